"""The projection within bounds that keeps the integral.

Each cell's own projection is fitted within the bounds under the constraint of its mass. A
continuous field is then the mean of those control points, weighted by the integrals of their basis
functions. Such a mean keeps both the bounds and the total, and moves nothing beyond a cell's
neighbours.
"""

from functools import partial
from math import prod

import numpy as np

from bbfem._arrays import SAME_VALUE, Array
from bbfem._chunks import map_chunks
from bbfem.dofs.layout import Layout
from bbfem.errors import DataError, point_text
from bbfem.mesh.topology.keys import connected_components, without_padding
from bbfem.methods.evaluation.transfer import from_nodal_values
from bbfem.methods.interpolation.bounds import bounded_fit
from bbfem.methods.interpolation.control_points import Options
from bbfem.methods.interpolation.limits import Limits
from bbfem.methods.interpolation.overlay import interpolate_field
from bbfem.methods.patch_data import PatchData

from .masses import NodalCells
from .means import settled, with_total
from .solve import nodal_values, project_cellwise, projected_cells


def project_field(
    layout: Layout, entries: list[PatchData], options: Options, total: float | None, adaptive: bool
) -> Array:
    """The control points `(..., size)` of the projection, within the bounds if there are any."""
    parts, numbers, shape = projected_cells(layout, entries, options.t, options.threads, adaptive)
    bounds, limits = options.bounds, Limits.of(options.bounds, prod(shape), total)
    if total is not None:
        parts = [with_total(layout, cells, total) for cells in parts]
    scale = _size(layout, parts, limits)
    if bounds or any(entry.data.integral for entry in entries):
        by_entry = [[c for c, n in zip(parts, numbers) if n == k] for k in range(len(entries))]
        parts = [
            cells
            for entry, of_entry in zip(entries, by_entry)
            for cells in settled(layout, entry, options.t, of_entry, limits, scale)
        ]
    c = np.empty((prod(shape), layout.size))
    if bounds is None or layout.continuous:
        values = from_nodal_values(layout, nodal_values(layout, parts, shape).T)
        unbounded = Options(threads=options.threads, warns_of_growth=bounds is None)
        c = interpolate_field(layout, [PatchData(layout.patch, values)], unbounded).reshape(c.shape)
    for group, of_group in limits.groups() if bounds else []:
        is_inside = layout.continuous and not of_group.are_left(c[group]).any()
        if not all(layout.peers.gather("whether the bounds hold", is_inside)):
            fit = partial(
                _fit_cells, layout, list(np.ndindex(shape))[group], of_group, scale[group]
            )
            fitted = map_chunks(fit, parts, options.threads)
            c[group] = _assembled(layout, parts, fitted, of_group, scale[group])
    return (c if total is None else limits.nearest(c)).reshape(*shape, layout.size)


def _size(layout: Layout, parts: list[NodalCells], limits: Limits) -> Array:
    """What each component's rounding is measured against: its data, or its bounds' width."""
    sizes = [np.abs(cells.local).max(axis=(-2, -1)).ravel() for cells in parts]
    here = np.max([np.nan_to_num(limits.high - limits.low, posinf=0), *sizes], axis=0)
    return np.max(layout.peers.gather("a size", here), axis=0)


def _assembled(
    layout: Layout,
    parts: list[NodalCells],
    fitted: list[tuple[Array, Array, Array]],
    limits: Limits,
    scale: Array,
) -> Array:
    """The control points `(components, size)` from those that were fitted on each cell."""
    c, weights = np.zeros((len(scale), layout.size)), np.zeros(layout.size)
    lost, peers = np.zeros((len(scale), len(layout.mesh.cells))), layout.peers
    for cells, (points, w, excess) in zip(parts, fitted):
        for row, of_component in zip(c, w * points if layout.continuous else points):
            np.add.at(row, cells.dofs, of_component)
        np.add.at(weights, cells.dofs, w)
        lost[:, cells.entities.cell_numbers] = excess
    if not layout.continuous:
        return c

    def summed(here: Array) -> Array:
        return np.sum(peers.gather("the mass", here), axis=0)

    mean = summed(c.sum(axis=1) + lost.sum(axis=1)) / summed(weights.sum())
    _check_mean("of the data", mean, scale, limits)
    local_weights = weights.copy()
    shared = peers.sum_shared(np.vstack([c[:, peers.shared], weights[peers.shared]]))
    c[:, peers.shared], weights[peers.shared] = shared[:-1], shared[-1]
    c, unplaced = limits.nearest(c / weights), lost.sum(axis=1)
    if not any(peers.gather("lost mass", lost.any())):
        return c
    if limits.total is None:
        unplaced[0] = sum(
            sign * _spread_lost_mass(layout, c[0], weights, np.maximum(sign * lost[0], 0), bound)
            for sign, bound in ((-1, limits.low[0]), (1, limits.high[0]))
        )
    # What found no room nearby, as in a body that is full, goes wherever there is room.
    return limits.moved(c, local_weights, summed(unplaced), summed=summed)


def _check_mean(what: str, means: Array, scale: Array, limits: Limits) -> None:
    for mean, size, low, high in zip(means, scale, limits.low, limits.high):
        if abs(np.clip(mean, low, high) - mean) > SAME_VALUE * max(size, abs(mean)):
            side, bound = ("below the lower", low) if mean < low else ("above the upper", high)
            raise DataError(
                f"the mean {what} is {mean:.12g}, {side} bound {bound:.12g}, so no field within "
                f"the bounds has its integral; widen the bounds, or use interpolate(bounds=), "
                f"which does not keep it"
            )


def _fit_cells(
    layout: Layout,
    components: list[tuple[int, ...]],
    limits: Limits,
    scale: Array,
    cells: NodalCells,
) -> tuple[Array, Array, Array]:
    """Control points `(components, basis, cells)`, their weights, and the mass that has no room."""
    shape, grid, element = cells.entities.shape, cells.reference.grid, layout.element
    c = np.array(
        [element.interpolate_cellwise(shape, project_cellwise(cells, k)) for k in components]
    )
    density = np.ones((1, c.shape[2])) if cells.density is None else cells.density
    weights = grid.moments(layout.degree, density) * cells.measures
    rows, lost = np.flatnonzero(limits.are_left(c).any(axis=(0, 1))), np.zeros(c[:, 0].shape)
    if len(rows) == 0:
        return c, weights, lost
    shares = weights[:, rows] / weights[:, rows].sum(axis=0)
    means = (shares * c[:, :, rows]).sum(axis=1)
    scales = np.maximum(np.abs(c[:, :, rows]).max(axis=1), scale[:, None])
    excess = means - limits.nearest(means)
    if not layout.continuous:
        k = np.argmax((np.abs(excess) / scales).max(axis=0), keepdims=True)
        place = point_text(layout.mesh.geometry.centres(cells.entities[rows[k]])[:, 0])
        what = f"of the data in cell {cells.entities.cell_numbers[rows[k[0]]]}, at {place},"
        _check_mean(what, means[:, k[0]], scales[:, k[0]], limits)
    is_real = (np.abs(excess) > SAME_VALUE * scales).any(axis=0)
    lost[:, rows] = is_real * excess * cells.measures[rows]
    fit = bounded_fit(element.stencil(shape, owns_boundary=True))
    c[:, :, rows] = fit.with_means(c[:, :, rows], shares, means - excess, limits)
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
