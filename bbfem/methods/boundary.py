"""Data on the boundary: the entries that a user gives, and the dofs that they fix."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array, frozen
from ..data.kinds import Target, as_data
from ..data.samples import Data
from ..dofs.layout import Fixed, Layout
from ..errors import DataError
from .interpolation import Options, interpolate_pieces, overlay
from .normals import check_outer, mean_normals
from .norms import distance
from .periodic import warn_of_jumps
from .pieces import Piece
from .where import facets_of, outer_facets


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
    if isinstance(data, Mapping):
        if not data:
            raise DataError("the boundary data have no entry; give {where: data}")
        picked = [(facets_of(where, mesh, peers), value) for where, value in data.items()]
    else:
        picked = [(outer_facets(mesh, peers), data)]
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


class Condition:
    """All of a Dirichlet condition that does not depend on time."""

    def __init__(self, layout: Layout, entries: list[Entry], options: Options) -> None:
        self.layout, self.options = layout, options
        self.pieces, sides = [], []
        for entry in entries:
            own = np.column_stack([entry.cells, entry.facets])
            if layout.continuous:  # either cell of an interior facet will do
                own = own[np.unique(entry.rows, return_index=True)[1]]
            patch = layout.trace(*own.T)
            normals = mean_normals(layout, patch) if entry.data.uses_normal else None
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
