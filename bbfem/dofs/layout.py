"""The dofs of a whole space, and the patches of its regions and boundaries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from bbfem._arrays import Array, ReadOnlyArrays, frozen
from bbfem.cells.element import Element
from bbfem.cells.orders import Order
from bbfem.mesh import Mesh
from bbfem.mesh.topology.connectivity import MOST_CORNERS
from bbfem.mesh.topology.entities import Entities, Topology

from .patch import Patch
from .peers import Peers


def topology_of(tops: Sequence[Entities], order: Array | None) -> Topology:
    """`order`, if given, has a rank for each point that stands in for its number."""
    return Topology(tops, None if order is None else [order[top.vertices] for top in tops])


def whole_patch(
    mesh: Mesh, element: Element, continuous: bool, order: Array | None = None
) -> Patch:
    """The patch of all cells. Its positions are the space's dofs."""
    tops, topology = mesh.geometry.connectivity.blocks, None
    if continuous:
        topology = mesh.topology if order is None else topology_of(tops, order)
    return Patch(mesh.geometry, element, tops, topology)


@dataclass(frozen=True, eq=False)
class Layout(ReadOnlyArrays):
    """All that the methods need to know of a space."""

    mesh: Mesh
    patch: Patch
    peers: Peers = Peers()
    #: What orders the vertices, as in `topology_of`.
    vertex_ranks: Array | None = None

    @property
    def element(self) -> Element:
        return self.patch.element

    @property
    def degree(self) -> int:
        return self.patch.element.degree

    @property
    def continuous(self) -> bool:
        return self.patch.topology is not None

    @property
    def size(self) -> int:
        return self.patch.size

    @cached_property
    def nodes(self) -> Array:
        """The node of each dof, `(size, gdim)`."""
        nodes = np.empty((self.size, self.mesh.gdim))
        for block in self.patch.dof_blocks:
            for run in block.chunks:
                block.view(nodes)[run] = self.patch.nodes(block, run).T
        return frozen(nodes)

    def by_cell(
        self, values: Array | None, order: Order = "lex", cells: Array | None = None
    ) -> Array:
        """Values on the dofs (None for their numbers) as `(cells, basis, ...)`, in some order.

        Short rows end in zeros, or in −1 for numbers.
        """
        connectivity = self.mesh.geometry.connectivity
        tables = connectivity.indices(order, self.degree)
        columns = {shape: shape.position(alpha) for shape, alpha in tables.items()}
        size = (len(connectivity if cells is None else cells), connectivity.size(self.degree))
        like = np.zeros(0, dtype=np.int64) if values is None else values
        found = np.empty(size + like.shape[1:], dtype=like.dtype)
        if connectivity.is_mixed:
            found[:] = -1 if values is None else 0
        for shape, places, rows in connectivity.chunks_by_shape(cells, self.degree):
            dofs = self.patch.positions(shape, rows, columns[shape])
            if values is None or connectivity.is_mixed:
                found[places, : dofs.shape[1]] = dofs if values is None else values[dofs]
            else:
                values.take(dofs, axis=0, out=found[places], mode="clip")  # "raise" would buffer
        return found

    def cells_at(self, dofs: Array) -> Array:
        """The cells that have one of these dofs, which are those of some entities and their rim."""
        connectivity, is_given = self.mesh.geometry.connectivity, np.zeros(self.size, dtype=bool)
        is_given[dofs] = True
        if not self.continuous:
            return np.flatnonzero(self.by_cell(is_given).any(axis=1))
        at_point = np.zeros(len(self.mesh.points) + 1, dtype=bool)  # the last is for the padding
        vertices = self.patch.dof_blocks[0]
        at_point[vertices.entities.vertices[0]] = vertices.view(is_given)[:, 0]
        return np.flatnonzero(at_point[connectivity.vertices].any(axis=1))

    def dofs_on(self, entities: Entities) -> Array:
        """The dofs on some entities, `(entities, basis)`, as their cells have them."""
        connectivity = self.mesh.geometry.connectivity
        dofs = connectivity.basis_rows(entities, self.degree)
        for shape, places, rows in connectivity.chunks_by_shape(entities.cell_numbers, self.degree):
            dofs[places] = self.patch.positions(shape, rows, dofs[places])
        return dofs

    def region(self, cells: Array) -> Patch:
        """The part of the space on some cells."""
        connectivity = self.mesh.geometry.connectivity
        tops = [block for _, block in connectivity.by_shape(cells)] or [connectivity.blocks[0][:0]]
        topology = topology_of(tops, self.vertex_ranks) if self.continuous else None
        return Patch(self.mesh.geometry, self.element, tops, topology, self.dofs_on)

    def trace(self, entities: Sequence[Entities]) -> Patch:
        """The part of the space on some facets, edges or vertices."""
        connectivity, tops, topology = self.mesh.geometry.connectivity, list(entities), None
        if self.degree > 0 and tops[0].shape.dim > 0:
            if self.continuous:
                labels = [
                    top.vertices if self.vertex_ranks is None else self.vertex_ranks[top.vertices]
                    for top in tops
                ]
            else:  # facets meet only where they are sides of one cell
                labels = [
                    MOST_CORNERS * top.cell_numbers + connectivity.corners_of(top) for top in tops
                ]
            # Facets have no order of their own to keep, so they are listed as they are oriented.
            for k, top in enumerate(tops):
                turn, labels[k] = top.shape.orient(labels[k])
                tops[k] = replace(
                    top,
                    vertices=np.take_along_axis(
                        top.vertices, top.shape.symmetries.T[:, turn], axis=0
                    ),
                )
            topology = Topology(tops, labels)
        return Patch(self.mesh.geometry, self.element, tops, topology, self.dofs_on)


@dataclass(frozen=True, eq=False)
class FixedDofs(ReadOnlyArrays):
    """Values on some of the dofs of a scalar or vector field."""

    layout: Layout
    #: Ascending positions in `coefficients.reshape(-1)`, and what stands there.
    dofs: Array
    values: Array
    #: The shape of one value of the field.
    components: tuple[int, ...]
    #: The sides that hold data, as rows of (cell, facet).
    sides: Array

    @property
    def width(self) -> int:
        return prod(self.components)

    def scattered(self, values: Array | bool) -> Array:
        """An array like a field's coefficients, with `values` at the fixed dofs and else zero."""
        full = np.zeros((self.layout.size, *self.components), dtype=np.result_type(values))
        full.reshape(-1)[self.dofs] = values
        return full
