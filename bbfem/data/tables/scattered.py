"""Interpolation between scattered points in a plane or in space, on their Delaunay simplices."""

from functools import cached_property
from typing import Any

import numpy as np

from bbfem._arrays import Array, joined_ranges
from bbfem._chunks import fixed_chunks
from bbfem.errors import DataError
from bbfem.mesh.geometry.frames import FLATNESS

from .gridded import Weights, weighted_sum

#: How many rows, and facets of the hull, are looked at for a point outside.
CANDIDATES = 16

#: A simplex is a sliver if it is this many times as long as it is high.
SLIVER_ASPECT = 50

#: A sliver gives way to a simplex that the point misses by no more than this part of its height.
BESIDE = 0.05

#: How far points in space are shaken, as a part of the distance to their nearest neighbour.
SHAKE = 1e-7

#: A point is in a simplex down to the first barycentric coordinate, which covers their rounding.
#: One that has all above the second is found there by scipy too.
ON_SIMPLEX, INSIDE_SIMPLEX = 1e-10, 1e-12

#: The cubics' gradients are iterated to this. scipy's own 1e-6 would show in smooth data.
GRADIENT_TOLERANCE = 1e-12

#: A facet of the hull that is thinner than this share of its length has no reliable normal.
FLAT_FACET = 1e-6


class Scattered:
    """Values `(points, times, components)` at the points `x`, `(2 or 3, points)`."""

    def __init__(self, x: Array, values: Array, method: str) -> None:
        from scipy.interpolate import CloughTocher2DInterpolator
        from scipy.spatial import Delaunay, KDTree, QhullError

        if method == "cubic" and len(x) == 3:
            raise DataError(
                'method="cubic" needs a full grid, or points in one plane; these are scattered in '
                'space, so use "linear" or "nearest"'
            )
        self.centre = x.mean(axis=1)  # far from the origin, Qhull would lose digits
        self.points, self.values, self.method = x.T - self.centre, values, method
        self.tree = KDTree(self.points)
        try:
            self.mesh = Delaunay(self._shaken() if len(x) == 3 else self.points)
        except QhullError as error:
            cause = str(error).splitlines()[0]
            raise DataError(f"the table's points cannot be triangulated: {cause}") from None
        self.mesh.find_simplex(self.points[0])  # its first search must not be on several threads
        self.transform = _transforms(self.points[self.mesh.simplices])
        self.cubics = [
            CloughTocher2DInterpolator(self.mesh, layer, tol=GRADIENT_TOLERANCE, maxiter=1000)
            for layer in (values.swapaxes(0, 1) if method == "cubic" else [])
        ]

    def __call__(self, x: Array, time: Weights, reach: float, hold: bool) -> tuple[Array, Array]:
        """Values `(points, components)` at `x`, and which points are too far outside.

        That is further from the convex hull than `reach` or a few times the points' spacing there.
        With `hold`, such points get the values of the nearest row.
        """
        points = x.T - self.centre
        containing = self._containing(points)
        simplices, outside = containing.copy(), containing < 0
        doubtful = np.flatnonzero(outside | self._is_sliver(simplices))
        for chunk in fixed_chunks(len(doubtful)):
            rows = doubtful[chunk]
            simplices[rows] = self._best(points[rows], simplices[rows])
        far = outside.copy()
        if outside.any():
            far[outside] = self._is_far(points[outside], simplices[outside], reach)

        corners = self.mesh.simplices[simplices]
        weights = self._barycentric(points, simplices)
        values = weighted_sum(self.values, [Weights(corners, weights), time])
        beside = np.flatnonzero(~outside & (simplices != containing))
        if len(beside):
            taken = Weights(corners[beside], weights[beside])
            values[beside] = self._in_slivers(points[beside], containing[beside], taken, time)
        if self.cubics:
            values += self._curvature(corners, weights, time)
        by_row = np.ones_like(far) if self.method == "nearest" else far & hold
        if by_row.any():
            values[by_row] = self._of_rows(self.tree.query(points[by_row])[1], time)
        return values, far

    def _in_slivers(self, points: Array, slivers: Array, taken: Weights, time: Weights) -> Array:
        """The values of the simplices `taken` in place of some slivers, within the rows around.

        As a point nears the limit of `BESIDE`, its value goes over to the sliver's, without a jump.
        """
        in_sliver = Weights(self.mesh.simplices[slivers], self._barycentric(points, slivers))
        better, plain = (weighted_sum(self.values, [terms, time]) for terms in (taken, in_sliver))
        share = (-2 * taken.weights.min(axis=1, keepdims=True) / BESIDE - 1).clip(0, 1)
        known = [
            self._of_rows(rows, time) for rows in np.hstack([taken.indices, in_sliver.indices]).T
        ]
        values = better + share * np.nan_to_num(plain - better)  # a flat sliver has no values
        return values.clip(np.min(known, axis=0), np.max(known, axis=0))

    def _of_rows(self, rows: Array, time: Weights) -> Array:
        return weighted_sum(self.values, [Weights(rows[:, None], np.ones((len(rows), 1))), time])

    def _shaken(self) -> Array:
        """Points of a lattice give flat tetrahedra, at which scipy's search tries every simplex.

        The shaken points only choose the simplices. Weights come from the true ones.
        """
        spacing = self.tree.query(self.points, k=[2])[0]
        shifts = np.random.default_rng(0).uniform(-SHAKE, SHAKE, self.points.shape)
        return self.points + spacing * shifts

    def _containing(self, points: Array) -> Array:
        """Each point's simplex, or −1. scipy walks from the last, so neighbours go together."""
        order = np.argsort(self._places[self.tree.query(points, eps=1)[1]], kind="stable")
        simplices = np.empty(len(points), dtype=np.intp)
        simplices[order] = self.mesh.find_simplex(points[order], tol=ON_SIMPLEX)
        return simplices

    @cached_property
    def _places(self) -> Array:
        return np.argsort(self.tree.indices)

    def _barycentric(self, points: Array, simplices: Array) -> Array:
        maps = self.transform[simplices]
        first = np.einsum("...ij,...j->...i", maps[..., :-1, :], points - maps[..., -1, :])
        return np.concatenate([first, 1 - first.sum(axis=-1, keepdims=True)], axis=-1)

    def _lengths(self, simplices: Array) -> Array:
        return np.linalg.norm(np.ptp(self.points[self.mesh.simplices[simplices]], axis=1), axis=1)

    def _is_sliver(self, simplices: Array) -> Array:
        steepest = np.abs(self.transform[simplices, :-1]).max(axis=(1, 2))
        return ~(steepest * self._lengths(simplices) < SLIVER_ASPECT)

    def _best(self, points: Array, containing: Array) -> Array:
        """The simplex nearby whose linear function has the least bound on its error at each point.

        Slivers line the hull, and join points that are far apart, past those between them. A small
        simplex that all but holds the point is then better than the sliver around it. The simplices
        at the nearest rows are tried. At a row their bound is zero, so it gets its own value.
        """
        simplices, starts = self._stars
        rows = self.tree.query(points, k=list(range(1, points.shape[1] + 2)))[1]
        first, stop = starts[rows.ravel()], starts[rows.ravel() + 1]
        inside = np.flatnonzero(containing >= 0)
        point = np.append(inside, np.repeat(np.arange(rows.size) // rows.shape[1], stop - first))
        tried = np.append(containing[inside], simplices[joined_ranges(first, stop)])

        weights = self._barycentric(points[point], tried)
        offsets = self.points[self.mesh.simplices[tried]] - points[point, None]
        bounds = np.einsum("pc,pcd,pcd->p", np.abs(weights), offsets, offsets)
        bounds[: len(inside)] /= 4  # the simplex that holds a point cannot overshoot
        is_held = np.zeros(len(points), dtype=bool)
        is_held[inside] = np.isfinite(bounds[: len(inside)])
        bounds[is_held[point] & (weights.min(axis=1) < -BESIDE)] = np.inf
        order = np.lexsort((bounds, point))  # NaN, of a flat simplex, comes last
        return tried[order[np.searchsorted(point[order], np.arange(len(points)))]]

    def _is_far(self, points: Array, simplices: Array, reach: float) -> Array:
        """Both the planes of the hull and the nearest row bound the distance from below."""
        planes, tree = self._hull
        planes = planes[_nearest(tree, points)]
        beyond = np.einsum("pkd,pd->pk", planes[..., :-1], points) + planes[..., -1]
        distances, nearest = self.tree.query(points)
        gaps = np.maximum(beyond.max(axis=1), distances - self._lengths(simplices))
        spacing = self.tree.query(self.points[nearest], k=[min(CANDIDATES, self.tree.n)])[0][:, 0]
        return gaps > np.minimum(spacing, reach)

    def _curvature(self, corners: Array, weights: Array, time: Weights) -> Array:
        """What the cubic adds to the linear function, at a point of the simplex beside each."""
        weights = weights.clip(INSIDE_SIMPLEX)
        weights /= weights.sum(axis=1, keepdims=True)
        points = np.einsum("pc,pcd->pd", weights, self.points[corners])
        cubic = sum(w * self.cubics[k](points) for k, w in zip(time.indices[0], time.weights[0]))
        return np.nan_to_num(cubic - weighted_sum(self.values, [Weights(corners, weights), time]))

    @cached_property
    def _stars(self) -> tuple[Array, Array]:
        """The simplices with a volume at row r are `simplices[starts[r] : starts[r + 1]]`."""
        solid = np.flatnonzero(np.isfinite(self.transform[:, 0, 0]))
        corners = self.mesh.simplices[solid]
        order = np.argsort(corners, axis=None, kind="stable")
        starts = np.searchsorted(corners.ravel()[order], np.arange(len(self.points) + 1))
        return solid[order // corners.shape[1]], starts

    @cached_property
    def _hull(self) -> tuple[Array, Any]:
        """For the facets of the hull: their planes, and a tree of their centres.

        A plane is an outward unit normal and an offset, or zero if the facet has no area.
        """
        from scipy.spatial import KDTree

        dim = self.points.shape[1]
        owners, opposite = np.nonzero(self.mesh.neighbors < 0)
        others = (opposite[:, None] + np.arange(1, dim + 1)) % (dim + 1)
        corners = self.points[self.mesh.simplices[owners[:, None], others]]
        centres, edges = corners.mean(axis=1), corners[:, 1:] - corners[:, :1]
        _, widths, directions = np.linalg.svd(edges)
        offsets = np.einsum("fd,fd->f", directions[:, -1], centres)
        outward = np.sign(offsets) * (
            widths[:, -1] > FLAT_FACET * widths[:, 0]
        )  # the origin is inside
        planes = np.column_stack([directions[:, -1], -offsets]) * outward[:, None]
        return planes, KDTree(centres)


def _transforms(corners: Array) -> Array:
    """For each simplex, the matrix that gives barycentric coordinates, and then its last corner.

    The matrix of a flat simplex is NaN.
    """
    edges = (corners[:, :-1] - corners[:, -1:]).swapaxes(1, 2)
    is_flat = np.abs(np.linalg.det(edges)) <= FLATNESS * np.linalg.norm(edges, axis=1).prod(axis=1)
    edges[is_flat] = np.eye(edges.shape[1])
    inverses = np.linalg.inv(edges)
    inverses[is_flat] = np.nan
    return np.concatenate([inverses, corners[:, -1:]], axis=1)


def _nearest(tree: Any, points: Array) -> Array:
    return tree.query(points, k=min(CANDIDATES, tree.n))[1].reshape(len(points), -1)
