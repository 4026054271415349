"""Formulas typed by users: a parser and a stack machine. No text is ever handed to `eval`."""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..errors import DataError, suggestion

LONGEST = 10_000
DEEPEST = 100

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

#: Name to function and number of arguments; None stands for two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY.split()},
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

HINTS = {
    "if": "write where(test, a, b)",
    "=": "compare with ==",
    "&": "write and",
    "|": "write or",
    "[": "the point is x, y, z",
}

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|\*\*|[<>=!]=|\S")


class Step(NamedTuple):
    """Replace the top `arity` values by `function` of them; without one, push variable `word`."""

    word: str
    function: Callable[..., Any] | None = None
    arity: int = 0


@dataclass(frozen=True)
class Formula:
    """One scalar expression, in postfix order."""

    text: str
    steps: tuple[Step, ...]

    @property
    def variables(self) -> set[str]:
        return {step.word for step in self.steps if step.function is None}

    def __call__(
        self, variables: Mapping[str, Any], apply: Callable[..., Any] | None = None
    ) -> Any:
        """Its value. `apply(word, function, *operands)`, if given, carries out each step."""
        stack: list[Any] = []
        for word, function, arity in self.steps:
            operands = stack[len(stack) - arity :]
            del stack[len(stack) - arity :]
            if function is None:
                stack.append(variables[word])
            else:
                stack.append(apply(word, function, *operands) if apply else function(*operands))
        return stack[0]


def parse(text: str) -> list[Formula | None]:
    """The components of a formula, which commas separate. None is a component left `free`."""
    if len(text) > LONGEST:
        raise DataError(
            f"the formula is too long: {len(text):,} characters, of {LONGEST:,} allowed"
        )
    return _Parser(text).components()


def decimal_comma(text: str) -> str:
    """The first number like 0,5 whose comma separates components, unless all are plain numbers."""
    if re.fullmatch(
        r"([-+\d\s.,()\N{MINUS SIGN}]|(?<=[\d.])[eE]|free|None)*", text
    ) and not re.search(r"[\d.]\s*[-+]", text):
        return ""
    parser = _Parser(text)
    parser.components()
    numbers = (
        m for m in re.finditer(r"(?<![\w.])\d+(,)\d+", text) if m.start(1) in parser.separators
    )
    return next((number[0] for number in numbers), "")


class _Parser:
    """Precedence climbing. Only nesting recurses, so a long sum is as safe as a short one."""

    def __init__(self, text: str) -> None:
        self.text = text
        tokens = _TOKEN.finditer(text.replace("\N{MINUS SIGN}", "-"))
        self.tokens = [(token[0], token.start()) for token in tokens] + [("", len(text))]
        self.at = 0
        self.steps: list[Step] = []
        #: The columns of the commas between components.
        self.separators: list[int] = []

    @property
    def word(self) -> str:
        return self.tokens[self.at][0]

    def accept(self, *words: str) -> bool:
        found = self.word in words
        self.at += found
        return found

    def components(self) -> list[Formula | None]:
        bracketed = self._is_bracketed_vector() and self.accept("(")
        found: list[Formula | None] = []
        while not found or self.accept(","):
            self.separators += [self.tokens[self.at - 1][1]] if found else []
            self.steps = []
            if not self.accept(*FREE):
                self.expression(OR, 0)
            found.append(Formula(self.text, tuple(self.steps)) if self.steps else None)
        if bracketed:
            self.close()
        if self.word:
            self.unexpected("an operator")
        return found

    def _is_bracketed_vector(self) -> bool:
        depth = 0
        for word, _ in self.tokens:
            depth += (word == "(") - (word == ")")
            if depth <= 0 or (depth == 1 and word == ","):
                break
        return depth == 1 and word == ","

    def expression(self, loosest: int, depth: int) -> None:
        """Operands joined by operators that bind at least as tightly as `loosest`."""
        pending: list[tuple[list[Step], int]] = []  # operators that await their right operand
        middle = None  # where the right operand of the last comparison starts
        self.operand(depth)
        while self.word in BINARY and BINARY[self.word][1] >= loosest:
            word, (function, binding) = self.word, BINARY[self.word]
            self.at += 1
            if binding == POWER:
                self.expression(POWER, self.deeper(depth))
                self.steps.append(Step(word, function, 2))
                continue
            while pending and pending[-1][1] > binding:
                self.steps += pending.pop()[0]
            steps = [Step(word, function, 2)]
            if pending and pending[-1][1] == binding:
                again = self.steps[middle:] if binding == COMPARE else []
                self.steps += pending.pop()[0] + again
                if again:  # a < b < c is a < b and b < c
                    steps.append(Step("and", BINARY["and"][0], 2))
                    if len(self.steps) > 4 * LONGEST:
                        self.fail("too many nested chains of comparisons")
            if binding == COMPARE:
                middle = len(self.steps)
            pending.append((steps, binding))
            self.operand(depth)
        while pending:
            self.steps += pending.pop()[0]

    def operand(self, depth: int) -> None:
        word = self.word
        if self.accept(*PREFIX):
            self.expression(PREFIX[word][1], self.deeper(depth))
            self.steps.append(Step(word, PREFIX[word][0], 1))
        elif self.accept("("):
            self.expression(OR, self.deeper(depth))
            self.close()
        elif self.accept(*VARIABLES):
            self.steps.append(Step(word))
        elif word in FUNCTIONS:
            self.call(depth)
        elif word in CONSTANTS or re.match(r"\.?[0-9]", word):
            # A double, so that 9^9^9 overflows at once instead of being worked out.
            value = np.float64(CONSTANTS.get(word, word))
            self.steps.append(Step(word, lambda: value))
            self.at += 1
        elif word.isidentifier() and word not in BINARY:
            hint = suggestion(word, [*VARIABLES, *CONSTANTS, *FUNCTIONS])
            known = f"{' '.join(VARIABLES)}, pi, e, and functions such as sin, exp, sqrt and where"
            self.fail(f"unknown name {word!r}{hint}; there are {known}")
        else:
            self.unexpected("a number, a name or (")

    def call(self, depth: int) -> None:
        start, name = self.at, self.word
        function, arity = FUNCTIONS[name]
        self.at += 1
        if not self.accept("("):
            self.unexpected(f"( after {name}")
        count = 0
        while count == 0 or self.accept(","):
            self.expression(OR, self.deeper(depth))
            count += 1
        self.close()
        if count != (arity or max(count, 2)):
            self.at = start
            self.fail(f"{name} takes {arity or '2 or more'} argument(s), not {count}")
        self.steps.append(Step(name, function, count))

    def close(self) -> None:
        if not self.accept(")"):
            self.unexpected("an operator or )")

    def deeper(self, depth: int) -> int:
        if depth >= DEEPEST:
            self.fail(f"nested too deeply: more than {DEEPEST} levels")
        return depth + 1

    def unexpected(self, wanted: str) -> NoReturn:
        hint = HINTS.get(self.word)
        if not hint and wanted.startswith("an operator") and re.match(r"[\w(]", self.word):
            hint = "write products with *"
        found = repr(self.word) if self.word else "the end"
        self.fail(f"bad syntax: expected {wanted}, found {found}" + (f"; {hint}" if hint else ""))

    def fail(self, problem: str) -> NoReturn:
        column = self.tokens[self.at][1]
        start = max(column - 60, 0)
        shown = re.sub(r"\s", " ", self.text[start : column + 30])
        raise DataError(
            f"in the formula, at column {column + 1}: {problem}\n"
            f"    {shown}\n    {' ' * (column - start)}^"
        )
