"""The model parts of Kratos (`.mdpa`). Sub-model parts become groups."""

import re
from collections.abc import Iterator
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
    VERTEX,
    Shape,
)
from bbfem.errors import MeshError
from bbfem.io.contents.blocks import EXODUS_LISTINGS, ElementBlock, least_bent, unsupported
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import Numbering, RaggedRows, as_integers, parse_numbers
from bbfem.io.contents.source import Source, compact_text, damaged, truncated

# The counts of nodes that each shape may have.
_NODE_COUNTS = {
    VERTEX: (1,), INTERVAL: (2, 3), TRIANGLE: (3, 6), QUADRILATERAL: (4, 8, 9),
    TETRAHEDRON: (4, 10), PRISM: (6, 15), HEXAHEDRON: (8, 20, 27),
}  # fmt: skip

# Words in a type's name that tell its dimension. The first that matches decides. Without one,
# an element fills the space that its name gives, as in 3D4N, and a condition bounds it.
_DIMENSION_WORDS = {
    r"Tetrahedra|Hexahedra|Pyramid|Prism\w*3D|SolidShell": 3,
    r"Triangle|Quadrilateral|SurfaceElement|Shell|Membrane|Plate": 2,
    r"Line(?![a-z])|Truss|Beam|Cable": 1,
}

_LISTINGS = EXODUS_LISTINGS | {
    HEXAHEDRON: "01 12 23 30 04 15 26 37 45 56 67 74 0123 0154 1265 2376 0374 4567 01234567"
}
_KINDS = ("Elements", "Conditions", "Geometries")
_MEMBER_LIST = re.compile(rf"(?:SubModelPart|Mesh)(Nodes|{'|'.join(_KINDS)})")


def read(source: Source) -> Contents:
    sections = list(_sections(compact_text(source.text(), "//")))
    nodes = RaggedRows.of_lines("".join(body for _, key, _, body in sections if key == "Nodes"))
    if (nodes.counts != 4).any():
        raise damaged("a node does not have a number and three coordinates")
    contents = Contents(nodes.from_column(1).table(3))
    numbering = Numbering(as_integers(nodes.column(0)))
    # Each kind is numbered on its own: for each block, the numbers of its rows.
    labels: dict[str, dict[int, Array]] = {kind: {} for kind in _KINDS}
    members: dict[str, dict[str, Array]] = {}
    for group, key, type_name, body in sections:
        if key in _KINDS and body.strip():
            rows = RaggedRows.of_lines(body, int)
            if np.ptp(rows.counts):
                raise damaged(f"its {key} of type {type_name} differ in their counts of nodes")
            table = rows.table(rows.counts[0])
            element_nodes = numbering.rows(table[:, 1 if key == "Geometries" else 2 :])
            block = contents.add(_block(contents.points, key, type_name, element_nodes))
            labels[key][block] = table[:, 0]
            if key == "Elements":
                contents.add_tags(block, table[:, 1], {})
        elif (kind := _MEMBER_LIST.fullmatch(key)) and body.strip():
            members.setdefault(group, {})[kind[1]] = parse_numbers(body, int)
    for group, by_kind in members.items():
        if set(by_kind) == {"Nodes"}:  # beside elements, the nodes are just theirs
            contents.node_sets[group, None] = numbering.rows(by_kind["Nodes"])
        for key in filter(by_kind.__contains__, _KINDS):
            for block, numbers in labels[key].items():
                contents.add_group(block, np.flatnonzero(np.isin(numbers, by_kind[key])), group)
    return contents


def _sections(text: str) -> Iterator[tuple[str, str, str, str]]:
    """For each `Begin`: the full name of the part that it is in, its two words, and its lines."""
    _, *fields = re.split(r"(?m)^(Begin|End)[ \t]+(\w+)[ \t]*(.*)\n", text)
    enclosing: list[tuple[str, str]] = []
    for mark, key, name, body in zip(*(fields[k::4] for k in range(4))):
        if mark == "Begin":
            enclosing.append((key, f"Mesh {name}" if key == "Mesh" else name))
            path = [title for kind, title in enclosing if kind in ("SubModelPart", "Mesh")]
            yield ".".join(path), key, name, body
        elif not enclosing or enclosing.pop()[0] != key:
            raise damaged(f"End {key} does not close the last Begin")
    if enclosing:
        raise truncated(f"it ends before End {enclosing[-1][0]}")


def _block(points: Array, key: str, type_name: str, nodes: Array) -> ElementBlock:
    shape, count = _shape(key, type_name, nodes.shape[1]), nodes.shape[1]
    block = ElementBlock.from_type(shape, nodes, count, _LISTINGS.get(shape, ""))
    if shape in _LISTINGS and block.degree == 2:  # meshio writes these in VTK's order
        return least_bent(points, [block, replace(block, nodes=nodes)])
    return block


def _shape(key: str, type_name: str, count: int) -> Shape:
    """The shape of the highest dimension that the type's name and its count of nodes allow."""
    dim = next((d for words, d in _DIMENSION_WORDS.items() if re.search(words, type_name)), None)
    if dim is None and (space := re.search(r"([123])D", type_name)):
        dim = int(space[1]) - 1 if key == "Conditions" else int(space[1])
    shapes = [shape for shape, counts in _NODE_COUNTS.items() if count in counts]
    if dim is None and len(shapes) > 1:
        raise MeshError(
            f"the name of its Kratos type {type_name} does not tell the shape of its {count} "
            f"nodes; rename it to one such as Element2D3N, SurfaceElement3D4N or Element3D4N"
        )
    shapes = [shape for shape in shapes if dim is None or shape.dim <= dim]
    if not shapes:
        raise unsupported(f"{type_name} ({'pyramid' if count in (5, 13) else 'not known'})")
    return shapes[-1]
