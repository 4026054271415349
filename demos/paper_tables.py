"""The six tables of Ainsworth and Sánchez's paper, computed again.

    python demos/paper_tables.py

Each entry is the relative 2-norm error against the exact solution for the same floating-point
input. The paper does not give the data of its Examples 4 to 6, so those are of the same kind only.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from math import comb
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from bbfem import poly

import exact

# fmt: off
LOADS_1 = [[2, 1, 2, 3, -1, 0, 1, -2, 4, 1, 1, -3, 0, -1, -1, 2],
           [1, -2, 1, -1, 3, -1, 2, -1, 4, -1, 2, -1, 1, -3, 1, -4]]
NODES_2 = [1/18, 1/16, 1/14, 1/12, 1/10, 1/8, 1/6, 1/4,
           11/20, 19/34, 17/30, 15/26, 11/18, 9/14, 7/10, 5/6]
LOADS_3 = [[-3, -1, 2, -1, 2, -1, 1, -3, 2, -3, 1, 2, -1,
            -2, 1, -2, -1, -2, 1, -2, 3, -2, -3, 2, 1, -2],
           [-1, 2, 1, -1, -2, -3, 2, 3, -2, -1, 2, 1, 3,
            -2, 1, -1, -1, 2, -2, -3, 1, -1, 1, -3, 2, -1]]
PRINTED_2 = [1.9e-08, 6.2e-08, 5.6e-09, 1.1e-08, 2.6e-09, 1.0e-08, 1.8e-09, 6.5e-10,
             8.7e-10, 1.5e-10, 4.5e-12, 1.3e-11, 3.0e-12, 7.6e-13, 4.2e-14, 7.1e-15]
# fmt: on


class Row(NamedTuple):
    """The errors for one load."""

    printed: float
    plain: float
    refined: float
    dense: float
    marco_martinez: float | None


def marco_martinez(x: NDArray, f: NDArray) -> NDArray:
    """Neville elimination with its multipliers and pivots in closed form, for 0 < x_0 < … < 1."""
    n, y, c = len(x) - 1, 1 - x, f.astype(float).T
    for j in range(n):
        i = np.arange(j + 1, n + 1)
        k = np.arange(1, j + 1)[:, None]
        gaps = np.prod((x[i] - x[i - k]) / (x[i - 1] - x[i - 1 - k]), axis=0)
        c[..., i] -= (y[i] / y[i - 1]) ** (n - j) * y[i - j - 1] / y[i - 1] * gaps * c[..., i - 1]
    c /= [comb(n, i) * y[i] ** (n - i) * np.prod((x[i] - x[:i]) / y[:i]) for i in range(n + 1)]
    for j in reversed(range(n)):
        i = np.arange(j + 1, n + 1)
        c[..., i - 1] -= (n - i + 1) / i * x[j] / y[j] * c[..., i]
    return c.T


def matrix(x: NDArray) -> NDArray:
    n, k = len(x) - 1, np.arange(len(x))
    return np.array([comb(n, j) for j in k]) * (1 - x[:, None]) ** (n - k) * x[:, None] ** k


def grid_rows(axes: list[NDArray], loads: list, printed: list[float], order: str) -> list[Row]:
    rows = []
    for load, figure in zip(loads, printed):
        f = neville = np.asarray(load, dtype=float)
        for axis, x in enumerate(axes):
            neville = marco_martinez(x, neville.swapaxes(0, axis)).swapaxes(0, axis)
        solver: Callable = poly.newton_bernstein if len(axes) == 1 else poly.newton_bernstein_tensor
        nodes = axes[0] if len(axes) == 1 else axes
        results = (
            solver(nodes, f, order=order),
            solver(nodes, f, order=order, refine=True),
            np.linalg.solve(reduce(np.kron, map(matrix, axes)), f.ravel()).reshape(f.shape),
            neville,
        )
        solution = exact.on_grid(axes, f)
        rows.append(Row(figure, *(exact.relative_error(c, solution) for c in results)))
    return rows


def triangle_rows(printed: list[float], random: np.random.Generator) -> list[Row]:
    alpha = poly.multi_indices(2, 10)
    nodes = (alpha + 2) / 16
    dense = exact.vandermonde(exact.decimals(nodes), 10).astype(float)
    rows = []
    for figure in printed:
        f = (-1.0) ** np.arange(len(nodes)) * random.integers(1, 4, len(nodes))
        results = (
            poly.newton_bernstein_simplex(nodes, f),
            poly.newton_bernstein_simplex(nodes, f, refine=True),
            np.linalg.solve(dense, f),
        )
        solution = exact.on_simplex(nodes, f, 10)
        rows.append(Row(figure, *(exact.relative_error(c, solution) for c in results), None))
    return rows


def tables() -> Iterator[tuple[str, list[Row]]]:
    random = np.random.default_rng(0)

    x = np.arange(1, 17) / 17
    rows = grid_rows([x], [(1 - x) ** 15, *LOADS_1], [7.9e-14, 5.9e-16, 5.2e-16], "given")
    yield "Table 1: uniform nodes, degree 15, ascending order", rows

    x = np.array(NODES_2)
    rows = grid_rows([x], list(np.linalg.svd(matrix(x))[0].T), PRINTED_2, "given")
    yield "Table 2: singular vectors as loads, degree 15, ascending order", rows

    x = (1 - np.cos((2 * np.arange(26) + 1) * np.pi / 52)) / 2
    loads = [(1 - x) ** 25, *LOADS_3]
    rows = grid_rows([x], loads, [4.2e-11, 3.2e-16, 4.8e-16], "leja")
    yield "Table 3: Chebyshev nodes, degree 25, Leja order", rows
    rows = grid_rows([x], loads, [4.2e-11, 7.9e-13, 1.6e-13], "given")
    yield "Table 3: Chebyshev nodes, degree 25, ascending order", rows

    axes = [np.arange(1, 17) / 17, np.arange(1, 17) / 18]
    rows = grid_rows(axes, list(random.integers(-3, 4, (2, 16, 16))), [2.5e-15, 9.7e-16], "leja")
    yield "Table 4: a square, degree 15, Leja order", rows

    axes = [np.arange(1, 12) / 12, np.arange(1, 12) / 13, np.arange(2, 13) / 14]
    loads = list(random.integers(-3, 4, (2, 11, 11, 11)))
    yield (
        "Table 5: a cube, degree 10, Leja order",
        grid_rows(axes, loads, [6.0e-16, 5.2e-16], "leja"),
    )

    yield "Table 6: a triangle, degree 10", triangle_rows([4.9e-13, 3.3e-13], random)


def main() -> None:
    heads = ("paper", "bbfem", "refined", "dense LU", "Marco-Martinez")
    figure, ax = plt.subplots(figsize=(9, 3.6), layout="constrained")
    for title, rows in tables():
        print(f"\n{title}\nload" + "".join(f"{head:>16}" for head in heads))
        for k, row in enumerate(rows, start=1):
            print(f"f{k:<3}" + "".join(f"{'-' if e is None else f'{e:.1e}':>16}" for e in row))
        for k, (head, marker, column) in enumerate(zip(heads, "*osx+", zip(*rows))):
            worst = max((e for e in column if e is not None), default=np.nan)
            ax.semilogx(worst, title, marker, color=f"C{k}", label=head)
    ax.invert_yaxis()
    ax.set(xlabel="largest relative error")
    ax.grid(alpha=0.3)
    figure.legend(ax.lines[: len(heads)], heads, loc="outside upper center", ncols=len(heads))
    figure.savefig("paper_tables.png", dpi=110)


if __name__ == "__main__":
    main()
