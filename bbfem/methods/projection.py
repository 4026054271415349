"""The L2 projection, solved in the lattice's nodal basis.

The Bernstein mass matrix has a condition number near 4^n; the nodal one is far milder. Each cell is
projected first as if it were alone and affine, by its moments in an orthonormal basis. Conjugate
gradients then correct that for the neighbours with which it shares dofs, and for a Jacobian that
varies.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from math import prod

import numpy as np

from .._arrays import Array
from .._chunks import chunks, each
from ..cells.grids import Grid, along
from ..data.samples import Components
from ..dofs.layout import Layout
from ..dofs.peers import Peers
from ..errors import DataError
from ..mesh.topology import Entities
from ..poly.indices import multi_indices
from ..poly.orthogonal import orthonormal
from .periodic import warn_of_jumps
from .pieces import Piece, agreed_components, broadcast
from .rules import data_rule

MOST_ITERATIONS = 5000


@dataclass(frozen=True, eq=False)
class Reference:
    """A reference cell of measure 1. Each list has a matrix for each factor."""

    grid: Grid
    #: The orthonormal basis at the quadrature points, and at the nodes.
    at_points: list[Array]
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

    def moments(self, f: Array) -> Array:
        """The coefficients of the projection of values at the quadrature points."""
        return along(_transposed(self.at_points), self.grid.weights[:, None] * f)

    def weighted(self, density: Array, a: Array) -> Array:
        """The coefficients of a polynomial times a density."""
        return self.moments(density * along(self.at_points, a))


def _transposed(matrices: list[Array]) -> list[Array]:
    return [matrix.T for matrix in matrices]


@lru_cache(maxsize=4)
def _reference(degree: int, nodes: Grid, grid: Grid) -> Reference:
    at_points, at_nodes = ([orthonormal(degree, x) for x in g.factors] for g in (grid, nodes))
    return Reference(grid, at_points, at_nodes)


@dataclass(frozen=True)
class Cells:
    """A run of cells with their own projections. Arrays have the cells on their last axis."""

    reference: Reference
    entities: Entities
    dofs: Array
    #: The measure of each cell and, unless they are affine, the Jacobian over it at each point.
    measures: Array
    density: Array | None
    #: Values at the nodes `(..., basis, cells)`, and the load that a varying Jacobian adds.
    local: Array
    excess: Array | None

    def mass(self, u: Array) -> Array:
        if self.density is None:
            return self.measures * along(self.reference.masses, u)
        modes = self.reference.from_nodes
        weighted = self.reference.weighted(self.density, along(modes, u))
        return self.measures * along(_transposed(modes), weighted)

    def inverse_mass(self, r: Array) -> Array:
        """The inverse for measure 1. Unless affine, it is near: the mass of 1 / Jacobian serves."""
        if self.density is None:
            return along(self.reference.inverse_masses, r)
        nodes, inverse = self.reference.at_nodes, 1 / np.maximum(self.density, 0.05)
        return along(nodes, self.reference.weighted(inverse, along(_transposed(nodes), r)))


@lru_cache(maxsize=4)
def _condensed(reference: Reference, dim: int, degree: int) -> tuple[Array, Array, Array, Array]:
    """The inner nodes; the others' extension of least norm; its mass matrix; and the inverse."""
    is_inner = multi_indices(dim, degree).min(axis=1) > 0
    inner, outer = reference.at_nodes[0][is_inner], reference.at_nodes[0][~is_inner]
    inverse = outer @ outer.T
    mass = np.linalg.inv(inverse)
    return is_inner, inner @ outer.T @ mass, (mass + mass.T) / 2, inverse


class Shells:
    """Affine simplices with their inner nodes eliminated.

    Those make the iteration slow: at degree 20 in 3-D, it would take thousands of steps.
    """

    excess = None

    def __init__(self, cells: Cells, degree: int) -> None:
        self.cells, self.measures = cells, cells.measures
        self.is_inner, self._extension, self._mass, self._inverse = _condensed(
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


def projected_cells(
    layout: Layout, pieces: list[Piece], t: float, threads: int
) -> tuple[list[Cells], Components]:
    """The one pass over the data, for pieces that share no cell; and the shape of a value."""
    found: list[tuple[Piece, Cells]] = []
    for piece in pieces:
        own: list[Cells] = []
        for top in filter(len, piece.patch.tops):
            grid = data_rule(layout.mesh.geometry, top.shape, layout.degree)
            reference = _reference(layout.degree, layout.element.lattice(top.shape), grid)
            task = partial(_project_alone, piece, top, reference, t)
            own += each(task, chunks(len(top), len(grid)), threads)
        if own and layout.mesh.geometry.on_seam is not None:
            warn_of_jumps(
                piece, t, np.array([f(run.local) for run in own for f in (np.min, np.max)])
            )
        found += [(piece, run) for run in own]
    shape = agreed_components([(p.data, run.local.shape[:-2]) for p, run in found], layout.peers)
    return [
        replace(
            run,
            local=broadcast(run.local, shape, 2),
            excess=None if run.excess is None else broadcast(run.excess, shape, 2),
        )
        for _, run in found
    ], shape


def _project_alone(
    piece: Piece, top: Entities, reference: Reference, t: float, run: slice
) -> Cells:
    grid = reference.grid
    f = piece.on(top, run, grid, t)
    constant = f[..., :1, :]
    f = f - constant
    modes = reference.moments(f)
    local = along(reference.at_nodes, modes) + constant
    dofs = np.asarray(piece.patch.in_space(piece.patch.positions(top.shape, run).T))
    jacobian = piece.patch.geometry.map(top[run]).measures(grid)
    measures = grid.weights @ jacobian if len(jacobian) > 1 else jacobian[0]
    if len(jacobian) == 1 or (np.ptp(jacobian, axis=0) <= 1e-13 * measures).all():
        return Cells(reference, top[run], dofs, measures, None, local, None)
    rest = reference.moments(jacobian * (f - along(reference.at_points, modes)))
    excess = along(_transposed(reference.from_nodes), rest)
    return Cells(reference, top[run], dofs, measures, jacobian / measures, local, excess)


def nodal_values(layout: Layout, runs: list[Cells], shape: Components) -> Array:
    """The projection's values at the nodes, `(..., size)`."""
    values = np.empty((prod(shape), layout.size))
    parts = [
        Shells(run, layout.degree)
        if layout.continuous and run.density is None and run.entities.shape.is_simplex
        else run
        for run in runs
    ]
    for row, component in zip(values, np.ndindex(shape)):
        if layout.continuous:
            row[:] = _solve(parts, component, layout.size, layout.peers)
            for part in parts:
                if isinstance(part, Shells):
                    part.complete(row, component)
        else:
            for run in runs:
                row[run.dofs] = alone(run, component)
    return values.reshape(*shape, layout.size)


def alone(run: Cells, component: tuple[int, ...]) -> Array:
    """The values `(basis, cells)` of each cell's own projection."""
    if run.density is None:
        return run.local[component]
    apart = np.arange(run.dofs.size).reshape(run.dofs.shape)
    return _solve([replace(run, dofs=apart)], component, apart.size, Peers()).reshape(apart.shape)


def _solve(
    runs: Sequence[Cells | Shells], component: tuple[int, ...], size: int, peers: Peers
) -> Array:
    """One component of the projection, by preconditioned conjugate gradients."""
    dofs = np.concatenate([np.zeros(0, dtype=np.int64), *(run.dofs.ravel() for run in runs)])
    once = np.ones(size)  # makes a dof count once in a sum over all parts
    once[peers.shared] /= peers.total(once[None, peers.shared])[0]

    def assemble(parts: list[Array]) -> Array:
        entries = np.concatenate([np.zeros(0), *(part.ravel() for part in parts)])
        total = np.bincount(dofs, entries, size).astype(float, copy=False)
        total[peers.shared] = peers.total(total[None, peers.shared])[0]
        return total

    def dot(a: Array, b: Array) -> float:
        return sum(peers.gather("an inner product", float((once * a) @ b)))

    def largest(arrays: list[Array]) -> float:
        own = max((np.abs(a).max(initial=0) for a in arrays), default=0.0)
        return max(peers.gather("a largest value", float(own)))

    support = assemble([np.broadcast_to(run.measures, run.dofs.shape) for run in runs])
    support[support == 0] = 1  # at the nodes that are eliminated
    u = assemble([run.measures * run.local[component] for run in runs]) / support
    loads = [
        run.mass(run.local[component] - u[run.dofs])
        + (0 if run.excess is None else run.excess[component])
        for run in runs
    ]
    scale = largest([run.local[component] for run in runs]) or 1.0
    residual, direction, last = assemble(loads) / scale, np.zeros(size), 1.0
    for _ in range(MOST_ITERATIONS):
        # Share the residual among the cells, solve on each, and average.
        shared = residual / support
        step = (
            assemble([run.measures * run.inverse_mass(shared[run.dofs]) for run in runs]) / support
        )
        # The step estimates the error at each node, so a graded mesh gets accurate everywhere.
        if largest([step]) <= 1e-15:
            return u
        energy = dot(residual, step)
        direction, last = step + energy / last * direction, energy
        image = assemble([run.mass(direction[run.dofs]) for run in runs])
        length = energy / dot(direction, image)
        u += scale * length * direction
        residual -= length * image
    raise DataError(
        f"the projection did not converge in {MOST_ITERATIONS} iterations; "
        f"use the concentric lattice, a lower degree or a discontinuous space"
    )
