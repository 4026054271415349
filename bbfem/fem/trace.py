"""The patch of a piece of boundary: its place in the space, and its normals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Array
from ..errors import DataError, point_text
from ..mesh import geometry
from ..mesh.topology import Topology, sides, without
from ..poly import multi_indices
from ..poly.indices import embed, position
from .patch import Patch

if TYPE_CHECKING:
    from .space import Space


def trace(space: Space, facets: Array, with_normals: bool) -> Patch:
    """The part of `space` that lives on `facets`."""
    mesh, dim = space.mesh, space.mesh.dim
    rows, cells, opposite = sides(mesh.cells, facets)
    inner = np.bincount(rows)[rows] > 1
    if space.continuous:  # either cell of an inner facet will do
        once = np.unique(rows, return_index=True)[1]
        cells, opposite, inner = cells[once], opposite[once], inner[once]
    corners = without(dim)[opposite]
    simplices = mesh.cells[cells[:, None], corners]
    # In a discontinuous space, facets meet only where they are sides of one cell.
    labels = space._labels(simplices) if space.continuous else cells[:, None] * (dim + 1) + corners
    topology = Topology(simplices, labels) if space.degree and dim > 1 else None
    patch = Patch(mesh, space._element, simplices, cells, topology)
    patch.opposite = opposite

    own = patch.numbering(multi_indices(dim - 1, space.degree))(np.arange(len(cells)))
    patch.dofs = np.empty(patch.size, dtype=np.int64)
    patch.dofs[own] = side_dofs(space, cells, opposite)

    if with_normals:
        for facet in simplices[inner | space._peers.on_cut(simplices)][:1]:
            raise DataError(
                f"the data use the normal, but the facet at "
                f"{point_text(mesh.points[facet].mean(axis=0))} is an interior facet: it has a "
                f"cell on each side, so no normal points outward"
            )
        apex = mesh._corners(mesh.cells[cells, opposite])
        patch.simplex_normals = geometry.outward_normals(mesh._corners(simplices.T), apex)
        patch.normals = _mean_normals(space, patch, patch.simplex_normals, patch.dofs, own)
    return patch


def side_dofs(space: Space, cells: Array, opposite: Array) -> Array:
    """The dofs on the facet opposite one corner of each cell, in that facet's "lex" order."""
    dim = space.mesh.dim
    indices = multi_indices(dim - 1, space.degree)
    on_side = position(np.array([embed(indices, side, dim) for side in without(dim)]))
    return np.take_along_axis(space._lex_numbering(cells), on_side[opposite], axis=1)


def _mean_normals(space: Space, patch: Patch, normals: Array, dofs: Array, own: Array) -> Array:
    """At each node, the measure-weighted mean of the normals of its facets, normalised."""
    weighted = np.vstack([normals, np.ones(len(own))]) * patch.mesh._measures(patch.simplices)
    repeated = np.repeat(weighted, own.shape[1], axis=1)
    sums = np.array([np.bincount(own.ravel(), row, patch.size) for row in repeated], dtype=float)

    shared = space._peers.shared
    _, here, there = np.intersect1d(dofs, shared, return_indices=True)
    ours = np.zeros((len(sums), len(shared)))
    ours[:, there] = sums[:, here]
    sums[:, here] = space._peers.total(ours)[:, there]

    lengths = np.linalg.norm(sums[:-1], axis=0)
    for node in np.flatnonzero(lengths <= 1e-10 * sums[-1])[:1]:
        raise DataError(
            f"the normals of the facets that meet at {point_text(space.nodes[dofs[node]])} cancel, "
            f"as at the tip of a slit; give the two sides as separate entries"
        )
    return sums[:-1] / lengths
