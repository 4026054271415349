"""MFEM's INLINE files, which give a box by its counts. It is built with MFEM's own numbering."""

import re

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import (
    HEXAHEDRON,
    INTERVAL,
    PRISM,
    QUADRILATERAL,
    SHAPES,
    TETRAHEDRON,
    TRIANGLE,
)
from bbfem.dofs.limits import machine_memory
from bbfem.errors import MeshError
from bbfem.io.contents.blocks import ElementBlock
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.source import check_decimal_points, truncated
from bbfem.mesh.topology.connectivity import Connectivity

#: For each type: its shape, and the corners of each cell among those of one brick of the grid.
_TYPES = {
    "segment": (INTERVAL, "01"),
    "quad": (QUADRILATERAL, "0123"),
    "tri": (TRIANGLE, "023 012"),
    "hex": (HEXAHEDRON, "01234567"),
    "wedge": (PRISM, "012456 023467"),
    "tet": (TETRAHEDRON, "0126 0516 0456 0236 0376 0746"),
}

#: The attribute of the low and the high side along each axis.
_SIDES = {1: [(1, 2)], 2: [(4, 2), (1, 3)], 3: [(5, 3), (2, 4), (1, 6)]}

#: About the most memory that building and checking take for a brick, as for six tetrahedra.
_BYTES_PER_BRICK = 2000


def box(text: str) -> Contents:
    """The mesh that the settings after the file's first line describe."""
    check_decimal_points(text)
    settings = dict(re.findall(r"(\w+)\s*=\s*([^\s;]+)", text))
    if "type" not in settings:
        raise truncated("it has no type")
    if settings["type"] not in _TYPES:
        raise MeshError(
            f"its box is of type {settings['type']!r}, but bbfem builds {', '.join(_TYPES)}"
        )
    shape, cells_of_brick = _TYPES[settings["type"]]
    axes = "xyz"[: shape.dim]
    missing = [key for axis in axes for key in (f"n{axis}", f"s{axis}") if key not in settings]
    if missing:
        raise truncated(f"it has no {missing[0]}")
    counts = [int(settings[f"n{axis}"]) for axis in axes]
    sizes = np.array([float(settings[f"s{axis}"]) for axis in axes])
    if min(counts) < 1 or not (sizes > 0).all():
        raise MeshError("the counts and sizes of its box must be positive")
    if _BYTES_PER_BRICK * np.prod(counts, dtype=float) > machine_memory():
        raise MeshError(f"its box of {' × '.join(map(str, counts))} bricks does not fit in memory")

    # The index of each point along each axis, with x running fastest.
    grid = np.indices([n + 1 for n in reversed(counts)]).reshape(shape.dim, -1)[::-1].T
    bricks = grid[(grid < counts).all(axis=1)]
    if shape in (QUADRILATERAL, HEXAHEDRON):
        longest = int(np.argmax(counts))
        order = [longest, *(axis for axis in range(shape.dim) if axis != longest)]
        bricks[:, order] = _hilbert_curve(tuple(counts[axis] for axis in order), {})
    brick = (INTERVAL, QUADRILATERAL, HEXAHEDRON)[shape.dim - 1]
    offsets = brick.cartesian(brick.corners)[
        [list(map(int, word)) for word in cells_of_brick.split()]
    ]
    strides = np.cumprod([1, *np.add(counts[:-1], 1)]).astype(np.int64)
    cells = ((bricks @ strides)[:, None, None] + offsets @ strides).reshape(-1, len(shape.corners))

    contents = Contents(grid / counts * sizes)
    contents.add_group(contents.add(ElementBlock(shape, cells)), slice(None), None, 1)
    outer = Connectivity(cells, {shape: np.arange(len(cells))}).boundary_facets
    for face in (face for face in SHAPES if face.dim == shape.dim - 1):
        facets = outer[(outer >= 0).sum(axis=1) == len(face.corners), : len(face.corners)]
        for axis, numbers in enumerate(_SIDES[shape.dim]):
            for level, number in zip((0, counts[axis]), numbers):
                on_side = facets[(grid[facets, axis] == level).all(axis=1)]
                if len(on_side):
                    contents.add_group(
                        contents.add(ElementBlock(face, on_side)), slice(None), None, number
                    )
    return contents


def _hilbert_curve(sizes: tuple[int, ...], known: dict[tuple[int, ...], Array]) -> Array:
    """The bricks of a box along Červený's generalised Hilbert curve, as MFEM lists them."""
    if sizes not in known:
        if max(sizes) == np.prod(sizes):
            known[sizes] = np.indices(sizes).reshape(len(sizes), -1).T
        else:
            known[sizes] = np.vstack(
                [
                    start
                    + _hilbert_curve(tuple(np.abs(axes).sum(axis=1).tolist()), known)
                    @ np.sign(axes)
                    for start, *axes in _sub_boxes(np.array(sizes))
                ]
            )
    return known[sizes]


def _sub_boxes(sizes: Array) -> list[tuple[Array, ...]]:
    """The boxes that the curve runs through in turn: the first brick of each, and its axes."""
    halves = sizes // 2 + (sizes // 2 % 2 == 1) * (sizes > 2)  # even, where that can be
    is_long = (2 * sizes[0] > 3 * sizes[1:]).all()
    if len(sizes) == 2 and not is_long:
        halves[0] = sizes[0] // 2
    # As in Červený's algorithm, a, b and c are the box's edges, and a2, b2 and c2 their halves.
    (a, b, *more), (a2, b2, *more2) = np.diag(sizes), np.diag(halves)
    units = np.eye(len(sizes), dtype=int)
    origin, end_a, end_b2 = 0 * a, a - units[0], b2 - units[1]
    if is_long:
        return [(origin, a2, b, *more), (a2, a - a2, b, *more)]
    if not more or 3 * sizes[1] > 4 * sizes[2]:
        return [
            (origin, b2, *more, a2),
            (b2, a, b - b2, *more),
            (end_a + end_b2, -b2, *more, a2 - a),
        ]
    (c,), (c2,) = more, more2
    if 3 * sizes[2] > 4 * sizes[1]:
        return [(origin, c2, a2, b), (c2, a, b, c - c2), (end_a + c2 - units[2], -c2, a2 - a, b)]
    end_c = c - units[2]
    return [
        (origin, b2, c2, a2),
        (b2, c, a2, b - b2),
        (end_b2 + end_c, a, -b2, c2 - c),
        (end_a + b2 + end_c, -c, a2 - a, b - b2),
        (end_a + end_b2, -b2, c2, a2 - a),
    ]
