"""Multi-indices, which number the Bernstein basis of a simplex."""

from collections.abc import Iterable
from functools import cache
from math import comb

import numpy as np

from bbfem._arguments import is_whole_number
from bbfem._arrays import Array, frozen


def multi_indices(dim: int, degree: int) -> Array:
    """All multi-indices of `dim + 1` entries that sum to `degree`.

    Returns
    -------
    (basis, dim + 1) integer array
        In descending lexicographic order. Entry k belongs to vertex k.

    Examples
    --------
    >>> multi_indices(2, 2).tolist()
    [[2, 0, 0], [1, 1, 0], [1, 0, 1], [0, 2, 0], [0, 1, 1], [0, 0, 2]]
    """
    for name, value in (("dim", dim), ("degree", degree)):
        if not is_whole_number(value) or value < 0:
            raise ValueError(f"{name} must be a whole number, 0 or more, not {value!r}")
    return _multi_indices(int(dim), int(degree)).copy()


@cache
def _multi_indices(dim: int, degree: int) -> Array:
    if dim == 0:
        return frozen(np.array([[degree]]))
    if dim == 1:
        return frozen(np.column_stack([np.arange(degree, -1, -1), np.arange(degree + 1)]))
    tails = np.concatenate([_multi_indices(dim - 1, rest) for rest in range(degree + 1)])
    return frozen(np.column_stack([degree - tails.sum(axis=1), tails]))


def position(alpha: Array) -> Array:
    """The rows of `multi_indices` at which the multi-indices `alpha`, `(..., dim + 1)`, stand."""
    rows = np.zeros(alpha.shape[:-1], dtype=np.int64)
    tail = np.zeros_like(rows)
    for length in range(1, alpha.shape[-1]):
        # Among those with the same head, C(tail + length - 1, length) have a smaller tail.
        tail = tail + alpha[..., -length]
        before = np.ones_like(rows)
        for k in range(length):
            before = before * (tail + k) // (k + 1)
        rows += before
    return rows


@cache
def raised_positions(dim: int, degree: int) -> Array:
    """Row k holds the positions of α + e_k, for all α of this degree: `(dim + 1, basis)`."""
    units = np.eye(dim + 1, dtype=np.int64)
    return frozen(position(multi_indices(dim, degree) + units[:, None]))


def embed(alpha: Array, face: Iterable[int], dim: int) -> Array:
    """Multi-indices on the face with these corners, as multi-indices of the whole simplex."""
    embedded = np.zeros((len(alpha), dim + 1), dtype=np.int64)
    embedded[:, list(face)] = alpha
    return embedded


def basis_size(dim: int, degree: int) -> int:
    """The dimension of the polynomials of this degree in `dim` variables."""
    return comb(degree + dim, dim)


def degree_of(dim: int, count: int, what: str) -> int:
    """The degree whose basis has `count` members. `what` names the things counted."""
    degree = 0
    while dim > 0 and basis_size(dim, degree) < count:
        degree += 1
    if basis_size(dim, degree) != count:
        near = range(max(degree - 1, 0), degree + 1)
        sizes = " and ".join(f"degree {n} takes {basis_size(dim, n)}" for n in near)
        raise ValueError(f"a count of {count} {what} fits no degree in dimension {dim}: {sizes}")
    return degree
