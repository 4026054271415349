"""Quadrature of any order on a simplex of any dimension."""

from functools import cache

import numpy as np

from bbfem._arrays import Array, frozen


@cache
def quadrature(dim: int, order: int) -> tuple[Array, Array]:
    """Stroud's conical rule, exact to degree `order`.

    Returns barycentric points `(points, dim + 1)`, all inside, and positive weights of sum 1.
    """
    from scipy.special import roots_jacobi

    if dim == 0:
        return frozen(np.ones((1, 1))), frozen(np.ones(1))
    base, base_weights = quadrature(dim - 1, order)
    roots, weights = roots_jacobi(order // 2 + 1, dim - 1, 0)
    height = np.repeat((1 + roots) / 2, len(base))[:, None]
    points = np.hstack([(1 - height) * np.tile(base, (len(roots), 1)), height])
    return frozen(points), frozen(np.outer(weights / weights.sum(), base_weights).ravel())
