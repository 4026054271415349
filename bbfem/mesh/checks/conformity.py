"""Places where cells touch or overlap without sharing a facet. A crack may be meant there."""

from functools import cache

import numpy as np

from bbfem._arrays import TINY, Array, sorted_unique
from bbfem._chunks import fixed_chunks
from bbfem.cells.shapes import Shape
from bbfem.errors import point_text
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.search.boxes import BoxTree, hulls_of
from bbfem.mesh.search.locator import Locator
from bbfem.mesh.topology.keys import connected_components, without_padding

#: A facet touches a cell if it is this near, as a share of its own cell's thickness. A slit that
#: is meant is wider, and rounding is less.
TOUCHING = 1e-3

#: Where two polygons stand for one curve, the centre of an edge may be so many times further off.
CHORD_SAG = 300

#: Each boundary facet is held against the cells of so many others that are nearest to it.
NEAREST_FACETS = 6

#: A surface is a plane if the cosines between its cells' normals are this near to 1.
PLANE_COSINE = 1 - 1e-9

#: Two facets may lie against each other if the cosine between their outward normals is below this.
#: The sheets of a surface can also meet at an angle.
FACING_IN_A_SOLID, FACING_ON_A_SURFACE = -0.5, 0.9

#: A point with a reference coordinate below this is too far outside a cell to touch it.
WELL_OUTSIDE = -0.1


def faults(geometry: Geometry) -> list[str]:
    """What is wrong with the mesh, each with a place and the way out."""
    return _overlaps(geometry) + _contacts(geometry) if len(geometry.connectivity) else []


def _overlaps(geometry: Geometry) -> list[str]:
    """A facet with two cells on one side of it. Only a mesh that is flat, or solid, has sides."""
    cells, signs = geometry.connectivity, _jacobian_signs(geometry)
    if signs is None:
        return []
    for face in cells.facet_shapes:
        numbers, sides = cells.topology.entity_cell_pairs(face)[0], []
        for shape in (shape for shape in cells.shapes if face in shape.faces):
            turns, table = cells.topology.incidence[shape][face].orientations, _sides(shape, face)
            side = table[:, :1] if turns is None else np.take_along_axis(table, turns, axis=1)
            sides.append((side * signs[shape]).ravel())
        # Sides are ±1. A sound facet has one cell, or two whose sides cancel.
        count, balance = np.bincount(numbers), np.bincount(numbers, np.concatenate(sides))
        crowded = np.flatnonzero(count + np.abs(balance) > 2)
        if len(crowded):
            facet = cells.topology.entities[face][crowded[:1]]
            return [
                f"the mesh does not conform: cells overlap at {len(crowded)} facet(s), such as "
                f"the one at {point_text(geometry.centres(facet)[:, 0])}, which cell "
                f"{facet.cell_numbers[0]} shares with {count[crowded[0]] - 1} other(s), and two of "
                f"them lie on the same side of it; look for a misplaced vertex or a cell too many "
                f"there, or mesh it again"
            ]
    return []


def _jacobian_signs(geometry: Geometry) -> dict[Shape, Array] | None:
    """Which way round each oriented cell is, as ±1. None on a surface that bends."""
    signs, first = {}, None
    for shape in geometry.connectivity.shapes:
        cells = geometry.connectivity.topology.entities[shape]
        if shape.dim == geometry.gdim:
            signs[shape] = np.hstack(
                [geometry.map(cells[c]).signs() for c in fixed_chunks(len(cells))]
            )
            continue
        wedges = np.hstack(
            [
                frames.wedge(geometry.map(cells[chunk]).tangents(shape.centre))[:, 0]
                for chunk in fixed_chunks(len(cells))
            ]
        )
        wedges /= np.maximum(frames.length(wedges), TINY)
        first = wedges[:, :1] if first is None else first
        cosines = frames.dot(wedges, first)
        if (np.abs(cosines) < PLANE_COSINE).any():
            return None
        signs[shape] = np.sign(cosines)
    return signs


@cache
def _sides(shape: Shape, face: Shape) -> Array:
    """Entry (f, s): on which side of its facet f, turned by symmetry s, the reference cell lies."""
    corners = shape.cartesian(shape.corners)[shape.faces[face][:, face.symmetries]]
    inward = shape.cartesian(shape.centre.points) - corners[:, :, :1]
    axes = corners[:, :, face.axes] - corners[:, :, :1]
    return np.sign(np.linalg.det(np.concatenate([axes, inward], axis=2)))


def _contacts(geometry: Geometry) -> list[str]:
    """A boundary facet whose centre lies on or in another cell: a doubled seam, a hanging node."""
    connectivity = geometry.connectivity
    _, cells, facets = connectivity.sides(connectivity.boundary_facets)
    if len(cells) < 2:
        return []
    centres, normals, cell_centres = np.empty((3, geometry.gdim, len(cells)))
    nets = []
    for positions, block in connectivity.facet_blocks(cells, facets):
        if len(block):
            nets.append((positions, geometry.map(block).net))
            centres[:, positions] = geometry.centres(block)
            normals[:, positions] = geometry.normals(block, block.shape.centre)[:, 0]
    for rows, block in connectivity.by_shape(cells):
        cell_centres[:, rows] = geometry.centres(block)
    reach = TOUCHING * np.abs(frames.dot(centres - cell_centres, normals))

    size = max(net.shape[1] for _, net in nets)
    boxes = BoxTree(hulls_of(nets, len(cells), size, geometry.gdim))
    facet, other = boxes.within(centres, CHORD_SAG * reach, NEAREST_FACETS + 1)
    facing = FACING_IN_A_SOLID if geometry.gdim == connectivity.dim else FACING_ON_A_SURFACE
    keep = frames.dot(normals[:, facet], normals[:, other]) < facing
    keep &= cells[facet] != cells[other]
    facet, other = facet[keep], other[keep]
    is_touching = _touch(geometry, centres[:, facet], cells[other], reach[facet])
    touching = sorted_unique(facet[is_touching])
    if len(touching) == 0:
        touching = _touching_other_bodies(geometry, cells, centres, reach)
    if len(touching) == 0:
        return []
    return [
        f"the mesh does not conform: {len(touching)} facet(s) count as boundary but lie against or "
        f"in another cell, such as the one at {point_text(centres[:, touching[0]])}. Unless a "
        f"crack is meant there, join doubled points with --merge (merge=True); for hanging nodes "
        f"or parts that were meshed apart, mesh it again as one (in Gmsh, with BooleanFragments)"
    ]


def _touch(geometry: Geometry, x: Array, cells: Array, reach: Array) -> Array:
    """Whether each point is within its reach of its cell."""
    touches = np.zeros(len(cells), dtype=bool)
    for positions, block in geometry.connectivity.by_shape(cells):
        for chunk in fixed_chunks(len(block)):
            rows, maps = np.arange(len(cells))[positions][chunk], geometry.map(block[chunk])
            near = np.flatnonzero(maps.invert(x[:, rows])[0].min(axis=1) > WELL_OUTSIDE)
            if len(near):
                distance = maps[near].closest_points(x[:, rows[near]])[1]
                touches[rows[near]] = distance <= reach[rows[near]]
    return touches


def _touching_other_bodies(geometry: Geometry, cells: Array, centres: Array, reach: Array) -> Array:
    """The boundary facets whose centres touch a body that shares no vertex with theirs.

    A corner is enough if the centre is near too, as where two polygons stand for one curve.
    """
    connectivity = geometry.connectivity
    facets = without_padding(connectivity.boundary_facets)
    for rows in (facets, connectivity.vertices):  # the first is quick, and mostly settles it
        bodies = connected_components(geometry.coordinates.shape[1], rows)
        if np.ptp(bodies[rows[:, 0]]) == 0:
            return cells[:0]
    locator, body_of_cell = Locator(geometry), bodies[connectivity.vertices[:, 0]]

    def distances(x: Array, radius: Array) -> Array:
        """From a point of each facet to the other bodies; infinite beyond the radius."""
        least = np.full(len(cells), np.inf)
        for chunk in fixed_chunks(len(cells), 4096):
            point, cell = locator.boxes.within(x[:, chunk], radius[chunk])
            is_other = body_of_cell[cell] != body_of_cell[cells[chunk][point]]
            point, cell = point[is_other], cell[is_other]
            gaps = locator.closest_points(x[:, chunk][:, point], cell)[1]
            np.minimum.at(least[chunk], point, gaps)
        return least

    gaps = distances(centres, CHORD_SAG * reach)
    touching, is_near = gaps <= reach, gaps <= CHORD_SAG * reach
    if is_near.any():
        for corners in facets.T:
            touching |= is_near & (distances(geometry.coordinates[:, corners], reach) <= reach)
    return np.flatnonzero(touching)
