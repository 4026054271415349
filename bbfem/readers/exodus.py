"""Exodus II. meshio parses the points and elements; names and side sets are read here."""

import shutil
from typing import Any

import meshio
import numpy as np

from .._arrays import Array
from ..errors import MeshError, import_extra
from .contents import Contents, not_simplices
from .source import Source, decode_name, truncated

# How types begin, and a type of that shape that meshio knows. It takes the nodes as they come.
_TYPES = {
    "TET": "TETRA",
    "TRI": "TRI",
    **dict.fromkeys(("BAR", "BEAM", "TRUSS", "EDGE", "ROD"), "BAR2"),
    **dict.fromkeys(("SPHERE", "CIRCLE"), "SPHERE"),
}

# The corners of sides 1, 2, … of an interval, a triangle and a tetrahedron.
_SIDES = {
    1: [[0], [1]],
    2: [[0, 1], [1, 2], [2, 0]],
    3: [[0, 1, 3], [1, 2, 3], [0, 3, 2], [0, 2, 1]],
}


def read(source: Source) -> Contents:
    netcdf = import_extra("netCDF4", "hdf5", "reading Exodus")
    if source.head[:4] in (b"CDF\1", b"CDF\2"):
        _check_whole(source)
    copy = shutil.copyfile(source.path, source.scratch / "copy.exo")
    with netcdf.Dataset(copy, "r+") as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        if "num_nodes" not in file.dimensions:
            raise MeshError("this netCDF file is not in the Exodus format: it has no nodes")
        blocks = [name for name in file.variables if name.startswith("connect")]
        shells = {name for name in blocks if "SHELL" in file[name].elem_type.upper()}
        labels = {kind: _labels(file, kind) for kind in ("eb", "ss", "ns")}
        side_sets = {
            label: (file[f"elem_ss{k}"][:] - 1, file[f"side_ss{k}"][:] - 1)
            for k, label in labels["ss"].items()
            if f"elem_ss{k}" in file.variables
        }
        node_sets = {
            label: file[f"node_ns{k}"][:] - 1
            for k, label in labels["ns"].items()
            if f"node_ns{k}" in file.variables
        }
        _repair(file, blocks, source.with_data)
    mesh = meshio.exodus.read(copy)

    contents = Contents(np.ma.filled(mesh.points, np.nan), node_sets=node_sets)
    contents.point_data = mesh.point_data
    # Triangles number their sides as shells do if they leave the plane, or have more than three.
    as_shells = contents.points.shape[1] == 3 and contents.points[:, 2].any()
    if max(cells.dim for cells in mesh.cells) == 2:
        as_shells |= any((sides > 2).any() for _, sides in side_sets.values())
    first = 0  # elements are numbered through the blocks, in the order of the blocks' numbers
    for name, cells in sorted(zip(blocks, mesh.cells), key=lambda pair: int(pair[0][7:])):
        block = contents.add_block(cells.type, cells.data)
        contents.add_group(
            block, slice(None), *labels["eb"].get(int(name[7:]), ("", int(name[7:])))
        )
        for label, (elements, sides) in side_sets.items():
            own = (elements >= first) & (elements < first + len(cells))
            if cells.dim == 2 and (name in shells or as_shells):
                sides = sides - 2  # a shell's first two sides are its faces
                own &= sides >= 0
            if own.any():
                corners = np.array(_SIDES[cells.dim])[sides[own]]
                contents.add_sides(block, elements[own] - first, corners, *label)
        first += len(cells)
    for elements, sides in side_sets.values():
        if len(elements) and (min(elements.min(), sides.min()) < 0 or elements.max() >= first):
            raise MeshError(
                "the file is damaged: a side set names an element or side that is missing"
            )
    return contents


def _check_whole(source: Source) -> None:
    """The netCDF library reads zeros past the end of a cut file. scipy's reader does not."""
    from scipy.io import netcdf_file

    try:
        with source.path.open("rb") as file:
            netcdf_file(file, mmap=False).close()
    except (ValueError, IndexError, TypeError):
        raise truncated("its data end before its header says") from None


def _labels(file: Any, kind: str) -> dict[int, tuple[str, int | None]]:
    """The name and number of each block, side set or node set, by its place from 1."""
    numbers: Array = file[f"{kind}_prop1"][:] if f"{kind}_prop1" in file.variables else np.zeros(0)
    names = file[f"{kind}_names"][:] if f"{kind}_names" in file.variables else []
    return {
        k + 1: (
            decode_name(names[k].tobytes()) if k < len(names) else "",
            int(numbers[k]) if k < len(numbers) else k + 1,
        )
        for k in range(max(len(numbers), len(names)))
    }


def _repair(file: Any, blocks: list[str], with_data: bool) -> None:
    """Change in our copy what meshio would fail on or misread."""
    for name in blocks:
        kind = file[name].elem_type.upper()
        known = next((known for start, known in _TYPES.items() if kind.startswith(start)), None)
        if kind.startswith("SHELL"):
            known = "TRI" if file[name].shape[1] in (3, 6, 7) else None
            kind += " (quad)"
        if known is None:
            raise not_simplices(kind)
        file[name].elem_type = known
    for name, variable in list(file.variables.items()):
        is_result = name.startswith(("vals_nod_var", "name_nod_var"))
        if name in ("ns_names", "qa_records"):  # meshio takes them for UTF-8
            variable[:] = np.zeros(variable.shape, dtype="S1")
        elif name.startswith(("vals_elem_var", "name_elem_var")) or (is_result and not with_data):
            file.renameVariable(name, "unread_" + name)
        elif name.startswith("vals_nod_var") and len(variable):  # meshio takes the first time
            variable[0] = variable[-1]
