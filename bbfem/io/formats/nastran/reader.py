"""Nastran bulk data, in fixed, large and free fields."""

import re

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import HEXAHEDRON, INTERVAL, PRISM, QUADRILATERAL, TETRAHEDRON, TRIANGLE
from bbfem.errors import MeshError
from bbfem.io.contents.blocks import EXODUS_LISTINGS, ElementBlock, unsupported
from bbfem.io.contents.parsed import CellArrays, Contents
from bbfem.io.contents.rows import Numbering, RaggedRows, positions_in_rows
from bbfem.io.contents.source import Source, truncated

from .cards import free_field_cards, with_replicas
from .grids import read_grids

# Cards, with their shape and the most nodes that they have.
_CARDS = {
    "CBAR|CBEAM|CROD|CTUBE": (INTERVAL, 2),
    "CTRIA[3R]|CPLST[NS]3|CTRAX3": (TRIANGLE, 3),
    "CTRIA6|CPLST[NS]6|CTRAX6|CTRIAX": (TRIANGLE, 6),
    "CTRIAX6": (TRIANGLE, 6),
    "CQUAD[4R]|CPLST[NS]4|CQUADX4|CSHEAR": (QUADRILATERAL, 4),
    "CQUAD8|CPLST[NS]8|CQUADX8": (QUADRILATERAL, 8),
    "CQUAD[9X]?": (QUADRILATERAL, 9),
    "CTETRA": (TETRAHEDRON, 10),
    "CPENTA": (PRISM, 15),
    "CHEXA": (HEXAHEDRON, 20),
}
_KINDS = list(_CARDS.values())
_AXISYMMETRIC = list(_CARDS).index("CTRIAX6")

# The cards that the mesh is read from.
_READ = "|".join([*_CARDS, "CONROD|GRID|GRDSET|CORD2[RCS]"])

# Elements' names start with C, and so do those of these cards, which make no cells: springs,
# masses and other connectors, coordinate systems, surfaces for loads, and sets.
_NO_CELLS = (
    r"C(ELAS|DAMP|MASS|ONM|BUSH|GAP|VISC|WELD|FAST|SEAM|SPOT|SPR|JOINT|BEAR|ORD|AERO|HBDY|AABSF"
    r"|ONV|ONT|ONCTL|OUP|OH|OMBWLD|LOAD|REEP|SET|SUP|SSCHD|Y[A-Z]|BARAO|AMPBLL|NGRNT|MSMETH|END)"
)

# These are not read either, but a mesh of shells or solids is whole without them.
_CURVED_BEAMS = ("CBEND", "CBEAM3")

# The name of a card that is not read, but may make or move cells.
_UNREAD_CARD = re.compile(
    rf"(?m)^(?!(?:{_READ})(?:,|$)|{_NO_CELLS})(C[^,\n]*|EGRID|GRID[BFG]|SELOC|SEMPLN)(?=,|$)"
)

#: The last line of a deck is compared with those of its card among so many, of which at least
#: three must end alike, since fewer may do so by chance.
_LINES_TO_COMPARE, _FEWEST_ALIKE = 20, 3


def read(source: Source) -> Contents:
    text = source.text_with_includes(r"^ *INCLUDE +(.*)").upper().expandtabs(8)
    by_gmsh = text.lstrip().startswith("$ CREATED BY GMSH")
    text = re.split(r"(?m)^ *BEGIN +BULK.*\n", re.sub(r" *\$.*", "", text), maxsplit=1)[-1]
    text, *after = re.split(r"(?m)^ *ENDDATA", text, maxsplit=1)
    if not after and (by_gmsh or _ends_inside_a_field(text)):
        raise truncated("it stops in the middle of its bulk data")
    cards = with_replicas(free_field_cards(text), _READ)
    others = list(dict.fromkeys(card[0] for card in _UNREAD_CARD.finditer(cards)))
    if refused := [name for name in others if name not in _CURVED_BEAMS]:
        raise _not_read(refused)
    if stray := re.search(rf"(?m)^(?:{_READ}),.*\n([^A-Z\n].*)", cards):
        raise MeshError(
            f"its line {stray[1].rstrip(',')!r:.60} is neither a card nor a continuation"
        )
    # A CONROD has its material after its nodes, in place of a property before them.
    cards = re.sub(r"(?m)^CONROD,([^,\n]*)", r"CROD,\1,", cards)

    elements = "".join(re.findall(rf"(?m)^(?:{'|'.join(_CARDS)}),.*\n", cards))
    if others and not elements:
        raise _not_read(others)
    if not elements or "\nGRID," not in cards:
        raise MeshError("the file has no cells: it needs GRID cards and elements")
    contents, numbering = read_grids(cards)
    for kind, names in enumerate(_CARDS):
        elements = re.sub(rf"(?m)^(?:{names}),", f"{kind},", elements)
    # Blank fields become 0, and reals and words, which are no nodes, −1.
    elements = re.sub(r",(?=[,\n])", ",0", re.sub(r",\+?\d*[^\d,\n+][^,\n]*", ",-1", elements))
    rows = RaggedRows.of_lines(elements.replace(",", " "), int)
    kinds, nodes = rows.column(0), rows.from_column(3)
    # Gmsh lists all nodes of any order. Other programs may have further data after them.
    most_nodes = np.array([count for _, count in _KINDS])[kinds]
    is_solid = np.array([shape.dim == 3 for shape, _ in _KINDS])[kinds]
    nodes = nodes.from_column(
        0, np.where(is_solid | by_gmsh, nodes.counts, np.minimum(nodes.counts, most_nodes))
    )
    used_counts = np.zeros(len(nodes), np.int64)
    elements_of_nodes = np.repeat(np.arange(len(nodes)), nodes.counts)
    np.maximum.at(
        used_counts, elements_of_nodes, (positions_in_rows(nodes.counts) + 1) * (nodes.flat() > 0)
    )

    def make_block(kind: int, labels: Array) -> ElementBlock:
        return _block(contents, numbering, kind, labels)

    block_rows = contents.add_mixed(kinds, nodes.from_column(0, used_counts), make_block)
    contents.cell_arrays.append(CellArrays(block_rows, {"nastran:ref": rows.column(2).clip(min=0)}))
    if others and contents.dim == 1:
        raise _not_read(others)
    if others:
        contents.notes.append(f"left out the beams of type {' and '.join(others)}")
    return contents


def _not_read(names: list[str]) -> MeshError:
    kinds = ("pyramid" if name.startswith("CPYRA") else "not known" for name in names)
    return unsupported(*(f"{name:.16} ({kind})" for name, kind in zip(names, kinds)))


def _block(contents: Contents, numbering: Numbering, kind: int, labels: Array) -> ElementBlock:
    """Elements of one card. A mid-side node that is left blank is added, at the edge's middle."""
    shape, most_nodes = _KINDS[kind]
    corners, width = len(shape.corners), labels.shape[1]
    count = corners
    listing = "0 01 1 12 2 20" if kind == _AXISYMMETRIC else EXODUS_LISTINGS.get(shape, "")
    if width > corners:
        count = min(most_nodes, max(width, corners + len(shape.faces[INTERVAL])))
        labels = np.pad(labels, ((0, 0), (0, max(count - width, 0))))
    block = ElementBlock.from_type(
        shape, labels, max(width, 2) if shape == INTERVAL else count, listing
    )
    is_blank = block.nodes == 0
    if is_blank[:, :corners].any():
        raise MeshError(
            f"a corner of a {shape.name} is missing: its field is blank, as are all those that a "
            f"line leaves out before a continuation"
        )
    is_blank[:, :corners] = False
    nodes = np.zeros_like(block.nodes)
    nodes[~is_blank] = numbering.rows(block.nodes[~is_blank])
    if is_blank.any():
        rows, columns = np.nonzero(is_blank)
        weights = block.corner_weights[columns]
        middles = np.einsum("nc,ncx->nx", weights, contents.points[nodes[rows, :corners]])
        nodes[is_blank] = len(contents.points) + np.arange(len(middles))
        contents.points = np.vstack([contents.points, middles])
    return ElementBlock(shape, nodes, block.degree, why_corners_only=block.why_corners_only)


def _ends_inside_a_field(text: str) -> bool:
    """Whether the last line stops short of a column at which all the others like it end."""
    *before, last = text.rstrip().split("\n")[-_LINES_TO_COMPARE:]
    alike = [line for line in before if line[:8] == last[:8]]
    is_aligned = all(re.fullmatch(r"[^,]{8}( [^,]{6}\d)+", s) for s in alike)
    return len(alike) >= _FEWEST_ALIKE and is_aligned and len(last) % 8 > 0
