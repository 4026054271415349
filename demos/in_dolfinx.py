"""Poisson's equation on a quarter ring of curved cells in DOLFINx, with bbfem's boundary data.

python in_dolfinx.py, or mpiexec -n 2 python in_dolfinx.py
"""

from mpi4py import MPI  # isort: skip

import basix.ufl
import dolfinx
import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx.fem.petsc import LinearProblem

import bbfem

comm = MPI.COMM_WORLD


def quarter_ring(n: int) -> dolfinx.mesh.Mesh:
    """Quadratic triangles between the radii 1 and 2: those of a square, with their nodes moved."""
    square = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, n, 2 * n)
    nodes = dolfinx.fem.functionspace(square, ("Lagrange", 2))
    s, t, _ = nodes.tabulate_dof_coordinates().T
    points = np.column_stack([(1 + s) * np.cos(np.pi / 2 * t), (1 + s) * np.sin(np.pi / 2 * t)])
    given = slice(None if comm.rank == 0 else 0)  # rank 0 hands the mesh in
    coordinates = basix.ufl.element("Lagrange", "triangle", 2, shape=(2,))
    return dolfinx.mesh.create_mesh(comm, nodes.dofmap.list[given], coordinates, points[given])


mesh = quarter_ring(4)
x, y = ufl.SpatialCoordinate(mesh)
exact = ufl.sin(2 * x) * ufl.exp(y)
unrounded = {"table_rtol": 0, "table_atol": 1e-15}  # or FFCx's tables limit the accuracy

degrees, errors = [2, 4, 6, 8, 10], []
for degree in degrees:
    element = basix.ufl.element(
        "Lagrange", "triangle", degree, lagrange_variant=basix.LagrangeVariant.bernstein
    )
    V = dolfinx.fem.functionspace(mesh, element)
    bc = bbfem.hosts.dolfinx.space(V).dirichlet("sin(2*x) * exp(y)")

    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    dx = ufl.dx(degree=2 * degree + 2)
    solution = LinearProblem(
        ufl.inner(ufl.grad(u), ufl.grad(v)) * dx,
        ufl.inner(3 * exact, v) * dx,
        bcs=bbfem.hosts.dolfinx.dirichletbcs(V, bc),
        petsc_options={"ksp_type": "preonly", "pc_type": "lu"},
        petsc_options_prefix="poisson",
        form_compiler_options=unrounded,
    ).solve()

    squared = dolfinx.fem.form((solution - exact) ** 2 * dx, form_compiler_options=unrounded)
    errors.append(comm.allreduce(dolfinx.fem.assemble_scalar(squared)) ** 0.5)
    if comm.rank == 0:
        print(f"degree {degree}: L2 error {errors[-1]:.1e}")

if comm.rank == 0:
    figure, ax = plt.subplots(figsize=(6, 4.2), layout="constrained")
    ax.semilogy(degrees, errors, "o-")
    ax.set(
        xlabel="degree", ylabel="L2 error", title="Poisson's equation in DOLFINx", xticks=degrees
    )
    ax.grid(alpha=0.3)
    figure.savefig("in_dolfinx.png", dpi=130)
