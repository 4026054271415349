"""How far higher-order cells are from the straight cells of their corners."""

from math import comb

import numpy as np

from .._arrays import Array
from ..mesh import geometry
from ..mesh.topology import subsets
from .contents import Block

#: Offsets, as shares of a cell's size, that never count and that count whatever the rounding.
NEGLIGIBLE, EVIDENT = 1e-4, 1e-2

# meshio's order of the mid-side nodes of a quadratic simplex.
_MIDDLES = ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3))


def curvature_note(points: Array, blocks: list[Block], rounding: float) -> list[str]:
    """A warning if some cells are curved by more than the file's rounding, else nothing."""
    curved, largest, share = 0, 0.0, 0.0
    higher = [block for block in blocks if block.nodes.shape[1] > block.dim + 1]
    columns = np.ascontiguousarray(points.T, dtype=float) if higher else points
    for block in higher:
        for span in geometry.spans(len(block.nodes)):
            nodes = columns.take(block.nodes[span].T, axis=1)
            size = geometry.diameters(nodes[:, : block.dim + 1])
            noise = rounding * np.abs(nodes).max(axis=(0, 1))
            noise = np.clip(noise, NEGLIGIBLE * size, EVIDENT * size)
            suspect = _suspects(nodes, block.dim, noise)
            offset = _offsets(nodes[:, :, suspect], block.dim)
            counts = offset > noise[suspect]
            curved += int(counts.sum())
            largest = offset[counts].max(initial=largest)
            share = (offset / size[suspect])[counts].max(initial=share)
    if not curved:
        return []
    return [
        f"{curved} cells are curved, by up to {largest:.3g} ({share:.2%} of the cell's size); "
        f"they are read as straight cells through their corners"
    ]


def _suspects(nodes: Array, dim: int, noise: Array) -> Array:
    """The cells worth measuring: all but quadratic ones with their nodes at the midpoints."""
    if nodes.shape[1] != comb(dim + 2, 2):
        return np.ones(len(noise), dtype=bool)
    ends = np.array(_MIDDLES[: comb(dim + 1, 2)])
    shift = nodes[:, dim + 1 :] - (nodes[:, ends[:, 0]] + nodes[:, ends[:, 1]]) / 2
    return geometry.dot(shift, shift).max(axis=0) > noise**2


def _offsets(nodes: Array, dim: int) -> Array:
    """For each cell, how far a node is at most from the straight edge or face that it is on.

    Every format lists the nodes on edges first, then those on faces, but each in its own order.
    So a node is measured against the nearest entity of its kind.
    """
    order = 2
    while comb(order + 1 + dim, dim) <= nodes.shape[1]:
        order += 1
    offsets, start = np.zeros(nodes.shape[2]), dim + 1
    for k in range(1, dim + 1):
        stop = min(start + comb(dim + 1, k + 1) * comb(order - 1, k), nodes.shape[1])
        for node in range(start, stop):
            gaps = [geometry.project(nodes[:, face], nodes[:, node])[1] for face in subsets(dim, k)]
            offsets = np.fmax(offsets, np.min([geometry.dot(gap, gap) for gap in gaps], axis=0))
        start = stop
    return np.sqrt(offsets)
