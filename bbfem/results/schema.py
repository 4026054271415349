"""The arrays of a saved file, whatever holds them. docs/files.md specifies each."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from .._arrays import Array
from ..fem import Dirichlet, Field, Space
from ..fem.element import on_face
from ..mesh import Mesh
from ..mesh.groups import Groups
from ..poly import lattice
from ..poly.indices import position
from ..poly.lattices import KINDS

FORMAT_VERSION = 1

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
}


class Unreadable(Exception):
    """Why a file's arrays cannot be used."""


@dataclass(frozen=True)
class Saved:
    """What `load` found in a file."""

    field: Field | None
    dirichlet: Dirichlet | None


def arrays(
    space: Space,
    field: Field | None,
    bc: Dirichlet | None,
    indices: Array,
    extra: Mapping[str, Array],
) -> dict[str, Array]:
    """Everything that goes into a file, with the basis in the order of `indices`."""
    mesh = space.mesh
    shape = field.coefficients.shape[1:] if field else bc._shape if bc else ()
    found: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "degree": space.degree,
        "continuous": space.continuous,
        "components": shape[0] if shape else 0,
        "points": mesh.points,
        "cells": mesh.cells,
        "indices": indices,
        "lattice": space._element.nodes[position(indices)],
        "cell_dofs": space._by_cell(None, indices),
        **_packed("boundary", mesh.boundaries, (0, mesh.dim)),
        **_packed("region", mesh.regions, (0,)),
        **extra,
    }
    if field is not None:
        found["control_points"] = field.control_points(indices)
    if bc is not None:
        found |= {
            "dirichlet_time": bc.t,
            "dirichlet_dofs": bc.dofs,
            "dirichlet_values": bc.values,
            "dirichlet_cells": bc.cells,
            "dirichlet_mask": bc.mask(indices),
            "dirichlet_control_points": bc.control_points(indices),
            "dirichlet_sides": bc._sides,
        }
    found = _typed(found)
    return found | {"checksum": np.array(_checksum(found), dtype="<i8")}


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
    a = _typed(stored)
    if "checksum" not in stored or _checksum(a) != np.asarray(stored["checksum"]).item():
        raise Unreadable("the file is damaged or was edited: its arrays do not match its checksum")

    degree, lex = int(a["degree"]), np.argsort(position(a["indices"]))
    mesh = Mesh(a["points"], a["cells"], _unpacked("boundary", a), _unpacked("region", a))
    mesh = mesh._with_gdim(a["points"].shape[1])
    nodes = a["lattice"][lex]
    named = [kind for kind in KINDS if np.array_equal(lattice(mesh.dim, degree, kind), nodes)]
    kind = named[0] if named else lambda dim, _: on_face(nodes, degree, dim)
    space = Space(mesh, degree, continuous=bool(a["continuous"]), lattice=kind)
    # The file's dofs are this space's, except in the part of an MPI rank.
    dofs = space._by_cell(None, a["indices"])
    ours = np.empty(space.size, dtype=np.int64)
    ours[a["cell_dofs"]] = dofs

    shape = (int(a["components"]),) if a["components"] else ()
    field = bc = None
    if "control_points" in a:
        coefficients = np.empty((space.size, *shape))
        coefficients[dofs] = a["control_points"].reshape(dofs.shape + shape)
        field = Field(space, coefficients)
    if "dirichlet_dofs" in a:
        width = prod(shape)
        fixed = ours[a["dirichlet_dofs"] // width] * width + a["dirichlet_dofs"] % width
        order = np.argsort(fixed)
        values, sides = a["dirichlet_values"][order], a["dirichlet_sides"].reshape(-1, 2)
        bc = Dirichlet(space, fixed[order], values, shape, float(a["dirichlet_time"]), sides)
    return Saved(field, bc)


def _typed(found: Mapping[str, Any]) -> dict[str, Array]:
    typed = {}
    for name, (dtype, axes) in ARRAYS.items():
        if name in found:
            array = np.asarray(found[name], dtype=dtype, order="C")
            typed[name] = array if axes is None else array.reshape((-1,) * axes)
    return typed


def _checksum(typed: Mapping[str, Array]) -> int:
    """The CRC-32 of each array's name and then its bytes, in alphabetical order."""
    crc = 0
    for name, array in sorted(typed.items()):
        data = "\0".join(array).encode() if array.dtype.kind == "U" else array.reshape(-1).data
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
    names = a[f"{kind}_names"].tolist()
    members = np.split(a[f"{kind}_members"], a[f"{kind}_offsets"][1:-1])
    numbers = {number: names[k] for number, k in a[f"{kind}_numbers"].reshape(-1, 2).tolist()}
    return Groups(dict(zip(names, members)), numbers)
