"""Iterative refinement, with residuals in twice the working precision.

A number in twice the precision is a pair of doubles, `(value, error)`, that stands for their sum.
"""

from collections.abc import Callable

import numpy as np

from bbfem._arrays import EPS, Array

from .bernstein import batches
from .indices import degree_of, raised_positions

Pair = tuple[Array, Array]

#: Each step gains at least a bit or two, or the refinement stops by itself.
MOST_REFINEMENTS = 40

#: A last correction above this share of the solution shows that refinement has failed.
STALLED_CORRECTION = 1e-8


def two_sum(a: Array, b: Array) -> Pair:
    """The rounded sum and its rounding error (Knuth)."""
    total = a + b
    b_part = total - a
    return total, (a - (total - b_part)) + (b - b_part)


def two_product(a: Array, b: Array) -> Pair:
    """The rounded product and its rounding error (Dekker)."""
    product = a * b
    (a1, a2), (b1, b2) = _halves(a), _halves(b)
    return product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2


def _halves(a: Array) -> Pair:
    """Two numbers of 26 bits that sum to `a`, so that their products are exact."""
    scaled = (2.0**27 + 1) * a
    high = scaled - (scaled - a)
    return high, a - high


def compensated_de_casteljau(c: Pair, points: Pair) -> Pair:
    """Values `(points, components)` from control points `(basis, components)`, all as pairs."""
    count, dim = len(points[0]), points[0].shape[1] - 1
    degree = degree_of(dim, len(c[0]), "control points")
    values, errors = np.empty((2, count, c[0].shape[1]))
    for batch in batches(count, c[0].size):
        weight, weight_error = (part[batch].T[:, :, None] for part in points)
        level, level_error = (part[:, None] for part in c)
        for n in reversed(range(degree)):
            total, error = np.zeros((2, 1))
            for k, rows in enumerate(raised_positions(dim, n)):
                term, product_error = two_product(weight[k], level[rows])
                total, sum_error = two_sum(total, term)
                inherited = weight[k] * level_error[rows] + weight_error[k] * level[rows]
                error = error + product_error + sum_error + inherited
            level, level_error = total, error
        values[batch], errors[batch] = level[0], level_error[0]
    return values, errors


def refined(solve: Callable[[Array], Array], forward: Callable[[Array], Pair], f: Array) -> Array:
    """Solve `forward(c) = f`, then correct c while the corrections shrink.

    The last axis of `f` holds independent problems; each is scaled and stopped on its own.
    """

    def size(a: Array) -> Array:
        return np.abs(a).max(axis=tuple(range(a.ndim - 1)))

    # A power of two scales exactly, and keeps the error terms clear of under- and overflow.
    exponent = np.frexp(size(f))[1]
    f = np.ldexp(f, -exponent)
    c = solve(f)
    last = np.full(f.shape[-1], np.inf)
    for _ in range(MOST_REFINEMENTS):
        values, errors = forward(c)
        correction = solve((f - values) - errors)
        step = size(correction)
        shrinking = step < last
        c = np.where(shrinking, c + correction, c)
        last = np.where(shrinking & (step > EPS * size(c)), step, 0.0)
        if not last.any():
            break
    if (step > STALLED_CORRECTION * size(c)).any():
        raise ValueError(
            "refinement does not converge: on these nodes the problem is too ill-conditioned for "
            "double precision; spread them out or lower the degree"
        )
    return np.ldexp(c, exponent)
