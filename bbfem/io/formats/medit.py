"""Medit, as text or binary."""

import re

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import HEXAHEDRON, INTERVAL, PRISM, QUADRILATERAL, TETRAHEDRON, TRIANGLE
from bbfem.errors import MeshError
from bbfem.io.contents.blocks import ElementBlock, unsupported
from bbfem.io.contents.parsed import BlockRows, CellArrays, Contents, no_cells
from bbfem.io.contents.rows import RaggedRows, as_integers
from bbfem.io.contents.source import Source, compact_text, damaged, truncated

_SHAPES = {
    "Edges": INTERVAL, "Triangles": TRIANGLE, "Quadrilaterals": QUADRILATERAL,
    "Tetrahedra": TETRAHEDRON, "Hexahedra": HEXAHEDRON, "Prisms": PRISM,
}  # fmt: skip
_ELEMENTS = re.compile(rf"({'|'.join(_SHAPES)})(?:[pq](\d))?$")
# A word that is not a number.
_KEYWORD = re.compile(r"(?<!\S)(?![Nn]a[Nn]|[Ii]nf)([A-Za-z]\w+)")
_REFUSED = r"(?i)pyramids|polygons|polyhedra|boundarypolygon|innerpolygon"

# The sections of a binary file, by their codes.
_DIMENSION, _END = 3, 54
_CODES = {
    4: "Vertices", 5: "Edges", 6: "Triangles", 7: "Quadrilaterals", 8: "Tetrahedra", 9: "Prisms",
    10: "Hexahedra", 24: "Trianglesp2", 25: "Edgesp2", 27: "Quadrilateralsq2", 30: "Tetrahedrap2",
    33: "Hexahedraq2", 46: "Polyhedra", 47: "Polygons", 49: "Pyramids", 86: "Prismsp2",
    87: "Pyramidsp2", 88: "Quadrilateralsq3", 89: "Quadrilateralsq4", 90: "Trianglesp3",
    91: "Trianglesp4", 92: "Edgesp3", 93: "Edgesp4", 96: "Tetrahedrap3", 97: "Tetrahedrap4",
    98: "Hexahedraq3", 99: "Hexahedraq4",
}  # fmt: skip


def read(source: Source) -> Contents:
    is_binary = source.head[:4] in (b"\1\0\0\0", b"\0\0\0\1")
    sections = (
        _binary_sections(source.path.read_bytes()) if is_binary else _text_sections(source.text())
    )
    tables = dict(sections)
    if "Vertices" not in tables:
        raise no_cells()
    contents = Contents(tables["Vertices"][:, :-1])
    contents.point_data["medit:ref"] = tables["Vertices"][:, -1]
    for key, table in sections:
        if kind := _ELEMENTS.match(key):
            block = ElementBlock.from_type(
                _SHAPES[kind[1]], as_integers(table[:, :-1]) - 1, _row_width(key, 0) - 1
            )
            if key + "ordering" in tables or key in ("Hexahedraq2", "Prismsp2"):
                block = block.by_corners(f"the order of the nodes of its {kind[1]} is not known")
            block_rows: BlockRows = [(contents.add(block), slice(None))]
            contents.cell_arrays.append(CellArrays(block_rows, {"medit:ref": table[:, -1]}))
    return contents


def _row_width(key: str, dim: int) -> int:
    """The numbers in each row of a section, with its reference; 0 if the mesh does not need it."""
    if re.match(_REFUSED, key):
        raise unsupported(key)
    if kind := _ELEMENTS.match(key):
        return _SHAPES[kind[1]].size(int(kind[2] or 1)) + 1
    return dim + 1 if key == "Vertices" else 0


def _text_sections(text: str) -> list[tuple[str, Array]]:
    """The name and the table of each section that the mesh needs."""
    _, *keys_and_bodies = _KEYWORD.split(compact_text(text, "#"))
    bodies = [
        (key.capitalize(), body) for key, body in zip(keys_and_bodies[::2], keys_and_bodies[1::2])
    ]
    if "Dimension" not in dict(bodies):
        raise MeshError("it does not state its Dimension")
    dim = int(dict(bodies)["Dimension"])
    sections: list[tuple[str, Array]] = []
    for key, body in bodies:
        claim, data = [*body.split(maxsplit=1), "", ""][:2]
        if key.endswith("ordering"):
            sections.append((key, np.zeros(0)))
        elif claim != "0" and (width := _row_width(key, dim)):
            count, rows = int(claim or 1), RaggedRows.of_lines(data)
            if len(rows) == count and key != "Vertices" and np.ptp(rows.counts) == 0:
                width = max(width, rows.counts[0])  # Gmsh lists all nodes under the linear name
            if len(rows.values) < count * width:
                raise truncated(f"{key} claims {count:,} rows, more than follow")
            if len(rows.values) > count * width:
                raise damaged(f"{key} has more than the {count} rows it claims")
            sections.append((key, rows.values.reshape(count, width)))
    return sections


def _binary_sections(raw: bytes) -> list[tuple[str, Array]]:
    """The name and the table of each section that is needed.

    A section is a code, the offset of the next section, a count, and rows that end in a tag. The
    file starts with the integer 1, which shows its byte order.
    """
    at = 4

    def take(dtype: str | list, count: int = 1) -> Array:
        nonlocal at
        kind = np.dtype(dtype).newbyteorder("<" if raw[0] else ">")
        if count < 0 or at + count * kind.itemsize > len(raw):
            raise truncated("a section claims more than follows")
        at += count * kind.itemsize
        return np.frombuffer(raw, kind, count, at - count * kind.itemsize)

    version = take("i4").item()
    if not 1 <= version <= 4:
        raise MeshError(f"its version, {version}, is not one of binary Medit")
    real, integer = "f4" if version == 1 else "f8", "i8" if version == 4 else "i4"
    dim, sections = 3, []
    while (code := take("i4").item()) != _END:
        next_offset = take("i8" if version > 2 else "i4").item()
        if code == _DIMENSION:
            dim = take("i4").item()
        elif code in _CODES and (count := take(integer).item()):
            key = _CODES[code]
            kind = real if key == "Vertices" else integer
            rows = take([("row", kind, (_row_width(key, dim) - 1,)), ("ref", integer)], count)
            sections.append((key, np.column_stack([rows["row"], rows["ref"]])))
        elif code not in _CODES:
            if next_offset < at:
                raise damaged("a section does not say where the next one starts")
            at = next_offset
    return sections
