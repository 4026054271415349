import math
from functools import partial

import numpy as np
import pytest

import bbfem

from helpers import box, true_error, wave

SPACE = bbfem.Space(box(2), 3)


def shifted_in_place(x):
    x[0] += 1
    return x[0]


@pytest.mark.parametrize(
    ("data", "wanted"),
    [
        (2, lambda x: 2 + 0 * x[0]),
        ("x*y + z + t", lambda x: x[0] * x[1] + 0.5),
        (lambda x, t: t * x[0], lambda x: x[0] / 2),
        (lambda x, *, t: t, lambda x: 0.5 + 0 * x[0]),
        (partial(lambda x, t: t * x[0], t=3), lambda x: 3 * x[0]),
        (lambda x, a=3: a * x[1], lambda x: 3 * x[1]),
        (lambda x: [v * v for v in x[0]], lambda x: x[0] ** 2),
        (lambda x: x[0] > -1, lambda x: 1 + 0 * x[0]),
        (np.square, lambda x: x**2),
        (lambda x: [x[1], 1], lambda x: [x[1], 1 + 0 * x[0]]),
        ((1, "y", lambda x: x[0]), lambda x: [1 + 0 * x[0], x[1], x[0]]),
        ((shifted_in_place, "x"), lambda x: [x[0] + 1, x[0]]),
        ([1, 2], lambda x: [1 + 0 * x[0], 2 + 0 * x[0]]),
        ("(-y, x)", lambda x: [-x[1], x[0]]),
        (SPACE.nodes[:, 0] ** 3, lambda x: x[0] ** 3),
        (list(SPACE.nodes[:, 0]), lambda x: x[0]),
        (SPACE.nodes**2, lambda x: x**2),
        (bbfem.Field.from_vertices(SPACE.mesh, 2 * SPACE.mesh.points), lambda x: 2 * x),
        ({"east": "x", "west": SPACE.nodes[:, 0]}, lambda x: x[0]),
        ({("east", "west"): "y"}, lambda x: x[1]),
    ],
)
@pytest.mark.parametrize("method", ["interpolate", "project", "dirichlet"])
def test_every_kind_of_data_serves_every_method(data, wanted, method):
    if method != "dirichlet":
        assert true_error(getattr(SPACE, method)(data, t=0.5), wanted) < 1e-13
    else:
        bc = SPACE.dirichlet(next(iter(data.values())) if isinstance(data, dict) else data, t=0.5)
        whole = SPACE.interpolate(lambda x: np.array(wanted(x))).coefficients
        assert np.abs(bc.values - whole.reshape(-1)[bc.dofs]).max() < 1e-14


def test_components_of_a_vector_are_those_of_scalars():
    both = SPACE.interpolate((wave, "y")).control_points()
    assert np.array_equal(both[:, :, 0], SPACE.interpolate(wave).control_points())
    assert both.shape == (18, 10, 2)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("1 / (x + y)", r"not finite at the point \(0, 0\)"),
        (lambda x: np.log(1 - x[0] * x[1]), r"not finite at the point \(1, 1\)"),
        (np.nan, "not finite"),
        ("9^9^9", "not finite"),
        ("1e308 * cos(20*x)", "too large"),
        (lambda x: x.T, r"returned shape \(16, 2\)"),
        (lambda x: x[0][:3], "returned shape"),
        (lambda x: None, "real numbers"),
        (lambda x: math.sin(x[0]), "vectorise"),
        (lambda x: 1 if x[0] > 0.5 else 0, "vectorise"),
        (lambda x: max(x[0], 0), "vectorise"),
        (lambda x: np.linalg.norm(x), "vectorise"),
        (lambda x: float(np.sum(x**2) < 0.5), "vectorise"),
        (lambda x, y: x + y, r"x\[0\] and x\[1\]"),
        (lambda x: x[2], r"x of shape \(2, "),
        (lambda x, normal: normal[0], "only Dirichlet data"),
        ("nx", "only Dirichlet data"),
        ((1, None), "only Dirichlet data"),
        (((1, 2), 3), "must be scalar"),
        ((), "at least one"),
        (None, "must be a number"),
        (np.ones(SPACE.size + 1), f"length {SPACE.size}"),
        ({"west": 1}, "without data; add data for east"),
        ({"West": 1}, "unknown region 'West' .did you mean 'west'"),
        ({"west": (1, 2), "east": (1, 2, 3)}, "unequal count of components"),
    ],
)
def test_bad_data_are_refused_with_the_cause(data, cause):
    with pytest.raises(bbfem.DataError, match=cause):
        SPACE.interpolate(data)


def test_errors_of_the_users_own_pass_through():
    with pytest.raises(KeyError, match="density"):
        SPACE.interpolate(lambda x: {}["density"])


def test_arrays_of_the_wrong_length_are_refused():
    with pytest.raises(bbfem.DataError, match=f"length {SPACE.size}"):
        bbfem.Field(SPACE, np.zeros(3))
    with pytest.raises(bbfem.DataError, match="length 16"):
        bbfem.Field.from_vertices(SPACE.mesh, np.zeros(15))
