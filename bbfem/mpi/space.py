"""A space on one rank's part of a mesh, with ownership and a global numbering."""

import numpy as np
from numpy.typing import ArrayLike

from bbfem import fem
from bbfem._arrays import Array, frozen
from bbfem.cells.element import SAME_LATTICE, Element, Lattice, on_face
from bbfem.dofs.layout import Layout, topology_of, whole_patch
from bbfem.errors import DataError, MeshError
from bbfem.mesh import Mesh
from bbfem.mesh.checks.inputs import whole_numbers
from bbfem.mesh.core import assemble, groups_of
from bbfem.mesh.groups import Groups

from .neighbours import Neighbours
from .ranks import Communicator, Ranks


class Space(fem.Space):
    """A `bbfem.Space` on this rank's cells, which agrees with the other ranks' where they meet.

    Its methods, `bc.at`, `integral` and the two `error` methods are collective. `size`,
    `cell_dofs`, `coefficients` and `bc.dofs` are local.

    Parameters
    ----------
    comm : mpi4py communicator
    part : Mesh or None
        This rank's cells, in any partition, without ghost cells. It may have none.
    vertex_ids : (len(part.points),) array
        The global number of each point. Numbers may have gaps.
    degree, continuous, lattice
        As in `bbfem.Space`.

    Attributes
    ----------
    global_dofs : (size,) array
        The global number of each local dof. Those that a rank owns are contiguous and ascending,
        and follow those of the rank before.
    owned : (size,) boolean array
        Whether this rank is the dof's one owner.
    global_size : int
    """

    def __init__(
        self,
        comm: Communicator,
        part: Mesh | None,
        vertex_ids: ArrayLike | None,
        degree: int,
        *,
        continuous: bool = True,
        lattice: Lattice = "concentric",
    ) -> None:
        self._ranks = ranks = Ranks(comm)
        with ranks.together():
            if len(set(ranks.gather("the degree", (str(degree), bool(continuous))))) > 1:
                raise DataError("all ranks must ask for the same degree and continuity")
            mesh = _consistent_part(ranks, part)
            self._vertex_ids = _checked_ids([] if vertex_ids is None else vertex_ids, mesh)
            super().__init__(mesh, degree, continuous=continuous, lattice=lattice)
            self.global_dofs, self.owned, self.global_size = _global_numbering(self.layout)

    def _lay_out(self, element: Element) -> Layout:
        # A rank has the nodes of the simplices in its own cells only, and those of their faces.
        by_rank = self._ranks.gather("the lattice", element.nodes)
        dim = min(nodes.shape[1] for nodes in by_rank) - 1
        faces = np.array([on_face(nodes, element.degree, dim) for nodes in by_rank])
        if np.ptp(faces, axis=0).max() > SAME_LATTICE:
            raise DataError("all ranks must ask for the same lattice")
        # Vertices go by their global numbers, so all ranks see an entity the same way round.
        ids = self._vertex_ids
        vertex_ranks = None if (np.diff(ids) > 0).all() else np.argsort(np.argsort(ids))
        patch = whole_patch(self.mesh, element, self.continuous, vertex_ranks)
        topology = patch.topology or topology_of(patch.cell_blocks, vertex_ranks)
        return Layout(self.mesh, patch, Neighbours(self._ranks, patch, topology, ids), vertex_ranks)

    def __repr__(self) -> str:
        comm = self._ranks.comm
        whole = f"on rank {comm.rank} of {comm.size}; {self.global_size} dofs in all"
        return f"{super().__repr__()[:-1]} {whole}>"


def _global_numbering(layout: Layout) -> tuple[Array, Array, int]:
    """The global number of each dof, whether this rank owns it, and how many there are."""
    peers = layout.peers
    assert isinstance(peers, Neighbours)
    owned = np.ones(layout.size, dtype=bool)
    owned[peers.shared] = peers.owns()
    counts = peers.gather("owned dofs", int(owned.sum()))
    numbers = np.cumsum(owned) + (sum(counts[: peers.ranks.comm.rank]) - 1)
    on_cut = numbers[None, peers.shared]
    numbers[peers.shared] = peers.latest_shared(on_cut, np.zeros_like(on_cut))[0][0]
    return frozen(numbers), frozen(owned), sum(counts)


def _consistent_part(ranks: Ranks, part: Mesh | None) -> Mesh:
    """The part, with the coordinates and the names of groups that any rank has."""
    if not isinstance(part, Mesh | None):
        raise MeshError(f"a rank's part must be a bbfem.Mesh or None, not a {type(part).__name__}")
    if part is not None:
        part.geometry.connectivity.refuse_glued("MPI")
    here = (part.gdim, part.geometry.connectivity.shapes[0]) if part and len(part.cells) else None
    kinds = [kind for kind in ranks.gather("the kind of cells", here) if kind]
    if len({shape.dim for _, shape in kinds}) != 1:
        raise MeshError("the ranks' cells must be of one dimension, and some rank must have cells")
    gdim, shape = max(kinds, key=lambda kind: kind[0])
    if part is None or here is None:
        points = np.zeros((len(part.points) if part else 0, gdim))
        part = Mesh(points, np.zeros((0, len(shape.corners)), dtype=int), shape=shape.name)
    widths = {"boundaries": (part.geometry.connectivity.facet_width,), "edge_sets": (2,)}
    groups = {
        kind: _with_all_names(ranks, of_kind, (0, *widths.get(kind, ())))
        for kind, of_kind in groups_of(part).items()
    }
    return assemble(part.geometry.with_gdim(gdim), **groups)


def _with_all_names(ranks: Ranks, groups: Groups, empty: tuple[int, ...]) -> Groups:
    members: dict[str, Array] = {}
    numbers: dict[int, str] = {}
    for names, known in ranks.gather("the names of groups", (list(groups), dict(groups.numbers))):
        members |= dict.fromkeys(names, frozen(np.zeros(empty, dtype=np.int64)))
        numbers |= known
    return Groups(members | dict(groups), numbers)


def _checked_ids(vertex_ids: ArrayLike, mesh: Mesh) -> Array:
    ids = whole_numbers(vertex_ids, "vertex_ids")
    if ids.shape != (len(mesh.points),):
        raise MeshError(
            f"vertex_ids must have one number for each of the part's {len(mesh.points)} points, "
            f"not shape {ids.shape}"
        )
    ascending = np.sort(ids)
    repeated = ascending[1:][np.diff(ascending) == 0]
    if len(repeated):
        raise MeshError(f"vertex_ids must be distinct on each rank, but {repeated[0]} is repeated")
    return frozen(ids)
