"""The sections of a Gmsh file: where they are, and all but the nodes and elements."""

import re
from mmap import mmap

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError
from bbfem.io.contents.rows import as_integers, parse_numbers
from bbfem.io.contents.source import claims_too_many, damaged, decode, truncated

#: The physical groups of each geometric entity, by (dimension, number).
PhysicalGroups = dict[tuple[int, int], set[int]]

_SECTION_OPENING = re.compile(rb"\s*\$(\w+)[ \t\r]*(\n|\Z)")


class MshFile:
    """The bodies of the sections, and what `$MeshFormat` says of them."""

    def __init__(self, data: bytes | mmap) -> None:
        self.data, self.sections = data, _find_sections(data)
        line, _, after_line = bytes(self.body("MeshFormat")).lstrip().partition(b"\n")
        version, binary, size_t = line.decode().split()
        supported = (
            "2" if version[0] == "2" else {"4": "4.0", "4.0": "4.0", "4.1": "4.1"}.get(version)
        )
        if supported is None:
            raise MeshError(f"Gmsh format {version} cannot be read; save it as version 4.1 or 2.2")
        self.version, self.is_ascii = supported, binary == "0"
        order = ">" if after_line.startswith(b"\0\0\0\1") else "<"
        size = f"i{size_t}" if supported == "4.1" and not self.is_ascii else "i8"
        #: The binary types of ints, doubles and sizes.
        self.types = {k: np.dtype(order + t) for k, t in zip("ids", ("i4", "f8", size))}

    def release(self) -> None:
        _release(self.data)

    def body(self, name: str) -> memoryview:
        """The body of a section. Appended views repeat the mesh, so its copies must be equal."""
        if name not in self.sections:
            raise truncated(f"it has no ${name} section")
        first, *others = self.sections[name]
        if any(other != first for other in others):
            raise MeshError(f"it has several ${name} sections; open it in Gmsh and save it again")
        return first

    def counted(self, name: str) -> tuple[int, bytes]:
        """The count on the first line of a section, and the rest."""
        line, _, after_line = bytes(self.body(name)).lstrip().partition(b"\n")
        if not line.strip().isdigit():
            raise damaged(f"${name} does not start with a count")
        return int(line), after_line


def _release(data: bytes | mmap) -> None:
    """Give back the pages of a mapped file, so that passing over many steps takes no memory."""
    if isinstance(data, mmap) and hasattr(data, "madvise"):
        from mmap import MADV_DONTNEED

        data.madvise(MADV_DONTNEED)


def _find_sections(data: bytes | mmap) -> dict[str, list[memoryview]]:
    """The bodies of the sections, by name. One that is not closed shows that the file was cut."""
    sections: dict[str, list[memoryview]] = {}
    at = 0
    while opening := _SECTION_OPENING.match(data, at):
        name, closing = opening[1].decode(), b"$End" + opening[1]
        # A single byte is found many times as fast, and in text the next $ is the closing one.
        end = data.find(closing, max(data.find(b"$", opening.end()), opening.end()))
        _release(data)
        if end < 0:
            raise truncated(f"it ends inside ${name}, before $End{name}")
        sections.setdefault(name, []).append(memoryview(data)[opening.end() : end])
        # Gmsh passes over any text between sections.
        at = data.find(b"\n$", end)
        if at < 0:
            break
    if "Elements" not in sections:
        raise truncated("it ends before its $Elements section")
    return sections


def check_count(claimed: int, present: int, what: str) -> None:
    if claimed > present:
        raise claims_too_many(claimed, what)
    if claimed < present:
        raise damaged(f"its section of {what} holds more than its header counts")


class Cursor:
    """Reads a section in order. The types are "i" for ints, "d" for doubles and "s" for sizes."""

    def __init__(self, file: MshFile, name: str, kind: type = float) -> None:
        self.file, self.name, self.at = file, name, 0
        body = file.body(name)
        self.data = (
            parse_numbers(bytes(body), kind) if file.is_ascii else np.frombuffer(body, np.uint8)
        )

    def _next(self, count: int, dtype: np.dtype) -> Array:
        size = count if self.file.is_ascii else count * dtype.itemsize
        if not 0 <= size <= len(self.data) - self.at:
            raise damaged(f"${self.name} claims more than it holds")
        self.at += size
        values = self.data[self.at - size : self.at]
        return values if self.file.is_ascii else values.view(dtype)

    def take(self, code: str, count: int) -> Array:
        values = self._next(count, self.file.types[code])
        return values if code == "d" else as_integers(values)

    def ints(self, code: str, count: int) -> list[int]:
        return self.take(code, count).tolist()

    def counted(self) -> list[int]:
        """A count, and then so many ints."""
        return self.ints("i", *self.ints("s", 1))

    def block_header(self) -> tuple[int, int, int, int]:
        """The dimension and number of an entity, a type or flag, and a count."""
        first, second, kind = self.ints("i", 3)
        (size,) = self.ints("s", 1)
        dim, entity = (first, second) if self.file.version == "4.1" else (second, first)
        return dim, entity, kind, size

    def labelled(self, count: int, width: int) -> tuple[Array, Array]:
        """Rows of an int and some doubles."""
        if self.file.is_ascii:
            table = self.take("d", count * (1 + width)).reshape(count, 1 + width)
            return as_integers(table[:, 0]), table[:, 1:]
        table = self._next(count, labelled_dtype(self.file, width))
        return as_integers(table["label"]), table["values"]

    def finish(self) -> None:
        """Check that the whole section has been read."""
        unread = self.data[self.at :]
        if len(unread) if self.file.is_ascii else unread.tobytes().strip():
            raise damaged(f"${self.name} holds more than its header counts")


def labelled_dtype(file: MshFile, width: int) -> np.dtype:
    return np.dtype([("label", file.types["i"]), ("values", file.types["d"], (width,))])


def read_names(file: MshFile) -> dict[tuple[int, int], str]:
    """The name of each physical group, by (dimension, number)."""
    names = {}
    for body in file.sections.get("PhysicalNames", []):
        count, *lines = filter(str.strip, decode(bytes(body)).split("\n"))
        if int(count) != len(lines):
            raise damaged(f"$PhysicalNames lists {len(lines)} names, not {count.strip()}")
        for line in lines:
            dim, number, name = line.strip().split(maxsplit=2)
            quoted = len(name) > 1 and name[0] in "\"“„'" and name[-1] in "\"”“'"
            names[int(dim), abs(int(number))] = name[1:-1] if quoted else name
    return names


def read_physical_groups(file: MshFile) -> PhysicalGroups:
    groups = {}
    for title in ("Entities", "PartitionedEntities"):
        if file.version == "2" or title not in file.sections:
            continue
        cursor, partitioned = Cursor(file, title), title != "Entities"
        if partitioned:
            _, ghosts = cursor.ints("s" if file.version == "4.1" else "i", 2)
            cursor.take("i", 2 * ghosts)
        for dim, count in enumerate(cursor.ints("s", 4)):
            for _ in range(count):
                (tag,), parent_dim = cursor.ints("i", 1), dim
                if partitioned:
                    parent_dim, _ = cursor.ints("i", 2)
                    cursor.counted()
                cursor.take("d", 3 if dim == 0 and file.version == "4.1" else 6)
                physical = cursor.counted()
                # A cut between partitions may carry the groups of the domain that it runs through.
                groups[dim, tag] = {abs(p) for p in physical if p and parent_dim == dim}
                if dim > 0:
                    cursor.counted()
    return groups


def read_pairs(file: MshFile) -> Array:
    """The numbers `(pairs, 2)` of the nodes that `$Periodic` pairs."""
    is_4_1 = file.version == "4.1"
    if file.version == "2" or (file.is_ascii and not is_4_1):
        # This is text even in a binary file, and only the pairs have two numbers on their line.
        lines = re.findall(rb"(?m)^[ \t]*\d+[ \t]+\d+[ \t\r]*$", file.body("Periodic"))
        return parse_numbers(b" ".join(lines), int).reshape(-1, 2)
    cursor, code = Cursor(file, "Periodic"), "s" if is_4_1 else "i"
    pairs = [np.zeros(0, np.int64)]
    for _ in range(*cursor.ints(code, 1)):
        cursor.take("i", 3)
        (count,) = cursor.ints("s", 1)
        if is_4_1 or count < 0:  # the affine map comes first
            cursor.take("d", count if is_4_1 else 16)
            (count,) = cursor.ints("s", 1)
        pairs.append(cursor.take(code, 2 * count))
    return np.concatenate(pairs).reshape(-1, 2)
