"""A set of cells or facets, with its control points numbered entity by entity."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from .._arrays import Array
from ..mesh import Mesh
from ..mesh.topology import Topology, twist
from ..poly.indices import position
from .chunks import chunks
from .data import Sample
from .element import Element, Stencil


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
    #: Each block of lower dimension, with the entities `(faces, entities)` that these have in it.
    rim: list[tuple[Block, Array]]

    @property
    def width(self) -> int:
        return len(self.stencil.own)

    @property
    def stop(self) -> int:
        return self.start + self.width * len(self.cells)

    def runs(self) -> list[slice]:
        return chunks(len(self.cells), self.width, len(self.stencil.rim))

    def of(self, c: Array) -> Array:
        """This block's part of a vector over the patch, as a view `(entities, own)`."""
        return c[self.start : self.stop].reshape(-1, self.width, *c.shape[1:])

    def rim_of(self, c: Array, rows: slice | Array) -> Array:
        """What stands in `c` on the boundary of some entities: `(rim, entities)`."""
        count = len(self.cells[rows])
        rim = np.empty((len(self.stencil.rim), count), dtype=c.dtype)
        top = 0
        for block, faces in self.rim:
            part = rim[top : top + len(faces) * block.width]
            part = part.reshape(len(faces), block.width, count)
            part[...] = block.of(c).take(faces[:, rows], axis=0).swapaxes(1, 2)
            top += len(faces) * block.width
        return rim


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
                rim = list(zip(self.blocks, topology.parts[k]))
                hosts = topology.hosts[k] if simplices is mesh.cells else cells[topology.hosts[k]]
                self.blocks.append(
                    Block(element.stencil(k), topology.vertices[k], hosts, start, rim)
                )
        self.size = self.blocks[-1].stop

    def numbering(self, indices: Array) -> Callable[[slice | Array], Array]:
        """A function from some simplices to where their control points stand, `(simplices, basis)`.

        Entry k of the multi-indices `indices` belongs to vertex k of a simplex as it was listed.
        """
        topology, dim = self.topology, self.dim
        if topology is None or dim == 0:
            return lambda rows: _numbers(rows)[:, None] * len(indices) + position(indices)

        # For a simplex with ascending vertices: the entity of each control point, and its place.
        entities = [*topology.parts[dim], topology.hosts[dim][None]]
        widths = [b.width for b, faces in zip(self.blocks, entities) for _ in faces]
        stencil = self.element.stencil(dim)
        slot = np.argsort(np.concatenate([stencil.rim, stencil.own]))
        entity = np.repeat(np.arange(len(widths)), widths)[slot]
        place = np.concatenate([np.arange(width) for width in widths])[slot]

        # The same for every other order of the vertices.
        ranks = np.array(list(permutations(range(dim + 1))))
        lex = np.zeros((twist(ranks.T).max() + 1, len(indices)), dtype=np.int64)
        lex[twist(ranks.T)] = position(indices[:, np.argsort(ranks)].swapaxes(0, 1))
        entity, place = entity[lex], place[lex]

        def number(rows: slice | Array) -> Array:
            code = topology.twist[rows]
            firsts = [b.start + b.width * faces[:, rows] for b, faces in zip(self.blocks, entities)]
            at = (entity * len(code)).take(code, axis=0)
            at += np.arange(len(code))[:, None]
            found = np.concatenate(firsts).take(at)
            found += place.take(code, axis=0)
            return found

        return number

    def at_nodes(self, block: Block, run: slice, t: float) -> Sample:
        """The nodes that a run of entities own."""
        own = slice(block.start + run.start * block.width, block.start + run.stop * block.width)
        dofs = own if self.dofs is None else self.dofs[own]
        return self.in_entities(block, run, block.stencil.nodes, t, dofs)

    def in_entities(
        self,
        block: Block,
        rows: slice | Array,
        points: Array,
        t: float,
        dofs: Array | slice | None = None,
    ) -> Sample:
        """Reference `points` in some entities of a block."""
        x = self.mesh._physical(block.vertices[:, rows], points)
        normals = None if self.normals is None else block.of(self.normals.T)[rows, 0].T
        return Sample(x.reshape(len(x), -1), t, block.cells[rows], normals, dofs)

    def in_simplices(self, run: slice, points: Array, t: float) -> Sample:
        """Reference `points` in a run of the simplices, with their vertices as listed."""
        x = self.mesh._physical(self.simplices[run].T, points)
        normals = None if self.simplex_normals is None else self.simplex_normals[:, run]
        return Sample(x.reshape(len(x), -1), t, self.cells[run], normals)


def _numbers(rows: slice | Array) -> Array:
    return np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
