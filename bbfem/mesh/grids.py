"""A box, cut into cells along the lines of a grid."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arguments import check_increasing, finite_array
from bbfem._arrays import Array
from bbfem.cells.shapes import HEXAHEDRON, INTERVAL, PRISM, QUADRILATERAL, SIMPLICES, Shape
from bbfem.errors import MeshError

#: By dimension. The first is the default.
SHAPES = {1: [INTERVAL], 2: [SIMPLICES[2], QUADRILATERAL], 3: [SIMPLICES[3], HEXAHEDRON, PRISM]}


def grid_arrays(
    axes: Sequence[ArrayLike], name: str | None
) -> tuple[Array, Array, dict[str, Array], str]:
    """The points, the cells, the sides of the box and the cells' shape. See `Mesh.grid`."""
    if len(axes) not in SHAPES:
        raise MeshError(f"a grid needs the coordinates along 1 to 3 axes, not {len(axes)}")
    shapes = {shape.name: shape for shape in SHAPES[len(axes)]}
    if name is not None and (not isinstance(name, str) or name not in shapes):
        raise MeshError(
            f"a grid in {len(axes)}-D has the shape {' or '.join(shapes)}, not {name!r}"
        )
    shape = shapes[name] if name else SHAPES[len(axes)][0]
    levels = [_checked_levels(axis, letter) for axis, letter in zip(axes, "xyz")]

    counts = np.array([len(along) for along in levels])
    steps = np.indices(counts[::-1].tolist()).reshape(len(counts), -1)[::-1]  # x runs fastest
    origins = np.flatnonzero((counts - 1 > steps.T).all(axis=1))
    in_cube = _cells_of_cube(shape)
    offsets = in_cube @ np.cumprod([1, *counts[:-1]])
    sides = {}
    for k, letter in enumerate("xyz"[: len(counts)]):
        for end, last, title in [(0, 0, "min"), (1, counts[k] - 2, "max")]:
            facets = [
                of_cell[corners]
                for cell, of_cell in zip(in_cube, offsets)
                for _, corners in shape.facets
                if (cell[corners, k] == end).all()
            ]
            cubes = origins[steps[k, origins] == last]
            sides[letter + title] = (cubes[:, None, None] + facets).reshape(-1, len(facets[0]))
    points = np.column_stack([along[step] for along, step in zip(levels, steps)])
    return (
        points,
        (origins[:, None, None] + offsets).reshape(-1, offsets.shape[1]),
        sides,
        shape.name,
    )


def _checked_levels(axis: ArrayLike, letter: str) -> Array:
    levels = finite_array(axis, f"the coordinates along {letter}", MeshError)
    if levels.ndim != 1 or len(levels) < 2:
        raise MeshError(
            f"a grid needs a list of two or more coordinates along {letter}, such as "
            f"np.linspace(0, 1, 11), not {axis!r:.60}"
        )
    check_increasing(levels, f"the coordinates along {letter}", MeshError)
    return levels


def _cells_of_cube(shape: Shape) -> Array:
    """`(cells, corners, dim)`, with positive Jacobians. The first factor is cut as Kuhn does."""
    first, cells = shape.factors[0], []
    for order in permutations(range(first)):
        edges = np.eye(shape.dim, dtype=np.int64)
        edges[:first] = edges[list(order)].cumsum(axis=0)
        if np.linalg.det(edges) < 0:
            edges[[0, 1]] = edges[[1, 0]]
        cells.append(shape.cartesian(shape.corners).astype(np.int64) @ edges)
    return np.array(cells)
