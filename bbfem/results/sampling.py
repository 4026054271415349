"""What a picture shows, as lines and as small straight simplices with values at their corners."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..cells.grids import blended
from ..cells.shapes import INTERVAL, Shape
from ..dofs.layout import Layout
from ..fem import Dirichlet, Field
from ..mesh import Mesh
from ..mesh.keys import number_sets
from ..mesh.maps import even_grid
from ..mesh.topology import Entities
from ..poly.indices import multi_indices, position, raised

#: About as many pieces as a picture can show: in the plane, and in 3-D, where they cost more.
PIECES = {False: 250_000, True: 60_000}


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


def of_dirichlet(bc: Dirichlet) -> Pieces:
    """The facets that hold data. Free components are zero."""
    blocks = bc.space.mesh.geometry.connectivity.facet_blocks(*bc.fixed.sides.T)
    return _pieces(bc.space.layout, [block for _, block in blocks], bc.fixed.scattered(bc.values))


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


def lines(mesh: Mesh, edges: Entities) -> Array:
    """Points along each edge, `(edges, points, gdim)`: enough of them to show how it bends."""
    if len(edges) == 0:
        return np.zeros((0, 2, mesh.gdim))
    grid = even_grid(INTERVAL, 1 if mesh.degree == 1 else 4 * mesh.degree)
    return mesh.geometry.map(edges).points(grid).T


def edges(mesh: Mesh, most: int) -> Array:
    """`lines` of the edges of the visible cells or, where those are too many, of their outline."""
    found = [
        (block.vertices[ends], block.cells)
        for block in surface(mesh)
        for ends in block.shape.faces[INTERVAL]
    ]
    every = Entities(
        INTERVAL, np.hstack([v for v, _ in found]), np.concatenate([c for _, c in found])
    )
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
