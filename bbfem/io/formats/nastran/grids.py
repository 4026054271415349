"""The grid points of a Nastran deck, and the coordinate systems that they are given in."""

import re

import numpy as np

from bbfem._arrays import Array
from bbfem._rounding import USUAL_DIGITS, written_rounding
from bbfem.errors import MeshError
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import Numbering, parse_numbers, rows_by_tag

#: The rounding of a field of eight columns, relative to the largest number. After a sign and a
#: point, it has room for five or six digits.
SMALL_FIELD_ROUNDING = 1e-5

#: Numbers that are rounded more finely than this, relative to the largest, need wider fields.
_FINEST_SMALL_FIELD = 1e-8

# A GRID card in which a coordinate is not real. A decimal comma would split one into two integers.
_GRID_WITH_INTEGER = re.compile(r"(?m)^GRID,\d+,\d*,(?!(([^,\n]*[.E][^,\n]*|0?)(,|$)){3}).*")


def read_grids(cards: str) -> tuple[Contents, Numbering]:
    """The points in the basic system, and their numbers.

    `cards` has one card a line, with commas between its fields.
    """
    if card := _GRID_WITH_INTEGER.search(cards.replace("\n", ",,\n")):
        raise MeshError(
            f"the card {card[0][:60].rstrip(',')!r} needs coordinates with decimal points"
        )
    fields = _fields(cards, "GRID", 5)
    default = re.search(r"(?m)^GRDSET,[^,\n]*,(\d+)", cards)
    system_numbers = np.where(fields[:, 1] == "", default[1] if default else "0", fields[:, 1])
    written = parse_reals(fields[:, 2:])
    points, systems = written.copy(), _CoordinateSystems(cards)
    for system, rows in rows_by_tag(system_numbers.astype(np.int64)).items():
        points[rows] = systems.to_basic(written[rows], system)
    contents = Contents(points)
    contents.keep_rounding(written)
    farthest = np.abs(written).max()
    if 0 < _FINEST_SMALL_FIELD * farthest < written_rounding(written, USUAL_DIGITS):
        rounding = written_rounding(written, _fewest_digits(fields[:, 2:][written != 0]))
        rounding = max(SMALL_FIELD_ROUNDING * farthest, rounding)
        contents.relative_rounding = rounding / np.abs(points).max()
    return contents, Numbering(fields[:, 0].astype(np.int64), "grid points")


def _fields(cards: str, name: str, count: int) -> Array:
    """The first fields `(cards, count)` of the cards of one name, as text."""
    rows = re.findall(rf"(?m)^{name}(?=,)" + r"(?:,([^,\n]*))?" * count, cards)
    return np.array(rows, dtype=str).reshape(len(rows), count)


def parse_reals(fields: Array) -> Array:
    """The numbers in fields. A blank field is 0, and an exponent needs no letter, as in 1.5-3."""
    text = " ".join(np.where(fields == "", "0", fields).ravel().tolist())
    return parse_numbers(re.sub(r"(?<=[\d.])(?=[-+])", "E", text)).reshape(fields.shape)


def _fewest_digits(fields: Array) -> int:
    """The fewest digits, apart from its exponent, of a number that fills its eight columns."""
    full = " ".join(fields[np.strings.str_len(fields) == 8].tolist())
    return min(map(len, re.findall(r"\d*\.\d*", full)), default=USUAL_DIGITS + 1) - 1


class _CoordinateSystems:
    """The CORD2R, CORD2C and CORD2S systems: an origin, a point on z, and one in the xz plane."""

    def __init__(self, cards: str) -> None:
        self.cards = {
            int(row[0]): (kind, int(row[1] or 0), parse_reals(row[2:]).reshape(3, 3))
            for kind in "RCS"
            for row in _fields(cards, f"CORD2{kind}", 11)
        }

    def to_basic(self, points: Array, system: int, chain: tuple[int, ...] = ()) -> Array:
        """Points of a system in the basic one. `chain` has the systems that are defined by it."""
        if system == 0:
            return points
        if system not in self.cards or system in chain:
            raise MeshError(
                f"it has grid points in the coordinate system {system}, which no CORD2R, CORD2C or "
                f"CORD2S card defines; export it in the basic system"
            )
        kind, parent, anchors = self.cards[system]
        r, (a, b) = points[:, 0], np.radians(points[:, 1:].T)
        if kind == "C":
            points = np.column_stack([r * np.cos(a), r * np.sin(a), points[:, 2]])
        elif kind == "S":
            points = np.transpose(r * [np.sin(a) * np.cos(b), np.sin(a) * np.sin(b), np.cos(a)])
        origin, on_z, in_xz = self.to_basic(anchors, parent, (*chain, system))
        y = np.cross(on_z - origin, in_xz - origin)
        axes = np.array([np.cross(y, on_z - origin), y, on_z - origin])
        return origin + points @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))
