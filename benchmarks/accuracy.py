"""The accuracy figures of the docs.

    python benchmarks/accuracy.py

Meshes are unit boxes with shuffled points, cells and cell vertices.
"""

import common  # isort: skip

import numpy as np
from numpy.typing import NDArray

import bbfem
from bbfem import poly
from bbfem.poly.bernstein import basis
from bbfem.poly.lattices import recursive_nodes

from helpers import ball, box, bump, integral, polynomial, sampled, true_error


def wave(x: NDArray) -> NDArray:
    return np.sin(3 * x[0] + 2 * x[1])


def lebesgue_constants(dim: int, degree: int) -> list:
    """On a sector of a grid over twice as fine as the tuning's, by a dense solve."""
    alpha = poly.multi_indices(dim, max({2: 17, 3: 9}[dim] * degree, 79))
    grid = basis(degree, recursive_nodes(alpha[(np.diff(alpha) <= 0).all(axis=1)]))
    lattices = [poly.lattice(dim, degree, kind) for kind in ("concentric", "equispaced")]
    lattices.insert(1, recursive_nodes(poly.multi_indices(dim, degree)))
    return [np.abs(np.linalg.solve(basis(degree, x).T, grid.T)).sum(axis=0).max() for x in lattices]


def high_degree(dim: int, degree: int) -> list:
    field = bbfem.Space(box(dim, 2, jiggle=0), degree).interpolate(wave)
    return [dim, degree, f"{true_error(field, wave, 300):.1e}", *lebesgue_constants(dim, degree)]


def on_a_mesh(dim: int) -> dict[str, object]:
    def error(method: str, degree: int) -> float:
        p = polynomial(dim, degree)
        return true_error(getattr(bbfem.Space(box(dim), degree), method)(p), p)

    space, rough = bbfem.Space(box(dim, (8, 4)[dim - 2]), 6), "sin(50*x + 30*y*(1 + z))"
    cubic = polynomial(dim, 3)
    moved = bbfem.Space(box(dim, 3, seed=2), 4).interpolate(
        bbfem.Space(box(dim, 5), 3).interpolate(cubic)
    )
    figures = {
        "polynomials of degree 1 to 8, interpolated": max(
            error("interpolate", n) for n in range(1, 9)
        ),
        "a polynomial of degree 15 (10 in 3-D), projected": error("project", (15, 10)[dim - 2]),
        "the integral of x^8, projected at degree 6": abs(integral(space.project("x^8")) - 1 / 9),
        "a cubic, moved to an unrelated mesh": true_error(moved, cubic),
        "under-resolved data: L2 error, projected / interpolated": space.project(rough).error(
            rough, "l2"
        )
        / space.interpolate(rough).error(rough, "l2"),
    }
    for name, f in [("a ball's indicator", ball), ("a Gaussian bump", bump)]:
        bounded, plain = space.interpolate(f, bounds=(0, 1)), sampled(space, f)
        figures[f"{name}: L2 error, bounded / sampled"] = bounded.error(f, "l2") / plain.error(
            f, "l2"
        )
    across = bbfem.Space(box(dim, 13), 3)  # the ball's diameter is 0.63
    kept, volume = (
        across.project(ball, bounds=(0, 1)),
        np.pi * (0.1 if dim == 2 else 0.1**1.5 * 4 / 3),
    )
    title = "a ball 8 cells across, projected within bounds at degree 3"
    figures |= {
        f"{title}: integral / unbounded one − 1": abs(
            kept.integral() / across.project(ball).integral() - 1
        ),
        "the same: integral / true one − 1": abs(kept.integral() / volume - 1),
        "the same: L2 error / bounded interpolant's": kept.error(ball, "l2")
        / across.interpolate(ball, bounds=(0, 1)).error(ball, "l2"),
    }
    return {name: f"{value:.2g}" for name, value in figures.items()}


if __name__ == "__main__":
    sizes = [(2, 10), (2, 15), (2, 20), (2, 25), (2, 30), (3, 5), (3, 10), (3, 15)]
    heads = ["dimension", "degree", "max error", "concentric", "recursive", "equispaced"]
    common.table("sin(3x + 2y), and Lebesgue constants", heads, (high_degree(*s) for s in sizes))
    flat, solid = on_a_mesh(2), on_a_mesh(3)
    common.table("On jiggled meshes", ["", "2-D", "3-D"], ([n, flat[n], solid[n]] for n in flat))
