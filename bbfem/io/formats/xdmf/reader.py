"""XDMF, with its arrays in the XML, in HDF5 files or in raw ones.

The first grid with cells is the mesh, or each grid of a spatial collection is a piece of it. Later
ones add tags on its facets or cells, as DOLFINx writes them, or values for later times.
"""

from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import HEXAHEDRON
from bbfem.errors import MeshError
from bbfem.io.contents.blocks import ElementBlock, unsupported
from bbfem.io.contents.parsed import BlockRows, CellArrays, Contents, Names
from bbfem.io.contents.rows import RaggedRows, records, whole
from bbfem.io.contents.source import Source, parsed_xml, xml_text
from bbfem.io.contents.tags import CELL_TAGS, VERTEX_TAGS
from bbfem.io.formats.vtk import cells as vtk_cells

from .items import Items, type_of

# Each topology's number in a mixed list, its type in VTK, and its count of nodes if that is fixed.
_TOPOLOGIES = {
    "polyvertex": (1, 2, 0), "polyline": (2, 4, 0), "polygon": (3, 7, 0), "triangle": (4, 5, 3),
    "quadrilateral": (5, 9, 4), "tetrahedron": (6, 10, 4), "pyramid": (7, 14, 5),
    "wedge": (8, 13, 6), "hexahedron": (9, 12, 8), "polyhedron": (16, 42, 0),
    "edge_3": (34, 21, 3), "quadrilateral_9": (35, 28, 9), "triangle_6": (36, 22, 6),
    "quadrilateral_8": (37, 23, 8), "tetrahedron_10": (38, 24, 10), "pyramid_13": (39, 27, 13),
    "wedge_15": (40, 26, 15), "wedge_18": (41, 32, 18), "hexahedron_20": (48, 25, 20),
    "hexahedron_24": (49, 33, 24), "hexahedron_27": (50, 29, 27), "edge_4": (0, 68, 4),
    "triangle_10": (0, 69, 10), "quadrilateral_16": (0, 70, 16), "tetrahedron_20": (0, 71, 20),
}  # fmt: skip
_SHORT = {"tri": "triangle", "quad": "quadrilateral", "tet": "tetrahedron", "hex": "hexahedron"}


def read(source: Source) -> Contents:
    root = parsed_xml(xml_text(source.path.read_bytes()), "Xdmf")
    items, names = Items(source, root), _names(root)
    spatial = [g for g in root.iter("Grid") if g.get("GridType") in ("Collection", "Tree")]
    pieces = {piece for g in spatial if _is_spatial(g) for piece in g.findall("Grid")}
    contents = Contents(np.zeros((0, 3)))
    point_sets: list[Array] = []
    point_data: dict[str, dict[int, Array]] = {}
    seen: list[tuple[Array, BlockRows]] = []
    piece = 0
    # A grid may borrow the mesh of one that comes after it.
    for grid in sorted(root.iter("Grid"), key=lambda grid: grid.find("Geometry/DataItem") is None):
        topology = grid.find("Topology")
        if topology is not None and "mesh" in type_of(topology, "Topology").lower():
            raise MeshError("it holds a structured grid, which is not read; save it unstructured")
        for geometry in grid.findall("Geometry[DataItem]"):
            points = items.points(geometry)
            same = (np.array_equal(points, other, equal_nan=True) for other in point_sets)
            piece = next((k for k, is_same in enumerate(same) if is_same), len(point_sets))
            if piece == len(point_sets):
                if point_sets and grid not in pieces:
                    raise MeshError("it holds several meshes; write each to a file of its own")
                point_sets.append(points)
                contents.points = np.concatenate(point_sets)
        first = sum(map(len, point_sets[:piece]))
        parts = BlockRows()
        if topology is not None and topology.find("DataItem") is not None:
            listed = whole(items.first(topology))
            key = np.append(listed, piece)
            parts = next((old for other, old in seen if np.array_equal(other, key)), parts)
            if not parts:
                parts = _add_cells(contents, topology, listed, first)
                seen.append((key, parts))
        elif topology is None and len(seen) == 1:
            parts = seen[0][1]
        if parts:
            _add_arrays(contents, grid, parts, items, names, grid in pieces)
        for attribute in grid.findall("Attribute"):
            name, is_nodal = attribute.get("Name", ""), attribute.get("Center", "Node") == "Node"
            if is_nodal and (source.with_data or name in VERTEX_TAGS):
                values = items.optional(attribute)
                if values is not None and point_sets and len(values) == len(point_sets[piece]):
                    point_data.setdefault(name, {})[piece] = values
        _add_sets(contents, grid, parts, items, first)
    for name, by_piece in point_data.items():
        if len(by_piece) == len(point_sets):
            contents.point_data[name] = np.concatenate([by_piece[k] for k in sorted(by_piece)])
    if len(point_sets) > 1:
        contents.pieces = np.repeat(np.arange(len(point_sets)), list(map(len, point_sets)))
    return contents


def _is_spatial(grid: Element) -> bool:
    return grid.get("CollectionType", "Spatial") == "Spatial" and grid.find("Grid/Time") is None


def _names(root: Element) -> Names:
    """The names of groups, as meshio keeps them."""
    texts = [item.text for item in root.iter("Information") if item.text and "<map" in item.text]
    entries = [entry for text in texts for entry in ElementTree.fromstring(text)]
    return {(int(e.attrib["dim"]), int(e.text or 0)): e.attrib["key"] for e in entries}


def _add_cells(contents: Contents, topology: Element, listed: Array, first: int) -> BlockRows:
    stem, bar, count = type_of(topology, "Topology").lower().partition("_")
    kind = _SHORT.get(stem, stem) + bar + count
    first -= int(topology.get("BaseOffset", 0))
    if kind == "mixed":
        types, rows = _mixed(listed.ravel())
    elif kind in _TOPOLOGIES:
        _, vtk_type, width = _TOPOLOGIES[kind]
        usual = listed.shape[1] if listed.ndim == 2 else vtk_type // 2
        rows = RaggedRows.of_table(
            listed.reshape(-1, width or int(topology.get("NodesPerElement", usual)))
        )
        types = np.full(len(rows), vtk_type)
    elif kind.startswith("hexahedron_"):
        block = ElementBlock.counted(
            HEXAHEDRON, listed.reshape(-1, int(kind.split("_")[-1])) + first
        )
        block = block.by_corners(f"the order of the nodes of a {kind} is not known")
        return [(contents.add(block), np.arange(len(block.nodes)))]
    else:
        raise unsupported(f"{kind} (not known)")
    return vtk_cells.add_cells(contents, types, replace(rows, values=rows.values + first))


def _mixed(values: Array) -> tuple[Array, RaggedRows]:
    """Records of a number, a count of nodes unless that is fixed, and the nodes."""
    types, widths = np.full((2, 52), -1)
    for number, vtk_type, width in _TOPOLOGIES.values():
        if number:
            types[number], widths[number] = vtk_type, width
    types, widths = types.take(values, mode="clip"), widths.take(values, mode="clip")
    lengths = np.where(widths == 0, 2 + np.roll(values, -1), 1 + widths)
    # A record of unknown length takes the rest, so that it is refused by its type.
    is_open = (types < 0) | (types == _TOPOLOGIES["polyhedron"][1])
    rows = records(values, np.where(is_open, np.arange(len(values), 0, -1), lengths))
    if len(rows) and types[rows.starts[-1]] < 0:
        raise unsupported(f"{values[rows.starts[-1]]} (not known)")
    return types[rows.starts], rows.cut(1 + (widths[rows.starts] == 0))


def _add_arrays(
    contents: Contents, grid: Element, parts: BlockRows, items: Items, names: Names, is_piece: bool
) -> None:
    count = max((int(np.r_[rows].max()) + 1 for _, rows in parts), default=0)
    known = {
        name for table in contents.cell_arrays if table.parts is parts for name in table.arrays
    }
    arrays = {}
    for attribute in grid.findall("Attribute[@Center='Cell']"):
        name = attribute.get("Name", "")
        if name not in known and type_of(attribute, "Attribute", "Scalar") == "Scalar":
            values = items.optional(attribute)
            if values is not None and values.size == count:
                arrays[name] = values.ravel()
            elif name in CELL_TAGS or attribute.find("DataItem[@NumberType='Int']") is not None:
                contents.notes.append(f"left out the cell array {name!r}, which cannot be read")
    title = "" if is_piece else grid.get("Name", "tags")
    contents.cell_arrays.append(CellArrays(parts, arrays, names, title))


def _add_sets(
    contents: Contents, grid: Element, parts: BlockRows, items: Items, first: int
) -> None:
    for group in grid.findall("Set"):
        name, kind, members = group.get("Name", "set"), type_of(group, "Set"), items.optional(group)
        if members is None or kind not in ("Node", "Cell"):
            contents.notes.append(f"left out the set {name!r}: it does not list nodes or cells")
        elif kind == "Node":
            earlier = contents.node_sets.get((name, None), np.zeros(0, np.int64))
            contents.node_sets[name, None] = np.append(earlier, whole(members) + first)
        else:
            for block, rows in parts:
                contents.add_group(block, np.flatnonzero(np.isin(np.r_[rows], members)), name)
