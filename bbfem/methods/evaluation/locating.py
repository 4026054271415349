"""In which cell of an old mesh to evaluate a field at the points of a new one.

The field may jump at a point: between the cells of a discontinuous space, or across a slit. What
counts then is its limit from inside a new cell, which a short step into that cell finds.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from bbfem._arrays import EPS, TINY, Array, Selection
from bbfem.dofs.layout import Layout
from bbfem.mesh import Mesh
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.topology.entities import Entities

#: A point whose least reference coordinate is below this may belong to the next cell, or to none,
#: since two files may round the same facet differently.
NEAR_A_FACET = 1e-4

#: Two meshes draw one curve differently, so a point can be on the wrong side of a slit, or of a
#: curved cell's jump, by these shares of its way to its own cell's centre.
PAST_A_SLIT, PAST_A_CURVE = 0.2, 0.02

#: The step from a point into its cell, as a share of the way to the centre: short, so that it
#: crosses only a facet that the point is on, but so many roundings long that it is not lost.
STEP_SHARE, STEP_ROUNDINGS = 1e-6, 1e3

#: A step that takes a point less than this share of its length away from a facet runs along it.
ALONG_A_FACET = 1e-3


@dataclass(frozen=True)
class Located:
    """Points of the new mesh, each with a cell of the old."""

    #: Which of a sample's points each is, and where: `(gdim, points)`.
    numbers: Array
    x: Array
    #: The new cell that it is seen from, and that cell's centre `(gdim, points)` and diameter.
    new_cells: Array
    centres: Array
    sizes: Array
    #: The old cell, or −1; and its reference point `(points, width)` that is closest to x.
    cells: Array
    closest: Array

    def __getitem__(self, rows: Selection) -> "Located":
        x, centres = self.x[:, rows], self.centres[:, rows]
        return Located(
            self.numbers[rows], x, self.new_cells[rows], centres, self.sizes[rows],
            self.cells[rows], self.closest[rows],
        )  # fmt: skip


def locate(old: Layout, new: Geometry, entities: Entities, x: Array) -> Located:
    """Any old cell at each of the points `x`, `(gdim, points × entities)`, of some new entities."""
    centres, sizes = np.empty((new.gdim, len(entities))), np.empty(len(entities))
    for positions, cells in new.connectivity.by_shape(entities.cell_numbers):
        centres[:, positions], sizes[positions] = new.centres(cells), new.map(cells).diameters()
    locator, by_entity = old.mesh.locator, x.reshape(len(x), -1, len(entities))
    starts = locator.nearby_cells(by_entity.mean(axis=1))
    new_cells, centres, sizes, starts = (
        np.tile(a, by_entity.shape[1]) for a in (entities.cell_numbers, centres, sizes, starts)
    )
    return Located(
        np.arange(len(sizes)), x, new_cells, centres, sizes, *locator.find(x, sizes, starts)
    )


def from_own_side(old: Layout, points: Located) -> tuple[Array, Array]:
    """Move each point near a jump to the old cell on the side of its new cell's centre, in place.

    Returns the rows of those near a jump, and which of them were not on it but past it.
    """
    rows, slack = _near_jumps(old, points.cells, points.closest)
    if len(rows) == 0:
        return rows, np.zeros(0, dtype=bool)
    near = points[rows]
    were_past = _step(old, near, near.centres, slack)
    points.cells[rows], points.closest[rows] = near.cells, near.closest
    return rows, were_past


def from_every_side(old: Layout, new: Geometry, points: Located) -> list[Located]:
    """The points again, in the old cells that they reach by a step toward each corner of theirs.

    So a jump is seen from both sides if it cuts the new cell. Each step leans toward the centre,
    and stays clear of the cell's own facets.
    """
    sides = []
    for positions, cells in new.connectivity.by_shape(points.new_cells):
        for corners in new.map(cells).corners.swapaxes(0, 1):
            sides.append(points[np.arange(len(points.cells))[positions]])
            slack = np.minimum(_slack(old, sides[-1].cells), 0)
            _step(old, sides[-1], (corners + sides[-1].centres) / 2, slack)
    return sides


def runs_along_a_facet(old: Layout, points: Located) -> Array:
    """Which points stay on a facet of their old cell as they step toward their centre."""
    short, here, there = _short_steps(old, points, points.centres - points.x)
    is_on = (np.abs(here) < short[:, None]) & (_slack(old, points.cells) >= 0)
    return np.any(is_on & (np.abs(there - here) < ALONG_A_FACET * short[:, None]), axis=1)


def _slack(old: Layout, cells: Array) -> Array:
    """How far past each facet of the cells a point may be by mistake; −1 in a row's padding."""
    connectivity = old.mesh.geometry.connectivity
    between_cells = PAST_A_CURVE if old.mesh.degree > 1 and not old.continuous else 0.0
    at_boundary = between_cells if _has_hanging_nodes(old.mesh) else PAST_A_SLIT
    slack = np.where(old.mesh.locator.neighbours[cells] < 0, at_boundary, between_cells)
    if connectivity.is_mixed:
        widths = np.array([shape.width for shape in connectivity.shapes])
        slack[np.arange(slack.shape[1]) >= widths[connectivity.shape_numbers[cells, None]]] = -1
    return slack


def _has_hanging_nodes(mesh: Mesh) -> bool:
    """Whether cells touch without sharing a facet, and not because points are doubled at a slit."""
    return bool(mesh.faults) and not mesh.locator.has_doubled_points


def _near_jumps(old: Layout, cells: Array, closest: Array) -> tuple[Array, Array]:
    """The points that are near a facet at which the field may jump, and their `_slack`."""
    # A continuous field can jump only where the mesh is cut.
    rows = np.flatnonzero(old.mesh.locator.at_boundary[cells] | (not old.continuous))
    slack = _slack(old, cells[rows])
    is_near = reduce(np.logical_or, (closest[rows] < slack + NEAR_A_FACET).T)
    return rows[is_near], slack[is_near]


def _short_steps(old: Layout, points: Located, ways: Array) -> tuple[Array, Array, Array]:
    """The share of its way that each point steps, and its reference point before and after."""
    least = STEP_ROUNDINGS * EPS * np.abs(points.x).max(axis=0)
    short = np.maximum(STEP_SHARE, least / np.maximum(np.abs(ways).max(axis=0), least + TINY))
    here, there = (
        old.mesh.locator.reference_points(frames.with_gdim(x, old.mesh.gdim), points.cells)[0]
        for x in (points.x, points.x + short * ways)
    )
    return short, here, there


def _step(old: Layout, points: Located, toward: Array, slack: Array) -> Array:
    """Move each point, in place, to the old cell that it enters within `slack` on its way.

    Returns which of them needed more than a short step for it.
    """
    locator, ways = old.mesh.locator, toward - points.x
    short, here, there = _short_steps(old, points, ways)
    with np.errstate(all="ignore"):
        exits = short[:, None] * here / (here - there)  # where the way crosses each facet
    beyond = np.where((here > there) & (exits < slack), 1.2 * exits, 0).max(axis=1).clip(0)
    rows = np.flatnonzero((beyond > 0) | (np.where(slack < 0, 1, there).min(axis=1) < 0))
    stepped = points.x[:, rows] + (short + beyond)[rows] * ways[:, rows]
    entered = locator.find(stepped, points.sizes[rows], points.cells[rows])[0]
    has_moved = (entered != points.cells[rows]) & (entered >= 0)
    rows, entered = rows[has_moved], entered[has_moved]
    x = frames.with_gdim(points.x[:, rows], old.mesh.gdim)
    points.cells[rows], points.closest[rows] = entered, locator.closest_points(x, entered)[0]
    were_past = np.zeros(len(short), dtype=bool)
    were_past[rows] = beyond[rows] > short[rows]
    return were_past
