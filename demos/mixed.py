"""Data on curved quadrilaterals and triangles, handed to a solver shape by shape."""

from pathlib import Path

import matplotlib.pyplot as plt

import bbfem

mesh = bbfem.read_mesh(Path(__file__).parent.parent / "meshes" / "mixed.msh")
space = bbfem.Space(mesh, degree=7)
data = "sin(3*x) * cos(2*y)"
u, bc = space.interpolate(data), space.dirichlet({"hole": "nx", "outer": data})

# Rows are in the file's order of cells, and those of the triangles end in zeros.
padded = u.control_points("mfem")
for shape, cells in mesh.shapes.items():
    indices = space.indices_of(shape, "mfem")
    print(f"{shape}: control points of shape {padded[cells, : len(indices)].shape}")

area = space.interpolate(1).integral()
print(f"area {area:.9f}; by the flux of x, {space.neumann('x * nx').sum():.9f}")
print(f"max error: {u.error(data):.1e}")

figure, axes = plt.subplots(1, 3, figsize=(14, 3), layout="constrained")
for thing, ax in zip((mesh, bc, u), axes):
    bbfem.plot(thing, ax)
figure.savefig("mixed.png", dpi=110)
