"""The step that all readers end in: from a file's contents to a validated `Mesh`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bbfem._arrays import Array, frozen
from bbfem.cells.shapes import Shape
from bbfem.errors import MeshError
from bbfem.io.contents import curvature
from bbfem.io.contents.parsed import Contents, no_cells
from bbfem.io.contents.rows import absent_node
from bbfem.mesh import Mesh, placing
from bbfem.mesh.checks import inputs
from bbfem.mesh.checks.folds import fold_warnings
from bbfem.mesh.core import assemble, groups_of
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.geometry.frames import with_gdim
from bbfem.mesh.groups import Groups
from bbfem.mesh.topology.keys import number_sets, stack_padded

from . import groups, merging
from .groups import renumbered

_STRAIGHT = "read its corners alone with --straight (curved=False)"


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_mesh`."""

    curved: bool = True
    periodic: bool = False
    merge: bool | None = None
    tags: str | None = None


def build(contents: Contents, choices: ReadOptions, notes: list[str]) -> tuple[Mesh, Array | None]:
    """The mesh of the elements of highest dimension. Those below give its groups.

    Also returns the vertex that each of the file's points became, unless each stayed itself.
    """
    if contents.dim == 0 or len(contents.points) == 0:
        raise no_cells()
    _check_nodes(contents, len(contents.points))
    contents.points = inputs.checked_points(contents.points)
    if np.abs(contents.points).max() > 1e100:
        raise MeshError("it has a coordinate beyond 1e100, too large to compute with")
    merged = merging.merge(contents, choices.merge, notes)
    joined = _joined(contents) if choices.periodic else None
    geometry, cell_numbers = _geometry(contents, choices, joined, notes)
    notes += fold_warnings(geometry, f", or {_STRAIGHT}")
    marked = groups.marked_points(contents, merged)
    found = groups.all_groups(contents, geometry, cell_numbers, joined, marked, notes)
    return assemble(geometry, **found), joined if merged is None else renumbered(merged, joined)


def _joined(contents: Contents) -> Array | None:
    """The vertex that each point stands for on a periodic mesh."""
    if contents.pairs is not None and len(contents.pairs):
        return merging.representatives(len(contents.points), contents.pairs)
    if contents.control_points is not None:
        return None  # such a format has its seams joined already
    raise MeshError(
        "it pairs no vertices, so it cannot be read as periodic; in Gmsh, add Periodic Curve "
        "or Periodic Surface, and save it as .msh (format 2.2 needs both sides in physical groups)"
    )


def _geometry(
    contents: Contents, choices: ReadOptions, joined: Array | None, notes: list[str]
) -> tuple[Geometry, dict[int, Array]]:
    """The cells where the file puts them, and the cell that each row of their blocks became."""
    points, top = contents.points, contents.blocks_of(contents.dim)
    blocks = list(top.values())
    # Sealed arrays are not copied again. That counts in a file of a million cells.
    corners = (
        blocks[0].corners if len(blocks) == 1 else frozen(stack_padded([b.corners for b in blocks]))
    )
    names: Any = blocks[0].shape.name
    if any(block.shape != blocks[0].shape for block in blocks):
        names = np.repeat([b.shape.name for b in blocks], [len(b.nodes) for b in blocks])

    nets, rounding = contents.control_points, 0.0
    if nets is not None or joined is not None or any(b.degree > 1 or b.flaw for b in blocks):
        rounding = contents.uncertainty()
        if nets is None and choices.curved:
            nets = curvature.control_points(np.ascontiguousarray(points.T), blocks, rounding, notes)
        rounding = max(100 * rounding / (np.abs(points).max() or 1), placing.CONTROL_POINT_ROUNDING)

    def placed(rows: slice | Array) -> Geometry:
        shape = names if isinstance(names, str) else names[rows]
        cells = inputs.checked_cells(
            corners if isinstance(rows, slice) else corners[rows], shape, points
        )
        try:
            geometry = placing.place_cells(
                cells, points, None if nets is None else nets[rows], rounding
            )
        except MeshError as error:
            raise _explained(error, contents) from None
        if not choices.curved:
            geometry = placing.straightened(geometry)
        if joined is None:
            return geometry
        cells = inputs.checked_cells(renumbered(cells.vertices, joined), shape, points)
        return placing.place_cells(cells, points, geometry.control_points(), rounding)

    order = _file_order(contents)
    numbers = np.arange(len(corners)) if isinstance(order, slice) else np.argsort(order)
    try:
        geometry = placed(order)
    except inputs.RepeatedCell:  # Gmsh 2.2 writes a cell once for each of its groups
        same, first = number_sets(corners[order])
        geometry = placed(np.arange(len(corners))[order][np.sort(first)])
        numbers = np.argsort(np.argsort(first))[same][numbers]
    ends = np.cumsum([len(block.nodes) for block in blocks])
    return geometry, dict(zip(top, np.split(frozen(numbers), ends[:-1])))


def _file_order(contents: Contents) -> Array | slice:
    """The rows of the cells' blocks, one block after the other, in the order of the file."""
    top = contents.blocks_of(contents.dim)
    if len(top) == 1 or all(block.places is None for block in top.values()):
        return slice(None)
    ends = np.cumsum([0, *(len(block.nodes) for block in contents.blocks)])
    places = [np.arange(*ends[k : k + 2]) if b.places is None else b.places for k, b in top.items()]
    return np.argsort(np.concatenate(places), kind="stable")


def _explained(error: MeshError, contents: Contents) -> MeshError:
    """An error of the cells, with what it means for a file."""
    if "names a vertex twice" in str(error):
        return MeshError(f"{error}, since collapsed cells are not read")
    if "has a gap" in str(error) and contents.control_points is None:
        return MeshError(f"{error}; mend the file, or {_STRAIGHT}")
    return error


def with_boundaries(mesh: Mesh, contents: Contents, joined: Array | None, notes: list[str]) -> Mesh:
    """A mesh that was just read, with the facet groups of a second file."""
    cells = mesh.geometry.connectivity
    members = groups.corners_by_group(contents, cells.dim - 1, None, cells.facet_width)
    if not members:
        raise MeshError(
            f"it has no tagged {' or '.join(map(_plural, cells.facet_shapes))} to serve as "
            f"boundaries; they need one array of whole numbers as cell data, or --tags to name it"
        )
    _check_nodes(contents, len(contents.points) or len(mesh.points))
    if len(contents.points):
        own = _matching_points(mesh, inputs.checked_points(contents.points))
        if any((own[facets[facets >= 0]] < 0).any() for facets in members.values()):
            raise MeshError("its facets have points that the mesh has not; is it of another mesh?")
        members = {key: renumbered(facets, own) for key, facets in members.items()}
    members = {key: renumbered(facets, joined) for key, facets in members.items()}
    added = groups.boundaries(mesh.geometry, members, notes)
    if not added:
        raise MeshError("none of its facets is a facet of the mesh; is it of another mesh?")
    boundaries = Groups({**mesh.boundaries, **added}, {**mesh.boundaries.numbers, **added.numbers})
    return assemble(mesh.geometry, **groups_of(mesh) | {"boundaries": boundaries})


def _plural(shape: Shape) -> str:
    return {0: "points", 1: "edges"}.get(shape.dim, shape.plural)


def _matching_points(mesh: Mesh, points: Array) -> Array:
    """For each of `points`, the mesh's point in the same place, or −1."""
    from scipy.spatial import KDTree

    ours, theirs = (with_gdim(p.T, 3).T for p in (mesh.points, points))
    tolerance = 1e-6 * np.ptp(ours, axis=0).max()
    if ours.shape == theirs.shape and np.abs(ours - theirs).max() <= tolerance:
        return np.arange(len(ours))
    used = mesh.geometry.connectivity.used_points
    distance, nearest = KDTree(ours[used]).query(theirs)
    return np.where(distance <= tolerance, used[nearest], -1)


def _check_nodes(contents: Contents, count: int) -> None:
    listed = [*(block.nodes for block in contents.blocks), *contents.node_sets.values()]
    for nodes in listed if contents.pairs is None else [*listed, contents.pairs]:
        if not inputs.in_range(nodes, count):
            raise absent_node()
