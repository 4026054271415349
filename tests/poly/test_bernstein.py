from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bbfem import poly
from bbfem.poly.bernstein import times_affine
from bbfem.poly.indices import position
from bbfem.poly.quadrature import quadrature
from bbfem.poly.refinement import two_product, two_sum

from helpers import bernstein, random_barycentric

dims, degrees, seeds = st.integers(1, 4), st.integers(0, 6), st.integers(0, 1000)
moderate = st.floats(-1e30, 1e30).filter(lambda a: a == 0 or abs(a) > 1e-30)


@given(st.integers(0, 4), degrees)
def test_multi_indices_descend_lexicographically(dim, degree):
    every = [a for a in product(range(degree + 1), repeat=dim + 1) if sum(a) == degree]
    alpha = poly.multi_indices(dim, degree)
    assert list(map(tuple, alpha)) == sorted(every, reverse=True)
    assert position(alpha).tolist() == list(range(len(every)))
    alpha[:] = -1  # the caller owns it
    assert poly.multi_indices(dim, degree).min() >= 0


@pytest.mark.parametrize("arguments", [(-1, 2), (2, -1), (2, 1.5), (True, 2)])
def test_multi_indices_need_whole_numbers(arguments):
    with pytest.raises(ValueError, match="whole number"):
        poly.multi_indices(*arguments)


@given(dims, degrees, seeds)
def test_de_casteljau_sums_the_basis(dim, degree, seed):
    alpha, points = poly.multi_indices(dim, degree), random_barycentric(dim, seed=seed)
    c = np.random.default_rng(seed).normal(size=(len(alpha), 2, 3))
    wanted = np.tensordot(bernstein(alpha, points), c, axes=1)
    assert np.abs(poly.evaluate(c, points) - wanted).max() < 1e-14
    assert np.abs(poly.evaluate(c, points[0]) - wanted[0]).max() < 1e-14


def test_evaluate_names_the_counts_that_fit():
    with pytest.raises(ValueError, match="degree 1 takes 3 and degree 2 takes 6"):
        poly.evaluate(np.ones(5), [[1, 0, 0]])
    with pytest.raises(ValueError, match="barycentric"):
        poly.evaluate(np.ones(6), [[0.2, 0.3]])


@given(dims, degrees, seeds)
def test_product_with_an_affine_function_multiplies_values(dim, degree, seed):
    random, points = np.random.default_rng(seed), random_barycentric(dim)
    low, high = (bernstein(poly.multi_indices(dim, n), points) for n in (degree, degree + 1))
    c, g = random.normal(size=(low.shape[1], 1)), random.normal(size=dim + 1)
    assert np.abs(high @ times_affine(c, g) - low @ c * (points @ g)[:, None]).max() < 1e-14


@given(moderate, moderate)
def test_sums_and_products_come_with_their_exact_errors(a, b):
    assert sum(map(Fraction, two_sum(a, b))) == Fraction(a) + Fraction(b)
    assert sum(map(Fraction, two_product(a, b))) == Fraction(a) * Fraction(b)


@given(st.integers(1, 3), st.integers(0, 14))
def test_quadrature_gives_each_basis_function_the_same_integral(dim, order):
    points, weights = quadrature(dim, order)
    alpha = poly.multi_indices(dim, order)
    assert np.abs(weights @ bernstein(alpha, points) * len(alpha) - 1).max() < 1e-13
