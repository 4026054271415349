"""Poisson's equation on the plate, with different data on each named boundary."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem
from skfem.models.poisson import laplace

import bbfem

mesh = bbfem.read_mesh(Path(__file__).parent.parent / "meshes" / "plate.msh")
space = bbfem.Space(mesh, degree=6)

solution = "exp(x/2) * cos(2*y) + x*y"
bc = space.dirichlet(
    {
        "inlet": "cos(2*y) / e - 2*y",
        "outlet": "e * cos(2*y) + 2*y",
        "walls": "cos(2) * exp(x/2) + x*y",
        "hole": lambda x: np.exp(x[0] / 2) * np.cos(2 * x[1]) + x[0] * x[1],
    }
)

basis = bbfem.hosts.skfem.basis(space)
source = skfem.LinearForm(lambda v, w: 3.75 * np.exp(w.x[0] / 2) * np.cos(2 * w.x[1]) * v)
A, b = bc.apply(laplace.assemble(basis), source.assemble(basis))
u = bbfem.Field(space, skfem.solve(A, b))
print(f"max error: {u.error(solution):.1e}")

figure, axes = plt.subplots(1, 3, figsize=(15, 2.9), layout="constrained")
for thing, ax in zip((mesh, bc, u), axes):
    bbfem.plot(thing, ax)
axes[2].set_title("Solution of degree 6")
figure.savefig("poisson.png", dpi=110)
