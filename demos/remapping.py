"""A slotted disc goes back and forth between two meshes fifty times, with its mass and bounds."""

import matplotlib.pyplot as plt
import numpy as np

import bbfem


def space_of(n: int) -> bbfem.Space:
    return bbfem.Space(bbfem.Mesh.grid(*[np.linspace(0, 1, n + 1)] * 2), degree=2, continuous=False)


here, there = space_of(24), space_of(19)
disc = "(x - 0.5)^2 + (y - 0.5)^2 < 0.35^2 and (abs(x - 0.5) > 0.06 or y > 0.7)"
start = here.project(disc, bounds=(0, 1))
methods = {
    "Bounded projection": lambda space, field: space.project(field, bounds=(0, 1)),
    "Interpolation": lambda space, field: space.interpolate(field),
}

figure, axes = plt.subplots(1, 4, figsize=(16, 3.5), layout="constrained")
for (title, move), picture, colour in zip(methods.items(), axes, ("C0", "C1")):
    fields = [start]
    for _ in range(50):
        fields.append(move(here, move(there, fields[-1])))
    drift = np.abs([field.integral() / start.integral() - 1 for field in fields])
    ranges = [(field.coefficients.min(), field.coefficients.max()) for field in fields]
    print(
        f"{title}: mass error {drift.max():.1e}, from {np.min(ranges):.2f} to {np.max(ranges):.2f}"
    )
    bbfem.plot(fields[-1], picture, vmin=0, vmax=1).set_title(title)
    axes[2].semilogy(np.maximum(drift, 1e-16), color=colour, label=title)
    axes[3].plot(ranges, color=colour)
axes[2].set(title="Error of the mass", xlabel="round trips")
axes[3].set(title="Least and greatest control point", xlabel="round trips")
axes[2].legend()
figure.savefig("remapping.png", dpi=110)
