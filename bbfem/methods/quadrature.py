"""How many quadrature points an integral over curved or straight entities takes."""

from bbfem.cells.grids import Grid
from bbfem.cells.shapes import Shape
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.geometry.maps import is_affine, jacobian_degree

#: Further degrees for a measure that is a square root, as on a surface, and not a polynomial.
ORDER_FOR_ROOT = 12


def polynomial_rule(geometry: Geometry, shape: Shape, degree: int) -> Grid:
    """The rule for a polynomial of this degree in the reference coordinates."""
    if is_affine(shape, geometry.degree) or shape.dim == 0:
        return shape.quadrature(degree)
    order = degree + jacobian_degree(shape, geometry.degree)
    if shape.dim < geometry.gdim:
        order += jacobian_degree(shape, geometry.degree) + ORDER_FOR_ROOT
    return shape.quadrature(order)


def data_rule(geometry: Geometry, shape: Shape, degree: int) -> Grid:
    """The rule for a user's data times a polynomial of this degree."""
    return polynomial_rule(geometry, shape, max(2 * degree + 6, 12))
