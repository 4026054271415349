"""The orders in which finite element codes list the Bernstein basis."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, frozen, real_array
from .indices import embed, multi_indices

Order = str | ArrayLike

# After the vertices and before the interior: the edges and faces of a triangle and a tetrahedron.
_ENTITIES = {
    "mfem": {2: "01 12 20", 3: "01 02 03 12 13 23  123 032 013 021"},
    "basix": {2: "12 02 01", 3: "23 13 12 03 02 01  123 023 013 012"},
    "vtk": {2: "01 12 20", 3: "01 12 20 03 13 23  013 231 032 021"},
}

NAMES = ("lex", "fiat", "mfem", "mfem-l2", "basix", "vtk")


def ordered_indices(order: Order, dim: int, degree: int) -> Array:
    """The multi-indices `(basis, dim + 1)` in a named order, or the caller's table, checked."""
    if isinstance(order, str):
        if order not in NAMES:
            raise ValueError(f"unknown order {order!r}; there are {', '.join(NAMES)}")
        return _named(order, dim, degree)
    lex = multi_indices(dim, degree)
    table = real_array(order, "an order")
    if table.shape != lex.shape:
        raise ValueError(
            f"an order for degree {degree} must be a name or a table of multi-indices of shape "
            f"{lex.shape}, not {table.shape}"
        )
    if not np.array_equal(table[np.lexsort(-table.T[::-1])], lex):
        raise ValueError(f"an order must list each multi-index of degree {degree} exactly once")
    return table.astype(np.int64)


@cache
def _named(name: str, dim: int, degree: int) -> Array:
    if name in ("lex", "fiat") or degree == 0:
        return frozen(multi_indices(dim, degree))
    if name == "mfem-l2":
        return frozen(_colex(dim, degree))
    entities = [[k] for k in range(dim + 1)]
    entities += [list(map(int, word)) for word in _ENTITIES[name].get(dim, "").split()]
    entities += [list(range(dim + 1))]
    blocks = []
    for vertices in entities:
        k, inner = len(vertices) - 1, degree - len(vertices)
        if inner >= 0:
            interior = _named(name, k, inner) if name == "vtk" and k > 1 else _colex(k, inner)
            blocks.append(embed(interior + 1, vertices, dim))
    return frozen(np.concatenate(blocks))


def _colex(dim: int, degree: int) -> Array:
    alpha = multi_indices(dim, degree)
    return alpha[np.lexsort(alpha.T)]
