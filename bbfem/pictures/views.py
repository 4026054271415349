"""What can be seen of pieces in 3-D, and from where to look at them."""

from itertools import product
from typing import Any

import numpy as np

from bbfem._arrays import Array

from .sampling import Pieces

#: matplotlib's own elevation and azimuth, and the others that are tried.
USUAL = (30, -60)
OTHERS = list(product((25, -25), (-60, -30, -120, -150, 30, 60, 120, 150)))

#: Sight is judged on a screen of so many pixels a side, from so many points of the pieces.
PIXELS, POINTS = 60, 40_000


def _on_screen(x: Array, view: tuple[float, float]) -> tuple[Array, Array]:
    """The pixel of each of `(3, points)`, and how near it is to the eye."""
    up, around = np.radians(view)
    eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    right = np.array([-np.sin(around), np.cos(around), 0])
    i, j = (np.array([right, np.cross(eye, right)]) @ x + 2 * PIXELS).astype(int)
    return 4 * PIXELS * i + j, eye @ x


class Sight:
    """Points spread evenly over some pieces, each with the number of its piece."""

    def __init__(self, pieces: Pieces) -> None:
        total = np.cumsum(pieces.sizes())
        self.rows = np.searchsorted(total, (np.arange(POINTS) + 0.5) / POINTS * total[-1])
        weights = np.random.default_rng(0).dirichlet(np.ones(pieces.dim + 1), POINTS)
        points = np.einsum("pk,pkg->gp", weights, pieces.points[pieces.simplices[self.rows]])
        self.origin, self.pixel = points[:, :1], np.linalg.norm(np.ptp(points, axis=1)) / PIXELS
        self.points = np.ascontiguousarray(self.in_pixels(points))

    def in_pixels(self, x: Array) -> Array:
        return (x - self.origin) / (self.pixel or 1)

    def behind(self, view: tuple[float, float], others: Array | None = None) -> Array:
        """How far our points, or others, are behind the nearest of ours in their pixel."""
        nearest = np.full(16 * PIXELS**2, -np.inf)
        pixels, depths = _on_screen(self.points, view)
        np.maximum.at(nearest, pixels, depths)
        if others is not None:
            pixels, depths = _on_screen(others, view)
        return nearest.take(pixels, mode="clip") - depths

    def seen(self, elevation: float, azimuth: float) -> Array:
        """The piece that is nearest to the eye in each pixel that has one."""
        return self.rows[self.behind((elevation, azimuth)) == 0]


def enclosed(pieces: Pieces) -> Array:
    """Which pieces cannot be seen from any side, as those of a cavity."""
    sight = Sight(pieces)
    centres, is_hidden = sight.in_pixels(pieces.mean(pieces.points).T), np.ones(len(pieces), bool)
    for view in OTHERS:
        is_hidden[is_hidden] = sight.behind(view, centres[:, is_hidden]) > 1.5
    return is_hidden


def turn_to(ax: Any, pieces: Pieces, interest: Array) -> bool:
    """Turn axes that have their usual view to where most can be seen of the pieces of interest.

    Returns whether even that view shows little of them.
    """
    sight = Sight(pieces)

    def score(view: tuple[float, float]) -> float:
        return interest[sight.seen(*view)].sum()

    if (ax.elev, ax.azim) == USUAL and interest.any():
        # The usual view, and then one from above, is kept unless another is clearly better.
        scores = [1.3 * score(USUAL), *((1.15 if v[0] > 0 else 1) * score(v) for v in OTHERS)]
        ax.view_init(*[USUAL, *OTHERS][np.argmax(scores)])
    share = interest[sight.seen(ax.elev, ax.azim)].mean()
    return bool(share < 0.2 * interest[sight.rows].mean())


def spread(ax: Any, pieces: Pieces, spacing: float, among: Array | None = None) -> Array:
    """Some of the pieces, about `spacing` apart. In 3-D they are those that can be seen."""
    rows = np.arange(len(pieces))
    if pieces.dim == 2 and pieces.gdim == 3:
        rows = Sight(pieces).seen(ax.elev, ax.azim)
    rows = rows if among is None else rows[among[rows]]
    rows = rows[:: len(rows) // 100_000 + 1]
    places = pieces.points[pieces.simplices[rows]].mean(axis=1)
    places = (places - pieces.points.min(axis=0)) / spacing
    offsets = np.abs(places % 1 - 0.5)
    order = np.argsort((offsets**2).sum(axis=1), kind="stable")
    boxes = places.astype(int) @ 1024 ** np.arange(pieces.gdim)
    chosen = order[np.unique(boxes[order], return_index=True)[1]]
    if pieces.dim == pieces.gdim:  # a box that the mesh only grazes would crowd its neighbour
        chosen = chosen[offsets[chosen].max(axis=1) <= max(0.3, offsets.max(axis=1).min())]
    return rows[chosen]
