"""Numbers from text, records of unequal length, and a file's own numbering, all without loops."""

import re
import warnings
from dataclasses import dataclass

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError

from .source import check_decimal_points, damaged

_INTEGER = r"[-+]?\d+"
_REAL = r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)"


def parse_numbers(text: str | bytes, kind: type = float) -> Array:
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
        decoded = raw.decode(errors="replace")
    check_decimal_points(decoded)
    number = _INTEGER if kind is int else _REAL
    offender = re.search(rf"(?ia)(?<!\S)(?!{number}(?!\S))\S{{1,40}}", decoded)
    wanted = "a whole number" if kind is int else "a number"
    raise MeshError(f"it has {offender[0] if offender else 'text'!r} where {wanted} should be")


def are_integers(values: Array) -> bool:
    """Whether the values are whole, and small enough for a double to hold each exactly."""
    if values.dtype.kind != "f":
        return True
    return bool(((values == values.round()) & (abs(values) < 2**53)).all())


def as_integers(values: Array) -> Array:
    """Numbers that count or name something, as integers."""
    if not are_integers(values):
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
        characters = np.frombuffer(b"\n" + raw + b"\n", np.uint8)
        word_starts = np.flatnonzero((characters[:-1] <= ord(" ")) & (characters[1:] > ord(" ")))
        line_ends = np.flatnonzero(characters == ord("\n"))
        counts = np.diff(np.searchsorted(word_starts, line_ends))
        return cls.packed(parse_numbers(raw, kind), counts[counts > 0])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: Array | slice) -> "RaggedRows":
        return RaggedRows(self.values, self.starts[rows], self.counts[rows])

    def table(self, width: int) -> Array:
        """The first numbers of each row, `(rows, width)`."""
        self._check_length(width)
        return self.values[self.starts[:, None] + np.arange(width)]

    def column(self, k: int | Array) -> Array:
        self._check_length(k + 1)
        return self.values[np.add(self.starts, k, dtype=np.int64)]

    def from_column(self, first: int | Array, counts: int | Array | None = None) -> "RaggedRows":
        """The rows from column `first` on: `counts` numbers of each, or all that it has."""
        lengths = np.broadcast_to(self.counts - first if counts is None else counts, len(self))
        if np.any(first < 0) or np.any(lengths < 0):
            raise _lacks_numbers()
        self._check_length(first + lengths)
        return RaggedRows(self.values, self.starts + first, lengths)

    def flat(self) -> Array:
        """All rows, one after the other."""
        return self.values[np.repeat(self.starts, self.counts) + positions_in_rows(self.counts)]

    def _check_length(self, width: int | Array) -> None:
        if np.any(self.counts < width):
            raise _lacks_numbers()


def _lacks_numbers() -> MeshError:
    return MeshError("the file is damaged or truncated: one of its records lacks numbers")


def positions_in_rows(counts: Array) -> Array:
    """For rows of these lengths, each entry's position in its row: [2, 3] gives [0, 1, 0, 1, 2]."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def record_starts(lengths: Array) -> Array:
    """Where the records of a stream of numbers start.

    `lengths[k]` is how long a record would be if it started at k. The first starts at 0. The last
    reaches the end or passes it, or has a length below 1.
    """
    size = len(lengths)
    step = max(int(lengths[0]), 1) if size else 1
    if (lengths[::step] == step).all():
        return np.arange(0, size, step)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    # Each position points at the next record, so the records are those that 0 leads to.
    following = np.arange(size) + np.clip(lengths, 0, size)
    following[following >= size] = 0
    links = np.ones(size), following.astype(np.int32), np.arange(size + 1, dtype=np.int32)
    graph = csr_array(links, shape=(size, size))
    return breadth_first_order(graph, 0, return_predecessors=False).astype(np.int64)


def split_records(values: Array, lengths: Array) -> RaggedRows:
    """The records of a stream that holds nothing else. `lengths` is as in `record_starts`."""
    starts = record_starts(lengths)
    return RaggedRows.packed(values, lengths[starts])


def rows_by_tag(tags: Array) -> dict[int, Array]:
    """For each distinct tag, ascending, the rows that have it."""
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
        self.counts_from_one = np.array_equal(labels, np.arange(1, len(labels) + 1))

    def find(self, labels: Array) -> Array:
        """The row of each number, or −1."""
        if self.counts_from_one:
            rows = labels - 1
            rows[rows.view(np.uint64) >= len(self.order)] = -1
            return rows
        at = np.searchsorted(self.sorted, labels).clip(max=len(self.order) - 1)
        return np.where(self.sorted[at] == labels, self.order[at], -1)

    def __len__(self) -> int:
        return len(self.order)

    def rows(self, labels: Array) -> Array:
        """The row of each node's number, which the file must have defined."""
        rows = self.find(labels)
        if rows.min(initial=0) < 0:
            raise absent_node()
        return rows


def absent_node() -> MeshError:
    return MeshError("an element or set names a node that is missing: the file does not define it")
