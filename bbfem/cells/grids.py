"""Points in a product of simplices, and sums over its basis, taken one factor at a time."""

from collections.abc import Sequence
from functools import cached_property, reduce
from math import prod

import numpy as np

from bbfem._arrays import Array, frozen, sorted_unique
from bbfem.poly.bernstein import basis, slopes


class Grid:
    """Every combination of one point from each factor. The last factor runs fastest."""

    def __init__(self, factors: Sequence[Array], weights: Sequence[Array] = ()) -> None:
        #: For each factor, barycentric coordinates `(points, d + 1)`.
        self.factors = tuple(factors)
        #: For each factor, the weights of its points, if they are a quadrature rule.
        self.factor_weights = tuple(weights)
        self._tables: dict[int, list[Array]] = {}

    def __len__(self) -> int:
        return prod(map(len, self.factors))

    @cached_property
    def points(self) -> Array:
        """The factors' coordinates side by side, `(points, width)`."""
        return frozen(cartesian_product(self.factors))

    @cached_property
    def weights(self) -> Array:
        """`(points,)`, of sum 1."""
        return frozen(reduce(np.kron, self.factor_weights))

    def tables(self, degree: int) -> list[Array]:
        """For each factor, its basis at its points: `(points, basis)`."""
        if degree not in self._tables:
            self._tables[degree] = [basis(degree, points) for points in self.factors]
        return self._tables[degree]

    def in_rows(self, rows: Array) -> "Grid":
        """The points of some of the entities."""
        return self

    def times(self, tables: Sequence[Array], c: Array) -> Array:
        """Sums `(..., points, entities)` over a basis, of which each factor has one of `tables`."""
        return kronecker_times(tables, c)

    def convex_values(self, degree: int, c: Array) -> Array:
        """As `values`, but a constant stays exact."""
        return convex_combinations(self.tables(degree), c)

    def values(self, degree: int, c: Array) -> Array:
        """Values `(..., points, entities)` from control points `(..., basis, entities)`."""
        return self.times(self.tables(degree), c)

    def moments(self, degree: int, f: Array) -> Array:
        """The mean of f B_α, `(..., basis, entities)`, from f as `(..., points, entities)`."""
        return kronecker_times(
            [table.T for table in self.tables(degree)], f * self.weights[:, None]
        )


class Scatter(Grid):
    """Other points in each entity. Its factors and tables have a row for each of them all."""

    def __init__(self, factors: Sequence[Array]) -> None:
        """Each factor has its barycentric coordinates as `(d + 1, points, entities)`."""
        super().__init__([factor.reshape(len(factor), -1).T for factor in factors])
        self.by_entity, self.counts = factors, factors[0].shape[1:]

    def __len__(self) -> int:
        return self.counts[0]

    def tables(self, degree: int) -> list[Array]:
        return list(self.factors) if degree == 1 else super().tables(degree)

    def in_rows(self, rows: Array) -> "Scatter":
        return Scatter([factor[:, :, rows] for factor in self.by_entity])

    def times(self, tables: Sequence[Array], c: Array) -> Array:
        sums = np.ascontiguousarray(c)[..., None, :]
        for table in reversed(tables):
            sums = sums.reshape(-1, table.shape[1], *sums.shape[-2:])
            sums = np.einsum("abpe,bpe->ape", sums, table.T.reshape(-1, *self.counts))
        return sums.reshape(*c.shape[:-2], *self.counts)

    def convex_values(self, degree: int, c: Array) -> Array:
        c = np.ascontiguousarray(c)
        values = self.values(degree, c - c[..., :1, :])
        values += c[..., :1, :]
        return values

    def transposed_times(self, tables: Sequence[Array], f: Array) -> Array:
        """The sums `(components, basis, entities)` of f `(components, points, entities)`."""
        *others, last = (table.T.reshape(-1, *self.counts) for table in tables)
        terms = reduce(lambda a, b: (a[:, None] * b).reshape(-1, *self.counts), others, f)
        return np.einsum("ape,bpe->abe", terms, last).reshape(len(f), -1, self.counts[1])


def cartesian_product(parts: Sequence[Array]) -> Array:
    """Every combination of one row of each part, joined into one row. The last runs fastest."""
    rows = np.indices([len(part) for part in parts]).reshape(len(parts), -1)
    return np.hstack([part[row] for part, row in zip(parts, rows)])


def kronecker_times(matrices: Sequence[Array], array: Array) -> Array:
    """The Kronecker product of `matrices`, times `array` `(..., rows, entities)`.

    The product is never formed: each matrix acts along its own factor's axis.
    """
    *leading, _, count = array.shape
    before = prod(leading)
    for matrix in matrices:
        array = matrix @ array.reshape(before, matrix.shape[1], -1)
        before *= len(matrix)
    return array.reshape(*leading, -1, count)


def convex_combinations(tables: Sequence[Array], c: Array) -> Array:
    """As `kronecker_times`, for rows that sum to 1. A constant on a face stays exact there."""
    *leading, _, count = c.shape
    before = prod(leading)
    for table in tables:
        c = _convex_combination(table, c.reshape(before, table.shape[1], -1))
        before *= len(table)
    return c.reshape(*leading, -1, count)


def _convex_combination(table: Array, net: Array) -> Array:
    """`table @ net`, as c_a + Σ B_k (c_k − c_a), with a on each point's own face."""
    if table.shape == (1, 1):
        return net
    anchors = np.argmax(table != 0, axis=1)

    def from_anchor(a: int, weights: Array) -> Array:
        offsets = net - net[:, a : a + 1]
        offsets[:, a] = net[:, a]
        weights[:, a] = 1
        return weights @ offsets

    points = from_anchor(0, table.copy())
    for a in sorted_unique(anchors[anchors > 0]):
        points[:, anchors == a] = from_anchor(a, table[anchors == a])
    return points


def evaluate_pointwise(tables: Sequence[Array], c: Array) -> Array:
    """The value of polynomial i at point i, `(..., points)`, from `c` `(..., basis, points)`.

    `tables` has the basis of each factor at the points, `(points, basis)`.
    """
    *leading, _, count = c.shape
    for table in reversed(tables):
        c = np.einsum("abp,bp->ap", c.reshape(-1, table.shape[1], count), table.T)
    return c.reshape(*leading, count)


def derivative_tables(
    degree: int, factors: Sequence[Array], tables: list[Array]
) -> list[list[Array]]:
    """For each reference axis, `tables` with that axis's factor differentiated along it."""
    return [
        [*tables[:k], slope, *tables[k + 1 :]]
        for k, points in enumerate(factors)
        for slope in slopes(degree, points)
    ]


def product_basis(tables: Sequence[Array]) -> Array:
    """The whole basis at some points, `(points, basis)`, from that of each factor there."""
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), tables)
