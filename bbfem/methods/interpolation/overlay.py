"""Several entries as one field. Where they share a control point, the later entry keeps it."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from bbfem._arrays import Array, Selection, sorted_unique
from bbfem.data.samples import Components
from bbfem.dofs.layout import Layout
from bbfem.dofs.peers import Peers
from bbfem.methods.patch_data import PatchData, agreed_components, broadcast_zero
from bbfem.methods.seam_jumps import warn_of_seam_jumps

from .control_points import Options, interpolate
from .limits import Limits


@dataclass(frozen=True)
class Overlay:
    """Where the patches of some entries lie in one vector of control points."""

    entries: Sequence[PatchData]
    peers: Peers
    #: The space's dof at each position of the vector, ascending.
    dofs: Array
    #: The positions of each entry's control points, and of those that other ranks have too.
    positions: list[Selection]
    shared: Array

    @classmethod
    def of(cls, entries: Sequence[PatchData], peers: Peers) -> "Overlay":
        """The vector that has just the dofs of these entries, and the shared ones."""
        each = [np.asarray(entry.patch.dofs) for entry in entries]
        dofs = sorted_unique(np.concatenate([*each, peers.shared]))
        positions: list[Selection] = [np.searchsorted(dofs, of_entry) for of_entry in each]
        return cls(entries, peers, dofs, positions, np.searchsorted(dofs, peers.shared))

    def lay(self, by_entry: dict[int, Array], shape: Components) -> tuple[Array, Array]:
        """Lay the values `(..., patch size)` of each entry over those before it, on all ranks.

        Returns the values and the entry that set each (−1 for none), both `(components, dofs)`.
        """
        values = np.zeros((prod(shape), len(self.dofs)))
        setters = np.full(values.shape, -1, dtype=np.int32)
        for number, c in by_entry.items():
            for k, component in enumerate(c.reshape(len(values), -1)):
                if k not in self.entries[number].data.free:
                    values[k][self.positions[number]] = component
                    setters[k][self.positions[number]] = number
        cut = (slice(None), self.shared)
        values[cut], setters[cut] = self.peers.latest_shared(values[cut], setters[cut])
        return values, setters


def with_same_components(
    entries: Sequence[PatchData], by_entry: dict[int, Array], peers: Peers
) -> tuple[dict[int, Array], Components]:
    """Values `(..., patch size)` of some entries, with the components that all agree on."""
    shape = agreed_components([(entries[k].data, c.shape[:-1]) for k, c in by_entry.items()], peers)
    return {k: broadcast_zero(c, shape, 1) for k, c in by_entry.items()}, shape


def run_exchanges(entries: Sequence[PatchData], t: float) -> None:
    """All ranks must call this before the data are evaluated, even those that have none."""
    for entry in entries:
        for exchange in entry.data.exchanges:
            exchange(t)


def interpolate_entries(
    entries: Sequence[PatchData], options: Options, peers: Peers
) -> tuple[dict[int, Array], Components]:
    """The control points of each entry that has any here, and the shape of a value."""
    run_exchanges(entries, options.t)
    by_entry = {k: interpolate(each, options) for k, each in enumerate(entries) if each.patch.size}
    by_entry, shape = with_same_components(entries, by_entry, peers)
    Limits.of(options.bounds, prod(shape))  # a plain 0 alone has not met this check
    return by_entry, shape


def interpolate_field(layout: Layout, entries: Sequence[PatchData], options: Options) -> Array:
    """The control points `(..., size)` of entries that cover the mesh."""
    peers = layout.peers
    by_entry, shape = interpolate_entries(entries, options, peers)
    warn_of_seam_jumps(layout, entries, options.t, by_entry, shape)
    if entries[0].patch.dofs is None and by_entry:  # one entry is the field, without a copy
        values = by_entry[0].reshape(-1, layout.size)
        on_cut = values[:, peers.shared]
        values[:, peers.shared] = peers.latest_shared(on_cut, np.zeros(on_cut.shape, np.int32))[0]
    else:
        positions = [entry.patch.space_dofs(slice(None)) for entry in entries]
        overlay = Overlay(entries, peers, np.arange(layout.size), positions, peers.shared)
        values = overlay.lay(by_entry, shape)[0]
    return values.reshape(*shape, layout.size)
