"""What each rank checks of results: `python -m mpi4py results_on_ranks.py FOLDER`."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import bbfem
from bbfem import mpi

from helpers import box, polynomial, write_collection
from shaped import error, shaped

warnings.simplefilter("error", UserWarning)
comm, folder, p = MPI.COMM_WORLD, Path(sys.argv[1]), polynomial(2, 3)
whole = shaped("mixed 2-D", 20)
space = mpi.Space(comm, *mpi.scatter(comm, whole if comm.rank == 0 else None), 3)
old = bbfem.Space(box(2, 30), 3).interpolate(p)
if comm.rank == 0:
    for k in (0, 1):
        bbfem.save(folder / f"{k}.vtu", bbfem.Field(old.space, (1 + k) * old.coefficients))
    write_collection(folder / "a.pvd", [0, 1])
comm.Barrier()
data = bbfem.read_result(folder / "a.pvd").data()

assert error(space.interpolate(old), p) < 1e-12
assert error(space.project(data, t=0.5), lambda x: 1.5 * p(x)) < 1e-9
assert error(space.interpolate(bbfem.formula("2 * u", u=data)), lambda x: 2 * p(x)) < 1e-12
moving, exact = space.dirichlet(data), space.dirichlet(p)
assert moving.at(1).values == pytest.approx(2 * exact.values)

kept = len(data.reader(space.mesh.geometry)(0)[0].mesh.cells)
assert kept < 0.6 * len(old.space.mesh.cells), kept

# Where the old cells' values jump along the cut, all ranks agree with a serial run.
steps = bbfem.Field.from_cells(whole, np.arange(len(whole.cells)))
serial, ours = bbfem.Space(whole, 3).interpolate(steps), space.interpolate(steps)
assert error(ours, serial) < 1e-10

# Skewed cells keep the old integral over all ranks, and fractions their sum too.
share = np.random.default_rng(0).random(len(old.space.mesh.cells)).round()
fractions = bbfem.Field.from_cells(old.space.mesh, np.column_stack([share, 1 - share]))
moved = space.project(fractions, bounds=(0, 1), total=1)
assert moved.integral() == pytest.approx(fractions.integral(), abs=1e-12)
assert np.abs(moved.coefficients.sum(axis=1) - 1).max() < 1e-12
small = space.project("hypot(x - 0.1, y - 0.1) < 0.05", bounds=(0, 1))
assert small.integral() == pytest.approx(0.0025 * np.pi, rel=1e-5)
load = space.neumann({"left": "y < 0.123"})[space.owned].sum()
assert comm.allreduce(load) == pytest.approx(0.123, rel=1e-5)

with pytest.raises(bbfem.DataError, match="outside"):
    space.interpolate(bbfem.Space(box(2).mapped(lambda x: 0.6 * x, 1), 1).interpolate(0))

if comm.allreduce(1) == comm.size and comm.rank == 0:
    print(f"passed on {comm.size} ranks")
