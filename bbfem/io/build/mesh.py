"""The step that all readers end in: from a file's contents to a validated `Mesh`."""

from dataclasses import dataclass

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
from bbfem.mesh.checks.seams import too_coarse
from bbfem.mesh.core import assemble, groups_of
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.geometry.frames import with_gdim
from bbfem.mesh.groups import Groups
from bbfem.mesh.topology import gluing
from bbfem.mesh.topology.connectivity import Connectivity
from bbfem.mesh.topology.keys import number_sets, stack_padded

from . import groups, merging
from .groups import renumbered

_STRAIGHT_ADVICE = "read its corners alone with --straight (curved=False)"

#: The largest coordinate that is read. The volume of a cell, which is its cube, must not overflow.
_LARGEST_COORDINATE = 1e100

#: How many times the rounding of the nodes a control point may be off. The conversion from
#: equispaced nodes amplifies it, the more the higher the degree.
_CONVERSION_GROWTH = 100

#: The points of a second file are the mesh's within this share of its extent, which allows for
#: one of the two files being in single precision.
_SAME_POINT_IN_TWO_FILES = 1e-6


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_mesh`."""

    curved: bool = True
    periodic: bool = False
    merge: bool | None = None
    tags: str | None = None
    #: Whether the mesh is wanted for the fields on it.
    is_result: bool = False


@dataclass(frozen=True)
class BuiltMesh:
    mesh: Mesh
    #: The vertex that each of the file's points became, unless each stayed itself.
    vertices: Array | None
    #: For each block of cells, the cell that each of its rows became.
    cell_numbers: dict[int, Array]


def build(contents: Contents, options: ReadOptions, notes: list[str]) -> BuiltMesh:
    """The mesh of the elements of highest dimension. Those below give its groups."""
    if contents.dim == 0 or len(contents.points) == 0:
        raise no_cells()
    _check_node_numbers(contents, len(contents.points))
    contents.points = inputs.checked_points(contents.points)
    if np.abs(contents.points).max() > _LARGEST_COORDINATE:
        raise MeshError("it has a coordinate beyond 1e100, too large to compute with")
    # Whoever takes values from a result does not care for its doubled points, nor for its groups.
    mesh_notes = [] if options.is_result else notes
    if options.is_result:
        contents.pieces = merging.bodies(contents)
    merged = merging.merge(contents, options.merge, mesh_notes)
    joined = _periodic_vertices(contents) if options.periodic else None
    geometry, cell_numbers = _geometry(contents, options, joined, notes)
    if geometry.connectivity.glued is not None:
        joined = None
    notes += fold_warnings(geometry, "" if options.is_result else f", or {_STRAIGHT_ADVICE}")
    marked = groups.marked_points(contents, merged)
    named = groups.all_groups(contents, geometry, cell_numbers, joined, marked, mesh_notes)
    vertices = joined if merged is None else renumbered(merged, joined)
    return BuiltMesh(assemble(geometry, **named), vertices, cell_numbers)


def _periodic_vertices(contents: Contents) -> Array | None:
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
    contents: Contents, options: ReadOptions, joined: Array | None, notes: list[str]
) -> tuple[Geometry, dict[int, Array]]:
    """The cells where the file puts them, and the cell that each row of their blocks became."""
    points, cell_blocks = contents.points, contents.blocks_of(contents.dim)
    blocks = list(cell_blocks.values())
    corners = blocks[0].corners
    if len(blocks) > 1:  # a read-only array is not copied again, which counts for a million cells
        corners = frozen(stack_padded([block.corners for block in blocks]))
    shapes: str | Array = blocks[0].shape.name
    if any(block.shape != blocks[0].shape for block in blocks):
        shapes = np.repeat([b.shape.name for b in blocks], [len(b.nodes) for b in blocks])
    nets, tolerance = _control_points(contents, options, notes)

    def placed(rows: slice | Array) -> Geometry:
        shape = shapes if isinstance(shapes, str) else shapes[rows]
        vertices = corners if isinstance(rows, slice) else corners[rows]
        cells = inputs.checked_cells(vertices, shape, points)
        try:
            geometry = placing.place_cells(
                cells, points, None if nets is None else nets[rows], tolerance
            )
        except MeshError as error:
            raise _explained(error, contents) from None
        if not options.curved:
            geometry = placing.straightened(geometry)
        if joined is None or contents.pairs is None:
            return geometry
        glued = _glued_at_axis(cells, contents.pairs, joined)
        if glued is None:
            cells = inputs.checked_cells(renumbered(cells.vertices, joined), shape, points)
        else:
            cells = cells.with_glued(glued)
        return placing.place_cells(cells, points, geometry.control_points(), tolerance)

    order = _file_order(contents)
    numbers = np.arange(len(corners)) if isinstance(order, slice) else np.argsort(order)
    try:
        geometry = placed(order)
    except inputs.RepeatedCell:  # Gmsh 2.2 writes a cell once for each of its groups
        distinct, first_rows = number_sets(corners[order])
        geometry = placed(np.arange(len(corners))[order][np.sort(first_rows)])
        numbers = np.argsort(np.argsort(first_rows))[distinct][numbers]
    ends = np.cumsum([len(block.nodes) for block in blocks])
    return geometry, dict(zip(cell_blocks, np.split(frozen(numbers), ends[:-1])))


def _glued_at_axis(cells: Connectivity, pairs: Array, joined: Array) -> Array | None:
    """The facets to glue, if the mesh is a sector whose vertices cannot simply be joined."""
    glued = gluing.glued_facets(cells, pairs, joined)
    if not gluing.glues_all(cells, glued, joined) or not gluing.confused_edges(
        cells, glued, joined
    ):
        return None
    if not (glued[0] == glued[1])[glued[0] >= 0].any():  # no vertex is its own twin, on an axis
        raise too_coarse("two of its edges, or both ends of one, get the same vertices")
    return glued


def _control_points(
    contents: Contents, options: ReadOptions, notes: list[str]
) -> tuple[Array | None, float]:
    """Those of the cells, unless they are straight, and how far each may be off, relatively."""
    nets, blocks = contents.control_points, list(contents.blocks_of(contents.dim).values())
    is_linear = all(block.degree == 1 and not block.why_corners_only for block in blocks)
    if nets is None and is_linear and not options.periodic:
        return None, 0.0
    rounding = contents.coordinate_rounding()
    if nets is None and options.curved:
        coordinates = np.ascontiguousarray(contents.points.T)
        nets = curvature.control_points(coordinates, blocks, rounding, notes)
    tolerance = _CONVERSION_GROWTH * rounding / (np.abs(contents.points).max() or 1)
    return nets, max(tolerance, placing.CONTROL_POINT_ROUNDING)


def _file_order(contents: Contents) -> Array | slice:
    """The permutation that takes the cells, block after block, to the order of the file."""
    cell_blocks = contents.blocks_of(contents.dim)
    if len(cell_blocks) == 1 or all(b.file_positions is None for b in cell_blocks.values()):
        return slice(None)
    ends = np.cumsum([0, *(len(block.nodes) for block in contents.blocks)])
    positions = [
        np.arange(ends[k], ends[k + 1]) if block.file_positions is None else block.file_positions
        for k, block in cell_blocks.items()
    ]
    return np.argsort(np.concatenate(positions), kind="stable")


def _explained(error: MeshError, contents: Contents) -> MeshError:
    """An error of the cells, with what it means for a file."""
    if "names a vertex twice" in str(error):
        return MeshError(f"{error}, since collapsed cells are not read")
    if "has a gap" in str(error) and contents.control_points is None:
        return MeshError(f"{error}; mend the file, or {_STRAIGHT_ADVICE}")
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
    _check_node_numbers(contents, len(contents.points) or len(mesh.points))
    if len(contents.points):
        in_mesh = _matching_points(mesh, inputs.checked_points(contents.points))
        if any((in_mesh[facets[facets >= 0]] < 0).any() for facets in members.values()):
            raise MeshError("its facets have points that the mesh has not; is it of another mesh?")
        members = {key: renumbered(facets, in_mesh) for key, facets in members.items()}
    members = {key: renumbered(facets, joined) for key, facets in members.items()}
    added = groups.boundary_groups(mesh.geometry, members, notes)
    if not added:
        raise MeshError("none of its facets is a facet of the mesh; is it of another mesh?")
    boundaries = Groups({**mesh.boundaries, **added}, {**mesh.boundaries.numbers, **added.numbers})
    return assemble(mesh.geometry, **groups_of(mesh) | {"boundaries": boundaries})


def _plural(shape: Shape) -> str:
    return {0: "points", 1: "edges"}.get(shape.dim, shape.plural)


def _matching_points(mesh: Mesh, points: Array) -> Array:
    """For each of `points`, the mesh's point in the same place, or −1."""
    from scipy.spatial import KDTree

    mesh_points, file_points = (with_gdim(p.T, 3).T for p in (mesh.points, points))
    tolerance = _SAME_POINT_IN_TWO_FILES * np.ptp(mesh_points, axis=0).max()
    if (
        mesh_points.shape == file_points.shape
        and np.abs(mesh_points - file_points).max() <= tolerance
    ):
        return np.arange(len(mesh_points))
    used = mesh.geometry.connectivity.used_points
    distance, nearest = KDTree(mesh_points[used]).query(file_points)
    return np.where(distance <= tolerance, used[nearest], -1)


def _check_node_numbers(contents: Contents, point_count: int) -> None:
    arrays = [*(block.nodes for block in contents.blocks), *contents.node_sets.values()]
    if contents.pairs is not None:
        arrays.append(contents.pairs)
    if not all(inputs.in_range(nodes, point_count) for nodes in arrays):
        raise absent_node()
