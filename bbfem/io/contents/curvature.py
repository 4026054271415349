"""From the nodes of higher-order cells to their control points, if the cells are curved."""

import numpy as np

from bbfem._arrays import Array
from bbfem._chunks import chunks
from bbfem.cells import nodal
from bbfem.cells.shapes import Shape
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.maps import Map, corner_rows

from .blocks import ElementBlock

#: Offsets, as shares of a cell's size, that never count and that count whatever the rounding.
NEGLIGIBLE, EVIDENT = 1e-8, 1e-2


def control_points(
    columns: Array, blocks: list[ElementBlock], rounding: float, notes: list[str]
) -> Array | None:
    """The geometry `(cells, basis, gdim)` of the blocks' cells, or None if all are straight.

    `rounding` is how far the file may have put a node from where it was meant to be.
    """
    if any(block.flaw for block in blocks):
        notes += _corners_note(columns, blocks, rounding)
        return None
    if not any(_is_curved(columns, block, rounding) for block in blocks):
        return None
    degree = max(block.degree for block in blocks)
    size = max(block.shape.size(degree) for block in blocks)
    found = np.zeros((sum(len(block.nodes) for block in blocks), size, len(columns)))
    start = 0
    for block in blocks:
        shape, own = block.shape, found[start : start + len(block.nodes)]
        for run in chunks(len(own), shape.size(degree)):
            x = _in_lex_order(columns, block, run)
            if not block.is_bezier:
                x = nodal.from_equispaced(shape, block.degree, x)
            own[run, : shape.size(degree)] = nodal.elevated(shape, block.degree, degree, x).T
        start += len(own)
    return found


def _in_lex_order(columns: Array, block: ElementBlock, run: slice) -> Array:
    """All nodes `(gdim, basis, cells)`. Those that serendipity cells lack are filled in."""
    shape, degree, nodes = block.shape, block.degree, block.nodes[run]
    rows = shape.position(block.lattice)
    x = np.zeros((len(columns), shape.size(degree), len(nodes)))
    x[:, rows] = columns.take(nodes.T, axis=1)
    if len(rows) < x.shape[1]:
        given, origin = x[:, rows], x[:, :1]
        x = nodal.complete_serendipity(shape, degree, x - origin) + origin
        x[:, rows] = given
    return x


def _is_curved(columns: Array, block: ElementBlock, rounding: float) -> bool:
    runs = chunks(len(block.nodes), block.shape.size(block.degree)) if block.degree > 1 else []
    return any(
        bends(block.shape, block.degree, _in_lex_order(columns, block, run), rounding)
        for run in runs
    )


def bends(shape: Shape, degree: int, x: Array, rounding: float) -> bool:
    """Whether equispaced nodes or control points are not where straight cells would have them."""
    x = x - x[:, :1]
    corners = Map(shape, 1, x[:, np.sort(corner_rows(shape, degree))])
    offsets = frames.length(x - nodal.elevated(shape, 1, degree, corners.net)).max(axis=0)
    return bool((offsets > _noise(corners.diameters(), rounding)).any())


def _noise(size: Array, rounding: float) -> Array:
    return np.clip(4 * rounding, NEGLIGIBLE * size, EVIDENT * size)


def _corners_note(columns: Array, blocks: list[ElementBlock], rounding: float) -> list[str]:
    """The warning for cells that can only be read by their corners, unless they are straight.

    The order of their nodes is not known. So each node is measured against the straight cell's
    nearest edge, or its nearest face if the edges have all their nodes already.
    """
    for block in blocks:
        if block.flaw and block.degree == 1:
            return [f"all cells are read as straight ones through their corners, as {block.flaw}"]
    curved, largest, share = 0, 0.0, 0.0
    for block in blocks:
        shape, count = block.shape, len(block.shape.corners)
        for run in chunks(len(block.nodes), block.nodes.shape[1]):
            nodes = columns.take(block.nodes[run].T, axis=1)
            size = Map(shape, 1, nodes[:, np.argsort(corner_rows(shape, 1))]).diameters()
            offsets, start = np.zeros(len(size)), count
            for face, listed in list(shape.faces.items())[1:]:
                inner = int(np.count_nonzero(face.indices(block.degree).min(axis=1)))
                stop = nodes.shape[1] if face == shape else start + len(listed) * inner
                sides = [
                    Map(face, 1, nodes[:, c[np.argsort(corner_rows(face, 1))]]) for c in listed
                ]
                for node in nodes.swapaxes(0, 1)[start:stop]:
                    offsets = np.fmax(
                        offsets, np.min([side.invert(node)[1] for side in sides], axis=0)
                    )
                start = stop
            counts = offsets > _noise(size, rounding)
            curved += int(counts.sum())
            largest = offsets[counts].max(initial=largest)
            share = (offsets / size)[counts].max(initial=share)
    if not curved:
        return []
    flaw = next(block.flaw for block in blocks if block.flaw)
    return [
        f"{curved} cells are curved, by up to {largest:.3g} ({share:.2%} of the cell's size); all "
        f"are read as straight cells through their corners, because {flaw}"
    ]
