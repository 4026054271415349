"""The L2 projection, solved in the lattice's nodal basis.

The Bernstein mass matrix has a condition number near 4^n; the nodal one is far milder. Each cell is
projected first as if it were alone and affine. Conjugate gradients then correct that for the
neighbours with which it shares dofs, and for a Jacobian that varies.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from .._arrays import Array
from .._chunks import chunks, each
from ..cells.grids import Grid, along
from ..cells.stencils import Stencil
from ..data.samples import common_components
from ..dofs.layout import Layout
from ..errors import DataError
from ..mesh.topology import Entities
from .periodic import warn_of_jumps
from .pieces import Piece
from .rules import data_rule

MOST_ITERATIONS = 5000


@dataclass(frozen=True)
class NodalCell:
    """The nodal basis of a reference cell of measure 1. Each list has a matrix for each factor."""

    grid: Grid
    #: The basis at the quadrature points, and its transpose times the weights.
    values: list[Array]
    moments: list[Array]
    #: From values at the quadrature points to the projection's values at the nodes.
    projector: list[Array]
    mass: list[Array]
    inverse_mass: list[Array]


@lru_cache(maxsize=4)
def nodal_cell(stencil: Stencil, grid: Grid) -> NodalCell:
    matrices = []
    for factor, table, weights in zip(
        stencil.factors, grid.tables(stencil.degree), grid.factor_weights
    ):
        u, wu = factor.modes
        lagrange, root = table @ wu @ u.T, np.sqrt(weights)
        left, singular, right = np.linalg.svd(root[:, None] * lagrange, full_matrices=False)
        projector = (right.T / singular) @ (left.T * root)
        mass, inverse = ((right.T * singular**power) @ right for power in (2, -2))
        matrices.append((lagrange, lagrange.T * weights, projector, mass, inverse))
    return NodalCell(grid, *map(list, zip(*matrices)))


@dataclass(frozen=True)
class Cells:
    """A run of cells with their own projections. Arrays have the cells on their last axis."""

    cell: NodalCell
    dofs: Array
    #: The measure of each cell and, unless they are affine, the Jacobian over it at each point.
    measures: Array
    density: Array | None
    #: Values at the nodes `(..., basis, cells)`, and the load that a varying Jacobian adds.
    local: Array
    excess: Array | None

    def mass(self, u: Array) -> Array:
        if self.density is None:
            return self.measures * along(self.cell.mass, u)
        return self.measures * along(self.cell.moments, self.density * along(self.cell.values, u))

    def inverse_mass(self, r: Array) -> Array:
        """The inverse for measure 1. Unless affine, it is near: the mass of 1 / Jacobian serves."""
        if self.density is None:
            return along(self.cell.inverse_mass, r)
        at_points = along([matrix.T for matrix in self.cell.projector], r)
        density = np.maximum(self.density, 0.05) * self.cell.grid.weights[:, None]
        return along(self.cell.projector, at_points / density)


def project(layout: Layout, pieces: list[Piece], t: float, threads: int) -> Array:
    """The values at the nodes, `(..., size)`, of the projection of pieces that share no cell."""
    runs: list[Cells] = []
    for piece in pieces:
        own: list[Cells] = []
        for top in piece.patch.tops:
            grid = data_rule(layout.mesh.geometry, top.shape, layout.degree)
            cell = nodal_cell(layout.element.stencil(top.shape, whole=True), grid)
            own += each(
                partial(_project_alone, piece, top, cell, t), chunks(len(top), len(grid)), threads
            )
        if own:
            warn_of_jumps(
                piece, t, np.array([f(run.local) for run in own for f in (np.min, np.max)])
            )
        runs += own
    shape = common_components(run.local.shape[:-2] for run in runs)
    values = [_solve(layout, runs, component) for component in np.ndindex(shape)]
    return np.reshape(values, (*shape, layout.size))


def _project_alone(piece: Piece, top: Entities, cell: NodalCell, t: float, run: slice) -> Cells:
    f = piece.on(top, run, cell.grid, t)
    constant = f[..., :1, :]
    local = along(cell.projector, f - constant)
    dofs = np.asarray(piece.patch.in_space(piece.patch.positions(top.shape, run).T))
    jacobian = piece.patch.geometry.map(top[run]).measures(cell.grid)
    if len(jacobian) == 1:
        return Cells(cell, dofs, jacobian[0], None, local + constant, None)
    measures = cell.grid.weights @ jacobian
    excess = along(cell.moments, jacobian * (f - constant - along(cell.values, local)))
    return Cells(cell, dofs, measures, jacobian / measures, local + constant, excess)


def _solve(layout: Layout, runs: list[Cells], component: tuple[int, ...]) -> Array:
    """One component of the projection, by preconditioned conjugate gradients."""
    dofs = np.concatenate([run.dofs.ravel() for run in runs])

    def assemble(parts: list[Array]) -> Array:
        return np.bincount(dofs, np.concatenate([part.ravel() for part in parts]), layout.size)

    if not layout.continuous and all(run.density is None for run in runs):
        return assemble([run.local[component] for run in runs])

    support = assemble([np.broadcast_to(run.measures, run.dofs.shape) for run in runs])
    u = assemble([run.measures * run.local[component] for run in runs]) / support
    loads = [run.mass(run.local[component] - u[run.dofs]) for run in runs]
    loads = [
        load if run.excess is None else load + run.excess[component]
        for run, load in zip(runs, loads)
    ]
    scale = max(np.abs(run.local[component]).max() for run in runs) or 1.0
    residual, direction, last = assemble(loads) / scale, np.zeros(layout.size), 1.0
    for _ in range(MOST_ITERATIONS):
        # Share the residual among the cells, solve on each, and average.
        shared = residual / support
        step = (
            assemble([run.measures * run.inverse_mass(shared[run.dofs]) for run in runs]) / support
        )
        # The step estimates the error at each node, so a graded mesh gets accurate everywhere.
        if np.abs(step).max() <= 1e-15:
            return u
        size = float(residual @ step)
        direction, last = step + size / last * direction, size
        image = assemble([run.mass(direction[run.dofs]) for run in runs])
        length = size / (direction @ image)
        u += scale * length * direction
        residual -= length * image
    raise DataError(
        f"the projection did not converge in {MOST_ITERATIONS} iterations; "
        f"use the concentric lattice, a lower degree or a discontinuous space"
    )
