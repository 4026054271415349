"""The reference simplex: its nodes, and the operators from values to control points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from .. import poly
from .._arrays import Array, frozen, product
from ..errors import DataError
from ..mesh.topology import subsets
from ..poly import simplex
from ..poly.bernstein import basis, multinomials
from ..poly.indices import embed, position

Lattice = str | Callable[[int, int], ArrayLike]

#: Rounding in a plain product with W grows about as 2^n. From this degree on, W is factored.
FACTORED_FROM = 9


@dataclass(frozen=True, eq=False)
class Stencil:
    """How an entity finds its own control points: c_i = W_ii (f_i − V_ib c_b).

    An entity of a continuous space owns those in its interior, i, and is given those on its
    boundary, b. A cell of a discontinuous space is `whole`: it owns them all.
    """

    degree: int
    #: All nodes of the entity, `(basis, k + 1)`.
    lattice: Array
    whole: bool

    @property
    def dim(self) -> int:
        return self.lattice.shape[1] - 1

    @cached_property
    def own(self) -> Array:
        """The rows i of the entity's basis."""
        alpha = poly.multi_indices(self.dim, self.degree)
        return np.flatnonzero((alpha.min(axis=1) > 0) | self.whole)

    @cached_property
    def rim(self) -> Array:
        """The rows b: the interior of each face, then that of each edge, then the vertices."""
        rows = [np.zeros(0, dtype=np.int64)]
        for j in reversed(range(0 if self.whole else min(self.dim, self.degree))):
            interior = poly.multi_indices(j, self.degree - j - 1) + 1
            rows += [position(embed(interior, face, self.dim)) for face in subsets(self.dim, j)]
        return np.concatenate(rows)

    @cached_property
    def nodes(self) -> Array:
        return self.lattice[self.own]

    @cached_property
    def v_own(self) -> Array:
        return np.ascontiguousarray(basis(self.degree, self.nodes)[:, self.own])

    @cached_property
    def v_rim(self) -> Array:
        return np.ascontiguousarray(basis(self.degree, self.nodes)[:, self.rim])

    @cached_property
    def w(self) -> Array:
        """W_ii: the paper's algorithm, run once on unit vectors."""
        units = np.eye(len(self.own))
        if self.whole:
            return simplex.solver(self.nodes, self.degree)(units)
        # A polynomial that vanishes on the boundary is λ_0 ⋯ λ_k times one of lower degree.
        inner = self.degree - self.dim - 1
        quotient = simplex.solver(self.nodes, inner)(units / self.nodes.prod(axis=1)[:, None])
        scale = multinomials(self.dim, inner) / multinomials(self.dim, self.degree)[self.own]
        return scale[:, None] * quotient

    def corrected(self, f: Array) -> Array:
        """W_ii f, with the residual solved for until it stops shrinking."""
        c, last = self.w @ f, np.inf
        while (size := np.abs(residual := f - self.v_own @ c).sum()) < last / 4:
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

    @cached_property
    def factors(self) -> list[Array]:
        """Matrices that, one after the other, take the rows of stackᵀ to the own control points.

        A stack has a column for each entity: f_i, and below it c_b. Its last row is a constant
        that was taken out of all others. Rounding is then relative to how much the data vary, and
        constant data stay exact.
        """
        count = len(self.own)
        residual = np.hstack([np.eye(count), -self.v_rim])
        residual[:, -1] = 0
        if self.degree < FACTORED_FROM and np.abs(self.w).max() < 1e3:
            plain = self.corrected(residual)
            plain[:, -1] = 1
            return [plain.T.copy()]
        u, wu = self.modes
        constant = np.eye(1, residual.shape[1], residual.shape[1] - 1)
        first = np.vstack([u.T @ residual, constant])
        return [first.T.copy(), np.vstack([wu.T, np.ones(count)])]

    def solve(self, stack: Array, out: Array | None = None) -> Array:
        """The own control points, `(entities, own)`, of a stack as `factors` describes it."""
        *first, last = self.factors
        rows = stack.T
        for matrix in first:
            rows = product(rows, matrix)
        return product(rows, last, out)


class Element:
    """The stencils of one lattice, for the entities of every dimension."""

    def __init__(self, degree: int, nodes: Array) -> None:
        self.degree, self.nodes = degree, nodes
        self._stencils: dict[tuple[int, bool], Stencil] = {}

    def stencil(self, k: int, whole: bool = False) -> Stencil:
        if (k, whole) not in self._stencils:
            self._stencils[k, whole] = Stencil(
                self.degree, on_face(self.nodes, self.degree, k), whole
            )
        return self._stencils[k, whole]

    def solve_whole(self, f: Array, dim: int) -> Array:
        """Control points of simplices that share nothing, from values `(basis, simplices)`.

        Each still goes entity by entity, so its sides depend on the values there alone.
        """
        c = f.copy()
        for k in range(1, min(dim + 1, self.degree)):
            stencil = self.stencil(k)
            indices = poly.multi_indices(k, self.degree)[np.append(stencil.own, stencil.rim)]
            for face in subsets(dim, k):
                rows = position(embed(indices, face, dim))
                stack = c[rows]
                stack[:-1] -= stack[-1]
                c[rows[: len(stencil.own)]] = stencil.solve(stack).T
        return c


def element(dim: int, degree: int, lattice: Lattice) -> Element:
    """The element of a lattice given by name or as a function of `(dim, degree)`."""
    if not callable(lattice) and not isinstance(lattice, str):
        raise DataError("lattice must be a name or a function of (dim, degree)")
    try:
        if isinstance(lattice, str):
            return _named_element(dim, degree, lattice)
        return Element(degree, _checked_lattice(lattice, dim, degree))
    except ValueError as error:
        raise DataError(f"the lattice cannot be used: {error}") from None


@lru_cache(maxsize=32)
def _named_element(dim: int, degree: int, kind: str) -> Element:
    return Element(degree, poly.lattice(dim, degree, kind))


def on_face(nodes: Array, degree: int, k: int) -> Array:
    """The part of a lattice that lies on its first k-dimensional face."""
    if degree == 0:
        return poly.lattice(k, 0)
    rows = position(embed(poly.multi_indices(k, degree), range(k + 1), nodes.shape[1] - 1))
    return nodes[rows, : k + 1]


def _checked_lattice(lattice: Callable[[int, int], ArrayLike], dim: int, degree: int) -> Array:
    """A user's nodes, if neighbouring cells will agree on them and Condition (S) holds."""

    def nodes_of(k: int) -> Array:
        nodes = simplex.checked_nodes(lattice(k, degree))[0]
        if nodes.shape != poly.multi_indices(k, degree).shape:
            wanted = poly.multi_indices(k, degree).shape
            raise ValueError(f"for ({k}, {degree}) it must give shape {wanted}, not {nodes.shape}")
        return nodes

    def differ(a: Array, b: Array) -> bool:
        return bool(np.abs(a - b).max(initial=0) > 1e-13)

    alpha, nodes = poly.multi_indices(dim, degree), nodes_of(dim)
    for a, b in combinations(range(dim + 1), 2):
        swap = np.arange(dim + 1)
        swap[[a, b]] = b, a
        if differ(nodes[position(alpha[:, swap])], nodes[:, swap]):
            raise ValueError(
                f"it is not symmetric under the exchange of vertices {a} and {b}, so neighbouring "
                f"cells would disagree; row i must belong to row i of multi_indices"
            )
    if degree > 0:
        if differ(nodes[alpha == 0], np.zeros(1)):
            raise ValueError("it does not conform on faces: a node must have λ_k = 0 where α_k = 0")
        for k in range(1, dim):
            if differ(on_face(nodes, degree, k), nodes_of(k)):
                raise ValueError(
                    f"it does not conform on faces: on those of dimension {k} it must be its own "
                    f"lattice of dimension {k}"
                )
        nodes = np.where(alpha == 0, 0.0, nodes)
    simplex.solver(nodes, degree)
    return frozen(nodes.copy())
