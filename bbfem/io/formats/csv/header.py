"""Which line of a table's file is its header.

A line counts only if it has a name for every cell of the rows, one of them a variable's, and is
neither a sentence nor a row of units. Where that leaves two lines, the file is refused.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bbfem.data.tables.columns import (
    LENGTH_UNIT,
    TIME_UNIT,
    VARIABLE_NAMES,
    variable_of,
    without_unit,
)
from bbfem.errors import DataError

from . import dialects
from .cells import CUT, MISSING, ROW, SEPARATORS, cells_of, cut, is_number

#: The header is looked for in so many lines, which is far more than any program's preamble.
MOST_LINES = 2000

#: Of the lines that name a variable, so many of the latest are compared with each further line.
#: That keeps a long text that is no table from taking long to refuse.
MOST_CANDIDATES = 20

#: Names that have blanks in them may be set apart by several, as COMSOL's are.
WIDE_GAP = "  "

_COMMENT_MARK = re.compile(r'^[ \t]*("?)(?:#+|%+|//|!) *')
_LABEL = re.compile(
    r"^\s*(?:variables|col(?:umn)?s|column \w+|fields|names|header|format|data)\s*[=:](?!\d)\s*",
    re.I,
)

# What stays with the name before it: a unit, the arguments of u(x, y), and COMSOL's @ t=0, p=1.
_SUFFIX = r"\[[^][]*\]|\((?:[^()]|\([^()]*\))*\)|@ *\w+ *= *[^\s,]+(?:, *\w+=[^\s,]+)*"

# Words that join others and name no column, but in the pairs `in out`, `vp vs` and `bx by`. Those
# of two letters may be symbols if they have a capital, as `To` and `As` do.
_JOINING_WORD = (
    r"(?:in(?!.out\b)|(?<!vp.)vs\.?|(?<!bx.)by|as|at|is|of|on|to|[-=]|(?i:the|and|are|for|from"
    r"|with|over|along|across|against|versus|und|von|bei|über|entlang|selon|pour))"
)

_UNIT = re.compile(rf"\[.*\]|\((?!\d\d|[02-9]).*\)|(?:in )?(?i:{LENGTH_UNIT}|{TIME_UNIT}|in)\.?")


@dataclass(frozen=True)
class TableHeader:
    names: list[str]
    #: Its line, and the first line that may hold a row, counted from 0.
    line: int
    start: int
    #: That of the rows.
    separator: str
    is_comment: bool
    #: Whether the names are separated as the cells of the rows are. In a comment, often not.
    is_like_rows: bool = True
    #: Whether the rows hold vectors in parentheses. There is a name for each component.
    has_vectors: bool = False
    axes: Sequence[str] = ()

    def variable_of(self, name: str) -> str | None:
        """Which of the `axes`, or of x, y, z and t, a column's name stands for, if any."""
        return next((a for a in self.axes if a in (name, without_unit(name))), variable_of(name))


def find_header(head: list[str], axes: Sequence[str] = ()) -> TableHeader:
    """The header among the first lines of a file. `axes` name variables of the user's own."""
    candidates: list[TableHeader] = []
    for number, line in enumerate(head):
        if ROW.match(line) and (fitting := _fitting(candidates, line, head)):
            return _past_units(_only_one(fitting, head), head)
        candidates = [*candidates[-MOST_CANDIDATES:], *_readings(line, number, axes)]
    if candidates:  # no row fits, and reading them will tell why
        return _past_units(max(candidates, key=lambda h: (not h.is_comment, h.line)), head)
    shown = next((line for line in head if line), None)
    if shown is None:
        raise DataError("the file is empty")
    raise DataError(
        f"no line names the columns, with at least one value and one of "
        f"{', '.join(axes) or VARIABLE_NAMES}; line "
        f"{head.index(shown) + 1} is {shown[:60]!r}. Put a header such as x,y,u above the numbers"
    )


def _readings(line: str, number: int, axes: Sequence[str]) -> list[TableHeader]:
    """The headers that a line may be. Of those with equally many names, the first counts."""
    by_count: dict[int, TableHeader] = {}
    for separator in (*SEPARATORS[:-1], WIDE_GAP, " "):
        names = _names(line, separator)
        header = TableHeader(
            names, number, number + 1, separator[0], not ROW.match(line), axes=axes
        )
        by_count.setdefault(len(names), header)
    return [
        header
        for count, header in by_count.items()
        if count > 1
        and any(map(header.variable_of, header.names))
        and _are_words(header.names)
        and not _is_sentence(header)
    ]


def _names(line: str, separator: str) -> list[str]:
    """The cells of a line, after any comment mark and any label such as `columns:`."""
    line = _LABEL.sub("", _COMMENT_MARK.sub(r"\1", line))
    line = re.sub(r'^\s*\((".*")\)\s*$', r"\1", line)  # Fluent's list of names
    if separator == WIDE_GAP:
        return cells_of(re.sub(r"\s{2,}", "\t", line.strip()), "\t")
    if separator in ", " and '"' not in line:
        blanks = r"(?:(?<![ \t])[ \t]+)?" if separator == " " else ""
        line = re.sub(rf"(?:{blanks}(?:{_SUFFIX}))+", r'"\g<0>"', line)
    return cells_of(line, separator)


def _are_words(cells: list[str]) -> bool:
    """Whether none is a number, a date or a time of day."""
    return not any(is_number(cell) or re.match(r"\d+[-:/.]\d+[-:/.]?\d", cell) for cell in cells)


def _is_sentence(header: TableHeader) -> bool:
    """Whether the names are the words of a remark, such as `x in mm`, or its clauses."""
    text = CUT.join(header.names)
    if header.separator == " " and re.search(rf"(?:(?:^|{CUT}){_JOINING_WORD}|[,;:]){CUT}", text):
        return True
    return header.is_comment and re.search(rf"{CUT}{_JOINING_WORD} ", text) is not None


def _fitting(candidates: list[TableHeader], row: str, head: list[str]) -> list[TableHeader]:
    """The candidates that name every cell of the row, each with the separator of that row."""
    sizes = dialects.vector_sizes(row)
    if sizes:
        row = dialects.without_parentheses(row)
    for separator in [" "] if sizes else SEPARATORS:
        if sum(map(is_number, cells_of(row, separator))) < 2:
            continue
        headers = [
            replace(
                header,
                names=dialects.component_names(header.names, sizes),
                separator=separator,
                is_like_rows=header.names == _names(head[header.line], separator),
                has_vectors=bool(sizes),
            )
            for header in candidates
        ]
        if fitting := [header for header in headers if _explains(header, row)]:
            return fitting
    return []


def _explains(header: TableHeader, row: str) -> bool:
    """Whether the row has a cell for each name and no more, with a number under each variable."""
    names, cells = header.names, cells_of(row, header.separator)
    if header.is_like_rows and len(cells) < len(names):
        # The last cells may be empty. If tabs separate them, those are gone by now.
        are_tabs_gone = header.separator == "\t" and all(names[1:])
        if are_tabs_gone or cut(row, header.separator).count(CUT) + 1 >= len(names):
            cells += [""] * (len(names) - len(cells))
    return len(cells) == len(names) and all(
        is_number(cell) for name, cell in zip(names, cells) if header.variable_of(name)
    )


def _only_one(fitting: list[TableHeader], head: list[str]) -> TableHeader:
    """The header among the lines that fit the rows, or an error that quotes two of them."""
    headers = [
        header
        for header in fitting
        if not any(h.line < header.line and _are_units(header.names, h) for h in fitting)
    ]
    # What lies above other text belongs to the title.
    text_above = _text_above(headers[-1].line, head)
    headers = [header for header in headers if header.line >= (text_above or 0)]
    best = max(reversed(headers), key=_rank)
    for other in headers:
        if _is_rival(other, best):
            raise _two_headers(min(best.line, other.line), max(best.line, other.line), head)
    _check_text_above(best, head)
    return best


def _rank(header: TableHeader) -> tuple[bool, bool]:
    """A plain line goes before a comment, and then one that is separated as the rows are."""
    return not header.is_comment, header.is_like_rows


def _is_rival(other: TableHeader, best: TableHeader) -> bool:
    """Whether another line has as good a claim, by its rank or by lying nearer to the rows."""
    if other.line <= best.line:
        return other.names != best.names and _rank(other) == _rank(best)
    if other.is_comment and not best.is_comment:  # it may explain the columns in other words
        return list(map(best.variable_of, other.names)) != list(map(best.variable_of, best.names))
    return other.names != best.names


def _check_text_above(header: TableHeader, head: list[str]) -> None:
    """Refuse a comment among the rows, and units or a comment below what looks like a header."""
    above = _text_above(header.line, head)
    if above is None:
        return
    cells = _names(head[above], header.separator)
    if len(cells) != len(header.names):
        return
    if header.is_comment and all(map(is_number, cells)):
        raise DataError(
            f"the comment in line {header.line + 1}, {head[header.line][:80]!r}, has numbers above "
            f"it, {head[above][:80]!r}; put a header such as x,y,u above all the rows, without #"
        )
    is_doubtful = _UNIT.fullmatch(header.names[0]) or _rank(header) == (False, False)
    if is_doubtful and _are_words(cells):
        raise _two_headers(above, header.line, head)


def _text_above(line: int, head: list[str]) -> int | None:
    """The nearest line above that is neither empty nor a comment."""
    return next((k for k in reversed(range(line)) if ROW.match(head[k])), None)


def _past_units(header: TableHeader, head: list[str]) -> TableHeader:
    """The header, with its rows starting below any lines of words, of which one must be units."""
    word_lines, has_units = [], False
    for k in range(header.start, len(head)):
        if re.fullmatch(r"[-=+ \t]{3,}", head[k]):  # a rule under the names
            header = replace(header, start=k + 1)
        elif ROW.match(head[k]):
            cells = cells_of(head[k], header.separator)
            if _are_units(cells, header):
                has_units = True
            elif len(cells) != len(header.names) or any(map(_stands_for_number, cells)):
                break
            word_lines.append(k)
    if word_lines and not has_units:
        raise _two_headers(header.line, word_lines[0], head)
    return replace(header, start=max(header.start, word_lines[-1] + 1)) if word_lines else header


def _are_units(cells: list[str], header: TableHeader) -> bool:
    """Whether the cells have a unit of length or time, or else nothing, under the variables."""
    under_variables = [cell for cell, name in zip(cells, header.names) if header.variable_of(name)]
    if any(map(_UNIT.fullmatch, under_variables)):
        return not any(is_number(cell) and cell != "1" for cell in cells)  # 1 is a unit too
    return not "".join(under_variables).strip("-") and not any(map(_stands_for_number, cells))


def _stands_for_number(cell: str) -> bool:
    """Whether it starts as a number does, or marks a missing one. The unit 1/s does neither."""
    return re.fullmatch(rf"{MISSING}|\W*\d(?!/\D).*", cell) is not None


def _two_headers(first: int, second: int, head: list[str]) -> DataError:
    one, other = (
        f"line {k + 1}" if ROW.match(head[k]) else f"the comment in line {k + 1}"
        for k in (first, second)
    )
    return DataError(
        f"both {one} and {other} may be the header: {head[first][:80]!r} and "
        f"{head[second][:80]!r}; remove the one that is not, and write one line such as "
        f"x [m],y [m],u above the numbers"
    )
