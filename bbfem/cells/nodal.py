"""Between control points and the other ways of holding a polynomial on a cell.

Arrays are `(..., basis, cells)`, in lexicographic order.
"""

from functools import cache, lru_cache

import numpy as np

from bbfem._arrays import Array
from bbfem.poly import multi_indices
from bbfem.poly.bernstein import basis, times_affine

from .element import element
from .grids import convex_combinations, kronecker_times
from .shapes import SIMPLICES, Shape


def from_equispaced(shape: Shape, degree: int, values: Array) -> Array:
    """Control points from values at the points α / n, which meet Condition (S)."""
    return _interpolated(shape, degree, "equispaced", values)


def from_nodes(shape: Shape, t: Array, values: Array, is_warped: bool = False) -> Array:
    """Control points from values at the nodes of `nodes_of`, or else of `warped_nodes`.

    On a triangle such nodes do not meet Condition (S). So the polynomial is first evaluated on the
    concentric lattice, by a change from one nodal basis to another.
    """
    changes = [_to_concentric(d, tuple(t), is_warped) for d in shape.factors]
    return _interpolated(shape, len(t) - 1, "concentric", kronecker_times(changes, values))


def at_nodes(shape: Shape, t: Array, c: Array) -> Array:
    """The inverse of `from_nodes`."""
    return convex_combinations([basis(len(t) - 1, nodes_of(d, t)) for d in shape.factors], c)


def nodes_of(dim: int, t: Array) -> Array:
    """The nodes of a simplex whose λ_k are proportional to t[α_k]."""
    nodes = t[multi_indices(dim, len(t) - 1)]
    return nodes / nodes.sum(axis=1, keepdims=True)


def warped_nodes(dim: int, t: Array) -> Array:
    """Warburton's nodes, as in Basix: each edge's shift from α / n to `t`, blended inwards."""
    degree = len(t) - 1
    inner, nodes = np.arange(1, degree) / degree, multi_indices(dim, degree) / degree
    shift = np.polynomial.Chebyshev.fit(
        inner, (t[1:-1] - inner) / (inner * (1 - inner)), degree - 2
    )
    along_edges = (1 + nodes[:, :, None] - nodes[:, None]) / 2
    return nodes * (1 + (nodes[:, None] * shift(along_edges)).sum(axis=2))


def _interpolated(shape: Shape, degree: int, lattice: str, values: Array) -> Array:
    columns = np.moveaxis(values, -2, 0)
    c = element([shape], degree, lattice).interpolate_cellwise(
        shape, columns.reshape(len(columns), -1)
    )
    return np.moveaxis(c.reshape(columns.shape), 0, -2)


@lru_cache(maxsize=8)
def _to_concentric(dim: int, t: tuple[float, ...], is_warped: bool) -> Array:
    """The matrix from values at the nodes of `from_nodes` to values on the concentric lattice.

    It inverts the concentric lattice's Lagrange basis at those nodes, which is well conditioned.
    """
    degree, shape = len(t) - 1, SIMPLICES[dim]
    u, wu = (
        element([shape], degree, "concentric").stencil(shape, owns_boundary=True).factors[0].modes
    )
    nodes = (warped_nodes if is_warped else nodes_of)(dim, np.array(t))
    lagrange = basis(degree, nodes) @ wu @ u.T
    return np.linalg.inv(lagrange)


def elevated(shape: Shape, degree: int, higher: int, c: Array) -> Array:
    """The same polynomial in the basis of a higher degree."""
    if higher == degree:
        return c
    return convex_combinations([elevation(d, degree, higher) for d in shape.factors], c)


@cache
def elevation(dim: int, degree: int, higher: int) -> Array:
    """The matrix of degree elevation on a simplex."""
    matrix = np.eye(SIMPLICES[dim].size(degree))
    for _ in range(degree, higher):
        matrix = times_affine(matrix, np.ones(dim + 1))
    return matrix


def complete_serendipity(shape: Shape, degree: int, c: Array) -> Array:
    """A serendipity cell, from its edges (and a prism's ends). Its other rows are ignored.

    Interpolate linearly across all factors but one, add the results, and take off what they have
    in common, which is the map of the corners. This holds for values and for control points alike.
    """
    linear = []
    for d in shape.factors:
        alpha = multi_indices(d, degree)
        linear.append(alpha / degree @ (alpha == degree).T)
    terms = [
        kronecker_times([np.eye(len(m)) if j == k else m for j, m in enumerate(linear)], c)
        for k in range(len(linear))
    ]
    return sum(terms) - (len(terms) - 1) * kronecker_times(linear, c)
