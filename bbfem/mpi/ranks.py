"""What the parts of a mesh say to each other.

No rank can be left waiting. Every exchange starts with `gather`, and a rank that fails inside
`together` makes that same call with its error. The others meet it at their next one, and raise too.
"""

import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from .._arrays import Array
from ..errors import DataError, MeshError
from ..fem.peers import Peers
from ..mesh.topology import number_simplices

T = TypeVar("T")


class Ranks(Peers):
    """The peers of one rank. `connect` tells it what it shares with which."""

    def __init__(self, comm: Any) -> None:
        if not hasattr(comm, "Alltoallv"):
            raise DataError(f"comm must be an mpi4py communicator, not a {type(comm).__name__}")
        self.comm = comm
        self._raised: BaseException | None = None

    def connect(self, dofs: Array, others: Array, cut: Array) -> None:
        """`dofs[i]` is also on rank `others[i]`; `cut` has the facets that another rank has too.

        The pairs are sorted by rank and then in an order that both ranks agree on.
        """
        self.shared, self._slots = np.unique(dofs, return_inverse=True)
        self._others, self._cut = others, cut
        self._counts = np.bincount(others, minlength=self.comm.size)

    @contextmanager
    def together(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if error is not self._raised:
                self._meet(error, None, None)
            raise
        self.gather(None)

    def gather(self, value: T) -> list[T]:
        # Ranks that were given different entries arrive from different lines.
        caller = sys._getframe(1)
        return self._meet(None, (caller.f_code.co_name, caller.f_lineno), value)

    def _meet(self, error: BaseException | None, step: Any, value: Any) -> list[Any]:
        errors, steps, values = zip(*self.comm.allgather((_portable(error), step, value)))
        failed = [rank for rank, found in enumerate(errors) if found is not None]
        if not failed and all(other == step for other in steps):
            return list(values)
        if failed:
            raised = (
                error if error is not None and failed[0] == self.comm.rank else errors[failed[0]]
            )
            raised.add_note(f"Rank {failed[0]} raised this, and so every rank does.")
        else:
            raised = DataError("all ranks must make the same call, with the same entries")
        self._raised = raised
        raise raised

    def send(self, rows: Array, ranks: Array) -> tuple[Array, Array]:
        """Send each row to its rank. Returns the rows that arrive, and from where, by rank."""
        counts = np.bincount(ranks, minlength=self.comm.size)
        rows = rows[np.argsort(ranks, kind="stable")]
        self.gather(None)
        expected = np.empty_like(counts)
        self.comm.Alltoall(counts, expected)
        return self._all_to_all(rows, counts, expected), np.repeat(np.arange(len(counts)), expected)

    def _all_to_all(self, rows: Array, counts: Array, expected: Array) -> Array:
        width = rows.shape[1]
        sent, arrived = np.ascontiguousarray(rows), np.empty((expected.sum(), width), rows.dtype)
        self.gather(None)
        self.comm.Alltoallv([sent, counts * width], [arrived, expected * width])
        return arrived

    def _swap(self, values: Array) -> Array:
        """For values `(rows, shared)`, those of the other rank of each pair, `(pairs, rows)`."""
        return self._all_to_all(values.T[self._slots], self._counts, self._counts)

    def on_cut(self, facets: Array) -> Array:
        numbers, first = number_simplices(np.concatenate([self._cut, facets]))
        return first[numbers[len(self._cut) :]] < len(self._cut)

    def total(self, values: Array) -> Array:
        sums = values.T.copy()
        np.add.at(sums, self._slots, self._swap(values))
        return sums.T

    def settle(self, values: Array, entries: Array) -> tuple[Array, Array]:
        # A claim is stronger for a later entry, and then for a lower rank.
        size = self.comm.size
        claims = entries.astype(np.int64) * size + (size - 1 - self.comm.rank)
        theirs, their_claims = self._swap(values), self._swap(claims)
        values, strongest = values.T.copy(), claims.T.copy()
        np.maximum.at(strongest, self._slots, their_claims)
        pair, row = np.nonzero(their_claims == strongest[self._slots])
        values[self._slots[pair], row] = theirs[pair, row]
        return values.T, strongest.T // size

    def refuse(self, what: str) -> None:
        raise DataError(
            f"{what} is not offered in parallel: it needs the whole mesh, and this rank has a part"
        )

    def owns(self) -> Array:
        """Which shared dofs this rank owns: those that no lower rank has."""
        owned = np.ones(len(self.shared), dtype=bool)
        owned[self._slots[self._others < self.comm.rank]] = False
        return owned


def _portable(error: BaseException | None) -> BaseException | None:
    """The error, or a stand-in with its words if it would not survive the trip."""
    if error is None or isinstance(error, MeshError | DataError):
        return error
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
