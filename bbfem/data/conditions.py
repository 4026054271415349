"""Formulas that pick facets, such as "x == 0 or y == 1"."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from bbfem._arrays import EPS, Array
from bbfem.errors import DataError

from .formulas.parser import parse
from .formulas.words import COMPARISONS
from .kinds import coordinates


@dataclass(frozen=True)
class Truth:
    """Where a test holds. An equation describes a surface, and a facet must lie on one of them."""

    #: Where it holds whatever the equations say, and where each surface adds to that.
    anyway: Array
    surfaces: tuple[Array, ...] = ()

    def somehow(self) -> Array:
        return reduce(np.logical_or, self.surfaces, self.anyway)

    def __or__(self, other: "Truth") -> "Truth":
        return Truth(self.anyway | other.anyway, self.surfaces + other.surfaces)

    def __and__(self, other: "Truth") -> "Truth":
        ours, theirs = ([t.anyway, *(s | t.anyway for s in t.surfaces)] for t in (self, other))
        anyway, *both = (a & b for a in ours for b in theirs)
        distinct = {s.tobytes(): s for s in both if (s & ~anyway).any()}
        return Truth(anyway, tuple(distinct.values()))


class FacetPredicate:
    def __init__(self, text: str) -> None:
        formula, *others = parse(text)
        if formula is None or others or formula.variables - set("xyz"):
            raise DataError(
                f"the condition {text!r} must be one comparison, or several joined by "
                f"'and' and 'or', in x, y and z alone"
            )
        self.formula = formula

    def met(self, x: Array, corners: Array, step: Array, step_of_equations: Array) -> Array:
        """Which facets have all their `corners`, rows of points of `x`, meet it.

        Two sides count as equal if moving each coordinate by its `step` could make them so.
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
            slack = (moved * wider if symbol == "==" else moved).sum(axis=0) + 8 * EPS * size
            holds = COMPARISONS[symbol](np.where(np.abs(gap[0]) <= slack, 0, gap[0]), 0)
            return Truth(np.zeros_like(holds), (holds,)) if symbol == "==" else Truth(holds)

        def apply(word: str, function: Callable[..., Any], *operands: Any) -> Any:
            if word in ("and", "or") and all(isinstance(each, Truth) for each in operands):
                return operands[0] & operands[1] if word == "and" else operands[0] | operands[1]
            numbers = [
                each.somehow() * 1.0 if isinstance(each, Truth) else each for each in operands
            ]
            return compare(word, *numbers) if word in COMPARISONS else function(*numbers)

        with np.errstate(all="ignore"):
            truth = self.formula(coordinates(x[:, None] + shifts), apply)
        if not isinstance(truth, Truth):
            values = np.broadcast_to(truth, shape)[0]
            if not np.isin(values, (0, 1)).all():
                raise DataError(
                    "a condition must give True or False for each point, such as x < 1e-9"
                )
            truth = Truth(values == 1)
        ways = [truth.anyway, *(truth.anyway | surface for surface in truth.surfaces)]
        return np.logical_or.reduce([way[corners].all(axis=1) for way in ways])
