"""Points that stand in the same place: when they are joined, and when the user is told of them."""

from dataclasses import replace

import numpy as np

from bbfem._arrays import EPS, Array
from bbfem.cells.shapes import INTERVAL
from bbfem.errors import point_text
from bbfem.io.contents.blocks import ElementBlock
from bbfem.io.contents.parsed import Contents
from bbfem.mesh.topology.keys import connected_components

#: Points coincide within this share of the mesh's extent, or within the file's rounding …
NEAR = 1e-8
#: … but never at more than this share of the shortest edge at either.
FAR = 1e-2

# No grid has many points in a plane across one of these.
_DIRECTIONS = np.array([[0.6543, 0.5381, 0.5313], [-0.4177, 0.8269, -0.3761]]) * np.pi / 3.15


def merge(contents: Contents, wanted: bool | None, notes: list[str]) -> Array | None:
    """Join points in place, as `merge` of `read_mesh` says. Returns what each became, if any."""
    if wanted is False:
        return None
    points, cells = contents.points, list(contents.blocks_of(contents.dim).values())
    joins_all = wanted or contents.is_unnumbered or _are_loose(cells, len(points))
    reach = max(float(column.max()) - float(column.min()) for column in points.T)
    tolerance = NEAR * reach + 16 * EPS * np.abs(points[0]).max()
    if joins_all or contents.pieces is not None:
        tolerance = max(tolerance, 4 * contents.uncertainty())
    first = _coincident(points, contents.blocks, cells, tolerance)
    if first is None:
        return None

    own = np.arange(len(points))
    joins = np.full(len(points), joins_all)
    if contents.pieces is not None:
        joins[first[contents.pieces != contents.pieces[first]]] = True
    numbers = np.where(joins[first], first, own)
    doubled = np.flatnonzero(np.bincount(first[_used(cells, len(points)) & ~joins[first]]) > 1)
    if len(doubled):
        notes.append(
            f"it has doubled points in {len(doubled)} place(s), such as "
            f"{point_text(points[doubled[0]])}, so the cells there are not joined and have a "
            f"boundary between them; join them with --merge (merge=True), or say --no-merge "
            f"(merge=False) if a crack is meant"
        )
    if (numbers == own).all():
        return None
    contents.remarks.append(
        f"merged: {(numbers != own).sum()} points are joined to others in the same place "
        f"(--no-merge keeps them apart)"
    )
    if contents.is_unnumbered:
        kept, numbers = np.unique(numbers, return_inverse=True)
        contents.points = points[kept]
    contents.blocks = [replace(block, nodes=numbers[block.nodes]) for block in contents.blocks]
    contents.node_sets = {key: numbers[nodes] for key, nodes in contents.node_sets.items()}
    contents.pairs = None if contents.pairs is None else numbers[contents.pairs]
    return None if contents.is_unnumbered else numbers


def representatives(count: int, pairs: Array) -> Array:
    """For each of `count` points, the lowest one that a chain of pairs joins it to."""
    components = connected_components(count, pairs)
    return np.unique(components, return_index=True)[1][components]


def _used(blocks: list[ElementBlock], count: int) -> Array:
    used = np.zeros(count, dtype=bool)
    for block in blocks:
        used[block.corners] = True
    return used


def _are_loose(cells: list[ElementBlock], count: int) -> bool:
    """Whether no two cells share a point."""
    corners = sum(block.corners.size for block in cells)
    return corners <= count and _used(cells, count).sum() == corners


def _coincident(
    points: Array, blocks: list[ElementBlock], cells: list[ElementBlock], tolerance: float
) -> Array | None:
    """For each corner, the lowest one in the same place. None if all stand alone."""
    # Two sorts clear nearly every point of a sound mesh, far faster than a search tree.
    near = np.arange(len(points))
    for direction in _DIRECTIONS[:, : points.shape[1]]:
        heights = (points @ direction)[near]
        if (np.diff(np.sort(heights)) > tolerance).all():
            return None
        order = np.argsort(heights)
        close = np.diff(heights[order], prepend=-np.inf, append=np.inf) <= tolerance
        near = near[order[close[:-1] | close[1:]]]
    near = np.sort(near[_used(blocks, len(points))[near]])
    if len(near) == 0:
        return None
    from scipy.spatial import KDTree

    near = near[np.lexsort(points[near].T)]
    is_new = np.append(True, np.diff(points[near], axis=0).any(axis=1))
    distinct, first = near[is_new], np.arange(len(points))
    first[near] = distinct[np.cumsum(is_new) - 1]

    limits = np.minimum(FAR * _shortest_edges(points, cells, first)[distinct], tolerance)
    a, b = KDTree(points[distinct]).query_pairs(limits.max(), output_type="ndarray").T
    gaps = np.linalg.norm(points[distinct[a]] - points[distinct[b]], axis=1)
    pairs = distinct[np.column_stack([a, b])[gaps <= np.minimum(limits[a], limits[b])]]
    return representatives(len(points), pairs)[first]


def _shortest_edges(points: Array, cells: list[ElementBlock], first: Array) -> Array:
    shortest = np.full(len(points), np.inf)
    for block in cells:
        for edge in block.shape.faces[INTERVAL]:
            a, b = first[block.nodes[:, edge].T]
            lengths = np.linalg.norm(points[a] - points[b], axis=1)
            np.minimum.at(shortest, a, lengths)
            np.minimum.at(shortest, b, lengths)
    return shortest
