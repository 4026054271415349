"""The outward normal that Dirichlet data see.

The facets' own normals jump where they meet, and the interpolant of a jump rings. So facets that
meet at a small angle count as one smooth surface. And each vertex, edge and facet has a normal of
its own on its whole closure, so that a crease is no jump within any of them.

Facets may meet across a periodic seam that turns. Their normals are turned with it before a mean
is taken, so each comes with its place.
"""

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import INTERVAL, VERTEX, Shape
from bbfem.dofs.layout import Layout
from bbfem.dofs.patch import Patch
from bbfem.errors import DataError, point_text
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.directions import MOST_NOISE
from bbfem.mesh.geometry.maps import Map, corner_rows, equispaced_grid
from bbfem.mesh.topology.entities import Entities
from bbfem.mesh.topology.keys import connected_components, find_rows

#: Facets that meet at a larger angle have a crease between them. A regular 12-gon has creases.
CREASE = np.radians(29.9)

#: A mean of unit normals that is shorter than this has no direction but that of its rounding.
CANCELLED = 1e-10

#: Normals that fall in one of so many bins for each unit are a degree apart, far below a crease.
NORMAL_BINS = 64


def check_outer(layout: Layout, cells: Array, facets: Array) -> None:
    """Refuse sides that have no outward normal."""
    geometry = layout.mesh.geometry
    vertices = geometry.connectivity.facet_vertices(cells, facets)
    is_inner = (geometry.connectivity.cell_counts(vertices) > 1) | layout.peers.on_cut(vertices)
    for _, inner in geometry.connectivity.facet_blocks(cells[is_inner], facets[is_inner]):
        if len(inner):
            raise DataError(
                f"the normal is needed, but the facet at "
                f"{point_text(geometry.centres(inner[:1])[:, 0])} is an interior facet: it has a "
                f"cell on each side, so no normal points outward"
            )


def normals_of(layout: Layout, patch: Patch) -> dict[Shape, Array]:
    """For the entities of each shape, the normal's control points `(gdim, basis, entities)`."""
    geometry, blocks = patch.geometry, [facets for facets in patch.cell_blocks if len(facets)]
    weights = {facets.shape: facet_sizes(geometry.map(facets)) for facets in blocks}
    at_nodes = {b.shape: n for b, n in zip(blocks, facet_normals(layout, blocks))}
    for face in (VERTEX, INTERVAL)[: geometry.connectivity.dim - 1] if patch.topology else ():
        at_nodes[face] = _mean_normals(layout, patch, face, at_nodes, weights)
    return {
        shape: np.array([patch.element.interpolate_cellwise(shape, row) for row in values])
        for shape, values in at_nodes.items()
        if values.size
    }


def facet_normals(layout: Layout, blocks: list[Entities]) -> list[Array]:
    """Those of the smooth surface, `(gdim, nodes, facets)`, for blocks that are not empty."""
    geometry, at_nodes = layout.mesh.geometry, []
    for facets, shifts in zip(blocks, _corner_shifts(layout, blocks)):
        nodes = layout.element.lattice(facets.shape)
        at_nodes.append(_unit(geometry.normals(facets, nodes) + nodes.values(1, shifts)))
    return at_nodes


def _unit(vectors: Array) -> Array:
    return vectors / frames.length(vectors)


def facet_sizes(facets: Map) -> Array:
    """The size of each facet, by the Jacobian at its centre unless that vanishes."""
    at_centre = facets.measures(facets.shape.centre)[0]
    if facets.degree == 1 or facets.shape.dim == 0:
        return at_centre
    return np.maximum(at_centre, MOST_NOISE * facets.volumes())


def _turned(layout: Layout, vectors: Array, source: Array, target: Array) -> Array:
    return vectors if layout.seams is None else layout.seams.turned(vectors, source, target)


def _corner_shifts(layout: Layout, blocks: list[Entities]) -> list[Array]:
    """At each corner of each facet, the step from its own normal to that of its smooth surface.

    That is the weighted mean over the *fan* of facets around the vertex that no crease parts.
    """
    geometry, gdim = layout.mesh.geometry, layout.mesh.gdim
    own_normals, vertices, rows = [], [np.zeros(0, dtype=np.int64)], [np.zeros((0, 2 * gdim))]
    for facets in blocks:
        corners = equispaced_grid(facets.shape, 1)
        x = geometry.map(facets).points(corners)
        own_normals.append(np.broadcast_to(geometry.normals(facets, corners), x.shape))
        vertices.append(facets.vertices[np.argsort(corner_rows(facets.shape, 1))].ravel())
        weighted = own_normals[-1] * facet_sizes(geometry.map(facets))
        rows.append(np.vstack([weighted, x]).reshape(2 * gdim, -1).T)
    vertex, local = np.concatenate(vertices), np.concatenate(rows)
    remote_vertex, remote = layout.peers.from_other_parts("corner normals", vertex[:, None], local)
    vertex = np.append(vertex, remote_vertex)
    if (glued := geometry.connectivity.glued) is not None:
        pairs = glued.reshape(2, -1).T
        vertex = connected_components(len(layout.mesh.points), pairs[pairs[:, 0] >= 0])[vertex]
    weighted, x = np.split(np.concatenate([local, remote]).T, 2)

    _, first, copies = np.unique(vertex, return_index=True, return_inverse=True)
    common_x = x[:, first[copies]]
    weighted = _turned(layout, weighted, x, common_x)
    fan = smooth_fans(vertex, _unit(weighted))
    means = _unit(np.array([np.bincount(fan, row) for row in weighted], dtype=float))[:, fan]
    ends = np.cumsum([normals[0].size for normals in own_normals], dtype=int)
    by_block = np.split(_turned(layout, means, common_x, x), ends, axis=1)
    return [mean.reshape(normals.shape) - normals for mean, normals in zip(by_block, own_normals)]


def smooth_fans(vertex: Array, normals: Array) -> Array:
    """Number the corners so that those which small angles join at one vertex get one number."""
    # Nearly equal normals go together first, so that a pole of many facets makes few pairs.
    bins = np.round(NORMAL_BINS * np.nan_to_num(normals.T)).astype(np.int64)
    keys = np.column_stack([vertex, bins])
    _, first, bin_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    vertex, normals = vertex[first], normals[:, first]
    # The bins of a vertex follow each other. Pair each with the next, the one after, and so on.
    pairs, one = [np.zeros((0, 2), dtype=np.int64)], np.arange(len(first))
    for gap in range(1, len(first)):
        one = one[one + gap < len(first)]
        one = one[vertex[one] == vertex[one + gap]]
        if len(one) == 0:
            break
        smooth = one[frames.dot(normals[:, one], normals[:, one + gap]) > np.cos(CREASE)]
        pairs.append(np.column_stack([smooth, smooth + gap]))
    return connected_components(len(first), np.concatenate(pairs))[bin_of.ravel()]


def _mean_normals(
    layout: Layout,
    patch: Patch,
    face: Shape,
    at_nodes: dict[Shape, Array],
    weights: dict[Shape, Array],
) -> Array:
    """At the nodes of the vertices or edges, the weighted mean of their facets' normals."""
    assert patch.topology is not None
    geometry, entities = patch.geometry, patch.topology.entities[face]
    x = np.zeros((geometry.gdim, face.size(layout.degree), len(entities)))
    if len(entities):
        x = geometry.map(entities).points(patch.element.lattice(face))
    sums = np.zeros((geometry.gdim + 1, *x.shape[1:]))  # the last row adds up the weights
    for shape, weight in weights.items():
        incidence = patch.topology.incidence[shape][face]
        facet_x = geometry.map(patch.topology.entities[shape]).points(patch.element.lattice(shape))
        for k, corners in enumerate(shape.faces[face]):
            rows = shape.face_rows(face, corners[face.symmetries], layout.degree)
            rows = rows[[0] if incidence.orientations is None else incidence.orientations[k]]
            on_face, numbers = (slice(None), rows.T, np.arange(len(weight))), incidence.numbers[k]
            normals = _turned(layout, at_nodes[shape][on_face], facet_x[on_face], x[:, :, numbers])
            np.add.at(sums.T, numbers, (np.vstack([normals, np.ones_like(normals[:1])]) * weight).T)
    if layout.continuous:
        step, rows = f"normals at the {face.plural}", np.vstack([sums, x]).T
        remote_vertices, remote = layout.peers.from_other_parts(step, entities.vertices.T, rows)
        numbers = find_rows(entities.vertices.T, remote_vertices)
        normals, weight, remote_x = np.split(remote[numbers >= 0].T, [len(x), len(sums)])
        normals = _turned(layout, normals, remote_x, x[:, :, numbers[numbers >= 0]])
        np.add.at(sums.T, numbers[numbers >= 0], np.vstack([normals, weight]).T)

    cancel = ~(frames.length(sums[:-1]) > CANCELLED * sums[-1]).all(axis=0)
    if cancel.any():
        place = geometry.centres(entities[np.flatnonzero(cancel)[:1]])[:, 0]
        raise DataError(
            f"the normals of the facets that meet at {point_text(place)} cancel, as at the tip of "
            f"a slit; give the two sides as separate entries"
        )
    return _unit(sums[:-1])
