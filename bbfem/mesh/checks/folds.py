"""Finding the cells whose map turns inside out somewhere. A mirrored cell is not one of them."""

import numpy as np

from bbfem._arrays import Array
from bbfem._chunks import chunks
from bbfem.cells.grids import Grid, kronecker_times
from bbfem.errors import point_text
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.geometry.maps import Map, equispaced_grid, is_affine, jacobian_degree
from bbfem.poly.indices import basis_size, raised_positions

#: Down to minus this share of the cell's mean, a Jacobian counts as zero and not as a fold. It is
#: zero at the tip of a quarter-point element.
VANISHING_JACOBIAN = 1e-7

#: How often the search for the least Jacobian halves its range.
HALVINGS = 12

#: The grid that it starts from has at most so many steps along an edge, to bound the work.
FINEST_GRID = 24

#: It searches in cells whose Jacobian falls below this share of their usual one on the grid.
SMALL_JACOBIAN = 0.1


def fold_warnings(geometry: Geometry, way_out: str = "") -> list[str]:
    """A warning that names the folded cells, or nothing."""
    folded = [np.zeros(0, dtype=np.int64)]
    for block in geometry.connectivity.blocks:
        if not is_affine(block.shape, geometry.degree):
            for chunk in chunks(len(block), block.shape.size(geometry.degree)):
                folded.append(block.cell_numbers[chunk][_folded(geometry.map(block[chunk]))])
    cells = np.sort(np.concatenate(folded))
    if len(cells) == 0:
        return []
    place = point_text(geometry.centres(geometry.connectivity.by_shape(cells[:1])[0][1])[:, 0])
    fault = "is not convex, and so is folded" if geometry.degree == 1 else "is folded"
    others = ", ".join(map(str, cells[1:6])) + (", …" if len(cells) > 6 else "")
    return [
        f"cell {cells[0]}, near {place}, {fault}: its Jacobian changes sign, so integrals and "
        f"values there cannot be trusted"
        + (f" (likewise {len(cells) - 1} more: {others})" if others else "")
        + "; mend the mesh"
        + (way_out if geometry.degree > 1 else "")
    ]


def _folded(maps: Map) -> Array:
    folded = np.zeros(maps.net.shape[2], dtype=bool)
    with np.errstate(all="ignore"):
        unsure = np.flatnonzero(~_surely_regular(maps))
        grid = equispaced_grid(
            maps.shape, min(2 * jacobian_degree(maps.shape, maps.degree) + 2, FINEST_GRID)
        )
        for chunk in chunks(len(unsure), len(grid)):
            folded[unsure[chunk]] = _changes_sign(maps[unsure[chunk]], grid)
    return folded


def _surely_regular(maps: Map) -> Array:
    """Where the control points of the Jacobian are so near its middle value that it is regular.

    With J₀ that value, J₀⁻¹ J is then diagonally dominant all over the cell.
    """
    shape, degree = maps.shape, maps.degree
    middle = [t[:, :1] for t in maps.tangents(shape.centre)]
    is_regular, axis = np.ones(maps.net.shape[2], dtype=bool), 0
    units = [np.eye(basis_size(d, degree)) for d in shape.factors]
    for k, d in enumerate(shape.factors):
        rows = raised_positions(d, degree - 1)
        for toward in rows[1:]:
            difference = units[k][toward] - units[k][rows[0]]
            net = kronecker_times([*units[:k], difference, *units[k + 1 :]], maps.net)
            in_middle_frame = frames.least_squares(middle, net)[0]
            is_regular &= (2 * in_middle_frame[axis] > np.abs(in_middle_frame).sum(axis=0)).all(
                axis=0
            )
            axis += 1
    return is_regular


def _changes_sign(maps: Map, grid: Grid) -> Array:
    """Look for the least Jacobian on a grid, and then ever more closely around it."""
    shape = maps.shape
    wedges = frames.wedge(maps.tangents(grid))
    size = frames.length(wedges).mean(axis=0)
    usual = wedges.mean(axis=1)
    usual = usual / frames.length(usual)
    signed = frames.dot(wedges, usual[:, None])
    if len(wedges) > 1:  # a surface or a curve may bend, until its normal is 120° from the mean
        return ~((signed + frames.length(wedges) / 2).min(axis=0) >= 0)
    best, least = grid.points[signed.argmin(axis=0)], signed.min(axis=0)
    near = np.flatnonzero((least >= 0) & (least < SMALL_JACOBIAN * size))
    for halving in range(2, 2 + HALVINGS if len(near) else 0):
        for corner in shape.corners:
            trial = best[near] + (corner - best[near]) / 2**halving
            value = frames.wedge(maps[near].at(trial)[1])[0] * usual[0, near]
            better = value < least[near]
            best[near[better]], least[near[better]] = trial[better], value[better]
    return ~(least >= -VANISHING_JACOBIAN * size)
