"""Finding the cell that holds a point.

A k-d tree proposes the cell with the nearest centre, and a short walk from there settles nearly
every point. The walk can end at a re-entrant boundary or be too long among thin cells. The points
that are left descend a tree of boxes, which misses nothing.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bbfem._arrays import ROUNDOFF, Array, Selection, sorted_unique
from bbfem._chunks import chunks, fixed_chunks
from bbfem._rounding import USUAL_ROUNDING
from bbfem.errors import DataError, point_text
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.geometry.maps import Map, is_affine

from .boxes import BoxTree, hulls_of

#: The points of a call may take so many steps on average, and one of them so many at most.
MEAN_WALK, LONGEST_WALK = 6, 100

#: The walk may start from a centre that is further than the nearest by this share. Among thin
#: cells a great many are nearly as near.
START_SLACK = 0.02

#: With so many points for each cell, a table of the start in each of some bins repays its making.
POINTS_FOR_BINS, BINS_PER_CELL = 4, 1.5

#: A bin has no one start if its two nearest centres are closer than this share of its width, as
#: among thin cells.
CROWDED = 0.2

#: A point with no reference coordinate below −INSIDE_CELL is in the cell. That leaves room for the
#: rounding of the inverse map in a cell a thousand times as long as it is thick.
INSIDE_CELL = 1e-12

#: So many boxes are followed down the tree for a first guess of the nearest cell.
GUESSED_BOXES = 3

#: How far outside a point may be: a share of its nearest cell's diameter, and of the mesh's.
REACH_OF_CELL, REACH_OF_MESH = 0.25, 0.1

#: Where the user says what stands outside, that holds from this share of the nearest cell's
#: diameter on. A polygon of 16 sides is that far inside its circle.
CLEARLY_OUTSIDE = 0.05

#: The boxes' axes are orthonormal to rounding only, which moves a point by this share of its size.
BOX_ROUNDOFF = 2 * ROUNDOFF


class Locator:
    """The search structures of one mesh."""

    def __init__(self, geometry: Geometry) -> None:
        from scipy.spatial import KDTree

        cells = geometry.connectivity
        self.geometry, (self.low, self.high) = geometry, geometry.extent
        centres = np.empty((len(cells), geometry.gdim))
        for positions, maps in self._maps(np.arange(len(cells))):
            centres[positions] = maps.net.mean(axis=1).T
        # Splits at the median would give long thin boxes where the centres crowd along lines.
        self.tree = KDTree(centres, leafsize=8, balanced_tree=False, compact_nodes=False)
        self.neighbours = geometry.neighbours()
        self.is_affine = all(is_affine(shape, geometry.degree) for shape in cells.shapes)

    def _maps(self, cells: Array) -> Iterator[tuple[Selection, Map]]:
        """The maps of some cells, in chunks of one shape, with their positions in `cells`."""
        for positions, block in self.geometry.connectivity.by_shape(cells):
            for chunk in chunks(len(block), block.shape.size(self.geometry.degree)):
                yield (
                    chunk if isinstance(positions, slice) else positions[chunk],
                    self.geometry.map(block[chunk]),
                )

    def _shares(self, x: Array) -> Iterator[Array]:
        """Axis by axis, how far along the mesh's box the points are, from 0 to 1."""
        for row, low, high in zip(x, self.low, self.high):
            yield (np.clip(row, low, high) - low) / ((high - low) or 1)

    def cache_order(self, x: Array) -> Array:
        """An order of the points in which those that follow each other are near, for the cache."""
        bins = int(2 ** (16 / len(x)))
        key = np.zeros(x.shape[1], dtype=np.uint16)
        for share in self._shares(x):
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
        is_far = self._is_far(x)
        x = frames.with_gdim(x, self.geometry.gdim)
        if is_far.any():  # any point of the mesh stands in, which is found at once
            x = np.where(is_far, self.tree.data[:1].T, x)
        cells = self.nearby_cells(x) if starts is None else starts.copy()
        cells, coordinates, lost = self._walk(x, cells)
        for chunk in fixed_chunks(len(lost), 4096):
            rows = lost[chunk]
            reach = np.zeros(len(rows)) if sizes is None else sizes[rows]
            cells[rows], coordinates[rows] = self._search_boxes(x[:, rows], cells[rows], reach)
        cells[is_far] = -1
        return cells, coordinates

    def _is_far(self, x: Array) -> Array:
        """Which points are well outside the mesh's box, or off the plane of a flat mesh."""
        size, gdim = np.linalg.norm(self.high - self.low), self.geometry.gdim
        in_plane, off_plane = frames.with_gdim(x, gdim), np.abs(x[gdim:]).max(axis=0, initial=0)
        beyond = np.maximum(self.low[:, None] - in_plane, in_plane - self.high[:, None]).max(axis=0)
        return (beyond > REACH_OF_MESH * size) | (off_plane > USUAL_ROUNDING * size)

    @cached_property
    def at_boundary(self) -> Array:
        """Which cells have a corner on the boundary."""
        cells = self.geometry.connectivity
        is_outer = np.zeros(self.geometry.coordinates.shape[1] + 1, dtype=bool)
        is_outer[cells.boundary_facets] = True
        is_outer[-1] = False  # the padding
        return np.logical_or.reduce(is_outer[cells.vertices], axis=1)

    @cached_property
    def has_doubled_points(self) -> bool:
        """Whether two vertices of the boundary are in one place, as on the two sides of a slit."""
        from scipy.spatial import KDTree

        facets = self.geometry.connectivity.boundary_facets
        x = self.geometry.coordinates[:, sorted_unique(facets[facets >= 0])].T
        radius = USUAL_ROUNDING * np.linalg.norm(self.high - self.low)
        return len(x) > 1 and bool(KDTree(x).query(x, k=[2])[0].min() <= radius)

    def nearby_cells(self, x: Array) -> Array:
        """A cell whose centre is near each point."""
        return self.tree.query(frames.with_gdim(x, self.geometry.gdim).T, eps=START_SLACK)[1]

    def starts_for_many(self, x: Array) -> Array:
        """As `nearby_cells`, from a table. The search of the tree would be half of all work."""
        counts, table = self._bins
        bins = np.zeros(x.shape[1], dtype=np.int64)
        for share, count in zip(self._shares(x), counts):
            bins = bins * count + np.minimum((share * count).astype(np.int64), count - 1)
        starts = table.take(bins)
        crowded = np.flatnonzero(starts < 0)
        starts[crowded] = self.nearby_cells(
            np.clip(x[: len(counts), crowded].T, self.low, self.high).T
        )
        return starts

    @cached_property
    def _bins(self) -> tuple[Array, Array]:
        """Their count along each axis, and the start in each, or −1."""
        sides, wanted = self.high - self.low, BINS_PER_CELL * self.tree.n
        longest = np.sort(sides)[::-1]  # along a side that is too short, there is one bin
        width = np.max((np.cumprod(longest) / wanted) ** (1 / np.arange(1, len(sides) + 1)))
        counts = np.maximum(sides // width, 1).astype(np.int64)
        centres = self.low + (np.indices(counts).reshape(len(sides), -1).T + 0.5) * sides / counts
        cells = self.tree.query(centres, k=2, eps=START_SLACK)[1].T % self.tree.n
        gaps = frames.length((self.tree.data[cells[0]] - self.tree.data[cells[1]]).T)
        return counts, np.where(gaps > CROWDED * width, cells[0], -1)

    def within_reach(self, x: Array, forgiving: bool) -> tuple[Array, Array]:
        """The points, with the mesh's nearest for those outside; and which those are.

        If `forgiving`, a point is outside only if another drawing of a curve would not explain it.
        """
        cells, closest = self.find(x)
        x, is_outside = frames.with_gdim(x, self.geometry.gdim).copy(), cells < 0
        unsure = np.flatnonzero(is_outside | (closest.min(axis=1) <= INSIDE_CELL))
        for rows in (unsure[chunk] for chunk in fixed_chunks(len(unsure), 1024)):
            starts = np.where(cells[rows] < 0, self.nearby_cells(x[:, rows]), cells[rows])
            nearest, closest, distance = self._closest(x[:, rows], starts, np.inf)
            for positions, maps in self._maps(nearest):
                moved = rows[positions]
                diameters = maps.diameters()
                thickness = maps.volumes() / diameters ** (maps.shape.dim - 1)
                reach = np.minimum(CLEARLY_OUTSIDE * diameters, thickness)
                allowed = (reach if forgiving else USUAL_ROUNDING * diameters) + self._roundoff
                is_outside[moved] |= distance[positions] > allowed
                on_mesh = maps.at(closest[positions, : maps.shape.width])[0]
                x[:, moved] = np.where(is_outside[moved], on_mesh, x[:, moved])
        return x, np.flatnonzero(is_outside)

    def check_found(self, x: Array, cells: Array) -> None:
        if (cells < 0).any():
            raise DataError(
                f"the point {point_text(x[:, np.argmin(cells)])} is outside the field's mesh, and "
                f"too far from any cell to take its value; the mesh spans {point_text(self.low)} "
                f"to {point_text(self.high)}. In the command, --outside allows that"
            )

    def reference_points(
        self, x: Array, cells: Array, damped: bool = False
    ) -> tuple[Array, Array, Array]:
        """For each point and its cell: the reference point, whether it is inside, and where to go.

        That is the facet that the point is furthest beyond, or −1 if it is beyond none.
        """
        coordinates = np.zeros((self.geometry.connectivity.width, len(cells)))
        is_inside, beyond = np.empty(len(cells), dtype=bool), np.empty(len(cells), dtype=np.int64)
        for positions, inverse, is_on in self._inverses(x, cells, damped):
            coordinates[: len(inverse), positions] = inverse
            least, facet = inverse[0], 0
            for k, row in enumerate(inverse[1:], start=1):  # far quicker than so short an argmin
                least, facet = np.minimum(least, row), facet + (row < least) * (k - facet)
            beyond[positions] = np.where(least >= -INSIDE_CELL, -1, facet)
            is_inside[positions] = (least >= -INSIDE_CELL) & is_on
        return coordinates.T, is_inside, beyond

    def _inverses(
        self, x: Array, cells: Array, damped: bool
    ) -> Iterator[tuple[Selection, Array, Array | bool]]:
        """In chunks: the positions, the reference points `(width, chunk)`, and if they map to x."""

        def is_small(gap: Array, chord: Array, origin: Array) -> Array:
            return gap <= INSIDE_CELL * chord + ROUNDOFF * np.abs(origin).max(axis=0)

        if not self.is_affine:
            for positions, maps in self._maps(cells):
                inverse, gap = maps.invert(x[:, positions], damped=damped)
                chord = frames.length(maps.net[:, -1] - maps.net[:, 0])
                yield positions, inverse.T, is_small(gap, chord, maps.net[:, 0])
            return
        for chunk in fixed_chunks(len(cells)):
            origin, axes, weights = (
                a.take(cells[chunk], axis=-1, mode="clip") for a in self._frames
            )
            xi, residual = frames.back_substitute(axes, weights, x[:, chunk] - origin)
            is_on = len(xi) == len(x) or is_small(
                frames.length(residual), frames.length(axes[0]), origin
            )
            yield chunk, np.vstack([1 - xi.sum(axis=0), xi]), is_on

    @cached_property
    def _frames(self) -> list[Array]:
        """The origin and the factored edges of each straight simplex. They halve a step's work."""
        net = self.geometry.map(self.geometry.connectivity.blocks[0]).net.swapaxes(0, 1)
        return [np.array(a) for a in (net[0], *frames.gram_schmidt(net[1:] - net[0]))]

    def _walk(self, x: Array, cells: Array) -> tuple[Array, Array, Array]:
        """Step across the facet that each point is furthest beyond.

        Returns cells, reference points, and the points that were not found.
        """
        coordinates, is_inside, beyond = self.reference_points(x, cells)
        active, budget = np.arange(len(cells)), MEAN_WALK * len(cells) + LONGEST_WALK
        for _ in range(LONGEST_WALK):
            active, beyond = active[beyond >= 0], beyond[beyond >= 0]
            ahead = self.neighbours[cells[active], beyond]
            active = active[ahead >= 0]
            budget -= len(active)
            if len(active) == 0 or budget < 0:
                break
            cells[active] = ahead[ahead >= 0]
            coordinates[active], is_inside[active], beyond = self.reference_points(
                x.take(active, axis=1), cells[active]
            )
        return cells, coordinates, np.flatnonzero(~is_inside)

    def closest_points(self, x: Array, cells: Array) -> tuple[Array, Array]:
        """The reference point of each given cell that is nearest to its x, and the distance."""
        coordinates = np.zeros((len(cells), self.geometry.connectivity.width))
        distance = np.empty(len(cells))
        for positions, maps in self._maps(cells):
            coordinates[positions, : maps.shape.width], distance[positions] = maps.closest_points(
                x[:, positions]
            )
        return coordinates, distance

    def _search_boxes(self, x: Array, cells: Array, sizes: Array) -> tuple[Array, Array]:
        """`find` by the tree of boxes, given some cell near each point."""
        coordinates = np.zeros((len(cells), self.geometry.connectivity.width))
        point, cell = self.boxes.within(x, np.full(len(cells), self._roundoff))
        is_lost = np.ones(len(cells), dtype=bool)
        for damped in [False] if self.is_affine else [False, True]:
            inverse, inside, _ = self.reference_points(x[:, point], cell, damped)
            cells[point[inside]], coordinates[point[inside]] = cell[inside], inverse[inside]
            is_lost[point[inside]] = False
            point, cell = point[is_lost[point]], cell[is_lost[point]]
        if is_lost.any():
            cells[is_lost], coordinates[is_lost] = self._nearest_cells(
                x[:, is_lost], cells[is_lost], sizes[is_lost]
            )
        return cells, coordinates

    def _nearest_cells(self, x: Array, cells: Array, sizes: Array) -> tuple[Array, Array]:
        """`find` for points that no cell holds, given some cell near each."""
        limit = REACH_OF_MESH * float(np.linalg.norm(self.high - self.low))
        cells, coordinates, distance = self._closest(x, cells, limit)
        for positions, maps in self._maps(cells):
            sizes[positions] = np.maximum(sizes[positions], maps.diameters())
        is_near = distance <= np.minimum(REACH_OF_CELL * sizes, limit)
        return np.where(is_near, cells, -1), coordinates

    def _closest(self, x: Array, cells: Array, limit: float) -> tuple[Array, Array, Array]:
        """The nearest cell within `limit`, its nearest reference point, and the distance."""
        coordinates, distance = self.closest_points(x, cells)
        # A good guess of the distance comes first, so that few boxes are within it.
        for most_boxes in (GUESSED_BOXES, None):
            unsure = np.flatnonzero(distance > self._roundoff)
            radius = np.minimum(distance[unsure], limit)
            point, cell = self.boxes.within(x[:, unsure], radius, most_boxes)
            is_new = cell != cells[unsure[point]]
            point, cell = unsure[point[is_new]], cell[is_new]
            closest, gaps = self.closest_points(x[:, point], cell)
            np.minimum.at(distance, point, gaps)
            best = gaps == distance[point]
            cells[point[best]], coordinates[point[best]] = cell[best], closest[best]
        return cells, coordinates, distance

    @property
    def _roundoff(self) -> float:
        return BOX_ROUNDOFF * np.abs(self.geometry.extent).max()

    @cached_property
    def boxes(self) -> BoxTree:
        cells = self.geometry.connectivity
        nets = ((positions, maps.net) for positions, maps in self._maps(np.arange(len(cells))))
        hulls = hulls_of(nets, len(cells), cells.size(self.geometry.degree), self.geometry.gdim)
        return BoxTree(hulls)
