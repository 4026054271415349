"""Values as colours or curves, vectors as arrows, and free components as rollers.

A picture's values come in *layers*: tessellations that may differ in their dimension, and in the
components that they leave free.
"""

from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from bbfem._arrays import TINY, Array
from bbfem.errors import DataError
from bbfem.mesh.geometry import frames

from . import canvas, sampling, views
from .sampling import Tessellation
from .style import Colouring

#: About as many pixels as lie along the longer side of a saved picture's axes.
IMAGE_PIXELS = 700

#: Beyond so many triangles most are smaller than a pixel, and an image of them is much faster.
MOST_TRIANGLES = 2 * sampling.FLAT_BUDGET

#: So many arrows, or rollers, fit along the mesh's longest side, on flat axes and in 3-D.
ARROWS_ACROSS, ROLLERS_ACROSS = {2: 16, 3: 8}, {2: 18, 3: 9}

#: An arrow below this share of the longest would be a dot, and is left out.
SHORTEST_ARROW = 0.02

#: Values within this share of their size are drawn as a constant: any less is their rounding.
CONSTANT_RANGE = 1e-12

#: In choosing a view or a slice, values within this share of their size count as equal. It is well
#: above what interpolation at a high degree adds to a constant.
INDISTINGUISHABLE = 1e-9

#: The colour bar ends in a point if values pass it by this share, a quarter of one of 256 colours.
BEYOND_BAR = 1e-3

#: Where walls hide the data, those triangles fade that differ from the walls' value by less than
#: this share of the largest difference. They have nearly the walls' colour.
WALL_CONTRAST = 0.1

#: The weights of red, green and blue in how bright a colour looks.
LUMINANCE = [0.3, 0.6, 0.1]
#: Below this, light lines show better. White still shows on a bright hue, and black on no dark one.
DARK = 0.6

#: How bright a triangle is drawn that faces along x, y or z.
BRIGHTNESS = [0.88, 0.76, 1.0]


def draw_curves(ax: Any, layers: list[Tessellation], colouring: Colouring) -> None:
    """Values against the one coordinate, with a curve for each component."""
    width = layers[0].values[0].size
    shown = range(width) if colouring.component is None else [colouring.component]
    handles = {}
    for layer in layers:
        # Each simplex gets one more point, without a value, so that jumps stay open.
        rows = layer.simplices[:, [*range(layer.dim + 1), 0]]
        for k in (k for k in shown if k not in layer.free):
            curve = layer.values.reshape(-1, width)[rows, k]
            curve[:, -1] = np.nan
            colour = {"color": f"C{k}"} if len(shown) > 1 else {}
            (handles[k],) = ax.plot(
                layer.points[rows, 0].ravel(), curve.ravel(), "-" if layer.dim else "o", **colour
            )
    ax.set_ylabel(colouring.label(is_vector=False), **canvas.PLAIN_TEXT)
    ax.set_ylim(colouring.vmin, colouring.vmax, auto=None)
    if len(shown) > 1:
        canvas.add_legend(ax, [(handles[k], f"{colouring.name}[{k}]") for k in sorted(handles)])


def draw_colours(ax: Any, layers: list[Tessellation], colouring: Colouring) -> Any:
    """All layers on one scale of colours, with its bar. Returns the scale, a `ScalarMappable`."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    is_vector = layers[0].values.ndim > 1
    layers = [replace(layer, values=colouring.scalars(layer.values)) for layer in layers]
    least = np.min([layer.values.min() for layer in layers])
    most = np.max([layer.values.max() for layer in layers])
    is_length = (is_vector and colouring.component is None) or colouring.part == "abs"
    low, high = _ends_of_scale(least, most, colouring, is_length)
    scale = ScalarMappable(Normalize(low, high), colouring.cmap)
    colours: dict[str, Any] = {"norm": scale.norm, "cmap": scale.cmap}
    for dim in sorted({layer.dim for layer in layers}, reverse=True):
        layer = sampling.joined([each for each in layers if each.dim == dim])
        if dim == 0:
            values = layer.values[layer.simplices[:, 0]]
            scale = canvas.add_markers(ax, layer.corners[:, 0], c=values, ec="black", **colours)
        elif dim == 1:
            scale = canvas.add_lines(
                ax, layer.corners, linewidths=4, capstyle="round", zorder=3, **colours
            )
            scale.set_array(layer.mean(layer.values))
        elif layer.gdim == 2:
            scale = draw_flat(ax, layer, colours)
        else:
            _draw_shaded(ax, layer, scale)

    slack = BEYOND_BAR * (high - low)
    bar = _add_colour_bar(ax, scale, least < low - slack, most > high + slack)
    bar.set_label(colouring.label(is_vector), **canvas.PLAIN_TEXT)
    return scale


def _ends_of_scale(
    least: float, most: float, colouring: Colouring, is_length: bool
) -> tuple[float, float]:
    """The user's `vmin` and `vmax`, or else those of the values. They are never equal."""
    span = most - least
    if span <= CONSTANT_RANGE * max(-least, most):
        span = abs(most) or 1
        least, most = (0, 1) if is_length and most == 0 else (most - span / 2, most + span / 2)
    low, high = colouring.vmin, colouring.vmax
    if low is not None and high is not None and not low < high:
        raise DataError(f"vmin must be below vmax, but they are {low} and {high}")
    if low is None:
        low = least if high is None or least < high else high - span
    if high is None:
        high = most if low < most else low + span
    return low, high


def _add_colour_bar(ax: Any, mappable: Any, has_lower: bool, has_higher: bool) -> Any:
    """A bar that ends in a point on each side where there are values beyond it."""
    pointed = "min" if has_lower else "neither"
    if has_higher:
        pointed = "both" if has_lower else "max"
    if ax.name == "3d":
        return ax.figure.colorbar(mappable, ax=ax, shrink=0.7, pad=0.14, extend=pointed)
    # An inset stays beside the axes when equal scales shrink them. Its size is in shares of
    # the axes: wider beside a tall plot, and at least a quarter of the plot's width high.
    x_span, y_span = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    bar_width, bar_height = 0.04 * np.clip(y_span / x_span, 1, 10), max(1, 0.25 * x_span / y_span)
    inset = ax.inset_axes((1 + 0.75 * bar_width, (1 - bar_height) / 2, bar_width, bar_height))
    return ax.figure.colorbar(mappable, cax=inset, extend=pointed)


def draw_flat(ax: Any, layer: Tessellation, colours: dict[str, Any]) -> Any:
    """Triangles in the plane. Of very many, those within a pixel are averaged into an image."""
    points, triangles, values = layer.points, layer.simplices, layer.values
    if len(triangles) > MOST_TRIANGLES:
        image, extent, large = _rasterized(points, triangles, values)
        artist = ax.imshow(image, extent=extent, origin="lower", interpolation="nearest", **colours)
        if len(large) == 0:
            return artist
        used, triangles = np.unique(large, return_inverse=True)
        points, triangles, values = points[used], triangles.reshape(-1, 3), values[used]
    return ax.tripcolor(*points.T, triangles, values, shading="gouraud", rasterized=True, **colours)


def _rasterized(points: Array, triangles: Array, values: Array) -> tuple[Array, list[float], Array]:
    """An image of the values, its extent, and the triangles that are larger than a pixel.

    A pixel has the mean of the values at the points that lie in it, or NaN.
    """
    x, y = points.T
    pixel_size = max(np.ptp(x), np.ptp(y)) / (IMAGE_PIXELS - 1)
    column, row = (((z - z.min()) / pixel_size + 0.5).astype(np.int32) for z in (x, y))
    corners, is_small = triangles.T.copy(), np.ones(len(triangles), dtype=bool)
    for a, b, c in (column[corners], row[corners]):
        is_small &= np.maximum(np.maximum(a, b), c) - np.minimum(np.minimum(a, b), c) <= 1

    height, width = row.max() + 1, column.max() + 1
    pixel = row * width + column
    sums = np.bincount(pixel, values, minlength=height * width)
    counts = np.bincount(pixel, minlength=height * width)
    image = np.where(counts, sums / np.maximum(counts, 1), np.nan).reshape(height, width)
    left, right = x.min() + pixel_size * np.array([-0.5, width - 0.5])
    lower, upper = y.min() + pixel_size * np.array([-0.5, height - 0.5])
    return image, [left, right, lower, upper], triangles[~is_small]


def _draw_shaded(ax: Any, layer: Tessellation, scale: Any) -> None:
    """Coloured triangles in 3-D, slightly darker on their sides so that the shape can be seen."""
    values = layer.mean(layer.values)
    # The view turns to what differs from the value on most of the surface.
    contrast = np.abs(values - np.median(values[views.PointCloud(layer).simplices]))
    contrast[contrast <= INDISTINGUISHABLE * np.abs(values).max()] = 0
    is_hidden = views.turn_to(ax, layer, contrast if contrast.any() else np.ones(len(layer)))

    colours = scale.to_rgba(values)
    normal_squares = frames.wedge(layer.edge_vectors()) ** 2 + TINY
    brightness = BRIGHTNESS @ normal_squares / normal_squares.sum(axis=0)
    colours[:, :3] *= brightness.clip(0, 1)[:, None]
    if is_hidden:  # as an obstacle is by the walls of its channel
        colours[contrast < WALL_CONTRAST * contrast.max(), 3] = 0.08
    canvas.add_polygons(
        ax, layer.corners, facecolors=colours, linewidths=0, antialiaseds=False, zorder=2
    )


def draw_mesh_lines(ax: Any, edges: Tessellation, colouring: Colouring, scale: Any) -> None:
    """The mesh's lines over the colours: all light, or all dark if those are mostly light."""
    background = scale.to_rgba(edges.mean(colouring.scalars(edges.values)))
    is_dark = np.mean(background[:, :3] @ LUMINANCE) < DARK
    colours = [(1, 1, 1, 0.5) if is_dark else (0, 0, 0, 0.4)]
    canvas.add_lines(ax, edges.corners, colors=colours, linewidths=0.5, snap=False, zorder=2.5)


def draw_arrows(ax: Any, layers: list[Tessellation], coordinates: list[int], size: float) -> None:
    """The vectors' components along the picture's coordinates, on a mesh whose side is `size`.

    The longest arrow reaches about to the next.
    """
    centres, vectors, spacing = [], [], size / ARROWS_ACROSS[len(coordinates)]
    for dim in {layer.dim for layer in layers}:
        layer = sampling.joined([each for each in layers if each.dim == dim])
        simplices = layer.simplices[views.evenly_spaced(ax, layer, spacing)]
        centres.append(layer.points[simplices].mean(axis=1))
        vectors.append(layer.values[simplices].mean(axis=1))
    x, v = np.concatenate(centres).T, np.concatenate(vectors).T
    longest = frames.length(v).max(initial=0)  # with what points out of the picture
    is_shown = frames.length(v[coordinates]) > SHORTEST_ARROW * longest
    if not is_shown.any():
        return
    x, v = x[:, is_shown], v[coordinates][:, is_shown] * (0.9 * spacing / longest)
    if len(coordinates) == 3:
        for colour, width in [("black", 2.2), ("white", 1.0)]:
            ax.quiver(*x, *v, color=colour, linewidth=width, capstyle="round", zorder=4)
        return
    units = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "xy", "width": size / 170}
    pivot = "mid" if layers[0].dim == 2 else "tail"
    ax.quiver(*x, *v, pivot=pivot, fc="white", ec="black", lw=0.4, zorder=4, **units)


def draw_rollers(ax: Any, layers: list[Tessellation], name: str, size: float) -> None:
    """Open markers where some components are free, and a legend that says which."""
    from matplotlib.patheffects import withStroke

    patterns = sorted({layer.free for layer in layers} - {()})
    entries = []
    for free, marker in zip(patterns, cycle("os^Dv<>")):
        points = _roller_points(ax, layers, free, size)
        artist = canvas.add_markers(ax, points, marker=marker, s=50, fc="none", ec="white")
        artist.set(linewidth=1.1, path_effects=[withStroke(linewidth=2.4, foreground="black")])
        names = ", ".join(f"{name}[{k}]" for k in free)
        entries.append((artist, "slip" if free == sampling.SLIPS else f"{names} free"))
    if entries and ax.name == "3d":  # the colour bar is at the right, and the corners are empty
        legend = ax.legend(*zip(*entries), loc="upper left")
        for text in legend.get_texts():
            text.set(**canvas.PLAIN_TEXT)
    elif entries:
        canvas.add_legend(ax, entries)


def _roller_points(
    ax: Any, layers: list[Tessellation], free: tuple[int, ...], size: float
) -> Array:
    """Evenly spaced points on the layers that leave just these components free."""
    points = []
    for dim in {layer.dim for layer in layers if layer.free == free}:
        of_dim = [layer for layer in layers if layer.dim == dim]  # the others may hide them
        is_roller = np.repeat([layer.free == free for layer in of_dim], list(map(len, of_dim)))
        whole = sampling.joined(of_dim)
        rows = views.evenly_spaced(ax, whole, size / ROLLERS_ACROSS[whole.gdim], is_roller)
        points.append(whole.points[whole.simplices[rows]].mean(axis=1))
    return np.concatenate(points)
