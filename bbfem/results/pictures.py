"""Pictures of meshes, fields and Dirichlet data. matplotlib is loaded when one is drawn."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Array
from ..errors import DataError
from ..fem import Dirichlet, Field
from ..mesh import Mesh, frames
from . import sampling

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Beyond so many edges, lines would hide what is under them.
MOST_EDGES = 6000

#: Users' text is no formula, whatever signs it has.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def plot(thing: Mesh | Field | Dirichlet, ax: Axes | None = None) -> Axes:
    """Draw a mesh with its boundaries named, a field at its full order, or Dirichlet data.

    A field on solid cells is drawn on the surface, and a vector by its magnitude. `ax` must be
    three-dimensional for a mesh in 3-D; by default it is in a new pyplot figure. Returns the axes.
    """
    return _draw(thing, ax, "u")


def _draw(thing: Mesh | Field | Dirichlet, ax: Axes | None, name: str) -> Axes:
    if not isinstance(thing, Mesh | Field | Dirichlet):
        raise DataError(f"plot draws a Mesh, Field or Dirichlet, not a {type(thing).__name__}")
    if not isinstance(thing, Mesh):
        thing.space.layout.peers.refuse("plot (save a .pvtu file and open it in ParaView)")
    mesh = thing if isinstance(thing, Mesh) else thing.space.mesh
    if len(mesh.cells) == 0:
        raise DataError("the mesh is empty: there is nothing to draw")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot(projection=_projection(mesh))
    if (ax.name == "3d") != (mesh.gdim == 3):
        raise DataError(f"a mesh in {mesh.gdim}-D needs axes with projection={_projection(mesh)!r}")

    if isinstance(thing, Mesh):
        _draw_mesh(ax, mesh)
        ax.set_title(
            " and ".join(f"{len(b):,} {b.shape.plural}" for b in mesh.geometry.connectivity.blocks)
        )
    elif isinstance(thing, Field):
        _draw_values(ax, mesh, [sampling.of_field(thing)], name)
        if mesh.dim == mesh.gdim == 2:
            _draw_edges(ax, mesh, colors="black", alpha=0.2, linewidths=0.3)
        ax.set_title(f"Field of degree {thing.space.degree}")
    else:
        _draw_edges(ax, mesh, colors="0.6", alpha=0.5, linewidths=0.4)
        _draw_values(ax, mesh, sampling.of_dirichlet(thing), "g")
        ax.set_title("Dirichlet data" + (f" at t = {thing.t:g}" if thing.t else ""))
    _frame(ax, mesh)
    return ax


def write(path: Path, kind: str, things: list[Field | Dirichlet], name: str) -> None:
    """Save the things side by side, without touching pyplot's state."""
    import matplotlib
    from matplotlib.figure import Figure

    mesh = things[0].space.mesh
    extent = np.ptp(mesh.geometry.extent, axis=0)
    height = (
        np.clip(4.4 * extent[1] / max(extent[0], 1e-300), 1.5, 5) + 0.9 if mesh.gdim == 2 else 4.8
    )
    with matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):  # text stays text
        figure = Figure(figsize=(6 * len(things), height), layout="constrained")
        for k, thing in enumerate(things, start=1):
            _draw(thing, figure.add_subplot(1, len(things), k, projection=_projection(mesh)), name)
        figure.savefig(path, format=kind, dpi=150)


def _projection(mesh: Mesh) -> str | None:
    return "3d" if mesh.gdim == 3 else None


def _add(ax: Any, corners: Array, filled: bool = False, **style: Any) -> Any:
    """Add lines or polygons, `(count, points, gdim)`, to flat or 3-D axes."""
    from matplotlib.collections import LineCollection, PolyCollection
    from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

    kinds: Any = (LineCollection, PolyCollection)
    if corners.shape[2] == 3:
        kinds = (Line3DCollection, Poly3DCollection)
    corners = np.pad(corners, ((0, 0), (0, 0), (0, int(corners.shape[2] == 1))))
    collection = kinds[filled](corners, **style)
    collection.set_rasterized(len(corners) > MOST_EDGES)
    ax.add_collection(collection, autolim=False)
    return collection


def _draw_edges(ax: Any, mesh: Mesh, **style: Any) -> None:
    lines = sampling.edges(mesh, MOST_EDGES)
    if len(lines):
        _add(ax, lines, **style)


def _draw_values(ax: Any, mesh: Mesh, layers: list[sampling.Pieces], name: str) -> None:
    """Layers of pieces, on one scale."""
    if mesh.gdim == 1:
        points, simplices, values = layers[0].points, layers[0].simplices, layers[0].values
        gaps = np.full((len(simplices), 1, *values.shape[1:]), np.nan)  # so that jumps stay open
        curve = np.hstack([values[simplices], gaps]).reshape(-1, *values.shape[1:])
        x = points[simplices[:, [*range(simplices.shape[1]), 0]], 0].ravel()
        ax.plot(x, curve, "o" if simplices.shape[1] == 1 else "-")
        ax.set_ylabel(name, **PLAIN)
        return
    scalars = [layer.values for layer in layers]
    if scalars[0].ndim > 1:
        scalars, name = [np.linalg.norm(values, axis=1) for values in scalars], f"|{name}|"
    low, high = min(map(np.min, scalars)), max(map(np.max, scalars))
    if high - low <= 1e-12 * max(-low, high):  # a constant, not a picture of its rounding
        low, high = np.array([-0.5, 0.5]) * (abs(high) or 1) + high
    for layer, values in zip(layers, scalars):
        points, simplices = layer.points, layer.simplices
        if simplices.shape[1] == 1:
            art = ax.scatter(*points.T, c=values, zorder=4)
        elif simplices.shape[1] == 2:
            art = _add(ax, points[simplices], linewidths=4, capstyle="round", zorder=3)
            art.set_array(values[simplices].mean(axis=1))
        elif mesh.gdim == 2:
            art = _draw_flat(ax, points, simplices, values, low, high)
        else:
            art = _draw_shaded(ax, points[simplices], values[simplices].mean(axis=1), low, high)
        art.set_clim(low, high)
    if mesh.gdim == 3:
        bar = ax.figure.colorbar(art, ax=ax, shrink=0.7, pad=0.1)
    else:  # beside the axes as they are after the equal aspect has shrunk them
        bar = ax.figure.colorbar(art, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_label(name, **PLAIN)


def _draw_flat(
    ax: Any, points: Array, triangles: Array, values: Array, low: float, high: float
) -> Any:
    """Triangles in the plane. Of very many, those within a pixel are averaged into an image."""
    if len(triangles) > 2 * sampling.PIECES[False]:
        image, extent, large = sampling.binned(points, triangles, values)
        art = ax.imshow(
            image, vmin=low, vmax=high, extent=extent, origin="lower", interpolation="nearest"
        )
        if len(large) == 0:
            return art
        used, triangles = np.unique(large, return_inverse=True)
        points, triangles, values = points[used], triangles.reshape(-1, 3), values[used]
    return ax.tripcolor(*points.T, triangles, values, shading="gouraud", rasterized=True)


def _draw_shaded(ax: Any, corners: Array, values: Array, low: float, high: float) -> Any:
    """Coloured triangles in 3-D, slightly darker on their sides so that the shape can be seen."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    scale = ScalarMappable(Normalize(low, high))
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = normals**2 @ [0.88, 0.76, 1.0] / (normals**2).sum(axis=1)
    colours = scale.to_rgba(values)[:, :3] * light[:, None]
    _add(ax, corners, True, facecolors=colours.clip(0, 1), linewidths=0, antialiaseds=False)
    return scale


def _draw_mesh(ax: Any, mesh: Mesh) -> None:
    from matplotlib import colormaps
    from matplotlib.patches import Patch

    groups = {name: facets for name, facets in mesh.boundaries.items() if len(facets)}
    palette = colormaps["tab10" if len(groups) <= 10 else "tab20"]
    colours = palette(np.arange(len(groups)) % palette.N)
    cells = mesh.geometry.connectivity
    sides = [np.column_stack(cells.sides(facets)[1:]) for facets in groups.values()]
    if mesh.dim == 3:  # one collection, so that matplotlib sorts all facets by depth
        sides.append(np.column_stack(sampling.skin(mesh)))
        paint = np.repeat(np.vstack([colours, [0.9, 0.9, 0.9, 1]]), list(map(len, sides)), axis=0)
        every, first = np.unique(np.concatenate(sides), axis=0, return_index=True)
        blocks = cells.facet_blocks(*every.T)
        paint = np.concatenate([paint[first[places]] for places, _ in blocks])
        polygons = sampling.outlines(mesh, [block for _, block in blocks])
        width = 0.2 if len(first) < MOST_EDGES else 0
        _add(ax, polygons, True, facecolors=paint, edgecolors="0.2", linewidths=width)
    else:
        if mesh.dim == 2:
            polygons = sampling.outlines(mesh, cells.blocks)
            _add(ax, polygons, True, facecolors="0.95", edgecolors="0.6", linewidths=0.4)
        else:
            _draw_edges(ax, mesh, colors="0.4")
        for own, colour in zip(sides, colours):
            ((_, facets),) = cells.facet_blocks(*own.T)
            if mesh.dim == 2:
                _add(ax, sampling.lines(mesh, facets), colors=[colour], linewidths=3, zorder=3)
            else:
                ends = frames.with_rows(mesh.geometry.centres(facets), max(mesh.gdim, 2))
                ax.scatter(*ends, color=colour, zorder=3)
    if groups:
        # Names are set afterwards: as labels, a $ would start a formula and a _ hide the entry.
        handles = [Patch(color=colour) for colour in colours]
        anchor = (1.15 if mesh.gdim == 3 else 1.02, 1)
        legend = ax.legend(handles, ["name"] * len(groups), loc="upper left", bbox_to_anchor=anchor)
        for text, name in zip(legend.get_texts(), groups):
            text.set(text=name, **PLAIN)


def _frame(ax: Any, mesh: Mesh) -> None:
    """Label the axes, and show the whole mesh with equal scales."""
    low, high = mesh.geometry.extent
    margin = 0.03 * (high - low).max()
    for axis, start, stop in zip("xyz", low - margin, high + margin):
        ax.set(**{f"{axis}label": axis, f"{axis}lim": (start, stop)})
    if mesh.gdim == 2:
        ax.set_aspect("equal")
    elif mesh.gdim == 3:
        ax.set_box_aspect(high - low + 2 * margin, zoom=0.85)
        ax.locator_params(nbins=4)
