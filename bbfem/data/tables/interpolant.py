"""The function that a table stands for: its values between its points and times, and outside."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bbfem._arrays import SAME_VALUE, Array
from bbfem._rounding import USUAL_ROUNDING
from bbfem.errors import DataError, point_text

from .arrangement import AffineHull, RowError, arranged, levels_of, ranks_in, warn_if_flattened
from .gridded import Gridded, SplineAxis, Weights
from .scattered import Scattered
from .units import likely_unit

#: Shares of a table's size: how far a point may be from its line or plane, as a mesh of three
#: digits is, and beyond its edge, where probes do not reach a wall.
OFF_PLANE, BEYOND_EDGE = 1e-3, 1 / 20

#: How a table is interpolated, and what it gives outside its points: an error if None.
Method = Literal["linear", "cubic", "nearest"]
Outside = Literal["nearest"] | float | None

_WAY_OUT = 'to allow that, give the table outside="nearest" or a number (--outside in the command)'


@dataclass(frozen=True)
class Variable:
    """A column that the values depend on."""

    #: Which of x, y, z and t it takes the place of.
    letter: str
    column: str
    #: What messages call it: its letter, or its own name if it is one of the user's `axes`.
    label: str
    low: float
    high: float


@dataclass(frozen=True)
class Interpolant:
    #: In the order of a call's arguments.
    variables: list[Variable]
    value_names: list[str]
    #: Whether the variables are no coordinates of a mesh, so that a formula must say what they are.
    must_be_called: bool
    hull: AffineHull
    in_space: Gridded | Scattered
    time: SplineAxis
    method: str
    outside: str | float | None

    @property
    def coordinates(self) -> list[Variable]:
        return [variable for variable in self.variables if variable.letter != "t"]

    @property
    def title(self) -> str:
        return f"the table of {', '.join(self.value_names)}"

    def __str__(self) -> str:
        return f"{', '.join(self.value_names)} of {self._spans}; {self._kind}; {self.method}"

    def at_mesh_points(self, x: Array, t: float) -> Array:
        """The values `(points, components)`. A coordinate that `x` lacks is 0, as on a plane."""
        axes = ["xyz".index(variable.letter) for variable in self.coordinates]
        lacking = [v for v, k in zip(self.coordinates, axes) if k >= len(x) and v.high > v.low]
        if lacking and (self.must_be_called or not set(range(len(x))) <= set(axes)):
            raise DataError(
                f"{self.title} varies with {lacking[0].label}, but the points have only "
                f"{' and '.join('xyz'[: len(x)])}; rename its columns"
            )
        padded = np.concatenate([x, np.zeros((3 - len(x), x.shape[1]))])
        return self.at(padded[axes], np.array([t]), shown=x)

    def at(self, x: Array, t: Array, shown: Array) -> Array:
        """The values `(points, components)` at its own coordinates `x`; `t` is one time, or each's.

        An error names the column of `shown` as the point.
        """
        hull, holds = self.hull, self.outside is not None
        first, last = self.time.levels[[0, -1]]
        moments = t.clip(first, last)
        out_of_time = (first < last) & (np.abs(t - moments) > USUAL_ROUNDING * (last - first))
        if out_of_time.any() and not holds:
            raise DataError(
                f"the time t = {t[out_of_time][0]:.9g} is outside {self.title}, which goes from "
                f"t = {first:.9g} to {last:.9g}; {_WAY_OUT}"
            )
        slack = 2 * hull.thickness + USUAL_ROUNDING * (hull.size or np.abs(hull.origin).sum())
        off_plane = hull.distance(x) > slack + OFF_PLANE * hull.size
        reach = slack if holds else BEYOND_EDGE * hull.size
        values, far = self._in_space(hull.local(x), self.time.weights(moments), reach, holds)
        far = far | off_plane
        if far.any() and not holds:
            k = int(far.argmax())
            how = "beyond the edge of its points"
            if off_plane[k]:
                span = ("point", "line", "plane")[len(hull.along)]
                how = f"{hull.distance(x)[k]:.3g} from its {span}"
            raise DataError(
                f"the point {point_text(shown[:, k])} is outside {self.title}, {how} "
                f"({self._spans}); check the units, or {_WAY_OUT}"
            )
        if isinstance(self.outside, float):
            return np.where((far | out_of_time)[:, None], self.outside, values)
        return values

    def _in_space(self, x: Array, time: Weights, reach: float, holds: bool) -> tuple[Array, Array]:
        if len(time.indices) == 1 or isinstance(self.in_space, Gridded):
            return self.in_space(x, time, reach, holds)
        # Scattered points take one time, so each stored time is taken for the points that need it.
        values, far = np.zeros((x.shape[1], len(self.value_names))), np.zeros(x.shape[1], bool)
        for layer in np.unique(time.indices):
            rows, terms = np.nonzero(time.indices == layer)
            alone = Weights(np.array([[layer]]), np.ones((1, 1)))
            of_layer, far[rows] = self.in_space(x[:, rows], alone, reach, holds)
            values[rows] += time.weights[rows, terms, None] * of_layer
        return values, far

    def unit_doubts(self, extent: Array) -> list[str]:
        """A warning if its unit seems not to be that of a mesh of this extent.

        A table that is too small for the mesh fails anyway, unless it has values outside.
        """
        for variable in self.coordinates:
            axis, span = "xyz".index(variable.letter), variable.high - variable.low
            mesh_span = np.ptp(extent[:, axis]) if axis < extent.shape[1] else 0
            unit = likely_unit(variable.column, span, mesh_span)
            if unit and (span > mesh_span or self.outside is not None):
                return [
                    f"the table's column {variable.column!r} spans {span:.6g}, but the mesh spans "
                    f"{mesh_span:.6g} along {variable.letter}, as if it were in {unit}. Units are "
                    f"not converted: call the table with a factor in a formula, as in "
                    f"T(1000 * x), or take the unit out of the column's name"
                ]
        return []

    @property
    def _spans(self) -> str:
        return ", ".join(
            f"{v.label} = {v.low + 0.0:.6g}" + (f" to {v.high:.6g}" if v.high > v.low else "")
            for v in self.variables
        )

    @property
    def _kind(self) -> str:
        dim, times = len(self.hull.along), len(self.time.levels)
        if dim == 0:
            return f"a series of {times} times"
        if isinstance(self.in_space, Scattered):
            kind = f"{len(self.in_space.points)} scattered points"
        else:
            counts = " x ".join(str(len(axis.levels)) for axis in self.in_space.axes)
            kind = f"a {'profile' if dim == 1 else 'grid'} of {counts} points"
        if dim < len(self.coordinates):
            kind += " on a line" if dim == 1 else " in a plane"
        return kind + (f", at {times} times" if times > 1 else "")


def variables_of(
    columns: dict[str, str], values: dict[str, Array], are_axes: bool
) -> list[Variable]:
    """`columns` has the column of each letter, and `values` the numbers in each column."""
    return [
        Variable(letter, name, name if are_axes else letter, values[name].min(), values[name].max())
        for letter, name in columns.items()
    ]


def fit_rows(
    variables: list[Variable], columns: dict[str, Array], data: Array, method: str
) -> tuple[AffineHull, Gridded | Scattered, SplineAxis]:
    """How the rows lie, and what interpolates `data`, `(rows, components)`, in space and time."""
    in_space = [variable for variable in variables if variable.letter != "t"]
    x = np.array([columns[v.column] for v in in_space]).reshape(len(in_space), len(data))
    t = next((columns[v.column] for v in variables if v.letter == "t"), np.zeros(1))
    hull, local, (first_rows, points, levels) = arranged(x)
    times = levels_of(t)
    moments = np.broadcast_to(ranks_in(times, t), len(data))

    def place(row: int, named: list[Variable]) -> str:
        return ", ".join(f"{v.label} = {columns[v.column][row] + 0.0:.9g}" for v in named)

    rows = first_rows
    if len(first_rows) < len(data) or len(times) > 1:
        keys, rows, copies = np.unique(
            points * len(times) + moments, return_index=True, return_inverse=True
        )
        differs = _differ(data, data[rows[copies]], data, SAME_VALUE)
        if differs.any():
            row = int(differs.argmax())
            raise RowError(
                f"{place(row, variables)} comes twice, with different values; if the rows "
                f"differ in another variable, name its column x, y, z or t",
                int(rows[copies[row]]),
                row,
            )
        counts = np.bincount(keys // len(times))
        if (counts < len(times)).any():
            row = int((counts[points] < len(times)).argmax())
            lacking = np.setdiff1d(np.arange(len(times)), moments[points == points[row]])[0]
            raise RowError(
                f"the point {place(row, in_space)} has no row at t = {times[lacking]:.9g}; "
                f"every time must have the same points",
                row,
            )
    rows, time = rows.reshape(-1, len(times)), SplineAxis(times, method)
    layers = time.fit(data[rows], 1)
    if hull.thickness:
        warn_if_flattened(hull, x[:, first_rows], local[:, first_rows], data[rows[:, -1]])
    if levels is not None:
        return hull, Gridded(levels, layers, method), time
    scattered = Scattered(local[:, first_rows], layers, method)
    _check_none_lost(scattered.mesh.coplanar, rows, data)
    return hull, scattered, time


def _check_none_lost(lost: Array, rows: Array, data: Array) -> None:
    """Qhull leaves out a point that is too near to a vertex: `(point, simplex, vertex)`."""
    left_out, kept = rows[lost[:, 0]].ravel(), rows[lost[:, 2]].ravel()
    differs = _differ(data[left_out], data[kept], data, USUAL_ROUNDING)
    if differs.any():
        raise RowError(
            "the points are too close to tell apart, but have different values",
            *sorted(int(pair[differs.argmax()]) for pair in (left_out, kept)),
        )


def _differ(a: Array, b: Array, data: Array, share: float) -> Array:
    """Which rows differ by more than a share of the largest value in their column of the data."""
    return (np.abs(a - b) > share * np.abs(data).max(axis=0)).any(axis=1)
