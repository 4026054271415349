"""A degree and a lattice, for entities of every shape."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from bbfem import poly
from bbfem._arrays import Array, frozen
from bbfem.errors import DataError
from bbfem.poly import simplex
from bbfem.poly.indices import embed, position

from .grids import Grid
from .shapes import Shape
from .stencils import SimplexStencil, Stencil

#: The nodes: "concentric", "equispaced", or a function of `(dim, degree)` like `poly.lattice`.
Lattice = str | Callable[[int, int], ArrayLike]

#: Two lattices are the same if they differ by no more than computing them in two ways explains.
SAME_LATTICE = 1e-13


class Element:
    """The stencils of one lattice. `nodes` are those of its largest simplex."""

    def __init__(self, degree: int, nodes: Array) -> None:
        self.degree, self.nodes = degree, nodes
        self._factors = {
            (d, owns_boundary): SimplexStencil(degree, on_face(nodes, degree, d), owns_boundary)
            for d in range(nodes.shape[1])
            for owns_boundary in (False, True)
        }
        self._stencils: dict[tuple[Shape, bool], Stencil] = {}

    def stencil(self, shape: Shape, owns_boundary: bool = False) -> Stencil:
        """An entity's stencil. In a discontinuous space, a cell `owns_boundary` too."""
        if (shape, owns_boundary) not in self._stencils:
            faces = (
                []
                if owns_boundary
                else self.interior_stencils(face for face in shape.faces if face != shape)
            )
            factors = tuple(self._factors[d, owns_boundary] for d in shape.factors)
            self._stencils[shape, owns_boundary] = Stencil(
                shape, self.degree, factors, tuple(faces[::-1])
            )
        return self._stencils[shape, owns_boundary]

    def interior_stencils(self, shapes: Iterable[Shape]) -> list[Stencil]:
        """The stencils of those shapes that have control points in their interior."""
        return [self.stencil(shape) for shape in shapes if max(shape.factors) < self.degree]

    def lattice(self, shape: Shape) -> Grid:
        """All nodes of a shape."""
        return self.stencil(shape, owns_boundary=True).nodes

    def interpolate_cellwise(self, shape: Shape, f: Array) -> Array:
        """Control points of cells that share nothing, from values `(basis, cells)`.

        Each still goes entity by entity, so its sides depend on the values there alone.
        """
        c = f.copy()
        for stencil in self.interior_stencils(shape.faces)[1:]:
            for rows in _known_rows(shape, stencil):
                known = c[rows]
                known[:-1] -= known[-1]
                c[rows[: len(stencil.owned)]] = stencil.solve(known).T
        return c


@lru_cache(maxsize=64)
def _known_rows(shape: Shape, face: Stencil) -> Array:
    """For each face that has this stencil, the rows of the shape's basis that `solve` takes."""
    rows = shape.face_rows(face.shape, shape.faces[face.shape], face.degree)
    return rows[:, np.concatenate([face.owned, face.boundary])]


def element(shapes: Iterable[Shape], degree: int, lattice: Lattice) -> Element:
    """The element of a lattice given by name or as a function of `(dim, degree)`."""
    dim = max(max(shape.factors) for shape in shapes)
    if not callable(lattice) and not isinstance(lattice, str):
        raise DataError("lattice must be a name or a function of (dim, degree)")
    try:
        if isinstance(lattice, str):
            return named_element(dim, degree, lattice)
        return Element(degree, _checked_lattice(lattice, dim, degree))
    except ValueError as error:
        raise DataError(f"the lattice cannot be used: {error}") from None


@lru_cache(maxsize=32)
def named_element(dim: int, degree: int, kind: str) -> Element:
    return Element(degree, poly.lattice(dim, degree, kind))


def on_face(nodes: Array, degree: int, k: int) -> Array:
    """The part of a lattice that lies on its first k-dimensional face."""
    if degree == 0:
        return poly.lattice(k, 0)
    rows = position(embed(poly.multi_indices(k, degree), range(k + 1), nodes.shape[1] - 1))
    return nodes[rows, : k + 1]


def _checked_lattice(lattice: Callable[[int, int], ArrayLike], dim: int, degree: int) -> Array:
    """A user's nodes, if neighbouring cells will agree on them and Condition (S) holds."""

    def nodes_of(k: int) -> Array:
        nodes = simplex.checked_nodes(lattice(k, degree))[0]
        if nodes.shape != poly.multi_indices(k, degree).shape:
            wanted = poly.multi_indices(k, degree).shape
            raise ValueError(f"for ({k}, {degree}) it must give shape {wanted}, not {nodes.shape}")
        return nodes

    def differ(a: Array, b: Array) -> bool:
        return bool(np.abs(a - b).max(initial=0) > SAME_LATTICE)

    alpha, nodes = poly.multi_indices(dim, degree), nodes_of(dim)
    for a, b in combinations(range(dim + 1), 2):
        swap = np.arange(dim + 1)
        swap[[a, b]] = b, a
        if differ(nodes[position(alpha[:, swap])], nodes[:, swap]):
            raise ValueError(
                f"it is not symmetric under the exchange of vertices {a} and {b}, so neighbouring "
                f"cells would disagree; row i must belong to row i of multi_indices"
            )
    if degree > 0:
        if differ(nodes[alpha == 0], np.zeros(1)):
            raise ValueError("it does not conform on faces: a node must have λ_k = 0 where α_k = 0")
        for k in range(1, dim):
            if differ(on_face(nodes, degree, k), nodes_of(k)):
                raise ValueError(
                    f"it does not conform on faces: on those of dimension {k} it must be its own "
                    f"lattice of dimension {k}"
                )
        nodes = np.where(alpha == 0, 0.0, nodes)
    simplex.solver(nodes, degree)
    return frozen(nodes.copy())
