"""The values of a field at arbitrary points."""

from functools import reduce

import numpy as np

from bbfem._arrays import Array, real_columns, values_like
from bbfem._chunks import chunks, fixed_chunks, map_chunks
from bbfem.cells.grids import evaluate_pointwise
from bbfem.dofs.layout import Layout
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.maps import ON_THE_FACET
from bbfem.mesh.search.locator import POINTS_FOR_BINS
from bbfem.mesh.topology.entities import Entities

from .outside import extrapolated

#: The map of a curved cell is followed for so many cell widths outside it.
MAP_REACH = 2.0


def evaluate(
    layout: Layout, coefficients: Array, x: Array, threads: int, fill: float | None = None
) -> Array:
    """Values `(..., points)` at many points `(any gdim, points)`; `fill` where there is none."""
    if np.iscomplexobj(coefficients):
        pairs = evaluate(layout, real_columns(coefficients), x, threads, fill and np.nan)
        values = values_like(coefficients, pairs)
        return np.where(np.isnan(values), fill, values) if fill else values
    locator, x = layout.mesh.locator, np.ascontiguousarray(x)
    values = np.full((*coefficients.shape[1:], x.shape[1]), fill or 0.0)
    order = locator.cache_order(x[: layout.mesh.gdim])
    are_many = len(order) > POINTS_FOR_BINS * len(layout.mesh.cells)

    def compute(chunk: slice) -> None:
        points = x.take(order[chunk], axis=1)
        starts = locator.starts_for_many(points) if are_many else None
        cells, closest = locator.find(points, starts=starts)
        if fill is None:
            locator.check_found(points, cells)
        inside = np.flatnonzero(cells >= 0)
        values[..., order[chunk][inside]] = values_in_cells(
            layout,
            coefficients,
            points.take(inside, axis=1),
            cells[inside],
            closest.T.take(inside, axis=1).T,
        )

    map_chunks(compute, chunks(len(order), 2), threads)
    return values


def values_in_cells(
    layout: Layout, coefficients: Array, x: Array, cells: Array, closest: Array
) -> Array:
    """The value at each point of the polynomial of its cell, given the cell's nearest point."""
    values = np.empty((*coefficients.shape[1:], len(cells)))
    distinct, which = _distinct(cells, len(layout.mesh.cells))
    by_cell = layout.by_cell(coefficients, cells=distinct)
    for positions, block in layout.mesh.geometry.connectivity.by_shape(cells):
        shape, positions = block.shape, np.arange(len(cells))[positions]
        size, reference = shape.size(layout.degree), closest[positions, : shape.width]
        nets = np.ascontiguousarray(by_cell[:, :size].T)
        of_block = np.empty((*coefficients.shape[1:], len(positions)))
        for chunk in fixed_chunks(
            len(positions), max(2**17 // size, 32)
        ):  # so that the basis stays in cache
            c = nets.take(which[positions[chunk]], axis=-1, mode="clip")
            of_block[..., chunk] = evaluate_pointwise(
                shape.tables(layout.degree, reference[chunk]), c
            )
        on_boundary = (
            np.flatnonzero(reduce(np.minimum, reference.T) <= ON_THE_FACET)
            if layout.degree
            else positions[:0]
        )
        for chunk in chunks(len(on_boundary), 1, size):
            rows = on_boundary[chunk]
            outside, points = _outside_cells(
                layout, block[rows], x[:, positions[rows]], reference[rows]
            )
            if outside.any():
                rows = rows[outside]
                c = nets.take(which[positions[rows]], axis=-1)
                of_block[..., rows] = extrapolated(
                    shape, layout.degree, c, points, reference[rows], of_block[..., rows]
                )
        values[..., positions] = of_block
    return values


def _distinct(cells: Array, count: int) -> tuple[Array, Array]:
    """Each of the cells once, and where each stands among those. It takes no sort."""
    row_of_cell, numbers = np.empty(count, dtype=np.int64), np.arange(len(cells))
    row_of_cell[cells] = numbers
    distinct = cells[row_of_cell[cells] == numbers]
    row_of_cell[distinct] = numbers[: len(distinct)]
    return distinct, row_of_cell[cells]


def _outside_cells(
    layout: Layout, cells: Entities, x: Array, closest: Array
) -> tuple[Array, Array]:
    """Which points are outside their cells but within reach of their maps, and where they are."""
    maps = layout.mesh.geometry.map(cells)
    points = maps.invert(frames.with_gdim(x, layout.mesh.gdim), closest, MAP_REACH)[0]
    outside = points.min(axis=1) < -ON_THE_FACET
    if not maps.is_affine:
        outside &= (np.abs(cells.shape.cartesian(points) - 0.5) < 0.5 + MAP_REACH).all(axis=1)
    return outside, points[outside]
