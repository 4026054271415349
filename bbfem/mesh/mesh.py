"""The mesh: points, cells, and named groups of facets and cells."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, frozen
from . import checks, geometry
from .groups import Groups
from .search import Locator
from .topology import Topology

CELL_NAMES = {1: "intervals", 2: "triangles", 3: "tetrahedra"}


class Mesh:
    """A conforming mesh of straight intervals, triangles or tetrahedra.

    The order of the points, of the cells and of each cell's vertices is kept, and any orientation
    will do. Arrays are validated, copied if they could change, and read-only.

    Parameters
    ----------
    points : (vertices, gdim) array
        Last coordinates that are zero on all cells are dropped, so a mesh in the plane z = 0 has
        `gdim` 2. Points that no cell uses are kept.
    cells : (cells, dim + 1) array
        Vertex numbers, from 0.
    boundaries : dict, optional
        Name or number to `(facets, dim)` vertex numbers. Groups may overlap or lie inside.
    regions : dict, optional
        Name or number to cell numbers.

    Examples
    --------
    >>> Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], {"bottom": [[0, 1]]})
    <Mesh: 1 triangles, 3 points in 2-D; boundaries: bottom>
    """

    cells: Array
    boundaries: Groups
    regions: Groups

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike,
        boundaries: Mapping[Any, ArrayLike] | None = None,
        regions: Mapping[Any, ArrayLike] | None = None,
    ) -> None:
        coordinates = checks.checked_points(points)
        self.cells = checks.checked_cells(cells, coordinates)
        # One row a coordinate is the quicker to gather from.
        self._columns = frozen(
            np.array(checks.without_flat_axes(coordinates, self.cells).T, order="C")
        )
        checks.check_shapes(self._columns, self.cells)
        self.boundaries = checks.checked_boundaries(boundaries, self.cells, len(coordinates))
        self.regions = checks.checked_regions(regions, len(self.cells))

    @cached_property
    def points(self) -> Array:
        """The coordinates, `(vertices, gdim)`."""
        return frozen(np.ascontiguousarray(self._columns.T))

    @property
    def dim(self) -> int:
        """The dimension of the cells."""
        return self.cells.shape[1] - 1

    @property
    def gdim(self) -> int:
        """The number of coordinates of a point."""
        return len(self._columns)

    @cached_property
    def boundary_facets(self) -> Array:
        """The facets that have exactly one cell, as `(facets, dim)` vertex numbers."""
        facets = self._topology.parts[self.dim][self.dim - 1]
        single = np.bincount(facets.ravel()) == 1
        return frozen(np.ascontiguousarray(self._topology.vertices[self.dim - 1][:, single].T))

    def __repr__(self) -> str:
        text = f"{len(self.cells)} {CELL_NAMES[self.dim]}, {len(self.points)} points"
        text += f" in {self.gdim}-D"
        for title, groups in (("boundaries", self.boundaries), ("regions", self.regions)):
            text += f"; {title}: {', '.join(groups)}" if groups else ""
        return f"<Mesh: {text}>"

    # What follows serves bbfem's upper layers and is not public.

    @cached_property
    def _topology(self) -> Topology:
        return Topology(self.cells)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._columns, self.cells, self._topology, self._extent())

    def _corners(self, vertices: Array) -> Array:
        """Coordinates `(gdim, k + 1, simplices)` for vertex numbers `(k + 1, simplices)`."""
        return self._columns.take(vertices, axis=1, mode="wrap")  # the quickest; none wraps

    def _physical(self, vertices: Array, barycentric: Array) -> Array:
        """Points `(gdim, points, simplices)` at `(points, k + 1)` in each of these simplices."""
        return geometry.physical(self._corners(vertices), barycentric)

    def _measures(self, simplices: Array) -> Array:
        """Lengths, areas or volumes of `(simplices, k + 1)`."""
        measures = np.empty(len(simplices))
        for span in geometry.spans(len(simplices)):
            measures[span] = geometry.measures(self._corners(simplices[span].T))
        return measures

    def _extent(self) -> Array:
        """The least and greatest coordinates of the cells, `(2, gdim)`."""
        used = self._columns[:, np.bincount(self.cells.ravel(), minlength=len(self.points)) > 0]
        return np.array([used.min(axis=1, initial=np.inf), used.max(axis=1, initial=-np.inf)])

    def _with_gdim(self, gdim: int) -> "Mesh":
        """The same mesh with zero coordinates put back, as a flat part of a curved one needs."""
        mesh = copy(self)
        if gdim > self.gdim:
            mesh._columns = frozen(geometry.with_rows(self._columns, gdim))
            mesh.__dict__.pop("points", None)
            mesh.__dict__.pop("_locator", None)
        return mesh

    def _same_as(self, other: "Mesh") -> bool:
        """Whether the two have the same cells on the same points."""
        gdim = max(self.gdim, other.gdim)
        ours, theirs = self._with_gdim(gdim), other._with_gdim(gdim)
        pairs = (ours._columns, theirs._columns), (ours.cells, theirs.cells)
        return all(a is b or np.array_equal(a, b) for a, b in pairs)
