"""The mass matrices of a chunk of cells in the lattice's nodal basis, never assembled.

The solver of `solve.py` takes three kinds of chunk, which all have `dofs`, `measures`, `local` and
`excess`, and can apply their `mass` matrix and its inverse. They differ in their unknowns.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.grids import Grid, kronecker_times
from bbfem.mesh.topology.entities import Entities
from bbfem.methods.integration.integrand import Modes, modes_at, modes_on, transposed
from bbfem.poly.indices import multi_indices

#: Where the Jacobian vanishes, the preconditioner takes this share of its mean, to stay bounded.
LEAST_DENSITY = 0.05


@dataclass(frozen=True, eq=False)
class ReferenceCell(Modes):
    """A reference cell of measure 1. Each list has a matrix for each factor."""

    #: The orthonormal basis at the nodes.
    at_nodes: list[Array]

    @cached_property
    def from_nodes(self) -> list[Array]:
        return [np.linalg.inv(matrix) for matrix in self.at_nodes]

    @cached_property
    def masses(self) -> list[Array]:
        return [matrix.T @ matrix for matrix in self.from_nodes]

    @cached_property
    def inverse_masses(self) -> list[Array]:
        return [matrix @ matrix.T for matrix in self.at_nodes]


@lru_cache(maxsize=4)
def reference_of(degree: int, nodes: Grid, grid: Grid) -> ReferenceCell:
    return ReferenceCell(grid, modes_on(degree, grid).at_points, modes_at(degree, nodes))


@dataclass(frozen=True)
class NodalCells:
    """Cells whose unknowns are the values at the nodes. Arrays have the cells last."""

    reference: ReferenceCell
    entities: Entities
    dofs: Array
    #: The measure of each cell and, unless they are affine, the Jacobian over it at each point.
    measures: Array
    density: Array | None
    #: The projection of each cell as if it were alone and affine: its values at the nodes,
    #: `(..., basis, cells)`. And the load that a varying Jacobian adds to that.
    local: Array
    excess: Array | None
    #: How far each cell's mean may be from the true one, `(components, cells)`.
    doubt: Array

    def mass(self, u: Array) -> Array:
        if self.density is None:
            return self.measures * kronecker_times(self.reference.masses, u)
        modes = self.reference.from_nodes
        weighted = self.reference.weighted(self.density, kronecker_times(modes, u))
        return self.measures * kronecker_times(transposed(modes), weighted)

    def inverse_mass(self, r: Array) -> Array:
        """The inverse for measure 1. Unless affine, it is near: the mass of 1 / Jacobian serves."""
        if self.density is None:
            return kronecker_times(self.reference.inverse_masses, r)
        nodes, inverse = self.reference.at_nodes, 1 / np.maximum(self.density, LEAST_DENSITY)
        return kronecker_times(
            nodes, self.reference.weighted(inverse, kronecker_times(transposed(nodes), r))
        )


@lru_cache(maxsize=4)
def _static_condensation(
    reference: ReferenceCell, dim: int, degree: int
) -> tuple[Array, Array, Array, Array]:
    """Eliminate the inner nodes of a reference simplex.

    Returns which nodes are inner; the matrix from values at the others to those inner values
    that give the polynomial of least L2 norm; the mass matrix of such polynomials; and its inverse.
    """
    is_inner = multi_indices(dim, degree).min(axis=1) > 0
    inner, outer = reference.at_nodes[0][is_inner], reference.at_nodes[0][~is_inner]
    inverse = outer @ outer.T
    mass = np.linalg.inv(inverse)
    return is_inner, inner @ outer.T @ mass, (mass + mass.T) / 2, inverse


class CondensedCells:
    """Affine simplices with their inner nodes eliminated by static condensation.

    Those make the iteration slow: at degree 20 in 3-D, it would take thousands of steps.
    """

    excess = None

    def __init__(self, cells: NodalCells, degree: int) -> None:
        self.cells, self.measures = cells, cells.measures
        self.is_inner, self._extension, self._mass, self._inverse = _static_condensation(
            cells.reference, cells.entities.shape.dim, degree
        )
        self.dofs, self.local = cells.dofs[~self.is_inner], cells.local[..., ~self.is_inner, :]

    def mass(self, u: Array) -> Array:
        return self.measures * (self._mass @ u)

    def inverse_mass(self, r: Array) -> Array:
        return self._inverse @ r

    def complete(self, u: Array, component: tuple[int, ...]) -> None:
        """Fill in the inner nodes, given the others."""
        change = self._extension @ (u[self.dofs] - self.local[component])
        u[self.cells.dofs[self.is_inner]] = self.cells.local[component][self.is_inner] + change


class HierarchicalCells:
    """Curved simplices in a hierarchical basis: the polynomials of least norm, and bubbles.

    The unknown at an inner node is its value less the one that `_static_condensation` gives it.
    Inner and outer unknowns are then nearly orthogonal, which keeps the iteration short.
    """

    def __init__(self, cells: NodalCells, degree: int) -> None:
        self.cells, self.measures, self.dofs = cells, cells.measures, cells.dofs
        self.is_inner, self._extension, *_ = _static_condensation(
            cells.reference, cells.entities.shape.dim, degree
        )
        self.local = self._extended(cells.local, -1)
        self.excess = None if cells.excess is None else self._restricted(cells.excess, 1)

    def _extended(self, u: Array, sign: int) -> Array:
        """The change to nodal values, or with sign −1 its inverse."""
        u = u.copy()
        u[..., self.is_inner, :] += sign * (self._extension @ u[..., ~self.is_inner, :])
        return u

    def _restricted(self, r: Array, sign: int) -> Array:
        """The transpose of `_extended`."""
        r = r.copy()
        r[..., ~self.is_inner, :] += sign * (self._extension.T @ r[..., self.is_inner, :])
        return r

    def mass(self, u: Array) -> Array:
        return self._restricted(self.cells.mass(self._extended(u, 1)), 1)

    def inverse_mass(self, r: Array) -> Array:
        return self._extended(self.cells.inverse_mass(self._restricted(r, -1)), -1)

    def complete(self, u: Array, component: tuple[int, ...]) -> None:
        """Turn the inner nodes' unknowns into values."""
        u[self.dofs] = self._extended(u[self.dofs], 1)
