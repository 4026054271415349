"""The text form of AVS-UCD, as LaGriT and deal.II write it."""

import re
from itertools import accumulate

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
from bbfem.errors import MeshError
from bbfem.io.contents.blocks import ElementBlock, unsupported
from bbfem.io.contents.parsed import CellArrays, Contents
from bbfem.io.contents.rows import Numbering, RaggedRows, as_integers, parse_numbers
from bbfem.io.contents.source import Source, compact_text, damaged, truncated

# Each type's shape, and where its corners are in the file. A solid's top comes before its base.
_TYPES = {
    "pt": (VERTEX, [0]), "line": (INTERVAL, [0, 1]), "tri": (TRIANGLE, [0, 1, 2]),
    "quad": (QUADRILATERAL, [0, 1, 2, 3]), "tet": (TETRAHEDRON, [0, 1, 3, 2]),
    "prism": (PRISM, [3, 4, 5, 0, 1, 2]), "hex": (HEXAHEDRON, [4, 5, 6, 7, 0, 1, 2, 3]),
}  # fmt: skip


def read(source: Source) -> Contents:
    header, *lines = compact_text(source.text(), "#").split("\n")[:-1]
    if not re.fullmatch(r"\d+(\s+\d+){4}", header):
        raise MeshError(
            "it does not start with five counts, as AVS-UCD of one step in text does; the binary "
            "form and that of several steps are not read"
        )
    node_count, cell_count, node_width, cell_width, _ = map(int, header.split())
    if len(lines) < node_count + cell_count:
        raise truncated(f"its header claims {node_count + cell_count:,} lines, more than follow")
    nodes = RaggedRows.of_lines("\n".join(lines[:node_count]))
    if (nodes.counts != 4).any():
        raise damaged("a node does not have a number and three coordinates")
    contents = Contents(nodes.from_column(1).table(3))
    numbering = Numbering(as_integers(nodes.column(0)))
    cells = _cell_rows("\n".join(lines[node_count : node_count + cell_count]))

    def make_block(kind: int, labels: Array) -> ElementBlock:
        shape, corners = list(_TYPES.values())[kind]
        if labels.shape[1] != len(corners):
            raise damaged(f"a {shape.name} has {labels.shape[1]} nodes")
        return ElementBlock(shape, numbering.rows(labels[:, corners]))

    block_rows = contents.add_mixed(cells.column(2), cells.from_column(3), make_block)
    arrays, lines = {"avsucd:material": cells.column(1)}, lines[node_count + cell_count :]
    if node_width:
        contents.point_data, lines = _data(lines, numbering)
    if cell_width:
        arrays = _data(lines, Numbering(cells.column(0), "cells"))[0] | arrays
    contents.cell_arrays.append(CellArrays(block_rows, arrays))
    return contents


def _cell_rows(text: str) -> RaggedRows:
    """Rows of a cell's number, its material, the position of its type in `_TYPES`, and nodes."""
    text = text.lower()
    for kind, name in enumerate(_TYPES):
        text = re.sub(rf"\b{name}\b", str(kind), text)
    if other := re.search(r"[a-z]\w{0,20}", text):
        raise unsupported(f"{other[0]} ({'pyramid' if other[0] == 'pyr' else 'not known'})")
    return RaggedRows.of_lines(text, int)


def _data(lines: list[str], numbering: Numbering) -> tuple[dict[str, Array], list[str]]:
    """The arrays on the nodes or cells with which the lines start, and the lines after them."""
    count, *widths = parse_numbers(lines[0] if lines else "0", int).tolist()
    end = 1 + count + len(numbering)
    if len(lines) < end:
        raise truncated("it ends inside its data")
    rows = RaggedRows.of_lines("\n".join(lines[1 + count : end]))
    table = np.full((len(numbering), sum(widths)), np.nan)
    table[numbering.rows(as_integers(rows.column(0)))] = rows.from_column(1).table(sum(widths))
    names = [line.split(",")[0].strip().replace(" ", "_") for line in lines[1 : 1 + count]]
    return dict(zip(names, np.split(table, list(accumulate(widths)), axis=1))), lines[end:]
