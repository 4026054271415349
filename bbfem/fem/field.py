"""A piecewise polynomial in Bernstein form."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import EPS, Array, finite_array, frozen, real_array
from ..errors import DataError, point_text
from ..mesh import Mesh
from ..mesh.geometry import with_rows
from ..mesh.search import coordinates_in
from ..poly.bernstein import basis
from ..poly.orders import Order
from .chunks import chunks, each, thread_count
from .data import checked_time
from .norms import distance

if TYPE_CHECKING:
    from .space import Space


class Field:
    """A function in a `Space`, held as its control points.

    Parameters
    ----------
    space : Space
    coefficients : (space.size,) or (space.size, components) array
        One control point for each dof, such as a solver's result. It is copied and read-only.
    """

    def __init__(self, space: Space, coefficients: ArrayLike) -> None:
        values = finite_array(coefficients, "coefficients", DataError)
        if values.ndim > 2 or values.shape[:1] != (space.size,) or 0 in values.shape[1:]:
            raise DataError(
                f"coefficients must have length {space.size}, one for each dof: shape "
                f"({space.size},) or ({space.size}, components), not {values.shape}"
            )
        self.space, self.coefficients = space, frozen(np.array(values, order="C"))

    @classmethod
    def _adopt(cls, space: Space, components: Array) -> Field:
        """From control points `(..., size)` that bbfem computed, without a check or a copy."""
        field = cls.__new__(cls)
        field.space, field.coefficients = space, frozen(np.ascontiguousarray(components.T))
        return field

    @classmethod
    def from_vertices(cls, mesh: Mesh, values: ArrayLike) -> Field:
        """The piecewise linear field with one value, or one vector, at each of `mesh.points`."""
        from .space import Space

        space = Space(mesh, 1)
        array = real_array(values, "vertex values", DataError)
        if array.ndim > 2 or array.shape[:1] != (len(mesh.points),):
            raise DataError(
                f"vertex values must have length {len(mesh.points)}, one for each of mesh.points: "
                f"shape (points,) or (points, components), not {array.shape}"
            )
        return space.interpolate(array[space._patch.blocks[0].vertices[0]])

    def control_points(self, order: Order = "lex") -> Array:
        """Each cell's control points: `(cells, basis)` or `(cells, basis, components)`.

        `order` is the host's order of the basis: "lex", "fiat", "mfem", "mfem-l2", "basix", "vtk",
        or a `(basis, dim + 1)` table of multi-indices.
        """
        return self.space._by_cell(self.coefficients, order)

    def __call__(self, x: ArrayLike, *, workers: int | None = None) -> Array:
        """Values at physical points `(gdim, ...)`, as `(...)` or `(components, ...)`.

        A point slightly outside the mesh takes the polynomial of the nearest cell. One far outside
        raises `DataError`.
        """
        self.space._peers.refuse("evaluating a field at arbitrary points")
        gdim, threads = self.space.mesh.gdim, thread_count(workers)
        points = real_array(x, "points", DataError)
        if gdim == 1 and points.ndim < 2:
            points = points[None]
        if points.ndim == 0 or not gdim <= len(points) <= 3:
            raise DataError(
                f"points must have shape ({gdim}, points), one row a coordinate, not {points.shape}"
            )
        flat = points.reshape(len(points), -1)
        for point in flat.T[~np.isfinite(flat).all(axis=0)][:1]:
            raise DataError(f"the point {point_text(point)} is not finite")
        values = np.empty((*self.coefficients.shape[1:], flat.shape[1]))
        order = self.space.mesh._locator.in_order(flat[:gdim])

        def fill(run: slice) -> None:
            values[..., order[run]] = self._at(flat[:, order[run]])

        each(fill, chunks(len(order), 2), threads)
        return values.reshape(values.shape[:-1] + points.shape[1:])[()]

    def error(
        self, data: Any, norm: str = "max", *, t: float = 0.0, workers: int | None = None
    ) -> float:
        """The distance to `data`, which may be of any kind that `Space.interpolate` takes.

        `norm` is "max", the largest difference in any component on points about twice as dense
        as the nodes, or "l2".
        """
        space = self.space
        with space._peers.together():
            parts = []
            for piece in space._pieces(data, disjoint=True):
                dofs = slice(None) if piece.patch.dofs is None else piece.patch.dofs
                parts.append((piece, np.ascontiguousarray(self.coefficients[dofs].T)))
            return distance(parts, checked_time(t), norm, thread_count(workers), space._peers)

    def __repr__(self) -> str:
        shape = self.coefficients.shape[1:]
        return f"<Field: {f'{shape[0]} components' if shape else 'scalar'}, on {self.space}>"

    def _at(self, x: Array, toward: Array | None = None) -> Array:
        """Values at `(any gdim, points)`. On a jump, that on the side `toward` another point."""
        probes = x
        if toward is not None:  # a step that is small, but not lost in the rounding of x
            least = 1e3 * EPS * np.abs(x).max(axis=0)
            length = np.abs(toward - x).max(axis=0)
            probes = x + (toward - x) * np.maximum(1e-6, least / np.maximum(length, least + 1e-300))
        return self._in_cells(x, self.space.mesh._locator.find(probes))

    def _in_cells(self, x: Array, cells: Array) -> Array:
        """The value at each point of the polynomial of its given cell."""
        space, mesh = self.space, self.space.mesh
        values = np.empty((*self.coefficients.shape[1:], len(cells)))
        for run in chunks(len(cells), 1, len(space.indices)):
            corners = mesh._corners(mesh.cells.take(cells[run], axis=0).T)
            table = basis(space.degree, coordinates_in(corners, with_rows(x[:, run], mesh.gdim)).T)
            c = self.coefficients.take(space._lex_numbering(cells[run]), axis=0)
            values[..., run] = np.einsum("pb,pb...->...p", table, c)
        return values
