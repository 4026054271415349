"""The dofs that Dirichlet data fix, and their values at any time."""

from dataclasses import dataclass, replace

import numpy as np

from bbfem._arrays import SAME_VALUE, Array, frozen, sorted_unique
from bbfem.dofs.layout import FixedDofs, Layout
from bbfem.dofs.patch import Patch
from bbfem.methods.evaluation.norms import error_norm
from bbfem.methods.interpolation.control_points import Options
from bbfem.methods.interpolation.overlay import Overlay, interpolate_entries, with_same_components
from bbfem.methods.patch_data import PatchData
from bbfem.methods.seam_jumps import warn_of_seam_jumps

from .entries import BoundaryEntry, shares_of_copies
from .normals import normals_of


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
        if layout.continuous:
            entries = [entry.with_one_copy_each() for entry in entries]
        #: Each entry's data on the trace of the space.
        self.traces = [_trace(layout, entry) for entry in entries]
        self.sides = _sides(layout, entries)
        self.overlay = Overlay.of(self.traces, layout.peers)

    def at(self, t: float) -> FixedDofs:
        options = replace(self.options, t=t)
        by_entry, shape = interpolate_entries(self.traces, options, self.layout.peers)
        warn_of_seam_jumps(self.layout, self.traces, t, by_entry, shape)
        values, setters = self.overlay.lay(by_entry, shape)

        dofs, values = self.overlay.dofs, values.T.reshape(-1)
        if shape:
            dofs = (dofs[:, None] * shape[0] + np.arange(shape[0])).reshape(-1)
        if setters.min(initial=0) < 0:
            is_fixed = setters.T.reshape(-1) >= 0
            dofs, values = dofs[is_fixed], values[is_fixed]
        return FixedDofs(self.layout, frozen(dofs), frozen(values), shape, self.sides)

    def error(self, t: float, norm: str) -> float:
        peers = self.layout.peers
        by_entry, _ = interpolate_entries(self.traces, replace(self.options, t=t), peers)
        interpolants = [(self.traces[number], c) for number, c in by_entry.items()]
        return error_norm(interpolants, t, norm, self.options.threads, peers)

    def largest_jump(self, t: float) -> Jump | None:
        """The later entry keeps the shared control points, so the earlier is off by this nearby."""
        layout, traces = self.layout, self.traces
        at_nodes = {k: _at_all_nodes(each, t) for k, each in enumerate(traces) if each.patch.size}
        at_nodes, shape = with_same_components(traces, at_nodes, layout.peers)
        final, setters = self.overlay.lay(at_nodes, shape)

        jumps, numbers = [], np.array([entry.number for entry in self.entries])
        for component in range(len(final)):
            for k, shares in enumerate(shares_of_copies(layout, self.entries, component)):
                if component in self.entries[k].data.free or not any(map(np.any, shares)):
                    continue
                positions = self.overlay.positions[k]
                later = numbers[setters[component, positions]]
                sizes = np.abs(np.atleast_2d(at_nodes[k])[component] - final[component, positions])
                sizes *= self._on_kept_entities(k, shares) & (later > numbers[k])
                node = int(np.argmax(sizes))
                if sizes[node] > SAME_VALUE * np.abs(final).max():
                    place = _node(traces[k].patch, node)
                    jumps.append(Jump(float(sizes[node]), int(numbers[k]), int(later[node]), place))
        of_all_parts = [jump for part in layout.peers.gather("jumps", jumps) for jump in part]
        return max(of_all_parts, key=lambda jump: jump.size, default=None)

    def _on_kept_entities(self, k: int, shares: list[Array]) -> Array:
        """Which nodes of entry k are on an entity that it keeps. On others it is just overruled."""
        kept = [b[np.flatnonzero(share)] for b, share in zip(self.entries[k].blocks, shares)]
        dofs = np.concatenate([self.layout.dofs_on(block).ravel() for block in kept])
        return np.isin(np.asarray(self.traces[k].patch.dofs), dofs)


def _trace(layout: Layout, entry: BoundaryEntry) -> PatchData:
    patch = layout.trace(entry.blocks)
    return PatchData(
        patch, entry.data, normals_of(layout, patch) if entry.data.uses_normal else None
    )


def _sides(layout: Layout, entries: list[BoundaryEntry]) -> Array:
    """The rows (cell, facet) of the facets that hold data, each once and in order."""
    width = layout.mesh.geometry.connectivity.width
    keys = [np.zeros(0, dtype=np.int64)]
    for entry in entries:
        keys += (width * b.cell_numbers + k for b, k in zip(entry.blocks, entry.local_facets or []))
    return np.column_stack(np.divmod(sorted_unique(np.concatenate(keys)), width))


def _at_all_nodes(trace: PatchData, t: float) -> Array:
    """The data at the nodes of a patch, `(..., size)`."""
    blocks = trace.patch.dof_blocks
    by_chunk = (trace.at_nodes(block, chunk, t) for block in blocks for chunk in block.chunks)
    return np.concatenate([f.swapaxes(-1, -2).reshape(*f.shape[:-2], -1) for f in by_chunk], -1)


def _node(patch: Patch, position: int) -> tuple[float, ...]:
    """The coordinates of the node at a position of a patch."""
    block = next(block for block in patch.dof_blocks if position < block.stop)
    entity, node = divmod(position - block.start, block.dofs_per_entity)
    points = patch.geometry.map(block.entities[entity : entity + 1]).points(block.stencil.nodes)
    return tuple(points[:, node, 0].tolist())
