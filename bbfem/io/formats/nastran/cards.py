"""The cards of Nastran's bulk data, each on one line with commas between its fields."""

import re

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError

from .grids import parse_reals

#: The fields of a line after its name, or half as many if they are large.
FIELDS_PER_LINE = 8

#: The most cards that one line may repeat. Its few characters could claim any count.
_MOST_REPEATS = 10**7

_IS_FIXED = r"(?m)^(?![^\n]*,)"
_IS_CONTINUED = r"(?=\n[+*,])"
# The marker at the end of a line whose continuation does not follow at once.
_OPEN_MARKER = re.compile(r"(?m)(?:^[^,\n]{72}|,) *[+*](\w+)\n(?![+*]\1)")
# A card, and the cards after it that are written as changes to it.
_REPLICATED = re.compile(r"(?m)^(.*)\n((?:(?:=|\w+,(?:.*,)?[=*]).*\n)+)")


def free_field_cards(text: str) -> str:
    """The cards of bulk data in any of the three forms of field, without blanks."""
    text = re.sub(r"\n\s*\n", "\n", "\n" + text)
    markers = set(re.findall(r"(?m)^[+*](\w{1,7})", text))
    if misplaced := markers and markers.intersection(_OPEN_MARKER.findall(text)):
        raise MeshError(
            f"the continuation +{min(misplaced)} does not follow its card; move it there"
        )
    # A fixed line has eight fields of 8 columns or, with a star, four of 16. Its marker is dropped.
    large = r"(?=.{0,7}\*)(?!=)(.{1,8})" + "(.{0,16})" * 4
    text = re.sub(_IS_FIXED + large + ".*", _groups(4), text)
    text = re.sub(_IS_FIXED + "(.{1,8})" + "(.{0,8})" * 8 + ".*", _groups(8), text)
    text = re.sub(r",([+*][A-Z]\w*|[+*]\d*)" + _IS_CONTINUED, "", text.replace(" ", ""))
    # The fields that a continued line leaves out are blank. What follows them is a marker.
    for name, count in ((r"([^,\n]*\*[^,\n]*)", 4), (r"([^,\n*]*)", FIELDS_PER_LINE)):
        line = name + r"(?:,([^,\n]*+))?+" * count + r"(?:,(?![-\d.]+\n)[^,\n]*)?"
        text = re.sub(r"(?m)^(?=.)" + line + _IS_CONTINUED, _groups(count), text)
    return re.sub(r"\n([+*][^,\n]*)?,", ",", text).replace("*,", ",")


def _groups(count: int) -> str:
    """The replacement that joins a name and so many fields."""
    return ",".join(rf"\{k}" for k in range(1, count + 2))


def with_replicas(cards: str, names: str) -> str:
    """The cards, with the replications of those that match `names` written out.

    A field `=` copies that of the card before, `==` all that are left, and `*x` adds x to it.
    A line `=n` does again, n times, what the line before it did.
    """

    def written_out(match: re.Match[str]) -> str:
        card, lines = match[1].split(","), [match[1]]
        changes: list[str] = []
        for line in match[2].splitlines():
            name, *fields = line.rstrip(",").split(",")
            repeats = re.fullmatch(r"=\(?(\d+)\)?", name)
            if name.startswith("="):
                name, fields = card[0], (["=="] if name == "==" else fields)
            if not re.fullmatch(names, name):
                card = [name]
                continue
            if fields or not repeats:
                changes = fields
            try:
                table = _replicas([name, *card[1:]], changes, int(repeats[1]) if repeats else 1)
            except ValueError:
                raise MeshError(
                    f"the replication {line.rstrip(',')!r:.60} is not understood: only =, ==, *x "
                    f"and =n on cards of one line are; write its cards out"
                ) from None
            lines += map(",".join, table.tolist())
            card = table[-1].tolist()
        return "\n".join(lines) + "\n"

    return _REPLICATED.sub(written_out, cards) if "=" in cards or ",*" in cards else cards


def _replicas(card: list[str], changes: list[str], count: int) -> Array:
    """The fields `(count, fields)` of cards that each differ from the one before by `changes`."""
    is_continued = any(card[1 + FIELDS_PER_LINE :]) or len(changes) > FIELDS_PER_LINE
    if is_continued or not changes or not 0 < count <= _MOST_REPEATS:
        raise ValueError
    if "==" in changes:
        changes = changes[: changes.index("==")] + ["="] * FIELDS_PER_LINE
    columns = [np.full(count, card[0])]
    for old, change in zip([*card[1:], *[""] * FIELDS_PER_LINE], changes[:FIELDS_PER_LINE]):
        if change.startswith("*"):
            step = change[1:].strip("()")
            if "." in old + step:
                start, increment = parse_reals(np.array([old, step]))
                columns.append(np.strings.mod("%.14E", start + increment * np.arange(1, count + 1)))
            else:
                columns.append((int(old) + int(step) * np.arange(1, count + 1)).astype(str))
        elif re.fullmatch(r"=|[-+.\w]*", change):
            columns.append(np.full(count, old if change == "=" else change))
        else:
            raise ValueError
    return np.column_stack(columns)
