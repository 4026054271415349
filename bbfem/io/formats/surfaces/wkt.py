"""The triangulated networks (TIN) of well-known text, whose triangles repeat their first point."""

import re

from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import parse_numbers
from bbfem.io.contents.source import Source, truncated

from .stl import separate_triangles


def read(source: Source) -> Contents:
    text = source.text()
    rings = re.findall(r"\(\s*\(([^()]*)\)\s*\)", text)
    if text.count("(") != text.count(")") or not rings:
        raise truncated("its brackets are not closed")
    points = parse_numbers(" ".join(rings).replace(",", " ")).reshape(len(rings), 4, -1)
    return separate_triangles(points[:, :3, :3])
