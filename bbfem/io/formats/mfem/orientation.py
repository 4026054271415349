"""The way round in which MFEM wants each cell.

With its default flags, MFEM reorders the corners of cells as it loads a mesh, and a grid function
that is loaded afterwards does not follow. Cells that are turned beforehand stay as they are.
"""

from dataclasses import dataclass

import numpy as np

from bbfem._arrays import Array, frozen
from bbfem.cells.shapes import PRISM, TETRAHEDRON, TRIANGLE, Shape
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.topology.connectivity import Connectivity
from bbfem.mesh.topology.entities import Entities
from bbfem.mesh.topology.keys import connected_components, number_sets

#: Edges whose lengths differ by less than this share may compare either way in MFEM, which
#: rounds its sums in another order.
EDGE_LENGTH_TIE = 1e-13


@dataclass(frozen=True)
class TurnedCells:
    #: The same cells, with their corners in the new order.
    cells: Connectivity
    #: How many were turned.
    count: int
    #: How many have two longest edges, so that MFEM's `refine` might turn them again.
    ties: int


def turned(geometry: Geometry, pair_prisms: bool = False) -> TurnedCells:
    """The cells with positive Jacobians, and with each simplex's longest edge first.

    A cell is turned only if it must be. `pair_prisms` also makes MFEM's positive basis conform.
    """
    cells, coordinates = geometry.connectivity, _vertex_coordinates(geometry)
    vertices, ties = cells.vertices.copy(), 0
    for block in cells.blocks:
        shape = block.shape
        # Entry (s, cell): whether the cell may be listed in the order of symmetry s.
        allowed = _parities(shape)[:, None] == _jacobian_signs(geometry, block)
        if shape in (TRIANGLE, TETRAHEDRON):
            margins = np.where(
                allowed, _longest_edge_margins(shape, coordinates[:, block.vertices]), -np.inf
            )
            # On straight triangles MFEM does the same sums, and in a tie it keeps what is there.
            is_certain = shape == TRIANGLE and geometry.nets is None
            allowed = margins >= (0 if is_certain else -EDGE_LENGTH_TIE)
            chosen = margins[allowed.argmax(axis=0), np.arange(len(block))]
            if not is_certain:
                ties += int(np.count_nonzero(chosen <= EDGE_LENGTH_TIE))
        elif shape == PRISM and pair_prisms:
            allowed = _conforming_prism_orders(cells, block, allowed)
        order = shape.symmetries[allowed.argmax(axis=0)]
        vertices[block.cell_numbers, : order.shape[1]] = np.take_along_axis(
            block.vertices.T, order, axis=1
        )
    members = {block.shape: block.cell_numbers for block in cells.blocks}
    count = int(np.count_nonzero((vertices != cells.vertices).any(axis=1)))
    return TurnedCells(Connectivity(frozen(vertices), members), count, ties)


def relisted(c: Array, degree: int, old: Connectivity, new: Connectivity) -> Array:
    """Element-wise control points of the `old` cells, for the same cells as `new` lists them."""
    reordered = c.copy()
    for block in new.blocks:
        rows = old.basis_rows(block, degree)
        reordered[block.cell_numbers, : rows.shape[1]] = c[block.cell_numbers[:, None], rows]
    return reordered


def _vertex_coordinates(geometry: Geometry) -> Array:
    """Where MFEM takes the vertices to be. On a seam, that is the mean of their cells' corners."""
    if geometry.on_seam is None:
        return geometry.coordinates
    sums, counts = np.zeros(geometry.coordinates.shape), np.zeros(geometry.coordinates.shape[1])
    for block in geometry.connectivity.blocks:
        np.add.at(sums.T, block.vertices.T, geometry.map(block).corners.T)
        np.add.at(counts, block.vertices, 1)
    return sums / np.maximum(counts, 1)


def _parities(shape: Shape) -> Array:
    """For each symmetry: 1 if it turns the cell, −1 if it mirrors it."""
    corners = shape.cartesian(shape.corners)[shape.symmetries]
    return np.sign(np.linalg.det(corners[:, shape.axes] - corners[:, :1]))


def _jacobian_signs(geometry: Geometry, cells: Entities) -> Array:
    """The sign of each cell's Jacobian. A surface or a curve keeps the side that it has."""
    if geometry.gdim > cells.shape.dim:
        return np.ones(len(cells))
    return np.where(frames.wedge(geometry.map(cells).tangents(cells.shape.centre))[0, 0] < 0, -1, 1)


def _longest_edge_margins(shape: Shape, corners: Array) -> Array:
    """How clearly each order of each simplex's corners is one that `refine` leaves alone.

    Edge 01 must be the longest. In a tetrahedron, the longest edges of the faces 023 and 123 must
    also not be 03 and 13, 03 and 23, or 23 and 13.
    """
    gaps = corners[:, :, None] - corners[:, None]
    squares = (gaps * gaps).sum(axis=0)
    longest, margins = squares.max(axis=(0, 1)), []
    for order in shape.symmetries:
        d = {f"{a}{b}": squares[order[a], order[b]] for b in range(len(order)) for a in range(b)}
        margin = d["01"] - np.max([length for edge, length in d.items() if edge != "01"], axis=0)
        if shape == TETRAHEDRON:
            first = d["02"] - np.maximum(d["03"], d["23"])
            second = d["12"] - np.maximum(d["13"], d["23"])
            both_23 = d["23"] - np.max([d[edge] for edge in ("02", "03", "12", "13")], axis=0)
            margin = np.minimum(margin, np.max([first, second, both_23], axis=0))
        margins.append(margin / longest)
    return np.array(margins)


def _conforming_prism_orders(cells: Connectivity, prisms: Entities, allowed: Array) -> Array:
    """Narrow the choice so that prisms meet base to base, at the same first corner, or top to top.

    From degree 4, MFEM's positive basis has a prism's base mirrored, and conforms only so. A choice
    for one prism settles its whole stack. Of those, take one that puts no base on a tetrahedron.
    """
    order, prism = np.nonzero(allowed)
    corners = np.take_along_axis(prisms.vertices.T[prism], PRISM.symmetries[order], axis=1)
    ends = np.concatenate([corners[:, :3], corners[:, 3:]])
    faces = number_sets(ends)[0]
    first_corner = (ends < ends[:, :1]).sum(axis=1)
    is_top = np.repeat([0, 1], len(prism))
    states = (6 * faces + 3 * is_top + first_corner).reshape(2, -1)
    stack = connected_components(states.max() + 1, states.T)[states[0]]

    among_prisms = np.bincount(faces)[faces[: len(prism)]] > len(PRISM.symmetries) // 2
    on_tetrahedron = (cells.cell_counts(corners[:, :3]) > 1) & ~among_prisms
    cost = np.bincount(stack, len(prisms) * on_tetrahedron + (order > 0))
    ranks = np.full(allowed.shape, np.inf)
    ranks[order, prism] = np.argsort(np.argsort(cost))[stack]
    return ranks == ranks.min(axis=0)
