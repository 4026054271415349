"""The array type of every layer, and the two doors that arrays pass through."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

EPS = float(np.finfo(float).eps)


def frozen(array: Array) -> Array:
    """Make `array` read-only, in place, so that it can be cached and handed out."""
    array.flags.writeable = False
    return array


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
    if isinstance(values, np.ma.MaskedArray):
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
