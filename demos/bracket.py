"""Laplace's equation on tetrahedra. Open bracket.vtu in ParaView to see it at full order."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem
from skfem.models.poisson import laplace

import bbfem

mesh = bbfem.read_mesh(Path(__file__).parent.parent / "meshes" / "bracket.msh")
space = bbfem.Space(mesh, degree=4)

# The potential of a source in the air above the foot.
solution = "1 / sqrt((x - 1)^2 + (y - 0.3)^2 + (z - 1)^2)"
bc = space.dirichlet({("back", "bore", "sides"): solution})

A, b = bc.apply(laplace.assemble(bbfem.hosts.skfem.basis(space)), np.zeros(space.size))
u = bbfem.Field(space, skfem.solve(A, b))
print(f"max error: {u.error(solution):.1e}")

bbfem.save("bracket.vtu", u, bc)

figure = plt.figure(figsize=(11, 4.2), layout="constrained")
bbfem.plot(u, figure.add_subplot(1, 2, 1, projection="3d"))
bbfem.plot(u, figure.add_subplot(1, 2, 2), slice="y = 0.5")
figure.savefig("bracket.png", dpi=110)
