"""Orthogonal polynomials on a simplex of any dimension (Proriol, Koornwinder, Dubiner)."""

import numpy as np

from bbfem._arrays import Array

from .indices import multi_indices


def orthonormal(degree: int, points: Array) -> Array:
    """A basis whose mean products over the simplex are δ_ij, at `(points, dim + 1)`.

    With s_k = λ_0 + … + λ_k, function α is the product over k ≥ 1 of s_k^α_k times the Jacobi
    polynomial of degree α_k in 2 λ_k / s_k − 1. The result is `(points, basis)`.
    """
    from scipy.special import eval_jacobi

    dim = points.shape[1] - 1
    alpha, sums = multi_indices(dim, degree), np.cumsum(points, axis=1)
    values = np.ones((len(alpha), len(points)))
    for k in range(1, dim + 1):
        s = sums[:, k]
        t = 2 * points[:, k] / np.where(s > 0, s, 1) - 1
        weights = 2 * alpha[:, 1:k].sum(axis=1) + k - 1
        for n, weight in set(zip(alpha[:, k].tolist(), weights.tolist())):
            rows = (alpha[:, k] == n) & (weights == weight)
            values[rows] *= np.sqrt((2 * n + weight + 1) / k) * s**n * eval_jacobi(n, weight, 0, t)
    return values.T
