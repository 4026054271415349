"""What the columns of a table are, judging by their names."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from bbfem.errors import DataError, suggestion

#: The name of a column, or those of several.
ColumnNames = str | Sequence[str]

#: For messages.
VARIABLE_NAMES = "x, y, z or t (also X [m], Time or Points:0; a capital T is a value)"

#: Patterns for units, as symbols and as words of the commonest languages.
LENGTH_UNIT = (
    r"(?:[µμumcdkn]?m|[мск]?м|ft|feet|foot|inch(?:es)?|microns?"
    r"|(?:milli|mili|centi|zenti|mi[ck]ro|nano|kilo)?m[eè]t(?:er|re|ro)s?)"
)
TIME_UNIT = (
    r"(?:[µμumnp]?s|м?с|ч|[µμum]?se[ckg]s?|(?:milli|mili|mi[ck]ro|nano)?se[ckg][ou]nd\w*|mins?"
    r"|minut\w+|h|hrs?|hours?|std|stunden?|heures?|horas?|d|days?|tage?|jours?|weeks?|months?|a"
    r"|yrs?|years?|jahre?)"
)

_UNIT = re.compile(r"\s*(\[.*\]|\(.*\)|(/|,|_|\sin\s)\s*([µμmckn]?m|[µμm]?s|sec|min|h))$")

_COORDINATE = re.compile(
    r"(?:(?:coord(?:inate)?s?|pos(?:ition)?|points?)[-_:. ]?)?([xyz])"
    r"(?:[-_ ]?(?:coord(?:inate)?|pos(?:ition)?|loc(?:ation)?))?"
)


_POSITION = (
    r"(?:coord(?:inate)?|pos(?:ition)?|loc(?:ation)?|dist(?:ance)?|axis|cent(?:er|re|roid)|node|point"
    r"|probe|grid|mesh|cell|global|local|east|north)s?"
)

# Names that may well be a coordinate's, but not surely: x/D, y*, z_ft, Centroid[X], Node Y (m).
_LIKE_COORDINATE = re.compile(
    rf"(?:{_POSITION}[\W_]*)+([xyz])\W*"
    rf"|([xyz])(?:_?c|\s*/\s*\w+|(?:[\W_]*{_POSITION})*(?:(?:\W+in)?[\W_]+{LENGTH_UNIT})?)[^\w+]*"
)

# The columns in which Fluent and ParaView number their rows.
_COUNTER = re.compile(r"time ?step|(?:node|cell)number|(?:point|cell) id", re.I)


def without_unit(name: str) -> str:
    return _UNIT.sub("", name.strip())


def variable_of(name: str) -> str | None:
    """Which of x, y, z and t a column's name stands for, if any."""
    word = without_unit(name)
    if re.search(r"\(\s*[xyzt]\s*(,\s*[xyzt]\s*)*\)", name):  # y(x) is a function, not a unit
        return None
    if word == "t" or re.fullmatch(r"(?:flow[- ])?time", word.lower()):
        return "t"
    if match := re.fullmatch(r"points[:_ ]([012])", word.lower()):
        return "xyz"[int(match[1])]
    match = _COORDINATE.fullmatch(word.lower())
    return match[1] if match else None


def roles(
    names: Sequence[str], values: ColumnNames | None, axes: ColumnNames | None = None
) -> tuple[dict[str, str], list[str]]:
    """The column of each variable, by x, y, z or t; and the columns of values.

    `values` may pick the one, and `axes` the other. The variables are in the order of a call.
    """
    if axes is not None:
        return _roles_with_axes(names, values, axes)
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
    others = [name for name in names if name not in variables.values()]
    if not others:
        raise DataError(
            f"the columns {listed} are all variables; pick the one that holds the values, with "
            f"values={names[-1]!r} or FILE:{names[-1]}"
        )
    if values is None:
        picked = [name for name in others if not _COUNTER.fullmatch(name)] or others
        _check_no_sweep(picked)
    _check_no_coordinate_lost(names, variables, picked, is_picked=values is not None)
    return {letter: variables[letter] for letter in "xyzt" if letter in variables}, picked


def letters_of_axes(names: Sequence[str], axes: ColumnNames) -> dict[str, str]:
    """The columns of `axes` in the places of x, y and z. A time is still t, listed or not."""
    columns = _picked(names, axes, "axes")
    times = [name for name in [*columns, *names] if variable_of(name) == "t"][:1]
    in_space = [name for name in columns if name not in times]
    if len(set(columns)) < len(columns) or len(in_space) > 3:
        raise DataError(f"axes must be up to three distinct columns and a time, not {columns}")
    letters = dict(zip(in_space, "xyz")) | dict.fromkeys(times, "t")
    return {letters[name]: name for name in columns + times}


def _roles_with_axes(
    names: Sequence[str], values: ColumnNames | None, axes: ColumnNames
) -> tuple[dict[str, str], list[str]]:
    picked = [] if values is None else _picked(names, values)
    variables = letters_of_axes([name for name in names if name not in picked], axes)
    if values is None:
        picked = [n for n in names if n not in variables.values() and not _COUNTER.fullmatch(n)]
        if not picked:
            raise DataError(f"the columns {', '.join(map(repr, names))} are all axes")
        _check_no_sweep(picked)
        coordinates = [name for name in picked if variable_of(name)]
        if coordinates and len(coordinates) < len(picked):
            raise DataError(
                f"the column {coordinates[0]!r} is a coordinate, but none of the axes; add it to "
                f"them, or pick the values"
            )
    return variables, picked


def _check_no_sweep(names: list[str]) -> None:
    """Refuse to make a vector of one quantity at several parameters, as `T @ p=1`, `T @ p=2`."""
    first_of: dict[str, str] = {}
    for name in names:
        if match := re.match(r"(.*)@.*=", name):
            first = first_of.setdefault(match[1], name)
            if first != name:
                raise DataError(
                    f"the columns {first!r} and {name!r} are cases of one quantity, not a vector; "
                    f"pick one, with values={first!r}"
                )


def _check_no_coordinate_lost(
    names: Sequence[str], variables: dict[str, str], picked: list[str], is_picked: bool
) -> None:
    """Refuse a column that looks like a coordinate which the table would otherwise lack.

    It would be left out, or taken for a component. But it may be picked, and where all values look
    like coordinates, as those of an orbit do, they are meant as values.
    """
    has_one_coordinate = len(variables.keys() - {"t"}) == 1
    resembles: dict[str, str] = {}
    for name, next_name in zip(names, [*names[1:], ""]):
        if has_one_coordinate and without_unit(name) in ("r", "R"):
            resembles[name] = "y" if "x" in variables else "x"
        elif coordinate := _coordinate_resembled(name, next_name, is_first=name == names[0]):
            resembles[name] = coordinate
    if all(name in resembles for name in picked):
        return
    for name, coordinate in resembles.items():
        if coordinate not in variables and not (is_picked and name in picked):
            raise DataError(
                f"the column {name!r} looks like a coordinate; name it {coordinate} if it is that "
                f"one, and otherwise rename or remove it, or pick it as a value"
            )


def _coordinate_resembled(name: str, next_name: str, is_first: bool) -> str | None:
    """Which of x, y and z a name looks like, by its form or by its place among the columns."""
    word = without_unit(name).lower()
    if word in ("x", "y", "z"):  # a coordinate for sure, or a value such as y(t)
        return None
    if match := _LIKE_COORDINATE.fullmatch(name.lower()) or _LIKE_COORDINATE.fullmatch(word):
        return match[1] or match[2]
    if is_first and (match := re.search(r"(?:^\W+|[\s=])([xyz])\W*$", word)):  # after a label
        return match[1]
    expected = {"y": "x", "z": "y"}.get(variable_of(next_name) or "")
    return expected if expected in re.findall(r"[^\W\d_]+", word) else None


def listed_names(names: ColumnNames, option: str) -> list[str]:
    """The names that an option gives, checked."""
    is_one = isinstance(names, str) or not isinstance(names, Iterable)
    listed: list[Any] = [names] if is_one else list(names)
    if not listed or not all(isinstance(each, str) for each in listed):
        raise DataError(f"{option} must be a column's name, or several, not {names!r:.60}")
    return listed


def _picked(names: Sequence[str], wanted: ColumnNames, option: str = "values") -> list[str]:
    """The columns that an option names, in its order."""
    return [name for each in listed_names(wanted, option) for name in _columns_named(each, names)]


def _columns_named(wanted: str, names: Sequence[str]) -> list[str]:
    """The column of a name, whose unit may be left out, or the components U:0, U:1, … of U."""
    if wanted in names:
        return [wanted]
    if columns := [name for name in names if without_unit(name) == wanted]:
        if len(columns) > 1:
            raise DataError(
                f"{wanted!r} may be the column {columns[0]!r} or {columns[1]!r}; say which"
            )
        return columns
    if columns := _components(wanted, names, r"\d+") or _components(wanted, names, "[xyz]"):
        return columns
    raise DataError(
        f"there is no column {wanted!r}{suggestion(wanted, names)}; there are "
        f"{', '.join(map(repr, names))}"
    )


def _components(vector: str, names: Sequence[str], index_pattern: str) -> list[str]:
    """The columns with the vector's name and an index, in the order of their indices."""
    by_index: dict[int, str] = {}
    for name in names:
        match = re.fullmatch(rf"(.*)[:_]({index_pattern})", without_unit(name))
        if match and vector in (match[1], without_unit(match[1])):
            index = int(match[2]) if match[2].isdigit() else "xyz".index(match[2])
            first = by_index.setdefault(index, name)
            if first != name:
                raise DataError(f"{vector!r} may have the column {first!r} or {name!r}; say which")
    return [by_index[index] for index in sorted(by_index)]
