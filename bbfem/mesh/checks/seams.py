"""Whether cells that share vertices also meet in space.

Each cell brings its own control points, and so its own *copy* of each entity that it shares. Two
copies are in the same place, or one is moved rigidly, as across a periodic seam. Anything else is a
gap.
"""

from dataclasses import dataclass, replace

import numpy as np

from bbfem._arrays import EPS, Array
from bbfem._chunks import chunks
from bbfem.errors import MeshError, point_text
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.topology.entities import Entities

#: Copies that differ by these shares of their cell's size and of the largest coordinate were meant
#: to be the same bits. Changing the basis of a geometry of degree 10 costs as much.
COMPUTED_ALIKE, COMPUTED_FAR_OUT = 1e-10, 64 * EPS

#: Copies may differ by the rounding of their source, but never by more than this share of an edge.
WIDEST_ROUNDING = 1e-2

#: A seam keeps distances to this share of a cell's size, as nearly as mesh generators copy nodes.
RIGIDITY = 1e-4

#: Translations that agree to so many decimals are one period, and so many periods are looked at.
PERIOD_DECIMALS, MOST_PERIODS = 9, 32


@dataclass(frozen=True)
class _MovedCopies:
    """Pairs of copies of some entities that are far apart."""

    dim: int
    #: The cells of both copies, and their control points `(gdim, basis, pairs)`.
    cells: Array
    other_cells: Array
    nets: Array
    other_nets: Array
    #: How far each pair may be from a rigid motion.
    slack: Array

    def gap(self, pair: int) -> MeshError:
        net = self.nets[:, :, pair]
        widths = frames.length(net - self.other_nets[:, :, pair])
        one, other = sorted([self.cells[pair], self.other_cells[pair]])
        return MeshError(
            f"the geometry has a gap of {widths.max():.3g} between cell {one} and cell {other}, "
            f"near {point_text(net[:, np.argmax(widths)])}: neighbours must have the same control "
            f"points on what they share, or, on a periodic seam, rigidly moved ones"
        )


def too_coarse(detail: str) -> MeshError:
    return MeshError(
        f"the periodic mesh is too coarse to tell its entities apart: {detail}; it needs at least "
        f"three cells across each period"
    )


def computing_error(sizes: Array, largest_coordinate: float) -> Array:
    """How far apart two computations may put the control points of cells of these sizes."""
    return COMPUTED_ALIKE * sizes + COMPUTED_FAR_OUT * largest_coordinate


def join(geometry: Geometry, rounding: float) -> Array:
    """Make the control points that neighbours share the same bits, in place, or refuse a gap.

    `rounding` is how far a coordinate may be off, relative to the largest. Returns which points lie
    on a seam.
    """
    connectivity, copies = geometry.connectivity, _Copies(geometry, rounding)
    for shape, entities in connectivity.topology.entities.items():
        if shape.dim == connectivity.dim:
            break
        numbers, cells = connectivity.topology.entity_cell_pairs(shape)
        # Each pass holds all copies against one. Those that are elsewhere go to the next pass.
        while len(numbers):
            leaders = np.empty(len(entities), dtype=np.int64)
            leaders[numbers] = cells
            follows = cells != leaders[numbers]
            numbers, cells = numbers[follows], cells[follows]
            is_elsewhere = np.empty(len(numbers), dtype=bool)
            for chunk in chunks(len(numbers), shape.size(geometry.degree)):
                followers = Entities(shape, entities.vertices[:, numbers[chunk]], cells[chunk])
                is_elsewhere[chunk] = copies.compare(
                    followers, replace(followers, cell_numbers=leaders[numbers[chunk]])
                )
            numbers, cells = numbers[is_elsewhere], cells[is_elsewhere]
    for facets, twins in connectivity.glued_sides():
        copies.compare(facets, twins, are_glued=True)
        copies.on_seam[facets.vertices] = copies.on_seam[twins.vertices] = True
    if copies.moved:
        _refuse_crowded_facets(geometry, copies.on_seam)
        periods = _periods(geometry, copies.moved)
        for moved in copies.moved:
            _refuse_two_cells_across(moved, periods)
            _refuse_distortion(moved)
    return copies.on_seam


class _Copies:
    """Compares the copies of entities, and keeps those that are apart."""

    def __init__(self, geometry: Geometry, rounding: float) -> None:
        assert geometry.nets is not None
        self.geometry, self.points = geometry, geometry.nets.reshape(geometry.gdim, -1)
        self.diameters, self.shortest = np.empty((2, len(geometry.connectivity)))
        for block in geometry.connectivity.blocks:
            self.diameters[block.cell_numbers] = geometry.map(block).diameters()
            self.shortest[block.cell_numbers] = geometry.map(block).shortest_edges()
        largest = np.abs(self.points).max(initial=0)
        #: For each cell: copies this near are made equal, and those this near are in one place.
        self.equal = computing_error(self.diameters, largest)
        written = np.minimum(rounding * largest, WIDEST_ROUNDING * self.shortest)
        self.near = np.maximum(written, self.equal)
        self.on_seam = np.zeros(geometry.coordinates.shape[1], dtype=bool)
        self.moved: list[_MovedCopies] = []

    def compare(self, copies: Entities, twins: Entities, are_glued: bool = False) -> Array:
        """Which copies are not where their twins are. Equal ones get the same bits."""
        cells, others, columns = copies.cell_numbers, twins.cell_numbers, self._columns(copies)
        nets = self.points.take(columns, axis=1)
        other_columns = self._columns(twins)
        other_nets = self.points.take(other_columns, axis=1)
        apart = np.abs(nets - other_nets).max(axis=(0, 1))
        is_equal = (apart > 0) & (apart <= self.equal[cells])
        self.points[:, columns[:, is_equal]] = other_nets[:, :, is_equal]
        far = apart > np.maximum(self.near[cells], self.near[others])
        if far.any():
            cells, others = cells[far], others[far]
            slack = RIGIDITY * self.diameters[cells] + 4 * self.near[cells]
            moved = _MovedCopies(
                copies.shape.dim, cells, others, nets[:, :, far], other_nets[:, :, far], slack
            )
            is_gap = apart[far] < np.minimum(self.shortest[cells], self.shortest[others]) / 2
            if is_gap.any() and not are_glued:  # near an axis, a glued side moves little
                raise moved.gap(int(np.argmax(is_gap)))
            self.on_seam[copies.vertices[:, far]] = True
            self.moved.append(moved)
        return far

    def _columns(self, copies: Entities) -> Array:
        """Where the copies' control points stand in `points`: `(basis, copies)`."""
        connectivity, degree = self.geometry.connectivity, self.geometry.degree
        rows = connectivity.basis_rows(copies, degree).T
        return rows + connectivity.size(degree) * copies.cell_numbers


def _refuse_crowded_facets(geometry: Geometry, on_seam: Array) -> None:
    """In a solid, a facet with more than two cells is several whose vertices a seam has joined."""
    cells = geometry.connectivity
    for face in cells.facet_shapes if geometry.gdim == cells.dim else ():
        facets = cells.topology.entities[face]
        crowded = np.bincount(cells.topology.entity_cell_pairs(face)[0]) > 2
        crowded &= on_seam[facets.vertices].any(axis=0)
        if crowded.any():
            cell = facets.cell_numbers[np.argmax(crowded)]
            raise too_coarse(f"several facets have the same vertices as one of cell {cell}")


def _periods(geometry: Geometry, all_moved: list[_MovedCopies]) -> Array:
    """The translations `(gdim, periods)` that move whole facets, each with its opposite."""
    shifts = [np.zeros((geometry.gdim, 0))]
    for moved in all_moved:
        if moved.dim == geometry.connectivity.dim - 1:
            offsets = moved.nets - moved.other_nets
            shifts.append(offsets[:, 0, np.ptp(offsets, axis=1).max(axis=0) <= moved.slack])
    periods = np.hstack(shifts)
    distinct = np.unique(periods.round(PERIOD_DECIMALS), axis=1, return_index=True)[1]
    periods = periods[:, distinct[:MOST_PERIODS]]
    return np.hstack([periods, -periods])


def _refuse_two_cells_across(moved: _MovedCopies, periods: Array) -> None:
    """Two edges pass for one if they have one end in common, and the others a period apart."""
    at_ends = (moved.nets - moved.other_nets)[:, [0, -1]]
    is_period = np.zeros(at_ends.shape[1:], dtype=bool)
    for period in periods.T:
        is_period |= frames.length(at_ends - period[:, None, None]) <= moved.slack
    confused = is_period.any(axis=0) & (frames.length(at_ends) <= moved.slack).any(axis=0)
    if confused.any():
        one, other = moved.cells[confused][0], moved.other_cells[confused][0]
        raise too_coarse(f"cells {one} and {other} have two edges with the same ends")


def _refuse_distortion(moved: _MovedCopies) -> None:
    """A rigid motion keeps the distances from the first, middle and last control point."""
    size, distorted = moved.nets.shape[1], np.zeros(len(moved.cells), dtype=bool)
    for anchor in {0, size // 2, size - 1}:
        here, there = (
            frames.length(net - net[:, anchor, None]) for net in (moved.nets, moved.other_nets)
        )
        distorted |= np.abs(here - there).max(axis=0) > moved.slack
    if distorted.any():
        raise moved.gap(int(np.argmax(distorted)))
