"""A plane wave meets a soft cylinder: Δu + k²u = 0 for the scattered wave, and u = −exp(ikx) on it.

The solution is a series of Hankel functions, which also gives the data on the outer circle.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import spsolve
from scipy.special import hankel1, jv
from skfem.models.poisson import laplace, mass

import bbfem

K, RADIUS, DEGREE = 8.0, 0.5, 10
INCIDENT = bbfem.formula("exp(1j * k * x)", k=K)


def scattered(x: np.ndarray) -> np.ndarray:
    m, r, angle = np.arange(24)[:, None], np.hypot(*x), np.arctan2(x[1], x[0])
    weights = -np.where(m, 2, 1) * 1j**m * jv(m, K * RADIUS) / hankel1(m, K * RADIUS)
    return (weights * hankel1(m, K * r) * np.cos(m * angle)).sum(axis=0)


def ring(inner: float, outer: float, across: int, around: int) -> bbfem.Mesh:
    """Quadrilaterals between two circles."""
    r, angle = np.meshgrid(np.linspace(inner, outer, across + 1), np.arange(around) / around)
    points = (
        r.reshape(-1, 1)
        * np.c_[np.cos(2 * np.pi * angle).ravel(), np.sin(2 * np.pi * angle).ravel()]
    )
    here = np.arange(r.size).reshape(r.shape)
    ahead = np.roll(here, -1, axis=0)
    cells = np.stack([here[:, :-1], here[:, 1:], ahead[:, 1:], ahead[:, :-1]], -1).reshape(-1, 4)
    half = np.pi / around

    def onto_arcs(x: np.ndarray) -> np.ndarray:
        return x * np.cos(np.arctan2(x[1], x[0]) % (2 * half) - half) / np.cos(half)

    return bbfem.Mesh(points, cells, shape="quadrilateral").mapped(onto_arcs, DEGREE)


space = bbfem.Space(ring(RADIUS, 2.5, 4, 16), DEGREE)
basis = bbfem.hosts.skfem.basis(space, intorder=2 * DEGREE + 4)
A = laplace.assemble(basis) - K**2 * mass.assemble(basis)
bc = space.dirichlet(
    {"hypot(x, y) < 1": bbfem.formula("-u", u=INCIDENT), "hypot(x, y) > 2": scattered}
)
u = bbfem.Field(space, spsolve(*bc.apply(A, np.zeros(space.size))))
print(f"{space.size} dofs: the largest error of the scattered wave is {u.error(scattered):.1e}")

total = space.interpolate(bbfem.formula("a + b", a=INCIDENT, b=u))
figure, axes = plt.subplots(1, 3, figsize=(12, 3.5), layout="constrained")
bbfem.plot(u, axes[0], cmap="RdBu_r").set_title("Scattered wave")
bbfem.plot(total, axes[1], cmap="RdBu_r").set_title("Total wave")
bbfem.plot(total, axes[2], component="abs").set_title("Its amplitude")
figure.savefig("scattering.png", dpi=90)
