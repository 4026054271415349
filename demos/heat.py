"""The heat equation from an interpolated initial condition, with boundary data that change."""

from pathlib import Path

import matplotlib.pyplot as plt
from scipy.sparse.linalg import splu
from skfem.models.poisson import laplace, mass

import bbfem

mesh = bbfem.read_mesh(Path(__file__).parent.parent / "meshes" / "plate.msh")
space = bbfem.Space(mesh, degree=5)

solution = "0.1 / (t + 0.1) * exp(-((x - 0.4)^2 + (y - 0.2)^2) / (4*(t + 0.1)))"
start = space.interpolate(solution)
bc = space.dirichlet(solution)

# Crank–Nicolson. The matrix with the condition imposed is the same at every step.
basis = bbfem.hosts.skfem.basis(space)
M, K = mass.assemble(basis), laplace.assemble(basis)
steps, dt = 300, 1e-3
implicit, explicit = M + dt / 2 * K, M - dt / 2 * K
u = start.coefficients
factors = splu(bc.apply(implicit, u)[0].tocsc())
for step in range(1, steps + 1):
    _, b = bc.at(step * dt).apply(implicit, explicit @ u)
    u = factors.solve(b)

end = bbfem.Field(space, u)
print(f"max error at t = {steps * dt:g}: {end.error(solution, t=steps * dt):.1e}")

figure, axes = plt.subplots(1, 3, figsize=(15, 2.9), layout="constrained")
bbfem.plot(start, axes[0]).set_title("Initial condition")
bbfem.plot(bc.at(steps * dt), axes[1])
bbfem.plot(end, axes[2]).set_title(f"Solution at t = {steps * dt:g}")
figure.savefig("heat.png", dpi=110)
