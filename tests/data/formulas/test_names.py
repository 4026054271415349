import numpy as np
import pytest

import bbfem
from bbfem import DataError, formula

from helpers import box, true_error

SPACE = bbfem.Space(box(2), 3)


def test_names_may_be_any_data_and_use_each_other():
    data = formula(
        "a + text * f + u - nodal + q + inner",
        a="2 * text",
        text=3,
        f=lambda x, t: t * x[0],
        u=SPACE.interpolate("y^2"),
        nodal=SPACE.nodes[:, 0] ** 3,
        q=bbfem.Table({"t": [0, 4], "q": [0, 40]}),
        inner=formula("a * y", a=5),
    )

    def exact(x):
        return 26 + 6 * x[0] + x[1] ** 2 - x[0] ** 3 + 5 * x[1]

    assert true_error(SPACE.interpolate(data, t=2), exact) < 1e-12
    assert true_error(SPACE.project(data, t=2), exact) < 1e-8


def test_formula_acts_on_each_component_of_a_vector():
    field = SPACE.interpolate(formula("x * v + w", v="1, y", w=(2, 3)))
    assert true_error(field, lambda x: [x[0] + 2, x[0] * x[1] + 3]) < 1e-13


def test_names_see_the_normal_and_components_may_be_free():
    bc = SPACE.dirichlet({"left": formula("p, free", p="2 * n", n=lambda x, normal: normal[0])})
    assert bc.values == pytest.approx(np.full(10, -2.0))


def test_pasted_comparison_picks_facets():
    assert np.array_equal(SPACE.dirichlet({"x ≤ 0": 1}).dofs, SPACE.dirichlet({"left": 1}).dofs)


def test_name_need_be_finite_only_where_it_counts():
    field = SPACE.interpolate(formula("where(x > 2, root, 1)", root="sqrt(x - 2)"))
    assert field.coefficients == pytest.approx(1)


def test_long_chain_of_names_is_evaluated_once_each():
    names = {f"a{k}": f"(a{k + 1} + a{k + 1}) / 2" for k in range(200)}
    assert SPACE.interpolate(formula("a0", **names, a200="x")).error("x") < 1e-14


def test_function_that_writes_in_its_points_does_not_move_those_of_the_formula():
    def doubled(x):
        x *= 2
        return x[0]

    assert SPACE.interpolate(formula("f + x", f=doubled)).error("3 * x") < 1e-13


@pytest.mark.parametrize(
    ("text", "names", "cause"),
    [
        ("a", {"a": "b", "b": "1 + a"}, "circle: a uses b uses a"),
        ("1", {"a": "a"}, "circle: a uses a"),
        *(("1", {name: 1}, "built into") for name in ("t", "e", "sin", "free", "or", "π", "nx")),
        ("1", {"2a": 1}, "cannot be a name"),
        ("speed", {"sped": 1}, "unknown name 'speed' .did you mean 'sped'"),
        ("a", {"a": "1 +"}, "for the name a, in the formula, at column 4"),
        ("a", {"a": None}, "for the name a, data must be"),
        ("a", {"a": "1, free"}, "cannot leave a component free"),
        ("a", {"a": "nx"}, "uses the normal"),
        ("a + b", {"a": (1, 2), "b": "1, 2, 3"}, "a has 2, b has 3"),
        ("a", {"a": np.inf}, "not finite"),
        (2, {}, "must be text"),
    ],
)
def test_bad_names_are_refused(text, names, cause):
    with pytest.raises(DataError, match=cause):
        SPACE.interpolate(formula(text, **names))
