"""STL, as text or binary. If it has several solids, they become regions."""

import re

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import TRIANGLE
from bbfem.io.contents.blocks import ElementBlock
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import numbers
from bbfem.io.contents.source import Source, check_decimal_points, compact, too_many, truncated

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read(source: Source) -> Contents:
    count = int.from_bytes(source.head[80:84], "little")
    if 0 <= source.size - (84 + 50 * count) < 50:
        return triangles(np.fromfile(source.path, _RECORD, count, offset=84)["corners"])
    text = compact(source.text())
    if "\0" in text:
        raise too_many(count, "triangles")
    if not re.search(r"(?im)^end ?solid.*\n\Z", text):
        raise truncated("it ends before endsolid")
    body = re.sub(r"(?m)^(solid|end|outer|color).*\n", "", text.lower())
    check_decimal_points(body)
    if not re.fullmatch(
        r"(?:facet .*\n(?:vertex(?: \S+){3}\n){3})*+", re.sub(r"[ \t]+", " ", body)
    ):
        raise truncated("a facet does not have three vertices of three coordinates")
    contents = triangles(numbers(re.sub(r"facet.*|vertex", "", body)))
    _, *solids = re.split(r"(?im)^solid[ \t]*(.*)\n", text)
    ends = np.cumsum([0, *(len(re.findall(r"(?im)^facet", solid)) for solid in solids[1::2])])
    for k, name in enumerate(solids[::2] if len(solids) > 2 else []):
        contents.add_group(0, np.arange(*ends[k : k + 2]), name, k + 1)
    return contents


def triangles(corners: Array) -> Contents:
    """Triangles that are given by their coordinates, nine numbers each."""
    points = corners.reshape(-1, 3)
    block = ElementBlock(TRIANGLE, np.arange(len(points)).reshape(-1, 3))
    return Contents(points, [block], is_unnumbered=True)
