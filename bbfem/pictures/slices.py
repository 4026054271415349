"""Planes, and the cut of a tessellation with one."""

import re
from dataclasses import dataclass, replace

import numpy as np

from bbfem._arrays import Array
from bbfem.data.formulas.parser import parse
from bbfem.data.kinds import coordinates
from bbfem.errors import DataError, point_text
from bbfem.mesh import Mesh
from bbfem.mesh.topology.entities import Entities

from . import sampling
from .sampling import Tessellation

#: So many tetrahedra may fill the solids that a plane meets. Only the few that it cuts are drawn.
SOLID_BUDGET = 1_500_000

#: A point is in the plane if it is this near, as a share of the mesh's size. That is about the
#: rounding of a mesh file in single precision.
IN_PLANE = 1e-7

#: Far from the origin it may be further off, by this share of its coordinates: a few roundings.
COORDINATE_ROUNDING = 1e-15

#: An entry of a unit normal below this is zero. The normal comes from differences, which round.
ZERO_SLOPE = 1e-9

#: An equation is that of a plane if it is affine to this share of its range over the mesh: well
#: above rounding, and well below what a picture shows.
AFFINE_TOLERANCE = 1e-6

#: The table of marching simplices. By dimension, and by how many corners come before the plane: the
#: simplices of the cut, each as the edges on which its corners lie.
_CUT_EDGES = {
    1: {1: [[(0, 1)]]},
    2: {1: [[(0, 1), (0, 2)]], 2: [[(0, 2), (1, 2)]]},
    3: {
        1: [[(0, 1), (0, 2), (0, 3)]],
        2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 2), (1, 3)]],
        3: [[(0, 3), (1, 3), (2, 3)]],
    },
}


@dataclass(frozen=True)
class Plane:
    """The points x of a mesh with normal · x = offset. In 2-D it is a line."""

    mesh: Mesh
    equation: str
    normal: Array
    offset: float

    @property
    def flat_coordinates(self) -> list[int] | None:
        """The coordinates in which flat axes show the cut. A tilted plane in 3-D has none."""
        if self.mesh.gdim == 3 and np.count_nonzero(np.abs(self.normal) > ZERO_SLOPE) > 1:
            return None
        across = np.argmax(np.abs(self.normal))
        return [axis for axis in range(self.mesh.gdim) if axis != across]

    def heights(self, x: Array) -> Array:
        """The signed distance of points `(..., gdim)`. It is exactly 0 for those in the plane."""
        heights = x @ self.normal - self.offset
        extent = self.mesh.geometry.extent
        thickness = np.ptp(extent * self.normal, axis=0).sum()
        tolerance = IN_PLANE * thickness + COORDINATE_ROUNDING * np.abs(extent).max()
        return np.where(np.abs(heights) <= tolerance, 0, heights)

    def meeting(self, blocks: list[Entities]) -> list[Entities]:
        """The entities that the plane may meet: each lies in the hull of its control points."""
        met = []
        for block in filter(len, blocks):
            heights = self.heights(self.mesh.geometry.map(block).net.T)
            rows = np.flatnonzero((heights.min(axis=1) <= 0) & (heights.max(axis=1) >= 0))
            if len(rows):
                met.append(block[rows])
        return met

    def cut(self, layer: Tessellation) -> list[Tessellation]:
        """The simplices that lie in the plane, and the cuts of the others, where there are any."""
        heights = self.heights(layer.points)
        in_plane = layer.simplices[~heights[layer.simplices.T].any(axis=0)]
        layers = [_on_edges(layer, heights, np.stack([in_plane, in_plane], axis=-1))]
        if layer.dim:
            layers.append(_on_edges(layer, heights, _crossed_edges(layer, heights)))
        return [*filter(len, layers)]

    def outlining_facets(self) -> list[Entities]:
        """The facets whose cuts outline the cells or, if those are too many, the mesh."""
        mesh, cells = self.mesh, self.mesh.geometry.connectivity
        met = self.meeting(cells.blocks)
        if cells.dim < 2 or 2 * sum(map(len, met)) > sampling.MOST_EDGES:
            return self.meeting(sampling.facets_at(mesh, *sampling.outer_sides(mesh)))
        shapes = [shape for shape in cells.facet_shapes if any(shape in b.shape.faces for b in met)]
        return self.meeting([sampling.distinct(sampling.faces(shape, met)) for shape in shapes])

    def error_of_missing(self, what: str) -> DataError:
        low, high = map(point_text, self.mesh.geometry.extent)
        return DataError(
            f"the slice {self.equation!r} misses {what}; the mesh spans {low} to {high}"
        )


def _crossed_edges(layer: Tessellation, heights: Array) -> Array:
    """For each simplex of the cut, the ends of the edges that its corners lie on, `(cuts, dim, 2)`.

    A facet that lies in the plane comes from both sides, the upper one last.
    """
    at_corners = heights[layer.simplices.T]
    low, high = at_corners.min(axis=0), at_corners.max(axis=0)
    ends = []
    for sign, is_cut in [(-1, (low < 0) & (high == 0)), (1, (low <= 0) & (high > 0))]:
        corners = layer.simplices[is_cut]
        order = np.argsort(sign * heights[corners], axis=1)
        corners = np.take_along_axis(corners, order, axis=1)
        before = (sign * heights[corners] <= 0).sum(axis=1)
        only_touches = (heights[corners[:, 0]] == 0) & (before < layer.dim)
        for count, edges in _CUT_EDGES[layer.dim].items():
            alike = corners[(before == count) & ~only_touches]
            ends.append(alike[:, edges].reshape(-1, layer.dim, 2))
    return np.concatenate(ends)


def _on_edges(layer: Tessellation, heights: Array, ends: Array) -> Tessellation:
    """Simplices with their corners where the height is 0 between `ends`, `(simplices, corners, 2)`.

    If both ends are one point, the corner is that point.
    """
    a, b = ends.reshape(-1, 2).T
    share = heights[a] / np.where(a == b, 1, heights[a] - heights[b])
    points, values = (f[a] + ((f[b] - f[a]).T * share).T for f in (layer.points, layer.values))
    simplices = np.arange(len(a)).reshape(ends.shape[:2])
    return replace(layer, points=points, simplices=simplices, values=values)


def plane_of(equation: str, mesh: Mesh) -> Plane:
    """The plane of an equation such as "z = 0.5" or "x + y == 1"."""
    gdim = mesh.gdim
    if gdim == 1:
        raise DataError("a mesh in 1-D has no slice; its picture shows all of it")
    no_plane = DataError(
        f"slice must be the equation of a plane in {', '.join('xyz'[:gdim])}, such as "
        f'"{"xyz"[gdim - 1]} = 0.5", not {equation!r:.60}'
    )
    sides = re.split("==?", equation) if isinstance(equation, str) else []
    if len(sides) != 2 or re.search("[<>!,]", equation) or not all(map(str.strip, sides)):
        raise no_plane
    (left,), (right,) = map(parse, sides)
    if left is None or right is None or (left.variables | right.variables) - set("xyz"):
        raise no_plane

    # The middle of the mesh and a step along each axis give the gradient of left − right. Some
    # irregular points then tell whether it is affine.
    low, high = mesh.geometry.extent
    size = (high - low).max()
    irregular = np.sin(np.arange(1.0, 1 + 8 * gdim) ** 2).reshape(gdim, -1)
    steps = size * np.hstack([np.eye(gdim, gdim + 1, 1), irregular])
    x = (low + high)[:, None] / 2 + steps
    with np.errstate(all="ignore"):
        residuals = np.broadcast_to(left(coordinates(x)) - right(coordinates(x)), x[0].shape)
        gradient = (residuals[1 : gdim + 1] - residuals[0]) / size
        misfit = np.abs(residuals - residuals[0] - gradient @ steps).max()
        if not misfit < AFFINE_TOLERANCE * np.ptp(residuals):
            raise no_plane
    length = np.linalg.norm(gradient)
    offset = (gradient @ x[:, 0] - residuals[0]) / length
    return Plane(mesh, equation.strip(), gradient / length, offset)
