"""The integral of a field."""

import numpy as np

from bbfem._arrays import Array
from bbfem._chunks import chunks
from bbfem.dofs.layout import Layout
from bbfem.methods.quadrature import polynomial_rule


def integral(layout: Layout, coefficients: Array, cells: Array) -> Array:
    """∫ u over some cells, for each component."""
    geometry, terms = layout.mesh.geometry, [np.zeros(coefficients.shape[1:])]
    for _, block in geometry.connectivity.by_shape(cells):
        grid = polynomial_rule(geometry, block.shape, layout.degree)
        for chunk in chunks(len(block), len(grid)):
            weights = grid.moments(layout.degree, geometry.map(block[chunk]).measures(grid))
            c = layout.by_cell(coefficients, cells=block.cell_numbers[chunk])[:, : len(weights)]
            terms.append(np.einsum("bc,cb...->c...", weights, c).sum(axis=0))
    return np.sum(layout.peers.gather("integral", np.sum(terms, axis=0)), axis=0)
