"""Stokes flow round a bend, at a given rate. It sticks to the inner wall and slips on the outer.

The solution is u = a (r log r − 2r + 2/r) e_θ, with no shear at r = 2. The flow rate sets a.
"""

import matplotlib.pyplot as plt
import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.linalg import spsolve
from skfem.helpers import ddot, div, sym_grad

import bbfem

RATE = 1.5
NAMES = {"r": "hypot(x, y)", "h": "log(r) - 2 + 2 / r^2"}
PROFILE = bbfem.formula("y * h, -x * h", **NAMES)
SOLUTION = bbfem.formula("a * u", a=RATE / (3.75 - 4 * np.log(2)), u=PROFILE)


def polar(x: np.ndarray) -> np.ndarray:
    return (1 + x[0]) * np.array([np.cos(np.pi / 2 * x[1]), np.sin(np.pi / 2 * x[1])])


def solve(cells_a_side: int, degree: int) -> tuple[bbfem.Field, bbfem.Dirichlet]:
    mesh = bbfem.Mesh.grid(*[np.linspace(0, 1, cells_a_side + 1)] * 2).mapped(polar, degree)
    space = bbfem.Space(mesh, degree)
    inlet, outlet, inner, outer = "ymin", "ymax", "xmin", "xmax"
    data = {inlet: PROFILE, outlet: PROFILE, inner: 0, outer: bbfem.slip()}
    bc = space.dirichlet(data, flux={inlet: -RATE, outlet: RATE})

    velocity = bbfem.hosts.skfem.basis(space, vector=True, intorder=3 * degree)
    pressure = bbfem.hosts.skfem.basis(bbfem.Space(mesh, degree - 1), intorder=3 * degree)
    A = skfem.BilinearForm(lambda u, v, _: 2 * ddot(sym_grad(u), sym_grad(v))).assemble(velocity)
    D = skfem.BilinearForm(lambda u, q, _: div(u) * q).assemble(velocity, pressure)[1:]
    # The pressure, pinned at one dof, is the multiplier of D u = 0. The boundary gets its own.
    C, g = bc.constraints
    B = sparse.vstack([D, C, sparse.identity(velocity.N, format="csr")[bc.dofs]])
    right = np.concatenate([np.zeros(velocity.N + D.shape[0]), g, bc.values])
    u = spsolve(sparse.bmat([[A, B.T], [B, None]], format="csc"), right)[: velocity.N]
    return bbfem.Field(space, u, components=2), bc


figure, axes = plt.subplots(1, 3, figsize=(12, 3.7), layout="constrained")
u, bc = solve(4, 4)
bbfem.plot(bc, axes[0])
bbfem.plot(u, axes[1]).set_title("Velocity, degree 4")
print(f"flux through the outlet: {bc.flux('ymax'):.12f}")

sides = [2, 4, 8, 16]
for degree in (2, 3, 4):
    errors = [solve(n, degree)[0].error(SOLUTION, "l2") for n in sides]
    order = np.log2(errors[-2] / errors[-1])
    print(f"degree {degree}: L2 error {errors[-1]:.1e} at order {order:.1f}")
    axes[2].loglog(sides, errors, "o-", label=f"degree {degree}: order {order:.1f}")
axes[2].set_xticks(sides, map(str, sides))
axes[2].minorticks_off()
axes[2].set(xlabel="cells a side", ylabel="L2 error of the velocity")
axes[2].legend()
figure.savefig("stokes.png", dpi=110)
