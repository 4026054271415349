"""Laplace's equation on an annulus, with u = 0 inside and 1 outside, on straight and curved cells.

Straight cells put the boundary in the wrong place, so they converge at order 2 whatever the degree.
"""

import matplotlib.pyplot as plt
import numpy as np
import skfem
from skfem.models.poisson import laplace

import bbfem

SOLUTION = "1 + log2(hypot(x, y))"


def polar(x: np.ndarray) -> np.ndarray:
    return (1 + x[0]) / 2 * np.array([np.cos(np.pi / 2 * x[1]), np.sin(np.pi / 2 * x[1])])


def solve(cells_a_side: int, degree: int, geometry: int) -> bbfem.Field:
    """On a quarter of the annulus, whose straight sides are lines of symmetry."""
    mesh = bbfem.Mesh.grid(*[np.linspace(0, 1, cells_a_side + 1)] * 2).mapped(polar, geometry)
    space = bbfem.Space(mesh, degree)
    bc = space.dirichlet({"xmin": 0, "xmax": 1})
    A, b = bc.apply(laplace.assemble(bbfem.hosts.skfem.basis(space)), np.zeros(space.size))
    return bbfem.Field(space, skfem.solve(A, b))


figure, axes = plt.subplots(1, 3, figsize=(12, 3.7), layout="constrained")
for ax, geometry, title in zip(axes, (1, 4), ("Straight cells", "Curved cells")):
    bbfem.plot(solve(2, 4, geometry), ax).set_title(f"{title}, degree 4")

sides = [2, 4, 8, 16]
for degree, colour in zip((2, 3, 4), ("C0", "C1", "C2")):
    curved, straight = (
        [solve(n, degree, geometry).error(SOLUTION, "l2") for n in sides]
        for geometry in (degree, 1)
    )
    orders = [np.log2(e[-2] / e[-1]) for e in (curved, straight)]
    print(
        f"degree {degree}: L2 error {curved[-1]:.1e} at order {orders[0]:.1f}; "
        f"straight, {straight[-1]:.1e} at order {orders[1]:.1f}"
    )
    axes[2].loglog(
        sides, curved, "o-", color=colour, label=f"degree {degree}: order {orders[0]:.1f}"
    )
    axes[2].loglog(sides, straight, "s--", color=colour, fillstyle="none")
axes[2].plot([], [], "s--", color="0.4", fillstyle="none", label="straight cells: order 2")
axes[2].set_xticks(sides, map(str, sides))
axes[2].minorticks_off()
axes[2].set(xlabel="cells a side", ylabel="L2 error of the solution")
axes[2].legend(loc="lower left", fontsize=8)
figure.savefig("curved.png", dpi=110)
