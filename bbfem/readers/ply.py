"""PLY, as text or binary. meshio gets a copy whose faces have their corners and nothing else."""

import io
import re

import numpy as np
from meshio.ply import _ply

from ..errors import MeshError
from .contents import Contents, from_meshio, not_simplices
from .off import vertex_and_face_lines
from .source import Source, check_decimal_points, compact, tidy, truncated

_TYPES = {
    "char": "int8", "uchar": "uint8", "short": "int16", "ushort": "uint16",
    "int": "int32", "uint": "uint32", "float": "float32", "double": "float64",
}  # fmt: skip


def read(source: Source) -> Contents:
    raw = source.path.read_bytes()
    is_binary = re.search(rb"format\s+binary", source.head)
    halves = re.split(
        rb"end_header[ \t]*\r?\n", raw if is_binary else source.text().encode(), maxsplit=1
    )
    if len(halves) < 2:  # meshio would wait for it for ever
        raise truncated("it ends inside its header")
    header, body = compact(tidy(halves[0])), halves[1]
    elements = {
        name: (int(count), [line.split() for line in re.findall(r"(?m)^property\s(.*)", lines)])
        for name, count, lines in re.findall(
            r"(?m)^element\s+(\w+)\s+(\d+)\n((?:(?!element).*\n)*)", header
        )
    }
    if list(elements)[:2] != ["vertex", "face"]:
        raise MeshError("the file has no cells: it must list the elements vertex and face first")
    (vertices, columns), (faces, face_columns) = elements["vertex"], elements["face"]
    source.check_count(vertices, "nodes")
    if not face_columns[0][-1].startswith("vertex_ind"):
        raise MeshError("its faces must list their vertices before any other property")

    if is_binary:
        form = "binary_big_endian" if "binary_big_endian" in header else "binary_little_endian"
        body = _repacked(
            body, ">" if "big" in form else "<", vertices, columns, faces, face_columns
        )
    else:
        form, text = "ascii", compact(body.decode())
        check_decimal_points(text)
        more = sum(count for count, _ in elements.values()) - vertices - faces
        body = "\n".join(vertex_and_face_lines(text, vertices, faces, more)).encode() + b"\n"
    properties = "".join(f"property double {name}\n" for _, name in columns)
    header = (
        f"ply\nformat {form} 1.0\nelement vertex {vertices}\n{properties}element face {faces}\n"
    )
    header += "property list uint8 int32 vertex_indices\nend_header\n"
    return from_meshio(_ply.read_buffer(io.BytesIO(header.encode() + body)))


def _repacked(
    body: bytes,
    order: str,
    vertices: int,
    columns: list[list[str]],
    faces: int,
    lists: list[list[str]],
) -> bytes:
    """The data in the few types that meshio reads right, without the faces' other properties."""

    def kind(name: str) -> np.dtype:
        return np.dtype(order + np.dtype(_TYPES.get(name, name)).str[1:])

    vertex = np.dtype([(name, kind(type_)) for type_, name in columns])
    fields: list[tuple[str, np.dtype, tuple[int, ...]]] = []
    at = vertices * vertex.itemsize
    for words in lists:  # every list is taken to be as long as in the first face
        if words[0] == "list":
            start = at + np.dtype(fields).itemsize
            length = (
                int(np.frombuffer(body, kind(words[1]), 1, start)[0]) if start < len(body) else 0
            )
            fields += [
                (f"{words[3]} count", kind(words[1]), ()),
                (words[3], kind(words[2]), (length,)),
            ]
        else:
            fields.append((words[1], kind(words[0]), ()))
    table = np.frombuffer(
        body[at:], fields, min(faces, len(body[at:]) // np.dtype(fields).itemsize)
    )
    counts, corners = table[fields[0][0]], table[fields[1][0]]
    if (counts != 3).any():
        raise not_simplices("quad" if counts[counts != 3][0] == 4 else "polygon")
    if len(table) < faces:
        raise truncated(f"its header claims {faces:,} faces, more than follow")
    points = np.frombuffer(body, vertex, vertices).astype(
        [(name, order + "f8") for _, name in columns]
    )
    cells = np.empty(faces, [("count", "u1"), ("corners", order + "i4", (3,))])
    cells["count"], cells["corners"] = 3, corners
    return points.tobytes() + cells.tobytes()
