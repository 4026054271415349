"""The load vector of Neumann data."""

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.grids import kronecker_times
from bbfem.data.samples import common_components
from bbfem.dofs.layout import Layout
from bbfem.errors import DataError
from bbfem.methods.integration.moments import Moments, first_pass
from bbfem.methods.integration.refinement import refine
from bbfem.methods.patch_data import PatchData, agreed_components, broadcast_zero

from .entries import BoundaryEntry, shares_of_copies


def boundary_load(layout: Layout, entries: list[BoundaryEntry], t: float) -> Array:
    """∫ g B_i over the entries' facets, `(..., size)`. Of two entries on one, the later counts."""
    passes = [_first_pass(layout, entry, t) for entry in entries]
    for of_pass in passes:
        refine(sum(of_pass.values(), []), layout.peers, threads=1)
    moments = [{k: _bernstein(parts) for k, parts in by_block.items()} for by_block in passes]
    shapes = [
        (e.data, m.shape[:-2]) for e, blocks in zip(entries, moments) for m in blocks.values()
    ]
    shape = agreed_components(shapes, layout.peers)

    load = np.zeros((*shape, layout.size))
    for number, component in enumerate(np.ndindex(shape)):
        shares = shares_of_copies(layout, entries, number)
        for entry, by_block, of_entry in zip(entries, moments, shares):
            for k, of_block in by_block.items():
                weighted = broadcast_zero(of_block, shape, 2)[component] * of_entry[k]
                np.add.at(load[component], layout.dofs_on(entry.blocks[k]).T, weighted)
    cut = (slice(None), layout.peers.shared)
    np.atleast_2d(load)[cut] = layout.peers.sum_shared(np.atleast_2d(load)[cut])
    return load


def _first_pass(layout: Layout, entry: BoundaryEntry, t: float) -> dict[int, list[Moments]]:
    """By position in `entry.blocks`. Empty blocks are left out."""
    if entry.local_facets is None:
        kind = entry.blocks[0].shape.plural
        raise DataError(f"Neumann data need facets, but {entry.data.entry} stands for {kind}")
    data = PatchData(layout.patch, entry.data)
    by_block = {
        k: first_pass(data, facets, layout.degree, t, threads=1, adaptive=True)
        for k, facets in enumerate(entry.blocks)
        if len(facets)
    }
    if by_block:  # or it raises
        common_components(part.modes.shape[:-2] for parts in by_block.values() for part in parts)
    return by_block


def _bernstein(parts: list[Moments]) -> Array:
    """∫ g B_α on each facet, `(..., basis, facets)`."""
    rule, degree = parts[0].rule, parts[0].integrand.degree
    factors = zip(rule.grid.tables(degree), rule.grid.factor_weights, rule.at_points)
    changes = [bernstein.T * weights @ modes for bernstein, weights, modes in factors]
    moments = [kronecker_times(changes, part.total()).reshape(part.modes.shape) for part in parts]
    return np.concatenate(moments, axis=-1)
