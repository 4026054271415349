"""Finding the cell that holds a point.

A k-d tree proposes the cell with the nearest centroid, and a short walk from there settles nearly
every point. The walk can end at a re-entrant boundary or be too long among stretched cells. The
points that are left descend a tree of bounding boxes, which misses nothing.
"""

from functools import cached_property

import numpy as np

from .._arrays import Array
from ..errors import DataError, point_text
from . import geometry
from .topology import Topology, ascending

WALK_STEPS = 256

#: A point with no barycentric coordinate below −INSIDE is in the cell.
INSIDE = 1e-12

#: How far outside a point may be: a share of its nearest cell's diameter, and of the mesh's.
REACH_OF_CELL, REACH_OF_MESH = 0.25, 0.1

#: Outside its cell a polynomial grows as (Σ|λ|)^n. It is followed until Σ|λ| gains this much.
EXTRAPOLATION = 2.0


class Locator:
    """The search structures of one mesh. `columns` is `(gdim, vertices)`."""

    def __init__(self, columns: Array, cells: Array, topology: Topology, extent: Array) -> None:
        from scipy.spatial import KDTree

        self.columns, self.cells, (self.low, self.high) = columns, cells, extent
        centroids = sum(columns[:, column] for column in cells.T) / cells.shape[1]
        self.tree = KDTree(np.transpose(centroids), leafsize=8)
        self.neighbours = _neighbours(cells, topology.parts[-1][-1])

    def corners(self, cells: Array) -> Array:
        return self.columns.take(self.cells.take(cells, axis=0).T, axis=1)

    def in_order(self, x: Array) -> Array:
        """An order of the points in which those that follow each other are near, for the cache."""
        bins = int(2 ** (16 / len(x)))
        key = np.zeros(x.shape[1], dtype=np.uint16)
        for row, low, high in zip(x, self.low, self.high):
            share = (np.clip(row, low, high) - low) / ((high - low) or 1)
            key = key * np.uint16(bins % 2**16) + (share * (bins - 1)).astype(np.uint16)
        return np.argsort(key, kind="stable")

    def find(self, x: Array) -> Array:
        """The cell of each point of `x`, `(gdim, points)`; the nearest, if it is just outside."""
        size = np.linalg.norm(self.high - self.low)
        own = geometry.with_rows(x, len(self.columns))
        beyond = np.maximum(self.low[:, None] - own, own - self.high[:, None]).max(axis=0)
        off_plane = np.abs(x[len(own) :]).max(axis=0, initial=0)
        for far in np.flatnonzero((beyond > size) | (off_plane > 1e-6 * size))[:1]:
            raise self._outside(x[:, far])
        x = own
        cells, lost = self._walk(x, self.tree.query(x.T, eps=0.5)[1])
        for span in geometry.spans(len(lost), 1024):
            cells[lost[span]] = self._nearest(x[:, lost[span]], cells[lost[span]])
        return cells

    def _walk(self, x: Array, cells: Array) -> tuple[Array, Array]:
        """Step across the facet that each point is furthest beyond. Returns cells and the lost."""
        found = np.zeros(len(cells), dtype=bool)
        active = np.arange(len(cells))
        for _ in range(WALK_STEPS):
            corners = self.corners(cells[active])
            coordinates, rest = geometry.project(corners, x[:, active])
            inside = coordinates.min(axis=0) >= -INSIDE
            on_cell = inside
            if len(x) >= self.cells.shape[1]:  # on a surface, a point may be above its cell
                edge = corners[:, 1] - corners[:, 0]
                on_cell = inside & (geometry.dot(rest, rest) <= 1e-20 * geometry.dot(edge, edge))
            found[active[on_cell]] = True
            active, coordinates = active[~inside], coordinates[:, ~inside]
            ahead = self.neighbours[cells[active], coordinates.argmin(axis=0)]
            active = active[ahead >= 0]
            cells[active] = ahead[ahead >= 0]
            if len(active) == 0:
                break
        return cells, np.flatnonzero(~found)

    def _nearest(self, x: Array, cells: Array) -> Array:
        """The nearest cell to each point, given some cell near it."""
        limit = REACH_OF_MESH * np.linalg.norm(self.high - self.low)
        distance = geometry.nearest(self.corners(cells), x)[1]
        radius = np.zeros(len(cells))
        # Small radii first: they meet few boxes, and most points need no more.
        for share in (0.0, 1e-3, 1e-2, 1e-1, 1.0):
            unsure = np.flatnonzero(distance > radius)  # else the last radius held the nearest
            radius = np.maximum(radius, share * np.minimum(distance, limit))
            point, cell = self._within(x[:, unsure], radius[unsure])
            point = unsure[point]
            for span in geometry.spans(len(point)):
                found = geometry.nearest(self.corners(cell[span]), x[:, point[span]])[1]
                np.minimum.at(distance, point[span], found)
                best = found == distance[point[span]]
                cells[point[span][best]] = cell[span][best]
        reach = np.minimum(REACH_OF_CELL * geometry.diameters(self.corners(cells)), limit)
        for far in np.flatnonzero(~(distance <= reach))[:1]:
            raise self._outside(x[:, far])
        return cells

    def _outside(self, point: Array) -> DataError:
        return DataError(
            f"the point {point_text(point)} is outside the field's mesh, and too far from any cell "
            f"to take its value; the mesh spans {point_text(self.low)} to {point_text(self.high)}"
        )

    def _within(self, x: Array, radius: Array) -> tuple[Array, Array]:
        """All pairs (point, cell) in which the cell's box is within the point's radius."""
        point: Array = np.arange(x.shape[1])
        box: Array = np.zeros_like(point)
        for low, high in self._boxes[1:]:
            point, box = np.repeat(point, 2), (2 * box[:, None] + [0, 1]).ravel()
            at = x[:, point]
            gap = np.maximum(np.maximum(low[:, box] - at, at - high[:, box]), 0)
            near = geometry.dot(gap, gap) <= radius[point] ** 2
            point, box = point[near], box[near]
        return point, self._leaves[box]

    @cached_property
    def _leaves(self) -> Array:
        """The cell in each leaf of a full binary tree that halves as the k-d tree does; else −1."""
        starts, ends = np.array([0]), np.array([len(self.cells)])
        while (ends - starts).max() > 1:
            middles = (starts + ends) // 2
            starts = np.column_stack([starts, middles]).ravel()
            ends = np.column_stack([middles, ends]).ravel()
        return np.where(ends > starts, self.tree.indices[starts], -1)

    @cached_property
    def _boxes(self) -> list[tuple[Array, Array]]:
        """The low and high corners `(gdim, boxes)` at each level of that tree, from the root."""
        corners, empty = self.corners(self._leaves), self._leaves < 0
        low = np.where(empty, np.inf, corners.min(axis=1))
        high = np.where(empty, -np.inf, corners.max(axis=1))
        levels = [(low, high)]
        while low.shape[1] > 1:
            low = np.minimum(low[:, ::2], low[:, 1::2])
            high = np.maximum(high[:, ::2], high[:, 1::2])
            levels.append((low, high))
        return levels[::-1]


def coordinates_in(corners: Array, x: Array) -> Array:
    """Barycentric coordinates `(dim + 1, points)`, drawn back where they would extrapolate far."""
    coordinates = geometry.project(corners, x)[0]
    excess = np.abs(coordinates).sum(axis=0) - 1
    far = np.flatnonzero(excess > EXTRAPOLATION)
    if len(far):
        foot = geometry.nearest(corners[:, :, far], x[:, far])[0]
        coordinates[:, far] = foot + (coordinates[:, far] - foot) * EXTRAPOLATION / excess[far]
    return coordinates


def _neighbours(cells: Array, facets: Array) -> Array:
    """The cell across the facet opposite each corner, `(cells, dim + 1)`; −1 if there is none."""
    own = np.arange(len(cells))
    count = np.bincount(facets.ravel())
    total = np.bincount(facets.ravel(), np.tile(own, len(facets))).astype(np.int64)
    # Facet j of a cell lacks its vertex of rank dim − j.
    by_rank = np.where(count[facets] == 2, total[facets] - own, -1)[::-1]
    rank = (cells.T[:, None] > ascending(cells.T)).sum(axis=1)
    return np.ascontiguousarray(by_rank[rank, own].T)
