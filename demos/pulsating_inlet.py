"""A pulsating pipe inlet from a table of flow rates, checked by the flow through the inlet.

The table gives the rate against time, and the inlet's profile is scaled to it at every time.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bbfem

HERE = Path(__file__).parent

rate = bbfem.read_table(HERE / "flow_rate.csv", method="cubic")
blunt = bbfem.formula("1 - (r / R)^6, 0, 0", R=0.5, r="hypot(y, z)")

space = bbfem.Space(bbfem.read_mesh(HERE.parent / "meshes" / "pipe.msh"), degree=6)
# A flux counts outward, so that of an inlet is negative.
bc = space.dirichlet({"inlet": blunt, "wall": 0}, flux={"inlet": bbfem.formula("-Q", Q=rate)})

times = np.linspace(0, 1, 41)
flows = np.array([-bc.at(t).flux("inlet") for t in times])
wanted = np.array([rate([0, 0, 0], t) for t in times])
print(rate)
print(f"flow through the inlet: {flows.min():.4f} to {flows.max():.4f}")
print(f"largest miss, as a part of the peak: {np.abs(flows - wanted).max() / wanted.max():.1e}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
left.plot(times, wanted, label="the table, interpolated")
left.plot(times, flows, ".", label="through the inlet")
left.set(xlabel="time [s]", ylabel="flow rate [m³/s]")
y = np.linspace(-0.5, 0.5, 41)
for t in (0, 0.1, 0.2, 0.45):
    c = np.zeros((space.size, 3))
    c.flat[bc.dofs] = bc.at(t).values
    right.plot(y, bbfem.Field(space, c)([0 * y, y, 0 * y])[0], label=f"t = {t} s")
right.set(xlabel="y [m]", ylabel="velocity across the inlet [m/s]")
left.legend()
right.legend()
figure.savefig("pulsating_inlet.png", dpi=110)
