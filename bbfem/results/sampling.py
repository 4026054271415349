"""What a picture shows, as many small straight simplices with a value at each corner."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..fem import Dirichlet, Field, Space
from ..fem.trace import side_dofs
from ..mesh.topology import sides, without
from ..poly.bernstein import basis
from ..poly.indices import multi_indices, position, raised

#: About as many pieces as a picture can show: in the plane, and in 3-D, where they cost more.
PIECES = {False: 250_000, True: 60_000}


@dataclass(frozen=True)
class Pieces:
    #: `(points, gdim)`.
    points: Array
    #: `(pieces, k + 1)` rows of `points`.
    simplices: Array
    #: `(points,)` or `(points, components)`.
    values: Array


def of_field(field: Field) -> Pieces:
    """The cells or, of tetrahedra, the surface."""
    mesh = field.space.mesh
    if mesh.dim < 3:
        return _pieces(field.space, mesh.cells, field.control_points())
    _, cells, opposite = sides(mesh.cells, mesh.boundary_facets)
    return _on_sides(field.space, field.coefficients, cells, opposite)


def of_dirichlet(bc: Dirichlet) -> Pieces:
    """The facets that hold data. Free components are zero."""
    return _on_sides(bc.space, bc._scattered(bc.values), *bc._sides.T)


def _on_sides(space: Space, coefficients: Array, cells: Array, opposite: Array) -> Pieces:
    facets = space.mesh.cells[cells[:, None], without(space.mesh.dim)[opposite]]
    return _pieces(space, facets, coefficients[side_dofs(space, cells, opposite)])


def _pieces(space: Space, simplices: Array, control_points: Array) -> Pieces:
    mesh, dim = space.mesh, simplices.shape[1] - 1
    affordable = (PIECES[mesh.gdim == 3] / len(simplices)) ** (1 / max(dim, 1))
    # Cells of a large mesh are a pixel wide, but even there the degree must show.
    parts = int(np.clip(affordable, min(max(space.degree, 1), 2), 12 * max(space.degree, 2)))
    grid = multi_indices(dim, parts)
    small = raised(dim, parts - 1).T
    if dim == 2 and parts > 1:  # the triangles that point the other way
        flipped = multi_indices(2, parts - 2)[:, None] + 1 - np.eye(3, dtype=np.int64)
        small = np.vstack([small, position(flipped)])
    points = mesh._physical(simplices.T, grid / parts).T.reshape(-1, mesh.gdim)
    values = np.einsum(
        "pb,sb...->sp...", basis(space.degree, grid / parts), control_points, optimize=True
    )
    rows = len(grid) * np.arange(len(simplices))[:, None, None] + small
    return Pieces(points, rows.reshape(-1, dim + 1), values.reshape(len(points), *values.shape[2:]))
