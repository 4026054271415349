"""How far coordinates were rounded when they were written down."""

import numpy as np

from ._arrays import Array, ascending_set, last_place

#: A mesh whose points need fewer digits than this has round numbers, not rounded ones.
FEWEST, MOST = 6, 15


def rounding_of(columns: Array) -> float:
    """Half a unit in the last place of the largest coordinate, judging by the digits of all."""
    x = np.abs(columns[:, :: max(columns.shape[1] // 2000, 1)]).ravel()
    x = x[x > 1e-9 * x.max(initial=0)]
    if len(x) == 0:
        return 0.0
    if unit := last_place(x, range(FEWEST, MOST)):
        return unit / 2
    with np.errstate(over="ignore"):
        is_single = (x.astype(np.float32) == x).all()
    return float(np.spacing(x.max().astype(np.float32 if is_single else float)))


def written_rounding(columns: Array) -> float:
    """The same where the points show that they were rounded, and 0 if they are round numbers.

    It allows for a fixed count of decimals, and for a minus sign that takes the place of a digit.
    """
    x = columns[:, :: max(columns.shape[1] // 2000, 1)].ravel()
    largest = np.abs(x).max(initial=0)
    x = x[np.abs(x) > largest / 50]
    return max(
        (_rounded_to(ascending_set(np.abs(own)), largest) for own in (x[x > 0], x[x < 0])),
        default=0,
    )


def _rounded_to(x: Array, largest: float) -> float:
    if len(x) < 3 or (x * 2.0 ** (12 - np.frexp(largest)[1]) % 1 == 0).all():  # halvings are exact
        return 0.0
    if unit := last_place(x, range(1, MOST)):
        return unit / 2 if unit < largest / 5000 else 0.0
    with np.errstate(over="ignore"):
        return float(np.spacing(np.float32(largest))) if (x.astype(np.float32) == x).all() else 0.0
