"""bbfem beside DOLFINx's own interpolation into its Bernstein element, in one run on one thread.

    mpiexec -n 1 python benchmarks/beside_dolfinx.py

Both start from the same DOLFINx space and the same numpy function, and end with a filled
`Function`. bbfem's first call includes `space(V)`; a later call reuses that space.
"""

from common import best, check, f, table  # isort: skip
from mpi4py import MPI  # isort: skip

import basix.ufl
import dolfinx
import numpy as np
from numpy.typing import NDArray

from bbfem.cells import element
from bbfem.hosts import dolfinx as adapter

CASES = [(2, 200, 2), (2, 150, 4), (2, 75, 8), (2, 50, 12), (3, 24, 2), (3, 14, 4), (3, 7, 8)]


def error(u: dolfinx.fem.Function) -> float:
    """The largest difference from f at a random point of each cell, as DOLFINx evaluates u."""
    geometry, dim = u.function_space.mesh.geometry, u.function_space.mesh.topology.dim
    corners = geometry.x[geometry.dofmaps[0]]
    weights = np.random.default_rng(0).dirichlet(np.ones(dim + 1), len(corners))
    x = np.einsum("ck,ckg->cg", weights, corners)
    values = u.eval(x, np.arange(len(x), dtype=np.int32))[:, 0]
    return float(np.abs(values - f(x.T[:dim])).max())


def on_box(dim: int, n: int, degree: int) -> dolfinx.fem.FunctionSpace:
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    mesh = create(MPI.COMM_SELF, *[n] * dim)
    bernstein = basix.ufl.element(
        "Lagrange", mesh.basix_cell(), degree, lagrange_variant=basix.LagrangeVariant.bernstein
    )
    return dolfinx.fem.functionspace(mesh, bernstein)


def measure(dim: int, n: int, degree: int) -> list:
    V = on_box(dim, n, degree)
    first, later, theirs = (dolfinx.fem.Function(V) for _ in range(3))
    space = adapter.space(V)

    def data(x: NDArray) -> NDArray:
        return f(x[:dim])

    def first_call() -> None:
        element.named_element.cache_clear()  # the reference operator is part of the set-up
        adapter.assign(first, adapter.space(V).interpolate(data))

    by_dolfinx, first_time, later_time = best(
        lambda: theirs.interpolate(data),
        first_call,
        lambda: adapter.assign(later, space.interpolate(data)),
    )
    limit = max(30 * n ** -(degree + 1.0), 1e-11)
    for name, u in {"bbfem's first call": first, "bbfem": later, "DOLFINx": theirs}.items():
        check(name, error(u), limit)
    ratios = [by_dolfinx / first_time, by_dolfinx / later_time]
    errors = [f"{error(u):.0e}" for u in (later, theirs)]
    return [f"{dim}, {n}, {degree}", f"{space.size:,}", round(1e3 * by_dolfinx), *ratios, *errors]


def moving(dim: int, n: int, degree: int) -> list:
    """A field to another mesh, with the search, beside `interpolate_nonmatching`."""
    old, ours, theirs = (dolfinx.fem.Function(on_box(dim, k, degree)) for k in (n + n // 5, n, n))
    old.interpolate(lambda x: f(x[:dim]))
    V = ours.function_space
    space, cells = (
        adapter.space(V),
        np.arange(V.mesh.topology.index_map(dim).size_local, dtype=np.int32),
    )
    fields = [
        adapter.space(old.function_space).interpolate(f) for _ in range(2)
    ]  # not yet searched

    def by_dolfinx() -> None:
        found = dolfinx.fem.create_interpolation_data(V, old.function_space, cells, padding=1e-10)
        theirs.interpolate_nonmatching(old, cells, found)

    seconds = best(
        lambda: adapter.assign(ours, space.interpolate(fields.pop())), by_dolfinx, repeats=2
    )
    check("the moved field", max(error(ours), error(theirs)), max(30 * n ** -(degree + 1.0), 1e-11))
    return [f"{dim}, {n}, {degree}", f"{space.size:,}", seconds[0], seconds[1] / seconds[0]]


def main() -> None:
    heads = ["dimension, cells a side, degree", "dofs", "DOLFINx, ms"]
    heads += ["DOLFINx / first call", "DOLFINx / later call", "bbfem's error", "DOLFINx's error"]
    table("Filling a Function", heads, (measure(*case) for case in CASES))
    cases = [(2, 100, 2), (2, 50, 6), (3, 12, 2), (3, 8, 4)]
    heads = [heads[0], "dofs", "seconds", "DOLFINx / bbfem"]
    table("Moving a field to another mesh", heads, (moving(*case) for case in cases))


if __name__ == "__main__":
    main()
