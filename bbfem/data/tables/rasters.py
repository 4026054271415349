"""An `xarray.DataArray` as a table on a full grid. xarray is never imported for it."""

import sys
from typing import Any, TypeAlias

import numpy as np

from bbfem._arguments import finite_array, real_array
from bbfem._arrays import Array
from bbfem.errors import DataError

from .arrangement import AffineHull
from .columns import VARIABLE_NAMES, ColumnNames, letters_of_axes, variable_of
from .gridded import Gridded, SplineAxis
from .interpolant import Interpolant, Method, Outside, variables_of
from .table import Table, table_of
from .units import METRES

#: An `xarray.DataArray`.
DataArray: TypeAlias = Any

#: A dimension that is no coordinate holds the components of a vector, or at most of a tensor.
MOST_RASTER_COMPONENTS = 9


def is_raster(data: object, nodal_count: int) -> bool:
    """Whether it is xarray's, and not just an array of so many values at the nodes."""
    xarray = sys.modules.get("xarray")
    if xarray is None or not isinstance(data, xarray.DataArray | xarray.Dataset):
        return False
    if isinstance(data, xarray.Dataset):
        names = ", ".join(map(str, data.data_vars))
        raise DataError(f"an xarray.Dataset is not data itself; pick one of its variables: {names}")
    is_gridded = any(variable_of(str(dim)) for dim in data.dims)
    return data.ndim > 0 and (is_gridded or len(data) != nodal_count)


def raster_table(
    array: DataArray,
    axes: ColumnNames | None = None,
    method: Method = "linear",
    outside: Outside = None,
) -> Table:
    """The interpolant of a raster, whose `axes` need not be named x, y, z and t."""
    title = str(array.name or "the raster")
    if array.size == 0:
        raise DataError(f"{title} is empty; a slice of a descending coordinate must descend too")
    columns = _coordinates(array, title, axes)
    along = [array[name].dims[0] for name in columns.values()]
    others = [dim for dim in array.dims if dim not in along and array.sizes[dim] > 1]
    for dim in others:
        labels = array[dim].values  # of a dimension without a coordinate, 0, 1, …
        is_count = (
            labels.dtype.kind in "iu" and labels[0] in (0, 1) and (np.diff(labels) == 1).all()
        )
        is_measured = labels.dtype.kind in "fiumM" and not is_count
        if is_measured or len(others) > 1 or array.sizes[dim] > MOST_RASTER_COMPONENTS:
            raise DataError(
                f"the dimension {dim!r} of {title} has no coordinate named {VARIABLE_NAMES}. "
                f'Rename or select it; in the command, list the axes: --let "U({dim})=@FILE"'
            )
    levels = {name: _levels(array[name], title) for name in columns.values()}
    in_space = [name for letter, name in columns.items() if letter != "t"]
    in_order = in_space + [name for letter, name in columns.items() if letter == "t"]
    array = array.sortby(in_order).transpose(*(array[name].dims[0] for name in in_order), ...)
    times = levels[columns["t"]] if "t" in columns else np.zeros(1)
    width = array.sizes[others[0]] if others else 1
    values = real_array(array.values, f"the values of {title}", DataError)

    # Along an axis with one level, the values are constant.
    varies = np.array([len(levels[name]) > 1 for name in in_space], dtype=bool)
    size = float(np.linalg.norm([np.ptp(levels[name]) for name in in_space]))
    hull = AffineHull(
        np.zeros(len(varies)), np.eye(len(varies))[varies], np.zeros((0, len(varies))), size, 0.0
    )
    grid = [levels[name] for name in in_space if len(levels[name]) > 1]
    if method == "cubic" and not np.isfinite(values).all():
        raise DataError(f"{title} has gaps, which a cubic spline would spread; use another method")
    time = SplineAxis(times, method)
    gridded = Gridded(grid, time.fit(values.reshape(-1, len(times), width), 1), method)
    with_units = {name: _with_unit(array[name]) for name in levels}
    variables = variables_of(
        {letter: with_units[name] for letter, name in columns.items()},
        {with_units[name]: levels[name] for name in levels},
        are_axes=axes is not None,
    )
    names = [f"{title}:{k}" for k in range(width)] if others else [title]
    return table_of(
        Interpolant(variables, names, axes is not None, hull, gridded, time, method, outside)
    )


def _coordinates(array: DataArray, title: str, axes: ColumnNames | None) -> dict[str, str]:
    """The name of the coordinate that takes the place of each of x, y, z and t."""
    names = [str(name) for name, values in array.coords.items() if values.ndim == 1]
    unusable = [str(name) for name in (*array.dims, *array.coords) if str(name) not in names]
    for name in unusable:
        if variable_of(name) and array[name].ndim > 0 and axes is None:
            fault = "varies along several axes" if array[name].ndim > 1 else "has no values"
            raise DataError(
                f"the coordinate {name} of {title} {fault}; a raster needs one vector of values "
                f"for each, and other points go to bbfem.Table"
            )
    if axes is not None:
        columns = letters_of_axes(names, axes)
    else:
        letters = [(variable_of(name), name) for name in names]
        columns = {key: name for key in "xyzt" for letter, name in letters if letter == key}
        for letter, name in letters:
            if letter and columns[letter] != name:
                raise DataError(
                    f"both {name} and {columns[letter]} of {title} are {letter}; drop one"
                )
    along = [array[name].dims[0] for name in columns.values()]
    if not along or len(set(along)) < len(along):
        dims = ", ".join(map(str, array.dims))
        raise DataError(
            f"{title} is no grid with coordinates named {VARIABLE_NAMES}; it has the dimensions "
            f'{dims}. Rename them; in the command, list them, as in --let "U({dims})=@FILE". '
            f"Scattered points go to bbfem.Table"
        )
    return columns


def _levels(coordinate: DataArray, title: str) -> Array:
    what = f"the coordinate {coordinate.name} of {title}"
    if coordinate.dtype.kind in "mM":
        raise DataError(
            f"{what} holds dates or durations; make them numbers in the unit of t, as in "
            f"a.assign_coords(time=(a.time - a.time[0]) / np.timedelta64(1, 's'))"
        )
    levels = np.sort(finite_array(coordinate.values, what, DataError))
    if (np.diff(levels) == 0).any():
        raise DataError(f"{what} has the value {levels[1:][np.diff(levels) == 0][0]:g} twice")
    return levels


def _with_unit(coordinate: DataArray) -> str:
    unit = coordinate.attrs.get("units")
    return f"{coordinate.name} [{unit}]" if unit in METRES else str(coordinate.name)
