"""Names that a formula calls with arguments of its own, as in `T(1000 * x)` or `Q(mod(t, 0.8))`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import DataError, point_text

from .tables.interpolant import Interpolant


@dataclass(frozen=True)
class Callee:
    """A table, a field or a result, as a function of its own variables."""

    #: What its arguments are called, in their order.
    labels: list[str]
    #: Which of them is its time, if it has one. If that is the last, it may be left out.
    time_position: int | None
    #: From the other arguments `(any, points)` and the times `(1 or points,)` to `(..., points)`.
    evaluate: Callable[[Array, Array], Array]

    def check_count(self, name: str, count: int) -> None:
        may_omit_time = self.time_position == len(self.labels) - 1 > 0
        if count != len(self.labels) and not (may_omit_time and count == len(self.labels) - 1):
            raise DataError(
                f"the formula calls {name} with {count} argument(s), but it takes "
                f"({', '.join(self.labels)})"
                + (", of which the time may be left out" if may_omit_time else "")
            )

    def __call__(self, name: str, t: float, count: int, *arguments: Any) -> Array:
        """The values at `count` points. Each argument is a number, or has one for each point."""
        if any(np.ndim(argument) > 1 for argument in arguments):
            raise DataError(f"each argument of {name} must be scalar, not a vector")
        if any(map(np.iscomplexobj, arguments)):
            raise DataError(f"each argument of {name} must be real, not complex")
        given = np.array([np.broadcast_to(argument, count) for argument in arguments])
        if not (is_finite := np.isfinite(given).all(axis=0)).all():
            bad = point_text(given[:, np.argmin(is_finite)])
            raise DataError(f"the formula calls {name}{bad}, whose arguments are not finite")
        times = np.array([t])
        if self.time_position is not None and len(given) > self.time_position:
            times = np.atleast_1d(arguments[self.time_position])
            given = np.delete(given, self.time_position, axis=0)
        return self.evaluate(given, times)


def table_callee(table: Interpolant) -> Callee:
    def evaluate(x: Array, times: Array) -> Array:
        values = table.at(x, times, shown=x).T
        return values if len(values) > 1 else values[0]

    letters = [variable.letter for variable in table.variables]
    labels = [variable.label for variable in table.variables]
    return Callee(labels, letters.index("t") if "t" in letters else None, evaluate)
