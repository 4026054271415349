"""The first pass over the data: by the overlaps of a field, or else by one fixed rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bbfem._arrays import Array
from bbfem._chunks import chunks, fixed_chunks, map_chunks
from bbfem.cells.grids import Grid, kronecker_times
from bbfem.cells.shapes import SIMPLICES
from bbfem.errors import DataError
from bbfem.mesh import Mesh
from bbfem.mesh.topology.entities import Entities
from bbfem.methods.patch_data import PatchData
from bbfem.methods.quadrature import data_rule, polynomial_rule

from .adaptive import mixed
from .integrand import Integrand, Modes, by_entity, modes_on
from .overlaps import are_affine, overlaps
from .pieces import Pieces
from .screening import near_corners, roughness

#: A Jacobian that varies by this share is constant but for rounding, as in a parallelogram.
CONSTANT_JACOBIAN = 1e-13

#: A cell whose pieces miss no more than this share of it is covered but for rounding.
COVERED = 1e-13

#: Pieces that are not exact may miss this share of a cell that lies inside the old mesh.
MISSED_IF_INEXACT = 0.05

#: So many cells look for their overlaps at a time, by dimension.
CELLS_PER_CHUNK = {1: 4096, 2: 2048, 3: 256}

#: A rule of this order has the five points along each axis that `roughness` needs, and one more.
SCREENED_ORDER = 10

#: Inexact pieces get about so many points for each one of the fixed rule.
SEARCHES_PER_FIXED = 4

#: A cell's mean is in doubt by these multiples of its largest |f − g|: the first where its pieces
#: are not exact, and the second times the share of it that they miss.
DOUBT_IF_INEXACT, DOUBT_IF_UNCOVERED = 0.01, 4


@dataclass
class Moments:
    """∫ f φ on a chunk of entities, as a polynomial g and what f has beyond it.

    Arrays are `(..., basis, entities)`. Only the later passes over the data change them.
    """

    integrand: Integrand
    rule: Modes
    #: The measure of each entity and, unless all are affine, the Jacobian over it at each point.
    measures: Array
    density: Array | None
    #: g is a constant, which so stays exact, plus these modes.
    constant: Array
    modes: Array
    #: ∫ (f − g) φ.
    remainder: Array
    #: How far each entity's mean may be from the true one, `(components, entities)`.
    doubt: Array
    #: What `screening.roughness` says, if the data are to be looked at again.
    roughness: tuple[Array, Array] | None = None
    #: For entities whose corners do not show what the rule saw: their rows, and its point of that.
    witnesses: tuple[Array, Array] | None = None
    #: Why the data could not be looked at more closely.
    failure: str = ""

    @property
    def baseline(self) -> Array:
        """The modes of g, `(components, basis, entities)`."""
        modes = self.modes.copy()
        modes[..., :1, :] += self.constant
        return modes.reshape(-1, *modes.shape[-2:])

    def total(self) -> Array:
        """∫ f φ, `(components, basis, entities)`."""
        g = (
            self.baseline
            if self.density is None
            else self.rule.weighted(self.density, self.baseline)
        )
        return g * self.measures + self.remainder.reshape(g.shape)


def old_meshes(entry: PatchData, entities: Entities, t: float) -> list[Mesh]:
    """The other meshes of the data's fields whose cells can overlap these."""
    geometries, meshes = [entry.patch.geometry], []
    for mesh in (space.mesh for space in entry.data.spaces(t)):
        is_like = mesh.dim == entities.shape.dim == entry.patch.geometry.connectivity.dim
        if is_like and not any(mesh.geometry.same_as(known) for known in geometries):
            geometries.append(mesh.geometry)
            meshes.append(mesh)
    return meshes


def first_pass(
    entry: PatchData, block: Entities, degree: int, t: float, threads: int, adaptive: bool
) -> list[Moments]:
    geometry, shape = entry.patch.geometry, block.shape
    spaces, meshes = entry.data.spaces(t) if adaptive else [], []
    grid = data_rule(geometry, shape, degree)
    if spaces:
        meshes, highest = old_meshes(entry, block, t), max(space.degree for space in spaces)
        grid = max(grid, polynomial_rule(geometry, shape, degree + highest), key=len)
    is_here = bool(spaces) and all(space.mesh.geometry.same_as(geometry) for space in spaces)
    screens = adaptive and shape.dim > 0 and not (entry.data.is_field and (is_here or meshes))
    work = chunks(len(block), len(grid))
    task = partial(_by_fixed_rule, rule=modes_on(degree, grid), screens=screens)
    if entry.data.is_field and meshes:
        work = list(fixed_chunks(len(block), CELLS_PER_CHUNK[shape.dim]))
        task = partial(_by_overlaps, rule=modes_on(degree, grid), meshes=meshes)
    return map_chunks(lambda chunk: task(Integrand(entry, block[chunk], degree, t)), work, threads)


def _measures(integrand: Integrand, grid: Grid) -> tuple[Array, Array | None]:
    jacobian = integrand.jacobian(slice(None), grid)
    measures = grid.weights @ jacobian if len(jacobian) > 1 else jacobian[0]
    is_constant = (
        len(jacobian) == 1 or (np.ptp(jacobian, axis=0) <= CONSTANT_JACOBIAN * measures).all()
    )
    return measures, None if is_constant else jacobian / measures


def _by_fixed_rule(integrand: Integrand, rule: Modes, screens: bool = False) -> Moments:
    entities, grid = integrand.entities, rule.grid
    values = integrand.on_grid(grid)
    constant = values[..., :1, :].copy()
    f = values - constant
    modes, (measures, density) = rule.moments(f), _measures(integrand, grid)
    remainder = np.broadcast_to(0.0, modes.shape)
    if density is not None:
        remainder = measures * rule.moments(density * (f - kronecker_times(rule.at_points, modes)))
    doubt = np.zeros(constant.shape).reshape(-1, len(entities))
    moments = Moments(
        replace(integrand), rule, measures, density, constant, modes, remainder, doubt
    )
    if screens:
        try:
            corners = integrand.on_grid(near_corners(entities.shape))
        except DataError as error:
            return replace(moments, failure=str(error))
        values, corners = (a.reshape(-1, *a.shape[-2:]) for a in (values, corners))
        moments.roughness = roughness(entities.shape, grid, values, corners)
        rows = np.flatnonzero(moments.roughness[0].any(axis=0))
        inside, outside = mixed(values[:, :, rows]), mixed(corners[:, :, rows])
        beyond = np.abs(inside - outside.mean(axis=0))
        is_hidden = beyond.max(axis=0) > 2 * np.ptp(outside, axis=0)
        moments.witnesses = rows[is_hidden], grid.points[beyond.argmax(axis=0)[is_hidden]]
    return moments


def _by_overlaps(integrand: Integrand, rule: Modes, meshes: list[Mesh]) -> Moments:
    """Cells that exact pieces cover need no more. In the others, g stands in where none are."""
    entities, (measures, density) = integrand.entities, _measures(integrand, rule.grid)
    rows = np.flatnonzero(are_affine(integrand.maps))
    exact = over_pieces(replace(integrand, entities=entities[rows]), meshes, only_exact=True)
    is_done = np.abs(exact.covered - 1) <= COVERED
    may_miss = np.full(len(entities), MISSED_IF_INEXACT)
    may_miss[rows[exact.covered > 0]] = COVERED
    results = []
    if is_done.any():
        modes = exact.moments[..., is_done] / (exact.covered * measures[rows])[is_done]
        results.append((rows[is_done], modes, 0 * modes, 0 * modes[..., 0, :]))
    rest = np.setdiff1d(np.arange(len(entities)), rows[is_done])
    for chunk in chunks(len(rest), len(rule.grid)):
        fixed = _by_fixed_rule(replace(integrand, entities=entities[rest[chunk]]), rule)
        found = over_pieces(replace(fixed.integrand, baseline=fixed.baseline), meshes)
        background = integrand.entry.data.background
        is_cut = found.covered < 1 - may_miss[rest[chunk]]
        if background is not None and is_cut.any():  # then that is what stands in
            fixed.constant = np.where(is_cut, background, fixed.constant)
            fixed.modes, fixed.remainder = fixed.modes * ~is_cut, fixed.remainder * ~is_cut
            found = over_pieces(replace(fixed.integrand, baseline=fixed.baseline), meshes)
        remainder = found.moments if found.covered.any() else fixed.remainder
        shape = fixed.modes.shape
        parts = fixed.baseline.reshape(shape), remainder.reshape(shape)
        results.append(
            (rest[chunk], *parts, np.broadcast_to(found.doubt, (*shape[:-2], shape[-1])))
        )
    taken, *arrays = (np.concatenate(parts, axis=-1) for parts in zip(*results))
    modes, remainder, doubt = (array[..., np.argsort(taken)] for array in arrays)
    constant, doubt = np.zeros_like(modes[..., :1, :]), doubt.reshape(-1, len(entities))
    return Moments(replace(integrand), rule, measures, density, constant, modes, remainder, doubt)


def _affordable_order(integrand: Integrand, pieces: Pieces) -> int:
    """For inexact pieces, on which no order is exact and each point needs a search."""
    fixed = data_rule(integrand.entry.patch.geometry, pieces.shape, integrand.degree)
    points = SEARCHES_PER_FIXED * len(fixed) * len(np.unique(pieces.rows)) / max(len(pieces), 1)
    return max(2 * round(points ** (1 / pieces.shape.dim)) - 1, integrand.degree + 1)


@dataclass(frozen=True)
class OverPieces:
    #: Those of the integrand over all pieces but the `rough` ones, `(..., basis, entities)`.
    moments: Array
    rough: Pieces
    #: The share of each entity that the pieces cover, and the doubt of its mean.
    covered: Array
    doubt: Array


def over_pieces(
    integrand: Integrand, meshes: Sequence[Mesh], only_exact: bool = False
) -> OverPieces:
    """The moments over the overlaps. Data that are more than fields are screened on each piece."""
    shape, count, data = integrand.entities.shape, len(integrand.entities), integrand.entry.data
    simplex, (covered, is_inexact) = SIMPLICES[shape.dim], np.zeros((2, count))
    moments, largest, rough = np.zeros((1, count)), np.zeros(count), []
    degrees = [
        space.degree * max(len(each.factors) for each in space.mesh.geometry.connectivity.shapes)
        for space in data.spaces(integrand.t)
    ]
    own = integrand.degree * len(shape.factors)
    order = own + max(degrees) if integrand.baseline is None else own + max(own, *degrees)
    for batch in overlaps(integrand.maps, list(meshes)) if count else []:
        if only_exact and not batch.old:
            is_inexact[batch.rows] = 1
            continue
        enough = order if batch.old else min(order + 2, _affordable_order(integrand, batch))
        grid = simplex.quadrature(max(enough, SCREENED_ORDER * (not data.is_field)))
        for chunk in chunks(len(batch), 2 * len(grid), len(grid) * shape.size(integrand.degree)):
            pieces = batch[chunk]
            (f, points), shares = integrand.data_at(pieces, pieces.at(grid.points)), pieces.shares()
            values, sizes = integrand.moments(pieces, f, points, np.outer(grid.weights, shares))
            if not data.is_field:
                corners = integrand.data_at(pieces, pieces.at(near_corners(simplex).points))[0]
                both = (a.reshape(-1, *a.shape[-2:]) for a in (f, corners))
                is_rough = np.flatnonzero(roughness(simplex, grid, *both)[0].any(axis=0))
                values[:, :, is_rough] = 0
                rough.append(pieces[is_rough])
            values = values.reshape(*f.shape[:-2], *values.shape[1:])
            moments = moments + by_entity(values, pieces.rows, count)
            covered += np.bincount(pieces.rows, shares, count)
            np.maximum.at(largest, pieces.rows, sizes.max(axis=0))
        is_inexact[batch.rows] += not batch.old
    shares = DOUBT_IF_INEXACT * (is_inexact > 0) + DOUBT_IF_UNCOVERED * np.abs(1 - covered)
    # Cells that lie over each other, as two sheets of a surface do, must not count twice.
    moments = moments if only_exact else moments / np.maximum(covered, 1)
    covered[(is_inexact > 0) & only_exact] = 0
    return OverPieces(moments, Pieces.joined(shape, rough), covered, shares * largest)
