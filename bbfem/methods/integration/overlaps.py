"""The pieces in which new cells overlap the cells of old meshes.

The simplices of an old cell are taken into the new cell's reference coordinates, corner by corner,
and clipped there. That is exact if both cells are affine. Otherwise the pieces still fill the new
cell, but follow the old cells' facets only nearly.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bbfem._arrays import ROUNDOFF, Array
from bbfem._chunks import fixed_chunks
from bbfem.cells.grids import product_basis
from bbfem.cells.shapes import SIMPLICES
from bbfem.mesh import Mesh
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.maps import Map

from .pieces import Pieces, clipped, scatter_in, simplices_of

#: So many simplices are clipped at a time, by dimension. Each may give tens of pieces in 3-D.
SIMPLICES_PER_CHUNK = {1: 2**14, 2: 2**14, 3: 2**12}

#: Outside a cell, its inverse map is continued with the Jacobian this far toward its centre. At
#: the boundary itself, that may vanish.
TOWARD_CENTRE = 0.1


def overlaps(maps: Map, meshes: list[Mesh]) -> Iterator[Pieces]:
    """The pieces of some cells, in batches. Those that are exact have their `old_cells`."""
    for pieces in _with_mesh(maps, meshes[0]):
        if len(pieces) == 0:
            continue
        if len(meshes) == 1:
            yield pieces
            continue
        # Each piece is now a cell of its own, to be cut by the other meshes.
        shape, simplex = maps.shape, SIMPLICES[maps.shape.dim]
        corners = pieces.corners[:, :, : shape.width]
        x = maps[pieces.rows].points(scatter_in(shape, corners.T))
        is_solid = np.flatnonzero(~frames.degenerate(x[:, 0], (x[:, 1:] - x[:, :1]).swapaxes(0, 1)))
        for parts in overlaps(Map(simplex, 1, x[:, :, is_solid]), meshes[1:]):
            inner, whose = np.split(parts.corners, [simplex.width], axis=2), is_solid[parts.rows]
            inner[0] = inner[0] @ corners[whose]
            parts = replace(parts, shape=shape, rows=pieces.rows[whose], corners=np.dstack(inner))
            yield parts if pieces.old else Pieces.joined(shape, [parts])


def _with_mesh(maps: Map, mesh: Mesh) -> Iterator[Pieces]:
    old, shape, is_affine = mesh.geometry, maps.shape, are_affine(maps)
    rows, cells = mesh.locator.boxes.meeting(frames.with_gdim(maps.net, old.gdim))
    for positions, block in old.connectivity.by_shape(cells):
        of_block, count = rows[positions], len(simplices_of(block.shape))
        for chunk in fixed_chunks(len(block), SIMPLICES_PER_CHUNK[shape.dim] // count):
            old_maps, in_rows = old.map(block[chunk]), of_block[chunk]
            is_exact = is_affine[in_rows] & are_affine(old_maps)
            if max(old.gdim, len(maps.net)) > shape.dim:
                x = frames.with_gdim(old_maps.corners, 3)
                gaps = _affine_inverse(maps[in_rows], x)[1].max(axis=0)
                is_exact &= gaps <= ROUNDOFF * np.abs(x).max(axis=(0, 1))
            if (pairs := np.flatnonzero(is_exact)).size:
                corners, whose = _cut(maps[in_rows[pairs]], old_maps[pairs], is_exact=True)
                pairs = pairs[whose]
                numbers = block.cell_numbers[chunk][pairs]
                yield Pieces(shape, in_rows[pairs], corners, old, numbers, block.shape)
            if (pairs := np.flatnonzero(~is_exact)).size:
                corners, whose = _cut(maps[in_rows[pairs]], old_maps[pairs], is_exact=False)
                yield Pieces(shape, in_rows[pairs[whose]], corners[:, :, : shape.width])


def _cut(new: Map, old: Map, is_exact: bool) -> tuple[Array, Array]:
    """The corners of the pieces of some pairs of cells, and the pair that each is of."""
    shape, simplices = new.shape, Pieces.of_whole(old.shape, np.zeros(1, dtype=np.int64))
    if not is_exact and shape.dim < 3:  # this quarters the misfit; in 3-D it would cost too much
        simplices = simplices.halved()
    points, numbers = np.unique(
        simplices.corners.reshape(-1, old.shape.width), axis=0, return_inverse=True
    )
    x = product_basis(old.shape.tables(old.degree, points)) @ old.net
    xi = _affine_inverse(new, x)[0] if is_exact else _continued_inverse(new, x)
    coordinates = shape.barycentric(xi.T)
    near = np.flatnonzero(np.ascontiguousarray(coordinates.T).max(axis=1).min(axis=0) > 0)
    both = np.dstack([coordinates[near], np.broadcast_to(points, (len(near), *points.shape))])
    corners = both[:, numbers.ravel()].reshape(-1, shape.dim + 1, both.shape[2])
    corners, whose = clipped(corners, shape.width)
    has_measure = np.flatnonzero(Pieces(shape, whose, corners).shares() > 0)
    return corners[has_measure], near[whose[has_measure] // len(simplices)]


def are_affine(maps: Map) -> Array:
    """Which of the maps are affine but for rounding, as those of parallelograms are."""
    if maps.is_affine:
        return np.ones(maps.net.shape[2], dtype=bool)
    corners, xi = maps.corners, maps.shape.cartesian(maps.shape.indices(maps.degree)) / maps.degree
    flat = corners[:, :1] + xi @ (corners[:, maps.shape.axes] - corners[:, :1])
    allowed = 2 ** (maps.degree + 1) * ROUNDOFF * np.abs(corners).max(axis=(0, 1))
    return np.abs(maps.net - flat).max(axis=(0, 1)) <= allowed


def _affine_inverse(maps: Map, x: Array) -> tuple[Array, Array]:
    """The reference points `(dim, points, cells)` of x, and how far x is off the cells' planes."""
    gdim = max(len(x), len(maps.net))
    corners = frames.with_gdim(maps.corners, gdim)[:, :, None]
    axes = [corners[:, k] - corners[:, 0] for k in maps.shape.axes]
    xi, residual = frames.least_squares(axes, frames.with_gdim(x, gdim) - corners[:, 0])
    return xi, frames.length(residual)


def _continued_inverse(maps: Map, x: Array) -> Array:
    """The reference points `(dim, points, cells)` of x. Outside a cell, they go on linearly."""
    shape, count = maps.shape, x.shape[1]
    each = maps[np.tile(np.arange(x.shape[2]), count)]
    x = frames.with_gdim(x, len(maps.net)).reshape(len(maps.net), -1)
    nearest = each.invert(x, reach=0)[0].clip(0)
    nearest = np.hstack([part / part.sum(axis=1, keepdims=True) for part in shape.split(nearest)])
    tangents = each.at(nearest + TOWARD_CENTRE * (shape.centre.points - nearest))[1]
    beyond = frames.least_squares(tangents, x - each.at(nearest)[0])[0]
    return (shape.cartesian(nearest).T + beyond).reshape(shape.dim, count, -1)
