"""SU2's own format, whose elements have VTK's type numbers."""

import re

import numpy as np

from bbfem.errors import MeshError
from bbfem.io.contents.parsed import BlockRows, Contents
from bbfem.io.contents.rows import RaggedRows, rows_by_tag
from bbfem.io.contents.source import Source, compact_text, damaged, truncated

from .vtk import cells as vtk_cells


def read(source: Source) -> Contents:
    _, *fields = re.split(r"(?m)^([A-Za-z_]+)[ \t]*=[ \t]*(.*)\n", compact_text(source.text(), "%"))
    names, values = [], {}
    lists: dict[str, list[RaggedRows]] = {"NELEM": [], "NPOIN": [], "MARKER_ELEMS": []}
    for key, value, body in zip(map(str.upper, fields[::3]), fields[1::3], fields[2::3]):
        values[key] = value
        if key == "MARKER_TAG":
            names.append(value)
        elif key in lists:
            count, lines = int([*value.split(), 1][0]), body.count("\n")
            if lines < count:
                raise truncated(f"{key} claims {count:,} lines, but only {lines:,} follow")
            if lines > count:
                raise damaged(f"{key} claims {count:,} lines, not {lines:,}")
            lists[key].append(RaggedRows.of_lines(body, float if key == "NPOIN" else int))
    if int(values.get("NZONE", 1)) > 1:
        raise MeshError("it has several zones; write each zone to a file of its own")
    for key in ("NDIME", "NELEM", "NPOIN"):
        if key not in values:
            raise truncated(f"it has no {key}")
    markers = lists["MARKER_ELEMS"]
    if not int(values.get("NMARK", 0)) == len(names) == len(markers):
        raise truncated(f"NMARK claims {values.get('NMARK', 0)} markers, but {len(markers)} follow")

    contents = Contents(lists["NPOIN"][0].table(int(values["NDIME"])))
    if "NMARK" not in values:  # as Gmsh writes it if no boundary is in a group
        contents.notes.append("it has no NMARK, and so no markers; if it should, it was cut short")
    _add_elements(contents, lists["NELEM"][0], are_cells=True)
    has_numbers = any(name.isdecimal() for name in names)  # a position would be mistaken for one
    for position, (name, rows) in enumerate(zip(names, markers), start=1):
        for block, _ in _add_elements(contents, rows):
            contents.add_group(block, slice(None), name, None if has_numbers else position)
    return contents


def _add_elements(contents: Contents, rows: RaggedRows, are_cells: bool = False) -> BlockRows:
    """Add lines of a type, the nodes, and perhaps the element's own number."""
    types, nodes = rows.column(0), rows.from_column(1)
    counts = nodes.counts.copy()
    for kind, of_kind in rows_by_tag(types).items():
        count = vtk_cells.TYPES[kind][1] if kind in vtk_cells.TYPES else 0
        if count and counts[of_kind].max() <= count + 2:
            counts[of_kind] = np.minimum(counts[of_kind], count)
        elif are_cells:  # only Gmsh writes higher orders so, and it numbers the cells
            counts[of_kind] -= 1
    return vtk_cells.add_cells(contents, types, nodes.from_column(0, counts))
