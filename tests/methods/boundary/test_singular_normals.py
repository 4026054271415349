"""Normals where the Jacobian vanishes, and where a seam turns."""

import meshio
import numpy as np
import pytest

import bbfem

import shaped

KINDS = shaped.KINDS[:-1]


def drawn_to_walls(power):
    return lambda x: x**power


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("power", [2, 3])
@pytest.mark.parametrize("continuous", [True, False])
def test_normal_points_outward_where_the_mesh_is_drawn_to_a_wall(kind, power, continuous):
    mesh = shaped.shaped(kind, jiggle=0).mapped(drawn_to_walls(power), power)
    space = bbfem.Space(mesh, 3, continuous=continuous)
    for axis in "xyz"[: mesh.dim]:
        for side, sign in [(0, -1), (1, 1)]:
            entry = {f"{axis} == {side}": f"n{axis}"}
            assert np.abs(space.dirichlet(entry).values - sign).max() < 1e-12
            assert space.neumann(entry).sum() == pytest.approx(sign, abs=1e-12)


@pytest.mark.parametrize("kind", ["interval", "triangle", "quadrilateral"])
def test_normal_of_a_drawn_surface_or_curve_lies_in_it(kind):
    def tilted(x):
        return [0.6 * x[0] ** 2, x[-1] ** 2 * (len(x) - 1), 0.8 * x[0] ** 2]

    space = bbfem.Space(shaped.shaped(kind, jiggle=0).mapped(tilted, 2), 3)
    values = space.dirichlet({"left": "nx, ny, nz"}).values.reshape(-1, 3)
    assert np.abs(values - [-0.6, 0, -0.8]).max() < 1e-12


def test_normal_is_the_limit_on_a_curved_facet_whose_tangent_vanishes():
    mesh = shaped.shaped("quadrilateral", 1).mapped(lambda x: [x[0] ** 2, x[0] ** 4 + x[1]], 4)
    bc = bbfem.Space(mesh, 12).dirichlet({"bottom": "nx + 2*x*ny"})  # the wall is y = x²
    assert np.abs(bc.values).max() < 1e-9


def test_normal_has_its_side_where_the_jacobian_vanishes_in_the_middle_of_a_cell():
    mesh = shaped.shaped("quadrilateral", 3, jiggle=0).mapped(lambda x: (2 * x - 1) ** 3, 3)
    assert np.abs(bbfem.Space(mesh, 2).dirichlet({"left": "nx"}).values + 1).max() < 1e-12


@pytest.mark.filterwarnings("ignore:.*is folded")
@pytest.mark.parametrize("digits", [17, 7])
def test_faces_of_a_crack_have_their_normals_up_to_a_quarter_point_tip(digits):
    angles = np.linspace(-np.pi, np.pi, 7) + 0.4
    rim = np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.vstack([[0, 0], rim, rim / 4, (rim[1:] + rim[:-1]) / 2]) + [0.3, 0.7]
    cells = [[0, 1 + k, 2 + k, 8 + k, 15 + k, 9 + k] for k in range(6)]
    read = bbfem.read_mesh(meshio.Mesh(points.round(digits), [("triangle6", cells)]), merge=False)
    faces = {"below": [[0, 1]], "above": [[0, 7]]}
    mesh = bbfem.Mesh(read.points, read.cells, faces, geometry=read.control_points())
    for name, sign in [("below", 1), ("above", -1)]:
        with pytest.warns(UserWarning, match="does not conform"):
            values = bbfem.Space(mesh, 3).dirichlet({name: "ny*cos(0.4) - nx*sin(0.4)"}).values
        assert np.abs(values - sign).max() < 1e-9


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("angle", [np.pi / 8, np.pi / 2])
def test_normal_at_a_turning_seam_is_the_radial_one(kind, angle):
    space = bbfem.Space(shaped.ring_sector(kind, angle, degree=5), 3)
    values = space.dirichlet({"right": "(x*nx + y*ny) / hypot(x, y)"}).values
    assert np.abs(values - 1).max() < 1e-9


@pytest.mark.parametrize(
    ("kind", "axes"), [("quadrilateral", [1]), ("hexahedron", [1]), ("hexahedron", [1, 2])]
)
def test_straight_facets_are_smoothed_across_a_turning_seam_as_anywhere(kind, axes):
    space = bbfem.Space(shaped.ring_sector(kind, degree=1, axes=axes), 1)
    values = space.dirichlet({"right": "1 + (x*ny - y*nx) / hypot(x, y)"}).values
    assert np.abs(values - 1).max() < 1e-14


@pytest.mark.parametrize("kind", ["triangle", "hexahedron"])
@pytest.mark.parametrize("method", ["interpolate", "project", "dirichlet"])
def test_vector_that_turns_with_the_seam_is_told_so(kind, method):
    space = bbfem.Space(shaped.ring_sector(kind), 2)
    with pytest.warns(UserWarning, match="the seam turns.*Shared dofs.*cannot hold such a vector"):
        getattr(space, method)("-y, x, z")
    with pytest.warns(UserWarning, match="give periodic data"):
        getattr(space, method)("x, 0, 0")


def test_vector_across_a_shift_gets_the_plain_advice():
    with pytest.warns(UserWarning, match="give periodic data"):
        bbfem.Space(shaped.shaped("triangle", 3, periodic=[0]), 2).interpolate("-y, x")
