"""The cells that a rank owns in a DOLFINx mesh, with their geometry and tags, as a `Mesh`."""

from typing import Any

import basix
import dolfinx
import numpy as np

from bbfem._arrays import Array
from bbfem.cells.element import element
from bbfem.cells.shapes import SIMPLICES
from bbfem.errors import DataError, MeshError
from bbfem.mesh import Mesh
from bbfem.mesh.checks import inputs
from bbfem.mesh.core import assemble, groups_of
from bbfem.mpi.ranks import Ranks


def type_name(thing: Any) -> str:
    return f"{type(thing).__module__}.{type(thing).__name__}".removeprefix("builtins.")


def _count(index_map: Any) -> int:
    return int(index_map.size_local + index_map.num_ghosts)


def _incidence(host: Any, dim: int, lower: int, width: int) -> Array:
    """The entities of a lower dimension that each entity of `dim` has. Ghosts come last."""
    return host.topology.connectivity(dim, lower).array.reshape(-1, width)


def owned_cells(host: Any) -> Array:
    dim = host.topology.dim
    return _incidence(host, dim, 0, dim + 1)[: host.topology.index_map(dim).size_local]


def control_points_of(host: Any, count: int) -> Array:
    """The geometry of the first cells, `(count, basis, gdim)`, in "lex" order."""
    of_host = host.ufl_domain().ufl_coordinate_element().basix_element
    shape, degree = SIMPLICES[host.topology.dim], of_host.degree
    if degree > inputs.HIGHEST_GEOMETRY_DEGREE:
        raise MeshError(
            f"the DOLFINx mesh has a geometry of degree {degree}, but bbfem's goes up to "
            f"{inputs.HIGHEST_GEOMETRY_DEGREE}"
        )
    x = np.ascontiguousarray(host.geometry.x[:, : host.geometry.dim], dtype=float)
    nodes = x.take(host.geometry.dofmaps[0][:count], axis=0)
    if degree == 1 and not len(of_host.dof_ordering):
        return nodes
    # Whatever the variant, Basix gives the map's values on our lattice; in doubles, on any mesh.
    in_doubles = basix.create_element(
        of_host.family,
        of_host.cell_type,
        degree,
        of_host.lagrange_variant,
        discontinuous=of_host.discontinuous,
        dof_ordering=of_host.dof_ordering,
    )
    concentric = element([shape], degree, "concentric")
    table = in_doubles.tabulate(0, shape.cartesian(concentric.lattice(shape).points))[0, :, :, 0]
    # Measured from one of its nodes, a cell is rounded by its own size, however far out it lies.
    origins = nodes[:, :1]
    values = np.tensordot(table, nodes - origins, axes=(1, 1))
    nets = concentric.interpolate_cellwise(shape, values.reshape(len(table), -1)).reshape(
        values.shape
    )
    return nets.swapaxes(0, 1) + origins


def part_of(host: Any, boundaries: dict[int, Array], regions: dict[int, Array]) -> Mesh:
    """The cells that this rank owns. The vertices of its ghost cells are points without a cell."""
    dim, gdim = host.topology.dim, host.geometry.dim
    cells, owned = _incidence(host, dim, 0, dim + 1), len(owned_cells(host))
    nets = control_points_of(host, len(cells))
    degree = host.ufl_domain().ufl_coordinate_element().degree
    shape = SIMPLICES[dim]
    points = np.zeros((_count(host.topology.index_map(0)), gdim))
    points[cells] = nets[:, shape.position(degree * shape.corners)]
    is_straight = owned == 0 or np.array_equal(points[cells], nets)
    part = Mesh(
        points,
        cells[:owned],
        boundaries,
        {tag: members[members < owned] for tag, members in regions.items()},
        geometry=None if is_straight else nets[:owned],
    )
    # A flat surface keeps its third coordinate, which the host's vectors have too.
    return assemble(part.geometry.with_gdim(gdim), **groups_of(part))


def check_tags(host: Any, tags: Any, name: str, dim: int) -> None:
    if tags is None:
        return
    if not isinstance(tags, dolfinx.mesh.MeshTags):
        raise DataError(f"{name} must be a dolfinx.mesh.MeshTags, not a {type_name(tags)}")
    if tags.topology.index_map(0) is not host.topology.index_map(0):
        raise DataError(f"{name} belong to another mesh than the space does")
    if tags.dim != dim:
        raise DataError(f"{name} must mark entities of dimension {dim}, not {tags.dim}")


def tagged_entities(ranks: Ranks, host: Any, tags: Any, dim: int) -> dict[int, Array]:
    """For each tag, the local entities, ghosts too, that any rank has given it."""
    local_tags = [] if tags is None else np.unique(tags.values).tolist()
    all_tags = sorted(set().union(*ranks.gather("the tags", local_tags)))
    if not all_tags:
        return {}
    host.topology.create_entities(dim)
    marks, by_tag = dolfinx.la.vector(host.topology.index_map(dim)), {}
    with ranks.together():
        if local_tags and not inputs.in_range(tags.indices, len(marks.array)):
            raise DataError(
                f"the tags mark entities from {tags.indices.min()} to {tags.indices.max()}, but "
                f"this rank has {len(marks.array)} of dimension {dim}; they take local numbers"
            )
    for tag in all_tags:
        marks.array[:] = 0
        if local_tags:
            marks.array[tags.indices[tags.values == tag]] = 1
        marks.scatter_reverse(dolfinx.la.InsertMode.add)
        marks.scatter_forward()
        by_tag[tag] = np.flatnonzero(marks.array)
    return by_tag


def tagged_facets(ranks: Ranks, host: Any, tags: Any) -> dict[int, Array]:
    """For each tag, the vertices of those facets that belong to a cell which this rank owns."""
    dim = host.topology.dim
    tagged = tagged_entities(ranks, host, tags, dim - 1)
    if not tagged:
        return {}
    host.topology.create_connectivity(dim, dim - 1)
    host.topology.create_connectivity(dim - 1, 0)
    vertices = _incidence(host, dim - 1, 0, dim)
    is_owned = np.zeros(len(vertices), dtype=bool)
    is_owned[_incidence(host, dim, dim - 1, dim + 1)[: len(owned_cells(host))]] = True
    return {tag: vertices[facets[is_owned[facets]]] for tag, facets in tagged.items()}
