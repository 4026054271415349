"""The triangulated networks (TIN) of well-known text, whose triangles repeat their first point."""

import re

import numpy as np

from bbfem.errors import MeshError
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import RaggedRows
from bbfem.io.contents.source import Source, truncated

from .stl import separate_triangles


def read(source: Source) -> Contents:
    text = source.text()
    rings = re.findall(r"\(([^()]*)\)", text)
    if text.count("(") != text.count(")") or not rings:
        raise truncated("its brackets are not closed")
    has_holes = re.search(r"(?<!\))\)\s*,\s*\(", re.sub(r"\s+(?=\))", "", text))
    if has_holes or (np.strings.count(np.array(rings), ",") != 3).any():
        raise MeshError("its WKT is not made of triangles alone, as a TIN is")
    points = RaggedRows.of_lines(",".join(rings).replace("\n", " ").replace(",", "\n"))
    # A measure may follow the coordinates, of which there are two or three.
    is_plane = points.counts.max() == 2 or re.match(r"(?i)\s*[A-Z]+\s+M\b", text)
    corners = points.table(2 if is_plane else 3).reshape(len(rings), 4, -1)[:, :3]
    return separate_triangles(corners)
