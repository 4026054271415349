"""Medit. meshio gets a copy with only the sections of the mesh, laid out as it expects."""

import re

from meshio.medit import _medit

from ..errors import MeshError
from .contents import Contents, from_meshio, not_simplices
from .source import Source, check_decimal_points, compact, truncated

# The numbers in each row, with its reference.
_WIDTHS = {"Edges": 3, "Triangles": 4, "Tetrahedra": 5}
_REFUSED = r"Quadril|Hexa|Prisms|Pyramids|\w+p[234]$"


def read(source: Source) -> Contents:
    if source.head[:4] in (b"\1\0\0\0", b"\0\0\0\1"):
        with source.path.open("rb") as file:
            return from_meshio(_medit.read_binary_buffer(file))
    text = compact(source.text(), "#")
    _, *parts = re.split(r"(?<!\S)(?![Nn]a[Nn]|[Ii]nf)([A-Za-z]\w+)", text)
    sections = [(key.capitalize(), body) for key, body in zip(parts[::2], parts[1::2])]
    dim = int(dict(sections)["Dimension"])
    widths = {"Vertices": dim + 1, **_WIDTHS}
    copy = [f"MeshVersionFormatted 2\nDimension {dim}\n"]  # version 1 would be read as float32
    filled = [key for key, body in sections if body.split(maxsplit=1)[:1] != ["0"]]
    if refused := [key for key in filled if re.match(_REFUSED, key)]:
        raise not_simplices(*refused)
    for key, body in sections:
        if key in widths:
            check_decimal_points(body)
            count, *numbers = body.split()
            if len(numbers) < int(count) * widths[key]:
                raise truncated(f"{key} claims {int(count):,} rows, more than follow")
            if len(numbers) > int(count) * widths[key]:
                raise MeshError(
                    f"the file is damaged: {key} has more than the {count} rows it claims"
                )
            copy.append(f"{key}\n{count}\n{' '.join(numbers)}\n" if numbers else "")
    with open(source.copy("".join(copy))) as file:
        return from_meshio(_medit.read_ascii_buffer(file))
