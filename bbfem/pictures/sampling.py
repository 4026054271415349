"""Curved cells and polynomial fields as what matplotlib can draw: small straight simplices."""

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

#: About as many simplices as a picture is given. In the plane, each then has a pixel or two. In 3-D
#: there are fewer, since matplotlib sorts and draws them one by one.
FLAT_BUDGET, SPATIAL_BUDGET = 250_000, 40_000

#: Beyond so many edges, lines would hide what is under them.
MOST_EDGES = 6000

#: With so many segments for each degree, a polynomial on an edge looks smooth however large the
#: cell is drawn. A thin line of the mesh needs fewer than a field does.
FIELD_SEGMENTS_PER_DEGREE, LINE_SEGMENTS_PER_DEGREE = 12, 4

#: The edge of a solid gets no more segments than this, since its simplices grow as their cube.
MOST_SOLID_SEGMENTS = 30


@dataclass(frozen=True)
class Tessellation:
    """Straight simplices of one dimension, with values at their corners."""

    #: `(points, gdim)`.
    points: Array
    #: `(simplices, dim + 1)` rows of `points`.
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

    @property
    def corners(self) -> Array:
        """`(simplices, dim + 1, gdim)`."""
        return self.points[self.simplices]

    def mean(self, at_points: Array) -> Array:
        """The mean over the corners of each simplex."""
        return at_points[self.simplices.T].mean(axis=0)

    def edge_vectors(self) -> list[Array]:
        """From the first corner of each simplex to its other corners, each `(gdim, simplices)`."""
        first, *others = (self.points[corner].T for corner in self.simplices.T)
        return [other - first for other in others]

    def sizes(self) -> Array:
        """In proportion to the length or area of each simplex."""
        return frames.length(frames.wedge(self.edge_vectors())) if self.dim else np.ones(len(self))

    def along(self, coordinates: list[int]) -> "Tessellation":
        """The same with only these coordinates of the points."""
        return replace(self, points=self.points[:, coordinates])


def joined(layers: list[Tessellation]) -> Tessellation:
    """One tessellation with the simplices of all, in their order."""
    starts = np.cumsum([0, *(len(layer.points) for layer in layers)])
    return replace(
        layers[0],
        points=np.concatenate([layer.points for layer in layers]),
        simplices=np.concatenate([layer.simplices + start for layer, start in zip(layers, starts)]),
        values=np.concatenate([layer.values for layer in layers]),
    )


def outer_sides(mesh: Mesh) -> tuple[Array, Array]:
    """The cell and facet of each side on the boundary, or on either face of a periodic seam."""
    cells = mesh.geometry.connectivity
    if mesh.geometry.on_seam is None:
        return cells.sides(mesh.boundary_facets)[1:]
    facet_counts = np.array([shape.width for shape in cells.shapes])[cells.shape_numbers]
    cell, facet = np.nonzero(
        (mesh.geometry.neighbours() < 0) & (np.arange(cells.width) < facet_counts[:, None])
    )
    return cell, facet


def facets_at(mesh: Mesh, cells: Array, facets: Array) -> list[Entities]:
    """These facets of these cells, in a block for each shape that occurs."""
    blocks = mesh.geometry.connectivity.facet_blocks(cells, facets)
    return [block for _, block in blocks if len(block)]


def boundary_sides(mesh: Mesh) -> dict[str, Array]:
    """For each boundary that is not empty, its sides as rows of a cell and that cell's facet."""
    boundaries = {name: facets for name, facets in mesh.boundaries.items() if len(facets)}
    sides = mesh.geometry.connectivity.sides_by_group(list(boundaries.values()))
    return {
        name: np.column_stack([cells, facets])
        for name, (_, cells, facets) in zip(boundaries, sides)
    }


def surface(mesh: Mesh) -> list[Entities]:
    """What is seen of a mesh: its cells or, if those are solids, their outer facets."""
    if mesh.dim < 3:
        return mesh.geometry.connectivity.blocks
    return facets_at(mesh, *outer_sides(mesh))


def faces(shape: Shape, blocks: list[Entities]) -> Entities:
    """The entities' faces of one shape. A face that several of them share comes once for each."""
    vertices, cells = [], []
    for block in blocks:
        for corners in block.shape.faces.get(shape, []):
            vertices.append(block.vertices[corners])
            cells.append(block.cell_numbers)
    return Entities(shape, np.hstack(vertices), np.concatenate(cells))


def distinct(entities: Entities) -> Entities:
    """Of the entities that have the same vertices, the first."""
    return entities[np.sort(number_sets(entities.vertices.T)[1])]


#: Stands for the free components on a wall that slips, where no one of them is free or fixed.
SLIPS = (-1,)


def fixed_entities(bc: Dirichlet) -> list[tuple[Entities, tuple[int, ...]]]:
    """Blocks of the entities that hold Dirichlet data, each with the components left free on it.

    The facets come first. An edge or vertex follows only if it fixes more than those before it.
    """
    mesh, layout = bc.space.mesh, bc.space.layout
    cells = mesh.geometry.connectivity
    is_fixed = bc.fixed.scattered(True).reshape(layout.size, -1)
    is_missing = is_fixed.copy()  # fixed, but on none of the entities so far
    blocks = []

    def add(block: Entities, only_if_missing: bool) -> None:
        dofs = layout.dofs_on(block)
        holds = np.logical_and.reduce(is_fixed[dofs], axis=1)  # (entities, components)
        shows = holds & is_missing[dofs].any(axis=1) if only_if_missing else holds
        rows = np.flatnonzero(shows.any(axis=1))
        patterns, pattern_of_row = np.unique(holds[rows], axis=0, return_inverse=True)
        for k, pattern in enumerate(patterns):
            alike = rows[pattern_of_row.ravel() == k]
            is_missing[dofs[alike].reshape(-1, 1), np.flatnonzero(pattern)] = False
            blocks.append((block[alike], tuple(np.flatnonzero(~pattern).tolist())))

    for _, facets in cells.facet_blocks(*bc.fixed.sides.T):
        add(facets, only_if_missing=False)
        if bc.fixed.slip:
            dofs = layout.dofs_on(facets)
            is_held = np.isin(dofs, bc.fixed.slip.nodes) | is_fixed[dofs].any(axis=2)
            slips = is_held.all(axis=1) & (is_fixed[dofs].min(axis=1).sum(axis=1) == 0)
            blocks += [(facets[np.flatnonzero(slips)], SLIPS)] if slips.any() else []
    for shape in reversed(SIMPLICES[: max(cells.dim - 1, 1)]):
        if is_missing.any():
            touched = [block for _, block in cells.by_shape(bc.cells)]
            add(faces(shape, touched), only_if_missing=True)
    return blocks


def budget_for(mesh: Mesh) -> int:
    """About as many simplices as a picture of this mesh is given."""
    return SPATIAL_BUDGET if mesh.gdim == 3 else FLAT_BUDGET


def segments_for(blocks: list[Entities], degree: int, budget: int) -> int:
    """Into how many segments to cut each edge of the entities, for about `budget` simplices."""
    uncut = sum(len(block) * factorial(block.shape.dim) * block.shape.volume for block in blocks)
    dim = blocks[0].shape.dim
    affordable = (budget / max(uncut, 1)) ** (1 / max(dim, 1))
    most = FIELD_SEGMENTS_PER_DEGREE * max(degree, 2) if dim < 3 else MOST_SOLID_SEGMENTS
    # Cells of a large mesh are a pixel wide, but even there the degree must show.
    return int(np.clip(affordable, min(degree, 2), most))


def line_segments(mesh: Mesh) -> int:
    """Into how many segments to cut an edge of the mesh, to show how it bends."""
    return 1 if mesh.degree == 1 else LINE_SEGMENTS_PER_DEGREE * mesh.degree


def tessellate_field(
    layout: Layout, coefficients: Array, blocks: list[Entities], budget: int
) -> Tessellation:
    """A field on entities of one dimension, in about `budget` simplices."""
    mesh, layers = layout.mesh, []
    segments = segments_for(blocks, max(layout.degree, mesh.degree), budget)
    for block in filter(len, blocks):
        tables = equispaced_grid(block.shape, segments).tables(layout.degree)
        values = convex_combinations(tables, coefficients[layout.dofs_on(block)].T).T
        layers.append(tessellate(mesh, block, segments, values))
    return joined(layers)


def tessellate(
    mesh: Mesh, block: Entities, segments: int, values: Array | float = 0.0
) -> Tessellation:
    """The entities, with each edge cut into `segments`. Their simplices come entity by entity.

    `values` are `(entities, points or 1[, components])`, at the points of `equispaced_grid`.
    """
    grid, simplices = equispaced_grid(block.shape, segments), _subdivision(block.shape, segments)
    points = mesh.geometry.map(block).points(grid).T.reshape(-1, mesh.gdim)
    rows = len(grid) * np.arange(len(block))[:, None, None] + simplices
    components = np.shape(values)[2:]
    values = np.broadcast_to(values, (len(block), len(grid), *components))
    return Tessellation(
        points, rows.reshape(-1, simplices.shape[1]), values.reshape(-1, *components)
    )


@lru_cache(maxsize=8)
def _subdivision(shape: Shape, segments: int) -> Array:
    """The simplices between the points of `equispaced_grid`, by Freudenthal's rule.

    The sums of a multi-index's last entries are coordinates in which each factor is the part of a
    cube where they descend. Each small cube has one simplex for each order of the axes.
    """
    if shape.dim == 0:
        return np.zeros((1, 1), dtype=np.int64)
    steps = np.eye(shape.dim + 1, shape.dim, -1, dtype=np.int64).cumsum(axis=0)
    paths = np.array([steps[:, order] for order in permutations(range(shape.dim))])
    cubes = np.indices([segments] * shape.dim).reshape(shape.dim, -1, 1, 1)
    sums = (np.moveaxis(cubes, 0, -1) + paths).reshape(-1, shape.dim + 1, shape.dim)
    factors = np.split(sums, np.cumsum(shape.factors[:-1], dtype=int), axis=2)
    alpha = np.concatenate([-np.diff(s, prepend=segments, append=0) for s in factors], axis=2)
    return shape.position(alpha[(alpha >= 0).all(axis=(1, 2))])


def polylines(mesh: Mesh, edges: Entities) -> Array:
    """Points along each edge, `(edges, points, gdim)`: enough of them to show how it bends."""
    if len(edges) == 0:
        return np.zeros((0, 2, mesh.gdim))
    return mesh.geometry.map(edges).points(equispaced_grid(INTERVAL, line_segments(mesh))).T


def drawn_edges(mesh: Mesh) -> Entities:
    """The edges of the mesh's `surface` or, where those are too many, of its outline."""
    edges = faces(INTERVAL, surface(mesh))
    numbers, first = number_sets(edges.vertices.T)
    if len(first) > MOST_EDGES and mesh.dim > 1:
        first = first[np.bincount(numbers) == 1]
    is_drawn = np.zeros(len(edges), dtype=bool)
    is_drawn[first] = True
    if mesh.geometry.on_seam is not None:
        is_drawn |= mesh.geometry.on_seam[edges.vertices].all(axis=0)
    return edges[np.flatnonzero(is_drawn)]


def outlines(mesh: Mesh, blocks: list[Entities]) -> Array:
    """A polygon around each triangle or quadrilateral, `(polygons, points, gdim)`."""
    polygons = []
    for block in filter(len, blocks):
        count = len(block.shape.corners)
        ends = (block.vertices[[k, (k + 1) % count]] for k in range(count))
        sides = [polylines(mesh, Entities(INTERVAL, pair, block.cell_numbers)) for pair in ends]
        polygons.append(np.hstack([side[:, :-1] for side in sides]))
    longest = max(polygon.shape[1] for polygon in polygons)
    return np.concatenate(
        [np.pad(p, ((0, 0), (0, longest - p.shape[1]), (0, 0)), "edge") for p in polygons]
    )
