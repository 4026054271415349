import numpy as np
import pytest
import sympy
from scipy import interpolate

import bbfem
from bbfem import DataError

from helpers import box, true_error

LINE, SQUARE = (bbfem.Space(box(dim), 3) for dim in (1, 2))
x, y, t, nx = sympy.symbols("x y t nx")

LEVELS = np.linspace(-0.1, 1.1, 6)
POINTS = np.stack(np.meshgrid(LEVELS, LEVELS, indexing="ij"), axis=-1).reshape(-1, 2)
PLANE = POINTS @ [2, -3]


def test_sympy_expressions_are_data():
    step = sympy.Piecewise((y, t > 1), (0, True))
    field = SQUARE.interpolate(sympy.Matrix([sympy.Derivative(x**3, x) * t, step, sympy.pi]), t=2)
    assert true_error(field, lambda p: [6 * p[0] ** 2, p[1], np.pi + 0 * p[0]]) < 1e-13
    assert SQUARE.neumann(x * nx).sum() == pytest.approx(1)
    assert SQUARE.interpolate(bbfem.formula("2 * a", a=sympy.Max(x, t))).error("2 * x") < 1e-13


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (sympy.Symbol("k") * x, r"has k, .*\.subs"),
        (sympy.Function("f")(x), r"has f\(x\)"),
        (sympy.eye(2), "is a matrix"),
        (sympy.Lambda(x, x), "call it on the symbols"),
        (sympy.mathieuc(1, 1, x), "cannot be evaluated on arrays"),
    ],
    ids=str,
)
def test_sympy_expression_without_values_is_refused(expression, cause):
    with pytest.raises(DataError, match=cause):
        SQUARE.interpolate(expression)


@pytest.mark.parametrize(
    "f",
    [
        interpolate.RegularGridInterpolator((LEVELS, LEVELS), PLANE.reshape(6, 6)),
        interpolate.RectBivariateSpline(LEVELS, LEVELS, PLANE.reshape(6, 6)),
        interpolate.LinearNDInterpolator(POINTS, PLANE),
        interpolate.RBFInterpolator(POINTS, PLANE),
    ],
    ids=lambda f: type(f).__name__,
)
def test_scipy_interpolator_of_the_coordinates_is_data(f):
    assert true_error(SQUARE.interpolate(f), lambda p: 2 * p[0] - 3 * p[1]) < 1e-12


@pytest.mark.parametrize(
    "make",
    [
        interpolate.CubicSpline,
        interpolate.make_interp_spline,
        interpolate.interp1d,
        interpolate.UnivariateSpline,
        interpolate.BarycentricInterpolator,
    ],
)
def test_scipy_interpolator_of_one_variable_suits_a_line_only(make):
    f = make(LEVELS, 2 * LEVELS)
    field = LINE.interpolate(f)
    assert field.coefficients.ndim == 1
    assert field.error("2 * x") < 1e-13
    with pytest.raises(DataError, match=r"has 1 variable.*lambda x: f\(x\[1\]\)"):
        SQUARE.interpolate(f)


def test_scipy_interpolator_may_give_a_vector_along_either_axis():
    rows = np.array([LEVELS, 2 * LEVELS])
    for f in (interpolate.CubicSpline(LEVELS, rows.T), interpolate.interp1d(LEVELS, rows)):
        assert LINE.interpolate(f).error("x, 2*x") < 1e-13


def test_point_outside_a_scipy_interpolator_is_a_data_error():
    with pytest.raises(DataError, match="interp1d failed on the mesh's points"):
        LINE.interpolate(interpolate.interp1d([0, 0.5], [0, 1]))
