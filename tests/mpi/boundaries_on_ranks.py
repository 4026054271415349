"""What each rank checks of flux, slip and complex data: `python -m mpi4py FILE FOLDER`."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import bbfem
from bbfem import mpi

from helpers import MESHES, box

warnings.simplefilter("error", UserWarning)
comm, folder = MPI.COMM_WORLD, Path(sys.argv[1])


def both(mesh, degree):
    part = mpi.scatter(comm, mesh if comm.rank == 0 else None)
    return bbfem.Space(mesh, degree), mpi.Space(comm, *part, degree)


def agree(conditions):
    """The fields that are 0 but for the fixed dofs are the same."""
    serial, ours = (bbfem.Field(bc.space, bc.fixed.scattered(bc.values)) for bc in conditions)
    assert ours.error(serial) < 1e-10


spaces = both(bbfem.read_mesh(MESHES / "pipe.msh"), 3)
data = {"inlet": "-nx, -ny, -nz", "outlet": "exp(y), z, 0", "wall": 0}
for flux in (True, {"inlet": "-1 - t"}, {"inlet": "1j * t"}):
    conditions = [space.dirichlet(data, flux=flux).at(2) for space in spaces]
    agree(conditions)
    assert conditions[1].flux() == pytest.approx(conditions[0].flux(), abs=1e-13)
assert conditions[1].flux("inlet") == pytest.approx(2j, abs=1e-13)
with pytest.raises(bbfem.DataError, match="slip on 'wall'.* not offered in parallel"):
    spaces[1].dirichlet({"wall": bbfem.slip()})

serial, space = spaces = both(box(2, 6), 3)
agree(
    [
        each.dirichlet({"left": (1, 1), "top, right": bbfem.slip("x * y")}, flux=True)
        for each in spaces
    ]
)


def root(x):
    """Complex on some ranks only."""
    return np.emath.sqrt(1.9 - x[0] - x[1])


assert space.interpolate(root).error(serial.interpolate(root)) < 1e-12
assert space.project("exp(2j * x)").integral() == pytest.approx((np.exp(2j) - 1) / 2j)
assert space.interpolate(serial.interpolate("1j * x")).error("1j * x") < 1e-13
conditions = [each.dirichlet({"left": 1, "x == 1 and y < 0.2": 1j}) for each in spaces]
agree(conditions)
assert np.iscomplexobj(conditions[1].values) and conditions[1].error() < 1e-14
assert comm.allreduce(space.neumann({"left": 2j})[space.owned].sum()) == pytest.approx(2j)
for name in ("a.npz", "a.pvtu"):
    mpi.save(folder / name, space.interpolate("1j * x"), conditions[1])
assert bbfem.read_result(folder / "a.npz").field().error("1j * x") < 1e-13

if comm.allreduce(1) == comm.size and comm.rank == 0:
    print(f"passed on {comm.size} ranks")
