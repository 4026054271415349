"""The array type of every layer, how arrays come in and go out, and their products."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Selection = slice | Array

EPS = float(np.finfo(float).eps)


def frozen(array: Array) -> Array:
    """Make `array` read-only, in place, so that it can be cached and handed out."""
    array.flags.writeable = False
    return array


class ReadOnlyArrays:
    """An object whose arrays stay read-only in a deep copy and after pickling."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for value in state.values():
            for item in value.values() if isinstance(value, dict) else [value]:
                if isinstance(item, np.ndarray):
                    frozen(item)


def sorted_unique(values: Array) -> Array:
    """The distinct values. `np.unique` hashes integers, which takes many times as long."""
    ordered = np.sort(values, axis=None)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]


def tiled_matmul(rows: Array, matrix: Array, out: Array | None = None) -> Array:
    """`rows @ matrix`, as a batch of products that are each too small for BLAS to share out.

    BLAS's own threads would fight with those of `workers`, and gain little on such thin matrices.
    """
    out = np.empty((len(rows), matrix.shape[1])) if out is None else out
    tile = max(500_000 // matrix.size // 8 * 8, 16)
    tiles = len(rows) // tile
    if tiles:
        shape = (tiles, tile, -1)
        np.matmul(
            rows[: tiles * tile].reshape(shape), matrix, out=out[: tiles * tile].reshape(shape)
        )
    np.matmul(rows[tiles * tile :], matrix, out=out[tiles * tile :])
    return out
