"""The array type of every layer, how arrays come in and go out, and their products."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Rows = slice | Array

EPS = float(np.finfo(float).eps)


def frozen(array: Array) -> Array:
    """Make `array` read-only, in place, so that it can be cached and handed out."""
    array.flags.writeable = False
    return array


class Sealed:
    """An object whose arrays stay read-only in a deep copy and after pickling."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for value in state.values():
            for item in value.values() if isinstance(value, dict) else [value]:
                if isinstance(item, np.ndarray):
                    frozen(item)


def ascending_set(values: Array) -> Array:
    """The distinct values. `np.unique` hashes integers, which takes many times as long."""
    ordered = np.sort(values, axis=None)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]


def last_place(x: Array, counts: range) -> float | None:
    """A unit in the last digit of the largest of some positive numbers, as they were written.

    That was with the least of `counts` significant digits that gives them all. None if none does.
    """
    exponents = np.floor(np.log10(x))
    for digits in counts:
        units = x / 10.0 ** (exponents + 1 - digits)
        if (np.abs(units - units.round()) <= 1e-15 * units).all():
            return float(10.0 ** (exponents.max(initial=-np.inf) + 1 - digits))
    return None


def product(rows: Array, matrix: Array, out: Array | None = None) -> Array:
    """`rows @ matrix`, as a batch of products that are each too small for BLAS to share out.

    BLAS's own threads would fight with those of `workers`, and gain little on such thin matrices.
    """
    out = np.empty((len(rows), matrix.shape[1])) if out is None else out
    tile = max(500_000 // matrix.size // 8 * 8, 16)
    tiles = len(rows) // tile
    if tiles:
        shape = (tiles, tile, -1)
        np.matmul(
            rows[: tiles * tile].reshape(shape), matrix, out=out[: tiles * tile].reshape(shape)
        )
    np.matmul(rows[tiles * tile :], matrix, out=out[tiles * tile :])
    return out


def real_array(values: Any, what: str, error: type[ValueError] = ValueError) -> Array:
    """`values` as an array of doubles, or `error` about `what` if they are not real numbers."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O" and not np.equal(array, np.array(None)).any():
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise error(f"{what} must be real numbers, in rows of equal length") from None
    if array.dtype.kind == "c":
        raise error(f"{what} must be real, not complex; give real and imaginary parts separately")
    if array.dtype.kind not in "biuf":
        raise error(f"{what} must be real numbers, not {values!r:.60}")
    if hasattr(values, "mask") and np.ma.isMaskedArray(values):  # np.ma is slow to import
        return np.where(np.ma.getmaskarray(values), np.nan, array.astype(float))
    return array.astype(float, copy=False)


def finite_array(values: Any, what: str, error: type[ValueError] = ValueError) -> Array:
    """As `real_array`, and refuse NaN and infinity."""
    array = real_array(values, what, error)
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]
        value = np.atleast_1d(array)[tuple(where)]
        raise error(f"{what} must be finite, but number {where[0]} has the value {value}")
    return array
