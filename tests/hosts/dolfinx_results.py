"""Results that DOLFINx writes: `mpiexec -n 2 python -m mpi4py dolfinx_results.py FOLDER`."""

import sys
import warnings
from pathlib import Path

import basix.ufl
import dolfinx
import pytest
from dolfinx import fem
from dolfinx.io import VTKFile, XDMFFile
from dolfinx.mesh import CellType

import bbfem

from dolfinx_helpers import COMM
from helpers import polynomial
from shaped import moved_error

warnings.simplefilter("error", UserWarning)


def unit_box(shape):
    kind = getattr(CellType, shape)
    dim = dolfinx.cpp.mesh.cell_dim(kind)
    if dim == 1:
        return dolfinx.mesh.create_unit_interval(COMM, 4)
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    return create(COMM, *[2] * dim, kind)


def of_degree(mesh, degree):
    """The same cells with more nodes, since XDMF takes a function of its mesh's degree only."""
    element = basix.ufl.element("Lagrange", mesh.basix_cell(), degree, shape=(mesh.topology.dim,))
    return dolfinx.fem.interpolate_geometry(mesh, fem.coordinate_element(element.basix_element))


def check(path, writer, mesh, family, degree):
    dim = mesh.topology.dim
    p, u = (
        polynomial(dim, degree),
        fem.Function(fem.functionspace(mesh, (family, degree)), name="u"),
    )
    with writer(COMM, path, "w") as file:
        if writer is XDMFFile:
            file.write_mesh(mesh)
        for t in (0.0, 2.0):
            u.interpolate(lambda x, t=t: t * p(x))
            file.write_function(u, t)
    COMM.Barrier()
    field = bbfem.read_result(path).field("u", time=1)
    assert field.space.degree == degree, (path, field)
    apart = moved_error(field, p, max(degree, 1), dim, (0, 1))
    assert apart < 1e-10, (path, apart)


def check_curved(path, mesh):
    """On quadratic cells, a space of degree 4 holds the quadratics in x."""
    x, p = mesh.geometry.x, polynomial(mesh.topology.dim, 2)
    x[:, 0] += 0.1 * x[:, 1] ** 2
    u = fem.Function(fem.functionspace(mesh, ("P", 4)), name="u")
    u.interpolate(p)
    with VTKFile(COMM, path, "w") as file:
        file.write_function(u)
    COMM.Barrier()
    field = bbfem.read_result(path).field("u")
    assert moved_error(field, p, 2, mesh.topology.dim, (0.2, 0.9)) < 1e-10


def check_moving(path, mesh):
    """Each step refers to a mesh of its own, among the grids that have no time."""
    u = fem.Function(fem.functionspace(mesh, ("P", 1)), name="u")
    with XDMFFile(COMM, path, "w") as file:
        for t in (0, 1):
            mesh.geometry.x[:, 0] += t
            mesh.name = f"mesh{t}"
            u.interpolate(lambda x: x[0])
            file.write_mesh(mesh)
            file.write_function(u, t, f"/Xdmf/Domain/Grid[@Name='mesh{t}']")
    COMM.Barrier()
    assert all(bbfem.read_result(path).field("u", t).error("x") < 1e-14 for t in (0, 1))


folder = Path(sys.argv[1])
for shape in ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]:
    mesh = unit_box(shape)
    for family, degree in [
        ("DG", 0),
        ("Lagrange", 1),
        ("Lagrange", 2),
        ("DG", 2),
        ("DG", 3),
        ("P", 5),
    ]:
        check(folder / f"{shape}{family}{degree}.pvd", VTKFile, mesh, family, degree)
    for family, degree in [("DG", 0), ("Lagrange", 1), ("Lagrange", 2)]:
        on = of_degree(mesh, 2) if degree == 2 else mesh
        check(folder / f"{shape}{degree}.xdmf", XDMFFile, on, family, degree)
    if mesh.topology.dim > 1:
        check_curved(folder / f"{shape}.pvd", of_degree(mesh, 2))
isaac = basix.ufl.element("P", "triangle", 4, lagrange_variant=basix.LagrangeVariant.gll_isaac)
with VTKFile(COMM, folder / "isaac.pvd", "w") as file:
    file.write_function(fem.Function(fem.functionspace(unit_box("triangle"), isaac), name="u"))
COMM.Barrier()
with pytest.warns(UserWarning, match="right at the nodes only"):
    bbfem.read_result(folder / "isaac.pvd").field("u")
check(folder / "prism.pvd", VTKFile, unit_box("prism"), "Lagrange", 1)
check_moving(folder / "moving.xdmf", unit_box("triangle"))

COMM.Barrier()
if COMM.rank == 0:
    print(f"passed on {COMM.size} ranks")
