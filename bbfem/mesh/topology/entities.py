"""The vertices, edges and faces of a set of cells or facets, from vertex numbers alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bbfem._arrays import Array, ReadOnlyArrays, sorted_unique
from bbfem.cells.shapes import INTERVAL, SHAPES, VERTEX, Shape

from .keys import number_pairs, number_sets


@dataclass(frozen=True, eq=False)
class Entities(ReadOnlyArrays):
    """Vertices, edges, faces or cells of a mesh, all of one shape."""

    shape: Shape
    #: `(corners, entities)` point numbers. Their order orients the entity.
    vertices: Array
    #: For each, a cell that has it. On a periodic seam, that cell says where it is.
    cell_numbers: Array

    def __len__(self) -> int:
        return len(self.cell_numbers)

    def __getitem__(self, rows: slice | Array) -> "Entities":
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

    `tops` are entities of one dimension and of distinct shapes; they keep their order. Those below
    are numbered in lexicographic order of their sorted vertices. `labels`, shaped as the vertices
    of the tops, stand in for the point numbers: they say which corners are one vertex, and order
    them.

    Attributes
    ----------
    entities : dict
        By shape, from the vertices up to the tops.
    parts : dict
        `incidence[shape][face]` are the `Incidence` of the entities of one shape.
    twists : dict
        For each shape of `tops`, the symmetry by which each was turned.
    """

    def __init__(self, tops: Sequence[Entities], labels: Sequence[Array] | None = None) -> None:
        ranks, points = _ranked(tops, labels)
        self.cell_orientations: dict[Shape, Array] = {}
        self.incidence: dict[Shape, dict[Shape, Incidence]] = {VERTEX: {}}
        hosts = {VERTEX: np.empty(len(points), dtype=np.int64)}
        for top, rank in zip(tops, ranks):
            self.cell_orientations[top.shape], rank = top.shape.orient(rank)
            self.incidence[top.shape] = {VERTEX: Incidence(rank)}
            hosts[VERTEX][rank] = hosts[top.shape] = top.cell_numbers
        for face in SHAPES[1:]:
            holders = [top for top in tops if face in top.shape.faces and face != top.shape]
            if holders:
                hosts[face] = self._number(face, holders, len(points))

        self.entities = {VERTEX: Entities(VERTEX, points[None], hosts[VERTEX])}
        unchanged = np.array_equal(points, np.arange(len(points)))
        for shape in (shape for shape in SHAPES[1:] if shape in hosts):
            rank = self.incidence[shape][VERTEX].numbers
            self.entities[shape] = Entities(
                shape, rank if unchanged else points[rank], hosts[shape]
            )

    def entity_cell_pairs(self, face: Shape) -> tuple[Array, Array]:
        """Every pair of an entity of this shape and the cell of a top that has it."""
        found = [
            (self.incidence[shape][face].numbers, self.entities[shape].cell_numbers)
            for shape in self.cell_orientations
            if face in self.incidence[shape]
        ]
        return (
            np.concatenate([numbers.ravel() for numbers, _ in found]),
            np.concatenate([np.tile(cells, len(numbers)) for numbers, cells in found]),
        )

    def _number(self, face: Shape, tops: list[Entities], vertex_count: int) -> Array:
        """Number the faces of one shape that the tops have. Returns a cell for each."""
        *listed, all_turns = zip(*(self._faces_of(top.shape, face) for top in tops))
        corners, edges = _joined(listed.pop(0)), _joined(listed.pop())
        if face.is_simplex:  # it is its first vertex or edge, numbered already, and its last vertex
            numbers, first = number_pairs(
                corners[0] if face == INTERVAL else edges[0], corners[-1], vertex_count
            )
        else:
            numbers, first = number_sets(corners.T)

        corners = corners.take(first, axis=1)  # the long list goes now, for the peak of memory
        self.incidence[face] = {VERTEX: Incidence(corners)}
        if face != INTERVAL:
            turns = _oriented(face, INTERVAL, corners)[0]
            self.incidence[face][INTERVAL] = Incidence(edges.take(first, axis=1), turns)
        hosts, start = np.empty(len(first), dtype=np.int64), 0
        for top, turns in zip(tops, all_turns):
            count = len(top.shape.faces[face])
            stop = start + count * len(top)
            self.incidence[top.shape][face] = Incidence(
                numbers[start:stop].reshape(count, -1), turns
            )
            own = slice(None) if len(tops) == 1 else (start <= first) & (first < stop)
            hosts[own] = top.cell_numbers[(first[own] - start) % max(len(top), 1)]
            start = stop
        return hosts

    def _faces_of(self, shape: Shape, face: Shape) -> tuple[Array, Array, Array | None]:
        """The vertices and edges `(..., faces, tops)` of each oriented face, and its turn."""
        turns, corners = _oriented(shape, face, self.incidence[shape][VERTEX].numbers)
        if face == INTERVAL:
            return corners, corners[:0], turns
        edges, table = self.incidence[shape][INTERVAL].numbers, _edges_of(shape, face)
        if turns is None:
            return corners, edges[table[:, :, 0]], turns
        local = table[:, np.arange(len(turns))[:, None], turns]
        return corners, edges[local, np.arange(edges.shape[1])], turns


def _ranked(tops: Sequence[Entities], labels: Sequence[Array] | None) -> tuple[list[Array], Array]:
    """The corners numbered from 0 without gaps, and the point number of each such vertex."""
    ranks = [np.ascontiguousarray(a) for a in labels or [top.vertices for top in tops]]
    highest = max(rank.max(initial=0) for rank in ranks)
    if 30 * sum(rank.size for rank in ranks) < highest:  # a small patch must not cost a whole mesh
        points = sorted_unique(np.concatenate([rank.ravel() for rank in ranks]))
        ranks = [np.searchsorted(points, rank) for rank in ranks]
    else:
        used = np.zeros(highest + 1, dtype=bool)
        for rank in ranks:
            used[rank] = True
        points = np.flatnonzero(used)
        if len(points) < len(used):
            compact = np.cumsum(used) - 1
            ranks = [compact[rank] for rank in ranks]
    if labels:
        for top, rank in zip(tops, ranks):
            points[rank] = top.vertices
    return ranks, points


def _oriented(shape: Shape, face: Shape, vertices: Array) -> tuple[Array | None, Array]:
    """`Shape.orient` of the faces of oriented entities. Those of a simplex ascend already."""
    listed = vertices[shape.faces[face].T]
    return (None, listed) if shape.is_simplex else face.orient(listed)


def _joined(parts: Sequence[Array]) -> Array:
    """Arrays `(rows, faces, tops)` as one of `(rows, all faces)`."""
    flat = [part.reshape(len(part), part.shape[1] * part.shape[2]) for part in parts]
    return flat[0] if len(flat) == 1 else np.hstack(flat)


@cache
def _edges_of(shape: Shape, face: Shape) -> Array:
    """Entry (e, f, s): which edge of the shape is edge e of its face f, turned by symmetry s."""
    between = np.zeros((len(shape.corners),) * 2, dtype=np.int8)
    a, b = shape.faces[INTERVAL].T
    between[a, b] = between[b, a] = np.arange(len(a))
    ends = shape.faces[face][:, face.symmetries][:, :, face.faces[INTERVAL]]
    return between[ends[..., 0], ends[..., 1]].transpose(2, 0, 1)
