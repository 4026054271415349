"""What a picture shows, as lines and as small straight simplices with values at their corners."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import permutations
from math import factorial

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.grids import convex_combinations
from bbfem.cells.shapes import INTERVAL, SIMPLICES, Shape
from bbfem.dofs.layout import Layout
from bbfem.fem import Dirichlet
from bbfem.mesh import Mesh
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.maps import equispaced_grid
from bbfem.mesh.topology.entities import Entities
from bbfem.mesh.topology.keys import number_sets

#: About as many pieces as a picture can show: in the plane, and in 3-D, where they cost more.
PIECES = {False: 250_000, True: 40_000}

#: Beyond so many edges, lines would hide what is under them.
MOST_EDGES = 6000


@dataclass(frozen=True)
class Pieces:
    #: `(points, gdim)`.
    points: Array
    #: `(pieces, dim + 1)` rows of `points`.
    simplices: Array
    #: `(points,)` or `(points, components)`.
    values: Array
    #: The components that Dirichlet data leave free here. Their values are zero.
    free: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.simplices)

    @property
    def dim(self) -> int:
        return self.simplices.shape[1] - 1

    @property
    def gdim(self) -> int:
        return self.points.shape[1]

    def mean(self, at_points: Array) -> Array:
        """The mean over each piece's corners."""
        return at_points[self.simplices.T].mean(axis=0)

    def frame(self) -> list[Array]:
        """The edges from each piece's first corner, each `(gdim, pieces)`."""
        first, *others = (self.points[corner].T for corner in self.simplices.T)
        return [other - first for other in others]

    def sizes(self) -> Array:
        """In proportion to each piece's length or area."""
        return frames.length(frames.wedge(self.frame())) if self.dim else np.ones(len(self))


def joined(parts: list[Pieces]) -> Pieces:
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    return replace(
        parts[0],
        points=np.concatenate([part.points for part in parts]),
        simplices=np.concatenate([part.simplices + start for part, start in zip(parts, starts)]),
        values=np.concatenate([part.values for part in parts]),
    )


def skin(mesh: Mesh) -> tuple[Array, Array]:
    """The sides that can be seen from outside: the boundary, and both faces of a periodic seam."""
    cells = mesh.geometry.connectivity
    if mesh.geometry.on_seam is None:
        return cells.sides(mesh.boundary_facets)[1:]
    widths = np.array([shape.width for shape in cells.shapes])[cells.shape_numbers]
    cell, facet = np.nonzero(
        (mesh.geometry.neighbours() < 0) & (np.arange(cells.width) < widths[:, None])
    )
    return cell, facet


def surface(mesh: Mesh) -> list[Entities]:
    """The cells or, of solids, the skin."""
    cells = mesh.geometry.connectivity
    return cells.blocks if mesh.dim < 3 else [block for _, block in cells.facet_blocks(*skin(mesh))]


def faces(shape: Shape, blocks: list[Entities]) -> Entities:
    """All faces of one shape, as often as they occur."""
    found = [(b.vertices[c], b.cell_numbers) for b in blocks for c in b.shape.faces.get(shape, [])]
    return Entities(shape, np.hstack([v for v, _ in found]), np.concatenate([c for _, c in found]))


def distinct(entities: Entities) -> Entities:
    return entities[np.sort(number_sets(entities.vertices.T)[1])]


def held(bc: Dirichlet) -> list[tuple[Entities, tuple[int, ...]]]:
    """The facets that hold data, then further edges and vertices, with their free components."""
    layout, cells = bc.space.layout, bc.space.mesh.geometry.connectivity
    fixed = bc.fixed.scattered(True).reshape(layout.size, -1)
    unseen, found = fixed.copy(), []

    def add(block: Entities, all_count: bool) -> None:
        dofs = layout.dofs_on(block)
        holds = np.logical_and.reduce(fixed[dofs], axis=1)
        rows = np.flatnonzero((holds & (unseen[dofs].any(axis=1) | all_count)).any(axis=1))
        patterns, which = np.unique(holds[rows], axis=0, return_inverse=True)
        for k, pattern in enumerate(patterns):
            own = rows[which.ravel() == k]
            unseen[dofs[own].reshape(-1, 1), np.flatnonzero(pattern)] = False
            found.append((block[own], tuple(np.flatnonzero(~pattern).tolist())))

    for _, block in cells.facet_blocks(*bc.fixed.sides.T):
        add(block, True)
    for shape in reversed(SIMPLICES[: max(cells.dim - 1, 1)]):
        if unseen.any():
            add(faces(shape, [block for _, block in cells.by_shape(bc.cells)]), False)
    return found


def parts_for(blocks: list[Entities], degree: int, budget: int) -> int:
    """Into how many parts to cut each edge, for about `budget` pieces."""
    count = sum(len(b) * factorial(b.shape.dim) * b.shape.volume for b in blocks)
    dim = blocks[0].shape.dim
    affordable = (budget / max(count, 1)) ** (1 / max(dim, 1))
    # Cells of a large mesh are a pixel wide, but even there the degree must show.
    return int(np.clip(affordable, min(degree, 2), 12 * max(degree, 2) if dim < 3 else 30))


def of_values(
    layout: Layout, coefficients: Array, blocks: list[Entities], budget: int | None = None
) -> Pieces:
    """A field on some entities of one dimension."""
    mesh, found = layout.mesh, []
    parts = parts_for(blocks, max(layout.degree, mesh.degree), budget or PIECES[mesh.gdim == 3])
    for block in filter(len, blocks):
        tables = equispaced_grid(block.shape, parts).tables(layout.degree)
        values = convex_combinations(tables, coefficients[layout.dofs_on(block)].T).T
        found.append(of_block(mesh, block, parts, values))
    return joined(found)


def of_block(mesh: Mesh, block: Entities, parts: int, values: Array | float = 0.0) -> Pieces:
    """`values` are `(entities, points or 1[, components])`, on `equispaced_grid`."""
    grid, small = equispaced_grid(block.shape, parts), _subdivision(block.shape, parts)
    points = mesh.geometry.map(block).points(grid).T.reshape(-1, mesh.gdim)
    rows = len(grid) * np.arange(len(block))[:, None, None] + small
    components = np.shape(values)[2:]
    values = np.broadcast_to(values, (len(block), len(grid), *components))
    return Pieces(points, rows.reshape(-1, small.shape[1]), values.reshape(-1, *components))


@lru_cache(maxsize=8)
def _subdivision(shape: Shape, parts: int) -> Array:
    """The simplices between the points of `equispaced_grid`, by Freudenthal's rule.

    The sums of a multi-index's last entries are coordinates in which each factor is the part of a
    cube where they descend. Each small cube has one simplex for each order of the axes.
    """
    if shape.dim == 0:
        return np.zeros((1, 1), dtype=np.int64)
    steps = np.eye(shape.dim + 1, shape.dim, -1, dtype=np.int64).cumsum(axis=0)
    paths = np.array([steps[:, order] for order in permutations(range(shape.dim))])
    cubes = np.indices([parts] * shape.dim).reshape(shape.dim, -1, 1, 1)
    sums = (np.moveaxis(cubes, 0, -1) + paths).reshape(-1, shape.dim + 1, shape.dim)
    factors = np.split(sums, np.cumsum(shape.factors[:-1], dtype=int), axis=2)
    alpha = np.concatenate([-np.diff(s, prepend=parts, append=0) for s in factors], axis=2)
    return shape.position(alpha[(alpha >= 0).all(axis=(1, 2))])


def lines(mesh: Mesh, edges: Entities) -> Array:
    """Points along each edge, `(edges, points, gdim)`: enough of them to show how it bends."""
    if len(edges) == 0:
        return np.zeros((0, 2, mesh.gdim))
    grid = equispaced_grid(INTERVAL, 1 if mesh.degree == 1 else 4 * mesh.degree)
    return mesh.geometry.map(edges).points(grid).T


def edges(mesh: Mesh) -> Entities:
    """The edges of the visible cells or, where those are too many, of their outline."""
    every = faces(INTERVAL, surface(mesh))
    numbers, first = number_sets(every.vertices.T)
    shown = np.zeros(len(every), dtype=bool)
    are_many = len(first) > MOST_EDGES and mesh.dim > 1
    shown[first[np.bincount(numbers) == 1] if are_many else first] = True
    if mesh.geometry.on_seam is not None:
        shown |= mesh.geometry.on_seam[every.vertices].all(axis=0)
    return every[np.flatnonzero(shown)]


def outlines(mesh: Mesh, blocks: list[Entities]) -> Array:
    """A polygon around each triangle or quadrilateral, `(polygons, points, gdim)`."""
    polygons = []
    for block in filter(len, blocks):
        count = len(block.shape.corners)
        sides = (block.vertices[[k, (k + 1) % count]] for k in range(count))
        pieces = [
            lines(mesh, Entities(INTERVAL, ends, block.cell_numbers))[:, :-1] for ends in sides
        ]
        polygons.append(np.hstack(pieces))
    longest = max(polygon.shape[1] for polygon in polygons)
    return np.concatenate(
        [np.pad(p, ((0, 0), (0, longest - p.shape[1]), (0, 0)), "edge") for p in polygons]
    )
