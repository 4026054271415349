import numpy as np
import pytest

import bbfem
from bbfem.methods.projection import solve as projection

from helpers import box, integral, polynomial, true_error
from shaped import bend

BOTH = pytest.mark.parametrize("continuous", [True, False])


@BOTH
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_integral_is_kept(dim, continuous):
    field = bbfem.Space(box(dim, 2), 6, continuous=continuous).project("x^8")
    assert integral(field) == pytest.approx(1 / 9, abs=1e-14)


@BOTH
@pytest.mark.parametrize(("dim", "degree"), [(2, 15), (2, 28), (3, 10)])
def test_polynomials_are_reproduced_at_high_degree(dim, degree, continuous):
    p = polynomial(dim, degree)
    assert true_error(bbfem.Space(box(dim, 2), degree, continuous=continuous).project(p), p) < 1e-12


@pytest.mark.parametrize(("dim", "degree"), [(2, 20), (3, 10)])
def test_curved_simplices_of_high_degree_take_few_steps(dim, degree, monkeypatch):
    """The error of a projection is orthogonal to all fields, such as 1 and the result itself."""
    monkeypatch.setattr(projection, "MOST_ITERATIONS", 120)
    flat = box(dim, 2)
    mesh = bbfem.Mesh(
        flat.points, flat.cells, regions={"a": [0, 1], "b": range(2, len(flat.cells))}
    )
    mesh = mesh.mapped(bend, 2)
    space = bbfem.Space(mesh, degree)
    u = space.project({"a": 1, "b": 0})
    assert u.integral() == pytest.approx(space.interpolate(1).integral("a"), abs=1e-12)
    assert u.error(0, "l2") ** 2 == pytest.approx(u.integral("a"), abs=1e-12)


@BOTH
@pytest.mark.parametrize("dim", [2, 3])
def test_under_resolved_data_are_met_better_than_by_interpolation(dim, continuous):
    space, f = bbfem.Space(box(dim), 4, continuous=continuous), "sin(14*x + 9*y*(1 + z))"
    assert space.project(f).error(f, "l2") < 0.9 * space.interpolate(f).error(f, "l2")


def test_projection_matches_closed_forms():
    line = bbfem.Mesh([0, 1, 2], [[0, 1], [2, 1]])
    # x² less its interpolant has the mean −1/6 on each cell, and is even about the cell's middle.
    assert bbfem.Space(line, 1).project("x^2").coefficients == pytest.approx(
        np.array([0, 1, 4]) - 1 / 6
    )
    means = bbfem.Space(line, 0, continuous=False).project("x^2").coefficients
    assert means == pytest.approx([1 / 3, 7 / 3])


def test_smallest_cells_of_a_graded_mesh_are_accurate():
    # The normal equations, assembled from the exact mass matrix and scaled by their diagonal.
    x = np.linspace(0, 1, 30) ** 9
    h, jump = np.diff(x), (-1.0) ** np.arange(29)
    mass = np.diag(np.append(h, 0) + np.append(0, h)) / 3 + (np.diag(h, 1) + np.diag(h, -1)) / 6
    load = (np.append(h * jump, 0) + np.append(0, h * jump)) / 2
    wanted = np.linalg.solve(mass / mass.diagonal()[:, None], load / mass.diagonal())
    mesh = bbfem.Mesh(x, np.arange(29)[:, None] + [0, 1])
    steps = bbfem.Field(bbfem.Space(mesh, 0, continuous=False), jump)
    assert np.abs(bbfem.Space(mesh, 1).project(steps).coefficients - wanted).max() < 1e-12


def test_data_may_be_singular_at_a_vertex():
    field = bbfem.Space(box(2, 4), 4).project("log(x^2 + y^2)")
    assert integral(field) == pytest.approx(np.log(2) - 3 + np.pi / 2, abs=1e-4)


def test_regions_may_jump_under_a_continuous_space():
    field = bbfem.Space(box(2, 4), 3).project({"west": (0, 1), "east": (4, 1)})
    assert integral(field) == pytest.approx([2, 1], abs=1e-13)


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(projection, "MOST_ITERATIONS", 1)
    with pytest.raises(bbfem.DataError, match="did not converge"):
        bbfem.Space(box(2), 4).project("abs(x - 0.4)")
