"""Quadrilaterals, hexahedra, curved cells and projection beside MFEM, and the memory of each shape.

python benchmarks/shapes.py [interpolation] [projection] [memory]
"""

from common import best, check, f, table  # isort: skip

import sys
import tracemalloc
from typing import Any

import mfem.ser as mfem
import numpy as np
from peers import Mfem

import bbfem
from bbfem import hosts

from shaped import bend


def meshes(shape: str, n: int, order: int = 1) -> tuple[Any, bbfem.Mesh]:
    """The unit box in MFEM and in bbfem, bent if the order is above 1."""
    kind = getattr(mfem.Element, shape.upper().replace("PRISM", "WEDGE"))
    if shape in ("triangle", "quadrilateral"):
        theirs = mfem.Mesh.MakeCartesian2D(n, n, kind)
    else:
        theirs = mfem.Mesh.MakeCartesian3D(n, n, n, kind)
    if order > 1:
        theirs.SetCurvature(order)
        nodes = theirs.GetNodes().GetDataArray().reshape(-1, theirs.Dimension())
        nodes[:] = bend(nodes.T).T
    collection = mfem.H1_FECollection(1, theirs.Dimension(), mfem.BasisType.Positive)
    return theirs, hosts.mfem.space(mfem.FiniteElementSpace(theirs, collection)).mesh


def check_both(ours: bbfem.Field, theirs: Any, coefficient: Any) -> None:
    """Two routes of one degree have errors of one size."""
    mesh = ours.space.mesh
    x = mesh.points[mesh.cells[:: len(mesh.cells) // 500]].mean(axis=1).T
    rules = [mfem.IntRules.Get(shape, 3) for shape in range(mfem.Geometry.NumGeom)]
    limit = max(30 * len(mesh.cells) ** (-(ours.space.degree + 1) / mesh.dim), 1e-11)
    check("bbfem", np.abs(ours(x) - f(x)).max(), limit)
    check("MFEM", theirs.ComputeL2Error(coefficient, rules), limit)


def interpolation() -> None:
    def row(shape: str, n: int, order: int, degree: int) -> list:
        host, mesh = meshes(shape, n, order)
        theirs = Mfem(host, degree)
        ours, other = best(lambda: bbfem.Space(mesh, degree).interpolate(f), theirs.project)
        check_both(bbfem.Space(mesh, degree).interpolate(f), theirs.positive, theirs.f)
        return [shape, len(mesh.cells), order, degree, 1e3 * ours, other / ours]

    cases = [("quadrilateral", 300, 1, 3), ("quadrilateral", 150, 1, 6)]
    cases += [("hexahedron", 30, 1, 3), ("hexahedron", 15, 1, 6)]
    cases += [("triangle", 150, 3, 6), ("tetrahedron", 14, 3, 6), ("hexahedron", 14, 3, 6)]
    heads = ["shape", "cells", "geometry's degree", "degree", "bbfem, ms", "MFEM / bbfem"]
    table("A space's first interpolate(f)", heads, (row(*case) for case in cases))


def projection() -> None:
    def row(shape: str, n: int, degree: int) -> list:
        host, mesh = meshes(shape, n)
        collection = mfem.L2_FECollection(degree, mesh.dim, mfem.BasisType.Positive)
        fes, coefficient = mfem.FiniteElementSpace(host, collection), Mfem(host, 1).f
        theirs, space = mfem.GridFunction(fes), bbfem.Space(mesh, degree, continuous=False)
        ours, other = best(
            lambda: space.project(f),
            lambda: theirs.ProjectCoefficient(coefficient, mfem.ProjectType_ELEMENT_L2),
            repeats=3,
        )
        check_both(space.project(f), theirs, coefficient)
        return [shape, len(mesh.cells), degree, 1e3 * ours, other / ours]

    sides = {"triangle": 80, "quadrilateral": 80, "tetrahedron": 7, "hexahedron": 8}
    heads = ["shape", "cells", "degree", "bbfem, ms", "MFEM / bbfem"]
    rows = (row(shape, n, degree) for shape, n in sides.items() for degree in (3, 6))
    table("project(f) in a discontinuous space, beside ELEMENT_L2", heads, rows)


def memory() -> None:
    def peak(mesh: bbfem.Mesh, degree: int) -> float:
        fresh = bbfem.Mesh(mesh.points, mesh.cells, shape=next(iter(mesh.shapes)))
        tracemalloc.start()
        size = bbfem.Space(fresh, degree).interpolate(f).control_points().nbytes
        found = tracemalloc.get_traced_memory()[1] / size
        tracemalloc.stop()
        return found

    sides = {
        "triangle": 300,
        "quadrilateral": 300,
        "tetrahedron": 32,
        "hexahedron": 30,
        "prism": 26,
    }
    boxes = ((shape, meshes(shape, n)[1]) for shape, n in sides.items())
    rows = ([shape, *(peak(mesh, degree) for degree in (3, 5, 8))] for shape, mesh in boxes)
    heads = ["shape", "degree 3", "degree 5", "degree 8"]
    table(
        "Peak memory beside the mesh's points and cells, over the element-wise array", heads, rows
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["interpolation", "projection", "memory"]:
        globals()[part]()
