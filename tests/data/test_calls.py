"""Names that a formula calls with arguments of its own."""

import numpy as np
import pytest

import bbfem
from bbfem import DataError, Table, formula

from helpers import box
from shaped import shaped

PLANE, SOLID = bbfem.Space(box(2), 2), bbfem.Space(box(3, 2), 2)
MILLIMETRES = Table({"x": [0, 400, 1000], "T": [20, 24, 30]})
BEAT = Table({"t": [0, 0.2, 0.8], "Q": [0, 1, 0]})
RADIAL = Table({"r": [0, 2], "U": [2, 0]}, axes="r")


def at_nodes(space, text, t=0, **names):
    return space.interpolate(formula(text, **names), t=t)(space.nodes.T), space.nodes.T


def test_units_are_converted():
    assert PLANE.interpolate(formula("T(1000*x)", T=MILLIMETRES)).error("20 + 10*x") < 1e-13
    assert PLANE.interpolate(formula("T(1000*y)", T=MILLIMETRES)).error("20 + 10*y") < 1e-13


def test_heartbeat_repeats_in_boundary_data():
    bc = PLANE.dirichlet(formula("Q(mod(t, 0.8))", Q=BEAT))
    assert [bc.at(t).values.mean() for t in (0.1, 1.0, 8.5)] == pytest.approx([0.5, 1, 0.5])


def test_time_may_differ_from_point_to_point():
    values, (x, _) = at_nodes(PLANE, "Q(t - x/10)", 0.15, Q=BEAT)
    assert values == pytest.approx(5 * (0.15 - x / 10))


def test_radial_profile_is_spread():
    values, (_, y, z) = at_nodes(SOLID, "U(hypot(y, z))", U=RADIAL)
    assert values == pytest.approx(2 - np.hypot(y, z))


def test_axisymmetric_field_is_revolved():
    section = bbfem.Space(shaped("mixed 2-D").mapped(lambda x: 1.5 * x, 1), 3)
    u = section.interpolate("x^2 * y")
    values, (x, y, z) = at_nodes(SOLID, "u(hypot(x, y), z)", u=u)
    assert values == pytest.approx((x**2 + y**2) * z)


def test_time_of_a_table_is_t_unless_it_is_given():
    table = Table({"t": [0, 0, 1, 1], "y": [0, 1, 0, 1], "a": [0, 1, 0, 3]})
    assert PLANE.interpolate(formula("a(x)", a=table), t=0.5).error("2*x") < 1e-14
    assert PLANE.interpolate(formula("a(x, 1)", a=table), t=0.5).error("3*x") < 1e-14


def test_axes_are_columns_of_any_name_in_the_order_given(tmp_path):
    (tmp_path / "a.csv").write_text("x,s,u\n0,0,0\n1,0,1\n0,2,20\n1,2,21\n")
    table = bbfem.read_table(tmp_path / "a.csv", axes=["s", "x"])
    assert PLANE.interpolate(formula("u(x, y)", u=table)).error("10*x + y") < 1e-13


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("U", r"must be called.*\(r\)|call it"),
        ("U(x, y)", r"calls U with 2 argument\(s\), but it takes \(r\)"),
        ("U(3 + x)", "outside the table of U"),
        ("U(sqrt(x - 2))", "not finite"),
        ("U(normal)", "scalar|normal"),
        ("k(x)", "k"),
    ],
)
def test_bad_call_is_refused(text, cause):
    with pytest.raises(DataError, match=cause):
        PLANE.dirichlet(formula(text, U=RADIAL, k=2))
