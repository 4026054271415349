import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbfem import DataError
from bbfem.data.formulas.parser import parse


def value(text, x=2.0, y=3.0):
    (formula,) = parse(text)
    with np.errstate(all="ignore"):
        return formula({"x": np.float64(x), "y": np.float64(y)})


@pytest.mark.parametrize(
    ("text", "wanted"),
    {
        "-x^2": -4, "-x**2": -4, "2^3^2": 512, "2^-x": 0.25, "2*x^3": 16, "2^-x*4": 1, "x^4": 16,
        "1 - x - y": -4, "12 / x / y": 2, "--x": 2, "1e-1 + .5 + 2.": 2.6, "7 % y": 1, "−x": -2,
        "1 < x < y": 1, "y > x > 2.5": 0, "1 < x + 1 <= y < 4": 1, "(x < y) + (x < y)": 2,
        "x == 2 and y != 3 or x >= 2": 1, "not x > y and y > 0": 1, "-(x < y)": -1,
        "where(x > y, log(-1), e)": math.e, "min(x, y, 1) + max(x, y)": 4, "ln(e) + abs(-x)": 3,
        "atan2(y, x)": math.atan2(3, 2), "erf(x)": math.erf(2), "asin(1) - arctan(1)": math.pi / 4,
        "cos(pi)\n": -1, "2·π×x": 4 * math.pi, "-x² – y³": -31, "2^x²": 16, "x²^3": 64,
        "(x — y)² ÷ 2": 0.5, "sqrt(x)⁴": 4, "5×10⁻¹ + 1e–1": 0.6, "2 ≤ x ≠ y ≥ 3": 1,
    }.items(),
)  # fmt: skip
def test_formula_has_its_usual_value(text, wanted):
    assert value(text) == pytest.approx(wanted, rel=1e-15)


trees = st.recursive(
    st.sampled_from([("x", 2.0), ("y", 3.0), ("0.5", 0.5)]).map(lambda leaf: (*leaf, 9)),
    lambda inner: st.tuples(inner, st.sampled_from("+-*"), inner).map(lambda node: joined(*node)),
)


def joined(left, symbol, right):
    """The text with as few brackets as keep its meaning, its value, and how tightly it binds."""
    binding = 2 if symbol == "*" else 1
    a = left[0] if left[2] >= binding else f"({left[0]})"
    b = right[0] if right[2] > binding else f"({right[0]})"
    result = {"+": left[1] + right[1], "-": left[1] - right[1], "*": left[1] * right[1]}[symbol]
    return f"{a} {symbol} {b}", result, binding


@given(trees)
def test_operators_bind_as_in_arithmetic(tree):
    assert value(tree[0]) == tree[1]


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*"xy12.e+-*/^(),<=!' ", "sin", "min", "and", "not", "é"])))
def test_any_text_is_a_formula_or_a_data_error(words):
    try:
        formulas = parse("".join(words))
    except DataError as error:
        assert "column" in str(error)
    else:
        with np.errstate(all="ignore"):
            assert all(np.ndim(f({"x": np.float64(1), "y": np.float64(2)})) == 0 for f in formulas)


def test_long_sums_and_a_hundred_levels_are_allowed():
    assert value("+".join(["x"] * 5000)) == 10_000
    assert value("(" * 100 + "x" + ")" * 100) == value("abs(" * 100 + "x" + ")" * 100) == 2


def test_commas_separate_components():
    assert [f and f({"x": 5}) for f in parse("(min(x, 1), free, x)")] == [1, None, 5]
    assert [f({"x": 5}) for f in parse("(x + 1) * 2, x")] == [12, 5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sin(x) + foo", r"column 10: unknown name 'foo'.*\n    sin\(x\) \+ foo\n {13}\^"),
        ("Sin(x)", "did you mean 'sin'"),
        ("2x", "column 2.*write products with"),
        ("x = 1", "compare with =="),
        ("(x + 1", r"expected an operator or \), found the end"),
        ("x +", "found the end"),
        ("", "found the end"),
        ("sin", r"expected \( after sin"),
        ("sin(x, y)", "takes 1 argument"),
        ("x.real", "bad syntax"),
        ("__import__('os')", "unknown name '__import__'"),
        ("x" + " " * 10_000, "too long"),
        ("(" * 101 + "x" + ")" * 101, "100 levels"),
        ("-" * 3000 + "x", "100 levels"),
        ("x^" * 3000 + "x", "100 levels"),
        ("(0<" * 60 + "x" + "<1)" * 60, "too many"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_formula_shows_where(text, cause):
    with pytest.raises(DataError, match=cause):
        parse(text)
