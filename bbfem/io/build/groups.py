"""From a file's groups of elements and nodes to the four kinds of group that a mesh has."""

from collections.abc import Callable

import numpy as np

from bbfem._arrays import Array, frozen
from bbfem.io.contents.parsed import Contents, GroupKey
from bbfem.io.contents.tags import vertex_groups
from bbfem.mesh import group_checks
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.groups import Groups
from bbfem.mesh.topology.connectivity import Connectivity
from bbfem.mesh.topology.keys import stack_padded

GroupMembers = dict[GroupKey, Array]


def all_groups(
    contents: Contents,
    geometry: Geometry,
    cell_numbers: dict[int, Array],
    joined: Array | None,
    marked: GroupMembers,
    notes: list[str],
) -> dict[str, Groups]:
    """The groups, as `assemble` takes them.

    `cell_numbers` has the cell that each row of a block became, `joined` the vertex that each point
    became, and `marked` the points under each number of an array of vertex tags.
    """
    cells, count = geometry.connectivity, len(contents.points)
    regions = _members(contents, cells.dim, lambda block, rows: cell_numbers[block][rows])
    facets = corners_by_group(contents, cells.dim - 1, joined, cells.facet_width)
    edges = corners_by_group(contents, 1, joined) if cells.dim == 3 else {}
    vertices = corners_by_group(contents, 0, joined) if cells.dim > 1 else {}

    node_sets = dict(contents.node_sets)
    if facets or node_sets:
        vertices.update(marked)
    else:  # the tags of the vertices are all that the file has to mark its boundaries
        node_sets.update(marked)
    for key, nodes in node_sets.items():
        unspanned = _add_spanned_facets(facets, key, renumbered(nodes, joined), cells, count)
        if unspanned is not None:
            vertices[key] = np.append(vertices.get(key, unspanned[:0]), unspanned)
    for key, nodes in vertices.items():
        vertices[key] = np.intersect1d(renumbered(nodes, joined), cells.used_points)
        if len(vertices[key]) == 0 and key not in marked:
            contents.remarks.append(
                f"left out: the group {_display_name(key)!r} has no corner of a cell"
            )
    for key, rows in edges.items():
        edges[key] = rows[cells.edge_numbers(rows) >= 0]
        if dropped := len(rows) - len(edges[key]):
            notes.append(
                f"dropped {dropped} edge(s) of the group {_display_name(key)!r} that no cell has"
            )
    return {
        "boundaries": boundary_groups(geometry, facets, notes),
        "regions": group_checks.checked_regions(_as_groups(regions), len(cells)),
        "vertex_sets": group_checks.checked_vertex_sets(_as_groups(vertices), cells, count),
        "edge_sets": group_checks.checked_edge_sets(_as_groups(edges), cells, count),
    }


def marked_points(contents: Contents, merged: Array | None) -> GroupMembers:
    """The points under each number of the file's array of vertex tags, after merging."""
    groups = vertex_groups(contents.point_data)
    return {key: renumbered(nodes, merged) for key, nodes in groups.items()}


def renumbered(rows: Array, numbers: Array | None) -> Array:
    """Rows of point numbers, perhaps padded, with each replaced by its entry of `numbers`."""
    return rows if numbers is None else np.where(rows < 0, -1, numbers[rows])


def corners_by_group(
    contents: Contents, dim: int, joined: Array | None, width: int = 0
) -> GroupMembers:
    """The vertices of the elements in each group of one dimension."""

    def corners_of(block: int, rows: Array | slice) -> Array:
        return renumbered(stack_padded([contents.blocks[block].corners[rows]], width), joined)

    width = max([width, *(len(block.shape.corners) for block in contents.blocks_of(dim).values())])
    return _members(contents, dim, corners_of)


def boundary_groups(geometry: Geometry, members: GroupMembers, notes: list[str]) -> Groups:
    """The groups of facets, without those facets that no cell has."""

    def note_dropped(name: str, strays: Array) -> None:
        notes.append(f"dropped {len(strays)} facet(s) of boundary {name!r} that no cell has")

    count = geometry.coordinates.shape[1]
    groups = group_checks.checked_boundaries(
        _as_groups(members), geometry.connectivity, count, note_dropped
    )
    return Groups({name: rows for name, rows in groups.items() if len(rows)}, groups.numbers)


def _members(
    contents: Contents, dim: int, convert: Callable[[int, Array | slice], Array]
) -> GroupMembers:
    """The groups of one dimension. `convert` gives the members for some rows of a block."""
    return {
        (name, number): frozen(np.concatenate([convert(*entry) for entry in block_rows]))
        for (group_dim, name, number), block_rows in contents.groups.items()
        if group_dim == dim
    }


def _add_spanned_facets(
    facets: GroupMembers, key: GroupKey, nodes: Array, cells: Connectivity, count: int
) -> Array | None:
    """Add the facets that a node set stands for. Returns the nodes that they leave over, if any.

    Those are the boundary facets with all their corners in the set, or else such inner ones. If a
    group of facets has the set's name already, they are that group's.
    """
    in_set = np.zeros(count + 1, dtype=bool)
    in_set[nodes] = in_set[-1] = True  # the last is for the padding
    spanned = next(
        (rows for other, rows in facets.items() if _display_name(other) == _display_name(key)), None
    )
    if spanned is None:
        if len(nodes) < cells.dim:
            return nodes
        spanned = cells.boundary_facets[in_set[cells.boundary_facets].all(axis=1)]
        if len(spanned) == 0:
            all_facets = (cells.topology.entities[face].vertices for face in cells.facet_shapes)
            spanned = stack_padded([rows[:, in_set[rows].all(axis=0)].T for rows in all_facets])
        if len(spanned) == 0:
            return nodes
        is_taken = any(number == key[1] for _, number in facets)
        facets[_display_name(key), None if is_taken else key[1]] = spanned
    in_set[spanned] = False
    unspanned = cells.used_points[in_set[cells.used_points]]
    return unspanned if len(unspanned) else None


def _display_name(key: GroupKey) -> str:
    return key[0] or str(key[1])


def _as_groups(members: GroupMembers) -> Groups:
    """The groups that are not empty, in the order of their numbers, and joined by name."""
    names = {name for name, _ in members}
    arrays_by_name: dict[str, list[Array]] = {}
    numbers = {}
    for name, number in sorted(members, key=lambda key: (key[1] is None, key[1] or 0)):
        if len(members[name, number]):
            title = name or (f"group {number}" if str(number) in names else str(number))
            arrays_by_name.setdefault(title, []).append(members[name, number])
            if number is not None:
                numbers[number] = title
    return Groups({name: _stacked(arrays) for name, arrays in arrays_by_name.items()}, numbers)


def _stacked(arrays: list[Array]) -> Array:
    if len(arrays) == 1:
        return arrays[0]
    return np.concatenate(arrays) if arrays[0].ndim == 1 else stack_padded(arrays)
