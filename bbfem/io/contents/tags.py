"""Which of a file's arrays hold the numbers of groups."""

import re
from collections.abc import Mapping

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError, suggestion

from .parsed import CellArrays, Contents
from .rows import rows_by_tag

#: Cell data that hold group numbers, by the names that meshers and converters give them.
CELL_TAGS = (
    "gmsh:physical", "medit:ref", "su2:tag", "nastran:ref", "CellEntityIds", "cell_tags",
    "facet_tags", "name_to_read", "attribute", "material", "MaterialID", "MaterialIDs", "mat_id",
    "netgen:index", "avsucd:material", "tetgen:ref", "ugrid:ref",
)  # fmt: skip

#: Point data that do.
VERTEX_TAGS = ("medit:ref", "node_groups", "point_tags", "tetgen:ref")

_BOOKKEEPING = r"(?i)^vtk|^gmsh:|global|original|element_?id|rank|partition"


def add_groups(contents: Contents, wanted: str | None) -> None:
    """Make groups of the cell array that the user names, or else of the one that is clear."""
    for table in contents.cell_arrays:
        if wanted is not None and wanted in table.arrays:
            if not _is_whole(table.arrays[wanted]):
                raise MeshError(f"its cell array {wanted!r} is not one whole number for each cell")
            _add(contents, table, table.arrays[wanted].ravel())
        elif not table.on_request and (name := _likely(contents, table.arrays)):
            _add(contents, table, table.arrays[name].ravel())


def check_name(wanted: str | None, files: list[Contents]) -> None:
    known = dict.fromkeys(n for file in files for table in file.cell_arrays for n in table.arrays)
    if wanted is not None and wanted not in known:
        raise MeshError(
            f"it has no cell array {wanted!r}{suggestion(wanted, known)} to take the tags from; "
            f"it has: {', '.join(known) or 'none'}"
        )


def vertex_groups(point_data: Mapping[str, Array]) -> dict[tuple[str, int | None], Array]:
    """The points under each number of the first array of `VERTEX_TAGS`."""
    for name in VERTEX_TAGS:
        if name in point_data and _is_whole(point_data[name]):
            return {("", n): rows for n, rows in rows_by_tag(point_data[name]).items() if n}
    return {}


def _is_whole(array: Array) -> bool:
    if array.size != len(array) or array.dtype.kind not in "biuf":
        return False
    return array.dtype.kind != "f" or bool(((array == array.round()) & (abs(array) < 2**53)).all())


def _likely(contents: Contents, arrays: Mapping[str, Array]) -> str | None:
    """The first array of a known name, or else the only one of integers."""
    known = [name for name in CELL_TAGS if name in arrays and _is_whole(arrays[name])]
    others = [
        name
        for name, array in arrays.items()
        if name not in known and not re.search(_BOOKKEEPING, name) and _is_whole(array)
    ]
    # An array that gives each of many cells a number of its own is no more than their labels.
    others = [n for n in others if not 100 < len(np.unique(arrays[n])) == len(arrays[n])]
    integers = [name for name in others if arrays[name].dtype.kind in "iu"]
    # Reals that happen to be whole, and all the same, are a result such as a pressure of 0.
    possible = known + [n for n in others if n in integers or len(np.unique(arrays[n])) > 1]
    chosen = known[0] if known else integers[0] if len(integers) == 1 else None
    rest = ", ".join(repr(name) for name in possible if name != chosen)
    if rest and chosen:
        contents.remarks.append(f"tags: from {chosen!r}; --tags can choose {rest} instead")
    elif rest:
        contents.notes.append(
            f"it is not clear whether its groups are in the cell array(s) {rest}, so none are "
            f"read; name the right one with --tags (tags=)"
        )
    return chosen


def _add(contents: Contents, table: CellArrays, tags: Array) -> None:
    taken = {(dim, number) for dim, _, number in contents.groups}
    for block, rows in table.parts:
        dim = contents.blocks[block].dim
        for number, members in rows_by_tag(tags[rows]).items():
            if table.title and (dim, number) in taken:
                contents.add_group(block, members, f"{table.title} {number}")
            elif number:
                contents.add_group(block, members, table.names.get((dim, number)), number)
