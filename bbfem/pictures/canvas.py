"""Lines, polygons, a frame and a legend, on flat or three-dimensional axes."""

from typing import Any

import numpy as np

from bbfem._arrays import Array

from .sampling import MOST_EDGES

#: Users' text is no formula, whatever signs it has.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

#: A legend names so many things at most.
MOST_NAMES = 40


def add(ax: Any, corners: Array, filled: bool = False, **style: Any) -> Any:
    """Add lines or polygons, `(count, points, gdim)`."""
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


def mark(ax: Any, points: Array, **style: Any) -> Any:
    """Add a marker at each of `(points, gdim)`, in front of all else."""
    if points.shape[1] == 3:
        style["depthshade"] = False
    columns = np.pad(points, ((0, 0), (0, int(points.shape[1] == 1)))).T
    return ax.scatter(*columns, zorder=5, **style)


def frame(ax: Any, extent: Array, axes: list[int], margin: float) -> None:
    """Label these coordinates, and show the extent and a share more, with equal scales."""
    low, high = extent[:, axes]
    margin = margin * (high - low).max() or 1
    for axis, name, start, stop in zip("xyz", axes, low - margin, high + margin):
        ax.set(**{f"{axis}label": "xyz"[name], f"{axis}lim": (start, stop)})
    if len(axes) == 2:
        ax.set_aspect("equal")
    elif len(axes) == 3:
        ax.computed_zorder = False  # lines lie under the surface, and markers and arrows on it
        ax.set_box_aspect(high - low + 2 * margin, zoom=0.85)
        lengths = (high - low) / (high - low).max()
        for axis, length, end in zip((ax.xaxis, ax.yaxis, ax.zaxis), lengths, high):
            axis.get_major_locator().set_params(nbins=4 if length > 0.3 else 1)
            axis.set_tick_params(pad=0)
            axis.labelpad = 4 + 24 * max(length - np.median(lengths), 0)  # clear of a beam's ticks
            if length < 0.1:  # two numbers would overlap
                axis.set_ticks([end])


def legend(ax: Any, entries: list[tuple[Any, str]]) -> None:
    """Name each handle, in a box at the right of the axes that fits the figure."""
    from matplotlib.patches import Patch
    from matplotlib.transforms import ScaledTranslation

    if len(entries) > MOST_NAMES:
        more = f"and {len(entries) - MOST_NAMES + 1} more"
        entries = [*entries[: MOST_NAMES - 1], (Patch(visible=False), more)]
    handles, names = zip(*entries)
    figure, room = ax.figure, _room(ax)
    gap = max(ax.get_tightbbox(bbox_extra_artists=ax.child_axes).x1 - ax.bbox.x1, 0) / figure.dpi
    beside = ax.transAxes + ScaledTranslation(gap, 0, figure.dpi_scale_trans)
    size, columns = 10.0, 1
    while True:
        # Names are set afterwards: as labels, a $ would start a formula and a _ hide the entry.
        box = ax.legend(
            handles,
            ["name"] * len(names),
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            bbox_transform=beside,
            ncols=columns,
            fontsize=size,
        )
        for text, name in zip(box.get_texts(), names):
            text.set(text=name, **PLAIN)
        width, height = box.get_window_extent().size / (room.size * [0.55, 0.9])
        if max(width, height) <= 1 or size < 2:
            return
        if height > 1 and width * (columns + 1) / columns < 1:
            columns += 1
        else:
            size *= 0.9


def make_room(ax: Any) -> None:
    """See that what stands at the right of the axes, a legend or a colour bar, is in the figure."""
    if ax.get_legend() is None and not ax.child_axes:
        return
    if ax.figure.get_layout_engine() is None:
        ax.apply_aspect()
        overhang = ax.get_tightbbox().x1 - ax.bbox.x1
        x, y, width, height = ax.get_position(original=True).bounds
        ax.set_position([x, y, width * max(1 - overhang / _room(ax).width, 0.2), height])
        ax.set_in_layout(True)
    if ax.get_legend() is not None:
        ax.set_anchor("E")  # or a layout engine takes the space that equal scales leave for free


def _room(ax: Any) -> Any:
    """The pixels that the axes may take."""
    return ax.get_position(original=True).transformed(ax.figure.transSubfigure)
