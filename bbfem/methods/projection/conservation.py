"""The projection within bounds that keeps the integral.

Each cell's own projection is fitted within the bounds under the constraint of its mass. A
continuous field is then the mean of those control points, weighted by the integrals of their basis
functions. Such a mean keeps both the bounds and the total, and moves nothing beyond a cell's
neighbours.
"""

from functools import partial

import numpy as np

from bbfem._arrays import SAME_VALUE, Array
from bbfem._chunks import map_chunks
from bbfem.dofs.layout import Layout
from bbfem.errors import DataError, point_text
from bbfem.mesh.topology.keys import connected_components, without_padding
from bbfem.methods.evaluation.transfer import from_nodal_values
from bbfem.methods.interpolation.bounds import Bounds, bounded_fit, violates_bounds
from bbfem.methods.interpolation.control_points import Options
from bbfem.methods.interpolation.overlay import interpolate_field
from bbfem.methods.patch_data import PatchData

from .masses import NodalCells
from .solve import nodal_values, project_cellwise, projected_cells


def project_field(layout: Layout, entries: list[PatchData], options: Options) -> Array:
    """The control points `(..., size)` of the projection, within the bounds if there are any."""
    cell_chunks, shape = projected_cells(layout, entries, options.t, options.threads)
    bounds, c = options.bounds, np.empty((*shape, layout.size))
    if bounds is None or layout.continuous:
        values = from_nodal_values(layout, nodal_values(layout, cell_chunks, shape).T)
        unbounded = Options(threads=options.threads, warns_of_growth=bounds is None)
        c = interpolate_field(layout, [PatchData(layout.patch, values)], unbounded)
    if bounds is None:
        return c
    for component in np.ndindex(shape):
        is_inside = layout.continuous and np.array_equal(c[component], c[component].clip(*bounds))
        if not all(layout.peers.gather("whether the bounds hold", is_inside)):
            c[component] = _bounded_with_mass(
                layout, cell_chunks, component, bounds, options.threads
            )
    return c


def _bounded_with_mass(
    layout: Layout,
    cell_chunks: list[NodalCells],
    component: tuple[int, ...],
    bounds: Bounds,
    threads: int,
) -> Array:
    """The control points `(size,)` of one component."""
    fitted = map_chunks(partial(_fit_cells, layout, component, bounds), cell_chunks, threads)
    c, weights, lost = (
        np.zeros(layout.size),
        np.zeros(layout.size),
        np.zeros(len(layout.mesh.cells)),
    )
    for cells, (points, w, excess) in zip(cell_chunks, fitted):
        np.add.at(c, cells.dofs, w * points if layout.continuous else points)
        np.add.at(weights, cells.dofs, w)
        lost[cells.entities.cell_numbers] = excess
    if not layout.continuous:
        return c
    peers = layout.peers
    mass, volume, scale = np.sum(
        peers.gather("the mass", (c.sum() + lost.sum(), weights.sum(), np.abs(c).sum())), axis=0
    )
    _check_mean("of the data", mass / volume, scale / volume, bounds)
    local_weights = weights.copy()
    c[peers.shared], weights[peers.shared] = peers.sum_shared(
        np.array([c[peers.shared], weights[peers.shared]])
    )
    c = np.clip(c / weights, *bounds)

    for sign, bound in zip((-1, 1), bounds):
        if any(peers.gather("lost mass", (sign * lost > 0).any())):
            unplaced = _spread_lost_mass(layout, c, weights, np.maximum(sign * lost, 0), bound)
            # What found no room nearby, as in a body that is full, goes wherever there is room.
            local_totals = np.array([unplaced, local_weights @ np.abs(bound - c)])
            unplaced, room = np.sum(peers.gather("the rest", local_totals), axis=0)
            if unplaced and room:
                c += min(unplaced / room, 1) * (bound - c)
    return np.clip(c, *bounds)


def _check_mean(what: str, mean: float, scale: float, bounds: Bounds) -> None:
    if abs(np.clip(mean, *bounds) - mean) > SAME_VALUE * max(scale, abs(mean)):
        side, bound = (
            ("below the lower", bounds[0]) if mean < bounds[0] else ("above the upper", bounds[1])
        )
        raise DataError(
            f"the mean {what} is {mean:.12g}, {side} bound {bound:.12g}, so no field within the "
            f"bounds has its integral; widen the bounds, or use interpolate(bounds=), which does "
            f"not keep it"
        )


def _fit_cells(
    layout: Layout, component: tuple[int, ...], bounds: Bounds, cells: NodalCells
) -> tuple[Array, Array, Array]:
    """Control points and their weights `(basis, cells)`, and the mass that a cell cannot hold."""
    shape, grid = cells.entities.shape, cells.reference.grid
    c = layout.element.interpolate_cellwise(shape, project_cellwise(cells, component))
    density = np.ones((1, c.shape[1])) if cells.density is None else cells.density
    weights = grid.moments(layout.degree, density) * cells.measures
    rows, lost = np.flatnonzero(violates_bounds(bounds, c)), np.zeros(c.shape[1])
    if len(rows) == 0:
        return c, weights, lost
    shares = weights[:, rows] / weights[:, rows].sum(axis=0)
    means, scales = (shares * c[:, rows]).sum(axis=0), np.abs(c[:, rows]).max(axis=0)
    excess = means - np.clip(means, *bounds)
    k = np.argmax(np.abs(excess) / scales)
    if not layout.continuous:
        place = point_text(layout.mesh.geometry.centres(cells.entities[rows[k : k + 1]])[:, 0])
        _check_mean(
            f"of the data in cell {cells.entities.cell_numbers[rows[k]]}, at {place},",
            means[k],
            scales[k],
            bounds,
        )
    lost[rows] = np.where(np.abs(excess) > SAME_VALUE * scales, excess, 0) * cells.measures[rows]
    fit = bounded_fit(layout.element.stencil(shape, owns_boundary=True))
    c[:, rows] = fit.with_means(c[:, rows], shares, means - excess, bounds)
    return c, weights, lost


def _spread_lost_mass(layout: Layout, c: Array, weights: Array, lost: Array, bound: float) -> float:
    """Give each group of cells' lost mass to the nearest rings of cells that have room, in place.

    Returns what is left.
    """
    vertices, dofs = without_padding(layout.mesh.cells), layout.by_cell(None)
    is_free = np.ones(layout.size + 1, dtype=bool)
    is_free[np.append(layout.peers.shared, -1)] = False  # other ranks would not follow
    cells = np.flatnonzero(lost)
    while len(cells):
        corners = vertices[cells]
        group = connected_components(len(layout.mesh.points), corners)[corners[:, 0]]
        owner = np.full(layout.size + 1, -1)
        owner[dofs[cells]] = group[:, None]
        nearby = np.flatnonzero((owner >= 0) & is_free)
        needed = np.bincount(group, lost[cells])
        room = np.bincount(owner[nearby], weights[nearby] * np.abs(bound - c[nearby]), len(needed))
        taken = np.minimum(needed, room)
        c[nearby] += (taken / np.where(room > 0, room, 1))[owner[nearby]] * (bound - c[nearby])
        lost[cells] *= (1 - taken / np.where(needed > 0, needed, 1))[group]

        unfinished = cells[(needed > taken)[group]]
        reached = np.zeros(len(layout.mesh.points), dtype=bool)
        reached[vertices[unfinished]] = True
        cells = np.flatnonzero(reached[vertices].any(axis=1))
        if len(cells) == len(unfinished):
            break
    return float(lost.sum())
