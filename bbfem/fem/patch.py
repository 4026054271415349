"""A set of cells or facets, with its control points numbered entity by entity."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from .._arrays import Array, frozen
from ..mesh import Mesh
from ..mesh.topology import Topology, twist
from ..poly.indices import position
from .chunks import chunks
from .data import Sample
from .element import Element, Stencil
from .limits import machine_memory


@dataclass(frozen=True, eq=False)
class Block:
    """All entities of one dimension. Their control points lie together, entity after entity."""

    stencil: Stencil
    #: `(k + 1, entities)` point numbers.
    vertices: Array
    #: For each entity, a cell of the mesh that has it.
    cells: Array
    #: The position of its first control point.
    start: int
    #: The lower blocks, down to the vertices, each with the `(faces, entities)` that these have.
    rim: list[tuple[Block, Array]]

    @cached_property
    def width(self) -> int:
        return len(self.stencil.own)

    @cached_property
    def stop(self) -> int:
        return self.start + self.width * len(self.cells)

    @cached_property
    def runs(self) -> list[slice]:
        return chunks(len(self.cells), self.width, len(self.stencil.rim))

    def of(self, c: Array) -> Array:
        """This block's part of a vector over the patch, as a view `(entities, own)`."""
        return c[self.start : self.stop].reshape(-1, self.width, *c.shape[1:])

    def rim_of(self, c: Array, rows: slice | Array) -> Array:
        """What stands in `c` on the boundary of some entities: `(rim, entities)`."""
        parts = [np.zeros((0, len(self.cells[rows])))]
        for block, faces in self.rim:
            parts += list(block.of(c)[faces[:, rows]].swapaxes(1, 2))
        return np.concatenate(parts)

    def stack(self, f: Array, c: Array, run: slice) -> Array:
        """What `Stencil.solve` takes, from own values `(own, entities)` and the rim in `c`.

        This is the inner loop, so each number is gathered and written once. No index wraps or is
        clipped: the mode only spares numpy a check and a buffer.
        """
        stack = np.empty((len(f) + len(self.stencil.rim), f.shape[1]))
        *higher, (_, vertices) = self.rim
        at_vertices = stack[-len(vertices) :]
        for corner, row in zip(vertices, at_vertices):
            c.take(corner[run], out=row, mode="clip")
        constant, top = stack[-1], len(f)
        at_vertices[:-1] -= constant
        np.subtract(f, constant, out=stack[:top])
        for block, faces in higher:
            found = block.of(c).take(faces[:, run], axis=0, mode="clip").swapaxes(1, 2)
            part = stack[top : top + len(faces) * block.width]
            np.subtract(found, constant, out=part.reshape(found.shape))
            top += len(part)
        return stack


class Patch:
    """Simplices of a mesh on which data are interpolated as one continuous function.

    It may be the whole mesh, a region or a piece of boundary. Without a `topology`, the simplices
    share nothing and each has all its control points, in lexicographic order.
    """

    #: The space's dof for each control point here. None if they are the same.
    dofs: Array | None = None
    #: For facets: the corner of each one's cell that is opposite it.
    opposite: Array | None = None
    #: Outward unit normals at the control points and on the simplices, if the data need them.
    normals: Array | None = None
    simplex_normals: Array | None = None

    def __init__(
        self,
        mesh: Mesh,
        element: Element,
        simplices: Array,
        cells: Array,
        topology: Topology | None,
    ) -> None:
        self.mesh, self.element, self.simplices, self.cells = mesh, element, simplices, cells
        self.topology = topology
        self.dim = simplices.shape[1] - 1
        self.blocks: list[Block] = []
        if topology is None:
            self.blocks.append(Block(element.stencil(self.dim, True), simplices.T, cells, 0, []))
        else:
            for k in range(min(self.dim + 1, element.degree)):
                start = self.blocks[-1].stop if k else 0
                rim = list(zip(self.blocks, topology.parts[k]))[::-1]
                hosts = topology.hosts[k] if simplices is mesh.cells else cells[topology.hosts[k]]
                self.blocks.append(
                    Block(element.stencil(k), topology.vertices[k], hosts, start, rim)
                )
        self.size = self.blocks[-1].stop
        self._passes = 0
        self._kept: dict[tuple[int, int], Array] | None = None

    def numbering(self, indices: Array) -> Callable[[slice | Array], Array]:
        """A function from some simplices to where their control points stand, `(simplices, basis)`.

        Entry k of the multi-indices `indices` belongs to vertex k of a simplex as it was listed.
        """
        topology, dim = self.topology, self.dim
        if topology is None or dim == 0:
            return lambda rows: _numbers(rows)[:, None] * len(indices) + position(indices)

        # For a simplex with ascending vertices: the entity of each control point, and its place.
        entities = list(zip(self.blocks, [*topology.parts[dim], topology.hosts[dim][None]]))[::-1]
        widths = [block.width for block, faces in entities for _ in faces]
        stencil = self.element.stencil(dim)
        slot = np.argsort(np.concatenate([stencil.own, stencil.rim]))
        entity = np.repeat(np.arange(len(widths)), widths)[slot]
        place = np.concatenate([np.arange(width) for width in widths])[slot]

        # The same for every other order of the vertices.
        ranks = np.array(list(permutations(range(dim + 1))))
        lex = np.zeros((twist(ranks.T).max() + 1, len(indices)), dtype=np.int64)
        lex[twist(ranks.T)] = position(indices[:, np.argsort(ranks)].swapaxes(0, 1))
        entity, place = entity[lex], place[lex]

        def number(rows: slice | Array) -> Array:
            code = topology.twist[rows]
            firsts = [b.start + b.width * faces[:, rows] for b, faces in entities]
            at = (entity * len(code)).take(code, axis=0)
            at += np.arange(len(code))[:, None]
            found = np.concatenate(firsts).take(at)
            found += place.take(code, axis=0)
            return found

        return number

    def start_pass(self) -> None:
        """Count a pass over the nodes.

        A patch that is passed again, as in a time loop, keeps them. One job is spared the memory.
        """
        if self._passes == 1 and 8 * self.mesh.gdim * self.size < machine_memory() / 16:
            self._kept = {}
        self._passes += 1

    def at_nodes(self, block: Block, run: slice, t: float) -> Sample:
        """The nodes that a run of entities own."""
        own = slice(block.start + run.start * block.width, block.start + run.stop * block.width)
        x = None if self._kept is None else self._kept.get((own.start, own.stop))
        if x is None:
            x = self.mesh._physical(block.vertices[:, run], block.stencil.nodes)
            if self._kept is not None:
                self._kept[own.start, own.stop] = frozen(x)
        return self._sample(block, run, x, t, own if self.dofs is None else self.dofs[own])

    def in_entities(self, block: Block, rows: Array, points: Array, t: float) -> Sample:
        """Reference `points` in some entities of a block."""
        return self._sample(
            block, rows, self.mesh._physical(block.vertices[:, rows], points), t, None
        )

    def _sample(
        self, block: Block, rows: slice | Array, x: Array, t: float, dofs: Array | slice | None
    ) -> Sample:
        normals = None if self.normals is None else block.of(self.normals.T)[rows, 0].T
        return Sample(x.reshape(len(x), -1), t, block.cells[rows], normals, dofs)

    def in_simplices(self, run: slice, points: Array, t: float) -> Sample:
        """Reference `points` in a run of the simplices, with their vertices as listed."""
        x = self.mesh._physical(self.simplices[run].T, points)
        normals = None if self.simplex_normals is None else self.simplex_normals[:, run]
        return Sample(x.reshape(len(x), -1), t, self.cells[run], normals)


def _numbers(rows: slice | Array) -> Array:
    return np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
