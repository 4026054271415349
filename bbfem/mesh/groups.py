"""Named and numbered parts of a mesh."""

from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise
from types import MappingProxyType
from typing import Any

from bbfem._arguments import is_whole_number
from bbfem._arrays import Array, ReadOnlyArrays
from bbfem.errors import DataError, suggestion


class Groups(Mapping[str, Array], ReadOnlyArrays):
    """A read-only mapping from names to arrays, in which a group's number finds it too."""

    def __init__(self, members: Mapping[str, Array], numbers: Mapping[int, str]) -> None:
        self._members = dict(members)
        self._numbers = {number: name for number, name in numbers.items() if name in members}

    @property
    def numbers(self) -> Mapping[int, str]:
        """The name of each group that the file also numbered."""
        return MappingProxyType(self._numbers)

    def __getitem__(self, key: str | int) -> Array:
        name = str(key)
        if name not in self._members and name.removeprefix("-").isdecimal():
            name = self._numbers.get(int(name), name)
        return self._members[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{name!r}: {len(rows)}" for name, rows in self.items()) + "}"


def label(groups: Groups, name: str) -> str:
    """A group's name, followed by its number if it has one besides."""
    numbers = [
        str(n) for n, numbered in groups.numbers.items() if numbered == name and str(n) != name
    ]
    return f"{name} ({', '.join(numbers)})" if numbers else name


def split_names(where: Any, *known: Groups) -> Any:
    """A text with commas outside brackets as a tuple of names, unless a group is so named."""
    if not isinstance(where, str) or any(where in groups for groups in known):
        return where
    depths = accumulate((letter == "(") - (letter == ")") for letter in where)
    commas = [k for k, depth in enumerate(depths) if where[k] == "," and depth <= 0]
    names = tuple(where[a + 1 : b].strip() for a, b in pairwise([-1, *commas, len(where)]))
    return names if commas else where


def pick_group(groups: Groups, key: object, kind: str, *others: Groups) -> Array:
    """The group of this name or number, or an error that lists those there are, and `others`."""
    if not isinstance(key, str) and not is_whole_number(key):
        raise DataError(f"a {kind} is chosen by its name or number, not by {key!r:.60}")
    if str(key) in groups:
        return groups[str(key)]
    known = (
        ", ".join(
            label(known_groups, name) for known_groups in (groups, *others) for name in known_groups
        )
        or "none"
    )
    names = [name for known_groups in (groups, *others) for name in known_groups]
    raise DataError(f"unknown {kind} {key!r}{suggestion(str(key), names)}; the mesh has: {known}")
