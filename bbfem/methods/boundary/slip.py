"""Walls that slip: u·n = g.

A control point is not a value, so it need not be tangent to a curved wall. The conditions are on
the *values* at the wall's nodes, one for each smooth surface that meets there. Where the normal is
an axis all over a facet, they just fix that component, and the facet is an ordinary entry.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bbfem._arrays import Array, sorted_unique
from bbfem.data.samples import Data, Sample
from bbfem.dofs.layout import Layout, NormalValues
from bbfem.dofs.seams import SAME_TURN
from bbfem.errors import DataError, point_text
from bbfem.mesh.geometry import frames
from bbfem.mesh.topology.entities import Entities
from bbfem.methods.patch_data import SampleSite

from .constraints import dual_directions, node_matrices, normal_rows
from .entries import BoundaryEntry
from .normals import CREASE, facet_normals, facet_sizes, smooth_fans

#: A normal whose other components are below this is an axis. Rounding a curved cell's control
#: points tilts its sides by up to a tenth of it.
ALONG_AN_AXIS = 1e-10

#: A normal gives a further condition at a node if it has this much outside the directions that are
#: held there already. The two sides of a slit, or of a cusp under 0.6°, are one wall.
INDEPENDENT = 1e-2


def split_slip(
    layout: Layout, entries: list[BoundaryEntry]
) -> tuple[list[BoundaryEntry], list["Wall"]]:
    """The entries with each that slips made ordinary, and the walls that are not along an axis.

    Such a wall stays among the entries as a vector that is all free.
    """
    gdim, ordinary, walls = layout.mesh.gdim, list[BoundaryEntry](), []
    for entry in entries:
        if not entry.slips:
            ordinary.append(entry)
            continue
        taken = np.concatenate(entry.side_keys(layout))
        ordinary = [_without(layout, earlier, taken) for earlier in ordinary]
        normals = _normals_by_block(layout, entry)
        axes = [_signed_axes(n) for n in normals]
        present = layout.peers.gather("the axes of a wall", np.unique(np.concatenate(axes)))
        for axis in np.unique(np.concatenate(present)).tolist():
            rows = [np.flatnonzero(of_block == axis) for of_block in axes]
            part = entry.with_copies(rows)
            if axis == 0:
                layout.peers.refuse(f"slip on {entry.data.entry}, which is not along an axis,")
                walls.append(Wall(part, [n[:, :, kept] for n, kept in zip(normals, rows)]))
            ordinary.append(replace(part, data=_along(entry.data, axis, gdim), slips=False))
    return ordinary, walls


def _without(layout: Layout, entry: BoundaryEntry, taken: Array) -> BoundaryEntry:
    """Data that fix the whole vector give way where a later wall slips, or it could not."""
    if entry.data.free or entry.local_facets is None:
        return entry
    return entry.with_copies([np.flatnonzero(~np.isin(k, taken)) for k in entry.side_keys(layout)])


def _normals_by_block(layout: Layout, entry: BoundaryEntry) -> list[Array]:
    normals = iter(facet_normals(layout, [facets for facets in entry.blocks if len(facets)]))
    empty = (np.zeros((layout.mesh.gdim, b.shape.size(layout.degree), 0)) for b in entry.blocks)
    return [next(normals) if len(facets) else none for facets, none in zip(entry.blocks, empty)]


def _signed_axes(normals: Array) -> Array:
    """For each facet: ±(k + 1) if its normal is ± axis k at all nodes, and else 0."""
    counts = (np.abs(normals) > ALONG_AN_AXIS).any(axis=1).sum(axis=0)
    axes = np.arange(1, len(normals) + 1) @ np.round(normals[:, 0])
    return np.where(counts == 1, axes, 0).astype(int)


def _scalar(g: Data, sample: Sample) -> Array:
    values = g.evaluate(sample)
    if values.ndim > 1:
        raise DataError(f"slip takes u·n, which is a scalar, but {g.name} of {g.entry} is a vector")
    return values


def _along(g: Data, signed_axis: int, gdim: int) -> Data:
    """The vector g n for a normal of `_signed_axes`, with the other components free."""
    is_set = np.arange(1, gdim + 1) == abs(signed_axis)
    free = tuple(np.flatnonzero(~is_set).tolist())
    if signed_axis == 0:
        return Data(
            g.name,
            lambda sample: np.zeros(sample.x.shape),
            free=free,
            entry=g.entry,
            is_steady=True,
        )

    def evaluate(sample: Sample) -> Array:
        return np.outer(np.sign(signed_axis) * is_set, _scalar(g, sample)) + 0.0  # and not −0

    return replace(g, evaluate=evaluate, free=free, is_zero=False, is_field=False, integral=None)


@dataclass(frozen=True)
class Wall:
    """The facets of an entry that slips which are not along an axis."""

    entry: BoundaryEntry
    #: For each block, `(gdim, nodes, facets)`.
    normals: list[Array]

    @property
    def g(self) -> Data:
        return replace(self.entry.data, evaluate=partial(_scalar, self.entry.data))


class SlipConditions:
    """Which conditions the walls give beside the fixed dofs. That does not depend on time.

    `owners` has the number of the entry that fixes each component of `dofs`, or −1. A *row* is a
    node of a facet, and a *fan* is the rows of one smooth surface at one node.
    """

    def __init__(
        self,
        layout: Layout,
        walls: list[Wall],
        entries: list[BoundaryEntry],
        dofs: Array,
        owners: Array,
    ) -> None:
        self.layout, self.dofs, geometry = layout, dofs, layout.mesh.geometry
        #: The walls' blocks, each with its wall and its normals.
        self.blocks = [
            (w, b, n) for w in walls for b, n in zip(w.entry.blocks, w.normals) if len(b)
        ]
        self.points = [
            geometry.map(b).points(layout.element.lattice(b.shape)) for _, b, _ in self.blocks
        ]
        rows = [_rows(layout, b, n, wall.entry.number) for wall, b, n in self.blocks]
        count = sum(len(nodes) for nodes, *_ in rows)
        # Facets that are fixed in part only tell where a wall runs on smoothly into them.
        for entry in entries:
            if entry.local_facets and 0 < len(entry.data.free) < layout.mesh.gdim:
                for b in filter(len, entry.blocks):
                    normals = geometry.normals(b, layout.element.lattice(b.shape))
                    rows.append(_rows(layout, b, normals, -1))
        nodes, weighted, numbers = (np.concatenate(each, axis=-1) for each in zip(*rows))
        self._check_seams(nodes[:count], weighted[:, :count])
        fans = smooth_fans(nodes, weighted / frames.length(weighted))
        runs_on = np.isin(fans[:count], fans[count:])
        nodes, numbers, fans = nodes[:count], numbers[:count], fans[:count]
        means = np.array([np.bincount(fans, row[:count]) for row in weighted])[:, fans]
        self.nodes, self.normals = nodes, means / frames.length(means)

        # The latest entry speaks for a fan, and its fan comes first at the node.
        order = np.lexsort((-numbers, nodes))
        leaders = order[np.sort(np.unique(fans[order], return_index=True)[1])]
        fixed_by = owners[:, np.searchsorted(dofs, nodes)]
        least = np.where(runs_on, np.sin(CREASE), INDEPENDENT)
        on_free, on_fixed = self.normals * (fixed_by < 0), self.normals * (fixed_by >= 0)
        #: The rows that give constraints.
        self.kept = leaders[_independent(nodes[leaders], on_free[:, leaders], least[leaders])]
        is_later = (frames.length(on_free) < least) & (numbers > fixed_by.max(axis=0))
        later = leaders[is_later[leaders]]
        #: The rows whose directions an earlier entry has fixed, and which overrule its values.
        self.overruling = later[_independent(nodes[later], on_fixed[:, later], least[later])]
        self.on_fixed = on_fixed[:, self.overruling]

    def _check_seams(self, nodes: Array, normals: Array) -> None:
        if self.layout.seams is None or not self.layout.continuous:
            return
        x = np.hstack([points.reshape(len(points), -1) for points in self.points])
        _, first, copies = np.unique(nodes, return_index=True, return_inverse=True)
        turned = self.layout.seams.turned(normals, x, x[:, first[copies]])
        turns = frames.length(turned - normals) > SAME_TURN * frames.length(normals)
        if turns.any():
            raise DataError(
                f"a wall that slips meets a periodic seam that turns, at "
                f"{point_text(x[:, turns.argmax()])}. Shared dofs have the same components on both "
                f"sides, and cannot follow it; read the mesh without periodic=True"
            )

    def _g(self, t: float) -> Array:
        """At every row."""
        values, start = [], 0
        for (wall, facets, _), x in zip(self.blocks, self.points):
            nodes, dofs = self.layout.element.lattice(facets.shape), self.layout.dofs_on(facets)
            normals, start = self.normals[:, start : start + dofs.size], start + dofs.size
            site = SampleSite(facets, nodes, dofs.ravel())
            values.append(wall.g(Sample(x.reshape(len(x), -1).copy(), t, normals, site)))
        return np.concatenate(values)

    def at(self, c: Array, t: float) -> tuple[Array, NormalValues | None]:
        """The fixed control points `(gdim, dofs)` as the walls leave them, and the constraints."""
        g, rows = self._g(t), self.overruling
        c = c.astype(np.result_type(c, g))
        if len(rows):
            blocks = [facets for _, facets, _ in self.blocks]
            to_values, to_control_points, _ = node_matrices(self.layout, blocks, self.dofs)
            positions, normals = np.searchsorted(self.dofs, self.nodes[rows]), self.on_fixed.T
            lacking = g[rows] - (normals * (to_values @ c.T)[positions]).sum(axis=1)
            changes = (
                normal_rows(positions, dual_directions(positions, normals), len(self.dofs)).T
                @ lacking
            )
            c += (to_control_points @ changes.reshape(-1, len(c))).T
        kept = NormalValues(
            self.nodes[self.kept], self.normals.T[self.kept], g[self.kept].astype(c.dtype)
        )
        return c, kept if len(self.kept) else None

    @property
    def wall_dofs(self) -> Array:
        return sorted_unique(self.nodes)


def _rows(
    layout: Layout, facets: Entities, normals: Array, number: int
) -> tuple[Array, Array, Array]:
    """For each node of each facet: its dof, the normal times the facet's size, and the number."""
    nodes = layout.dofs_on(facets).T
    weighted = normals * facet_sizes(layout.mesh.geometry.map(facets))
    weighted = np.broadcast_to(weighted, (len(normals), *nodes.shape))
    return nodes.ravel(), weighted.reshape(len(normals), -1), np.full(nodes.size, number)


def _independent(nodes: Array, directions: Array, least: Array) -> Array:
    """Which directions have more than `least` outside those before them at their node.

    It is Gram–Schmidt at all nodes at once. The nodes ascend.
    """
    first = np.searchsorted(nodes, nodes)
    turns, is_kept = np.arange(len(nodes)) - first, np.zeros(len(nodes), dtype=bool)
    outside = np.tile(np.eye(len(directions)), (len(nodes), 1, 1))
    for turn in range(turns.max(initial=-1) + 1):
        rows = np.flatnonzero(turns == turn)
        new = np.einsum("rij,jr->ri", outside[first[rows]], directions[:, rows])
        lengths = np.linalg.norm(new, axis=1)
        is_kept[rows] = is_new = lengths > least[rows]
        unit = new[is_new] / lengths[is_new, None]
        outside[first[rows[is_new]]] -= unit[:, :, None] * unit[:, None]
    return is_kept
