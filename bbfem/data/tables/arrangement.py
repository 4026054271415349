"""How the rows of a table lie: which are the same point, and what line or plane holds them all."""

from dataclasses import dataclass
from math import prod

import numpy as np

from bbfem._arrays import ROUNDOFF, Array, sorted_unique
from bbfem._chunks import fixed_chunks
from bbfem._rounding import written_rounding
from bbfem.errors import DataError, warn

#: Points that stray from a line or plane by less than this share of the table's size lie in it.
SURELY_FLAT = 1e-9

#: So does a single layer of points that strays up to this share, as the noise of a computation in
#: single precision or of a careful measurement does.
NOISY_FLAT = 1e-4

#: And one that strays up to this share, as three digits let it, if its digits explain that.
PERHAPS_FLAT = 1 / 300

#: Points are a single layer if less than this share of them lie on top of another.
STACKED_SHARE = 0.2


#: Long columns go in blocks of so many rows, since fresh memory costs more than the work on it.
ROWS_PER_BLOCK = 2**18


#: A correlation of values and straying above this is no chance, given so many rows.
CLEAR_TREND, FEWEST_FOR_TREND = 0.7, 50


class RowError(DataError):
    """A fault in some rows. Whoever read them from a file can name their lines instead."""

    def __init__(self, problem: str, *rows: int) -> None:
        super().__init__(problem, *rows)
        self.problem, self.rows = problem, rows

    def __str__(self) -> str:
        return f"in the table, at index {' and '.join(map(str, self.rows))}: {self.problem}"


def levels_of(column: Array) -> Array:
    """A column's distinct values, ascending. Last bits do not count."""
    by_block = [sorted_unique(column[rows]) for rows in fixed_chunks(len(column), ROWS_PER_BLOCK)]
    values = sorted_unique(np.concatenate(by_block))
    return values[np.diff(values, prepend=-np.inf) > ROUNDOFF * np.abs(values).max()]


def ranks_in(levels: Array, column: Array) -> Array:
    return np.searchsorted(levels[1:], column, side="right")


#: A row for each point, the point of each row, and the levels if the points are a full grid.
Distinct = tuple[Array, Array, list[Array] | None]


def distinct_points(x: Array) -> Distinct:
    """The distinct points of `x`, `(axes, rows)`, in lexicographic order."""
    points, count, levels = np.zeros(x.shape[1], dtype=np.int64), 1, []
    blocks = list(fixed_chunks(len(points), ROWS_PER_BLOCK))
    for column in x:
        levels.append(values := levels_of(column))
        for block in blocks:
            points[block] = points[block] * len(values) + ranks_in(values, column[block])
        count *= len(values)
        if count > len(points):
            keys, points = np.unique(points, return_inverse=True)
            count = len(keys)
    rows = np.full(count, -1)
    for block in blocks:
        rows[points[block]] = np.arange(block.start, block.stop)
    if rows.min() < 0:
        rows, points = rows[rows >= 0], (np.cumsum(rows >= 0) - 1)[points]
    return rows, points, levels if len(rows) == prod(map(len, levels)) else None


@dataclass(frozen=True)
class AffineHull:
    """The point, line, plane or space in which a table's points lie."""

    origin: Array
    #: Orthonormal rows, along it and across it.
    along: Array
    across: Array
    #: The diagonal of the points' box, and how far they stray across.
    size: float
    thickness: float

    def local(self, x: Array) -> Array:
        return _components(self.along, x - self.origin[:, None])

    def distance(self, x: Array) -> Array:
        return np.linalg.norm(_components(self.across, x - self.origin[:, None]), axis=0)


def _components(directions: Array, x: Array) -> Array:
    """`directions @ x`, but equal points give equal bits wherever they stand in `x`."""
    result = np.zeros((len(directions), x.shape[1]))
    for direction, coordinate in zip(directions.T, x):
        result += direction[:, None] * coordinate
    return result


def arranged(x: Array) -> tuple[AffineHull, Array, Distinct]:
    """The affine hull of the points `(axes, rows)`, their coordinates in it, and which differ.

    The hull keeps their own axes unless it is tilted.
    """
    low, high = x.min(axis=1), x.max(axis=1)
    widths = high - low
    size = float(np.linalg.norm(widths))
    varies = widths > np.maximum(SURELY_FLAT * size, ROUNDOFF * np.maximum(-low, high))
    axes = np.eye(len(x))
    whole = AffineHull(np.where(varies, 0, x[:, 0]), axes[varies], axes[~varies], size, 0.0)
    local = x if varies.all() else x[varies]
    rows, _, levels = distinct = distinct_points(local)
    if varies.sum() < 2 or levels is not None:
        return whole, local, distinct
    centre = x[:, rows].mean(axis=1)
    points = x[:, rows] - centre[:, None]
    principal = np.linalg.svd(np.linalg.qr(points.T, mode="r"))[2]
    roundings = np.array([written_rounding(column) for column in x])
    for dim in range(1, varies.sum()):
        # Along the table's own axes, a grid is still a grid.
        is_wide = widths >= np.sort(widths)[-dim]
        aligned = np.where(is_wide, 0, centre), axes[is_wide], axes[~is_wide]
        for origin, along, across in (aligned, (centre, principal[:dim], principal[dim:])):
            thickness = 2 * float(np.linalg.norm(across @ points, axis=0).max())
            of_digits = min(6 * (np.abs(across) @ roundings).sum(), PERHAPS_FLAT * size)
            if (~is_wide & (3 * roundings < widths) & (widths <= of_digits)).any():
                of_digits = 0  # a constant is rounded to two levels at most
            if len(along) == dim and (
                thickness <= SURELY_FLAT * size
                or (
                    thickness <= max(NOISY_FLAT * size, of_digits)
                    and _is_one_layer(along @ points, thickness)
                )
            ):
                hull = AffineHull(origin, along, across, size, thickness)
                return hull, (local := hull.local(x)), distinct_points(local)
    return whole, local, distinct


def warn_if_flattened(hull: AffineHull, x: Array, local: Array, data: Array) -> None:
    """Values `(rows, components)` that follow the straying of their points are of a thin body."""
    from scipy.spatial import KDTree

    if hull.thickness <= SURELY_FLAT * hull.size or len(data) < FEWEST_FOR_TREND:
        return
    pairs = KDTree(local.T).query(local.T, k=2)[1]
    across, values = (a[pairs[:, 0]] - a[pairs[:, 1]] for a in ((hull.across @ x).T, data))
    sizes = np.outer(np.linalg.norm(across, axis=0), np.linalg.norm(values, axis=0))
    if (np.abs(across.T @ values) > CLEAR_TREND * sizes).any():
        warn(
            f"the table's points stray from a {('line', 'plane')[len(local) - 1]} by only "
            f"{hull.thickness / hull.size:.0e} of its size, and are taken to lie in it, but its "
            f"values change across it; if it is a thin body, stretch that coordinate, and call the "
            f"table as in T(x, y, 1000 * z)"
        )


def _is_one_layer(projected: Array, thickness: float) -> bool:
    """Rounding leaves points side by side. In a thin body, many lie on top of each other."""
    from scipy.spatial import KDTree

    gaps = KDTree(projected.T).query(projected.T, k=2)[0][:, 1]
    return bool(np.mean(gaps < thickness / 2) < STACKED_SHARE)
