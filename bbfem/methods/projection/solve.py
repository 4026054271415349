"""The L2 projection, solved in the lattice's nodal basis.

The Bernstein mass matrix has a condition number near 4^n; the nodal one is far milder. Each cell is
projected first as if it were alone and affine, by its moments in an orthonormal basis. Conjugate
gradients then correct that for the neighbours with which it shares dofs, and for a Jacobian that
varies.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.grids import kronecker_times
from bbfem.data.samples import Components
from bbfem.dofs.layout import Layout
from bbfem.dofs.peers import Peers
from bbfem.errors import DataError
from bbfem.methods.integration.integrand import transposed
from bbfem.methods.integration.moments import Moments, first_pass
from bbfem.methods.integration.refinement import refine
from bbfem.methods.patch_data import PatchData, agreed_components, broadcast_zero
from bbfem.methods.seam_jumps import warn_of_seam_jumps

from .masses import (
    CondensedCells,
    HierarchicalCells,
    NodalCells,
    reference_of,
)

#: The concentric lattice needs a few hundred iterations at most; equispaced nodes may need more.
MOST_ITERATIONS = 5000

#: The iteration ends when no value changes by more than a few roundings of the largest.
LAST_CORRECTION = 1e-15


def projected_cells(
    layout: Layout, entries: list[PatchData], t: float, threads: int, adaptive: bool
) -> tuple[list[NodalCells], list[int], Components]:
    """All passes over entries that share no cell: the chunks, their entries, a value's shape."""
    parts: list[Moments] = []
    numbers, dofs = [], []
    for number, entry in enumerate(entries):
        for block in filter(len, entry.patch.cell_blocks):
            start = 0
            for part in first_pass(entry, block, layout.degree, t, threads, adaptive):
                chunk = slice(start, start := start + len(part.measures))
                dofs.append(entry.patch.space_dofs(entry.patch.positions(block.shape, chunk).T))
                parts.append(part)
                numbers.append(number)
    shapes = [(part.integrand.entry.data, part.modes.shape[:-2]) for part in parts]
    shape = agreed_components(shapes, layout.peers)
    refine([part for part in parts if not part.integrand.entry.data.is_zero], layout.peers, threads)
    projected = [_as_affine(layout, parts.pop(0), np.asarray(each), shape) for each in dofs]
    if layout.continuous and layout.seams is not None:
        extremes: dict[int, list[Array]] = {}
        for number, cells in zip(numbers, projected):
            extremes.setdefault(number, []).extend(
                f(cells.local, (-2, -1)) for f in (np.min, np.max)
            )
        scales = {number: np.stack(values, axis=-1) for number, values in extremes.items()}
        warn_of_seam_jumps(layout, entries, t, scales, shape)
    return projected, numbers, shape


def _as_affine(layout: Layout, part: Moments, dofs: Array, shape: Components) -> NodalCells:
    """Project each cell of a chunk alone, leaving the effect of its Jacobian as a load."""
    entities, modes, excess = part.integrand.entities, part.modes, None
    reference = reference_of(layout.degree, layout.element.lattice(entities.shape), part.rule.grid)
    if part.density is None:
        modes = modes + part.remainder / part.measures
    else:
        excess = kronecker_times(transposed(reference.from_nodes), part.remainder)
        excess = broadcast_zero(excess, shape, 2)
    local = broadcast_zero(kronecker_times(reference.at_nodes, modes) + part.constant, shape, 2)
    doubt = np.broadcast_to(part.doubt, (prod(shape), len(entities)))
    return NodalCells(reference, entities, dofs, part.measures, part.density, local, excess, doubt)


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
