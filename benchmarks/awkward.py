"""Jobs whose cost could grow with something other than their size.

python benchmarks/awkward.py
"""

from common import best, box_arrays, check, f, inside, table, thin_layer  # isort: skip

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import bbfem

from shaped import bend


def cylinder(count: int) -> tuple[NDArray, NDArray, NDArray]:
    """A tilted tube of slivers that run its whole length, as CAD programs write STL."""
    k, ring = np.arange(count // 2), np.exp(4j * np.pi * np.arange(count // 2) / count)
    points = np.vstack([np.column_stack([ring.real, ring.imag, 0 * k + z]) for z in (0, 5)])
    points = points @ [[0.8, 0, 0.6], [0, 1, 0], [-0.6, 0, 0.8]]
    after, n = np.roll(k, -1), len(k)
    cells = np.vstack([np.column_stack(c) for c in ((k, after, after + n), (k, after + n, k + n))])
    return points, cells, inside(points, cells)


def search(title: str, *cases: tuple[NDArray, NDArray, NDArray]) -> list:
    jobs = []
    for points, cells, x in cases:
        u = bbfem.Space(bbfem.Mesh(points, cells), 2).interpolate("x * y")
        check(title, np.abs(u(x) - x[0] * x[1]).max(), 1e-8)
        jobs.append(partial(u, x))
    few, many = best(*jobs)
    return [
        f"{title}: ten times the cells",
        f"{1e6 * many / x.shape[1]:.0f} µs a point",
        many / few,
    ]


def by_facet(count: int, cells_a_side: int | None = None) -> tuple[bbfem.Space, dict]:
    points, cells = box_arrays(2, cells_a_side or count // 4)
    facets = bbfem.Mesh(points, cells).boundary_facets[:count]
    groups = {f"g{k}": [facet] for k, facet in enumerate(facets)}
    return bbfem.Space(bbfem.Mesh(points, cells, groups), 3), groups


def entries() -> list:
    space, groups = by_facet(400)
    many, one = best(
        lambda: space.dirichlet(dict.fromkeys(groups, f)), lambda: space.dirichlet({(*groups,): f})
    )
    return ["400 Dirichlet entries, over the same facets in one", f"{many:.2g} s", many / one]


def entries_on_a_finer_mesh() -> list:
    cases = by_facet(400), by_facet(400, 1000)
    few, many = best(*(partial(space.dirichlet, dict.fromkeys(g, f)) for space, g in cases))
    return ["400 Dirichlet entries: a hundred times the cells", f"{many:.2g} s", many / few]


def groups(folder: Path) -> list:
    space, _ = by_facet(2000)
    plain = bbfem.Space(bbfem.Mesh(space.mesh.points, space.mesh.cells), 3)
    sizes = []
    for each in (plain, space):
        bbfem.save(folder / "a.vtu", each.interpolate(f))
        sizes.append((folder / "a.vtu").stat().st_size)
    title = "a .vtu with 2,000 groups, over one with none"
    return [title, f"{sizes[1] / 1e6:.0f} MB", sizes[1] / sizes[0]]


def high_degree(kind: str) -> list:
    mesh = bbfem.Mesh(*box_arrays(3, 1))
    if kind == "cubic":
        mesh = mesh.mapped(bend, 3)
    space, fields = bbfem.Space(mesh, 20), []
    tracemalloc.start()
    (seconds,) = best(lambda: fields.append(space.project(f)), repeats=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    check("the projection", fields[0].error(f), 1e-8)
    title = f"project on six {kind} tetrahedra of degree 20"
    return [title, f"{seconds:.2g} s, {peak / 1e6:.0f} MB", ""]


def picture(folder: Path) -> list:
    fields = [bbfem.Space(bbfem.Mesh(*box_arrays(2, n)), 2).interpolate(f) for n in (224, 707)]
    few, many = best(*(partial(bbfem.save, folder / "a.png", u) for u in fields), repeats=2)
    return ["a picture of a million triangles, over one of a tenth", f"{many:.2g} s", many / few]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        jobs = [
            lambda: search(
                "field(x) among 40,000 thin cells", thin_layer(20, 100), thin_layer(20, 1000)
            ),
            lambda: search("field(x) on 80,000 slivers", cylinder(8000), cylinder(80000)),
            entries,
            entries_on_a_finer_mesh,
            partial(groups, Path(name)),
            partial(high_degree, "straight"),
            partial(high_degree, "cubic"),
            partial(picture, Path(name)),
        ]
        table("Awkward jobs", ["job", "cost", "ratio"], (job() for job in jobs))


if __name__ == "__main__":
    main()
