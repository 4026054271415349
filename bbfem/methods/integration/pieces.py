"""Simplices in the reference coordinates of entities, and the ways to cut them."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import permutations, product

import numpy as np

from bbfem._arrays import Array, Selection
from bbfem.cells.grids import Scatter
from bbfem.cells.shapes import Shape
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.geometry.maps import ON_THE_FACET


@dataclass(frozen=True)
class Pieces:
    #: The shape of the entities, and the one that each piece is in.
    shape: Shape
    rows: Array
    #: `(pieces, dim + 1, coordinates)`: those of `shape`, and then those of an `old_shape`.
    corners: Array
    #: If each piece lies in a known cell of another mesh: that mesh, the cells and their shape.
    old: Geometry | None = None
    old_cells: Array | None = None
    old_shape: Shape | None = None

    @classmethod
    def of_whole(cls, shape: Shape, rows: Array) -> "Pieces":
        """Entities as they are, or as the staircases of their factors."""
        corners = simplices_of(shape)
        return cls(shape, np.repeat(rows, len(corners)), np.tile(corners, (len(rows), 1, 1)))

    @classmethod
    def joined(cls, shape: Shape, parts: list["Pieces"]) -> "Pieces":
        """Several lists as one, without their places in another mesh."""
        parts = [cls.of_whole(shape, np.zeros(0, dtype=np.int64)), *parts]
        corners = [part.corners[:, :, : shape.width] for part in parts]
        return cls(shape, np.concatenate([part.rows for part in parts]), np.concatenate(corners))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Selection) -> "Pieces":
        cells = None if self.old_cells is None else self.old_cells[which]
        return replace(self, rows=self.rows[which], corners=self.corners[which], old_cells=cells)

    def shares(self) -> Array:
        """The measure of each over that of the reference cell."""
        columns = self.shape.cartesian(np.arange(self.shape.width))
        xi = self.corners.transpose(1, 2, 0)[:, columns].copy()
        return np.abs(frames.wedge(list(xi[1:] - xi[0]))[0]) / len(simplices_of(self.shape))

    def at(self, points: Array) -> Array:
        """The same barycentric points in each, as `(coordinates, points, pieces)`."""
        return points @ np.ascontiguousarray(self.corners.T)

    def halved(self) -> "Pieces":
        """The 2^dim children of each, one after the other."""
        children = _children(self.shape.dim) @ self.corners[:, None]
        corners = children.reshape(-1, *self.corners.shape[1:])
        return Pieces(self.shape, np.repeat(self.rows, children.shape[1]), corners)

    def with_vertex(self, points: Array) -> "Pieces":
        """Split each piece at its point `(pieces, width)`, if that is inside it."""
        xi = self.shape.cartesian(np.hstack([self.corners, points[:, None]])).transpose(1, 2, 0)
        weights = frames.least_squares(list(xi[1:-1] - xi[0]), xi[-1] - xi[0])[0]
        is_inside = (weights.min(axis=0) >= -ON_THE_FACET) & (weights.sum(axis=0) <= 1)
        parts = [self[~is_inside]]
        for k in range(self.shape.dim + 1):
            parts.append(self[is_inside])
            parts[-1].corners[:, k] = points[is_inside]
        return Pieces.joined(self.shape, parts)


def scatter_in(shape: Shape, coordinates: Array) -> Scatter:
    """Points `(width, points, entities)` as a grid."""
    return Scatter(np.split(coordinates, np.cumsum([d + 1 for d in shape.factors[:-1]], dtype=int)))


def clipped(corners: Array, count: int) -> tuple[Array, Array]:
    """The parts of simplices whose first `count` coordinates are positive, and whose they are.

    With a corners inside and b outside, such a part is a product of two simplices, of a and b + 1
    vertices: each inner corner, and the points where its edges to the outer ones are cut.
    """
    whose, size = np.arange(len(corners)), corners.shape[1]
    for k in range(count):
        heights = np.ascontiguousarray(corners[:, :, k].T)
        inner = sum((row > ON_THE_FACET).view(np.uint8) << j for j, row in enumerate(heights))
        is_whole = (heights.min(axis=0) >= -ON_THE_FACET) & (inner > 0)
        patterns = np.where(is_whole, np.uint8(2**size - 1), inner)
        chosen = np.flatnonzero(patterns == 2**size - 1)
        parts, owners = [corners.take(chosen, axis=0)], [chosen]
        for pattern in range(1, 2**size - 1):
            chosen = np.flatnonzero(patterns == pattern)
            is_inner = (pattern >> np.arange(size)) % 2 == 1
            cut = corners.take(chosen, axis=0).transpose(1, 2, 0).copy()  # numpy wants long rows
            a, b = cut[is_inner][:, None], cut[~is_inner][None]
            way = np.minimum(a[:, :, k] / (a[:, :, k] - np.minimum(b[:, :, k], 0)), 1)[:, :, None]
            grid = np.concatenate([a, a + way * (b - a)], axis=1)
            paths = staircases((grid.shape[0] - 1, grid.shape[1] - 1))
            parts += list(grid[paths[..., 0], paths[..., 1]].transpose(0, 3, 1, 2))
            owners += [chosen] * len(paths)
        corners, whose = np.concatenate(parts), whose[np.concatenate(owners)]
    return corners, whose


@cache
def staircases(dims: tuple[int, ...]) -> Array:
    """The simplices that fill a product of simplices: `(simplices, corners, factors)` vertices."""
    orders = sorted(set(permutations(np.repeat(np.arange(len(dims)), dims).tolist())))
    steps = np.eye(len(dims), dtype=np.int64)[np.array(orders)]
    return np.pad(steps, ((0, 0), (1, 0), (0, 0))).cumsum(axis=1)


@cache
def simplices_of(shape: Shape) -> Array:
    """The staircases of a reference cell, `(simplices, corners, width)`."""
    vertices = staircases(shape.factors)
    return np.dstack([np.eye(d + 1)[vertices[..., k]] for k, d in enumerate(shape.factors)])


@cache
def _children(dim: int) -> Array:
    """Freudenthal's subdivision: the staircases of the unit cubes in 2 ≥ y_1 ≥ … ≥ y_dim ≥ 0."""
    y = np.concatenate([cube + staircases((1,) * dim) for cube in product((0, 1), repeat=dim)])
    coordinates = -np.diff(y, prepend=2, append=0) / 2
    return coordinates[coordinates.min(axis=(1, 2)) >= 0]
