"""The array type of every layer, and the few operations on arrays that all layers need."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
#: What picks rows of an array: a slice, or their numbers.
Selection = slice | Array

EPS = float(np.finfo(float).eps)

#: A bound on the relative error that a short chain of operations leaves in a number.
ROUNDOFF = 8 * EPS

#: Two results are one value if they differ by this share of the largest. A long sum, or
#: interpolation at a high degree, rounds that much.
SAME_VALUE = 1e-12

#: Added to a denominator that may vanish. No number that matters is as small.
TINY = 1e-300

#: OpenBLAS keeps a matrix product on one thread up to about so many multiplications.
SERIAL_PRODUCT_SIZE = 500_000


def frozen(array: Array) -> Array:
    """Make `array` read-only, in place, so that it can be cached and handed out."""
    array.flags.writeable = False
    return array


class ReadOnlyArrays:
    """An object whose arrays stay read-only in a deep copy and after pickling."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for value in state.values():
            for item in value.values() if isinstance(value, dict) else [value]:
                if isinstance(item, np.ndarray):
                    frozen(item)


def sorted_unique(values: Array) -> Array:
    """The distinct values. `np.unique` hashes integers, which takes many times as long."""
    ordered = np.sort(values, axis=None)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]


def joined_ranges(starts: Array, stops: Array) -> Array:
    """`range(start, stop)` for each pair, one after the other."""
    counts = stops - starts
    return np.repeat(stops - np.cumsum(counts), counts) + np.arange(counts.sum())


def tiled_matmul(rows: Array, matrix: Array, out: Array | None = None) -> Array:
    """`rows @ matrix`, as a batch of products that are each too small for BLAS to share out.

    BLAS's own threads would fight with those of `workers`, and gain little on such thin matrices.
    """
    out = np.empty((len(rows), matrix.shape[1])) if out is None else out
    tile = max(SERIAL_PRODUCT_SIZE // matrix.size // 8 * 8, 16)
    tiles = len(rows) // tile
    if tiles:
        shape = (tiles, tile, -1)
        np.matmul(
            rows[: tiles * tile].reshape(shape), matrix, out=out[: tiles * tile].reshape(shape)
        )
    np.matmul(rows[tiles * tile :], matrix, out=out[tiles * tile :])
    return out


def as_pairs(values: Array) -> Array:
    """Values `(..., points)` as real rows: each component's real part, then its imaginary part."""
    return np.stack([values.real, values.imag], axis=-2).reshape(-1, values.shape[-1])


def from_pairs(pairs: Array, components: tuple[int, ...]) -> Array:
    """The inverse of `as_pairs`."""
    values = pairs[0::2].astype(complex)
    values.imag = pairs[1::2]
    return values.reshape(*components, pairs.shape[-1])


def real_columns(coefficients: Array) -> Array:
    """Coefficients `(size, ...)` as `(size, columns)`. Complex ones take a pair of columns each."""
    columns = coefficients.reshape(len(coefficients), prod(coefficients.shape[1:]))
    return np.ascontiguousarray(columns).view(float) if np.iscomplexobj(columns) else columns


def values_like(coefficients: Array, rows: Array) -> Array:
    """Values `(columns, points)` of the `real_columns`, as values of the coefficients."""
    if np.iscomplexobj(coefficients):
        return from_pairs(rows, coefficients.shape[1:])
    return rows.reshape(*coefficients.shape[1:], rows.shape[-1])
