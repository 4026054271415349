"""The sections of a Gmsh file: where they are, and all but the nodes and elements."""

import re
from mmap import mmap

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError
from bbfem.io.contents.rows import Numbering, numbers, whole
from bbfem.io.contents.source import damaged, decode, too_many, truncated

#: The physical groups of each geometric entity, by (dimension, number).
Entities = dict[tuple[int, int], set[int]]

_OPENING = re.compile(rb"\s*\$(\w+)[ \t\r]*(\n|\Z)")


class File:
    """The bodies of the sections, and what `$MeshFormat` says of them."""

    def __init__(self, data: bytes | mmap) -> None:
        self.sections = _find_sections(data)
        line, _, rest = bytes(self.body("MeshFormat")).lstrip().partition(b"\n")
        version, binary, size_t = line.decode().split()
        known = "2" if version[0] == "2" else {"4": "4.0", "4.0": "4.0", "4.1": "4.1"}.get(version)
        if known is None:
            raise MeshError(f"Gmsh format {version} cannot be read; save it as version 4.1 or 2.2")
        self.version, self.is_ascii = known, binary == "0"
        order = ">" if rest.startswith(b"\0\0\0\1") else "<"
        size = f"i{size_t}" if known == "4.1" and not self.is_ascii else "i8"
        #: The binary types of ints, doubles and sizes.
        self.types = {k: np.dtype(order + t) for k, t in zip("ids", ("i4", "f8", size))}

    def body(self, name: str) -> memoryview:
        """That of a section which the file has once. Each view that is appended repeats it."""
        if name not in self.sections:
            raise truncated(f"it has no ${name} section")
        first, *others = self.sections[name]
        if any(other != first for other in others):
            raise MeshError(f"it has several ${name} sections; open it in Gmsh and save it again")
        return first

    def counted(self, name: str) -> tuple[int, bytes]:
        """The count on the first line of a section, and the rest."""
        line, _, rest = bytes(self.body(name)).lstrip().partition(b"\n")
        if not line.strip().isdigit():
            raise damaged(f"${name} does not start with a count")
        return int(line), rest


def _find_sections(data: bytes | mmap) -> dict[str, list[memoryview]]:
    """A section that is not closed shows a cut file."""
    sections: dict[str, list[memoryview]] = {}
    at = 0
    while opening := _OPENING.match(data, at):
        name, closing = opening[1].decode(), b"$End" + opening[1]
        end = data.find(closing, opening.end())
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


def check_count(claimed: int, found: int, what: str) -> None:
    if claimed > found:
        raise too_many(claimed, what)
    if claimed < found:
        raise damaged(f"its section of {what} holds more than its header counts")


class Cursor:
    """Reads a section in runs of "i" for ints, "d" for doubles and "s" for sizes."""

    def __init__(self, file: File, name: str, kind: type = float) -> None:
        self.file, self.name, self.at = file, name, 0
        body = file.body(name)
        self.data = numbers(bytes(body), kind) if file.is_ascii else np.frombuffer(body, np.uint8)

    def _next(self, count: int, dtype: np.dtype) -> Array:
        size = count if self.file.is_ascii else count * dtype.itemsize
        if not 0 <= size <= len(self.data) - self.at:
            raise damaged(f"${self.name} claims more than it holds")
        self.at += size
        run = self.data[self.at - size : self.at]
        return run if self.file.is_ascii else run.view(dtype)

    def take(self, code: str, count: int) -> Array:
        run = self._next(count, self.file.types[code])
        return run if code == "d" else whole(run)

    def ints(self, code: str, count: int) -> list[int]:
        return self.take(code, count).tolist()

    def counted(self) -> list[int]:
        """A count, and then so many ints."""
        return self.ints("i", *self.ints("s", 1))

    def block_header(self) -> tuple[int, int, int, int]:
        """The dimension and number of an entity, a type or flag, and a count."""
        a, b, kind = self.ints("i", 3)
        (size,) = self.ints("s", 1)
        return (a, b, kind, size) if self.file.version == "4.1" else (b, a, kind, size)

    def labelled(self, count: int, width: int) -> tuple[Array, Array]:
        """Rows of an int and some doubles."""
        if self.file.is_ascii:
            table = self.take("d", count * (1 + width)).reshape(count, 1 + width)
            return whole(table[:, 0]), table[:, 1:]
        table = self._next(count, _labelled(self.file, width))
        return whole(table["label"]), table["values"]

    def finish(self) -> None:
        rest = self.data[self.at :]
        if len(rest) if self.file.is_ascii else rest.tobytes().strip():
            raise damaged(f"${self.name} holds more than its header counts")


def _labelled(file: File, width: int) -> np.dtype:
    return np.dtype([("label", file.types["i"]), ("values", file.types["d"], (width,))])


def read_names(file: File) -> dict[tuple[int, int], str]:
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


def read_entities(file: File) -> Entities:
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


def read_pairs(file: File) -> Array:
    """The numbers `(pairs, 2)` of the nodes that `$Periodic` pairs."""
    is_new = file.version == "4.1"
    if file.version == "2" or (file.is_ascii and not is_new):
        # This is text even in a binary file, and only the pairs have two numbers on their line.
        lines = re.findall(rb"(?m)^[ \t]*\d+[ \t]+\d+[ \t\r]*$", file.body("Periodic"))
        return numbers(b" ".join(lines), int).reshape(-1, 2)
    cursor, code = Cursor(file, "Periodic"), "s" if is_new else "i"
    pairs = [np.zeros(0, np.int64)]
    for _ in range(*cursor.ints(code, 1)):
        cursor.take("i", 3)
        (count,) = cursor.ints("s", 1)
        if is_new or count < 0:  # the affine map comes first
            cursor.take("d", count if is_new else 16)
            (count,) = cursor.ints("s", 1)
        pairs.append(cursor.take(code, 2 * count))
    return np.concatenate(pairs).reshape(-1, 2)


def read_node_data(file: File, numbering: Numbering) -> dict[str, Array]:
    """The `$NodeData` sections, in the order of the points. Of several times, the last stays."""
    arrays = {}
    for body in map(bytes, file.sections.get("NodeData", [])):
        header = []
        for _ in ("strings", "reals", "integers"):
            length, body = body.split(b"\n", 1)
            *lines, body = body.split(b"\n", int(length))
            header.append(lines)
        components, count = map(int, header[2][1:3])
        if file.is_ascii:
            table = numbers(body).reshape(count, 1 + components)
            labels, given = table[:, 0], table[:, 1:]
        else:
            table = np.frombuffer(body, _labelled(file, components), count)
            labels, given = table["label"], table["values"]
        values = np.full((len(numbering.order) + 1, components), np.nan)
        values[numbering.find(whole(labels))] = given  # the last row takes unknown nodes
        arrays[decode(header[0][0]).strip().strip('"')] = values[:-1]
    return arrays
