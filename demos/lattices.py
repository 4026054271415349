"""The lattices with their Condition (S) lines, and their Lebesgue constant and error by degree."""

import matplotlib.pyplot as plt
import numpy as np

import bbfem
from bbfem import poly
from bbfem.poly.bernstein import basis
from bbfem.poly.lattices import recursive_nodes
from bbfem.poly.partition import full_hyperplane

CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])
KINDS = {"concentric": "C0", "equispaced": "C1"}


def draw(ax: plt.Axes, kind: str, degree: int) -> None:
    """The nodes, and the lines in the order in which the algorithm peels them, dark to light."""
    nodes = poly.lattice(2, degree, kind)
    ax.plot(*(nodes @ CORNERS).T, "ko", markersize=4, zorder=3)
    for n in range(degree, 0, -1):
        on_line = full_hyperplane(nodes, n).holds
        ax.plot(*(nodes[on_line] @ CORNERS).T, color=plt.cm.viridis(1 - n / degree), linewidth=2)
        nodes = nodes[~on_line]
    ax.set(title=f"{kind}, degree {degree}", aspect="equal", xlabel="x", ylabel="y")


def lebesgue(dim: int, degree: int, kind: str) -> float:
    """The largest sum of the nodal basis functions' sizes, on one sector of a fine grid."""
    nodes, alpha = (
        poly.lattice(dim, degree, kind),
        poly.multi_indices(dim, (13, 7)[dim - 2] * degree),
    )
    grid = recursive_nodes(alpha[(np.diff(alpha) <= 0).all(axis=1)])
    nodal = poly.newton_bernstein_simplex(nodes, np.eye(len(nodes)))
    return np.abs(basis(degree, grid) @ nodal).sum(axis=1).max()


def error(dim: int, degree: int, kind: str) -> float:
    """The largest error of sin(3x + 2y) on the unit simplex."""
    mesh = bbfem.Mesh(np.eye(dim + 1, dim, -1), [range(dim + 1)])
    return (
        bbfem.Space(mesh, degree, lattice=kind)
        .interpolate("sin(3*x + 2*y)")
        .error("sin(3*x + 2*y)")
    )


figure, (above, (left, right)) = plt.subplots(2, 2, figsize=(10, 8.4), layout="constrained")
for ax, (kind, colour) in zip(above, KINDS.items()):
    draw(ax, kind, 10)
    for dim, cell, style, highest in [(2, "triangle", "o-", 30), (3, "tetrahedron", "s--", 14)]:
        degrees = range(2, highest + 1, 2)
        constants, errors = ([of(dim, n, kind) for n in degrees] for of in (lebesgue, error))
        figures = f"Lebesgue {constants[-1]:.3g}, max error {errors[-1]:.1e}"
        print(f"{kind} {cell}, degree {highest}: {figures}")
        left.semilogy(degrees, constants, style, color=colour, markersize=4, label=f"{kind} {cell}")
        right.semilogy(degrees, errors, style, color=colour, markersize=4)
left.set(xlabel="degree", ylabel="Lebesgue constant")
right.set(xlabel="degree", ylabel="max error of sin(3x + 2y) on one cell")
left.legend()
left.grid(alpha=0.3)
right.grid(alpha=0.3)
figure.savefig("lattices.png", dpi=110)
