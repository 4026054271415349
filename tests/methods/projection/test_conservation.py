"""The projection within bounds keeps the integral."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bbfem

import shaped
from helpers import box


def ball(x):
    return 1.0 * (((x - 0.4) ** 2).sum(axis=0) < 0.05)


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", ["triangle", "tetrahedron", "mixed 2-D", "hexahedron"])
def test_ball_keeps_its_mass_and_bounds_and_stays_where_it_is(kind, order, continuous):
    n = 12 if shaped.dim_of(kind) == 2 else 6
    mesh = shaped.shaped(kind, n) if order == 1 else shaped.bent(kind, order, n)
    space = bbfem.Space(mesh, 3, continuous=continuous)
    u = space.project(ball, bounds=(0, 1))
    assert u.coefficients.min() >= 0 and u.coefficients.max() <= 1
    assert u.integral() == pytest.approx(space.project(ball).integral(), rel=1e-12, abs=0)
    assert u.error(ball, "l2") <= 1.1 * space.interpolate(ball, bounds=(0, 1)).error(ball, "l2")
    far = np.linalg.norm(space.nodes - 0.4, axis=1) > 0.05**0.5 + 2.5 / n
    assert far.any() and not u.coefficients[far].any()


def test_each_cell_keeps_its_own_mass_in_a_discontinuous_space():
    space = bbfem.Space(box(2, 6), 4, continuous=False)
    means = [space.project(ball, bounds=b).control_points().mean(axis=1) for b in (None, (0, 1))]
    assert np.abs(means[0] - means[1]).max() < 1e-14


def test_projection_that_is_within_the_bounds_is_left_alone():
    space = bbfem.Space(box(2), 3)
    free, held = (space.project("sin(x)", bounds=bounds) for bounds in (None, (-1, 2)))
    assert np.array_equal(free.coefficients, held.coefficients)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.floats(1.1, 3), st.sampled_from([(0, 1), (0, None), (None, 1)]))
def test_data_that_leave_the_bounds_keep_their_integral(degree, height, bounds):
    space, data = bbfem.Space(box(2, 4), degree), f"0.5 + {height} * sin(7*x) * (y - 0.5), x"
    u = space.project(data, bounds=bounds)
    assert np.array_equal(u.coefficients, u.coefficients.clip(*bounds))
    assert np.abs(u.integral() - space.project(data).integral()).max() < 1e-12


@pytest.mark.parametrize(
    ("data", "continuous", "cause"),
    [
        ("1 + x", True, "mean of the data is 1.5, above the upper bound 1,"),
        (-0.25, True, "is -0.25, below the lower bound 0,"),
        ("2 * x", False, r"in cell \d+, at .* above the upper bound 1,"),
    ],
)
def test_mean_outside_the_bounds_is_refused_with_both_figures(data, continuous, cause):
    with pytest.raises(bbfem.DataError, match=cause):
        bbfem.Space(box(2), 2, continuous=continuous).project(data, bounds=(0, 1))


@pytest.mark.parametrize("continuous", [True, False])
def test_data_that_are_at_a_bound_but_for_rounding_are_kept(continuous):
    space = bbfem.Space(shaped.bent("triangle", 2, 6), 3, continuous=continuous)
    u = space.project("sqrt(2)^2 / 2 + 0 * x", bounds=(0, 1))
    assert np.abs(u.coefficients - 1).max() < 1e-13 and u.coefficients.max() <= 1


def test_skewed_cells_keep_the_integral_far_from_the_origin():
    def mesh(n, bulge):
        grid, origin = (
            bbfem.Mesh.grid(*[np.linspace(0, 1, n + 1)] * 2, shape="quadrilateral"),
            [[5e5], [4e6]],
        )
        return grid.mapped(lambda x: x + bulge * np.sin(np.pi * x).prod(axis=0) + origin, 2)

    old = bbfem.Field.from_cells(mesh(3, 0.1), np.arange(9) % 2)
    new = bbfem.Space(mesh(2, -0.1), 1, continuous=False).project(old)
    assert new.integral() == pytest.approx(old.integral(), rel=1e-8)
