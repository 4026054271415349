"""XDMF, with its arrays in the XML, in HDF5 files or in raw ones.

The first grid with cells is the mesh, or each grid of a spatial collection is a piece of it. Later
ones add tags on its facets or cells, as DOLFINx writes them, or values for later times.
"""

from dataclasses import replace
from functools import partial
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import HEXAHEDRON
from bbfem.errors import MeshError
from bbfem.io.contents.blocks import ElementBlock, unsupported
from bbfem.io.contents.ghosts import GHOST_TYPE
from bbfem.io.contents.parsed import BlockRows, CellArrays, Contents, GroupNames
from bbfem.io.contents.rows import RaggedRows, as_integers, parse_numbers, split_records
from bbfem.io.contents.source import Source, parsed_xml, xml_text
from bbfem.io.contents.tags import CELL_TAGS, VERTEX_TAGS
from bbfem.io.formats.vtk import cells as vtk_cells

from .fields import GridAttribute, field_names, has_steps, stored_field, timed_grids
from .items import DataItems, type_of
from .links import resolve_links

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
_ABBREVIATIONS = {
    "tri": "triangle",
    "quad": "quadrilateral",
    "tet": "tetrahedron",
    "hex": "hexahedron",
}


def read(source: Source) -> Contents:
    root = parsed_xml(xml_text(source.path.read_bytes()), "Xdmf")
    resolve_links(root, source)
    items, names = DataItems(source), _group_names(root)
    by_time: dict[float | None, list[Element]] = {None: []}
    for time, grid in timed_grids(root, items) if source.with_data else []:
        by_time[time] = [*by_time.pop(time, []), grid]
    steady = by_time.pop(None)
    if not by_time:
        return _read_grids([root], items, names)

    contents = _read_step(steady, by_time[next(reversed(by_time))], items, names)
    for time, grids in by_time.items():
        read_step = partial(_read_step, steady, grids, items, names)
        for name in field_names(grids).values():
            contents.series.setdefault(name, {})[time or 0.0] = read_step
    return contents


def _read_step(
    steady: list[Element], grids: list[Element], items: DataItems, names: GroupNames
) -> Contents:
    """The grids of one time, and those of no time unless the mesh has moved away from them."""
    path = ".//Geometry[DataItem]"
    own = next((each for grid in grids for each in grid.iterfind(path)), None)
    others = [grid.find(path) for grid in steady]
    if own is not None and any(other not in (None, own) for other in others):
        points = items.points(own)
        steady = [
            grid
            for grid, other in zip(steady, others)
            if other is None or np.array_equal(items.points(other), points)
        ]
    return _read_grids(steady + grids, items, names)


def _read_grids(outermost: list[Element], items: DataItems, names: GroupNames) -> Contents:
    grids = [grid for element in outermost for grid in element.iter("Grid")]
    pieces = {piece for grid in grids if _is_spatial(grid) for piece in grid.findall("Grid")}
    mesh, with_data = _Grids(items), items.source.with_data
    attributes: dict[str, list[GridAttribute]] = {}
    name_of = field_names(outermost)
    # A grid may borrow the mesh of one that comes after it.
    for grid in sorted(grids, key=lambda grid: grid.find("Geometry/DataItem") is None):
        topology = grid.find("Topology")
        if topology is not None and "mesh" in type_of(topology, "Topology").lower():
            raise MeshError("it holds a structured grid, which is not read; save it unstructured")
        for geometry in grid.findall("Geometry[DataItem]"):
            mesh.select_points(geometry, grid in pieces)
        block_rows = mesh.cells_of(topology)
        if block_rows:
            _add_arrays(mesh.contents, grid, block_rows, items, names, grid in pieces)
        for attribute in grid.findall("Attribute"):
            name, is_nodal = attribute.get("Name", ""), attribute.get("Center", "Node") == "Node"
            if is_nodal and name in (*VERTEX_TAGS, GHOST_TYPE):
                mesh.add_point_data(name, items.optional(attribute))
            if with_data and mesh.points_by_piece and (is_nodal or block_rows):
                attributes.setdefault(name_of[attribute], []).append(
                    (attribute, mesh.points, block_rows)
                )
        _add_sets(mesh.contents, grid, block_rows, items, mesh.first_point)
    contents = mesh.finished()
    for name, parts in attributes.items():
        on_facets = all(
            contents.blocks[k].dim < contents.dim for *_, rows in parts for k, _ in rows
        )
        if on_facets and parts[0][0].get("Center") == "Cell":
            continue
        field = stored_field(parts, items, list(contents.blocks), len(contents.points))
        contents.fields[name] = {None: field}
    return contents


class _Grids:
    """The mesh of the grids so far. Points or cells that a grid repeats are taken once."""

    def __init__(self, items: DataItems) -> None:
        self.items, self.contents = items, Contents(np.zeros((0, 3)))
        self.points_by_piece: list[Array] = []
        #: The piece whose points the present grid has.
        self.piece = 0
        #: Each topology's numbers followed by its piece, and the elements that it became.
        self.topologies: list[tuple[Array, BlockRows]] = []
        #: What the elements that several grids share have given, so that they are read once.
        self.piece_of: dict[Element, int] = {}
        self.rows_of: dict[tuple[Element, int], BlockRows] = {}
        self.point_data: dict[str, dict[int, Array]] = {}

    @property
    def first_point(self) -> int:
        return sum(map(len, self.points_by_piece[: self.piece]))

    @property
    def points(self) -> slice:
        """Those of the present piece."""
        return slice(self.first_point, self.first_point + len(self.points_by_piece[self.piece]))

    def select_points(self, geometry: Element, may_be_new: bool) -> None:
        """Go on with the piece that has these points. Only a piece of a collection may be new."""
        if geometry not in self.piece_of:
            self.piece_of[geometry] = self._piece_with(self.items.points(geometry), may_be_new)
        self.piece = self.piece_of[geometry]

    def _piece_with(self, points: Array, may_be_new: bool) -> int:
        for piece, earlier in enumerate(self.points_by_piece):
            if np.array_equal(points, earlier, equal_nan=True):
                return piece
        if self.points_by_piece and not may_be_new:
            raise MeshError("it holds several meshes; write each to a file of its own")
        self.points_by_piece.append(points)
        self.contents.points = np.concatenate(self.points_by_piece)
        return len(self.points_by_piece) - 1

    def cells_of(self, topology: Element | None) -> BlockRows:
        """A grid's elements, added if they are new. One without a topology has the only one."""
        if topology is None:
            return self.topologies[0][1] if len(self.topologies) == 1 else []
        if topology.find("DataItem") is None:
            return []
        if (topology, self.piece) not in self.rows_of:
            self.rows_of[topology, self.piece] = self._rows_with(topology)
        return self.rows_of[topology, self.piece]

    def _rows_with(self, topology: Element) -> BlockRows:
        listed = as_integers(self.items.first(topology))
        key = np.append(listed, self.piece)
        for earlier, block_rows in self.topologies:
            if block_rows and np.array_equal(earlier, key):
                return block_rows
        self.topologies.append((key, _add_cells(self.contents, topology, listed, self.first_point)))
        return self.topologies[-1][1]

    def add_point_data(self, name: str, values: Array | None) -> None:
        if values is None or not self.points_by_piece:
            return
        if len(values) == len(self.points_by_piece[self.piece]):
            self.point_data.setdefault(name, {})[self.piece] = values

    def finished(self) -> Contents:
        """The contents, with the point data that every piece has."""
        contents, sizes = self.contents, list(map(len, self.points_by_piece))
        for name, by_piece in self.point_data.items():
            if len(by_piece) == len(sizes):
                contents.point_data[name] = np.concatenate([by_piece[k] for k in sorted(by_piece)])
        if len(sizes) > 1:
            contents.pieces = np.repeat(np.arange(len(sizes)), sizes)
        return contents


def _is_spatial(grid: Element) -> bool:
    """Whether the grids inside this one are pieces of a mesh, and not steps in time."""
    is_collection = grid.get("GridType") in ("Collection", "Tree")
    has_times = grid.get("CollectionType", "Spatial") != "Spatial" or has_steps(grid)
    return is_collection and not has_times


def _group_names(root: Element) -> GroupNames:
    """The names of groups, as meshio keeps them."""
    texts = [item.text for item in root.iter("Information") if item.text and "<map" in item.text]
    entries = [entry for text in texts for entry in ElementTree.fromstring(text)]
    return {(int(e.attrib["dim"]), int(e.text or 0)): e.attrib["key"] for e in entries}


def _add_cells(contents: Contents, topology: Element, listed: Array, first_point: int) -> BlockRows:
    stem, underscore, count = type_of(topology, "Topology").lower().partition("_")
    kind = _ABBREVIATIONS.get(stem, stem) + underscore + count
    first_point -= int(topology.get("BaseOffset", 0))
    if kind == "mixed":
        if "Order" in topology.attrib:
            raise MeshError("its mixed topology has an Order, which is for cells of one type")
        types, rows = _mixed_cells(listed.ravel())
    elif kind in _TOPOLOGIES:
        _, vtk_type, width = _TOPOLOGIES[kind]
        default_width = listed.shape[1] if listed.ndim == 2 else vtk_type // 2
        table = listed.reshape(-1, width or int(topology.get("NodesPerElement", default_width)))
        rows = RaggedRows.of_table(_in_default_order(table, topology))
        types = np.full(len(rows), vtk_type)
    elif kind.startswith("hexahedron_"):
        block = ElementBlock.from_node_count(
            HEXAHEDRON, _in_default_order(listed.reshape(-1, int(count)), topology) + first_point
        )
        block = block.by_corners(f"the order of the nodes of a {kind} is not known")
        return [(contents.add(block), np.arange(len(block.nodes)))]
    else:
        raise unsupported(f"{kind} (not known)")
    return vtk_cells.add_cells(contents, types, replace(rows, values=rows.values + first_point))


def _in_default_order(nodes: Array, topology: Element) -> Array:
    """The cells' nodes. An `Order` gives the column that holds each node of the default order."""
    if "Order" not in topology.attrib:
        return nodes
    order = parse_numbers(topology.attrib["Order"], int)
    if sorted(order) != list(range(nodes.shape[1])):
        raise MeshError(f"the Order of its topology does not list each of {nodes.shape[1]} nodes")
    return nodes[:, order]


def _mixed_cells(values: Array) -> tuple[Array, RaggedRows]:
    """Records of a number, a count of nodes unless that is fixed, and the nodes."""
    types, widths = np.full((2, max(number for number, _, _ in _TOPOLOGIES.values()) + 2), -1)
    for number, vtk_type, width in _TOPOLOGIES.values():
        if number:
            types[number], widths[number] = vtk_type, width
    types, widths = types.take(values, mode="clip"), widths.take(values, mode="clip")
    lengths = np.where(widths == 0, 2 + np.roll(values, -1), 1 + widths)
    # A record of unknown length takes all that follows, so that it is refused by its type.
    is_unbounded = (types < 0) | (types == _TOPOLOGIES["polyhedron"][1])
    rows = split_records(values, np.where(is_unbounded, np.arange(len(values), 0, -1), lengths))
    if len(rows) and types[rows.starts[-1]] < 0:
        raise unsupported(f"{values[rows.starts[-1]]} (not known)")
    return types[rows.starts], rows.from_column(1 + (widths[rows.starts] == 0))


def _add_arrays(
    contents: Contents,
    grid: Element,
    block_rows: BlockRows,
    items: DataItems,
    names: GroupNames,
    is_piece: bool,
) -> None:
    """Add a grid's scalar cell arrays, except those that an earlier time has given."""
    count = max((int(np.r_[rows].max()) + 1 for _, rows in block_rows), default=0)
    known = {
        name
        for table in contents.cell_arrays
        if table.block_rows is block_rows
        for name in table.arrays
    }
    arrays = {}
    for attribute in grid.findall("Attribute[@Center='Cell']"):
        name = attribute.get("Name", "")
        is_real = any("Float" in item.attrib.values() for item in attribute.findall("DataItem"))
        is_field = items.source.with_data and is_real and name not in CELL_TAGS
        if (
            name not in known
            and not is_field
            and type_of(attribute, "Attribute", "Scalar") == "Scalar"
        ):
            values = items.optional(attribute)
            if values is not None and values.size == count:
                arrays[name] = values.ravel()
            elif name in CELL_TAGS or attribute.find("DataItem[@NumberType='Int']") is not None:
                contents.notes.append(f"left out the cell array {name!r}, which cannot be read")
    title = "" if is_piece else grid.get("Name", "tags")
    contents.cell_arrays.append(CellArrays(block_rows, arrays, names, title))


def _add_sets(
    contents: Contents, grid: Element, block_rows: BlockRows, items: DataItems, first_point: int
) -> None:
    for group in grid.findall("Set"):
        name, kind, members = group.get("Name", "set"), type_of(group, "Set"), items.optional(group)
        if members is None or kind not in ("Node", "Cell"):
            contents.notes.append(f"left out the set {name!r}: it does not list nodes or cells")
        elif kind == "Node":
            earlier = contents.node_sets.get((name, None), np.zeros(0, np.int64))
            contents.node_sets[name, None] = np.append(earlier, as_integers(members) + first_point)
        else:
            for block, rows in block_rows:
                contents.add_group(block, np.flatnonzero(np.isin(np.r_[rows], members)), name)
