"""The same data in MFEM's positive basis, from bbfem and from MFEM's own `ProjectCoefficient`."""

from pathlib import Path

import matplotlib.pyplot as plt
import mfem.ser as mfem
import numpy as np

import bbfem


def data(x: np.ndarray) -> np.ndarray:
    return np.exp(x[0] / 2) * np.cos(2 * x[1]) + x[0] * x[1]


class Coefficient(mfem.PyCoefficient):
    def EvalValue(self, x: np.ndarray) -> float:
        return float(data(x))


mesh = mfem.Mesh(str(Path(__file__).parent.parent / "meshes" / "plate.msh"), 1, 1)
degrees, errors = range(1, 9), []
for degree in degrees:
    collection = mfem.H1_FECollection(degree, 2, mfem.BasisType.Positive)
    fes = mfem.FiniteElementSpace(mesh, collection)

    ours = mfem.GridFunction(fes)
    bbfem.hosts.mfem.assign(ours, bbfem.hosts.mfem.space(fes).interpolate(data))

    theirs = mfem.GridFunction(fes)
    theirs.ProjectCoefficient(Coefficient())

    errors.append([u.ComputeL2Error(Coefficient()) for u in (ours, theirs)])
    print(f"degree {degree}: L2 error {errors[-1][0]:.1e}; ProjectCoefficient, {errors[-1][1]:.1e}")

figure, ax = plt.subplots(figsize=(6, 4.2), layout="constrained")
ax.semilogy(degrees, np.array(errors)[:, 0], "o-", label="bbfem")
ax.semilogy(degrees, np.array(errors)[:, 1], "s--", label="ProjectCoefficient")
ax.set(xlabel="degree", ylabel="ComputeL2Error", title="MFEM's positive basis on the plate")
ax.grid(alpha=0.3)
ax.legend()
figure.savefig("in_mfem.png", dpi=130)
