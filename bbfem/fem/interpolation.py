"""Interpolation on a patch: vertices, then edges, faces and cells, each control point once."""

from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from .._arrays import Array
from ..errors import DataError
from .bounds import Bounds, keep_within
from .chunks import each
from .data import Data, Shape, common_shape
from .patch import Block, Patch
from .peers import Peers


@dataclass(frozen=True)
class Piece:
    """One entry of the user's data, and where it holds."""

    patch: Patch
    data: Data


def interpolate(piece: Piece, t: float, bounds: Bounds | None, threads: int) -> Array:
    """The control points of a piece that is not empty: `(size,)` or `(components, size)`."""
    patch, data = piece.patch, piece.data
    patch.start_pass()

    # The first call shows how many components there are.
    opening = patch.blocks[0].runs[0]
    first = data(patch.at_nodes(patch.blocks[0], opening, t))
    c = np.empty((*first.shape[:-1], patch.size))
    components = c.reshape(-1, patch.size)

    def fill(block: Block, run: slice) -> None:
        is_first = block is patch.blocks[0] and run == opening
        values = first if is_first else data(patch.at_nodes(block, run, t))
        common_shape([c.shape[:-1], values.shape[:-1]])
        for f, out in zip(values.reshape(len(components), block.width, -1), components):
            try:
                with np.errstate(over="raise", invalid="raise", under="ignore"):
                    if block.rim:
                        block.stencil.solve(block.stack(f, out, run), block.of(out)[run])
                    else:  # vertices, or the cells of a discontinuous space
                        block.of(out)[run] = patch.element.solve_whole(f, block.stencil.dim).T
            except FloatingPointError:
                raise DataError(
                    f"{data.name} is too large: its control points are not finite; scale it"
                ) from None

    for block in patch.blocks:
        each(partial(fill, block), block.runs, threads)
    if bounds is not None:
        keep_within(bounds, patch, data, t, components, threads)
    return c


def interpolate_pieces(
    pieces: list[Piece], t: float, bounds: Bounds | None, threads: int, peers: Peers
) -> tuple[dict[int, Array], Shape]:
    """The control points of each piece that is not empty, and the shape of a value."""
    results = {
        entry: interpolate(piece, t, bounds, threads)
        for entry, piece in enumerate(pieces)
        if piece.patch.size
    }
    shapes = peers.gather([c.shape[:-1] for c in results.values()])
    return results, common_shape(shape for some in shapes for shape in some)


def overlay(
    pieces: list[Piece], results: dict[int, Array], places: list[Array], size: int, shape: Shape
) -> tuple[Array, Array]:
    """Lay each piece over those before it, at its `places` among `size` control points.

    Returns the values and the entry that set each (−1 for none), both `(components, size)`.
    """
    values = np.zeros((prod(shape), size))
    entries = np.full(values.shape, -1, dtype=np.int32)
    for entry, c in results.items():
        for k, component in enumerate(c.reshape(len(values), -1)):
            if k not in pieces[entry].data.free:
                values[k][places[entry]] = component
                entries[k][places[entry]] = entry
    return values, entries
