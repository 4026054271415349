"""The step that all readers end in: from a file's contents to a validated `Mesh`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array, frozen
from ..cells.shapes import Shape
from ..errors import MeshError
from ..mesh import Mesh, checks, placing
from ..mesh.connectivity import Connectivity
from ..mesh.digits import rounding_of
from ..mesh.folds import fold_note
from ..mesh.frames import with_rows
from ..mesh.geometry import Geometry
from ..mesh.groups import Groups
from ..mesh.keys import number_sets, padded
from ..mesh.mesh import assemble, groups_of
from . import curvature
from .contents import Block, Contents

Members = dict[tuple[str, int | None], Array]


@dataclass(frozen=True)
class Choices:
    """The options of `read_mesh`."""

    curved: bool = True
    periodic: bool = False


def build(contents: Contents, choices: Choices, notes: list[str]) -> Mesh:
    """The mesh of the elements of highest dimension. Those one below give its boundaries."""
    dim = contents.dim
    if dim == 0 or len(contents.points) == 0:
        raise MeshError("the file has no cells; it may be incomplete, or hold points only")
    _check_nodes(contents, len(contents.points))
    top = {k: b for k, b in enumerate(contents.blocks) if b.dim == dim and len(b.nodes)}
    joined = vertex_numbers(contents, choices)
    geometry, numbers = _geometry(contents, list(top.values()), choices, joined, notes)
    cells = geometry.connectivity

    ends = np.cumsum([len(block.nodes) for block in top.values()])
    by_block = dict(zip(top, np.split(numbers, ends[:-1])))
    regions = _members(contents, dim, lambda block, rows: by_block[block][rows])
    facets = _facets(contents, cells, joined) | _node_sets(contents, cells, joined)
    notes += fold_note(geometry, ", or read its corners alone with --straight (curved=False)")
    return assemble(
        geometry,
        boundaries=_boundaries(geometry, facets, notes),
        regions=checks.checked_regions(_groups(regions), len(cells)),
    )


def vertex_numbers(contents: Contents, choices: Choices) -> Array | None:
    """The vertex that each of the file's points stands for. None if each stands for itself."""
    if not choices.periodic:
        return None
    if contents.pairs is None or len(contents.pairs) == 0:
        if contents.control_points is not None:
            return None  # such a format has its seams joined already
        raise MeshError(
            "it pairs no vertices, so it cannot be read as periodic; in Gmsh, add Periodic Curve "
            "or Periodic Surface, and save it as .msh"
        )
    return representatives(len(contents.points), contents.pairs)


def representatives(count: int, pairs: Array) -> Array:
    """For each of `count` points, the lowest one that a chain of pairs joins it to."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(count, count))
    labels = connected_components(graph, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]


def _geometry(
    contents: Contents,
    blocks: list[Block],
    choices: Choices,
    joined: Array | None,
    notes: list[str],
) -> tuple[Geometry, Array]:
    """The cells where the file puts them, and the cell that each of the blocks' rows became."""
    points = checks.checked_points(contents.points)
    # Sealed arrays are not copied again. That counts in a file of a million cells.
    corners = blocks[0].corners if len(blocks) == 1 else frozen(padded([b.corners for b in blocks]))
    names: Any = blocks[0].shape.name
    if any(block.shape != blocks[0].shape for block in blocks):
        names = np.repeat([b.shape.name for b in blocks], [len(b.nodes) for b in blocks])

    nets, rounding = contents.control_points, 0.0
    if nets is not None or joined is not None or any(b.degree > 1 or b.flaw for b in blocks):
        farthest = np.abs(points).max()
        rounding = max(rounding_of(points.T), contents.rounding * farthest)
        if nets is None and choices.curved:
            nets = curvature.control_points(np.ascontiguousarray(points.T), blocks, rounding, notes)
        rounding = max(100 * rounding / (farthest or 1), placing.ROUNDING)

    def placed(rows: slice | Array) -> Geometry:
        shape = names if isinstance(names, str) else names[rows]
        cells = checks.checked_cells(
            corners if isinstance(rows, slice) else corners[rows], shape, points
        )
        geometry = placing.placed(cells, points, None if nets is None else nets[rows], rounding)
        if not choices.curved:
            geometry = placing.straightened(geometry)
        if joined is None:
            return geometry
        cells = checks.checked_cells(renumbered(cells.vertices, joined), shape, points)
        return placing.placed(cells, points, geometry.control_points(), rounding)

    try:
        return placed(slice(None)), frozen(np.arange(len(corners)))
    except checks.RepeatedCell:  # Gmsh 2.2 writes a cell once for each of its groups
        same, first = number_sets(corners)
        return placed(np.sort(first)), np.argsort(np.argsort(first))[same]


def renumbered(rows: Array, numbers: Array | None) -> Array:
    """Rows of point numbers, perhaps padded, with each replaced by its entry of `numbers`."""
    return rows if numbers is None else np.where(rows < 0, -1, numbers[rows])


def with_boundaries(mesh: Mesh, contents: Contents, joined: Array | None, notes: list[str]) -> Mesh:
    """A mesh that was just read, with the facet groups of a second file."""
    members = _facets(contents, mesh.geometry.connectivity, None)
    if not members:
        kinds = " or ".join(map(_plural, mesh.geometry.connectivity.facet_shapes))
        raise MeshError(
            f"it has no tagged {kinds} to serve as "
            f"boundaries; they need one array of positive whole numbers as cell data"
        )
    _check_nodes(contents, len(contents.points) or len(mesh.points))
    if len(contents.points):
        own = _matching_points(mesh, checks.checked_points(contents.points))
        if any((own[facets[facets >= 0]] < 0).any() for facets in members.values()):
            raise MeshError("its facets have points that the mesh has not; is it of another mesh?")
        members = {key: renumbered(facets, own) for key, facets in members.items()}
    added = _boundaries(
        mesh.geometry, {key: renumbered(a, joined) for key, a in members.items()}, notes
    )
    if not added:
        raise MeshError("none of its facets is a facet of the mesh; is it of another mesh?")
    boundaries = Groups({**mesh.boundaries, **added}, {**mesh.boundaries.numbers, **added.numbers})
    return assemble(mesh.geometry, **groups_of(mesh) | {"boundaries": boundaries})


def _plural(shape: Shape) -> str:
    return {0: "points", 1: "edges"}.get(shape.dim, shape.plural)


def _matching_points(mesh: Mesh, points: Array) -> Array:
    """For each of `points`, the mesh's point in the same place, or −1."""
    from scipy.spatial import KDTree

    ours, theirs = (with_rows(p.T, 3).T for p in (mesh.points, points))
    tolerance = 1e-6 * np.ptp(ours, axis=0).max()
    if ours.shape == theirs.shape and np.abs(ours - theirs).max() <= tolerance:
        return np.arange(len(ours))
    used = mesh.geometry.connectivity.used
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


def _facets(contents: Contents, cells: Connectivity, joined: Array | None) -> Members:
    def take(block: int, rows: Array | slice) -> Array:
        return renumbered(padded([contents.blocks[block].corners[rows]], width), joined)

    widths = (len(block.shape.corners) for block in contents.blocks if block.dim == cells.dim - 1)
    width = max([cells.facet_width, *widths])
    return _members(contents, cells.dim - 1, take)


def _node_sets(contents: Contents, cells: Connectivity, joined: Array | None) -> Members:
    """The boundary facets within each node set, unless a set of facets has its name."""
    taken = {name or str(number) for dim, name, number in contents.groups if dim == cells.dim - 1}
    numbers = {number for dim, _, number in contents.groups if dim == cells.dim - 1}
    members: Members = {}
    for (name, number), nodes in contents.node_sets.items():
        inside = np.zeros(len(contents.points) + 1, dtype=bool)
        inside[renumbered(nodes, joined)] = inside[-1] = True  # the last is for the padding
        facets = cells.boundary_facets[inside[cells.boundary_facets].all(axis=1)]
        if len(facets) and (name or str(number)) not in taken:
            members[name or str(number), None if number in numbers else number] = facets
    return members


def _boundaries(geometry: Geometry, members: Members, notes: list[str]) -> Groups:
    def note(name: str, strays: Array) -> None:
        notes.append(f"dropped {len(strays)} facet(s) of boundary {name!r} that no cell has")

    count = geometry.columns.shape[1]
    groups = checks.checked_boundaries(_groups(members), geometry.connectivity, count, note)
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
    return Groups({k: p[0] if len(p) == 1 else _stacked(p) for k, p in parts.items()}, numbers)


def _stacked(parts: list[Array]) -> Array:
    return np.concatenate(parts) if parts[0].ndim == 1 else padded(parts)
