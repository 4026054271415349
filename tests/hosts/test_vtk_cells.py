"""VTK itself evaluates the files of curved, tensor, mixed and periodic meshes."""

import numpy as np
import pytest

import bbfem

import shaped
from helpers import polynomial

xml = pytest.importorskip("vtkmodules.vtkIOXML")
core = pytest.importorskip("vtkmodules.vtkCommonCore")
to_numpy = pytest.importorskip("vtkmodules.util.numpy_support").vtk_to_numpy

KINDS = pytest.mark.parametrize("vtk", ["bezier", "lagrange"])


def evaluated(path, mesh, name="u"):
    """VTK's points and values at the places of `shaped.places`, and all its point data."""
    reader = xml.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    data, places, values = to_numpy(grid.GetPointData().GetArray(name)), [], []
    for shape, cells in mesh.shapes.items():
        for k in cells:
            cell = grid.GetCell(k)
            ids = [cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]
            for xi in shaped.cartesian(shape, shaped.reference_points(shape, 3)):
                x, weights = np.zeros(3), np.zeros(len(ids))
                cell.EvaluateLocation(core.reference(0), np.pad(xi, (0, 3 - len(xi))), x, weights)
                places.append(x[: mesh.gdim])
                values.append(weights @ data[ids])
    return np.transpose(places), np.transpose(values), data


@KINDS
@pytest.mark.parametrize(("degree", "continuous"), [(0, False), (2, True), (3, False), (5, True)])
@pytest.mark.parametrize("kind", shaped.KINDS)
def test_vtk_gives_a_field_on_cubic_cells_back(kind, degree, continuous, vtk, tmp_path):
    space = bbfem.Space(shaped.bent(kind, 3), degree, continuous=continuous)
    field = bbfem.Field(space, np.random.default_rng(0).normal(size=(space.size, 2)))
    bbfem.save(tmp_path / "a.vtu", field, vtk=vtk)
    x, values, _ = evaluated(tmp_path / "a.vtu", space.mesh)
    assert np.abs(x - shaped.places(space.mesh, 3)).max() < 1e-12
    assert np.abs(values - shaped.values(field, 3)).max() < 1e-12


@KINDS
def test_periodic_mesh_is_laid_open(vtk, tmp_path):
    mesh = shaped.shaped("mixed 2-D", 3, periodic=[0, 1])
    field = bbfem.Space(mesh, 3).interpolate("sin(2*pi*x)")
    bbfem.save(tmp_path / "a.vtu", field, vtk=vtk)
    x, values, _ = evaluated(tmp_path / "a.vtu", mesh)
    assert np.abs(x - shaped.places(mesh, 3)).max() < 1e-12
    assert np.abs(values - shaped.values(field, 3)).max() < 1e-12


def test_lagrange_cells_hold_values_so_their_range_is_the_fields(tmp_path):
    field = bbfem.Space(shaped.shaped("triangle"), 6).interpolate("sin(9*x) * cos(7*y)")
    for vtk, inside in [("lagrange", True), ("bezier", False)]:
        bbfem.save(tmp_path / "a.vtu", field, vtk=vtk)
        assert (np.abs(evaluated(tmp_path / "a.vtu", field.space.mesh)[2]).max() < 1.05) == inside
    with pytest.raises(bbfem.DataError, match="'bezier' or 'lagrange'"):
        bbfem.save(tmp_path / "a.vtu", field, vtk="linear")


@KINDS
@pytest.mark.parametrize("kind", ["mixed 2-D", "prism"])
def test_dirichlet_data_below_the_degree_of_the_geometry_are_exact_on_their_facets(
    kind, vtk, tmp_path
):
    mesh, p = shaped.shaped(kind).mapped(lambda x: x, 3), polynomial(shaped.dim_of(kind), 1)
    bbfem.save(tmp_path / "a.vtu", dirichlet=bbfem.Space(mesh, 2).dirichlet({"left": p}), vtk=vtk)
    bbfem.save(tmp_path / "b.vtu", bbfem.Space(mesh, 2).interpolate(lambda x: x), vtk=vtk)
    x = evaluated(tmp_path / "b.vtu", mesh)[2].T
    for name, wanted in [("dirichlet", p(x)), ("dirichlet_mask", 1), ("boundary left", 1)]:
        found = evaluated(tmp_path / "a.vtu", mesh, name)[2]
        assert found == pytest.approx(wanted * (x[0] == 0))
