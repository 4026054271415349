"""Reading large tables and applying them, at two sizes ten times apart.

    python benchmarks/tables.py

The larger sizes take some minutes and several gigabytes.
"""

from common import box_arrays, check, table  # isort: skip

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

import bbfem

#: Dimension, whether the points are a grid, and the smaller count of rows.
CASES = [(2, True, 10**6), (3, True, 10**6), (2, False, 10**5), (3, False, 10**5)]

SLOPES = np.array([2, -3, 0.5])


def points(dim: int, is_grid: bool, count: int) -> NDArray:
    random = np.random.default_rng(0)
    if not is_grid:
        return random.random((count, dim))
    side = round(count ** (1 / dim))
    return random.permutation(np.indices([side] * dim).reshape(dim, -1).T) / (side - 1)


def measured(space: bbfem.Space, x: NDArray, path: Path) -> list[float]:
    """The seconds to read a CSV file of a linear function, to apply it, and to apply it again."""
    dim = x.shape[1]
    x = x.round(9)
    rows = np.column_stack([x, x @ SLOPES[:dim]])
    np.savetxt(path, rows, "%.10f", ",", header=",".join("xyz"[:dim] + "u"))
    clock = [time.perf_counter()]
    data = bbfem.read_table(path)
    clock.append(time.perf_counter())
    for _ in range(2):
        field = space.interpolate(data)
        clock.append(time.perf_counter())
    check(repr(data), field.error(lambda x: SLOPES[:dim] @ x), 1e-8)
    return np.diff(clock).tolist()


def rows(path: Path) -> Iterator[list[object]]:
    for dim, is_grid, count in CASES:
        space = bbfem.Space(bbfem.Mesh(*box_arrays(dim, {2: 88, 3: 12}[dim])), 4)
        kind, totals = f"{dim}-D {'grid' if is_grid else 'scattered'}", []
        for x in (points(dim, is_grid, size) for size in (count, 10 * count)):
            seconds = measured(space, x, path)
            totals.append(seconds[0] + seconds[1])
            growth = totals[1] / totals[0] if len(totals) == 2 else ""
            yield [kind, f"{len(x):,}", f"{space.size:,}", *seconds, growth]


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        table(
            "Seconds on one thread; the growth is that of reading and applying once",
            ["table", "rows", "dofs", "read", "apply", "apply again", "growth"],
            rows(Path(folder, "table.csv")),
        )
