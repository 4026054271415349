"""Integrals of a field over cells, and of data against the basis over the boundary."""

import numpy as np

from bbfem._arrays import Array
from bbfem._chunks import chunks
from bbfem.dofs.layout import Layout
from bbfem.errors import DataError
from bbfem.methods.patch_data import PatchData, agreed_components, broadcast
from bbfem.methods.quadrature import data_rule, polynomial_rule

from .dirichlet import BoundaryEntry, shares


def integral(layout: Layout, coefficients: Array, cells: Array) -> Array:
    """∫ u over some cells, for each component."""
    geometry, parts = layout.mesh.geometry, [np.zeros(coefficients.shape[1:])]
    for _, block in geometry.connectivity.by_shape(cells):
        grid = polynomial_rule(geometry, block.shape, layout.degree)
        for run in chunks(len(block), len(grid)):
            weights = grid.moments(layout.degree, geometry.map(block[run]).measures(grid))
            c = layout.by_cell(coefficients, cells=block.cell_numbers[run])[:, : len(weights)]
            parts.append(np.einsum("bc,cb...->c...", weights, c).sum(axis=0))
    return np.sum(layout.peers.gather("integral", np.sum(parts, axis=0)), axis=0)


def boundary_load(layout: Layout, entries: list[BoundaryEntry], t: float) -> Array:
    """∫ g B_i over the entries' facets, `(..., size)`.

    Of two entries on a facet, the later counts.
    """
    geometry, found = layout.mesh.geometry, []
    for k, entry in enumerate(entries):
        if entry.facets is None:
            kind = entry.blocks[0].shape.plural
            raise DataError(f"Neumann data need facets, but {entry.data.entry} stands for {kind}")
        piece = PatchData(layout.patch, entry.data)
        for j, block in enumerate(entry.blocks):
            grid = data_rule(geometry, block.shape, layout.degree)
            for run in chunks(len(block), len(grid)):
                f = piece.on_grid(block, run, grid, t) * geometry.map(block[run]).measures(grid)
                found.append(
                    (k, j, run, layout.dofs_on(block[run]).T, grid.moments(layout.degree, f))
                )
    shape = agreed_components([(entries[k].data, m.shape[:-2]) for k, *_, m in found], layout.peers)

    load = np.zeros((*shape, layout.size))
    for number, component in enumerate(np.ndindex(shape)):
        weights = shares(layout, entries, number)
        for k, j, run, dofs, moments in found:
            np.add.at(
                load[component], dofs, broadcast(moments, shape, 2)[component] * weights[k][j][run]
            )
    cut = (slice(None), layout.peers.shared)
    np.atleast_2d(load)[cut] = layout.peers.sum_shared(np.atleast_2d(load)[cut])
    return load
