"""The sections of a Gmsh file: where they are, and what meshio would lose or be slow on."""

import re
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from meshio._common import num_nodes_per_cell
from meshio.gmsh.common import _gmsh_to_meshio_type

from .._arrays import Array
from ..errors import MeshError
from .source import decode, truncated

_OPENING = re.compile(rb"\s*\$(\w+)[ \t\r]*(\n|\Z)")


@dataclass(frozen=True)
class Layout:
    """What `$MeshFormat` says."""

    #: "2", "4.0" or "4.1".
    version: str
    is_ascii: bool
    #: The bytes of a count in a binary file.
    size_t: int


def find_sections(data: Any) -> dict[str, list[slice]]:
    """Where the body of each section lies. A section that is not closed shows a cut file."""
    sections: dict[str, list[slice]] = {}
    at = 0
    while opening := _OPENING.match(data, at):
        name = opening[1].decode()
        closing = b"$End" + opening[1]
        # The elements are most of the file, and nearly always its end.
        end = (data.rfind if name == "Elements" else data.find)(closing, opening.end())
        if end < 0:
            raise truncated(f"it ends inside ${name}, before $End{name}")
        sections.setdefault(name, []).append(slice(opening.end(), end))
        at = end + len(closing)
    for name in ("MeshFormat", "Nodes", "Elements"):
        if name == "Nodes" and "ParametricNodes" in sections:
            raise parametric()
        if name not in sections:
            raise truncated(f"it ends, or is damaged, before its ${name} section")
        if name != "MeshFormat" and len(sections[name]) > 1:
            raise repeated(name)
    return sections


def repeated(name: str) -> MeshError:
    return MeshError(f"it has several ${name} sections; open it in Gmsh and save it again")


def parametric() -> MeshError:
    return MeshError("its nodes are parametric; save it again with Mesh.SaveParametric = 0")


def read_layout(body: bytes) -> Layout:
    line, _, rest = body.partition(b"\n")
    version, binary, size_t = line.decode().split()
    name = "2" if version[0] == "2" else {"4": "4.0", "4.0": "4.0", "4.1": "4.1"}.get(version)
    if name is None:
        raise MeshError(f"Gmsh format {version} cannot be read; save it as version 4.1 or 2.2")
    if binary != "0" and rest[:4] != struct.pack("=i", 1):
        raise MeshError("its bytes are in another order than this machine's; save it as ASCII")
    return Layout(name, binary == "0", int(size_t))


def read_names(body: bytes) -> dict[tuple[int, int], str]:
    """The name of each physical group, by (dimension, number)."""
    count, *lines = decode(body).strip().split("\n")
    if int(count) != len(lines):
        raise MeshError(f"$PhysicalNames is damaged: it lists {len(lines)} names, not {count}")
    names = {}
    for line in lines:
        dim, number, name = line.strip().split(maxsplit=2)
        quoted = len(name) > 1 and name[0] in "\"“„'" and name[-1] in "\"”“'"
        names[int(dim), abs(int(number))] = name[1:-1] if quoted else name
    return names


class Cursor:
    """Reads a section number by number, as text or as bytes."""

    def __init__(self, body: bytes, layout: Layout) -> None:
        self.body, self.at = body, 0
        self.words = body.split() if layout.is_ascii else None
        self.size_t = {4: "I", 8: "Q"}[layout.size_t]

    def take(self, code: str, count: int) -> list[Any]:
        """`count` numbers: "i" for ints, "d" for doubles, "s" for sizes."""
        if self.words is None:
            form = f"={count}{self.size_t if code == 's' else code}"
            numbers = list(struct.unpack_from(form, self.body, self.at))
            self.at += struct.calcsize(form)
            return numbers
        words = self.words[self.at : self.at + max(count, 0)]
        if len(words) != count:
            raise MeshError("a list of entities is damaged or incomplete")
        self.at += count
        return list(map(float if code == "d" else int, words))

    def counted(self) -> list[int]:
        """A count, and then so many ints."""
        return self.take("i", *self.take("s", 1))


def read_entities(
    body: bytes, layout: Layout, partitioned: bool
) -> dict[tuple[int, int], set[int]]:
    """The physical groups of each geometric entity, by (dimension, number)."""
    cursor, groups = Cursor(body, layout), {}
    if partitioned:
        _, ghosts = cursor.take("s", 2) if layout.version == "4.1" else cursor.take("i", 2)
        cursor.take("i", 2 * ghosts)
    for dim, count in enumerate(cursor.take("s", 4)):
        for _ in range(count):
            (tag,), parent_dim = cursor.take("i", 1), dim
            if partitioned:
                parent_dim, _ = cursor.take("i", 2)
                cursor.counted()
            cursor.take("d", 3 if dim == 0 and layout.version == "4.1" else 6)
            physical = cursor.counted()
            # A cut between partitions may carry the groups of the domain that it runs through.
            groups[dim, tag] = {abs(p) for p in physical if p and parent_dim == dim}
            if dim > 0:
                cursor.counted()
    return groups


def joined_blocks(body: bytes) -> bytes:
    """A binary `$Elements` section of format 2.2 with its runs of like blocks joined.

    Gmsh gives every element a header of its own, and meshio takes a minute over a million of them.
    """
    count, _, rest = body.partition(b"\n")
    if len(rest[len(rest) // 4 * 4 :].strip()):
        raise MeshError("the file is damaged: its elements do not fill their section")
    numbers, parts = np.frombuffer(rest, np.int32, len(rest) // 4), [count + b"\n"]
    while len(numbers):
        kind, length, tags = numbers[:3].tolist()
        width = 3 + length * (1 + tags + num_nodes_per_cell[_gmsh_to_meshio_type[kind]])
        if length < 1 or tags < 0 or width > len(numbers):
            raise MeshError("the file is damaged: a block of elements is incomplete")
        blocks = numbers[: min(len(numbers) // width, 4096) * width].reshape(-1, width)
        alike = blocks[np.logical_and.accumulate((blocks[:, :3] == blocks[0, :3]).all(axis=1))]
        rows = alike[:, 3:].reshape(length * len(alike), -1)
        group = (
            rows[:, 1:2] if tags else np.zeros_like(rows[:, :1])
        )  # meshio needs one count of tags
        rows = np.hstack([rows[:, :1], group, rows[:, 1 + tags :]])
        parts += [struct.pack("=3i", kind, len(rows), 1), rows.tobytes()]
        numbers = numbers[alike.size :]
    return b"".join([*parts, b"\n$EndElements\n"])


def read_node_data(body: bytes, layout: Layout, node_tags: Array) -> tuple[str, Array]:
    """One `$NodeData` section, in the order of the points. meshio ignores its node numbers."""
    header = []
    for _ in ("strings", "reals", "integers"):
        length, body = body.split(b"\n", 1)
        *lines, body = body.split(b"\n", int(length))
        header.append(lines)
    components, count = map(int, header[2][1:3])
    if layout.is_ascii:
        table = np.array(body.split(), dtype=float).reshape(count, 1 + components)
        tags, numbers = table[:, 0], table[:, 1:]
    else:
        table = np.frombuffer(body, [("tag", "i4"), ("values", "f8", (components,))], count)
        tags, numbers = table["tag"], table["values"]
    values = np.full((len(node_tags), components), np.nan)
    _, ours, theirs = np.intersect1d(node_tags, tags, return_indices=True)
    values[ours] = numbers[theirs]
    return decode(header[0][0]).strip().strip('"'), values
