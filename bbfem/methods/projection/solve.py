"""The L2 projection, solved in the lattice's nodal basis.

The Bernstein mass matrix has a condition number near 4^n; the nodal one is far milder. Each cell is
projected first as if it were alone and affine, by its moments in an orthonormal basis. Conjugate
gradients then correct that for the neighbours with which it shares dofs, and for a Jacobian that
varies.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import prod

import numpy as np

from bbfem._arrays import Array
from bbfem._chunks import chunks, map_chunks
from bbfem.cells.grids import kronecker_times
from bbfem.data.samples import Components
from bbfem.dofs.layout import Layout
from bbfem.dofs.peers import Peers
from bbfem.errors import DataError
from bbfem.mesh.topology.entities import Entities
from bbfem.methods.patch_data import PatchData, agreed_components, broadcast
from bbfem.methods.periodic import warn_of_jumps
from bbfem.methods.quadrature import data_rule

from .masses import (
    CondensedCells,
    HierarchicalCells,
    NodalCells,
    ReferenceCell,
    reference_of,
    transposed,
)

MOST_ITERATIONS = 5000


def projected_cells(
    layout: Layout, pieces: list[PatchData], t: float, threads: int
) -> tuple[list[NodalCells], Components]:
    """The one pass over the data, for pieces that share no cell; and the shape of a value."""
    found: list[tuple[PatchData, NodalCells]] = []
    for piece in pieces:
        own: list[NodalCells] = []
        for top in filter(len, piece.patch.cell_blocks):
            grid = data_rule(layout.mesh.geometry, top.shape, layout.degree)
            reference = reference_of(layout.degree, layout.element.lattice(top.shape), grid)
            task = partial(_project_alone, piece, top, reference, t)
            own += map_chunks(task, chunks(len(top), len(grid)), threads)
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
    piece: PatchData, top: Entities, reference: ReferenceCell, t: float, run: slice
) -> NodalCells:
    grid = reference.grid
    f = piece.on_grid(top, run, grid, t)
    constant = f[..., :1, :]
    f = f - constant
    modes = reference.moments(f)
    local = kronecker_times(reference.at_nodes, modes) + constant
    dofs = np.asarray(piece.patch.space_dofs(piece.patch.positions(top.shape, run).T))
    jacobian = piece.patch.geometry.map(top[run]).measures(grid)
    measures = grid.weights @ jacobian if len(jacobian) > 1 else jacobian[0]
    if len(jacobian) == 1 or (np.ptp(jacobian, axis=0) <= 1e-13 * measures).all():
        return NodalCells(reference, top[run], dofs, measures, None, local, None)
    rest = reference.moments(jacobian * (f - kronecker_times(reference.at_points, modes)))
    excess = kronecker_times(transposed(reference.from_nodes), rest)
    return NodalCells(reference, top[run], dofs, measures, jacobian / measures, local, excess)


def nodal_values(layout: Layout, runs: list[NodalCells], shape: Components) -> Array:
    """The projection's values at the nodes, `(..., size)`."""
    values = np.empty((prod(shape), layout.size))
    parts = [
        (CondensedCells if run.density is None else HierarchicalCells)(run, layout.degree)
        if layout.continuous and run.entities.shape.is_simplex
        else run
        for run in runs
    ]
    for row, component in zip(values, np.ndindex(shape)):
        if layout.continuous:
            row[:] = _solve(parts, component, layout.size, layout.peers)
            for part in parts:
                if not isinstance(part, NodalCells):
                    part.complete(row, component)
        else:
            for run in runs:
                row[run.dofs] = project_cellwise(run, component)
    return values.reshape(*shape, layout.size)


def project_cellwise(run: NodalCells, component: tuple[int, ...]) -> Array:
    """The values `(basis, cells)` of each cell's own projection."""
    if run.density is None:
        return run.local[component]
    apart = np.arange(run.dofs.size).reshape(run.dofs.shape)
    return _solve([replace(run, dofs=apart)], component, apart.size, Peers()).reshape(apart.shape)


def _solve(
    runs: Sequence[NodalCells | CondensedCells | HierarchicalCells],
    component: tuple[int, ...],
    size: int,
    peers: Peers,
) -> Array:
    """One component of the projection, by preconditioned conjugate gradients."""
    dofs = np.concatenate([np.zeros(0, dtype=np.int64), *(run.dofs.ravel() for run in runs)])
    once = np.ones(size)  # makes a dof count once in a sum over all parts
    once[peers.shared] /= peers.sum_shared(once[None, peers.shared])[0]

    def assemble(parts: list[Array]) -> Array:
        entries = np.concatenate([np.zeros(0), *(part.ravel() for part in parts)])
        total = np.bincount(dofs, entries, size).astype(float, copy=False)
        total[peers.shared] = peers.sum_shared(total[None, peers.shared])[0]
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
