"""Which vertices each cell has, and how a facet or other entity lies in its cell."""

from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache, reduce

import numpy as np

from bbfem._arrays import Array, ReadOnlyArrays, Selection, frozen, joined_ranges, sorted_unique
from bbfem._chunks import chunks, fixed_chunks
from bbfem.cells.orders import Order, ordered_indices
from bbfem.cells.shapes import INTERVAL, SHAPES, Shape
from bbfem.errors import DataError, MeshError

from .entities import Entities, Topology
from .keys import find_rows, number_sets, stack_padded

#: No shape has more corners, so a corner is one octal digit.
MOST_CORNERS = 8


class Connectivity(ReadOnlyArrays):
    """The cells of a mesh, in blocks of one shape.

    `vertices` is `(cells, corners)`, padded with −1. `members` has the cells of each shape,
    ascending. A *side* is a cell together with the number of one of its facets.
    `glued` has any pairs of facets that are one although their vertices differ; see `gluing.py`.
    """

    def __init__(
        self, vertices: Array, members: Mapping[Shape, Array], glued: Array | None = None
    ) -> None:
        self.vertices, self.glued = vertices, glued
        self.shapes = tuple(shape for shape in SHAPES if shape in members)
        self.dim = self.shapes[0].dim
        self.is_mixed = len(self.shapes) > 1
        self.blocks: list[Entities] = []
        #: Each cell's place in `shapes`.
        self.shape_numbers = np.zeros(len(vertices), dtype=np.uint8)
        for number, shape in enumerate(self.shapes):
            corners = vertices
            if self.is_mixed:
                corners = vertices[members[shape], : len(shape.corners)]
                self.shape_numbers[members[shape]] = number
            self.blocks.append(Entities(shape, corners.T, frozen(members[shape])))
        facets = {face for shape in self.shapes for face, _ in shape.facets}
        self.facet_shapes = tuple(shape for shape in SHAPES if shape in facets)
        #: The length of a row of facet vertices, and of a row of reference coordinates.
        self.facet_width = len(self.facet_shapes[-1].corners)
        self.width = max(shape.width for shape in self.shapes)

    def __len__(self) -> int:
        return len(self.vertices)

    def __str__(self) -> str:
        return " and ".join(f"{len(block)} {block.shape.plural}" for block in self.blocks)

    @cached_property
    def topology(self) -> Topology:
        return Topology(self.blocks)

    @cached_property
    def used_points(self) -> Array:
        """The points that are the corner of some cell, ascending."""
        return np.flatnonzero(np.bincount(self.vertices.ravel() + 1)[1:])

    def size(self, degree: int) -> int:
        """The length of a row of an element-wise array."""
        return max(shape.size(degree) for shape in self.shapes)

    def indices(self, order: Order, degree: int) -> dict[Shape, Array]:
        """The multi-indices of each shape, in some order."""
        if self.is_mixed and not isinstance(order, str):
            raise DataError(
                f"a table of multi-indices fits one shape, but the mesh has {self}; take the order "
                f"'lex', and rearrange the rows of each shape by space.indices_of(shape)"
            )
        return {shape: ordered_indices(order, shape, degree) for shape in self.shapes}

    def by_shape(self, cells: Array) -> list[tuple[Selection, Entities]]:
        """The given cells in blocks of one shape, each with its positions in `cells`."""
        blocks = []
        for number, shape in enumerate(self.shapes):
            positions: Selection = slice(None)
            if self.is_mixed:
                positions = np.flatnonzero(self.shape_numbers[cells] == number)
            if len(members := cells[positions]):
                vertices = self.vertices.take(members, axis=0)[:, : len(shape.corners)]
                blocks.append((positions, Entities(shape, vertices.T, members)))
        return blocks

    def chunks_by_shape(
        self, cells: Array | None, degree: int
    ) -> Iterator[tuple[Shape, Selection, Selection]]:
        """The given cells, or all, in chunks of one shape.

        Each comes as its shape, its positions in `cells`, and its rows in that shape's block.
        """
        if self.is_mixed and cells is None:
            cells = np.arange(len(self))
        for number, block in enumerate(self.blocks):
            positions, rows = None, cells
            if self.is_mixed and cells is not None:
                positions = np.flatnonzero(self.shape_numbers[cells] == number)
                rows = np.searchsorted(block.cell_numbers, cells[positions])
            for chunk in chunks(len(block if rows is None else rows), block.shape.size(degree)):
                yield (
                    block.shape,
                    chunk if positions is None else positions[chunk],
                    chunk if rows is None else rows[chunk],
                )

    def corners_of(self, entities: Entities) -> Array:
        """Which corner of its cell each vertex of the entities is: `(corners, entities)`."""
        corners = np.zeros(entities.vertices.shape, dtype=np.uint8)
        for k, vertex in enumerate(
            self.vertices.take(entities.cell_numbers, axis=0).T[1:], start=1
        ):
            corners += (entities.vertices == vertex).view(np.uint8) * np.uint8(k)
        return corners

    def basis_rows(self, entities: Entities, degree: int) -> Array:
        """Where the basis of each entity stands in that of its cell: `(entities, basis)`."""
        spanning = [0, *entities.shape.axes]  # these corners tell how an entity lies in its cell
        corners = self.corners_of(
            Entities(entities.shape, entities.vertices[spanning], entities.cell_numbers)
        )
        lookup, rows = _embeddings(self.shapes, entities.shape, degree)
        return rows.take(lookup[self.shape_numbers[entities.cell_numbers], _code(corners)], axis=0)

    def edge_numbers(self, edges: Array) -> Array:
        """The number in `topology` of each of `(edges, 2)`, or −1 if no cell has it."""
        ends, count = self.topology.entities[INTERVAL].vertices, self.vertices.max(initial=0) + 1
        known, wanted = ends[0] * count + ends[1], edges.min(axis=1) * count + edges.max(axis=1)
        numbers = np.searchsorted(known, wanted)
        return np.where(
            (np.append(known, -1)[numbers] == wanted) & (edges.max(axis=1) < count), numbers, -1
        )

    @cached_property
    def _cells_at_points(self) -> tuple[Array, Array]:
        """The cells of point p are `cells[starts[p] : starts[p + 1]]`. Returns both vectors."""
        order = np.argsort(self.vertices, axis=None, kind="stable")
        points = np.arange(self.vertices.max(initial=0) + 2)
        return order // self.vertices.shape[1], np.searchsorted(
            self.vertices.ravel()[order], points
        )

    def in_every_cell(self, shape: Shape, vertices: Array) -> tuple[Array, Entities]:
        """Entities of the mesh, given as `(rows, corners)`, once for every cell that has them.

        Returns the row of each copy, ascending, and the copies.
        """
        cells, starts = self._cells_at_points
        first, stop = starts[vertices[:, 0]], starts[vertices[:, 0] + 1]
        rows, cells = (
            np.repeat(np.arange(len(vertices)), stop - first),
            cells[joined_ranges(first, stop)],
        )
        for corner in vertices.T[1:]:
            has_it = (self.vertices[cells] == corner[rows, None]).any(axis=1)
            rows, cells = rows[has_it], cells[has_it]
        return rows, Entities(shape, vertices[rows].T, cells)

    # Facets

    @cached_property
    def boundary_facets(self) -> Array:
        """The vertices of the facets that have exactly one cell."""
        by_shape = [
            self.topology.entities[face].vertices[:, np.bincount(self._facet_numbers(face)) == 1].T
            for face in self.facet_shapes
        ]
        facets = stack_padded(by_shape)
        return frozen(facets[~self._is_glued(facets)])

    def _is_glued(self, facets: Array) -> Array:
        if self.glued is None:
            return np.zeros(len(facets), dtype=bool)
        return find_rows(np.concatenate(self.glued), facets) >= 0

    def with_glued(self, glued: Array) -> "Connectivity":
        members = {block.shape: block.cell_numbers for block in self.blocks}
        return Connectivity(self.vertices, members, frozen(glued))

    def glued_sides(self) -> list[tuple[Entities, Entities]]:
        """The glued facets in blocks of one shape, on one side and on the other."""
        if self.glued is None:
            return []
        counts, pairs = (self.glued[0] >= 0).sum(axis=1), []
        for shape in self.facet_shapes:
            rows = self.glued[:, counts == len(shape.corners), : len(shape.corners)]
            pairs.append(
                (self.in_every_cell(shape, rows[0])[1], self.in_every_cell(shape, rows[1])[1])
            )
        return [pair for pair in pairs if len(pair[0])]

    def refuse_glued(self, what: str) -> None:
        """Raise an error if `what`, which knows seams by vertex numbers, cannot hold these."""
        if self.glued is not None:
            raise MeshError(
                f"{what} needs a periodic mesh whose entities differ in their vertices, but this "
                f"sector has under three cells across near its axis; refine it there, or read it "
                f"without --periodic (periodic=True)"
            )

    def _facet_numbers(self, face: Shape) -> Array:
        """The number of each facet of this shape, once for every cell that has it."""
        incidences = [self.topology.incidence[shape].get(face) for shape in self.shapes]
        return np.concatenate([faces.numbers.ravel() for faces in incidences if faces])

    def facet_vertices(self, cells: Array, facets: Array) -> Array:
        """The vertices of some sides, `(sides, facet_width)`, padded with −1."""
        corners = np.full((len(self.shapes), self.width, self.facet_width), -1)
        for number, shape in enumerate(self.shapes):
            corners[number, : shape.width] = stack_padded(
                [c[None] for _, c in shape.facets], self.facet_width
            )
        of_sides = corners[self.shape_numbers[cells], facets]
        return np.where(of_sides < 0, -1, self.vertices[cells[:, None], of_sides])

    def facet_blocks(self, cells: Array, facets: Array) -> list[tuple[Array, Entities]]:
        """Some sides in blocks of one shape, each with its positions in `cells`."""
        vertices = self.facet_vertices(cells, facets)
        counts, blocks = (vertices >= 0).sum(axis=1), []
        for face in self.facet_shapes:
            positions = np.flatnonzero(counts == len(face.corners))
            blocks.append(
                (
                    positions,
                    Entities(face, vertices[positions, : len(face.corners)].T, cells[positions]),
                )
            )
        return blocks

    def match_facets(self, facets: Array) -> tuple[Array, Array, Array, Array]:
        """Find rows of facet vertices in the cells, without numbering all facets of the mesh.

        Returns, for each facet, the first row with the same vertices; then what `sides` returns.
        """
        cell, facet = self._sides_between(facets)
        numbers, first = number_sets(stack_padded([facets, self.facet_vertices(cell, facet)]))
        first_rows, row = np.split(first[numbers], [len(facets)])
        is_listed = row < len(facets)
        return first_rows, row[is_listed], cell[is_listed], facet[is_listed]

    def _sides_between(self, vertices: Array) -> Array:
        """The cells and facets `(2, sides)` of the sides that have only these vertices."""
        is_given = np.zeros(vertices.max(initial=0) + 2, dtype=np.uint8)
        is_given[vertices] = 1
        is_given[-1] = 0  # for the padding, and for all higher numbers
        sides = []
        for block in self.blocks:
            marks = np.empty(block.vertices.T.shape, dtype=np.uint8)
            for chunk in fixed_chunks(len(block)):
                is_given.take(block.vertices.T[chunk], mode="clip", out=marks[chunk])
            candidates = np.flatnonzero(reduce(np.add, marks.T) >= self.dim)
            marks = marks[candidates].T
            has_all = [reduce(np.bitwise_and, marks[corners]) for _, corners in block.shape.facets]
            cell, facet = np.nonzero(np.transpose(has_all))
            sides.append((block.cell_numbers[candidates[cell]], facet))
        return np.hstack(sides)

    def sides(self, facets: Array) -> tuple[Array, Array, Array]:
        """For each side that is one of `facets`: the first such row, the cell, and its facet."""
        return self.match_facets(facets)[1:]

    def sides_by_group(self, groups: list[Array]) -> list[tuple[Array, Array, Array]]:
        """`sides` for several groups of facets in one pass. Equal facets get the same row."""
        listed = stack_padded([np.zeros((0, self.facet_width), dtype=int), *groups])
        first_rows, row, cell, facet = self.match_facets(listed)
        # The sides of row r are by_row[starts[r] : starts[r + 1]].
        by_row = np.argsort(row, kind="stable")
        starts = np.searchsorted(row[by_row], np.arange(len(listed) + 1))
        ends_of_groups = np.cumsum([len(group) for group in groups], dtype=int)
        by_group = []
        for rows in map(sorted_unique, np.split(first_rows, ends_of_groups)[:-1]):
            sides = np.sort(by_row[joined_ranges(starts[rows], starts[rows + 1])])
            by_group.append((row[sides], cell[sides], facet[sides]))
        return by_group

    def cell_counts(self, facets: Array) -> Array:
        """How many cells have each of `facets`."""
        first_rows, row, _, _ = self.match_facets(facets)
        return np.bincount(row, minlength=len(facets))[first_rows] + self._is_glued(facets)

    def neighbours(self) -> Array:
        """The cell across each facet, `(cells, width)`; −1 unless there is just one."""
        across = np.full((len(self), self.width), -1)
        for face in self.facet_shapes:
            numbers, cells = self.topology.entity_cell_pairs(face)
            # Of two cells at a facet, each is the sum of their numbers less the other.
            count, total = np.bincount(numbers), np.bincount(numbers, cells).astype(np.int64)
            for block in self.blocks:
                if face in block.shape.faces:
                    facets = self.topology.incidence[block.shape][face].numbers
                    as_listed = _facets_of(block.shape, face)[
                        :, self.topology.cell_orientations[block.shape]
                    ]
                    others = np.where(count[facets] == 2, total[facets] - block.cell_numbers, -1)
                    across[block.cell_numbers, as_listed] = others
        return across


def _code(corners: Array) -> Array:
    """One number for each column of up to four corners."""
    return reduce(lambda code, row: MOST_CORNERS * code + row, corners.astype(np.int16))


@lru_cache(maxsize=64)
def _embeddings(shapes: tuple[Shape, ...], face: Shape, degree: int) -> tuple[Array, Array]:
    """Every way in which a face lies in one of the shapes: a lookup by `_code`, and its rows."""
    lookup = np.zeros((len(shapes), MOST_CORNERS**4), dtype=np.int16)
    rows: list[Array] = []
    for number, shape in enumerate(shapes):
        if face in shape.faces:
            ways = shape.faces[face][:, face.symmetries].reshape(-1, len(face.corners))
            lookup[number, _code(ways.T[[0, *face.axes]])] = len(rows) + np.arange(len(ways))
            rows += list(shape.face_rows(face, ways, degree))
    return lookup, np.array(rows)


def _facets_of(shape: Shape, face: Shape) -> Array:
    """Entry (f, s): which facet of a cell is its face f once symmetry s has turned it."""
    corners = shape.symmetries[:, shape.faces[face]]
    return shape.corners[corners].max(axis=2).argmin(axis=2).T
