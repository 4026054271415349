"""What the benchmarks share. Import it first: it puts the numerical libraries on one thread."""

import os
import sys

# The first two make a current OpenBLAS use an old processor's kernels.
for _name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(_name, None)
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"

import time  # noqa: E402
from collections.abc import Callable, Iterable  # noqa: E402
from pathlib import Path  # noqa: E402

import numpy as np  # noqa: E402
from numpy.typing import NDArray  # noqa: E402

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from helpers import box_arrays, mpiexec, true_error  # noqa: E402

__all__ = [
    "best",
    "box_arrays",
    "check",
    "f",
    "formula",
    "gmsh_box",
    "inside",
    "mpiexec",
    "table",
    "thin_layer",
    "true_error",
]


def f(x: NDArray) -> NDArray:
    values = np.sin(3 * x[0]) * np.cos(2 * x[1])
    return values * np.exp(x[2]) if len(x) == 3 else values


def formula(dim: int) -> str:
    return "sin(3*x) * cos(2*y)" + " * exp(z)" * (dim == 3)


def best(*jobs: Callable[[], object], repeats: int = 5) -> list[float]:
    """The least time of each job. They take turns, so that a noisy spell hits all alike."""
    times = np.full(len(jobs), np.inf)
    for _ in range(repeats):
        for k, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            times[k] = min(times[k], time.perf_counter() - start)
    return times.tolist()


def check(what: str, error: float, limit: float) -> None:
    """A time counts only if the result is right."""
    if not error <= limit:
        raise SystemExit(f"{what} is wrong: its error is {error:.1e}, above {limit:.1e}")


def table(title: str, heads: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a Markdown table, row by row as they are measured."""
    heads = list(heads)
    print(f"\n{title}\n\n| {' | '.join(heads)} |\n|{' --- |' * len(heads)}")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def gmsh_box(dim: int, size: float) -> tuple[NDArray, NDArray]:
    """Points and cells of an unstructured mesh of the unit box."""
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    if dim == 2:
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    else:
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(dim)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    nodes = gmsh.model.mesh.getElements(dim)[2][0]
    gmsh.finalize()
    points = coordinates.reshape(-1, 3)[np.argsort(tags), :dim]
    return points, np.searchsorted(np.sort(tags), nodes).reshape(-1, dim + 1)


def thin_layer(along: int, across: int = 40) -> tuple[NDArray, NDArray, NDArray]:
    """A tilted boundary layer whose first cells are 5e-8 thick, and 2,000 points in its cells."""
    heights = np.append(0, np.geomspace(5e-8, 0.1, across))
    x, y = np.meshgrid(np.linspace(0, 1, along + 1), heights, indexing="ij")
    points = np.column_stack([x.ravel(), y.ravel()]) @ [[0.8, 0.6], [-0.6, 0.8]]
    first = (np.arange(along)[:, None] * (across + 1) + np.arange(across)).reshape(-1, 1, 1)
    cells = (first + [[0, across + 1, across + 2], [0, across + 2, 1]]).reshape(-1, 3)
    return points, cells, inside(points, cells)


def inside(points: NDArray, cells: NDArray, count: int = 2000) -> NDArray:
    """Random points `(gdim, count)` of random simplices."""
    random = np.random.default_rng(0)
    weights = random.dirichlet(np.ones(cells.shape[1]), count)
    return np.einsum("pk,pkg->gp", weights, points[random.choice(cells, count)])
