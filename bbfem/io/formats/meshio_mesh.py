"""The contents of a `meshio.Mesh`, with groups from wherever meshio puts them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arrays import Array
from bbfem.cells.shapes import BY_NAME, INTERVAL, PRISM, QUADRILATERAL, TETRAHEDRON, VERTEX
from bbfem.io.contents.blocks import EXODUS_LISTINGS, ElementBlock, least_bent, unsupported
from bbfem.io.contents.parsed import BlockRows, CellArrays, Contents, GroupNames
from bbfem.io.contents.rows import RaggedRows, as_integers, rows_by_tag

from .vtk import cells as vtk_cells

if TYPE_CHECKING:
    import meshio

# How meshio's names of types begin.
_SHAPES = BY_NAME | {
    "vertex": VERTEX, "line": INTERVAL, "curve": INTERVAL, "quad": QUADRILATERAL,
    "tetra": TETRAHEDRON, "wedge": PRISM,
}  # fmt: skip
_VTK_TYPES = {"polygon": vtk_cells.POLYGON, "pixel": vtk_cells.PIXEL, "voxel": vtk_cells.VOXEL}


def from_meshio(mesh: meshio.Mesh) -> Contents:
    contents = Contents(np.asarray(mesh.points))
    contents.point_data = {name: np.asarray(array) for name, array in mesh.point_data.items()}
    names = _group_names(mesh.field_data)
    numbers = {(dim, name): number for (dim, number), name in names.items()}
    filled = [k for k, cells in enumerate(mesh.cells) if len(cells.data)]
    block_rows, first = BlockRows(), 0
    for k in filled:
        block, count = (
            _add_block(contents, mesh.cells[k].type, mesh.cells[k].data),
            len(mesh.cells[k]),
        )
        block_rows.append((block, slice(first, first + count)))
        first += count
        for name, members in mesh.cell_sets.items():
            if not name.startswith("gmsh:") and k < len(members) and members[k] is not None:
                number = numbers.get((contents.blocks[block].dim, name))
                rows = np.arange(count)[np.asarray(members[k], dtype=np.int64)]
                contents.add_group(block, rows, name, number)
    arrays = {
        name: np.concatenate([np.reshape(blocks[k], (len(mesh.cells[k]), -1)) for k in filled])
        for name, blocks in mesh.cell_data.items()
        if filled and all(blocks[k] is not None for k in filled)
    }
    for name, members in mesh.point_sets.items():
        contents.node_sets[name, None] = np.asarray(members, dtype=np.int64)
    if getattr(mesh, "cell_tags", None) and "cell_tags" in arrays:
        add_families(contents, block_rows, arrays.pop("cell_tags"), mesh.cell_tags)
    if getattr(mesh, "point_tags", None) and "point_tags" in contents.point_data:
        add_node_families(contents, contents.point_data.pop("point_tags"), mesh.point_tags)
    vtk_cells.add_arrays(contents, block_rows, arrays)
    contents.cell_arrays = [CellArrays(block_rows, contents.cell_arrays[0].arrays, names)]
    if mesh.gmsh_periodic:
        contents.pairs = np.concatenate([as_integers(link[3]) for link in mesh.gmsh_periodic])
    return contents


def _add_block(contents: Contents, kind: str, data: Array) -> int:
    """Add cells of one of meshio's types, and return their block's position."""
    word = re.sub(r"^vtk_(lagrange|quadratic)_|\d+$", "", kind.lower())
    if word not in _SHAPES and word not in _VTK_TYPES:
        raise unsupported(kind)
    nodes = as_integers(np.reshape(data, (len(data), -1)))
    if word in _VTK_TYPES:
        types = np.full(len(nodes), _VTK_TYPES[word])
        return vtk_cells.add_cells(contents, types, RaggedRows.of_table(nodes))[0][0]
    shape = _SHAPES[word]
    if "LAGRANGE" in kind:
        return contents.add(vtk_cells.of_any_order(contents.points, shape, nodes))
    # meshio means to follow VTK up to order 2, but leaves many cells as their files have them.
    candidates = [ElementBlock.from_node_count(shape, nodes, order) for order in ("vtk", "gmsh")]
    if shape in EXODUS_LISTINGS:
        candidates.append(
            ElementBlock.from_type(shape, nodes, nodes.shape[1], EXODUS_LISTINGS[shape])
        )
    if candidates[0].degree == 1 or (candidates[1].why_corners_only and candidates[1].degree > 2):
        return contents.add(candidates[1])
    return contents.add(least_bent(contents.points, candidates))


def _group_names(field_data: Mapping[str, ArrayLike]) -> GroupNames:
    """Names from meshio's form of Gmsh's: name to [number, dimension]."""
    pairs = {name: np.ravel(value) for name, value in field_data.items()}
    return {
        (int(pair[1]), int(pair[0])): name
        for name, pair in pairs.items()
        if pair.shape == (2,) and pair.dtype.kind in "iu"
    }


def add_families(
    contents: Contents, block_rows: BlockRows, families: Array, groups: Mapping[int, list[str]]
) -> None:
    """Group elements as MED does: each has a family, and each family is in some groups."""
    for block, block_members in block_rows:
        for family, rows in rows_by_tag(families[block_members]).items():
            for name in groups.get(family, [str(family)] if family and not groups else []):
                contents.add_group(block, rows, name)


def add_node_families(contents: Contents, families: Array, groups: Mapping[int, list[str]]) -> None:
    """Make a node set of each group that some of the nodes' families are in."""
    present = set(np.unique(families).tolist())
    families_by_group: dict[str, list[int]] = {}
    for family, names in groups.items():
        if family in present:
            for name in names:
                families_by_group.setdefault(name, []).append(family)
    for name, numbers in families_by_group.items():
        contents.node_sets[name, None] = np.flatnonzero(np.isin(families, numbers))
