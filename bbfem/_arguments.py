"""The checks that a user's numbers and arrays pass on their way in."""

from collections.abc import Sequence
from typing import SupportsFloat, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array
from .errors import DataError

#: Coordinates in rows. To a type checker, `[[0, 0], [0.5, 1]]` is a list of objects.
Coordinates = ArrayLike | Sequence[object]


def is_whole_number(value: object) -> TypeGuard[int]:
    """Whether it is an integer of Python or numpy. True and False are not."""
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def number_array(values: object, what: str, error: type[ValueError] = ValueError) -> Array:
    """`values` as an array of real or complex doubles, or `error` about `what`."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O" and not np.equal(array, np.array(None)).any():
            array = array.astype(complex if any(map(np.iscomplexobj, array.flat)) else float)
    except (TypeError, ValueError, OverflowError):
        raise error(f"{what} must be real numbers, in rows of equal length") from None
    if array.dtype.kind not in "biufc":
        raise error(f"{what} must be real numbers, not {values!r:.60}")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if hasattr(values, "mask") and isinstance(values, np.ma.MaskedArray):  # np.ma is slow to import
        return np.where(np.ma.getmaskarray(values), np.nan, array)
    return array


def real_array(values: object, what: str, error: type[ValueError] = ValueError) -> Array:
    """As `number_array`, and refuse complex numbers."""
    array = number_array(values, what, error)
    if np.iscomplexobj(array):
        raise error(f"{what} must be real, not complex; give real and imaginary parts separately")
    return array


def finite_array(
    values: object, what: str, error: type[ValueError] = ValueError, *, real: bool = True
) -> Array:
    """As `real_array`, or else `number_array`, and refuse NaN and infinity."""
    array = (real_array if real else number_array)(values, what, error)
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]
        value = np.atleast_1d(array)[tuple(where)]
        raise error(f"{what} must be finite, but number {where[0]} has the value {value}")
    return array


def check_increasing(values: Array, what: str, error: type[ValueError]) -> None:
    if len(back := np.flatnonzero(np.diff(values) <= 0)):
        raise error(
            f"{what} must increase, but {values[back[0] + 1]:g} follows {values[back[0]]:g}"
        )


def checked_time(t: SupportsFloat) -> float:
    time = real_array(t, "the time t", DataError)
    if time.ndim or not np.isfinite(time):
        raise DataError(f"the time t must be one finite number, not {t!r:.60}")
    return float(time)


def transposing_advice(points: Array, gdim: int) -> str:
    """For a message that refuses these points, if they seem to be rows."""
    are_rows = points.ndim == 2 and gdim <= points.shape[1] <= 3
    return "; if each row is a point, as in space.nodes, transpose them with .T" * are_rows
