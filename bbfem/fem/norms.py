"""How far a piecewise polynomial is from its data, between the nodes."""

import numpy as np

from .._arrays import Array
from ..errors import DataError
from ..poly import multi_indices
from ..poly.bernstein import basis
from ..poly.lattices import recursive_nodes
from ..poly.quadrature import quadrature
from .chunks import chunks, each
from .data import common_shape
from .interpolation import Piece
from .peers import Peers


def distance(
    parts: list[tuple[Piece, Array]], t: float, norm: str, threads: int, peers: Peers
) -> float:
    """The norm of the error over pieces, each given with its control points `(..., size)`."""
    if norm not in ("max", "l2"):
        raise DataError(f"norm must be 'max' or 'l2', not {norm!r}")
    own = [error for piece, c in parts for error in _errors(piece, c, t, norm, threads)]
    errors = np.concatenate(peers.gather(own))
    return float(errors.max() if norm == "max" else np.hypot.reduce(errors))


def _errors(piece: Piece, c: Array, t: float, norm: str, threads: int) -> list[float]:
    """The norm of the error over each run of the piece's simplices."""
    patch, degree = piece.patch, piece.patch.element.degree
    if norm == "l2":
        points, weights = quadrature(patch.dim, 2 * degree + 6)
    else:
        points = _probes(patch.dim, degree)
    table = basis(degree, points)
    number = patch.numbering(multi_indices(patch.dim, degree))

    def error(run: slice) -> float:
        wanted = piece.data(patch.in_simplices(run, points, t))
        common_shape([c.shape[:-1], wanted.shape[:-1]])
        found = table @ c.take(number(run).T, axis=-1)
        gap = np.abs(found - wanted.reshape(found.shape))
        largest = gap.max()
        if norm == "max" or largest == 0:
            return largest
        squares = weights @ (gap / largest) ** 2 * patch.mesh._measures(patch.simplices[run])
        return largest * np.sqrt(squares.sum())

    return each(error, chunks(len(patch.simplices), len(points)), threads)


def _probes(dim: int, degree: int) -> Array:
    """Points that crowd toward the boundary as the nodes do, about twice as densely.

    They stay just inside, so that data which jump between cells are seen from the proper side.
    """
    finer = 2 * degree + 2 if dim < 3 else 3 * degree // 2 + 3
    return (recursive_nodes(multi_indices(dim, finer)) + 1e-7) / (1 + (dim + 1) * 1e-7)
