import numpy as np
import pytest
from scipy.optimize import lsq_linear

import bbfem

from helpers import ball, bernstein, box, bump, sampled


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize(("function", "share"), [(ball, 1.0), (bump, 0.3)])
@pytest.mark.parametrize(("dim", "n"), [(2, 8), (3, 3)])
def test_field_stays_inside_and_beats_sampling(dim, n, function, share, continuous):
    space = bbfem.Space(box(dim, n), 6, continuous=continuous)
    field = space.interpolate(function, bounds=(0, 1))
    assert 0 <= field.coefficients.min() <= field.coefficients.max() <= 1
    assert field.error(function, "l2") <= share * sampled(space, function).error(function, "l2")


@pytest.mark.parametrize("dim", [2, 3])
def test_cells_that_are_inside_are_left_alone(dim):
    space, f = bbfem.Space(box(dim, 4), 5), "where(x < 0.3, 1, 0.5 + 0.3*sin(3*x + y))"
    plain, bounded = (space.interpolate(f, bounds=b).control_points() for b in (None, (0, 1)))
    inside = ((plain >= 0) & (plain <= 1)).all(axis=1)
    assert 0 < inside.sum() < len(inside)
    assert np.array_equal(plain[inside], bounded[inside])


def test_fit_is_as_near_as_the_constrained_optimum():
    space, x = bbfem.Space(bbfem.Mesh([0, 1], [[0, 1]]), 6), np.linspace(0, 1, 4001)
    f = np.exp(-9 * (x - 0.4) ** 2)
    table = bernstein(space.indices, np.column_stack([1 - x, x]))
    c = space.interpolate("exp(-9*(x - 0.4)^2)", bounds=(0, 1)).coefficients[space.cell_dofs[0]]
    best = lsq_linear(table[:, 1:-1], f - table[:, [0, -1]] @ f[[0, -1]], (0, 1), method="bvls")
    assert np.linalg.norm(table @ c - f) < 1.001 * np.linalg.norm(best.fun)


def test_either_bound_may_be_absent():
    space = bbfem.Space(box(2), 6)
    above, below = (space.interpolate(ball, bounds=b).coefficients for b in [(0, None), (None, 1)])
    assert above.min() == 0 and above.max() > 1
    assert below.max() == 1 and below.min() < 0


def test_bounded_boundary_data_are_the_trace_of_the_bounded_field():
    space, data = bbfem.Space(box(3), 5), ("x + y + z > 1.2 + t", "x/2 + 0.1")
    bc = space.dirichlet(data, bounds=(0, 1)).at(0.2)
    field = space.interpolate(data, t=0.2, bounds=(0, 1))
    assert np.abs(bc.values - field.coefficients.ravel()[bc.dofs]).max() < 1e-12


def test_values_at_the_nodes_can_be_bounded():
    space = bbfem.Space(box(2, 6), 4)
    field = space.interpolate(bump(space.nodes.T), bounds=(0, 1))
    assert field.coefficients.min() == 0
    assert field.error(bump, "l2") < 0.5 * sampled(space, bump).error(bump, "l2")


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        ((1, 0), "reversed"),
        ((0, np.nan), "two numbers"),
        (1, "low, high"),
        ((0, 1, 2), "low, high"),
    ],
)
def test_bad_bounds_are_refused(bounds, cause):
    with pytest.raises(bbfem.DataError, match=cause):
        bbfem.Space(box(2), 2).interpolate(0, bounds=bounds)


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_rounding_does_not_set_off_the_fit(dim, continuous):
    space = bbfem.Space(box(dim, 2), 8, continuous=continuous)
    for data in ("x^4", "1 - (1 - x)^7"):
        assert space.interpolate(data, bounds=(0, 1)).error(data) < 1e-12
