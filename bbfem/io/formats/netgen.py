"""Netgen's .vol files, with their names."""

import re

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import (
    HEXAHEDRON,
    INTERVAL,
    PRISM,
    QUADRILATERAL,
    TETRAHEDRON,
    TRIANGLE,
    VERTEX,
)
from bbfem.io.contents.blocks import ElementBlock, unsupported
from bbfem.io.contents.parsed import Contents, no_cells
from bbfem.io.contents.rows import RaggedRows, as_integers
from bbfem.io.contents.source import Source, compact_text, damaged, truncated

# The shape of an element, by its dimension and its count of nodes.
_SHAPES = {
    (0, 1): VERTEX, (1, 2): INTERVAL, (2, 3): TRIANGLE, (2, 6): TRIANGLE, (2, 4): QUADRILATERAL,
    (2, 8): QUADRILATERAL, (3, 4): TETRAHEDRON, (3, 10): TETRAHEDRON, (3, 6): PRISM,
    (3, 15): PRISM, (3, 8): HEXAHEDRON, (3, 20): HEXAHEDRON,
}  # fmt: skip
_LISTINGS = {
    TRIANGLE: "12 02 01",
    QUADRILATERAL: "01 23 30 12",
    TETRAHEDRON: "01 02 03 12 13 23",
    PRISM: "01 02 12 03 14 25 34 35 45",
    HEXAHEDRON: "01 23 30 12 45 67 74 56 04 15 26 37",
}

# How the names of the sections of elements begin, and the dimension of those.
_ELEMENT_SECTIONS = {
    "pointelements": 0,
    "edgesegments": 1,
    "surfaceelements": 2,
    "volumeelements": 3,
}

# The sections that name the groups of the cells, of their facets, and so on down.
_NAMES = ("materials", "bcnames", "cd2names", "cd3names")


def read(source: Source) -> Contents:
    text, *after = re.split(r"(?m)^endmesh", compact_text(source.text(), "#"), maxsplit=1)
    if not after:
        raise truncated("it ends before endmesh")
    _, *keys_and_bodies = re.split(r"(?m)^([a-z]\w+)\n", text)
    sections = {
        key: body.partition("\n")[::2]
        for key, body in zip(keys_and_bodies[::2], keys_and_bodies[1::2])
    }
    if "points" not in sections:
        raise no_cells()
    dim = int(sections.get("dimension", "3")[0])
    contents = Contents(_rows(sections, "points").table(3))
    names = {
        (dim - below, int(number)): name
        for below, key in enumerate(_NAMES)
        for number, name in re.findall(r"(?m)^(\d+)[ \t]+(.+)", sections.get(key, ("", ""))[1])
    }
    for k, line in enumerate(sections.get("edgedescriptors", ("", ""))[1].splitlines(), start=1):
        names.setdefault((1, k), " ".join(line.split()[8:]))

    for key in sections:
        if kind := next(filter(key.startswith, _ELEMENT_SECTIONS), None):
            element_dim = _ELEMENT_SECTIONS[kind]
            tags, nodes = _elements(key, _rows(sections, key), dim)
            if (
                element_dim < dim - 1
            ):  # every edge and corner of the geometry is listed, mostly unnamed
                named = [
                    n for (d, n), name in names.items() if d == element_dim and name != "default"
                ]
                tags = np.where(np.isin(tags, named), tags, 0)
            nodes = RaggedRows.packed(as_integers(nodes.flat()) - 1, nodes.counts)
            for block, rows in contents.add_mixed(np.full(len(nodes), element_dim), nodes, _block):
                contents.add_tags(block, as_integers(tags[rows]), names)
    if "curvedelements" in sections:
        contents.notes.append(
            "its cells are read by their nodes alone, without the curvature of Netgen's Curve(); "
            "to keep it at order 2, save the mesh after SecondOrder()"
        )
    return contents


def _rows(sections: dict[str, tuple[str, str]], key: str) -> RaggedRows:
    count, rows = int(sections[key][0]), RaggedRows.of_lines(sections[key][1])
    if len(rows) != count:
        raise damaged(f"{key} claims {count:,} lines, but has {len(rows):,}")
    return rows


def _elements(key: str, rows: RaggedRows, dim: int) -> tuple[Array, RaggedRows]:
    """The number of each element's group, and its nodes."""
    if key == "pointelements":
        return rows.column(1), rows.from_column(0, 1)
    if key == "edgesegmentsgi3":
        return rows.column(6) + 1, rows.from_column(0, 2)
    if key.startswith("edgesegments"):
        return rows.column(8 if dim == 3 and key.endswith("gi2") else 0), rows.from_column(2, 2)
    tag_column, count_column = (0, 1) if key == "volumeelements" else (1, 4)
    return rows.column(tag_column), rows.from_column(
        count_column + 1, as_integers(rows.column(count_column))
    )


def _block(dim: int, nodes: Array) -> ElementBlock:
    count = nodes.shape[1]
    if (dim, count) not in _SHAPES:
        raise unsupported("pyramid" if dim == 3 and count in (5, 13) else f"{count}-node element")
    shape = _SHAPES[dim, count]
    return ElementBlock.from_type(shape, nodes, count, _LISTINGS.get(shape, ""))
