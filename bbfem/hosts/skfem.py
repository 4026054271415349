"""Bernstein elements of any degree for scikit-fem, numbered as a `Space` is."""

from dataclasses import replace
from typing import Any

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import (
    HEXAHEDRON,
    INTERVAL,
    QUADRILATERAL,
    TETRAHEDRON,
    TRIANGLE,
    VERTEX,
    Shape,
)
from bbfem.errors import DataError, MeshError, import_extra
from bbfem.fem import Space
from bbfem.mesh.geometry.maps import jacobian_degree
from bbfem.mesh.topology.keys import find_rows
from bbfem.poly.bernstein import multinomials
from bbfem.poly.indices import position

from .skfem_mapping import corners_of, curved_mesh_class

__all__ = ["basis"]

_skfem: Any = import_extra("skfem", "skfem", "bbfem.hosts.skfem")

_MESHES = {
    INTERVAL: _skfem.MeshLine1,
    TRIANGLE: _skfem.MeshTri1,
    QUADRILATERAL: _skfem.MeshQuad1,
    TETRAHEDRON: _skfem.MeshTet1,
    HEXAHEDRON: _skfem.MeshHex1,
}


def basis(space: Space, *, vector: bool = False, intorder: int | None = None) -> Any:
    """A scikit-fem `Basis` whose dofs are those of `space`.

    A vector that scikit-fem solves for is then `field.coefficients.reshape(-1)`, and `bc.apply`
    works on its matrices. Its mesh has the same cells in the same order, with their boundaries
    and regions, and without the points that no cell uses.

    Parameters
    ----------
    space : Space
    vector : bool
        For a field with one component for each dimension, as in elasticity.
    intorder : int, optional
        The degree to which the quadrature is exact. The default is twice the space's, plus two,
        plus the degree of the cells' Jacobian.
    """
    if not isinstance(space, Space):
        raise DataError(f"basis takes a bbfem.Space, not a {type(space).__name__}")
    space.layout.peers.refuse("the scikit-fem adapter")
    cells = space.mesh.geometry.connectivity
    cells.refuse_glued("scikit-fem")
    if cells.is_mixed or cells.shapes[0] not in _MESHES:
        raise MeshError(
            f"the scikit-fem adapter takes cells of one shape other than prisms, but the mesh has "
            f"{cells}"
        )
    if space.mesh.gdim != cells.dim:
        raise MeshError(f"scikit-fem has no cells of dimension {cells.dim} in {space.mesh.gdim}-D")
    (shape,), mesh = cells.shapes, _mesh(space)
    element = _Bernstein(mesh.refdom, shape, space.degree, space.continuous)
    if intorder is None:
        intorder = 2 * space.degree + 2 + jacobian_degree(shape, space.mesh.degree)
    grid = shape.quadrature(intorder)  # scikit-fem's own tables end too early for these degrees
    rule = shape.cartesian(grid.points).T.copy(), grid.weights * shape.volume
    return _skfem.Basis(mesh, _skfem.ElementVector(element) if vector else element, quadrature=rule)


def _mesh(space: Space) -> Any:
    mesh, used = space.mesh, space.mesh.geometry.connectivity.used_points
    (cells,) = mesh.geometry.connectivity.blocks
    if space.continuous:
        cells = mesh.topology.entities[cells.shape]
    kind = _MESHES[cells.shape]
    corners = corners_of(cells.shape, kind.elem.refdom)
    points, t = mesh.points[used].T.copy(), np.searchsorted(used, cells.vertices[corners])
    if mesh.geometry.nets is not None:
        kind = curved_mesh_class(kind, mesh.geometry.map(cells), points, t)
    host = kind(points, t, sort_t=False)
    boundaries = {
        name: np.sort(find_rows(host.facets.T, np.searchsorted(used, facets)))
        for name, facets in mesh.boundaries.items()
    }
    return replace(host, _boundaries=boundaries or None, _subdomains=dict(mesh.regions) or None)


class _Bernstein(_skfem.ElementH1):
    """The basis by vertices, edges, faces and interior, in scikit-fem's order of those.

    scikit-fem never orients the dofs that cells share. So the function that a dof stands for is
    chosen cell by cell, from the numbers of the vertices, and the element conforms on any mesh.
    """

    def __init__(self, refdom: Any, shape: Shape, degree: int, continuous: bool) -> None:
        self.refdom, self.maxdeg, self.dofnames = refdom, degree, []
        self.shape, self.indices = shape, shape.indices(degree)
        corners = corners_of(shape, refdom)
        #: For each dof: the shape and vertices of its entity, and its row for each orientation.
        self.choices: list[tuple[Shape, Array, Array]] = []
        kinds: dict[str, tuple[Shape, Any]] = {"interior_dofs": (shape, [np.argsort(corners)])}
        if continuous:
            kinds = {
                "nodal_dofs": (VERTEX, [[k] for k in range(len(corners))]),
                "edge_dofs": (INTERVAL, refdom.edges if shape.dim == 3 else []),
                "facet_dofs": (shape.facets[0][0], refdom.facets if shape.dim > 1 else []),
            } | kinds
        for kind, (face, listed) in kinds.items():
            owned = np.flatnonzero((face.indices(degree).min(axis=1) > 0) | (not continuous))
            for vertices in map(np.array, listed):
                rows = shape.face_rows(face, corners[vertices][face.symmetries], degree)[:, owned]
                if not continuous:
                    rows[:] = rows[0]
                self.choices += [(face, vertices, column) for column in rows.T]
            if len(listed):
                setattr(self, kind, len(owned))
                self.dofnames += ["u"] * len(owned)
        alpha = self.indices[[rows[0] for _, _, rows in self.choices]]
        self.doflocs = shape.cartesian(alpha / degree if degree else shape.centre.points)

    def lbasis(self, x: Array, i: int) -> tuple[Array, Array]:
        """Function i and its gradient, on a cell that does not have to be turned."""
        return self._function(x, self.choices[i][2][0])

    def gbasis(self, mapping: Any, x: Array, i: int, tind: Array | None = None) -> tuple[Any]:
        face, vertices, rows = self.choices[i]
        inverse = mapping.invDF(x, tind)
        t = mapping.mesh.t if tind is None else mapping.mesh.t[:, tind]
        row = rows[face.orient(t[vertices])[0]]
        value, slopes = np.empty(inverse.shape[2:]), np.empty(inverse.shape[1:])
        for one in np.unique(row):
            cells = row == one
            value[cells], slopes[:, cells] = self._function(
                x[:, None] if x.ndim == 2 else x[:, cells], one
            )
        gradient = np.einsum("ijkl,ikl->jkl", inverse, slopes)
        return (_skfem.DiscreteField(value=value, grad=gradient),)

    def _function(self, x: Array, row: int) -> tuple[Array, Array]:
        """B_α and its gradient at `(dim, ...)`, from ∂B_α/∂λ_k = n B_{α − e_k} in each factor."""
        points = self.shape.split(self.shape.barycentric(np.moveaxis(x, 0, -1)))
        alphas = self.shape.split(self.indices[row])
        values = list(map(_bernstein, alphas, points))
        slopes = []
        for k, (alpha, of_factor) in enumerate(zip(alphas, points)):
            others = np.prod(values[:k] + values[k + 1 :], axis=0)
            first, *later = (
                _bernstein(beta, of_factor) for beta in alpha - np.eye(len(alpha), dtype=int)
            )
            slopes += [self.maxdeg * (lowered - first) * others for lowered in later]
        return np.prod(values, axis=0), np.array(slopes)


def _bernstein(alpha: Array, barycentric: Array) -> Array:
    """One basis function of a simplex at `(..., dim + 1)`; zero if an entry of α is negative."""
    if alpha.min() < 0:
        return np.zeros(barycentric.shape[:-1])
    scale = multinomials(len(alpha) - 1, int(alpha.sum()))[position(alpha)]
    return scale * np.prod(barycentric**alpha, axis=-1)
