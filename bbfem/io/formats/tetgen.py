"""TetGen's `.node` and `.ele` files. Each has a line of counts, and then numbered rows."""

from pathlib import Path

from bbfem._arrays import Array
from bbfem.cells.shapes import TETRAHEDRON
from bbfem.errors import MeshError
from bbfem.io.contents.blocks import ElementBlock
from bbfem.io.contents.parsed import CellArrays, Contents
from bbfem.io.contents.rows import Numbering, RaggedRows, as_integers
from bbfem.io.contents.source import Source, compact_text, truncated

_SECOND_ORDER_LISTING = "23 03 01 12 13 02"


def read(source: Source) -> Contents:
    (_, dim, attribute_count, *_), nodes = _table(source, ".node")
    (_, width, *_), cells = _table(source, ".ele")
    if dim != 3:
        raise MeshError("it is a plane mesh of Triangle, a format that bbfem cannot read")
    contents = Contents(nodes[:, 1:4])
    contents.point_data = {f"tetgen:attr{k + 1}": nodes[:, 4 + k] for k in range(attribute_count)}
    if nodes.shape[1] > 4 + attribute_count:
        contents.point_data["tetgen:ref"] = nodes[:, 4 + attribute_count]
    cell_nodes = Numbering(as_integers(nodes[:, 0])).rows(as_integers(cells[:, 1 : 1 + width]))
    block = ElementBlock.from_type(TETRAHEDRON, cell_nodes, width, _SECOND_ORDER_LISTING)
    names = ["tetgen:ref", *(f"tetgen:ref{k}" for k in range(2, cells.shape[1]))]
    arrays = dict(zip(names, cells[:, 1 + width :].T))
    contents.cell_arrays.append(CellArrays([(contents.add(block), slice(0, len(cells)))], arrays))
    if source.origin.with_name(Path(source.name).stem + ".face").is_file():
        contents.remarks.append("left out: the .face file; boundaries come from the nodes' markers")
    return contents


def _table(source: Source, suffix: str) -> tuple[list[int], Array]:
    """The counts and the rows of one of the files. The counts after the first add up to a row."""
    file = source if suffix == source.suffix else source.beside(Path(source.name).stem + suffix)
    rows = RaggedRows.of_lines(compact_text(file.text(), "#"))
    if len(rows) == 0:
        raise MeshError(f"its {suffix} file is empty")
    counts = as_integers(rows[:1].flat()).tolist()
    if len(rows) - 1 != counts[0]:
        raise truncated(f"its {suffix} file claims {counts[0]:,} rows, but has {len(rows) - 1:,}")
    return counts, rows[1:].table(1 + sum(counts[1:]))
