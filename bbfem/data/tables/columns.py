"""What the columns of a table are, judging by their names."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from bbfem.errors import DataError, suggestion

#: The name of a column, or those of several.
ColumnNames = str | Sequence[str]

#: For messages.
VARIABLE_NAMES = "x, y, z or t (also X [m], Time or Points:0; a capital T is a value)"

_UNIT = re.compile(r"\s*(\[.*\]|\(.*\)|(/|,|_|\sin\s)\s*([µμmckn]?m|[µμm]?s|sec|min|h))$")

_COORDINATE = re.compile(
    r"(?:(?:coord(?:inate)?s?|pos(?:ition)?|points?)[-_:. ]?)?([xyz])"
    r"(?:[-_ ]?(?:coord(?:inate)?|pos(?:ition)?|loc(?:ation)?))?"
)


def without_unit(name: str) -> str:
    return _UNIT.sub("", name.strip())


def variable_of(name: str) -> str | None:
    """Which of x, y, z and t a column's name stands for, if any."""
    word = without_unit(name)
    if re.search(r"\(\s*[xyzt]\s*(,\s*[xyzt]\s*)*\)", name):  # y(x) is a function, not a unit
        return None
    if word == "t" or word.lower() == "time":
        return "t"
    if match := re.fullmatch(r"points[:_ ]([012])", word.lower()):
        return "xyz"[int(match[1])]
    match = _COORDINATE.fullmatch(word.lower())
    return match[1] if match else None


def roles(names: Sequence[str], values: ColumnNames | None) -> tuple[dict[str, str], list[str]]:
    """The column of each variable, and the columns of values, which `values` may pick."""
    listed = ", ".join(map(repr, names))
    picked = [] if values is None else _picked(names, values)
    variables: dict[str, str] = {}
    for name in names:
        variable = None if name in picked else variable_of(name)
        if variable in variables:
            raise DataError(
                f"the columns {variables[variable]!r} and {name!r} both stand for {variable}; "
                f"rename one, or pick it as a value"
            )
        if variable:
            variables[variable] = name
    if not variables:
        raise DataError(f"no column is a variable, named {VARIABLE_NAMES}; there are {listed}")
    picked = picked or [name for name in names if name not in variables.values()]
    if not picked:
        raise DataError(
            f"the columns {listed} are all variables; pick the one that holds the values, with "
            f"values={names[-1]!r} or FILE:{names[-1]}"
        )
    return dict(sorted(variables.items())), picked


def _picked(names: Sequence[str], values: ColumnNames) -> list[str]:
    """The columns that the option `values` names, in its order."""
    is_one = isinstance(values, str) or not isinstance(values, Iterable)
    wanted: list[Any] = [values] if is_one else list(values)
    if not wanted or not all(isinstance(each, str) for each in wanted):
        raise DataError(f"values must be a column's name, or several, not {values!r:.60}")
    return [name for each in wanted for name in _columns_named(each, names)]


def _columns_named(wanted: str, names: Sequence[str]) -> list[str]:
    """The column of a name, whose unit may be left out, or the components U:0, U:1, … of U."""
    columns = (
        [wanted] if wanted in names else [name for name in names if without_unit(name) == wanted]
    )
    if len(columns) > 1:
        raise DataError(f"{wanted!r} may be the column {columns[0]!r} or {columns[1]!r}; say which")
    columns = columns or sorted(
        name for name in names if re.fullmatch(re.escape(wanted) + r"[:_]\d", name)
    )
    if not columns:
        raise DataError(
            f"there is no column {wanted!r}{suggestion(wanted, names)}; there are "
            f"{', '.join(map(repr, names))}"
        )
    return columns
