"""The outward normal that Dirichlet data see.

The facets' own normals jump where they meet, and the interpolant of a jump rings. So facets that
meet at a small angle count as one smooth surface. And each vertex, edge and facet has a normal of
its own on its whole closure, so that a crease is no jump within any of them.
"""

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import INTERVAL, VERTEX, Shape
from bbfem.dofs.layout import Layout
from bbfem.dofs.patch import Patch
from bbfem.errors import DataError, point_text
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.maps import corner_rows, equispaced_grid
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
    inner = (geometry.connectivity.cell_counts(vertices) > 1) | layout.peers.on_cut(vertices)
    for _, inner_facets in geometry.connectivity.facet_blocks(cells[inner], facets[inner]):
        if len(inner_facets):
            raise DataError(
                f"the data use the normal, but the facet at "
                f"{point_text(geometry.centres(inner_facets[:1])[:, 0])} is an interior facet: it "
                f"has a cell on each side, so no normal points outward"
            )


def normals_of(layout: Layout, patch: Patch) -> dict[Shape, Array]:
    """For the entities of each shape, the normal's control points `(gdim, basis, entities)`."""
    geometry, blocks = patch.geometry, [facets for facets in patch.cell_blocks if len(facets)]
    weights = [geometry.map(facets).measures(facets.shape.centre)[0] for facets in blocks]
    at_nodes = {}
    for facets, shifts in zip(blocks, _corner_shifts(layout, blocks, weights)):
        nodes = patch.element.lattice(facets.shape)
        at_nodes[facets.shape] = _unit(geometry.normals(facets, nodes) + nodes.values(1, shifts))
    weight_of = {facets.shape: of_block for facets, of_block in zip(blocks, weights)}
    for face in (VERTEX, INTERVAL)[: geometry.connectivity.dim - 1] if patch.topology else ():
        at_nodes[face] = _mean_normals(layout, patch, face, at_nodes, weight_of)
    return {
        shape: np.array([patch.element.interpolate_cellwise(shape, row) for row in values])
        for shape, values in at_nodes.items()
        if values.size
    }


def _unit(vectors: Array) -> Array:
    return vectors / frames.length(vectors)


def _corner_shifts(layout: Layout, blocks: list[Entities], weights: list[Array]) -> list[Array]:
    """At each corner of each facet, from its own normal to that of its smooth surface.

    That is the measure-weighted mean over the facets around the vertex that no crease parts from
    it.
    """
    geometry = layout.mesh.geometry
    at_corners, vertices, rows = [], [np.zeros(0, dtype=np.int64)], [np.zeros((0, geometry.gdim))]
    for facets, weight in zip(blocks, weights):
        corners = equispaced_grid(facets.shape, 1)
        at_corners.append(
            np.broadcast_to(
                geometry.normals(facets, corners), (geometry.gdim, len(corners), len(facets))
            )
        )
        vertices.append(facets.vertices[np.argsort(corner_rows(facets.shape, 1))].ravel())
        rows.append((at_corners[-1] * weight).reshape(geometry.gdim, -1).T)
    vertex, weighted = np.concatenate(vertices), np.concatenate(rows)
    remote_vertex, remote_weighted = layout.peers.from_other_parts(
        "normals at the corners", vertex[:, None], weighted
    )
    weighted = np.concatenate([weighted, remote_weighted]).T
    fan = _smooth_fans(np.append(vertex, remote_vertex), _unit(weighted))
    means = _unit(np.array([np.bincount(fan, row) for row in weighted], dtype=float))[:, fan]
    by_block = np.split(
        means, np.cumsum([normals[0].size for normals in at_corners], dtype=int), axis=1
    )
    return [
        means_of_block.reshape(normals.shape) - normals
        for means_of_block, normals in zip(by_block, at_corners)
    ]


def _smooth_fans(vertex: Array, normals: Array) -> Array:
    """A number for each corner, which those have in common that small angles join at one vertex."""
    # Nearly equal normals go together first, so that a pole of many facets makes few pairs.
    keys = np.column_stack([vertex, np.round(NORMAL_BINS * np.nan_to_num(normals.T))]).astype(
        np.int64
    )
    _, first, same = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    vertex, normals = vertex[first], normals[:, first]
    pairs, one = [np.zeros((0, 2), dtype=np.int64)], np.arange(len(first))
    for gap in range(1, len(first)):
        one = one[one + gap < len(first)]
        one = one[vertex[one] == vertex[one + gap]]
        if len(one) == 0:
            break
        smooth = one[frames.dot(normals[:, one], normals[:, one + gap]) > np.cos(CREASE)]
        pairs.append(np.column_stack([smooth, smooth + gap]))
    return connected_components(len(first), np.concatenate(pairs))[same.ravel()]


def _mean_normals(
    layout: Layout,
    patch: Patch,
    face: Shape,
    at_nodes: dict[Shape, Array],
    weights: dict[Shape, Array],
) -> Array:
    """At the nodes of the vertices or edges, the measure-weighted mean of their facets' normals."""
    assert patch.topology is not None
    entities, size = patch.topology.entities[face], face.size(layout.degree)
    sums = np.zeros((len(entities), size, patch.geometry.gdim + 1))  # the last adds up the weights
    for shape, weight in weights.items():
        incidence = patch.topology.incidence[shape][face]
        weighted = (
            np.concatenate([at_nodes[shape], np.ones((1, *at_nodes[shape].shape[1:]))]) * weight
        )
        for k, corners in enumerate(shape.faces[face]):
            rows = shape.face_rows(face, corners[face.symmetries], layout.degree)
            rows = rows[0 if incidence.orientations is None else incidence.orientations[k]]
            np.add.at(sums, incidence.numbers[k], weighted.T[np.arange(len(weight))[:, None], rows])
    if layout.continuous:
        remote, remote_sums = layout.peers.from_other_parts(
            f"normals at the {face.plural}", entities.vertices.T, sums
        )
        matches = find_rows(entities.vertices.T, remote)
        np.add.at(sums, matches[matches >= 0], remote_sums[matches >= 0])

    normals = sums.T[:-1]
    cancel = ~(frames.length(normals) > CANCELLED * sums.T[-1]).all(axis=0)
    if cancel.any():
        place = patch.geometry.centres(entities[np.flatnonzero(cancel)[:1]])[:, 0]
        raise DataError(
            f"the normals of the facets that meet at {point_text(place)} cancel, as at the tip of "
            f"a slit; give the two sides as separate entries"
        )
    return _unit(normals)
