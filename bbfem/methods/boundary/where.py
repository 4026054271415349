"""From a user's "where" to facets, edges or vertices of the mesh."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bbfem._arrays import EPS, Array
from bbfem._rounding import written_rounding
from bbfem.cells.shapes import VERTEX
from bbfem.data.conditions import FacetPredicate
from bbfem.data.functions import UserFunction
from bbfem.dofs.peers import Peers
from bbfem.errors import DataError, point_text, warn
from bbfem.mesh import Mesh
from bbfem.mesh.groups import label, pick_group, split_names
from bbfem.mesh.topology.entities import Entities
from bbfem.mesh.topology.keys import stack_padded, without_padding

from .points import is_point, vertices_at

#: In a condition, coordinates count as known to this share of the mesh's size, at best.
RESOLUTION = 1e-7

#: A facet that misses an equation by less than this share of the mesh's size gets a warning.
NEAR_MISS = 1e-3

#: Neither allowance is ever more than this share of an edge.
OF_AN_EDGE = 1e-2

#: No mesh file is rounded by this share of its coordinates. With so few digits, they are exact.
COARSEST_ROUNDING = 1e-4

#: Coordinates that so many halvings reach, such as 0.015625, are exact, however many their digits.
EXACT_HALVINGS = 12


@dataclass(frozen=True)
class OuterBoundary:
    """The outer boundary of the whole mesh, as far as this part holds it. Its members are lazy."""

    mesh: Mesh
    peers: Peers

    @cached_property
    def facets(self) -> Array:
        return self.mesh.boundary_facets[~self.peers.on_cut(self.mesh.boundary_facets)]

    @cached_property
    def _sides(self) -> tuple[Array, Array]:
        rows, cells, facets = self.mesh.geometry.connectivity.sides(self.facets)
        return cells[np.argsort(rows)], facets[np.argsort(rows)]

    @cached_property
    def corners(self) -> tuple[Array, Array]:
        """The places `(gdim, points)` of the facets' corners, and which of them each facet has."""
        geometry, rows = self.mesh.geometry, without_padding(self.facets)
        if geometry.on_seam is None or len(rows) == 0:
            vertices, inverse = np.unique(rows.ravel(), return_inverse=True)
            return geometry.coordinates[:, vertices], inverse.reshape(rows.shape)
        # A vertex on a seam is where the facet's own cell puts it.
        owners = np.repeat(self._sides[0], rows.shape[1])
        places = geometry.centres(Entities(VERTEX, rows.reshape(1, -1), owners))
        return places, np.arange(rows.size).reshape(rows.shape)

    @cached_property
    def extent(self) -> Array:
        extents = np.array(self.peers.gather("extent", self.mesh.geometry.extent))
        return np.array([extents[:, 0].min(axis=0), extents[:, 1].max(axis=0)])

    @cached_property
    def allowances(self) -> tuple[Array, Array]:
        """How far each coordinate of `corners` may be off; and how far off is a near miss."""
        geometry, (x, corners), (cells, facets) = self.mesh.geometry, self.corners, self._sides
        connectivity = geometry.connectivity
        blocks = connectivity.blocks
        if self.mesh.dim > 1:
            blocks = [block for _, block in connectivity.facet_blocks(cells, facets)]
        own = min(geometry.map(block).shortest_edges().min(initial=np.inf) for block in blocks)
        digits = (
            _evident_rounding(geometry.coordinates[:, connectivity.used_points].T)
            if len(connectivity)
            else np.inf
        )
        shortest, rounding = np.min(self.peers.gather("resolution", (own, digits)), axis=0)

        nearby = np.full(x.shape[1], np.inf)  # the shortest edge of a cell at each point
        for places, block in connectivity.by_shape(cells):
            np.minimum.at(nearby, corners[places], geometry.map(block).shortest_edges()[:, None])
        size = np.ptp(self.extent, axis=0).max()
        least = min(RESOLUTION * size, OF_AN_EDGE * shortest) + 8 * EPS * np.abs(self.extent).max()
        of_file = np.minimum(2 * rounding, OF_AN_EDGE * nearby) * (x != 0)  # a zero is not rounded
        allowed = np.maximum(least, of_file)
        return allowed, np.maximum(allowed, np.minimum(NEAR_MISS * size, OF_AN_EDGE * nearby))


def _evident_rounding(points: Array) -> float:
    """How far the points were rounded, or 0 if they have few digits because they are round."""
    largest, rounding = np.abs(points).max(), written_rounding(points)
    are_halvings = (np.ldexp(points, EXACT_HALVINGS - np.frexp(largest)[1]) % 1 == 0).all()
    return 0.0 if are_halvings or rounding >= COARSEST_ROUNDING * largest else rounding


def places_of(where: Any, boundary: OuterBoundary) -> dict[int, Array]:
    """What `where` picks, by dimension: facets, edges and vertices as rows of vertex numbers."""
    mesh, peers = boundary.mesh, boundary.peers
    where = split_names(where, mesh.boundaries, mesh.edge_sets, mesh.vertex_sets)
    if isinstance(where, tuple | frozenset):
        if not where:
            raise DataError("an empty tuple names no boundary")
        items = where if isinstance(where, tuple) else sorted(where, key=str)
        found = [places_of(item, boundary) for item in items]
        dims = sorted({dim for some in found for dim in some}, reverse=True)
        return {dim: stack_padded([some[dim] for some in found if dim in some]) for dim in dims}
    if isinstance(where, str | int | np.integer) and str(where) not in mesh.boundaries:
        for dim, groups in [(1, mesh.edge_sets), (0, mesh.vertex_sets)]:
            if str(where) in groups:
                if not any(peers.gather("members picked", len(groups[str(where)]))):
                    raise DataError(f"the set {where!r} is empty")
                return {dim: groups[str(where)].reshape(-1, dim + 1)}
        if is_point(str(where)):
            return {0: vertices_at(str(where), mesh, peers, boundary.extent)[:, None]}
    return {mesh.dim - 1: _facets_of(where, boundary)}


def _facets_of(where: Any, boundary: OuterBoundary) -> Array:
    mesh, peers = boundary.mesh, boundary.peers
    misses = ""
    if callable(where):
        function = UserFunction(where)
        if function.needs:
            raise DataError(f"as a condition, {function.name} must take x alone")
        facets, title = boundary.facets[_meeting(function, boundary)], function.name
    elif isinstance(where, str) and where not in mesh.boundaries and re.search("[<>=≤≥≠]", where):
        facets, misses = _meeting_formula(FacetPredicate(where), boundary)
        title = f"the condition {where!r}"
    elif str(where) in mesh.regions and str(where) not in mesh.boundaries:
        raise DataError(
            f"unknown boundary {where!r}: that is a region of cells; the boundaries are: "
            f"{', '.join(label(mesh.boundaries, name) for name in mesh.boundaries) or 'none'}"
        )
    else:
        facets = pick_group(mesh.boundaries, where, "boundary", mesh.edge_sets, mesh.vertex_sets)
        if not any(peers.gather("facets picked", len(facets))):
            raise DataError(f"the boundary {where!r} has no facets")
        return facets
    if not any(peers.gather("facets picked", len(facets))):
        spans = ", ".join(
            f"{axis} from {low:.9g} to {high:.9g}"
            for axis, low, high in zip("xyz", *boundary.extent)
        )
        raise DataError(
            f"{title} picks no facet: all vertices of a facet on the outer boundary must meet it, "
            f"and the mesh has {spans}" + (f". It {misses}" if misses else "")
        )
    if misses:
        warn(f"{title} picks {len(facets)} facets, but {misses}")
    return facets


def _meeting(function: UserFunction, boundary: OuterBoundary) -> Array:
    x, corners = boundary.corners
    if len(corners) == 0:
        return np.zeros(0, dtype=bool)
    with np.errstate(all="ignore"):
        met = function.at_once(x.copy(), {})
    if met.ndim != 1 or not np.isin(met, (0, 1)).all():
        raise DataError("a condition must give True or False for each point, such as x[0] < 1e-9")
    return np.logical_and.reduce(met[corners], axis=1)


def _meeting_formula(condition: FacetPredicate, boundary: OuterBoundary) -> tuple[Array, str]:
    """The facets that meet it, and words on those that nearly do."""
    (x, corners), (allowed, near) = boundary.corners, boundary.allowances
    met = condition.met(x, corners, allowed, allowed)
    missed = np.flatnonzero(condition.met(x, corners, allowed, near) & ~met)
    if len(missed) == 0:
        return boundary.facets[met], ""
    return boundary.facets[met], (
        f"misses {len(missed)} narrowly, such as the one at "
        f"{point_text(x[:, corners[missed[0]]].mean(axis=1))}; if the mesh's points are rounded, "
        f"write an equation a == b as abs(a - b) < tolerance"
    )
