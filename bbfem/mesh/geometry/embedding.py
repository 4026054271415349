"""Where the cells of a mesh are: the maps of its entities, and the normals of its facets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bbfem._arrays import Array, ReadOnlyArrays, frozen
from bbfem._chunks import chunks
from bbfem._rounding import evident_rounding
from bbfem.cells.grids import Grid
from bbfem.cells.orders import Order
from bbfem.mesh.topology.connectivity import Connectivity
from bbfem.mesh.topology.entities import Entities

from . import frames
from .directions import directions_at, directions_on_grid
from .maps import Map, corner_rows, equispaced_grid

#: Two cells that put a facet further apart than this share of its width have a seam between them.
#: Rounding may part them by a hundredth of it, and a seam does by at least half.
SEAM_OFFSET = 0.05


@dataclass(frozen=True, eq=False)
class Geometry(ReadOnlyArrays):
    """A Bernstein polynomial for each cell."""

    connectivity: Connectivity
    #: The points, `(gdim, vertices)`. One row a coordinate is the quicker to gather from.
    coordinates: Array
    degree: int = 1
    #: Each cell's control points, `(gdim, cells, basis)`. None if they are its points.
    nets: Array | None = None
    #: On a periodic mesh, which points are placed differently by different cells.
    on_seam: Array | None = None

    @property
    def gdim(self) -> int:
        return len(self.coordinates)

    def map(self, entities: Entities) -> Map:
        shape = entities.shape
        if self.nets is None:
            source, columns = self.coordinates, entities.vertices
            if not shape.is_simplex:
                columns = columns[np.argsort(corner_rows(shape, 1))]
        else:
            source = self.nets.reshape(self.gdim, -1)
            rows = self.connectivity.basis_rows(entities, self.degree)
            columns = rows.T + self.nets.shape[2] * entities.cell_numbers
        net = source.take(columns, axis=1, mode="wrap")  # the quickest mode; no index wraps
        return Map(shape, self.degree, net)

    def control_points(self, order: Order = "lex") -> Array:
        """`(cells, basis, gdim)`, padded with zeros."""
        cells = self.connectivity
        nets = np.zeros((len(cells), cells.size(self.degree), self.gdim))
        for block, indices in zip(cells.blocks, cells.indices(order, self.degree).values()):
            nets[block.cell_numbers, : len(indices)] = self.map(block).net.T[
                :, block.shape.position(indices)
            ]
        return nets

    def centres(self, entities: Entities) -> Array:
        """A point in the middle of each entity, `(gdim, entities)`."""
        return self.map(entities).points(entities.shape.centre)[:, 0]

    @cached_property
    def extent(self) -> Array:
        """The least and greatest coordinates, `(2, gdim)`. Curved cells are sampled for them."""
        points = [self.coordinates[:, self.connectivity.used_points]]
        for block in self.connectivity.blocks if self.nets is not None else []:
            maps, (low, high) = self.map(block), _bounding_box(points[0])[:, :, None, None]
            bulging = np.flatnonzero(((maps.net < low) | (maps.net > high)).any(axis=(0, 1)))
            grid = equispaced_grid(block.shape, min(4 * self.degree, 16))
            for chunk in chunks(len(bulging), len(grid)):
                samples = maps[bulging[chunk]].points(grid).reshape(self.gdim, -1)
                points.append(_bounding_box(samples).T)
        return frozen(_bounding_box(np.hstack(points)))

    def neighbours(self) -> Array:
        """As `Connectivity.neighbours`, but the cell across a seam, which is far away, is none."""
        across = self.connectivity.neighbours()
        if self.on_seam is None:
            return across
        cell, facet = np.nonzero(across >= 0)
        for positions, facets in self.connectivity.facet_blocks(cell, facet):
            rows = np.flatnonzero(self.on_seam[facets.vertices].all(axis=0))
            facets, sides = facets[rows], (cell[positions[rows]], facet[positions[rows]])
            here, there = self.map(facets), self.map(replace(facets, cell_numbers=across[sides]))
            apart = frames.length(here.net - there.net).max(axis=0, initial=0)
            width = here.shortest_edges() if facets.shape.dim else 0
            across[sides] = np.where(apart > SEAM_OFFSET * width, -1, across[sides])
        return across

    @cached_property
    def rounding(self) -> float:
        """How far the vertices were rounded when they were written; 0 if they do not show it."""
        return evident_rounding(self.coordinates[:, self.connectivity.used_points].T)

    def normals(self, facets: Entities, grid: Grid) -> Array:
        """Unit normals `(gdim, points or 1, facets)` that point out of the facets' cells.

        On a surface or a curve, they are tangent to it. Which side is out follows from how the
        facet lies in its reference cell and from the cell's orientation, and from no derivative at
        the facet, where it may vanish.
        """
        dim, is_solid = self.connectivity.dim, self.connectivity.dim == self.gdim
        # For each facet: +1 if its axes, followed by a vector into the cell, are a right-handed
        # frame of the reference cell. And the unit wedge of the cell's tangents.
        handedness = np.empty(len(facets))
        of_cells = np.empty(
            (1, 1, len(facets)) if is_solid else (self.gdim, len(grid), len(facets))
        )
        for positions, cells in self.connectivity.by_shape(facets.cell_numbers):
            shape, maps = cells.shape, self.map(cells)
            corners = shape.corners[self.connectivity.corners_of(facets[positions])]
            xi, centre = shape.cartesian(corners), shape.cartesian(shape.centre.points)
            axes = [(end - xi[0]).T for end in [*xi[facets.shape.axes[: dim - 1]], centre]]
            handedness[positions] = np.sign(frames.wedge(axes)[0])
            if is_solid:
                of_cells[:, :, positions] = maps.signs()
            else:
                in_cells = grid.values(1, corners.transpose(2, 0, 1).astype(float))
                for k, points in enumerate(in_cells.swapaxes(0, 1)):
                    of_cells[:, k, positions] = directions_at(maps, points.T, self.rounding)
        if dim == 1:
            return -handedness * of_cells
        of_facets = directions_on_grid(self.map(facets), grid, lambda: self.rounding)
        if dim == 3:
            return -handedness * of_cells * of_facets
        if is_solid:
            return handedness * of_cells * np.array([of_facets[1], -of_facets[0]])
        conormals = handedness * np.cross(of_facets, of_cells, axis=0)
        return conormals / frames.length(conormals)

    def with_gdim(self, gdim: int) -> "Geometry":
        """With zero coordinates put back, as a flat part of a bent mesh needs."""
        if gdim <= self.gdim:
            return self
        nets = None if self.nets is None else frozen(frames.with_gdim(self.nets, gdim))
        return replace(
            self, coordinates=frozen(frames.with_gdim(self.coordinates, gdim)), nets=nets
        )

    def same_as(self, other: "Geometry") -> bool:
        """Whether the two have the same cells in the same places."""
        gdim = max(self.gdim, other.gdim)
        first, second = self.with_gdim(gdim), other.with_gdim(gdim)
        pairs = [
            (first.connectivity.vertices, second.connectivity.vertices),
            (first.coordinates, second.coordinates),
            (first.nets, second.nets),
        ]
        return first.connectivity.shapes == second.connectivity.shapes and all(
            a is b or (a is not None and b is not None and np.array_equal(a, b)) for a, b in pairs
        )


def _bounding_box(x: Array) -> Array:
    return np.array([x.min(axis=1, initial=np.inf), x.max(axis=1, initial=-np.inf)])
