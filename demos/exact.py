"""Reference solutions in 100-digit arithmetic, for exactly the floating-point input given.

They share no code with bbfem: the Bernstein–Vandermonde matrix is written down and eliminated.
"""

from decimal import Decimal, getcontext
from itertools import product
from math import factorial, prod

import numpy as np
from numpy.typing import NDArray

getcontext().prec = 100

decimals = np.vectorize(lambda number: Decimal(number), otypes=[object])


def vandermonde(points: NDArray, degree: int) -> NDArray:
    """B_α at barycentric `points`, for α in descending lexicographic order."""
    indices = [
        a for a in product(range(degree, -1, -1), repeat=points.shape[1]) if sum(a) == degree
    ]
    columns = []
    for alpha in indices:
        column = np.full(len(points), Decimal(factorial(degree) // prod(map(factorial, alpha))))
        for coordinate, power in zip(points.T, alpha):
            column = column * coordinate**power if power else column
        columns.append(column)
    return np.column_stack(columns)


def solve(matrix: NDArray, loads: NDArray) -> NDArray:
    """Gaussian elimination with partial pivoting."""
    n = len(matrix)
    work = np.hstack([matrix, loads.reshape(n, -1)])
    for k in range(n):
        pivot = k + np.argmax(np.abs(work[k:, k]))
        work[[k, pivot]] = work[[pivot, k]]
        work[k, k:] /= work[k, k]
        work[k + 1 :, k:] -= np.outer(work[k + 1 :, k], work[k, k:])
    for k in reversed(range(n)):
        work[:k, n:] -= np.outer(work[:k, k], work[k, n:])
    return work[:, n:].reshape(loads.shape)


def on_grid(axes: list[NDArray], values: NDArray) -> NDArray:
    """The control points on an interval, with one axis, or on a box."""
    c = decimals(np.asarray(values, dtype=float))
    for axis, nodes in enumerate(axes):
        x = decimals(np.asarray(nodes, dtype=float))
        matrix = vandermonde(np.column_stack([1 - x, x]), len(x) - 1)
        c = solve(matrix, c.swapaxes(0, axis)).swapaxes(0, axis)
    return c


def on_simplex(nodes: NDArray, values: NDArray, degree: int) -> NDArray:
    """The control points on a simplex."""
    return solve(vandermonde(decimals(nodes), degree), decimals(np.asarray(values, dtype=float)))


def relative_error(computed: NDArray, exact: NDArray) -> float:
    """In the 2-norm, as in the paper."""
    return float((((decimals(computed) - exact) ** 2).sum() / (exact**2).sum()).sqrt())
