"""The part of a picture's pieces that lies in a plane."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bbfem._arrays import Array
from bbfem.data.formulas.parser import parse
from bbfem.data.kinds import coordinates
from bbfem.errors import DataError, point_text
from bbfem.mesh import Mesh
from bbfem.mesh.topology.entities import Entities

from . import sampling
from .sampling import Pieces

#: So many small simplices may fill the cells that a plane meets.
BUDGET = 1_500_000

#: A point is in the plane if it is this near, as a share of the mesh's size.
NEAR = 1e-7

#: By dimension, and by how many corners come before the plane: the edges that each piece of the
#: cut has its corners on.
_CUTS = {
    1: {1: ["01"]},
    2: {1: ["01 02"], 2: ["02 12"]},
    3: {1: ["01 02 03"], 2: ["02 03 13", "02 12 13"], 3: ["03 13 23"]},
}


@dataclass(frozen=True)
class Plane:
    """The points x of a mesh with normal · x = offset. In 2-D it is a line."""

    mesh: Mesh
    text: str
    normal: Array
    offset: float

    @property
    def along(self) -> list[int] | None:
        """The coordinates in which flat axes can show the cut, if there are any."""
        across = np.argmax(np.abs(self.normal))
        if self.mesh.gdim == 3 and np.count_nonzero(np.abs(self.normal) > 1e-9) > 1:
            return None
        return [axis for axis in range(self.mesh.gdim) if axis != across]

    def heights(self, x: Array) -> Array:
        """The signed distance of points `(..., gdim)`."""
        heights = x @ self.normal - self.offset
        extent = self.mesh.geometry.extent
        near = NEAR * np.ptp(extent @ np.diag(self.normal), axis=0).sum()
        return np.where(np.abs(heights) <= near + 1e-15 * np.abs(extent).max(), 0, heights)

    def meeting(self, blocks: list[Entities]) -> list[Entities]:
        """The entities that the plane may meet: each lies in the hull of its control points."""
        found = []
        for block in filter(len, blocks):
            heights = self.heights(self.mesh.geometry.map(block).net.T)
            rows = np.flatnonzero((heights.min(axis=1) <= 0) & (heights.max(axis=1) >= 0))
            found += [block[rows]] if len(rows) else []
        return found

    def cut(self, pieces: Pieces) -> list[Pieces]:
        """The pieces that lie in the plane, and the cuts of the others, where there are any."""
        heights = self.heights(pieces.points)
        inner = pieces.simplices[~heights[pieces.simplices.T].any(axis=0)]
        own = np.arange(inner.size).reshape(inner.shape)
        found = [self._between(pieces, heights, np.tile(inner.reshape(-1, 1), 2), own)]
        found += [self._crossing(pieces, heights)] if pieces.dim else []
        return [*filter(len, found)]

    def _crossing(self, pieces: Pieces, heights: Array) -> Pieces:
        """Pieces of one dimension less. A face that lies in the plane is found from both sides."""
        at_corners = heights[pieces.simplices.T]
        low, high = at_corners.min(axis=0), at_corners.max(axis=0)
        ends = []
        for side, rows in [(-1, (low < 0) & (high == 0)), (1, (low <= 0) & (high > 0))]:
            corners = pieces.simplices[rows]
            order = np.argsort(side * heights[corners], axis=1)
            corners = np.take_along_axis(corners, order, axis=1)
            before = (side * heights[corners] <= 0).sum(axis=1)
            is_touching = (heights[corners[:, 0]] == 0) & (before < pieces.dim)
            for count, cuts in _CUTS[pieces.dim].items():
                edges = [[int(end) for end in edge] for cut in cuts for edge in cut.split()]
                ends.append(corners[(before == count) & ~is_touching][:, edges].reshape(-1, 2))
        pairs = np.concatenate(ends)
        return self._between(pieces, heights, pairs, np.arange(len(pairs)).reshape(-1, pieces.dim))

    @staticmethod
    def _between(pieces: Pieces, heights: Array, ends: Array, simplices: Array) -> Pieces:
        """Simplices whose points are where the plane meets the edges with these ends."""
        a, b = ends.T
        share = heights[a] / np.where(a == b, 1, heights[a] - heights[b])
        points, values = (
            at[a] + ((at[b] - at[a]).T * share).T for at in (pieces.points, pieces.values)
        )
        return replace(pieces, points=points, simplices=simplices, values=values)

    def traces(self) -> list[Entities]:
        """The facets whose cuts outline the cells or, if those are too many, the mesh."""
        cells = self.mesh.geometry.connectivity
        met = self.meeting(cells.blocks)
        if cells.dim < 2 or 2 * sum(map(len, met)) > sampling.MOST_EDGES:
            return self.meeting([b for _, b in cells.facet_blocks(*sampling.skin(self.mesh))])
        shapes = [shape for shape in cells.facet_shapes if any(shape in b.shape.faces for b in met)]
        return self.meeting([sampling.distinct(sampling.faces(shape, met)) for shape in shapes])

    def misses(self, what: str) -> DataError:
        low, high = map(point_text, self.mesh.geometry.extent)
        return DataError(f"the slice {self.text!r} misses {what}; the mesh spans {low} to {high}")


def plane_of(text: Any, mesh: Mesh) -> Plane:
    """From an equation such as "z = 0.5" or "x + y == 1"."""
    sides = re.split("==?", text) if isinstance(text, str) else []
    wrong = DataError(
        f"slice must be the equation of a plane in {', '.join('xyz'[: mesh.gdim])}, such as "
        f'"{"xyz"[mesh.gdim - 1]} = 0.5", not {text!r:.60}'
    )
    if mesh.gdim == 1:
        raise DataError("a mesh in 1-D has no slice; its picture shows all of it")
    if len(sides) != 2 or re.search("[<>!,]", text) or not all(map(str.strip, sides)):
        raise wrong
    (left,), (right,) = map(parse, sides)
    if left is None or right is None or (left.variables | right.variables) - set("xyz"):
        raise wrong

    # The middle of the mesh, a step along each axis, and some points that a plane must fit too.
    low, high = mesh.geometry.extent
    others = np.sin(np.arange(1.0, 1 + 8 * mesh.gdim) ** 2).reshape(mesh.gdim, -1)
    steps = (high - low).max() * np.hstack([np.eye(mesh.gdim, mesh.gdim + 1, 1), others])
    x = (low + high)[:, None] / 2 + steps
    with np.errstate(all="ignore"):
        gaps = left(coordinates(x)) - right(coordinates(x)) + 0 * x[0]
        slopes = (gaps[1 : mesh.gdim + 1] - gaps[0]) / (high - low).max()
        if not np.abs(gaps - gaps[0] - slopes @ steps).max() < 1e-6 * np.ptp(gaps):
            raise wrong
    length = np.linalg.norm(slopes)
    return Plane(mesh, text.strip(), slopes / length, (slopes @ x[:, 0] - gaps[0]) / length)
