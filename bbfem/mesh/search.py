"""Finding the cell that holds a point.

A k-d tree proposes the cell with the nearest centre, and a short walk from there settles nearly
every point. The walk can end at a re-entrant boundary or be too long among stretched cells. The
points that are left descend a tree of bounding boxes, which misses nothing.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._arrays import EPS, Array
from .._chunks import chunks, spans
from ..errors import DataError, point_text
from . import frames
from .geometry import Geometry
from .maps import Map

WALK_STEPS = 256

#: A point with no reference coordinate below −INSIDE is in the cell.
INSIDE = 1e-12

#: How far outside a point may be: a share of its nearest cell's diameter, and of the mesh's.
REACH_OF_CELL, REACH_OF_MESH = 0.25, 0.1


class Locator:
    """The search structures of one mesh."""

    def __init__(self, geometry: Geometry) -> None:
        from scipy.spatial import KDTree

        cells = geometry.connectivity
        self.geometry, (self.low, self.high) = geometry, geometry.extent
        centres = np.empty((len(cells), geometry.gdim))
        for places, some in self._maps(np.arange(len(cells))):
            centres[places] = some.net.mean(axis=1).T
        self.tree = KDTree(centres, leafsize=8)
        self.neighbours = geometry.neighbours()

    def _maps(self, cells: Array) -> Iterator[tuple[Array, Map]]:
        """The maps of some cells, in runs of one shape, with their places among `cells`."""
        for places, block in self.geometry.connectivity.by_shape(cells):
            places = np.arange(len(cells))[places]
            for run in chunks(len(block), block.shape.size(self.geometry.degree)):
                yield places[run], self.geometry.map(block[run])

    def in_order(self, x: Array) -> Array:
        """An order of the points in which those that follow each other are near, for the cache."""
        bins = int(2 ** (16 / len(x)))
        key = np.zeros(x.shape[1], dtype=np.uint16)
        for row, low, high in zip(x, self.low, self.high):
            share = (np.clip(row, low, high) - low) / ((high - low) or 1)
            key = key * np.uint16(bins % 2**16) + (share * (bins - 1)).astype(np.uint16)
        return np.argsort(key, kind="stable")

    def find(self, x: Array, sizes: Array | None = None) -> tuple[Array, Array]:
        """The cell of each point of `x`, `(gdim, points)`; the nearest, if it is just outside.

        Also returns the reference point `(points, width)` that is at x, or nearest to it. `sizes`
        are the diameters of the points' own cells, if they are of another mesh.
        """
        size = np.linalg.norm(self.high - self.low)
        own = frames.with_rows(x, self.geometry.gdim)
        beyond = np.maximum(self.low[:, None] - own, own - self.high[:, None]).max(axis=0)
        off_plane = np.abs(x[len(own) :]).max(axis=0, initial=0)
        far = (beyond > size) | (off_plane > 1e-6 * size)
        if far.any():
            raise self._outside(x[:, np.argmax(far)])
        cells, coordinates, lost = self._walk(own, self.tree.query(own.T, eps=0.5)[1])
        for span in spans(len(lost), 1024):
            some = lost[span]
            cells[some], coordinates[some] = self._nearest(
                own[:, some], cells[some], 0 if sizes is None else sizes[some]
            )
        return cells, coordinates

    def _walk(self, x: Array, cells: Array) -> tuple[Array, Array, Array]:
        """Step across the facet that each point is furthest beyond.

        Returns cells, reference points, and the points that were not found.
        """
        coordinates = np.zeros((len(cells), self.geometry.connectivity.width))
        found, last = np.zeros(len(cells), dtype=bool), np.full(len(cells), -1)
        active = np.arange(len(cells))
        for _ in range(WALK_STEPS):
            ahead = np.empty(len(active), dtype=np.int64)
            for places, some in self._maps(cells[active]):
                own = active[places]
                inverse, gap = some.invert(x[:, own])
                coordinates[own, : some.shape.width] = inverse
                facet = inverse.argmin(axis=1)
                inside = inverse[np.arange(len(own)), facet] >= -INSIDE
                # A point may be above a surface, and Newton's method may have failed.
                chord = frames.length(some.net[:, -1] - some.net[:, 0])
                found[own] = inside & (
                    gap <= 1e-12 * chord + 8 * EPS * np.abs(x[:, own]).max(axis=0)
                )
                ahead[places] = np.where(inside, -1, self.neighbours[cells[own], facet])
            goes_on = (ahead >= 0) & (ahead != last[active])
            active = active[goes_on]
            last[active], cells[active] = cells[active], ahead[goes_on]
            if len(active) == 0:
                break
        return cells, coordinates, np.flatnonzero(~found)

    def feet(self, x: Array, cells: Array) -> tuple[Array, Array]:
        """The reference point of each given cell that is nearest to its x, and the distance."""
        coordinates = np.zeros((len(cells), self.geometry.connectivity.width))
        distance = np.empty(len(cells))
        for places, some in self._maps(cells):
            coordinates[places, : some.shape.width], distance[places] = some.nearest(x[:, places])
        return coordinates, distance

    def _nearest(self, x: Array, cells: Array, sizes: Array | float) -> tuple[Array, Array]:
        """The nearest cell to each point, given some cell near it, and its nearest point."""
        limit = REACH_OF_MESH * np.linalg.norm(self.high - self.low)
        coordinates, distance = self.feet(x, cells)
        radius = np.zeros(len(cells))
        rounding = 8 * EPS * np.abs(x).max(axis=0)
        # Small radii first: they meet few boxes, and most points need no more.
        for share in (0.0, 1e-3, 1e-2, 1e-1, 1.0):
            unsure = np.flatnonzero(distance > radius + rounding)  # else the nearest was met
            radius = np.maximum(radius, share * np.minimum(distance, limit))
            point, cell = self._within(x[:, unsure], radius[unsure])
            point = unsure[point]
            feet, found = self.feet(x[:, point], cell)
            np.minimum.at(distance, point, found)
            best = found == distance[point]
            cells[point[best]], coordinates[point[best]] = cell[best], feet[best]
        reach = np.empty(len(cells))
        for places, some in self._maps(cells):
            reach[places] = some.diameters()
        reach = np.minimum(REACH_OF_CELL * np.maximum(reach, sizes), limit)
        if not (distance <= reach).all():
            raise self._outside(x[:, np.argmin(distance <= reach)])
        return cells, coordinates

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
            near = frames.dot(gap, gap) <= radius[point] ** 2
            point, box = point[near], box[near]
        return point, self._leaves[box]

    @cached_property
    def _leaves(self) -> Array:
        """The cell in each leaf of a full binary tree that halves as the k-d tree does; else −1."""
        starts, ends = np.array([0]), np.array([len(self.neighbours)])
        while (ends - starts).max() > 1:
            middles = (starts + ends) // 2
            starts = np.column_stack([starts, middles]).ravel()
            ends = np.column_stack([middles, ends]).ravel()
        return np.where(ends > starts, self.tree.indices[starts], -1)

    @cached_property
    def _boxes(self) -> list[tuple[Array, Array]]:
        """The low and high corners `(gdim, boxes)` at each level of that tree, from the root."""
        # A cell lies in the convex hull of its control points.
        low, high = np.empty((2, self.geometry.gdim, len(self._leaves)))
        for places, cells in self._maps(np.maximum(self._leaves, 0)):
            low[:, places], high[:, places] = cells.net.min(axis=1), cells.net.max(axis=1)
        low[:, self._leaves < 0], high[:, self._leaves < 0] = np.inf, -np.inf
        levels = [(low, high)]
        while low.shape[1] > 1:
            low = np.minimum(low[:, ::2], low[:, 1::2])
            high = np.maximum(high[:, ::2], high[:, 1::2])
            levels.append((low, high))
        return levels[::-1]
