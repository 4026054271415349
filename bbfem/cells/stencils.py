"""The operators from values at an entity's nodes to its control points.

An *entity* is a vertex, edge, face or cell. In a continuous space it *owns* the control points in
its interior, i, and is given those on its boundary, b, by the entities of lower dimension. A cell
of a discontinuous space owns all of its control points.

V is the Bernstein–Vandermonde matrix, and W_ii is what the paper's algorithm makes of unit vectors.
It does what the inverse of V_ii would, but no matrix is inverted.
"""

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from bbfem._arrays import Array, tiled_matmul
from bbfem.poly import multi_indices, simplex
from bbfem.poly.bernstein import basis, multinomials

from .grids import Grid, kronecker_times
from .shapes import Shape

#: Rounding in a plain product with W grows about as 2^n. From this degree on, W is applied as
#: (W U) Uᵀ; see `SimplexStencil.modes`.
FACTORED_FROM_DEGREE = 9

#: It is also applied so if its largest entry reaches this, which would cost three digits.
FACTORED_FROM_ENTRY = 1e3

#: A step of refinement that leaves more than this share of the residual only stirs its rounding.
USEFUL_GAIN = 1 / 4


@dataclass(frozen=True, eq=False)
class SimplexStencil:
    """Interpolation on one simplex, at the nodes that it owns."""

    degree: int
    #: All nodes of the simplex, `(basis, d + 1)`.
    lattice: Array
    owns_boundary: bool

    @property
    def dim(self) -> int:
        return self.lattice.shape[1] - 1

    @cached_property
    def owned(self) -> Array:
        """The rows i of the basis."""
        is_interior = multi_indices(self.dim, self.degree).min(axis=1) > 0
        return np.flatnonzero(is_interior | self.owns_boundary)

    @cached_property
    def nodes(self) -> Array:
        return self.lattice[self.owned]

    @cached_property
    def v(self) -> Array:
        """The rows i of V: the whole basis at the owned nodes."""
        return np.ascontiguousarray(basis(self.degree, self.nodes))

    @cached_property
    def w(self) -> Array:
        """W_ii: the paper's algorithm, run once on unit vectors."""
        units = np.eye(len(self.owned))
        if self.owns_boundary:
            return simplex.solver(self.nodes, self.degree)(units)
        # A polynomial that vanishes on the boundary is λ_0 ⋯ λ_d times one of lower degree.
        inner = self.degree - self.dim - 1
        quotient = simplex.solver(self.nodes, inner)(units / self.nodes.prod(axis=1)[:, None])
        scale = multinomials(self.dim, inner) / multinomials(self.dim, self.degree)[self.owned]
        return scale[:, None] * quotient

    def refined_solve(self, f: Array) -> Array:
        """W_ii f, with iterative refinement until the residual stops shrinking."""
        v_ii = self.v[:, self.owned]
        c, last = self.w @ f, np.inf
        while (size := np.abs(residual := f - v_ii @ c).sum()) < USEFUL_GAIN * last:
            c, last = c + self.w @ residual, size
        return c

    @cached_property
    def modes(self) -> tuple[Array, Array]:
        """U and W_ii U, where U holds the right singular vectors of W_ii.

        When W_ii is applied as (W_ii U) Uᵀ, its huge columns meet only the tiny rough part of the
        data, so nothing large has to cancel.
        """
        u = np.linalg.svd(self.w)[2].T
        return u, self.refined_solve(u)


@dataclass(frozen=True, eq=False)
class Stencil:
    """How an entity finds the control points that it owns: c_i = W_ii (f_i − V_ib c_b).

    On a product of simplices, W_ii and V are the Kronecker products of the factors'.
    """

    shape: Shape
    degree: int
    factors: tuple[SimplexStencil, ...]
    #: The stencils of the faces that own its control points b, from the highest to the vertices.
    faces: tuple["Stencil", ...]

    @cached_property
    def owned(self) -> Array:
        """The rows i of the entity's basis."""
        sizes = [len(factor.lattice) for factor in self.factors]
        rows = np.ix_(*(factor.owned for factor in self.factors))
        return np.ravel_multi_index(rows, sizes).ravel()

    @cached_property
    def boundary(self) -> Array:
        """The rows b: those that each of `faces` owns, in turn."""
        rows = [np.zeros(0, dtype=np.int64)]
        for face in self.faces:
            on_faces = self.shape.face_rows(face.shape, self.shape.faces[face.shape], self.degree)
            rows.append(on_faces[:, face.owned].ravel())
        return np.concatenate(rows)

    @cached_property
    def rows_by_symmetry(self) -> Array:
        """Where each control point of an entity stands among the rows i and then b.

        Row s is for an entity that symmetry s turns into the orientation that all cells agree on.
        """
        turned = self.shape.face_rows(self.shape, self.shape.symmetries, self.degree)
        return np.argsort(turned[:, np.concatenate([self.owned, self.boundary])], axis=1)

    @cached_property
    def nodes(self) -> Grid:
        """The nodes i."""
        return Grid([factor.nodes for factor in self.factors])

    def solve(self, known: Array, out: Array | None = None) -> Array:
        """The control points c_i, as `(entities, owned)`.

        `known` has a column for each entity: f_i, and below it c_b. The last of those, at a vertex,
        has been subtracted from all the others, and is added again here. Rounding is then relative
        to how much the data vary, and constant data stay exact.
        """
        if not self._matrices:
            return np.add(self._solve_by_factors(known).T, known[-1, :, None], out=out)
        *first, last = self._matrices
        rows = known.T
        for matrix in first:
            rows = tiled_matmul(rows, matrix)
        return tiled_matmul(rows, last, out)

    def _residual(self, known: Array) -> Array:
        """f_i − V_ib c_b."""
        f, c = known[: len(self.owned)], np.zeros(known.shape)
        c[self.boundary[:-1]] = known[len(self.owned) : -1]
        return f - kronecker_times([factor.v for factor in self.factors], c)

    def _solve_by_factors(self, known: Array) -> Array:
        """W_ii along each axis, with every Uᵀ before any W_ii U."""
        u, wu = zip(*(factor.modes for factor in self.factors))
        amplitudes = kronecker_times([matrix.T for matrix in u], self._residual(known))
        return kronecker_times(wu, amplitudes)

    @cached_property
    def _matrices(self) -> list[Array]:
        """`solve` as one or two products from the right; none for a large product of simplices."""
        largest_entry = prod(np.abs(factor.w).max() for factor in self.factors)
        if self.degree < FACTORED_FROM_DEGREE and largest_entry < FACTORED_FROM_ENTRY:
            return [self._plain_matrix()]
        return self._factored_matrices() if self.shape.is_simplex else []

    def _plain_matrix(self) -> Array:
        size = self.shape.size(self.degree)
        matrix = self._residual(np.eye(size))
        for factor in self.factors:  # each pass takes the first axis, and leaves it last
            solved = factor.refined_solve(matrix.reshape(len(factor.owned), -1))
            matrix = solved.reshape(len(factor.owned), -1, size).swapaxes(0, 1)
        matrix = matrix.reshape(len(self.owned), size)
        matrix[:, -1] = 1  # adds the constant again
        return matrix.T.copy()

    def _factored_matrices(self) -> list[Array]:
        """Uᵀ times the residual, and then W_ii U. An extra row in each carries the constant."""
        size, (u, wu) = self.shape.size(self.degree), self.factors[0].modes
        first = np.vstack([u.T @ self._residual(np.eye(size)), np.eye(1, size, size - 1)])
        return [first.T.copy(), np.vstack([wu.T, np.ones(len(self.owned))])]
