"""How far coordinates were rounded when they were written down."""

import numpy as np

from .._arrays import Array

#: A mesh whose points need fewer digits than this has round numbers, not rounded ones.
FEWEST, MOST = 6, 15


def rounding_of(columns: Array) -> float:
    """Half a unit in the last place of the largest coordinate, judging by the digits of all."""
    x = np.abs(columns[:, :: max(columns.shape[1] // 2000, 1)]).ravel()
    x = x[x > 1e-9 * x.max(initial=0)]
    if len(x) == 0:
        return 0.0
    exponents = np.floor(np.log10(x))
    for digits in range(FEWEST, MOST):
        units = x / 10.0 ** (exponents + 1 - digits)
        if (np.abs(units - units.round()) <= 1e-15 * units).all():
            return float(10.0 ** (exponents.max() + 1 - digits) / 2)
    with np.errstate(over="ignore"):
        is_single = (x.astype(np.float32) == x).all()
    return float(np.spacing(x.max().astype(np.float32 if is_single else float)))
