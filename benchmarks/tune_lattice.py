"""Regenerate `bbfem/poly/concentric.csv`, the parameters of the concentric lattice.

    python benchmarks/tune_lattice.py

For each degree, Nelder–Mead moves the shells to lower the Lebesgue constant on a grid. Triangles
come first, since they are the faces of the tetrahedra. It takes about half an hour.
`bbfem/include/bbfem/interpolator.hpp` repeats the numbers, and a test fails if the two differ.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from bbfem.poly import lattices, multi_indices
from bbfem.poly.bernstein import basis

HIGHEST_DEGREE = {2: 30, 3: 15}
GRID_POINTS_PER_DEGREE = {2: 7, 3: 4}
HEADER = "Written by benchmarks/tune_lattice.py.\ndim, degree, shell, offset, blend"


def tune(dim: int, degree: int, starts: list[NDArray]) -> tuple[NDArray, float]:
    """The best parameters `(shells, 2)` found from `starts`, and their Lebesgue constant."""
    # The Lebesgue function is symmetric, so one sector of the simplex is enough.
    alpha = multi_indices(dim, max(GRID_POINTS_PER_DEGREE[dim] * degree, 36))
    grid = basis(degree, lattices.recursive_nodes(alpha[(np.diff(alpha) <= 0).all(axis=1)]))

    def lebesgue(parameters: NDArray) -> float:
        shells = parameters.reshape(-1, 2)
        offsets = np.concatenate([[0], shells[:, 0], [1 / (dim + 1)]])
        if (np.diff(offsets) < 1e-3).any() or np.abs(shells[:, 1] - 1).max() > 1:
            return np.inf
        nodes = lattices.concentric(dim, degree, shells)
        if nodes[multi_indices(dim, degree).min(axis=1) > 0].min() < offsets[1] - 1e-12:
            return np.inf
        # A dense solve is only the yardstick here: it gives the few digits that the search needs.
        return np.abs(np.linalg.solve(basis(degree, nodes).T, grid.T)).sum(axis=0).max()

    best = min((start.ravel() for start in starts), key=lebesgue)
    for scale in (1.0, 0.4):
        steps = np.diag(np.tile([0.05 / degree, -0.1], len(best) // 2)) * scale
        options = {
            "initial_simplex": np.vstack([best, best + steps]),
            "adaptive": True,
            "xatol": 1e-4,
            "fatol": 1e-3 * lebesgue(best),
            "maxfev": 50 * len(best),
        }
        best = minimize(lebesgue, best, method="Nelder-Mead", options=options).x
    return best.round(6).reshape(-1, 2), lebesgue(best.round(6))


def main() -> None:
    rows = []
    for dim, highest in HIGHEST_DEGREE.items():
        shift = np.zeros((0, 2))
        for degree in range(dim + 2, highest + 1):
            start = lattices.untuned(dim, degree)
            shifted = start.copy()  # moved as the degree before was
            shifted[: len(shift)] += shift
            shells, constant = tune(dim, degree, [start, shifted])
            shift = shells - start
            print(f"dim {dim}, degree {degree}: Lebesgue constant {constant:.4g}", flush=True)
            rows += [(dim, degree, s, *shell) for s, shell in enumerate(shells, start=1)]
        np.savetxt(lattices.TABLE, rows, fmt="%d,%d,%d,%.6f,%.6f", header=HEADER)
        lattices._table.cache_clear()
        lattices._concentric.cache_clear()


if __name__ == "__main__":
    main()
