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
from bbfem.methods.patch_data import PatchData, agreed_components, broadcast_zero
from bbfem.methods.quadrature import data_rule
from bbfem.methods.seam_jumps import warn_of_seam_jumps

from .masses import (
    CondensedCells,
    HierarchicalCells,
    NodalCells,
    ReferenceCell,
    reference_of,
    transposed,
)

#: The concentric lattice needs a few hundred iterations at most; equispaced nodes may need more.
MOST_ITERATIONS = 5000

#: The iteration ends when no value changes by more than a few roundings of the largest.
LAST_CORRECTION = 1e-15

#: A Jacobian that varies by this share is constant but for rounding, as in a parallelogram.
CONSTANT_JACOBIAN = 1e-13


def projected_cells(
    layout: Layout, entries: list[PatchData], t: float, threads: int
) -> tuple[list[NodalCells], Components]:
    """The one pass over the data, for entries that share no cell; and the shape of a value."""
    projected: list[tuple[int, NodalCells]] = []
    for number, entry in enumerate(entries):
        for block in filter(len, entry.patch.cell_blocks):
            grid = data_rule(layout.mesh.geometry, block.shape, layout.degree)
            reference = reference_of(layout.degree, layout.element.lattice(block.shape), grid)
            task = partial(_project_as_affine, entry, block, reference, t)
            projected += [
                (number, c) for c in map_chunks(task, chunks(len(block), len(grid)), threads)
            ]
    shapes = [(entries[number].data, cells.local.shape[:-2]) for number, cells in projected]
    shape = agreed_components(shapes, layout.peers)
    projected = [(number, _with_components(cells, shape)) for number, cells in projected]
    if layout.continuous and layout.seams is not None:
        extremes: dict[int, list[Array]] = {}
        for number, cells in projected:
            extremes.setdefault(number, []).extend(
                f(cells.local, (-2, -1)) for f in (np.min, np.max)
            )
        scales = {number: np.stack(values, axis=-1) for number, values in extremes.items()}
        warn_of_seam_jumps(layout, entries, t, scales, shape)
    return [cells for _, cells in projected], shape


def _with_components(cells: NodalCells, shape: Components) -> NodalCells:
    excess = None if cells.excess is None else broadcast_zero(cells.excess, shape, 2)
    return replace(cells, local=broadcast_zero(cells.local, shape, 2), excess=excess)


def _project_as_affine(
    entry: PatchData, block: Entities, reference: ReferenceCell, t: float, chunk: slice
) -> NodalCells:
    """Project each cell of a chunk alone, leaving the effect of its Jacobian as a load."""
    grid = reference.grid
    f = entry.on_grid(block, chunk, grid, t)
    constant = f[..., :1, :]
    f = f - constant
    modes = reference.moments(f)
    local = kronecker_times(reference.at_nodes, modes) + constant
    dofs = np.asarray(entry.patch.space_dofs(entry.patch.positions(block.shape, chunk).T))
    jacobian = entry.patch.geometry.map(block[chunk]).measures(grid)
    measures = grid.weights @ jacobian if len(jacobian) > 1 else jacobian[0]
    if len(jacobian) == 1 or (np.ptp(jacobian, axis=0) <= CONSTANT_JACOBIAN * measures).all():
        return NodalCells(reference, block[chunk], dofs, measures, None, local, None)
    remainder = reference.moments(jacobian * (f - kronecker_times(reference.at_points, modes)))
    excess = kronecker_times(transposed(reference.from_nodes), remainder)
    return NodalCells(reference, block[chunk], dofs, measures, jacobian / measures, local, excess)


def nodal_values(layout: Layout, cell_chunks: list[NodalCells], shape: Components) -> Array:
    """The projection's values at the nodes, `(..., size)`."""
    values = np.empty((prod(shape), layout.size))
    unknowns = [
        (CondensedCells if cells.density is None else HierarchicalCells)(cells, layout.degree)
        if layout.continuous and cells.entities.shape.is_simplex
        else cells
        for cells in cell_chunks
    ]
    for row, component in zip(values, np.ndindex(shape)):
        if layout.continuous:
            row[:] = _conjugate_gradients(unknowns, component, layout.size, layout.peers)
            for of_chunk in unknowns:
                if not isinstance(of_chunk, NodalCells):
                    of_chunk.complete(row, component)
        else:
            for cells in cell_chunks:
                row[cells.dofs] = project_cellwise(cells, component)
    return values.reshape(*shape, layout.size)


def project_cellwise(cells: NodalCells, component: tuple[int, ...]) -> Array:
    """The values `(basis, cells)` of each cell's own projection."""
    if cells.density is None:
        return cells.local[component]
    apart = np.arange(cells.dofs.size).reshape(cells.dofs.shape)
    return _conjugate_gradients(
        [replace(cells, dofs=apart)], component, apart.size, Peers()
    ).reshape(apart.shape)


def _conjugate_gradients(
    cell_chunks: Sequence[NodalCells | CondensedCells | HierarchicalCells],
    component: tuple[int, ...],
    size: int,
    peers: Peers,
) -> Array:
    """One component of the projection, by preconditioned conjugate gradients."""
    dofs = np.concatenate(
        [np.zeros(0, dtype=np.int64), *(cells.dofs.ravel() for cells in cell_chunks)]
    )
    share_of_dof = np.ones(size)  # makes a dof count once in a sum over all parts
    share_of_dof[peers.shared] /= peers.sum_shared(share_of_dof[None, peers.shared])[0]

    def assemble(by_chunk: list[Array]) -> Array:
        entries = np.concatenate([np.zeros(0), *(of_chunk.ravel() for of_chunk in by_chunk)])
        total = np.bincount(dofs, entries, size).astype(float, copy=False)
        total[peers.shared] = peers.sum_shared(total[None, peers.shared])[0]
        return total

    def dot(a: Array, b: Array) -> float:
        return sum(peers.gather("an inner product", float((share_of_dof * a) @ b)))

    def largest(arrays: list[Array]) -> float:
        local = max((np.abs(a).max(initial=0) for a in arrays), default=0.0)
        return max(peers.gather("a largest value", float(local)))

    support = assemble([np.broadcast_to(cells.measures, cells.dofs.shape) for cells in cell_chunks])
    support[support == 0] = 1  # at the nodes that are eliminated
    u = assemble([cells.measures * cells.local[component] for cells in cell_chunks]) / support
    loads = [
        cells.mass(cells.local[component] - u[cells.dofs])
        + (0 if cells.excess is None else cells.excess[component])
        for cells in cell_chunks
    ]
    scale = largest([cells.local[component] for cells in cell_chunks]) or 1.0
    residual, direction, previous_energy = assemble(loads) / scale, np.zeros(size), 1.0
    for _ in range(MOST_ITERATIONS):
        # Share the residual among the cells, solve on each, and average.
        shared = residual / support
        step = (
            assemble(
                [cells.measures * cells.inverse_mass(shared[cells.dofs]) for cells in cell_chunks]
            )
            / support
        )
        # The step estimates the error at each node, so a graded mesh gets accurate everywhere.
        if largest([step]) <= LAST_CORRECTION:
            return u
        energy = dot(residual, step)
        direction, previous_energy = step + energy / previous_energy * direction, energy
        mass_times_direction = assemble(
            [cells.mass(direction[cells.dofs]) for cells in cell_chunks]
        )
        step_length = energy / dot(direction, mass_times_direction)
        u += scale * step_length * direction
        residual -= step_length * mass_times_direction
    raise DataError(
        f"the projection did not converge in {MOST_ITERATIONS} iterations; "
        f"use the concentric lattice, a lower degree or a discontinuous space"
    )
