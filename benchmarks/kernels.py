"""How the cost of the paper's algorithms grows with the degree n.

    python benchmarks/kernels.py

The exponent p of n^p is fitted between the last two sizes. Many components are solved for at once,
so that arithmetic outweighs the cost of calling numpy.
"""

from common import best, table  # isort: skip

from collections.abc import Callable

import numpy as np

from bbfem import poly
from bbfem.poly import simplex


def interval(n: int) -> Callable[[], object]:
    nodes, values = poly.lattice(1, n)[:, 1], np.ones((n + 1, 200))
    return lambda: poly.newton_bernstein(nodes, values)


def theorem(n: int) -> Callable[[], object]:
    nodes, values = poly.lattice(1, n)[:, 1], np.ones((n + 1, 200))
    return lambda: poly.lagrange_bernstein(nodes, values)


def square(n: int) -> Callable[[], object]:
    nodes, values = poly.lattice(1, n)[:, 1], np.ones((n + 1, n + 1, 20))
    return lambda: poly.newton_bernstein_tensor([nodes, nodes], values)


def on_simplex(dim: int, search: bool) -> Callable[[int], Callable[[], object]]:
    def job(n: int) -> Callable[[], object]:
        nodes = poly.lattice(dim, n)
        values, solve = np.ones((len(nodes), 200)), simplex.solver(nodes, n)
        return lambda: poly.newton_bernstein_simplex(nodes, values) if search else solve(values)

    return job


KERNELS = [
    ("`newton_bernstein`", interval, (50, 100, 200), 2),
    ("`lagrange_bernstein`", theorem, (50, 100, 200), 3),
    ("`newton_bernstein_tensor`, 2 axes", square, (15, 30, 60), 3),
    ("triangle, lines known", on_simplex(2, False), (10, 20, 40), 3),
    ("triangle, with the search", on_simplex(2, True), (10, 20, 40), 3),
    ("tetrahedron, planes known", on_simplex(3, False), (5, 10, 20), 4),
    ("tetrahedron, with the search", on_simplex(3, True), (5, 10, 20), 4),
]


def row(name: str, job: Callable, degrees: tuple[int, ...], paper: int) -> list:
    times = np.array(best(*map(job, degrees)))
    shown = [", ".join(map(str, degrees)), ", ".join(f"{1e3 * t:.3g}" for t in times)]
    return [name, *shown, f"{np.log2(times[-1] / times[-2]):.1f}", paper]


if __name__ == "__main__":
    heads = ["kernel", "n", "ms", "p, measured", "p, paper"]
    table("Cost against degree", heads, (row(*kernel) for kernel in KERNELS))
