"""Values as colours or curves, vectors as arrows, and free components as rollers."""

from dataclasses import dataclass, replace
from itertools import cycle
from numbers import Real
from typing import Any

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import DataError, suggestion
from bbfem.mesh.geometry import frames

from . import canvas, sampling, views
from .sampling import Pieces

#: About as many as lie along the longer side of a saved picture's axes.
PIXELS = 700

#: So many arrows, or rollers, fit along the mesh's longest side, on flat axes and in 3-D.
ARROWS, ROLLERS = {2: 16, 3: 8}, {2: 18, 3: 9}


@dataclass(frozen=True)
class Look:
    """What to show of the values, and in which colours."""

    name: str
    component: int | None = None
    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None

    def scalars(self, values: Array) -> Array:
        if values.ndim == 1:
            return values
        return frames.length(values.T) if self.component is None else values[:, self.component]

    def label(self, is_vector: bool) -> str:
        if self.component is not None:
            return f"{self.name}[{self.component}]"
        return f"|{self.name}|" if is_vector else self.name


def look_of(name: str, components: tuple[int, ...], component: Any, style: dict[str, Any]) -> Look:
    """The options of `plot`, checked."""
    from matplotlib import colormaps

    known = ["cmap", "vmin", "vmax"]
    for key, value in style.items():
        if key not in known:
            raise DataError(
                f"plot has no option {key!r}{suggestion(key, [*known, 'slice', 'component'])}; "
                f"its style is {', '.join(known)}"
            )
        if key == "cmap" and isinstance(value, str) and value not in colormaps:
            raise DataError(f"matplotlib has no cmap {value!r}{suggestion(value, colormaps)}")
        if key != "cmap" and not isinstance(value, Real | None):
            raise DataError(f"{key} must be a number, not {value!r:.60}")
    if component is not None:
        if not components:
            raise DataError("only a vector has a component to draw")
        number = {"x": 0, "y": 1, "z": 2}.get(str(component), component)
        if not isinstance(number, int | np.integer) or not 0 <= number < components[0]:
            raise DataError(
                f"component must be a number from 0 to {components[0] - 1}, not {component!r:.60}"
            )
        component = int(number)
    return Look(name, component, **style)


def draw_curves(ax: Any, layers: list[Pieces], look: Look) -> None:
    """Values against the one coordinate, with a curve for each component."""
    width = layers[0].values[0].size
    shown = range(width) if look.component is None else [look.component]
    handles = {}
    for layer in layers:
        rows = layer.simplices[:, [*range(layer.dim + 1), 0]]
        for k in (k for k in shown if k not in layer.free):
            curve = layer.values.reshape(-1, width)[rows, k]
            curve[:, -1] = np.nan  # so that jumps stay open
            colour = {"color": f"C{k}"} if len(shown) > 1 else {}
            (handles[k],) = ax.plot(
                layer.points[rows, 0].ravel(), curve.ravel(), "-" if layer.dim else "o", **colour
            )
    ax.set_ylabel(look.label(False), **canvas.PLAIN)
    ax.set_ylim(look.vmin, look.vmax, auto=None)
    if len(shown) > 1:
        canvas.legend(ax, [(handles[k], f"{look.name}[{k}]") for k in sorted(handles)])


def draw_colours(ax: Any, layers: list[Pieces], look: Look) -> Any:
    """Layers of pieces on one scale, which is returned, with its bar."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    is_vector = layers[0].values.ndim > 1
    layers = [replace(layer, values=look.scalars(layer.values)) for layer in layers]
    least, most = (pick([pick(p.values) for p in layers]) for pick in (np.min, np.max))
    low, high = _range(least, most, look, is_length=is_vector and look.component is None)
    scale = ScalarMappable(Normalize(low, high), look.cmap)
    colours: dict[str, Any] = {"norm": scale.norm, "cmap": scale.cmap}
    for dim in sorted({layer.dim for layer in layers}, reverse=True):
        pieces = sampling.joined([layer for layer in layers if layer.dim == dim])
        if dim == 0:
            at = pieces.simplices[:, 0]
            scale = canvas.mark(ax, pieces.points[at], c=pieces.values[at], ec="black", **colours)
        elif dim == 1:
            corners = pieces.points[pieces.simplices]
            scale = canvas.add(ax, corners, linewidths=4, capstyle="round", zorder=3, **colours)
            scale.set_array(pieces.mean(pieces.values))
        elif pieces.gdim == 2:
            scale = draw_flat(ax, pieces, colours)
        else:
            _draw_shaded(ax, pieces, scale)

    slack = 1e-3 * (high - low)
    beyond = ["neither", "min", "max", "both"][(least < low - slack) + 2 * (most > high + slack)]
    if ax.name == "3d":
        bar = ax.figure.colorbar(scale, ax=ax, shrink=0.7, pad=0.14, extend=beyond)
    else:  # beside the axes as they are after the equal aspect has shrunk them
        wide, tall = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
        width, height = 0.04 * np.clip(tall / wide, 1, 10), max(1, 0.25 * wide / tall)
        place = (1 + 0.75 * width, (1 - height) / 2, width, height)
        bar = ax.figure.colorbar(scale, cax=ax.inset_axes(place), extend=beyond)
    bar.set_label(look.label(is_vector), **canvas.PLAIN)
    return scale


def _range(least: float, most: float, look: Look, is_length: bool) -> tuple[float, float]:
    span = most - least
    if span <= 1e-12 * max(-least, most):  # a constant, not a picture of its rounding
        span = abs(most) or 1
        least, most = (0, 1) if is_length and most == 0 else (most - span / 2, most + span / 2)
    low, high = look.vmin, look.vmax
    if low is not None and high is not None and not low < high:
        raise DataError(f"vmin must be below vmax, but they are {low} and {high}")
    if low is None:
        low = least if high is None or least < high else high - span
    if high is None:
        high = most if low < most else low + span
    return low, high


def draw_flat(ax: Any, pieces: Pieces, colours: dict[str, Any]) -> Any:
    """Triangles in the plane. Of very many, those within a pixel are averaged into an image."""
    points, triangles, values = pieces.points, pieces.simplices, pieces.values
    if len(triangles) > 2 * sampling.PIECES[False]:
        image, extent, large = _binned(points, triangles, values)
        art = ax.imshow(image, extent=extent, origin="lower", interpolation="nearest", **colours)
        if len(large) == 0:
            return art
        used, triangles = np.unique(large, return_inverse=True)
        points, triangles, values = points[used], triangles.reshape(-1, 3), values[used]
    return ax.tripcolor(*points.T, triangles, values, shading="gouraud", rasterized=True, **colours)


def _binned(points: Array, triangles: Array, values: Array) -> tuple[Array, Any, Array]:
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


def _draw_shaded(ax: Any, pieces: Pieces, scale: Any) -> None:
    """Coloured triangles in 3-D, slightly darker on their sides so that the shape can be seen."""
    values, squares = pieces.mean(pieces.values), frames.wedge(pieces.frame()) ** 2
    # What is of interest is what differs from the value on most of the surface.
    unusual = np.abs(values - np.median(values[views.Sight(pieces).rows]))
    unusual *= unusual > 1e-9 * np.abs(values).max()
    is_hidden = views.turn_to(ax, pieces, unusual if unusual.any() else unusual + 1)
    colours = scale.to_rgba(values)
    light = [0.88, 0.76, 1.0] @ (squares + 1e-300) / (squares + 1e-300).sum(axis=0)
    colours[:, :3] *= light.clip(0, 1)[:, None]
    if is_hidden:  # as an obstacle is by the walls of its channel
        colours[unusual < 0.1 * unusual.max(), 3] = 0.08
    corners = pieces.points[pieces.simplices]
    canvas.add(ax, corners, True, facecolors=colours, linewidths=0, antialiaseds=False, zorder=2)


def draw_lines(ax: Any, edges: Pieces, look: Look, scale: Any) -> None:
    """The mesh's lines over the colours: light where those are dark, and dark where light."""
    under = scale.to_rgba(edges.mean(look.scalars(edges.values)))
    is_dark = under[:, :3] @ [0.3, 0.6, 0.1] < 0.5
    colours = np.where(is_dark[:, None], [1, 1, 1, 0.5], [0, 0, 0, 0.4])
    canvas.add(
        ax, edges.points[edges.simplices], colors=colours, linewidths=0.5, snap=False, zorder=2.5
    )


def draw_arrows(ax: Any, layers: list[Pieces], axes: list[int], size: float) -> None:
    """The components along the picture's axes. The longest arrow reaches about to the next."""
    places, vectors, spacing = [], [], size / ARROWS[len(axes)]
    for dim in {layer.dim for layer in layers}:
        pieces = sampling.joined([layer for layer in layers if layer.dim == dim])
        corners = pieces.simplices[views.spread(ax, pieces, spacing)]
        places.append(pieces.points[corners].mean(axis=1))
        vectors.append(pieces.values[corners].mean(axis=1))
    x, v = np.concatenate(places).T, np.concatenate(vectors).T
    longest = frames.length(v).max(initial=0)  # with what points out of the picture
    shown = frames.length(v[axes]) > 0.02 * longest
    if not shown.any():
        return
    x, v = x[:, shown], v[axes][:, shown] * (0.9 * spacing / longest)
    if len(axes) == 3:
        for colour, width in [("black", 2.2), ("white", 1.0)]:
            ax.quiver(*x, *v, color=colour, linewidth=width, capstyle="round", zorder=4)
        return
    scale = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "xy", "width": size / 170}
    pivot = "mid" if layers[0].dim == 2 else "tail"
    ax.quiver(*x, *v, pivot=pivot, fc="white", ec="black", lw=0.4, zorder=4, **scale)


def draw_rollers(ax: Any, layers: list[Pieces], name: str, size: float) -> None:
    """Open markers where some components are free, and a legend that says which."""
    from matplotlib.patheffects import withStroke

    patterns = sorted({layer.free for layer in layers} - {()})
    entries = []
    for free, marker in zip(patterns, cycle("os^Dv<>")):
        places = []
        for dim in {layer.dim for layer in layers if layer.free == free}:
            alike = [layer for layer in layers if layer.dim == dim]
            among = np.repeat([layer.free == free for layer in alike], list(map(len, alike)))
            pieces = sampling.joined(alike)
            rows = views.spread(ax, pieces, size / ROLLERS[pieces.gdim], among)
            places.append(pieces.points[pieces.simplices[rows]].mean(axis=1))
        art = canvas.mark(ax, np.concatenate(places), marker=marker, s=50, fc="none", ec="white")
        art.set(linewidth=1.1, path_effects=[withStroke(linewidth=2.4, foreground="black")])
        entries.append((art, ", ".join(f"{name}[{k}]" for k in free) + " free"))
    if entries and ax.name == "3d":  # the colour bar is at the right, and the corners are empty
        box = ax.legend(*zip(*entries), loc="upper left")
        for text in box.get_texts():
            text.set(**canvas.PLAIN)
    elif entries:
        canvas.legend(ax, entries)
