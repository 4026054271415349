"""STL, as text or binary. If it has several solids, they become regions."""

import re

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import TRIANGLE
from bbfem.io.contents.blocks import ElementBlock
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import parse_numbers
from bbfem.io.contents.source import (
    Source,
    check_decimal_points,
    claims_too_many,
    compact_text,
    truncated,
)

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])

#: A binary file starts with a title of 80 bytes, and then the count of its triangles.
_TITLE_SIZE, _HEADER_SIZE = 80, 84

# The text of whole facets, without the lines that open and close solids and loops.
_FACETS = re.compile(r"(?:facet .*\n(?:vertex(?: \S+){3}\n){3})*+")


def read(source: Source) -> Contents:
    count = _claimed_count(source.head)
    if 0 <= source.size - binary_size(source.head) < _RECORD.itemsize:
        records = np.fromfile(source.path, _RECORD, count, offset=_HEADER_SIZE)
        return separate_triangles(records["corners"])
    text = compact_text(source.text())
    if "\0" in text:
        raise claims_too_many(count, "triangles")
    if not re.search(r"(?im)^end ?solid.*\n\Z", text):
        raise truncated("it ends before endsolid")
    body = re.sub(r"(?m)^(solid|end|outer|color).*\n", "", text.lower())
    check_decimal_points(body)
    if not _FACETS.fullmatch(re.sub(r"[ \t]+", " ", body)):
        raise truncated("a facet does not have three vertices of three coordinates")
    contents = separate_triangles(parse_numbers(re.sub(r"facet.*|vertex", "", body)).reshape(-1, 3))
    _, *names_and_solids = re.split(r"(?im)^solid[ \t]*(.*)\n", text)
    names, solids = names_and_solids[::2], names_and_solids[1::2]
    if len(solids) > 1:
        ends = np.cumsum([0, *(len(re.findall(r"(?im)^facet", solid)) for solid in solids)])
        for k, name in enumerate(names):
            contents.add_group(0, np.arange(ends[k], ends[k + 1]), name, k + 1)
    return contents


def binary_size(head: bytes) -> int:
    """The size that a file which starts with these bytes has, if it is binary STL."""
    return _HEADER_SIZE + _RECORD.itemsize * _claimed_count(head)


def _claimed_count(head: bytes) -> int:
    return int.from_bytes(head[_TITLE_SIZE:_HEADER_SIZE], "little")


def separate_triangles(corners: Array) -> Contents:
    """Triangles that are given by the coordinates of their corners, which are on the last axis."""
    points = corners.reshape(-1, corners.shape[-1])
    block = ElementBlock(TRIANGLE, np.arange(len(points)).reshape(-1, 3))
    return Contents(points, [block], is_unnumbered=True)
