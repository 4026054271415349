"""Points that stand in the same place: when they are joined, and when the user is told of them."""

from dataclasses import replace

import numpy as np

from bbfem._arrays import EPS, Array
from bbfem.cells.shapes import INTERVAL
from bbfem.errors import point_text
from bbfem.io.contents.blocks import ElementBlock
from bbfem.io.contents.parsed import ROUNDING_MARGIN, Contents
from bbfem.mesh.topology.keys import connected_components, stack_padded

#: Points coincide within this share of the mesh's extent, which is the usual tolerance of the
#: geometry kernels that meshers use, or within the file's rounding.
COINCIDENT_SHARE_OF_EXTENT = 1e-8

#: Points never coincide if they are farther apart than this share of the shortest edge at either,
#: so that merging cannot collapse the thin cells of a boundary layer.
DISTINCT_SHARE_OF_EDGE = 1e-2

#: What arithmetic alone may have moved a point by, relative to its distance from the origin.
_ARITHMETIC_ERROR = 16 * EPS

#: Two vectors just short of unit length, so oblique that no grid has a plane across either.
_DIRECTIONS = np.array([[0.6543, 0.5381, 0.5313], [-0.4177, 0.8269, -0.3761]]) * np.pi / 3.15


def merge(contents: Contents, wanted: bool | None, notes: list[str]) -> Array | None:
    """Join the points that coincide, in `contents`. `wanted` is `read_mesh`'s option `merge`.

    Returns the point that each one became, or None if there is nothing left to renumber.
    """
    if wanted is False:
        return None
    points, cells = contents.points, list(contents.blocks_of(contents.dim).values())
    joins_all = wanted or contents.is_unnumbered or _share_no_point(cells, len(points))
    extent = max(float(column.max()) - float(column.min()) for column in points.T)
    tolerance = COINCIDENT_SHARE_OF_EXTENT * extent + _ARITHMETIC_ERROR * np.abs(points[0]).max()
    if joins_all or contents.pieces is not None:
        tolerance = max(tolerance, ROUNDING_MARGIN * contents.coordinate_rounding())
    lowest = _lowest_coincident(points, contents.blocks, cells, tolerance)
    if lowest is None:
        return None

    unmerged = np.arange(len(points))
    is_joined = np.full(len(points), joins_all)
    if contents.pieces is not None:
        is_joined[lowest[contents.pieces != contents.pieces[lowest]]] = True
    numbers = np.where(is_joined[lowest], lowest, unmerged)
    is_left_apart = _is_corner(cells, len(points)) & ~is_joined[lowest]
    doubled = np.flatnonzero(np.bincount(lowest[is_left_apart]) > 1)
    if len(doubled):
        notes.append(
            f"it has doubled points in {len(doubled)} place(s), such as "
            f"{point_text(points[doubled[0]])}, so the cells there are not joined and have a "
            f"boundary between them; join them with --merge (merge=True), or say --no-merge "
            f"(merge=False) if a crack is meant"
        )
    if (numbers == unmerged).all():
        return None
    contents.remarks.append(
        f"merged: {(numbers != unmerged).sum()} points are joined to others in the same place "
        f"(--no-merge keeps them apart)"
    )
    if contents.is_unnumbered:
        kept, numbers = np.unique(numbers, return_inverse=True)
        contents.points = points[kept]
    contents.blocks = [replace(block, nodes=numbers[block.nodes]) for block in contents.blocks]
    contents.node_sets = {key: numbers[nodes] for key, nodes in contents.node_sets.items()}
    contents.pairs = None if contents.pairs is None else numbers[contents.pairs]
    return None if contents.is_unnumbered else numbers


def bodies(contents: Contents) -> Array | None:
    """For each point, a number that all cells have which are joined to it; None if all are.

    A result has points of their own for each cell, patch or rank, so that its values may jump. They
    are joined as a file's pieces are. The two sides of a crack are of one body, and stay apart.
    """
    corners = stack_padded([block.corners for block in contents.blocks_of(contents.dim).values()])
    numbers = connected_components(len(contents.points), corners)
    return numbers if np.ptp(numbers[corners[:, 0]]) else None


def representatives(count: int, pairs: Array) -> Array:
    """For each of `count` points, the lowest one that a chain of pairs joins it to."""
    components = connected_components(count, pairs)
    return np.unique(components, return_index=True)[1][components]


def _is_corner(blocks: list[ElementBlock], count: int) -> Array:
    used = np.zeros(count, dtype=bool)
    for block in blocks:
        used[block.corners] = True
    return used


def _share_no_point(cells: list[ElementBlock], count: int) -> bool:
    """Whether no two cells share a point."""
    corners = sum(block.corners.size for block in cells)
    return corners <= count and _is_corner(cells, count).sum() == corners


def _lowest_coincident(
    points: Array, blocks: list[ElementBlock], cells: list[ElementBlock], tolerance: float
) -> Array | None:
    """For each corner, the lowest-numbered one in the same place. None if no two coincide."""
    # Two sorts clear nearly every point of a sound mesh, far faster than a search tree.
    suspects = np.arange(len(points))
    for direction in _DIRECTIONS[:, : points.shape[1]]:
        heights = (points @ direction)[suspects]
        if (np.diff(np.sort(heights)) > tolerance).all():
            return None
        order = np.argsort(heights)
        close = np.diff(heights[order], prepend=-np.inf, append=np.inf) <= tolerance
        suspects = suspects[order[close[:-1] | close[1:]]]
    suspects = np.sort(suspects[_is_corner(blocks, len(points))[suspects]])
    if len(suspects) == 0:
        return None
    from scipy.spatial import KDTree

    suspects = suspects[np.lexsort(points[suspects].T)]
    is_new = np.append(True, np.diff(points[suspects], axis=0).any(axis=1))
    distinct, lowest = suspects[is_new], np.arange(len(points))
    lowest[suspects] = distinct[np.cumsum(is_new) - 1]

    limits = np.minimum(
        DISTINCT_SHARE_OF_EDGE * _shortest_edges(points, cells, lowest)[distinct], tolerance
    )
    a, b = KDTree(points[distinct]).query_pairs(limits.max(), output_type="ndarray").T
    gaps = np.linalg.norm(points[distinct[a]] - points[distinct[b]], axis=1)
    pairs = distinct[np.column_stack([a, b])[gaps <= np.minimum(limits[a], limits[b])]]
    return representatives(len(points), pairs)[lowest]


def _shortest_edges(points: Array, cells: list[ElementBlock], lowest: Array) -> Array:
    """The length of the shortest edge at each point, once every point is replaced by `lowest`."""
    shortest = np.full(len(points), np.inf)
    for block in cells:
        for edge in block.shape.faces[INTERVAL]:
            a, b = lowest[block.nodes[:, edge].T]
            lengths = np.linalg.norm(points[a] - points[b], axis=1)
            np.minimum.at(shortest, a, lengths)
            np.minimum.at(shortest, b, lengths)
    return shortest
