"""Legacy VTK files that hold an unstructured grid."""

import codecs
import re
from typing import Any

import meshio

from ..errors import MeshError
from .contents import Contents, from_meshio
from .source import Source, check_decimal_points

# What VTK writes and meshio does not know, as the like that it does.
_LINES = {
    rb"(?s)\nMETADATA\n.{0,4000}?(?:\n\n(?!INFORMATION)(?=\S+ \S)|\Z)": b"\n",
    rb"\nNORMALS ": b"\nVECTORS ",
    rb"\n(?:GLOBAL|PEDIGREE)_IDS \S+ (\w+) *\n": rb"\nSCALARS vtkIds \1\nLOOKUP_TABLE default\n",
    rb" vtkIdType\b": b" int",
}

# meshio knows only the first name of each type in version 5.1, and only the second before it.
_TYPES = {
    b"vtktypeint8": b"char", b"vtktypeuint8": b"unsigned_char",
    b"vtktypeint16": b"short", b"vtktypeuint16": b"unsigned_short",
    b"vtktypeuint32": b"unsigned_int", b"vtktypeint64": b"long", b"vtktypeuint64": b"unsigned_long",
}  # fmt: skip


def read(source: Source) -> Contents:
    if re.search(rb"(?im)^BINARY\s*$", source.head[:1000]):
        # Gmsh leaves out the newline that meshio expects after the last array.
        raw = source.path.read_bytes().removeprefix(codecs.BOM_UTF8) + b"\n"
    else:
        header, title, body = source.text().lstrip().split("\n", 2)
        if title.upper() == "ASCII" and not body.lstrip().upper().startswith("ASCII"):
            body = "ASCII\n" + body  # an empty title was dropped
        body = body.lstrip()
        check_decimal_points(re.sub(r"(?m)^[A-Za-z].*", "", body))
        body = re.sub(r"(?im)^(POINTS\s+\d+\s+)float", r"\1double", body)  # keep all the digits
        raw = f"{header}\ntitle\n{body}".encode()
    for line, known in _LINES.items():
        raw = re.sub(line, known, raw)
    names = {old: new for new, old in _TYPES.items()} if b"Version 5.1" in raw[:40] else _TYPES
    raw = re.sub(rb"(?<= )(%s)(?=( \d+)? *\n)" % b"|".join(names), lambda word: names[word[0]], raw)
    kind = re.search(rb"(?i)DATASET\s+(\w+)", raw)
    if kind and kind[1].upper() != b"UNSTRUCTURED_GRID":
        raise not_a_grid(kind[1].decode())
    counts = dict(re.findall(rb"(?m)^(POINTS|CELL_TYPES)\s+(\d+)", raw))
    source.check_count(int(counts.get(b"POINTS", 0)), "nodes")
    try:
        return whole(meshio.vtk.read(source.copy(raw)), int(counts.get(b"CELL_TYPES", 0)))
    except (KeyError, meshio.ReadError) as error:
        if not re.search("'string'|cannot handle", str(error)):
            raise
        raise MeshError(
            "it has text arrays, or cells of a type that cannot be read in this format; save it as "
            ".vtu, with intervals, triangles or tetrahedra alone"
        ) from error


def not_a_grid(kind: str) -> MeshError:
    return MeshError(
        f"it holds {kind}, a VTK format that bbfem cannot read; save it as an unstructured grid "
        f"of triangles or tetrahedra (in ParaView, after the Tetrahedralize filter)"
    )


def whole(mesh: Any, cell_count: int) -> Contents:
    """The contents, if meshio kept all the cells. It skips those of types that it does not know."""
    lost = cell_count - sum(len(block) for block in mesh.cells)
    if lost > 0:
        raise MeshError(
            f"{lost} of its {cell_count} cells are missing or of a type that cannot be read, such "
            f"as voxels or strips; it needs intervals, triangles or tetrahedra alone"
        )
    return from_meshio(mesh)
