"""Time, memory and traffic of a rank, for 1, 2 and 4 ranks on this machine.

    python benchmarks/ranks.py

Each rank builds its own slab of the unit box, as a host would; none holds the whole mesh.
"""

from common import best, box_arrays, check, f, mpiexec, table  # isort: skip

import json
import pickle
import resource
import sys
import time
from typing import Any

import numpy as np

import bbfem

CASES = [(2, 1000, 5), (3, 56, 5)]


def on_rank(dim: int, n: int, degree: int) -> None:
    from mpi4py import MPI

    sent = [0]

    class Counting(MPI.Intracomm):
        def Alltoallv(self, send: Any, receive: Any) -> None:
            sent[0] += send[0].nbytes * (1 - send[1][self.rank] / max(send[1].sum(), 1))
            super().Alltoallv(send, receive)

        def allgather(self, value: Any) -> list:
            sent[0] += len(pickle.dumps(value)) * (self.size - 1)
            return super().allgather(value)

    comm = Counting(MPI.COMM_WORLD)
    layers = n // comm.size
    points, cells = box_arrays(dim, n, layers)
    points[:, 0] += comm.rank * layers / n
    ids = np.arange(len(points)) + comm.rank * layers * (n + 1) ** (dim - 1)

    comm.Barrier()
    start = time.perf_counter()
    space = bbfem.mpi.Space(comm, bbfem.Mesh(points, cells), ids, degree)
    set_up, set_up_bytes = time.perf_counter() - start, sent[0]
    space.interpolate(f).control_points()
    step_bytes, peak = sent[0] - set_up_bytes, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    (seconds,) = best(lambda: space.interpolate(f), repeats=15)
    check("the size", abs(space.global_size - (n * degree + 1) ** dim), 0)
    check("the field", space.interpolate(f).error(f), 1e-10)
    figures = np.max(
        MPI.COMM_WORLD.allgather([set_up, seconds, peak / 1e3, set_up_bytes, step_bytes]), 0
    )
    if comm.rank == 0:
        print(json.dumps(figures.tolist()))


def rows(case: tuple[int, int, int]) -> Any:
    alone = None
    for ranks in (1, 2, 4):
        result = mpiexec(ranks, "-m", "mpi4py", __file__, *case, seconds=500)
        if result is None or result.returncode:
            raise SystemExit(result.stderr if result else "this needs mpiexec and mpi4py")
        set_up, seconds, peak, set_up_bytes, step_bytes = figures = json.loads(result.stdout)
        alone = alone or figures
        traffic = [round(set_up_bytes / 1e3), round(step_bytes / 1e3)]
        yield [ranks, set_up, seconds, alone[1] / seconds, round(peak), peak / alone[2], *traffic]


if __name__ == "__main__":
    if sys.argv[1:]:
        on_rank(*map(int, sys.argv[1:]))
    else:
        heads = ["ranks", "set-up, s", "interpolate, s", "speed-up", "peak MB", "of one rank's"]
        heads += ["kB sent: set-up", "kB sent: interpolate"]
        for case in CASES:
            table(f"Dimension, cells a side, degree: {case}", heads, rows(case))
