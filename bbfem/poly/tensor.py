"""Interpolation on a box: Algorithms 2 and 3 of the paper, for any number of axes."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arrays import Array

from .interval import checked_nodes, checked_values, compensated_values, refusing_overflow, solver
from .refinement import Pair, refined


@refusing_overflow
def newton_bernstein_tensor(
    axes: Iterable[ArrayLike], values: ArrayLike, *, order: str = "leja", refine: bool = False
) -> Array:
    """Control points on the unit box of the interpolant on a grid: Algorithm 1 along each axis.

    Parameters
    ----------
    axes : sequence of vectors
        The nodes of each axis. Their count sets that axis's degree.
    values : ``(len(axes[0]), len(axes[1]), ..., *components)`` array
    order, refine
        As in `newton_bernstein`.

    Returns
    -------
    array of the shape of `values`

    Examples
    --------
    >>> newton_bernstein_tensor([[0, 1], [0, 0.5, 1]], [[0, 0, 0], [0, 1, 0]]).tolist()
    [[0.0, 0.0, 0.0], [0.0, 2.0, 0.0]]
    """
    nodes = [checked_nodes(x) for x in axes]
    if not nodes:
        raise ValueError("axes must hold the nodes of at least one axis")
    grid = tuple(len(x) for x in nodes)
    f = checked_values(values, grid)
    solvers = [solver(x, order) for x in nodes]

    def solve(c: Array) -> Array:
        for axis, along in enumerate(solvers):
            c = _fold(along(_unfold(c, axis)), axis, c.shape)
        return c

    def forward(c: Array) -> Pair:
        high, low = c, np.zeros_like(c)
        for axis, x in enumerate(nodes):
            pair = compensated_values((_unfold(high, axis), _unfold(low, axis)), x)
            high, low = (_fold(part, axis, c.shape) for part in pair)
        return high, low

    columns = f.reshape(*grid, -1)
    return (refined(solve, forward, columns) if refine else solve(columns)).reshape(f.shape)


def _unfold(array: Array, axis: int) -> Array:
    """A matrix with `axis` down its rows: the other axes become the components of the data."""
    return array.swapaxes(0, axis).reshape(array.shape[axis], -1)


def _fold(matrix: Array, axis: int, shape: tuple[int, ...]) -> Array:
    swapped = list(shape)
    swapped[0], swapped[axis] = shape[axis], shape[0]
    return matrix.reshape(swapped).swapaxes(0, axis)
