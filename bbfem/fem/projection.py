"""The L2 projection, solved in the lattice's nodal basis.

The Bernstein mass matrix has a condition number near 4^n; the nodal one is far milder. Each cell is
projected on its own first. For a continuous space, conjugate gradients then find the continuous
function nearest to that.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from .._arrays import Array
from ..errors import DataError
from ..poly.bernstein import basis
from ..poly.quadrature import quadrature
from .chunks import chunks, each
from .data import common_shape
from .element import Stencil
from .interpolation import Piece

MOST_ITERATIONS = 5000


@dataclass(frozen=True)
class NodalCell:
    """The nodal basis of a cell of measure 1."""

    points: Array
    #: From values at the quadrature points to the projection's values at the nodes.
    projector: Array
    mass: Array
    inverse_mass: Array


@lru_cache(maxsize=4)
def nodal_cell(stencil: Stencil) -> NodalCell:
    points, weights = quadrature(stencil.dim, max(2 * stencil.degree + 6, 12))
    u, wu = stencil.modes
    lagrange = basis(stencil.degree, points) @ wu @ u.T
    root = np.sqrt(weights)
    left, singular, right = np.linalg.svd(root[:, None] * lagrange, full_matrices=False)
    projector = (right.T / singular) @ (left.T * root)
    return NodalCell(
        points, projector, (right.T * singular**2) @ right, (right.T / singular**2) @ right
    )


def project_cells(pieces: list[Piece], cell: NodalCell, t: float, threads: int) -> Array:
    """Each cell's own projection at its nodes: `(cells, basis)` or `(components, cells, basis)`."""

    def project(piece: Piece, run: slice) -> Array:
        values = piece.data(piece.patch.in_simplices(run, cell.points, t))
        f = values.reshape(*values.shape[:-1], len(cell.points), -1)
        constant = f[..., :1, :]
        return (cell.projector @ (f - constant) + constant).swapaxes(-1, -2)

    parts: list[tuple[Array, Array]] = []
    for piece in pieces:
        runs = chunks(len(piece.patch.cells), len(cell.points))
        results = each(partial(project, piece), runs, threads)
        parts += zip([piece.patch.cells[run] for run in runs], results)
    shape = common_shape(result.shape[:-2] for _, result in parts)
    local = np.empty((*shape, len(pieces[0].patch.mesh.cells), len(cell.mass)))
    for cells, result in parts:
        local[..., cells, :] = result
    return local


def nearest_continuous(local: Array, cell: NodalCell, dofs: Array, measures: Array) -> Array:
    """Nodal values of the continuous function nearest in L2 to `local`, `(cells, basis)`."""
    from scipy.sparse.linalg import LinearOperator, cg

    def assemble(values: Array) -> Array:
        return np.bincount(dofs.ravel(), values.ravel())

    weight = (measures / measures.max())[:, None]
    support = assemble(np.broadcast_to(weight, dofs.shape))
    scale = np.abs(local).max() or 1.0
    start = assemble(weight * local) / support

    def mass(u: Array) -> Array:
        return assemble(weight * (u[dofs] @ cell.mass))

    def preconditioner(r: Array) -> Array:
        """Share the residual among the cells, solve on each, and average."""
        return assemble(weight * ((r / support)[dofs] @ cell.inverse_mass)) / support

    shape = (len(start), len(start))
    correction, unfinished = cg(
        LinearOperator(shape, mass, dtype=float),
        assemble(weight * ((local - start[dofs]) / scale @ cell.mass)),
        M=LinearOperator(shape, preconditioner, dtype=float),
        rtol=0,
        # Small enough for the smallest cell, so that a graded mesh is accurate everywhere.
        atol=1e-15 * support.min() * cell.mass.diagonal().mean(),
        maxiter=MOST_ITERATIONS,
    )
    if unfinished:
        raise DataError(
            f"the projection did not converge in {MOST_ITERATIONS} iterations; "
            f"use the concentric lattice, a lower degree or a discontinuous space"
        )
    return start + scale * correction
