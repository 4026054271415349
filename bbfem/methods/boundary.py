"""Data on the boundary: the entries that a user gives, and the dofs that they fix."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array, frozen
from ..data.kinds import Target, as_data
from ..data.samples import Data, common_components
from ..dofs.layout import Fixed, Layout
from ..dofs.patch import Patch
from ..errors import DataError, warn
from ..mesh.keys import number_sets, padded
from .interpolation import Options, interpolate_pieces, overlay
from .normals import check_outer, normals_of
from .norms import distance
from .periodic import warn_of_jumps
from .pieces import Piece
from .where import Boundary, facets_of


@dataclass(frozen=True)
class Entry:
    """Data on some sides. An interior facet is a side of each of its cells."""

    data: Data
    cells: Array
    facets: Array
    #: For each side, a number that the other sides of the same facet have too.
    rows: Array


def entries_of(layout: Layout, data: Any, target: Target) -> list[Entry]:
    """Data for the whole boundary, or `{where: data}`."""
    mesh, peers = layout.mesh, layout.peers
    boundary = Boundary(mesh, peers)
    for fault in mesh.faults:
        warn(fault)
    if isinstance(data, Mapping):
        if not data:
            raise DataError("the boundary data have no entry; give {where: data}")
        picked = [(facets_of(where, boundary), value) for where, value in data.items()]
    else:
        picked = [(boundary.facets, data)]
        if not any(peers.gather("outer facets", len(picked[0][0]))):
            raise DataError("the mesh is closed: it has no boundary facet to hold data")
    entries = []
    for vertices, value in picked:
        rows, cells, facets = mesh.geometry.connectivity.sides(vertices)
        entries.append(
            Entry(as_data(value, replace(target, on_boundary=True)), cells, facets, rows)
        )
        if entries[-1].data.uses_normal:
            check_outer(layout, cells, facets)
    return entries


def shares(layout: Layout, entries: list[Entry], component: int) -> list[Array]:
    """For each entry, the share of its facet that each side holds; 0 if a later entry has it."""
    cells = layout.mesh.geometry.connectivity
    vertices = np.concatenate(
        [cells.facet_vertices(entry.cells, entry.facets) for entry in entries]
    )
    claims = [-1 if component in entry.data.free else k for k, entry in enumerate(entries)]
    counts = [len(entry.cells) for entry in entries]
    ours = np.repeat(claims, counts)
    more, theirs = layout.peers.others("entries on the cut", vertices, ours)
    facet, claim = number_sets(padded([vertices, more]))[0], np.append(ours, theirs)
    latest = np.zeros(len(facet), dtype=np.int64)
    np.maximum.at(latest, facet, claim)
    wins = claim == latest[facet]
    found = wins / np.maximum(np.bincount(facet, wins), 1)[facet]
    return np.split(found, np.cumsum(counts))[:-1]


@dataclass(frozen=True)
class Jump:
    """How far the data of an entry are from those of a later one, at a node where the two meet."""

    size: float
    earlier: int
    later: int
    place: tuple[float, ...]


class Condition:
    """All of a Dirichlet condition that does not depend on time."""

    def __init__(self, layout: Layout, entries: list[Entry], options: Options) -> None:
        self.layout, self.entries, self.options = layout, entries, options
        self.pieces, sides = [], []
        for entry in entries:
            own = np.column_stack([entry.cells, entry.facets])
            if layout.continuous:  # either cell of an interior facet will do
                own = own[np.unique(entry.rows, return_index=True)[1]]
            patch = layout.trace(*own.T)
            normals = normals_of(layout, patch) if entry.data.uses_normal else None
            self.pieces.append(Piece(patch, entry.data, normals))
            sides.append(own)
        width = layout.mesh.geometry.connectivity.width
        self.sides = np.column_stack(
            np.divmod(np.unique(np.concatenate(sides) @ [width, 1]), width)
        )
        # The dofs that can be fixed, ascending, and where each piece's and the shared ones stand.
        dofs = [np.asarray(piece.patch.dofs) for piece in self.pieces] + [layout.peers.shared]
        self.support = np.unique(np.concatenate(dofs))
        *self.places, self.shared = (np.searchsorted(self.support, some) for some in dofs)

    def at(self, t: float) -> Fixed:
        peers = self.layout.peers
        results, shape = interpolate_pieces(self.pieces, replace(self.options, t=t), peers)
        for entry, c in results.items():
            warn_of_jumps(self.pieces[entry], t, c)
        values, entries = overlay(self.pieces, results, self.places, len(self.support), shape)
        cut = (slice(None), self.shared)
        values[cut], entries[cut] = peers.settle(values[cut], entries[cut])

        dofs, values = self.support, values.T.reshape(-1)
        if shape:
            dofs = (dofs[:, None] * shape[0] + np.arange(shape[0])).reshape(-1)
        if entries.min(initial=0) < 0:
            fixed = entries.T.reshape(-1) >= 0
            dofs, values = dofs[fixed], values[fixed]
        return Fixed(self.layout, frozen(dofs), frozen(values), shape, self.sides)

    def error(self, t: float, norm: str) -> float:
        peers = self.layout.peers
        results, _ = interpolate_pieces(self.pieces, replace(self.options, t=t), peers)
        parts = [(self.pieces[entry], c) for entry, c in results.items()]
        return distance(parts, t, norm, self.options.threads, peers)

    def largest_jump(self, t: float) -> Jump | None:
        """The later entry keeps the shared control points, so the earlier is off by this nearby."""
        layout, pieces = self.layout, self.pieces
        values = {k: _at_all_nodes(piece, t) for k, piece in enumerate(pieces) if piece.patch.size}
        found = layout.peers.gather("components", [v.shape[:-1] for v in values.values()])
        shape = common_components(one for some in found for one in some)
        final, winners = overlay(pieces, values, self.places, len(self.support), shape)
        cut = (slice(None), self.shared)
        final[cut], winners[cut] = layout.peers.settle(final[cut], winners[cut])

        jumps = []
        for component in range(len(final)):
            for k, held in enumerate(shares(layout, self.entries, component)):
                entry = self.entries[k]
                if component in entry.data.free or not held.any():
                    continue
                # Only the facets that it keeps count: on the others, it is simply overruled.
                blocks = layout.mesh.geometry.connectivity.facet_blocks(
                    entry.cells[held > 0], entry.facets[held > 0]
                )
                dofs = np.asarray(pieces[k].patch.dofs)
                kept = np.isin(dofs, np.concatenate([layout.dofs_on(b).ravel() for _, b in blocks]))
                later = winners[component, self.places[k]]
                sizes = np.abs(
                    np.atleast_2d(values[k])[component] - final[component, self.places[k]]
                )
                sizes *= kept & (later > k)
                node = int(np.argmax(sizes))
                if sizes[node] > 1e-12 * np.abs(final).max():
                    place = _node(pieces[k].patch, node)
                    jumps.append(Jump(float(sizes[node]), k, int(later[node]), place))
        everyones = [jump for some in layout.peers.gather("jumps", jumps) for jump in some]
        return max(everyones, key=lambda jump: jump.size, default=None)


def _at_all_nodes(piece: Piece, t: float) -> Array:
    """The data at the nodes of a patch, `(..., size)`."""
    parts = (piece.at_nodes(block, run, t) for block in piece.patch.blocks for run in block.runs)
    return np.concatenate(
        [part.swapaxes(-1, -2).reshape(*part.shape[:-2], -1) for part in parts], axis=-1
    )


def _node(patch: Patch, position: int) -> tuple[float, ...]:
    block = next(block for block in patch.blocks if position < block.stop)
    entity, own = divmod(position - block.start, block.width)
    points = patch.geometry.map(block.entities[entity : entity + 1]).points(block.stencil.nodes)
    return tuple(points[:, own, 0].tolist())
