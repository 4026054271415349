"""Measured or computed values at points and times, as data."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arguments import Coordinates, checked_time, finite_array, real_array
from bbfem._arrays import SAME_VALUE, Array
from bbfem._rounding import USUAL_ROUNDING
from bbfem.errors import DataError, point_text

from .arrangement import RowError, affine_hull, distinct_points, levels_of
from .columns import roles
from .gridded import Gridded, SplineAxis
from .scattered import Scattered
from .units import likely_unit

METHODS = ("linear", "cubic", "nearest")

#: Shares of a table's size: how far a point may be from its line or plane, as a mesh of three
#: digits is, and beyond its edge, where probes do not reach a wall.
OFF_PLANE, BEYOND_EDGE = 1e-3, 1 / 20


#: How a table is interpolated, and what it gives outside its points: an error if None.
Method = Literal["linear", "cubic", "nearest"]
Outside = Literal["nearest"] | float | None


class NamedColumns(Protocol):
    """Columns by name, as a data frame or a structured array has them."""

    def __getitem__(self, name: str, /) -> object: ...


_WAY_OUT = 'in Python give the table outside="nearest", or a number, to allow that'


class Table:
    """Values at points and times, interpolated between them. It is data for a `Space`.

    The rows may be a profile, a time series, a full grid in any order, scattered points, or the
    same points at several times. Points in one line or plane are interpolated in it.

    Parameters
    ----------
    columns : mapping of names to arrays
        Those named x, y, z and t (also ``X [m]``, ``Time`` or ``Points:0``) are the variables. The
        others are values: one is a scalar, and several are a vector.
    values : str or sequence of str, optional
        The columns to take as values, in this order.
    method : {"linear", "cubic", "nearest"}
    outside : "nearest" or float, optional
        The value outside the table. Without it, a point clearly outside is an error.

    Examples
    --------
    >>> table = Table({"y": [0, 1, 0, 1], "t": [0, 0, 2, 2], "u": [0, 4, 0, 8]})
    >>> table
    <Table: u of y = 0 to 1, t = 0 to 2; a profile of 2 points, at 2 times; linear>
    >>> table([[7.0], [0.5]], t=1).tolist()
    [3.0]
    """

    def __init__(
        self,
        columns: Mapping[str, ArrayLike] | NamedColumns,
        *,
        values: str | Sequence[str] | None = None,
        method: Method | str = "linear",
        outside: Outside | str = None,
    ) -> None:
        self._method, self._outside = method, checked_options(method, outside)
        variables, self._names = roles(_names_of(columns), values)
        used = [*variables.values(), *self._names]
        arrays = dict(zip(used, _arrays(columns, used)))
        self._variables = sorted(variables, key="xyzt".index)
        self._axes = ["xyz".index(name) for name in self._variables if name != "t"]
        data = np.column_stack([arrays[name] for name in self._names])
        where = np.array([arrays[variables[name]] for name in self._variables])
        x = where[: len(self._axes)]

        self._hull, self._box = affine_hull(x), (x.min(axis=1), x.max(axis=1))
        local = self._hull.local(x)
        rows, points, levels = distinct_points(local)
        times, moments = levels_of(where[-1] if "t" in variables else np.zeros(len(data)))
        self._time = SplineAxis(times, method)
        chosen = self._row_of_each(points, moments, where, data)
        layers = self._time.fit(data[chosen], 1)
        self._in_space: Gridded | Scattered
        if levels is None:
            self._in_space = Scattered(local[:, rows], layers, method)
            self._check_none_lost(self._in_space.mesh.coplanar, chosen, data)
        else:
            self._in_space = Gridded(levels, layers, method)
        self._spans = ", ".join(
            f"{name} = {low + 0.0:.6g}" + (f" to {high:.6g}" if high > low else "")
            for name, low, high in zip(self._variables, where.min(axis=1), where.max(axis=1))
        )
        #: Serves bbfem's own modules, and may change in any release.
        self.doubts = partial(
            _unit_doubts,
            {axis: (variables["xyz"[axis]], np.ptp(row)) for axis, row in zip(self._axes, x)},
            self._outside is not None,
        )
        self._kind = _described(levels, len(rows), len(local), len(x), len(times))

    def __call__(self, x: Coordinates, t: float = 0.0) -> Array:
        """The values at the points `x`, `(gdim, ...)`: `(...)`, or `(components, ...)`."""
        x, t = finite_array(x, "the points", DataError), checked_time(t)
        if x.ndim == 0 or not 1 <= len(x) <= 3:
            raise DataError(f"the points must have the shape (gdim, ...), not {x.shape}")
        values = self._at(x.reshape(len(x), -1), t) if x.size else np.zeros(0)
        components = (len(self._names),) if len(self._names) > 1 else ()
        return np.array(values.T, order="C").reshape(components + x.shape[1:])

    def __repr__(self) -> str:
        return f"<Table: {', '.join(self._names)} of {self._spans}; {self._kind}; {self._method}>"

    def _row_of_each(self, points: Array, moments: Array, where: Array, data: Array) -> Array:
        """The row of each point at each time, `(points, times)`. It must have one value there."""
        times = self._time.levels
        keys, first, same = np.unique(
            points * len(times) + moments, return_index=True, return_inverse=True
        )
        differs = _differ(data, data[first[same]], data, SAME_VALUE)
        if differs.any():
            row = int(differs.argmax())
            raise RowError(
                f"{self._place(where[:, row])} comes twice, with different values; if the rows "
                f"differ in another variable, name its column x, y, z or t",
                int(first[same[row]]),
                row,
            )
        counts = np.bincount(keys // len(times))
        if (counts < len(times)).any():
            row = int((counts[points] < len(times)).argmax())
            lacking = np.setdiff1d(np.arange(len(times)), moments[points == points[row]])[0]
            raise RowError(
                f"the point {self._place(where[:-1, row])} has no row at t = {times[lacking]:.9g}; "
                f"every time must have the same points",
                row,
            )
        return first.reshape(-1, len(times))

    def _check_none_lost(self, lost: Array, chosen: Array, data: Array) -> None:
        """Qhull leaves out a point too near to a vertex: `(point, simplex, vertex)`."""
        left_out, kept = chosen[lost[:, 0]].ravel(), chosen[lost[:, 2]].ravel()
        differs = _differ(data[left_out], data[kept], data, USUAL_ROUNDING)
        if differs.any():
            raise RowError(
                "the points are too close to tell apart, but have different values",
                *sorted(int(rows[differs.argmax()]) for rows in (left_out, kept)),
            )

    def _place(self, where: Array) -> str:
        return ", ".join(f"{name} = {at + 0.0:.9g}" for name, at in zip(self._variables, where))

    def _at(self, x: Array, t: float) -> Array:
        """The values `(points, components)`."""
        hull, hold = self._hull, self._outside is not None
        first, last = self._time.levels[[0, -1]]
        moment = min(max(t, first), last)
        out_of_time = first < last and abs(t - moment) > USUAL_ROUNDING * (last - first)
        if out_of_time and not hold:
            raise DataError(
                f"the time t = {t:.9g} is outside {self._title}, which goes from t = {first:.9g} "
                f"to {last:.9g}; {_WAY_OUT}"
            )
        coordinates = self._coordinates(x)
        slack = 2 * hull.thickness + USUAL_ROUNDING * (hull.size or np.abs(hull.origin).sum())
        off_plane = hull.distance(coordinates) > slack + OFF_PLANE * hull.size
        reach = slack if hold else BEYOND_EDGE * hull.size
        time = self._time.weights(np.array([moment]))
        values, far = self._in_space(hull.local(coordinates), time, reach, hold)
        far = far | off_plane
        if far.any() and not hold:
            k = int(far.argmax())
            raise self._is_outside(
                x[:, k], float(hull.distance(coordinates)[k] if off_plane[k] else 0)
            )
        if isinstance(self._outside, float):
            return np.where((far | out_of_time)[:, None], self._outside, values)
        return values

    def _coordinates(self, x: Array) -> Array:
        """Those that the table has. One that the mesh lacks is 0, if the table has all others."""
        low, high = self._box
        lacking = [k for k, varies in zip(self._axes, high > low) if k >= len(x) and varies]
        if lacking and not set(range(len(x))) <= set(self._axes):
            raise DataError(
                f"{self._title} varies with {'xyz'[lacking[0]]}, but the points have only "
                f"{' and '.join('xyz'[: len(x)])}; rename its columns"
            )
        return np.concatenate([x, np.zeros((3 - len(x), x.shape[1]))])[self._axes]

    @property
    def _title(self) -> str:
        return f"the table of {', '.join(self._names)}"

    def _is_outside(self, x: Array, off_plane: float) -> DataError:
        how = "beyond the edge of its points"
        if off_plane:
            how = f"{off_plane:.3g} from its {('point', 'line', 'plane')[len(self._hull.along)]}"
        return DataError(
            f"the point {point_text(x)} is outside {self._title}, {how} ({self._spans}); check the "
            f"units, or {_WAY_OUT}"
        )


def _unit_doubts(
    spans: dict[int, tuple[str, float]], reaches_out: bool, extent: Array
) -> list[str]:
    """A warning if a table, with these names and spans along the axes, has a unit of its own.

    `extent` is the mesh's. A table that is too small for it fails anyway, unless it `reaches_out`.
    """
    for axis, (name, span) in spans.items():
        low, high = extent[:, axis] if axis < extent.shape[1] else (0, 0)
        unit = likely_unit(name, span, high - low)
        if unit and (span > high - low or reaches_out):
            return [
                f"the table's column {name!r} spans {span:.6g}, but the mesh spans "
                f"{high - low:.6g} along {'xyz'[axis]}, as if it were in {unit}. Units are not "
                f"converted: scale the column, or take the unit out of its name if the two agree"
            ]
    return []


def checked_options(method: str, outside: str | float | None) -> str | float | None:
    """Check both, and return `outside`."""
    if not isinstance(method, str) or method not in METHODS:
        raise DataError(f"method must be one of {', '.join(METHODS)}, not {method!r:.60}")
    if outside is None or (isinstance(outside, str) and outside == "nearest"):
        return outside
    is_number = isinstance(outside, int | float | np.integer | np.floating)
    if not is_number or isinstance(outside, bool) or not np.isfinite(outside):
        raise DataError(f'outside must be "nearest" or a finite number, not {outside!r:.60}')
    return float(outside)


def _names_of(columns: NamedColumns) -> list[str]:
    """Those of a mapping, a data frame or a structured array."""
    fields = getattr(getattr(columns, "dtype", None), "names", None)
    names = list(columns.keys() if hasattr(columns, "keys") else fields or [])
    if not names or not all(isinstance(name, str) for name in names):
        raise DataError(
            f'a Table needs named columns, such as {{"x": [0, 1], "u": [2, 3]}}, not '
            f"{columns!r:.60}; read a file with read_table"
        )
    return names


def _arrays(columns: NamedColumns, names: list[str]) -> list[Array]:
    arrays = [real_array(columns[name], f"the column {name!r}", DataError) for name in names]
    for name, array in zip(names, arrays):
        if array.shape != arrays[0].shape:
            raise DataError(
                f"the columns must be equally long, but {names[0]!r} has the shape "
                f"{arrays[0].shape} and {name!r} has {array.shape}"
            )
        if not np.isfinite(array).all():
            row = int(np.isfinite(array).argmin())
            raise RowError(f"{name!r} is {array.flat[row]}, not a finite number", row)
    if arrays[0].size < 2:
        raise DataError(f"a table needs at least two rows, not {arrays[0].size}")
    return [array.ravel() for array in arrays]


def _differ(a: Array, b: Array, data: Array, share: float) -> Array:
    """Which rows differ by more than a share of the largest value in their column of the data."""
    return (np.abs(a - b) > share * np.abs(data).max(axis=0)).any(axis=1)


def _described(levels: list[Array] | None, points: int, dim: int, axes: int, times: int) -> str:
    if dim == 0:
        return f"a series of {times} times"
    if levels is None:
        kind = f"{points} scattered points"
    elif dim == 1:
        kind = f"a profile of {points} points"
    else:
        kind = f"a grid of {' x '.join(str(len(along_axis)) for along_axis in levels)} points"
    if dim < axes:
        kind += " on a line" if dim == 1 else " in a plane"
    return kind + (f", at {times} times" if times > 1 else "")
