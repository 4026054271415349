"""Formulas with names of the user's own."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from numbers import Number
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from bbfem.errors import DataError

from .parser import Formula, parse_data
from .words import check_name


@dataclass(frozen=True, repr=False, eq=False)
class NamedFormula:
    """The components of a formula, and what its names stand for."""

    text: str
    parts: tuple[Formula | None, ...]
    #: Data, or the `Definition` of a formula. Each comes after the names that it uses.
    names: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"<formula {self.text!r}" + (
            f" with {', '.join(self.names)}>" if self.names else ">"
        )


class Symbolic(Protocol):
    """An expression of sympy, or a matrix of them."""

    @property
    def free_symbols(self) -> object: ...


#: Data of any kind: a number; a formula, as text or from `formula`; a function of `x`, and perhaps
#: of `t` and `normal`; a `Table`, a `Field`, a result's `data` or an interpolator of scipy, which
#: can all be called; an expression of sympy; a raster of xarray; values at the nodes; or a
#: tuple of components, in which None is free.
DataLike: TypeAlias = (
    "complex | str | NamedFormula | Callable[..., object] | Symbolic | ArrayLike"
    " | Sequence[DataLike | None]"
)


class Definition(tuple[Formula, ...]):
    """The components of the formula that a name stands for."""

    @property
    def variables(self) -> set[str]:
        return set().union(*(part.variables for part in self))


def formula(text: str, /, **names: "DataLike") -> NamedFormula:
    """Data from a formula that has names of your own.

    Parameters
    ----------
    text : str
    **names
        Each is a number, a formula, or any other data, such as a `Table`, a function or a `Field`.
        Formulas may use the other names, but not in a circle. A table, a field or a result may be
        called, as in ``T(1000 * x)``: with its coordinates, and then perhaps its time.

    Examples
    --------
    >>> formula("U * (1 - r^2)", U=2, r="hypot(y, z)")
    <formula 'U * (1 - r^2)' with U, r>
    """
    if not isinstance(text, str):
        raise DataError(f"a formula must be text, not {text!r:.60}")
    ordered, parts = definitions(names), tuple(parse_data(text, names))
    _check_calls(filter(None, parts), ordered)
    return NamedFormula(text, parts, ordered)


def definitions(names: Mapping[str, Any]) -> dict[str, Any]:
    """The names with their formulas parsed, each after those that it uses."""
    for name in names:
        check_name(name)
    parsed = {
        name: _parsed(name, value, names) if isinstance(value, str) else value
        for name, value in names.items()
    }
    for value in parsed.values():
        if isinstance(value, Definition):
            _check_calls(value, parsed)
    uses = {
        name: sorted(value.variables & set(names)) if isinstance(value, Definition) else []
        for name, value in parsed.items()
    }
    try:
        return {name: parsed[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        circle = " uses ".join(reversed(error.args[1]))
        raise DataError(f"the names are defined in a circle: {circle}") from None


def needs(main: Formula, names: Mapping[str, Any]) -> tuple[set[str], set[tuple[str, int]]]:
    """The `variables` and the `calls` of a formula, with those of the `definitions` it uses."""
    variables, calls = main.variables, main.calls
    for name, value in reversed(list(names.items())):
        if name in variables and isinstance(value, Definition):
            variables |= value.variables
            calls = calls.union(*(part.calls for part in value))
    return variables, calls


def _check_calls(formulas: Iterable[Formula], names: Mapping[str, Any]) -> None:
    for name, _ in sorted(set().union(*(part.calls for part in formulas))):
        if isinstance(names[name], Definition | Number):
            raise takes_no_arguments(name)


def takes_no_arguments(name: str) -> DataError:
    return DataError(
        f"the name {name} takes no arguments, as only a table, a field or a result does; write "
        f"{name} alone, or a product with *"
    )


def _parsed(name: str, text: str, names: Mapping[str, Any]) -> Definition:
    try:
        parts = parse_data(text, names)
    except DataError as error:
        raise DataError(f"for the name {name}, {error}") from None
    if None in parts:
        raise DataError(f"the name {name} cannot leave a component free; write free in the formula")
    return Definition(filter(None, parts))
