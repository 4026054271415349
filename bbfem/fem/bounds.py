"""Keeping control points, and with them the whole field, between two bounds.

An entity whose interpolant leaves the bounds is fitted again: its own control points minimise the
L2 distance to the data over the entity, within the bounds, given those on its boundary. Like
interpolation this goes entity by entity, so boundary data stay the trace of the whole field.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._arrays import Array, real_array
from ..errors import DataError
from ..poly.bernstein import basis
from ..poly.quadrature import quadrature
from .chunks import chunks, each
from .data import Data
from .element import Stencil
from .patch import Block, Patch

Bounds = tuple[float, float]

#: Control points outside by this share of the entity's largest are out by rounding only.
ROUNDING = 1e-13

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
    bounds: Bounds, patch: Patch, data: Data, t: float, components: Array, threads: int
) -> None:
    """Bring the interpolant's control points `(components, size)` within bounds, in place."""
    free = components.copy()
    np.clip(components, *bounds, out=components)
    for block in patch.blocks:
        if block.stencil.dim > 0 and block.stencil.degree > 0:
            outside = [
                np.concatenate([_leaves(bounds, block, run, c) for run in block.runs]) for c in free
            ]
            refit = partial(_refit, bounds, patch, block, data, t, components, np.array(outside))
            rows = np.flatnonzero(np.any(outside, axis=0))
            runs = chunks(len(rows), len(_fit(block.stencil).points))
            each(partial(refit, rows), runs, threads)


def _leaves(bounds: Bounds, block: Block, run: slice, c: Array) -> Array:
    """Which entities have a control point, their own or on their boundary, out of bounds."""
    closure = np.vstack([block.of(c)[run].T, block.rim_of(c, run)])
    least, greatest = closure.min(axis=0), closure.max(axis=0)
    slack = ROUNDING * np.maximum(-least, greatest)
    return (least < bounds[0] - slack) | (greatest > bounds[1] + slack)


def _refit(
    bounds: Bounds,
    patch: Patch,
    block: Block,
    data: Data,
    t: float,
    components: Array,
    outside: Array,
    entities: Array,
    run: slice,
) -> None:
    fit, rows = _fit(block.stencil), entities[run]
    values = data(patch.in_entities(block, rows, fit.points, t))
    values = np.clip(values, *bounds).reshape(len(components), len(fit.points), -1)
    for f, c, chosen in zip(values, components, outside[:, rows]):
        block.of(c)[rows[chosen]] = fit(f[:, chosen], block.rim_of(c, rows[chosen]), bounds).T


@dataclass(frozen=True)
class Fit:
    """Least squares in a box for one stencil, by the alternating direction method of multipliers.

    The Bernstein mass matrix is too ill-conditioned for gradient steps. This method needs only
    its shifted resolvent, which all entities share.
    """

    #: Quadrature points, `(points, k + 1)`.
    points: Array
    #: The boundary's basis functions there, `(points, rim)`.
    rim_basis: Array
    #: From values there to their weighted means around each own control point.
    means: Array
    #: From values there to the part of each step that does not change.
    load: Array
    #: ρ (M + ρ + PULL)⁻¹.
    resolvent: Array
    penalty: float

    def __call__(self, f: Array, rim: Array, bounds: Bounds) -> Array:
        """Own control points `(own, entities)` for values `(points, entities)` within bounds."""
        z = np.clip(self.means @ f, *bounds)
        fixed = self.load @ (f - self.rim_basis @ rim) + PULL / self.penalty * (self.resolvent @ z)
        u = np.zeros_like(z)
        for _ in range(STEPS):
            u += 1.6 * (fixed + self.resolvent @ (z - u)) - 0.6 * z  # over-relaxed
            z = np.clip(u, *bounds)
            u -= z
        return z


@lru_cache(maxsize=16)
def _fit(stencil: Stencil) -> Fit:
    points, weights = quadrature(stencil.dim, 2 * stencil.degree + EXTRA_ORDER[stencil.dim])
    values = basis(stencil.degree, points)
    moments = values[:, stencil.own].T * weights
    mass = moments @ values[:, stencil.own]
    spectrum, modes = np.linalg.eigh(mass)
    scale = spectrum[-1]
    penalty = 0.3 * np.sqrt(max(spectrum[0] / scale, 0) + PULL)
    resolvent = (modes * (penalty / (spectrum / scale + penalty + PULL))) @ modes.T
    means = moments / moments.sum(axis=1, keepdims=True)
    load = resolvent @ moments / (scale * penalty)
    return Fit(points, values[:, stencil.rim], means, load, resolvent, penalty)
