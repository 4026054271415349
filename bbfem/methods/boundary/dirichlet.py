"""Data on the boundary: the entries that a user gives, and the dofs that they fix."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bbfem._arrays import Array, frozen, sorted_unique
from bbfem.cells.shapes import SIMPLICES
from bbfem.data.kinds import Target
from bbfem.data.samples import Data
from bbfem.dofs.layout import FixedDofs, Layout
from bbfem.dofs.patch import Patch
from bbfem.errors import DataError, warn
from bbfem.mesh.topology.entities import Entities
from bbfem.mesh.topology.keys import number_sets, stack_padded
from bbfem.methods.evaluation.norms import distance
from bbfem.methods.interpolation.patches import Options, interpolate_pieces, overlay
from bbfem.methods.patch_data import PatchData, agreed_components, broadcast, entry_data
from bbfem.methods.periodic import warn_of_jumps

from .normals import check_outer, normals_of
from .where import OuterBoundary, places_of


@dataclass(frozen=True)
class BoundaryEntry:
    """Data on some facets, edges or vertices, each in every cell that has it."""

    #: The place of the user's entry. One that mixes facets, edges and vertices is several here.
    number: int
    data: Data
    #: Blocks of one dimension, and for each entity a number that its copies have too.
    blocks: list[Entities]
    rows: list[Array]
    #: For facets: which facet of its cell each is.
    facets: list[Array] | None

    def once(self) -> "BoundaryEntry":
        """With each entity in one of its cells only."""
        firsts = [np.unique(rows, return_index=True)[1] for rows in self.rows]
        blocks = [block[first] for block, first in zip(self.blocks, firsts)]
        rows = [own[first] for own, first in zip(self.rows, firsts)]
        facets = [a[first] for a, first in zip(self.facets or [], firsts)] or None
        return BoundaryEntry(self.number, self.data, blocks, rows, facets)


def entries_of(layout: Layout, data: Any, target: Target) -> list[BoundaryEntry]:
    """Data for the whole boundary, or `{where: data}`."""
    mesh, peers, cells = layout.mesh, layout.peers, layout.mesh.geometry.connectivity
    boundary = OuterBoundary(mesh, peers)
    for fault in mesh.faults:
        warn(fault)
    if isinstance(data, Mapping):
        if not data:
            raise DataError("the boundary data have no entry; give {where: data}")
        picked = [places_of(where, boundary) for where in data]
    else:
        picked, data = [{mesh.dim - 1: boundary.facets}], {None: data}
        if not any(peers.gather("outer facets", len(boundary.facets))):
            raise DataError("the mesh is closed: it has no boundary facet to hold data")
    sides = iter(
        cells.sides_by_group([some[mesh.dim - 1] for some in picked if mesh.dim - 1 in some])
    )
    entries = []
    for number, (places, (where, value)) in enumerate(zip(picked, data.items())):
        own = entry_data(where, value, replace(target, on_boundary=True))
        for dim, vertices in places.items():
            if dim == mesh.dim - 1:
                rows, holders, facets = next(sides)
                if own.uses_normal:
                    check_outer(layout, holders, facets)
                order, blocks = zip(*cells.facet_blocks(holders, facets))
                entries.append(
                    BoundaryEntry(
                        number,
                        own,
                        list(blocks),
                        [rows[k] for k in order],
                        [facets[k] for k in order],
                    )
                )
            elif own.uses_normal:
                raise DataError(
                    f"the data of {own.entry} use the normal, but {SIMPLICES[dim].plural} have none"
                )
            else:
                rows, block = cells.in_every_cell(SIMPLICES[dim], vertices)
                entries.append(BoundaryEntry(number, own, [block], [rows], None))
    return entries


def shares(layout: Layout, entries: list[BoundaryEntry], component: int) -> list[list[Array]]:
    """For each block of each entry, the share of its entity that each copy holds.

    It is 0 where a later entry has the entity.
    """
    blocks = [(k, block) for k, entry in enumerate(entries) for block in entry.blocks]
    vertices = stack_padded([block.vertices.T for _, block in blocks])
    claims = [-1 if component in entries[k].data.free else k for k, _ in blocks]
    counts = [len(block) for _, block in blocks]
    ours = np.repeat(claims, counts)
    more, theirs = layout.peers.from_other_parts("entries on the cut", vertices, ours)
    entity, claim = number_sets(stack_padded([vertices, more]))[0], np.append(ours, theirs)
    latest = np.zeros(len(entity), dtype=np.int64)
    np.maximum.at(latest, entity, claim)
    wins = claim == latest[entity]
    found = iter(
        np.split(wins / np.maximum(np.bincount(entity, wins), 1)[entity], np.cumsum(counts))
    )
    return [[next(found) for _ in entry.blocks] for entry in entries]


@dataclass(frozen=True)
class Jump:
    """How far the data of an entry are from those of a later one, at a node where the two meet."""

    size: float
    earlier: int
    later: int
    place: tuple[float, ...]


class DirichletCondition:
    """All of a Dirichlet condition that does not depend on time."""

    def __init__(self, layout: Layout, entries: list[BoundaryEntry], options: Options) -> None:
        self.layout, self.entries, self.options = layout, entries, options
        self.pieces, sides = [], [np.zeros((0, 2), dtype=np.int64)]
        for entry in entries:
            entry = entry.once() if layout.continuous else entry
            patch = layout.trace(entry.blocks)
            normals = normals_of(layout, patch) if entry.data.uses_normal else None
            self.pieces.append(PatchData(patch, entry.data, normals))
            sides += map(
                np.column_stack, zip([b.cell_numbers for b in entry.blocks], entry.facets or [])
            )
        width = layout.mesh.geometry.connectivity.width
        self.sides = np.column_stack(
            np.divmod(sorted_unique(np.concatenate(sides) @ [width, 1]), width)
        )
        # The dofs that can be fixed, ascending, and where each piece's and the shared ones stand.
        dofs = [np.asarray(piece.patch.dofs) for piece in self.pieces] + [layout.peers.shared]
        self.support = sorted_unique(np.concatenate(dofs))
        *self.places, self.shared = (np.searchsorted(self.support, some) for some in dofs)

    def at(self, t: float) -> FixedDofs:
        peers = self.layout.peers
        results, shape = interpolate_pieces(self.pieces, replace(self.options, t=t), peers)
        for entry, c in results.items():
            warn_of_jumps(self.pieces[entry], t, c)
        values, entries = overlay(self.pieces, results, self.places, len(self.support), shape)
        cut = (slice(None), self.shared)
        values[cut], entries[cut] = peers.latest_shared(values[cut], entries[cut])

        dofs, values = self.support, values.T.reshape(-1)
        if shape:
            dofs = (dofs[:, None] * shape[0] + np.arange(shape[0])).reshape(-1)
        if entries.min(initial=0) < 0:
            fixed = entries.T.reshape(-1) >= 0
            dofs, values = dofs[fixed], values[fixed]
        return FixedDofs(self.layout, frozen(dofs), frozen(values), shape, self.sides)

    def error(self, t: float, norm: str) -> float:
        peers = self.layout.peers
        results, _ = interpolate_pieces(self.pieces, replace(self.options, t=t), peers)
        parts = [(self.pieces[entry], c) for entry, c in results.items()]
        return distance(parts, t, norm, self.options.threads, peers)

    def largest_jump(self, t: float) -> Jump | None:
        """The later entry keeps the shared control points, so the earlier is off by this nearby."""
        layout, pieces = self.layout, self.pieces
        values = {k: _at_all_nodes(piece, t) for k, piece in enumerate(pieces) if piece.patch.size}
        shape = agreed_components(
            [(pieces[k].data, v.shape[:-1]) for k, v in values.items()], layout.peers
        )
        values = {k: broadcast(v, shape, 1) for k, v in values.items()}
        final, winners = overlay(pieces, values, self.places, len(self.support), shape)
        cut = (slice(None), self.shared)
        final[cut], winners[cut] = layout.peers.latest_shared(final[cut], winners[cut])

        jumps, numbers = [], np.array([entry.number for entry in self.entries])
        for component in range(len(final)):
            for k, held in enumerate(shares(layout, self.entries, component)):
                entry = self.entries[k]
                if component in entry.data.free or not any(map(np.any, held)):
                    continue
                # Only the facets that it keeps count: on the others, it is simply overruled.
                blocks = [block[np.flatnonzero(share)] for block, share in zip(entry.blocks, held)]
                dofs = np.asarray(pieces[k].patch.dofs)
                kept = np.isin(dofs, np.concatenate([layout.dofs_on(b).ravel() for b in blocks]))
                later = winners[component, self.places[k]]
                sizes = np.abs(
                    np.atleast_2d(values[k])[component] - final[component, self.places[k]]
                )
                sizes *= kept & (numbers[later] > entry.number)
                node = int(np.argmax(sizes))
                if sizes[node] > 1e-12 * np.abs(final).max():
                    place = _node(pieces[k].patch, node)
                    jumps.append(
                        Jump(float(sizes[node]), entry.number, int(numbers[later[node]]), place)
                    )
        everyones = [jump for some in layout.peers.gather("jumps", jumps) for jump in some]
        return max(everyones, key=lambda jump: jump.size, default=None)


def _at_all_nodes(piece: PatchData, t: float) -> Array:
    """The data at the nodes of a patch, `(..., size)`."""
    parts = (
        piece.at_nodes(block, run, t) for block in piece.patch.dof_blocks for run in block.chunks
    )
    return np.concatenate(
        [part.swapaxes(-1, -2).reshape(*part.shape[:-2], -1) for part in parts], axis=-1
    )


def _node(patch: Patch, position: int) -> tuple[float, ...]:
    block = next(block for block in patch.dof_blocks if position < block.stop)
    entity, own = divmod(position - block.start, block.dofs_per_entity)
    points = patch.geometry.map(block.entities[entity : entity + 1]).points(block.stencil.nodes)
    return tuple(points[:, own, 0].tolist())
