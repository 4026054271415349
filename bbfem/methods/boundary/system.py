"""Imposing fixed values and constraints on a linear system."""

from math import prod
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arrays import Array
from bbfem.errors import DataError


class SparseMatrix(Protocol):
    """A sparse matrix or array of scipy, in any format."""

    @property
    def format(self) -> str: ...


#: A sparse matrix comes back as one of scipy's, whose type depends on its format.
ConstrainedSparse = Any


def constrain(
    A: Any, b: ArrayLike, dofs: Array, values: Array, shape: tuple[int, ...]
) -> tuple[ConstrainedSparse, Array]:
    """The system with rows and columns `dofs` eliminated symmetrically. See `Dirichlet.apply`.

    `shape` is that of a field's coefficients.
    """
    from scipy import sparse

    A, b = (A if sparse.issparse(A) else np.asarray(A)), np.asarray(b)
    size, given = prod(shape), b.shape
    if b.shape == shape and size > shape[0]:  # in rows, as `neumann` gives a load
        b = b.reshape(-1)
    if A.shape != (size, size) or b.shape[:1] != (size,) or b.ndim > 2:
        raise DataError(
            f"the condition is for {size} unknowns, so A must have shape ({size}, {size}) and "
            f"b ({size},), not {A.shape} and {given}" + _size_advice(A.shape, shape)
        )
    fixed, lift = np.zeros(size, dtype=bool), np.zeros(size, values.dtype)
    fixed[dofs], lift[dofs] = True, values
    b = (b.T - A @ lift).T
    b.T[..., dofs] = values

    dtype = np.result_type(A.dtype, float)
    if not sparse.issparse(A):
        A = np.where(fixed[:, None] | fixed, 0, A).astype(dtype, copy=False)
        A[dofs, dofs] = 1
        return A, b
    old = A.tocoo()
    keep = ~(fixed[old.row] | fixed[old.col])
    data = np.concatenate([old.data[keep], np.ones(len(dofs))]).astype(dtype, copy=False)
    indices = [np.concatenate([k[keep], dofs.astype(k.dtype)]) for k in (old.row, old.col)]
    new = type(old)((data, tuple(indices)), shape=A.shape)
    return new.asformat("csc" if A.format == "csc" else "csr"), b


def _size_advice(of_matrix: tuple[int, ...], shape: tuple[int, ...]) -> str:
    count, rest = divmod(of_matrix[0], shape[0]) if of_matrix else (0, 0)
    if len(shape) == 1 and count > 1 and rest == 0:
        return (
            f". The condition is scalar, but A seems to be for {count} components; give a vector "
            f"in some entry, such as {(0,) * count} in place of 0"
        )
    return ""


def project(
    A: Any, b: Array, C: ConstrainedSparse, R: ConstrainedSparse, g: Array
) -> tuple[ConstrainedSparse, Array]:
    """The system Pᵀ A P + Qᵀ S Q, whose solution has C u = g. Q = R C, P = I − Q, and C R = I.

    Q takes the normal part. Unlike C it is well conditioned at any degree. The diagonal S has the
    sizes of the rows of A, so that neither term is lost in the rounding of the other.
    """
    from scipy import sparse

    Q, lift = sparse.csr_array(R @ C), R @ g
    moved, sizes = np.flatnonzero(np.diff(Q.indptr)), np.zeros(len(lift))
    of_rows = np.asarray(abs(A[moved]).sum(axis=1)).ravel()
    sizes[moved] = np.where(of_rows > 0, of_rows, of_rows.max() or 1)
    weighted = sparse.csr_array(Q.T.multiply(sizes))
    P = sparse.csr_array(sparse.identity(A.shape[0], format="csr")) - Q
    b = ((P.T @ (b.T - A @ lift).T).T + weighted @ lift).T
    if not sparse.issparse(A):
        return P.T @ A @ P + (weighted @ Q).toarray(), b
    return type(A)((P.T.tocsr() @ A @ P + weighted @ Q).sorted_indices()), b
