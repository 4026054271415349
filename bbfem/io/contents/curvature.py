"""From the nodes of higher-order cells to their control points, if the cells are curved."""

from dataclasses import replace

import numpy as np

from bbfem._arrays import SAME_VALUE, Array
from bbfem._chunks import chunks
from bbfem.cells import nodal
from bbfem.cells.shapes import Shape
from bbfem.mesh.checks.inputs import HIGHEST_GEOMETRY_DEGREE
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.maps import Map, corner_rows
from bbfem.poly.lattices import gauss_lobatto

from .blocks import CELLS_TO_COMPARE, ElementBlock
from .parsed import ROUNDING_MARGIN

#: A node within this share of its cell's size of the straight cell never makes it curved.
#: Meshers place mid-side nodes by iterations that stop at about this accuracy.
ALWAYS_STRAIGHT = 1e-8

#: A node that is off by more than this share always does: short numbers such as 0.55 suggest a
#: coarse rounding, but may be exact.
ALWAYS_CURVED = 1e-2

#: A geometry of too high a degree gets a warning if lowering it moves a cell by this share of its
#: size. Equispaced nodes of degree 30 round as much.
LOST_GEOMETRY = 1e-8

#: Nodes are Gauss–Lobatto points if that brings the edges so many times closer to parabolas.
CLEARLY_STEADIER = 10

#: No mesher moves a cell's inner nodes so many times further off the straight cell than its edges.
INNER_OVER_EDGE = 1e4


def control_points(
    coordinates: Array, blocks: list[ElementBlock], rounding: float, notes: list[str]
) -> Array | None:
    """The geometry `(cells, basis, gdim)` of the blocks' cells, or None if all are straight.

    `coordinates` is `(gdim, points)`, and `rounding` is how far the file may have put a node from
    where it was meant to be.
    """
    if any(block.why_corners_only for block in blocks):
        notes += _lost_curvature_notes(coordinates, blocks, rounding)
        return None
    if not any(_has_curved_cell(coordinates, block, rounding) for block in blocks):
        return None
    degree = max(block.degree for block in blocks)
    nets = from_nodes(coordinates, blocks, degree)
    return nets if degree <= HIGHEST_GEOMETRY_DEGREE else _lowered(nets, blocks, degree, notes)


def from_nodes(values: Array, blocks: list[ElementBlock], degree: int) -> Array:
    """The control points `(cells, basis, components)` of this degree, block after block.

    `values` are the values at the nodes, `(components, points)`: their places, or a field.
    """
    size = max(block.shape.size(degree) for block in blocks)
    nets = np.zeros((sum(len(block.nodes) for block in blocks), size, len(values)))
    start = 0
    for block in blocks:
        shape, block_nets = block.shape, nets[start : start + len(block.nodes)]
        for chunk in chunks(len(block_nets), shape.size(degree)):
            x = nodal.elevated(shape, block.degree, degree, _converted(values, block, chunk))
            block_nets[chunk, : shape.size(degree)] = x.T
        start += len(block_nets)
    return nets


def _converted(values: Array, block: ElementBlock, chunk: slice) -> Array:
    """The control points `(components, basis, cells)` at the block's own degree."""
    x = _in_lex_order(values, block, chunk)
    if block.degree < 2 or block.is_bezier:
        return x
    if block.is_warped:
        return nodal.from_nodes(block.shape, gauss_lobatto(block.degree), x, is_warped=True)
    return nodal.from_equispaced(block.shape, block.degree, x)


def with_true_spacing(points: Array, block: ElementBlock) -> ElementBlock:
    """The block as warped, if its nodes are Gauss–Lobatto points that pose as equispaced ones.

    DOLFINx writes its dofs so, and the file does not say it. Taken as equispaced, such nodes would
    run along each edge at a speed that swings, and the field would be no polynomial in x.
    """
    if block.degree < 3 or block.is_bezier or block.why_corners_only or len(block.nodes) == 0:
        return block
    weights = block.corner_weights
    on_edge = np.flatnonzero(np.isclose(weights[:, :2].sum(axis=1), 1))
    sample = block.nodes[:: len(block.nodes) // CELLS_TO_COMPARE + 1]
    x = points[sample[:, on_edge[np.argsort(weights[on_edge, 1])]].T].reshape(len(on_edge), -1)
    as_warped, as_equispaced = (
        np.linalg.lstsq(np.vander(t, 3), x - x[0], rcond=None)[1].sum()
        for t in (gauss_lobatto(block.degree), np.linspace(0, 1, block.degree + 1))
    )
    return replace(block, is_warped=bool(CLEARLY_STEADIER**2 * as_warped < as_equispaced))


def unknown_spacing_notes(points: Array, block: ElementBlock) -> list[str]:
    """The warning for warped cells with straight edges whose inner nodes are not Warburton's."""
    if not block.is_warped or len(block.nodes) == 0:
        return []
    shape, degree = block.shape, block.degree
    net = _converted(points.T, block, slice(0, None, len(block.nodes) // CELLS_TO_COMPARE + 1))
    corners = Map(shape, 1, net[:, np.sort(corner_rows(shape, degree))])
    offsets = frames.length(net - nodal.elevated(shape, 1, degree, corners.net))
    on_edge = np.count_nonzero(shape.indices(degree), axis=1) <= len(shape.factors) + 1
    allowed = INNER_OVER_EDGE * offsets[on_edge].max(axis=0) + ALWAYS_STRAIGHT * corners.diameters()
    if np.mean(offsets.max(axis=0) > allowed) <= 0.5:
        return []
    return [
        f"the inner nodes of its {shape.plural} are of a family that bbfem does not know, so its "
        f"fields are right at the nodes only; save them with equispaced or gll_warped nodes"
    ]


def _lowered(nets: Array, blocks: list[ElementBlock], degree: int, notes: list[str]) -> Array:
    """The geometry at the least degree that holds it. A file gives it the degree of its field."""
    ends = np.cumsum([len(block.nodes) for block in blocks])
    by_block = [(b.shape, part) for b, part in zip(blocks, np.split(nets, ends[:-1]))]

    def interpolated(shape: Shape, part: Array, lower: int) -> Array:
        nodes = gauss_lobatto(lower)
        values = shape.grid(lambda d: nodal.nodes_of(d, nodes)).values(
            degree, part[:, : shape.size(degree)].T
        )
        return nodal.from_nodes(shape, nodes, values)

    def misfit(lower: int) -> float:
        shares = []
        for shape, part in by_block:
            sample, grid = (
                part[:: len(part) // CELLS_TO_COMPARE + 1],
                shape.quadrature(2 * lower + 2),
            )
            exact = grid.values(degree, sample[:, : shape.size(degree)].T)
            gaps = np.abs(grid.values(lower, interpolated(shape, sample, lower)) - exact)
            shares.append((gaps.max(axis=(0, 1)) / np.ptp(exact, axis=1).max(axis=0)).max())
        return max(shares)

    least = misfit(HIGHEST_GEOMETRY_DEGREE)
    if least > LOST_GEOMETRY:
        notes.append(
            f"its cells are curved to order {degree}, and are followed to order "
            f"{HIGHEST_GEOMETRY_DEGREE} only, which moves them by up to {least:.1e} of their size"
        )
    good_enough = max(2 * least, SAME_VALUE)
    lower = next(n for n in range(2, HIGHEST_GEOMETRY_DEGREE + 1) if misfit(n) <= good_enough)
    lowered = np.zeros((len(nets), max(b.shape.size(lower) for b in blocks), nets.shape[2]))
    for (shape, part), out in zip(by_block, np.split(lowered, ends[:-1])):
        for chunk in chunks(len(part), shape.size(degree)):
            out[chunk, : shape.size(lower)] = interpolated(shape, part[chunk], lower).T
    return lowered


def _in_lex_order(coordinates: Array, block: ElementBlock, chunk: slice) -> Array:
    """All nodes `(gdim, basis, cells)`. Those that serendipity cells lack are filled in."""
    shape, degree, nodes = block.shape, block.degree, block.nodes[chunk]
    rows = shape.position(block.lattice)
    x = np.zeros((len(coordinates), shape.size(degree), len(nodes)))
    x[:, rows] = coordinates.take(nodes.T, axis=1)
    if len(rows) < x.shape[1]:
        given, origin = x[:, rows], x[:, :1]
        x = nodal.complete_serendipity(shape, degree, x - origin) + origin
        x[:, rows] = given
    return x


def _has_curved_cell(coordinates: Array, block: ElementBlock, rounding: float) -> bool:
    gather = _converted if block.is_warped else _in_lex_order
    if block.is_warped:  # control points magnify the rounding of the nodes
        rounding *= 2 ** (block.degree - 1)
    return block.degree > 1 and any(
        is_curved(block.shape, block.degree, gather(coordinates, block, chunk), rounding)
        for chunk in chunks(len(block.nodes), block.shape.size(block.degree))
    )


def is_curved(shape: Shape, degree: int, x: Array, rounding: float) -> bool:
    """Whether equispaced nodes or control points are not where straight cells would have them."""
    x = x - x[:, :1]
    corners = Map(shape, 1, x[:, np.sort(corner_rows(shape, degree))])
    offsets = frames.length(x - nodal.elevated(shape, 1, degree, corners.net)).max(axis=0)
    return bool((offsets > _straightness_tolerance(corners.diameters(), rounding)).any())


def _straightness_tolerance(diameters: Array, rounding: float) -> Array:
    """How far a node may be off in cells of these diameters that are meant to be straight."""
    lowest, highest = ALWAYS_STRAIGHT * diameters, ALWAYS_CURVED * diameters
    return np.clip(ROUNDING_MARGIN * rounding, lowest, highest)


def _lost_curvature_notes(
    coordinates: Array, blocks: list[ElementBlock], rounding: float
) -> list[str]:
    """The warning for cells that can only be read by their corners, unless they are straight."""
    curved_count, largest_offset, largest_share = 0, 0.0, 0.0
    for block in blocks:
        for chunk in chunks(len(block.nodes), block.nodes.shape[1]):
            x = coordinates.take(block.nodes[chunk].T, axis=1)
            diameters = _straight_map(block.shape, x).diameters()
            offsets = _offsets_in_any_order(block.shape, block.degree, x)
            curved = offsets > _straightness_tolerance(diameters, rounding)
            if curved.any() and block.degree == 1:  # with no degree, the offsets say little
                reason = block.why_corners_only
                return [f"all cells are read as straight ones through their corners, as {reason}"]
            curved_count += int(curved.sum())
            largest_offset = offsets[curved].max(initial=largest_offset)
            largest_share = (offsets / diameters)[curved].max(initial=largest_share)
    if not curved_count:
        return []
    reason = next(block.why_corners_only for block in blocks if block.why_corners_only)
    return [
        f"{curved_count} cells are curved, by up to {largest_offset:.3g} ({largest_share:.2%} of "
        f"the cell's size); all are read as straight cells through their corners, because {reason}"
    ]


def _offsets_in_any_order(shape: Shape, degree: int, x: Array) -> Array:
    """For each cell, how far its nodes `(gdim, nodes, cells)` are from the straight cell.

    A node counts as in place at any equispaced point of the straight cell, and at the centre of
    the cell or of any edge or face. Otherwise it is taken that the nodes of the edges come before
    those of the faces, and it is measured against the nearest edge, or face.
    """
    corner_count = len(shape.corners)
    weights = [((shape.indices(degree)[:, None] / degree) ** shape.corners).prod(axis=2)]
    weights += [np.eye(corner_count)[corners].mean(axis=1) for corners in shape.faces.values()]
    sites = np.vstack(weights) @ x[:, :corner_count]
    offsets, start = np.zeros(x.shape[2]), corner_count
    for face, corners_of_faces in list(shape.faces.items())[1:]:
        per_face = int(np.count_nonzero(face.indices(degree).min(axis=1)))
        stop = x.shape[1] if face == shape else start + len(corners_of_faces) * per_face
        faces = [_straight_map(face, x[:, corners]) for corners in corners_of_faces]
        for node in x.swapaxes(0, 1)[start:stop]:
            distances = [frames.length(sites - node[:, None]).min(axis=0)]
            if degree > 1:
                distances += [each.invert(node)[1] for each in faces]
            offsets = np.fmax(offsets, np.min(distances, axis=0))
        start = stop
    return offsets


def _straight_map(shape: Shape, x: Array) -> Map:
    """The straight cells through the corners, with which `x` `(gdim, nodes, cells)` starts."""
    return Map(shape, 1, x[:, np.argsort(corner_rows(shape, 1))])
