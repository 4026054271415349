"""The operators from values at an entity's nodes to its control points."""

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from bbfem._arrays import Array, tiled_matmul
from bbfem.poly import multi_indices, simplex
from bbfem.poly.bernstein import basis, multinomials

from .grids import Grid, kronecker_times
from .shapes import Shape

#: Rounding in a plain product with W grows about as 2^n. From this degree on, W is factored.
FACTORED_FROM = 9


@dataclass(frozen=True, eq=False)
class SimplexStencil:
    """Interpolation on one simplex, at its inner nodes or, if it is `owns_boundary`, at all of them."""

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
        return np.flatnonzero(
            (multi_indices(self.dim, self.degree).min(axis=1) > 0) | self.owns_boundary
        )

    @cached_property
    def nodes(self) -> Array:
        return self.lattice[self.owned]

    @cached_property
    def v(self) -> Array:
        """The whole basis at the nodes i."""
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

    def corrected(self, f: Array) -> Array:
        """W_ii f, with the residual solved for until it stops shrinking."""
        v_own = self.v[:, self.owned]
        c, last = self.w @ f, np.inf
        while (size := np.abs(residual := f - v_own @ c).sum()) < last / 4:
            c, last = c + self.w @ residual, size
        return c

    @cached_property
    def modes(self) -> tuple[Array, Array]:
        """U and W_ii U, where U holds the right singular vectors of W_ii.

        When W_ii is applied as (W_ii U) Uᵀ, its huge columns meet only the tiny rough part of the
        data, so nothing large has to cancel.
        """
        u = np.linalg.svd(self.w)[2].T
        return u, self.corrected(u)


@dataclass(frozen=True, eq=False)
class Stencil:
    """How an entity finds its own control points: c_i = W_ii (f_i − V_ib c_b).

    An entity of a continuous space owns those in its interior, i, and is given those on its rim,
    b. A cell of a discontinuous space is *whole*: it owns them all. On a product of simplices,
    W_ii and V are the products of the factors'.
    """

    shape: Shape
    degree: int
    factors: tuple[SimplexStencil, ...]
    #: The stencils of the faces that own some of its rim, from the highest down to the vertices.
    faces: tuple["Stencil", ...]

    @cached_property
    def owned(self) -> Array:
        """The rows i of the entity's basis."""
        sizes = [len(factor.lattice) for factor in self.factors]
        return np.ravel_multi_index(
            np.ix_(*(factor.owned for factor in self.factors)), sizes
        ).ravel()

    @cached_property
    def boundary(self) -> Array:
        """The rows b: the own rows of each of `faces` in turn."""
        rows = [
            self.shape.face_rows(face.shape, self.shape.faces[face.shape], self.degree)[
                :, face.owned
            ]
            for face in self.faces
        ]
        return np.concatenate([np.zeros(0, dtype=np.int64), *(some.ravel() for some in rows)])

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

    def solve(self, stack: Array, out: Array | None = None) -> Array:
        """The own control points `(entities, own)`.

        `stack` has a column for each entity: f_i, and below it c_b. Its last row is a constant that
        was taken out of all others. Rounding is then relative to how much the data vary, and
        constant data stay exact.
        """
        if not self._matrices:
            return np.add(self._by_factors(stack).T, stack[-1, :, None], out=out)
        *first, last = self._matrices
        rows = stack.T
        for matrix in first:
            rows = tiled_matmul(rows, matrix)
        return tiled_matmul(rows, last, out)

    def _residual(self, stack: Array) -> Array:
        """f_i − V_ib c_b."""
        known = np.zeros(stack.shape)
        known[self.boundary[:-1]] = stack[len(self.owned) : -1]
        return stack[: len(self.owned)] - kronecker_times(
            [factor.v for factor in self.factors], known
        )

    def _by_factors(self, stack: Array) -> Array:
        """W_ii along each axis, with every Uᵀ before any W_ii U."""
        u, wu = zip(*(factor.modes for factor in self.factors))
        return kronecker_times(
            wu, kronecker_times([matrix.T for matrix in u], self._residual(stack))
        )

    @cached_property
    def _matrices(self) -> list[Array]:
        """`solve` as one or two products from the right. None for a large product of simplices."""
        growth = prod(np.abs(factor.w).max() for factor in self.factors)
        is_plain = self.degree < FACTORED_FROM and growth < 1e3
        if not is_plain and not self.shape.is_simplex:
            return []
        count, size = len(self.owned), self.shape.size(self.degree)
        residual = self._residual(np.eye(size))
        if is_plain:
            plain = residual
            for factor in self.factors:  # each pass takes the first axis, and leaves it last
                solved = factor.corrected(plain.reshape(len(factor.owned), -1))
                plain = solved.reshape(len(factor.owned), -1, size).swapaxes(0, 1)
            plain = plain.reshape(count, size)
            plain[:, -1] = 1
            return [plain.T.copy()]
        u, wu = self.factors[0].modes
        first = np.vstack([u.T @ residual, np.eye(1, size, size - 1)])
        return [first.T.copy(), np.vstack([wu.T, np.ones(count)])]
