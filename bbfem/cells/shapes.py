"""The shape of a cell, or of one of its faces: a product of simplices.

A point of a product has the barycentric coordinates of its factors side by side, and so has a
multi-index: (n − i, i, n − j, j) on a quadrilateral. Their count is the shape's *width*. Facet j is
the one on which coordinate j vanishes; on a simplex, that is the one opposite corner j.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import combinations, permutations, product
from math import factorial, prod

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arrays import Array, frozen, sorted_unique
from bbfem.poly import indices as simplex
from bbfem.poly.bernstein import basis
from bbfem.poly.quadrature import quadrature

from .grids import Grid, cartesian_product


@dataclass(frozen=True, eq=False, repr=False)
class Shape:
    """One of `SHAPES`. There is one object of each, so they compare by identity."""

    name: str
    plural: str
    #: The dimension of each simplex.
    factors: tuple[int, ...]
    #: For each corner, in the order of Gmsh and MFEM, its vertex in each factor.
    corner_vertices: str

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> str:
        return self.name.upper()  # the name of the constant below

    @cached_property
    def dim(self) -> int:
        return sum(self.factors)

    @cached_property
    def width(self) -> int:
        """The number of barycentric coordinates of a point, over all factors."""
        return self.dim + len(self.factors)

    @property
    def is_simplex(self) -> bool:
        return len(self.factors) == 1

    @property
    def volume(self) -> float:
        """The measure of the reference cell, whose edges from corner 0 are unit vectors."""
        return 1 / prod(map(factorial, self.factors))

    # Points and the basis

    def split(self, points: Array) -> list[Array]:
        """Points or multi-indices `(..., width)` as those of each factor."""
        return np.split(points, np.cumsum([d + 1 for d in self.factors[:-1]], dtype=int), axis=-1)

    def size(self, degree: int) -> int:
        """The number of basis functions."""
        return prod(simplex.basis_size(d, degree) for d in self.factors)

    def indices(self, degree: int) -> Array:
        """The multi-indices `(basis, width)`, in descending lexicographic order."""
        return cartesian_product([simplex.multi_indices(d, degree) for d in self.factors])

    def position(self, alpha: Array) -> Array:
        """The rows of `indices` at which the multi-indices `(..., width)` stand."""
        rows = np.zeros(alpha.shape[:-1], dtype=np.int64)
        for d, part in zip(self.factors, self.split(alpha)):
            rows = rows * simplex.basis_size(d, int(part.sum(axis=-1).max(initial=0)))
            rows += simplex.position(part)
        return rows

    def tables(self, degree: int, points: Array) -> list[Array]:
        """The basis of each factor at `(points, width)`, as `grids.pointwise` takes them."""
        return [basis(degree, part) for part in self.split(points)]

    def grid(self, nodes: Callable[[int], Array]) -> Grid:
        """The grid that has `nodes(d)` in a factor of dimension d."""
        return Grid([nodes(d) for d in self.factors])

    def quadrature(self, order: int) -> Grid:
        """A rule that is exact to this degree in each factor, with all its points inside."""
        return _quadrature(self, order)

    @cached_property
    def centre(self) -> Grid:
        return self.grid(lambda d: np.full((1, d + 1), 1 / (d + 1)))

    @cached_property
    def corners(self) -> Array:
        """The coordinates of each corner, `(corners, width)`: its multi-index of degree 1."""
        vertices = np.array([list(map(int, word)) for word in self.corner_vertices.split()])
        units = [np.eye(d + 1, dtype=np.int64)[v] for d, v in zip(self.factors, vertices.T)]
        return frozen(np.hstack(units))

    @cached_property
    def axes(self) -> Array:
        """The corners that the reference axes run to from corner 0."""
        units = np.eye(self.dim, dtype=np.int64)
        return np.argmax((self.cartesian(self.corners) == units[:, None]).all(axis=2), axis=1)

    def cartesian(self, points: Array) -> Array:
        """Points `(..., width)` by their `dim` coordinates along the reference axes."""
        return np.concatenate([part[..., 1:] for part in self.split(points)], axis=-1)

    def barycentric(self, xi: Array) -> Array:
        """The inverse of `cartesian`."""
        return self.corners[0] + xi @ (self.corners[self.axes] - self.corners[0])

    # Faces and symmetries

    @cached_property
    def faces(self) -> dict["Shape", Array]:
        """The corners `(faces, corners)` of the faces of each shape, from vertices to itself."""
        listed: dict[Shape, list[list[int]]] = {}
        for vertices in product(*map(_subsets, self.factors)):
            spanning = tuple(len(subset) - 1 for subset in vertices if len(subset) > 1)
            face = next(shape for shape in SHAPES if shape.factors == (spanning or (0,)))
            listed.setdefault(face, []).append(self._corners_at(face, vertices))
        return {face: frozen(np.array(sorted(listed[face]))) for face in SHAPES if face in listed}

    @cached_property
    def facets(self) -> list[tuple["Shape", Array]]:
        """The shape and the corners of facet j, for each j."""
        return [
            (face, corners)
            for vanishing in self.corners.T
            for face, listed in self.faces.items()
            for corners in listed
            if face.dim == self.dim - 1 and not vanishing[corners].any()
        ]

    @cached_property
    def symmetries(self) -> Array:
        """Each order of the corners that gives the same cell, `(symmetries, corners)`, sorted."""
        orders = []
        for order in permutations(range(len(self.factors))):
            if tuple(self.factors[k] for k in order) == self.factors:
                for vertices in product(*(permutations(range(d + 1)) for d in self.factors)):
                    orders.append(self._corners_at(self, vertices, order))
        return frozen(np.array(sorted(orders)))

    def _corners_at(
        self, face: "Shape", vertices: Sequence[Sequence[int]], order: Sequence[int] | None = None
    ) -> list[int]:
        """Which corner of this shape each corner of a face is.

        The face spans `vertices[k]` of factor k. `order` exchanges factors, as a symmetry may.
        """
        spellings, corners = self.corner_vertices.split(), []
        for spelling in face.corner_vertices.split():
            digits = iter(spelling if order is None else [spelling[k] for k in order])
            in_factors = [span[int(next(digits)) if len(span) > 1 else 0] for span in vertices]
            corners.append(spellings.index("".join(map(str, in_factors))))
        return corners

    def embed(self, points: Array, face: "Shape", corners: ArrayLike) -> Array:
        """Points or multi-indices of the face that has these corners, as those of this shape."""
        at_corners = self.corners[np.asarray(corners)]
        # Each coordinate of this shape is one of the face's, or is 0 or 1 all over it.
        matrix = (face.corners[:, :, None] == at_corners[:, None]).all(axis=0)
        matrix[: face.factors[0] + 1] |= at_corners.all(axis=0)
        return points @ matrix.astype(np.int64)

    def face_rows(self, face: "Shape", corners: Array, degree: int) -> Array:
        """Where the basis of each face, given as `(faces, corners)`, stands in this shape's."""
        alpha = face.indices(degree)
        return self.position(np.array([self.embed(alpha, face, listed) for listed in corners]))

    def orient(self, vertices: Array) -> tuple[Array, Array]:
        """Turn entities so that their vertex numbers `(corners, ...)` come in the least order.

        Returns the row of `symmetries` that does it, and the vertices so listed. Cells that share
        an entity thus see it the same way round. On a simplex, this is a sort.
        """
        if self.is_simplex:  # exchanges of whole rows are ten times as fast as the search below
            return _sorting(self)[_descents(vertices)], sort_columns(vertices)
        # The sorted symmetries form a tree. At each corner, take the branch with the least vertex.
        symmetry = np.zeros(vertices.shape[1:], dtype=np.int64)
        remaining = len(self.symmetries)
        for column in self.symmetries.T:
            branches = len(sorted_unique(column[:remaining]))
            if branches > 1:
                remaining //= branches
                options = np.array([column[symmetry + k * remaining] for k in range(branches)])
                symmetry += remaining * np.take_along_axis(vertices, options, axis=0).argmin(axis=0)
        return symmetry.astype(np.uint8), np.take_along_axis(
            vertices, self.symmetries.T[:, symmetry], axis=0
        )


VERTEX = Shape("vertex", "vertices", (0,), "0")
INTERVAL = Shape("interval", "intervals", (1,), "0 1")
TRIANGLE = Shape("triangle", "triangles", (2,), "0 1 2")
QUADRILATERAL = Shape("quadrilateral", "quadrilaterals", (1, 1), "00 10 11 01")
TETRAHEDRON = Shape("tetrahedron", "tetrahedra", (3,), "0 1 2 3")
HEXAHEDRON = Shape("hexahedron", "hexahedra", (1, 1, 1), "000 100 110 010 001 101 111 011")
PRISM = Shape("prism", "prisms", (2, 1), "00 10 20 01 11 21")

#: Entities, and so dofs, are numbered in this order.
SHAPES = (VERTEX, INTERVAL, TRIANGLE, QUADRILATERAL, TETRAHEDRON, HEXAHEDRON, PRISM)

SIMPLICES = (VERTEX, INTERVAL, TRIANGLE, TETRAHEDRON)

#: The shapes that a cell can have.
BY_NAME = {shape.name: shape for shape in SHAPES[1:]}


def sort_columns(vertices: Array) -> Array:
    """Each column sorted. For so few rows, exchanges of whole rows beat `np.sort` tenfold."""
    rows = list(vertices)
    for a, b in combinations(range(len(rows)), 2):
        rows[a], rows[b] = np.minimum(rows[a], rows[b]), np.maximum(rows[a], rows[b])
    return np.array(rows)


def _descents(vertices: Array) -> Array:
    """A code for the order within each column: one bit for each pair that descends."""
    code = np.zeros(vertices.shape[1:], dtype=np.uint8)
    for bit, (a, b) in enumerate(combinations(range(len(vertices)), 2)):
        code |= (vertices[a] > vertices[b]).view(np.uint8) << np.uint8(bit)
    return code


@cache
def _sorting(shape: Shape) -> Array:
    """For each code of `_descents`, the symmetry of a simplex that sorts such a column."""
    table = np.zeros(64, dtype=np.uint8)
    table[_descents(np.argsort(shape.symmetries).T)] = np.arange(len(shape.symmetries))
    return table


def _subsets(dim: int) -> list[tuple[int, ...]]:
    return [subset for k in range(dim + 1) for subset in combinations(range(dim + 1), k + 1)]


@lru_cache(maxsize=32)
def _quadrature(shape: Shape, order: int) -> Grid:
    points, weights = zip(*(quadrature(d, order) for d in shape.factors))
    return Grid(points, weights)
