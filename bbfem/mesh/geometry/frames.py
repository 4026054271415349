"""Linear algebra on a few vectors at each of many points: edges of simplices, or tangents.

A *frame* is a sequence of k arrays `(gdim, ...)`, so that numpy's inner loops run over the points.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from bbfem._arrays import EPS, TINY, Array

Frame = Sequence[Array] | Array

#: A frame is degenerate if it is this flat, relative to its own size: four digits are then left.
FLATNESS = 1e-12

#: So it is if its height is this share of its distance from the origin, and so is all rounding.
LOST_IN_ORIGIN = 2 * EPS


def with_gdim(x: Array, gdim: int) -> Array:
    """Points `(any, ...)` with `gdim` coordinates. Those that they lack are zero."""
    if gdim <= len(x):
        return x[:gdim]
    return np.concatenate([x, np.zeros((gdim - len(x), *x.shape[1:]))])


def dot(a: Array, b: Array) -> Array:
    """Inner products of vectors `(gdim, ...)`."""
    return np.einsum("i...,i...->...", a, b)


def length(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def gram_schmidt(frame: Frame) -> tuple[Frame, Frame]:
    """The vectors, each made orthogonal to those before it, and the weights that this took.

    The weights are, for each vector in turn, the multiples of earlier ones that were taken from it
    and then its squared length. Unlike the normal equations or an inverse matrix, this loses no
    more digits on a stretched cell than its aspect ratio costs.
    """
    axes: list[Array] = []
    weights: list[Array] = []
    for vector in frame:
        for i, axis in enumerate(axes):
            weights.append(dot(axis, vector) / weights[_packed(i, i)])
            vector = vector - weights[-1] * axis
        axes.append(vector)
        weights.append(dot(vector, vector))
    return axes, weights


def _packed(j: int, i: int) -> int:
    """The position of vector j's weight for axis i, in a packed triangular matrix."""
    return j * (j + 1) // 2 + i


def least_squares(frame: Frame, vector: Array) -> tuple[Array, Array]:
    """The combination `(k, ...)` of a frame's vectors nearest to `vector`, and the residual."""
    return back_substitute(*gram_schmidt(frame), vector)


def back_substitute(axes: Frame, weights: Frame, vector: Array) -> tuple[Array, Array]:
    """`least_squares`, given the frame's `gram_schmidt`."""
    coefficients = np.empty((len(axes), *vector.shape[1:]))
    for j, axis in enumerate(axes):
        coefficients[j] = dot(axis, vector) / weights[_packed(j, j)]
        vector = vector - coefficients[j] * axis
    for j in reversed(range(len(axes))):
        for i in range(j):
            coefficients[i] -= weights[_packed(j, i)] * coefficients[j]
    return coefficients, vector


def wedge(frame: Frame) -> Array:
    """The oriented measure that a frame spans, as a vector `(components, ...)`.

    It is the determinant if the frame fills the space, and else the one tangent or the normal.
    """
    if len(frame) == len(frame[0]):
        return _determinant(frame, range(len(frame)))[None]
    return frame[0] if len(frame) == 1 else np.cross(frame[0], frame[1], axis=0)


def _determinant(rows: Frame, columns: Sequence[int]) -> Array:
    """Expansion along the first row. For so small a matrix it is far quicker than LAPACK."""
    if len(rows) == 1:
        return rows[0][columns[0]]
    terms = [rows[0][j] * _determinant(rows[1:], [k for k in columns if k != j]) for j in columns]
    return reduce(lambda later, term: np.subtract(term, later, out=later), reversed(terms))


def degenerate(origin: Array, edges: Array) -> Array:
    """Which frames `(k, gdim, points)` are flat, beside their size or their origin's rounding."""
    with np.errstate(all="ignore"):
        if len(edges) == len(origin) and _none_is_degenerate(origin, edges):
            return np.zeros(origin.shape[1], dtype=bool)
        weights = gram_schmidt(list(edges))[1]
        squares = [weights[_packed(j, j)] for j in range(len(edges))]
        size = (
            sum(squares)
            + sum(weights[_packed(j, 0)] ** 2 for j in range(1, len(edges))) * squares[0]
        )
        least = FLATNESS**2 * size + LOST_IN_ORIGIN**2 * dot(origin, origin)
        return ~(np.array(squares) > least).all(axis=0)


def _none_is_degenerate(origin: Array, edges: Array) -> bool:
    """A quick test that most chunks pass: no volume is small beside the largest coordinate."""
    longest, farthest = (2 * max(a.max(), -a.min()) for a in (edges, origin))
    least = (4 * FLATNESS * longest + 2 * LOST_IN_ORIGIN * farthest) * longest ** (len(edges) - 1)
    return bool(TINY < least < np.abs(wedge(list(edges))).min())
