"""Orthogonal polynomials on a simplex of any dimension (Proriol, Koornwinder, Dubiner)."""

import numpy as np

from bbfem._arrays import Array

from .indices import multi_indices


def orthonormal(degree: int, points: Array) -> Array:
    """A basis whose mean products over the simplex are δ_ij, at `(points, dim + 1)`.

    With s_k = λ_0 + … + λ_k, function α is the product over k ≥ 1 of s_k^α_k times the Jacobi
    polynomial of degree α_k in 2 λ_k / s_k − 1. The result is `(points, basis)`; the first is 1.
    """
    dim = points.shape[1] - 1
    row_of = {tuple(alpha[1:]): k for k, alpha in enumerate(multi_indices(dim, degree).tolist())}
    values, s = np.empty((len(row_of), len(points))), points[:, 0]
    values[0] = 1
    for k in range(1, dim + 1):
        s = s + points[:, k]
        t, squares = 2 * points[:, k] - s, s * s
        # The Jacobi recurrence in α_k, from each function of the coordinates before.
        for start in (alpha for alpha in row_of if not any(alpha[k - 1 :])):
            a, count = 2 * sum(start) + k - 1, degree - sum(start) + 1
            p = [values[row_of[(*start[: k - 1], n, *start[k:])]] for n in range(count)]
            for n in range(1, count):
                slope, offset, back = _recurrence(n, a)
                np.multiply(slope * t + offset * s if a else slope * t, p[n - 1], out=p[n])
                if n > 1:
                    p[n] -= back * squares * p[n - 2]
    sums = np.cumsum(multi_indices(dim, degree)[:, 1:], axis=1)
    values *= np.sqrt((1 + 2 * sums / np.arange(1, dim + 1)).prod(axis=1))[:, None]
    return values.T


def _recurrence(n: int, a: int) -> tuple[float, float, float]:
    """The numbers in P_n = (slope t + offset) P_{n−1} − back P_{n−2}, for the weight (1 − t)^a."""
    if n == 1:
        return (a + 2) / 2, a / 2, 0.0
    c = 2 * n + a
    terms = (c - 1) * c * (c - 2), (c - 1) * a * a, 2 * (n + a - 1) * (n - 1) * c
    slope, offset, back = (term / (2 * n * (n + a) * (c - 2)) for term in terms)
    return slope, offset, back
