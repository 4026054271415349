"""The words of a formula: its variables, constants, functions and operators."""

import operator
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from bbfem.errors import DataError

VARIABLES = ("x", "y", "z", "t", "nx", "ny", "nz")
CONSTANTS = {"pi": np.pi, "e": np.e}
FREE = ("free", "None")


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


def _power(base: Any, exponent: Any) -> Any:
    """`base ** exponent`. Small whole powers are multiplied out, which is many times as fast."""
    if np.ndim(exponent) == 0 and exponent in (2, 3, 4):
        square = base * base
        return square if exponent == 2 else square * (base if exponent == 3 else square)
    return np.power(base, exponent)


def _number(test: Callable[..., Any]) -> Callable[..., Any]:
    """Truth is 1.0 or 0.0, so that arithmetic on it is ordinary arithmetic."""
    return lambda *operands: test(*operands) * 1.0


_UNARY = "sin cos tan sinh cosh tanh exp expm1 log log10 log2 log1p sqrt cbrt abs sign floor ceil"
_INVERSE = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

#: These came after users could name things so, and give way to such a name.
COMPLEX_PARTS = ("real", "imag", "conj")

#: What has no meaning for complex numbers.
REAL_ONLY = {"<", "<=", ">", ">=", "%", "mod", "min", "max"}
REAL_ONLY |= {"floor", "ceil", "cbrt", "atan2", "arctan2", "hypot"}

#: Name to function and number of arguments; None stands for two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in (*_UNARY.split(), *COMPLEX_PARTS)},
    **{a + name: (getattr(np, "arc" + name), 1) for name in _INVERSE for a in ("a", "arc")},
    "ln": (np.log, 1),
    "erf": (_erf, 1),
    "atan2": (np.arctan2, 2),
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "pow": (_power, 2),
    "mod": (np.mod, 2),
    "where": (np.where, 3),
    "min": (lambda *operands: reduce(np.minimum, operands), None),
    "max": (lambda *operands: reduce(np.maximum, operands), None),
}

COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}

# How tightly the operators bind.
OR, AND, NOT, COMPARE, SUM, PRODUCT, SIGN, POWER = range(1, 9)

BINARY: dict[str, tuple[Callable[..., Any], int]] = {
    "or": (_number(np.logical_or), OR),
    "and": (_number(np.logical_and), AND),
    **{symbol: (_number(test), COMPARE) for symbol, test in COMPARISONS.items()},
    "+": (np.add, SUM),
    "-": (np.subtract, SUM),
    "*": (np.multiply, PRODUCT),
    "/": (np.divide, PRODUCT),
    "%": (np.mod, PRODUCT),
    "^": (_power, POWER),
    "**": (_power, POWER),
}

PREFIX: dict[str, tuple[Callable[..., Any], int]] = {
    "-": (np.negative, SIGN),
    "+": (np.positive, SIGN),
    "not": (_number(np.logical_not), NOT),
}

#: Signs as pasted from a document. Each becomes one character, so that columns keep their place.
SIGNS = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{HYPHEN}\N{NON-BREAKING HYPHEN}\N{FIGURE DASH}", "-")
    | dict.fromkeys("\N{EN DASH}\N{EM DASH}", "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | {"÷": "/"}
)
SYMBOLS = {"π": "pi", "≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">=", "≠": "!="}

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
EXPONENT = re.compile(f"⁻?[{_RAISED}]+")

_NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?:[jJ](?![A-Za-z0-9_]))?"
TOKEN = re.compile(rf"{_NUMBER}|{_NAME}|{EXPONENT.pattern}|\*\*|[<>=!]=|\S")


def check_name(name: str) -> None:
    """Refuse what cannot be a name of the user's own."""
    if not re.fullmatch(_NAME, name):
        raise DataError(f"{name!r} cannot be a name: write a letter, then letters, digits or _")
    if name in {*VARIABLES, *CONSTANTS, *FREE, *FUNCTIONS, *BINARY, *PREFIX, *SYMBOLS} - {
        *COMPLEX_PARTS
    }:
        raise DataError(f"the name {name!r} is built into formulas; choose another")
