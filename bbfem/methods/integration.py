"""Integrals of a field over cells, and of data against the basis over the boundary."""

import numpy as np

from .._arrays import Array
from .._chunks import chunks
from ..data.samples import common_components
from ..dofs.layout import Layout
from .boundary import Entry, shares
from .pieces import Piece
from .rules import data_rule, rule


def integral(layout: Layout, coefficients: Array, cells: Array) -> Array:
    """∫ u over some cells, for each component."""
    geometry, parts = layout.mesh.geometry, [np.zeros(coefficients.shape[1:])]
    for _, block in geometry.connectivity.by_shape(cells):
        grid = rule(geometry, block.shape, layout.degree)
        for run in chunks(len(block), len(grid)):
            weights = grid.moments(layout.degree, geometry.map(block[run]).measures(grid))
            c = layout.by_cell(coefficients, cells=block.cells[run])[:, : len(weights)]
            parts.append(np.einsum("bc,cb...->c...", weights, c).sum(axis=0))
    return np.sum(layout.peers.gather("integral", np.sum(parts, axis=0)), axis=0)


def boundary_load(layout: Layout, entries: list[Entry], t: float) -> Array:
    """∫ g B_i over the entries' facets, `(..., size)`.

    Of two entries on a facet, the later counts.
    """
    geometry, found = layout.mesh.geometry, []
    for k, entry in enumerate(entries):
        piece = Piece(layout.patch, entry.data)
        for places, block in geometry.connectivity.facet_blocks(entry.cells, entry.facets):
            grid = data_rule(geometry, block.shape, layout.degree)
            for run in chunks(len(block), len(grid)):
                f = piece.on(block, run, grid, t) * geometry.map(block[run]).measures(grid)
                found.append(
                    (k, places[run], layout.dofs_on(block[run]).T, grid.moments(layout.degree, f))
                )
    shapes = layout.peers.gather("components", [moments.shape[:-2] for *_, moments in found])
    shape = common_components(one for some in shapes for one in some)

    load = np.zeros((*shape, layout.size))
    for component, row in enumerate(np.atleast_2d(load)):
        weights = shares(layout, entries, component)
        for k, places, dofs, moments in found:
            np.add.at(row, dofs, (moments[component] if shape else moments) * weights[k][places])
    cut = (slice(None), layout.peers.shared)
    np.atleast_2d(load)[cut] = layout.peers.total(np.atleast_2d(load)[cut])
    return load
