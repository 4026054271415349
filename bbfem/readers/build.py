"""The step that all readers end in: from a file's contents to a validated `Mesh`."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array, frozen
from ..errors import MeshError
from ..mesh import Mesh, checks
from ..mesh.geometry import with_rows
from ..mesh.groups import Groups
from ..mesh.topology import number_simplices
from .contents import Contents
from .curvature import curvature_note

Members = dict[tuple[str, int | None], Array]


def build(contents: Contents, notes: list[str]) -> Mesh:
    """The mesh of the elements of highest dimension. Those one below give its boundaries."""
    dim = contents.dim
    if dim == 0 or len(contents.points) == 0:
        raise MeshError("the file has no cells; it may be incomplete, or hold points only")
    _check_nodes(contents, len(contents.points))
    top = {k: block for k, block in enumerate(contents.blocks) if block.dim == dim}
    parts = [block.corners for block in top.values()]
    # Sealed arrays are not copied again. That counts in a file of a million cells.
    cells = parts[0] if len(parts) == 1 else frozen(np.concatenate(parts))
    numbers = frozen(np.arange(len(cells)))
    try:
        mesh = Mesh(contents.points, cells)
    except checks.RepeatedCell:  # Gmsh 2.2 writes a cell once for each of its groups
        same, first = number_simplices(cells)
        mesh = Mesh(contents.points, cells[np.sort(first)])
        numbers = np.argsort(np.argsort(first))[same]

    by_block = dict(zip(top, np.split(numbers, np.cumsum([len(part) for part in parts])[:-1])))
    regions = _members(contents, dim, lambda block, rows: by_block[block][rows])
    mesh.regions = checks.checked_regions(_groups(regions), len(mesh.cells))
    mesh.boundaries = _boundaries(mesh, _facets(contents, dim) | _node_sets(contents, mesh), notes)
    notes += curvature_note(contents.points, list(top.values()), contents.rounding)
    return mesh


def add_boundaries(mesh: Mesh, contents: Contents, notes: list[str]) -> None:
    """Give a mesh that was just read the facet groups of a second file."""
    members = _facets(contents, mesh.dim)
    if not members:
        raise MeshError(
            f"it has no tagged {('points', 'edges', 'triangles')[mesh.dim - 1]} to serve as "
            f"boundaries; they need one array of positive whole numbers as cell data"
        )
    _check_nodes(contents, len(contents.points) or len(mesh.points))
    if len(contents.points):
        own = _matching_points(mesh, checks.checked_points(contents.points))
        members = {key: own[facets] for key, facets in members.items()}
        if min(facets.min() for facets in members.values()) < 0:
            raise MeshError("its facets have points that the mesh has not; is it of another mesh?")
    added = _boundaries(mesh, members, notes)
    if not added:
        raise MeshError("none of its facets is a facet of the mesh; is it of another mesh?")
    mesh.boundaries = Groups(
        {**mesh.boundaries, **added}, {**mesh.boundaries.numbers, **added.numbers}
    )


def _matching_points(mesh: Mesh, points: Array) -> Array:
    """For each of `points`, the mesh's point in the same place, or −1."""
    from scipy.spatial import KDTree

    ours, theirs = (with_rows(p.T, 3).T for p in (mesh.points, points))
    tolerance = 1e-6 * np.ptp(ours, axis=0).max()
    if ours.shape == theirs.shape and np.abs(ours - theirs).max() <= tolerance:
        return np.arange(len(ours))
    used = np.unique(mesh.cells)
    distance, nearest = KDTree(ours[used]).query(theirs)
    return np.where(distance <= tolerance, used[nearest], -1)


def _check_nodes(contents: Contents, count: int) -> None:
    for nodes in [block.nodes for block in contents.blocks] + list(contents.node_sets.values()):
        if not checks.in_range(nodes, count):
            raise absent_node()


def absent_node() -> MeshError:
    return MeshError("an element or set names a node that is missing: the file does not define it")


def _members(contents: Contents, dim: int, take: Callable[[int, Array | slice], Array]) -> Members:
    return {
        (name, number): frozen(np.concatenate([take(*part) for part in parts]))
        for (group_dim, name, number), parts in contents.groups.items()
        if group_dim == dim
    }


def _facets(contents: Contents, dim: int) -> Members:
    return _members(contents, dim - 1, lambda block, rows: contents.blocks[block].corners[rows])


def _node_sets(contents: Contents, mesh: Mesh) -> Members:
    """The boundary facets within each node set, unless a set of facets has its name."""
    taken = {name or str(number) for dim, name, number in contents.groups if dim == mesh.dim - 1}
    numbers = {number for dim, _, number in contents.groups if dim == mesh.dim - 1}
    members: Members = {}
    for (name, number), nodes in contents.node_sets.items():
        inside = np.zeros(len(mesh.points), dtype=bool)
        inside[nodes] = True
        facets = mesh.boundary_facets[inside[mesh.boundary_facets].all(axis=1)]
        if len(facets) and (name or str(number)) not in taken:
            members[name or str(number), None if number in numbers else number] = facets
    return members


def _boundaries(mesh: Mesh, members: Members, notes: list[str]) -> Groups:
    def note(name: str, strays: Array) -> None:
        notes.append(f"dropped {len(strays)} facet(s) of boundary {name!r} that no cell has")

    groups = checks.checked_boundaries(_groups(members), mesh.cells, mesh._columns.shape[1], note)
    return Groups({name: rows for name, rows in groups.items() if len(rows)}, groups.numbers)


def _groups(members: Members) -> Groups:
    """Groups in the order of their numbers. Those of one name are joined."""
    names = {name for name, _ in members}
    parts: dict[str, list[Array]] = {}
    numbers = {}
    for name, number in sorted(members, key=lambda key: (key[1] is None, key[1] or 0)):
        key = name or (f"group {number}" if str(number) in names else str(number))
        parts.setdefault(key, []).append(members[name, number])
        if number is not None:
            numbers[number] = key
    return Groups(
        {k: p[0] if len(p) == 1 else np.concatenate(p) for k, p in parts.items()}, numbers
    )
