"""The keywords of an Abaqus input file, and the bodies that they describe."""

import re
from dataclasses import dataclass, field

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError
from bbfem.io.contents.rows import RaggedRows, parse_numbers
from bbfem.io.contents.source import Source, compact_text, truncated

# These make or move nodes and elements in ways that are not followed here.
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")

# The line break that ends a keyword's line. One after a comma does not, if an option follows.
_END_OF_OPTIONS = re.compile(r"(?<!,)\n|\n(?![^\n]*=|(?i:gen|generate|internal)[,\n])")

# A line of five or more integers, which is what decimal commas make of a node.
_ONLY_INTEGERS = re.compile(r"(?m)^[^,.\n]*(,[^,.\n]+){4,},*$")

# A file may shorten these options, as long as only one of them starts so.
_OPTIONS = ("GENERATE", "ELSET", "NSET", "INSTANCE", "INTERNAL", "INPUT", "TYPE", "NAME", "SYSTEM")


@dataclass(frozen=True)
class Keyword:
    """A line that starts with a star, and the data lines after it."""

    name: str
    options: dict[str, str]
    #: Without blanks or quotes around its items.
    body: str

    def get(self, option: str) -> str:
        return self.options.get(option, "")

    def words(self) -> list[str]:
        return re.findall(r"[^,\n]+", self.body)

    def rows(self, kind: type = float) -> RaggedRows:
        """The numbers of each line. Those that are left out between commas are 0."""
        text = re.sub(r",(?=,+[^,\n])", ",0", self.body) if ",," in self.body else self.body
        return RaggedRows.of_lines(text.replace(",", " "), kind)


@dataclass
class Body:
    """An instance of a part, or all that lies outside the parts, which has no name."""

    name: str
    keywords: list[Keyword] = field(default_factory=list)
    #: The data lines of its `*INSTANCE`.
    placement: str = ""


def read_bodies(source: Source) -> list[Body]:
    """The instances, and last the rest of the model. Without an assembly, each part is one."""
    model = current = Body("")
    parts: dict[str, Body] = {}
    instances = []
    for keyword in _keywords(source):
        if keyword.name == "PART":
            current = parts[keyword.get("NAME").upper()] = Body(keyword.get("NAME"))
        elif keyword.name == "INSTANCE":
            part = parts.get(keyword.get("PART").upper())
            if part is None:
                raise MeshError(f"the part of its instance {keyword.get('NAME')!r} is not in it")
            current = Body(keyword.get("NAME"), list(part.keywords), keyword.body)
            instances.append(current)
        elif keyword.name in ("ENDPART", "ENDINSTANCE"):
            current = model
        else:
            current.keywords.append(keyword)
    if current is not model:
        raise truncated(f"it ends inside the part or instance {current.name!r}")
    bodies = [*(instances or parts.values()), model]
    for keyword in (keyword for body in bodies for keyword in body.keywords):
        is_curvilinear = keyword.name == "NODE" and keyword.get("SYSTEM").upper() not in ("", "R")
        if is_curvilinear or (keyword.name in _GENERATORS and keyword.body):
            raise MeshError(
                f"it computes nodes or elements, with *{keyword.name}; write the input file with "
                f"every node and element listed"
            )
    return bodies


def _keywords(source: Source) -> list[Keyword]:
    text = compact_text(source.text_with_includes(r"^[ \t]*\*INCLUDE *, *INP(?:UT?)? *=(.*)"))
    keywords = []
    for section in re.split(r"(?m)^\*", re.sub(r"(?m)^\*\*.*\n", "", text))[1:]:
        line, body = _END_OF_OPTIONS.split(section, maxsplit=1)
        name, *items = re.findall(r'(?:[^,"]|"[^"]*")+', line) or [""]
        name = "".join(name.split()).upper()
        pairs = (item.partition("=") for item in items)
        options = {_option(key): value.strip().strip('"') for key, _, value in pairs}
        if name in ("NODE", "ELEMENT", "NSET", "ELSET") and "INPUT" in options:
            body = re.sub(
                r"(?m)^\*\*.*\n", "", compact_text(source.beside(options["INPUT"]).text())
            )
        keywords.append(
            Keyword(name, options, re.sub(r"[ \t]*,[ \t]*", ",", body).replace('"', ""))
        )
    return keywords


def _option(word: str) -> str:
    """The full name of an option that may be shortened."""
    word = "".join(word.split()).upper()
    matches = [option for option in _OPTIONS if option.startswith(word)]
    return matches[0] if len(matches) == 1 else word


def node_table(keyword: Keyword) -> Array:
    """Each node's number and three coordinates. Normals may follow those in the file."""
    if _ONLY_INTEGERS.search(keyword.body):
        raise MeshError("a node has over three coordinates; write decimal points, not commas")
    rows, columns = keyword.rows(), np.arange(4)
    values = rows.values.take(rows.starts[:, None] + columns, mode="clip")
    return np.where(columns < rows.counts[:, None], values, 0)


def in_system(points: Array, system: Keyword | None) -> Array:
    """Points of a `*SYSTEM`: an origin, a point on its x axis, and one in its xy plane."""
    if system is None or not system.body:
        return points
    rows = system.rows()
    first = np.pad(rows[:1].flat(), (0, 6))
    origin, x = first[:3], first[3:6] - first[:3]
    if rows.counts[0] <= 3:
        return points + origin
    if len(rows) > 1:
        z = np.cross(x, np.pad(rows[1:2].flat(), (0, 3))[:3] - origin)
    else:
        x, z = x * [1, 1, 0], np.array([0, 0, 1])
    axes = np.array([x, np.cross(z, x), z])
    return origin + points @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))


def placed_by_instance(points: Array, body: Body) -> Array:
    """The points after an instance's translation, and then its rotation about an axis."""
    if not body.placement:
        return points
    from scipy.spatial.transform import Rotation

    shift, *turns = (parse_numbers(line.replace(",", " ")) for line in body.placement.splitlines())
    points = points + np.pad(shift, (0, 3 - len(shift)))
    for turn in turns:
        origin, axis = turn[:3], turn[3:6] - turn[:3]
        rotation = Rotation.from_rotvec(axis / np.linalg.norm(axis) * turn[6], degrees=True)
        points = rotation.apply(points - origin) + origin
    return points
