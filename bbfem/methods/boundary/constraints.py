"""Conditions on values at nodes, as sparse conditions on control points.

With V from control points to values and N the normals at the nodes, they are C = N V. A control
point depends on the values on its own entity alone, so the way back is as sparse as V. It gives a
right inverse R, with which I − R C takes the normal part away. That goes entity by entity, as
interpolation does: each moves its own control points, along the directions dual to its normals.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbfem._arrays import Array, frozen, sorted_unique
from bbfem.dofs.layout import FixedDofs, Layout
from bbfem.mesh.topology.entities import Entities

from .system import ConstrainedSparse


@dataclass(frozen=True)
class Constraints:
    """C u = g for the flat vector u. R is a right inverse of C that is 0 at the fixed dofs."""

    C: ConstrainedSparse
    R: ConstrainedSparse
    g: Array


def constraints_of(fixed: FixedDofs) -> Constraints:
    from scipy import sparse

    layout, slip, size = fixed.layout, fixed.slip, fixed.layout.size * fixed.width
    if slip is None:
        none = sparse.csr_array((0, size))
        return Constraints(none, none.T, frozen(fixed.values[:0]))
    blocks = [
        facets[np.flatnonzero(np.isin(layout.dofs_on(facets), slip.nodes).any(axis=1))]
        for _, facets in layout.mesh.geometry.connectivity.facet_blocks(*fixed.sides.T)
    ]
    dofs = sorted_unique(np.concatenate([layout.dofs_on(facets).ravel() for facets in blocks]))
    by_component = sparse.identity(fixed.width)
    to_values, _, within_entities = (
        sparse.csr_array(sparse.kron(matrix, by_component, format="csr"))
        for matrix in node_matrices(layout, blocks, dofs)
    )
    positions = np.searchsorted(dofs, slip.nodes)
    duals = dual_directions(positions, slip.normals * ~fixed.scattered(True)[slip.nodes])
    C = normal_rows(positions, slip.normals, len(dofs)) @ to_values
    R = own = normal_rows(positions, duals, len(dofs)) @ within_entities.T
    for _ in range(layout.mesh.dim - 1):  # edges, and then faces, make up for their boundaries
        R = R + (sparse.identity(len(positions), format="csr") - R @ C.T) @ own
    R = sparse.csr_array(R)
    columns = (fixed.width * dofs[:, None] + np.arange(fixed.width)).ravel()
    C, R = (
        sparse.csr_array(
            (m.data, columns[m.indices], m.indptr), (m.shape[0], size)
        ).sorted_indices()
        for m in (C, R)
    )
    return Constraints(C, R.T, frozen(slip.values))


def node_matrices(
    layout: Layout, blocks: Sequence[Entities], dofs: Array
) -> list[ConstrainedSparse]:
    """On some facets: from control points to the values at the nodes, back, and back by entity.

    All are square, by position in the ascending `dofs`. The way back is the Newton–Bernstein
    algorithm, run on each unit vector. The last leaves out what an entity's boundary gives it.
    """
    from scipy import sparse

    element, is_done = layout.element, np.zeros(len(dofs), dtype=bool)
    matrices = [sparse.csr_array((len(dofs), len(dofs)))] * 3
    for facets in filter(len, blocks):
        positions = np.searchsorted(dofs, layout.dofs_on(facets))
        rows, first = np.unique(positions, return_index=True)  # one facet serves for each node
        rows, first = rows[~is_done[rows]], first[~is_done[rows]]
        is_done[rows] = True
        (facet, node), units = np.divmod(first, positions.shape[1]), np.eye(positions.shape[1])
        values = element.lattice(facets.shape).values(layout.degree, units)
        back = element.interpolate_cellwise(facets.shape, units)
        support = facets.shape.indices(layout.degree) > 0
        for k, local in enumerate([values, back, back * (support[:, None] == support).all(axis=2)]):
            terms = sparse.csr_array(local)[node].tocoo()
            places = rows[terms.row], positions[facet[terms.row], terms.col]
            matrices[k] = matrices[k] + sparse.csr_array((terms.data, places), matrices[k].shape)
    return matrices


def normal_rows(nodes: Array, directions: Array, count: int) -> ConstrainedSparse:
    """The matrix that takes a flat vector at `count` nodes to its parts along some directions."""
    from scipy import sparse

    rows, components = np.nonzero(directions)
    places = rows, directions.shape[1] * nodes[rows] + components
    shape = len(nodes), directions.shape[1] * count
    return sparse.csr_array((directions[rows, components], places), shape)


def dual_directions(nodes: Array, normals: Array) -> Array:
    """Rows d_i with d_i · n_j = δ_ij at each node, in the span of its normals. The nodes ascend."""
    _, first, node = np.unique(nodes, return_index=True, return_inverse=True)
    turn, gdim = np.arange(len(nodes)) - first[node], normals.shape[1]
    by_node = np.zeros((len(first), gdim, gdim))
    by_node[node, turn] = normals
    unused = np.abs(by_node).sum(axis=2) == 0
    gram = by_node @ by_node.swapaxes(1, 2) + unused[:, None] * np.eye(gdim)
    return np.linalg.solve(gram, by_node)[node, turn]
