"""The dofs that Dirichlet data fix, and their values at any time."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from bbfem._arrays import SAME_VALUE, TINY, Array, frozen, sorted_unique
from bbfem.data.samples import Components, Data
from bbfem.dofs.layout import FixedDofs, Layout
from bbfem.dofs.peers import Peers
from bbfem.errors import DataError
from bbfem.methods.complex_data import real_or_complex
from bbfem.methods.evaluation.norms import error_norm
from bbfem.methods.interpolation.control_points import Options, interpolate
from bbfem.methods.interpolation.limits import Limits
from bbfem.methods.interpolation.overlay import Overlay, interpolate_entries, run_exchanges
from bbfem.methods.patch_data import PatchData
from bbfem.methods.seam_jumps import warn_of_seam_jumps

from .entries import BoundaryEntry, side_keys, steady_on_all_parts
from .flux import Dues, FluxBalance, check_vector, facet_integrals
from .normals import normals_of
from .rates import Rates
from .slip import SlipConditions, split_slip

#: The values `(..., patch size)` of the entries that have any here, and the shape of one value.
ByEntry = tuple[dict[int, Array], Components]


class DirichletCondition:
    """All of a Dirichlet condition that does not depend on time."""

    def __init__(
        self, layout: Layout, entries: list[BoundaryEntry], options: Options, rates: Rates | None
    ) -> None:
        self.layout, self.options, self.rates = layout, options, rates
        self.entries, self.walls = split_slip(layout, entries)
        self._check_options()
        entries = [e.with_one_copy_each() if layout.continuous else e for e in self.entries]
        #: Each entry's data on the trace of the space.
        self.traces = [_trace(layout, entry) for entry in entries]
        self.sides = _rows(layout, _side_keys(layout, entries))
        self.overlay = Overlay.of(self.traces, layout.peers)
        self._setters: dict[Components, Array] = {}
        has_rate = [entry.number in (rates or {}) for entry in entries]
        self._is_moving = ~steady_on_all_parts(layout, entries) | has_rate
        #: The overlay at the first time, from which the entries that do not move are taken.
        self._first: Array | None = None

    def _check_options(self) -> None:
        if self.walls and self.options.bounds is not None:
            raise DataError(
                f"bounds cannot be kept on {self.walls[0].g.entry}, which slips and is not along "
                f"an axis: its control points are the solver's to find"
            )
        for entry in self.entries:
            if entry.local_facets is None and entry.number in (self.rates or {}):
                kind = entry.blocks[0].shape.plural
                raise DataError(f"a rate needs facets, but {entry.data.entry} stands for {kind}")

    def setters(self, shape: Components) -> Array:
        """Which of `entries` sets each control point of the overlay, or −1, by component."""
        if shape not in self._setters:
            sizes = {k: each.patch.size for k, each in enumerate(self.traces) if each.patch.size}
            zeros = {k: np.zeros((*shape, size)) for k, size in sizes.items()}
            self._setters[shape] = self.overlay.lay(zeros, shape)[1]
        return self._setters[shape]

    @cached_property
    def _owners(self) -> Array:
        """`setters` for a velocity, as the numbers of the user's entries."""
        numbers = np.array([*(entry.number for entry in self.entries), -1])
        return numbers[self.setters((self.layout.mesh.gdim,))]

    @cached_property
    def _slip(self) -> SlipConditions:
        return SlipConditions(
            self.layout, self.walls, self.entries, self.overlay.dofs, self._owners
        )

    @cached_property
    def _balance(self) -> FluxBalance:
        on_walls = self._slip.wall_dofs if self.walls else np.zeros(0, dtype=int)
        return FluxBalance(
            self.layout, self.entries, self.rates or {}, self.overlay, self._owners, on_walls
        )

    def overlaid(self, values_of: Callable[[list[PatchData]], ByEntry], overlay: Overlay) -> Array:
        """`(..., dofs)`, from a real method that gives each entry's values."""

        def method(traces: list[PatchData]) -> Array:
            by_entry, shape = values_of(traces)
            values = replace(overlay, entries=traces).lay(by_entry, shape)[0]
            return values.reshape(*shape, len(overlay.dofs))

        is_bounded = self.options.bounds is not None
        return real_or_complex(method, overlay.entries, self.layout.peers, is_bounded)

    def _control_points(self, t: float, dues: Dues | None) -> Array:
        """The entries' interpolants, laid over each other."""
        method, first = partial(self._interpolants, t), self._first
        if first is not None and not self._is_moving.any():
            return first
        if first is not None and not self._is_moving.all():
            c = self.overlaid(method, self._scaled(dues, np.flatnonzero(self._is_moving).tolist()))
            if c.shape == first.shape and np.can_cast(first.dtype, c.dtype):
                moves = np.append(self._is_moving, False)[self.setters(c.shape[:-1])]
                return np.where(moves.reshape(c.shape), c, first)
        c = self.overlaid(method, self._scaled(dues))
        if first is None and not self._is_moving.all():
            self._first = frozen(c)
        return c

    def _scaled(self, dues: Dues | None, chosen: list[int] | None = None) -> Overlay:
        """The overlay of all or some entries, with the profiles scaled to their rates."""
        traces, positions = [], []
        for k in range(len(self.traces)) if chosen is None else chosen:
            trace, number = self.traces[k], self.entries[k].number
            if dues and number in dues.factors:
                trace = replace(trace, data=_times(dues.factors[number], trace.data))
            traces.append(trace)
            positions.append(self.overlay.positions[k])
        return replace(self.overlay, entries=traces, positions=positions)

    def overlay_at(self, t: float) -> Overlay:
        return self._scaled(self._balance.dues(t) if self.rates else None)

    def _interpolants(self, t: float, traces: list[PatchData]) -> ByEntry:
        by_entry, shape = interpolate_entries(traces, replace(self.options, t=t), self.layout.peers)
        warn_of_seam_jumps(self.layout, traces, t, by_entry, shape)
        return by_entry, shape

    def at(self, t: float) -> FixedDofs:
        dues = None if self.rates is None else self._balance.dues(t)
        c, slip = self._control_points(t, dues), None
        shape = c.shape[:-1]
        if self.walls:
            c, slip = self._slip.at(c, t)
        if dues is not None:
            check_vector(self.layout, shape, "flux")
            c = self._within_bounds(self._balance.made_up(c, dues))

        dofs, values, setters = self.overlay.dofs, c.T.reshape(-1), self.setters(shape)
        if shape:
            dofs = (dofs[:, None] * shape[0] + np.arange(shape[0])).reshape(-1)
        if setters.min(initial=0) < 0:
            is_fixed = setters.T.reshape(-1) >= 0
            dofs, values = dofs[is_fixed], values[is_fixed]
        return FixedDofs(self.layout, frozen(dofs), frozen(values), shape, self.sides, slip)

    def _within_bounds(self, c: Array) -> Array:
        """The control points that have their flux, if that has left them inside."""
        if self.options.bounds is None:
            return c
        inside = Limits.of(self.options.bounds, len(c)).nearest(c)
        excess = np.abs(inside - c) * (self._owners >= 0)
        if excess.max(initial=0) > SAME_VALUE * np.abs(c).max(initial=TINY):
            worst = excess.argmax()
            name = self._balance.names[self._owners.flat[worst]]
            raise DataError(
                f"the flux of {name} takes a control point of {c.flat[worst]:.6g}, which is "
                f"outside the bounds; widen them"
            )
        return inside

    def error(self, t: float, norm: str) -> float:
        options, peers = replace(self.options, t=t), self.layout.peers
        traces = list(self.overlay_at(t).entries)
        traces += [_trace(self.layout, replace(w.entry, data=w.g)) for w in self.walls]
        run_exchanges(traces, t)
        interpolants = [
            (trace, real_or_complex(lambda one: interpolate(one[0], options), [trace], Peers()))
            for trace in traces
            if trace.patch.size
        ]
        return error_norm(interpolants, t, norm, options.threads, peers)

    def sides_by_entry(self) -> dict[int, Array]:
        """For the user's entries that have facets: those that no later one fixes whole."""
        numbers = sorted({entry.number for entry in self.entries if entry.local_facets})
        return {number: _rows(self.layout, self._kept_keys(number)) for number in numbers}

    def _kept_keys(self, number: int) -> Array:
        own = (entry for entry in self.entries if entry.number == number)
        later = (entry for entry in self.entries if entry.number > number and not entry.data.free)
        return np.setdiff1d(_side_keys(self.layout, own), _side_keys(self.layout, later))

    def flux_of_walls(self, t: float, sides: Array) -> tuple[complex, Array]:
        """∫ g over those of some sides on which only constraints say u·n, and the other sides."""
        keys, total = side_keys(self.layout, *sides.T), 0.0
        is_left = np.ones(len(keys), dtype=bool)
        for wall in reversed(self.walls):
            wanted = np.intersect1d(keys[is_left], self._kept_keys(wall.entry.number))
            of_wall = np.concatenate(wall.entry.side_keys(self.layout))
            counts = np.isin(of_wall, wanted)
            if counts.any():
                (of_facets,) = facet_integrals(self.layout, replace(wall.entry, data=wall.g), t)
                total += of_facets[counts].sum().item()
                is_left &= ~np.isin(keys, of_wall[counts])
        return total, sides[is_left]


def _times(factor: complex, data: Data) -> Data:
    return replace(data, evaluate=lambda sample: factor * data.evaluate(sample))


def _trace(layout: Layout, entry: BoundaryEntry) -> PatchData:
    patch = layout.trace(entry.blocks)
    return PatchData(
        patch, entry.data, normals_of(layout, patch) if entry.data.uses_normal else None
    )


def _side_keys(layout: Layout, entries: Iterable[BoundaryEntry]) -> Array:
    """Those of the facets that hold data, each once and in order."""
    keys = (keys for entry in entries for keys in entry.side_keys(layout))
    return sorted_unique(np.concatenate([np.zeros(0, dtype=np.int64), *keys]))


def _rows(layout: Layout, keys: Array) -> Array:
    """The rows (cell, facet) of some `side_keys`."""
    return np.column_stack(np.divmod(keys, layout.mesh.geometry.connectivity.width))
