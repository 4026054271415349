"""A piecewise polynomial in Bernstein form."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arguments import (
    Coordinates,
    checked_time,
    finite_array,
    is_whole_number,
    number_array,
    real_array,
    transposing_advice,
)
from bbfem._arrays import Array, ReadOnlyArrays, frozen
from bbfem._chunks import thread_count
from bbfem.cells.orders import Order
from bbfem.data.kinds import Target
from bbfem.dofs.layout import Layout
from bbfem.errors import DataError, point_text, warn
from bbfem.mesh import Mesh
from bbfem.methods.evaluation.integrals import integral
from bbfem.methods.evaluation.norms import error_norm
from bbfem.methods.evaluation.series import FieldSeries, constant_series
from bbfem.methods.evaluation.transfer import from_nodal_values
from bbfem.methods.evaluation.values import evaluate
from bbfem.methods.patch_data import CellData, Region, data_by_region, region_cells

if TYPE_CHECKING:
    from .space import Space

#: A real or complex number, or an array of a vector's components. Only the caller knows which.
NumberOrArray = Any


class Field(ReadOnlyArrays):
    """A function in a `Space`, held as its control points.

    Parameters
    ----------
    space : Space
    coefficients : (space.size,) or (space.size, components) array
        One control point for each dof, such as a solver's result. It is copied and read-only.
    components : int, optional
        Take a solver's flat vector, with component k of dof i at `i * components + k`.
    """

    def __init__(
        self, space: Space, coefficients: ArrayLike, *, components: int | None = None
    ) -> None:
        values = finite_array(coefficients, "coefficients", DataError, real=False)
        if components is not None:
            values = _in_rows(values, space.size, components)
        if values.ndim > 2 or values.shape[:1] != (space.size,) or 0 in values.shape[1:]:
            raise DataError(
                f"coefficients must have length {space.size}, one for each dof: shape "
                f"({space.size},) or ({space.size}, components), not {values.shape}"
                + (
                    f"; for a flat vector, give components={values.size // space.size}"
                    if values.ndim == 1
                    and 0 < space.size < values.size
                    and values.size % space.size == 0
                    else ""
                )
            )
        self.space, self.coefficients = space, frozen(np.array(values, order="C"))

    @classmethod
    def from_vertices(cls, mesh: Mesh, values: ArrayLike) -> Field:
        """The piecewise linear field with one value, or one vector, at each of `mesh.points`."""
        from .space import Space

        space = Space(mesh, 1)
        array = number_array(values, "vertex values", DataError)
        if array.ndim > 2 or array.shape[:1] != (len(mesh.points),):
            raise DataError(
                f"vertex values must have length {len(mesh.points)}, one for each of mesh.points: "
                f"shape (points,) or (points, components), not {array.shape}"
            )
        return space.interpolate(array[mesh.geometry.connectivity.used_points])

    @classmethod
    def from_cells(cls, mesh: Mesh, values: ArrayLike) -> Field:
        """The field of degree 0 with one value, or one vector, for each of `mesh.cells`.

        On a mixed mesh, its coefficients are not in the order of the cells.
        """
        from .space import Space

        space = Space(mesh, 0, continuous=False)
        array = finite_array(values, "cell values", DataError, real=False)
        if array.ndim > 2 or array.shape[:1] != (len(mesh.cells),):
            raise DataError(
                f"cell values must have length {len(mesh.cells)}, one for each of mesh.cells: "
                f"shape (cells,) or (cells, components), not {array.shape}"
            )
        return cls(space, space.layout.from_cells(array[:, None]))

    def control_points(self, order: Order = "lex") -> Array:
        """Each cell's control points: `(cells, basis)` or `(cells, basis, components)`.

        `order` is the host's order of the basis: "lex", "fiat", "mfem", "mfem-l2", "basix", "vtk",
        "dealii", or a table of multi-indices. On a mixed mesh, short rows end in zeros.
        """
        return self.space.layout.by_cell(self.coefficients, order)

    def __call__(
        self, x: Coordinates, fill: float | None = None, *, workers: int | None = None
    ) -> Array:
        """Values at physical points `(gdim, ...)`, as `(...)` or `(components, ...)`.

        A point slightly outside the mesh takes the polynomial of the nearest cell. One far outside
        raises `DataError`, or gets the number `fill`, which may be NaN.
        """
        self.space.layout.peers.refuse("evaluating a field at arbitrary points")
        gdim, threads = self.space.mesh.gdim, thread_count(workers)
        points = real_array(x, "points", DataError)
        if gdim == 1 and points.ndim < 2:
            points = points[None]
        if points.ndim == 0 or not gdim <= len(points) <= 3:
            raise DataError(
                f"points must have shape ({gdim}, points), one row a coordinate, not {points.shape}"
                + transposing_advice(points, gdim)
            )
        if len(points) > gdim and points.shape[1:] == (gdim,):
            warn(
                f"points of shape {points.shape} are taken as {gdim} point(s), one row a "
                f"coordinate; if each row is a point, transpose them, and if not, leave out the "
                f"rows that the mesh lacks"
            )
        flat = points.reshape(len(points), -1)
        finite = np.isfinite(flat).all(axis=0)
        if not finite.all():
            raise DataError(f"the point {point_text(flat[:, np.argmin(finite)])} is not finite")
        values = evaluate(self.space.layout, self.coefficients, flat, threads, _checked_fill(fill))
        return values.reshape(values.shape[:-1] + points.shape[1:])[()]

    def error(
        self, data: CellData, norm: str = "max", *, t: float = 0.0, workers: int | None = None
    ) -> float:
        """The distance to `data`, which may be of any kind that `Space.interpolate` takes.

        `norm` is "max", the largest difference in any component on points about twice as dense
        as the nodes, or "l2".
        """
        return error_of(self, data, norm, t, workers)

    def integral(self, region: Region | None = None) -> NumberOrArray:
        """The integral over the mesh, a region or a tuple of regions; one for each component."""
        layout = self.space.layout
        with layout.peers.together():
            cells = (
                np.arange(len(layout.mesh.cells))
                if region is None
                else region_cells(layout, region)
            )
            total = integral(layout, self.coefficients, cells)
            return total if total.ndim else total.item()

    def __repr__(self) -> str:
        shape = self.coefficients.shape[1:]
        return f"<Field: {f'{shape[0]} components' if shape else 'scalar'}, on {self.space}>"


def _in_rows(values: Array, size: int, components: int) -> Array:
    if not is_whole_number(components) or components < 1:
        raise DataError(f"components must be a count from 1, not {components!r:.60}")
    if values.shape not in [(size * components,), (size, components)]:
        raise DataError(
            f"with {components} component(s), coefficients must have shape ({size * components},) "
            f"or ({size}, {components}), not {values.shape}"
        )
    return values.reshape(size, components)


def _checked_fill(fill: float | None) -> float | None:
    if fill is not None and real_array(fill, "fill", DataError).ndim:
        raise DataError(f"fill must be one number, not {fill!r:.60}")
    return None if fill is None else float(fill)


def computed_field(space: Space, components: Array) -> Field:
    """A field of control points `(..., size)` that bbfem computed, without a check or a copy."""
    field = Field.__new__(Field)
    vars(field).update(space=space, coefficients=frozen(np.ascontiguousarray(components.T)))
    return field


def error_of(
    field: Field, data: CellData, norm: str, t: float, workers: int | None, share: float = 1.0
) -> float:
    """`Field.error`, perhaps on a fixed sample of the cells."""
    layout = field.space.layout
    with layout.peers.together():
        time = agreed_time(layout, t)
        interpolants = [
            (entry, np.ascontiguousarray(field.coefficients[entry.patch.space_dofs(slice(None))].T))
            for entry in data_by_region(layout, data, target_of(layout), disjoint=True)
        ]
        return error_norm(interpolants, time, norm, thread_count(workers), layout.peers, share)


def target_of(layout: Layout) -> Target:
    """How fields, results and values at the nodes become data for a space."""

    def series_of(thing: object) -> FieldSeries | None:
        if isinstance(thing, Field):
            return constant_series(thing.space.layout, thing.coefficients)
        return thing if isinstance(thing, FieldSeries) else None

    return Target(
        layout.size,
        partial(from_nodal_values, layout),
        lambda thing, again: (
            series.data_for(layout, again) if (series := series_of(thing)) else None
        ),
        lambda thing: series.callee() if (series := series_of(thing)) else None,
        lambda: layout.peers.whole_extent(layout.mesh.geometry.extent),
        is_part=layout.peers.is_part,
    )


def agreed_time(layout: Layout, t: float, *settings: Hashable) -> float:
    """The time, once it and the other settings of a call are seen to be the same on every rank."""
    time = checked_time(t)
    if len(set(layout.peers.gather("the time", (time, *settings)))) > 1:
        raise DataError("all ranks must give the same time t and the same bounds")
    return time
