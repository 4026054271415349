"""Which entities other ranks hold too, found without any rank seeing the whole mesh.

Each entity is sent, as its global vertex numbers, to a home rank that those numbers determine. The
home tells each holder who else holds it.
"""

import numpy as np

from .._arrays import Array
from ..errors import MeshError
from ..mesh.topology import Topology
from .ranks import Ranks

Pairs = tuple[Array, Array]


def shared_entities(ranks: Ranks, topology: Topology, vertex_ids: Array) -> list[Pairs]:
    """For each dimension below the cells', pairs of an entity and another rank that has it."""
    pairs: list[Pairs] = []
    is_shared = np.ones(len(vertex_ids), dtype=bool)
    for vertices in topology.vertices:
        candidates = np.flatnonzero(is_shared[vertices].all(axis=0))
        found, others = _match(ranks, vertex_ids[vertices[:, candidates].T])
        pairs.append((candidates[found], others))
        if len(pairs) == 1:  # from here on, only entities between shared vertices need to travel
            is_shared[:] = False
            is_shared[vertices[0, found]] = True
    cells, others = pairs.pop()
    if len(cells):
        raise MeshError(
            f"cell {cells[0]} of rank {ranks.comm.rank} is on rank {others[0]} too; each cell must "
            f"be on one rank, so leave ghost cells out"
        )
    return pairs


def _match(ranks: Ranks, keys: Array) -> Pairs:
    """Pairs of a row of `keys` and another rank that has the same row."""
    # A multiplicative hash, since hosts' numbers may all be multiples of the number of ranks.
    scrambled = keys[:, 0].astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(33)
    home = scrambled.astype(np.int64) % ranks.comm.size
    rows, holders = ranks.send(np.column_stack([keys, np.arange(len(keys))]), home)

    order = np.lexsort(rows[:, :-1].T)
    rows, holders = rows[order], holders[order]
    same = []  # equal keys are now neighbours: pair each with the next, the one after, and so on
    for gap in range(1, ranks.comm.size):
        first = np.flatnonzero((rows[gap:, :-1] == rows[:-gap, :-1]).all(axis=1))
        if len(first) == 0:
            break
        same += [(first, first + gap), (first + gap, first)]
    one, other = np.hstack(same) if same else np.zeros((2, 0), dtype=np.int64)
    replies, _ = ranks.send(np.column_stack([rows[one, -1], holders[other]]), holders[one])
    return replies[:, 0], replies[:, 1]
