"""A user's file, which is only ever read: unpacked, decoded, and with the files that it names."""

import codecs
import mmap
import re
from importlib import import_module
from pathlib import Path
from tempfile import mkdtemp
from xml.etree import ElementTree

from bbfem.errors import MeshError

#: The most bytes that a compressed file may unpack to, so that a damaged one cannot fill the disk.
LARGEST_UNPACKED = 2**31

#: So many of a file's first bytes are searched to tell its format: enough to pass long comments.
_HEAD_SIZE = 2**16

#: Files are unpacked so many bytes at a time, which bounds the memory that it takes.
_UNPACKED_AT_ONCE = 2**22

#: Text without a byte-order mark is UTF-16 if every other one of so many first bytes is zero.
#: Every format starts with more ASCII than that.
_UTF16_EVIDENCE = 16

# How compressed files begin, and the module that unpacks each kind.
_COMPRESSED_OPENINGS = {rb"\x1f\x8b\x08": "gzip", rb"\xfd7zXZ\0": "lzma", rb"BZh\d1AY&SY": "bz2"}

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Source:
    """The file at `origin`. `with_data` says whether it is read as a result, with its fields.

    Its bytes are at `path`, which is a scratch file if they had to be unpacked, and the first of
    them are in `head`. `named` has the files that it has named so far, and those that they have.
    """

    def __init__(self, origin: Path, scratch: Path, with_data: bool = False) -> None:
        self.origin = self.path = origin
        self.named: set[Path] = set()
        self.scratch, self.with_data = scratch, with_data
        self.name = re.sub(r"(?i)\.(gz|xz|bz2)$", "", origin.name)
        self.suffix = Path(self.name).suffix.lower()
        try:
            if not origin.is_file():
                raise MeshError("it is not a regular file" if origin.exists() else "no such file")
            self._stamp = self._present_stamp()
            self._read_head()
            for opening, module in _COMPRESSED_OPENINGS.items():
                if re.match(opening, self.head):
                    self._unpack(module)
                    break
        except OSError as error:
            raise MeshError(f"it cannot be opened: {error.strerror}") from None

    def _present_stamp(self) -> tuple[int, int] | None:
        status = self.origin.stat() if self.origin.exists() else None
        return status and (status.st_size, status.st_mtime_ns)

    def check_unchanged(self) -> None:
        """To be called before a field is read, which may be long after the mesh was."""
        if self._present_stamp() != self._stamp:
            raise MeshError("the file has changed since it was opened; call read_result again")

    def _read_head(self) -> None:
        self.size = self.path.stat().st_size
        with self.path.open("rb") as file:
            self.head = file.read(_HEAD_SIZE)

    def _unpack(self, module: str) -> None:
        self.path = Path(mkdtemp(dir=self.scratch), self.name or "mesh")
        with import_module(module).open(self.origin) as packed, self.path.open("wb") as copy:
            while copy.tell() <= LARGEST_UNPACKED:
                try:
                    chunk = packed.read(_UNPACKED_AT_ONCE)
                except EOFError:
                    raise truncated("its compressed data end early") from None
                except Exception as error:  # each of the modules has errors of its own
                    raise damaged(f"it cannot be unpacked ({error})") from None
                if not chunk:
                    break
                copy.write(chunk)
            else:
                raise MeshError(
                    f"it unpacks to more than the limit of {LARGEST_UNPACKED / 2**30:g} GiB; if it "
                    f"is meant to, unpack it first"
                )
        self._read_head()

    def text(self) -> str:
        return tidy_text(self.path.read_bytes())

    def mapped(self) -> mmap.mmap:
        """The bytes, without a copy. They are released with the last reference to them."""
        with self.path.open("rb") as file:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)

    def beside(self, name: str) -> "Source":
        """A file that this one names."""
        path = self.path_of(name)
        if not path.is_file():
            raise MeshError(f"its data are in {name}, which is missing; keep the files together")
        source = Source(path, self.scratch, self.with_data)
        source.named = self.named
        return source

    def path_of(self, name: str) -> Path:
        path = self.origin.parent / name.strip().replace("\\", "/")
        self.named.add(path)
        return path

    def text_with_includes(self, statement: str, chain: tuple[Path, ...] = ()) -> str:
        """The text, with each match of `statement` replaced by the file that its group names."""

        def included(match: re.Match[str]) -> str:
            name = match[1].strip().strip("'\"")
            path = (self.origin.parent / name.replace("\\", "/")).resolve()
            if path in chain or not path.is_file():
                fault = "includes itself" if path in chain else "is missing"
                raise MeshError(f"the included file {name} {fault}")
            return Source(path, self.scratch).text_with_includes(statement, (*chain, path))

        return re.sub(statement, included, self.text(), flags=re.I | re.M)

    def check_count(self, claimed: int, what: str) -> None:
        """Refuse a count that is above the file's size, before memory is taken for it."""
        if claimed > self.size:
            raise claims_too_many(claimed, what)


def decode(raw: bytes) -> str:
    """UTF-16 or UTF-32 where the bytes show it, else UTF-8, else the Windows form of Latin-1."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    start = raw[:_UTF16_EVIDENCE]
    for zeros, letters, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if len(start) == _UTF16_EVIDENCE and not any(start[zeros::2]) and all(start[letters::2]):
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


def tidy_text(raw: bytes) -> str:
    """Text whose lines all end in one newline, with no blanks before it."""
    text = decode(raw).lstrip("\ufeff").rstrip("\x1a\0").replace("\xa0", " ")
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    return "\n".join(map(str.rstrip, text.split("\n"))).rstrip("\n") + "\n"


def compact_text(text: str, comment: str = "") -> str:
    """Tidy text without comments, empty lines or indents."""
    if comment and comment in text:
        text = re.sub(re.escape(comment) + ".*", "", text)
    return "\n".join(filter(None, map(str.strip, text.split("\n")))) + "\n"


def xml_text(raw: bytes) -> str:
    """Decoded XML, without a declaration that may name another encoding than it was saved in."""
    return re.sub(r"^\s*<\?xml[^>]*\?>", "", decode(raw).lstrip("\ufeff").rstrip("\x1a\0")).lstrip()


def parsed_xml(text: str, root: str) -> ElementTree.Element:
    """The tree of a document whose outermost element is called `root`."""
    if not re.search(rf"</{root}\s*>", text):
        raise truncated(f"it ends before </{root}>")
    try:
        return ElementTree.fromstring(text.replace("\xa0", " "))
    except ElementTree.ParseError as error:
        raise damaged(f"its XML is not well formed ({error})") from None


def check_decimal_points(numbers: str) -> None:
    """Refuse a comma among numbers that blanks separate."""
    at = numbers.find(",")
    if at >= 0:
        line = numbers[numbers.rfind("\n", 0, at) + 1 : at + 60].split("\n")[0][-80:]
        raise MeshError(
            f"the line {line!r} has a comma among its numbers; write decimal points, and separate "
            f"numbers by blanks"
        )


def damaged(evidence: str) -> MeshError:
    return MeshError(f"the file is damaged: {evidence}")


def truncated(detail: str) -> MeshError:
    return MeshError(f"the file is truncated or incomplete: {detail}; copy or export it again")


def claims_too_many(claimed: int, what: str) -> MeshError:
    return truncated(f"its header claims {claimed:,} {what}, more than it can hold")
