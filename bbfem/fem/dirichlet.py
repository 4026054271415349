"""Dirichlet data: the dofs that a boundary condition fixes, and their values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Array, frozen
from ..errors import DataError
from ..poly.orders import Order
from .bounds import Bounds
from .chunks import thread_count
from .data import Shape, as_data, checked_time
from .interpolation import Piece, interpolate_pieces, overlay
from .norms import distance
from .system import constrain
from .trace import trace
from .where import facets_of, outer_facets

if TYPE_CHECKING:
    from .space import Space


class Dirichlet:
    """A boundary condition at one time. `Space.dirichlet` makes it.

    Attributes
    ----------
    space : Space
    dofs : (fixed,) array
        Ascending positions in `field.coefficients.reshape(-1)`.
    values : (fixed,) array
        The control points that stand there.
    t : float
    """

    def __init__(
        self,
        space: Space,
        dofs: Array,
        values: Array,
        shape: Shape,
        t: float,
        sides: Array,
        condition: Condition | None = None,
    ) -> None:
        self.space, self.dofs, self.values, self.t = space, frozen(dofs), frozen(values), t
        #: The shape of a value, and the facets that hold data as rows of (cell, opposite corner).
        self._shape, self._sides = shape, sides
        self._condition = condition

    @cached_property
    def cells(self) -> Array:
        """The cells that have a fixed dof, ascending. A single vertex is enough."""
        fixed = np.zeros(self.space.size, dtype=bool)
        fixed[self.dofs // self._width] = True
        return frozen(np.flatnonzero(self.space._by_cell(fixed).any(axis=1)))

    def mask(self, order: Order = "lex") -> Array:
        """Which control points of `cells` are fixed: `(len(cells), basis[, components])`."""
        return self.space._by_cell(self._scattered(True), order, self.cells)

    def control_points(self, order: Order = "lex") -> Array:
        """The fixed control points of `cells`, and zero for the others. Shaped as `mask`."""
        return self.space._by_cell(self._scattered(self.values), order, self.cells)

    def at(self, t: float) -> Dirichlet:
        """The same condition at another time. Only the data are evaluated again."""
        with self.space._peers.together():
            return self._source("at(t)").at(checked_time(t))

    def error(self, norm: str = "max") -> float:
        """The distance on the boundary from each entry's data to its interpolant.

        Each entry is measured alone, so a jump where two meet does not count. `norm` is as in
        `Field.error`.
        """
        with self.space._peers.together():
            return self._source("error()").error(self.t, norm)

    def apply(self, A: Any, b: Any) -> tuple[Any, Array]:
        """A new system `(A, b)` of the same size whose solution meets the condition.

        Fixed rows and columns become those of the identity and the columns' effect moves to `b`,
        so a symmetric matrix stays symmetric. A sparse `A` comes back in CSR format, or CSC if it
        was so; a dense one stays dense.
        """
        self.space._peers.refuse("bc.apply")
        return constrain(A, b, self.dofs, self.values, self.space.size * self._width)

    def __repr__(self) -> str:
        kind = f" of {self._shape[0]} components" if self._shape else ""
        return f"<Dirichlet: {len(self.dofs)} fixed dofs{kind} at t = {self.t:g}, on {self.space}>"

    @property
    def _width(self) -> int:
        return prod(self._shape)

    def _scattered(self, values: Array | bool) -> Array:
        """An array like a field's coefficients, with `values` at the fixed dofs and else zero."""
        full = np.zeros((self.space.size, *self._shape), dtype=np.result_type(values))
        full.reshape(-1)[self.dofs] = values
        return full

    def _source(self, call: str) -> Condition:
        if self._condition is None:
            raise DataError(
                f"{call} needs the data, but a saved condition holds only its values at "
                f"t = {self.t:g}; call space.dirichlet again"
            )
        return self._condition

    def __getstate__(self) -> dict[str, Any]:
        """The data are closures, so a pickle keeps the values alone, as a file does."""
        return self.__dict__ | {"_condition": None}


@dataclass(frozen=True)
class Condition:
    """All of a boundary condition that does not depend on time."""

    space: Space
    pieces: list[Piece]
    bounds: Bounds | None
    threads: int
    #: The dofs that can be fixed, ascending, and where each piece's and the shared ones stand.
    support: Array
    places: list[Array]
    shared: Array
    sides: Array

    def at(self, t: float) -> Dirichlet:
        peers = self.space._peers
        results, shape = interpolate_pieces(self.pieces, t, self.bounds, self.threads, peers)
        values, entries = overlay(self.pieces, results, self.places, len(self.support), shape)
        cut = (slice(None), self.shared)
        values[cut], entries[cut] = peers.settle(values[cut], entries[cut])
        dofs, values = self.support, values.T.reshape(-1)
        if shape:
            dofs = (dofs[:, None] * shape[0] + np.arange(shape[0])).reshape(-1)
        if entries.min(initial=0) < 0:
            fixed = entries.T.reshape(-1) >= 0
            dofs, values = dofs[fixed], values[fixed]
        return Dirichlet(self.space, dofs, values, shape, t, self.sides, self)

    def error(self, t: float, norm: str) -> float:
        peers = self.space._peers
        results, _ = interpolate_pieces(self.pieces, t, self.bounds, self.threads, peers)
        parts = [(self.pieces[entry], c) for entry, c in results.items()]
        return distance(parts, t, norm, self.threads, peers)


def condition(space: Space, data: Any, bounds: Bounds | None, workers: int | None) -> Condition:
    """Find the facets of each entry, and their dofs."""
    mesh, peers = space.mesh, space._peers
    if isinstance(data, Mapping):
        if not data:
            raise DataError("the Dirichlet data have no entry; give {where: data}")
        entries = [(facets_of(where, mesh, peers), value) for where, value in data.items()]
    else:
        entries = [(outer_facets(mesh, peers), data)]
        if not any(peers.gather(len(entries[0][0]))):
            raise DataError("the mesh is closed: it has no boundary facet to hold Dirichlet data")
    pieces = []
    for facets, value in entries:
        internal = as_data(value, space, on_boundary=True)
        pieces.append(Piece(trace(space, facets, internal.uses_normal), internal))
    dofs = [np.asarray(piece.patch.dofs) for piece in pieces] + [peers.shared]
    support = np.unique(np.concatenate(dofs))
    *places, shared = (np.searchsorted(support, some) for some in dofs)
    codes = [piece.patch.cells * (mesh.dim + 1) + piece.patch.opposite for piece in pieces]
    sides = np.column_stack(np.divmod(np.unique(np.concatenate(codes)), mesh.dim + 1))
    return Condition(space, pieces, bounds, thread_count(workers), support, places, shared, sides)
