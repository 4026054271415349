"""PLY, as text or binary, with its elements and properties in any order."""

import re

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError
from bbfem.io.contents.parsed import CellArrays, Contents
from bbfem.io.contents.rows import RaggedRows, as_integers, positions_in_rows, record_starts
from bbfem.io.contents.source import (
    Source,
    claims_too_many,
    compact_text,
    damaged,
    tidy_text,
    truncated,
)
from bbfem.io.formats.vtk.cells import add_polygons

from .off import counted_lines

#: The words after "property": a type and a name, or "list", two types and a name.
Properties = list[list[str]]
PropertyValues = dict[str, Array | RaggedRows]

_TYPES = {
    "char": "int8", "uchar": "uint8", "short": "int16", "ushort": "uint16",
    "int": "int32", "uint": "uint32", "float": "float32", "double": "float64",
}  # fmt: skip

# An element's name and count, and the lines up to the next element.
_DECLARATION = re.compile(r"(?m)^element\s+(\w+)\s+(\d+)\n((?:(?!element).*\n)*)")


def read(source: Source) -> Contents:
    is_binary = re.search(rb"format\s+binary", source.head)
    raw = source.path.read_bytes() if is_binary else source.text().encode()
    halves = re.split(rb"end_header[ \t]*\r?\n", raw, maxsplit=1)
    if len(halves) < 2:
        raise truncated("it ends inside its header")
    header, body = compact_text(tidy_text(halves[0])), halves[1]
    declared = {
        name: (int(count), [line.split() for line in re.findall(r"(?m)^property\s(.*)", lines)])
        for name, count, lines in _DECLARATION.findall(header)
    }
    elements: dict[str, PropertyValues] = {}
    if is_binary:
        data, order = np.frombuffer(body, np.uint8), ">" if "binary_big_endian" in header else "<"
        for name, (count, properties) in declared.items():
            if count and not {"vertex", "face"} <= set(elements):
                elements[name], data = _binary_element(data, order, count, properties, name)
    else:
        sections = counted_lines(body.decode(), [count for count, _ in declared.values()])
        elements = {
            name: _text_element(rows, properties)
            for (name, (_, properties)), rows in zip(declared.items(), sections)
        }

    vertices, faces = (_scalars(elements.get(name, {})) for name in ("vertex", "face"))
    lists = [c for name, c in elements.get("face", {}).items() if name.startswith("vertex_ind")]
    if not lists or not isinstance(lists[0], RaggedRows) or not {"x", "y"} <= set(vertices):
        raise MeshError("the file has no cells: it needs vertices with x and y, and faces of them")
    contents = Contents(np.column_stack([vertices.pop(x) for x in "xyz" if x in vertices]))
    contents.point_data = vertices
    block_rows = add_polygons(
        contents, RaggedRows.packed(as_integers(lists[0].flat()), lists[0].counts)
    )
    contents.cell_arrays.append(CellArrays(block_rows, faces, on_request=True))  # mostly colours
    return contents


def _scalars(columns: PropertyValues) -> dict[str, Array]:
    return {name: column for name, column in columns.items() if not isinstance(column, RaggedRows)}


def _text_element(rows: RaggedRows, properties: Properties) -> PropertyValues:
    columns: PropertyValues = {}
    for words in properties:
        first, rows = rows.column(0), rows.from_column(1)
        columns[words[-1]] = first
        if words[0] == "list":
            columns[words[-1]], rows = (
                rows.from_column(0, as_integers(first)),
                rows.from_column(as_integers(first)),
            )
    if rows.counts.any():
        raise damaged("a line has more numbers than its header names properties")
    return columns


def _binary_element(
    data: Array, order: str, count: int, properties: Properties, name: str
) -> tuple[PropertyValues, Array]:
    """The properties of one element, and the bytes after it."""

    def dtype(word: str) -> np.dtype:
        return np.dtype(order + np.dtype(_TYPES.get(word, word)).str[1:])

    def values(word: str, at: Array) -> Array:
        """The number of this type that starts at each of these bytes."""
        size = max(len(data) - dtype(word).itemsize + 1, 0)
        return np.ndarray(size, dtype(word), data, strides=(1,))[np.minimum(at, size - 1)]

    def after(words: list[str], at: Array) -> Array:
        """Where a property ends that starts at each of these bytes."""
        if words[0] != "list":
            return at + dtype(words[0]).itemsize
        lengths = values(words[1], at).astype(np.int64).clip(min=0)
        return at + dtype(words[1]).itemsize + dtype(words[2]).itemsize * lengths

    def record_ends(at: Array) -> Array:
        for words in properties:
            at = after(words, at)
        return at

    if count > len(data):
        raise claims_too_many(count, f"of the element {name}")
    size = int(record_ends(np.zeros(1, np.int64))[0])
    starts = size * np.arange(count)
    if starts[-1] >= len(data) or (record_ends(starts) != starts + size).any():
        every_byte = np.arange(len(data))
        starts = record_starts(record_ends(every_byte) - every_byte)[:count]
    end = int(record_ends(starts[-1:])[0])
    if len(starts) < count or end > len(data):
        raise claims_too_many(count, f"of the element {name}")
    columns: PropertyValues = {}
    for words in properties:
        if words[0] == "list":
            lengths = values(words[1], starts).astype(np.int64).clip(min=0)
            first_items = np.repeat(starts + dtype(words[1]).itemsize, lengths)
            items = first_items + dtype(words[2]).itemsize * positions_in_rows(lengths)
            columns[words[-1]] = RaggedRows.packed(values(words[2], items), lengths)
        else:
            columns[words[-1]] = values(words[0], starts)
        starts = after(words, starts)
    return columns, data[end:]
