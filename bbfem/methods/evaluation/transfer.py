"""Fields and values at the nodes, as data for a space.

Where a field jumps at a node, each new cell at the node sees the value on its own side. If those
differ and the cells share the node's dof, it gets the value midway between the extremes. That is
the same all along a jump between two constants, however many cells lie on either side.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from bbfem._arrays import Array, joined_ranges, real_columns, sorted_unique, values_like
from bbfem.cells.grids import Grid
from bbfem.data.samples import Data, Sample
from bbfem.data.tables.interpolant import Outside
from bbfem.dofs.layout import Layout
from bbfem.errors import DataError
from bbfem.mesh.geometry.frames import with_gdim
from bbfem.mesh.topology.entities import Entities
from bbfem.methods.interpolation.control_points import Options, interpolate
from bbfem.methods.patch_data import PatchData, SampleSite

from . import locating
from .locating import Located
from .values import values_in_cells

#: A field's values on the sides of some points: each one's point, and the values `(width, any)`.
Sides = tuple[Array, Array]


#: The points of a sample as their own cells see them, and then as seen from other sides.
Views = list[Located]


@dataclass
class _Found:
    """What is known of the points of one sample."""

    #: Whether the points are nodes of the new space.
    are_nodes: bool = True
    views: Views | None = None
    #: The points that are clearly outside the old mesh, if `outside` is given.
    lost: Array | None = None
    #: The coefficients of the two steps that were asked for last, each with its values.
    steps: tuple[tuple[Array, Array], ...] = ()


class Transfer:
    """Evaluates the fields of an `old` space at the sample points of a `new` one."""

    def __init__(self, old: Layout, new: Layout, remembers_nodes: bool, outside: Outside) -> None:
        self.outside = outside
        #: For each sample of nodes: where they are in the old mesh, and the last steps' values.
        self._known: dict[bytes, _Found] | None = {} if remembers_nodes else None
        self.old, self.new, self.geometry = old, new, new.mesh.geometry
        self.is_same_mesh = old.mesh.geometry.same_as(self.geometry)
        self._is_old_mesh = cache(old.mesh.geometry.same_as)
        if not self.is_same_mesh:
            old.peers.refuse("moving a field to another mesh or partition")

    @cached_property
    def may_jump(self) -> bool:
        """A continuous field can too, across a slit of its mesh that the new mesh lacks."""
        return not self.old.continuous or (not self.is_same_mesh and bool(self.old.mesh.faults))

    def values(self, coefficients: Array, sample: Sample, remote: Sides | None) -> Array:
        """The values `(..., points)`. `remote` is from `sides_on_other_parts`."""
        if self._known is None or sample.site.dofs is None:
            return self._values(coefficients, sample, remote, _Found(sample.site.dofs is not None))
        key = sample.x.tobytes() + sample.site.entities.cell_numbers.tobytes()
        found = self._known.setdefault(key, _Found())
        for of_step, values in found.steps:
            if of_step is coefficients:
                return values
        values = self._values(coefficients, sample, remote, found)
        found.steps = (*found.steps[-1:], (coefficients, values))
        return values

    def _values(
        self, coefficients: Array, sample: Sample, remote: Sides | None, found: _Found
    ) -> Array:
        site: SampleSite = sample.site
        c = real_columns(coefficients)
        if site.overlap and self._is_old_mesh(site.overlap[0]):
            return values_like(coefficients, self._on_same_mesh(c, *site.overlap[1:]))
        values, (points, others) = self._sides(c, site.entities, site.grid, sample.x, found)
        if site.dofs is not None and remote and len(remote[0]) and self._is_shared(site.entities):
            dofs = np.r_[site.dofs].reshape(len(site.entities), -1).T.ravel()
            starts, stops = (np.searchsorted(remote[0], dofs, side) for side in ("left", "right"))
            points = np.append(points, np.repeat(np.arange(len(dofs)), stops - starts))
            others = np.hstack([others, remote[1][:, joined_ranges(starts, stops)]])
        values = values_like(coefficients, _midway(values, points, others))
        if found.lost is not None and self.outside != "nearest":
            values[..., found.lost] = self.outside
        return values

    def sides_on_other_parts(self, coefficients: Array) -> Sides:
        """What the cells of other ranks see at the dofs that they share, by ascending dof."""
        peers, c = self.new.peers, real_columns(coefficients)
        dofs, sides = [np.zeros(0, dtype=np.int64)], [np.zeros((c.shape[1], 0))]
        if peers.is_part and self.new.continuous and any(peers.gather("jumps", self.may_jump)):
            for block in self.new.patch.dof_blocks:
                shared = peers.shared[(block.start <= peers.shared) & (peers.shared < block.stop)]
                rows = sorted_unique((shared - block.start) // block.dofs_per_entity)
                if len(rows):
                    entities, nodes = block.entities[rows], block.stencil.nodes
                    x = self.geometry.map(entities).points(nodes).reshape(self.geometry.gdim, -1)
                    values, (points, others) = self._sides(c, entities, nodes, x, _Found())
                    at_nodes = block.closure(rows)[: block.dofs_per_entity].ravel()
                    dofs += [at_nodes, at_nodes[points]]
                    sides += [values, others]
            arrived = peers.at_shared_dofs("sides", np.concatenate(dofs), np.hstack(sides).T)
            order = np.argsort(arrived[0])
            return arrived[0][order], arrived[1][order].T
        return dofs[0], sides[0]

    def _is_shared(self, entities: Entities) -> bool:
        """Whether all cells at these entities have one value there."""
        return self.new.continuous and entities.shape.dim < self.new.mesh.dim

    def _sides(
        self, c: Array, entities: Entities, grid: Grid, x: Array, found: _Found
    ) -> tuple[Array, Sides]:
        """The values `(width, points)` that the entities' own cells see, and the other sides'."""
        none = np.zeros(0, dtype=np.int64), np.zeros((c.shape[1], 0))
        if self.is_same_mesh:
            values = self._on_same_mesh(c, entities, grid)
            if not self.may_jump or not self._is_shared(entities):
                return values, none
            copies, grid, points = self._copies(entities, np.arange(len(entities)), grid)
            return values, (points, self._on_same_mesh(c, copies, grid))

        own, *sides = found.views = found.views or self._views(entities, grid, x, found)
        return self._at(c, own), (
            np.concatenate([none[0], *(side.numbers for side in sides)]),
            np.hstack([none[1], *(self._at(c, side) for side in sides)]),
        )

    def _views(self, entities: Entities, grid: Grid, x: Array, found: _Found) -> Views:
        if self.outside is not None:
            # An integral over cells must end where the old mesh does, or it would gain mass.
            in_cells = entities.shape.dim == self.new.mesh.dim
            if in_cells and self.old.mesh.dim < self.new.mesh.dim and self.outside != "nearest":
                raise DataError(
                    "the field's mesh has fewer dimensions, so nearly all is outside it"
                )
            inside, found.lost = self.old.mesh.locator.within_reach(
                x, found.are_nodes or not in_cells
            )
            x = with_gdim(inside, len(x))
        located = locating.locate(self.old, self.geometry, entities, x)
        self.old.mesh.locator.check_found(x, located.cells)
        near, were_past = locating.from_own_side(self.old, located)
        if len(near) == 0 or not self.may_jump:
            return [located]
        if self._is_shared(entities):
            *sides, on_jump = self._from_every_cell(entities, grid, near)
        else:
            sides, on_jump = [], located[near[~were_past]]
            if not self.new.continuous:  # the side of its centre decides, if that is on a side
                on_jump = on_jump[np.flatnonzero(locating.runs_along_a_facet(self.old, on_jump))]
        return [located, *sides, *locating.from_every_side(self.old, self.geometry, on_jump)]

    def _from_every_cell(
        self, entities: Entities, grid: Grid, near: Array
    ) -> tuple[Located, Located]:
        """The points `near` a jump as each new cell at them sees them, and those that are on it."""
        copies, grid, points = self._copies(entities, sorted_unique(near % len(entities)), grid)
        x = self.geometry.map(copies).points(grid).reshape(self.geometry.gdim, -1)
        located = locating.locate(self.old, self.geometry, copies, x)
        located.numbers[:] = points
        located = located[np.flatnonzero(np.isin(points, near) & (located.cells >= 0))]
        rows, were_past = locating.from_own_side(self.old, located)
        return located, located[rows[~were_past]]

    def _copies(self, entities: Entities, rows: Array, grid: Grid) -> tuple[Entities, Grid, Array]:
        """Some entities in every cell, their points, and which of the sample each of those is."""
        connectivity = self.geometry.connectivity
        of_copies, copies = connectivity.in_every_cell(entities.shape, entities.vertices.T[rows])
        points = len(entities) * np.arange(len(grid))[:, None] + rows[of_copies]
        return copies, grid.in_rows(rows[of_copies]), points.ravel()

    def _on_same_mesh(self, c: Array, entities: Entities, grid: Grid) -> Array:
        by_entity = c[self.old.dofs_on(entities)].T
        return grid.convex_values(self.old.degree, by_entity).reshape(c.shape[1], -1)

    def _at(self, c: Array, points: Located) -> Array:
        return values_in_cells(self.old, c, points.x, points.cells, points.closest)


def _midway(values: Array, points: Array, others: Array) -> Array:
    """At each point, the mean of the least and the greatest of its value and its `others`.

    Vectors are compared by a sum with unrelated weights. The mean of two whole vectors keeps any
    linear relation between the components, such as a sum of 1.
    """
    if len(points) == 0:
        return values
    weights, ends = 1 / np.sqrt(np.arange(len(values)) + np.pi), []
    for sign in (1, -1):
        best, heights, end = sign * weights @ values, sign * weights @ others, values.copy()
        np.maximum.at(best, points, heights)
        is_best = heights == best[points]
        end[:, points[is_best]] = others[:, is_best]
        ends.append(end)
    return (ends[0] + ends[1]) / 2


def from_nodal_values(layout: Layout, values: Array) -> Data:
    if np.iscomplexobj(values):
        pairs = from_nodal_values(layout, real_columns(values))
        return replace(pairs, evaluate=lambda sample: values_like(values, pairs.evaluate(sample)))

    @cache
    def interpolant() -> Array:
        c = np.empty(values.shape)
        c[layout.patch.space_dofs(slice(None))] = interpolate(
            PatchData(layout.patch, data), Options()
        ).T
        return c

    def evaluate(sample: Sample) -> Array:
        site: SampleSite = sample.site
        if site.dofs is None:  # between the nodes, the values stand for their interpolant
            c = interpolant()[layout.dofs_on(site.entities)].T
            at_points = site.grid.convex_values(layout.degree, c)
            return at_points.reshape(*values.shape[1:], -1)
        by_entity = values[site.dofs].reshape(len(site.entities), -1, *values.shape[1:])
        return by_entity.T.reshape(*values.shape[1:], -1)

    data = Data("the array of values", evaluate, spaces=lambda t: [layout], is_field=True)
    return data
