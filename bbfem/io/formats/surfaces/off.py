"""OFF. Colours and normals are passed over."""

import re

from bbfem.errors import MeshError
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import RaggedRows, as_integers
from bbfem.io.contents.source import Source, compact_text, damaged, truncated
from bbfem.io.formats.vtk.cells import add_polygons


def read(source: Source) -> Contents:
    header = re.match(
        r"(?s)\w*OFF\s*(\d+)[ \t]+(\d+)[^\n]*\n(.*)", compact_text(source.text(), "#")
    )
    if header is None:
        raise MeshError("its header is not that of OFF as text: the word OFF, and then the counts")
    vertices, faces = counted_lines(header[3], [int(header[1]), int(header[2])])
    contents = Contents(vertices.table(3))
    corners = faces.from_column(1, as_integers(faces.column(0)))
    add_polygons(contents, RaggedRows.packed(as_integers(corners.flat()), corners.counts))
    return contents


def counted_lines(text: str, counts: list[int]) -> list[RaggedRows]:
    """The lines of a text, split into sections of the lengths that its header claims."""
    rows = RaggedRows.of_lines(text)
    if len(rows) < sum(counts):
        raise truncated(f"its header claims {sum(counts):,} lines, more than follow")
    if len(rows) > sum(counts):
        raise damaged("it has more lines than its header claims")
    return [rows[sum(counts[:k]) : sum(counts[: k + 1])] for k in range(len(counts))]
