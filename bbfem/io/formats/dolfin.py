"""The XML meshes of legacy DOLFIN, with their markers."""

import re

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import BY_NAME, SIMPLICES, Shape
from bbfem.errors import MeshError
from bbfem.io.contents.blocks import ElementBlock
from bbfem.io.contents.parsed import Contents, no_cells
from bbfem.io.contents.rows import Numbering, parse_numbers, rows_by_tag
from bbfem.io.contents.source import Source, damaged, truncated, xml_text

# The corners of a quadrilateral or hexahedron are listed as a grid.
_FROM_GRID = [0, 1, 3, 2, 4, 5, 7, 6]

# The local edges of a tetrahedron whose vertices ascend.
_EDGES = "23 13 12 03 02 01"

# The innermost element that lists markers: its name, their dimension, and its body.
_MARKER_LIST = re.compile(
    r"(?s)<(mesh_value_collection|mesh_?function)\s[^>]*dim\s*=\s*.(\d)[^>]*>(?!\s*<mesh)(.*?)</\1"
)

#: An entity without a marker has the largest unsigned number, of 32 bits or more.
_UNMARKED = 2**32 - 1


def read(source: Source) -> Contents:
    text = _text(source)
    kind = re.search(r"<mesh\s[^>]*celltype\s*=\s*.(\w+)", text)
    if kind is None or kind[1] not in BY_NAME:
        raise no_cells()
    shape = BY_NAME[kind[1]]
    axes = [x for x in "xyz" if re.search(rf"<vertex\s[^>]*\b{x}\s*=", text)]
    points = _indexed(text, "vertices", "vertex", axes, float)
    nodes = _indexed(text, "cells", shape.name, [f"v{k}" for k in range(len(shape.corners))], int)
    nodes = nodes if shape.is_simplex else nodes[:, _FROM_GRID[: nodes.shape[1]]]
    contents = Contents(points, [ElementBlock(shape, nodes)])

    texts = {"the mesh": text}
    for ending in ("physical_region", "facet_region"):  # as dolfin-convert leaves them
        name = source.origin.name.replace(".xml", f"_{ending}.xml")
        if name != source.origin.name and source.origin.with_name(name).is_file():
            texts[name] = _text(source.beside(name))
    for name, marker_text in texts.items():
        for form, dim, body in _MARKER_LIST.findall(marker_text):
            if not _add_markers(contents, shape, form, int(dim), body):
                contents.notes.append(
                    f"left out the markers of dimension {dim} in {name}, which go by DOLFIN's own "
                    f"numbers; save them from DOLFIN as XDMF, and give that as --boundaries"
                )
    return contents


def _text(source: Source) -> str:
    text = re.sub(r"(?s)<!--.*?-->", "", xml_text(source.path.read_bytes()))
    if "</dolfin" not in text:
        raise truncated("it ends before </dolfin>")
    return text


def _table(text: str, tag: str, attributes: list[str], kind: type) -> Array:
    """Some attributes of every element of one name, `(elements, attributes)`."""
    ahead = "".join(rf"""(?=[^>]*\s{name}\s*=\s*["']([^"']*))""" for name in attributes)
    rows = re.findall(rf"<{tag}(?=\s){ahead}", text)
    return parse_numbers(" ".join(map(" ".join, rows)), kind).reshape(len(rows), len(attributes))


def _indexed(text: str, parent: str, tag: str, attributes: list[str], kind: type) -> Array:
    """As `_table`, in the order of the attribute `index`, and checked against the parent's size."""
    table = _table(text, tag, ["index", *attributes], kind)
    size = re.search(rf"<{parent}\s[^>]*size\s*=\s*.(\d+)", text)
    if size is None or int(size[1]) != len(table):
        raise damaged(f"it claims another count of {parent} than the {len(table):,} that it has")
    rows = Numbering(table[:, 0].astype(np.int64), parent).find(np.arange(len(table)))
    if (rows < 0).any():
        raise MeshError(f"its {parent} are not numbered from 0 without a gap")
    return table[rows, 1:]


def _add_markers(contents: Contents, shape: Shape, form: str, dim: int, body: str) -> bool:
    """Add markers on the cells, or on the entities of simplices. Returns whether it could."""
    if form == "mesh_value_collection":
        cells, local, values = _table(
            body, "value", ["cell_index", "local_entity", "value"], float
        ).T
    elif dim == shape.dim:
        cells, values = _table(body, "entity", ["index", "value"], float).T
        local = 0 * cells
    else:
        return False
    if dim < shape.dim and not shape.is_simplex:
        return False
    nodes = contents.blocks[0].nodes[cells.astype(np.int64)]
    values = np.where(np.abs(values) < _UNMARKED, values, 0)
    if dim == shape.dim:
        tags = np.zeros(len(contents.blocks[0].nodes), np.int64)
        tags[cells.astype(np.int64)] = values
        contents.add_tags(0, tags, {})
        return True
    for entity, rows in rows_by_tag(local).items():
        corners = [entity] if dim == 0 else [k for k in range(shape.dim + 1) if k != entity]
        if (dim, shape.dim) == (1, 3):
            corners = list(map(int, _EDGES.split()[entity]))
        block = contents.add(ElementBlock(SIMPLICES[dim], np.sort(nodes[rows])[:, corners]))
        contents.add_tags(block, values[rows], {})
    return True
