"""The steps that real data take, each beside a peer: finding points, cutting cells, reading rows.

python benchmarks/real_data.py
"""

from common import best, box_arrays, check, table  # isort: skip

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

import bbfem

from helpers import box, remapped, to_medcoupling

#: What a row compares: our job, and the other.
Jobs = tuple[Callable[[], object], Callable[[], object]]


def probing(dim: int, n: int) -> Jobs:
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkPoints, vtkSMPTools
    from vtkmodules.vtkCommonDataModel import (
        vtkCellArray,
        vtkPolyData,
        vtkStaticCellLocator,
        vtkUnstructuredGrid,
    )
    from vtkmodules.vtkFiltersCore import vtkProbeFilter

    vtkSMPTools.SetBackend("Sequential")
    source, x = box(dim, n), np.random.default_rng(0).random((dim, 500_000))
    points, cells = source.points, source.cells
    meshes = [bbfem.Mesh(points, cells) for _ in range(8)]  # each is yet to be searched

    def ours() -> NDArray:
        return bbfem.Field.from_vertices(meshes.pop(), points[:, 0])(x)

    def with_points(dataset: vtkPolyData | vtkUnstructuredGrid, rows: NDArray) -> None:
        dataset.SetPoints(vtkPoints())
        dataset.GetPoints().SetData(numpy_to_vtk(np.pad(rows, ((0, 0), (0, 3 - dim))), deep=True))

    grid, cloud, connectivity = vtkUnstructuredGrid(), vtkPolyData(), vtkCellArray()
    with_points(grid, points)
    with_points(cloud, x.T)
    connectivity.SetData(dim + 1, numpy_to_vtk(cells.ravel(), deep=True))
    grid.SetCells(5 * (dim - 1), connectivity)
    grid.GetPointData().SetScalars(numpy_to_vtk(points[:, 0], deep=True))

    def theirs() -> NDArray:
        probe = vtkProbeFilter()
        probe.SetCellLocator(vtkStaticCellLocator())
        probe.SetSourceData(grid)
        probe.SetInputData(cloud)
        probe.Update()
        return vtk_to_numpy(probe.GetOutput().GetPointData().GetScalars())

    check("field(x)", np.abs(ours() - x[0]).max(), 1e-14)
    check("VTK", np.median(np.abs(theirs() - x[0])), 1e-14)
    return ours, theirs


def remapping(dim: int, n: int, m: int) -> Jobs:
    from medcoupling import MEDCouplingRemapper

    olds, new = [box(dim, n, seed=1) for _ in range(7)], bbfem.Mesh(*box_arrays(dim, m))
    means = np.random.default_rng(0).random(len(olds[0].cells))
    old, space = bbfem.Field.from_cells(olds.pop(), means), bbfem.Space(new, 0, continuous=False)

    def ours() -> NDArray:
        return space.project(bbfem.Field.from_cells(olds.pop(), means)).coefficients

    check("the means", np.abs(ours() - remapped(old, new)).max(), 1e-9)
    meshes = to_medcoupling(old.space.mesh), to_medcoupling(new)
    return ours, lambda: MEDCouplingRemapper().prepare(*meshes, "P0P0")


def grid_file(folder: str, side: int) -> Path:
    x = np.indices([side] * 2).reshape(2, -1).T / (side - 1)
    path = Path(folder, f"{side}.csv")
    np.savetxt(path, np.c_[x, x @ [2, -3]], "%.10f", ",", header="x,y,u", comments="")
    return path


def reading(folder: str) -> Jobs:
    path = grid_file(folder, 707)
    check("the table", abs(bbfem.read_table(path)([0.3, 0.1]) - 0.3), 1e-9)
    return partial(bbfem.read_table, path), partial(np.loadtxt, path, delimiter=",", skiprows=1)


def more_rows(folder: str) -> Jobs:
    long, short = (grid_file(folder, side) for side in (3162, 1000))
    return partial(bbfem.read_table, long), lambda: [bbfem.read_table(short) for _ in range(10)]


def many_entries() -> Jobs:
    points, cells = box_arrays(2, 100)
    groups = dict(enumerate(bbfem.Mesh(points, cells).boundary_facets[:, None]))
    space = bbfem.Space(bbfem.Mesh(points, cells, groups), 3)
    many, one = space.dirichlet({k: k + 1 for k in groups}), space.dirichlet("sin(x + t) * y")
    return partial(many.at, 0.5), partial(one.at, 0.5)


def recorded(folder: str, dim: int, n: int) -> Jobs:
    old = bbfem.Space(box(dim, n + n // 5), 2)
    for k in (0, 1):
        bbfem.save(Path(folder, f"{k}.vtu"), old.interpolate(f"x * y + {k}"))
    steps = "".join(f'<DataSet timestep="{k}" file="{k}.vtu"/>' for k in (0, 1))
    path = Path(folder, "run.pvd")
    path.write_text(f'<VTKFile type="Collection"><Collection>{steps}</Collection></VTKFile>')
    space = bbfem.Space(bbfem.Mesh(*box_arrays(dim, n)), 3)
    result, formula = space.dirichlet(bbfem.read_result(path).data()), space.dirichlet("x * y + t")
    check("the result", np.abs(result.at(0.5).values - formula.at(0.5).values).max(), 1e-12)
    return partial(result.at, 0.5), partial(formula.at, 0.5)


def cases(folder: str) -> dict[str, Callable[[], Jobs]]:
    return {
        "`field(x)` in 50,000 triangles / VTK": partial(probing, 2, 158),
        "`field(x)` in 48,000 tetrahedra / VTK": partial(probing, 3, 20),
        "remap of 80,000 triangles / MEDCoupling": partial(remapping, 2, 200, 160),
        "remap of 16,464 tetrahedra / MEDCoupling": partial(remapping, 3, 14, 12),
        "`read_table` of 500,000 rows / `numpy.loadtxt`": partial(reading, folder),
        "ten million rows / ten times one million": partial(more_rows, folder),
        "`bc.at` of 400 constants / one formula": many_entries,
        "`bc.at` of a result on triangles / a formula": partial(recorded, folder, 2, 100),
        "`bc.at` of a result on tetrahedra / a formula": partial(recorded, folder, 3, 12),
    }


def rows(folder: str) -> Iterator[list[object]]:
    for name, make in cases(folder).items():
        ours, theirs = best(*make(), repeats=3)
        yield [name, ours, ours / theirs]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        table("Our time as a multiple of the other's", ["jobs", "seconds", "ratio"], rows(scratch))
