"""The arrays of xarray as data."""

import numpy as np
import pytest

import bbfem
from bbfem import DataError

from helpers import box

xarray = pytest.importorskip("xarray")

SPACE = bbfem.Space(box(2), 2)
X = xarray.DataArray(np.array([0, 0.3, 1.0]), dims="x").pipe(lambda a: a.assign_coords(x=a))
Y = xarray.DataArray(np.linspace(1, 0, 5), dims="y").pipe(lambda a: a.assign_coords(y=a))
T = xarray.DataArray([0, 2], dims="time", coords={"time": [0, 2]})


@pytest.mark.parametrize("order", ["xy", "yx"])
def test_axes_go_by_their_names_and_may_descend(order):
    assert SPACE.interpolate((X * Y + 2 * Y).transpose(*order)).error("x*y + 2*y") < 1e-14


def test_raster_follows_the_time_and_is_a_name_in_formulas():
    assert SPACE.interpolate(T * X + Y, t=0.5).error("x/2 + y") < 1e-14
    assert SPACE.interpolate(bbfem.formula("h(y, x)", h=X + 3 * Y)).error("y + 3*x") < 1e-14


def test_short_axis_without_a_coordinate_holds_components():
    vector = xarray.concat([X + 0 * Y, X * Y], "component")
    assert SPACE.interpolate(vector).error("x, x*y") < 1e-14


def test_gap_is_refused_only_where_it_is_needed():
    wide = xarray.concat([X * Y, (np.nan * Y).assign_coords(x=2.0)], "x")
    assert SPACE.interpolate(wide).error("x*y") < 1e-14
    with pytest.raises(DataError, match="not finite"):
        SPACE.interpolate((X * Y).where(X != 0.3))


@pytest.mark.parametrize(
    ("raster", "cause"),
    [
        ((X * Y).rename(x="lon"), "'lon'.*no coordinate named"),
        ((X * Y).expand_dims(depth=[10, 20]), "'depth'.*no coordinate named"),
        ((X * Y).assign_coords(X=1000 * X), "both x and X"),
        ((X * Y).sel(y=slice(0, 1)), "empty"),
        ((X * Y).drop_vars("x"), "coordinate x .* has no values"),
        ((X * Y).assign_coords(x=[0, 0, 1]), "value 0 twice"),
        ((X * Y).assign_coords(x=[0, 0.3, 0.5]), "outside"),
        ((T * X).assign_coords(time=np.array([0, 2], "M8[s]")), "dates"),
        (((X * Y).to_dataset(name="h"), 0), "pick one of its variables: h"),
    ],
)
def test_unclear_raster_is_refused(raster, cause):
    with pytest.raises(DataError, match=cause):
        SPACE.interpolate(raster)
