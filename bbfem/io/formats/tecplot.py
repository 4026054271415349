"""Tecplot's text files with one zone of finite elements."""

import re

import numpy as np

from bbfem.errors import MeshError
from bbfem.io.contents.blocks import unsupported
from bbfem.io.contents.parsed import CellArrays, Contents
from bbfem.io.contents.rows import RaggedRows, as_integers, parse_numbers
from bbfem.io.contents.source import Source, compact_text, damaged, truncated

from .vtk import cells as vtk_cells

# VTK's type for each type of zone.
_VTK_TYPES = {"LINESEG": 3, "TRIANGLE": 5, "QUADRILATERAL": 9, "TETRAHEDRON": 10, "BRICK": 12}

_FIRST_NUMBER = re.compile(r"(?m)(?<!=\n)^[-+.\d]")
# What follows `VARIABLES =`, up to the next record.
_VARIABLES = re.compile(
    r'(?i)\bVARIABLES\s*=((?:"[^"]*"|[^"])*?)^(?:ZONE|TITLE|FILETYPE|\w*AUXDATA|TEXT)\b', re.M
)
_SETTING = re.compile(r'(\w+)\s*=\s*("[^"]*"|\([^)]*\)|[^\s,]+)')
# The name of a coordinate, with any unit.
_COORDINATE = re.compile(r"(?i)(?:coordinate)?([xyz])(?:\s*[(\[].*)?")


def read(source: Source) -> Contents:
    text = re.sub(r"(?m)^#.*\n", "", compact_text(source.text()))
    zones = [match.start() for match in re.finditer(r"(?im)^ZONE\b", text)]
    variables = _VARIABLES.search(text) if zones else None
    if variables is None:
        raise MeshError("it is not a Tecplot text file with VARIABLES and a ZONE")
    if len(zones) > 1:
        raise MeshError("it has several zones; write each zone to a file of its own")
    start = _FIRST_NUMBER.search(text, zones[0])
    if start is None:
        raise truncated("it ends before the numbers of its zone")
    names = [a or b for a, b in re.findall(r'"([^"]*)"|([^\s,"]+)', variables[1])]
    zone = dict(_SETTING.findall(text[zones[0] : start.start()].upper()))
    kind = zone.get("ZONETYPE", zone.get("ET", "ORDERED")).removeprefix("FE")
    if kind == "ORDERED":
        raise MeshError("its Tecplot zone is a structured grid or has no type, and is not read")
    if kind not in _VTK_TYPES:
        raise unsupported(kind.lower())
    packing = zone.get("DATAPACKING", zone.get("F"))  # whose default has changed between versions
    if packing is None or "NV" in zone:
        raise MeshError("its Tecplot zone must state its DATAPACKING, and may not have an NV")
    point_count = int(zone.get("NODES", zone.get("N", 0)))
    cell_count = int(zone.get("ELEMENTS", zone.get("E", 0)))
    source.check_count(max(point_count, cell_count), "nodes or elements")

    on_cells = _variables_in(zone, "VARLOCATION", r"=\s*CELLCENTERED")
    passive = _variables_in(zone, "PASSIVEVARLIST", "")
    sizes = {
        name: cell_count if k in on_cells else point_count
        for k, name in enumerate(names, start=1)
        if k not in passive
    }
    numbers = parse_numbers(_expanded(text[start.start() :].replace(",", " "), source))
    value_count, width = sum(sizes.values()), vtk_cells.TYPES[_VTK_TYPES[kind]][1]
    if len(numbers) != value_count + width * cell_count:
        error = truncated if len(numbers) < value_count + width * cell_count else damaged
        raise error(f"its zone does not hold the {cell_count:,} elements that it claims")
    if "POINT" in packing:
        columns = list(numbers[:value_count].reshape(point_count, len(sizes)).T)
    else:
        columns = np.split(numbers, np.cumsum(list(sizes.values())))
    arrays = dict(zip(sizes, columns))
    cell_data = {
        name: arrays.pop(name) for k, name in enumerate(names, 1) if k in on_cells - passive
    }

    axes = {m[1].upper(): name for name in reversed(arrays) if (m := _COORDINATE.fullmatch(name))}
    if not {"X", "Y"} <= set(axes):
        raise MeshError(f"its Tecplot variables, {', '.join(names):.80}, do not include X and Y")
    contents = Contents(np.column_stack([arrays.pop(axes[axis]) for axis in sorted(axes)]))
    contents.point_data = {name.replace(" ", "_"): values for name, values in arrays.items()}
    corners = as_integers(numbers[value_count:]).reshape(cell_count, width) - 1
    types, nodes = np.full(cell_count, _VTK_TYPES[kind]), RaggedRows.of_table(corners)
    if kind == "QUADRILATERAL":  # a triangle among them repeats its last corner
        is_triangle = corners[:, 2] == corners[:, 3]
        types[is_triangle] = _VTK_TYPES["TRIANGLE"]
        nodes = nodes.from_column(0, np.where(is_triangle, 3, 4))
    contents.cell_arrays.append(CellArrays(vtk_cells.add_cells(contents, types, nodes), cell_data))
    return contents


def _variables_in(zone: dict[str, str], key: str, suffix: str) -> set[int]:
    """The variables, from 1, that a setting lists before `suffix`, as in `[3,5-7]` or `3`."""
    lists = re.findall(rf"(\[[^\]]*\]|\d+)\s*{suffix}", zone.get(key, ""))
    spans = re.findall(r"(\d{1,4})(?:\s*-\s*(\d{1,4}))?", " ".join(lists))
    return {k for first, last in spans for k in range(int(first), int(last or first) + 1)}


def _expanded(text: str, source: Source) -> str:
    """Numbers in which `3*0.5` stands for three of 0.5, written out."""

    def repeated(match: re.Match[str]) -> str:
        source.check_count(int(match[1]), "repeats of a number")
        return " ".join([match[2]] * int(match[1]))

    return re.sub(r"(\d+)\*(\S+)", repeated, text) if "*" in text else text
