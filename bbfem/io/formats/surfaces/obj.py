"""Wavefront OBJ. Groups of faces become regions."""

import re

import numpy as np

from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import RaggedRows, rows_by_tag
from bbfem.io.contents.source import Source, compact_text
from bbfem.io.formats.vtk.cells import add_polygons


def read(source: Source) -> Contents:
    text = compact_text(source.text(), "#").replace("\\\n", " ")
    vertices, faces = ("\n".join(re.findall(rf"(?m)^{key}[ \t](.*)", text)) for key in "vf")
    contents = Contents(RaggedRows.of_lines(vertices).table(3))  # weights and colours may follow
    corners = RaggedRows.of_lines(re.sub(r"/\S*", "", faces), int)

    kinds = np.array(re.findall(r"(?m)^(g$|[vfg](?=[ \t]))", text), dtype=str)
    vertices_before, group = (np.cumsum(kinds == kind)[kinds == "f"] for kind in "vg")
    names = [[], *map(str.split, re.findall(r"(?m)^g(?:[ \t](.*))?$", text))]
    # Negative numbers count back from the last vertex so far.
    offsets = np.where(corners.values < 0, np.repeat(vertices_before, corners.counts), -1)
    polygons = RaggedRows.packed(corners.values + offsets, corners.counts)
    for block, face_rows in add_polygons(contents, polygons):
        for number, rows in rows_by_tag(group[face_rows]).items():
            for name in names[number]:
                contents.add_group(block, rows, name)
    return contents
