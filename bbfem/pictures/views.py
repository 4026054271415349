"""Which simplices can be seen in 3-D, and from where to look at them."""

from itertools import product
from typing import Any

import numpy as np

from bbfem._arrays import Array

from .sampling import Tessellation

#: An elevation and an azimuth, in degrees.
View = tuple[float, float]

#: matplotlib's default, and the views from all around, above and below, that are tried too.
USUAL_VIEW = (30, -60)
OTHER_VIEWS = list(product((25, -25), (-60, -30, -120, -150, 30, 60, 120, 150)))

#: The usual view, and then one from above, is the easiest to read. Another view is taken only if it
#: shows more by these factors.
USUAL_BONUS, ABOVE_BONUS = 1.3, 1.15

#: What can be seen is judged from so many points, on a screen with so many pixels along the mesh's
#: diagonal. Each pixel then gets several points of the front surface, which so has no holes.
CLOUD_POINTS, SCREEN_PIXELS = 40_000, 60

#: A point is hidden if it is so many pixels behind another. A slanted surface is itself about one
#: pixel deep within a pixel.
HIDDEN_DEPTH = 1.5

#: Data are hidden if they fill less of the view than this share of what they fill of the surface.
#: An obstacle in a channel is far below it, and an inlet seen at a slant is above.
HIDDEN_SHARE = 0.2

#: Arrows and rollers are placed among so many simplices at most, which is hundreds for each.
MOST_CANDIDATES = 100_000

#: An arrow further than this share of the spacing from its grid point would crowd its neighbour.
MOST_OFFSET = 0.3


class PointCloud:
    """Points spread evenly over a tessellation, from which a depth buffer tells what is seen."""

    def __init__(self, layer: Tessellation) -> None:
        cumulative = np.cumsum(layer.sizes())
        quantiles = (np.arange(CLOUD_POINTS) + 0.5) / CLOUD_POINTS
        #: The number of the simplex that each point lies in.
        self.simplices = np.searchsorted(cumulative, quantiles * cumulative[-1])
        weights = np.random.default_rng(0).dirichlet(np.ones(layer.dim + 1), CLOUD_POINTS)
        points = np.einsum("pk,pkg->gp", weights, layer.points[layer.simplices[self.simplices]])
        self.origin = points[:, :1]
        self.pixel_size = np.linalg.norm(np.ptp(points, axis=1)) / SCREEN_PIXELS
        #: `(3, points)`, in pixels.
        self.points = np.ascontiguousarray(self.in_pixels(points))

    def in_pixels(self, x: Array) -> Array:
        return (x - self.origin) / (self.pixel_size or 1)

    def depths(self, view: View, x: Array | None = None) -> Array:
        """How far each point lies behind the foremost point of the cloud in its pixel.

        The points `x` are in pixels. By default they are the cloud's.
        """
        foremost = np.full((4 * SCREEN_PIXELS) ** 2, -np.inf)
        pixels, nearness = _on_screen(self.points, view)
        np.maximum.at(foremost, pixels, nearness)
        if x is not None:
            pixels, nearness = _on_screen(x, view)
        return foremost.take(pixels, mode="clip") - nearness

    def visible(self, view: View) -> Array:
        """The foremost simplex in each pixel that has one."""
        return self.simplices[self.depths(view) == 0]


def _on_screen(x: Array, view: View) -> tuple[Array, Array]:
    """The number of the pixel of each of `(3, points)`, and its coordinate toward the eye."""
    up, around = np.radians(view)
    eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    right = np.array([-np.sin(around), np.cos(around), 0])
    i, j = (np.array([right, np.cross(eye, right)]) @ x + 2 * SCREEN_PIXELS).astype(int)
    return 4 * SCREEN_PIXELS * i + j, eye @ x


def is_enclosed(layer: Tessellation) -> Array:
    """Which simplices cannot be seen from any side, as those of a cavity."""
    cloud = PointCloud(layer)
    centres = cloud.in_pixels(layer.mean(layer.points).T)
    is_hidden = np.ones(len(layer), dtype=bool)
    for view in OTHER_VIEWS:
        is_hidden[is_hidden] = cloud.depths(view, centres[:, is_hidden]) > HIDDEN_DEPTH
    return is_hidden


def turn_to(ax: Any, layer: Tessellation, interest: Array) -> bool:
    """Turn the axes to the view with the most `interest`, which is a weight for each simplex.

    A view that the user has set is kept. Returns whether the interesting simplices stay hidden.
    """
    cloud = PointCloud(layer)

    def score(view: View) -> float:
        bonus = USUAL_BONUS if view == USUAL_VIEW else ABOVE_BONUS if view[0] > 0 else 1
        return bonus * interest[cloud.visible(view)].sum()

    if (ax.elev, ax.azim) == USUAL_VIEW and interest.any():
        ax.view_init(*max([USUAL_VIEW, *OTHER_VIEWS], key=score))
    in_view = interest[cloud.visible((ax.elev, ax.azim))].mean()
    return bool(in_view < HIDDEN_SHARE * interest[cloud.simplices].mean())


def evenly_spaced(
    ax: Any, layer: Tessellation, spacing: float, is_eligible: Array | None = None
) -> Array:
    """The numbers of simplices about `spacing` apart. Of a surface in 3-D, they are visible ones.

    In each box of a grid, the simplex is taken that is nearest to the box's centre.
    """
    rows = np.arange(len(layer))
    if layer.dim == 2 and layer.gdim == 3:
        rows = PointCloud(layer).visible((ax.elev, ax.azim))
    if is_eligible is not None:
        rows = rows[is_eligible[rows]]
    rows = rows[:: len(rows) // MOST_CANDIDATES + 1]
    centres = layer.points[layer.simplices[rows]].mean(axis=1)
    in_grid = (centres - layer.points.min(axis=0)) / spacing
    offsets = np.abs(in_grid % 1 - 0.5)
    order = np.argsort((offsets**2).sum(axis=1), kind="stable")
    boxes = in_grid.astype(int) @ 1024 ** np.arange(layer.gdim)  # one number for each box
    chosen = order[np.unique(boxes[order], return_index=True)[1]]
    if layer.dim == layer.gdim:  # leave out the boxes that the mesh only grazes, but never all
        offset = offsets.max(axis=1)
        chosen = chosen[offset[chosen] <= max(MOST_OFFSET, offset.min())]
    return rows[chosen]
