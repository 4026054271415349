"""The vertices, edges and faces of a set of cells, from vertex numbers alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bbfem._arrays import Array, ReadOnlyArrays, Selection, sorted_unique
from bbfem.cells.shapes import INTERVAL, SHAPES, VERTEX, Shape

from .keys import number_pairs, number_sets

#: A mesh with so many times more points than some cells have corners is not passed over for them.
SPARSE_SUBSET = 30


@dataclass(frozen=True, eq=False)
class Entities(ReadOnlyArrays):
    """Vertices, edges, faces or cells of a mesh, all of one shape."""

    shape: Shape
    #: `(corners, entities)` point numbers. Their order orients the entity.
    vertices: Array
    #: For each, a cell of the mesh that has it, or is it. On a periodic seam, that cell says where
    #: the entity is.
    cell_numbers: Array

    def __len__(self) -> int:
        return len(self.cell_numbers)

    def __getitem__(self, rows: Selection) -> "Entities":
        return Entities(self.shape, self.vertices[:, rows], self.cell_numbers[rows])


@dataclass(frozen=True, eq=False)
class Incidence:
    """The faces of one shape that some entities have, in the order of `Shape.faces`."""

    #: `(faces, entities)`.
    numbers: Array
    #: The symmetry that turns each face, as its entity lists it, to its own orientation. None if
    #: none has to be turned, as in simplices.
    orientations: Array | None = None


class Topology:
    """Numbered entities of every shape, each oriented by `Shape.orient`.

    `blocks` are the cells, in one block for each shape. They may be facets of the mesh, which are
    the cells of a boundary. They keep their order, and their faces are numbered in lexicographic
    order of their sorted vertices. `labels`, shaped as the vertices of the blocks, stand in for
    the point numbers: they say which corners are one vertex, and order them.

    Attributes
    ----------
    entities : dict
        By shape, from the vertices up to the cells.
    incidence : dict
        `incidence[shape][face]` has the faces of one shape that the entities of another have.
    cell_orientations : dict
        For each shape of cell, the symmetry by which each cell was turned.
    """

    def __init__(self, blocks: Sequence[Entities], labels: Sequence[Array] | None = None) -> None:
        corners, points = _compact_numbers(blocks, labels)
        self.cell_orientations: dict[Shape, Array] = {}
        self.incidence: dict[Shape, dict[Shape, Incidence]] = {VERTEX: {}}
        cell_numbers = {VERTEX: np.empty(len(points), dtype=np.int64)}
        for cells, vertices in zip(blocks, corners):
            self.cell_orientations[cells.shape], vertices = cells.shape.orient(vertices)
            self.incidence[cells.shape] = {VERTEX: Incidence(vertices)}
            cell_numbers[VERTEX][vertices] = cell_numbers[cells.shape] = cells.cell_numbers
        for face in SHAPES[1:]:
            with_face = [b for b in blocks if face in b.shape.faces and face != b.shape]
            if with_face:
                cell_numbers[face] = self._number_faces(face, with_face, len(points))

        self.entities = {VERTEX: Entities(VERTEX, points[None], cell_numbers[VERTEX])}
        all_are_used = np.array_equal(points, np.arange(len(points)))
        for shape in (shape for shape in SHAPES[1:] if shape in cell_numbers):
            vertices = self.incidence[shape][VERTEX].numbers
            self.entities[shape] = Entities(
                shape, vertices if all_are_used else points[vertices], cell_numbers[shape]
            )

    def entity_cell_pairs(self, face: Shape) -> tuple[Array, Array]:
        """Every pair of an entity of this shape and a cell that has it, as two vectors."""
        by_shape = [
            (self.incidence[shape][face].numbers, self.entities[shape].cell_numbers)
            for shape in self.cell_orientations
            if face in self.incidence[shape]
        ]
        return (
            np.concatenate([numbers.ravel() for numbers, _ in by_shape]),
            np.concatenate([np.tile(cells, len(numbers)) for numbers, cells in by_shape]),
        )

    def _number_faces(self, face: Shape, blocks: list[Entities], vertex_count: int) -> Array:
        """Number the faces of one shape that the cells have. Returns a cell for each."""
        *listed, orientations = zip(*(self._faces_of(cells.shape, face) for cells in blocks))
        corners, edges = _side_by_side(listed.pop(0)), _side_by_side(listed.pop())
        if face.is_simplex:  # it is its first vertex or edge, numbered already, and its last vertex
            numbers, first = number_pairs(
                corners[0] if face == INTERVAL else edges[0], corners[-1], vertex_count
            )
        else:
            numbers, first = number_sets(corners.T)

        corners = corners.take(first, axis=1)  # the long list goes now, for the peak of memory
        self.incidence[face] = {VERTEX: Incidence(corners)}
        if face != INTERVAL:
            of_edges = _oriented_faces(face, INTERVAL, corners)[0]
            self.incidence[face][INTERVAL] = Incidence(edges.take(first, axis=1), of_edges)
        cell_numbers, start = np.empty(len(first), dtype=np.int64), 0
        for cells, of_faces in zip(blocks, orientations):
            count = len(cells.shape.faces[face])
            stop = start + count * len(cells)
            in_block = numbers[start:stop].reshape(count, -1)
            self.incidence[cells.shape][face] = Incidence(in_block, of_faces)
            met_here = slice(None) if len(blocks) == 1 else (start <= first) & (first < stop)
            rows = (first[met_here] - start) % max(len(cells), 1)
            cell_numbers[met_here] = cells.cell_numbers[rows]
            start = stop
        return cell_numbers

    def _faces_of(self, shape: Shape, face: Shape) -> tuple[Array, Array, Array | None]:
        """The vertices and edges `(..., faces, cells)` of each face, and how it was oriented."""
        orientations, corners = _oriented_faces(shape, face, self.incidence[shape][VERTEX].numbers)
        if face == INTERVAL:
            return corners, corners[:0], orientations
        edges, table = self.incidence[shape][INTERVAL].numbers, _edges_of(shape, face)
        if orientations is None:
            return corners, edges[table[:, :, 0]], orientations
        local = table[:, np.arange(len(orientations))[:, None], orientations]
        return corners, edges[local, np.arange(edges.shape[1])], orientations


def _compact_numbers(
    blocks: Sequence[Entities], labels: Sequence[Array] | None
) -> tuple[list[Array], Array]:
    """The corners numbered from 0 without gaps, and the point number of each such vertex."""
    corners = [np.ascontiguousarray(a) for a in labels or [cells.vertices for cells in blocks]]
    highest = max(numbers.max(initial=0) for numbers in corners)
    if SPARSE_SUBSET * sum(numbers.size for numbers in corners) < highest:
        points = sorted_unique(np.concatenate([numbers.ravel() for numbers in corners]))
        corners = [np.searchsorted(points, numbers) for numbers in corners]
    else:
        used = np.zeros(highest + 1, dtype=bool)
        for numbers in corners:
            used[numbers] = True
        points = np.flatnonzero(used)
        if len(points) < len(used):
            compact = np.cumsum(used) - 1
            corners = [compact[numbers] for numbers in corners]
    if labels:
        for cells, numbers in zip(blocks, corners):
            points[numbers] = cells.vertices
    return corners, points


def _oriented_faces(shape: Shape, face: Shape, vertices: Array) -> tuple[Array | None, Array]:
    """`Shape.orient` of the faces of oriented entities. Those of a simplex ascend already."""
    listed = vertices[shape.faces[face].T]
    return (None, listed) if shape.is_simplex else face.orient(listed)


def _side_by_side(arrays: Sequence[Array]) -> Array:
    """Arrays `(rows, faces, cells)` as one of `(rows, all faces)`."""
    flat = [array.reshape(len(array), array.shape[1] * array.shape[2]) for array in arrays]
    return flat[0] if len(flat) == 1 else np.hstack(flat)


@cache
def _edges_of(shape: Shape, face: Shape) -> Array:
    """Entry (e, f, s): which edge of the shape is edge e of its face f, turned by symmetry s."""
    between = np.zeros((len(shape.corners),) * 2, dtype=np.int8)
    a, b = shape.faces[INTERVAL].T
    between[a, b] = between[b, a] = np.arange(len(a))
    ends = shape.faces[face][:, face.symmetries][:, :, face.faces[INTERVAL]]
    return between[ends[..., 0], ends[..., 1]].transpose(2, 0, 1)
