"""The flux ∫ u·n of Dirichlet data, and how an entry is given the one that it should have.

The flux is linear in the control points, with the weights w_i = ∫ B_i n. What an entry lacks is
made up on the control points that it alone has, in proportion to their own normal part. So data at
rest stay at rest, and what they gain from a later neighbour is charged to that neighbour.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bbfem._arrays import TINY, Array
from bbfem._chunks import chunks
from bbfem._rounding import USUAL_ROUNDING
from bbfem.data.samples import Data, Sample
from bbfem.dofs.layout import FixedDofs, Layout
from bbfem.errors import DataError, point_text
from bbfem.mesh.topology.entities import Entities
from bbfem.methods.complex_data import real_or_complex
from bbfem.methods.integration.moments import first_pass
from bbfem.methods.integration.refinement import refine
from bbfem.methods.interpolation.overlay import Overlay
from bbfem.methods.patch_data import PatchData
from bbfem.methods.quadrature import polynomial_rule

from .entries import BoundaryEntry, shares_of_copies, steady_on_all_parts
from .normals import check_outer
from .rates import Rates
from .where import OuterBoundary, Where, pick_entities

#: A flux below this share of ∫ |u| over all entries is rounding, as that of a lid along itself is.
NO_FLUX = 1e-11

#: A profile whose inflow and outflow cancel to this share of its ∫ |u| has no flux to scale. The
#: error of a fixed rule on measured data stays below it.
BALANCED = 1e-4

#: Data run along their wall if less than this share of them crosses its facets. That much is the
#: error of a curved mesh's geometry.
ALONG_THE_WALL = 1e-3

#: The data's own flux is integrated with the rule for this degree at least, so that smooth data
#: have it to rounding on the coarsest mesh.
LEAST_DEGREE_OF_RULE = 7


class FreeFluxError(DataError):
    """The flux that is asked for is the solver's to find."""


def check_vector(layout: Layout, components: tuple[int, ...], what: str) -> None:
    if components != (layout.mesh.gdim,):
        has = f"have {components[0]}" if components else "are scalar"
        raise DataError(
            f"{what} needs a vector of {layout.mesh.gdim} components, but the data {has}"
        )


def flux_weights(layout: Layout, facets: Entities) -> Array:
    """∫ B_α n on each facet, `(gdim, basis, facets)`."""
    geometry, degree = layout.mesh.geometry, layout.degree
    grid = polynomial_rule(geometry, facets.shape, degree)
    weights = np.empty((geometry.gdim, facets.shape.size(degree), len(facets)))
    for chunk in chunks(len(facets), len(grid)):
        n_ds = geometry.normals(facets[chunk], grid) * geometry.map(facets[chunk]).measures(grid)
        weights[:, :, chunk] = grid.moments(degree, n_ds)
    return weights


def _has_normal_part(weights: Array, is_free: Array) -> Array:
    """For each facet, whether the control points that are free weigh in its flux."""
    sizes = np.abs(weights)
    return (sizes * is_free).sum(axis=(0, 1)) > USUAL_ROUNDING * sizes.sum(axis=(0, 1))


def flux_through(fixed: FixedDofs, cells: Array, facets: Array) -> complex:
    """∫ u·n of the fixed control points over some sides of this part."""
    layout, total = fixed.layout, np.zeros((), fixed.values.dtype)
    c, is_free = fixed.scattered(fixed.values), ~fixed.scattered(True)
    for _, block in layout.mesh.geometry.connectivity.facet_blocks(cells, facets):
        weights, dofs = flux_weights(layout, block), layout.dofs_on(block)
        if len(unknown := np.flatnonzero(_has_normal_part(weights, is_free[dofs].T))):
            place = point_text(layout.mesh.geometry.centres(block[unknown[:1]])[:, 0])
            raise FreeFluxError(
                f"the condition leaves u·n free on the facet at {place}, so it gives no flux there"
            )
        total += (weights * c[dofs].T).sum()
    return total.item()


def facet_integrals(layout: Layout, entry: BoundaryEntry, t: float, adaptive: bool = True) -> Array:
    """∫ g on each copy of an entry's facets, block after block: `(components, copies)`."""
    method = partial(_real_facet_integrals, layout, t, adaptive)
    return np.atleast_2d(real_or_complex(method, [entry], layout.peers))


def _real_facet_integrals(
    layout: Layout, t: float, adaptive: bool, entries: list[BoundaryEntry]
) -> Array:
    data = PatchData(layout.patch, entries[0].data)
    degree = max(layout.degree, LEAST_DEGREE_OF_RULE)
    blocks = [facets for facets in entries[0].blocks if len(facets)]
    parts = [part for facets in blocks for part in first_pass(data, facets, degree, t, 1, adaptive)]
    refine(parts, layout.peers, threads=1)
    integrals = [part.total()[:, 0] for part in parts]  # the first mode is 1
    width = max(layout.peers.gather("components", len(integrals[0]) if integrals else 0))
    return np.hstack([np.zeros((width, 0)), *integrals])


def _times_normal(layout: Layout, g: Data, size_of: Callable[[Array], Array]) -> Data:
    """The terms g_k n_k, and then the size of g, which shows if they are mere rounding."""

    def evaluate(sample: Sample) -> Array:
        values = g.evaluate(sample)
        check_vector(layout, values.shape[:-1], "flux")
        return np.vstack([values * sample.normals, size_of(values)])

    return replace(g, evaluate=evaluate, uses_normal=True, is_field=False, integral=None)


class Dues(NamedTuple):
    """For each of the user's entries."""

    #: What its data are multiplied by, and the flux that it is to have.
    factors: dict[int, complex]
    fluxes: Array
    #: The sum of the sizes of its facets' fluxes.
    crossing: Array


class FluxBalance:
    """All that keeping the fluxes takes, and that does not depend on time.

    `owners` has the number of the user's entry that sets each control point of the overlay, or −1.
    `on_slip_walls` are dofs that must stay as they are.
    """

    def __init__(
        self,
        layout: Layout,
        entries: list[BoundaryEntry],
        rates: Rates,
        overlay: Overlay,
        owners: Array,
        on_slip_walls: Array,
    ) -> None:
        self.layout, self.entries, self.rates, self.owners = layout, entries, rates, owners
        self.names = {entry.number: entry.data.entry for entry in entries}
        self.are_steady = steady_on_all_parts(layout, entries)
        self._integrals: dict[int, Array] = {}
        gdim, size = owners.shape
        by_component = [shares_of_copies(layout, entries, k) for k in range(gdim)]
        #: For each block of each entry, `(gdim, copies)`.
        self.shares = [list(map(np.array, zip(*of_entry))) for of_entry in zip(*by_component)]

        # The terms of the fluxes on this part: whose each is, its control point, and its weight.
        terms = [(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))]
        for entry, shares in zip(entries, self.shares):
            for facets, share in zip(entry.blocks if entry.local_facets else [], shares):
                weights = flux_weights(layout, facets)
                if entry.number in rates:
                    self._check_scalable(entry, facets, weights)
                positions = np.searchsorted(overlay.dofs, layout.dofs_on(facets).T)
                points = size * np.arange(gdim)[:, None, None] + positions
                is_kept = np.broadcast_to(share[:, None] > 0, weights.shape)
                weights = (weights * share[:, None])[is_kept]
                terms.append((np.full(len(weights), entry.number), points[is_kept], weights))
        self.numbers, self.points, self.weights = map(np.concatenate, zip(*terms))

        def by_point(of_terms: Array) -> Array:
            sums = (
                np.bincount(self.points, of_terms, owners.size).reshape(owners.shape).astype(float)
            )
            sums[:, overlay.shared] = layout.peers.sum_shared(sums[:, overlay.shared])
            return sums

        is_alone = by_point(self.numbers != owners.flat[self.points]) == 0
        is_alone[:, np.searchsorted(overlay.dofs, on_slip_walls)] = False
        #: The weights w of the control points that their entry alone has, and else 0.
        self.own_weights = by_point(self.weights) * is_alone
        #: Whether components k and j of a control point have the same entry.
        self.are_together = owners[:, None] == owners

    def _check_scalable(self, entry: BoundaryEntry, facets: Entities, weights: Array) -> None:
        assert entry.local_facets is not None
        local = entry.local_facets[[block.shape for block in entry.blocks].index(facets.shape)]
        check_outer(self.layout, facets.cell_numbers, local)
        is_free = np.isin(np.arange(len(weights)), entry.data.free)[:, None, None]
        if _has_normal_part(weights, is_free).any():
            raise DataError(
                f"the entry {entry.data.entry} does not fix the normal part of its control points, "
                f"so it cannot be scaled to a rate; give it a whole vector, or give slip its g"
            )

    def _sums(self, numbers: Array, terms: Array) -> Array:
        """For each of the user's entries, the sum of its terms on all parts."""
        sums = np.zeros(max(self.names) + 1, dtype=terms.dtype)
        np.add.at(sums, numbers, terms)
        return np.sum(self.layout.peers.gather("the fluxes", sums), axis=0)

    def _of_data(self, entry: BoundaryEntry, shares: list[Array], t: float) -> Array:
        """On this part: ∫ g·n, the sum of its sizes by facet, and for a rate ∫ |g|."""
        gdim, has_rate = self.layout.mesh.gdim, entry.number in self.rates
        if not entry.local_facets or entry.data.is_zero or len(entry.data.free) == gdim:
            return np.zeros(3)
        # A profile needs its flux only roughly. Subdivision would chase the kinks of |g|.
        data = _times_normal(self.layout, entry.data, np.abs if has_rate else np.positive)
        integrals = facet_integrals(self.layout, replace(entry, data=data), t, not has_rate)
        fluxes, sizes = (integrals.reshape(2, gdim, -1) * np.hstack(shares)).sum(axis=1)
        return np.array([fluxes.sum(), np.abs(fluxes).sum(), sizes.sum()])

    def dues(self, t: float) -> Dues:
        numbers = np.array([entry.number for entry in self.entries])
        for k, entry in enumerate(self.entries):
            if k not in self._integrals or not self.are_steady[k]:
                self._integrals[k] = self._of_data(entry, self.shares[k], t)
        of_data = np.array(list(self._integrals.values()))
        fluxes, crossing, sizes = (self._sums(numbers, column) for column in of_data.T)
        factors = {}
        for number, rate_at in self.rates.items():
            rate, is_balanced = rate_at(t), abs(fluxes[number]) <= BALANCED * abs(sizes[number])
            if is_balanced and rate != 0:
                raise DataError(
                    f"the data of {self.names[number]} have no flux to scale to the rate {rate:g}"
                    + (f" at t = {t:g}" if t else "")
                    + "; give a profile that crosses the boundary, such as '-nx, -ny'"
                )
            factors[number] = 1 if is_balanced else rate / fluxes[number].item()
            fluxes = np.where(np.arange(len(fluxes)) == number, rate, fluxes)
            crossing[number] = np.inf if rate else 0
        return Dues(factors, fluxes, crossing.real)

    def made_up(self, c: Array, dues: Dues) -> Array:
        """The control points with which each entry has the flux that it is due."""
        w, terms = self.own_weights, self.weights * c.flat[self.points]
        normal_parts, squares = ((self.are_together * a).sum(axis=1) for a in (c * w, w * w))
        steps = np.abs(normal_parts) * w / np.maximum(squares, TINY)
        flux_of_steps = self._sums(self.numbers, self.weights * steps.flat[self.points])
        lengths = np.abs(c).sum(axis=0)[self.points % c.shape[1]]
        sizes = self._sums(self.numbers, np.abs(self.weights) * lengths)  # about ∫ |u|

        # Data at rest, or running along their wall, may not be made to cross it.
        rounding = NO_FLUX * sizes.sum()
        can_move, slight = flux_of_steps > rounding, ALONG_THE_WALL * sizes + rounding
        is_wall = dues.crossing <= slight
        passes_on = is_wall & (
            np.abs(dues.fluxes - self._sums(self.numbers, terms)) > flux_of_steps
        )
        charged = np.where(passes_on[self.numbers], self.owners.flat[self.points], self.numbers)
        lacking = dues.fluxes - self._sums(charged, terms)
        most = np.where(is_wall, np.maximum(flux_of_steps, slight), np.inf)
        is_stuck = np.abs(lacking) > np.where(can_move, most, rounding)
        if is_stuck.any():
            k = int(is_stuck.argmax())
            raise self._cannot_make_up(k, lacking[k], is_wall[k])
        return c + steps * (can_move * lacking / np.maximum(flux_of_steps, TINY))[self.owners]

    def _cannot_make_up(self, number: int, lacking: complex, is_wall: bool) -> DataError:
        name = self.names[number]
        if is_wall:
            return DataError(
                f"the entry {name} gives the walls before it a flux of {-lacking:.3g} where they "
                f"meet, and has no flux of its own to make that up with; put it before them"
            )
        owns = np.any((self.owners == number) & (self.own_weights != 0))
        lack = "with a normal part" if any(self.layout.peers.gather("own", owns)) else "at all"
        return DataError(
            f"the flux of {name} is off by {-lacking:.3g}, and it has no control point of its own "
            f"{lack} to make that up with; raise the degree, or refine the mesh there"
        )


def sides_of(layout: Layout, where: Where) -> Array:
    """The rows (cell, facet) of the outer facets that `where` picks."""
    picked = pick_entities(where, OuterBoundary(layout.mesh, layout.peers))
    if set(picked) != {layout.mesh.dim - 1}:
        raise DataError(f"a flux needs facets, but {where!r} stands for points or edges")
    ((_, cells, facets),) = layout.mesh.geometry.connectivity.sides_by_group([*picked.values()])
    check_outer(layout, cells, facets)
    return np.column_stack([cells, facets])
