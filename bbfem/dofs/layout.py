"""The dofs of a whole space, and the patches of its regions and boundaries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from bbfem._arrays import Array, ReadOnlyArrays, Selection, frozen
from bbfem.cells.element import Element
from bbfem.cells.orders import Order
from bbfem.cells.shapes import Shape
from bbfem.mesh import Mesh
from bbfem.mesh.topology.connectivity import MOST_CORNERS
from bbfem.mesh.topology.entities import Entities, Topology
from bbfem.mesh.topology.keys import connected_components

from .patch import Patch
from .peers import Peers
from .seams import Seams


def topology_of(blocks: Sequence[Entities], vertex_ranks: Array | None) -> Topology:
    """`vertex_ranks`, if given, has a rank for each point that stands in for its number."""
    return Topology(
        blocks, None if vertex_ranks is None else [vertex_ranks[cells.vertices] for cells in blocks]
    )


def whole_patch(
    mesh: Mesh, element: Element, continuous: bool, vertex_ranks: Array | None = None
) -> Patch:
    """The patch of all cells. Its positions are the space's dofs, unless facets are glued."""
    connectivity, topology = mesh.geometry.connectivity, None
    if continuous:
        blocks = connectivity.blocks
        topology = mesh.topology if vertex_ranks is None else topology_of(blocks, vertex_ranks)
    patch = Patch(mesh.geometry, element, connectivity.blocks, topology)
    if continuous and connectivity.glued is not None:
        apart = Layout(mesh, patch)
        twins = [[apart.dofs_on(s).ravel() for s in sides] for sides in connectivity.glued_sides()]
        patch.dofs = connected_components(patch.size, np.hstack(twins).T)
    return patch


@dataclass(frozen=True, eq=False)
class Layout(ReadOnlyArrays):
    """All that the methods need to know of a space: its mesh, its element and its numbering."""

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

    @cached_property
    def size(self) -> int:
        return self.patch.size if self.patch.dofs is None else int(self.patch.dofs.max()) + 1

    @cached_property
    def seams(self) -> Seams | None:
        """Those of the whole mesh, if it is periodic. All parts must ask together."""
        on_seam = self.peers.on_seam(self.mesh.geometry.on_seam)
        return None if on_seam is None else Seams.of(self.mesh.geometry, on_seam, self.peers)

    @cached_property
    def nodes(self) -> Array:
        """The node of each dof, `(size, gdim)`."""
        nodes = np.empty((self.size, self.mesh.gdim))
        for block in self.patch.dof_blocks:
            for chunk in block.chunks:
                x = self.patch.nodes(block, chunk).T
                nodes[self.patch.space_dofs(block.span(chunk))] = x.reshape(-1, self.mesh.gdim)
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
        by_cell = np.empty(size + like.shape[1:], dtype=like.dtype)
        if connectivity.is_mixed:
            by_cell[:] = -1 if values is None else 0
        for shape, positions, rows in connectivity.chunks_by_shape(cells, self.degree):
            dofs = self._cell_dofs(shape, rows, columns[shape])
            if values is None or connectivity.is_mixed:
                by_cell[positions, : dofs.shape[1]] = dofs if values is None else values[dofs]
            else:
                values.take(
                    dofs, axis=0, out=by_cell[positions], mode="clip"
                )  # "raise" would buffer
        return by_cell

    def from_cells(self, by_cell: Array) -> Array:
        """The inverse of `by_cell` in "lex" order. Of cells that share a dof, any one sets it."""
        dofs = self.by_cell(None)
        values = np.empty((self.size, *by_cell.shape[2:]), np.result_type(by_cell, float))
        values[dofs[dofs >= 0]] = by_cell[dofs >= 0]
        return values

    def _cell_dofs(self, shape: Shape, rows: Selection, columns: Array) -> Array:
        return np.asarray(self.patch.space_dofs(self.patch.positions(shape, rows, columns)))

    def cells_at(self, dofs: Array) -> Array:
        """The cells that have one of these dofs, which are all those on some entities."""
        connectivity, is_given = self.mesh.geometry.connectivity, np.zeros(self.size, dtype=bool)
        is_given[dofs] = True
        if not self.continuous or connectivity.glued is not None:
            return np.flatnonzero(self.by_cell(is_given).any(axis=1))
        at_point = np.zeros(len(self.mesh.points) + 1, dtype=bool)  # the last is for the padding
        vertices = self.patch.dof_blocks[0]
        at_point[vertices.entities.vertices[0]] = vertices.view(is_given)[:, 0]
        return np.flatnonzero(at_point[connectivity.vertices].any(axis=1))

    def dofs_on(self, entities: Entities) -> Array:
        """The dofs on some entities, `(entities, basis)`, as their cells have them."""
        connectivity = self.mesh.geometry.connectivity
        dofs = connectivity.basis_rows(entities, self.degree)
        for shape, positions, rows in connectivity.chunks_by_shape(
            entities.cell_numbers, self.degree
        ):
            dofs[positions] = self._cell_dofs(shape, rows, dofs[positions])
        return dofs

    def region(self, cells: Array) -> Patch:
        """The part of the space on some cells."""
        connectivity = self.mesh.geometry.connectivity
        blocks = [block for _, block in connectivity.by_shape(cells)] or [
            connectivity.blocks[0][:0]
        ]
        topology = topology_of(blocks, self.vertex_ranks) if self.continuous else None
        return Patch(self.mesh.geometry, self.element, blocks, topology, self.dofs_on)

    def trace(self, blocks: Sequence[Entities]) -> Patch:
        """The part of the space on some facets, edges or vertices."""
        geometry = self.mesh.geometry
        if self.degree == 0 or blocks[0].shape.dim == 0:
            return Patch(geometry, self.element, blocks, None, self.dofs_on)
        oriented, labels = zip(*map(self._oriented, blocks))
        return Patch(geometry, self.element, oriented, Topology(oriented, labels), self.dofs_on)

    def _oriented(self, facets: Entities) -> tuple[Entities, Array]:
        """The facets listed as `Topology` orients them, and the labels of their corners for it."""
        if not self.continuous:  # facets meet only where they are sides of one cell
            corners = self.mesh.geometry.connectivity.corners_of(facets)
            labels = MOST_CORNERS * facets.cell_numbers + corners
        elif self.vertex_ranks is None:
            labels = facets.vertices
        else:
            labels = self.vertex_ranks[facets.vertices]
        symmetry, labels = facets.shape.orient(labels)
        vertices = np.take_along_axis(facets.vertices, facets.shape.symmetries.T[:, symmetry], 0)
        return replace(facets, vertices=vertices), labels


@dataclass(frozen=True, eq=False)
class NormalValues:
    """Conditions u·n = g on the values of a vector field at some nodes. A node may have several."""

    #: For each condition: the dof whose node it holds at, n as a row, and g.
    nodes: Array
    normals: Array
    values: Array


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
    #: What walls that slip ask beyond the fixed dofs.
    slip: NormalValues | None = None

    @property
    def width(self) -> int:
        return prod(self.components)

    def scattered(self, values: Array | bool) -> Array:
        """An array like a field's coefficients, with `values` at the fixed dofs and else zero."""
        full = np.zeros((self.layout.size, *self.components), dtype=np.result_type(values))
        full.reshape(-1)[self.dofs] = values
        return full
