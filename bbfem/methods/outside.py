"""The value of a cell's polynomial at a point just outside the cell.

There it grows as the Chebyshev polynomial of its degree, and so does any noise or kink in it. So it
is expanded in Legendre polynomials along the chord through the cell's centre, and the series is cut
where its terms are least, as an asymptotic series is.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .._arrays import EPS, Array
from ..cells.grids import pointwise
from ..cells.shapes import Shape

#: A term that grows by no more than this on its way out is always kept.
HARMLESS = 4.0

#: Up to this degree there are too few terms to judge by, so a larger growth passes.
LOW_DEGREE, HARMLESS_AT_LOW_DEGREE = 4, 16.0


#: Two terms may be small by chance. The series is cut only where three are, or after so many.
ENOUGH_TERMS = 6

#: Terms may grow for a while if they then drop by this factor, as those of a polynomial do.
CLIFF = 1e-3


def extrapolated(shape: Shape, degree: int, c: Array, points: Array, nearest: Array) -> Array:
    """Values `(..., points)` at `(points, width)` from control points `(..., basis, points)`.

    `nearest` has the values at the nearest points of the cells. They stand where the series cannot
    be trusted to do better, as beside a cell that is thinner than the gap.
    """
    centre = shape.centre.points
    direction = points - centre
    with np.errstate(divide="ignore"):
        exits = centre / -direction  # where each coordinate vanishes, in steps of `direction`
    near = np.where(exits > 0, exits, np.inf).min(axis=1)
    far = np.where(exits < 0, exits, -np.inf).max(axis=1)
    middle, half = (near + far) / 2, (near - far) / 2

    highest = degree * len(shape.factors)
    nodes, analysis = _gauss(highest)
    along = [
        pointwise(shape.tables(degree, centre + (middle + half * s)[:, None] * direction), c)
        for s in nodes
    ]
    a = np.einsum("ks,s...->...k", analysis, np.array(along) - nearest)
    with np.errstate(over="ignore", invalid="ignore"):
        growth = np.nan_to_num(legendre.legvander((1 - middle) / half, highest + 1), nan=1e300)
        kept, error = _cut(np.abs(a) + EPS * np.abs(nearest)[..., None], growth, degree)
        # Terms that are cut keep the value that they have where the chord leaves the cell.
        change = (a * np.where(np.arange(highest + 1) < kept[..., None], growth[:, :-1], 1)).sum(
            axis=-1
        )
    return nearest + np.where(error < np.abs(change), change, 0)


def _cut(sizes: Array, growth: Array, degree: int) -> tuple[Array, Array]:
    """How many terms to keep, and about how wrong their sum is then."""
    # The largest of all later coefficients stands for each, since one may be small by chance.
    hull = np.maximum.accumulate(sizes[..., ::-1], axis=-1)[..., ::-1]
    count = hull.shape[-1]
    decay = np.sqrt(hull[..., -1] / np.maximum(hull[..., -3], 1e-300)) if count > 3 else 1
    terms = np.concatenate([hull, (hull[..., -1] * decay)[..., None]], axis=-1) * growth

    limit = HARMLESS_AT_LOW_DEGREE if degree <= LOW_DEGREE else HARMLESS
    harmless, k = np.count_nonzero(growth[:, :-1] <= limit, axis=1)[:, None], np.arange(count + 1)
    terms = np.where(k >= harmless, terms, np.inf)
    shrinking = np.logical_and.accumulate(terms <= np.minimum.accumulate(terms, axis=-1), axis=-1)
    least = np.where(shrinking, terms, np.inf).min(axis=-1, keepdims=True)
    is_backed = (k <= count - 3) | (k >= ENOUGH_TERMS)
    allowed = (k == harmless) | ((shrinking | (terms < CLIFF * least)) & is_backed)
    kept = np.where(allowed, terms, np.inf).argmin(axis=-1)
    # Beside a thin cell, the second term that is cut may hide far more than the first.
    cut = np.take_along_axis(terms, np.minimum(kept[..., None] + [0, 1], count), axis=-1)
    return kept, np.where(harmless[:, 0] == count, 0, cut.max(axis=-1))


@cache
def _gauss(degree: int) -> tuple[Array, Array]:
    """Gauss points on [−1, 1], and the matrix from values there to Legendre coefficients."""
    nodes, weights = legendre.leggauss(degree + 1)
    return nodes, (np.arange(degree + 1)[:, None] + 0.5) * legendre.legvander(
        nodes, degree
    ).T * weights
