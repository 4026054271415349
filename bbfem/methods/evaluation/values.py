"""The values of a field at arbitrary points."""

from functools import reduce

import numpy as np

from bbfem._arrays import EPS, Array
from bbfem._chunks import chunks, fixed_chunks, map_chunks
from bbfem.cells.grids import evaluate_pointwise
from bbfem.dofs.layout import Layout
from bbfem.mesh.geometry import frames
from bbfem.mesh.topology.entities import Entities

from .outside import extrapolated

#: A point whose least reference coordinate is below this may belong to the next cell, or to none.
ON_A_FACET = 1e-4

#: Two meshes draw one curve differently, so a point can be on the wrong side of a slit, or of a
#: curved cell's jump, by these shares of its way to its own cell's centre.
PAST_A_SLIT, PAST_A_CURVE = 0.2, 0.02

#: The map of a curved cell is followed for so many cell widths outside it.
REACH = 2.0


def evaluate(
    layout: Layout, coefficients: Array, x: Array, threads: int, fill: float | None = None
) -> Array:
    """Values `(..., points)` at many points `(any gdim, points)`; `fill` where there is none."""
    locator, values = (
        layout.mesh.locator,
        np.full((*coefficients.shape[1:], x.shape[1]), fill or 0.0),
    )
    order = locator.cache_order(x[: layout.mesh.gdim])

    def compute(run: slice) -> None:
        own = x[:, order[run]]
        cells, feet = locator.find(own)
        if fill is None:
            locator.check_found(own, cells)
        found = np.flatnonzero(cells >= 0)
        values[..., order[run][found]] = values_in(
            layout, coefficients, own[:, found], cells[found], feet[found]
        )

    map_chunks(compute, chunks(len(order), 2), threads)
    return values


def located(layout: Layout, x: Array, toward: Array, sizes: Array) -> tuple[Array, Array]:
    """`Locator.find` for points `(gdim, points × entities)` of another mesh.

    `toward` and `sizes` are the centre and diameter of a cell of each entity. A point on a jump, or
    on a slit, is taken from the side of its own cell.
    """
    locator, connectivity = layout.mesh.locator, layout.mesh.geometry.connectivity
    by_entity = x.reshape(len(x), -1, len(sizes))
    starts, sizes = (
        np.tile(a, by_entity.shape[1])
        for a in (locator.nearby_cells(by_entity.mean(axis=1)), sizes)
    )
    cells, feet = locator.find(x, sizes, starts)
    locator.check_found(x, cells)
    # A continuous field can jump only where the mesh is cut.
    rows = np.flatnonzero(locator.at_boundary[cells] | (not layout.continuous))
    is_curved = layout.mesh.degree > 1 and not layout.continuous
    slack = np.where(locator.neighbours[cells[rows]] < 0, PAST_A_SLIT, PAST_A_CURVE * is_curved)
    if connectivity.is_mixed:
        widths = np.array([shape.width for shape in connectivity.shapes])[
            connectivity.shape_numbers
        ]
        slack[np.arange(feet.shape[1]) >= widths[cells[rows], None]] = -1  # the padding
    unsure = reduce(np.logical_or, (feet[rows] < slack + ON_A_FACET).T)
    rows, slack = rows[unsure], slack[unsure]
    if len(rows) == 0:
        return cells, feet

    own, gdim = x[:, rows], layout.mesh.gdim
    step = toward[:, rows % toward.shape[1]] - own
    least = 1e3 * EPS * np.abs(own).max(axis=0)  # a step that is not lost in the rounding of x
    short = np.maximum(1e-6, least / np.maximum(np.abs(step).max(axis=0), least + 1e-300))
    # How soon the way to the centre leaves through each facet.
    here, there = (
        locator.reference_points(frames.with_gdim(own + share * step, gdim), cells[rows])[0]
        for share in (0, short)
    )
    with np.errstate(all="ignore"):
        exits = short[:, None] * here / (here - there)
    far = np.where((here > there) & (exits < slack), 1.2 * exits, 0).max(axis=1).clip(0)
    leaves = np.flatnonzero((far > 0) | (np.where(slack < 0, 1, there).min(axis=1) < 0))
    rows, own, step, share = rows[leaves], own[:, leaves], step[:, leaves], (short + far)[leaves]
    found = locator.find(own + share * step, sizes[rows], cells[rows])[0]
    moved = (found != cells[rows]) & (found >= 0)
    rows, own = rows[moved], frames.with_gdim(own[:, moved], gdim)
    cells[rows], feet[rows] = found[moved], locator.closest_points(own, found[moved])[0]
    return cells, feet


def values_in(layout: Layout, coefficients: Array, x: Array, cells: Array, feet: Array) -> Array:
    """The value at each point of the polynomial of its cell, given the cell's nearest point."""
    values = np.empty((*coefficients.shape[1:], len(cells)))
    distinct, which = _distinct(cells, len(layout.mesh.cells))
    by_cell = layout.by_cell(coefficients, cells=distinct)
    for places, block in layout.mesh.geometry.connectivity.by_shape(cells):
        shape, places = block.shape, np.arange(len(cells))[places]
        size, foot = shape.size(layout.degree), feet[places, : shape.width]
        nets = np.ascontiguousarray(by_cell[:, :size].T)
        found = np.empty((*coefficients.shape[1:], len(places)))
        for run in fixed_chunks(
            len(places), max(2**17 // size, 32)
        ):  # so that the basis stays in cache
            c = nets.take(which[places[run]], axis=-1, mode="clip")
            found[..., run] = evaluate_pointwise(shape.tables(layout.degree, foot[run]), c)
        edge = np.flatnonzero(reduce(np.minimum, foot.T) <= 1e-14) if layout.degree else places[:0]
        for run in chunks(len(edge), 1, size):
            rows = edge[run]
            outside, points = _beyond(layout, block[rows], x[:, places[rows]], foot[rows])
            if outside.any():
                rows = rows[outside]
                c = nets.take(which[places[rows]], axis=-1)
                found[..., rows] = extrapolated(
                    shape, layout.degree, c, points, foot[rows], found[..., rows]
                )
        values[..., places] = found
    return values


def _distinct(cells: Array, count: int) -> tuple[Array, Array]:
    """Each of the cells once, and where each stands among those. It takes no sort."""
    places, numbers = np.empty(count, dtype=np.int64), np.arange(len(cells))
    places[cells] = numbers
    distinct = cells[places[cells] == numbers]
    places[distinct] = numbers[: len(distinct)]
    return distinct, places[cells]


def _beyond(layout: Layout, cells: Entities, x: Array, feet: Array) -> tuple[Array, Array]:
    """Which points are outside their cells but within reach of their maps, and where they are."""
    maps = layout.mesh.geometry.map(cells)
    points = maps.invert(frames.with_gdim(x, layout.mesh.gdim), feet, REACH)[0]
    outside = points.min(axis=1) < -1e-14
    if not maps.is_affine:
        outside &= (np.abs(cells.shape.cartesian(points) - 0.5) < 0.5 + REACH).all(axis=1)
    return outside, points[outside]
