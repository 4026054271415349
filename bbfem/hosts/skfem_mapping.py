"""Curved and periodic cells for scikit-fem: its straight mesh, with bbfem's geometric map."""

from typing import Any

import numpy as np

from bbfem._arrays import Array
from bbfem._rounding import USUAL_ROUNDING
from bbfem.cells.grids import derivative_tables, product_basis
from bbfem.cells.shapes import Shape
from bbfem.errors import MeshError, import_extra
from bbfem.mesh.checks.inputs import SAME_PLACE
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.maps import LAST_NEWTON_STEP, Map

_skfem: Any = import_extra("skfem", "skfem", "bbfem.hosts.skfem")

#: Newton's method has found a point if it misses by no more than a few of its last steps.
INVERTED = 10 * LAST_NEWTON_STEP


def corners_of(shape: Shape, refdom: Any) -> Array:
    """Our corner at each vertex of scikit-fem's reference cell."""
    return np.argmax((refdom.p.T[:, None] == shape.cartesian(shape.corners)).all(axis=2), axis=1)


def curved_mesh_class(base: type, maps: Map, points: Array, vertices: Array) -> type:
    """A subclass of `base` that overrides scikit-fem's private `_mapping` with these maps.

    So every basis on it, a user's own too, gets them. Refined or moved copies of the mesh inherit
    the class, and are refused.
    """

    def mapping(mesh: Any) -> _Mapping:
        if not (np.array_equal(mesh.t, vertices) and np.array_equal(mesh.doflocs, points)):
            raise MeshError(
                "scikit-fem refines, moves and cuts a mesh by its corners, which would lose the "
                "curved or periodic geometry; change the bbfem.Mesh, and make the basis again"
            )
        if "bernstein_mapping" not in vars(mesh):
            mesh.bernstein_mapping = _Mapping(mesh, maps)
        return mesh.bernstein_mapping

    return type(base.__name__, (base,), {"_mapping": mapping})


class _Mapping(_skfem.MappingIsoparametric):
    """Reference points are `(dim, points)`, or `(dim, cells, points)` if each cell has its own."""

    def __init__(self, mesh: Any, cells: Map) -> None:
        super().__init__(mesh, mesh.elem(), getattr(mesh, "bndelem", None))
        self.cells = cells

    def _sum(self, i: int, axis: int | None, x: Array, tind: Array | None) -> Array:
        """Coordinate i of the image, or its derivative along an axis: `(cells, points)`."""
        shape, degree = self.cells.shape, self.cells.degree
        points = shape.barycentric(x.reshape(len(x), -1).T)
        tables = shape.tables(degree, points)
        if axis is not None:
            tables = derivative_tables(degree, shape.split(points), tables)[axis]
        net = self.cells.net[i] if tind is None else self.cells.net[i][:, tind]
        table = product_basis(tables).reshape(-1, x.shape[-1], len(net))
        relative = (table @ (net - net[0]).T[:, :, None])[:, :, 0]
        return relative + net[0][:, None] if axis is None else relative

    def Fmap(self, i: int, X: Array, tind: Array | None = None) -> Array:
        return self._sum(i, None, X, tind)

    def _J(self, i: int, j: int, X: Array, tind: Array | None = None) -> Array:
        return self._sum(i, j, X, tind)

    def invF(self, x: Array, tind: Array | None = None, **_: Any) -> Array:
        tind = np.arange(self.mesh.t.shape[1]) if tind is None else tind
        x = np.broadcast_to(x, (len(x), len(tind), x.shape[-1]))
        cells = self.cells[np.repeat(tind, x.shape[-1])]
        points, gaps = cells.invert(x.reshape(len(x), -1))
        astray = np.flatnonzero(
            (gaps > INVERTED * cells.diameters()) | (points.min(axis=1) < -USUAL_ROUNDING)
        )
        if len(astray):
            closest, gaps = cells[astray].closest_points(x.reshape(len(x), -1)[:, astray])
            if (gaps > SAME_PLACE * cells[astray].diameters()).any():
                raise MeshError(
                    "scikit-fem looks for a point in a cell that does not hold it, as it does "
                    "across a periodic seam and in probes; evaluate a bbfem.Field instead"
                )
            points[astray] = closest
        return cells.shape.cartesian(points).T.reshape(x.shape)

    def _on_facets(self, X: Array, find: Array | None) -> tuple[Array, Array, Array]:
        """A cell of each facet; in it, the points and the facet's axes `(dim, facets, dim − 1)`."""
        mesh = self.mesh
        find = np.arange(mesh.facets.shape[1]) if find is None else find
        cells = mesh.f2t[0, find]
        corners = mesh.refdom.p[
            :, np.argmax(mesh.facets[:, None, find] == mesh.t[:, cells], axis=1)
        ]
        axes = (corners[:, [1, -1][: self.dim - 1]] - corners[:, :1]).swapaxes(1, 2)
        return cells, corners[:, 0, :, None] + axes @ X[: self.dim - 1], axes

    def G(self, X: Array, find: Array | None = None) -> Array:
        cells, points, _ = self._on_facets(X, find)
        return self.F(points, cells)

    def detDG(self, X: Array, find: Array | None = None) -> Array:
        cells, points, axes = self._on_facets(X, find)
        if self.dim == 1:
            return np.ones(points.shape[1:])
        tangents = np.einsum("ijfp,jfk->kifp", self.DF(points, cells), axes)
        return frames.length(frames.wedge(list(tangents)))
