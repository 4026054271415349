"""Measured or computed values at points and times, as data."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arguments import Coordinates, checked_time, finite_array, real_array, transposing_advice
from bbfem._arrays import Array
from bbfem.errors import DataError

from .arrangement import RowError
from .columns import ColumnNames, roles
from .interpolant import Interpolant, Method, Outside, fit_rows, variables_of

METHODS = ("linear", "cubic", "nearest")


class NamedColumns(Protocol):
    """Columns by name, as a data frame or a structured array has them."""

    def __getitem__(self, name: str, /) -> object: ...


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
    axes : str or sequence of str, optional
        The columns that the values depend on, whatever their names. A formula must then call the
        table with an argument for each, as in ``U(hypot(y, z))``.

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
        values: ColumnNames | None = None,
        method: Method | str = "linear",
        outside: Outside | str = None,
        axes: ColumnNames | None = None,
    ) -> None:
        outside = checked_options(method, outside)
        by_letter, value_names = roles(_names_of(columns), values, axes)
        arrays = _arrays(columns, [*by_letter.values(), *value_names])
        variables = variables_of(by_letter, arrays, are_axes=axes is not None)
        data = np.column_stack([arrays[name] for name in value_names])
        fitted = fit_rows(variables, arrays, data, method)
        #: Serves bbfem's own modules, and may change in any release.
        self.interpolant = Interpolant(
            variables, value_names, axes is not None, *fitted, method, outside
        )

    def __call__(self, x: Coordinates, t: float = 0.0) -> Array:
        """The values at the points `x`, `(gdim, ...)`: `(...)`, or `(components, ...)`.

        If the table has `axes`, the rows of `x` are those, apart from a time.
        """
        points, t = finite_array(x, "the points", DataError), checked_time(t)
        if points.ndim == 0 or not 1 <= len(points) <= 3:
            raise DataError(
                f"the points must have the shape (gdim, ...), not {points.shape}"
                + transposing_advice(points, 1)
            )
        flat, count = points.reshape(len(points), -1), len(self.interpolant.value_names)
        values = self.interpolant.at_mesh_points(flat, t) if flat.size else np.zeros(0)
        components = (count,) if count > 1 else ()
        return np.array(values.T, order="C").reshape(components + points.shape[1:])

    def __repr__(self) -> str:
        return f"<Table: {self.interpolant}>"


def table_of(interpolant: Interpolant) -> Table:
    """The table of values that are arranged already."""
    table = Table.__new__(Table)
    table.interpolant = interpolant
    return table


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


def _arrays(columns: NamedColumns, names: list[str]) -> dict[str, Array]:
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
    return {name: array.reshape(-1) for name, array in zip(names, arrays)}
