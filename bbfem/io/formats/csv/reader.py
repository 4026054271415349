"""From a text file of columns to a `Table`. Whole columns are converted at once."""

import re
from collections import Counter
from itertools import chain, compress, repeat
from operator import add, mul
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bbfem._arrays import Array
from bbfem.data.tables.arrangement import RowError
from bbfem.data.tables.columns import ColumnNames, listed_names, roles, variable_of
from bbfem.data.tables.table import Method, Outside, Table, checked_options
from bbfem.errors import DataError, MeshError
from bbfem.io.contents.source import Source, tidy_text

from . import dialects
from .cells import (
    CUT,
    NUMBER,
    ROW,
    as_python_numbers,
    cells_of,
    cut,
    error_rows,
    holds_words,
    is_number,
)
from .header import MOST_LINES, TableHeader, find_header
from .plain import head_of_long_file, plain_rows

#: The texts of all cells, row after row; or `(rows, columns)`, if all are numbers.
Cells = list[str] | Array
#: The line of each row, counted from 1.
LineNumbers = Array | range


def read_table(
    path: str | PathLike[str],
    *,
    values: ColumnNames | None = None,
    method: Method | str = "linear",
    outside: Outside | str = None,
    axes: ColumnNames | None = None,
) -> Table:
    """The `Table` in a text file whose header names the columns.

    Commas, semicolons, tabs or blanks separate the cells, and numbers may have decimal commas. A
    title, comments, empty rows and columns of words are skipped. A file in which two lines could be
    the header is refused. The other arguments are those of `Table`.
    """
    checked_options(method, outside)
    if not isinstance(path, str | PathLike):
        raise DataError(f"read_table needs a file's path, not {path!r:.60}; arrays go to Table")
    try:
        with TemporaryDirectory() as scratch:
            header, line_numbers, cells = _read(Source(Path(path), Path(scratch)), values, axes)
        columns, picked = _table_columns(cells, header, values, axes, line_numbers)
        del cells
        return Table(columns, values=picked, method=method, outside=outside, axes=axes)
    except RowError as error:
        # With a column for each time, the table has the file's rows once for each.
        where = " and ".join(f"line {line_numbers[row % len(line_numbers)]}" for row in error.rows)
        raise DataError(f"{path}: {where}: {error.problem}") from None
    except (DataError, MeshError) as error:
        raise DataError(f"{path}: {error}") from None


def _read(
    source: Source, values: ColumnNames | None, axes: ColumnNames | None
) -> tuple[TableHeader, LineNumbers, Cells]:
    """The header, the line of each row, and the cells."""
    if source.head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise DataError("it is a workbook or an archive, not text; save the sheet as CSV")

    def lines_and_header(text: str) -> tuple[list[str], TableHeader]:
        if "\0" in text or CUT in text:
            raise DataError("it is not a text file; save the table as CSV")
        lines = text.split("\n")
        head = dialects.join_tecplot_header(lines[:MOST_LINES])
        lines[:MOST_LINES] = head = dialects.name_probes(head, values is not None)
        return lines, find_header(head, [] if axes is None else listed_names(axes, "axes"))

    head = head_of_long_file(source.path)
    if head is not None and b"\0" not in head:  # as in UTF-16, which cannot be cut at any byte
        header = lines_and_header(tidy_text(head))[1]
        if (rows := plain_rows(source.path, header)) is not None:
            return header, range(header.start + 1, header.start + 1 + len(rows)), rows
    lines, header = lines_and_header(source.text())
    return header, *_cells(lines, header)


def _table_columns(
    cells: Cells,
    header: TableHeader,
    values: ColumnNames | None,
    axes: ColumnNames | None,
    line_numbers: LineNumbers,
) -> tuple[dict[str, Array], list[str]]:
    """The columns for a `Table`, and the names of those that are its values.

    A quantity that has a column for each time becomes one column, beside one of the times.
    """
    names = _usable_names(header, cells, values is not None)
    picks_one_time = "@" in str(values)
    quantities = names if picks_one_time else list(dict.fromkeys(map(dialects.quantity_of, names)))
    variables, picked = roles(quantities, values, axes)
    wanted = list(dict.fromkeys([*variables.values(), *picked]))
    in_time = {} if picks_one_time else dialects.time_columns(names, wanted)
    if not in_time:
        return _numbers(cells, header, wanted, line_numbers), picked

    if time_column := next((name for name in wanted if variable_of(name) == "t"), None):
        raise DataError(
            f"both the column {time_column!r} and the names with @ give the time; remove it"
        )
    times = sorted(next(iter(in_time.values())))
    sources = {
        name: [in_time[name][t] if name in in_time else name for t in times] for name in wanted
    }
    numbers = _numbers(cells, header, list(chain(*sources.values())), line_numbers)
    columns = {name: np.concatenate([numbers[each] for each in sources[name]]) for name in wanted}
    return columns | {"t": np.repeat(times, len(line_numbers))}, picked


def _usable_names(header: TableHeader, cells: Cells, is_picked: bool) -> list[str]:
    """The columns that may be variables or values: not a nameless index, and not remarks."""
    names, counts = [], Counter(header.names)
    for k, name in enumerate(header.names):
        if name and counts[name] > 1:
            raise DataError(f"line {header.line + 1}: two columns are named {name!r}")
        if not isinstance(cells, list) or (name and (is_picked or header.variable_of(name))):
            names.append(name)
            continue
        text = "\n".join(cells[k :: len(header.names)])
        if name:
            if not holds_words(text):
                names.append(name)
        elif any(header.names[:k]):
            if text.strip() and not is_picked:
                raise DataError(f"line {header.line + 1}: column {k + 1} has no name")
        elif re.search(r"^\W*\d*[.,]\d*[1-9]\d*(?:[eE]\S+)?$", text, re.M):
            raise DataError(
                f"line {header.line + 1}: column {k + 1} has no name, and its fractions are no "
                f"numbers of rows; name it, as x if it is that coordinate"
            )
    return names


def _rows(lines: list[str], header: TableHeader) -> tuple[Array, list[str]]:
    """The line of each row, counted from 1, and its text."""
    body = lines[header.start :]
    is_row = _matches(ROW, body)
    if not is_row.any():
        raise DataError(f"there are no rows below the header in line {header.line + 1}")
    # Before a label, a # makes a comment of the row. In a column of numbers it starts an error.
    if is_number(cells_of(body[is_row.argmax()], header.separator)[0]) and not is_row.all():
        skipped = np.flatnonzero(~is_row)
        pattern = error_rows(header.separator, len(header.names))
        is_row[skipped] = _matches(pattern, list(map(body.__getitem__, skipped.tolist())))
    return np.flatnonzero(is_row) + header.start + 1, list(compress(body, is_row))


def _cells(lines: list[str], header: TableHeader) -> tuple[Array, list[str]]:
    """The line of each row, counted from 1, and the cells of all rows, row after row."""
    (line_numbers, rows), width = _rows(lines, header), len(header.names)
    open_quotes = _counts(rows, '"') % 2
    if open_quotes.any():
        raise DataError(f"line {line_numbers[open_quotes.argmax()]}: a quote is not closed")
    text = "\n".join(rows)
    if header.has_vectors:
        vector_counts = _counts(rows, "(")
        differs = (vector_counts != vector_counts[0]) | (vector_counts != _counts(rows, ")"))
        if differs.any():
            line = line_numbers[differs.argmax()]
            raise DataError(f"line {line} has other parentheses than the vectors of the first row")
        text = dialects.without_parentheses(text)

    rows = cut(text, header.separator).split("\n")
    del text
    given = _counts(rows, CUT) + 1
    if header.separator == " " and (given != width).any():
        rows = _with_remarks_as_one_cell(rows, width)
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


def _with_remarks_as_one_cell(rows: list[str], width: int) -> list[str]:
    """Rows that were cut at blanks. If the last column holds words, each gets one cell there."""
    cell, text = rf"[^{CUT}\n]*", "\n".join(rows)
    row = re.compile(rf"^((?:{cell}{CUT}){{{width - 2}}}{cell}){CUT}?({cell}).*", re.M)
    if not holds_words(row.sub(r"\2", text)):
        return rows
    return row.sub(rf"\1{CUT}\2", text).split("\n")


def _matches(pattern: re.Pattern[str], lines: list[str]) -> Array:
    return np.fromiter(map(bool, map(pattern.match, lines)), bool, len(lines))


def _counts(rows: list[str], mark: str) -> Array:
    return np.fromiter(map(str.count, rows, repeat(mark)), int, len(rows))


def _numbers(
    cells: Cells, header: TableHeader, names: list[str], line_numbers: LineNumbers
) -> dict[str, Array]:
    """The numbers in the columns of these names. Other columns may hold anything."""
    width = len(header.names)
    column_of = {name: k for k, name in enumerate(header.names)}
    if not isinstance(cells, list):
        return {name: cells[:, column_of[name]] for name in names}
    texts = {name: "\n".join(cells[column_of[name] :: width]) for name in dict.fromkeys(names)}
    columns = {}
    for name, text in texts.items():
        plain = as_python_numbers(text)
        try:
            columns[name] = np.array(plain.replace("_", "?").split("\n"), dtype=float)
        except ValueError:
            line, cell = _first(rf"^(?![ \t]*{NUMBER}[ \t]*$)", [text], line_numbers) or (0, "")
            raise DataError(f"line {line}: {_fault(name, cell)}") from None
    _check_marks(list(texts.values()), header.separator, line_numbers)
    return columns


def _fault(name: str, cell: str) -> str:
    """Why a cell of this column is no number."""
    if re.fullmatch(r"[-+]?\d{1,3}([., '’\u202f]\d{3})+([.,]\d*)?", cell):
        return f"{cell!r} in the column {name!r} has marks between thousands; save it without them"
    fault = f"the cell of {name!r} is empty"
    if cell:
        fault = f"{cell[:60]!r} in the column {name!r} is not a number"
    if variable_of(name):
        return fault
    return f"{fault}; mend it, or pick other columns with values= or FILE:NAME"


def _check_marks(texts: list[str], separator: str, line_numbers: LineNumbers) -> None:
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


def _first(pattern: str, texts: list[str], line_numbers: LineNumbers) -> tuple[int, str] | None:
    """The line and the text of the first cell that matches, in the first column that has one."""
    for text in texts:
        if match := re.search(pattern, text, re.M):
            start = text.rfind("\n", 0, match.start()) + 1
            cell = text[start : start + 200].partition("\n")[0]
            return int(line_numbers[text.count("\n", 0, start)]), cell.strip()
    return None
