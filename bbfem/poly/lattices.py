"""Node lattices that meet Condition (S), are symmetric, and restrict to their own kind on faces."""

from functools import cache
from pathlib import Path

import numpy as np

from bbfem._arrays import Array, frozen

from .indices import multi_indices, position

KINDS = ("concentric", "equispaced")

TABLE = Path(__file__).with_name("concentric.csv")


def lattice(dim: int, degree: int, kind: str = "concentric") -> Array:
    """Interpolation nodes on a simplex.

    Parameters
    ----------
    dim, degree : int
    kind : {"concentric", "equispaced"}
        The concentric lattice has the Gauss–Lobatto points on each edge and nested simplices
        inside. Equispaced nodes, α/n, interpolate badly at high degree.

    Returns
    -------
    (basis, dim + 1) array
        Barycentric coordinates. Row i belongs to row i of `multi_indices`.

    Examples
    --------
    >>> lattice(1, 3)[:, 1].round(4).tolist()
    [0.0, 0.2764, 0.7236, 1.0]
    """
    alpha = multi_indices(dim, degree)
    if kind not in KINDS:
        raise ValueError(f"unknown lattice {kind!r}; there are {' and '.join(map(repr, KINDS))}")
    if kind == "equispaced" and degree > 0:
        return alpha / degree
    return _concentric(int(dim), int(degree)).copy()


@cache
def _concentric(dim: int, degree: int) -> Array:
    if dim < 2 or degree == 0:
        return frozen(recursive_nodes(multi_indices(dim, degree)))
    table = _table()
    tuned = table[(table[:, 0] == dim) & (table[:, 1] == degree), 3:]
    return frozen(concentric(dim, degree, tuned if len(tuned) else untuned(dim, degree)))


@cache
def _table() -> Array:
    return np.loadtxt(TABLE, delimiter=",", ndmin=2)


def concentric(dim: int, degree: int, shells: Array) -> Array:
    """The concentric lattice whose inner shells s = 1, 2, … have the parameters `(o_s, r_s)`.

    Shell s holds the multi-indices with min α = s, on the simplex min λ = o_s. Each of its facets
    carries the lattice of one dimension less, blended with the equispaced one in the ratio r_s.
    """
    alpha = multi_indices(dim, degree)
    nodes = np.full(alpha.shape, 1 / (dim + 1))
    for s, (offset, blend) in enumerate([(0.0, 1.0), *shells]):
        m = degree - (dim + 1) * s
        beta = multi_indices(dim - 1, m)
        facet = blend * _concentric(dim - 1, m) + (1 - blend) * beta / m
        for k in range(dim + 1):
            rows = position(np.insert(beta, k, 0, axis=1) + s)
            nodes[rows] = offset + (1 - (dim + 1) * offset) * np.insert(facet, k, 0, axis=1)
    return nodes


def untuned(dim: int, degree: int) -> Array:
    """Parameters `(shells, 2)` that put each shell where the recursive nodes have theirs."""
    alpha = multi_indices(dim, degree)
    depth, shell = recursive_nodes(alpha).min(axis=1), alpha.min(axis=1)
    inner = range(1, (degree - 1) // (dim + 1) + 1)
    return np.array([(depth[shell == s].max(), 1.0) for s in inner]).reshape(-1, 2)


def recursive_nodes(alpha: Array) -> Array:
    """Isaac's recursive nodes for multi-indices of any degrees. They do not meet Condition (S)."""
    if alpha.shape[1] == 1:
        return np.ones(alpha.shape)
    n = alpha.sum(axis=1)
    g = _lobatto_rows(int(n.max()))
    if alpha.shape[1] == 2:
        return g[n[:, None], alpha]
    # The facets have many multi-indices in common. Each is worked out once, or the cost is d!.
    lower = np.concatenate([np.delete(alpha, k, axis=1) for k in range(alpha.shape[1])])
    distinct, copies = (
        np.unique(lower, axis=0, return_inverse=True)
        if alpha.shape[1] > 4
        else (lower, slice(None))
    )
    facets = recursive_nodes(distinct)[copies].reshape(alpha.shape[1], len(alpha), -1)
    nodes = np.zeros(alpha.shape)
    for k, on_facet in enumerate(facets):
        facet = np.insert(on_facet, k, 0, axis=1)
        nodes += g[n, n - alpha[:, k]][:, None] * facet
    return nodes / nodes.sum(axis=1, keepdims=True)


def _lobatto_rows(degree: int) -> Array:
    rows = np.zeros((degree + 1, degree + 1))
    for n in range(degree + 1):
        rows[n, : n + 1] = gauss_lobatto(n)
    return rows


@cache
def gauss_lobatto(degree: int) -> Array:
    """The Gauss–Lobatto points on [0, 1], such that g_k + g_{n−k} is exactly 1.

    They are found here because loading `scipy.special` takes longer than a small job.
    """
    if degree < 2:
        return frozen(np.array([0.0, 1.0] if degree else [0.5]))
    k = np.arange(1, degree - 1)
    jacobi = np.diag(np.sqrt(k * (k + 2) / ((2 * k + 1) * (2 * k + 3))), -1)
    x = np.linalg.eigvalsh(jacobi)
    g = np.concatenate([[0], 0.5 + (x - x[::-1]) / 4, [1]])
    return frozen(np.where(g < 0.5, 1 - g[::-1], g))
