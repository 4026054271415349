import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bbfem import poly

import exact

node_sets = st.lists(st.integers(0, 40), min_size=1, max_size=12, unique=True).map(
    lambda ticks: np.array(ticks) / 40
)


def data(*shape):
    return np.random.default_rng(0).normal(size=shape)


@given(node_sets, st.sampled_from(["leja", "given"]))
def test_algorithm_1_solves_for_vector_data(x, order):
    f = data(len(x), 2, 2)
    solution = exact.on_grid([x], f)
    assert exact.relative_error(poly.newton_bernstein(x, f, order=order), solution) < 1e-11
    refined = poly.newton_bernstein(x, f, order=order, refine=True)
    assert exact.relative_error(refined, solution) < 4e-16


@given(node_sets)
def test_theorem_2_1_solves_the_same_problem(x):
    f = data(len(x), 3)
    assert exact.relative_error(poly.lagrange_bernstein(x, f), exact.on_grid([x], f)) < 1e-13


@pytest.mark.parametrize("ends", [(0, 1), (1e-12, 1 - 1e-12), (1e-300, 1), (-0.5, 1.5)])
def test_theorem_2_1_takes_nodes_at_near_and_beyond_the_ends(ends):
    x = (1 - np.cos(np.linspace(0, np.pi, 21))) / 2
    x[[0, -1]] = ends
    f = data(21)
    assert exact.relative_error(poly.lagrange_bernstein(x, f), exact.on_grid([x], f)) < 1e-13


def test_leja_order_forgets_how_the_nodes_were_listed():
    x, f, shuffle = np.linspace(0, 1, 14), data(14), np.random.default_rng(0).permutation(14)
    assert np.array_equal(
        poly.newton_bernstein(x, f), poly.newton_bernstein(x[shuffle], f[shuffle])
    )


@pytest.mark.parametrize("scale", [0.0, 1e-290, 1e290])
def test_refinement_does_not_depend_on_the_scale(scale):
    x, f = np.arange(1, 12) / 13, data(11)
    c = poly.newton_bernstein(x, np.column_stack([f, f * scale]), refine=True)
    assert exact.relative_error(c[:, 0], exact.on_grid([x], f)) < 4e-16
    assert np.allclose(c[:, 1], c[:, 0] * scale, rtol=1e-12, atol=0)


@given(st.lists(st.integers(1, 5), min_size=1, max_size=4), st.booleans())
def test_tensor_products_take_any_axes(sizes, refine):
    random = np.random.default_rng(1)
    axes = [random.permutation(9)[:size] / 8.3 for size in sizes]
    f = data(*sizes, 2)
    c = poly.newton_bernstein_tensor(axes, f, refine=refine)
    assert exact.relative_error(c, exact.on_grid(axes, f)) < (4e-16 if refine else 1e-13)


def test_refinement_that_cannot_converge_says_so():
    with pytest.raises(ValueError, match="does not converge"):
        poly.newton_bernstein(np.linspace(0, 1, 81), data(81), refine=True)


def test_arguments_are_left_as_they_were():
    x, f = np.array([0.5, 0.0, 1.0]), np.array([1.0, 2.0, 3.0])
    poly.newton_bernstein(x, f, order="given", refine=True)
    assert (x.tolist(), f.tolist()) == ([0.5, 0, 1], [1, 2, 3])


@pytest.mark.parametrize("solver", [poly.newton_bernstein, poly.lagrange_bernstein])
@pytest.mark.parametrize(
    ("x", "f", "cause"),
    [
        ([0, 0.5, 0.5], [1, 2, 3], "0.5 is repeated"),
        ([0, np.nan], [1, 2], "finite"),
        ([0, 1], [1, np.inf], "finite"),
        ([0, 1], [1, 2j], "complex"),
        ([0, 1], [1, 2, 3], "shape"),
        ([], [], "one or more"),
        ([0, 1e-320, 1], [0, 1, 0], "overflow"),
    ],
)
def test_bad_input_is_refused_with_the_reason(solver, x, f, cause):
    with pytest.raises(ValueError, match=cause):
        solver(x, f)


def test_unknown_node_order_is_refused():
    with pytest.raises(ValueError, match="'leja' or 'given'"):
        poly.newton_bernstein([0, 1], [0, 1], order="best")


def test_lagrange_form_says_when_rounding_spoils_it():
    x = poly.lattice(1, 60)[:, 1]
    with pytest.warns(UserWarning, match="misses the values by up to"):
        poly.lagrange_bernstein(x, np.exp(x))
