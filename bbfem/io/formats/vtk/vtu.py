"""VTK's XML files of unstructured grids and polygonal data, in any number of pieces and files."""

from collections.abc import Callable
from xml.etree.ElementTree import Element

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError
from bbfem.io.contents.ghosts import GHOST_BITS, GHOST_TYPE
from bbfem.io.contents.parsed import Contents, no_cells
from bbfem.io.contents.rows import RaggedRows, absent_node, as_integers
from bbfem.io.contents.source import Source, damaged
from bbfem.io.contents.tags import VERTEX_TAGS

from . import cells as vtk_cells
from .vtu_arrays import XmlFile

#: A `Piece` element, with the file that holds its arrays.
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
    pieces = [piece for piece in _pieces(source) if _count(piece, "Points")]
    if not pieces:
        raise no_cells()
    sizes = [_count(piece, "Points") for piece in pieces]
    written = np.concatenate([_points(piece) for piece in pieces])
    is_single = all(p.find("Points/DataArray[@type='Float32']") is not None for _, p in pieces)
    contents = Contents(written.astype(np.float32) if is_single else written)
    contents.keep_rounding(written)
    if len(pieces) > 1:
        contents.pieces = np.repeat(np.arange(len(pieces)), sizes)

    def is_wanted(name: str, width: int) -> bool:
        is_of_mesh = name in (*VERTEX_TAGS, GHOST_TYPE, vtk_cells.WEIGHTS) or name.startswith(
            "boundary "
        )
        return source.with_data or is_of_mesh

    contents.point_data = _data_arrays(contents, pieces, "PointData", sizes, is_wanted)
    lists = [cells for p, n in zip(pieces, np.cumsum([0, *sizes])) for cells in _cells(p, n)]
    block_rows = vtk_cells.add_cells(contents, *vtk_cells.concatenated(lists))
    counts = [sum(_count(piece, name) for name in _LISTS) for piece in pieces]
    arrays = _data_arrays(
        contents, pieces, "CellData", counts, lambda n, width: width == 1 or n == vtk_cells.DEGREES
    )
    vtk_cells.add_arrays(contents, block_rows, arrays)
    return contents


def _pieces(source: Source, is_listed: bool = False) -> list[Piece]:
    """The pieces in a file, or in the files that it lists. A listed file may not list others."""
    xml = XmlFile(source)
    kind = xml.root.get("type", "")
    elements = xml.root.findall("*/Piece")
    if kind in ("UnstructuredGrid", "PolyData"):
        return [(xml, element) for element in elements]
    if kind not in ("PUnstructuredGrid", "PPolyData") or is_listed:
        raise MeshError(
            f"it holds {kind}, a VTK format that bbfem cannot read; save one mesh as an "
            f"unstructured grid (in ParaView, after Merge Blocks or Clean to Grid)"
        )
    pieces = []
    for name in (element.attrib["Source"] for element in elements):
        listed = source.beside(name)
        try:
            pieces += _pieces(listed, is_listed=True)
        except MeshError as error:
            raise MeshError(f"in its piece {name}: {error}") from None
    return pieces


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


def _data_arrays(
    contents: Contents,
    pieces: list[Piece],
    section: str,
    counts: list[int],
    is_wanted: Callable[[str, int], bool],
) -> dict[str, Array]:
    """The point or cell data that every piece has. One that cannot be read is left out."""
    by_name: dict[str, dict[int, Array]] = {}
    for k, ((file, element), count) in enumerate(zip(pieces, counts)):
        for data in element.findall(section) if count else []:
            roles = {data.get(role): role for role in (vtk_cells.WEIGHTS, vtk_cells.DEGREES)}
            items = filter(file.is_numeric, data.findall("DataArray"))
            for name, item in {item.get("Name", ""): item for item in items}.items():
                name, width = roles.get(name, name), int(item.get("NumberOfComponents") or 1)
                if is_wanted(name, width):
                    by_piece = by_name.setdefault(name, {})
                    try:
                        by_piece[k] = file.array(item).reshape(count, width)
                    except ValueError:
                        if name in roles.values() or name in GHOST_BITS:
                            raise
    arrays = {}
    for name, by_piece in by_name.items():
        if name in GHOST_BITS:  # a piece without ghosts needs no marks
            marks = [by_piece.get(k, np.zeros((n, 1), np.uint8)) for k, n in enumerate(counts)]
            arrays[name] = np.concatenate(marks)
        elif len(by_piece) == np.count_nonzero(counts):
            arrays[name] = np.concatenate(list(by_piece.values()))
        else:
            contents.notes.append(f"left out the array {name!r}: some of its values cannot be read")
    return arrays
