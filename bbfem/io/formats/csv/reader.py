"""From a text file of columns to a `Table`. Whole columns are converted at once."""

import re
from itertools import compress, repeat
from operator import add, mul
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

import numpy as np

from bbfem._arrays import Array
from bbfem.data.tables.arrangement import RowError
from bbfem.data.tables.columns import ColumnNames, roles, variable_of
from bbfem.data.tables.table import Table, checked_options
from bbfem.errors import DataError, MeshError
from bbfem.io.contents.source import Source

from .header import CUT, NUMBER, ROW, SPELLINGS, TableHeader, cut, find_header

# A column with no such cell holds words. With one, any cell that is no number is a fault.
_MEANT_AS_NUMBER = re.compile(
    r"^[ \t]*(?:[^\w\n]*\d|[-+]?(?:nan|inf|infinity|n/?a|null|none|#.*|\*+|-+)[ \t]*$)", re.I | re.M
)


def read_table(
    path: str | PathLike[str],
    *,
    values: ColumnNames | None = None,
    method: Literal["linear", "cubic", "nearest"] = "linear",
    outside: Literal["nearest"] | float | None = None,
) -> Table:
    """The `Table` in a text file whose header names the columns.

    Commas, semicolons, tabs or blanks separate the cells, and numbers may have decimal commas. A
    title, comments, empty rows and columns of words are skipped. The other arguments are those of
    `Table`.
    """
    checked_options(method, outside)
    if not isinstance(path, str | PathLike):
        raise DataError(f"read_table needs a file's path, not {path!r:.60}; arrays go to Table")
    try:
        lines = _text(Path(path)).split("\n")
        header = find_header(lines)
        line_numbers, cells = _cells(lines, header)
        del lines
        variables, picked = roles(_names(header, cells, values is not None), values)
        wanted = dict.fromkeys([*variables.values(), *picked])
        columns = _columns(cells, header, list(wanted), line_numbers)
        del cells
        return Table(columns, values=picked, method=method, outside=outside)
    except RowError as error:
        where = " and ".join(f"line {line_numbers[row]}" for row in error.rows)
        raise DataError(f"{path}: {where}: {error.problem}") from None
    except (DataError, MeshError) as error:
        raise DataError(f"{path}: {error}") from None


def _text(path: Path) -> str:
    with TemporaryDirectory() as scratch:
        source = Source(path, Path(scratch))
        if source.head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise DataError("it is a workbook or an archive, not text; save the sheet as CSV")
        text = source.text()
    if "\0" in text or CUT in text:
        raise DataError("it is not a text file; save the table as CSV")
    return text


def _names(header: TableHeader, cells: list[str], is_picked: bool) -> list[str]:
    """The columns that may be variables or values: not a nameless index, and not remarks."""
    names = []
    for k, name in enumerate(header.names):
        if name and header.names.count(name) > 1:
            raise DataError(f"line {header.line + 1}: two columns are named {name!r}")
        if is_picked or variable_of(name):
            names.append(name)
            continue
        text = "\n".join(cells[k :: len(header.names)])
        if name and (_MEANT_AS_NUMBER.search(text) or not text.strip()):
            names.append(name)
        elif not name and text.strip() and any(header.names[:k]):
            raise DataError(f"line {header.line + 1}: column {k + 1} has no name")
    return list(filter(None, names))


def _cells(lines: list[str], header: TableHeader) -> tuple[Array, list[str]]:
    """The line of each row, counted from 1, and the cells of all rows, row after row."""
    body, width = lines[header.start :], len(header.names)
    is_row = np.fromiter(map(bool, map(ROW.match, body)), bool, len(body))
    line_numbers = np.flatnonzero(is_row) + header.start + 1
    if len(line_numbers) == 0:
        raise DataError(f"there are no rows below the header in line {header.line + 1}")
    rows = list(compress(body, is_row))
    open_quotes = _counts(rows, '"') % 2
    if open_quotes.any():
        raise DataError(f"line {line_numbers[open_quotes.argmax()]}: a quote is not closed")

    rows = cut("\n".join(rows), header.separator).split("\n")
    given = _counts(rows, CUT) + 1
    rows = list(map(str.rstrip, rows, repeat(CUT + " ")))
    filled = _counts(rows, CUT) + 1
    # Tabs at the end of a line are gone by now, so a short row there ends in empty cells.
    wrong = (filled > width) | ((given < width) & (header.separator != "\t"))
    if wrong.any():
        k = int(wrong.argmax())
        hint = "; with decimal commas, separate the cells by semicolons"
        raise DataError(
            f"line {line_numbers[k]}, {lines[line_numbers[k] - 1][:60]!r}, has {filled[k]} "
            f"cell(s), but the header in line {header.line + 1} has {width}"
            + (hint if header.separator == "," and filled[k] > width else "")
        )
    padding = map(mul, repeat(CUT), (width - filled).tolist())
    return line_numbers, CUT.join(map(add, rows, padding)).split(CUT)


def _counts(rows: list[str], mark: str) -> Array:
    return np.fromiter(map(str.count, rows, repeat(mark)), int, len(rows))


def _columns(
    cells: list[str], header: TableHeader, names: list[str], line_numbers: Array
) -> dict[str, Array]:
    """The numbers in the columns of these names. Other columns may hold anything."""
    width = len(header.names)
    texts = {name: "\n".join(cells[header.names.index(name) :: width]) for name in names}
    columns = {}
    for name, text in texts.items():
        plain = text.translate(SPELLINGS).replace(",", ".")
        try:
            columns[name] = np.array(plain.replace("_", "?").split("\n"), dtype=float)
        except ValueError:
            line, cell = _first(rf"^(?![ \t]*{NUMBER}[ \t]*$)", [text], line_numbers) or (0, "")
            raise DataError(f"line {line}: {_fault(name, cell)}") from None
    _check_marks(list(texts.values()), header.separator, line_numbers)
    return columns


def _fault(name: str, cell: str) -> str:
    if not cell:
        return f"the cell of {name!r} is empty"
    if re.fullmatch(r"[-+]?\d{1,3}([., '’\u202f]\d{3})+([.,]\d*)?", cell):
        return f"{cell!r} in the column {name!r} has marks between thousands; save it without them"
    return f"{cell[:60]!r} in the column {name!r} is not a number"


def _check_marks(texts: list[str], separator: str, line_numbers: Array) -> None:
    """Refuse a point or comma that may as well stand between thousands."""
    comma, point = (
        _first(re.escape(mark), [text for text in texts if mark in text], line_numbers)
        for mark in ",."
    )
    if comma and point:
        raise DataError(
            f"line {comma[0]} has {comma[1]!r} and line {point[0]} has {point[1]!r}, so it is not "
            f"clear which is the decimal mark; use one, and no marks between thousands"
        )
    # Semicolons go with decimal commas, and the other separators with decimal points.
    mark, unusual = (".", point) if separator == ";" else (",", comma)
    not_thousands = rf"^(?![ \t]*[-+−]?[1-9]\d?\d?[{mark}]\d\d\d[ \t]*$).*[{mark}]"
    if unusual and not _first(not_thousands, texts, line_numbers):
        line, cell = unusual
        raise DataError(
            f"line {line}: {cell!r} may have a decimal mark or one between thousands; write "
            f"{cell.replace(mark, '')} or {cell}0"
        )


def _first(pattern: str, texts: list[str], line_numbers: Array) -> tuple[int, str] | None:
    """The line and the text of the first cell that matches, in the first column that has one."""
    for text in texts:
        if match := re.search(pattern, text, re.M):
            start = text.rfind("\n", 0, match.start()) + 1
            cell = text[start : start + 200].partition("\n")[0]
            return int(line_numbers[text.count("\n", 0, start)]), cell.strip()
    return None
