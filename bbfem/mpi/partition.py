"""Splitting one rank's mesh into compact parts, for users who start from a single file."""

from collections.abc import Iterator

import numpy as np

from bbfem._arrays import Array, sorted_unique
from bbfem.errors import MeshError
from bbfem.mesh import Mesh
from bbfem.mesh.core import assemble, groups_of
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.geometry.subsets import local_numbers, subset
from bbfem.mesh.groups import Groups

from .ranks import Communicator, Ranks


def scatter(comm: Communicator, mesh: Mesh | None) -> tuple[Mesh, Array]:
    """Give each rank a compact part of rank 0's mesh, with its boundaries and regions.

    The other ranks' `mesh` is ignored. Returns the part and the number in `mesh` of each of its
    points, as `bbfem.mpi.Space` takes them. Points and cells keep their relative order.
    """
    ranks, parts = Ranks(comm), None
    with ranks.together():
        if comm.rank == 0:
            if not isinstance(mesh, Mesh):
                raise MeshError(f"rank 0 must pass a bbfem.Mesh, not a {type(mesh).__name__}")
            mesh.geometry.connectivity.refuse_glued("MPI")
            parts = list(_parts(mesh, comm.size))
    return comm.scatter(parts)


def _parts(mesh: Mesh, count: int) -> Iterator[tuple[Mesh, Array]]:
    whole = mesh.geometry.connectivity
    centres = np.empty((mesh.gdim, len(whole)))
    for block in whole.blocks:
        centres[:, block.cell_numbers] = mesh.geometry.centres(block)
    holders = {name: whole.sides(facets)[:2] for name, facets in mesh.boundaries.items()}
    for cells in _bisect(centres, np.arange(len(whole)), count):
        geometry, vertex_ids = subset(mesh.geometry, cells)
        local = np.full(len(whole), -1)
        local[cells] = np.arange(len(cells))
        boundaries = {}
        for name, (rows, holder) in holders.items():
            facets = mesh.boundaries[name][sorted_unique(rows[local[holder] >= 0])]
            boundaries[name] = local_numbers(
                vertex_ids, facets[:, : geometry.connectivity.facet_width]
            )
        members = {
            "boundaries": boundaries,
            "regions": {
                name: local[group][local[group] >= 0] for name, group in mesh.regions.items()
            },
            "vertex_sets": {
                name: np.flatnonzero(np.isin(vertex_ids, group))
                for name, group in mesh.vertex_sets.items()
            },
            "edge_sets": {
                name: _edges_in(geometry, vertex_ids, group)
                for name, group in mesh.edge_sets.items()
            },
        }
        groups = {
            kind: Groups(members[kind], group.numbers) for kind, group in groups_of(mesh).items()
        }
        yield assemble(geometry, **groups), vertex_ids


def _edges_in(part: Geometry, ids: Array, edges: Array) -> Array:
    local = local_numbers(ids, edges[np.isin(edges, ids).all(axis=1)])
    return local[part.connectivity.edge_numbers(local) >= 0]


def _bisect(centroids: Array, cells: Array, count: int) -> list[Array]:
    """`count` parts of equal size, by cutting across the longest extent again and again."""
    if count == 1 or len(cells) == 0:
        return [np.sort(cells)] * count
    points = centroids[:, cells]
    cells = cells[np.argsort(points[np.argmax(np.ptp(points, axis=1))], kind="stable")]
    half = count // 2
    cut = -(-len(cells) * half // count)
    return _bisect(centroids, cells[:cut], half) + _bisect(centroids, cells[cut:], count - half)
