"""Where the data of two Dirichlet entries meet, and how far they are apart there."""

from dataclasses import dataclass

import numpy as np

from bbfem._arrays import SAME_VALUE, Array
from bbfem.dofs.patch import Patch
from bbfem.methods.interpolation.overlay import with_same_components
from bbfem.methods.patch_data import PatchData

from .dirichlet import ByEntry, DirichletCondition
from .entries import shares_of_copies


@dataclass(frozen=True)
class Jump:
    """How far the data of an entry are from those of a later one, at a node where the two meet."""

    size: float
    earlier: int
    later: int
    place: tuple[float, ...]


def largest_jump(condition: DirichletCondition, t: float) -> Jump | None:
    """The later entry keeps the shared control points, so the earlier is off by this nearby."""
    overlay = condition.overlay_at(t)
    layout, traces = condition.layout, list(overlay.entries)

    def at_all_nodes(traces: list[PatchData]) -> ByEntry:
        values = {k: _at_all_nodes(each, t) for k, each in enumerate(traces) if each.patch.size}
        return with_same_components(traces, values, layout.peers)

    at_nodes, shape = at_all_nodes(traces)
    final = np.atleast_2d(condition.overlaid(at_all_nodes, overlay))
    setters = condition.setters(shape)

    jumps, numbers = [], np.array([entry.number for entry in condition.entries])
    for component in range(len(final)):
        for k, shares in enumerate(shares_of_copies(layout, condition.entries, component)):
            if component in condition.entries[k].data.free or not any(map(np.any, shares)):
                continue
            positions = condition.overlay.positions[k]
            later = numbers[setters[component, positions]]
            sizes = np.abs(np.atleast_2d(at_nodes[k])[component] - final[component, positions])
            sizes *= _on_kept_entities(condition, k, shares) & (later > numbers[k])
            node = int(np.argmax(sizes))
            if sizes[node] > SAME_VALUE * np.abs(final).max():
                place = _node(traces[k].patch, node)
                jumps.append(Jump(float(sizes[node]), int(numbers[k]), int(later[node]), place))
    of_all_parts = [jump for part in layout.peers.gather("jumps", jumps) for jump in part]
    return max(of_all_parts, key=lambda jump: jump.size, default=None)


def _on_kept_entities(condition: DirichletCondition, k: int, shares: list[Array]) -> Array:
    """Which nodes of entry k are on an entity that it keeps. On others it is just overruled."""
    kept = [b[np.flatnonzero(share)] for b, share in zip(condition.entries[k].blocks, shares)]
    dofs = np.concatenate([condition.layout.dofs_on(block).ravel() for block in kept])
    return np.isin(np.asarray(condition.traces[k].patch.dofs), dofs)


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
