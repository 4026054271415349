"""Telling from a rule's own values, and a few more, where it does not resolve the data."""

from functools import lru_cache

import numpy as np

from bbfem._arrays import SAME_VALUE, Array
from bbfem.cells.grids import Grid, kronecker_times
from bbfem.cells.shapes import Shape

from .integrand import Modes, modes_at

#: Data are looked at up to this share of a cell from its facets. So they may be singular there, and
#: a jump along a facet is outside both cells even if the mesh's coordinates are rounded.
INSET = 1e-6

#: Data are rough if what no polynomial explains is above this share of their change in the cell.
#: A jump gives a hundredth or more, and a wave of six cells' length less than this.
ROUGH = 1e-4

#: So many random mixtures of the highest modes are looked at. One alone could vanish by chance.
NULL_RULES = 4

#: Smooth data miss their extrapolation to a corner by about so many times their highest modes.
CORNER_GROWTH = 30


@lru_cache(maxsize=8)
def near_corners(shape: Shape) -> Grid:
    return shape.grid(lambda d: np.eye(d + 1) * (1 - INSET * (d + 1)) + INSET)


def roughness(shape: Shape, grid: Grid, f: Array, at_corners: Array) -> tuple[Array, Array]:
    """How far f is from a polynomial, or 0 where it is smooth; and how much it changes.

    f is `(components, points, entities)`, on a quadrature grid and on `near_corners`.
    """
    tests = _null_rules(shape, grid) @ f
    misfit = np.abs(tests[:, NULL_RULES:] - at_corners).max(axis=1)
    tail = np.abs(tests[:, :NULL_RULES]).max(axis=1)
    # The corners' own values would overstate the change of data that are singular there.
    size, change = np.maximum(tail, misfit / CORNER_GROWTH), np.ptp(tests[:, NULL_RULES:], axis=1)
    is_rough = size > ROUGH * change + SAME_VALUE * np.abs(at_corners).max(axis=1)
    return size * is_rough, change + tail


@lru_cache(maxsize=8)
def _null_rules(shape: Shape, grid: Grid) -> Array:
    """Rows that vanish on polynomials of all but the grid's two highest degrees.

    They are followed by those that extrapolate such a polynomial to the corners.
    """
    degree = round(len(grid) ** (1 / shape.dim)) - 3
    modes, weights = Modes(grid, modes_at(degree, grid)), grid.weights[:, None]
    noise = np.random.default_rng(0).normal(size=(len(grid), NULL_RULES))
    noise -= kronecker_times(modes.at_points, modes.moments(noise))
    noise /= np.sqrt((weights * noise**2).sum(axis=0))
    at_corners = modes_at(degree, near_corners(shape))
    kernels = [points @ corners.T for points, corners in zip(modes.at_points, at_corners)]
    to_corners = kronecker_times(kernels, np.eye(len(shape.corners)))
    return np.ascontiguousarray((weights * np.hstack([noise, to_corners])).T)
