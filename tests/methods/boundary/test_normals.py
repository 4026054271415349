import numpy as np
import pytest

import bbfem

import shaped
from helpers import MESHES


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("degree", [2, 8, 20])
def test_normal_of_a_polygonal_hole_is_the_circles_at_every_degree(degree, continuous):
    space = bbfem.Space(bbfem.read_mesh(MESHES / "plate.msh"), degree, continuous=continuous)
    bc = space.dirichlet({"hole": "nx, ny"})
    radial = space.dirichlet({"hole": "-(x + 0.9) / hypot(x + 0.9, y), -y / hypot(x + 0.9, y)"})
    assert np.abs(bc.values - radial.values).max() < 1e-6
    assert bc.error() < 2e-3


@pytest.mark.parametrize("degree", [1, 4, 13])
@pytest.mark.parametrize("kind", shaped.KINDS[1:])
def test_normal_of_a_box_does_not_ring(kind, degree):
    space = bbfem.Space(shaped.shaped(kind, jiggle=0), degree)
    bc = space.dirichlet(lambda x, normal: normal)
    assert np.abs(bc.values).max() <= 1 + 1e-9
    x = space.nodes[bc.dofs[:: space.mesh.dim] // space.mesh.dim]
    inside_left = (x[:, 0] == 0) & ((x[:, 1:] > 0) & (x[:, 1:] < 1)).all(axis=1)
    assert bc.values[:: space.mesh.dim][inside_left] == pytest.approx(-1, abs=1e-9)


@pytest.mark.parametrize("kind", ["tetrahedron", "prism"])
def test_mantle_of_a_straight_sided_cylinder_is_smooth_up_to_its_rims(kind):
    mesh = shaped.shaped(kind, 4, jiggle=0).mapped(
        lambda x: [(1 + x[0]) * np.cos(x[1]), (1 + x[0]) * np.sin(x[1]), x[2]], 1
    )
    space = bbfem.Space(mesh, 9)
    for bounds in (None, (-1, 1)):
        bc = space.dirichlet({"right": "nx"}, bounds=bounds)
        angle = np.arctan2(space.nodes[bc.dofs, 1], space.nodes[bc.dofs, 0])
        assert np.abs(bc.values - np.cos(angle)).max() < 0.11
