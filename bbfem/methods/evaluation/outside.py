"""The value of a cell's polynomial at a point just outside the cell.

There it grows as the Chebyshev polynomial of its degree, and so does any noise or kink in it. So it
is expanded in Legendre polynomials along a chord of the cell toward the point, and the series is
cut where its terms are least, as an asymptotic series is.
"""

from functools import cache

import numpy as np

from bbfem._arrays import EPS, TINY, Array
from bbfem.cells.grids import evaluate_pointwise
from bbfem.cells.shapes import Shape

#: A term that grows by no more than this on its way out is always kept.
HARMLESS_GROWTH = 3.0

#: Up to this degree there are too few terms to judge by, so a larger growth passes.
LOW_DEGREE, HARMLESS_AT_LOW_DEGREE = 4, 16.0


#: Two terms may be small by chance. The series is cut only where three are, or after so many.
ENOUGH_TERMS = 6

#: Where the coefficients drop by this factor at once, a polynomial of lower degree has ended.
CLIFF = 1e-6


#: The chord runs through the point that is this share of the way from the closest point to the
#: centre, so that it does not graze the cell.
INWARD = 0.3


def extrapolated(
    shape: Shape, degree: int, c: Array, points: Array, closest: Array, at_closest: Array
) -> Array:
    """Values `(..., points)` at `(points, width)` from control points `(..., basis, points)`.

    `at_closest` has the values at the `closest` points of the cells. They stand where the series
    cannot be trusted to do better, as beside a cell that is thinner than the gap.
    """
    centre = closest + INWARD * (shape.centre.points - closest)
    direction = points - centre
    with np.errstate(divide="ignore"):
        exits = centre / -direction  # where each coordinate vanishes, in steps of `direction`
    near = np.where(exits > 0, exits, np.inf).min(axis=1)
    far = np.where(exits < 0, exits, -np.inf).max(axis=1)
    middle, half = (near + far) / 2, (near - far) / 2

    highest = degree * len(shape.factors)
    nodes, analysis = _gauss(highest)
    on_chord = [
        evaluate_pointwise(
            shape.tables(degree, centre + (middle + half * s)[:, None] * direction), c
        )
        for s in nodes
    ]
    a = np.einsum("ks,s...->...k", analysis, np.array(on_chord) - at_closest)
    with np.errstate(over="ignore", invalid="ignore"):
        growth = np.nan_to_num(
            np.polynomial.legendre.legvander((1 - middle) / half, highest + 1), nan=1 / TINY
        )
        kept, error = _truncation(np.abs(a), np.abs(on_chord).max(axis=0), growth, degree)
        # Terms that are cut keep the value that they have where the chord leaves the cell.
        change = (a * np.where(np.arange(highest + 1) < kept[..., None], growth[:, :-1], 1)).sum(
            axis=-1
        )
    return at_closest + np.where(error < np.abs(change), change, 0)


def _truncation(sizes: Array, scale: Array, growth: Array, degree: int) -> tuple[Array, Array]:
    """How many terms of each series to keep, and about how wrong their sum is then.

    `sizes` are those of the coefficients, `(..., points, terms)`, and `scale` that of the values.
    `growth` has each Legendre polynomial's value at the point, and one more.
    """
    count = sizes.shape[-1]
    k = np.arange(count + 1)  # the candidates: keep k terms, so that term k is the first one cut
    previous, second_previous = np.maximum(k - 1, 0), np.maximum(k - 2, 0)

    # The largest of all later coefficients stands for each, since one may be small by chance. One
    # more is guessed from their decay.
    envelope = np.maximum.accumulate(sizes[..., ::-1], axis=-1)[..., ::-1] + EPS * scale[..., None]
    decay = np.sqrt(envelope[..., -1] / np.maximum(envelope[..., -3], TINY)) if count > 3 else 1
    envelope = np.concatenate([envelope, (envelope[..., -1] * decay)[..., None]], axis=-1)
    terms = envelope * growth

    # The harmless terms are always kept. More are while the terms shrink, or up to a cliff.
    limit = HARMLESS_AT_LOW_DEGREE if degree <= LOW_DEGREE else HARMLESS_GROWTH
    harmless = np.count_nonzero(growth[:, :-1] <= limit, axis=1)[:, None]
    shrinks = terms < np.maximum(terms[..., previous], terms[..., second_previous])
    all_shrink = np.logical_and.accumulate(shrinks | (k <= harmless), axis=-1)
    three_are_cut = k <= count - 3
    at_cliff = envelope < CLIFF * envelope[..., previous]
    may_stop = (all_shrink & (three_are_cut | (k >= ENOUGH_TERMS))) | (at_cliff & three_are_cut)
    may_stop = (k == harmless) | (may_stop & (k > harmless))
    kept = np.where(may_stop, terms, np.inf).argmin(axis=-1)[..., None]

    # Beside a thin cell, the second term that is cut may hide far more than the first.
    error = np.take_along_axis(terms, np.minimum(kept + [0, 1], count), axis=-1).max(axis=-1)
    first_cut_growth = np.take_along_axis(np.broadcast_to(growth, terms.shape), kept, axis=-1)
    is_safe = (harmless[:, 0] == count) | (first_cut_growth[..., 0] <= HARMLESS_AT_LOW_DEGREE)
    return kept[..., 0], np.where(is_safe, 0, error)


@cache
def _gauss(degree: int) -> tuple[Array, Array]:
    """Gauss points on [−1, 1], and the matrix from values there to Legendre coefficients."""
    nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
    legendre = np.polynomial.legendre.legvander(nodes, degree).T
    return nodes, (np.arange(degree + 1)[:, None] + 0.5) * legendre * weights
