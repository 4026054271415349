"""The names and types of a saved file's arrays, and their checksums. See docs/files.md."""

import zlib
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arrays import Array

#: By name, the type of an array, and its number of axes where that is below two. MAT files give
#: every array two axes or more and keep no booleans, so these are put back on loading.
ArrayTypes = dict[str, tuple[str | type, int | None]]

#: The newest version. A file gets the oldest one that can hold it.
FORMAT_VERSION = 3

#: From version 3, these may be complex.
VALUES = (
    "control_points",
    "dirichlet_values",
    "dirichlet_control_points",
    "dirichlet_history",
    "constraint_values",
    "constraint_history",
)

#: The arrays of all versions.
ARRAYS: ArrayTypes = {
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
    # Version 3
    "constraint_rows": ("<i8", 1),
    "constraint_columns": ("<i8", 1),
    "constraint_weights": ("<f8", 1),
    "constraint_values": ("<f8", 1),
    "constraint_nodes": ("<i8", 1),
    "constraint_normals": ("<f8", None),
    "constraint_history": ("<f8", None),
}

#: Arrays that may stand beside those of any version, under a checksum of their own. A reader that
#: does not know them still finds that `checksum` holds.
FURTHER: ArrayTypes = {
    "vertex_set_names": (str, 1),
    "vertex_set_offsets": ("<i8", 1),
    "vertex_set_members": ("<i8", 1),
    "vertex_set_numbers": ("<i8", None),
    "edge_set_names": (str, 1),
    "edge_set_offsets": ("<i8", 1),
    "edge_set_members": ("<i8", None),
    "edge_set_numbers": ("<i8", None),
    "glued_facets": ("<i8", None),
    "name": (str, 0),
    "dirichlet_times": ("<f8", 1),
    "dirichlet_history": ("<f8", None),
}

#: The name of each checksum, and the arrays that it covers.
CHECKSUMS = {"checksum": ARRAYS, "further_checksum": FURTHER}


def typed(arrays: Mapping[str, ArrayLike], types: ArrayTypes) -> dict[str, Array]:
    """Those of the arrays that `types` lists, each with its type and number of axes."""
    converted: dict[str, Array] = {}
    for name, (dtype, axes) in types.items():
        if name in arrays:
            is_complex = name in VALUES and np.iscomplexobj(arrays[name])
            array = np.asarray(arrays[name], dtype="<c16" if is_complex else dtype, order="C")
            converted[name] = array if axes is None else array.reshape((-1,) * axes)
    return converted


def checksum(arrays: Mapping[str, Array]) -> int:
    """The CRC-32 of each typed array's name and then its bytes, in alphabetical order."""
    crc = 0
    for name, array in sorted(arrays.items()):
        flat = array.reshape(-1)
        data = "\0".join(flat).encode() if array.dtype.kind == "U" else flat.data
        crc = zlib.crc32(data, zlib.crc32(name.encode(), crc))
    return crc
