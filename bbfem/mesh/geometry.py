"""Straight simplices of any dimension in any space, many at a time.

`corners` is always `(gdim, k + 1, simplices)`, so that numpy's inner loops run over the simplices.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations
from math import factorial

import numpy as np

from .._arrays import EPS, Array

#: A simplex is degenerate if it is this flat, relative to its own size.
FLATNESS = 1e-12


def spans(count: int, step: int = 8192) -> Iterator[slice]:
    """Runs of `range(count)`, by default short enough for their corners to stay in cache."""
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def physical(corners: Array, barycentric: Array) -> Array:
    """The points `(gdim, points, simplices)` with barycentric coordinates `(points, k + 1)`.

    Each is found as v_a + Σ λ_k (v_k − v_a), from a corner a of the face that it lies on, so a side
    in the plane x = 1 has x = 1 exactly. `corners` is overwritten.
    """
    if corners.shape[1] == 1 and len(barycentric) == 1:
        return corners
    opposite = barycentric[:, 0] == 0
    on_facet = (
        physical(corners[:, 1:].copy(), barycentric[opposite, 1:]) if opposite.any() else None
    )
    weights = barycentric.copy()
    weights[:, 0] = 1
    corners[:, 1:] -= corners[:, :1]
    points = weights @ corners
    if on_facet is not None:
        points[:, opposite] = on_facet
    return points


def with_rows(x: Array, gdim: int) -> Array:
    """Points with `gdim` coordinates. Those that they lack are zero."""
    return np.pad(x, ((0, gdim - len(x)), (0, 0))) if gdim > len(x) else x[:gdim]


def dot(a: Array, b: Array) -> Array:
    """Inner products of vectors `(gdim, simplices)`."""
    return np.einsum("i...,i...->...", a, b)


def _gram_schmidt(corners: Array) -> tuple[list[Array], list[Array], list[list[Array]]]:
    """The edges from corner 0, each made orthogonal to those before it.

    Returns them, their squared lengths, and the multiples of earlier ones taken from each. Unlike
    the normal equations, this loses no more digits on a stretched cell than its aspect ratio costs.
    """
    axes: list[Array] = []
    squares: list[Array] = []
    multiples: list[list[Array]] = []
    for j in range(1, corners.shape[1]):
        edge = corners[:, j] - corners[:, 0]
        multiples.append([])
        for axis, square in zip(axes, squares):
            multiples[-1].append(dot(axis, edge) / square)
            edge -= multiples[-1][-1] * axis
        axes.append(edge)
        squares.append(dot(edge, edge))
    return axes, squares, multiples


def measures(corners: Array) -> Array:
    """Lengths, areas or volumes; 1 for a point."""
    squares = _gram_schmidt(corners)[1]
    heights = np.sqrt(squares).reshape(len(squares), corners.shape[2])
    return heights.prod(axis=0) / factorial(len(squares))


def diameters(corners: Array) -> Array:
    """The longest edge of each simplex."""
    edges = (corners[:, a] - corners[:, b] for a, b in combinations(range(corners.shape[1]), 2))
    return np.sqrt(np.max([dot(edge, edge) for edge in edges], axis=0))


def degenerate(corners: Array) -> Array:
    """Which simplices are flat, relative to their size or to the rounding of their coordinates."""
    with np.errstate(all="ignore"):
        if len(corners) == corners.shape[1] - 1 and _plainly_solid(corners):
            return np.zeros(corners.shape[2], dtype=bool)
        _, squares, multiples = _gram_schmidt(corners)
        size = sum(squares) + sum(row[0] ** 2 for row in multiples[1:]) * squares[0]
        least = FLATNESS**2 * size + (2 * EPS) ** 2 * dot(corners[:, 0], corners[:, 0])
        return ~(np.array(squares) > least).all(axis=0)


def _plainly_solid(corners: Array) -> bool:
    """A quick test that nearly all runs pass: no volume is small beside the largest coordinate."""
    edges = corners[:, 1:] - corners[:, :1]
    longest, farthest = (2 * max(a.max(), -a.min()) for a in (edges, corners[:, 0]))
    least = (4 * FLATNESS * longest + 4 * EPS * farthest) * longest ** (len(edges) - 1)
    return bool(1e-200 < least < np.abs(_determinant(list(edges), range(len(edges)))).min())


def _determinant(rows: list[Array], columns: Sequence[int]) -> Array:
    """Expansion along the first row. For so small a matrix it is far quicker than LAPACK."""
    if len(rows) == 1:
        return rows[0][columns[0]]
    terms = [rows[0][j] * _determinant(rows[1:], [k for k in columns if k != j]) for j in columns]
    return reduce(lambda rest, term: np.subtract(term, rest, out=rest), reversed(terms))


def project(corners: Array, x: Array) -> tuple[Array, Array]:
    """The foot of each point `x[:, i]` on the plane of simplex i.

    Returns its barycentric coordinates `(k + 1, simplices)` and the vector from it to the point.
    """
    axes, squares, multiples = _gram_schmidt(corners)
    rest = x - corners[:, 0]
    coordinates = np.empty(corners.shape[1:])
    for j, (axis, square) in enumerate(zip(axes, squares), start=1):
        coordinates[j] = dot(axis, rest) / square
        rest -= coordinates[j] * axis
    for j in range(len(axes), 1, -1):
        for i, multiple in enumerate(multiples[j - 1], start=1):
            coordinates[i] -= multiple * coordinates[j]
    coordinates[0] = 1 - coordinates[1:].sum(axis=0)
    return coordinates, rest


def nearest(corners: Array, x: Array) -> tuple[Array, Array]:
    """The point of simplex i nearest to `x[:, i]`: its barycentric coordinates and its distance."""
    count = corners.shape[1]
    best, least = np.zeros(corners.shape[1:]), np.full(corners.shape[2], np.inf)
    for size in range(1, count + 1):
        for face in map(list, combinations(range(count), size)):
            on_face, rest = project(corners[:, face], x)
            square = dot(rest, rest)
            better = (on_face >= 0).all(axis=0) & (square <= least)
            coordinates = np.zeros_like(best)
            coordinates[face] = on_face
            best, least = np.where(better, coordinates, best), np.where(better, square, least)
    return best, np.sqrt(least)


def outward_normals(facets: Array, opposite: Array) -> Array:
    """Unit normals of facets, in the plane of their cells, away from the `opposite` corners."""
    inward = project(facets, opposite)[1]
    return -inward / np.sqrt(dot(inward, inward))
