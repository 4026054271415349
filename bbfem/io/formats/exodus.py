"""Exodus II, through the netCDF library."""

from __future__ import annotations

import re
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import (
    HEXAHEDRON,
    INTERVAL,
    PRISM,
    QUADRILATERAL,
    TETRAHEDRON,
    TRIANGLE,
    VERTEX,
    Shape,
)
from bbfem.errors import MeshError, import_extra
from bbfem.io.contents.blocks import EXODUS_LISTINGS, ElementBlock, unsupported
from bbfem.io.contents.fields import FieldValues, StoredField, on_elements
from bbfem.io.contents.parsed import Contents, GroupKey
from bbfem.io.contents.rows import as_integers, rows_by_tag
from bbfem.io.contents.source import Source, damaged, decode_name
from bbfem.mesh.topology.keys import stack_padded

from .netcdf_header import check_sizes

if TYPE_CHECKING:
    from netCDF4 import Dataset

# The shapes, by the first three letters of a type's name.
_SHAPES = {
    "TET": TETRAHEDRON, "HEX": HEXAHEDRON, "WED": PRISM, "TRI": TRIANGLE, "QUA": QUADRILATERAL,
    **dict.fromkeys(("BAR", "BEA", "TRU", "EDG", "ROD", "LIN"), INTERVAL),
    **dict.fromkeys(("SPH", "CIR", "POI", "NOD"), VERTEX),
}  # fmt: skip
_REFUSED = {"PYR": "pyramid", "NSI": "polygon", "NFA": "polyhedron"}

# The corners of sides 1, 2, …
_SIDES = {
    VERTEX: "0",
    INTERVAL: "0 1",
    TRIANGLE: "01 12 20",
    QUADRILATERAL: "01 12 23 30",
    TETRAHEDRON: "013 123 032 021",
    HEXAHEDRON: "0154 1265 2376 0473 0321 4567",
    PRISM: "0143 1254 0352 021 345",
}


def read(source: Source) -> Contents:
    netcdf = import_extra("netCDF4", "hdf5", "reading Exodus")
    if source.head.startswith(b"CDF"):
        check_sizes(source)
    elif source.head.startswith(b"\x89HDF"):  # which tells a cut file, as netCDF does not
        import_extra("h5py", "hdf5", "reading Exodus").File(source.path).close()
    with netcdf.Dataset(source.path) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        if "num_nodes" not in file.dimensions:
            raise MeshError("this netCDF file is not in the Exodus format: it has no nodes")
        if any(name.startswith("facconn") for name in file.variables):
            raise unsupported("NFACED (polyhedron)")
        axes = [file[name][:] for name in ("coordx", "coordy", "coordz") if name in file.variables]
        contents = Contents(np.transpose(axes or file["coord"][:]))
        kinds, keys = [], _group_keys(file, "eb")
        block_numbers = sorted(int(n[7:]) for n in file.variables if re.match(r"connect\d+$", n))
        for k in block_numbers:
            kinds.append(file[f"connect{k}"].elem_type.upper())
            nodes = as_integers(file[f"connect{k}"][:]) - 1
            shape = _shape(kinds[-1], nodes.shape[-1])
            block = ElementBlock.from_type(
                shape, nodes, nodes.shape[1], EXODUS_LISTINGS.get(shape, "")
            )
            contents.add_group(contents.add(block), slice(None), *keys.get(k, ("", k)))
        side_sets = {
            key: (as_integers(file[f"elem_ss{k}"][:]) - 1, as_integers(file[f"side_ss{k}"][:]) - 1)
            for k, key in _group_keys(file, "ss").items()
            if f"elem_ss{k}" in file.variables
        }
        for k, (name, number) in _group_keys(file, "ns").items():
            if not name and ("", number) in side_sets:  # the two kinds are numbered apart
                name = f"node set {number}"
            if f"node_ns{k}" in file.variables:
                contents.node_sets[name, number] = as_integers(file[f"node_ns{k}"][:]) - 1
        contents.may_hold_fields = any(name.startswith("vals_") for name in file.variables)
        if source.with_data:
            _add_variables(source, file, contents, block_numbers)
    _add_side_sets(contents, kinds, side_sets)
    return contents


def _shape(kind: str, count: int) -> Shape:
    if kind.startswith("SHELL"):
        is_line = count == 2 or "LINE" in kind
        return INTERVAL if is_line else TRIANGLE if count in (3, 6, 7) else QUADRILATERAL
    if kind[:3] not in _SHAPES:
        raise unsupported(f"{kind} ({_REFUSED.get(kind[:3], 'not known')})")
    return _SHAPES[kind[:3]]


def _group_keys(file: Dataset, kind: str) -> dict[int, GroupKey]:
    """The name and number of each block, side set or node set, by its position from 1."""
    numbers: Array = file[f"{kind}_prop1"][:] if f"{kind}_prop1" in file.variables else np.zeros(0)
    names = file[f"{kind}_names"][:] if f"{kind}_names" in file.variables else []
    return {
        k + 1: (
            decode_name(names[k].tobytes()) if k < len(names) else "",
            int(numbers[k]) if k < len(numbers) else k + 1,
        )
        for k in range(max(len(numbers), len(names)))
    }


def _add_side_sets(
    contents: Contents, kinds: list[str], side_sets: dict[GroupKey, tuple[Array, Array]]
) -> None:
    """Add sets of (element, side), both from 0. A shell's first two sides are its two faces."""
    first_elements = np.cumsum([0, *(len(block.nodes) for block in contents.blocks)])
    entries = []
    for key, (elements, sides) in side_sets.items():
        if len(elements) and (
            min(elements.min(), sides.min()) < 0 or elements.max() >= first_elements[-1]
        ):
            raise damaged("a side set names an element or side that is missing")
        for block, selected in rows_by_tag(
            np.searchsorted(first_elements, elements, "right") - 1
        ).items():
            entries.append(
                (key, block, elements[selected] - first_elements[block], sides[selected])
            )
    shells = _numbered_as_shells(contents, kinds, [entry[1:] for entry in entries])
    for key, block, rows, sides in entries:
        words = _SIDES[contents.blocks[block].shape].split()
        listed = stack_padded([np.array([list(map(int, word))]) for word in words])
        if shells[block]:
            sides = sides - 2
        if sides.max() >= len(listed):
            raise damaged(f"a side set names a side that a {kinds[block]} element has not")
        contents.add_group(block, rows[sides < 0], *key)
        rows, corners = rows[sides >= 0], listed[sides[sides >= 0]]
        for width, selected in rows_by_tag((corners >= 0).sum(axis=1)).items():
            contents.add_sides(block, rows[selected], corners[selected, :width], *key)


def _numbered_as_shells(
    contents: Contents, kinds: list[str], entries: list[tuple[int, Array, Array]]
) -> list[bool]:
    """Which blocks number their sides as shells do. `entries` are (block, rows, sides)."""
    shapes = [block.shape for block in contents.blocks]
    highest = dict.fromkeys(shapes, 0)
    for block, _, sides in entries:
        highest[shapes[block]] = max(highest[shapes[block]], sides.max())
    # With three coordinates, the format makes a triangle a shell. But converters of plane meshes
    # add a third coordinate and keep the sides of the plane.
    in_space = contents.points.shape[1] == 3
    if in_space and not contents.points[:, 2].any() and highest.get(TRIANGLE, 3) < 3:
        on_triangles = [entry for entry in entries if shapes[entry[0]] == TRIANGLE]
        in_space = not on_triangles or not _has_plane_sides(contents, on_triangles)
    rules = {
        INTERVAL: contents.dim > 1,
        TRIANGLE: in_space or highest.get(TRIANGLE, 0) > 2,
        QUADRILATERAL: contents.dim == 3 or highest.get(QUADRILATERAL, 0) > 3,
    }
    return ["SHELL" in kind or bool(rules.get(shape)) for kind, shape in zip(kinds, shapes)]


def _has_plane_sides(contents: Contents, entries: list[tuple[int, Array, Array]]) -> bool:
    """Whether sides 1 to 3 of triangles make sense as their edges, and not as a shell's sides."""
    if any(np.ptp(sides) > 0 and sides.max() == 2 for _, _, sides in entries):
        return True  # no set mixes a shell's faces with its edges
    free = contents.outer_sides(2, _SIDES)

    def on_boundary(shift: int) -> bool:
        edges = _SIDES[TRIANGLE].split()
        return all(
            side >= shift and free[block, edges[side - shift]][rows[selected]].all()
            for block, rows, sides in entries
            for side, selected in rows_by_tag(sides).items()
        )

    return on_boundary(0) and not on_boundary(2)


def _add_variables(source: Source, file: Dataset, contents: Contents, numbers: list[int]) -> None:
    """Add the nodal and element variables. `numbers` has the file's number of each block."""
    blocks = list(contents.blocks)
    step_count = max((len(file[n]) for n in file.variables if n.startswith("vals_")), default=0)
    times: dict[int, float | None] = {step_count - 1: None}
    if "time_whole" in file.variables:
        # A run that was stopped leaves netCDF's fill value in the place of its last time.
        file["time_whole"].set_auto_mask(True)
        times = {k: t for k, t in enumerate(file["time_whole"][:].tolist()) if t is not None}

    def read_at(step: int, variables: list[str], *index: int) -> list[Array]:
        source.check_unchanged()
        with import_extra("netCDF4", "hdf5", "reading Exodus").Dataset(source.path) as again:
            return [
                np.ma.filled(again[name][(step, *index)].astype(float), np.nan)
                for name in variables
            ]

    def at_nodes(step: int, k: int) -> FieldValues:
        name = f"vals_nod_var{k + 1}"
        (values,) = read_at(step, [name]) if name in stored else read_at(step, ["vals_nod_var"], k)
        return FieldValues(values.reshape(len(contents.points), -1))

    def on_blocks(step: int, k: int) -> FieldValues:
        names = {b: f"vals_elem_var{k + 1}eb{number}" for b, number in enumerate(numbers)}
        names = {b: name for b, name in names.items() if name in stored}
        ends = np.cumsum([0, *(len(blocks[b].nodes) for b in names)])
        rows = {b: slice(start, stop) for b, start, stop in zip(names, ends, ends[1:])}
        return on_elements(blocks, rows, np.concatenate([[], *read_at(step, list(names.values()))]))

    stored = set(file.variables)
    for titles, read_step in [("name_nod_var", at_nodes), ("name_elem_var", on_blocks)]:
        for k, row in enumerate(file[titles][:] if titles in stored and step_count else []):
            steps = [
                (time, StoredField(partial(read_step, step, k), read_step is at_nodes))
                for step, time in times.items()
            ]
            contents.add_field(decode_name(row.tobytes()), steps)
