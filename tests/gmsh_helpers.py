"""Small models in a running Gmsh, for the tests of its files."""

import numpy as np
import pytest

try:
    import gmsh
except (ImportError, OSError) as error:  # the wheel needs system libraries
    pytest.skip(f"gmsh cannot be loaded: {error}", allow_module_level=True)

FORMS = [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)]
SHAPES = ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron", "prism"]


def options(of="Mesh", **values):
    for name, value in values.items():
        gmsh.option.setNumber(f"{of}.{name}", value)


def block(shape, order, bent=True, incomplete=False):
    """A few cells whose nodes are all moved by one smooth map. Group 7 is their boundary."""
    gmsh.clear()
    geo, dim = gmsh.model.geo, {"interval": 1, "triangle": 2, "quadrilateral": 2}.get(shape, 3)
    last = [(0, geo.addPoint(0.1, 0.2 * (dim > 1), 0))]
    squares = {"quadrilateral": [1], "hexahedron": [1, 2], "prism": [2]}.get(shape, [])
    for axis in range(dim):
        step = np.eye(3)[axis] * (0.9, 0.7, 1.1)[axis]
        last = geo.extrude(last, *step, [3 if axis == 0 else 1], recombine=axis in squares)[1:2]
    geo.synchronize()
    gmsh.model.addPhysicalGroup(dim, [last[0][1]], 1, "body")
    gmsh.model.addPhysicalGroup(dim - 1, [t for _, t in gmsh.model.getEntities(dim - 1)], 7, "skin")
    options(SecondOrderIncomplete=incomplete)
    gmsh.model.mesh.generate(dim)
    gmsh.model.mesh.setOrder(order)
    tags, x, _ = gmsh.model.mesh.getNodes()
    x = x.reshape(-1, 3)
    moved = x + 0.05 * np.sin(2.5 * np.roll(x[:, :dim], 1, axis=1) + x[:, :1]) @ np.eye(dim, 3)
    for tag, point in zip(tags, moved if bent else x @ (np.eye(3) + np.eye(3, k=-1) / 7)):
        gmsh.model.mesh.setNode(tag, point, [])
    return dim
