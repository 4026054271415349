"""What the members of a mesh's groups must satisfy. Each check returns `Groups`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arrays import Array, frozen, sorted_unique
from bbfem.errors import MeshError

from .checks.inputs import check_range, rectangular, whole_numbers
from .groups import Groups
from .topology.connectivity import Connectivity
from .topology.keys import distinct_rows, stack_padded

#: The members of each group, by its name or number.
GroupMembers = Mapping[Any, ArrayLike] | None


def refuse_strays(name: str, facets: Array) -> None:
    facet = [vertex for vertex in facets[0].tolist() if vertex >= 0]
    raise MeshError(f"boundary {name!r} lists the facet {facet}, which no cell has")


def checked_boundaries(
    boundaries: GroupMembers,
    cells: Connectivity,
    point_count: int,
    on_strays: Callable[[str, Array], None] = refuse_strays,
) -> Groups:
    """Groups of facets, each listed once. Those that no cell has go to `on_strays` instead."""
    groups = _as_arrays(boundaries, "boundary")
    for name, facets in groups.items():
        if facets.size == 0 or (cells.dim == 1 and facets.ndim < 2):
            facets = facets.reshape(-1, cells.facet_width)
        # In a solid, a row is a triangle or a quadrilateral, whether or not the cells have both.
        if facets.ndim != 2 or facets.shape[1] not in ((3, 4) if cells.dim == 3 else (cells.dim,)):
            raise MeshError(
                f"boundary {name!r} must hold vertex numbers of shape (facets, "
                f"{cells.facet_width}), not {facets.shape}"
            )
        numbers = np.where((facets == -1) & (np.arange(facets.shape[1]) == 3), 0, facets)
        check_range(numbers, point_count, "facet {row} names vertex {value}", "points", name)
        groups[name] = facets
    if groups:
        listed = stack_padded(list(groups.values()), cells.facet_width)
        first_rows, matched, _, _ = cells.match_facets(listed)
        present = np.bincount(matched, minlength=len(listed))[first_rows] > 0
        ends = np.cumsum([len(facets) for facets in groups.values()])
        for name, in_group in zip(list(groups), np.split(np.arange(len(listed)), ends[:-1])):
            rows = in_group[np.sort(np.unique(first_rows[in_group], return_index=True)[1])]
            if not present[rows].all():
                on_strays(name, listed[rows[~present[rows]]])
            groups[name] = frozen(listed[rows[present[rows]], : cells.facet_width])
    return Groups(groups, getattr(boundaries, "numbers", {}))


def checked_vertex_sets(sets: GroupMembers, cells: Connectivity, point_count: int) -> Groups:
    """Groups of points that are corners of cells, ascending."""
    groups = _as_arrays(sets, "vertex set", point_count)
    for name, members in groups.items():
        if members.ndim > 2 or members.shape[1:] not in ((), (1,)):
            raise MeshError(f"vertex set {name!r} must list point numbers, not {members.shape}")
        check_range(
            members.ravel(), point_count, "entry {row} names vertex {value}", "points", name
        )
        strays = np.setdiff1d(members, cells.used_points)
        if len(strays):
            raise MeshError(f"vertex set {name!r} lists the point {strays[0]}, which no cell has")
        groups[name] = frozen(sorted_unique(members))
    return Groups(groups, getattr(sets, "numbers", {}))


def checked_edge_sets(sets: GroupMembers, cells: Connectivity, point_count: int) -> Groups:
    """Groups of edges of solid cells, each listed once."""
    groups = _as_arrays(sets, "edge set")
    for name, edges in groups.items():
        edges = edges.reshape(-1, 2) if edges.size == 0 else edges
        if cells.dim < 3:
            raise MeshError(f"edge sets are for solid cells; give {name!r} as a boundary or region")
        if edges.ndim != 2 or edges.shape[1] != 2:
            raise MeshError(f"edge set {name!r} must have shape (edges, 2), not {edges.shape}")
        check_range(edges, point_count, "edge {row} names vertex {value}", "points", name)
        absent = cells.edge_numbers(edges) < 0
        if absent.any():
            edge = edges[np.argmax(absent)].tolist()
            raise MeshError(f"edge set {name!r} lists the edge {edge}, which no cell has")
        groups[name] = frozen(distinct_rows(edges))
    return Groups(groups, getattr(sets, "numbers", {}))


def checked_regions(regions: GroupMembers, cell_count: int) -> Groups:
    """Groups of cell numbers, ascending. A mask with one entry a cell will do too."""
    groups = _as_arrays(regions, "region", cell_count)
    for name, members in groups.items():
        if members.ndim != 1:
            raise MeshError(f"region {name!r} must be a list of cell numbers, not {members.shape}")
        check_range(members, cell_count, "entry {row} names cell {value}", "cells", name)
        groups[name] = frozen(
            members if (members[1:] > members[:-1]).all() else sorted_unique(members)
        )
    return Groups(groups, getattr(regions, "numbers", {}))


def _as_arrays(groups: GroupMembers, kind: str, mask_size: int | None = None) -> dict[str, Array]:
    """The groups' members as whole numbers, by name. A mask of `mask_size` stands for its rows."""
    if not isinstance(groups, Mapping | None):
        raise MeshError(f"each {kind} needs a name: pass a dict, not a {type(groups).__name__}")
    named = {}
    for key, members in (groups or {}).items():
        if str(key) in named:
            raise MeshError(f"the {kind} name {str(key)!r} is given twice")
        if getattr(members, "dtype", None) == np.bool_ and np.shape(members) == (mask_size,):
            members = np.flatnonzero(members)
        named[str(key)] = whole_numbers(rectangular(members), f"the members of {kind} {str(key)!r}")
    return named
