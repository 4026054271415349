"""Abaqus input files: the nodes and elements of every instance."""

import re
from dataclasses import replace

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import (
    HEXAHEDRON,
    INTERVAL,
    PRISM,
    QUADRILATERAL,
    TETRAHEDRON,
    TRIANGLE,
    Shape,
)
from bbfem.io.contents.blocks import ElementBlock, unsupported
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import Numbering, as_integers
from bbfem.io.contents.source import Source, damaged

from .keywords import Body, Keyword, in_system, node_table, placed_by_instance, read_bodies
from .sets import BodyNumbering, SetCollector

_SOLID = "(?:[A-Z]*C3D|COH3D|GK3D|Q3D|SC|CSS)"
_SHELL = "(?:M3D|R3D|SFM3D|DS|S|STRI)"
_PLANE = f"(?:CPEG?|CPS|CG?AX|[A-Z]+C2D|[A-Z]+CAX|COH2D|COHAX|{_SHELL})"

# How the names of types begin, with their shape and their count of nodes.
_TYPES = {
    _SOLID + "4": (TETRAHEDRON, 4), _SOLID + "10": (TETRAHEDRON, 10),
    _SOLID + "6": (PRISM, 6), _SOLID + "15V": (PRISM, 18), _SOLID + "15": (PRISM, 15),
    **{f"{_SOLID}{count}": (HEXAHEDRON, count) for count in (8, 20, 27)},
    _PLANE + "3": (TRIANGLE, 3), _PLANE + "65?": (TRIANGLE, 6),
    **{f"{_PLANE}{count}": (QUADRILATERAL, count) for count in (4, 8, 9)},
    r"(T[23]D|[A-Z]+C1D|R2D|RAX|RB[23]D)2|(B|PIPE)[23][13]|[SM]AX1": (INTERVAL, 2),
    r"(T[23]D|[A-Z]+C1D)3|(B|PIPE)[23]2|[SM]AX2": (INTERVAL, 3),
}  # fmt: skip
_LISTINGS = {
    INTERVAL: "0 01 1",
    HEXAHEDRON: "01 12 23 30 45 56 67 74 04 15 26 37 01234567 0123 4567 0154 1265 2376 0374",
}
# The types that CalculiX expands into solids, and whose sides it numbers as those of the solids.
_EXPANDED = rf"{_SHELL}\d|B\d|PIPE|T[23]D"
_NOT_OF_THE_MESH = r"MASS|ROTARYI|SPRING|DASHPOT|CONN|DCOUP|GAP|HEATCAP|JOINT"


def read(source: Source) -> Contents:
    bodies, contents = read_bodies(source), Contents(np.zeros((0, 3)))
    written: list[Array] = []
    numberings = {body.name.upper(): _add_body(body, contents, written) for body in bodies}
    contents.keep_rounding(np.concatenate(written))
    SetCollector(contents, numberings).add(bodies)
    return contents


def _add_body(body: Body, contents: Contents, written: list[Array]) -> BodyNumbering:
    """Add a body's nodes and elements. One without cells has only reference points, which go.

    Its coordinates as the file has them, before they are moved, are appended to `written`.
    """
    tables, points, system = [np.zeros((0, 4))], [np.zeros((0, 3))], None
    for keyword in body.keywords:
        if keyword.name == "SYSTEM":
            system = keyword
        elif keyword.name == "NODE":
            tables.append(node_table(keyword))
            points.append(in_system(tables[-1][:, 1:], system))
    table = np.concatenate(tables)
    nodes, first_point = Numbering(as_integers(table[:, 0])), len(contents.points)
    elements, blocks, shells, expanded = [np.zeros(0, np.int64)], {}, set(), set()
    for k, keyword in enumerate(body.keywords):
        kind = keyword.get("TYPE").upper()
        if keyword.name == "ELEMENT" and keyword.body and not re.match(_NOT_OF_THE_MESH, kind):
            shape, count = _type(kind)
            rows = _element_rows(keyword, count)
            block = ElementBlock.from_type(
                shape, first_point + nodes.rows(rows[:, 1:]), count, _LISTINGS.get(shape, "")
            )
            if shape == INTERVAL and rows.shape[1] > 1 + count:  # Gmsh's, with the ends first
                block = replace(block, why_corners_only="")
            blocks[k] = contents.add(block)
            elements.append(rows[:, 0])
            if shape == INTERVAL or re.match(_SHELL + r"\d", kind):
                shells.add(blocks[k])
            if re.match(_EXPANDED, kind):
                expanded.add(blocks[k])
    written.append(table[:, 1:] if blocks else table[:0, 1:])
    if blocks:
        contents.points = np.vstack(
            [contents.points, placed_by_instance(np.concatenate(points), body)]
        )
    numbering = Numbering(np.concatenate(elements), "elements")
    return BodyNumbering(
        nodes, first_point if blocks else None, numbering, blocks, shells, expanded
    )


def _type(kind: str) -> tuple[Shape, int]:
    for family, known in _TYPES.items():
        if re.match(rf"({family})(?!\d)", kind):
            return known
    is_pyramid = re.match(_SOLID + r"(5|13)(?!\d)", kind)
    raise unsupported(f"{kind} ({'pyramid' if is_pyramid else 'not known'})")


def _element_rows(keyword: Keyword, count: int) -> Array:
    """Each element's number and nodes, which may go on over several lines."""
    rows = keyword.rows(int)
    starts = np.arange(0, len(rows.values), 1 + count)
    if len(rows.values) % (1 + count) == 0 and np.isin(starts, rows.starts).all():
        return rows.values.reshape(-1, 1 + count)
    if re.match(r"(?i)B3|PIPE3", keyword.get("TYPE")):  # a node may follow that orients the beam
        return rows.table(1 + count)
    # From order 3, Gmsh lists all nodes under the linear type.
    rows = replace(keyword, body=keyword.body.replace(",\n", ",")).rows(int)
    if np.ptp(rows.counts):
        raise damaged(f"not all its {keyword.get('TYPE')} elements have {count} nodes")
    return rows.table(rows.counts[0])
