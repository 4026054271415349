"""Interpolation on a full grid, as a product of splines along its axes.

scipy gives the splines of each axis. Its `NdBSpline`, and with it the cubic
`RegularGridInterpolator`, looks for each point's interval from the first one on, which takes 60
times as long on a profile of 100,000 rows.
"""

from collections.abc import Sequence
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from bbfem._arrays import Array

#: A grid reaches this share of its last step further, so that values at cell centres fill their
#: cells. The thousandth is for rounded coordinates.
BEYOND_LAST_LEVEL = 0.501


class Weights(NamedTuple):
    """The coefficients that each point needs along one axis, and their weights: `(points, few)`."""

    indices: Array
    weights: Array


def weighted_sum(coefficients: Array, factors: Sequence[Weights]) -> Array:
    """The sum over the product of the terms of each leading axis: `(points, components)`."""
    total = np.zeros((1, coefficients.shape[-1]))
    for terms in product(*(zip(s.indices.T, s.weights.T) for s in factors)):
        indices, weights = zip(*terms)
        weight = np.asarray(prod(weights))[:, None]
        # A raster may have NaN where it has no data. That counts only where it has a weight.
        total = total + np.where(weight == 0, 0, weight * coefficients[indices])
    return total


class SplineAxis:
    """Ascending levels of a coordinate or the time, and the B-splines that interpolate on them."""

    def __init__(self, levels: Array, method: str) -> None:
        self.levels = levels
        self.degree = k = min({"nearest": 0, "linear": 1, "cubic": 3}[method], len(levels) - 1)
        # The second and the last but one level are no knots of a cubic.
        inner = levels[1:-1] if k == 1 else levels[2:-2]
        self.knots = np.concatenate([[levels[0]] * (k + 1), inner, [levels[-1]] * (k + 1)])

    def fit(self, values: Array, axis: int) -> Array:
        """The coefficients of the splines that take `values` at the levels, along one axis."""
        from scipy.interpolate import make_interp_spline

        if self.degree < 2:
            return values
        spline = make_interp_spline(self.levels, values, self.degree, self.knots, axis=axis)
        return np.moveaxis(spline.c, 0, axis)

    def weights(self, x: Array) -> Weights:
        from scipy.interpolate import BSpline

        if self.degree == 0:
            nearest = np.searchsorted((self.levels[1:] + self.levels[:-1]) / 2, x)
            return Weights(nearest[:, None], np.ones((len(x), 1)))
        # scipy walks from the last point's knot to the next one's, so ascending points are quick.
        ascending, rows = np.unique(x, return_inverse=True)
        basis = BSpline.design_matrix(ascending, self.knots, self.degree, extrapolate=True)
        shape = (len(ascending), self.degree + 1)
        return Weights(basis.indices.reshape(shape)[rows], basis.data.reshape(shape)[rows])


class Gridded:
    """Values `(points, times, components)` on the product of some levels, or at one point."""

    def __init__(self, levels: list[Array], values: Array, method: str) -> None:
        self.axes = [SplineAxis(along_axis, method) for along_axis in levels]
        values = values.reshape(*map(len, levels), *values.shape[1:])
        for k, axis in enumerate(self.axes):
            values = axis.fit(values, k)
        self.coefficients = np.ascontiguousarray(values)

    def __call__(self, x: Array, time: Weights, reach: float, hold: bool) -> tuple[Array, Array]:
        """Values `(points, components)` at `x`, and which points are too far outside.

        That is further than `reach` or half the last step. With `hold`, values outside are those
        at the edge, and `reach` alone counts.
        """
        factors, far = [], np.zeros(x.shape[1], dtype=bool)
        for axis, coordinate in zip(self.axes, x):
            low, high = axis.levels[[0, -1]]
            steps = np.array([axis.levels[1] - low, high - axis.levels[-2]])
            below, above = (reach, reach) if hold else np.minimum(BEYOND_LAST_LEVEL * steps, reach)
            far |= (coordinate < low - below) | (coordinate > high + above)
            factors.append(axis.weights(coordinate.clip(low, high) if hold else coordinate))
        values = weighted_sum(self.coefficients, [*factors, time])
        return np.broadcast_to(values, (len(far), values.shape[1])), far
