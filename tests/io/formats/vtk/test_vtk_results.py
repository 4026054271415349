"""Results that VTK itself makes and writes, with its own cells and node orders."""

import numpy as np
import pytest

import bbfem

from helpers import polynomial
from shaped import moved_error

vtk = pytest.importorskip("vtk")
arrays = pytest.importorskip("vtkmodules.util.numpy_support")

SHAPES = {"CURVE": 1, "TRIANGLE": 2, "QUADRILATERAL": 2, "TETRAHEDRON": 3, "HEXAHEDRON": 3}
SHAPES |= {"WEDGE": 3}
QUADRATIC = {
    "QUADRATIC_EDGE": 1,
    "QUADRATIC_TRIANGLE": 2,
    "QUADRATIC_QUAD": 2,
    "BIQUADRATIC_QUAD": 2,
    "QUADRATIC_TETRA": 3,
    "QUADRATIC_HEXAHEDRON": 3,
    "TRIQUADRATIC_HEXAHEDRON": 3,
    "QUADRATIC_WEDGE": 3,
}


def cells_of(kind, order):
    source = vtk.vtkCellTypeSource()
    source.SetCellType(getattr(vtk, f"VTK_{kind}"))
    source.SetCellOrder(order)
    source.SetBlocksDimensions(2, 1, 1)
    source.SetOutputPrecision(vtk.vtkAlgorithm.DOUBLE_PRECISION)
    source.Update()
    grid = source.GetOutput()
    grid.GetPointData().Initialize()
    return grid, arrays.vtk_to_numpy(grid.GetPoints().GetData()).T


def add(data, name, values):
    array = arrays.numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    array.SetName(name)
    data.AddArray(array)


def results(grid, folder):
    writers = {
        "vtu": vtk.vtkXMLUnstructuredGridWriter(),
        "pvtu": vtk.vtkXMLPUnstructuredGridWriter(),
        "vtk": vtk.vtkUnstructuredGridWriter(),
    }
    writers["vtk"].SetFileTypeToBinary()
    for suffix, writer in writers.items():
        writer.SetFileName(str(folder / f"a.{suffix}"))
        writer.SetInputData(grid)
        writer.Write()
        yield bbfem.read_result(folder / f"a.{suffix}")


@pytest.mark.parametrize(
    ("kind", "dim", "order"),
    [
        *((kind, dim, 2) for kind, dim in QUADRATIC.items()),
        *((f"LAGRANGE_{shape}", dim, n) for shape, dim in SHAPES.items() for n in (1, 3, 6)),
        ("LAGRANGE_TRIANGLE", 2, 12),
    ],
)
def test_polynomial_comes_back_on_another_mesh(kind, dim, order, tmp_path):
    (grid, x), p = cells_of(kind, order), polynomial(dim, order)
    add(grid.GetPointData(), "u", p(x / 2))
    for result in results(grid, tmp_path):
        assert (result.field().space.degree, result.mesh.degree) == (order, 1)
        assert moved_error(result.field(), lambda x: p(x / 2), order, dim, (0, 1)) < 1e-10


@pytest.mark.parametrize(("shape", "dim"), SHAPES.items())
def test_bezier_cells_have_the_values_that_vtk_gives_them(shape, dim, tmp_path):
    (grid, x), random = cells_of(f"BEZIER_{shape}", 4), np.random.default_rng(0)
    c = random.normal(size=x.shape[1])
    add(grid.GetPointData(), "u", c)
    places, values = np.zeros((grid.GetNumberOfCells(), 3)), []
    for k, place in enumerate(places):
        cell, xi = grid.GetCell(k), random.dirichlet([1] * 4)[:3] * (np.arange(3) < dim)
        weights = np.zeros(cell.GetNumberOfPoints())
        cell.EvaluateLocation(vtk.reference(0), xi, place, weights)
        values.append(weights @ c[[cell.GetPointId(i) for i in range(len(weights))]])
    for result in results(grid, tmp_path):
        assert np.abs(result.field()(places.T[:dim]) - values).max() < 1e-10


def test_cell_data_time_and_a_name_that_both_kinds_have(tmp_path):
    grid, x = cells_of("QUAD", 1)
    add(grid.GetPointData(), "u", x.T)
    add(grid.GetCellData(), "u", np.array([5.0, 7.0]))
    add(grid.GetFieldData(), "TimeValue", np.array([0.25]))
    for result in results(grid, tmp_path):
        assert (sorted(result.names), result.times.tolist()) == (["u", "u (cells)"], [0.25])
        assert result.field().error("x, y") < 1e-14
        assert result.field("u (cells)")([[0.9, 1.1], [0.5, 0.5]]).tolist() == [5, 7]


def test_order_that_is_lost_is_warned_of(tmp_path):
    grid, x = cells_of("LAGRANGE_QUADRILATERAL", 2)
    add(grid.GetPointData(), "u", x[0] ** 2)
    add(grid.GetPointData(), "RationalWeights", 1 + x[0])
    grid.GetPointData().SetActiveAttribute("RationalWeights", vtk.vtkPointData.RATIONALWEIGHTS)
    grid.SetCells(vtk.VTK_BEZIER_QUADRILATERAL, grid.GetCells())
    with pytest.warns(UserWarning) as warned:
        assert next(results(grid, tmp_path)).field("u").space.degree == 1
    assert any("its order is lost" in str(warning.message) for warning in warned)
