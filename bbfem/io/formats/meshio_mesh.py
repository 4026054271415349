"""The contents of a `meshio.Mesh`, with groups from wherever meshio puts them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import BY_NAME, INTERVAL, PRISM, QUADRILATERAL, TETRAHEDRON, VERTEX
from bbfem.io.contents.blocks import UPRIGHT_EDGES_FIRST, ElementBlock, likeliest, unsupported
from bbfem.io.contents.parsed import BlockRows, CellArrays, Contents, Names
from bbfem.io.contents.rows import RaggedRows, rows_by_tag, whole

from .vtk import cells as vtk_cells

# How meshio's names of types begin.
_SHAPES = BY_NAME | {
    "vertex": VERTEX, "line": INTERVAL, "curve": INTERVAL, "quad": QUADRILATERAL,
    "tetra": TETRAHEDRON, "wedge": PRISM,
}  # fmt: skip
_VTK_TYPES = {"polygon": vtk_cells.POLYGON, "pixel": 8, "voxel": 11}


def from_meshio(mesh: Any) -> Contents:
    contents = Contents(np.asarray(mesh.points))
    contents.point_data = {name: np.asarray(array) for name, array in mesh.point_data.items()}
    names = tag_names(mesh.field_data)
    numbers = {(dim, name): number for (dim, number), name in names.items()}
    filled = [k for k, cells in enumerate(mesh.cells) if len(cells.data)]
    parts, first = BlockRows(), 0
    for k in filled:
        block, count = _add(contents, mesh.cells[k].type, mesh.cells[k].data), len(mesh.cells[k])
        parts.append((block, slice(first, first + count)))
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
        add_families(contents, parts, arrays.pop("cell_tags"), mesh.cell_tags)
    if getattr(mesh, "point_tags", None) and "point_tags" in contents.point_data:
        add_node_families(contents, contents.point_data.pop("point_tags"), mesh.point_tags)
    vtk_cells.add_arrays(contents, parts, arrays)
    contents.cell_arrays = [CellArrays(parts, contents.cell_arrays[0].arrays, names)]
    if mesh.gmsh_periodic:
        contents.pairs = np.concatenate([whole(link[3]) for link in mesh.gmsh_periodic])
    return contents


def _add(contents: Contents, kind: str, data: Any) -> int:
    word = re.sub(r"^vtk_(lagrange|quadratic)_|\d+$", "", kind.lower())
    if word not in _SHAPES and word not in _VTK_TYPES:
        raise unsupported(kind)
    nodes = whole(np.reshape(data, (len(data), -1)))
    if word in _VTK_TYPES:
        types = np.full(len(nodes), _VTK_TYPES[word])
        return vtk_cells.add_cells(contents, types, RaggedRows.of_table(nodes))[0][0]
    shape = _SHAPES[word]
    if "LAGRANGE" in kind:
        return contents.add(vtk_cells.of_any_order(contents.points, shape, nodes))
    # meshio means to follow VTK up to order 2, but leaves many cells as their files have them.
    readings = [ElementBlock.counted(shape, nodes, order) for order in ("vtk", "gmsh")]
    if shape in UPRIGHT_EDGES_FIRST:
        readings.append(
            ElementBlock.typed(shape, nodes, nodes.shape[1], UPRIGHT_EDGES_FIRST[shape])
        )
    if readings[0].degree == 1 or (readings[1].flaw and readings[1].degree > 2):
        return contents.add(readings[1])
    return contents.add(likeliest(contents.points, readings))


def tag_names(field_data: Mapping[str, Any]) -> Names:
    """Names from meshio's form of Gmsh's: name to [number, dimension]."""
    pairs = {name: np.ravel(value) for name, value in field_data.items()}
    return {
        (int(pair[1]), int(pair[0])): name
        for name, pair in pairs.items()
        if pair.shape == (2,) and pair.dtype.kind in "iu"
    }


def add_families(
    contents: Contents, parts: BlockRows, families: Array, groups: Mapping[int, list[str]]
) -> None:
    """Group elements as MED does: each has a family, and each family is in some groups."""
    for block, own in parts:
        for family, rows in rows_by_tag(families[own]).items():
            for name in groups.get(family, [str(family)] if family and not groups else []):
                contents.add_group(block, rows, name)


def add_node_families(contents: Contents, families: Array, groups: Mapping[int, list[str]]) -> None:
    present = set(np.unique(families).tolist()) & set(groups)
    for name in dict.fromkeys(
        name for n, names in groups.items() if n in present for name in names
    ):
        numbers = [number for number in present if name in groups[number]]
        contents.node_sets[name, None] = np.flatnonzero(np.isin(families, numbers))
