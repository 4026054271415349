"""Numbering rows of vertex numbers, by sorting one integer key for each."""

from functools import reduce

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import sort_columns
from bbfem.errors import MeshError


def number_pairs(major: Array, minor: Array, minor_count: int) -> tuple[Array, Array]:
    """Number the distinct pairs (major, minor) in ascending order.

    Returns each pair's number, and for each number the flat position of its first pair.
    """
    key_bits = ((int(major.max(initial=0)) + 1) * minor_count).bit_length()
    if key_bits > 63:
        raise MeshError("the mesh has too many entities for one process; split it under MPI")
    keys = (major.astype(np.int64, copy=False) * minor_count + minor).ravel()
    position_bits = len(keys).bit_length()
    if key_bits + position_bits <= 63:
        # With the position in the key's low bits, a plain sort does the work of a slower argsort.
        keys <<= position_bits
        keys |= np.arange(len(keys))
        keys.sort()
        order = keys & ((1 << position_bits) - 1)
        keys >>= position_bits
    else:
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
    new = np.ones(len(keys), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=new[1:])
    np.cumsum(new, out=keys)
    keys -= 1
    numbers = np.empty_like(keys)
    numbers[order] = keys
    return numbers.reshape(major.shape), order[new]


def number_sets(rows: Array) -> tuple[Array, Array]:
    """Number the distinct rows, whatever the order within each. Results as in `number_pairs`."""
    columns = sort_columns(rows.T) + 1  # a row may be padded with −1
    count = int(columns.max(initial=0)) + 1
    numbers = columns[0] if len(columns) > 1 else np.zeros_like(columns[0])
    for column in columns[1:] if len(columns) > 1 else columns:
        numbers, first = number_pairs(numbers, column, count)
    return numbers, first


def distinct_rows(rows: Array) -> Array:
    """The rows without their repeats, in order of first appearance."""
    return rows[np.sort(number_sets(rows)[1])]


def find_rows(table: Array, rows: Array) -> Array:
    """For each of `rows`, the first row of `table` that has the same vertices, or −1."""
    numbers, first = number_sets(stack_padded([table, rows]))
    matches = first[numbers[len(table) :]]
    return np.where(matches < len(table), matches, -1)


def without_padding(rows: Array) -> Array:
    """Padded rows, with each one's first entry in place of its padding."""
    return np.where(rows < 0, rows[:, :1], rows)


def connected_components(count: int, rows: Array) -> Array:
    """Number the connected components of a graph of `count` nodes, as their first nodes ascend.

    Each of the padded `rows` lists nodes that are joined, as the vertices of a cell are.
    """
    from scipy.sparse import coo_array, csgraph

    ends = np.repeat(rows[:, 0], rows.shape[1] - 1), without_padding(rows)[:, 1:].ravel()
    graph = coo_array((np.ones(len(ends[0]), dtype=bool), ends), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


def fingerprints(vertices: Array) -> Array:
    """A hash of each column that does not depend on the order of its vertices."""
    odd = 2 * vertices + 0x2545F4914F6CDD1D
    return reduce(np.multiply, odd)  # modulo 2^64


def stack_padded(tables: list[Array], width: int = 0) -> Array:
    """The rows of all tables, with −1 at the end of those that are shorter than the rest."""
    rows = np.full((sum(map(len, tables)), max([width, *(p.shape[1] for p in tables)])), -1)
    start = 0
    for table in tables:
        rows[start : start + len(table), : table.shape[1]] = table
        start += len(table)
    return rows
