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


@dataclass(frozen=True, eq=False)
class DofBlock:
    """All entities of one shape. Their control points lie together, entity after entity."""

    stencil: Stencil
    entities: Entities
    #: The position of its first control point.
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
        """This block's part of a vector over the patch, as a view `(entities, own)`."""
        return c[self.start : self.stop].reshape(-1, self.dofs_per_entity, *c.shape[1:])

    def span(self, run: slice) -> slice:
        """The positions that a run of entities own."""
        return slice(
            self.start + run.start * self.dofs_per_entity,
            self.start + run.stop * self.dofs_per_entity,
        )

    def closure(self, rows: Selection) -> Array:
        """The positions of some entities' own control points, and then of those on their rim.

        They are `(basis, entities)`, in the order of the stencil's rows i and b.
        """
        numbers = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        found = np.empty(
            (self.dofs_per_entity + len(self.stencil.boundary), len(numbers)), dtype=np.int64
        )
        self.positions(numbers[None], None, found[: self.dofs_per_entity])
        top = self.dofs_per_entity
        for block, parts in self.boundary:
            part = found[top : top + len(parts.numbers) * block.dofs_per_entity]
            turns = None if parts.orientations is None else parts.orientations[:, rows]
            block.positions(parts.numbers[:, rows], turns, part)
            top += len(part)
        return found

    def positions(self, numbers: Array, turns: Array | None, out: Array) -> Array:
        """Those that entities `(faces, count)` own, as `(faces × own, count)`."""
        places = np.arange(self.dofs_per_entity)[:, None]
        if turns is not None and self.dofs_per_entity > 1:
            places = self._turned.take(turns, axis=1).swapaxes(0, 1)
        firsts = self.start + self.dofs_per_entity * numbers[:, None]
        return np.add(
            firsts, places, out=out.reshape(len(numbers), self.dofs_per_entity, numbers.shape[1])
        )

    @cached_property
    def _turned(self) -> Array:
        return np.ascontiguousarray(self.stencil.rows_by_symmetry[:, self.stencil.owned].T)

    def stack(self, f: Array, c: Array, run: slice) -> Array:
        """What `Stencil.solve` takes, from own values `(own, entities)` and the rim in `c`.

        This is the inner loop, so each number is gathered and written once. No index wraps or is
        clipped: the mode only spares numpy a check and a buffer.
        """
        stack = np.empty((len(f) + len(self.stencil.boundary), f.shape[1]))
        *higher, (_, vertices) = self.boundary
        at_vertices = stack[-len(vertices.numbers) :]
        for corner, row in zip(vertices.numbers, at_vertices):
            c.take(corner[run], out=row, mode="clip")
        constant, top = stack[-1], len(f)
        at_vertices[:-1] -= constant
        np.subtract(f, constant, out=stack[:top])
        for block, parts in higher:
            numbers = parts.numbers[:, run]
            part = stack[top : top + len(numbers) * block.dofs_per_entity]
            if parts.orientations is None:
                found = block.view(c).take(numbers, axis=0, mode="clip").swapaxes(1, 2)
            else:
                places = np.empty(part.shape, dtype=np.int64)
                found = c.take(
                    block.positions(numbers, parts.orientations[:, run], places), mode="clip"
                )
            np.subtract(found, constant, out=part.reshape(found.shape))
            top += len(part)
        return stack


class Patch:
    """Entities of a mesh, its `cell_blocks`, on which data are interpolated as one continuous function.

    It may be the whole mesh, a region or a piece of boundary. Without a `topology`, the tops share
    nothing and each has all its control points, in lexicographic order. `dofs_on` gives the space's
    dofs on entities; it is left out for the space's own patch.

    Attributes
    ----------
    dofs : array or None
        The space's dof for each control point here. None if they are the same.
    """

    def __init__(
        self,
        geometry: Geometry,
        element: Element,
        tops: Sequence[Entities],
        topology: Topology | None,
        dofs_on: Callable[[Entities], Array] | None = None,
    ) -> None:
        self.geometry, self.element, self.cell_blocks, self.topology = (
            geometry,
            element,
            tops,
            topology,
        )
        blocks: dict[Shape, DofBlock] = {}
        self.size = 0
        for entities in topology.entities.values() if topology else tops:
            stencil = element.stencil(entities.shape, whole=topology is None)
            if len(stencil.owned):
                parts = topology.incidence[entities.shape] if topology else {}
                rim = [(blocks[face.shape], parts[face.shape]) for face in stencil.faces]
                blocks[entities.shape] = DofBlock(stencil, entities, self.size, rim)
                self.size = blocks[entities.shape].stop
        self.dof_blocks = list(blocks.values())
        # A top has a rim to be numbered even if it has no interior.
        self._closures = {top.shape: self._top_block(top, blocks) for top in tops}

        self.dofs: Array | None = None
        if dofs_on is not None:
            self.dofs = np.empty(self.size, dtype=np.int64)
            for top, run in self.cell_chunks(lambda shape: 3 * shape.size(element.degree)):
                self.dofs[self.positions(top.shape, run)] = dofs_on(top[run])
        self._passes = 0
        self._kept: dict[int, Array] | None = None

    def _top_block(self, top: Entities, blocks: dict[Shape, DofBlock]) -> DofBlock:
        if top.shape in blocks or self.topology is None:
            return blocks[top.shape]
        stencil, parts = self.element.stencil(top.shape), self.topology.incidence[top.shape]
        return DofBlock(
            stencil, top, self.size, [(blocks[f.shape], parts[f.shape]) for f in stencil.faces]
        )

    def cell_chunks(self, points: Callable[[Shape], int]) -> Iterator[tuple[Entities, slice]]:
        """Each block of tops with each of its runs, for so many points in a top of each shape."""
        return (
            (top, run) for top in self.cell_blocks for run in chunks(len(top), points(top.shape))
        )

    def positions(self, shape: Shape, rows: Selection, columns: Selection = slice(None)) -> Array:
        """Where the control points of some tops of one shape stand: `(tops, basis)`.

        They are in lexicographic order for each top's vertices as listed, or `columns` of that.
        Those may be the same for all tops, or a row for each.
        """
        block = self._closures[shape]
        closure = block.closure(rows)
        count = closure.shape[1]
        if isinstance(columns, np.ndarray) and columns.ndim == 2:
            at = columns * count
            if self.topology is not None:
                twists = self.topology.cell_orientations[shape][rows, None]
                at = (block.stencil.rows_by_symmetry * count)[twists, columns]
        elif self.topology is None:
            return np.ascontiguousarray(closure[columns].T)
        else:
            twists = self.topology.cell_orientations[shape][rows]
            at = (block.stencil.rows_by_symmetry[:, columns] * count).take(twists, axis=0)
        at += np.arange(count)[:, None]
        return closure.take(at, mode="clip")

    def space_dofs(self, positions: Selection) -> Selection:
        """The space's dofs for some positions here."""
        return positions if self.dofs is None else self.dofs[positions]

    def start_pass(self) -> None:
        """Count a pass over the nodes.

        A patch that is passed again, as in a time loop, keeps them. One job is spared the memory.
        """
        if self._passes == 1 and 8 * self.geometry.gdim * self.size < machine_memory() / 16:
            self._kept = {}
        self._passes += 1

    def nodes(self, block: DofBlock, run: slice) -> Array:
        """The nodes that a run of entities own, `(gdim, own, entities)`."""
        key = block.span(run).start
        x = None if self._kept is None else self._kept.get(key)
        if x is None:
            x = self.geometry.map(block.entities[run]).points(block.stencil.nodes)
            if self._kept is not None:
                self._kept[key] = frozen(x)
        return x

    def __getstate__(self) -> dict:
        return self.__dict__ | {"_kept": None, "_passes": 0}
