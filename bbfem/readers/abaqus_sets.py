"""The node sets, element sets and surfaces of an Abaqus input file, which meshio mostly loses."""

import re
from dataclasses import dataclass, field

import numpy as np

from .._arrays import Array
from ..errors import MeshError
from .abaqus_keywords import Keyword
from .contents import Contents

# The corners of sides S1, S2, … of an interval, a triangle and a tetrahedron.
_SIDES = {
    1: [[0], [1]],
    2: [[0, 1], [1, 2], [2, 0]],
    3: [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
}


@dataclass
class _Table:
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


class Sets:
    """Collects the sets keyword by keyword. A part's have the instance's name before theirs."""

    def __init__(self, contents: Contents, node_numbers: list[int], instance: str) -> None:
        self.contents, self.node_numbers = contents, np.array(node_numbers)
        self.prefix = f"{instance}." if instance else ""
        self.element_numbers: list[Array] = []  # of each block
        self.nodes, self.elements = _Table(), _Table()
        self.surfaces: list[Keyword] = []

    def note_elements(self, keyword: Keyword, numbers: list[int]) -> None:
        if numbers:
            self.element_numbers.append(np.array(numbers))
        if keyword.get("ELSET"):
            self.elements.add(self._name(keyword, "ELSET"), np.array(numbers))

    def note(self, keyword: Keyword) -> None:
        kind = keyword.get("TYPE").upper() or "ELEMENT"
        scope = self.prefix if keyword.in_part or keyword.get("INSTANCE") else ""
        if keyword.name == "NSET" and keyword.get("ELSET"):
            rows = self._rows(self.elements.resolve([keyword.get("ELSET")], scope))
            used = [
                self.contents.blocks[block].nodes[own].ravel() for block, own in enumerate(rows)
            ]
            self.nodes.add(self._name(keyword, "NSET"), self.node_numbers[np.concatenate(used)])
        elif keyword.name in ("NSET", "ELSET"):
            table, words = self.nodes if keyword.name == "NSET" else self.elements, keyword.words()
            if self.prefix and not scope:  # bare numbers here are the assembly's reference points
                words = re.findall(r"[^,]*[^\d,][^,]*", ",".join(words))
            listed = (
                _generated(words) if "GENERATE" in keyword.options else table.resolve(words, scope)
            )
            hidden = keyword.name == "ELSET" and "INTERNAL" in keyword.options
            table.add(self._name(keyword, keyword.name), listed, hidden)
        elif keyword.name == "SURFACE" and {"COMBINE", "CROP"} & set(keyword.options):
            self.contents.notes.append(f"left out {keyword.get('NAME')!r}: it combines surfaces")
        elif keyword.name == "SURFACE" and kind == "ELEMENT":
            self.surfaces.append(keyword)
        elif (keyword.name == "SURFACE" and kind == "NODE") or (
            keyword.name == "NODE" and keyword.get("NSET")
        ):
            listed = self.nodes.resolve(re.findall(r"(?m)^[^,\n]+", keyword.body), scope)
            self.nodes.add(
                self._name(keyword, "NSET" if keyword.name == "NODE" else "NAME"), listed
            )

    def add_groups(self) -> None:
        """Put all that was collected in the contents."""
        numbers = np.concatenate([np.zeros(0), *self.element_numbers])
        if len(np.unique(numbers)) < len(numbers):
            raise same_number()
        taken = {*self.nodes.titles, *self.elements.titles}
        taken |= {self._name(keyword, "NAME").upper() for keyword in self.surfaces}

        def title(name: str) -> str:
            """A part's set goes by its own name, unless the assembly has one of that name too."""
            short = name.removeprefix(self.prefix)
            return name if short.upper() in taken else short

        for key, name in self.elements.titles.items():
            for block, rows in enumerate(self._rows(self.elements.members[key])):
                self.contents.add_group(block, rows, title(name))
        for keyword in self.surfaces:
            self._add_surface(keyword, title(self._name(keyword, "NAME")))
        for key, name in self.nodes.titles.items():
            inside = np.isin(self.node_numbers, self.nodes.members[key])
            self.contents.node_sets[title(name), None] = np.flatnonzero(inside)

    def _name(self, keyword: Keyword, option: str) -> str:
        return self._scope(keyword) + keyword.get(option)

    def _scope(self, keyword: Keyword) -> str:
        return self.prefix if keyword.in_part else ""

    def _rows(self, numbers: Array) -> list[Array]:
        """The rows of each block that have these element numbers."""
        return [np.flatnonzero(np.isin(own, numbers)) for own in self.element_numbers]

    def _add_surface(self, keyword: Keyword, name: str) -> None:
        """Add the element sides that lines of `element or set, side` list."""
        lines = re.findall(r"(?m)^([^,\n]+),?(.*)", keyword.body.upper())
        owners, sides = np.array(lines, dtype=str).reshape(-1, 2).T
        for side in np.unique(sides).tolist():
            if not side:
                self.contents.notes.append(f"left out of surface {name!r}: elements with no side")
            if not re.fullmatch(r"[SE][1-6]", side):  # SPOS and SNEG are faces of shells
                continue
            chosen = self.elements.resolve(owners[sides == side].tolist(), self._scope(keyword))
            for block, rows in enumerate(self._rows(chosen)):
                if len(rows):
                    corners = _SIDES[self.contents.blocks[block].dim][int(side[1]) - 1]
                    self.contents.add_sides(block, rows, np.array([corners]), name)


def same_number() -> MeshError:
    return MeshError("two of its elements have the same number, or have more nodes than their type")


def _generated(words: list[str]) -> Array:
    """The numbers of `first, last[, step]`, on one line or on several with steps."""
    ranges = np.array(words + ["1"] * (len(words) == 2), dtype=np.int64).reshape(-1, 3)
    if (ranges[:, 1] - ranges[:, 0] > 10**8 * ranges[:, 2]).any():
        raise MeshError("a set generates more than a hundred million numbers")
    return np.concatenate([np.zeros(0, int), *(np.arange(a, b + 1, step) for a, b, step in ranges)])
