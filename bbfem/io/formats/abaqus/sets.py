"""The node sets, element sets and surfaces of an Abaqus input file."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import HEXAHEDRON, INTERVAL, PRISM, QUADRILATERAL, TETRAHEDRON, TRIANGLE
from bbfem.errors import MeshError
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import Numbering, as_integers, positions_in_rows, rows_by_tag

from .keywords import Body, Keyword

# The corners of sides S1, S2, …
_SIDES = {
    INTERVAL: "0 1",
    TRIANGLE: "01 12 20",
    QUADRILATERAL: "01 12 23 30",
    TETRAHEDRON: "012 031 132 230",
    HEXAHEDRON: "0123 4765 0451 1562 2673 3740",
    PRISM: "012 354 0341 1452 2530",
}

# What CalculiX's sides of beams and of shells are, in the labels of Abaqus.
_CALCULIX_LABELS = {
    1: {"S1": "SPOS", "S2": "SPOS", "S3": "SPOS", "S5": "SPOS", "S6": "END1", "S4": "END2"},
    2: {"S1": "SNEG", "S2": "SPOS", "S3": "E1", "S4": "E2", "S5": "E3", "S6": "E4"},
}

#: The most numbers that a set may generate. One line can claim any count, and these take 800 MB.
_MOST_GENERATED = 10**8

_NO_MEMBERS = np.zeros(0, np.int64)


@dataclass(frozen=True)
class BodyNumbering:
    """How one body numbers its nodes and elements."""

    nodes: Numbering
    #: Where its points start among those of the mesh. None if it has no cells.
    first_point: int | None
    elements: Numbering
    #: The block of each `*ELEMENT`, by the keyword's position in the body.
    blocks: dict[int, int]
    #: The blocks of shells and beams, whose faces are the elements themselves.
    shells: set[int]
    #: Those of them whose sides S1, S2, … are CalculiX's: the faces of the solids that they become.
    expanded: set[int]


class SetCollector:
    """Gathers the sets of all bodies, and turns them into groups.

    A set's key is (kind, body, name) in upper case. Its members are point numbers, or element
    numbers that count through all blocks.
    """

    def __init__(self, contents: Contents, numberings: dict[str, BodyNumbering]) -> None:
        self.contents, self.numberings = contents, numberings
        self.first_elements = np.cumsum([0, *(len(block.nodes) for block in contents.blocks)])
        self.shells = {block for numbering in numberings.values() for block in numbering.shells}
        self.expanded = {block for numbering in numberings.values() for block in numbering.expanded}
        self.members: dict[tuple[str, str, str], Array] = {}
        #: The body and name to show for each set. Abaqus's own helper sets have none.
        self.titles: dict[tuple[str, str, str], tuple[str, str]] = {}

    def add(self, bodies: list[Body]) -> None:
        """Put all groups in the contents."""
        surfaces = []
        for body in bodies:
            for position, keyword in enumerate(body.keywords):
                if keyword.name != "SURFACE" or keyword.get("TYPE").upper() == "NODE":
                    self._collect_set(body.name, position, keyword)
                elif {"COMBINE", "CROP"} & set(keyword.options):
                    note = f"left out {keyword.get('NAME')!r}: it combines surfaces"
                    self.contents.notes.append(note)
                elif keyword.get("TYPE").upper() in ("", "ELEMENT"):
                    surfaces.append((body.name, keyword))
        named = [*self.titles.values(), *((body, k.get("NAME")) for body, k in surfaces)]
        body_counts = Counter(name for _, name in {(body, name.upper()) for body, name in named})

        def title(body: str, name: str) -> str:
            """A part's set goes by its own name, unless another body has one of that name too."""
            return f"{body}.{name}" if body and body_counts[name.upper()] > 1 else name

        for key, (owner, name) in self.titles.items():
            if len(self.members[key]) == 0:
                self.contents.remarks.append(f"left out: the set {name!r} has nothing of the mesh")
            elif key[0] == "NSET":
                self.contents.node_sets[title(owner, name), None] = np.unique(self.members[key])
            else:
                for block, rows in self._by_block(self.members[key]):
                    self.contents.add_group(block, rows, title(owner, name))
        for owner, keyword in surfaces:
            self._add_surface(owner.upper(), keyword, title(owner, keyword.get("NAME")))

    def _collect_set(self, body: str, position: int, keyword: Keyword) -> None:
        """Add to its set what the keyword at `position` in `body` lists, if it has a set."""
        scope = (keyword.get("INSTANCE") or body).upper()
        kind = "ELSET" if keyword.name in ("ELEMENT", "ELSET") else "NSET"
        name = keyword.get("NAME" if keyword.name == "SURFACE" else kind)
        if not name or keyword.name not in ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE"):
            return
        if keyword.name == "ELEMENT":
            block = self.numberings[scope].blocks.get(position)
            members = (
                _NO_MEMBERS if block is None else np.arange(*self.first_elements[block : block + 2])
            )
        elif keyword.name in ("NODE", "SURFACE"):
            members = self._resolve(kind, scope, re.findall(r"(?m)^[^,\n]+", keyword.body))
        elif kind == "NSET" and keyword.get("ELSET"):
            block_rows = self._by_block(self._resolve("ELSET", scope, [keyword.get("ELSET")]))
            used = (self.contents.blocks[block].nodes[rows].ravel() for block, rows in block_rows)
            members = np.concatenate([_NO_MEMBERS, *used])
        elif "GENERATE" in keyword.options:
            members = self._by_number(kind, scope, _generated(keyword))
        else:
            members = self._resolve(kind, scope, keyword.words())
        key = (kind, body.upper(), name.upper())
        self.members[key] = np.append(self.members.get(key, _NO_MEMBERS), members)
        if kind == "NSET" or "INTERNAL" not in keyword.options:
            self.titles.setdefault(key, (body, name))

    def _by_number(self, kind: str, scope: str, numbers: Array) -> Array:
        """The points or elements that have these numbers in a body."""
        if scope not in self.numberings:
            raise MeshError(f"it refers to the instance {scope!r}, which is not defined")
        numbering = self.numberings[scope]
        meshed = [other for other in self.numberings.values() if other.blocks]
        if not scope and len(numbering.nodes) == 0 and len(meshed) == 1:
            (numbering,) = meshed
        if numbering.first_point is None:
            return _NO_MEMBERS
        if kind == "NSET":
            rows, first = numbering.nodes.find(numbers), numbering.first_point
        else:
            rows, first = (
                numbering.elements.find(numbers),
                self.first_elements[min(numbering.blocks.values())],
            )
        return rows[rows >= 0] + first

    def _resolve(self, kind: str, scope: str, words: list[str]) -> Array:
        """The members that numbers and names of sets stand for, each perhaps after `instance.`."""
        items = np.array(words, dtype=str)
        is_number = np.strings.isdecimal(items)
        members = [self._by_number(kind, scope, items[is_number].astype(np.int64))]
        names = np.strings.upper(np.unique(items[~is_number]))
        for body in self.numberings:
            unprefixed = np.strings.replace(names, body + ".", "", 1) if len(names) else names
            is_in_body = np.strings.startswith(names, body + ".") & np.strings.isdecimal(unprefixed)
            members.append(self._by_number(kind, body, unprefixed[is_in_body].astype(np.int64)))
            names = names[~is_in_body]
        for word in names.tolist():
            keys = [(kind, scope, word), (kind, "", word)]
            keys += [(kind, body, word.removeprefix(body + ".")) for body in self.numberings]
            key = next((key for key in keys if key in self.members), None)
            if key is None:
                raise MeshError(f"it refers to the set {word!r}, which is not defined")
            members.append(self.members[key])
        return np.concatenate(members)

    def _by_block(self, elements: Array) -> list[tuple[int, Array]]:
        """The elements as rows of their blocks."""
        elements = np.unique(elements)
        blocks = rows_by_tag(np.searchsorted(self.first_elements, elements, side="right") - 1)
        return [
            (block, elements[rows] - self.first_elements[block]) for block, rows in blocks.items()
        ]

    def _add_surface(self, scope: str, keyword: Keyword, name: str) -> None:
        """Add the sides that lines of `element or set, side` list. No side means all free ones."""
        lines = re.findall(r"(?m)^([^,\n]+),?([^,\n]*)", keyword.body.upper())
        elements, sides = np.array(lines, dtype=str).reshape(-1, 2).T
        for side in np.unique(sides).tolist():
            block_rows = self._by_block(
                self._resolve("ELSET", scope, elements[sides == side].tolist())
            )
            dims = {self.contents.blocks[k].dim for k, _ in block_rows if k not in self.shells}
            free = {d: self.contents.outer_sides(d, _SIDES) for d in dims if not side}
            for block, rows in block_rows:
                shape = self.contents.blocks[block].shape
                listed = _SIDES[shape].split()
                label = side
                if block in self.expanded:
                    label = _CALCULIX_LABELS[shape.dim].get(side, side)
                number = re.fullmatch(r"(?:S|E|END)([1-6])", label)
                if number and int(number[1]) <= len(listed):
                    corners = listed[int(number[1]) - 1]
                    self.contents.add_sides(block, rows, list(map(int, corners)), name)
                elif label in ("SPOS", "SNEG", "SP", "SN") or (not side and block in self.shells):
                    self.contents.add_group(block, rows, name)
                elif not side:
                    for corners in listed:
                        free_rows = rows[free[shape.dim][block, corners][rows]]
                        self.contents.add_sides(block, free_rows, list(map(int, corners)), name)
                else:
                    note = f"left out of surface {name!r}: the side {side} of {shape.plural}"
                    self.contents.notes.append(note)


def _generated(keyword: Keyword) -> Array:
    """The numbers of lines of `first, last[, step]`."""
    rows = keyword.rows(int)
    first, last = as_integers(rows.table(2)).T
    steps = np.where(rows.counts > 2, rows.column(np.minimum(rows.counts, 3) - 1), 1).clip(min=1)
    counts = ((last - first) // steps + 1).clip(min=0)
    if counts.sum(dtype=float) > _MOST_GENERATED:
        raise MeshError("a set generates more than a hundred million numbers")
    return np.repeat(first, counts) + np.repeat(steps, counts) * positions_in_rows(counts)
