"""A volume fraction with jumps, by interpolation, projection and bounded interpolation."""

import matplotlib.pyplot as plt
import numpy as np

import bbfem

space = bbfem.Space(bbfem.Mesh.grid(*[np.linspace(0, 1, 13)] * 2), degree=6)

disc = "(x - 0.5)^2 + (y - 0.5)^2 < 0.35^2 and (abs(x - 0.5) > 0.06 or y > 0.7)"
fields = {
    "Interpolation": space.interpolate(disc),
    "Projection": space.project(disc),
    "Bounded interpolation": space.interpolate(disc, bounds=(0, 1)),
}

figure, axes = plt.subplots(1, 3, figsize=(14, 4.3), layout="constrained")
for (title, field), ax in zip(fields.items(), axes):
    error, c = field.error(disc, "l2"), field.coefficients
    print(f"{title}: L2 error {error:.1e}, control points from {c.min():.1f} to {c.max():.1f}")
    bbfem.plot(field, ax, cmap="turbo", vmin=-0.5, vmax=1.5)  # with room for overshoot
    ax.set_title(f"{title}: L2 error {error:.3f}")
figure.savefig("slotted_disc.png", dpi=110)
