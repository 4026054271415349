"""A set of cells or facets, with its control points numbered entity by entity."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbfem._arrays import Array, Selection, frozen
from bbfem._chunks import chunks
from bbfem.cells.element import Element
from bbfem.cells.shapes import Shape
from bbfem.cells.stencils import Stencil
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.topology.entities import Entities, Incidence, Topology

from .limits import machine_memory

#: The nodes are kept between calls only if they take less than this share of the memory.
MEMORY_FOR_NODES = 1 / 16


@dataclass(frozen=True, eq=False)
class DofBlock:
    """The control points that all entities of one shape own. They lie entity after entity."""

    stencil: Stencil
    entities: Entities
    #: The position of its first control point in the patch.
    start: int
    #: For each of `stencil.faces`: its block, and which of that block's entities these have.
    boundary: list[tuple["DofBlock", Incidence]]

    @cached_property
    def dofs_per_entity(self) -> int:
        return len(self.stencil.owned)

    @cached_property
    def stop(self) -> int:
        return self.start + self.dofs_per_entity * len(self.entities)

    @cached_property
    def chunks(self) -> list[slice]:
        return chunks(len(self.entities), self.dofs_per_entity, len(self.stencil.boundary))

    def view(self, c: Array) -> Array:
        """This block's part of a vector over the patch, as a view `(entities, owned, ...)`."""
        return c[self.start : self.stop].reshape(-1, self.dofs_per_entity, *c.shape[1:])

    def span(self, chunk: slice) -> slice:
        """The positions that a chunk of entities own."""
        count = self.dofs_per_entity
        return slice(self.start + chunk.start * count, self.start + chunk.stop * count)

    def closure(self, rows: Selection) -> Array:
        """The positions of all control points of some entities: those owned, then the boundary's.

        They are `(basis, entities)`, in the order of the stencil's rows i and b.
        """
        numbers = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        filled = self.dofs_per_entity
        positions = np.empty((filled + len(self.stencil.boundary), len(numbers)), dtype=np.int64)
        self.positions(numbers[None], None, positions[:filled])
        for block, faces in self.boundary:
            out = positions[filled : filled + len(faces.numbers) * block.dofs_per_entity]
            orientations = None if faces.orientations is None else faces.orientations[:, rows]
            block.positions(faces.numbers[:, rows], orientations, out)
            filled += len(out)
        return positions

    def positions(self, numbers: Array, orientations: Array | None, out: Array) -> Array:
        """The positions that the entities `numbers`, `(faces, count)`, own, written to `out`.

        `out` is `(faces × owned, count)`. With `orientations`, each entity's positions come in the
        order in which the cell that turned it so sees them.
        """
        offsets = np.arange(self.dofs_per_entity)[:, None]
        if orientations is not None and self.dofs_per_entity > 1:
            offsets = self._offsets_by_symmetry.take(orientations, axis=1).swapaxes(0, 1)
        firsts = self.start + self.dofs_per_entity * numbers[:, None]
        shape = (len(numbers), self.dofs_per_entity, numbers.shape[1])
        return np.add(firsts, offsets, out=out.reshape(shape))

    @cached_property
    def _offsets_by_symmetry(self) -> Array:
        return np.ascontiguousarray(self.stencil.rows_by_symmetry[:, self.stencil.owned].T)

    def gather_known(self, f: Array, c: Array, chunk: slice) -> Array:
        """What `Stencil.solve` takes, from the values `(owned, entities)` and the boundary in `c`.

        This is the inner loop, so each number is gathered and written once. No index wraps or is
        clipped: the mode only spares numpy a check and a buffer.
        """
        known = np.empty((len(f) + len(self.stencil.boundary), f.shape[1]))
        *edges_and_faces, (_, vertices) = self.boundary
        at_vertices = known[-len(vertices.numbers) :]
        for corner, row in zip(vertices.numbers, at_vertices):
            c.take(corner[chunk], out=row, mode="clip")
        constant, filled = known[-1], len(f)
        at_vertices[:-1] -= constant
        np.subtract(f, constant, out=known[:filled])
        for block, faces in edges_and_faces:
            numbers = faces.numbers[:, chunk]
            out = known[filled : filled + len(numbers) * block.dofs_per_entity]
            if faces.orientations is None:
                c_b = block.view(c).take(numbers, axis=0, mode="clip").swapaxes(1, 2)
            else:
                room = np.empty(out.shape, dtype=np.int64)
                positions = block.positions(numbers, faces.orientations[:, chunk], room)
                c_b = c.take(positions, mode="clip")
            np.subtract(c_b, constant, out=out.reshape(c_b.shape))
            filled += len(out)
        return known


class Patch:
    """Cells on which data are interpolated as one continuous function.

    It may be the whole mesh, a region, or a part of the boundary, whose "cells" are then facets.
    Its control points have *positions* from 0 to `size`, and `dofs` has the space's for them.

    Attributes
    ----------
    cell_blocks : list of Entities
        Its cells, in one block for each shape.
    topology : Topology or None
        Without one, the cells share nothing, and each owns all its control points, in
        lexicographic order.
    dof_blocks : list of DofBlock
        From the vertices up, for the entities that own control points.
    dofs : array or None
        The space's dof at each position, from `dofs_on`. None if they are the same.
    """

    def __init__(
        self,
        geometry: Geometry,
        element: Element,
        cell_blocks: Sequence[Entities],
        topology: Topology | None,
        dofs_on: Callable[[Entities], Array] | None = None,
    ) -> None:
        self.geometry, self.element = geometry, element
        self.cell_blocks, self.topology = cell_blocks, topology
        # A cell has a block even if it owns nothing, since its boundary is numbered through it.
        self._blocks: dict[Shape, DofBlock] = {}
        self.size = 0
        for entities in topology.entities.values() if topology else cell_blocks:
            stencil = element.stencil(entities.shape, owns_boundary=topology is None)
            incidence = topology.incidence[entities.shape] if topology else {}
            boundary = [(self._blocks[f.shape], incidence[f.shape]) for f in stencil.faces]
            self._blocks[entities.shape] = DofBlock(stencil, entities, self.size, boundary)
            self.size = self._blocks[entities.shape].stop
        self.dof_blocks = [block for block in self._blocks.values() if block.dofs_per_entity]

        self.dofs: Array | None = None
        if dofs_on is not None:
            self.dofs = np.empty(self.size, dtype=np.int64)
            for cells, chunk in self.cell_chunks(lambda shape: 3 * shape.size(element.degree)):
                self.dofs[self.positions(cells.shape, chunk)] = dofs_on(cells[chunk])
        self._passes = 0
        self._kept_nodes: dict[int, Array] | None = None

    def cell_chunks(self, points: Callable[[Shape], int]) -> Iterator[tuple[Entities, slice]]:
        """Each block of cells with each of its chunks, for so many points in a cell of a shape."""
        for cells in self.cell_blocks:
            yield from ((cells, chunk) for chunk in chunks(len(cells), points(cells.shape)))

    def positions(self, shape: Shape, rows: Selection, columns: Selection = slice(None)) -> Array:
        """Where the control points of some cells of one shape stand: `(cells, basis)`.

        They are in lexicographic order for each cell's vertices as listed, or `columns` of that.
        Those may be the same for all cells, or a row for each.
        """
        block = self._blocks[shape]
        closure = block.closure(rows)
        count = closure.shape[1]
        # `flat` picks from the flattened closure, whose rows are `count` apart.
        if isinstance(columns, np.ndarray) and columns.ndim == 2:
            flat = columns * count
            if self.topology is not None:
                orientations = self.topology.cell_orientations[shape][rows, None]
                flat = (block.stencil.rows_by_symmetry * count)[orientations, columns]
        elif self.topology is None:
            return np.ascontiguousarray(closure[columns].T)
        else:
            orientations = self.topology.cell_orientations[shape][rows]
            flat = (block.stencil.rows_by_symmetry[:, columns] * count).take(orientations, axis=0)
        flat += np.arange(count)[:, None]
        return closure.take(flat, mode="clip")

    def space_dofs(self, positions: Selection) -> Selection:
        """The space's dofs for some positions here."""
        return positions if self.dofs is None else self.dofs[positions]

    def start_pass(self) -> None:
        """Count a pass over the nodes.

        They are kept from the second pass on, as in a time loop, so a single call stores none.
        """
        node_bytes = 8 * self.geometry.gdim * self.size
        if self._passes == 1 and node_bytes < MEMORY_FOR_NODES * machine_memory():
            self._kept_nodes = {}
        self._passes += 1

    def nodes(self, block: DofBlock, chunk: slice) -> Array:
        """The nodes that a chunk of entities own, `(gdim, owned, entities)`."""
        key = block.span(chunk).start
        x = None if self._kept_nodes is None else self._kept_nodes.get(key)
        if x is None:
            x = self.geometry.map(block.entities[chunk]).points(block.stencil.nodes)
            if self._kept_nodes is not None:
                self._kept_nodes[key] = frozen(x)
        return x

    def __getstate__(self) -> dict:
        return self.__dict__ | {"_kept_nodes": None, "_passes": 0}
