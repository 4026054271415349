"""The keywords of an Abaqus input file that describe its one mesh."""

import re
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..errors import MeshError
from .source import Source, compact

# These make or move nodes and elements in ways that are not followed here.
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")

_FLATTEN = "write the input file without parts and assemblies, with every node and element listed"


@dataclass(frozen=True)
class Keyword:
    """A line that starts with a star, and the data lines after it."""

    name: str
    options: dict[str, str]
    #: Without blanks or quotes around its items, or commas at the ends of its lines.
    body: str
    in_part: bool

    def get(self, option: str) -> str:
        return self.options.get(option, "")

    def words(self) -> list[str]:
        return re.findall(r"[^,\n]+", self.body)


def read_keywords(source: Source) -> tuple[list[Keyword], Keyword | None]:
    """The keywords of the model and of its one part, and the `*INSTANCE` that places that part."""
    text = compact(source.text_with_includes(r"^ *\*INCLUDE *, *INPUT *=(.*)"))
    text = re.sub(r"(?m)^\*\*.*\n", "", text)
    found: list[tuple[str, Keyword]] = []
    part = ""
    for chunk in re.split(r"(?m)^\*", text)[1:]:
        line, body = re.split(r"(?<!,)\n|\n(?![^\n]*=)", chunk, maxsplit=1)
        name, *items = re.findall(r'(?:[^,"]|"[^"]*")+', line) or [""]
        name = name.replace(" ", "").upper()
        pairs = (item.partition("=") for item in items)
        options = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
        if name in ("NODE", "ELEMENT", "NSET", "ELSET") and "INPUT" in options:
            body = compact(Source(source.path.parent / options["INPUT"], source.scratch).text())
        body = re.sub(r"(?m),+$", "", re.sub(r"[ \t]*,[ \t]*", ",", body)).replace('"', "")
        if name == "NODE":
            body = _three_coordinates(body)
        if name in ("PART", "INSTANCE"):
            part = options.get("PART", options.get("NAME", "")).upper()
        found.append((part, Keyword(name, options, body, bool(part))))
        if name in ("ENDPART", "ENDINSTANCE"):
            part = ""

    instances = [(owner, keyword) for owner, keyword in found if keyword.name == "INSTANCE"]
    instances = instances or [
        (owner, keyword) for owner, keyword in found if keyword.name == "PART"
    ]
    meshed = {owner for owner, keyword in found if keyword.name == "ELEMENT"}
    instances = [(owner, keyword) for owner, keyword in instances if owner in meshed]
    if len(instances) > 1:
        raise MeshError(f"it has {len(instances)} meshed parts or instances, not one; {_FLATTEN}")
    part, instance = instances[0] if instances else ("", None)
    # An assembly's own nodes and elements are reference points and connectors.
    keywords = [
        keyword
        for owner, keyword in found
        if owner == part or (not owner and keyword.name not in ("NODE", "ELEMENT"))
    ]
    for keyword in keywords:
        moved = keyword.name == "NODE" and keyword.get("SYSTEM").upper() not in ("", "R")
        if moved or (keyword.name in _GENERATORS and keyword.body):
            raise MeshError(f"it computes nodes or elements, with *{keyword.name}; {_FLATTEN}")
    return keywords, instance


def _three_coordinates(lines: str) -> str:
    """Nodes with Fortran's exponents mended, omitted coordinates as 0, and without normals."""
    if re.search(r"(?m)^[^,.\n]*(,[^,.\n]*){4,}$", lines):
        raise MeshError("a node has over three coordinates; write decimal points, not commas")
    lines = re.sub(r",(?=,)", ",0", re.sub("[dD]", "e", lines)).replace("\n", ",0,0\n")
    return re.sub(r"(?m)^,.*|^([^,\n]*(,[^,\n]*){3}).*", r"\1", lines)


def placed(points: Array, instance: Keyword | None) -> Array:
    """The points after an instance's translation, and then its rotation about an axis."""
    if instance is None or not instance.body:
        return points
    from scipy.spatial.transform import Rotation

    shift, *turn = (np.array(line.split(","), dtype=float) for line in instance.body.split())
    points = points + np.pad(shift, (0, 3 - len(shift)))
    for numbers in turn:
        origin, axis = numbers[:3], numbers[3:6] - numbers[:3]
        rotation = Rotation.from_rotvec(axis / np.linalg.norm(axis) * numbers[6], degrees=True)
        points = rotation.apply(points - origin) + origin
    return points
