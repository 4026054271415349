"""From a file's groups of elements and nodes to the four kinds of group that a mesh has."""

from collections.abc import Callable

import numpy as np

from bbfem._arrays import Array, frozen
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.tags import vertex_groups
from bbfem.mesh import group_checks
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.groups import Groups
from bbfem.mesh.topology.connectivity import Connectivity
from bbfem.mesh.topology.keys import stack_padded

Members = dict[tuple[str, int | None], Array]


def all_groups(
    contents: Contents,
    geometry: Geometry,
    cell_numbers: dict[int, Array],
    joined: Array | None,
    marked: Members,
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

    spanning = dict(contents.node_sets)
    (vertices if facets or spanning else spanning).update(marked)
    for key, nodes in spanning.items():
        left = _add_spanned(facets, key, renumbered(nodes, joined), cells, count)
        if left is not None:
            vertices[key] = np.append(vertices.get(key, left[:0]), left)
    for key, nodes in vertices.items():
        vertices[key] = np.intersect1d(renumbered(nodes, joined), cells.used_points)
        if len(vertices[key]) == 0 and key not in marked:
            contents.remarks.append(f"left out: the group {_name(key)!r} has no corner of a cell")
    for key, rows in edges.items():
        edges[key] = rows[cells.edge_numbers(rows) >= 0]
        if strays := len(rows) - len(edges[key]):
            notes.append(f"dropped {strays} edge(s) of the group {_name(key)!r} that no cell has")
    return {
        "boundaries": boundaries(geometry, facets, notes),
        "regions": group_checks.checked_regions(_groups(regions), len(cells)),
        "vertex_sets": group_checks.checked_vertex_sets(_groups(vertices), cells, count),
        "edge_sets": group_checks.checked_edge_sets(_groups(edges), cells, count),
    }


def marked_points(contents: Contents, merged: Array | None) -> Members:
    found = vertex_groups(contents.point_data)
    return {key: renumbered(nodes, merged) for key, nodes in found.items()}


def renumbered(rows: Array, numbers: Array | None) -> Array:
    """Rows of point numbers, perhaps padded, with each replaced by its entry of `numbers`."""
    return rows if numbers is None else np.where(rows < 0, -1, numbers[rows])


def corners_by_group(contents: Contents, dim: int, joined: Array | None, width: int = 0) -> Members:
    """The vertices of the elements in each group of one dimension."""

    def take(block: int, rows: Array | slice) -> Array:
        return renumbered(stack_padded([contents.blocks[block].corners[rows]], width), joined)

    width = max([width, *(len(block.shape.corners) for block in contents.blocks_of(dim).values())])
    return _members(contents, dim, take)


def boundaries(geometry: Geometry, members: Members, notes: list[str]) -> Groups:
    def note(name: str, strays: Array) -> None:
        notes.append(f"dropped {len(strays)} facet(s) of boundary {name!r} that no cell has")

    count = geometry.coordinates.shape[1]
    groups = group_checks.checked_boundaries(_groups(members), geometry.connectivity, count, note)
    return Groups({name: rows for name, rows in groups.items() if len(rows)}, groups.numbers)


def _members(contents: Contents, dim: int, take: Callable[[int, Array | slice], Array]) -> Members:
    return {
        (name, number): frozen(np.concatenate([take(*part) for part in parts]))
        for (group_dim, name, number), parts in contents.groups.items()
        if group_dim == dim
    }


def _add_spanned(
    facets: Members, key: tuple[str, int | None], nodes: Array, cells: Connectivity, count: int
) -> Array | None:
    """Add the facets that a node set stands for. Returns the nodes that are left, if any count.

    Those are the boundary facets that it spans, or else the inner ones. If a group of facets has
    its name already, they are that group's.
    """
    inside = np.zeros(count + 1, dtype=bool)
    inside[nodes] = inside[-1] = True  # the last is for the padding
    spanned = next((rows for other, rows in facets.items() if _name(other) == _name(key)), None)
    if spanned is None:
        if len(nodes) < cells.dim:
            return nodes
        spanned = cells.boundary_facets[inside[cells.boundary_facets].all(axis=1)]
        if len(spanned) == 0:
            every = (cells.topology.entities[face].vertices for face in cells.facet_shapes)
            spanned = stack_padded([rows[:, inside[rows].all(axis=0)].T for rows in every])
        if len(spanned) == 0:
            return nodes
        is_taken = any(number == key[1] for _, number in facets)
        facets[_name(key), None if is_taken else key[1]] = spanned
    inside[spanned] = False
    left = cells.used_points[inside[cells.used_points]]
    return left if len(left) else None


def _name(key: tuple[str, int | None]) -> str:
    return key[0] or str(key[1])


def _groups(members: Members) -> Groups:
    """The groups that are not empty, in the order of their numbers, and joined by name."""
    names = {name for name, _ in members}
    parts: dict[str, list[Array]] = {}
    numbers = {}
    for name, number in sorted(members, key=lambda key: (key[1] is None, key[1] or 0)):
        if len(members[name, number]):
            key = name or (f"group {number}" if str(number) in names else str(number))
            parts.setdefault(key, []).append(members[name, number])
            if number is not None:
                numbers[number] = key
    return Groups({k: p[0] if len(p) == 1 else _stacked(p) for k, p in parts.items()}, numbers)


def _stacked(parts: list[Array]) -> Array:
    return np.concatenate(parts) if parts[0].ndim == 1 else stack_padded(parts)
