"""The values that a control point may have: a box, or its cut with the plane of a given sum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from bbfem._arguments import real_array
from bbfem._arrays import ROUNDOFF, SAME_VALUE, TINY, Array
from bbfem.errors import DataError

#: One side of the bounds: a number, None for no bound, or one of those for each component.
Side = float | Sequence[float | None] | Array | None

#: `(low, high)`, or None for no bounds.
BoundsLike = Sequence[Side] | Array | None

#: Those of one component; and those that a user gave, checked: one pair for all, or one for each.
Bounds = tuple[float, float]
CheckedBounds = tuple[Bounds, ...]


def checked_bounds(bounds: BoundsLike) -> CheckedBounds | None:
    if bounds is None:
        return None
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise DataError(f"bounds must be (low, high), either of which may be None, not {bounds!r}")
    sides = []
    for side, limit in zip(bounds, (-np.inf, np.inf)):
        listed = side if isinstance(side, tuple | list) or np.ndim(side) else [side]
        sides.append(real_array([limit if b is None else b for b in listed], "bounds", DataError))
    low, high = sides
    if len({len(low), len(high)} - {1}) > 1:
        raise DataError(
            f"the two sides of the bounds have unequal counts of components: {bounds!r}"
        )
    is_finite = all(s.ndim == 1 and len(s) for s in sides) and low.max() < np.inf > -high.min()
    if not is_finite:
        raise DataError(f"bounds must be two numbers with finite values between, not {bounds!r}")
    pairs = tuple((float(a), float(b)) for a, b in np.broadcast(low, high))
    for a, b in pairs:
        if a > b:
            raise DataError(f"the bounds are reversed: low = {a:.15g} is above high = {b:.15g}")
    return pairs


@dataclass(frozen=True)
class Limits:
    """Arrays that its methods take have the components first."""

    low: Array
    high: Array
    #: What the components sum to, if they are fractions.
    total: float | None = None

    @classmethod
    def of(cls, bounds: CheckedBounds | None, width: int, total: float | None = None) -> "Limits":
        pairs = bounds or ((-np.inf, np.inf),)
        if len(pairs) not in (1, width):
            kind = f"have {width}" if width > 1 else "are scalar"
            raise DataError(f"the bounds are for {len(pairs)} components, but the data {kind}")
        low, high = np.broadcast_to(pairs, (width, 2)).T
        if total is not None:
            if width < 2:
                raise DataError(
                    "total is the sum of a vector's components, but the data are scalar"
                )
            if (
                not low.sum() - SAME_VALUE * abs(total)
                <= total
                <= high.sum() + SAME_VALUE * abs(total)
            ):
                raise DataError(f"no {width} components within the bounds sum to {total:g}")
        return cls(low, high, total)

    def groups(self) -> list[tuple[slice, "Limits"]]:
        """The components that depend on each other, with their limits."""
        if self.total is not None:
            return [(slice(None), self)]
        each = [slice(k, k + 1) for k in range(len(self.low))]
        return [(k, Limits(self.low[k], self.high[k])) for k in each]

    def _like(self, z: Array) -> tuple[Array, Array]:
        shape = (-1, *[1] * (z.ndim - 1))
        return self.low.reshape(shape), self.high.reshape(shape)

    def are_left(self, z: Array) -> Array:
        low, high = self._like(z)
        return (z < low) | (z > high)

    def nearest(self, z: Array) -> Array:
        """With a total, all components move alike, and those that pass a bound stay at it."""
        low, high = self._like(z)
        if self.total is None:
            return np.clip(z, low, high)
        # Bitran and Hax: the components on the side that is passed by more are surely at it.
        is_free = np.ones(z.shape, dtype=bool)
        for _ in range(len(z)):
            z = z + is_free * (self.total - z.sum(axis=0)) / np.maximum(is_free.sum(axis=0), 1)
            inside = np.clip(z, low, high)
            is_held = (inside != z) & ((inside - z) * np.sign((inside - z).sum(axis=0)) >= 0)
            z, is_free = np.where(is_held, inside, z), is_free & ~is_held
            if not is_held.any():
                break
        return np.clip(z, low, high)

    def moved(
        self,
        z: Array,
        weights: Array,
        lacking: Array,
        first_reach: Array | None = None,
        summed: Callable[[Array], Array] = lambda a: a,
    ) -> Array:
        """Points `(components, points, ...)` within the limits, whose sums gain what is `lacking`.

        The sums are over the points, with `weights`; `summed` adds those of other ranks. Each point
        takes a share of its room, at first only up to `first_reach`. By default, one that stands at
        the opposite bound moves only if the rest have no room.
        """
        z, lacking, (low, high) = z.copy(), lacking.copy(), self._like(z)
        # Fractions change in pairs: one takes what another gives.
        pairs = list(permutations(range(len(z)), 2)) if self.total is not None else []
        singles = [(k, None) for k in range(len(z))] + [(None, k) for k in range(len(z))]
        volume = summed(weights.sum(axis=0))
        for is_first in (True, False):
            for up, down in pairs or singles:
                signs = [(k, sign) for k, sign in ((up, 1), (down, -1)) if k is not None]
                amount = np.min([sign * lacking[k] for k, sign in signs], axis=0).clip(0)
                room = np.min([(high - z if s > 0 else z - low)[k] for k, s in signs], axis=0)
                if is_first and first_reach is not None:
                    room = np.minimum(room, first_reach)
                elif is_first:
                    for k, sign in signs:
                        room = np.where(z[k] == (low if sign > 0 else high)[k], 0, room)
                room = np.where(np.isinf(room), amount / volume, room).clip(0)
                held = summed((weights * room).sum(axis=0))
                taken = np.minimum(amount, held)
                for k, sign in signs:
                    z[k] += sign * taken / np.maximum(held, TINY) * room
                    lacking[k] -= sign * taken
        if pairs:  # other bounds than 0 and the total can block every pair; a constant fits always
            mean, rest = (
                summed((weights * z).sum(axis=1))[:, None] / volume,
                lacking[:, None] / volume,
            )
            room = np.where(rest > 0, high - mean, mean - low)
            is_real = np.abs(rest) > SAME_VALUE * np.abs(mean).max(axis=0)
            share = (is_real * np.abs(rest) / np.maximum(room, ROUNDOFF * np.abs(rest) + TINY)).max(
                axis=0
            )
            z += np.minimum(share, 1) * (mean - z) + is_real.any(axis=0) * rest
            return self.nearest(z)
        return np.clip(z, low, high)
