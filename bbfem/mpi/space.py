"""A space on one rank's part of a mesh, with ownership and a global numbering."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import fem
from .._arrays import Array, frozen
from ..errors import DataError, MeshError
from ..fem.element import Lattice
from ..mesh import Mesh
from ..mesh.checks import whole_numbers
from ..mesh.groups import Groups
from ..mesh.topology import Topology
from .matching import shared_entities
from .ranks import Ranks


class Space(fem.Space):
    """A `bbfem.Space` on this rank's cells, which agrees with the other ranks' where they meet.

    `interpolate`, `dirichlet`, `bc.at` and the two `error` methods are collective. `size`,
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

    _peers: Ranks

    def __init__(
        self,
        comm: Any,
        part: Mesh | None,
        vertex_ids: ArrayLike | None,
        degree: int,
        *,
        continuous: bool = True,
        lattice: Lattice = "concentric",
    ) -> None:
        self._peers = ranks = Ranks(comm)
        with ranks.together():
            if len({(str(d), c) for d, c in ranks.gather((degree, bool(continuous)))}) > 1:
                raise DataError("all ranks must ask for the same degree and continuity")
            mesh = _agreed(ranks, part)
            self._vertex_ids = _checked_ids([] if vertex_ids is None else vertex_ids, mesh)
            # Vertices go by their global numbers, so all ranks see an entity the same way round.
            ascending = (np.diff(self._vertex_ids) > 0).all()
            self._order = None if ascending else np.argsort(np.argsort(self._vertex_ids))
            super().__init__(mesh, degree, continuous=continuous, lattice=lattice)
            self._connect()
            self._number()

    def __repr__(self) -> str:
        comm = self._peers.comm
        whole = f"on rank {comm.rank} of {comm.size}; {self.global_size} dofs in all"
        return f"{super().__repr__()[:-1]} {whole}>"

    def _labels(self, simplices: Array) -> Array | None:
        return None if self._order is None else self._order[simplices]

    def _connect(self) -> None:
        cells = self.mesh.cells
        topology = self._patch.topology or Topology(cells, self._labels(cells))
        pairs = shared_entities(self._peers, topology, self._vertex_ids)
        dofs, others = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
        for block, (entities, holders) in zip(self._patch.blocks if self.continuous else [], pairs):
            dofs.append(
                (block.start + block.width * entities[:, None] + np.arange(block.width)).ravel()
            )
            others.append(np.repeat(holders, block.width))
        # Entities are numbered in the order of their global vertices, so both sides sort alike.
        dof, other = np.concatenate(dofs), np.concatenate(others)
        order = np.lexsort((dof, other))
        self._peers.connect(dof[order], other[order], topology.vertices[-2][:, pairs[-1][0]].T)

    def _number(self) -> None:
        ranks, shared = self._peers, self._peers.shared
        owned = np.ones(self.size, dtype=bool)
        owned[shared] = ranks.owns()
        counts = ranks.gather(int(owned.sum()))
        numbers = np.cumsum(owned) + (sum(counts[: ranks.comm.rank]) - 1)
        numbers[shared] = ranks.settle(numbers[None, shared], np.zeros((1, len(shared))))[0][0]
        self.global_dofs, self.owned, self.global_size = frozen(numbers), frozen(owned), sum(counts)


def _agreed(ranks: Ranks, part: Mesh | None) -> Mesh:
    """The part, with the coordinates and the names of groups that any rank has."""
    if not isinstance(part, Mesh | None):
        raise MeshError(f"a rank's part must be a bbfem.Mesh or None, not a {type(part).__name__}")
    own = (part.dim, part.gdim) if part and len(part.cells) else None
    shapes = [shape for shape in ranks.gather(own) if shape]
    if len({dim for dim, _ in shapes}) != 1:
        raise MeshError("the ranks' cells must be of one dimension, and some rank must have cells")
    dim, gdim = max(shapes)
    if part is None or own is None:
        part = Mesh(
            np.zeros((len(part.points) if part else 0, gdim)), np.zeros((0, dim + 1), dtype=int)
        )
    mesh = part._with_gdim(gdim)
    mesh.boundaries = _with_all_names(ranks, mesh.boundaries, (0, dim))
    mesh.regions = _with_all_names(ranks, mesh.regions, (0,))
    return mesh


def _with_all_names(ranks: Ranks, groups: Groups, empty: tuple[int, ...]) -> Groups:
    members: dict[str, Array] = {}
    numbers: dict[int, str] = {}
    for names, known in ranks.gather((list(groups), dict(groups.numbers))):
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
    for repeated in ascending[1:][np.diff(ascending) == 0][:1]:
        raise MeshError(f"vertex_ids must be distinct on each rank, but {repeated} is repeated")
    return frozen(ids)
