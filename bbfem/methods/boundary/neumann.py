"""The load vector of Neumann data."""

import numpy as np

from bbfem._arrays import Array
from bbfem._chunks import chunks
from bbfem.data.samples import common_components
from bbfem.dofs.layout import Layout
from bbfem.errors import DataError
from bbfem.methods.patch_data import PatchData, agreed_components, broadcast_zero
from bbfem.methods.quadrature import data_rule

from .entries import BoundaryEntry, shares_of_copies


def boundary_load(layout: Layout, entries: list[BoundaryEntry], t: float) -> Array:
    """∫ g B_i over the entries' facets, `(..., size)`. Of two entries on one, the later counts."""
    moments = [_moments(layout, entry, t) for entry in entries]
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


def _moments(layout: Layout, entry: BoundaryEntry, t: float) -> dict[int, Array]:
    """∫ g B_α on each facet, `(..., basis, facets)`, by position in `entry.blocks`.

    Empty blocks are left out.
    """
    if entry.local_facets is None:
        kind = entry.blocks[0].shape.plural
        raise DataError(f"Neumann data need facets, but {entry.data.entry} stands for {kind}")
    geometry, data, by_block = layout.mesh.geometry, PatchData(layout.patch, entry.data), {}
    for k, facets in enumerate(entry.blocks):
        grid, by_chunk = data_rule(geometry, facets.shape, layout.degree), []
        for chunk in chunks(len(facets), len(grid)):
            f = data.on_grid(facets, chunk, grid, t) * geometry.map(facets[chunk]).measures(grid)
            by_chunk.append(grid.moments(layout.degree, f))
        if by_chunk:
            common_components(moments.shape[:-2] for moments in by_chunk)  # or it raises
            by_block[k] = np.concatenate(by_chunk, axis=-1)
    return by_block
