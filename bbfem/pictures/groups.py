"""A mesh, with its regions, boundaries, edge sets and vertex sets named in a legend."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import INTERVAL, VERTEX
from bbfem.mesh import Mesh
from bbfem.mesh.topology.entities import Entities

from . import canvas, sampling, slices, views
from .colours import draw_flat
from .sampling import Pieces

GREY = (0.93, 0.93, 0.93, 1.0)

#: The lines of more cells than this would fill the picture, and take long to draw.
MOST_CELLS = 100_000

#: The vertex sets take these in turn.
MARKERS = "oDs^v"


class Named:
    """The groups of a mesh that are not empty, each with a colour."""

    def __init__(self, mesh: Mesh) -> None:
        from matplotlib import colormaps

        cells = mesh.geometry.connectivity
        boundaries, regions, edges, points = (
            {name: rows for name, rows in groups.items() if len(rows)}
            for groups in (mesh.boundaries, mesh.regions, mesh.edge_sets, mesh.vertex_sets)
        )
        sides = cells.sides_by_group(list(boundaries.values()))
        #: The entities of each boundary, and then of each edge set and vertex set.
        self.marked: list[tuple[str, list[Entities]]] = [
            *(
                (name, [block for _, block in cells.facet_blocks(*own[1:]) if len(block)])
                for name, own in zip(boundaries, sides)
            ),
            *((name, [cells.in_every_cell(INTERVAL, rows)[1]]) for name, rows in edges.items()),
            *(
                (name, [cells.in_every_cell(VERTEX, rows[:, None])[1]])
                for name, rows in points.items()
            ),
        ]
        self.sides = [np.column_stack(own[1:]) for own in sides]
        strong = colormaps["tab10" if len(self.marked) <= 10 else "tab20"]
        self.colours = strong(np.arange(len(self.marked)) % strong.N)

        pale = colormaps["Set3"]([4, 5, 6, 7, 2, 3, 0, 11, 9, 10, 1, 8]) * 0.7 + 0.3
        #: The colours of cells, the first for those in no region; and the row of it for each cell.
        self.pale, self.shades = np.vstack([GREY, pale]), np.zeros(len(cells), dtype=int)
        self.regions = dict(zip(regions, cycle(range(1, len(self.pale)))))
        for name in sorted(regions, key=lambda name: -len(regions[name])):  # small ones on top
            self.shades[regions[name]] = self.regions[name]
        self.paint = self.pale[self.shades]

    def legend(self) -> Iterator[tuple[Any, str]]:
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        markers = cycle(MARKERS)
        for (name, blocks), colour in zip(self.marked, self.colours):
            if blocks[0].shape.dim == 2:
                yield Patch(color=colour), name
            elif blocks[0].shape.dim == 1:
                yield Line2D([], [], color=colour, linewidth=3), name
            else:
                yield Line2D([], [], color=colour, ls="", marker=next(markers), mec="black"), name
        for name, shade in self.regions.items():
            yield Patch(facecolor=self.pale[shade], edgecolor="0.6", linewidth=0.4), name


def draw(ax: Any, mesh: Mesh, plane: slices.Plane | None, axes: list[int]) -> None:
    named, cells = Named(mesh), mesh.geometry.connectivity
    parts = 1 if mesh.degree == 1 else 4 * mesh.degree

    def pieces_of(blocks: list[Entities], parts: int = parts) -> list[Pieces]:
        """Their values are the numbers of their cells."""
        blocks = plane.meeting(blocks) if plane else blocks
        found = [sampling.of_block(mesh, b, parts, b.cell_numbers[:, None]) for b in blocks]
        if plane and found:
            found = plane.cut(sampling.joined(found))
        return [replace(pieces, points=pieces.points[:, axes]) for pieces in found]

    if plane:
        met = plane.meeting(cells.blocks) or cells.blocks
        cuts = pieces_of(met, sampling.parts_for(met, 2, slices.BUDGET // 10))
        if not cuts:
            raise plane.misses("the mesh")
        for cut in cuts:
            _add(ax, cut, named.paint[cut.values[cut.simplices[:, 0]].round().astype(int)], 1)
        for lines in pieces_of(plane.traces()):
            if lines.dim == min(len(axes) - 1, 1):
                _add(ax, lines, "0.5", 2, 0.4)
    elif mesh.dim == 3:
        _draw_solid(ax, mesh, named)
    elif mesh.dim == mesh.gdim == 2 and len(cells) > MOST_CELLS:
        _draw_fine(ax, mesh, named)
    elif mesh.dim == 2:
        polygons = sampling.outlines(mesh, cells.blocks)
        paint = np.concatenate([named.paint[block.cell_numbers] for block in cells.blocks])
        width = 0.4 if len(cells) < sampling.MOST_EDGES else 0.1
        canvas.add(ax, polygons, True, facecolors=paint, edgecolors="0.5", linewidths=width)
    else:
        (block,) = cells.blocks
        canvas.add(ax, sampling.lines(mesh, block), colors=named.paint, linewidths=7)
        canvas.add(ax, sampling.lines(mesh, block), colors="0.4", linewidths=1)

    markers = cycle(MARKERS)
    for (_, blocks), colour in zip(named.marked, named.colours):
        marker = next(markers) if blocks[0].shape.dim == 0 else "o"
        for pieces in pieces_of(blocks) if plane or blocks[0].shape.dim < 2 else []:
            _add(ax, pieces, [colour], 3 if pieces.dim < 2 else 1.5, marker=marker)
    if len(axes) == 1:
        ax.set(yticks=[], ylim=(-1, 1))
    if named.marked or named.regions:
        canvas.legend(ax, list(named.legend()))


def _add(
    ax: Any, pieces: Pieces, colours: Any, zorder: float, width: float = 3, marker: str = "o"
) -> None:
    corners = pieces.points[pieces.simplices]
    if pieces.dim == 0:
        size = 20 * width
        canvas.mark(ax, corners[:, 0], color=colours, ec="black", marker=marker, s=size)
    elif pieces.dim == 1:
        canvas.add(ax, corners, colors=colours, linewidths=width, capstyle="round", zorder=zorder)
    else:
        canvas.add(ax, corners, True, fc=colours, linewidths=0, antialiaseds=False, zorder=zorder)


def _draw_fine(ax: Any, mesh: Mesh, named: Named) -> None:
    """The regions as a field of their colours' numbers, and the mesh's outline."""
    from matplotlib.colors import ListedColormap, Normalize

    pieces = [
        sampling.of_block(mesh, block, min(mesh.degree, 2), named.shades[block.cell_numbers, None])
        for block in mesh.geometry.connectivity.blocks
    ]
    scale = {"cmap": ListedColormap(named.pale), "norm": Normalize(-0.5, len(named.pale) - 0.5)}
    draw_flat(ax, sampling.joined(pieces), scale)
    canvas.add(ax, sampling.lines(mesh, sampling.edges(mesh)), colors="0.5", linewidths=0.5)


def _draw_solid(ax: Any, mesh: Mesh, named: Named) -> None:
    """The skin and the boundaries as one collection, so that matplotlib sorts them by depth."""
    cells = mesh.geometry.connectivity
    sides = [*named.sides, np.column_stack(sampling.skin(mesh))]
    counts = np.array(list(map(len, sides)))
    order = np.append(np.argsort(counts[:-1], kind="stable"), len(counts) - 1)
    every, first = np.unique(np.concatenate([sides[k] for k in order]), axis=0, return_index=True)
    blocks = [(places, block) for places, block in cells.facet_blocks(*every.T) if len(block)]
    group: Array = np.repeat(order, counts[order])[first][np.concatenate([p for p, _ in blocks])]
    of_regions = named.paint[np.concatenate([block.cell_numbers for _, block in blocks])]
    paint = of_regions.copy()
    is_named = group < len(named.sides)
    paint[is_named] = named.colours[group[is_named]]

    pieces = [sampling.of_block(mesh, block, 1) for _, block in blocks]
    each = np.concatenate([np.full(len(b), len(p) // len(b)) for p, (_, b) in zip(pieces, blocks)])
    whole, groups = sampling.joined(pieces), np.repeat(group, each)
    views.turn_to(ax, whole, 1 / np.bincount(groups, whole.sizes())[groups])
    polygons = sampling.outlines(mesh, [block for _, block in blocks])
    width: Any = 0.2 if len(first) < sampling.MOST_EDGES else 0
    edges = np.tile([0.2, 0.2, 0.2, 1], (len(paint), 1))
    if len(named.regions) > 1:  # a boundary's colour hides the region's, so its edges have that
        edges[is_named], width = of_regions[is_named], np.where(is_named, 5, 1) * width
    canvas.add(ax, polygons, True, facecolors=paint, edgecolors=edges, linewidths=width)
