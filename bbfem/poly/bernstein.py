"""Values and products of polynomials in Bernstein form.

A polynomial is taken as a homogeneous form, Σ c_α (n choose α) λ^α, so that `basis` and
`times_affine` also serve on a hyperplane, where the coordinates λ do not sum to one.
"""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from math import factorial

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arguments import finite_array
from bbfem._arrays import Array, frozen

from .indices import basis_size, degree_of, multi_indices, raised_positions

#: Barycentric coordinates must sum to 1 this nearly. That admits six digits, and single precision.
BARYCENTRIC_SUM_TOLERANCE = 1e-6


def evaluate(control_points: ArrayLike, barycentric: ArrayLike) -> Array:
    """Values of a polynomial, by de Casteljau's algorithm: c_α ← Σ_k λ_k c_{α + e_k}.

    Parameters
    ----------
    control_points : (basis, ...) array
        In the order of `multi_indices`.
    barycentric : (points, dim + 1) array
        Or `(dim + 1,)` for a single point.

    Returns
    -------
    (points, ...) array

    Examples
    --------
    >>> evaluate([0, 0, 1], [[0.5, 0.5], [0, 1]]).tolist()
    [0.25, 1.0]
    """
    c = finite_array(control_points, "control points")
    points = finite_array(barycentric, "barycentric coordinates")
    if c.ndim == 0 or points.ndim == 0 or points.shape[-1] == 0:
        raise ValueError("control points must be (basis, ...) and barycentric (points, dim + 1)")
    dim = points.shape[-1] - 1
    flat = points.reshape(-1, dim + 1)
    check_barycentric(flat, "point")
    degree = degree_of(dim, len(c), "control points")
    values = np.empty((len(flat), c[0].size))
    for batch in batches(len(flat), c.size):
        weights = flat[batch].T[:, :, None]
        level = c.reshape(len(c), 1, -1)
        for n in reversed(range(degree)):
            level = np.sum(
                [w * level[rows] for w, rows in zip(weights, raised_positions(dim, n))], axis=0
            )
        values[batch] = level[0]
    return values.reshape(points.shape[:-1] + c.shape[1:])


def check_barycentric(points: Array, what: str) -> None:
    total = points.sum(axis=1)
    wrong = np.abs(total - 1) > BARYCENTRIC_SUM_TOLERANCE
    if wrong.any():
        row = np.argmax(wrong)
        raise ValueError(
            f"{what}s must be barycentric, but the coordinates of {what} {row} sum to "
            f"{total[row]:g}, not 1; for x give (1 - x, x), and for (x, y) give (1 - x - y, x, y)"
        )


def batches(points: int, width: int) -> Iterator[slice]:
    """Batches of points whose work arrays, `width` numbers a point, stay in cache."""
    step = max(1, 2**16 // max(width, 1))
    return (slice(start, start + step) for start in range(0, points, step))


@cache
def multinomials(dim: int, degree: int) -> Array:
    """The coefficients (n choose α), each rounded once."""
    factorials = np.array([factorial(k) for k in range(degree + 1)], dtype=object)
    exact = factorials[degree] // factorials[multi_indices(dim, degree)].prod(axis=1)
    return frozen(exact.astype(float))


def basis(degree: int, points: Array) -> Array:
    """B_α at `(points, dim + 1)`, as `(points, basis)`: the Bernstein–Vandermonde matrix."""
    first, *others = np.ascontiguousarray(points.T)
    # The monomials of each degree, in more and more of the last coordinates. Those with the new
    # one are it times all of the degree before, and lexicographic order puts them first.
    values = np.ones((1, len(points)))
    by_degree = [values] + [values[:0]] * degree
    for dim, coordinate in enumerate(reversed(others), start=1):
        values = np.empty((basis_size(dim, degree), len(points)))
        values[0], blocks = 1, [values[rows] for rows in _by_degree(dim, degree)]
        for before, block, without_coordinate in zip(blocks, blocks[1:], by_degree[1:]):
            np.multiply(coordinate, before, out=block[: len(before)])
            block[len(before) :] = without_coordinate
        by_degree = blocks
    power = first
    for block in reversed(by_degree[:-1]):
        block *= power
        power = power * first
    values *= multinomials(len(others), degree)[:, None]
    return values.T


@cache
def _by_degree(dim: int, degree: int) -> list[slice]:
    """The rows of the basis that have α_0 = n, n − 1, …, 0."""
    ends = [0, *(basis_size(dim, n) for n in range(degree + 1))]
    return [slice(*pair) for pair in pairwise(ends)]


def slopes(degree: int, points: Array) -> Array:
    """The derivatives of B_α from vertex 0 toward each other vertex: `(dim, points, basis)`.

    They follow from ∂B_α/∂λ_k = n B_{α − e_k}.
    """
    dim = points.shape[1] - 1
    partial = np.zeros((dim + 1, basis_size(dim, degree), len(points)))
    if degree > 0:
        partial[np.arange(dim + 1)[:, None], raised_positions(dim, degree - 1)] = basis(
            degree - 1, points
        ).T
    return degree * (partial[1:] - partial[0]).swapaxes(1, 2)


def times_affine(c: Array, g: Array) -> Array:
    """Control points of the product of a polynomial and an affine function (BBProduct).

    `c` is `(basis, components)`; `g` holds the affine function's values at the vertices.
    """
    dim = len(g) - 1
    degree = degree_of(dim, len(c), "control points")
    alpha = multi_indices(dim, degree + 1)
    product = np.zeros((len(alpha), c.shape[1]))
    for k, rows in enumerate(raised_positions(dim, degree)):
        product[rows] += (g[k] * alpha[rows, k] / (degree + 1))[:, None] * c
    return product
