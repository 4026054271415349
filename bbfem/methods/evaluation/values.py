"""The values of a field at arbitrary points."""

from functools import reduce

import numpy as np

from bbfem._arrays import EPS, TINY, Array
from bbfem._chunks import chunks, fixed_chunks, map_chunks
from bbfem.cells.grids import evaluate_pointwise
from bbfem.dofs.layout import Layout
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.maps import ON_THE_FACET
from bbfem.mesh.topology.entities import Entities

from .outside import extrapolated

#: A point whose least reference coordinate is below this may belong to the next cell, or to none,
#: since two files may round the same facet differently.
NEAR_A_FACET = 1e-4

#: Two meshes draw one curve differently, so a point can be on the wrong side of a slit, or of a
#: curved cell's jump, by these shares of its way to its own cell's centre.
PAST_A_SLIT, PAST_A_CURVE = 0.2, 0.02

#: The map of a curved cell is followed for so many cell widths outside it.
MAP_REACH = 2.0

#: The step from a node toward its cell's centre, as a share of the way: short, so that it crosses
#: only a facet that the node is on, but so many roundings of x long that it is not lost in them.
STEP_SHARE, STEP_ROUNDINGS = 1e-6, 1e3


def evaluate(
    layout: Layout, coefficients: Array, x: Array, threads: int, fill: float | None = None
) -> Array:
    """Values `(..., points)` at many points `(any gdim, points)`; `fill` where there is none."""
    locator, values = (
        layout.mesh.locator,
        np.full((*coefficients.shape[1:], x.shape[1]), fill or 0.0),
    )
    order = locator.cache_order(x[: layout.mesh.gdim])

    def compute(chunk: slice) -> None:
        points = x[:, order[chunk]]
        cells, closest = locator.find(points)
        if fill is None:
            locator.check_found(points, cells)
        inside = np.flatnonzero(cells >= 0)
        values[..., order[chunk][inside]] = values_in_cells(
            layout, coefficients, points[:, inside], cells[inside], closest[inside]
        )

    map_chunks(compute, chunks(len(order), 2), threads)
    return values


def locate_nodes(layout: Layout, x: Array, toward: Array, sizes: Array) -> tuple[Array, Array]:
    """`Locator.find` for points `(gdim, points × entities)` of another mesh.

    `toward` and `sizes` are the centre and diameter of a cell of each entity. A point on a jump, or
    on a slit, is taken from the side of its own cell.
    """
    locator, by_entity = layout.mesh.locator, x.reshape(len(x), -1, len(sizes))
    starts = np.tile(locator.nearby_cells(by_entity.mean(axis=1)), by_entity.shape[1])
    sizes = np.tile(sizes, by_entity.shape[1])
    cells, closest = locator.find(x, sizes, starts)
    locator.check_found(x, cells)

    rows, slack = _near_jumps(layout, cells, closest)
    if len(rows):
        steps = toward[:, rows % toward.shape[1]] - x[:, rows]
        shares = _shares_to_next_cell(layout, x[:, rows], steps, cells[rows], slack)
        rows, steps = rows[shares > 0], (shares * steps)[:, shares > 0]
        entered = locator.find(x[:, rows] + steps, sizes[rows], cells[rows])[0]
        has_moved = (entered != cells[rows]) & (entered >= 0)
        rows, entered = rows[has_moved], entered[has_moved]
        points = frames.with_gdim(x[:, rows], layout.mesh.gdim)
        cells[rows], closest[rows] = entered, locator.closest_points(points, entered)[0]
    return cells, closest


def _near_jumps(layout: Layout, cells: Array, closest: Array) -> tuple[Array, Array]:
    """The points that are near a facet at which the field may jump.

    Also returns, for each facet of their cells, how far past it they may be by mistake: a share of
    their way to their own cell's centre, or −1 in the padding of a mixed mesh.
    """
    locator, connectivity = layout.mesh.locator, layout.mesh.geometry.connectivity
    # A continuous field can jump only where the mesh is cut.
    rows = np.flatnonzero(locator.at_boundary[cells] | (not layout.continuous))
    between_cells = PAST_A_CURVE if layout.mesh.degree > 1 and not layout.continuous else 0.0
    slack = np.where(locator.neighbours[cells[rows]] < 0, PAST_A_SLIT, between_cells)
    if connectivity.is_mixed:
        widths = np.array([shape.width for shape in connectivity.shapes])
        slack[
            np.arange(closest.shape[1]) >= widths[connectivity.shape_numbers[cells[rows], None]]
        ] = -1
    is_near = reduce(np.logical_or, (closest[rows] < slack + NEAR_A_FACET).T)
    return rows[is_near], slack[is_near]


def _shares_to_next_cell(
    layout: Layout, x: Array, steps: Array, cells: Array, slack: Array
) -> Array:
    """The share of its step that takes each point out of its cell; 0 if beyond `slack`."""
    least = STEP_ROUNDINGS * EPS * np.abs(x).max(axis=0)
    short = np.maximum(STEP_SHARE, least / np.maximum(np.abs(steps).max(axis=0), least + TINY))
    here, there = (
        layout.mesh.locator.reference_points(frames.with_gdim(y, layout.mesh.gdim), cells)[0]
        for y in (x, x + short * steps)
    )
    with np.errstate(all="ignore"):
        exits = short[:, None] * here / (here - there)  # where the way crosses each facet
    past_exits = np.where((here > there) & (exits < slack), 1.2 * exits, 0).max(axis=1).clip(0)
    leaves_at_once = np.where(slack < 0, 1, there).min(axis=1) < 0
    return np.where((past_exits > 0) | leaves_at_once, short + past_exits, 0)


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
