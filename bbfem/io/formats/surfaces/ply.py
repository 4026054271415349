"""PLY, as text or binary, with its elements and properties in any order."""

import re

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError
from bbfem.io.contents.parsed import CellArrays, Contents
from bbfem.io.contents.rows import RaggedRows, ramps, record_starts, whole
from bbfem.io.contents.source import Source, compact, damaged, tidy, too_many, truncated
from bbfem.io.formats.vtk.cells import add_polygons

from .off import counted_lines

#: The words after "property": a type and a name, or "list", two types and a name.
Properties = list[list[str]]
Columns = dict[str, Array | RaggedRows]

_TYPES = {
    "char": "int8", "uchar": "uint8", "short": "int16", "ushort": "uint16",
    "int": "int32", "uint": "uint32", "float": "float32", "double": "float64",
}  # fmt: skip


def read(source: Source) -> Contents:
    is_binary = re.search(rb"format\s+binary", source.head)
    raw = source.path.read_bytes() if is_binary else source.text().encode()
    halves = re.split(rb"end_header[ \t]*\r?\n", raw, maxsplit=1)
    if len(halves) < 2:
        raise truncated("it ends inside its header")
    header, body = compact(tidy(halves[0])), halves[1]
    declared = {
        name: (int(count), [line.split() for line in re.findall(r"(?m)^property\s(.*)", lines)])
        for name, count, lines in re.findall(
            r"(?m)^element\s+(\w+)\s+(\d+)\n((?:(?!element).*\n)*)", header
        )
    }
    elements: dict[str, Columns] = {}
    if is_binary:
        data, order = np.frombuffer(body, np.uint8), ">" if "binary_big_endian" in header else "<"
        for name, (count, properties) in declared.items():
            if count and not {"vertex", "face"} <= set(elements):
                elements[name], data = _binary(data, order, count, properties, name)
    else:
        runs = counted_lines(body.decode(), [count for count, _ in declared.values()])
        elements = {
            name: _text(rows, own) for (name, (_, own)), rows in zip(declared.items(), runs)
        }

    vertices, faces = (_scalars(elements.get(name, {})) for name in ("vertex", "face"))
    lists = [c for name, c in elements.get("face", {}).items() if name.startswith("vertex_ind")]
    if not lists or not isinstance(lists[0], RaggedRows) or not {"x", "y"} <= set(vertices):
        raise MeshError("the file has no cells: it needs vertices with x and y, and faces of them")
    contents = Contents(np.column_stack([vertices.pop(x) for x in "xyz" if x in vertices]))
    contents.point_data = vertices
    parts = add_polygons(contents, RaggedRows.packed(whole(lists[0].flat()), lists[0].counts))
    contents.cell_arrays.append(CellArrays(parts, faces, on_request=True))  # mostly colours
    return contents


def _scalars(columns: Columns) -> dict[str, Array]:
    return {name: column for name, column in columns.items() if not isinstance(column, RaggedRows)}


def _text(rows: RaggedRows, properties: Properties) -> Columns:
    columns: Columns = {}
    for words in properties:
        first, rows = rows.column(0), rows.cut(1)
        columns[words[-1]] = first
        if words[0] == "list":
            columns[words[-1]], rows = rows.cut(0, whole(first)), rows.cut(whole(first))
    if rows.counts.any():
        raise damaged("a line has more numbers than its header names properties")
    return columns


def _binary(
    data: Array, order: str, count: int, properties: Properties, name: str
) -> tuple[Columns, Array]:
    """The properties of one element, and the bytes after it."""

    def dtype(word: str) -> np.dtype:
        return np.dtype(order + np.dtype(_TYPES.get(word, word)).str[1:])

    def values(word: str, at: Array) -> Array:
        """The number that starts at each of these bytes."""
        places = max(len(data) - dtype(word).itemsize + 1, 0)
        return np.ndarray(places, dtype(word), data, strides=(1,))[np.minimum(at, places - 1)]

    def walk(at: Array, columns: Columns | None = None) -> Array:
        """Where records that start at these bytes would end."""
        for words in properties:
            is_list = words[0] == "list"
            first = values(words[is_list], at) if is_list or columns is not None else at
            at = at + dtype(words[is_list]).itemsize
            if columns is not None:
                columns[words[-1]] = first
            if is_list:
                sizes, step = first.astype(np.int64).clip(min=0), dtype(words[2]).itemsize
                if columns is not None:
                    items = values(words[2], np.repeat(at, sizes) + step * ramps(sizes))
                    columns[words[-1]] = RaggedRows.packed(items, sizes)
                at = at + step * sizes
        return at

    if count > len(data):
        raise too_many(count, f"of the element {name}")
    size = int(walk(np.zeros(1, np.int64))[0])
    starts = size * np.arange(count)
    if starts[-1] >= len(data) or (walk(starts) != starts + size).any():
        every = np.arange(len(data))
        starts = record_starts(walk(every) - every)[:count]
    end = int(walk(starts[-1:])[0])
    if len(starts) < count or end > len(data):
        raise too_many(count, f"of the element {name}")
    columns: Columns = {}
    walk(starts, columns)
    return columns, data[end:]
