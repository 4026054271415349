"""Formulas that pick facets, such as "x == 0 or y == 1"."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from numbers import Real
from typing import Any

import numpy as np

from bbfem._arrays import ROUNDOFF, Array
from bbfem.errors import DataError

from .calls import table_callee
from .formulas.names import Definition, NamedFormula, needs
from .formulas.parser import call_key, parse
from .formulas.words import COMPARISONS
from .kinds import coordinates
from .tables.table import Table


@dataclass(frozen=True)
class Truth:
    """At which points a test holds, keeping its equations apart.

    The corners of a facet that cuts off the corner of a square all meet "x == 0 or y == 0", but the
    facet lies on neither line. So a facet must meet the test on one *surface*, or equation, alone.
    """

    #: Where it holds whatever the equations say, and where each surface adds to that.
    without_equations: Array
    surfaces: tuple[Array, ...] = ()

    def alternatives(self) -> list[Array]:
        """Where it holds with none of the surfaces, and with each one."""
        return [self.without_equations, *(self.without_equations | s for s in self.surfaces)]

    def pointwise(self) -> Array:
        return reduce(np.logical_or, self.surfaces, self.without_equations)

    def __or__(self, other: "Truth") -> "Truth":
        return Truth(
            self.without_equations | other.without_equations, self.surfaces + other.surfaces
        )

    def __and__(self, other: "Truth") -> "Truth":
        plain, *surfaces = (a & b for a in self.alternatives() for b in other.alternatives())
        distinct = {s.tobytes(): s for s in surfaces if (s & ~plain).any()}
        return Truth(plain, tuple(distinct.values()))


def _is_steady_scalar(value: object) -> bool:
    if isinstance(value, Table):
        table = value.interpolant
        return len(table.value_names) == 1 and table_callee(table).time_position is None
    return len(value) == 1 if isinstance(value, Definition) else isinstance(value, Real)


def _looked_up(name: str, table: Table, shape: tuple[int, ...], *arguments: Any) -> Array:
    callee = table_callee(table.interpolant)
    flat = [np.broadcast_to(a, shape).ravel() for a in arguments]
    callee.check_count(name, len(flat))
    return callee(name, 0.0, len(flat[0]), *flat).reshape(shape)


class FacetPredicate:
    """A formula in x, y and z that picks the facets whose corners all meet it."""

    def __init__(self, condition: str | NamedFormula) -> None:
        named = (
            condition
            if isinstance(condition, NamedFormula)
            else NamedFormula(condition, tuple(parse(condition)), {})
        )
        text, (main, *others) = named.text, named.parts
        self._uncalled, calls = needs(main, named.names) if main else (set(), set())
        needed = self._uncalled | {name for name, _ in calls}
        if main is None or others or needed - {*"xyz", *named.names}:
            raise DataError(
                f"the condition {text!r} must be one comparison, or several joined by "
                f"'and' and 'or', in x, y and z alone"
            )
        self.formula, self.text = main, text
        self.names = {name: value for name, value in named.names.items() if name in needed}
        for name, value in self.names.items():
            if not _is_steady_scalar(value):
                raise DataError(
                    f"the condition {text!r} uses {name}, but its names must be numbers, scalar "
                    f"formulas, or tables of one value without a time"
                )

    def _variables(self, x: Array, apply: Callable[..., Any]) -> dict[str, Any]:
        """The coordinates and the names at the points `(gdim, ...)`."""
        variables = coordinates(x)
        for name, value in self.names.items():
            if isinstance(value, Table):
                variables[call_key(name)] = partial(_looked_up, name, value, x.shape[1:])
                if name in self._uncalled:
                    variables[name] = value(x)
            else:
                variables[name] = (
                    value[0](variables, apply) if isinstance(value, Definition) else value
                )
        return variables

    def met(self, x: Array, corners: Array, step: Array, step_of_equations: Array) -> Array:
        """Which facets have all their `corners`, rows of points of `x`, meet it.

        Two sides count as equal if moving each coordinate by its `step` could make them so.
        For ==, `step_of_equations` is taken instead.
        """
        # Row 0 of each value is at the point itself, and row k a step along axis k from it.
        shifts = np.eye(len(x), len(x) + 1, 1)[:, :, None] * step[:, None]
        shape = (len(x) + 1, x.shape[1])
        with np.errstate(all="ignore"):
            wider = np.nan_to_num(step_of_equations / step, nan=1)

        def compare(symbol: str, left: Array, right: Array) -> Truth:
            gap = np.broadcast_to(left - right, shape)
            if "=" not in symbol:  # x < 1e-9 brings its own allowance
                return Truth(COMPARISONS[symbol](gap[0], 0))
            moved = np.nan_to_num(np.abs(gap[1:] - gap[0]), posinf=0)
            size = np.nan_to_num(np.broadcast_to(np.abs(left), shape)[0], posinf=0)
            slack = (moved * wider if symbol == "==" else moved).sum(axis=0) + ROUNDOFF * size
            holds = COMPARISONS[symbol](np.where(np.abs(gap[0]) <= slack, 0, gap[0]), 0)
            return Truth(np.zeros_like(holds), (holds,)) if symbol == "==" else Truth(holds)

        def apply(word: str, function: Callable[..., Any], *operands: Any) -> Any:
            if word in ("and", "or") and all(isinstance(operand, Truth) for operand in operands):
                return operands[0] & operands[1] if word == "and" else operands[0] | operands[1]
            numbers = [
                operand.pointwise() * 1.0 if isinstance(operand, Truth) else operand
                for operand in operands
            ]
            return compare(word, *numbers) if word in COMPARISONS else function(*numbers)

        with np.errstate(all="ignore"):
            truth = self.formula(self._variables(x[:, None] + shifts, apply), apply)
        if not isinstance(truth, Truth):
            values = np.broadcast_to(truth, shape)[0]
            if not np.isin(values, (0, 1)).all():
                raise DataError(
                    "a condition must give True or False for each point, such as x < 1e-9"
                )
            truth = Truth(values == 1)
        return np.logical_or.reduce([holds[corners].all(axis=1) for holds in truth.alternatives()])
