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


def seam_points(
    ranks: Ranks, geometry: Geometry, topology: Topology, ids: Array, pairs: Pairs
) -> Array | None:
    """Which points lie on a periodic seam, or None if no rank has one.

    A seam may run along the cut, where no rank sees it alone: two ranks then put one vertex in
    different places. That is refused unless it looks like a seam.
    """
    order = np.lexsort(pairs)  # by rank, and then by global number, as the other rank has them
    vertices, others = topology.entities[VERTEX][pairs[0][order]], pairs[1][order]
    points, counts = vertices.vertices[0], np.bincount(others, minlength=ranks.comm.size)
    on_seam = (
        np.zeros(len(ids), dtype=bool) if geometry.on_seam is None else geometry.on_seam.copy()
    )
    sent = np.vstack([geometry.coordinates[:, points], on_seam[points]])
    arrived = ranks.exchange("the places of shared vertices", sent.T, counts, counts).T
    here, there = sent[:-1], arrived[:-1]
    edges = np.empty(len(vertices))
    for positions, cells in geometry.connectivity.by_shape(vertices.cell_numbers):
        edges[positions] = geometry.map(cells).shortest_edges()
    apart = np.flatnonzero(frames.length(there - here) > SAME_PLACE * edges)
    on_seam[points[apart]] = on_seam[points[arrived[-1] > 0]] = True

    is_declared, is_found = np.any(
        ranks.gather("seams", (geometry.on_seam is not None, len(apart) > 0)), axis=0
    )
    if len(apart) and not is_declared:
        k = apart[0]
        fault = (
            f"vertex_ids give the number {ids[points[k]]} to the point {point_text(here[:, k])} on "
            f"rank {ranks.comm.rank} and to {point_text(there[:, k])} on rank {others[k]}"
        )
        rows = apart[others[apart] == others[k]][:100]
        if (
            not _is_rigid(here[:, rows], there[:, rows], edges[rows].min())
            and geometry.nets is None
        ):
            raise MeshError(f"{fault}; a number must stand for the same point on every rank")
        warn(f"{fault}; that is taken as a periodic seam")
    return on_seam if is_declared or is_found else None


def _is_rigid(here: Array, there: Array, shortest_edge: float) -> bool:
    """Whether three points or more keep their distances from one place to the other."""
    before, after = (frames.length(x[:, :, None] - x[:, None]) for x in (here, there))
    return len(before) > 2 and np.abs(before - after).max() < SAME_PLACE * shortest_edge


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
