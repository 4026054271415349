"""The orders in which finite element codes and mesh files list a cell's basis or nodes.

Most list the corners, then the interior of each edge, of each face, and of the cell. An entity is
written as its corners, and its axes run from the first as those of its shape do.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arguments import real_array
from bbfem._arrays import Array, frozen
from bbfem.errors import DataError

from .shapes import HEXAHEDRON, INTERVAL, PRISM, QUADRILATERAL, TETRAHEDRON, TRIANGLE, VERTEX, Shape

#: The order of a cell's basis: one of `NAMES`, or a table with one multi-index a row.
Order = str | ArrayLike

NAMES = ("lex", "fiat", "mfem", "mfem-l2", "basix", "vtk", "dealii")

_BRICK_EDGES = "01 12 32 03 45 56 76 47 04 15 26 37"

#: For each order and shape: its edges, and then its faces.
EDGES_AND_FACES = {
    "mfem": {
        TRIANGLE: ("01 12 20", ""),
        QUADRILATERAL: ("01 12 23 30", ""),
        TETRAHEDRON: ("01 02 03 12 13 23", "123 032 013 021"),
        HEXAHEDRON: (_BRICK_EDGES, "3210 0154 1265 2376 3047 4567"),
        PRISM: ("01 12 20 34 45 53 03 14 25", "012 345 0143 1254 2035"),
    },
    "basix": {
        TRIANGLE: ("12 02 01", ""),
        QUADRILATERAL: ("01 03 12 32", ""),
        TETRAHEDRON: ("23 13 12 03 02 01", "123 023 013 012"),
        HEXAHEDRON: ("01 03 04 12 15 32 37 26 45 47 56 76", "0123 0154 0374 1265 3267 4567"),
        PRISM: ("01 02 03 12 14 25 34 35 45", "012 0143 0253 1254 345"),
    },
    "vtk": {
        TRIANGLE: ("01 12 20", ""),
        QUADRILATERAL: ("01 12 32 03", ""),
        TETRAHEDRON: ("01 12 20 03 13 23", "013 231 032 021"),
        HEXAHEDRON: (_BRICK_EDGES, "0374 1265 0154 3267 0123 4567"),
        PRISM: ("01 12 20 34 45 53 03 14 25", "012 345 0143 1254 2035"),
    },
    "dealii": {
        QUADRILATERAL: ("03 12 01 32", ""),
        HEXAHEDRON: ("03 12 01 32 47 56 45 76 04 15 37 26", "0374 1265 0451 3762 0123 4567"),
    },
    "gmsh": {
        TRIANGLE: ("01 12 20", ""),
        QUADRILATERAL: ("01 12 23 30", ""),
        TETRAHEDRON: ("01 12 20 30 32 31", "021 013 032 312"),
        HEXAHEDRON: ("01 03 04 12 15 23 26 37 45 47 56 67", "0321 0154 0473 1265 2376 4567"),
        PRISM: ("01 02 03 12 14 25 34 35 45", "021 345 0143 0352 1254"),  # to order 2
    },
}

# MFEM's nodal bases, and so its numbering, have a prism's base the other way round.
EDGES_AND_FACES["mfem-nodal"] = EDGES_AND_FACES["mfem"] | {
    PRISM: (EDGES_AND_FACES["mfem"][PRISM][0], "021 345 0143 1254 2035")
}

#: Where an interior repeats the whole order at a lower degree: in which cells, and in which of
#: their entities. In all others, the first axis runs fastest.
_NESTED = {
    "vtk": {TRIANGLE, TETRAHEDRON},
    "gmsh": {TRIANGLE, QUADRILATERAL, TETRAHEDRON, HEXAHEDRON},
}


def ordered_indices(order: Order, shape: Shape, degree: int) -> Array:
    """The multi-indices `(basis, width)` in a named order, or the caller's table, checked."""
    if isinstance(order, str):
        if order not in NAMES:
            raise DataError(f"unknown order {order!r}; there are {', '.join(NAMES)}")
        return named_indices(order, shape, degree)
    lex = shape.indices(degree)
    table = real_array(order, "an order", DataError)
    if table.shape != lex.shape:
        raise DataError(
            f"an order for degree {degree} must be a name or a table of multi-indices of shape "
            f"{lex.shape}, not {table.shape}"
        )
    if not np.array_equal(table[np.lexsort(-table.T[::-1])], lex):
        raise DataError(f"an order must list each multi-index of degree {degree} exactly once")
    return table.astype(np.int64)


@cache
def named_indices(name: str, shape: Shape, degree: int) -> Array:
    """The multi-indices in an order of `NAMES` or `EDGES_AND_FACES`."""
    if name == "dealii" and max(shape.factors) > 1:
        raise DataError(
            f"deal.II has no Bernstein element on {shape.plural}, and so no ordering there"
        )
    if name in ("lex", "fiat") or degree == 0 or shape == VERTEX:
        return frozen(shape.indices(degree))
    if name == "mfem-l2":
        return frozen(_first_axis_fastest(shape.indices(degree)))
    blocks = []
    for face, corners in entities_in_order(name, shape):
        interior = face.indices(degree)
        interior = _first_axis_fastest(interior[interior.min(axis=1) > 0])
        if len(interior) and {shape, face} <= _NESTED.get(name, set()):
            interior = named_indices(name, face, degree - face.factors[0] - 1) + 1
        blocks.append(shape.embed(interior, face, corners))
    return frozen(np.concatenate(blocks))


def entities_in_order(name: str, shape: Shape) -> list[tuple[Shape, list[int]]]:
    """The shape and corners of each entity of a cell, from its vertices to itself."""
    corners = np.arange(len(shape.corners))
    is_grid = name in ("basix", "dealii")  # these number the corners as a grid too
    vertices = np.lexsort(shape.cartesian(shape.corners).T) if is_grid else corners
    words = " ".join(EDGES_AND_FACES[name].get(shape, ())).split()
    by_length = {2: INTERVAL, 3: TRIANGLE, 4: QUADRILATERAL}
    return [
        *((VERTEX, [vertex]) for vertex in vertices.tolist()),
        *((by_length[len(word)], list(map(int, word))) for word in words),
        (shape, corners.tolist()),
    ]


def _first_axis_fastest(alpha: Array) -> Array:
    return alpha[np.lexsort(alpha.T)]
