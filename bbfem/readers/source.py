"""A user's file, which is only ever read, and the repaired copies that meshio gets instead."""

import codecs
import re
from pathlib import Path

from ..errors import MeshError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Source:
    """The file at `path`. `with_data` says whether values at its points are wanted too."""

    def __init__(self, path: Path, scratch: Path, with_data: bool = False) -> None:
        self.path, self.scratch, self.with_data = path, scratch, with_data
        try:
            if not path.is_file():
                raise MeshError("it is not a regular file" if path.exists() else "no such file")
            self.size = path.stat().st_size
            with path.open("rb") as file:
                self.head = file.read(2**16)
        except OSError as error:
            raise MeshError(f"it cannot be opened: {error.strerror}") from None

    def text(self) -> str:
        return tidy(self.path.read_bytes())

    def copy(self, content: str | bytes) -> str:
        """The path of a scratch file with this content. It is gone after the read."""
        path = self.scratch / "copy"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    def text_with_includes(self, statement: str, chain: tuple[Path, ...] = ()) -> str:
        """The text, with each match of `statement` replaced by the file that its group names."""

        def included(match: re.Match[str]) -> str:
            name = match[1].strip().strip("'\"")
            path = (self.path.parent / name.replace("\\", "/")).resolve()
            if path in chain or not path.is_file():
                fault = "includes itself" if path in chain else "is missing"
                raise MeshError(f"the included file {name} {fault}")
            return Source(path, self.scratch).text_with_includes(statement, (*chain, path))

        return re.sub(statement, included, self.text(), flags=re.I | re.M)

    def check_count(self, claimed: int, what: str) -> None:
        if claimed > self.size:
            raise too_many(claimed, what)


def decode(raw: bytes) -> str:
    """UTF-16 or UTF-32 where the bytes show it, else UTF-8, else the Windows form of Latin-1."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    for zeros, letters, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if len(raw) >= 16 and not any(raw[zeros:16:2]) and all(raw[letters:16:2]):
            return raw.decode(encoding, "replace")
    raw = raw.removeprefix(codecs.BOM_UTF8)
    for encoding in ("utf-8", "cp1252"):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return raw.decode("latin-1")


def decode_name(raw: bytes) -> str:
    """A name from a field of fixed width."""
    return decode(raw.split(b"\0")[0]).strip()


def tidy(raw: bytes) -> str:
    """Text whose lines all end in one newline, with no blanks before it."""
    text = decode(raw).lstrip("\ufeff").rstrip("\x1a\0").replace("\xa0", " ")
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    return "\n".join(map(str.rstrip, text.split("\n"))).rstrip("\n") + "\n"


def compact(text: str, comment: str = "") -> str:
    """Tidy text without comments, empty lines or indents."""
    if comment and comment in text:
        text = re.sub(re.escape(comment) + ".*", "", text)
    return "\n".join(filter(None, map(str.strip, text.split("\n")))) + "\n"


def check_decimal_points(numbers: str) -> None:
    """Refuse a comma among numbers that blanks separate. numpy would read up to it and stop."""
    at = numbers.find(",")
    if at >= 0:
        line = numbers[numbers.rfind("\n", 0, at) + 1 : at + 60].split("\n")[0][-80:]
        raise MeshError(
            f"the line {line!r} has a comma among its numbers; write decimal points, and separate "
            f"numbers by blanks"
        )


def truncated(detail: str) -> MeshError:
    return MeshError(f"the file is truncated or incomplete: {detail}; copy or export it again")


def too_many(claimed: int, what: str) -> MeshError:
    return truncated(f"its header claims {claimed:,} {what}, more than it can hold")
