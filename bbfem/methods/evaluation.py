"""The values of a field at arbitrary points."""

import numpy as np

from .._arrays import EPS, Array
from .._chunks import chunks, each
from ..cells.grids import pointwise
from ..dofs.layout import Layout
from ..mesh import frames

#: Outside its cell a polynomial grows as (Σ|λ|)^n. It is followed until Σ|λ| gains this much.
EXTRAPOLATION = 2.0


def evaluate(layout: Layout, coefficients: Array, x: Array, threads: int) -> Array:
    """Values `(..., points)` at many points `(any gdim, points)`."""
    values = np.empty((*coefficients.shape[1:], x.shape[1]))
    order = layout.mesh.locator.in_order(x[: layout.mesh.gdim])

    def fill(run: slice) -> None:
        values[..., order[run]] = values_at(layout, coefficients, x[:, order[run]])

    each(fill, chunks(len(order), 2), threads)
    return values


def values_at(layout: Layout, coefficients: Array, x: Array, toward: Array | None = None) -> Array:
    """The same for one run of points. On a jump, that on the side `toward` another point."""
    geometry, probes = layout.mesh.geometry, x
    if toward is not None:  # a step that is small, but not lost in the rounding of x
        least = 1e3 * EPS * np.abs(x).max(axis=0)
        length = np.abs(toward - x).max(axis=0)
        probes = x + (toward - x) * np.maximum(1e-6, least / np.maximum(length, least + 1e-300))
    cells, feet = layout.mesh.locator.find(probes)
    x = frames.with_rows(x, geometry.gdim)
    values = np.empty((*coefficients.shape[1:], len(cells)))
    for places, block in geometry.connectivity.by_shape(cells):
        shape, places = block.shape, np.arange(len(cells))[places]
        for run in chunks(len(block), 1, shape.size(layout.degree)):
            own = places[run]
            coordinates = foot = feet[own, : shape.width]
            moved = np.flatnonzero((foot.min(axis=1) < 1e-9) | (toward is not None))
            if len(moved):
                beyond = geometry.map(block[run][moved]).invert(x[:, own[moved]], foot[moved], 2)[0]
                excess = np.abs(beyond).sum(axis=1, keepdims=True) - len(shape.factors)
                share = EXTRAPOLATION / np.maximum(excess, EXTRAPOLATION)
                coordinates[moved] += (beyond - foot[moved]) * share
            c = layout.by_cell(coefficients, cells=block.cells[run])[:, : shape.size(layout.degree)]
            values[..., own] = pointwise(shape.tables(layout.degree, coordinates), c.T)
    return values
