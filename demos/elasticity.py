"""A quarter of a thick ring on two rollers, widened by a displacement along its inner normal.

The error against Lamé's solution is that of the polygon that stands for the circle.
"""

import matplotlib.pyplot as plt
import numpy as np
import skfem
from skfem.models.elasticity import linear_elasticity

import bbfem

lam, mu, push = 1.5, 1.0, 0.01

grid = bbfem.Mesh.grid(np.linspace(1, 2, 7), np.linspace(0, np.pi / 2, 41))
radius, angle = grid.points.T
mesh = bbfem.Mesh(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]), grid.cells)
space = bbfem.Space(mesh, degree=3)

bc = space.dirichlet(
    {
        "x^2 + y^2 == 1": lambda x, normal: -push * normal,
        "x == 0": (0, None),  # None leaves a component free
        "y == 0": (None, 0),
    }
)

stiffness = linear_elasticity(lam, mu).assemble(bbfem.hosts.skfem.basis(space, vector=True))
A, b = bc.apply(stiffness, np.zeros(2 * space.size))
u = bbfem.Field(space, skfem.solve(A, b), components=2)


def lame(x: np.ndarray) -> np.ndarray:
    """u_r = a (r + k/r), with no traction at r = 2."""
    k = 4 * (lam + mu) / mu
    return push / (1 + k) * (1 + k / (x**2).sum(axis=0)) * x


print(f"max error, as a share of the push: {u.error(lame) / push:.1e}")

figure, (left, right) = plt.subplots(1, 2, figsize=(12.5, 4.4), layout="constrained")
bbfem.plot(bc, left).set_title("Fixed: the push, and the rollers")
bbfem.plot(u, right).set_title("Displacement")
figure.savefig("elasticity.png", dpi=130)
