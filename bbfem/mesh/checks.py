"""What a mesh's arrays must satisfy. Each check returns the array in the form that `Mesh` keeps."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._arrays import EPS, Array, frozen, real_array
from ..errors import MeshError, point_text
from . import geometry, topology
from .groups import Groups


class RepeatedCell(MeshError):
    """Two cells have the same vertices."""


def checked_points(points: Any) -> Array:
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


def checked_cells(cells: Any, points: Array) -> Array:
    """Rows of two, three or four vertex numbers that exist."""
    array = whole_numbers(cells, "cells")
    if array.ndim != 2 or not 2 <= array.shape[1] <= 4:
        raise MeshError(
            f"cells must have shape (cells, 2, 3 or 4), for intervals, triangles or tetrahedra, "
            f"not {array.shape}"
        )
    if array.shape[1] - 1 > points.shape[1]:
        raise MeshError(
            f"cells with {array.shape[1]} vertices need points with {array.shape[1] - 1} "
            f"coordinates, not {points.shape[1]}; quadrilaterals must be split into triangles"
        )
    _check_range(array, len(points), "cell {row} names vertex {value}", "points")
    return frozen(array)


def without_flat_axes(points: Array, cells: Array) -> Array:
    """The points without the last coordinates, where those are zero on all cells."""
    gdim = points.shape[1]
    if gdim >= cells.shape[1] and len(cells):
        used = points
        if points[:, -1].any():  # perhaps only at points that no cell has
            used = points[np.bincount(cells.ravel(), minlength=len(points)) > 0]
        reach = [max(column.max(), -column.min()) for column in used.T]
        while gdim >= cells.shape[1] and reach[gdim - 1] <= 4 * EPS * max(reach):
            gdim -= 1
    return points[:, :gdim]


def check_shapes(columns: Array, cells: Array) -> None:
    """Refuse cells that are degenerate or listed twice. `columns` is `(gdim, vertices)`."""
    fingerprints = np.empty(len(cells), dtype=np.int64)
    for span in geometry.spans(len(cells)):
        vertices = np.ascontiguousarray(cells[span].T)
        fingerprints[span] = topology.fingerprints(vertices)
        flat = geometry.degenerate(columns.take(vertices, axis=1, mode="wrap"))
        if flat.any():
            cell = span.start + int(np.argmax(flat))
            measure = ("length", "area", "volume")[cells.shape[1] - 2]
            raise MeshError(
                f"cell {cell} is degenerate: its vertices {cells[cell].tolist()}, near "
                f"{point_text(columns[:, cells[cell, 0]])}, span zero {measure} to within rounding"
            )
    fingerprints.sort()
    if (fingerprints[1:] == fingerprints[:-1]).any():
        numbers, first = topology.number_simplices(cells)
        for cell in np.flatnonzero(first[numbers] != np.arange(len(cells)))[:1]:
            raise RepeatedCell(f"cell {cell} is a duplicate of cell {first[numbers[cell]]}")


def refuse_strays(name: str, facets: Array) -> None:
    raise MeshError(f"boundary {name!r} lists the facet {facets[0].tolist()}, which no cell has")


def checked_boundaries(
    boundaries: Any,
    cells: Array,
    point_count: int,
    on_strays: Callable[[str, Array], None] = refuse_strays,
) -> Groups:
    """Groups of facets, each listed once. Those that no cell has go to `on_strays` instead."""
    dim = cells.shape[1] - 1
    groups = _named(boundaries, "boundary")
    for name, facets in groups.items():
        if facets.size == 0 or (dim == 1 and facets.ndim < 2):
            facets = facets.reshape(-1, dim)
        if facets.ndim != 2 or facets.shape[1] != dim:
            raise MeshError(
                f"boundary {name!r} must hold vertex numbers of shape (facets, {dim}), "
                f"not {facets.shape}"
            )
        _check_range(facets, point_count, "facet {row} names vertex {value}", "points", name)
        groups[name] = facets
    if groups:
        listed = np.concatenate(list(groups.values()))
        same, found, _, _ = topology.match(cells, listed)
        present = np.bincount(found, minlength=len(listed))[same] > 0
        ends = np.cumsum([len(facets) for facets in groups.values()])
        for name, own in zip(list(groups), np.split(np.arange(len(listed)), ends[:-1])):
            rows = own[np.sort(np.unique(same[own], return_index=True)[1])]
            if not present[rows].all():
                on_strays(name, listed[rows[~present[rows]]])
            groups[name] = frozen(listed[rows[present[rows]]])
    return Groups(groups, getattr(boundaries, "numbers", {}))


def checked_regions(regions: Any, cell_count: int) -> Groups:
    """Groups of cell numbers, ascending. A mask with one entry a cell will do too."""
    groups = _named(regions, "region", cell_count)
    for name, members in groups.items():
        if members.ndim != 1:
            raise MeshError(f"region {name!r} must be a list of cell numbers, not {members.shape}")
        _check_range(members, cell_count, "entry {row} names cell {value}", "cells", name)
        groups[name] = frozen(members if (members[1:] > members[:-1]).all() else np.unique(members))
    return Groups(groups, getattr(regions, "numbers", {}))


def whole_numbers(values: Any, what: str) -> Array:
    """A copy of `values` as 64-bit integers, unless nobody can change them."""
    if isinstance(values, np.ndarray) and _is_sealed(values):
        return values
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
        return np.array(values, dtype=np.int64, order="C")
    array = real_array(values, what, MeshError)
    if array.size and np.asarray(values).dtype == bool:
        raise MeshError(f"{what} must be whole numbers, not True and False")
    if not ((np.abs(array) < 2**53) & (array == np.round(array))).all():
        raise MeshError(f"{what} must be whole numbers")
    return np.asarray(values).astype(np.int64, order="C")


def _is_sealed(array: Array) -> bool:
    flags = array.flags
    return array.dtype == np.int64 and flags.owndata and flags.c_contiguous and not flags.writeable


def _named(groups: Any, kind: str, mask_size: int | None = None) -> dict[str, Array]:
    if not isinstance(groups, Mapping | None):
        raise MeshError(f"each {kind} needs a name: pass a dict, not a {type(groups).__name__}")
    named = {}
    for key, members in (groups or {}).items():
        if str(key) in named:
            raise MeshError(f"the {kind} name {str(key)!r} is given twice")
        if getattr(members, "dtype", None) == np.bool_ and members.shape == (mask_size,):
            members = np.flatnonzero(members)
        named[str(key)] = whole_numbers(members, f"the members of {kind} {str(key)!r}")
    return named


def in_range(numbers: Array, count: int) -> bool:
    """Whether all are from 0 to below `count`. Seen as unsigned, a negative number is vast."""
    return not numbers.size or numbers.astype(np.int64, copy=False).view(np.uint64).max() < count


def _check_range(array: Array, count: int, fault: str, things: str, group: str = "") -> None:
    if not in_range(array, count):
        place = np.argwhere((array < 0) | (array >= count))[0]
        raise MeshError(
            (f"in {group!r}, " if group else "")
            + fault.format(row=place[0], value=array[tuple(place)])
            + f", which is out of range: there are {count} {things}, numbered from 0"
        )
