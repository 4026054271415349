"""Lines, polygons, markers, a frame and a legend, on flat or three-dimensional axes."""

from typing import Any

import numpy as np

from bbfem._arrays import Array

from .sampling import MOST_EDGES

#: Users' text is no formula, whatever signs it has.
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}

#: A legend has so many lines at most. More would be too small to read.
MOST_NAMES = 40

#: A legend may take these shares of the axes' width and height, which leaves room for the mesh.
LEGEND_SHARES = (0.55, 0.9)

#: A legend's font starts at matplotlib's usual size, in points, and shrinks until the legend fits
#: or is past reading.
USUAL_FONT, SMALLEST_FONT = 10.0, 2

#: In 3-D, as shares of the longest axis: a short one has room for two numbers, a tiny one for one.
SHORT_AXIS, TINY_AXIS = 0.3, 0.1

#: However wide a legend is, the axes keep this share of their width, so that they do not vanish.
LEAST_AXES_SHARE = 0.2


def add_lines(ax: Any, corners: Array, **style: Any) -> Any:
    """Add a line through each row of `(lines, points, gdim)`."""
    from matplotlib.collections import LineCollection
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    return _add(ax, Line3DCollection if corners.shape[2] == 3 else LineCollection, corners, style)


def add_polygons(ax: Any, corners: Array, **style: Any) -> Any:
    """Add a polygon for each row of `(polygons, points, gdim)`."""
    from matplotlib.collections import PolyCollection
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    return _add(ax, Poly3DCollection if corners.shape[2] == 3 else PolyCollection, corners, style)


def add_markers(ax: Any, points: Array, **style: Any) -> Any:
    """Add a marker at each of `(points, gdim)`, in front of all else."""
    if points.shape[1] == 3:
        style["depthshade"] = False
    return ax.scatter(*_with_y(points).T, zorder=5, **style)


def _add(ax: Any, collection_type: Any, corners: Array, style: dict[str, Any]) -> Any:
    collection = collection_type(_with_y(corners), **style)
    collection.set_rasterized(len(corners) > MOST_EDGES)
    ax.add_collection(collection, autolim=False)
    return collection


def _with_y(points: Array) -> Array:
    """Points `(..., gdim)`, with y = 0 if they have only x."""
    if points.shape[-1] > 1:
        return points
    return np.concatenate([points, np.zeros_like(points)], axis=-1)


def set_frame(ax: Any, extent: Array, coordinates: list[int], margin: float) -> None:
    """Label the axes with these coordinates, and show the extent with equal scales.

    The `margin` around it is a share of its longest side.
    """
    low, high = extent[:, coordinates]
    margin = margin * (high - low).max() or 1
    for axis, coordinate, start, stop in zip("xyz", coordinates, low - margin, high + margin):
        ax.set(**{f"{axis}label": "xyz"[coordinate], f"{axis}lim": (start, stop)})
    if len(coordinates) == 2:
        ax.set_aspect("equal")
    elif len(coordinates) == 3:
        ax.computed_zorder = False  # lines lie under the surface, and markers and arrows on it
        ax.set_box_aspect(high - low + 2 * margin, zoom=0.85)
        lengths = (high - low) / (high - low).max()
        for axis, length, end in zip((ax.xaxis, ax.yaxis, ax.zaxis), lengths, high):
            axis.get_major_locator().set_params(nbins=4 if length > SHORT_AXIS else 1)
            axis.set_tick_params(pad=0)
            axis.labelpad = 4 + 24 * max(length - np.median(lengths), 0)  # clear of a beam's ticks
            if length < TINY_AXIS:
                axis.set_ticks([end])


def add_legend(ax: Any, entries: list[tuple[Any, str]]) -> None:
    """Name each handle, in a box at the right of the axes that fits the figure."""
    from matplotlib.patches import Patch
    from matplotlib.transforms import ScaledTranslation

    if len(entries) > MOST_NAMES:
        last_line = f"and {len(entries) - MOST_NAMES + 1} more"
        entries = [*entries[: MOST_NAMES - 1], (Patch(visible=False), last_line)]
    handles, names = zip(*entries)
    figure, room = ax.figure, _allotted_pixels(ax).size * LEGEND_SHARES
    gap = max(ax.get_tightbbox(bbox_extra_artists=ax.child_axes).x1 - ax.bbox.x1, 0) / figure.dpi
    beside = ax.transAxes + ScaledTranslation(gap, 0, figure.dpi_scale_trans)
    font_size, columns = USUAL_FONT, 1
    while True:
        # Names are set afterwards: as labels, a $ would start a formula and a _ hide the entry.
        legend = ax.legend(
            handles,
            ["name"] * len(names),
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            bbox_transform=beside,
            ncols=columns,
            fontsize=font_size,
        )
        for text, name in zip(legend.get_texts(), names):
            text.set(text=name, **PLAIN_TEXT)
        width, height = legend.get_window_extent().size / room
        if max(width, height) <= 1 or font_size < SMALLEST_FONT:
            return
        if height > 1 and width * (columns + 1) / columns < 1:
            columns += 1
        else:
            font_size *= 0.9


def make_room(ax: Any) -> None:
    """Narrow the axes so that a legend or colour bar at their right stays inside the figure."""
    if ax.get_legend() is None and not ax.child_axes:
        return
    if ax.figure.get_layout_engine() is None:
        ax.apply_aspect()
        overhang = ax.get_tightbbox().x1 - ax.bbox.x1
        share = max(1 - overhang / _allotted_pixels(ax).width, LEAST_AXES_SHARE)
        x, y, width, height = ax.get_position(original=True).bounds
        ax.set_position([x, y, width * share, height])
        ax.set_in_layout(True)
    if ax.get_legend() is not None:
        ax.set_anchor("E")  # or a layout engine takes the space that equal scales leave for free


def _allotted_pixels(ax: Any) -> Any:
    """The box that the axes may fill, before equal scales shrink them."""
    return ax.get_position(original=True).transformed(ax.figure.transSubfigure)
