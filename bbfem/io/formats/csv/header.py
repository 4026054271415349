"""Where the header of a table is among the lines of its file, and what separates the cells."""

import re
from dataclasses import dataclass

from bbfem.data.tables.columns import VARIABLE_NAMES, variable_of
from bbfem.errors import DataError

#: A blank stands for any run of blanks and tabs. The first that fits the header is taken.
SEPARATORS = (";", "\t", ",", " ")

#: What stands between the cells once they are told apart.
CUT = "\x01"

#: The header is within so many lines of the top.
MOST_LINES = 2000

#: The minus of typeset text, and the exponents of Fortran.
SPELLINGS = str.maketrans("−–dD", "--ee")

NUMBER = r"[-+−–]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[eEdD][-+−–]?\d+)?"

# A spreadsheet's #N/A or #DIV/0! is a cell that is not a number, and must not pass for a comment.
_COMMENT = r'[ \t"]*(?:#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t][-\d])|%|//|!|```)'

#: A line that is neither empty nor a comment.
ROW = re.compile(rf'(?!{_COMMENT})[\s,;"]*[^\s,;"]')

_UNITS = re.compile(r"\[.*\]|\(.*\)|[µμmckn]?m|[µμm]?s|sec|min|h|in|ft|-")


@dataclass(frozen=True)
class TableHeader:
    names: list[str]
    #: Its line, and the first line that may hold a row, counted from 0.
    line: int
    start: int
    #: That of the rows.
    separator: str


def cut(text: str, separator: str) -> str:
    """Lines with CUT for each separator outside quotes, and without the quotes."""
    if " #" in text or "\t#" in text:
        text = re.sub(r'(?m)[ \t]+# [^"\n]*$', "", text)
    if separator == " ":
        text = "\n".join(map(str.strip, text.split("\n")))
    stretches = text.split('"')
    outside = "\0".join(stretches[::2])
    if separator == " ":
        outside = re.sub(r"[ \t]+", " ", outside)
    stretches[::2] = outside.replace(separator, CUT).split("\0")
    return "".join(stretches)


def find_header(lines: list[str]) -> TableHeader:
    """The last line above the numbers that names a variable, and has a name for each cell."""
    headers: list[TableHeader] = []
    for number, line in enumerate(lines[:MOST_LINES]):
        if ROW.match(line) and (fitting := _fitting(headers, line)):
            return _chosen(fitting, lines)
        for separator in SEPARATORS:
            names = _names(line, separator)
            is_words = not any(re.fullmatch(NUMBER, name) for name in names)
            if len(names) > 1 and is_words and any(map(variable_of, names)):
                headers = [*headers[-20:], TableHeader(names, number, number + 1, separator)]
    headers = [header for header in headers if not _is_split_wrongly(header, ",;")]
    if headers:  # no row fits, and reading them will tell why
        return _chosen([h for h in headers if h.line == headers[-1].line][:1], lines)
    shown = next((line for line in lines if line), None)
    if shown is None:
        raise DataError("the file is empty")
    raise DataError(
        f"no line names the columns, with at least one value and one of {VARIABLE_NAMES}; line "
        f"{lines.index(shown) + 1} is {shown[:60]!r}. Put a header such as x,y,u above the numbers"
    )


def _cells(line: str, separator: str) -> list[str]:
    cells = cut(line, separator).rstrip(CUT + " ").split(CUT)
    return [cell.strip().strip("'“”") for cell in cells]


def _names(line: str, separator: str) -> list[str]:
    """A unit in brackets, or the arguments of u(x, y), stay with their name."""
    line = re.sub(r'^[ \t]*("?)(#+|%+|//|!) *', r"\1", line[:10_000])
    if separator in ", " and '"' not in line:
        blanks = r"[ \t]*" if separator == " " else ""
        line = re.sub(rf"{blanks}(\[[^][]*\]|\([^()]*\))", r'"\g<0>"', line)
    return _cells(line, separator)


def _fitting(headers: list[TableHeader], line: str) -> list[TableHeader]:
    """The headers of which the line may be a row, each with the separator that makes it one."""
    for separator in SEPARATORS:
        cells = _cells(line, separator)
        is_number = [bool(re.fullmatch(NUMBER, cell)) for cell in cells]
        fitting = [
            TableHeader(header.names, header.line, header.start, separator)
            for header in headers
            if len(header.names) == len(cells)
            and not _is_split_wrongly(header, separator)
            and sum(is_number) > 1
            and all(ok or not variable_of(name) for name, ok in zip(header.names, is_number))
        ]
        if fitting:
            return fitting
    return []


def _is_split_wrongly(header: TableHeader, separators: str) -> bool:
    """As `X east,Y north,T` is at its blanks, if commas separate the cells of the rows."""
    bare = re.sub(r"\[[^][]*\]|\([^()]*\)", "", "".join(header.names))
    return header.separator == " " and any(mark in bare for mark in separators.strip())


def _chosen(headers: list[TableHeader], lines: list[str]) -> TableHeader:
    """The last of them, whose rows start below any line of units."""
    last = [header for header in headers if header.line == headers[-1].line]
    header = next((each for each in last if _is_separated_as_rows(each, lines)), last[0])
    variables = list(map(variable_of, header.names))
    plain = [each for each in headers if ROW.match(lines[each.line])]
    if plain and plain[-1].line != header.line:
        if list(map(variable_of, plain[-1].names)) != variables:
            raise DataError(
                f"both line {plain[-1].line + 1} and the comment in line {header.line + 1} may be "
                f"the header; remove the one that is not"
            )
        header = plain[-1]
    below = next((k for k in range(header.start, len(lines)) if ROW.match(lines[k])), None)
    if below is not None:
        cells = _cells(lines[below], header.separator)
        if all(_UNITS.fullmatch(cell) for cell, is_one in zip(cells, variables) if is_one) and (
            not any(re.fullmatch(NUMBER, cell) for cell in cells)
        ):
            return TableHeader(header.names, header.line, below + 1, header.separator)
    return header


def _is_separated_as_rows(header: TableHeader, lines: list[str]) -> bool:
    """Whether the header is separated as its rows are. A header in a comment often is not."""
    return header.names == _names(lines[header.line], header.separator)
