"""The outward normal at the nodes of a piece of boundary."""

import numpy as np

from .._arrays import Array
from ..dofs.layout import Layout
from ..dofs.patch import Patch
from ..errors import DataError, point_text


def check_outer(layout: Layout, cells: Array, facets: Array) -> None:
    """Refuse sides that have no outward normal."""
    geometry = layout.mesh.geometry
    vertices = geometry.connectivity.facet_vertices(cells, facets)
    inner = (geometry.connectivity.cell_counts(vertices) > 1) | layout.peers.on_cut(vertices)
    for _, some in geometry.connectivity.facet_blocks(cells[inner], facets[inner]):
        if len(some):
            raise DataError(
                f"the data use the normal, but the facet at "
                f"{point_text(geometry.centres(some[:1])[:, 0])} is an interior facet: it has a "
                f"cell on each side, so no normal points outward"
            )


def mean_normals(layout: Layout, patch: Patch) -> Array:
    """At each node, `(size, gdim)`: the measure-weighted mean of its facets' normals."""
    geometry, dofs = patch.geometry, np.asarray(patch.dofs)
    sums = np.zeros((geometry.gdim + 1, patch.size))  # the last row adds up the weights
    for top, run in patch.runs(lambda shape: shape.size(layout.degree)):
        positions = patch.positions(top.shape, run).T
        weights = geometry.map(top[run]).measures(top.shape.centre)
        normals = geometry.normals(top[run], patch.element.lattice(top.shape))
        for total, row in zip(sums, [*(weights * normals), weights]):
            np.add.at(total, positions, row)

    shared = layout.peers.shared
    _, here, there = np.intersect1d(dofs, shared, return_indices=True)
    ours = np.zeros((len(sums), len(shared)))
    ours[:, there] = sums[:, here]
    sums[:, here] = layout.peers.total(ours)[:, there]

    lengths = np.linalg.norm(sums[:-1], axis=0)
    cancel = ~(lengths > 1e-10 * sums[-1])
    if cancel.any():
        raise DataError(
            f"the normals of the facets that meet at "
            f"{point_text(layout.nodes[dofs[np.argmax(cancel)]])} cancel, as at the tip of a slit; "
            f"give the two sides as separate entries"
        )
    return (sums[:-1] / lengths).T
