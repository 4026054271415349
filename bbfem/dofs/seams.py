"""Where a periodic mesh is joined up, and how far its seams turn a vector.

Across a seam that is a shift, a vector stays as it is. Across the seam of a sector it turns.
"""

from dataclasses import dataclass

import numpy as np

from bbfem._arrays import Array
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.topology.entities import Entities
from bbfem.mesh.topology.keys import number_sets, stack_padded

from .peers import Peers

#: Two facets are turned alike if their matrices differ by less than this, which is a third of a
#: degree. Six digits on cells of a thousandth of the mesh's size stay below it.
SAME_TURN = 5e-3

#: A sector has one rotation and its inverse. The search stops at this many.
MOST_MOTIONS = 12


@dataclass(frozen=True)
class Seams:
    #: Which points of this part lie on a seam.
    on_seam: Array
    #: The longest side of the box around the whole mesh.
    size: float
    #: The motions x → R x + s that take one side of a seam to the other, and are no mere shift.
    motions: list[tuple[Array, Array]]

    @classmethod
    def of(cls, geometry: Geometry, on_seam: Array, peers: Peers) -> "Seams":
        size = np.ptp(peers.whole_extent(geometry.extent), axis=0).max()
        if geometry.connectivity.dim == 1:
            return cls(on_seam, size, [])
        here = _turning_motions(*_facet_copies(geometry, on_seam, peers), geometry.connectivity.dim)
        rotations, shifts = map(np.concatenate, zip(*peers.gather("the seams' motions", here)))
        return cls(on_seam, size, _distinct(rotations, shifts))

    def turned(self, vectors: Array, source: Array, target: Array) -> Array:
        """Vectors `(gdim, ...)` at the points `source`, as seen at their copies `target`."""
        result, least_misfit = vectors, np.full(vectors.shape[1:], np.inf)
        for rotation, shift in self.motions:
            # R − I drops any shift along the axis, across a second seam.
            across_axis = rotation - np.eye(len(rotation))
            image = _times(rotation, source) + shift.reshape(-1, *[1] * (source.ndim - 1))
            misfit = frames.length(_times(across_axis, image - target))
            unmoved_misfit = frames.length(_times(across_axis, source - target))
            fits = misfit < np.minimum(least_misfit, unmoved_misfit / 2)
            result = np.where(fits, _times(rotation, vectors), result)
            least_misfit = np.where(fits, misfit, least_misfit)
        return result


def _times(matrix: Array, vectors: Array) -> Array:
    return np.tensordot(matrix, vectors, axes=1)


def _facet_copies(geometry: Geometry, on_seam: Array, peers: Peers) -> tuple[Array, Array]:
    """The copies of the facets that touch a seam, with those that other parts have of them.

    Returns their vertices `(copies, 4)`, padded with −1, and their corners followed by their
    outward normal, `(copies, 5, gdim)`.
    """
    connectivity = geometry.connectivity
    # One vertex on the seam is enough, since those on an axis do not move, and so are on none.
    cells = np.flatnonzero(np.append(on_seam, False)[connectivity.vertices].any(axis=1))
    blocks = []
    for _, block in connectivity.by_shape(cells):
        for shape, corners in block.shape.facets:
            facets = Entities(shape, block.vertices[corners], block.cell_numbers)
            blocks.append((facets[np.flatnonzero(on_seam[facets.vertices].any(axis=0))],) * 2)
    if connectivity.glued is not None:  # the second copy of a glued facet goes by the first's name
        blocks += connectivity.glued_sides()
    vertices = stack_padded([named.vertices.T for named, _ in blocks], 4)
    places = np.zeros((len(vertices), 5, geometry.gdim))
    for rows, (_, facets) in zip(
        np.split(places, np.cumsum([len(f) for f, _ in blocks], dtype=int)), blocks
    ):
        if len(facets):
            rows[:, : len(facets.shape.corners)] = geometry.map(facets).corners.T
            rows[:, -1] = geometry.normals(facets, facets.shape.centre)[:, 0].T
    remote_vertices, remote_places = peers.from_other_parts("facets on a seam", vertices, places)
    return stack_padded([vertices, remote_vertices]), np.concatenate([places, remote_places])


def _turning_motions(vertices: Array, places: Array, dim: int) -> tuple[Array, Array]:
    """R and s for each pair of copies that a seam turns, from the first to the other and back."""
    gdim, (numbers, first) = places.shape[2], number_sets(vertices)
    ascending = np.argsort(np.where(vertices < 0, np.iinfo(np.int64).max, vertices), axis=1)
    corners = np.take_along_axis(places, ascending[:, :dim, None], axis=1)
    chords, normals = corners[:, 1:] - corners[:, :1], places[:, -1:]
    one = np.flatnonzero(first[numbers] != np.arange(len(numbers)))
    other = first[numbers[one]]
    if dim < gdim:  # on a surface, the normals differ wherever it bends, so the edge must turn
        lengths = np.linalg.norm(chords[one], axis=(1, 2))
        turns = np.linalg.norm(chords[one] - chords[other], axis=(1, 2)) > SAME_TURN * lengths
        one, other = one[turns], other[turns]

    def frame(rows: Array, side: int) -> Array:
        """The chords, and the normal toward one side of the seam, as the rows of a matrix."""
        across = side * normals[rows]
        third = [np.cross(chords[rows], across)] if dim < gdim else []
        return np.concatenate([chords[rows], across, *third], axis=1)

    rotations = np.linalg.solve(frame(one, 1), frame(other, -1)).swapaxes(1, 2)
    turns = np.abs(rotations - np.eye(gdim)).max(axis=(1, 2)) > SAME_TURN
    rotations, source, target = rotations[turns], corners[one[turns], 0], corners[other[turns], 0]
    rotations = np.concatenate([rotations, rotations.swapaxes(1, 2)])
    source, target = np.concatenate([source, target]), np.concatenate([target, source])
    return rotations, target - np.einsum("mij,mj->mi", rotations, source)


def _distinct(rotations: Array, shifts: Array) -> list[tuple[Array, Array]]:
    """The mean of each group of motions that turn alike."""
    motions: list[tuple[Array, Array]] = []
    while len(rotations) and len(motions) < MOST_MOTIONS:
        alike = np.abs(rotations - rotations[0]).max(axis=(1, 2)) <= SAME_TURN
        motions.append((rotations[alike].mean(axis=0), shifts[alike].mean(axis=0)))
        rotations, shifts = rotations[~alike], shifts[~alike]
    return motions
