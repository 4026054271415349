"""Bernstein elements of any degree for scikit-fem, numbered as a `Space` is."""

from dataclasses import replace
from math import factorial
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import DataError, MeshError, import_extra
from ..fem import Space
from ..mesh.topology import number_simplices
from ..poly import multi_indices
from ..poly.bernstein import multinomials
from ..poly.indices import embed, position
from ..poly.quadrature import quadrature

__all__ = ["basis"]

_skfem: Any = import_extra("skfem", "hosts", "bbfem.hosts.skfem")

_MESHES = {1: _skfem.MeshLine1, 2: _skfem.MeshTri1, 3: _skfem.MeshTet1}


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
        The degree to which the quadrature is exact. The default is twice the space's, plus two.
    """
    if not isinstance(space, Space):
        raise DataError(f"basis takes a bbfem.Space, not a {type(space).__name__}")
    space._peers.refuse("the scikit-fem adapter")
    mesh = _mesh(space)
    element = _Bernstein(mesh.refdom, space.degree, space.continuous)
    if vector:
        element = _skfem.ElementVector(element)
    # scikit-fem's own tables end too early for these degrees.
    points, weights = quadrature(
        space.mesh.dim, 2 * space.degree + 2 if intorder is None else intorder
    )
    rule = points[:, 1:].T.copy(), weights / factorial(space.mesh.dim)
    return _skfem.Basis(mesh, element, quadrature=rule)


def _mesh(space: Space) -> Any:
    mesh = space.mesh
    if mesh.gdim != mesh.dim:
        raise MeshError(f"scikit-fem has no cells of dimension {mesh.dim} in {mesh.gdim}-D")
    used = np.unique(mesh.cells)
    # With ascending vertices, two cells run along a shared edge or face in the same direction,
    # and scikit-fem then numbers the entities as bbfem does.
    cells = np.searchsorted(used, np.sort(mesh.cells, axis=1) if space.continuous else mesh.cells)
    host = _MESHES[mesh.dim](mesh.points[used].T.copy(), cells.T.copy(), sort_t=False)
    count, boundaries = host.facets.shape[1], {}
    for name, facets in mesh.boundaries.items():
        numbers, first = number_simplices(np.vstack([host.facets.T, np.searchsorted(used, facets)]))
        boundaries[name] = np.sort(first[numbers[count:]])
    return replace(host, _boundaries=boundaries or None, _subdomains=dict(mesh.regions) or None)


class _Bernstein(_skfem.ElementH1):
    """The basis by vertices, edges, faces and interior, in scikit-fem's order of those."""

    def __init__(self, refdom: Any, degree: int, continuous: bool) -> None:
        dim = refdom.dim()
        self.refdom, self.maxdeg, self.dofnames = refdom, degree, []
        entities = {
            "nodal_dofs": [[k] for k in range(dim + 1)],
            "edge_dofs": refdom.edges if dim == 3 else [],
            "facet_dofs": refdom.facets if dim > 1 else [],
            "interior_dofs": [range(dim + 1)],
        }
        if continuous:
            blocks = []
            for kind, faces in entities.items():
                if faces and degree >= len(faces[0]):
                    interior = multi_indices(len(faces[0]) - 1, degree - len(faces[0])) + 1
                    blocks += [embed(interior, sorted(face), dim) for face in faces]
                    setattr(self, kind, len(interior))
                    self.dofnames += ["u"] * len(interior)
            self.indices = np.concatenate(blocks)
        else:
            self.indices = multi_indices(dim, degree)
            self.interior_dofs, self.dofnames = len(self.indices), ["u"] * len(self.indices)
        self.doflocs = self.indices[:, 1:] / degree if degree else np.full((1, dim), 1 / (dim + 1))

    def lbasis(self, x: Array, i: int) -> tuple[Array, Array]:
        """B_α and its gradient, from ∂B_α/∂λ_k = n B_{α − e_k}."""
        alpha, barycentric = self.indices[i], np.concatenate([1 - x.sum(axis=0, keepdims=True), x])
        lowered = alpha - np.eye(len(alpha), dtype=np.int64)
        slopes = self.maxdeg * np.array([_bernstein(beta, barycentric) for beta in lowered])
        return _bernstein(alpha, barycentric), slopes[1:] - slopes[0]


def _bernstein(alpha: Array, barycentric: Array) -> Array:
    """One basis function at `(dim + 1, ...)`; zero if an entry of α is negative."""
    if alpha.min() < 0:
        return np.zeros(barycentric.shape[1:])
    scale = multinomials(len(alpha) - 1, int(alpha.sum()))[position(alpha)]
    return scale * np.prod(barycentric.T**alpha, axis=-1).T
