import numpy as np
import pytest

import bbfem

from helpers import box, polynomial, random_barycentric

xml = pytest.importorskip("vtkmodules.vtkIOXML")
core = pytest.importorskip("vtkmodules.vtkCommonCore")
to_numpy = pytest.importorskip("vtkmodules.util.numpy_support").vtk_to_numpy


def read(path):
    reader = xml.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def evaluated(grid, name, dim):
    """Points `(3, n)` in every cell, and VTK's value of an array at each."""
    data, places, values = to_numpy(grid.GetPointData().GetArray(name)), [], []
    for k in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(k)
        ids = [cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]
        for point in random_barycentric(dim, 3):
            x, weights = np.zeros(3), np.zeros(len(ids))
            cell.EvaluateLocation(core.reference(0), np.pad(point[1:], (0, 3 - dim)), x, weights)
            places.append(x)
            values.append(weights @ data[ids])
    return np.transpose(places), np.transpose(values)


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("degree", [1, 2, 4, 9])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_vtk_gives_the_field_back(dim, degree, continuous, tmp_path):
    p = polynomial(dim, degree)
    space = bbfem.Space(box(dim, 2), degree, continuous=continuous)
    bbfem.save(tmp_path / "a.vtu", space.interpolate((p, "x")))
    grid = read(tmp_path / "a.vtu")
    assert (grid.GetNumberOfCells(), grid.GetCellType(0)) == (
        len(space.mesh.cells),
        (75, 76, 78)[dim - 1],
    )
    x, values = evaluated(grid, "u", dim)
    assert np.abs(values - [p(x), x[0]]).max() < 1e-12


def test_degree_0_is_constant_on_each_cell(tmp_path):
    space = bbfem.Space(box(2, 2), 0, continuous=False)
    bbfem.save(tmp_path / "a.vtu", space.interpolate({"west": 1, "east": 2}))
    x, values = evaluated(read(tmp_path / "a.vtu"), "u", 2)
    assert values == pytest.approx(1 + (x[0] > 0.5))


def test_dirichlet_data_and_names_are_visible(tmp_path):
    name, plain = 'entrée <"1"> & $x$', box(3, 2)
    mesh = bbfem.Mesh(plain.points, plain.cells, {name: plain.boundaries["left"]}, {name: [3]})
    bbfem.save(tmp_path / "a.vtu", dirichlet=bbfem.Space(mesh, 3).dirichlet({name: "1 + y"}))
    grid = read(tmp_path / "a.vtu")
    x, y, _ = to_numpy(grid.GetPoints().GetData()).T
    on_points = grid.GetPointData()
    assert to_numpy(on_points.GetScalars()) == pytest.approx((1 + y) * (x == 0))
    assert np.array_equal(to_numpy(on_points.GetArray("dirichlet_mask")), x == 0)
    assert np.array_equal(to_numpy(on_points.GetArray(f"boundary {name}")), x == 0)
    assert to_numpy(grid.GetCellData().GetArray(f"region {name}")).nonzero()[0].tolist() == [3]
