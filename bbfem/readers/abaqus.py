"""Abaqus input files. meshio parses the nodes and elements; sets and surfaces are read here."""

import io
import re
from dataclasses import dataclass, field

import numpy as np
from meshio.abaqus import _abaqus

from .._arrays import Array
from ..errors import MeshError
from .abaqus_keywords import Keyword, placed, read_keywords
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

# The corners of sides S1, S2, … of an interval, a triangle and a tetrahedron.
_SIDES = {
    1: [[0], [1]],
    2: [[0, 1], [1, 2], [2, 0]],
    3: [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
}


@dataclass
class _Sets:
    """Sets of node or element numbers, under their names in upper case."""

    members: dict[str, Array] = field(default_factory=dict)
    #: The name to show for each. Abaqus's own helper sets have none.
    titles: dict[str, str] = field(default_factory=dict)

    def add(self, name: str, numbers: Array, hidden: bool = False) -> None:
        self.members[name.upper()] = np.append(self.members.get(name.upper(), []), numbers)
        if not hidden:
            self.titles.setdefault(name.upper(), name)

    def resolve(self, words: list[str], prefix: str) -> Array:
        """The numbers that a list of numbers and names of sets stands for."""
        items = np.array(words, dtype=str)
        plain = np.strings.isdecimal(items)
        found = [items[plain].astype(np.int64)]
        for word in np.unique(items[~plain]).tolist():
            tail = word.rpartition(".")[2]
            keys = [key for key in (prefix + word, word) if key.upper() in self.members]
            if not keys and not tail.isdecimal():
                raise MeshError(f"it refers to the set {word!r}, which is not defined")
            found.append(self.members[keys[0].upper()] if keys else np.array([int(tail)]))
        return np.concatenate(found).astype(np.int64)


def read(source: Source) -> Contents:
    keywords, instance = read_keywords(source)
    _check_types([keyword.get("TYPE") for keyword in keywords if keyword.name == "ELEMENT"])
    prefix = instance.get("NAME") + "." if instance else ""
    nodes = "".join(keyword.body for keyword in keywords if keyword.name == "NODE")
    points, node_rows, _ = _abaqus._read_nodes(io.StringIO(nodes))
    if points.ndim == 2 and points.shape[1] > 3:
        raise MeshError(
            "its nodes have more than three coordinates; write decimal points, not commas"
        )
    if len(node_rows) != len(points):
        raise MeshError("two of its nodes have the same number")
    contents = Contents(placed(points, instance))
    numbers: list[Array] = []  # of the elements of each block
    node_sets, element_sets = _Sets(), _Sets()

    for keyword in keywords:
        scope = prefix if keyword.in_part else ""
        inner = prefix if keyword.in_part or keyword.get("INSTANCE") else ""
        if keyword.name == "NODE" and keyword.get("NSET"):
            listed = np.array(re.findall(r"(?m)^\d+", keyword.body), dtype=np.int64)
            node_sets.add(scope + keyword.get("NSET"), listed)
        elif keyword.name == "ELEMENT":
            listed = _add_elements(keyword, node_rows, contents, numbers)
            if keyword.get("ELSET"):
                element_sets.add(scope + keyword.get("ELSET"), listed)
        elif keyword.name in ("NSET", "ELSET"):
            sets = node_sets if keyword.name == "NSET" else element_sets
            words = keyword.words()
            if instance and not inner:  # bare numbers here are the assembly's reference points
                words = re.findall(r"[^,]*[^\d,][^,]*", ",".join(words))
            listed = (
                _generated(words) if "GENERATE" in keyword.options else sets.resolve(words, inner)
            )
            if keyword.name == "NSET" and keyword.get("ELSET"):
                chosen = element_sets.resolve([keyword.get("ELSET")], inner)
                used = [
                    b.nodes[np.isin(n, chosen)].ravel() for b, n in zip(contents.blocks, numbers)
                ]
                listed = np.array(list(node_rows))[np.concatenate(used)]
            hidden = keyword.name == "ELSET" and "INTERNAL" in keyword.options
            sets.add(scope + keyword.get(keyword.name), listed, hidden)
        elif keyword.name == "SURFACE" and keyword.get("TYPE").upper() == "NODE":
            listed = node_sets.resolve(re.findall(r"(?m)^[^,\n]+", keyword.body), inner)
            node_sets.add(scope + keyword.get("NAME"), listed)

    surfaces = [
        k for k in keywords if k.name == "SURFACE" and k.get("TYPE").upper() in ("", "ELEMENT")
    ]
    outer = {key for sets in (node_sets, element_sets) for key in sets.titles}
    outer |= {k.get("NAME").upper() for k in surfaces if not k.in_part}

    def title(name: str) -> str:
        """A part's name loses the instance's before it, unless the assembly has that name too."""
        short = name.removeprefix(prefix)
        return name if short.upper() in outer else short

    for key, name in element_sets.titles.items():
        for block, own in enumerate(numbers):
            contents.add_group(
                block, np.flatnonzero(np.isin(own, element_sets.members[key])), title(name)
            )
    for keyword in surfaces:
        scope = prefix if keyword.in_part else ""
        _add_surface(
            keyword, title(scope + keyword.get("NAME")), scope, element_sets, contents, numbers
        )
    node_numbers = np.array(list(node_rows))
    for key, name in node_sets.titles.items():
        contents.node_sets[title(name), None] = np.flatnonzero(
            np.isin(node_numbers, node_sets.members[key])
        )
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


def _generated(words: list[str]) -> Array:
    """The numbers of `first, last[, step]`, on one line or on several with steps."""
    ranges = np.array(words + ["1"] * (len(words) == 2), dtype=np.int64).reshape(-1, 3)
    if (ranges[:, 1] - ranges[:, 0] > 10**8 * ranges[:, 2]).any():
        raise MeshError("a set generates more than a hundred million numbers")
    return np.concatenate([np.zeros(0, int), *(np.arange(a, b + 1, step) for a, b, step in ranges)])


def _add_elements(
    keyword: Keyword, node_rows: dict[int, int], contents: Contents, numbers: list[Array]
) -> Array:
    """Add a block of elements, and return their numbers."""
    known = _lookup(_TYPES, keyword.get("TYPE"))
    if not known or not keyword.body.strip():
        return np.zeros(0, dtype=np.int64)
    try:
        shape, nodes, rows, _, _ = _abaqus._read_cells(
            io.StringIO(keyword.body), {"TYPE": known}, node_rows
        )
    except KeyError:
        raise absent_node() from None
    if len(rows) != len(nodes):
        raise MeshError("two of its elements have the same number")
    contents.add_block(
        shape, nodes[:, [0, 2, 1]] if shape == "line3" else nodes
    )  # end, middle, end
    numbers.append(np.array(list(rows)))
    return numbers[-1]


def _add_surface(
    keyword: Keyword, name: str, scope: str, sets: _Sets, contents: Contents, numbers: list[Array]
) -> None:
    """Add the element sides that lines of `element or set, side` list."""
    lines = np.array(re.findall(r"(?m)^([^,\n]+),?(.*)", keyword.body), dtype=str).reshape(-1, 2)
    sides = np.strings.upper(lines[:, 1]) if len(lines) else lines[:, 1]
    for side in np.unique(sides).tolist():
        if not side:
            contents.notes.append(
                f"surface {name!r} lists elements without a side; they are left out"
            )
        if not re.fullmatch(r"[SE][1-6]", side):  # SPOS and SNEG are faces of shells, not facets
            continue
        chosen = sets.resolve(lines[sides == side, 0].tolist(), scope)
        for block, own in enumerate(numbers):
            rows = np.flatnonzero(np.isin(own, chosen))
            if len(rows):
                corners = _SIDES[contents.blocks[block].dim][int(side[1]) - 1]
                contents.add_sides(block, rows, np.array([corners]), name)
