"""A coarse run gives the initial and moving boundary data of a fine run on a part of it."""

from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import splu
from skfem.models.poisson import laplace, mass

import bbfem

SOLUTION = "0.1 / (t + 0.1) * exp(-((x + 0.7)^2 + (y - 0.3)^2) / (4*(t + 0.1)))"


def heat(start: bbfem.Field, bc: bbfem.Dirichlet, times: np.ndarray) -> Iterator[bbfem.Field]:
    """The solution of the heat equation at each of some even times, by Crank–Nicolson."""
    basis, dt = bbfem.hosts.skfem.basis(start.space), times[1] - times[0]
    M, K = mass.assemble(basis), laplace.assemble(basis)
    implicit, explicit, u = M + dt / 2 * K, M - dt / 2 * K, start.coefficients
    factors = splu(bc.apply(implicit, u)[0].tocsc())
    yield start
    for t in times[1:]:
        u = factors.solve(bc.at(t).apply(implicit, explicit @ u)[1])
        yield bbfem.Field(start.space, u)


# The coarse run leaves a file for each step and a list of them, as many solvers do.
coarse = bbfem.Space(bbfem.read_mesh(Path(__file__).parent.parent / "meshes" / "lshape.msh"), 4)
times, steps = np.linspace(0, 0.2, 41), ""
Path("coarse").mkdir(exist_ok=True)
for t, u in zip(times, heat(coarse.interpolate(SOLUTION), coarse.dirichlet(SOLUTION), times)):
    bbfem.save(f"coarse/{t:.3f}.vtu", u, name="T", vtk="lagrange")
    steps += f'<DataSet timestep="{t}" file="coarse/{t:.3f}.vtu"/>'
Path("coarse.pvd").write_text(
    f'<VTKFile type="Collection"><Collection>{steps}</Collection></VTKFile>'
)

# The fine run has its own mesh, degree and time step, and knows nothing but those files.
result = bbfem.read_result("coarse.pvd")
points = np.mgrid[-0.9:-0.3:9j, 0:0.6:9j].reshape(2, -1).T
cells = np.arange(81).reshape(9, 9)[:-1, :-1].reshape(-1, 1) + [0, 9, 10, 1]
fine = bbfem.Space(bbfem.Mesh(points, cells, shape="quadrilateral"), 5)
start, bc = fine.interpolate(result.field("T", time=0.1)), fine.dirichlet(result.data("T"), t=0.1)
*_, end = heat(start, bc, np.linspace(0.1, 0.2, 51))

print(f"max error of the coarse run: {result.field('T').error(SOLUTION, t=0.2):.1e}")
print(f"max error of the fine run: {end.error(SOLUTION, t=0.2):.1e}")

figure, axes = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
bbfem.plot(result.field("T", time=0.1), axes[0]).set_title("Coarse run at t = 0.1")
axes[0].add_patch(plt.Rectangle((-0.9, 0), 0.6, 0.6, fill=False, color="white"))
bbfem.plot(bc.at(0.2), axes[1])
bbfem.plot(end, axes[2]).set_title("Fine run at t = 0.2")
figure.savefig("submodel.png", dpi=110)
