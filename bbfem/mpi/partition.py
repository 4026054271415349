"""Splitting one rank's mesh into compact parts, for users who start from a single file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import MeshError
from ..mesh import Mesh
from ..mesh.groups import Groups
from ..mesh.topology import sides
from .ranks import Ranks


def scatter(comm: Any, mesh: Mesh | None) -> tuple[Mesh, Array]:
    """Give each rank a compact part of rank 0's mesh, with its boundaries and regions.

    The other ranks' `mesh` is ignored. Returns the part and the number in `mesh` of each of its
    points, as `bbfem.mpi.Space` takes them. Points and cells keep their relative order.
    """
    ranks, parts = Ranks(comm), None
    with ranks.together():
        if comm.rank == 0:
            if not isinstance(mesh, Mesh):
                raise MeshError(f"rank 0 must pass a bbfem.Mesh, not a {type(mesh).__name__}")
            parts = list(_parts(mesh, comm.size))
    points, cells, boundaries, regions, vertex_ids = comm.scatter(parts)
    with ranks.together():
        return Mesh(points, cells, boundaries, regions)._with_gdim(points.shape[1]), vertex_ids


def _parts(mesh: Mesh, count: int) -> Iterator[tuple[Array, Array, Groups, Groups, Array]]:
    centroids = sum(mesh._columns[:, column] for column in mesh.cells.T)
    holders = {name: sides(mesh.cells, facets)[:2] for name, facets in mesh.boundaries.items()}
    for cells in _bisect(np.asarray(centroids), np.arange(len(mesh.cells)), count):
        local = np.full(len(mesh.cells), -1)
        local[cells] = np.arange(len(cells))
        vertex_ids = np.flatnonzero(np.bincount(mesh.cells[cells].ravel()))
        boundaries = {
            name: np.searchsorted(
                vertex_ids, mesh.boundaries[name][np.unique(rows[local[holder] >= 0])]
            )
            for name, (rows, holder) in holders.items()
        }
        regions = {
            name: local[members][local[members] >= 0] for name, members in mesh.regions.items()
        }
        yield (
            mesh.points[vertex_ids],
            np.searchsorted(vertex_ids, mesh.cells[cells]),
            Groups(boundaries, mesh.boundaries.numbers),
            Groups(regions, mesh.regions.numbers),
            vertex_ids,
        )


def _bisect(centroids: Array, cells: Array, count: int) -> list[Array]:
    """`count` parts of equal size, by cutting across the longest extent again and again."""
    if count == 1 or len(cells) == 0:
        return [np.sort(cells)] * count
    own = centroids[:, cells]
    cells = cells[np.argsort(own[np.argmax(np.ptp(own, axis=1))], kind="stable")]
    half = count // 2
    cut = -(-len(cells) * half // count)
    return _bisect(centroids, cells[:cut], half) + _bisect(centroids, cells[cut:], count - half)
