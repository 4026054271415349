"""Keeping control points, and with them the whole field, between two bounds.

An entity whose interpolant leaves the bounds is fitted again: its own control points minimise the
L2 distance to the data over the entity, within the bounds, given those on its boundary. Like
interpolation this goes entity by entity, so boundary data stay the trace of the whole field.
"""

from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np

from bbfem._arguments import real_array
from bbfem._arrays import Array
from bbfem._chunks import chunks, map_chunks
from bbfem.cells.grids import Grid, kronecker_times
from bbfem.cells.stencils import Stencil
from bbfem.dofs.patch import DofBlock
from bbfem.errors import DataError
from bbfem.methods.patch_data import PatchData

Bounds = tuple[float, float]

#: The fit takes a fixed number of steps, so no entity's result depends on its neighbours in a run.
STEPS = 100

#: The weight of a pull toward local means of the data, which decides where the fit is indifferent.
PULL = 1e-5

#: Quadrature beyond what the mass matrix needs, to place a jump. It is cheap in low dimensions.
EXTRA_ORDER = {1: 40, 2: 20, 3: 8}


def checked_bounds(bounds: Any) -> Bounds | None:
    if bounds is None:
        return None
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise DataError(f"bounds must be (low, high), either of which may be None, not {bounds!r}")
    pair = [limit if bound is None else bound for bound, limit in zip(bounds, (-np.inf, np.inf))]
    limits = real_array(pair, "bounds", DataError)
    if limits.shape != (2,) or not (limits[0] < np.inf and limits[1] > -np.inf):
        raise DataError(f"bounds must be two numbers with finite values between, not {bounds!r}")
    if limits[0] > limits[1]:
        raise DataError(f"the bounds are reversed: low = {pair[0]} is above high = {pair[1]}")
    return float(limits[0]), float(limits[1])


def keep_within(
    bounds: Bounds, piece: PatchData, t: float, components: Array, threads: int
) -> None:
    """Bring the interpolant's control points `(components, size)` within bounds, in place."""
    free = components.copy()
    np.clip(components, *bounds, out=components)

    def refit(block: DofBlock, outside: Array, entities: Array, run: slice) -> None:
        fit, rows = bounded_fit(block.stencil), entities[run]
        values = np.clip(piece.on_grid(block.entities, rows, fit.grid, t), *bounds)
        rims = block.closure(rows)[block.dofs_per_entity :]
        for f, c, chosen in zip(
            values.reshape(-1, *values.shape[-2:]), components, outside[:, rows]
        ):
            if chosen.any():
                clipped = block.view(c)[rows[chosen]].T
                block.view(c)[rows[chosen]] = fit(
                    f[:, chosen], clipped, c[rims[:, chosen]], bounds
                ).T

    for block in piece.patch.dof_blocks:
        if block.stencil.shape.dim > 0 and block.stencil.degree > 0 and block.chunks:
            outside = np.hstack(
                [violates_bounds(bounds, free[:, block.closure(run)]) for run in block.chunks]
            )
            rows = np.flatnonzero(outside.any(axis=0))
            runs = chunks(len(rows), len(bounded_fit(block.stencil).grid)) if len(rows) else []
            map_chunks(partial(refit, block, outside, rows), runs, threads)


def violates_bounds(bounds: Bounds, c: Array) -> Array:
    """Which entities have one of their control points `(..., basis, entities)` out of bounds."""
    return (c.min(axis=-2) < bounds[0]) | (c.max(axis=-2) > bounds[1])


@dataclass(frozen=True)
class BoundedFit:
    """Least squares in a box for one stencil, by the alternating direction method of multipliers.

    The Bernstein mass matrix M is too ill-conditioned for gradient steps. This method needs only
    its shifted resolvent, which all entities share.
    """

    stencil: Stencil
    #: The quadrature rule, and for each factor its weights times the own basis, `(own, points)`.
    grid: Grid
    moments: list[Array]
    #: The eigenvectors of each factor's M, and the largest eigenvalue of the whole.
    modes: list[Array]
    scale: float
    #: ρ, and the eigenvalues `(own, 1)` of ρ (M / scale + ρ + PULL)⁻¹.
    penalty: float
    spectrum: Array

    def resolvent(self, z: Array) -> Array:
        return kronecker_times(
            self.modes, self.spectrum * kronecker_times([modes.T for modes in self.modes], z)
        )

    def __call__(self, f: Array, clipped: Array, rim: Array, bounds: Bounds) -> Array:
        """Own control points `(own, entities)` for values `(points, entities)` within bounds.

        The `clipped` interpolant stays where it is the nearer, as when only rounding took it out.
        """
        stencil = self.stencil
        means = [moments / moments.sum(axis=1, keepdims=True) for moments in self.moments]
        z = np.clip(kronecker_times(means, f), *bounds)
        known = np.zeros((len(stencil.owned) + len(rim), f.shape[1]))
        known[stencil.boundary] = rim
        load = (
            kronecker_times(self.moments, f - self.grid.values(stencil.degree, known)) / self.scale
        )
        fixed = self.resolvent(load + PULL * z) / self.penalty
        u = np.zeros_like(z)
        for _ in range(STEPS):
            u += 1.6 * (fixed + self.resolvent(z - u)) - 0.6 * z  # over-relaxed
            z = np.clip(u, *bounds)
            u -= z
        errors = []
        for own in (z, clipped):
            known[stencil.owned] = own
            errors.append(self.grid.weights @ (f - self.grid.values(stencil.degree, known)) ** 2)
        return np.where(errors[0] < errors[1], z, clipped)

    def with_means(self, c: Array, weights: Array, means: Array, bounds: Bounds) -> Array:
        """The nearest whole cells to `c` within bounds, whose `weights` give these means.

        Every step meets the means, by a correction of rank one. The last meets the bounds too.
        """
        tables = self.grid.tables(self.stencil.degree)
        load = kronecker_times([a @ b for a, b in zip(self.moments, tables)], c) / self.scale
        z = clipped = _balanced(c, weights, means, bounds)
        fixed, normal = self.resolvent(load + PULL * z) / self.penalty, self.resolvent(weights)
        normal /= (weights * normal).sum(axis=0)
        u = np.zeros_like(z)
        for _ in range(STEPS):
            x = fixed + self.resolvent(z - u)
            u += 1.6 * (x + (means - (weights * x).sum(axis=0)) * normal) - 0.6 * z
            z = np.clip(u, *bounds)
            u -= z
        z = _balanced(z, weights, means, bounds)
        errors = [self.grid.weights @ kronecker_times(tables, own - c) ** 2 for own in (z, clipped)]
        return np.where(errors[0] < errors[1], z, clipped)


def _balanced(c: Array, weights: Array, means: Array, bounds: Bounds) -> Array:
    """`c` clipped, and then drawn toward one bound until its weighted mean is right.

    The control points that stand at the other bound move only if the rest have no room.
    """
    z = np.clip(c, *bounds)
    for only_inner in (True, False):
        lacking = means - (weights * z).sum(axis=0)
        reach = np.abs(lacking) / weights.min(axis=0)  # stands in for a bound that is infinite
        room = np.clip(np.where(lacking > 0, bounds[1], bounds[0]) - z, -reach, reach)
        if only_inner:
            room *= z != np.where(lacking > 0, bounds[0], bounds[1])
        held = (weights * room).sum(axis=0)
        z = (
            z
            + np.minimum(np.divide(lacking, held, out=np.zeros_like(held), where=held != 0), 1)
            * room
        )
    return np.clip(z, *bounds)


@lru_cache(maxsize=16)
def bounded_fit(stencil: Stencil) -> BoundedFit:
    grid = stencil.shape.quadrature(2 * stencil.degree + EXTRA_ORDER[stencil.shape.dim])
    own = [
        table[:, factor.owned]
        for table, factor in zip(grid.tables(stencil.degree), stencil.factors)
    ]
    moments = [table.T * weights for table, weights in zip(own, grid.factor_weights)]
    spectra, modes = zip(*(np.linalg.eigh(a @ b) for a, b in zip(moments, own)))
    spectrum = reduce(np.kron, spectra)
    scale = spectrum.max()
    penalty = 0.3 * np.sqrt(max(spectrum.min() / scale, 0) + PULL)
    shifted = penalty / (spectrum / scale + penalty + PULL)
    return BoundedFit(stencil, grid, moments, list(modes), scale, penalty, shifted[:, None])
