import meshio
import numpy as np
import pytest

import bbfem

import shaped
from helpers import box


def picked(mesh, where):
    return bbfem.Space(mesh, 3).dirichlet({where: 0}).dofs


def fan(radius, written):
    angles = 2 * np.pi * np.arange(63) / 63
    points = np.vectorize(lambda x: float(written(x)))(
        radius * np.column_stack([np.cos(angles), np.sin(angles)])
    )
    return bbfem.Mesh([*points, [0, 0]], [[k, (k + 1) % 63, 63] for k in range(63)])


@pytest.mark.parametrize("radius", [0.07, 1, 45])
@pytest.mark.parametrize(
    "written", ["{:.6f}".format, "{:.5e}".format, lambda x: f"{x:.9f}"[:8], np.float32]
)
def test_equation_allows_for_the_digits_of_the_points(written, radius):
    assert len(picked(fan(radius, written), f"x^2 + y^2 == {radius}^2")) == 3 * 63


def test_near_misses_are_told():
    mesh = fan(1, lambda x: x * (1 + 1e-5 * (x < -0.5)))
    with pytest.warns(UserWarning, match=r"picks \d+ facets, but misses \d+ narrowly"):
        picked(mesh, "x^2 + y^2 == 1")
    with pytest.raises(bbfem.DataError, match="picks no facet.* misses 3 narrowly"):
        picked(box(2), "x == 1.00001")


def test_exact_points_get_no_allowance_beyond_the_resolution():
    mesh = box(2)
    assert np.array_equal(picked(mesh, "x == 1 + 1e-8"), picked(mesh, "right"))
    with pytest.raises(bbfem.DataError, match="picks no facet"):
        picked(mesh, "x >= 1 + 1e-6")
    rounded = bbfem.Mesh(mesh.points.round(5), mesh.cells)
    assert np.array_equal(picked(rounded, "x >= 1e-6"), picked(rounded, "x > 0"))


def test_allowance_stays_below_the_shortest_edge():
    flat = box(2, 1)
    foil = bbfem.Mesh(flat.points * [1, 1e-8], flat.cells)
    assert len(picked(foil, "y == 0")) == 4


@pytest.mark.parametrize("kind", ["tetrahedron", "hexahedron", "prism"])
@pytest.mark.parametrize(
    ("joined", "apart"),
    [
        ("z == 0 or z == 1", ("z == 0", "z == 1")),
        ("x == 0 or y == 1", ("x == 0", "y == 1")),
        ("(x == 0 or x == 1) and z <= 1", ("x == 0", "x == 1")),
        ("x == 0 and y >= 0 or (z == 1 or z == 0)", ("x == 0", "z == 1", "z == 0")),
    ],
)
def test_or_of_equations_picks_what_their_tuple_does(joined, apart, kind):
    mesh = shaped.shaped(kind, 1)
    assert np.array_equal(picked(mesh, joined), picked(mesh, apart))


@pytest.mark.parametrize(
    ("where", "same"),
    [("x < 0.4 or x >= 0.4", "x >= 0"), ("y < 1 or y == 1", "y <= 1"), ("not x == 0", "x > 0")],
)
def test_inequalities_keep_the_facets_that_straddle_them(where, same):
    assert np.array_equal(picked(box(2), where), picked(box(2), same))


@pytest.mark.parametrize("where", [-3, "-3", (-3,), "-3, bottom", np.int64(-3)])
def test_negative_number_finds_its_group(where):
    mesh = meshio.Mesh(
        [[0, 0], [1, 0], [0, 1]],
        [("line", [[0, 1]]), ("triangle", [[0, 1, 2]])],
        cell_data={"gmsh:physical": [[-3], [-5]]},
        field_data={"bottom": [-3, 1], "all": [-5, 2]},
    )
    space = bbfem.Space(bbfem.read_mesh(mesh), 1)
    assert space.dirichlet({where: 0}).dofs.tolist() == [0, 1]
    assert space.interpolate({-5: 2}).integral(-5) == 1
