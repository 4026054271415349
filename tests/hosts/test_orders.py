"""Each host's own basis functions, applied to control points in its order, give the polynomial."""

import numpy as np
import pytest

import bbfem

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
