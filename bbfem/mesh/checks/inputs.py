"""What a mesh's points and cells must satisfy. Each check returns the form that `Mesh` keeps."""

from collections.abc import Sequence, Sized
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arguments import Coordinates, real_array
from bbfem._arrays import EPS, Array, frozen, sorted_unique
from bbfem._chunks import fixed_chunks
from bbfem.cells.shapes import BY_NAME, SIMPLICES, TETRAHEDRON, Shape
from bbfem.errors import MeshError, point_text, suggestion
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.geometry.maps import Map
from bbfem.mesh.topology.connectivity import Connectivity
from bbfem.mesh.topology.entities import Entities
from bbfem.mesh.topology.keys import fingerprints, number_sets, stack_padded

from .seams import too_coarse

#: Gmsh writes none higher, and equispaced nodes, which files have, soon lose digits beyond it.
HIGHEST_GEOMETRY_DEGREE = 10

#: Two cells or points are in one place if they are within this share of a cell's size. Across a
#: periodic seam they are whole cells apart, and rounding moves them far less.
SAME_PLACE = 1e-3

#: A coordinate that stays below this share of the others is zero, as sin(π) is.
ZERO_COORDINATE = 4 * EPS

#: The name of the shape of all cells, or of each.
ShapeNames = str | Sequence[str] | Array


class RepeatedCell(MeshError):
    """Two cells have the same vertices."""


def checked_points(points: Coordinates) -> Array:
    """Finite coordinates, `(vertices, 1 to 3)`."""
    array = real_array(points, "points", MeshError)
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or not 1 <= array.shape[1] <= 3:
        raise MeshError(
            f"points must have shape (vertices, 1, 2 or 3), one row a point, not {array.shape}"
        )
    if not np.isfinite(array).all():
        row = int(np.argmin(np.isfinite(array).all(axis=1)))
        raise MeshError(
            f"point {row} has a coordinate that is not finite: {point_text(array[row])}"
        )
    return array


def checked_cells(cells: ArrayLike, shape: ShapeNames | None, points: Array) -> Connectivity:
    """Rows of vertex numbers that exist, as many in each as its shape has corners."""
    array = whole_numbers(cells if shape is None else rectangular(cells), "cells")
    if shape is None:
        if array.ndim != 2 or not 2 <= array.shape[1] <= 4:
            raise MeshError(
                f"cells must have shape (cells, 2, 3 or 4), for intervals, triangles or "
                f"tetrahedra, not {array.shape}; name any other kind of cell with shape="
            )
        members = {SIMPLICES[array.shape[1] - 1]: np.arange(len(array))}
    elif array.ndim != 2:
        raise MeshError(f"cells must have shape (cells, corners), not {array.shape}")
    else:
        members = _members(shape, len(array))
        array = _without_spare_padding(array, members)
    highest = max(members, key=lambda shape: shape.dim)
    if any(other.dim != highest.dim for other in members):
        kinds = " and ".join(shape.plural for shape in members)
        raise MeshError(f"the cells must be of one dimension, but there are {kinds}")
    if highest.dim > points.shape[1]:
        raise MeshError(
            f"{highest.plural} need points with {highest.dim} coordinates, not {points.shape[1]}"
            + ('; for quadrilaterals, say shape="quadrilateral"' if highest == TETRAHEDRON else "")
        )
    corners = np.maximum(array, 0) if len(members) > 1 else array
    check_range(corners, len(points), "cell {row} names vertex {value}", "points")
    return Connectivity(frozen(array), members)


def rectangular(rows: Any) -> Any:
    """Rows of unequal length, padded with −1. Anything else is left as it is."""
    if not isinstance(rows, list | tuple) or not all(isinstance(row, Sized) for row in rows):
        return rows
    return list(zip(*zip_longest(*rows, fillvalue=-1)))


def _members(shape: ShapeNames, count: int) -> dict[Shape, Array]:
    """The cells of each shape, from one name or one name a cell."""
    names = np.asarray(shape, dtype=str)
    if names.ndim and names.shape != (count,):
        raise MeshError(f"shape must be one name, or one for each of the {count} cells")
    members = {}
    for name in sorted_unique(names).tolist():
        if name not in BY_NAME:
            raise MeshError(
                f"unknown shape {name!r}{suggestion(name, BY_NAME)}; there are {', '.join(BY_NAME)}"
            )
        members[BY_NAME[name]] = np.flatnonzero(np.broadcast_to(names == name, count))
    if not members:
        raise MeshError("a mesh without cells needs one name as its shape")
    return members


def _without_spare_padding(cells: Array, members: dict[Shape, Array]) -> Array:
    for shape, rows in members.items():
        count = len(shape.corners)
        corners = cells if len(members) == 1 else cells[rows]
        wrong = (corners[:, :count] < 0).any(axis=1) | (corners[:, count:] != -1).any(axis=1)
        wrong |= corners.shape[1] < count
        if wrong.any():
            cell = rows[np.argmax(wrong)]
            listed = [vertex for vertex in cells[cell].tolist() if vertex != -1]
            raise MeshError(
                f"cell {cell} has the {len(listed)} corners {listed}, but a {shape.name} has "
                f"{count}, numbered from 0; only the end of a row may be padded, with -1"
            )
    width = max(len(shape.corners) for shape in members)
    return cells if cells.shape[1] == width else stack_padded([cells[:, :width]], width)


def checked_nets(geometry: ArrayLike, cells: Connectivity, gdim: int) -> tuple[int, Array]:
    """The degree of a user's geometry, and a copy of it as `(gdim, cells, basis)`."""
    array = real_array(geometry, "geometry", MeshError)
    degrees = {cells.size(degree): degree for degree in range(1, HIGHEST_GEOMETRY_DEGREE + 1)}
    if array.ndim == 2 and gdim == 1:
        array = array[:, :, None]
    fits = array.ndim == 3 and len(array) == len(cells) and cells.dim <= array.shape[2] <= 3
    if not fits or array.shape[1] not in degrees:
        raise MeshError(
            f"geometry must have shape ({len(cells)}, basis, {gdim}), one row of control points "
            f"for each cell, not {array.shape}; for the degrees 1 to "
            f"{HIGHEST_GEOMETRY_DEGREE}, basis is "
            f"{', '.join(map(str, degrees))}"
        )
    degree, nets = degrees[array.shape[1]], np.array(array.transpose(2, 0, 1), order="C")
    for block in cells.blocks:
        nets[:, block.cell_numbers, block.shape.size(degree) :] = 0
    finite = np.isfinite(nets).all(axis=(0, 2))
    if not finite.all():
        raise MeshError(f"the geometry of cell {np.argmin(finite)} is not finite")
    return degree, nets


def needed_axes(coordinates: Array, dim: int) -> int:
    """How many coordinates of `(gdim, ...)` are left without the last ones that are all zero."""
    gdim = len(coordinates)
    if gdim > dim and coordinates.size:
        reach = [max(row.max(), -row.min()) for row in coordinates]
        while gdim > dim and reach[gdim - 1] <= ZERO_COORDINATE * max(reach):
            gdim -= 1
    return gdim


def check_cells(geometry: Geometry) -> None:
    """Refuse cells that are degenerate or listed twice."""
    hashes = [np.zeros(0, dtype=np.int64)]
    for block in geometry.connectivity.blocks:
        for chunk in fixed_chunks(len(block)):
            vertices = np.ascontiguousarray(block.vertices[:, chunk])
            cells = Entities(block.shape, vertices, block.cell_numbers[chunk])
            hashes.append(fingerprints(vertices))
            _refuse_collapsed(geometry, cells)
            _refuse_flat(geometry, cells)
    ascending = np.sort(np.concatenate(hashes))
    if (ascending[1:] == ascending[:-1]).any():  # only then is the exact comparison worth its time
        _refuse_repeated(geometry)


def _refuse_repeated(geometry: Geometry) -> None:
    cells = geometry.connectivity
    numbers, first = number_sets(cells.vertices)
    repeats = first[numbers] != np.arange(len(cells))
    if not repeats.any():
        return
    cell = int(np.argmax(repeats))
    twin = first[numbers[cell]]
    a, b = (geometry.map(cells.by_shape(np.array([k]))[0][1]).corners for k in (cell, twin))
    if np.abs(a.mean(axis=1) - b.mean(axis=1)).max() > SAME_PLACE * np.ptp(a, axis=1).max():
        raise too_coarse(f"cells {twin} and {cell} have the same vertices")
    raise RepeatedCell(f"cell {cell} is a duplicate of cell {twin}")


def _refuse_collapsed(geometry: Geometry, cells: Entities) -> None:
    """Refuse a cell that names a vertex twice. A straight simplex that does is found to be flat."""
    if geometry.nets is None and cells.shape.is_simplex:
        return
    collapsed = (np.diff(np.sort(cells.vertices, axis=0), axis=0) == 0).any(axis=0)
    if not collapsed.any():
        return
    k = np.argmax(collapsed)
    cell = cells.cell_numbers[k]
    fault = f"cell {cell} names a vertex twice, in {cells.vertices[:, k].tolist()}"
    if geometry.nets is not None:
        net = geometry.nets[:, [cell]].swapaxes(1, 2)
        if Map(cells.shape, geometry.degree, net).shortest_edges()[0] > 0:
            raise too_coarse(fault)
    raise MeshError(f"{fault}, and so is degenerate; give it the shape that it really has")


def _refuse_flat(geometry: Geometry, cells: Entities) -> None:
    """A cell is flat if the edges at each of its corners are. A simplex has the same at all."""
    shape, corners, flat = cells.shape, geometry.map(cells).corners, np.arange(len(cells))
    for symmetry in shape.symmetries[: 1 if shape.is_simplex else None]:
        origin = corners[:, symmetry[0]]
        is_flat = frames.degenerate(origin, corners.swapaxes(0, 1)[symmetry[shape.axes]] - origin)
        if not is_flat.any():
            return
        corners, flat = corners[:, :, is_flat], flat[is_flat]
    measure = ("length", "area", "volume")[shape.dim - 1]
    hint = '; if it is a quadrilateral, say shape="quadrilateral"' if shape == TETRAHEDRON else ""
    raise MeshError(
        f"cell {cells.cell_numbers[flat[0]]} is degenerate: its vertices "
        f"{cells.vertices[:, flat[0]].tolist()}, near {point_text(corners[:, 0, 0])}, span zero "
        f"{measure} to within rounding{hint}"
    )


def whole_numbers(values: ArrayLike, what: str) -> Array:
    """A copy of `values` as 64-bit integers, unless nobody can change them."""
    if isinstance(values, np.ndarray) and _cannot_change(values):
        return values
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
        return np.array(values, dtype=np.int64, order="C")
    array = real_array(values, what, MeshError)
    if array.size and np.asarray(values).dtype == bool:
        raise MeshError(f"{what} must be whole numbers, not True and False")
    if not ((np.abs(array) < 2**53) & (array == np.round(array))).all():
        raise MeshError(f"{what} must be whole numbers")
    return np.asarray(values).astype(np.int64, order="C")


def _cannot_change(array: Array) -> bool:
    flags = array.flags
    return array.dtype == np.int64 and flags.owndata and flags.c_contiguous and not flags.writeable


def in_range(numbers: Array, count: int) -> bool:
    """Whether all are from 0 to below `count`. Seen as unsigned, a negative number is vast."""
    return not numbers.size or numbers.astype(np.int64, copy=False).view(np.uint64).max() < count


def check_range(array: Array, count: int, fault: str, things: str, group: str = "") -> None:
    """Refuse numbers that are not those of `count` things. `fault` has {row} and {value} in it."""
    if not in_range(array, count):
        entry = np.argwhere((array < 0) | (array >= count))[0]
        raise MeshError(
            (f"in {group!r}, " if group else "")
            + fault.format(row=entry[0], value=array[tuple(entry)])
            + f", which is out of range: there are {count} {things}, numbered from 0"
        )
