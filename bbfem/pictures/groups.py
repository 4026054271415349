"""A mesh, with its regions, boundaries, edge sets and vertex sets named in a legend."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import INTERVAL, VERTEX
from bbfem.mesh import Mesh
from bbfem.mesh.topology.entities import Entities

from . import canvas, sampling, slices, views
from .colours import draw_flat
from .sampling import Tessellation
from .slices import Plane

GREY = (0.93, 0.93, 0.93, 1.0)

#: The lines of more cells than this would fill the picture, and take long to draw.
MOST_CELLS = 100_000

#: A slice of a mesh has one colour in each cell, and needs far fewer simplices than one of a field.
SLICE_BUDGET = slices.SOLID_BUDGET // 10

#: The vertex sets take these in turn.
MARKERS = "oDs^v"


class GroupColours:
    """A colour for each group of a mesh that is not empty: pale for regions, strong for others."""

    def __init__(self, mesh: Mesh) -> None:
        from matplotlib import colormaps

        cells = mesh.geometry.connectivity
        regions, edge_sets, vertex_sets = (
            {name: members for name, members in groups.items() if len(members)}
            for groups in (mesh.regions, mesh.edge_sets, mesh.vertex_sets)
        )
        self.boundary_sides = sampling.boundary_sides(mesh)
        #: The name and the entities of each boundary, and then of each edge set and vertex set.
        self.sets: list[tuple[str, list[Entities]]] = []
        for name, sides in self.boundary_sides.items():
            self.sets.append((name, sampling.facets_at(mesh, *sides.T)))
        for name, edges in edge_sets.items():
            self.sets.append((name, [cells.in_every_cell(INTERVAL, edges)[1]]))
        for name, vertices in vertex_sets.items():
            self.sets.append((name, [cells.in_every_cell(VERTEX, vertices[:, None])[1]]))
        strong = colormaps["tab10" if len(self.sets) <= 10 else "tab20"]
        self.set_colours = strong(np.arange(len(self.sets)) % strong.N)

        pale = colormaps["Set3"]([4, 5, 6, 7, 2, 3, 0, 11, 9, 10, 1, 8]) * 0.7 + 0.3
        #: The colours of cells. The first is for those in no region.
        self.palette = np.vstack([GREY, pale])
        #: The row of the palette for each region, and for each cell.
        self.region_shades = dict(zip(regions, cycle(range(1, len(self.palette)))))
        self.cell_shades = np.zeros(len(cells), dtype=int)
        for name in sorted(regions, key=lambda name: -len(regions[name])):  # small ones come last
            self.cell_shades[regions[name]] = self.region_shades[name]

    def of_cells(self, cells: Array) -> Array:
        return self.palette[self.cell_shades[cells]]

    def of_blocks(self, blocks: list[Entities]) -> Array:
        """The colour of the cell that each entity belongs to."""
        return self.of_cells(np.concatenate([block.cell_numbers for block in blocks]))

    def legend_entries(self) -> Iterator[tuple[Any, str]]:
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        markers = cycle(MARKERS)
        for (name, blocks), colour in zip(self.sets, self.set_colours):
            if blocks[0].shape.dim == 2:
                yield Patch(color=colour), name
            elif blocks[0].shape.dim == 1:
                yield Line2D([], [], color=colour, linewidth=3), name
            else:
                yield Line2D([], [], color=colour, ls="", marker=next(markers), mec="black"), name
        for name, shade in self.region_shades.items():
            yield Patch(facecolor=self.palette[shade], edgecolor="0.6", linewidth=0.4), name


def draw_mesh(ax: Any, mesh: Mesh, plane: Plane | None, coordinates: list[int]) -> None:
    """The cells in the colours of their regions, the other groups over them, and the legend."""
    colours = GroupColours(mesh)
    if plane:
        _draw_slice(ax, plane, coordinates, colours)
    elif mesh.dim == 3:
        _draw_solid(ax, mesh, colours)
    elif mesh.dim == mesh.gdim == 2 and len(mesh.cells) > MOST_CELLS:
        _draw_fine(ax, mesh, colours)
    elif mesh.dim == 2:
        _draw_surface(ax, mesh, colours)
    else:
        _draw_intervals(ax, mesh, colours)

    markers = cycle(MARKERS)
    for (_, blocks), colour in zip(colours.sets, colours.set_colours):
        marker = next(markers) if blocks[0].shape.dim == 0 else "o"
        if blocks[0].shape.dim == 2 and not plane:
            continue  # drawn with the solid
        for layer in _layers(mesh, blocks, plane, coordinates, sampling.line_segments(mesh)):
            _add_layer(ax, layer, [colour], zorder=3 if layer.dim < 2 else 1.5, marker=marker)
    if len(coordinates) == 1:
        ax.set(yticks=[], ylim=(-1, 1))
    if colours.sets or colours.region_shades:
        canvas.add_legend(ax, list(colours.legend_entries()))


def _layers(
    mesh: Mesh, blocks: list[Entities], plane: Plane | None, coordinates: list[int], segments: int
) -> list[Tessellation]:
    """The entities, or their cut with the plane. The values are the numbers of their cells."""
    blocks = plane.meeting(blocks) if plane else blocks
    layers = [sampling.tessellate(mesh, b, segments, b.cell_numbers[:, None]) for b in blocks]
    if plane and layers:
        layers = plane.cut(sampling.joined(layers))
    return [layer.along(coordinates) for layer in layers]


def _add_layer(
    ax: Any, layer: Tessellation, colours: Any, zorder: float, width: float = 3, marker: str = "o"
) -> None:
    corners = layer.corners
    if layer.dim == 0:
        canvas.add_markers(
            ax, corners[:, 0], color=colours, ec="black", marker=marker, s=20 * width
        )
    elif layer.dim == 1:
        canvas.add_lines(
            ax, corners, colors=colours, linewidths=width, capstyle="round", zorder=zorder
        )
    else:
        canvas.add_polygons(
            ax, corners, fc=colours, linewidths=0, antialiaseds=False, zorder=zorder
        )


def _draw_slice(ax: Any, plane: Plane, coordinates: list[int], colours: GroupColours) -> None:
    mesh = plane.mesh
    met = plane.meeting(mesh.geometry.connectivity.blocks)
    if not met:
        raise plane.error_of_missing("the mesh")
    cuts = _layers(mesh, met, plane, coordinates, sampling.segments_for(met, 2, SLICE_BUDGET))
    if not cuts:  # it met only the hulls of curved cells, or touched a corner
        raise plane.error_of_missing("the mesh")
    for cut in cuts:
        cells = cut.values[cut.simplices[:, 0]].round().astype(int)
        _add_layer(ax, cut, colours.of_cells(cells), zorder=1)
    facets = plane.outlining_facets()
    for outline in _layers(mesh, facets, plane, coordinates, sampling.line_segments(mesh)):
        if outline.dim == min(len(coordinates) - 1, 1):
            _add_layer(ax, outline, "0.5", zorder=2, width=0.4)


def _draw_intervals(ax: Any, mesh: Mesh, colours: GroupColours) -> None:
    (block,) = mesh.geometry.connectivity.blocks
    lines = sampling.polylines(mesh, block)
    canvas.add_lines(ax, lines, colors=colours.of_blocks([block]), linewidths=7)
    canvas.add_lines(ax, lines, colors="0.4", linewidths=1)


def _draw_surface(ax: Any, mesh: Mesh, colours: GroupColours) -> None:
    blocks = mesh.geometry.connectivity.blocks
    canvas.add_polygons(
        ax,
        sampling.outlines(mesh, blocks),
        facecolors=colours.of_blocks(blocks),
        edgecolors="0.5",
        linewidths=0.4 if len(mesh.cells) < sampling.MOST_EDGES else 0.1,
    )


def _draw_fine(ax: Any, mesh: Mesh, colours: GroupColours) -> None:
    """A flat mesh of very many cells: its outline, and the regions as a field of their shades."""
    from matplotlib.colors import ListedColormap, Normalize

    segments, palette = min(mesh.degree, 2), colours.palette
    layers = [
        sampling.tessellate(mesh, block, segments, colours.cell_shades[block.cell_numbers, None])
        for block in mesh.geometry.connectivity.blocks
    ]
    scale = {"cmap": ListedColormap(palette), "norm": Normalize(-0.5, len(palette) - 0.5)}
    draw_flat(ax, sampling.joined(layers), scale)
    outline = sampling.polylines(mesh, sampling.drawn_edges(mesh))
    canvas.add_lines(ax, outline, colors="0.5", linewidths=0.5)


def _draw_solid(ax: Any, mesh: Mesh, colours: GroupColours) -> None:
    """Outer facets and boundaries as one collection, so that matplotlib sorts them by depth."""
    blocks, boundary = _facets_of_solid(mesh, list(colours.boundary_sides.values()))
    _turn_to_boundaries(ax, mesh, blocks, boundary)

    is_named = boundary < len(colours.boundary_sides)
    of_regions = colours.of_blocks(blocks)
    fills = of_regions.copy()
    fills[is_named] = colours.set_colours[boundary[is_named]]
    edges = np.tile([0.2, 0.2, 0.2, 1], (len(fills), 1))
    widths: Any = 0.2 if len(fills) < sampling.MOST_EDGES else 0
    if len(colours.region_shades) > 1:  # a boundary's colour hides the region's; its edges have it
        edges[is_named] = of_regions[is_named]
        widths = np.where(is_named, 5, 1) * widths
    polygons = sampling.outlines(mesh, blocks)
    canvas.add_polygons(ax, polygons, facecolors=fills, edgecolors=edges, linewidths=widths)


def _facets_of_solid(mesh: Mesh, boundaries: list[Array]) -> tuple[list[Entities], Array]:
    """The outer sides and those of the boundaries, each once, and the number of its boundary.

    A side in several boundaries counts to the smallest. One in none gets `len(boundaries)`.
    """
    groups = [*boundaries, np.column_stack(sampling.outer_sides(mesh))]
    counts = np.array(list(map(len, groups)))
    order = np.append(np.argsort(counts[:-1], kind="stable"), len(boundaries))
    sides, first = np.unique(np.concatenate([groups[k] for k in order]), axis=0, return_index=True)
    boundary: Array = np.repeat(order, counts[order])[first]
    rows, blocks = zip(*mesh.geometry.connectivity.facet_blocks(*sides.T))
    return [*filter(len, blocks)], boundary[np.concatenate(rows)]


def _turn_to_boundaries(ax: Any, mesh: Mesh, blocks: list[Entities], boundary: Array) -> None:
    """Choose the view in which every boundary counts the same, whatever its area."""
    layers = [sampling.tessellate(mesh, block, 1) for block in blocks]
    triangles_per_facet = np.concatenate(
        [np.full(len(block), len(layer) // len(block)) for layer, block in zip(layers, blocks)]
    )
    triangles, of_triangle = sampling.joined(layers), np.repeat(boundary, triangles_per_facet)
    areas = np.bincount(of_triangle, triangles.sizes())
    views.turn_to(ax, triangles, 1 / areas[of_triangle])
