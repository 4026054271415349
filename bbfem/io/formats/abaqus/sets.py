"""The node sets, element sets and surfaces of an Abaqus input file."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import HEXAHEDRON, INTERVAL, PRISM, QUADRILATERAL, TETRAHEDRON, TRIANGLE
from bbfem.errors import MeshError
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import Numbering, ramps, rows_by_tag, whole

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

_NONE = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Labels:
    """How one body numbers its nodes and elements."""

    nodes: Numbering
    #: Where its points start among those of the mesh. None if it has no cells.
    first_point: int | None
    elements: Numbering
    #: The block of each `*ELEMENT`, by the keyword's place in the body.
    blocks: dict[int, int]
    #: The blocks of shells and beams, whose faces are the elements themselves.
    shells: set[int]


class Sets:
    """Sets under keys (kind, body, name) in upper case. Elements count through all blocks."""

    def __init__(self, contents: Contents, labels: dict[str, Labels]) -> None:
        self.contents, self.labels = contents, labels
        self.firsts = np.cumsum([0, *(len(block.nodes) for block in contents.blocks)])
        self.shells = {block for own in labels.values() for block in own.shells}
        self.members: dict[tuple[str, str, str], Array] = {}
        #: The body and name to show for each set. Abaqus's own helper sets have none.
        self.titles: dict[tuple[str, str, str], tuple[str, str]] = {}

    def add(self, bodies: list[Body]) -> None:
        """Put all groups in the contents."""
        surfaces = []
        for body in bodies:
            for place, keyword in enumerate(body.keywords):
                if keyword.name != "SURFACE" or keyword.get("TYPE").upper() == "NODE":
                    self._note(body.name, place, keyword)
                elif {"COMBINE", "CROP"} & set(keyword.options):
                    note = f"left out {keyword.get('NAME')!r}: it combines surfaces"
                    self.contents.notes.append(note)
                elif keyword.get("TYPE").upper() in ("", "ELEMENT"):
                    surfaces.append((body.name, keyword))
        named = [*self.titles.values(), *((body, k.get("NAME")) for body, k in surfaces)]
        owners = Counter(name for _, name in {(body, name.upper()) for body, name in named})

        def title(body: str, name: str) -> str:
            """A part's set goes by its own name, unless another body has one of that name too."""
            return f"{body}.{name}" if body and owners[name.upper()] > 1 else name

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

    def _note(self, body: str, place: int, keyword: Keyword) -> None:
        scope = (keyword.get("INSTANCE") or body).upper()
        kind = "ELSET" if keyword.name in ("ELEMENT", "ELSET") else "NSET"
        name = keyword.get("NAME" if keyword.name == "SURFACE" else kind)
        if not name or keyword.name not in ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE"):
            return
        if keyword.name == "ELEMENT":
            block = self.labels[scope].blocks.get(place)
            members = _NONE if block is None else np.arange(*self.firsts[block : block + 2])
        elif keyword.name in ("NODE", "SURFACE"):
            members = self._resolve(kind, scope, re.findall(r"(?m)^[^,\n]+", keyword.body))
        elif kind == "NSET" and keyword.get("ELSET"):
            parts = self._by_block(self._resolve("ELSET", scope, [keyword.get("ELSET")]))
            used = (self.contents.blocks[block].nodes[rows].ravel() for block, rows in parts)
            members = np.concatenate([_NONE, *used])
        elif "GENERATE" in keyword.options:
            members = self._numbered(kind, scope, _generated(keyword))
        else:
            members = self._resolve(kind, scope, keyword.words())
        key = (kind, body.upper(), name.upper())
        self.members[key] = np.append(self.members.get(key, _NONE), members)
        if kind == "NSET" or "INTERNAL" not in keyword.options:
            self.titles.setdefault(key, (body, name))

    def _numbered(self, kind: str, scope: str, numbers: Array) -> Array:
        """The points or elements that have these numbers in a body."""
        if scope not in self.labels:
            raise MeshError(f"it refers to the instance {scope!r}, which is not defined")
        labels = self.labels[scope]
        meshed = [own for own in self.labels.values() if own.blocks]
        if not scope and len(labels.nodes.order) == 0 and len(meshed) == 1:
            (labels,) = meshed
        if labels.first_point is None:
            return _NONE
        if kind == "NSET":
            rows, first = labels.nodes.find(numbers), labels.first_point
        else:
            rows, first = labels.elements.find(numbers), self.firsts[min(labels.blocks.values())]
        return rows[rows >= 0] + first

    def _resolve(self, kind: str, scope: str, words: list[str]) -> Array:
        """The members that numbers and names of sets stand for, each perhaps after `instance.`."""
        items = np.array(words, dtype=str)
        plain = np.strings.isdecimal(items)
        found = [self._numbered(kind, scope, items[plain].astype(np.int64))]
        others = np.strings.upper(np.unique(items[~plain]))
        for body in self.labels:
            tails = np.strings.replace(others, body + ".", "", 1) if len(others) else others
            own = np.strings.startswith(others, body + ".") & np.strings.isdecimal(tails)
            found.append(self._numbered(kind, body, tails[own].astype(np.int64)))
            others = others[~own]
        for word in others.tolist():
            keys = [(kind, scope, word), (kind, "", word)]
            keys += [(kind, body, word.removeprefix(body + ".")) for body in self.labels]
            key = next((key for key in keys if key in self.members), None)
            if key is None:
                raise MeshError(f"it refers to the set {word!r}, which is not defined")
            found.append(self.members[key])
        return np.concatenate(found)

    def _by_block(self, elements: Array) -> list[tuple[int, Array]]:
        elements = np.unique(elements)
        blocks = rows_by_tag(np.searchsorted(self.firsts, elements, side="right") - 1)
        return [(block, elements[own] - self.firsts[block]) for block, own in blocks.items()]

    def _add_surface(self, scope: str, keyword: Keyword, name: str) -> None:
        """Add the sides that lines of `element or set, side` list. No side means all free ones."""
        lines = re.findall(r"(?m)^([^,\n]+),?([^,\n]*)", keyword.body.upper())
        owners, sides = np.array(lines, dtype=str).reshape(-1, 2).T
        for side in np.unique(sides).tolist():
            parts = self._by_block(self._resolve("ELSET", scope, owners[sides == side].tolist()))
            number = re.fullmatch(r"(?:S|E|END)([1-6])", side)
            dims = {self.contents.blocks[k].dim for k, _ in parts if k not in self.shells}
            free = {d: self.contents.free_sides(d, _SIDES) for d in dims if not side}
            for block, rows in parts:
                shape = self.contents.blocks[block].shape
                listed = _SIDES[shape].split()
                if number and int(number[1]) <= len(listed):
                    self.contents.add_sides(
                        block, rows, list(map(int, listed[int(number[1]) - 1])), name
                    )
                elif side in ("SPOS", "SNEG") or (not side and block in self.shells):
                    self.contents.add_group(block, rows, name)
                elif not side:
                    for corners in listed:
                        own = rows[free[shape.dim][block, corners][rows]]
                        self.contents.add_sides(block, own, list(map(int, corners)), name)
                else:
                    note = f"left out of surface {name!r}: the side {side} of {shape.plural}"
                    self.contents.notes.append(note)


def _generated(keyword: Keyword) -> Array:
    """The numbers of lines of `first, last[, step]`."""
    rows = keyword.rows(int)
    first, last = whole(rows.table(2)).T
    steps = np.where(rows.counts > 2, rows.column(np.minimum(rows.counts, 3) - 1), 1).clip(min=1)
    counts = ((last - first) // steps + 1).clip(min=0)
    if counts.sum(dtype=float) > 10**8:
        raise MeshError("a set generates more than a hundred million numbers")
    return np.repeat(first, counts) + np.repeat(steps, counts) * ramps(counts)
