"""bbfem beside MFEM, NGSolve and the floor, in one run and on one thread each.

    python benchmarks/peers.py

The floor is one evaluation of the function at every node, in runs that stay in cache. MFEM takes
its fastest accurate route: a numba coefficient projected on a Gauss–Lobatto space, and that on the
positive basis. NGSolve's `Set` gives coefficients in its own basis, not control points.
"""

from common import best, box_arrays, check, f, formula, gmsh_box, table, true_error  # isort: skip

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mfem.ser as mfem
import netgen.meshing
import ngsolve
import numpy as np
from numpy.typing import NDArray

import bbfem
from bbfem.cells import element

CASES = [(2, 400, 3), (2, 200, 6), (2, 100, 12), (3, 32, 3), (3, 20, 6), (3, 10, 10)]
UNSTRUCTURED = [(2, 0.006, 6), (3, 0.045, 6)]


@mfem.jit.scalar(sdim=2)
def coefficient_2(x: NDArray) -> float:
    return np.sin(3 * x[0]) * np.cos(2 * x[1])


@mfem.jit.scalar(sdim=3)
def coefficient_3(x: NDArray) -> float:
    return np.sin(3 * x[0]) * np.cos(2 * x[1]) * np.exp(x[2])


class Mfem:
    def __init__(self, mesh: Any, degree: int) -> None:
        dim = mesh.Dimension()
        self.mesh, self.f = mesh, coefficient_2 if dim == 2 else coefficient_3
        kinds = mfem.BasisType.GaussLobatto, mfem.BasisType.Positive
        self.collections = [mfem.H1_FECollection(degree, dim, kind) for kind in kinds]
        self.spaces = [mfem.FiniteElementSpace(mesh, each) for each in self.collections]
        self.nodal, self.positive = map(mfem.GridFunction, self.spaces)

    def project(self) -> None:
        self.nodal.ProjectCoefficient(self.f)
        self.positive.ProjectGridFunction(self.nodal)


def mfem_mesh(points: NDArray, cells: NDArray) -> Any:
    """PyMFEM has no bulk constructor, so the mesh goes through a file. This is never timed."""
    dim = points.shape[1]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "box.mesh")
        with path.open("w") as file:
            file.write(f"MFEM mesh v1.0\ndimension\n{dim}\nelements\n{len(cells)}\n")
            np.savetxt(file, cells, fmt=f"1 {2 * dim - 2}" + " %d" * (dim + 1))
            file.write(f"boundary\n0\nvertices\n{len(points)}\n{dim}\n")
            np.savetxt(file, points)
        return mfem.Mesh(str(path), 1, 1)


def mfem_box(dim: int, n: int) -> Any:
    if dim == 2:
        return mfem.Mesh.MakeCartesian2D(n, n, mfem.Element.TRIANGLE)
    return mfem.Mesh.MakeCartesian3D(n, n, n, mfem.Element.TETRAHEDRON)


def ngsolve_job(points: NDArray, cells: NDArray, degree: int) -> tuple[Callable, Callable]:
    dim = points.shape[1]
    built = netgen.meshing.Mesh(dim=dim)
    built.AddPoints(np.ascontiguousarray(points))
    built.AddElements(
        dim=dim, index=built.AddRegion("box", dim), data=cells.astype(np.int32), base=0
    )
    mesh = ngsolve.Mesh(built)
    u = ngsolve.GridFunction(ngsolve.H1(mesh, order=degree))
    g = ngsolve.sin(3 * ngsolve.x) * ngsolve.cos(2 * ngsolve.y)
    g = (g * ngsolve.exp(ngsolve.z) if dim == 3 else g).Compile()
    return lambda: u.Set(g), lambda: np.sqrt(
        ngsolve.Integrate((u - g) ** 2, mesh, order=degree + 2)
    )


def floor(space: bbfem.Space, function: Callable) -> Callable[[], None]:
    runs = [run.T.copy() for run in np.array_split(space.nodes, space.size // 16000 + 1)]

    def evaluate() -> None:
        for x in runs:
            function(x)

    return evaluate


def vector(x: NDArray) -> NDArray:
    return np.array([f(x), f(x[::-1])])


def measure(
    name: str, points: NDArray, cells: NDArray, degree: int, new_mesh: Callable[[], Any]
) -> tuple[list, list]:
    dim = points.shape[1]
    space = bbfem.Space(bbfem.Mesh(points, cells), degree)
    theirs = Mfem(new_mesh(), degree)
    set_ngsolve, ngsolve_error = ngsolve_job(points, cells, degree)

    def from_arrays() -> NDArray:
        element.named_element.cache_clear()  # the reference operator is part of the set-up
        return bbfem.Space(bbfem.Mesh(points, cells), degree).interpolate(f).control_points()

    def first_call() -> None:
        fresh = bbfem.Space(space.mesh, degree)  # it shares the mesh's topology, but keeps no nodes
        fresh.interpolate(f)

    ours, first_time, by_mfem, least, typed, two, least_two = best(
        lambda: space.interpolate(f),
        first_call,
        theirs.project,
        floor(space, f),
        lambda: space.interpolate(formula(dim)),
        lambda: space.interpolate(vector),
        floor(space, vector),
        repeats=9,
    )
    whole, whole_mfem = best(from_arrays, lambda: Mfem(new_mesh(), degree).project(), repeats=3)
    (by_ngsolve,) = best(set_ngsolve, repeats=1)

    limit = max(10 * len(cells) ** (-(degree + 1) / dim) * 3 ** (dim - 1), 1e-11)
    check("bbfem", true_error(space.interpolate(f), f, 2), limit)
    check("bbfem's formula", true_error(space.interpolate(formula(dim)), f, 2), limit)
    check("bbfem's vector", true_error(space.interpolate(vector), vector, 2), limit)
    rules = [mfem.IntRules.Get(shape, 3) for shape in range(mfem.Geometry.NumGeom)]
    check("MFEM", theirs.positive.ComputeL2Error(theirs.f, rules), limit)
    check("NGSolve", ngsolve_error(), max(limit, 1e-9))
    first = [name, space.size, 1e3 * ours, by_mfem / ours, by_ngsolve / ours, ours / least]
    first += [by_mfem / first_time, first_time / least]
    return first, [name, 1e3 * whole, whole_mfem / whole, typed / least, two / least_two]


def main() -> None:
    results = [
        measure(
            f"{dim}, {n}, {degree}", *box_arrays(dim, n), degree, lambda d=dim, n=n: mfem_box(d, n)
        )
        for dim, n, degree in CASES
    ]
    mean = np.exp(np.log([first[3:] for first, _ in results]).mean(axis=0)).tolist()
    for dim, size, degree in UNSTRUCTURED:
        points, cells = gmsh_box(dim, size)
        built = mfem_mesh(points, cells)  # MFEM is charged for a copy only, not for the topology
        name = f"{dim}, Gmsh, {degree}"
        results.append(measure(name, points, cells, degree, lambda mesh=built: mfem.Mesh(mesh)))
    rows = [first for first, _ in results]
    rows.insert(len(CASES), ["geometric mean", "", "", *mean])
    case = "dimension, cells a side, degree"
    heads = [case, "dofs", "bbfem, ms", "MFEM / bbfem", "NGSolve / bbfem", "bbfem / floor"]
    heads += ["first call: MFEM / bbfem", "first call / floor"]
    table("space.interpolate(f)", heads, rows)
    heads = [case, "from arrays, ms", "MFEM / bbfem", "formula / floor", "vector / its floor"]
    table("With the set-up, and with other data", heads, [second for _, second in results])


if __name__ == "__main__":
    main()
