"""Collective steps that leave no rank waiting.

Every exchange starts with `gather`, and a rank that fails inside `together` makes that same call
with its error. The others meet it at their next one, and raise too.
"""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import DataError, MeshError

T = TypeVar("T")

#: A communicator of mpi4py, such as `MPI.COMM_WORLD`. Naming its class would start MPI.
Communicator = Any


class Ranks:
    """A communicator whose steps have names, so that ranks which part ways find out."""

    def __init__(self, comm: Communicator) -> None:
        if not hasattr(comm, "Alltoallv"):
            raise DataError(f"comm must be an mpi4py communicator, not a {type(comm).__name__}")
        self.comm = comm
        self._raised: BaseException | None = None

    @contextmanager
    def together(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if error is not self._raised:
                self._meet(error, None, None)
            raise
        self.gather("the end of the call", None)

    def gather(self, step: str, value: T) -> list[T]:
        return self._meet(None, step, value)

    def _meet(self, error: BaseException | None, step: Any, value: Any) -> list[Any]:
        errors, steps, values = zip(*self.comm.allgather((_portable(error), step, value)))
        failed = [rank for rank, of_rank in enumerate(errors) if of_rank is not None]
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

    def send(self, step: str, rows: Array, ranks: Array) -> tuple[Array, Array]:
        """Send each row to its rank. Returns the rows that arrive, and from where, by rank."""
        counts = np.bincount(ranks, minlength=self.comm.size)
        rows = rows[np.argsort(ranks, kind="stable")]
        self.gather(step, None)
        expected = np.empty_like(counts)
        self.comm.Alltoall(counts, expected)
        arrived = self.exchange(step, rows, counts, expected)
        return arrived, np.repeat(np.arange(len(counts)), expected)

    def exchange(self, step: str, rows: Array, counts: Array, expected: Array) -> Array:
        """Send so many rows to each rank in turn, and receive so many from each."""
        width = rows.shape[1]
        sent, arrived = np.ascontiguousarray(rows), np.empty((expected.sum(), width), rows.dtype)
        self.gather(step, None)
        self.comm.Alltoallv([sent, counts * width], [arrived, expected * width])
        return arrived


def not_in_parallel(what: str) -> DataError:
    return DataError(
        f"{what} is not offered in parallel: it needs the whole mesh, and this rank has a part"
    )


def _portable(error: BaseException | None) -> BaseException | None:
    """The error, or a stand-in with its words if it would not survive the trip."""
    if error is None or isinstance(error, MeshError | DataError):
        return error
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
