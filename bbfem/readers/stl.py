"""STL, as text or binary. meshio merges its equal points."""

import re

import meshio

from .contents import Contents, from_meshio
from .source import Source, check_decimal_points, compact, too_many, truncated


def read(source: Source) -> Contents:
    count = int.from_bytes(source.head[80:84], "little")
    if 0 <= source.size - (84 + 50 * count) < 50:
        return from_meshio(
            meshio.stl.read(source.copy(source.path.read_bytes()[: 84 + 50 * count]))
        )
    text = compact(source.text()).lower()
    if "\0" in text:
        raise too_many(count, "triangles")
    if not re.search(r"(?m)^end ?solid.*\n\Z", text):
        raise truncated("it ends before endsolid")
    body = re.sub(r"(?m)^(solid|end|outer|color).*\n", "", text)
    check_decimal_points(body)
    if not re.fullmatch(
        r"(?:facet .*\n(?:vertex(?: \S+){3}\n){3})*+", re.sub(r"[ \t]+", " ", body)
    ):
        raise truncated("a facet does not have three vertices of three coordinates")
    return from_meshio(meshio.stl.read(source.copy("solid\n" + body)))
