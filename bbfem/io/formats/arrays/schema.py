"""The arrays of a saved file, whatever holds them. docs/files.md specifies each."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from bbfem._arrays import Array, frozen
from bbfem.cells.element import Element, Lattice, on_face
from bbfem.cells.orders import Order
from bbfem.cells.shapes import SIMPLICES, Shape
from bbfem.dofs.layout import FixedDofs, Layout, whole_patch
from bbfem.fem import Dirichlet, Field, Space
from bbfem.mesh import Mesh, group_checks, placing
from bbfem.mesh.checks import inputs
from bbfem.mesh.core import assemble
from bbfem.mesh.groups import Groups
from bbfem.mesh.topology.connectivity import Connectivity
from bbfem.poly import lattice
from bbfem.poly.lattices import KINDS

#: The newest version. Straight simplices are still saved as version 1.
FORMAT_VERSION = 2

#: The type of each array, and its number of axes where that is below two. MAT files give every
#: array two axes or more and keep no booleans, so these are put back on loading.
ARRAYS: dict[str, tuple[Any, int | None]] = {
    "format_version": ("<i8", 0),
    "degree": ("<i8", 0),
    "continuous": (bool, 0),
    "components": ("<i8", 0),
    "points": ("<f8", None),
    "cells": ("<i8", None),
    "indices": ("<i8", None),
    "lattice": ("<f8", None),
    "cell_dofs": ("<i8", None),
    "control_points": ("<f8", None),
    "dirichlet_time": ("<f8", 0),
    "dirichlet_dofs": ("<i8", 1),
    "dirichlet_values": ("<f8", 1),
    "dirichlet_cells": ("<i8", 1),
    "dirichlet_mask": (bool, None),
    "dirichlet_control_points": ("<f8", None),
    "dirichlet_sides": ("<i8", None),
    "boundary_names": (str, 1),
    "boundary_offsets": ("<i8", 1),
    "boundary_members": ("<i8", None),
    "boundary_numbers": ("<i8", None),
    "region_names": (str, 1),
    "region_offsets": ("<i8", 1),
    "region_members": ("<i8", 1),
    "region_numbers": ("<i8", None),
    "vertex_ids": ("<i8", 1),
    "global_dofs": ("<i8", 1),
    "owned": (bool, 1),
    "global_size": ("<i8", 0),
    # Version 2
    "shape_names": (str, 1),
    "cell_shapes": ("<i8", 1),
    "index_offsets": ("<i8", 1),
    "geometry_degree": ("<i8", 0),
    "geometry": ("<f8", None),
    "geometry_indices": ("<i8", None),
    "geometry_index_offsets": ("<i8", 1),
}

#: Arrays that may stand beside those of any version, under a checksum of their own. A reader that
#: does not know them still finds that `checksum` holds.
FURTHER: dict[str, tuple[Any, int | None]] = {
    "vertex_set_names": (str, 1),
    "vertex_set_offsets": ("<i8", 1),
    "vertex_set_members": ("<i8", 1),
    "vertex_set_numbers": ("<i8", None),
    "edge_set_names": (str, 1),
    "edge_set_offsets": ("<i8", 1),
    "edge_set_members": ("<i8", None),
    "edge_set_numbers": ("<i8", None),
    "name": (str, 0),
    "dirichlet_times": ("<f8", 1),
    "dirichlet_history": ("<f8", None),
}

CHECKSUMS = {"checksum": ARRAYS, "further_checksum": FURTHER}


class Unreadable(Exception):
    """Why a file's arrays cannot be used."""


@dataclass(frozen=True)
class Saved:
    """What `load` found in a file."""

    field: Field | None
    dirichlet: Dirichlet | None
    name: str = "u"
    #: `(times,)`, and the values of `dirichlet.dofs` at each, `(times, fixed)`.
    times: Array | None = None
    history: Array | None = None


class _EmptyPart(Space):
    """The space of an MPI rank that had no cells."""

    def _lay_out(self, element: Element) -> Layout:
        return Layout(self.mesh, whole_patch(self.mesh, element, self.continuous))


def arrays(
    space: Space,
    field: Field | None,
    bc: Dirichlet | None,
    order: Order,
    extra: Mapping[str, Array],
) -> dict[str, Array]:
    """Everything that goes into a file, with the basis in the given order."""
    mesh, cells = space.mesh, space.mesh.geometry.connectivity
    components = field.coefficients.shape[1:] if field else bc.fixed.components if bc else ()
    indices = cells.indices(order, space.degree)
    nodes = [
        space.layout.element.lattice(shape).points[shape.position(alpha)]
        for shape, alpha in indices.items()
    ]
    found: dict[str, Any] = {
        "format_version": 1,
        "degree": space.degree,
        "continuous": space.continuous,
        "components": components[0] if components else 0,
        "points": mesh.points,
        "cells": mesh.cells,
        "indices": _stacked(indices.values(), -1),
        "lattice": _stacked(nodes, 0),
        "cell_dofs": space.layout.by_cell(None, order),
        **_packed("boundary", mesh.boundaries, (0, cells.facet_width)),
        **_packed("region", mesh.regions, (0,)),
        **extra,
    }
    if mesh.geometry.nets is not None or not all(shape.is_simplex for shape in cells.shapes):
        named = order if isinstance(order, str) else "lex"
        of_geometry = cells.indices(named, mesh.degree).values()
        found |= {
            "format_version": 2,
            "shape_names": [shape.name for shape in cells.shapes],
            "cell_shapes": cells.shape_numbers,
            "index_offsets": np.cumsum([0, *map(len, indices.values())]),
            "geometry_degree": mesh.degree,
            "geometry": mesh.control_points(named),
            "geometry_indices": _stacked(of_geometry, -1),
            "geometry_index_offsets": np.cumsum([0, *map(len, of_geometry)]),
        }
    if field is not None:
        found["control_points"] = field.coefficients.take(found["cell_dofs"], axis=0, mode="clip")
        if cells.is_mixed:
            found["control_points"][found["cell_dofs"] < 0] = 0
    if bc is not None:
        found |= {
            "dirichlet_time": bc.t,
            "dirichlet_dofs": bc.dofs,
            "dirichlet_values": bc.values,
            "dirichlet_cells": bc.cells,
            "dirichlet_mask": bc.mask(order),
            "dirichlet_control_points": bc.control_points(order),
            "dirichlet_sides": bc.fixed.sides,
        }
    if mesh.vertex_sets:
        found |= _packed("vertex_set", mesh.vertex_sets, (0,))
    if mesh.edge_sets:
        found |= _packed("edge_set", mesh.edge_sets, (0, 2))
    stored: dict[str, Array] = {}
    for checksum, table in CHECKSUMS.items():
        if typed := _typed(found, table):
            stored |= typed | {checksum: np.array(_checksum(typed), dtype="<i8")}
    return stored


def notes(name: str, steps: list[Dirichlet]) -> dict[str, Array]:
    """The arrays of a name and a history, if there are any."""
    found = {} if name == "u" else {"name": np.array(name)}
    if steps:
        found["dirichlet_times"] = np.array([step.t for step in steps])
        found["dirichlet_history"] = np.array([step.values for step in steps])
    return found


def restore(stored: Mapping[str, Array]) -> Saved:
    """The field and Dirichlet data that a file's arrays describe."""
    if "format_version" not in stored:
        raise Unreadable("it has no format_version, so it is damaged or was not saved by bbfem")
    version = np.asarray(stored["format_version"]).item()
    if version > FORMAT_VERSION:
        raise Unreadable(
            f"its format version {version} is newer than this bbfem reads ({FORMAT_VERSION}); "
            f"upgrade bbfem"
        )
    a: dict[str, Array] = {}
    for checksum, table in CHECKSUMS.items():
        typed = _typed(stored, table)
        if _checksum(typed) != np.asarray(stored.get(checksum, 0)).item():
            raise Unreadable(
                f"the file is damaged or was edited: its arrays do not match its {checksum}"
            )
        a |= typed

    mesh, degree = _mesh(a), int(a["degree"])
    cells = mesh.geometry.connectivity
    columns = _lex_columns(cells.shapes, a["indices"], a.get("index_offsets"))
    # The largest simplex has the nodes of all others on its faces.
    k = max(range(len(columns)), key=lambda k: cells.shapes[k].factors[0])
    first = a["index_offsets"][k] if k else 0
    nodes = _lattice(cells.shapes[k], degree, a["lattice"][first + columns[k]])
    space = (Space if len(cells) else _EmptyPart)(
        mesh, degree, continuous=bool(a["continuous"]), lattice=nodes
    )
    # The file's dofs are this space's, except in the part of an MPI rank.
    dofs, theirs = space.layout.by_cell(None), _in_lex_order(cells, columns, a["cell_dofs"])
    present = dofs >= 0
    ours = np.empty(space.size, dtype=np.int64)
    ours[theirs[present]] = dofs[present]

    components = (int(a["components"]),) if a["components"] else ()
    field = bc = history = None
    if "control_points" in a:
        c = _in_lex_order(cells, columns, a["control_points"].reshape(dofs.shape + components))
        coefficients = np.empty((space.size, *components))
        coefficients[dofs[present]] = c[present]
        field = Field(space, coefficients)
    if "dirichlet_dofs" in a:
        width = prod(components)
        fixed = ours[a["dirichlet_dofs"] // width] * width + a["dirichlet_dofs"] % width
        order = np.argsort(fixed)
        values, sides = a["dirichlet_values"][order], a["dirichlet_sides"].reshape(-1, 2)
        held = FixedDofs(space.layout, frozen(fixed[order]), frozen(values), components, sides)
        bc = Dirichlet(space, held, float(a["dirichlet_time"]))
        if "dirichlet_times" in a:
            history = a["dirichlet_history"].reshape(len(a["dirichlet_times"]), -1)[:, order]
    return Saved(field, bc, str(a.get("name", "u")), a.get("dirichlet_times"), history)


def _mesh(a: Mapping[str, Array]) -> Mesh:
    """The mesh as it was saved. What it was warned of then is not said again."""
    points, names, control_points = inputs.checked_points(a["points"]), None, None
    if "geometry" in a:
        names = (
            a["shape_names"][a["cell_shapes"]] if len(a["shape_names"]) > 1 else a["shape_names"][0]
        )
    cells = inputs.checked_cells(a["cells"], names, points)
    if "geometry" in a:
        columns = _lex_columns(cells.shapes, a["geometry_indices"], a["geometry_index_offsets"])
        shape = (len(cells), cells.size(int(a["geometry_degree"])), points.shape[1])
        control_points = _in_lex_order(cells, columns, a["geometry"].reshape(shape))
    geometry = placing.place_cells(cells, points, control_points, rounding=1.0)
    return assemble(
        geometry.with_gdim(points.shape[1]),
        boundaries=group_checks.checked_boundaries(_unpacked("boundary", a), cells, len(points)),
        regions=group_checks.checked_regions(_unpacked("region", a), len(cells)),
        vertex_sets=group_checks.checked_vertex_sets(
            _unpacked("vertex_set", a), cells, len(points)
        ),
        edge_sets=group_checks.checked_edge_sets(_unpacked("edge_set", a), cells, len(points)),
    )


def _lex_columns(shapes: tuple[Shape, ...], indices: Array, offsets: Array | None) -> list[Array]:
    """For each shape, the columns of the file that hold its basis in lexicographic order."""
    tables = [indices] if offsets is None else np.split(indices, offsets[1:-1])
    return [np.argsort(s.position(table[:, : s.width])) for s, table in zip(shapes, tables)]


def _in_lex_order(cells: Connectivity, columns: list[Array], array: Array) -> Array:
    found = array.copy()
    for block, own in zip(cells.blocks, columns):
        found[block.cell_numbers, : len(own)] = array[block.cell_numbers[:, None], own]
    return found


def _lattice(shape: Shape, degree: int, points: Array) -> Lattice:
    """The name of the lattice that has these points, or else a function that gives them."""
    dim = shape.factors[0]
    nodes = points[:: len(points) // SIMPLICES[dim].size(degree), : dim + 1]
    named = [kind for kind in KINDS if np.array_equal(lattice(dim, degree, kind), nodes)]
    return named[0] if named else lambda dim, _: on_face(nodes, degree, dim)


def _stacked(tables: Iterable[Array], filler: int) -> Array:
    """The rows of all tables, with the filler at the end of those that are short."""
    tables = list(tables)
    width = max(table.shape[1] for table in tables)
    return np.vstack(
        [np.pad(t, ((0, 0), (0, width - t.shape[1])), constant_values=filler) for t in tables]
    )


def _typed(
    found: Mapping[str, Any], table: Mapping[str, tuple[Any, int | None]]
) -> dict[str, Array]:
    typed = {}
    for name, (dtype, axes) in table.items():
        if name in found:
            array = np.asarray(found[name], dtype=dtype, order="C")
            typed[name] = array if axes is None else array.reshape((-1,) * axes)
    return typed


def _checksum(typed: Mapping[str, Array]) -> int:
    """The CRC-32 of each array's name and then its bytes, in alphabetical order."""
    crc = 0
    for name, array in sorted(typed.items()):
        flat = array.reshape(-1)
        data = "\0".join(flat).encode() if array.dtype.kind == "U" else flat.data
        crc = zlib.crc32(data, zlib.crc32(name.encode(), crc))
    return crc


def _packed(kind: str, groups: Groups, empty: tuple[int, ...]) -> dict[str, Any]:
    names = list(groups)
    numbers = [(number, names.index(name)) for number, name in groups.numbers.items()]
    return {
        f"{kind}_names": names,
        f"{kind}_offsets": np.cumsum([0, *map(len, groups.values())]),
        f"{kind}_members": np.concatenate([np.zeros(empty, dtype=np.int64), *groups.values()]),
        f"{kind}_numbers": np.reshape(numbers, (-1, 2)),
    }


def _unpacked(kind: str, a: Mapping[str, Array]) -> Groups:
    if f"{kind}_names" not in a:
        return Groups({}, {})
    names = a[f"{kind}_names"].tolist()
    members = np.split(a[f"{kind}_members"], a[f"{kind}_offsets"][1:-1])
    numbers = {number: names[k] for number, k in a[f"{kind}_numbers"].reshape(-1, 2).tolist()}
    return Groups(dict(zip(names, members)), numbers)
