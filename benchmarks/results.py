"""One step of a result of 200, beside a file that has this step alone."""

from common import best, box_arrays, check, table  # isort: skip

import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import meshio
import netCDF4
import numpy as np

import bbfem

from samples import write_exodus

POINTS, CELLS = box_arrays(2, 224)
STEPS, WANTED = range(200), 120


def step(t: int) -> meshio.Mesh:
    points = np.pad(POINTS, ((0, 0), (0, 1)))
    return meshio.Mesh(points, [("triangle", CELLS)], {"u": t + POINTS[:, 0]})


def pvd(path: Path, times: Sequence[int]) -> None:
    for t in times:
        step(t).write(f"{t}.vtu", compression=None)
    steps = "".join(f'<DataSet timestep="{t}" file="{t}.vtu"/>' for t in times)
    path.write_text(f'<VTKFile type="Collection"><Collection>{steps}</Collection></VTKFile>')


def xdmf(path: Path, times: Sequence[int]) -> None:
    with meshio.xdmf.TimeSeriesWriter(path) as writer:
        writer.write_points_cells(POINTS, [("triangle", CELLS)])
        for t in times:
            writer.write_data(t, step(t).point_data)


def exodus(path: Path, times: Sequence[int]) -> None:
    with netCDF4.Dataset(write_exodus(path, POINTS, "TRI3", CELLS), "a") as file:
        file.createVariable("name_nod_var", "S1", [file.createDimension("one", 1)] * 2)[:] = b"u"
        file.createVariable("time_whole", "f8", ["time_step"])[:] = times
        values = file.createVariable("vals_nod_var1", "f8", ["time_step", "num_nodes"])
        values[:] = np.add.outer(times, POINTS[:, 0])


def med(path: Path, times: Sequence[int]) -> None:
    step(0).write(path)
    with h5py.File(path, "a") as file:
        field = file["CHA/u"]
        (model,) = field
        for t in times:
            field.copy(model, key := f"{t + 2:020}{1:020}")
            field[key].attrs["PDT"] = float(t)
            next(iter(field[key]["NOE"].values()))["CO"][:] = t + POINTS[:, 0]
        del field[model]


def gmsh(path: Path, times: Sequence[int], binary: bool) -> None:
    meshio.gmsh.write(path, meshio.Mesh(step(0).points, step(0).cells), "4.1", binary)
    rows = np.zeros(len(POINTS), "i4, f8")
    rows["f0"] = 1 + np.arange(len(POINTS))
    with path.open("ab") as file:
        for t in times:
            rows["f1"] = t + POINTS[:, 0]
            file.write(f'$NodeData\n1\n"u"\n1\n{t}\n3\n{t}\n1\n{len(rows)}\n'.encode())
            file.write(rows.tobytes() + b"\n") if binary else np.savetxt(file, rows, "%d %.16g")
            file.write(b"$EndNodeData\n")


WRITERS: dict[str, Callable[[Path, Sequence[int]], None]] = {
    "run.pvd": pvd,
    "run.xdmf": xdmf,
    "run.e": exodus,
    "run.med": med,
    "binary.msh": partial(gmsh, binary=True),
    "text.msh": partial(gmsh, binary=False),
}

MEMORY = """
import re, sys, bbfem, h5py, meshio, netCDF4, scipy.sparse.csgraph, scipy.spatial
def kilobytes(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
before = kilobytes("VmRSS")
bbfem.read_result(sys.argv[1]).field("u", float(sys.argv[2]))
print(kilobytes("VmHWM") - before)
"""


def megabytes(path: Path) -> float:
    """How far reading the step raises a fresh process's peak of resident memory."""
    return int(subprocess.check_output([sys.executable, "-c", MEMORY, path, str(WANTED)])) / 1e3


def read(path: Path) -> bbfem.Field:
    return bbfem.read_result(path).field("u", WANTED)


def rows() -> Iterator[list[object]]:
    for name, write in WRITERS.items():
        with TemporaryDirectory() as folder, chdir(folder):
            long, alone = Path(f"long {name}"), Path(name)
            write(long, STEPS)
            write(alone, [WANTED])
            check(name, read(long).error(f"{WANTED} + x"), 1e-12)
            seconds = best(partial(read, long), partial(read, alone))
            memory = megabytes(long), megabytes(alone)
        yield [name, seconds[0], seconds[0] / seconds[1], memory[0], memory[0] / memory[1]]


if __name__ == "__main__":
    heads = ["file", "seconds", "over one step", "MB", "over one step"]
    table(f"One of {len(STEPS)} steps on {len(CELLS):,} triangles", heads, rows())
