"""VTK's XML files of unstructured grids and polygonal data, in any pieces, files and times."""

from collections.abc import Callable
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError
from bbfem.io.contents.blocks import ElementBlock
from bbfem.io.contents.fields import ON_CELLS, FieldValues, StoredField, on_elements, same_time_note
from bbfem.io.contents.ghosts import GHOST_BITS, GHOST_TYPE
from bbfem.io.contents.parsed import BlockRows, Contents, no_cells
from bbfem.io.contents.rows import RaggedRows, absent_node, as_integers
from bbfem.io.contents.source import Source, damaged
from bbfem.io.contents.tags import CELL_TAGS, VERTEX_TAGS

from . import cells as vtk_cells
from .vtu_arrays import XmlFile

#: A `Piece` or a `DataArray` element, with the file that holds its arrays.
Piece = tuple[XmlFile, Element]

# The lists of cells that a piece may have, in the order of their cell data.
_LISTS = {
    "Cells": None,
    "Verts": vtk_cells.POLYVERTEX,
    "Lines": vtk_cells.POLYLINE,
    "Polys": vtk_cells.POLYGON,
    "Strips": vtk_cells.STRIP,
}


def read(source: Source) -> Contents:
    xml = XmlFile(source)
    if xml.root.get("type") != "Collection":
        return _contents(_pieces(source, xml), source.with_data)
    # A .pvd lists files by their times. Those of one time have parts of the mesh, or of the fields.
    entries: dict[float, list[Element]] = {}
    for element in xml.root.iter("DataSet"):
        time = float(element.get("timestep") or 0)
        if not np.isfinite(time):
            raise MeshError(f"its step {element.attrib['file']} has the time {time}")
        entries[time] = [*entries.pop(time, []), element]
        source.path_of(element.attrib["file"])
    if not entries:
        raise no_cells()

    def steps(name: str | None) -> dict[float, Callable[[], Contents]]:
        return {t: partial(_read_step, source, of_time, name) for t, of_time in entries.items()}

    files = _files(source, entries[next(reversed(entries))])
    contents = _of_last_parts(files, source.with_data)
    contents.series[None] = steps(None)
    if source.with_data and max(map(len, entries.values())) > 1:
        for _, pieces in files:
            of_file = contents if len(files) == 1 else _contents(pieces, with_data=True)
            contents.fields = of_file.fields | contents.fields
        contents.series |= {name: steps(name) for name in contents.fields}
    return contents


def _files(source: Source, entries: list[Element]) -> list[tuple[object, list[Piece]]]:
    """For each `DataSet` of a collection: which part of the mesh it is, and its pieces."""
    return [
        (
            (e.get("part", k), e.get("group"), e.get("name")),
            _listed(source, e.attrib["file"], "file"),
        )
        for k, e in enumerate(entries)
    ]


def _read_step(source: Source, entries: list[Element], name: str | None) -> Contents:
    """One time of a collection; with a name, only the files that have that field."""
    files, array = _files(source, entries), (name or "").removesuffix(ON_CELLS)
    chosen = [
        (part, pieces)
        for part, pieces in files
        if name
        and any(item.get("Name") == array for _, p in pieces for item in p.iterfind("*/DataArray"))
    ]
    contents = _of_last_parts(chosen or files, source.with_data)
    if name and len(dict(chosen)) < len(chosen):
        contents.notes.append(same_time_note(name))
    return contents


def _of_last_parts(files: list[tuple[object, list[Piece]]], with_data: bool) -> Contents:
    """A part that is listed again replaces the earlier one, whose mesh may be another."""
    return _contents([piece for pieces in dict(files).values() for piece in pieces], with_data)


def _contents(pieces: list[Piece], with_data: bool) -> Contents:
    pieces = [piece for piece in pieces if _count(piece, "Points")]
    if not pieces:
        raise no_cells()
    sizes = [_count(piece, "Points") for piece in pieces]
    written = np.concatenate([_points(piece) for piece in pieces])
    is_single = all(p.find("Points/DataArray[@type='Float32']") is not None for _, p in pieces)
    contents = Contents(written.astype(np.float32) if is_single else written)
    contents.keep_rounding(written)
    if len(pieces) > 1:
        contents.pieces = np.repeat(np.arange(len(pieces)), sizes)

    def is_for_points(name: str, item: Element) -> bool:
        return name in (*VERTEX_TAGS, GHOST_TYPE, vtk_cells.WEIGHTS) or name.startswith("boundary ")

    def is_for_cells(name: str, item: Element) -> bool:
        may_be_tags = not with_data or name in CELL_TAGS or "Int" in item.attrib["type"]
        return name == vtk_cells.DEGREES or (_width(item) == 1 and may_be_tags)

    contents.point_data = _data_arrays(contents, pieces, "PointData", sizes, is_for_points)
    lists = [cells for p, n in zip(pieces, np.cumsum([0, *sizes])) for cells in _cells(p, n)]
    block_rows = vtk_cells.add_cells(contents, *vtk_cells.concatenated(lists))
    counts = [sum(_count(piece, name) for name in _LISTS) for piece in pieces]
    arrays = _data_arrays(contents, pieces, "CellData", counts, is_for_cells)
    vtk_cells.add_arrays(contents, block_rows, arrays)
    if with_data:
        for name, items in _items(pieces, "CellData", counts).items():
            read_values = partial(_joined, name, items, counts)
            on_cells = partial(_on_cells, list(contents.blocks), block_rows, read_values)
            contents.fields[name] = {None: StoredField(on_cells, is_at_points=False)}
        for name, items in _items(pieces, "PointData", sizes).items():
            if name in contents.fields:
                contents.fields[name + ON_CELLS] = contents.fields.pop(name)
            at_points = partial(_at_points, partial(_joined, name, items, sizes))
            contents.fields[name] = {None: StoredField(at_points, is_at_points=True)}
        file = pieces[0][0]
        for item in file.root.iterfind("*/FieldData/DataArray"):
            if item.get("Name") in vtk_cells.TIME_NAMES and len(times := file.array(item)) == 1:
                contents.time = float(times[0])
    return contents


def _at_points(read_values: Callable[[], Array]) -> FieldValues:
    return FieldValues(read_values())


def _on_cells(
    blocks: list[ElementBlock], block_rows: BlockRows, read_values: Callable[[], Array]
) -> FieldValues:
    return on_elements(blocks, dict(block_rows), read_values())


def _pieces(source: Source, xml: XmlFile, is_piece: bool = False) -> list[Piece]:
    """The pieces in a file, or in the files that it lists. A piece may not list others."""
    kind = xml.root.get("type", "")
    elements = xml.root.findall("*/Piece")
    if kind in ("UnstructuredGrid", "PolyData"):
        return [(xml, element) for element in elements]
    if kind not in ("PUnstructuredGrid", "PPolyData") or is_piece:
        raise MeshError(
            f"it holds {kind}, a VTK format that bbfem cannot read; save one mesh as an "
            f"unstructured grid (in ParaView, after Merge Blocks or Clean to Grid)"
        )
    return [piece for e in elements for piece in _listed(source, e.attrib["Source"], "piece")]


def _listed(source: Source, name: str, role: str) -> list[Piece]:
    """The pieces of a file that another lists, as a "piece" or as a "file" of a collection."""
    listed = source.beside(name)
    try:
        return _pieces(listed, XmlFile(listed), is_piece=role == "piece")
    except MeshError as error:
        raise MeshError(f"in its {role} {name}: {error}") from None


def _count(piece: Piece, things: str) -> int:
    return int(piece[1].get(f"NumberOf{things}", 0))


def _required_array(piece: Piece, path: str, size: int | None = None) -> Array:
    item = piece[1].find(path)
    if item is None:
        raise damaged(f"a piece lacks the array {path}")
    values = piece[0].array(item)
    if size is not None and len(values) != size:
        raise damaged(f"it claims {size:,} numbers for {path}, but has {len(values):,}")
    return values


def _points(piece: Piece) -> Array:
    item = piece[1].find("Points/DataArray")
    width = 3 if item is None else int(item.get("NumberOfComponents", 3))
    points = _required_array(piece, "Points/DataArray", width * _count(piece, "Points")).reshape(
        -1, width
    )
    return np.pad(points, ((0, 0), (0, max(3 - width, 0))))


def _cells(piece: Piece, first_point: int) -> list[tuple[int | Array, RaggedRows]]:
    """The types and nodes of each list of cells in a piece whose points start at `first_point`."""
    lists: list[tuple[int | Array, RaggedRows]] = []
    for name, kind in _LISTS.items():
        if count := _count(piece, name):
            path = name + "/DataArray[@Name='{}']"
            ends = as_integers(_required_array(piece, path.format("offsets")))
            ends = ends[1:] if len(ends) == count + 1 and ends[0] == 0 else ends
            if len(ends) != count:
                raise damaged(f"it claims {count:,} cells, but lists {len(ends):,}")
            nodes = as_integers(_required_array(piece, path.format("connectivity")))[: ends[-1]]
            if len(nodes) and not 0 <= nodes.min() <= nodes.max() < _count(piece, "Points"):
                raise absent_node()
            types = kind or as_integers(_required_array(piece, path.format("types"), count))
            lists.append((types, RaggedRows.packed(nodes + first_point, np.diff(ends, prepend=0))))
    return lists


def _width(item: Element) -> int:
    return int(item.get("NumberOfComponents") or 1)


def _items(pieces: list[Piece], section: str, counts: list[int]) -> dict[str, dict[int, Piece]]:
    """For each name of point or cell data: its `DataArray` in each piece that has it."""
    by_name: dict[str, dict[int, Piece]] = {}
    for k, ((file, element), count) in enumerate(zip(pieces, counts)):
        for data in element.findall(section) if count else []:
            roles = {data.get(role): role for role in (vtk_cells.WEIGHTS, vtk_cells.DEGREES)}
            for item in filter(file.is_numeric, data.findall("DataArray")):
                name = item.get("Name", "")
                by_name.setdefault(roles.get(name, name), {})[k] = file, item
    return by_name


def _joined(name: str, items: dict[int, Piece], counts: list[int]) -> Array:
    """One array from all pieces, `(points or cells, components)`."""
    arrays = []
    for k, count in enumerate(counts):
        if k in items:
            values, width = items[k][0].array(items[k][1]), _width(items[k][1])
            if len(values) != count * width:
                raise damaged(f"{name!r} has {len(values):,} numbers, not {count * width:,}")
            arrays.append(values.reshape(count, width))
        elif name in GHOST_BITS:  # a piece without ghosts needs no marks
            arrays.append(np.zeros((count, 1), np.uint8))
        elif count:
            raise damaged(f"a piece lacks the array {name!r}")
    return np.concatenate(arrays)


def _data_arrays(
    contents: Contents,
    pieces: list[Piece],
    section: str,
    counts: list[int],
    is_wanted: Callable[[str, Element], bool],
) -> dict[str, Array]:
    """The point or cell data that the mesh needs. One that cannot be read is left out."""
    arrays = {}
    for name, items in _items(pieces, section, counts).items():
        if is_wanted(name, next(iter(items.values()))[1]):
            try:
                arrays[name] = _joined(name, items, counts)
            except ValueError:
                if name in (vtk_cells.WEIGHTS, vtk_cells.DEGREES, *GHOST_BITS):
                    raise
                contents.notes.append(
                    f"left out the array {name!r}: some of its values cannot be read"
                )
    return arrays
