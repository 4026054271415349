"""Laplace's equation with interpolated boundary data, beside the same with sampled data.

Samples used as control points are accurate to order 2 whatever the degree, and so is the solution.
"""

import matplotlib.pyplot as plt
import numpy as np
import skfem
from skfem.models.poisson import laplace

import bbfem


def solution(x: np.ndarray) -> np.ndarray:
    return np.exp(2 * x[0]) * np.sin(2 * x[1])


def errors(cells_a_side: int, degree: int) -> list[float]:
    """The L2 errors with interpolated and with sampled boundary data."""
    mesh = bbfem.Mesh.grid(*[np.linspace(0, 1, cells_a_side + 1)] * 2)
    space = bbfem.Space(mesh, degree)
    bc = space.dirichlet(solution)
    A, b = laplace.assemble(bbfem.hosts.skfem.basis(space)), np.zeros(space.size)
    interpolated = skfem.solve(*bc.apply(A, b))

    samples = solution(bbfem.Space(mesh, degree, lattice="equispaced").nodes.T)
    sampled = skfem.solve(*skfem.condense(A, b, x=samples, D=bc.dofs))
    return [bbfem.Field(space, u).error(solution, "l2") for u in (interpolated, sampled)]


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), sharey=True, layout="constrained")

sides = np.array([2, 4, 8, 16, 32])
for degree, colour in zip((2, 4, 6), ("C0", "C1", "C2")):
    counts = sides[: 4 if degree == 6 else 5]
    ours, sampled = np.transpose([errors(n, degree) for n in counts])
    orders = [np.log2(e[-2] / e[-1]) for e in (ours, sampled)]
    print(
        f"degree {degree}: L2 error {ours[-1]:.1e} at order {orders[0]:.1f}; "
        f"sampled, {sampled[-1]:.1e} at order {orders[1]:.1f}"
    )
    left.loglog(counts, ours, "o-", color=colour, label=f"degree {degree}: order {orders[0]:.1f}")
    left.loglog(counts, sampled, "s--", color=colour, fillstyle="none")
left.plot([], [], "s--", color="0.4", fillstyle="none", label="sampled data: order 2")
left.set_xticks(sides, map(str, sides))
left.minorticks_off()
left.set(xlabel="cells a side", ylabel="L2 error of the solution", title="Refining the mesh")

degrees = np.arange(1, 12)
ours, sampled = np.transpose([errors(3, degree) for degree in degrees])
print(f"degree 11 on 18 cells: L2 error {ours[-1]:.1e}; sampled, {sampled[-1]:.1e}")
right.semilogy(degrees, ours, "o-", color="black", label="boundary data from bbfem")
right.semilogy(degrees, sampled, "s--", color="0.4", fillstyle="none", label="sampled data")
right.set(xlabel="degree", xticks=degrees, title="Raising the degree on 18 cells")

for ax in (left, right):
    ax.grid(alpha=0.3)
    ax.legend(loc="lower left")
figure.savefig("convergence.png", dpi=130)
