"""From the text of the data flags to the data that `Space` takes."""

import re
from argparse import Namespace
from collections.abc import Mapping

from bbfem.data.formulas.names import DataLike, definitions, formula
from bbfem.data.formulas.parser import parse
from bbfem.data.formulas.words import TOKEN, check_name
from bbfem.data.slip import Slip, slip
from bbfem.data.tables.table import METHODS, Table
from bbfem.errors import DataError, warn
from bbfem.fem import Space
from bbfem.mesh import Mesh
from bbfem.mesh.groups import split_names
from bbfem.methods.boundary.entries import DirichletData
from bbfem.methods.boundary.points import is_point
from bbfem.methods.boundary.rates import Flux
from bbfem.methods.boundary.where import Where
from bbfem.methods.patch_data import CellData

from .sources import Loaded, file_and_name, load_name

#: The condition that picks the whole outer boundary.
EVERYWHERE = "0 == 0"

#: What each name of `--let` stands for.
Names = Mapping[str, DataLike]


class SlipFlag(str):
    """The text of `--slip`, with its G. It stands among those of `--dirichlet`."""

    def __new__(cls, text: str) -> "SlipFlag":
        return super().__new__(cls, text if ":" in text else f"{text}: 0")


def _lets(flags: list[str]) -> dict[str, tuple[str, list[str] | None]]:
    """The text that each `--let` gives its name, and any axes in brackets after the name."""
    lets: dict[str, tuple[str, list[str] | None]] = {}
    for flag in flags:
        name, equals, text = (part.strip() for part in flag.partition("="))
        if not equals or not text:
            raise DataError(f"write --let NAME=FORMULA or --let NAME=@FILE[:COLUMN], not {flag!r}")
        axes = None
        if called := re.fullmatch(r"(\w+)\s*\((.+)\)", name):
            name, axes = called[1], [axis.strip() for axis in called[2].split(",")]
            if not text.startswith("@"):
                raise DataError(
                    f"in --let {flag!r}: only a table has axes, as in {called[0]}=@FILE"
                )
        check_name(name)
        if name in lets:
            raise DataError(f"--let gives the name {name} twice")
        lets[name] = text, axes
    return lets


def names(args: Namespace) -> tuple[Names, list[Loaded]]:
    """What the names of all `--let` flags stand for, and those of them that files give."""
    lets = _lets(args.let)
    meanings: dict[str, DataLike] = {name: text for name, (text, _) in lets.items()}
    in_files = {name: (text[1:], axes) for name, (text, axes) in lets.items() if text[0] == "@"}
    for text, _ in in_files.values():
        file_and_name(text)
    definitions(meanings | dict.fromkeys(in_files, ()))  # faults show before a long file is read
    loaded = {name: load_name(name, text, axes, args) for name, (text, axes) in in_files.items()}
    if args.between != METHODS[0] and not any(isinstance(e.data, Table) for e in loaded.values()):
        raise DataError("--between needs a table or a raster in --let")
    return meanings | {name: each.data for name, each in loaded.items()}, list(loaded.values())


def warn_of_unused(flags: list[str], entries: list[str]) -> None:
    """A name that no formula has is likely a mistake, such as t for T."""
    texts = {name: text for name, (text, _) in _lets(flags).items()}
    formulas = [entry.rpartition(":")[2] for entry in entries]
    formulas += [text for text in texts.values() if not text.startswith("@")]
    parts = [part for text in formulas for part in parse(text.strip(), texts) if part]
    in_places = {word for entry in entries for word in TOKEN.findall(entry.rpartition(":")[0])}
    for name in sorted(texts.keys() - in_places):
        if not any(name in part.variables or name in dict(part.calls) for part in parts):
            warn(f"--let gives the name {name}, but no formula uses it")


def _data(text: str, names: Names) -> DataLike:
    return formula(text.strip(), **names)


def _where(text: str, mesh: Mesh, names: Names) -> Where:
    """A place, in whose conditions the names serve. A group goes before a name that is the same."""
    groups = mesh.boundaries, mesh.edge_sets, mesh.vertex_sets
    places = split_names(text, *groups)
    if not names.keys() & TOKEN.findall(text):
        return text
    if isinstance(places, tuple):
        return tuple(_where(place, mesh, names) for place in places)
    is_place = is_point(text) or any(text in kind for kind in groups)
    return text if is_place else formula(text, **names)


def check_formula(entry: str, names: Names) -> None:
    """Parse the formula of a flag, so that a mistake shows before the mesh is read."""
    where, colon, text = entry.rpartition(":")
    if "?" in where and re.search("[<>=]", where):
        raise DataError(f"in {entry!r}: write where(test, a, b) for test ? a : b")
    try:
        parse(text.strip(), names)
    except DataError as error:
        if colon or "column 1: unknown name" not in str(error):
            raise
        raise DataError(f'{error}\nTo name a boundary or region, write "NAME: FORMULA".') from None


def dirichlet(entries: list[str], space: Space, names: Names) -> DirichletData:
    """The data of all `--dirichlet` and `--slip` flags."""
    if len(entries) == 1 and ":" not in entries[0]:
        return _data(entries[0], names)
    data: dict[Where, DataLike | Slip] = {}
    for entry in entries:
        where, colon, text = entry.rpartition(":")
        key = _where(where.strip(), space.mesh, names) if colon else EVERYWHERE
        while key in data:  # the same place again, perhaps for another component
            key = (key,)
        data[key] = slip(_data(text, names)) if isinstance(entry, SlipFlag) else _data(text, names)
    return data


def flux(entries: list[str], keeps_flux: bool, space: Space, names: Names) -> Flux:
    """What `--flux` and `--keep-flux` ask for."""
    rates: dict[Where, DataLike] = {}
    for where, colon, text in (entry.rpartition(":") for entry in entries):
        if not colon or where.strip() in rates:
            raise DataError('each --flux needs a boundary of its own: "WHERE: RATE"')
        rates[_where(where.strip(), space.mesh, names)] = _data(text, names)
    return rates or keeps_flux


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
