"""Numbers from text, records of unequal length, and a file's own numbering, all without loops."""

import re
import warnings
from dataclasses import dataclass

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError

from .source import check_decimal_points, damaged


def numbers(text: str | bytes, kind: type = float) -> Array:
    """All the numbers of a text in which blanks separate them. `kind` is float or int."""
    raw = text.encode() if isinstance(text, str) else text
    if not raw or raw.isspace():
        return np.zeros(0, kind)
    if b"D" in raw or b"d" in raw:  # Fortran's exponents
        raw = re.sub(rb"(?<=[\d.])[dD](?=[-+\d])", b"e", raw)
    try:
        with warnings.catch_warnings(action="error"):  # an older numpy only warns, and stops
            return np.fromstring(raw, np.int64 if kind is int else float, sep=" ")
    except (ValueError, DeprecationWarning):
        words = raw.decode(errors="replace")
    check_decimal_points(words)
    number = r"[-+]?\d+" if kind is int else r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)"
    word = re.search(rf"(?ia)(?<!\S)(?!{number}(?!\S))\S{{1,40}}", words)
    wanted = "a whole number" if kind is int else "a number"
    raise MeshError(f"it has {word[0] if word else 'text'!r} where {wanted} should be")


def whole(values: Array) -> Array:
    """Numbers that count or name something, as integers."""
    if values.dtype.kind == "f" and not ((values == values.round()) & (abs(values) < 2**53)).all():
        raise damaged("it has a fraction where a whole number should be")
    return values.astype(np.int64, copy=False)


@dataclass(frozen=True)
class RaggedRows:
    """Records of unequal length: row k is `counts[k]` of `values`, from `starts[k]` on."""

    values: Array
    starts: Array
    counts: Array

    @classmethod
    def packed(cls, values: Array, counts: Array) -> "RaggedRows":
        """The rows that follow each other without a gap."""
        if counts.min(initial=0) < 0 or counts.sum() != len(values):
            raise damaged("the lengths of its records do not add up to their data")
        return cls(values, np.cumsum(counts) - counts, counts)

    @classmethod
    def of_table(cls, table: Array) -> "RaggedRows":
        return cls.packed(table.ravel(), np.full(len(table), table.shape[1]))

    @classmethod
    def of_lines(cls, text: str | bytes, kind: type = float) -> "RaggedRows":
        """A row for each line that is not empty."""
        raw = text.encode() if isinstance(text, str) else text
        letters = np.frombuffer(b"\n" + raw + b"\n", np.uint8)
        words = np.flatnonzero((letters[:-1] <= 32) & (letters[1:] > 32))
        counts = np.diff(np.searchsorted(words, np.flatnonzero(letters == 10)))
        return cls.packed(numbers(raw, kind), counts[counts > 0])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: Array | slice) -> "RaggedRows":
        return RaggedRows(self.values, self.starts[rows], self.counts[rows])

    def table(self, width: int) -> Array:
        """The first numbers of each row, `(rows, width)`."""
        self._check(width)
        return self.values[self.starts[:, None] + np.arange(width)]

    def column(self, k: int | Array) -> Array:
        self._check(k + 1)
        return self.values[np.add(self.starts, k, dtype=np.int64)]

    def cut(self, first: int | Array, counts: int | Array | None = None) -> "RaggedRows":
        """Each row from one place on: so many numbers, or all."""
        lengths = np.broadcast_to(self.counts - first if counts is None else counts, len(self))
        if np.any(first < 0) or np.any(lengths < 0):
            raise _short()
        self._check(first + lengths)
        return RaggedRows(self.values, self.starts + first, lengths)

    def flat(self) -> Array:
        return self.values[np.repeat(self.starts, self.counts) + ramps(self.counts)]

    def _check(self, width: int | Array) -> None:
        if np.any(self.counts < width):
            raise _short()


def _short() -> MeshError:
    return MeshError("the file is damaged or truncated: one of its records lacks numbers")


def ramps(counts: Array) -> Array:
    """0, 1, … up to each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def record_starts(lengths: Array) -> Array:
    """Where the records of a stream start, given how long one would be at each place.

    The first is at 0. The last reaches the end or passes it, or has a length below 1.
    """
    size = len(lengths)
    step = max(int(lengths[0]), 1) if size else 1
    if (lengths[::step] == step).all():
        return np.arange(0, size, step)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    # Each place points at the next record, so the records are the places that 0 leads to.
    following = np.arange(size) + np.clip(lengths, 0, size)
    following[following >= size] = 0
    links = np.ones(size), following.astype(np.int32), np.arange(size + 1, dtype=np.int32)
    graph = csr_array(links, shape=(size, size))
    return breadth_first_order(graph, 0, return_predecessors=False).astype(np.int64)


def records(values: Array, lengths: Array) -> RaggedRows:
    """A stream that is whole records and nothing else. `lengths` is as in `record_starts`."""
    starts = record_starts(lengths)
    return RaggedRows.packed(values, lengths[starts])


def rows_by_tag(tags: Array) -> dict[int, Array]:
    tags = np.asarray(tags).ravel().astype(np.int64)
    order = np.argsort(tags, kind="stable")
    values, starts = np.unique(tags[order], return_index=True)
    return dict(zip(values.tolist(), np.split(order, starts[1:])))


class Numbering:
    """The numbers that a file gives its nodes or elements, in any order and with any gaps."""

    def __init__(self, labels: Array, things: str = "nodes") -> None:
        self.order = np.argsort(labels, kind="stable")
        self.sorted = labels[self.order]
        if (self.sorted[1:] == self.sorted[:-1]).any():
            raise MeshError(f"two of its {things} have the same number")
        self.is_plain = np.array_equal(labels, np.arange(1, len(labels) + 1))

    def find(self, labels: Array) -> Array:
        """The row of each number, or −1."""
        if self.is_plain:
            rows = labels - 1
            rows[rows.view(np.uint64) >= len(self.order)] = -1
            return rows
        at = np.searchsorted(self.sorted, labels).clip(max=len(self.order) - 1)
        return np.where(self.sorted[at] == labels, self.order[at], -1)

    def rows(self, labels: Array) -> Array:
        rows = self.find(labels)
        if rows.min(initial=0) < 0:
            raise absent_node()
        return rows


def absent_node() -> MeshError:
    return MeshError("an element or set names a node that is missing: the file does not define it")
