"""Projection of fields and of rough data: its cost and its growth."""

from common import best, box_arrays, check, formula, table  # isort: skip

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

import bbfem

from helpers import box

Rows = Iterator[list[object]]


def rough_field(dim: int, n: int, degree: int) -> bbfem.Field:
    space = bbfem.Space(box(dim, n, seed=1), degree, continuous=degree > 0)
    return bbfem.Field(space, np.random.default_rng(0).random(space.size))


def grid(dim: int, n: int) -> bbfem.Mesh:
    return bbfem.Mesh(*box_arrays(dim, n))


def resolved() -> Rows:
    for dim, n, degree in [(2, 150, 1), (2, 100, 4), (3, 12, 2)]:
        for continuous in (True, False):
            job = partial(
                bbfem.Space(grid(dim, n), degree, continuous=continuous).project, formula(dim)
            )
            check(
                "the change", np.abs(job().coefficients - job(adaptive=False).coefficients).max(), 0
            )
            adaptive, fixed = best(job, partial(job, adaptive=False))
            yield [dim, degree, continuous, adaptive, adaptive / fixed]


def fields() -> Rows:
    for dim, n in [(2, 50), (2, 160), (3, 6), (3, 13)]:
        old, space = rough_field(dim, n + n // 5, 2), bbfem.Space(grid(dim, n), 2)
        tracemalloc.start()
        check("the integral", abs(space.project(old).integral() / old.integral() - 1), 1e-12)
        peak, cells = tracemalloc.get_traced_memory()[1], len(space.mesh.cells)
        tracemalloc.stop()
        jobs = partial(space.project, old), partial(space.interpolate, old)
        project, interpolate = best(*jobs, repeats=2)
        yield [dim, f"{cells:,}", 1e6 * project / cells, project / interpolate, peak / 1e6]


if __name__ == "__main__":
    heads = ["dimension", "degree", "continuous", "seconds", "over the fixed rule"]
    table("Data that the fixed rule resolves", heads, resolved())
    heads = ["dimension", "cells", "µs a cell", "in interpolations", "peak MB"]
    table("A field of degree 2 to a like mesh", heads, fields())
