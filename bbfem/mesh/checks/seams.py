"""Whether cells that share vertices also meet in space.

Each cell brings its own control points. Two cells either put a shared entity in the same place, or
one has it moved rigidly, as across a periodic seam. Anything else is a gap.
"""

import numpy as np

from bbfem._arrays import EPS, Array
from bbfem._chunks import chunks
from bbfem.errors import MeshError, point_text
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.topology.entities import Entities

#: Copies that differ by this share of their cell's size were meant to be the same bits.
ROUNDING = 1e-10

#: Copies may differ by the rounding of their source, but never by more than this share.
WIDEST = 1e-2

#: A seam keeps distances to this share of a cell's size.
RIGIDITY = 1e-4


def too_coarse(detail: str) -> MeshError:
    return MeshError(
        f"the periodic mesh is too coarse to tell its entities apart: {detail}; it needs at least "
        f"three cells across each period"
    )


def join(geometry: Geometry, rounding: float) -> Array:
    """Make the control points that neighbours share the same bits, in place, or refuse a gap.

    `rounding` is how far a coordinate may be off, relative to the largest. Returns which points lie
    on a seam.
    """
    assert geometry.nets is not None
    cells, flat = geometry.connectivity, geometry.nets.reshape(geometry.gdim, -1)
    size, shortest = np.empty((2, len(cells)))
    for block in cells.blocks:
        size[block.cell_numbers] = geometry.map(block).diameters()
        shortest[block.cell_numbers] = geometry.map(block).shortest_edges()
    farthest = np.abs(flat).max(initial=0)
    same = ROUNDING * size + 64 * EPS * farthest
    near = np.maximum(np.minimum(rounding * farthest, WIDEST * shortest), same)

    def places(entities: Entities) -> Array:
        rows = cells.basis_rows(entities, geometry.degree).T
        return rows + cells.size(geometry.degree) * entities.cell_numbers

    on_seam = np.zeros(geometry.coordinates.shape[1], dtype=bool)
    moves = []
    for shape, entities in cells.topology.entities.items():
        if shape.dim == cells.dim:
            break
        numbers, holders = cells.topology.entity_cell_pairs(shape)
        while len(numbers):  # each pass settles one place of every entity
            leaders = np.empty(len(entities), dtype=np.int64)
            leaders[numbers] = holders
            led = holders != leaders[numbers]
            numbers, holders = numbers[led], holders[led]
            elsewhere = np.empty(len(numbers), dtype=bool)
            for run in chunks(len(numbers), shape.size(geometry.degree)):
                vertices, own, other = (
                    entities.vertices[:, numbers[run]],
                    holders[run],
                    leaders[numbers[run]],
                )
                ours, theirs = (places(Entities(shape, vertices, c)) for c in (own, other))
                a, b = flat.take(ours, axis=1), flat.take(theirs, axis=1)
                apart = np.abs(a - b).max(axis=(0, 1))
                agreed = (apart > 0) & (apart <= same[own])
                flat[:, ours[:, agreed]] = b[:, :, agreed]
                far = elsewhere[run] = apart > np.maximum(near[own], near[other])
                if far.any():
                    own, other, a, b = own[far], other[far], a[:, :, far], b[:, :, far]
                    short = apart[far] < np.minimum(shortest[own], shortest[other]) / 2
                    if short.any():
                        raise _gap(
                            own[short][0],
                            other[short][0],
                            a[:, :, short][..., 0],
                            b[:, :, short][..., 0],
                        )
                    on_seam[vertices[:, far]] = True
                    moves.append(
                        (shape.dim, own, other, a, b, RIGIDITY * size[own] + 4 * near[own])
                    )
            numbers, holders = numbers[elsewhere], holders[elsewhere]
    if moves:
        _check_moves(geometry, moves, on_seam)
    return on_seam


def _check_moves(geometry: Geometry, moves: list, on_seam: Array) -> None:
    """Refuse seams that are not rigid, or that join what was not meant to be joined."""
    cells = geometry.connectivity
    for face in cells.facet_shapes if geometry.gdim == cells.dim else ():
        crowded = np.bincount(cells.topology.entity_cell_pairs(face)[0]) > 2
        crowded &= on_seam[cells.topology.entities[face].vertices].any(axis=0)
        if crowded.any():
            cell = cells.topology.entities[face].cell_numbers[np.argmax(crowded)]
            raise too_coarse(f"several facets have the same vertices as one of cell {cell}")

    periods = [np.zeros((geometry.gdim, 0))]
    for dim, _, _, a, b, slack in moves:
        if dim == cells.dim - 1:
            periods.append((a - b)[:, 0, np.ptp(a - b, axis=1).max(axis=0) <= slack])
    shifts = np.hstack(periods)
    shifts = shifts[:, np.unique(shifts.round(9), axis=1, return_index=True)[1][:32]]
    for _, own, other, a, b, slack in moves:
        # Two cells across: an edge that has one end in place and the other a whole period on.
        ends = (a - b)[:, [0, -1]]
        periodic = np.zeros(ends.shape[1:], dtype=bool)
        for shift in np.hstack([shifts, -shifts]).T:
            periodic |= frames.length(ends - shift[:, None, None]) <= slack
        halved = periodic.any(axis=0) & (frames.length(ends) <= slack).any(axis=0)
        if halved.any():
            k = np.argmax(halved)
            raise too_coarse(f"cells {own[k]} and {other[k]} have two edges with the same ends")
        bent = np.zeros(len(own), dtype=bool)
        for anchor in {0, a.shape[1] // 2, a.shape[1] - 1}:
            ours, theirs = (frames.length(net - net[:, anchor, None]) for net in (a, b))
            bent |= np.abs(ours - theirs).max(axis=0) > slack
        if bent.any():
            k = np.argmax(bent)
            raise _gap(own[k], other[k], a[:, :, k], b[:, :, k])


def _gap(one: int, other: int, a: Array, b: Array) -> MeshError:
    widths = frames.length(a - b)
    return MeshError(
        f"the geometry has a gap of {widths.max():.3g} between cell {min(one, other)} and cell "
        f"{max(one, other)}, near {point_text(a[:, np.argmax(widths)])}: neighbours must have the "
        f"same control points on what they share, or, on a periodic seam, rigidly moved ones"
    )
