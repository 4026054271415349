"""Data on a chunk of entities, at any points of them, and their moments over pieces."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.grids import Grid, Scatter, kronecker_times
from bbfem.data.samples import Sample
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.maps import Map
from bbfem.mesh.topology.entities import Entities
from bbfem.methods.patch_data import PatchData, SampleSite
from bbfem.poly.orthogonal import orthonormal

from .pieces import Pieces, scatter_in

#: Between the points of a grid, a facet's n ds is taken from a polynomial of this degree.
NORMAL_DEGREE = 10


@dataclass(frozen=True, eq=False)
class Modes:
    """The orthonormal basis φ of a reference cell of measure 1, with a quadrature rule."""

    grid: Grid
    #: For each factor, its basis at its quadrature points.
    at_points: list[Array]

    def moments(self, f: Array) -> Array:
        """The coefficients of the projection of values at the quadrature points."""
        return kronecker_times(transposed(self.at_points), self.grid.weights[:, None] * f)

    def weighted(self, density: Array, a: Array) -> Array:
        """The coefficients of a polynomial times a density."""
        return self.moments(density * kronecker_times(self.at_points, a))


def transposed(matrices: list[Array]) -> list[Array]:
    return [matrix.T for matrix in matrices]


def modes_at(degree: int, grid: Grid) -> list[Array]:
    return [orthonormal(degree, points) for points in grid.factors]


@lru_cache(maxsize=8)
def modes_on(degree: int, grid: Grid) -> Modes:
    return Modes(grid, modes_at(degree, grid))


@dataclass(frozen=True)
class Integrand:
    """(f − g) φ J, where g is a polynomial that the fixed rule integrates, or 0."""

    entry: PatchData
    entities: Entities
    degree: int
    t: float
    #: The first modes of g, `(components, 1 or basis, entities)`.
    baseline: Array | None = None

    @cached_property
    def maps(self) -> Map:
        return self.entry.patch.geometry.map(self.entities)

    @cached_property
    def _normals(self) -> Array:
        modes = modes_on(NORMAL_DEGREE, self.entities.shape.quadrature(2 * NORMAL_DEGREE))
        normals = self.entry.patch.geometry.normals(self.entities, modes.grid)
        return modes.moments(normals * self.maps.measures(modes.grid))

    @cached_property
    def _sizes(self) -> Array | None:
        """Those of curved facets, whose Jacobian counts as a part of f.

        It is a root, and has a kink where a facet bends sharply; but times the normal it is smooth.
        """
        is_facet = self.entities.shape.dim < self.entry.patch.geometry.connectivity.dim
        return self.maps.volumes() if is_facet and not self.maps.is_affine else None

    def jacobian(self, rows: slice | Array, grid: Grid) -> Array:
        """J, `(points or 1, rows)`."""
        return self.maps[rows].measures(grid) if self._sizes is None else self._sizes[None, rows]

    def _as_f(self, values: Array, rows: slice | Array, grid: Grid) -> Array:
        if self._sizes is None:
            return values
        return values * (self.maps[rows].measures(grid) / self._sizes[rows])

    def on_grid(self, grid: Grid) -> Array:
        """f `(..., points, entities)`."""
        values = self.entry.on_grid(self.entities, slice(None), grid, self.t)
        return self._as_f(values, slice(None), grid)

    def data_at(self, pieces: Pieces, coordinates: Array) -> tuple[Array, Scatter]:
        """f `(..., points, pieces)` at coordinates that are as those of `Pieces.at`."""
        shape, rows, normals = pieces.shape, pieces.rows, None
        points = scatter_in(shape, coordinates[: shape.width])
        site, x = SampleSite(self.entities[rows], points), self.maps[rows].points(points)
        if pieces.old and pieces.old_shape and pieces.old_cells is not None:
            ((_, cells),) = pieces.old.connectivity.by_shape(pieces.old_cells)
            in_old = scatter_in(pieces.old_shape, coordinates[shape.width :])
            site = replace(site, overlap=(pieces.old, cells, in_old))
        if self.entry.data.uses_normal:
            normals = points.times(modes_at(NORMAL_DEGREE, points), self._normals[:, :, rows])
            normals = (normals / frames.length(normals)).reshape(len(x), -1)
        f = self.entry.data(Sample(x.reshape(len(x), -1), self.t, normals, site))
        return self._as_f(f.reshape(*f.shape[:-1], *x.shape[1:]), rows, points), points

    def moments(
        self, pieces: Pieces, f: Array, points: Scatter, weights: Array
    ) -> tuple[Array, Array]:
        """The moments `(components, basis, pieces)`, and the largest |f − g| in each piece.

        `weights` are those of the reference cell, `(points, pieces)`.
        """
        tables, f = modes_at(self.degree, points), f.reshape(-1, *f.shape[-2:])
        if self.baseline is not None:
            g = self.baseline[:, :, pieces.rows]
            f = f - (points.times(tables, g) if g.shape[1] > 1 else g)
        weights = weights * self.jacobian(pieces.rows, points)
        return points.transposed_times(tables, f * weights), np.abs(f).max(axis=1)


def by_entity(values: Array, rows: Array, count: int) -> Array:
    """The sums `(..., count)` of the values `(..., pieces)` of each entity's pieces."""
    flat = values.reshape(-1, len(rows))
    bins = (count * np.arange(len(flat))[:, None] + rows).ravel()
    return np.bincount(bins, flat.ravel(), count * len(flat)).reshape(*values.shape[:-1], count)
