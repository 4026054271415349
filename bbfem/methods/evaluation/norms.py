"""How far a piecewise polynomial is from its data, between the nodes."""

from functools import lru_cache, partial

import numpy as np

from bbfem._arrays import ROUNDOFF, Array, Selection
from bbfem._chunks import chunks, fixed_chunks, map_chunks
from bbfem.cells.grids import Grid
from bbfem.cells.shapes import Shape
from bbfem.data.samples import common_components
from bbfem.dofs.peers import Peers
from bbfem.errors import DataError
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.topology.entities import Entities
from bbfem.methods.patch_data import PatchData
from bbfem.methods.quadrature import polynomial_rule
from bbfem.poly import multi_indices
from bbfem.poly.lattices import recursive_nodes

GOLDEN = (5**0.5 - 1) / 2

#: In reference coordinates, the probes stay inside a cell by more than single precision moves a
#: jump in the data, and by less than would hide the error at its boundary.
LEAST_INSET, GREATEST_INSET = 1e-7, 1e-2


def error_norm(
    interpolants: list[tuple[PatchData, Array]],
    t: float,
    norm: str,
    threads: int,
    peers: Peers,
    share: float = 1.0,
) -> float:
    """The norm of the error over some entries, each given with its control points `(..., size)`.

    A `share` below 1 looks at a fixed sample of the cells only.
    """
    if str(norm).lower() not in ("max", "l2"):
        raise DataError(f"norm must be 'max' or 'l2', not {norm!r}")
    norm = norm.lower()
    local = [
        error
        for entry, c in interpolants
        for error in _errors_by_chunk(entry, c, t, norm, threads, share)
    ]
    errors = np.concatenate(peers.gather("errors", local))
    return float(errors.max() if norm == "max" else np.hypot.reduce(errors))


def _errors_by_chunk(
    entry: PatchData, c: Array, t: float, norm: str, threads: int, share: float
) -> list[float]:
    """The norm of the error over each chunk of the entry's cells."""
    patch, degree = entry.patch, entry.patch.element.degree

    def error(cells: Entities, grid: Grid, chunk: Selection) -> float:
        wanted = entry.on_grid(cells, chunk, grid, t)
        if not entry.data.is_zero:
            common_components([c.shape[:-1], wanted.shape[:-2]])
        gap = np.abs(
            grid.values(degree, c.take(patch.positions(cells.shape, chunk).T, axis=-1)) - wanted
        )
        largest = gap.max()
        if norm == "max" or largest == 0:
            return largest
        squares = (gap / largest) ** 2 * patch.geometry.map(cells[chunk]).measures(grid)
        return largest * np.sqrt((grid.weights @ squares).sum())

    errors = []
    for cells in patch.cell_blocks:
        rows = np.arange(len(cells))
        if share < 1:
            # Multiples of the golden ratio are spread evenly, and follow no pattern of a mesh.
            rows = rows[rows * GOLDEN % 1 < share]
        if norm == "l2":
            grid = polynomial_rule(patch.geometry, cells.shape, 2 * degree + 6)
        else:
            grid = _probes(cells.shape, degree, _inset(patch.geometry, cells[rows]))
        work = [rows[chunk] for chunk in chunks(len(rows), len(grid))]
        errors += map_chunks(partial(error, cells, grid), work, threads)
    return errors


def _inset(geometry: Geometry, cells: Entities) -> float:
    """How far inside its cell a point must be, so that rounding its coordinates leaves it there."""
    inset = LEAST_INSET
    for chunk in fixed_chunks(len(cells) if cells.shape.dim else 0):
        maps = geometry.map(cells[chunk])
        thickness = maps.measures(cells.shape.centre)[0] / maps.diameters() ** (cells.shape.dim - 1)
        inset = max(inset, 2 * ROUNDOFF * np.abs(maps.net).max() / thickness.min())
    return min(10.0 ** np.ceil(np.log10(inset)), GREATEST_INSET)


@lru_cache(maxsize=8)
def _probes(shape: Shape, degree: int, inset: float) -> Grid:
    """Points that crowd toward the boundary as the nodes do, about twice as densely.

    They stay just inside, so that data which jump between cells are seen from the proper side.
    """
    finer = 2 * degree + 2 if shape.dim < 3 else 3 * degree // 2 + 3
    return shape.grid(
        lambda d: (recursive_nodes(multi_indices(d, finer)) + inset) / (1 + (d + 1) * inset)
    )
