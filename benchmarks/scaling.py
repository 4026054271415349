"""Growth with the mesh, memory, threads and reading.

python benchmarks/scaling.py [growth] [reading] [large]
"""

from common import best, box_arrays, check, f, table  # isort: skip

import resource
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import meshio
import numpy as np
from numpy.typing import NDArray

import bbfem


def whole_job(points: NDArray, cells: NDArray, degree: int) -> NDArray:
    return bbfem.Space(bbfem.Mesh(points, cells), degree).interpolate(f).control_points()


def growth_row(dim: int, sides: tuple[int, int]) -> list:
    small, large = (box_arrays(dim, n) for n in sides)
    spaces = [bbfem.Space(bbfem.Mesh(*arrays), 5) for arrays in (small, large)]
    ratio = len(large[1]) / len(small[1])
    jobs = [partial(space.interpolate, f) for space in spaces]
    runs = [run.T.copy() for run in np.array_split(spaces[1].nodes, 200)]
    with ThreadPoolExecutor(2) as pool:  # what two threads can gain on this machine, just now
        floors = lambda: list(map(f, runs)), lambda: list(pool.map(f, runs))
        few, many, threaded, *floor = best(*jobs, partial(jobs[1], workers=2), *floors, repeats=15)
    check("two workers", np.abs(jobs[1]().coefficients - jobs[1](workers=2).coefficients).max(), 0)
    whole = best(partial(whole_job, *small, 5), partial(whole_job, *large, 5), repeats=3)
    tracemalloc.start()
    size = whole_job(*large, 5).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [
        len(large[1]),
        many / few / ratio,
        whole[1] / whole[0] / ratio,
        peak / size,
        many / threaded,
        floor[0] / floor[1],
    ]


def growth() -> None:
    heads = ["cells", "growth: interpolate", "growth: from arrays", "peak / result", "2 workers"]
    heads += ["2 threads on the floor"]
    rows = (growth_row(*case) for case in [(2, (200, 632)), (3, (18, 39))])
    table("Time per cell at ten times the cells, memory and threads, at degree 5", heads, rows)


def reading() -> None:
    import gmsh

    def row(dim: int, n: int, version: float, path: Path) -> list:
        mesh = bbfem.Mesh(*box_arrays(dim, n))
        gmsh.initialize()
        for option, value in [
            ("General.Terminal", 0),
            ("Mesh.Binary", 1),
            ("Mesh.MshFileVersion", version),
        ]:
            gmsh.option.setNumber(option, value)
        for k in (dim, dim - 1):
            gmsh.model.addDiscreteEntity(k, 1)
            gmsh.model.addPhysicalGroup(k, [1], name=f"group {k}")
        xyz = np.pad(mesh.points, ((0, 0), (0, 3 - dim)))
        gmsh.model.mesh.addNodes(dim, 1, np.arange(len(xyz)) + 1, xyz.ravel())
        gmsh.model.mesh.addElementsByType(1, dim - 1, [], mesh.boundary_facets.ravel() + 1)
        gmsh.model.mesh.addElementsByType(1, 2 * dim - 2, [], mesh.cells.ravel() + 1)
        gmsh.write(str(path))
        gmsh.finalize()
        check("read_mesh", np.abs(bbfem.read_mesh(path).cells - mesh.cells).max(), 0)
        jobs = partial(bbfem.read_mesh, path), partial(meshio.read, path, "gmsh")
        ours, theirs = best(*jobs, repeats=7 if version > 4 else 1)
        return [dim, len(mesh.cells), str(version), ours, ours / theirs]

    with tempfile.TemporaryDirectory() as folder:
        cases = [(2, 708, 4.1), (3, 56, 4.1), (2, 708, 2.2), (3, 56, 2.2)]
        heads = ["dimension", "cells", "format", "seconds", "bbfem / meshio"]
        table(
            "Reading binary Gmsh files",
            heads,
            (row(*case, Path(folder, "a.msh")) for case in cases),
        )


def large() -> None:
    points, cells = box_arrays(2, 1092)
    start = time.perf_counter()
    c = whole_job(points, cells, 5)
    seconds = time.perf_counter() - start
    check("the corner values", np.abs(c[:, 0] - f(points[cells[:, 0]].T)).max(), 1e-15)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    table(
        "A large job, from arrays",
        ["control points", "seconds", "peak GB"],
        [[c.size, seconds, peak]],
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["large", "growth", "reading"]:
        globals()[name]()
