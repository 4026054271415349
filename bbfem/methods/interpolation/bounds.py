"""Keeping control points, and with them the whole field, between two bounds.

An entity whose interpolant leaves the bounds is fitted again: the control points that it owns
minimise the L2 distance to the data over the entity, within the bounds, given those on its
boundary. Like interpolation this goes entity by entity, so boundary data stay the trace of the
whole field.
"""

from dataclasses import dataclass
from functools import lru_cache, partial, reduce

import numpy as np

from bbfem._arrays import Array
from bbfem._chunks import chunks, map_chunks
from bbfem.cells.grids import Grid, kronecker_times
from bbfem.cells.stencils import Stencil
from bbfem.dofs.patch import DofBlock
from bbfem.methods.patch_data import PatchData

from .limits import Bounds, Limits

#: The fit takes a fixed number of steps, so no entity's result depends on the rest of its chunk.
ADMM_STEPS = 100

#: The weight of a pull toward local means of the data, which decides where the fit is indifferent.
REGULARISATION = 1e-5

#: The method's over-relaxation, and its penalty as a share of the geometric mean of the extreme
#: eigenvalues. With these it takes the fewest steps on jumps.
RELAXATION, PENALTY_SHARE = 1.6, 0.3

#: Quadrature beyond what the mass matrix needs, to place a jump. It is cheap in low dimensions.
EXTRA_ORDER = {1: 40, 2: 20, 3: 8}


def keep_within(
    limits: Limits, entry: PatchData, t: float, components: Array, threads: int
) -> None:
    """Bring the interpolant's control points `(components, size)` within bounds, in place."""
    unbounded = components.copy()
    components[:] = limits.nearest(components)

    def refit(block: DofBlock, violates: Array, entities: Array, chunk: slice) -> None:
        fit, rows = bounded_fit(block.stencil), entities[chunk]
        values = entry.on_grid(block.entities, rows, fit.grid, t)
        values = limits.nearest(values.reshape(-1, *values.shape[-2:]))
        on_boundary = block.closure(rows)[block.dofs_per_entity :]
        for f, c, chosen, *bounds in zip(
            values, components, violates[:, rows], limits.low, limits.high
        ):
            if chosen.any():
                clipped = block.view(c)[rows[chosen]].T
                block.view(c)[rows[chosen]] = fit(
                    f[:, chosen], clipped, c[on_boundary[:, chosen]], (bounds[0], bounds[1])
                ).T

    for block in entry.patch.dof_blocks:
        if block.stencil.shape.dim > 0 and block.stencil.degree > 0 and block.chunks:
            violates = np.hstack(
                [
                    limits.are_left(unbounded[:, block.closure(chunk)]).any(axis=1)
                    for chunk in block.chunks
                ]
            )
            rows = np.flatnonzero(violates.any(axis=0))
            work = chunks(len(rows), len(bounded_fit(block.stencil).grid)) if len(rows) else []
            map_chunks(partial(refit, block, violates, rows), work, threads)


@dataclass(frozen=True)
class BoundedFit:
    """Least squares in a box for one stencil, by the alternating direction method of multipliers.

    The Bernstein mass matrix M is too ill-conditioned for gradient steps. This method needs only
    its shifted resolvent, which all entities share.
    """

    stencil: Stencil
    #: The quadrature rule; for each factor, its weights times the owned basis, `(owned, points)`.
    grid: Grid
    moments: list[Array]
    #: The eigenvectors of each factor's M, and the largest eigenvalue of the whole.
    modes: list[Array]
    scale: float
    #: ρ, and the eigenvalues `(owned, 1)` of ρ (M / scale + ρ + REGULARISATION)⁻¹.
    penalty: float
    spectrum: Array

    def resolvent(self, z: Array) -> Array:
        return kronecker_times(
            self.modes, self.spectrum * kronecker_times([modes.T for modes in self.modes], z)
        )

    def __call__(self, f: Array, clipped: Array, on_boundary: Array, bounds: Bounds) -> Array:
        """The owned control points `(owned, entities)` for values `(points, entities)`.

        The `clipped` interpolant stays where it is the nearer, as when only rounding took it out.
        """
        stencil = self.stencil
        means = [moments / moments.sum(axis=1, keepdims=True) for moments in self.moments]
        z = np.clip(kronecker_times(means, f), *bounds)
        c = np.zeros((len(stencil.owned) + len(on_boundary), f.shape[1]))
        c[stencil.boundary] = on_boundary
        load = kronecker_times(self.moments, f - self.grid.values(stencil.degree, c)) / self.scale
        constant_term = self.resolvent(load + REGULARISATION * z) / self.penalty
        u = np.zeros_like(z)
        for _ in range(ADMM_STEPS):
            u += RELAXATION * (constant_term + self.resolvent(z - u)) + (1 - RELAXATION) * z
            z = np.clip(u, *bounds)
            u -= z
        errors = []
        for candidate in (z, clipped):
            c[stencil.owned] = candidate
            errors.append(self.grid.weights @ (f - self.grid.values(stencil.degree, c)) ** 2)
        return np.where(errors[0] < errors[1], z, clipped)

    def with_means(self, c: Array, weights: Array, means: Array, limits: Limits) -> Array:
        """The nearest whole cells to `c` within limits, whose `weights` give these means.

        `c` is `(components, basis, cells)`. Every step meets the means, by a correction of rank
        one. The last meets the limits too.
        """

        def with_mean(c: Array) -> Array:
            z = limits.nearest(c)
            return limits.moved(z, weights, means - (weights * z).sum(axis=1))

        tables = self.grid.tables(self.stencil.degree)
        load = kronecker_times([a @ b for a, b in zip(self.moments, tables)], c) / self.scale
        z = clipped = with_mean(c)
        constant_term = self.resolvent(load + REGULARISATION * z) / self.penalty
        mean_direction = self.resolvent(weights)
        mean_direction /= (weights * mean_direction).sum(axis=0)
        u = np.zeros_like(z)
        for _ in range(ADMM_STEPS):
            x = constant_term + self.resolvent(z - u)
            x += (means - (weights * x).sum(axis=1))[:, None] * mean_direction
            u += RELAXATION * x + (1 - RELAXATION) * z
            z = limits.nearest(u)
            u -= z
        z = with_mean(z)
        errors = [
            (self.grid.weights @ kronecker_times(tables, candidate - c) ** 2).sum(axis=0)
            for candidate in (z, clipped)
        ]
        return np.where(errors[0] < errors[1], z, clipped)


@lru_cache(maxsize=16)
def bounded_fit(stencil: Stencil) -> BoundedFit:
    grid = stencil.shape.quadrature(2 * stencil.degree + EXTRA_ORDER[stencil.shape.dim])
    tables = [
        table[:, factor.owned]
        for table, factor in zip(grid.tables(stencil.degree), stencil.factors)
    ]
    moments = [table.T * weights for table, weights in zip(tables, grid.factor_weights)]
    spectra, modes = zip(*(np.linalg.eigh(a @ b) for a, b in zip(moments, tables)))
    spectrum = reduce(np.kron, spectra)
    scale = spectrum.max()
    penalty = PENALTY_SHARE * np.sqrt(max(spectrum.min() / scale, 0) + REGULARISATION)
    shifted = penalty / (spectrum / scale + penalty + REGULARISATION)
    return BoundedFit(stencil, grid, moments, list(modes), scale, penalty, shifted[:, None])
