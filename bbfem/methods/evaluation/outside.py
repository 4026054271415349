"""The value of a cell's polynomial at a point just outside the cell.

There it grows as the Chebyshev polynomial of its degree, and so does any noise or kink in it. So it
is expanded in Legendre polynomials along a chord of the cell toward the point, and the series is
cut where its terms are least, as an asymptotic series is.
"""

from functools import cache

import numpy as np

from bbfem._arrays import EPS, Array
from bbfem.cells.grids import evaluate_pointwise
from bbfem.cells.shapes import Shape

#: A term that grows by no more than this on its way out is always kept.
HARMLESS = 3.0

#: Up to this degree there are too few terms to judge by, so a larger growth passes.
LOW_DEGREE, HARMLESS_AT_LOW_DEGREE = 4, 16.0


#: Two terms may be small by chance. The series is cut only where three are, or after so many.
ENOUGH_TERMS = 6

#: Where the coefficients drop by this factor at once, a polynomial of lower degree has ended.
CLIFF = 1e-6


#: The chord runs through the point that is this share of the way from the foot to the centre.
INWARD = 0.3


def extrapolated(
    shape: Shape, degree: int, c: Array, points: Array, feet: Array, nearest: Array
) -> Array:
    """Values `(..., points)` at `(points, width)` from control points `(..., basis, points)`.

    `nearest` has the values at the `feet`, the cells' nearest points. They stand where the series
    cannot be trusted to do better, as beside a cell that is thinner than the gap.
    """
    centre = feet + INWARD * (shape.centre.points - feet)
    direction = points - centre
    with np.errstate(divide="ignore"):
        exits = centre / -direction  # where each coordinate vanishes, in steps of `direction`
    near = np.where(exits > 0, exits, np.inf).min(axis=1)
    far = np.where(exits < 0, exits, -np.inf).max(axis=1)
    middle, half = (near + far) / 2, (near - far) / 2

    highest = degree * len(shape.factors)
    nodes, analysis = _gauss(highest)
    along = [
        evaluate_pointwise(
            shape.tables(degree, centre + (middle + half * s)[:, None] * direction), c
        )
        for s in nodes
    ]
    a = np.einsum("ks,s...->...k", analysis, np.array(along) - nearest)
    with np.errstate(over="ignore", invalid="ignore"):
        growth = np.nan_to_num(
            np.polynomial.legendre.legvander((1 - middle) / half, highest + 1), nan=1e300
        )
        kept, error = _cut(np.abs(a), np.abs(along).max(axis=0), growth, degree)
        # Terms that are cut keep the value that they have where the chord leaves the cell.
        change = (a * np.where(np.arange(highest + 1) < kept[..., None], growth[:, :-1], 1)).sum(
            axis=-1
        )
    return nearest + np.where(error < np.abs(change), change, 0)


def _cut(sizes: Array, scale: Array, growth: Array, degree: int) -> tuple[Array, Array]:
    """How many terms to keep, and about how wrong their sum is then."""
    # The largest of all later coefficients stands for each, since one may be small by chance.
    hull = np.maximum.accumulate(sizes[..., ::-1], axis=-1)[..., ::-1] + EPS * scale[..., None]
    count = hull.shape[-1]
    decay = np.sqrt(hull[..., -1] / np.maximum(hull[..., -3], 1e-300)) if count > 3 else 1
    terms = np.concatenate([hull, (hull[..., -1] * decay)[..., None]], axis=-1) * growth

    limit = HARMLESS_AT_LOW_DEGREE if degree <= LOW_DEGREE else HARMLESS
    harmless, k = np.count_nonzero(growth[:, :-1] <= limit, axis=1)[:, None], np.arange(count + 1)
    before = np.maximum(terms[..., np.maximum(k - 1, 0)], terms[..., np.maximum(k - 2, 0)])
    shrinking = np.logical_and.accumulate((terms < before) | (k <= harmless), axis=-1)
    is_backed = k <= count - 3
    has_ended = terms / growth < CLIFF * (terms / growth)[..., np.maximum(k - 1, 0)]
    allowed = (shrinking & (is_backed | (k >= ENOUGH_TERMS))) | (has_ended & is_backed)
    allowed = (k == harmless) | (allowed & (k > harmless))
    kept = np.where(allowed, terms, np.inf).argmin(axis=-1)
    # Beside a thin cell, the second term that is cut may hide far more than the first.
    is_gentle = (
        np.take_along_axis(np.broadcast_to(growth, terms.shape), kept[..., None], axis=-1)[..., 0]
        <= HARMLESS_AT_LOW_DEGREE
    )
    cut = np.take_along_axis(terms, np.minimum(kept[..., None] + [0, 1], count), axis=-1)
    return kept, np.where((harmless[:, 0] == count) | is_gentle, 0, cut.max(axis=-1))


@cache
def _gauss(degree: int) -> tuple[Array, Array]:
    """Gauss points on [−1, 1], and the matrix from values there to Legendre coefficients."""
    nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
    return nodes, (np.arange(degree + 1)[:, None] + 0.5) * np.polynomial.legendre.legvander(
        nodes, degree
    ).T * weights
