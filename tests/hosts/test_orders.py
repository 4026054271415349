"""Each host's own basis functions, applied to control points in its order, give the polynomial."""

import numpy as np
import pytest

import bbfem

import shaped
from helpers import box, in_cells, polynomial, random_barycentric


def mfem_table(dim, degree, points, kind="H1Pos"):
    mfem = pytest.importorskip("mfem.ser")
    element = getattr(mfem, f"{kind}_{('Segment', 'Triangle', 'Tetrahedron')[dim - 1]}Element")(
        degree
    )
    shape, at, rows = mfem.Vector(element.GetDof()), mfem.IntegrationPoint(), []
    for point in points:
        at.Set3(*np.pad(point[1:], (0, 3 - dim)))
        element.CalcShape(at, shape)
        rows.append(shape.GetDataArray().copy())
    return np.array(rows)


def basix_table(dim, degree, points):
    basix = pytest.importorskip("basix")
    cell = basix.CellType[("interval", "triangle", "tetrahedron")[dim - 1]]
    element = basix.create_element(
        basix.ElementFamily.P, cell, degree, basix.LagrangeVariant.bernstein
    )
    return element.tabulate(0, points[:, 1:].copy())[0, :, :, 0]


def fiat_table(dim, degree, points):
    fiat = pytest.importorskip("FIAT")
    return fiat.Bernstein(fiat.ufc_simplex(dim), degree).tabulate(0, points[:, 1:])[(0,) * dim].T


def vtk_table(dim, degree, points):
    model = pytest.importorskip("vtkmodules.vtkCommonDataModel")
    cell = getattr(model, f"vtkBezier{('Curve', 'Triangle', 'Tetra')[dim - 1]}")()
    count = len(bbfem.poly.multi_indices(dim, degree))
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    cell.Initialize()
    rows = np.zeros((len(points), count))
    for point, row in zip(points, rows):
        cell.InterpolateFunctions(np.pad(point[1:], (0, 3 - dim)), row)
    return rows


TABLES = {
    "mfem": mfem_table,
    "mfem-l2": lambda *arguments: mfem_table(*arguments, kind="L2Pos"),
    "basix": basix_table,
    "fiat": fiat_table,
    "vtk": vtk_table,
}


@pytest.mark.parametrize("degree", range(1, 10))
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("order", TABLES)
def test_hosts_basis_reproduces_a_polynomial(order, dim, degree):
    points, mesh, p = random_barycentric(dim), box(dim, 2), polynomial(dim, degree)
    table = TABLES[order](dim, degree, points)
    values = bbfem.Space(mesh, degree).interpolate(p).control_points(order) @ table.T
    assert np.abs(values.ravel() - p(in_cells(mesh, points))).max() < 1e-12


def mfem_product_table(shape, degree, xi, kind="H1Pos"):
    mfem = pytest.importorskip("mfem.ser")
    name = {"prism": "Wedge"}.get(shape, shape.capitalize())
    element = getattr(mfem, f"{kind}_{name}Element")(degree)
    values, at, rows = mfem.Vector(element.GetDof()), mfem.IntegrationPoint(), []
    for point in xi:
        at.Set3(*np.pad(point, (0, 3 - len(point))))
        element.CalcShape(at, values)
        rows.append(values.GetDataArray().copy())
    return np.array(rows)


def vtk_product_table(shape, degree, xi):
    model = pytest.importorskip("vtkmodules.vtkCommonDataModel")
    cell = getattr(model, "vtkBezier" + {"prism": "Wedge"}.get(shape, shape.capitalize()))()
    count = len(shaped.lex(shape, degree))
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    cell.SetUniformOrderFromNumPoints(count)
    rows = np.zeros((len(xi), count))
    for point, row in zip(xi, rows):
        cell.InterpolateFunctions(np.pad(point, (0, 3 - len(point))), row)
    return rows


def finat_table(shape, degree, xi):
    finat, fiat = pytest.importorskip("finat"), pytest.importorskip("FIAT")
    gem = pytest.importorskip("gem.interpreter")
    factors = [finat.Bernstein(fiat.ufc_simplex(d), degree) for d in shaped.FACTORS[shape]]
    element = finat.TensorProductElement(factors)
    parts = np.split(xi, np.cumsum(shaped.FACTORS[shape])[:-1], axis=1)
    rows = []
    for point in zip(*parts):
        points = finat.point_set.TensorPointSet(map(finat.point_set.PointSingleton, point))
        table = element.basis_evaluation(0, points)[(0,) * xi.shape[1]]
        rows.append(gem.evaluate([table])[0].arr.ravel())
    return np.array(rows)


PRODUCT_TABLES = {
    "mfem": mfem_product_table,
    "mfem-l2": lambda *arguments: mfem_product_table(*arguments, kind="L2Pos"),
    "vtk": vtk_product_table,
    "fiat": finat_table,
}
PRODUCTS = pytest.mark.parametrize("shape", ["quadrilateral", "hexahedron", "prism"])


@pytest.mark.parametrize("degree", range(1, 8))
@PRODUCTS
@pytest.mark.parametrize("order", PRODUCT_TABLES)
def test_hosts_basis_reproduces_a_polynomial_on_a_product(order, shape, degree):
    mesh, p = shaped.shaped(shape), polynomial(shaped.dim_of(shape), degree)
    xi = shaped.cartesian(shape, shaped.reference_points(shape))
    c = bbfem.Space(mesh, degree).interpolate(p).control_points(order)
    values = c @ PRODUCT_TABLES[order](shape, degree, xi).T
    assert np.abs(values.ravel() - p(shaped.places(mesh))).max() < 1e-12


@pytest.mark.parametrize("degree", range(1, 6))
@PRODUCTS
def test_basix_order_on_a_product_is_that_of_its_equispaced_nodes(shape, degree):
    basix = pytest.importorskip("basix")
    element = basix.create_element(
        basix.ElementFamily.P, basix.CellType[shape], degree, basix.LagrangeVariant.equispaced
    )
    indices = bbfem.Space(shaped.shaped(shape, 1), degree).indices_of(shape, "basix")
    assert np.abs(shaped.cartesian(shape, indices / degree) - element.points).max() < 1e-14
