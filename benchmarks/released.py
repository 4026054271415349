"""Whole jobs beside the first release, which is taken from the git history.

python benchmarks/released.py
"""

from common import best, box_arrays, check, f, formula, inside, table, thin_layer  # isort: skip

import compileall
import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType

import meshio
import numpy as np

import bbfem

ROOT, RELEASE = Path(__file__).parent.parent, "9f344e6"

#: A job gives a call to time, whose result must be the same in both versions.
Job = Callable[[], object]


def unpack(folder: Path) -> ModuleType:
    """The released package, under another name."""
    archive = subprocess.check_output(["git", "archive", f"{RELEASE}:bbfem"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "first_release", filter="data")
    shutil.copytree(ROOT / "bbfem", folder / "bbfem")
    compileall.compile_dir(folder, quiet=1)  # as pip does, for the commands
    sys.path.append(str(folder))
    return import_module("first_release")


def command(folder: Path, package: ModuleType) -> Job:
    points, cells = box_arrays(3, 20)
    meshio.write_points_cells(folder / "box.msh", points, [("tetra", cells)], file_format="gmsh")
    words = [sys.executable, "-m", package.__name__, "interpolate", "box.msh", "--degree", "6"]
    words += ["--initial", formula(3), "--dirichlet", formula(3), "--workers", "1", "-o", "a.npz"]

    def run() -> object:
        subprocess.run(words, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        with np.load(folder / "a.npz") as saved:
            return saved["dirichlet_values"]

    return run


def move(cells_a_side: int, degree: int, continuous: bool, package: ModuleType) -> Job:
    source = package.Space(package.Mesh(*box_arrays(3, 10)), 6).interpolate(f)
    mesh = source.space.mesh if cells_a_side == 10 else package.Mesh(*box_arrays(3, cells_a_side))
    return lambda: (
        package.Space(mesh, degree, continuous=continuous).interpolate(source).coefficients
    )


def search(layers: int, package: ModuleType) -> Job:
    points, cells, _ = thin_layer(8000 // layers, layers)
    x = inside(points, cells, 20000)
    return lambda: package.Space(package.Mesh(points, cells), 3).interpolate(f)(x)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        packages = unpack(folder), bbfem

        def row(title: str, make: Callable[[ModuleType], Job]) -> list:
            jobs = [make(package) for package in packages]
            check(title, np.abs(jobs[0]() - jobs[1]()).max(), 1e-10)
            then, now = best(*jobs, repeats=9)
            return [title, now, now / then]

        cases = {
            "the command: 48,000 tetrahedra of degree 6, both kinds of data": partial(
                command, folder
            ),
            "a field of degree 6 from 6,000 tetrahedra to 7,986 others": partial(move, 11, 6, True),
            "the same field to degree 5 on its own mesh": partial(move, 10, 5, True),
            "the same field to a discontinuous space on its own mesh": partial(move, 10, 6, False),
            "20,000 points among 16,000 tilted triangles in 400 layers, from 5e-8 thick": partial(
                search, 400
            ),
            "the same in 40 layers": partial(search, 40),
        }
        heads = ["job", "seconds", "now / first release"]
        table("Whole jobs", heads, (row(*case) for case in cases.items()))


if __name__ == "__main__":
    main()
