"""The values of a field at arbitrary points."""

import numpy as np

from .._arrays import EPS, Array
from .._chunks import chunks, each
from ..cells.grids import pointwise
from ..dofs.layout import Layout
from ..mesh import frames
from ..mesh.topology import Entities
from .outside import extrapolated

#: A point whose least reference coordinate is below this may belong to the next cell, or to none.
ON_A_FACET = 1e-4

#: The map of a curved cell is followed for so many cell widths outside it.
REACH = 2.0


def evaluate(layout: Layout, coefficients: Array, x: Array, threads: int) -> Array:
    """Values `(..., points)` at many points `(any gdim, points)`."""
    values = np.empty((*coefficients.shape[1:], x.shape[1]))
    order = layout.mesh.locator.in_order(x[: layout.mesh.gdim])

    def fill(run: slice) -> None:
        own = x[:, order[run]]
        values[..., order[run]] = values_in(
            layout, coefficients, own, *layout.mesh.locator.find(own)
        )

    each(fill, chunks(len(order), 2), threads)
    return values


def located(layout: Layout, x: Array, toward: Array, sizes: Array) -> tuple[Array, Array]:
    """`Locator.find` for the points of another mesh, whose cells have these centres and sizes.

    A point on a jump, or on a slit, is taken from the side of its own cell.
    """
    locator, connectivity = layout.mesh.locator, layout.mesh.geometry.connectivity
    cells, feet = locator.find(x, sizes)
    widths = np.array([shape.width for shape in connectivity.shapes])[connectivity.kinds[cells]]
    unsure = np.flatnonzero(
        ((feet < ON_A_FACET) & (np.arange(feet.shape[1]) < widths[:, None])).any(axis=1)
    )
    if len(unsure):
        own, step = x[:, unsure], toward[:, unsure] - x[:, unsure]
        least = 1e3 * EPS * np.abs(own).max(axis=0)  # a step that is not lost in the rounding of x
        share = np.maximum(1e-6, least / np.maximum(np.abs(step).max(axis=0), least + 1e-300))
        found = locator.find(own + share * step, sizes[unsure])[0]
        moved = found != cells[unsure]
        cells[unsure[moved]] = found[moved]
        feet[unsure[moved]] = locator.feet(
            frames.with_rows(own[:, moved], layout.mesh.gdim), found[moved]
        )[0]
    return cells, feet


def values_in(layout: Layout, coefficients: Array, x: Array, cells: Array, feet: Array) -> Array:
    """The value at each point of the polynomial of its cell, given the cell's nearest point."""
    values = np.empty((*coefficients.shape[1:], len(cells)))
    for places, block in layout.mesh.geometry.connectivity.by_shape(cells):
        shape, places = block.shape, np.arange(len(cells))[places]
        size = shape.size(layout.degree)
        for run in chunks(len(block), 1, size):
            own, foot = places[run], feet[places[run], : shape.width]
            c = layout.by_cell(coefficients, cells=block.cells[run])[:, :size].T
            found = pointwise(shape.tables(layout.degree, foot), c)
            edge = np.flatnonzero(foot.min(axis=1) <= 1e-14)
            if len(edge) and layout.degree > 0:
                outside, points = _beyond(layout, block[run][edge], x[:, own[edge]], foot[edge])
                rows = edge[outside]
                if len(rows):
                    found[..., rows] = extrapolated(
                        shape, layout.degree, c[..., rows], points, foot[rows], found[..., rows]
                    )
            values[..., own] = found
    return values


def _beyond(layout: Layout, cells: Entities, x: Array, feet: Array) -> tuple[Array, Array]:
    """Which points are outside their cells but within reach of their maps, and where they are."""
    maps = layout.mesh.geometry.map(cells)
    points = maps.invert(frames.with_rows(x, layout.mesh.gdim), feet, REACH)[0]
    outside = points.min(axis=1) < -1e-14
    if not maps.is_affine:
        outside &= (np.abs(cells.shape.cartesian(points) - 0.5) < 0.5 + REACH).all(axis=1)
    return outside, points[outside]
