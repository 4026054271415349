"""Which entities other ranks hold too, found without any rank seeing the whole mesh.

Each entity is sent, as its global vertex numbers, to a home rank that those numbers determine. The
home tells each holder who else holds it.
"""

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import SHAPES, VERTEX, Shape
from bbfem.errors import MeshError, point_text, warn
from bbfem.mesh.checks.inputs import SAME_PLACE
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.topology.entities import Topology

from .ranks import Ranks

Pairs = tuple[Array, Array]


def shared_entities(ranks: Ranks, topology: Topology, vertex_ids: Array) -> dict[Shape, Pairs]:
    """For each shape that this rank has, pairs of an entity and another rank that has it."""
    pairs: dict[Shape, Pairs] = {}
    dim = max(shape.dim for shape in topology.entities)
    is_shared = np.ones(len(vertex_ids), dtype=bool)
    for shape in (shape for shape in SHAPES if shape.dim <= dim):  # other ranks may have others
        vertices = np.zeros((len(shape.corners), 0), dtype=np.int64)
        if shape in topology.entities:
            vertices = topology.entities[shape].vertices
        candidates = np.flatnonzero(is_shared[vertices].all(axis=0))
        rows, others = _match(
            ranks, f"shared {shape.plural}", vertex_ids[vertices[:, candidates].T]
        )
        if shape in topology.entities:
            pairs[shape] = candidates[rows], others
        if shape == VERTEX:  # from here on, only entities between shared vertices need to travel
            is_shared[:] = False
            is_shared[vertices[0, rows]] = True
        if shape.dim == dim and len(rows):
            raise MeshError(
                f"cell {topology.entities[shape].cell_numbers[candidates[rows[0]]]} of rank "
                f"{ranks.comm.rank} is on rank {others[0]} too; each cell must be on one rank, so "
                f"leave ghost cells out"
            )
    return pairs


def check_shared_vertices(
    ranks: Ranks, geometry: Geometry, topology: Topology, ids: Array, pairs: Pairs
) -> None:
    """Refuse a number that two ranks give to different points, unless it is on a seam."""
    order = np.lexsort(pairs)  # by rank, and then by global number, as the other rank has them
    vertices, others = topology.entities[VERTEX][pairs[0][order]], pairs[1][order]
    counts, here_x = (
        np.bincount(others, minlength=ranks.comm.size),
        geometry.coordinates[:, vertices.vertices[0]],
    )
    moves = ranks.exchange("the places of shared vertices", here_x.T, counts, counts).T - here_x
    edges = np.empty(len(vertices))
    for positions, cells in geometry.connectivity.by_shape(vertices.cell_numbers):
        edges[positions] = geometry.map(cells).shortest_edges()
    apart = np.flatnonzero(frames.length(moves) > SAME_PLACE * edges)
    is_periodic = any(ranks.gather("seams", geometry.on_seam is not None))
    if len(apart) == 0 or is_periodic:
        return
    k = apart[0]
    fault = (
        f"vertex_ids give the number {ids[vertices.vertices[0, k]]} to the point "
        f"{point_text(here_x[:, k])} on rank {ranks.comm.rank} and to "
        f"{point_text(here_x[:, k] + moves[:, k])} on rank {others[k]}"
    )
    # Along a seam, all points move alike or keep their distances. No part need show it by itself.
    with_one_rank = apart[others[apart] == others[k]][:100]
    here, there = (
        frames.length(x[:, with_one_rank, None] - x[:, None, with_one_rank])
        for x in (here_x, here_x + moves)
    )
    is_rigid = (
        len(with_one_rank) > 2
        and np.abs(here - there).max() < SAME_PLACE * edges[with_one_rank].min()
    )
    if not is_rigid and geometry.nets is None:
        raise MeshError(f"{fault}; a number must stand for the same point on every rank")
    warn(f"{fault}; that is taken as a periodic seam")


def _match(ranks: Ranks, step: str, keys: Array) -> Pairs:
    """Pairs of a row of `keys` and another rank that has the same row."""
    # A multiplicative hash, since hosts' numbers may all be multiples of the number of ranks.
    scrambled = keys[:, 0].astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(33)
    home = scrambled.astype(np.int64) % ranks.comm.size
    rows, holders = ranks.send(step, np.column_stack([keys, np.arange(len(keys))]), home)

    order = np.lexsort(rows[:, :-1].T)
    rows, holders = rows[order], holders[order]
    same = []  # equal keys are now neighbours: pair each with the next, the one after, and so on
    for gap in range(1, ranks.comm.size):
        first = np.flatnonzero((rows[gap:, :-1] == rows[:-gap, :-1]).all(axis=1))
        if len(first) == 0:
            break
        same += [(first, first + gap), (first + gap, first)]
    one, other = np.hstack(same) if same else np.zeros((2, 0), dtype=np.int64)
    replies, _ = ranks.send(step, np.column_stack([rows[one, -1], holders[other]]), holders[one])
    return replies[:, 0], replies[:, 1]
