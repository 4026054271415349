"""Legacy VTK files, as text or binary: unstructured and structured grids, and polygonal data."""

import codecs
import re
from math import prod
from urllib.parse import unquote

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError
from bbfem.io.contents.parsed import Contents, no_cells
from bbfem.io.contents.rows import RaggedRows, as_integers, parse_numbers, split_records
from bbfem.io.contents.source import Source, claims_too_many, damaged, decode, truncated

from . import cells as vtk_cells

_TYPES = {
    "char": "i1", "signed_char": "i1", "unsigned_char": "u1", "short": "i2", "unsigned_short": "u2",
    "int": "i4", "unsigned_int": "u4", "long": "i8", "unsigned_long": "u8", "vtkidtype": "i4",
    "float": "f4", "double": "f8", "vtktypefloat32": "f4", "vtktypefloat64": "f8",
    **{f"vtktype{u}int{8 * n}": f"{u or 'i'}{n}" for u in ("", "u") for n in (1, 2, 4, 8)},
}  # fmt: skip

# The lists of cells in polygonal data, in the order of their cell data.
_POLYGONAL = {
    "VERTICES": vtk_cells.POLYVERTEX,
    "LINES": vtk_cells.POLYLINE,
    "POLYGONS": vtk_cells.POLYGON,
    "TRIANGLE_STRIPS": vtk_cells.STRIP,
}

# The components of each kind of array whose line is `KIND name type`.
_WIDTHS = {
    "VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1,
    "EDGE_FLAGS": 1,
}  # fmt: skip

#: The header is sought in so many bytes. Its title may have 256, and some programs exceed that.
_HEADER_SIZE = 2000

#: The largest structured grid. A few bytes can claim any size, and its points take 2.4 GB.
_MOST_GRID_POINTS = 10**8

_LINE = re.compile(rb"\s*([^\n]*)\n?")
_BLANKS = re.compile(rb"\s*")
# The start of a word that is not a number.
_WORD = re.compile(rb"(?i)(?<!\S)(?!(?:nan|inf|infinity)(?!\S))[a-z_]")
# The block that may follow an array. It ends with an empty line, but so does a nameless component.
_METADATA = re.compile(
    rb"\s*METADATA\s*?\n"
    rb"(?:COMPONENT_NAMES\s*?\n(?:\S*\r?\n)*)?"
    rb"(?:INFORMATION(?:[^\r\n][^\n]*\n)*)?"
)


class _Stream:
    """The lines and arrays of a file, one after the other."""

    def __init__(self, source: Source) -> None:
        self.is_binary = bool(re.search(rb"(?im)^\s*BINARY\s*$", source.head[:_HEADER_SIZE]))
        raw = source.path.read_bytes() if self.is_binary else source.text().encode()
        self.raw = raw.removeprefix(codecs.BOM_UTF8)
        start = re.search(rb"(?i)\n\s*(ASCII|BINARY)\s+(?=DATASET\s)", self.raw[:_HEADER_SIZE])
        if start is None:
            raise MeshError("it has no cells: its header does not go on to a DATASET")
        self.at = start.end()
        #: The arrays of a text file that are not the numbers that they claim to be.
        self.unread: list[str] = []

    def words(self) -> list[str]:
        """The next line that is not empty. There are none at the end of the file."""
        if metadata := _METADATA.match(self.raw, self.at):
            self.at = metadata.end()
        line = _LINE.match(self.raw, self.at)
        assert line is not None
        self.at = line.end()
        return decode(line[1]).split()

    def follows(self, word: bytes) -> bool:
        """Whether the next line starts with this word, in any case."""
        blanks = _BLANKS.match(self.raw, self.at)
        assert blanks is not None
        return self.raw[blanks.end() : blanks.end() + len(word)].upper() == word

    def array(self, count: int, kind: str, what: str) -> Array:
        """The next `count` numbers of VTK's type `kind`. Strings are skipped, and give NaN."""
        kind = kind.lower()
        if not 0 <= count <= 8 * len(self.raw):
            raise claims_too_many(count, f"numbers for {what}")
        if kind in ("string", "utf8_string", "variant"):
            self._skip_strings(count, self.is_binary and kind != "variant")
            return np.full(count, np.nan)
        if kind != "bit" and kind not in _TYPES:
            raise MeshError(f"its array {what} is of the type {kind!r:.40}, which is not known")
        dtype = np.dtype(">" + _TYPES.get(kind, "u1"))
        if not self.is_binary:
            values = self._text(count, float if dtype.kind == "f" else int, what)
            return values.astype(np.uint8) if kind == "unsigned_char" else values
        size = (count + 7) // 8 if kind == "bit" else count * dtype.itemsize
        if self.at + size > len(self.raw):
            raise claims_too_many(count, f"numbers for {what}")
        values = np.frombuffer(self.raw, dtype, size // dtype.itemsize, self.at)
        self.at += size
        return np.unpackbits(values)[:count] if kind == "bit" else values.astype(dtype.str[1:])

    def _text(self, count: int, kind: type, what: str) -> Array:
        word = _WORD.search(self.raw, self.at)
        text = self.raw[self.at : word.start() if word else None]
        words = text.split(maxsplit=count)
        if len(words) > count:  # the name of the next array may start with any sign
            text = text[: len(text) - len(words[-1])]
        self.at += len(text)
        values = parse_numbers(text, float if b"." in text else kind)
        if len(values) != count:
            raise claims_too_many(count, f"numbers for {what}")
        return values

    def _skip_strings(self, count: int, is_binary: bool) -> None:
        for _ in range(count):
            if is_binary:  # the first two bits tell how many bytes the length has
                size = 8 >> (self.raw[self.at] >> 6)
                length = int.from_bytes(self.raw[self.at : self.at + size], "big")
                self.at += size + length % 2 ** (8 * size - 2)
            else:
                self.at = self.raw.index(b"\n", self.at) + 1

    def cells(self, count: int, size: int) -> RaggedRows:
        """The nodes of each cell. Version 5 lists offsets; earlier ones give each cell's count."""
        if not self.follows(b"OFFSETS"):
            values = as_integers(self.array(size, "int", "the cells"))
            rows = split_records(values, values + 1).from_column(1)
            if len(rows) != count:
                raise damaged(f"it claims {count:,} cells, but lists {len(rows):,}")
            return rows
        offsets = as_integers(self.array(count, self.words()[1], "the cells"))
        line = self.words()
        if len(line) < 2:
            raise truncated("it ends before the CONNECTIVITY of its cells")
        return RaggedRows.packed(
            as_integers(self.array(size, line[1], "the cells")), np.diff(offsets)
        )

    def attributes(self, key: str, arguments: list[str], count: int) -> dict[str, Array]:
        """The arrays that a line of point, cell or field data opens."""
        name = unquote(arguments[0])
        if key == "FIELD":
            arrays: dict[str, Array] = {}
            for _ in range(int(arguments[1])):
                line = self.words()
                if not line:
                    raise truncated("it ends inside a FIELD")
                if line != ["NULL_ARRAY"]:
                    arrays |= self._table(unquote(line[0]), int(line[2]), int(line[1]), line[3])
            return arrays
        colour = "unsigned_char" if self.is_binary else "float"
        if key == "LOOKUP_TABLE":
            self.array(4 * int(arguments[1]), colour, name)
            return {}
        if key == "COLOR_SCALARS":  # VTK writes any scalars of one byte so
            arrays = self._table(name, count, int(arguments[1]), colour)
            scale = 1 if self.is_binary else 255
            return {n: (scale * values).round().astype(np.uint8) for n, values in arrays.items()}
        if key == "SCALARS":
            if self.follows(b"LOOKUP_TABLE"):
                self.words()
            return self._table(
                name, count, int(arguments[2]) if len(arguments) > 2 else 1, arguments[1]
            )
        if key == "TEXTURE_COORDINATES":
            return self._table(name, count, int(arguments[1]), arguments[2])
        return self._table("vtkIds" if "_IDS" in key else name, count, _WIDTHS[key], arguments[1])

    def _table(self, name: str, count: int, width: int, kind: str) -> dict[str, Array]:
        """One named array, or none if its text cannot be read but the next array can be found."""
        start = self.at
        try:
            return {name: self.array(count * width, kind, repr(name)).reshape(count, width)}
        except MeshError as error:
            is_cut = "truncated" in str(error) and not self.raw[self.at :].strip()
            if self.at == start or is_cut:  # there is no telling where the next array starts
                raise
        self.unread.append(name)
        return {}


_ATTRIBUTES = {"FIELD", "LOOKUP_TABLE", "COLOR_SCALARS", "SCALARS", "TEXTURE_COORDINATES", *_WIDTHS}


def read(source: Source) -> Contents:
    stream = _Stream(source)
    geometry: dict[str, Array] = {}
    lists: dict[str, RaggedRows] = {}
    data: dict[str, dict[str, Array]] = {"POINT_DATA": {}, "CELL_DATA": {}, "": {}}
    section, count, notes = "", 0, []
    while line := stream.words():
        key, arguments = line[0].upper(), line[1:]
        if not arguments and not stream.raw[stream.at :].strip():
            raise truncated(f"it ends with {line[0]!r:.40}")
        if key == "POINTS":
            geometry[key] = stream.array(3 * int(arguments[0]), arguments[1], "the nodes").reshape(
                -1, 3
            )
        elif key == "CELLS" or key in _POLYGONAL:
            lists[key] = stream.cells(int(arguments[0]), int(arguments[1]))
        elif key == "CELL_TYPES":
            geometry[key] = as_integers(
                stream.array(int(arguments[0]), "int", "the types of cells")
            )
        elif key in ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            geometry[key] = stream.array(int(arguments[0]), arguments[1], key)
        elif key in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO"):
            geometry[key.replace("ASPECT_RATIO", "SPACING")] = parse_numbers(" ".join(arguments))
        elif key in data:
            section, count = key, int(arguments[0])
        elif key in _ATTRIBUTES:
            data[section] |= stream.attributes(key, arguments, count)
        elif section and "POINTS" in geometry:
            notes.append(f"left out all from {line[0]!r:.40} on, which is no keyword of VTK")
            break
        elif key != "DATASET":
            raise MeshError(f"it has {' '.join(line)!r:.60} where a keyword of VTK should be")

    if "DIMENSIONS" in geometry:
        types, nodes = _structured_cells(geometry)
    elif "CELLS" in lists:
        if "CELL_TYPES" not in geometry:
            raise truncated("it ends before its CELL_TYPES")
        types, nodes = geometry["CELL_TYPES"], lists["CELLS"]
    else:
        types, nodes = vtk_cells.concatenated(
            [(t, lists[k]) for k, t in _POLYGONAL.items() if k in lists]
        )
    if "POINTS" not in geometry:
        raise no_cells()
    contents = Contents(geometry["POINTS"], notes=notes)
    contents.point_data = _of_length(data["POINT_DATA"], len(contents.points))
    for name in vtk_cells.TIME_NAMES:
        if name in data[""] and data[""][name].size == 1:
            contents.time = float(data[""][name].item())
    arrays = _of_length(data["CELL_DATA"], len(types))
    for name in stream.unread + [name for name in data["CELL_DATA"] if name not in arrays]:
        notes.append(f"left out the array {name!r}: some of its values cannot be read")
    vtk_cells.add_arrays(contents, vtk_cells.add_cells(contents, types, nodes), arrays)
    return contents


def _of_length(arrays: dict[str, Array], count: int) -> dict[str, Array]:
    return {name: array for name, array in arrays.items() if len(array) == count}


def _structured_cells(geometry: dict[str, Array]) -> tuple[Array, RaggedRows]:
    """The cells of a grid, whose points are added to `geometry` if it only has their spacing."""
    sizes = as_integers(geometry["DIMENSIONS"]).tolist()
    if not 0 < prod(sizes) <= _MOST_GRID_POINTS:
        raise MeshError(f"its grid of {prod(sizes):,} points is empty or too large")
    if "POINTS" not in geometry:
        origin, spacing = geometry.get("ORIGIN", np.zeros(3)), geometry.get("SPACING", np.ones(3))
        axes = [
            geometry.get(f"{axis}_COORDINATES", start + step * np.arange(size))
            for axis, start, step, size in zip("XYZ", origin, spacing, sizes)
        ]
        geometry["POINTS"] = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], -1).reshape(
            -1, 3
        )
    if len(geometry["POINTS"]) != prod(sizes):
        raise damaged("its DIMENSIONS do not fit its count of points")
    grid = np.arange(prod(sizes)).reshape(sizes[::-1]).squeeze()
    boxes = np.lib.stride_tricks.sliding_window_view(grid, (2,) * grid.ndim)
    nodes = RaggedRows.of_table(boxes.reshape(-1, 2**grid.ndim))
    return np.full(len(nodes), (1, 3, vtk_cells.PIXEL, vtk_cells.VOXEL)[grid.ndim]), nodes
