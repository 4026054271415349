"""The geometric map: from reference points to physical points, Jacobians and measures, and back.

It is a polynomial in Bernstein form on each entity. A straight cell is the case of degree 1.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.grids import (
    Grid,
    derivative_tables,
    evaluate_pointwise,
)
from bbfem.cells.shapes import Shape
from bbfem.poly import multi_indices

from . import frames

#: After a step this short in reference coordinates, Newton's method is at rounding error.
LAST_NEWTON_STEP = 1e-10

#: It needs five or so in a sound cell, and one for each bit where the Jacobian vanishes.
MOST_NEWTON_STEPS = 40

#: A reference coordinate that is below zero by no more than this is zero but for rounding.
ON_THE_FACET = 1e-14

#: A Jacobian below this share of the box around its cell may be a zero, with the sign of rounding.
SMALL_AT_CENTRE = 1e-6


@dataclass(frozen=True)
class Map:
    """The maps of some entities of one shape."""

    shape: Shape
    degree: int
    #: The control net: the control points of each entity's map, `(gdim, basis, entities)`.
    net: Array

    def __getitem__(self, rows: slice | Array) -> "Map":
        return Map(self.shape, self.degree, self.net[:, :, rows])

    @property
    def is_affine(self) -> bool:
        return is_affine(self.shape, self.degree)

    @property
    def corners(self) -> Array:
        """`(gdim, corners, entities)`."""
        if self.is_affine:
            return self.net
        return self.net[:, corner_rows(self.shape, self.degree)]

    def diameters(self) -> Array:
        """The greatest distance between two corners."""
        pairs = combinations(self.corners.swapaxes(0, 1), 2)
        return np.sqrt(np.max([frames.dot(a - b, a - b) for a, b in pairs], axis=0))

    def shortest_edges(self) -> Array:
        """The least distance between two corners."""
        pairs = combinations(self.corners.swapaxes(0, 1), 2)
        return np.sqrt(np.min([frames.dot(a - b, a - b) for a, b in pairs], axis=0))

    # The same points in every entity

    def points(self, grid: Grid) -> Array:
        """`(gdim, points, entities)`. A side in the plane x = 1 has x = 1 exactly."""
        return grid.convex_values(self.degree, self.net)

    def tangents(self, grid: Grid) -> list[Array]:
        """The columns of the Jacobian, each `(gdim, points, entities)`; one point if affine."""
        relative = self.net - self.net[:, :1]
        if self.is_affine:
            return [relative[:, k : k + 1] for k in range(1, self.shape.dim + 1)]
        axes = derivative_tables(self.degree, grid.factors, grid.tables(self.degree))
        return [grid.times(tables, relative) for tables in axes]

    def measures(self, grid: Grid) -> Array:
        """The Jacobian times the reference volume, `(points or 1, entities)`.

        Quadrature weights sum to 1, so with these they give each entity's length, area or volume.
        """
        if self.shape.dim == 0:
            return np.ones((1, self.net.shape[2]))
        return frames.length(frames.wedge(self.tangents(grid))) * self.shape.volume

    def volumes(self) -> Array:
        """The length, area or volume of each entity: exact if it is flat, and else nearly."""
        grid = self.shape.quadrature(jacobian_degree(self.shape, self.degree))
        return (grid.weights[:, None] * self.measures(grid)).sum(axis=0)

    def signs(self) -> Array:
        """Whether each entity, which fills its space, is the reference cell's way round: ±1.

        That is the sign of its volume, or of the Jacobian at its centre where that is not small.
        """
        at_centre = frames.wedge(self.tangents(self.shape.centre))[0, 0]
        if not self.is_affine:
            box = np.ptp(self.net, axis=1).prod(axis=0)
            rows = np.flatnonzero(np.abs(at_centre) < SMALL_AT_CENTRE * box)
            if len(rows):
                grid = self.shape.quadrature(jacobian_degree(self.shape, self.degree))
                at_centre[rows] = grid.weights @ frames.wedge(self[rows].tangents(grid))[0]
        return np.sign(at_centre)

    # One point in each entity

    def at(self, coordinates: Array) -> tuple[Array, list[Array]]:
        """The image `(gdim, entities)` of each of `(entities, width)`, and the tangents there."""
        tables = self.shape.tables(self.degree, coordinates)
        axes = derivative_tables(self.degree, self.shape.split(coordinates), tables)
        return evaluate_pointwise(tables, self.net), [
            evaluate_pointwise(each, self.net) for each in axes
        ]

    def invert(
        self, x: Array, start: Array | None = None, reach: float = 0.5, damped: bool = False
    ) -> tuple[Array, Array]:
        """The reference point `(entities, width)` of each `x[:, i]` in entity i.

        Also returns how far its image is from x. Unless the map is affine, Newton's method looks
        for it from `start`, or the centre, and no further than `reach` outside the unit box.

        In a cell that bends by more than its thickness, Newton's steps are wild. `damped` ones, of
        Levenberg and Marquardt with the residual as their weight, are slower but stay short.
        """
        shape, origin = self.shape, self.net[:, 0]
        relative = Map(shape, self.degree, self.net - origin[:, None])
        x = x - origin
        if self.is_affine or shape.dim == 0:
            xi, residual = frames.least_squares(list(relative.net.swapaxes(0, 1)[1:]), x)
            return shape.barycentric(xi.T), frames.length(residual)
        xi = np.empty((x.shape[1], shape.dim))
        xi[:] = shape.cartesian(shape.centre.points if start is None else start)
        active = np.arange(len(xi))
        with np.errstate(all="ignore"):
            for _ in range(2 * MOST_NEWTON_STEPS if damped else MOST_NEWTON_STEPS):
                image, tangents = relative[active].at(shape.barycentric(xi[active]))
                residual = x[:, active] - image
                if damped:
                    weights = np.eye(shape.dim)[:, :, None] * frames.length(residual)
                    tangents = [np.vstack(pair) for pair in zip(tangents, weights)]
                    residual = np.vstack([residual, 0 * weights[0]])
                step = np.nan_to_num(frames.least_squares(tangents, residual)[0].T)
                before = xi[active]
                xi[active] = np.clip(before + step, -reach, 1 + reach)
                active = active[np.abs(xi[active] - before).max(axis=1) > LAST_NEWTON_STEP]
                if len(active) == 0:
                    break
        coordinates = shape.barycentric(xi)
        image = evaluate_pointwise(shape.tables(self.degree, coordinates), relative.net)
        return coordinates, frames.length(x - image)

    def closest_points(self, x: Array) -> tuple[Array, Array]:
        """The point of entity i that is nearest to `x[:, i]`, and its distance, as in `invert`.

        It is the orthogonal projection of x on one of the faces, the entity itself included.
        """
        shape, count = self.shape, x.shape[1]
        closest, least_distance = np.zeros((count, shape.width)), np.full(count, np.inf)
        for face, listed in shape.faces.items():
            nets = self.net[:, _face_rows(shape, face, self.degree)]
            faces = Map(face, self.degree, nets.reshape(len(x), nets.shape[1], -1))
            targets = np.tile(x, len(listed))
            projections, distances = faces.invert(targets, faces._nearest_sample(targets), reach=0)
            distances[projections.min(axis=1) < -ON_THE_FACET] = np.inf
            for corners, projection, distance in zip(
                listed, np.split(projections, len(listed)), np.split(distances, len(listed))
            ):
                better = distance <= least_distance
                closest[better] = shape.embed(projection[better], face, corners)
                least_distance[better] = distance[better]
        return closest, least_distance

    def _nearest_sample(self, x: Array) -> Array | None:
        """A start from which Newton's method does not go astray in a strongly curved entity."""
        if self.degree == 1 or self.shape.dim == 0:
            return None
        grid = equispaced_grid(self.shape, min(self.degree + 2, 6))
        gaps = grid.values(self.degree, self.net) - x[:, None]
        nearest = grid.points[frames.dot(gaps, gaps).argmin(axis=0)]
        return 0.9 * nearest + self.shape.centre.points / 10  # the Jacobian may vanish at a corner


def is_affine(shape: Shape, degree: int) -> bool:
    return degree == 1 and shape.is_simplex


def jacobian_degree(shape: Shape, degree: int) -> int:
    """The highest degree, in one factor, of the Jacobian determinant of such a map."""
    return shape.dim * degree - min(shape.factors)


@cache
def corner_rows(shape: Shape, degree: int) -> Array:
    """The rows of the basis that belong to the corners."""
    return shape.position(degree * shape.corners)


@cache
def equispaced_grid(shape: Shape, parts: int) -> Grid:
    return shape.grid(lambda d: multi_indices(d, parts) / parts)


@cache
def _face_rows(shape: Shape, face: Shape, degree: int) -> Array:
    return shape.face_rows(face, shape.faces[face], degree).T
