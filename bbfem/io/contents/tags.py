"""Which of a file's arrays hold the numbers of groups."""

import re
from collections.abc import Mapping

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError, suggestion

from .parsed import CellArrays, Contents, GroupKey
from .rows import are_integers, rows_by_tag

#: Cell data that hold group numbers, by the names that meshers and converters give them.
CELL_TAGS = (
    "gmsh:physical", "medit:ref", "su2:tag", "nastran:ref", "CellEntityIds", "cell_tags",
    "facet_tags", "name_to_read", "attribute", "material", "MaterialID", "MaterialIDs", "mat_id",
    "netgen:index", "avsucd:material", "tetgen:ref", "ugrid:ref",
)  # fmt: skip

#: Point data that hold group numbers.
VERTEX_TAGS = ("medit:ref", "node_groups", "point_tags", "tetgen:ref")

#: If more cells than this all have different numbers, those are labels and not groups. A small
#: mesh may well have a group for each cell.
_MOST_SINGLE_CELL_GROUPS = 100

# The arrays in which programs keep their own numbering or partition.
_BOOKKEEPING_NAME = r"(?i)^vtk|^gmsh:|global|original|element_?id|rank|partition"


def add_tag_groups(contents: Contents, wanted: str | None) -> None:
    """Make groups of the cell array that the user names, or else of the one that is clear."""
    for table in contents.cell_arrays:
        if wanted is not None and wanted in table.arrays:
            if not _can_be_tags(table.arrays[wanted]):
                raise MeshError(f"its cell array {wanted!r} is not one whole number for each cell")
            _add_groups(contents, table, table.arrays[wanted].ravel())
        elif not table.on_request and (name := _default_tag_array(contents, table.arrays)):
            _add_groups(contents, table, table.arrays[name].ravel())


def check_tag_array(wanted: str | None, files: list[Contents]) -> None:
    """Refuse the name of a cell array that none of the files has."""
    known = dict.fromkeys(n for file in files for table in file.cell_arrays for n in table.arrays)
    if wanted is not None and wanted not in known:
        raise MeshError(
            f"it has no cell array {wanted!r}{suggestion(wanted, known)} to take the tags from; "
            f"it has: {', '.join(known) or 'none'}"
        )


def vertex_groups(point_data: Mapping[str, Array]) -> dict[GroupKey, Array]:
    """The points under each number of the first array of `VERTEX_TAGS`."""
    for name in VERTEX_TAGS:
        if name in point_data and _can_be_tags(point_data[name]):
            return {("", n): rows for n, rows in rows_by_tag(point_data[name]).items() if n}
    return {}


def _can_be_tags(array: Array) -> bool:
    """Whether the array has one whole number in each row."""
    return array.size == len(array) and array.dtype.kind in "biuf" and are_integers(array)


def _default_tag_array(contents: Contents, arrays: Mapping[str, Array]) -> str | None:
    """The first array of a known name, or else the only one of integers. The others are named."""
    known = [name for name in CELL_TAGS if name in arrays and _can_be_tags(arrays[name])]
    others = [
        name for name, array in arrays.items() if name not in known and _may_be_groups(name, array)
    ]
    integers = [name for name in others if arrays[name].dtype.kind in "iu"]
    chosen = None
    if known:
        chosen = known[0]
    elif len(integers) == 1:
        chosen = integers[0]
    passed_over = ", ".join(repr(name) for name in known + others if name != chosen)
    if passed_over and chosen:
        contents.remarks.append(f"tags: from {chosen!r}; --tags can choose {passed_over} instead")
    elif passed_over:
        contents.notes.append(
            f"it is not clear whether its groups are in the cell array(s) {passed_over}, so none "
            f"are read; name the right one with --tags (tags=)"
        )
    return chosen


def _may_be_groups(name: str, array: Array) -> bool:
    """Whether an array whose name is not known could hold the numbers of groups."""
    if re.search(_BOOKKEEPING_NAME, name) or not _can_be_tags(array):
        return False
    distinct = len(np.unique(array))
    if _MOST_SINGLE_CELL_GROUPS < distinct == len(array):
        return False
    # Reals that happen to be whole, and all the same, are a result such as a pressure of 0.
    return array.dtype.kind in "iu" or distinct > 1


def _add_groups(contents: Contents, table: CellArrays, tags: Array) -> None:
    taken = {(dim, number) for dim, _, number in contents.groups}
    for block, rows in table.block_rows:
        dim = contents.blocks[block].dim
        for number, members in rows_by_tag(tags[rows]).items():
            if table.title and (dim, number) in taken:
                contents.add_group(block, members, f"{table.title} {number}")
            elif number:
                contents.add_group(block, members, table.names.get((dim, number)), number)
