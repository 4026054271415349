"""From the text of the data flags to the data that `Space` takes."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from bbfem.data.formulas.names import DataLike, definitions, formula
from bbfem.data.formulas.parser import parse
from bbfem.data.formulas.words import check_name
from bbfem.data.tables.table import Table
from bbfem.errors import DataError, warn
from bbfem.fem import Field, Space
from bbfem.io import saving
from bbfem.io.formats.csv.reader import read_table
from bbfem.io.formats.mfem.grid_functions import read_field
from bbfem.io.reading import read_point_data
from bbfem.methods.boundary.entries import BoundaryData
from bbfem.methods.boundary.where import Where
from bbfem.methods.patch_data import CellData

#: The condition that picks the whole outer boundary.
EVERYWHERE = "0 == 0"

#: What each name of `--let` stands for.
Names = Mapping[str, DataLike]


def _let_texts(flags: list[str]) -> dict[str, str]:
    """The text that each `--let` gives its name."""
    texts: dict[str, str] = {}
    for flag in flags:
        name, equals, text = (part.strip() for part in flag.partition("="))
        if not equals or not text:
            raise DataError(f"write --let NAME=FORMULA or --let NAME=@FILE[:COLUMN], not {flag!r}")
        check_name(name)
        if name in texts:
            raise DataError(f"--let gives the name {name} twice")
        texts[name] = text
    return texts


def _tables(flags: list[str]) -> dict[str, tuple[str, str | None]]:
    """The file and the column of each name that stands for a table."""
    return {
        name: file_and_name(os.path.expanduser(text[1:]))
        for name, text in _let_texts(flags).items()
        if text.startswith("@")
    }


def table_files(flags: list[str]) -> list[str]:
    return [path for path, _ in _tables(flags).values()]


def names(flags: list[str]) -> Names:
    """What the names of all `--let` flags stand for. Their tables are read here."""
    meanings: dict[str, DataLike] = dict(_let_texts(flags))
    tables = _tables(flags)
    definitions(meanings | dict.fromkeys(tables, 0))  # a slip shows before a long table is read
    for name, (path, column) in tables.items():
        meanings[name] = read_table(path, values=column)
    return meanings


def warn_of_unused(flags: list[str], entries: list[str]) -> None:
    """A name that no formula has is likely a slip, such as t for T."""
    texts = _let_texts(flags)
    formulas = [entry.rpartition(":")[2] for entry in entries]
    formulas += [text for text in texts.values() if not text.startswith("@")]
    parts = [part for text in formulas for part in parse(text.strip(), texts) if part]
    for name in texts:
        if not any(name in part.variables for part in parts):
            warn(f"--let gives the name {name}, but no formula uses it")


def described(names: Names) -> list[str]:
    """The report's lines on how the tables were read."""
    return [
        f"table {name}: {repr(value).removeprefix('<Table: ')[:-1]}"
        for name, value in names.items()
        if isinstance(value, Table)
    ]


def _data(text: str, names: Names) -> DataLike:
    return formula(text.strip(), **names)


def check_formula(entry: str, names: Names) -> None:
    """Parse the formula of a flag, so that a slip shows before the mesh is read."""
    where, colon, text = entry.rpartition(":")
    if "?" in where and re.search("[<>=]", where):
        raise DataError(f"in {entry!r}: write where(test, a, b) for test ? a : b")
    try:
        parse(text.strip(), names)
    except DataError as error:
        if colon or "column 1: unknown name" not in str(error):
            raise
        raise DataError(f'{error}\nTo name a boundary or region, write "NAME: FORMULA".') from None


def dirichlet(entries: list[str], space: Space, names: Names) -> BoundaryData:
    """The data of all `--dirichlet` flags."""
    if len(entries) == 1 and ":" not in entries[0]:
        return _data(entries[0], names)
    data: dict[Where, DataLike] = {}
    for where, colon, text in (entry.rpartition(":") for entry in entries):
        key: Where = where.strip() if colon else EVERYWHERE
        while key in data:  # the same place again, perhaps for another component
            key = (key,)
        data[key] = _data(text, names)
    return data


def initial(entries: list[str], space: Space, names: Names) -> "CellData | None":
    """The data of all `--initial` flags, or None."""
    if len(entries) <= 1 and ":" not in "".join(entries):
        return _data(entries[0], names) if entries else None
    data: dict[str, DataLike] = {}
    for where, colon, text in (entry.rpartition(":") for entry in entries):
        key = where.strip()
        if not colon or key in data:
            raise DataError(
                'with several --initial, each needs a region of its own: "REGION: FORMULA"'
            )
        data[key] = _data(text, names)
    return data


def file_and_name(text: str) -> tuple[str, str | None]:
    """FILE and NAME. Both may hold colons, so the file is the first part that exists."""
    for at in [len(text), *(k for k, letter in enumerate(text) if letter == ":")]:
        if Path(text[:at]).is_file():
            return text[:at], text[at + 1 :] or None
    raise DataError(f"{text}: no such file")


def from_file(text: str, space: Space) -> Field:
    """The field of `--initial-from`."""
    path, name = file_and_name(text)
    if Path(path).suffix.lower() in (".csv", ".tsv"):
        raise DataError(f"{path} is no result of a solver; write --let u=@{text} --initial u")
    if Path(path).suffix.lower() == ".gf":
        if name is not None:
            raise DataError(f"{path} holds one field, which has no name")
        return read_field(path, space.mesh)
    if Path(path).suffix.lower() not in saving.ARRAYS:
        return Field.from_vertices(*read_point_data(path, name))
    saved = saving.load(path)
    field = saved.field
    if field is None or name not in (None, saved.name):
        held = "Dirichlet data only" if field is None else f"one field, {saved.name}"
        raise DataError(f"{path} holds {held}")
    return field
