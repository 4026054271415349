"""`bc.apply` with walls that slip, beside the same walls fixed."""

from common import best, box_arrays, check, table  # isort: skip

from collections.abc import Iterator

import numpy as np
from scipy import sparse

import bbfem


def system(dim: int, n: int, degree: int) -> tuple[bbfem.Space, sparse.csr_array]:
    """A bent box, and a matrix that couples all components of the dofs of each cell."""
    mesh = bbfem.Mesh(*box_arrays(dim, n))
    space = bbfem.Space(
        mesh.mapped(lambda x: x + 0.1 * np.sin(2 * np.roll(x, 1, 0) + 1), 2), degree
    )
    dofs = space.cell_dofs
    cells = sparse.csr_array(
        (np.ones(dofs.size), (np.arange(dofs.size) // dofs.shape[1], dofs.ravel()))
    )
    return space, sparse.csr_array(sparse.kron(cells.T @ cells, np.eye(dim) + 0.1, format="csr"))


def row(dim: int, n: int, degree: int) -> list[object]:
    space, A = system(dim, n, degree)
    b, walls, fixed = (
        np.ones(A.shape[0]),
        space.dirichlet(bbfem.slip()),
        space.dirichlet((0,) * dim),
    )
    fresh = [walls.at(0) for _ in range(3)]  # so that each call also builds its constraints
    seconds = best(lambda: fresh.pop().apply(A, b), lambda: fixed.apply(A, b), repeats=3)
    new = walls.apply(A, b)[0]
    check("the symmetry", abs(new - new.T).max() / abs(new).max(), 1e-13)
    return [
        f"{dim}-D, degree {degree}",
        len(b),
        seconds[0],
        seconds[0] / seconds[1],
        1e6 * seconds[0] / len(b),
        new.nnz / A.nnz,
    ]


def rows() -> Iterator[list[object]]:
    for job in [(2, 28, 4), (2, 56, 4), (2, 112, 4), (3, 7, 3), (3, 11, 3)]:
        yield row(*job)


if __name__ == "__main__":
    heads = ["job", "dofs", "seconds", "slip / fixed", "µs a dof", "nonzeros, new / old"]
    table("bc.apply with slip on the whole boundary", heads, rows())
