"""Abaqus input files. meshio parses the nodes and elements, in the types that it knows."""

import io
import re

from meshio.abaqus import _abaqus

from ..errors import MeshError
from .abaqus_keywords import Keyword, placed, read_keywords
from .abaqus_sets import Sets, same_number
from .build import absent_node
from .contents import Contents, not_simplices
from .source import Source

# Families of element types, and the type with the same nodes that meshio knows.
_PLANE = "(CPEG?|CPS|CG?AX|[AD]C2D|[AD]CAX|M3D|R3D|SFM3D|DS|S|STRI)"
_TYPES = {
    r"[A-Z]*C3D4": "C3D4",
    r"[A-Z]*C3D10": "C3D10",
    _PLANE + "3": "CPS3",
    _PLANE + "65?": "CPE6",
    r"(T[23]D|[AD]C1D|R2D|RAX)2|B[23][13]|SAX1": "T3D2",
    r"(T[23]D|[AD]C1D)3|B[23]2|SAX2": "T3D3",
}
_REFUSED = {
    r"[A-Z]*C3D(8|20|27)|SC8": "hexahedron",
    r"[A-Z]*C3D(6|15)|SC6": "wedge",
    _PLANE + "[489]": "quad",
}
_NOT_OF_THE_MESH = r"MASS|ROTARYI|SPRING|DASHPOT|CONN|DCOUP|GAP|HEATCAP"


def read(source: Source) -> Contents:
    keywords, instance = read_keywords(source)
    _check_types([keyword.get("TYPE") for keyword in keywords if keyword.name == "ELEMENT"])
    nodes = "".join(keyword.body for keyword in keywords if keyword.name == "NODE")
    points, node_rows, _ = _abaqus._read_nodes(io.StringIO(nodes))
    if len(node_rows) != len(points):
        raise MeshError("two of its nodes have the same number")
    contents = Contents(placed(points, instance))
    sets = Sets(contents, list(node_rows), instance.get("NAME") if instance else "")
    for keyword in keywords:
        if keyword.name == "ELEMENT":
            sets.note_elements(keyword, _add_elements(keyword, node_rows, contents))
        else:
            sets.note(keyword)
    sets.add_groups()
    return contents


def _lookup(table: dict[str, str], kind: str) -> str:
    matches = (value for family, value in table.items() if re.match(rf"(?i)({family})(?!\d)", kind))
    return next(matches, "")


def _check_types(kinds: list[str]) -> None:
    others = [
        k for k in kinds if not _lookup(_TYPES, k) and not re.match(_NOT_OF_THE_MESH, k, re.I)
    ]
    if others:
        raise not_simplices(*(f"{kind} ({_lookup(_REFUSED, kind) or 'other'})" for kind in others))


def _add_elements(keyword: Keyword, node_rows: dict[int, int], contents: Contents) -> list[int]:
    """Add a block of elements, if they are of the mesh, and return their numbers."""
    known, body = _lookup(_TYPES, keyword.get("TYPE")), keyword.body
    if not known or not body.strip():
        return []
    if keyword.get("TYPE").upper().startswith("B3"):  # a beam may add a node that orients it
        body = re.sub(rf"(?m)^(\d+(,\d+){{{known[-1]}}}),\d+$", r"\1", body)
    try:
        shape, nodes, rows, _, _ = _abaqus._read_cells(
            io.StringIO(body), {"TYPE": known}, node_rows
        )
    except KeyError:
        raise absent_node() from None
    if len(rows) != len(nodes):
        raise same_number()
    if shape == "line3":  # Abaqus lists an end, the middle and the other end
        nodes = nodes[:, [0, 2, 1]]
    contents.add_block(shape, nodes)
    return list(rows)
