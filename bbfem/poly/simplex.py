"""Interpolation on a simplex: Algorithm 4 of the paper, in any dimension.

In barycentric coordinates, with polynomials as homogeneous forms, the problem on a hyperplane is
the same problem with one coordinate deleted. So one recursion serves every dimension, and lines
through a vertex or along an edge are no special case.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arguments import finite_array
from bbfem._arrays import Array

from . import interval
from .bernstein import basis, check_barycentric, times_affine
from .indices import degree_of, multi_indices
from .partition import full_hyperplane
from .refinement import compensated_de_casteljau, refined

Solver = Callable[[Array], Array]

#: Nodes that differ by no more than a few roundings are one node, listed twice.
SAME_NODE = 1e-15

#: A sum of two coordinates that is above this share of each has lost at most two bits.
LEAST_SUM = 1 / 4


@interval.refusing_overflow
def newton_bernstein_simplex(nodes: ArrayLike, values: ArrayLike, *, refine: bool = False) -> Array:
    """Control points of the interpolant on a simplex: p = q_n + Γ_n (q_{n−1} + Γ_{n−1} (…)).

    Parameters
    ----------
    nodes : (basis, dim + 1) array
        Barycentric coordinates, in any order. Their count sets the degree. They must meet
        Condition (S); the hyperplanes are found here.
    values : (basis, ...) array
    refine : bool
        Correct the result with residuals in twice the precision.

    Returns
    -------
    (basis, ...) array
        In the order of `multi_indices`.

    Examples
    --------
    >>> from bbfem.poly import lattice
    >>> nodes = lattice(2, 2)
    >>> newton_bernstein_simplex(nodes, nodes[:, 1] ** 2, refine=True).round(12).tolist()
    [0.0, 0.0, 0.0, 1.0, 0.0, 0.0]
    """
    points, degree = checked_nodes(nodes)
    f = interval.checked_values(values, points.shape[:1])
    rows = np.lexsort(points.T)  # so that the result does not depend on how they were listed
    points, columns = points[rows], f.reshape(len(f), -1)[rows]
    solve = solver(points, degree)
    if not refine:
        return solve(columns).reshape(f.shape)
    exact = points, np.zeros_like(points)
    c = refined(solve, lambda c: compensated_de_casteljau((c, np.zeros_like(c)), exact), columns)
    return c.reshape(f.shape)


def solver(nodes: Array, degree: int) -> Solver:
    """The algorithm on these nodes, as a function of data `(nodes, components)`.

    All that depends on the nodes alone is done here, once.
    """
    dim = nodes.shape[1] - 1
    if len(nodes) == 1:
        return lambda f: f / nodes[0, 0] ** degree
    total = nodes.sum(axis=1, keepdims=True)
    # On a line, a node is scaled by the sum of its two coordinates. Only nodes outside the simplex
    # can bring that near zero, and they are peeled one by one below.
    if dim == 1 and (np.abs(total) > LEAST_SUM * np.abs(nodes)).all():
        on_line = interval.solver(nodes[:, 1] / total[:, 0], "leja")  # Transform1D
        return lambda f: on_line(f / total**degree)

    gamma = full_hyperplane(nodes, degree)
    on, off = gamma.holds, ~gamma.holds
    flat = np.delete(nodes, gamma.kappa, axis=1)
    solve_on, solve_off = solver(flat[on], degree), solver(nodes[off], degree - 1)
    extension = multi_indices(dim, degree)[:, gamma.kappa] == 0

    def solve(f: Array) -> Array:
        q = solve_on(f[on])
        divided = (f[off] - basis(degree, flat[off]) @ q) / (nodes[off] @ gamma.g)[:, None]
        p = times_affine(solve_off(divided), gamma.g)
        p[extension] += q  # BBExtension
        return p

    return solve


def checked_nodes(nodes: ArrayLike) -> tuple[Array, int]:
    """Barycentric nodes and their degree, if they are finite, distinct and of a fitting count."""
    points = finite_array(nodes, "nodes")
    if points.ndim != 2 or points.size == 0:
        raise ValueError(f"nodes must be barycentric, (nodes, dim + 1), not {points.shape}")
    check_barycentric(points, "node")
    degree = degree_of(points.shape[1] - 1, len(points), "nodes")
    rows = np.lexsort(np.round(points / (10 * SAME_NODE)).T)
    same = np.flatnonzero(np.abs(np.diff(points[rows], axis=0)).max(axis=1) < SAME_NODE)
    if len(same):
        first, second = sorted(rows[same[0] : same[0] + 2])
        raise ValueError(f"nodes must be distinct, but node {first} is repeated as node {second}")
    return points, degree
