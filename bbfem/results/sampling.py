"""What a picture shows, as lines and as small straight simplices with values at their corners."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from ..cells.grids import blended
from ..cells.shapes import INTERVAL, SIMPLICES, Shape
from ..dofs.layout import Layout
from ..fem import Dirichlet, Field
from ..mesh import Mesh
from ..mesh.keys import number_sets
from ..mesh.maps import even_grid
from ..mesh.topology import Entities
from ..poly.indices import multi_indices, position, raised

#: About as many pieces as a picture can show: in the plane, and in 3-D, where they cost more.
PIECES = {False: 250_000, True: 60_000}

#: About as many as lie along the longer side of a saved picture's axes.
PIXELS = 700


@dataclass(frozen=True)
class Pieces:
    #: `(points, gdim)`.
    points: Array
    #: `(pieces, k + 1)` rows of `points`.
    simplices: Array
    #: `(points,)` or `(points, components)`.
    values: Array


def skin(mesh: Mesh) -> tuple[Array, Array]:
    """The sides that can be seen from outside: the boundary, and both faces of a periodic seam."""
    cells = mesh.geometry.connectivity
    if mesh.geometry.on_seam is None:
        return cells.sides(mesh.boundary_facets)[1:]
    widths = np.array([shape.width for shape in cells.shapes])[cells.kinds]
    cell, facet = np.nonzero(
        (mesh.geometry.neighbours() < 0) & (np.arange(cells.width) < widths[:, None])
    )
    return cell, facet


def surface(mesh: Mesh) -> list[Entities]:
    """The cells or, of solids, the skin."""
    cells = mesh.geometry.connectivity
    return cells.blocks if mesh.dim < 3 else [block for _, block in cells.facet_blocks(*skin(mesh))]


def of_field(field: Field) -> Pieces:
    return _pieces(field.space.layout, surface(field.space.mesh), field.coefficients)


def of_dirichlet(bc: Dirichlet) -> list[Pieces]:
    """The facets that hold data, then any further edges and vertices. Free components are zero."""
    layout, cells = bc.space.layout, bc.space.mesh.geometry.connectivity
    found = (
        [[block for _, block in cells.facet_blocks(*bc.fixed.sides.T)]]
        if len(bc.fixed.sides)
        else []
    )
    fixed = np.isin(np.arange(layout.size), bc.dofs // bc.fixed.width)
    unseen = fixed.copy()
    for shape in reversed(SIMPLICES[: max(layout.mesh.dim - 1, not found)]):
        for block in found[-1] if found else []:
            unseen[layout.dofs_on(block)] = False
        if unseen.any():
            every = _faces(
                shape, [b[np.flatnonzero(np.isin(b.cells, bc.cells))] for b in cells.blocks]
            )
            dofs = layout.dofs_on(every)
            rows = np.flatnonzero(fixed[dofs].all(axis=1) & unseen[dofs].any(axis=1))
            found += [[every[rows]]] if len(rows) else []
    return [_pieces(layout, blocks, bc.fixed.scattered(bc.values)) for blocks in found]


def _faces(shape: Shape, blocks: list[Entities]) -> Entities:
    """All faces of one shape, as often as they occur."""
    found = [(b.vertices[corners], b.cells) for b in blocks for corners in b.shape.faces[shape]]
    return Entities(shape, np.hstack([v for v, _ in found]), np.concatenate([c for _, c in found]))


def _pieces(layout: Layout, blocks: list[Entities], coefficients: Array) -> Pieces:
    mesh, degree = layout.mesh, max(layout.degree, layout.mesh.degree)
    count = sum(len(block) * len(block.shape.factors) for block in blocks)
    affordable = (PIECES[mesh.gdim == 3] / count) ** (1 / max(blocks[0].shape.dim, 1))
    # Cells of a large mesh are a pixel wide, but even there the degree must show.
    parts = int(np.clip(affordable, min(degree, 2), 12 * max(degree, 2)))
    points, simplices, values, start = [], [], [], 0
    for block in filter(len, blocks):
        grid, small = even_grid(block.shape, parts), _subdivision(block.shape, parts)
        points.append(mesh.geometry.map(block).points(grid).T.reshape(-1, mesh.gdim))
        at_points = blended(grid.tables(layout.degree), coefficients[layout.dofs_on(block)].T)
        values.append(at_points.T.reshape(-1, *coefficients.shape[1:]))
        rows = start + len(grid) * np.arange(len(block))[:, None, None] + small
        simplices.append(rows.reshape(-1, small.shape[1]))
        start += len(points[-1])
    return Pieces(np.concatenate(points), np.concatenate(simplices), np.concatenate(values))


def _subdivision(shape: Shape, parts: int) -> Array:
    """The simplices between the points of `even_grid`, on a shape of up to two dimensions."""
    if not shape.is_simplex:
        first = (np.arange(parts)[:, None] * (parts + 1) + np.arange(parts)).reshape(-1, 1, 1)
        return (first + [[0, 1, parts + 2], [0, parts + 2, parts + 1]]).reshape(-1, 3)
    small = raised(shape.dim, parts - 1).T
    if shape.dim == 2 and parts > 1:  # the triangles that point the other way
        flipped = multi_indices(2, parts - 2)[:, None] + 1 - np.eye(3, dtype=np.int64)
        small = np.vstack([small, position(flipped)])
    return small


def binned(points: Array, triangles: Array, values: Array) -> tuple[Array, Any, Array]:
    """An image of the triangles that are smaller than a pixel, its extent, and all the others.

    A pixel has the mean at the corners that lie in it, or NaN.
    """
    x, y = points.T
    size = max(np.ptp(x), np.ptp(y)) / (PIXELS - 1)
    i, j = (((z - z.min()) / size + 0.5).astype(np.int32) for z in (x, y))
    corners, is_small = triangles.T.copy(), np.ones(len(triangles), dtype=bool)
    for a, b, c in (i[corners], j[corners]):
        is_small &= np.maximum(np.maximum(a, b), c) - np.minimum(np.minimum(a, b), c) <= 1
    shape, pixel = (j.max() + 1, i.max() + 1), j * (i.max() + 1) + i
    total, count = (np.bincount(pixel, w, shape[0] * shape[1]) for w in (values, None))
    image = np.where(count, total / np.maximum(count, 1), np.nan).reshape(shape)
    ends = [z.min() + size * k for z, n in ((x, shape[1]), (y, shape[0])) for k in (-0.5, n - 0.5)]
    return image, ends, triangles[~is_small]


def lines(mesh: Mesh, edges: Entities) -> Array:
    """Points along each edge, `(edges, points, gdim)`: enough of them to show how it bends."""
    if len(edges) == 0:
        return np.zeros((0, 2, mesh.gdim))
    grid = even_grid(INTERVAL, 1 if mesh.degree == 1 else 4 * mesh.degree)
    return mesh.geometry.map(edges).points(grid).T


def edges(mesh: Mesh, most: int) -> Array:
    """`lines` of the edges of the visible cells or, where those are too many, of their outline."""
    every = _faces(INTERVAL, surface(mesh))
    numbers, first = number_sets(every.vertices.T)
    shown = np.zeros(len(every), dtype=bool)
    shown[first[np.bincount(numbers) == 1] if len(first) > most and mesh.dim > 1 else first] = True
    if mesh.geometry.on_seam is not None:
        shown |= mesh.geometry.on_seam[every.vertices].all(axis=0)
    return lines(mesh, every[np.flatnonzero(shown)])


def outlines(mesh: Mesh, blocks: list[Entities]) -> Array:
    """A polygon around each triangle or quadrilateral, `(polygons, points, gdim)`."""
    polygons = []
    for block in filter(len, blocks):
        count = len(block.shape.corners)
        sides = (block.vertices[[k, (k + 1) % count]] for k in range(count))
        pieces = [lines(mesh, Entities(INTERVAL, ends, block.cells))[:, :-1] for ends in sides]
        polygons.append(np.hstack(pieces))
    longest = max(polygon.shape[1] for polygon in polygons)
    return np.concatenate(
        [np.pad(p, ((0, 0), (0, longest - p.shape[1]), (0, 0)), "edge") for p in polygons]
    )
