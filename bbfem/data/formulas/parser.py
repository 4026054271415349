"""Formulas typed by users: a parser and a stack machine. No text is ever handed to `eval`."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

from bbfem.errors import DataError, suggestion, warn

from .words import (
    BINARY,
    COMPARE,
    CONSTANTS,
    EXPONENT,
    FREE,
    FUNCTIONS,
    LOWERED,
    OR,
    POWER,
    PREFIX,
    REAL_ONLY,
    SIGNS,
    SYMBOLS,
    TOKEN,
    VARIABLES,
)

#: In characters and in levels. They keep a hostile formula from taking the time or the stack.
LONGEST_FORMULA = 10_000
DEEPEST_NESTING = 100

FOR_TABLES = "for a table, use read_table in Python, or --let NAME=@FILE in the command"

HINTS = {
    "if": "write where(test, a, b)",
    "=": "compare with ==",
    "&": "write and",
    "|": "write or",
    "[": "the point is x, y, z",
}


class Step(NamedTuple):
    """Replace the last `arity` values of the stack by `function` of them.

    Without a function, `word` is a variable or, if it has arguments, a name of the user's to call.
    """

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
        """The variables and names whose values it uses."""
        return {step.word for step in self.steps if step.function is None and not step.arity}

    @property
    def calls(self) -> set[tuple[str, int]]:
        """The names that it calls, each with a count of arguments."""
        return {(word, arity) for word, function, arity in self.steps if not function and arity}

    def __call__(
        self, variables: Mapping[str, Any], apply: Callable[..., Any] | None = None
    ) -> Any:
        """Its value. `apply(word, function, *operands)`, if given, carries out each step."""
        stack: list[Any] = []
        for word, function, arity in self.steps:
            operands = stack[len(stack) - arity :]
            del stack[len(stack) - arity :]
            if word in REAL_ONLY and any(map(np.iscomplexobj, operands)):
                raise DataError(
                    f"in the formula {self.text[:60]!r}, {word} gets a complex number, for which "
                    f"it has no meaning; take real(…), imag(…) or abs(…) first"
                )
            if function is None:
                stack.append(variables[call_key(word)](*operands) if arity else variables[word])
            else:
                stack.append(apply(word, function, *operands) if apply else function(*operands))
        return stack[0]


def call_key(name: str) -> str:
    """Where the function of a name that is called stands among a formula's variables."""
    return f"{name}()"


def parse(text: str, names: Collection[str] = ()) -> list[Formula | None]:
    """The components of a formula, which commas separate. None is a component left `free`."""
    if len(text) > LONGEST_FORMULA:
        raise DataError(
            f"the formula is too long: {len(text):,} characters, of {LONGEST_FORMULA:,} allowed"
        )
    return _Parser(text, names).components()


def parse_data(text: str, names: Collection[str] = ()) -> list[Formula | None]:
    """As `parse`, for a formula that is data."""
    formulas = parse(text, names)
    if formulas == [None]:
        raise DataError("only a component of a vector can be free; leave this entry out")
    if len(formulas) > 1 and (number := decimal_comma(text.translate(SIGNS), names)):
        warn(
            f"in the formula {text[:60]!r}, the comma of {number} separates two components of "
            f"a vector. If it is a decimal comma, write {number.replace(',', '.')}; if not, "
            f"put a blank after it"
        )
    return formulas


def decimal_comma(text: str, names: Collection[str] = ()) -> str:
    """The first number like 0,5 whose comma separates components, unless all are plain numbers."""
    if re.fullmatch(r"([-+\d\s.,()]|(?<=[\d.])[eE]|free|None)*", text) and not re.search(
        r"[\d.]\s*[-+]", text
    ):
        return ""
    parser = _Parser(text, names)
    parser.components()
    numbers = (
        m
        for m in re.finditer(r"(?<![\w.])(?!0,0\b)\d+(,)\d+", text)
        if m.start(1) in parser.separators
    )
    return next((number[0] for number in numbers), "")


class _Parser:
    """Precedence climbing. Only nesting recurses, so a long sum is as safe as a short one."""

    def __init__(self, text: str, names: Collection[str]) -> None:
        self.text, self.names = text, names
        tokens = TOKEN.finditer(text.translate(SIGNS))
        self.tokens = [(SYMBOLS.get(token[0], token[0]), token.start()) for token in tokens]
        self.tokens.append(("", len(text)))
        self.at = 0
        self.steps: list[Step] = []
        #: The columns of the commas between components.
        self.separators: list[int] = []

    @property
    def word(self) -> str:
        return self.tokens[self.at][0]

    def accept(self, *words: str) -> bool:
        is_there = self.word in words
        self.at += is_there
        return is_there

    def components(self) -> list[Formula | None]:
        bracketed = self._is_bracketed_vector() and self.accept("(")
        formulas: list[Formula | None] = []
        while not formulas or self.accept(","):
            if formulas:
                self.separators.append(self.tokens[self.at - 1][1])
            self.steps = []
            if not self.accept(*FREE):
                self.expression(OR, 0)
            formulas.append(Formula(self.text, tuple(self.steps)) if self.steps else None)
        if bracketed:
            self.close()
        if self.word:
            self.unexpected("an operator")
        return formulas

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
                    if len(self.steps) > 4 * LONGEST_FORMULA:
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
            return
        if self.accept("("):
            self.expression(OR, self.deeper(depth))
            self.close()
        elif word in self.names and self.tokens[self.at + 1][0] == "(":
            self.call(depth)
        elif self.accept(*VARIABLES, *self.names):
            self.steps.append(Step(word))
        elif word in FUNCTIONS:
            self.call(depth)
        elif word in CONSTANTS or re.match(r"\.?[0-9]", word):
            self.number(CONSTANTS.get(word, word))
        elif word.isidentifier() and word not in BINARY:
            hint = suggestion(word, [*VARIABLES, *CONSTANTS, *FUNCTIONS, *self.names])
            hint = " (the imaginary unit is 1j)" if word in ("i", "j", "I") else hint
            variables = " ".join([*VARIABLES, *self.names])
            known = f"{variables}, pi, e, and functions such as sin, exp, sqrt and where"
            self.fail(f"unknown name {word!r}{hint}; there are {known}")
        else:
            self.unexpected("a number, a name or (")
        if EXPONENT.fullmatch(self.word):
            self.number(self.word.translate(LOWERED))
            self.steps.append(Step("^", BINARY["^"][0], 2))

    def number(self, digits: Any) -> None:
        """The current word is a number: a double, so that 9^9^9 overflows at once."""
        value = np.complex128(complex(digits)) if str(digits)[-1] in "jJ" else np.float64(digits)
        self.steps.append(Step(self.word, lambda: value))
        self.at += 1

    def call(self, depth: int) -> None:
        start, name = self.at, self.word
        function, arity = (None, None) if name in self.names else FUNCTIONS[name]
        self.at += 1
        if not self.accept("("):
            self.unexpected(f"( after {name}")
        count = 0
        while count == 0 or self.accept(","):
            self.expression(OR, self.deeper(depth))
            count += 1
        self.close()
        if function and count != (arity or max(count, 2)):
            self.at = start
            self.fail(f"{name} takes {arity or '2 or more'} argument(s), not {count}")
        self.steps.append(Step(name, function, count))

    def close(self) -> None:
        if not self.accept(")"):
            self.unexpected("an operator or )")

    def deeper(self, depth: int) -> int:
        if depth >= DEEPEST_NESTING:
            self.fail(f"nested too deeply: more than {DEEPEST_NESTING} levels")
        return depth + 1

    def unexpected(self, wanted: str) -> NoReturn:
        hint = HINTS.get(self.word)
        if self.word == "|" and not wanted.startswith("an operator"):
            hint = "write abs(x) for |x|"
        elif self.word == "|" and re.search(r"(?<!\|)\|[^|<>=]+\|(?!\|)", self.text):
            hint = "write abs(x) for |x|, and products with *"
        if not hint and wanted.startswith("an operator") and re.match(r"[\w(]", self.word):
            hint = "write products with *"
        word = repr(self.word) if self.word else "the end"
        self.fail(f"bad syntax: expected {wanted}, found {word}" + (f"; {hint}" if hint else ""))

    def fail(self, problem: str) -> NoReturn:
        if re.search(r"[^\d\s]\d*\.(csv|tsv|txt|dat)\b", self.text, re.I):
            raise DataError(f"{self.text[:60]!r} is a file's name, not a formula; {FOR_TABLES}")
        column = self.tokens[self.at][1]
        start = max(column - 60, 0)
        shown = re.sub(r"\s", " ", self.text[start : column + 30])
        raise DataError(
            f"in the formula, at column {column + 1}: {problem}\n"
            f"    {shown}\n    {' ' * (column - start)}^"
        )
