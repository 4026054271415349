"""OFF. meshio gets a copy without comments, colours or normals."""

import re

import meshio

from ..errors import MeshError
from .contents import Contents, from_meshio, not_simplices
from .source import Source, check_decimal_points, compact, truncated


def read(source: Source) -> Contents:
    header = re.match(r"(?s)\w*OFF\s*(\d+)[ \t]+(\d+)[^\n]*\n(.*)", compact(source.text(), "#"))
    if header is None:
        raise MeshError("its header is incomplete or damaged: it must be OFF, and then the counts")
    vertices, faces = int(header[1]), int(header[2])
    check_decimal_points(header[3])
    points, cells = vertex_and_face_lines(header[3], vertices, faces)
    points = re.sub(r"(?m)^(\S+[ \t]+\S+[ \t]+\S+).*", r"\1", points)
    return from_meshio(
        meshio.off.read(source.copy(f"OFF\n{vertices} {faces} 0\n{points}\n{cells}\n"))
    )


def vertex_and_face_lines(body: str, vertices: int, faces: int, more: int = 0) -> tuple[str, str]:
    """The lines of the vertices, and of the triangles without what follows their corners."""
    lines = body.split("\n")[:-1]
    if len(lines) < vertices + faces:
        raise truncated(
            f"its header claims {vertices:,} nodes and {faces:,} faces, more than follow"
        )
    if len(lines) > vertices + faces + more:
        raise MeshError("the file is damaged: it has more lines than its header claims")
    cells = "\n".join(lines[vertices : vertices + faces])
    if other := re.search(r"(?m)^(?!3\s)\d+", cells):
        raise not_simplices("quad" if other[0] == "4" else "polygon")
    return "\n".join(lines[:vertices]), re.sub(r"(?m)^(3([ \t]+\S+){3}).*", r"\1", cells)
