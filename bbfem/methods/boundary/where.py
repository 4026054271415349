"""From a user's "where" to facets, edges or vertices of the mesh."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from bbfem._arrays import ROUNDOFF, Array
from bbfem.cells.shapes import VERTEX
from bbfem.data.conditions import FacetPredicate
from bbfem.data.formulas.names import NamedFormula
from bbfem.data.functions import UserFunction
from bbfem.dofs.peers import Peers
from bbfem.errors import DataError, point_text, warn
from bbfem.mesh import Mesh
from bbfem.mesh.groups import label, pick_group, split_names
from bbfem.mesh.topology.entities import Entities
from bbfem.mesh.topology.keys import stack_padded, without_padding

from .points import is_point, vertices_at

#: In a condition, coordinates count as known to this share of the mesh's size, at best. That is
#: single precision, which a mesh may have passed through without its digits showing it.
RESOLUTION = 1e-7

#: A facet that misses an equation by less than this share of the mesh's size gets a warning,
#: since three digits would explain it.
NEAR_MISS = 1e-3

#: Neither allowance is ever more than this share of an edge, so the next vertex is never taken.
OF_AN_EDGE = 1e-2


#: A place on the boundary: the name or number of a boundary, edge set or vertex set; several names
#: with commas between them; a point, "at(0, 1)"; a condition, such as "x == 0", a `formula` or a
#: function of `x`; or a tuple of those.
Where: TypeAlias = (
    "str | int | np.integer | NamedFormula | Callable[[Array], object] | tuple[Where, ...]"
    " | frozenset[Where]"
)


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
        return self.peers.whole_extent(self.mesh.geometry.extent)

    @cached_property
    def allowances(self) -> tuple[Array, Array]:
        """How far each coordinate of `corners` may be off; and how far off is a near miss."""
        geometry, (x, corners) = self.mesh.geometry, self.corners
        local_edge = np.full(x.shape[1], np.inf)  # the shortest edge of a cell at each point
        for positions, cells in geometry.connectivity.by_shape(self._sides[0]):
            edges = geometry.map(cells).shortest_edges()
            np.minimum.at(local_edge, corners[positions], edges[:, None])
        shortest_edge, rounding = self._shortest_edge_and_rounding()
        size, largest = np.ptp(self.extent, axis=0).max(), np.abs(self.extent).max()

        always = min(RESOLUTION * size, OF_AN_EDGE * shortest_edge) + ROUNDOFF * largest
        of_file = np.minimum(2 * rounding, OF_AN_EDGE * local_edge)
        allowed = np.maximum(always, np.where(x == 0, 0, of_file))  # a zero is not rounded
        return allowed, np.maximum(allowed, np.minimum(NEAR_MISS * size, OF_AN_EDGE * local_edge))

    def _shortest_edge_and_rounding(self) -> Array:
        """The shortest edge of the whole boundary, and how far the mesh's points were rounded."""
        geometry, connectivity = self.mesh.geometry, self.mesh.geometry.connectivity
        blocks = connectivity.blocks
        if self.mesh.dim > 1:
            blocks = [block for _, block in connectivity.facet_blocks(*self._sides)]
        shortest = min(geometry.map(block).shortest_edges().min(initial=np.inf) for block in blocks)
        rounding = geometry.rounding if len(connectivity) else np.inf
        return np.min(self.peers.gather("resolution", (shortest, rounding)), axis=0)


def pick_entities(where: Where, boundary: OuterBoundary) -> dict[int, Array]:
    """What `where` picks, by dimension: facets, edges and vertices as rows of vertex numbers."""
    mesh, peers = boundary.mesh, boundary.peers
    where = split_names(where, mesh.boundaries, mesh.edge_sets, mesh.vertex_sets)
    if isinstance(where, tuple | frozenset):
        if not where:
            raise DataError("an empty tuple names no boundary")
        items = where if isinstance(where, tuple) else sorted(where, key=str)
        picked = [pick_entities(item, boundary) for item in items]
        dims = sorted({dim for by_dim in picked for dim in by_dim}, reverse=True)
        return {
            dim: stack_padded([by_dim[dim] for by_dim in picked if dim in by_dim]) for dim in dims
        }
    if isinstance(where, str | int | np.integer) and str(where) not in mesh.boundaries:
        for dim, groups in [(1, mesh.edge_sets), (0, mesh.vertex_sets)]:
            if str(where) in groups:
                if not any(peers.gather("members picked", len(groups[str(where)]))):
                    raise DataError(f"the set {where!r} is empty")
                return {dim: groups[str(where)].reshape(-1, dim + 1)}
        if is_point(str(where)):
            return {0: vertices_at(str(where), mesh, peers, boundary.extent)[:, None]}
    return {mesh.dim - 1: _pick_facets(where, boundary)}


def _is_condition(text: str, mesh: Mesh) -> bool:
    return text not in mesh.boundaries and re.search("[<>=≤≥≠]", text) is not None


def _pick_facets(where: Where, boundary: OuterBoundary) -> Array:
    mesh, peers = boundary.mesh, boundary.peers
    misses = ""
    if callable(where):
        function = UserFunction(where)
        if function.needs:
            raise DataError(f"as a condition, {function.name} must take x alone")
        facets, title = boundary.facets[_meets_function(function, boundary)], function.name
    elif isinstance(where, NamedFormula) or (isinstance(where, str) and _is_condition(where, mesh)):
        condition = FacetPredicate(where)
        facets, misses = _meets_formula(condition, boundary)
        title = f"the condition {condition.text!r}"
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


def _meets_function(function: UserFunction, boundary: OuterBoundary) -> Array:
    x, corners = boundary.corners
    if len(corners) == 0:
        return np.zeros(0, dtype=bool)
    with np.errstate(all="ignore"):
        met = function.in_one_call(x.copy(), {})
    if met.ndim != 1 or not np.isin(met, (0, 1)).all():
        raise DataError("a condition must give True or False for each point, such as x[0] < 1e-9")
    return np.logical_and.reduce(met[corners], axis=1)


def _meets_formula(condition: FacetPredicate, boundary: OuterBoundary) -> tuple[Array, str]:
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
