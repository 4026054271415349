"""Files that VTK writes here, in all its dialects, and bbfem's own."""

import numpy as np
import pytest

import bbfem

from helpers import box
from samples import described, vertex_values, weight
from shaped import FACTORS, KINDS, bend, bent, cartesian, places, reference_points, shaped

vtk = pytest.importorskip("vtk")
support = pytest.importorskip("vtkmodules.util.numpy_support")

MODES = [
    *(("xml", mode, packer) for mode in ("Binary", "Appended", "Raw") for packer in range(4)),
    ("xml", "Ascii", 0),
    *(("legacy", mode, version) for mode in (1, 2) for version in (42, 51)),
]
FEW_MODES = [MODES[9], MODES[12], MODES[13], MODES[16]]


def array(name, values):
    made = support.numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    made.SetName(name)
    return made


def grid_of(points, cells, kinds):
    grid, held = vtk.vtkUnstructuredGrid(), vtk.vtkPoints()
    held.SetData(array("points", points))
    grid.SetPoints(held)
    for cell, kind in zip(cells, np.broadcast_to(kinds, len(cells))):
        grid.InsertNextCell(kind, len(cell), list(cell))
    return grid


def write(data, path, family="xml", mode="Appended", variant=1):
    is_grid = data.IsA("vtkUnstructuredGrid")
    if family == "legacy":
        writer = vtk.vtkUnstructuredGridWriter() if is_grid else vtk.vtkDataSetWriter()
        writer.SetFileVersion(variant)
        writer.SetFileType(mode)
    else:
        writer = vtk.vtkXMLUnstructuredGridWriter() if is_grid else vtk.vtkXMLPolyDataWriter()
        getattr(writer, f"SetDataModeTo{mode.replace('Raw', 'Appended')}")()
        writer.SetEncodeAppendedData(mode != "Raw")
        writer.SetCompressorType(variant)
        writer.SetBlockSize(512)
        if variant == 2:
            writer.SetHeaderTypeToUInt64()
            writer.SetByteOrderToBigEndian()
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    writer.Write()
    return path


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_arrays_that_the_mesh_does_not_need_change_nothing(mode, tmp_path):
    mesh = box(3, 2)
    grid = grid_of(mesh.points, mesh.cells, 10)
    at_points, count = grid.GetPointData(), len(mesh.points)
    at_points.SetNormals(array("n", mesh.points))
    at_points.GetArray("n").SetComponentName(0, "X")
    at_points.GetArray("n").GetRange(-1)  # which leaves metadata in the file
    at_points.SetScalars(array("rgba", np.ones((count, 4), np.uint8)))
    at_points.SetTensors(array("stress", np.ones((count, 6))))
    at_points.SetTCoords(array("uv", mesh.points[:, :2]))
    at_points.AddArray(array("2 words", np.where(mesh.points[:, 0] > 0, mesh.points[:, 0], np.nan)))
    at_points.GetArray("2 words").GetRange()
    for extra, value in [(vtk.vtkStringArray(), "POINTS 1\n" * 9), (vtk.vtkBitArray(), 1)]:
        extra.SetName(extra.GetClassName())
        for _ in range(count):
            extra.InsertNextValue(value)
        at_points.AddArray(extra)
    grid.GetFieldData().AddArray(array("TIME", [0.5]))
    grid.GetCellData().AddArray(array("part", np.arange(48) % 2 + 1))
    grid.GetCellData().AddArray(array("pressure", np.zeros(48)))
    found = bbfem.read_mesh(write(grid, tmp_path / "b.out", *mode))
    assert np.array_equal(found.cells, mesh.cells)
    assert np.abs(found.points - mesh.points).max() < 1e-10
    assert found.regions[2].tolist() == list(range(1, 48, 2))
    assert vertex_values(tmp_path / "b.out", "n")[1] == pytest.approx(mesh.points)


def one_cell(kind, count, function=bend, degrees=None):
    """A cell with its nodes at the images of VTK's own parametric coordinates."""
    cell = vtk.vtkGenericCell()
    cell.SetCellType(kind)
    own = cell.GetRepresentativeCell()
    own.GetPointIds().SetNumberOfIds(count)
    own.GetPoints().SetNumberOfPoints(count)
    if degrees:
        own.SetOrder(*degrees)
    elif kind >= 68 and hasattr(own, "SetUniformOrderFromNumPoints"):
        own.SetUniformOrderFromNumPoints(count)
    own.Initialize() if kind in (69, 71, 76, 78) else None
    xi = np.reshape(own.GetParametricCoords()[: 3 * count], (-1, 3))[:, : own.GetCellDimension()]
    points = np.pad(function(xi.T).T, ((0, 0), (0, 3 - xi.shape[1])))
    return grid_of(points, [range(count)], kind)


def vtk_places(grid, shape):
    cell, found = grid.GetCell(0), []
    for xi in cartesian(shape, reference_points(shape)):
        found.append(np.zeros(3))
        weights = np.zeros(cell.GetNumberOfPoints())
        cell.EvaluateLocation(vtk.reference(0), np.pad(xi, (0, 3 - len(xi))), found[-1], weights)
    return np.transpose(found)


CURVED = [
    ("interval", 21, 3, 2), ("triangle", 22, 6, 2), ("quadrilateral", 23, 8, 2),
    ("quadrilateral", 28, 9, 2), ("tetrahedron", 24, 10, 2), ("hexahedron", 25, 20, 2),
    ("hexahedron", 29, 27, 2), ("prism", 13, 6, 1), ("prism", 26, 15, 2), ("prism", 32, 18, 2),
    *(
        (shape, first + k, count, degree)
        for first in (68, 75)
        for degree, counts in [(2, (3, 6, 9, 10, 27, 18)), (5, (6, 21, 36, 56, 216, 126))]
        for k, (shape, count) in enumerate(zip(FACTORS, counts))
    ),
]  # fmt: skip


@pytest.mark.parametrize(("shape", "kind", "count", "degree"), CURVED)
def test_curved_cell_is_where_vtk_has_it(shape, kind, count, degree, tmp_path):
    grid = one_cell(kind, count)
    for mode in FEW_MODES:
        mesh = bbfem.read_mesh(write(grid, tmp_path / "a.vtk", *mode))
        assert (list(mesh.shapes), mesh.degree) == ([shape], degree)
        assert np.abs(places(mesh) - vtk_places(grid, shape)[: mesh.gdim]).max() < 1e-8, mode


@pytest.mark.parametrize(("shape", "kind", "count", "degree"), CURVED[:16])
def test_straight_cell_in_single_precision_has_degree_1(shape, kind, count, degree, tmp_path):
    grid = one_cell(kind, count, lambda xi: (np.pi + xi + xi[:1] / 7).astype(np.float32))
    for mode in FEW_MODES:
        assert bbfem.read_mesh(write(grid, tmp_path / "a.vtk", *mode)).degree == 1, mode


@pytest.mark.parametrize(
    ("kind", "count", "degrees", "why"),
    [
        (34, 7, None, "7 nodes"),
        (69, 7, None, "7 nodes"),
        (71, 15, None, "15 nodes"),
        (70, 8, (1, 3), "each axis"),
        (70, 16, (1, 7), "each axis"),
        (77, 9, None, "rational"),
    ],
)
def test_other_cells_are_read_by_their_corners(kind, count, degrees, why, tmp_path):
    grid = one_cell(kind, count, degrees=degrees)
    if degrees:
        grid.GetCellData().SetHigherOrderDegrees(array("orders", [[*degrees, 0.0]]))
    if why == "rational":
        grid.GetPointData().SetRationalWeights(array("w", 1 + np.arange(count) / 20))
    with pytest.warns(UserWarning, match=f"through their corners.*{why}"):
        assert bbfem.read_mesh(write(grid, tmp_path / "a.vtu")).degree == 1


@pytest.mark.parametrize("mode", FEW_MODES, ids=str)
def test_polygonal_data_keep_their_tags(mode, tmp_path):
    data, points = vtk.vtkPolyData(), vtk.vtkPoints()
    points.SetData(array("x", [[x, y, x * x] for x in (0.0, 1.0, 2.0) for y in (0.0, 1.0)]))
    data.SetPoints(points)
    data.AllocateEstimate(4, 4)
    for kind, cell in [(1, [5]), (4, [0, 2, 4]), (9, [0, 2, 3, 1]), (6, [2, 3, 4, 5])]:
        data.InsertNextCell(kind, len(cell), cell)
    data.GetCellData().SetScalars(array("material", np.array([9, 1, 2, 3], np.uint8)))
    mesh = bbfem.read_mesh(write(data, tmp_path / "a.vtp", *mode))
    cells = [[0, 2, 3, 1], [2, 3, 4, -1], [3, 4, 5, -1]]
    assert described(mesh)[1:] == (cells, {"1": [[0, 2], [2, 4]]}, {"2": [0], "3": [1, 2]})
    assert mesh.vertex_sets[9].tolist() == [5]


@pytest.mark.parametrize("sizes", [(3, 4, 2), (3, 4, 1)])
def test_structured_grid_gives_pixels_and_voxels(sizes, tmp_path):
    image = vtk.vtkImageData()
    image.SetDimensions(sizes)
    image.SetSpacing(0.5, 1, 2)
    image.GetCellData().AddArray(array("material", np.arange(6) // 4 + 1))
    unstructured = vtk.vtkAppendFilter()
    unstructured.AddInputData(image)
    unstructured.Update()
    mesh = bbfem.read_mesh(write(unstructured.GetOutput(), tmp_path / "a.vtu"))
    assert bbfem.Space(mesh, 1).interpolate(1).integral() == pytest.approx(3 * sizes[2])
    direct = bbfem.read_mesh(write(image, tmp_path / "a.vtk", "legacy", 2, 51))
    assert described(direct) == described(mesh)


@pytest.mark.parametrize(("degree", "continuous"), [(2, True), (3, False)])
@pytest.mark.parametrize("kind", KINDS)
def test_own_files_give_the_mesh_back(kind, degree, continuous, tmp_path):
    mesh = bent(kind, 2)
    field = bbfem.Space(mesh, degree, continuous=continuous).interpolate(weight)
    for form in ("lagrange", "bezier"):
        bbfem.save(tmp_path / "a.vtu", field, vtk=form)
        found = bbfem.read_mesh(tmp_path / "a.vtu")
        assert np.abs(places(found) - places(mesh)).max() < 1e-13
        assert len(found.boundary_facets) == len(mesh.boundary_facets)
        assert described(found)[3] == described(mesh)[3]
        assert {name: len(rows) for name, rows in found.boundaries.items()} == {
            name: len(rows) for name, rows in mesh.boundaries.items()
        }
        again = bbfem.read_result(tmp_path / "a.vtu").field()
        assert again.space.degree == degree
        assert np.abs(again.control_points() - field.control_points()).max() < 1e-12


def test_boundaries_are_not_guessed_from_a_field_of_degree_0(tmp_path):
    space = bbfem.Space(shaped("triangle"), 0, continuous=False)
    bbfem.save(tmp_path / "a.vtu", space.interpolate(1))
    with pytest.warns(UserWarning, match="left out the boundary"):
        assert not bbfem.read_mesh(tmp_path / "a.vtu").boundaries
