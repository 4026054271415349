"""What the parts of a mesh say to each other about the dofs that they share."""

from contextlib import AbstractContextManager
from typing import TypeVar

import numpy as np

from bbfem._arrays import Array, joined_ranges
from bbfem.cells.shapes import VERTEX
from bbfem.dofs.patch import Patch
from bbfem.dofs.peers import Peers
from bbfem.mesh.topology.entities import Topology
from bbfem.mesh.topology.keys import find_rows, stack_padded

from .matching import seam_points, shared_entities
from .ranks import Ranks, not_in_parallel

T = TypeVar("T")


class Neighbours(Peers):
    """The peers of one rank's `patch`. `topology` is ordered by the global `vertex_ids`."""

    is_part = True

    def __init__(self, ranks: Ranks, patch: Patch, topology: Topology, vertex_ids: Array) -> None:
        self.ranks, self.vertex_ids = ranks, vertex_ids
        pairs = shared_entities(ranks, topology, vertex_ids)
        self._on_seam = seam_points(ranks, patch.geometry, topology, vertex_ids, pairs[VERTEX])
        dofs, others = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
        for block in patch.dof_blocks if patch.topology else []:
            entities, holders = pairs[block.stencil.shape]
            dofs.append(
                (
                    block.start
                    + block.dofs_per_entity * entities[:, None]
                    + np.arange(block.dofs_per_entity)
                ).ravel()
            )
            others.append(np.repeat(holders, block.dofs_per_entity))
        # Entities are numbered in the order of their global vertices, so both sides sort alike.
        dof, other = np.concatenate(dofs), np.concatenate(others)
        order = np.lexsort((dof, other))
        #: For each pair of a dof and another rank that has it: its row of `shared`, and the rank.
        self.shared, self._slots = np.unique(dof[order], return_inverse=True)
        self._others = other[order]
        self._counts = np.bincount(other, minlength=ranks.comm.size)

        shared = {
            shape: topology.entities[shape][rows].vertices.T for shape, (rows, _) in pairs.items()
        }
        self._cut = stack_padded(
            [shared[face] for face in patch.geometry.connectivity.facet_shapes]
        )
        self._is_shared = np.zeros(len(vertex_ids) + 1, dtype=bool)  # the last is for padding
        self._is_shared[np.append(next(iter(shared.values())), -1)] = True

    def together(self) -> AbstractContextManager[None]:
        return self.ranks.together()

    def gather(self, step: str, value: T) -> list[T]:
        return self.ranks.gather(step, value)

    def from_other_parts(self, step: str, vertices: Array, values: Array) -> tuple[Array, Array]:
        # Only rows on the cut travel. Those on a boundary too are few, so all ranks get them.
        on_cut = self._is_shared[vertices].all(axis=1)
        ids = np.where(vertices < 0, _NO_VERTEX, np.append(self.vertex_ids, 0)[vertices])
        by_rank = self.gather(step, (ids[on_cut], values[on_cut]))
        del by_rank[self.ranks.comm.rank]
        order = np.argsort(self.vertex_ids)
        known, numbers = np.append(_NO_VERTEX, self.vertex_ids[order]), np.append(-1, order)
        rows, received = [vertices[:0]], [values[:0]]
        for ids, of_rank in by_rank:
            positions = np.searchsorted(known, ids).clip(max=len(order))
            is_here = (known[positions] == ids).all(axis=1)
            rows.append(numbers[positions[is_here]])
            received.append(of_rank[is_here])
        return stack_padded(rows), np.concatenate(received)

    def at_shared_dofs(self, step: str, dofs: Array, rows: Array) -> tuple[Array, Array]:
        # Two ranks list the dofs that they share alike, so a dof travels as its place in that list.
        of_pairs, first_pairs = self.shared[self._slots], np.cumsum(self._counts) - self._counts
        by_dof = np.argsort(of_pairs, kind="stable")
        starts, stops = (
            np.searchsorted(of_pairs[by_dof], dofs, side) for side in ("left", "right")
        )
        pairs = by_dof[joined_ranges(starts, stops)]
        receivers = self._others[pairs]
        sent = np.column_stack([pairs - first_pairs[receivers], np.repeat(rows, stops - starts, 0)])
        arrived, senders = self.ranks.send(step, sent.astype(float), receivers)
        return of_pairs[first_pairs[senders] + arrived[:, 0].astype(np.int64)], arrived[:, 1:]

    def on_seam(self, known: Array | None) -> Array | None:
        return self._on_seam

    def on_cut(self, facets: Array) -> Array:
        return find_rows(self._cut, facets) >= 0

    def _swap(self, step: str, values: Array) -> Array:
        """For values `(rows, shared)`, those of the other rank of each pair, `(pairs, rows)`."""
        return self.ranks.exchange(step, values.T[self._slots], self._counts, self._counts)

    def sum_shared(self, values: Array) -> Array:
        sums = values.T.copy()
        np.add.at(sums, self._slots, self._swap("sums", values))
        # The order of a sum differs between ranks, so all take the owner's.
        return self.latest_shared(sums.T, np.zeros(values.shape, dtype=np.int64))[0]

    def latest_shared(self, values: Array, entry_numbers: Array) -> tuple[Array, Array]:
        # A claim is stronger for a later entry, and then for a lower rank.
        rank, size = self.ranks.comm.rank, self.ranks.comm.size
        claims = entry_numbers.astype(np.int64) * size + (size - 1 - rank)
        their_values, their_claims = self._swap("values", values), self._swap("claims", claims)
        values, strongest = values.T.copy(), claims.T.copy()
        np.maximum.at(strongest, self._slots, their_claims)
        pair, row = np.nonzero(their_claims == strongest[self._slots])
        values[self._slots[pair], row] = their_values[pair, row]
        return values.T, strongest.T // size

    def refuse(self, what: str) -> None:
        raise not_in_parallel(what)

    def owns(self) -> Array:
        """Which shared dofs this rank owns: those that no lower rank has."""
        owned = np.ones(len(self.shared), dtype=bool)
        owned[self._slots[self._others < self.ranks.comm.rank]] = False
        return owned


_NO_VERTEX = np.iinfo(np.int64).min
