"""Finding the cell that holds a point.

A k-d tree proposes the cell with the nearest centre, and a short walk from there settles nearly
every point. The walk can end at a re-entrant boundary or be too long among thin cells. The points
that are left descend a tree of boxes, which misses nothing.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bbfem._arrays import EPS, Array, Selection
from bbfem._chunks import chunks, fixed_chunks
from bbfem.errors import DataError, point_text
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.geometry.maps import Map, is_affine

from .boxes import BoxTree, hulls_of

#: The points of a call may take so many steps on average, and one of them so many at most.
MEAN_STEPS, MOST_STEPS = 6, 100

#: The walk may start from a centre that is further than the nearest by this share. Among thin
#: cells a great many are nearly as near.
NEAR_ENOUGH = 0.02

#: A point with no reference coordinate below −INSIDE is in the cell.
INSIDE = 1e-12

#: So many boxes are followed down the tree for a first guess of the nearest cell.
GUESSES = 3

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
        # Splits at the median would give long thin boxes where the centres crowd along lines.
        self.tree = KDTree(centres, leafsize=8, balanced_tree=False, compact_nodes=False)
        self.neighbours = geometry.neighbours()
        self.is_affine = all(is_affine(shape, geometry.degree) for shape in cells.shapes)

    def _maps(self, cells: Array) -> Iterator[tuple[Selection, Map]]:
        """The maps of some cells, in runs of one shape, with their places among `cells`."""
        for places, block in self.geometry.connectivity.by_shape(cells):
            for run in chunks(len(block), block.shape.size(self.geometry.degree)):
                yield (
                    run if isinstance(places, slice) else places[run],
                    self.geometry.map(block[run]),
                )

    def cache_order(self, x: Array) -> Array:
        """An order of the points in which those that follow each other are near, for the cache."""
        bins = int(2 ** (16 / len(x)))
        key = np.zeros(x.shape[1], dtype=np.uint16)
        for row, low, high in zip(x, self.low, self.high):
            share = (np.clip(row, low, high) - low) / ((high - low) or 1)
            key = key * np.uint16(bins % 2**16) + (share * (bins - 1)).astype(np.uint16)
        return np.argsort(key, kind="stable")

    def find(
        self, x: Array, sizes: Array | None = None, starts: Array | None = None
    ) -> tuple[Array, Array]:
        """The cell of each point of `x`, `(gdim, points)`: the nearest if just outside, else −1.

        Also returns the reference point `(points, width)` that is at x, or nearest to it. `sizes`
        are the diameters of the points' own cells, if they are of another mesh; `starts` are cells
        near them.
        """
        size = np.linalg.norm(self.high - self.low)
        own = frames.with_gdim(x, self.geometry.gdim)
        beyond = np.maximum(self.low[:, None] - own, own - self.high[:, None]).max(axis=0)
        far = (beyond > REACH_OF_MESH * size) | (
            np.abs(x[len(own) :]).max(axis=0, initial=0) > 1e-6 * size
        )
        own = np.where(far, self.tree.data[:1].T, own) if far.any() else own
        cells, coordinates, lost = self._walk(
            own, self.nearby_cells(own) if starts is None else starts.copy()
        )
        for span in fixed_chunks(len(lost), 4096):
            some = lost[span]
            reach = np.zeros(len(some)) if sizes is None else sizes[some]
            cells[some], coordinates[some] = self._descend(own[:, some], cells[some], reach)
        cells[far] = -1
        return cells, coordinates

    @cached_property
    def at_boundary(self) -> Array:
        """Which cells have a corner on the boundary."""
        cells = self.geometry.connectivity
        is_outer = np.zeros(self.geometry.coordinates.shape[1] + 1, dtype=bool)
        is_outer[cells.boundary_facets] = True
        is_outer[-1] = False  # the padding
        return np.logical_or.reduce(is_outer[cells.vertices], axis=1)

    def nearby_cells(self, x: Array) -> Array:
        """A cell whose centre is near each point."""
        return self.tree.query(frames.with_gdim(x, self.geometry.gdim).T, eps=NEAR_ENOUGH)[1]

    def check_found(self, x: Array, cells: Array) -> None:
        if (cells < 0).any():
            raise DataError(
                f"the point {point_text(x[:, np.argmin(cells)])} is outside the field's mesh, and "
                f"too far from any cell to take its value; the mesh spans {point_text(self.low)} "
                f"to {point_text(self.high)}"
            )

    def reference_points(
        self, x: Array, cells: Array, damped: bool = False
    ) -> tuple[Array, Array, Array]:
        """For each point and its cell: the reference point, whether it is inside, and a way on.

        That is the facet that it is furthest beyond, or −1 if it is beyond none.
        """
        coordinates = np.zeros((self.geometry.connectivity.width, len(cells)))
        found, beyond = np.empty(len(cells), dtype=bool), np.empty(len(cells), dtype=np.int64)
        for places, inverse, is_on in self._inverses(x, cells, damped):
            coordinates[: len(inverse), places] = inverse
            least, facet = inverse[0], 0
            for k, row in enumerate(inverse[1:], start=1):  # far quicker than so short an argmin
                least, facet = np.minimum(least, row), facet + (row < least) * (k - facet)
            beyond[places] = np.where(least >= -INSIDE, -1, facet)
            found[places] = (least >= -INSIDE) & is_on
        return coordinates.T, found, beyond

    def _inverses(
        self, x: Array, cells: Array, damped: bool
    ) -> Iterator[tuple[Selection, Array, Array | bool]]:
        """In runs: the places, the reference points `(width, run)`, and if their image is x."""

        def is_small(gap: Array, chord: Array, origin: Array) -> Array:
            return gap <= 1e-12 * chord + 8 * EPS * np.abs(origin).max(axis=0)

        if not self.is_affine:
            for places, some in self._maps(cells):
                inverse, gap = some.invert(x[:, places], damped=damped)
                chord = frames.length(some.net[:, -1] - some.net[:, 0])
                yield places, inverse.T, is_small(gap, chord, some.net[:, 0])
            return
        for run in fixed_chunks(len(cells)):
            origin, axes, weights = (a.take(cells[run], axis=-1, mode="clip") for a in self._frames)
            xi, rest = frames.substitute(axes, weights, x[:, run] - origin)
            is_on = len(xi) == len(x) or is_small(
                frames.length(rest), frames.length(axes[0]), origin
            )
            yield run, np.vstack([1 - xi.sum(axis=0), xi]), is_on

    @cached_property
    def _frames(self) -> list[Array]:
        """The origin and the factored edges of each straight simplex. They halve a step's work."""
        net = self.geometry.map(self.geometry.connectivity.blocks[0]).net.swapaxes(0, 1)
        return [np.array(a) for a in (net[0], *frames.gram_schmidt(net[1:] - net[0]))]

    def _walk(self, x: Array, cells: Array) -> tuple[Array, Array, Array]:
        """Step across the facet that each point is furthest beyond.

        Returns cells, reference points, and the points that were not found.
        """
        coordinates, found, beyond = self.reference_points(x, cells)
        active, budget = np.arange(len(cells)), MEAN_STEPS * len(cells) + MOST_STEPS
        for _ in range(MOST_STEPS):
            active, beyond = active[beyond >= 0], beyond[beyond >= 0]
            ahead = self.neighbours[cells[active], beyond]
            active = active[ahead >= 0]
            budget -= len(active)
            if len(active) == 0 or budget < 0:
                break
            cells[active] = ahead[ahead >= 0]
            coordinates[active], found[active], beyond = self.reference_points(
                x.take(active, axis=1), cells[active]
            )
        return cells, coordinates, np.flatnonzero(~found)

    def closest_points(self, x: Array, cells: Array) -> tuple[Array, Array]:
        """The reference point of each given cell that is nearest to its x, and the distance."""
        coordinates = np.zeros((len(cells), self.geometry.connectivity.width))
        distance = np.empty(len(cells))
        for places, some in self._maps(cells):
            coordinates[places, : some.shape.width], distance[places] = some.closest_points(
                x[:, places]
            )
        return coordinates, distance

    def _descend(self, x: Array, cells: Array, sizes: Array) -> tuple[Array, Array]:
        """`find` by the tree of boxes, given some cell near each point."""
        rounding = 16 * EPS * np.abs(self.geometry.extent).max()
        coordinates = np.zeros((len(cells), self.geometry.connectivity.width))
        point, cell = self.boxes.within(x, np.full(len(cells), rounding))
        is_lost = np.ones(len(cells), dtype=bool)
        for damped in [False] if self.is_affine else [False, True]:
            inverse, inside, _ = self.reference_points(x[:, point], cell, damped)
            cells[point[inside]], coordinates[point[inside]] = cell[inside], inverse[inside]
            is_lost[point[inside]] = False
            point, cell = point[is_lost[point]], cell[is_lost[point]]
        lost = np.flatnonzero(is_lost)
        if len(lost) == 0:
            return cells, coordinates

        # A good guess of the distance comes first, so that few boxes are within it.
        x, limit = x[:, lost], REACH_OF_MESH * np.linalg.norm(self.high - self.low)
        coordinates[lost], distance = self.closest_points(x, cells[lost])
        for is_guess in (True, False):
            unsure = np.flatnonzero(distance > rounding)
            radius = np.minimum(distance[unsure], limit)
            point, cell = self.boxes.within(x[:, unsure], radius, GUESSES if is_guess else None)
            is_new = cell != cells[lost[unsure[point]]]
            point, cell = unsure[point[is_new]], cell[is_new]
            feet, found = self.closest_points(x[:, point], cell)
            np.minimum.at(distance, point, found)
            best = found == distance[point]
            cells[lost[point[best]]], coordinates[lost[point[best]]] = cell[best], feet[best]
        reach = sizes[lost]
        for places, some in self._maps(cells[lost]):
            reach[places] = np.maximum(reach[places], some.diameters())
        cells[lost[~(distance <= np.minimum(REACH_OF_CELL * reach, limit))]] = -1
        return cells, coordinates

    @cached_property
    def boxes(self) -> BoxTree:
        cells = self.geometry.connectivity
        nets = ((places, some.net) for places, some in self._maps(np.arange(len(cells))))
        hulls = hulls_of(nets, len(cells), cells.size(self.geometry.degree), self.geometry.gdim)
        return BoxTree(hulls)
