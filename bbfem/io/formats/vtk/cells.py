"""Cells by VTK's type numbers, which other formats use too, and the arrays that go with them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import (
    HEXAHEDRON,
    INTERVAL,
    PRISM,
    QUADRILATERAL,
    TETRAHEDRON,
    TRIANGLE,
    VERTEX,
    Shape,
)
from bbfem.io.contents.blocks import ElementBlock, least_bent, unsupported
from bbfem.io.contents.parsed import BlockRows, CellArrays, Contents, no_cells
from bbfem.io.contents.rows import RaggedRows, positions_in_rows
from bbfem.io.contents.source import damaged

POLYVERTEX, POLYLINE, STRIP, POLYGON, PIXEL, VOXEL = 2, 4, 6, 7, 8, 11

#: The shape and the count of nodes of each type that has a fixed count.
TYPES = {
    1: (VERTEX, 1), 3: (INTERVAL, 2), 21: (INTERVAL, 3), 35: (INTERVAL, 4),
    5: (TRIANGLE, 3), 22: (TRIANGLE, 6), 34: (TRIANGLE, 7),
    9: (QUADRILATERAL, 4), 30: (QUADRILATERAL, 6), 23: (QUADRILATERAL, 8), 28: (QUADRILATERAL, 9),
    10: (TETRAHEDRON, 4), 24: (TETRAHEDRON, 10),
    12: (HEXAHEDRON, 8), 25: (HEXAHEDRON, 20), 33: (HEXAHEDRON, 24), 29: (HEXAHEDRON, 27),
    13: (PRISM, 6), 31: (PRISM, 12), 26: (PRISM, 15), 32: (PRISM, 18),
}  # fmt: skip

#: The shapes of the Lagrange and of the Bézier types, which are numbered from these on.
ANY_ORDER = (INTERVAL, TRIANGLE, QUADRILATERAL, TETRAHEDRON, HEXAHEDRON, PRISM)
LAGRANGE, BEZIER = 68, 75

#: The arrays that make cells rational, and that give them a degree along each axis.
WEIGHTS, DEGREES = "RationalWeights", "HigherOrderDegrees"

#: The field data in which ParaView and VisIt look for a file's time.
TIME_NAMES = ("TimeValue", "TIME")

#: A Bézier cell whose weights differ by less than this share is a polynomial, up to rounding.
_EQUAL_WEIGHTS = 1e-12

# Pixels and voxels list their corners as a grid: the usual type of each, and its corners.
_GRID_CELLS = {PIXEL: (9, [0, 1, 3, 2]), VOXEL: (12, [0, 1, 3, 2, 4, 5, 7, 6])}

_REFUSED = {
    **dict.fromkeys([14, 27, 37, 74, 81], "pyramid"),
    **dict.fromkeys([7, 36], "polygon"),
    **dict.fromkeys([15, 16, 41, 42], "polyhedron"),
}


def add_cells(contents: Contents, types: Array, nodes: RaggedRows) -> BlockRows:
    """Add cells of any types. Returns, for each new block, the cells that its rows come from."""
    if len(types) != len(nodes):
        raise damaged(f"it has {len(types):,} types for {len(nodes):,} cells")
    types, nodes, origins = _split_chains(types, nodes)
    block_rows = contents.add_mixed(types, nodes, partial(_block, contents.points))
    return [(block, origins[rows]) for block, rows in block_rows]


def add_polygons(contents: Contents, corners: RaggedRows) -> BlockRows:
    return add_cells(contents, np.full(len(corners), POLYGON), corners)


def _split_chains(types: Array, nodes: RaggedRows) -> tuple[Array, RaggedRows, Array]:
    """Split each chain of points, lines or triangles into its links, and drop empty cells.

    Returns the types and nodes, and the cell that each comes from.
    """
    is_chain = np.isin(types, (POLYVERTEX, POLYLINE, STRIP))
    if not is_chain.any() and types.all():
        return types, nodes, np.arange(len(types))
    # A chain's type is one above that of its links, and twice their count of nodes.
    widths = np.where(is_chain, types // 2, nodes.counts)
    link_counts = np.where(types == 0, 0, np.maximum(nodes.counts - widths + 1, 0))
    origins = np.repeat(np.arange(len(types)), link_counts)
    link_nodes = RaggedRows(
        nodes.values, nodes.starts[origins] + positions_in_rows(link_counts), widths[origins]
    )
    # A strip turns by naming a point twice.
    kept, in_strip = np.ones(len(origins), dtype=bool), types[origins] == STRIP
    kept[in_strip] = np.diff(np.sort(link_nodes[in_strip].table(3))).all(axis=1)
    return (types - is_chain)[origins[kept]], link_nodes[kept], origins[kept]


def _block(points: Array, kind: int, nodes: Array) -> ElementBlock:
    if kind == POLYGON and nodes.shape[1] <= 4:
        kind = 9 if nodes.shape[1] == 4 else 5
    if kind in _GRID_CELLS and nodes.shape[1] == len(_GRID_CELLS[kind][1]):
        kind, nodes = _GRID_CELLS[kind][0], nodes[:, _GRID_CELLS[kind][1]]
    if kind in TYPES:
        return ElementBlock.from_type(TYPES[kind][0], nodes, TYPES[kind][1])
    for first in (LAGRANGE, BEZIER):
        if 0 <= kind - first < len(ANY_ORDER):
            return replace(
                of_any_order(points, ANY_ORDER[kind - first], nodes), is_bezier=first == BEZIER
            )
    raise unsupported(_REFUSED.get(kind, f"{kind} (not known)"))


def of_any_order(points: Array, shape: Shape, nodes: Array) -> ElementBlock:
    """Lagrange or Bézier cells. Gmsh and older versions of VTK have orders of their own."""
    block = ElementBlock.from_node_count(shape, nodes)
    if not block.why_corners_only and nodes.shape[1] != shape.size(block.degree):
        return _anisotropic(block)
    if block.why_corners_only or block.degree == 1 or shape not in (TETRAHEDRON, HEXAHEDRON):
        return block
    if shape == TETRAHEDRON:
        return least_bent(points, [block, replace(block, order="gmsh")])
    columns, inner = np.arange(nodes.shape[1]), block.degree - 1
    last_edges = slice(8 + 10 * inner, 8 + 12 * inner)
    columns[last_edges] = np.roll(columns[last_edges], inner)
    return least_bent(points, [block, replace(block, nodes=nodes[:, columns])])


def _anisotropic(block: ElementBlock) -> ElementBlock:
    return replace(block, degree=1, why_corners_only="they have another degree along each axis")


def add_arrays(contents: Contents, block_rows: BlockRows, cell_data: Mapping[str, Array]) -> None:
    """Take from the cell data and the point data what they say of the cells and their groups."""
    arrays = dict(cell_data)
    degrees, weights = arrays.pop(DEGREES, None), contents.point_data.get(WEIGHTS)
    for k, rows in block_rows:
        block = contents.blocks[k]
        is_higher_order = block.nodes.shape[1] > len(block.shape.corners)
        if degrees is not None and is_higher_order and not block.shape.is_simplex:
            by_axis = degrees.reshape(len(degrees), -1)[rows, : block.dim]
            if np.ptp(by_axis, axis=1).any():
                contents.blocks[k] = block = _anisotropic(block)
        if weights is not None and block.is_bezier and is_higher_order:
            by_cell = weights.ravel().take(block.nodes, mode="clip")
            if (np.ptp(by_cell, axis=1) > _EQUAL_WEIGHTS * by_cell[:, 0]).any():
                contents.blocks[k] = block.by_corners("they are rational")

    for name in [name for name in arrays if _is_mask(name, "region ", arrays[name])]:
        inside = arrays.pop(name).ravel()
        for k, rows in block_rows:
            contents.add_group(k, np.flatnonzero(inside[rows]), name.removeprefix("region "))
    for name, array in contents.point_data.items():
        if _is_mask(name, "boundary ", array):
            _add_boundary(contents, block_rows, name.removeprefix("boundary "), array.ravel() == 1)
    contents.cell_arrays.append(CellArrays(block_rows, arrays))


def _is_mask(name: str, prefix: str, array: Array) -> bool:
    """Whether this is how bbfem's own files show a group."""
    return name.startswith(prefix) and array.dtype == np.uint8 and array.size == len(array)


def _add_boundary(contents: Contents, block_rows: BlockRows, name: str, inside: Array) -> None:
    """Add the facets that have all their nodes inside."""
    blocks = {
        k: contents.blocks[k] for k, _ in block_rows if not contents.blocks[k].why_corners_only
    }
    marks_by_block = {k: inside.take(block.nodes, mode="clip") for k, block in blocks.items()}
    if all((marked.all(axis=1) == marked.any(axis=1)).all() for marked in marks_by_block.values()):
        contents.notes.append(f"left out the boundary {name!r}: the file marks whole cells for it")
    elif all(block.degree == 1 for block in blocks.values()):
        contents.node_sets[name, None] = np.flatnonzero(inside)
    else:
        for k, block in blocks.items():
            for (_, corners), indices in zip(block.shape.facets, block.lattice.T):
                rows = np.flatnonzero(marks_by_block[k][:, indices == 0].all(axis=1))
                contents.add_sides(k, rows, corners, name)


def concatenated(lists: list[tuple[int | Array, RaggedRows]]) -> tuple[Array, RaggedRows]:
    """Several lists of cells, each with its type or types, as one."""
    if not lists:
        raise no_cells()
    for kinds, rows in lists:
        if np.shape(kinds) not in ((), (len(rows),)):
            raise damaged(f"it has {np.size(kinds):,} types for {len(rows):,} cells")
    types = np.concatenate([np.broadcast_to(kinds, len(rows)) for kinds, rows in lists])
    values = np.concatenate([rows.flat() for _, rows in lists])
    return types, RaggedRows.packed(values, np.concatenate([rows.counts for _, rows in lists]))
