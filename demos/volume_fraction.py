"""A volume fraction that keeps its mass and its bounds, beside sampling."""

import matplotlib.pyplot as plt
import numpy as np

import bbfem

space = bbfem.Space(bbfem.Mesh.grid(*[np.linspace(0, 1, 11)] * 2), degree=3)


def drop(x: np.ndarray) -> np.ndarray:
    return 1.0 * (np.hypot(x[0] - 0.47, x[1] - 0.52) < 0.23)


# Sampling takes the values at equispaced points for control points.
even = bbfem.Space(space.mesh, degree=3, lattice="equispaced")
fields = {
    "Sampled": bbfem.Field(even, drop(even.nodes.T)),
    "Projected": space.project(drop),
    "Projected within bounds": space.project(drop, bounds=(0, 1)),
}

figure, axes = plt.subplots(1, 3, figsize=(14, 4.3), layout="constrained")
for (title, field), ax in zip(fields.items(), axes):
    error, c = abs(field.integral() / (np.pi * 0.23**2) - 1), field.coefficients
    print(f"{title}: control points from {c.min():.1f} to {c.max():.1f}, mass error {error:.1e}")
    bbfem.plot(field, ax, cmap="turbo", vmin=-0.5, vmax=1.5)  # with room for overshoot
    ax.set_title(f"{title}\nmass off by {error:.3%}")
figure.savefig("volume_fraction.png", dpi=110)
