"""Places where cells touch or overlap without sharing a facet. A crack may be meant there."""

from functools import cache

import numpy as np

from bbfem._arrays import Array, sorted_unique
from bbfem._chunks import fixed_chunks
from bbfem.cells.shapes import Shape
from bbfem.errors import point_text
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.search.boxes import BoxTree, hulls_of
from bbfem.mesh.search.locator import Locator
from bbfem.mesh.topology.keys import connected_components, without_padding

#: A facet touches a cell if it is this near, as a share of its own cell's thickness.
TOUCHING = 1e-3

#: The centre of a chord may be so many times further from the facet that it stands beside.
SAGGING = 300

#: Each boundary facet is held against the cells of so many others that are nearest to it.
NEIGHBOURS = 6


def faults(geometry: Geometry) -> list[str]:
    """What is wrong with the mesh, each with a place and the way out."""
    return _overlaps(geometry) + _contacts(geometry) if len(geometry.connectivity) else []


def _overlaps(geometry: Geometry) -> list[str]:
    """A facet with two cells on one side of it. Only a mesh that is flat, or solid, has sides."""
    cells = geometry.connectivity
    topology, signs = cells.topology, {}
    usual = None
    for shape in cells.shapes:
        block = topology.entities[shape]
        wedges = np.hstack(
            [
                frames.wedge(geometry.map(block[span]).tangents(shape.centre))[:, 0]
                for span in fixed_chunks(len(block))
            ]
        )
        wedges /= np.maximum(frames.length(wedges), 1e-300)
        usual = wedges[:, :1] if usual is None else usual
        cosines = frames.dot(wedges, usual)
        if len(wedges) > 1 and (np.abs(cosines) < 1 - 1e-9).any():
            return []
        signs[shape] = np.sign(cosines)

    for face in cells.facet_shapes:
        numbers, sides = cells.topology.entity_cell_pairs(face)[0], []
        for shape in (shape for shape in cells.shapes if face in shape.faces):
            turns, table = topology.incidence[shape][face].orientations, _sides(shape, face)
            own = table[:, :1] if turns is None else np.take_along_axis(table, turns, axis=1)
            sides.append((own * signs[shape]).ravel())
        count, balance = np.bincount(numbers), np.bincount(numbers, np.concatenate(sides))
        crowded = np.flatnonzero(count + np.abs(balance) > 2)
        if len(crowded):
            facet = topology.entities[face][crowded[:1]]
            return [
                f"the mesh does not conform: cells overlap at {len(crowded)} facet(s), such as "
                f"the one at {point_text(geometry.centres(facet)[:, 0])}, which cell "
                f"{facet.cell_numbers[0]} shares with {count[crowded[0]] - 1} other(s), and two of them "
                f"lie on the same side of it; look for a misplaced vertex or a cell too many "
                f"there, or mesh it again"
            ]
    return []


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
    centres, normals, middles = np.empty((3, geometry.gdim, len(cells)))
    nets = []
    for rows, block in connectivity.facet_blocks(cells, facets):
        if len(block):
            nets.append((rows, geometry.map(block).net))
            centres[:, rows] = geometry.centres(block)
            normals[:, rows] = geometry.normals(block, block.shape.centre)[:, 0]
    for places, block in connectivity.by_shape(cells):
        middles[:, places] = geometry.centres(block)
    reach = TOUCHING * np.abs(frames.dot(centres - middles, normals))

    boxes = BoxTree(hulls_of(nets, len(cells), max(net.shape[1] for _, net in nets), geometry.gdim))
    one, other = boxes.within(centres, SAGGING * reach, NEIGHBOURS + 1)
    opposed = frames.dot(normals[:, one], normals[:, other]) < (
        -0.5 if geometry.gdim == connectivity.dim else 0.9
    )
    keep = opposed & (cells[one] != cells[other])
    one, other = one[keep], other[keep]
    touching = [one[:0]]
    for places, block in connectivity.by_shape(cells[other]):
        for span in fixed_chunks(len(block)):
            own, maps = one[places][span], geometry.map(block[span])
            near = np.flatnonzero(maps.invert(centres[:, own])[0].min(axis=1) > -0.1)
            if len(near):
                distance = maps[near].closest_points(centres[:, own[near]])[1]
                touching.append(own[near][distance <= reach[own[near]]])
    found = sorted_unique(np.concatenate(touching))
    if len(found) == 0:
        found = _in_other_parts(geometry, cells, centres, reach)
    if len(found) == 0:
        return []
    return [
        f"the mesh does not conform: {len(found)} facet(s) count as boundary but lie against or in "
        f"another cell, such as the one at {point_text(centres[:, found[0]])}. Unless a crack is "
        f"meant there, join doubled points with --merge (merge=True); for hanging nodes or parts "
        f"that were meshed apart, mesh it again as one (in Gmsh, with BooleanFragments)"
    ]


def _in_other_parts(geometry: Geometry, cells: Array, centres: Array, reach: Array) -> Array:
    """The boundary facets whose centres touch a part that was meshed apart.

    A corner is enough if the centre is near too, as where two polygons stand for one curve.
    """
    connectivity = geometry.connectivity
    facets = without_padding(connectivity.boundary_facets)
    for rows in (facets, connectivity.vertices):  # the first is quick, and mostly settles it
        parts = connected_components(geometry.coordinates.shape[1], rows)
        if np.ptp(parts[rows[:, 0]]) == 0:
            return cells[:0]
    locator, parts = Locator(geometry), parts[connectivity.vertices[:, 0]]

    def distances(x: Array, radius: Array) -> Array:
        least = np.full(len(cells), np.inf)
        for span in fixed_chunks(len(cells), 4096):
            point, cell = locator.boxes.within(x[:, span], radius[span])
            is_other = parts[cell] != parts[cells[span][point]]
            point, cell = point[is_other], cell[is_other]
            np.minimum.at(least[span], point, locator.closest_points(x[:, span][:, point], cell)[1])
        return least

    gaps = distances(centres, SAGGING * reach)
    touching = gaps <= reach
    if (gaps <= SAGGING * reach).any():
        for corners in facets.T:
            at_corner = distances(geometry.coordinates[:, corners], reach) <= reach
            touching |= at_corner & (gaps <= SAGGING * reach)
    return np.flatnonzero(touching)
