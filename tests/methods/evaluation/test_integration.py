import numpy as np
import pytest

import bbfem

import shaped
from helpers import MESHES, box


def onto_ball(x):
    cube = 2 * x - 1
    squares = cube**2
    a, b = np.roll(squares, 1, axis=0), np.roll(squares, 2, axis=0)
    return cube * (0.2 + 0.8 * np.sqrt(1 - a / 2 - b / 2 + a * b / 3))


@pytest.mark.parametrize("kind", ["tetrahedron", "hexahedron"])
def test_flux_of_x_is_three_times_the_volume_of_a_curved_ball(kind):
    space = bbfem.Space(shaped.shaped(kind, 3, jiggle=0.05).mapped(onto_ball, 4), 1)
    flux = space.neumann("x*nx + y*ny + z*nz").sum()
    assert flux == pytest.approx(3 * space.interpolate(1).integral(), abs=1e-12)


def annulus(kind, degree, n=6):
    return shaped.shaped(kind, n).mapped(
        lambda x: (1 + x[0]) * np.array([np.cos(x[1]), np.sin(x[1])]), degree
    )


@pytest.mark.parametrize("kind", ["triangle", "quadrilateral"])
def test_area_length_and_normal_of_a_sector_are_those_of_the_circle(kind):
    space = bbfem.Space(annulus(kind, 6), 6)
    assert space.interpolate(1).integral() == pytest.approx(3 / 2, abs=1e-11)
    assert space.neumann({"right": 1}).sum() == pytest.approx(2, abs=1e-11)
    true, exact = (space.dirichlet({"left": data}) for data in ("nx, ny", "-x, -y"))
    assert np.abs(true.values - exact.values).max() < 1e-8


@pytest.mark.parametrize("kind", ["triangle", "quadrilateral"])
def test_normal_of_a_curved_surface_lies_in_it(kind):
    mesh = shaped.shaped(kind, 6).mapped(lambda x: [np.cos(x[0]), np.sin(x[0]), x[1]], 6)
    space = bbfem.Space(mesh, 6)
    assert space.interpolate(1).integral() == pytest.approx(1, abs=1e-11)
    assert space.neumann({"right": "nx, ny, nz"}).sum(axis=0) == pytest.approx(
        [-np.sin(1), np.cos(1), 0], abs=1e-9
    )


def test_load_is_the_integral_against_each_basis_function():
    space = bbfem.Space(bbfem.Mesh([[0, 0], [2, 0], [0, 1]], [[0, 1, 2]]), 2)
    load = space.neumann({"y == 0": "x * t"}, t=3)[space.cell_dofs[0]]
    assert load == pytest.approx([1, 2, 0, 3, 0, 0])  # 12 ∫ s B(s) ds


def test_each_facet_counts_once_and_the_later_entry_wins():
    space = bbfem.Space(box(2), 3)
    assert space.neumann({("left", "x == 0"): 1}).sum() == pytest.approx(1)
    assert space.neumann({("left", "top"): 1, "top": 5}).sum() == pytest.approx(6)
    assert space.neumann({"left": (1, 2), "x == 0": (None, 7)}).sum(axis=0) == pytest.approx([1, 7])


@pytest.mark.parametrize("continuous", [True, False])
def test_interior_facet_counts_once_and_has_no_normal(continuous):
    space = bbfem.Space(bbfem.read_mesh(MESHES / "lshape.msh"), 2, continuous=continuous)
    assert space.neumann({"interface": 1}).sum() == pytest.approx(1)
    with pytest.raises(bbfem.DataError, match="interior facet"):
        space.neumann({"interface": "ny"})


def test_integral_of_a_scalar_is_a_number_and_regions_must_exist():
    field = bbfem.Space(box(3, 2), 4).interpolate("x^4")
    assert type(field.integral()) is float
    assert (field.integral(), field.integral("west")) == pytest.approx((1 / 5, 1 / 160), abs=1e-15)
    with pytest.raises(bbfem.DataError, match="unknown region"):
        field.integral("north")
