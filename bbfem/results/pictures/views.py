"""What can be seen of pieces in 3-D, and from where to look at them."""

from itertools import product
from typing import Any

import numpy as np

from ..._arrays import Array
from .sampling import Pieces

#: matplotlib's own elevation and azimuth, and the others that are tried.
USUAL = (30, -60)
OTHERS = list(product((25, -25), (-60, -30, -120, -150, 30, 60, 120, 150)))

#: Sight is judged on a screen of so many pixels a side, from so many points of the pieces.
PIXELS, POINTS = 60, 60_000


def _camera(elevation: float, azimuth: float) -> Array:
    """Unit vectors to the right, upward and toward the eye, as rows."""
    up, around = np.radians([elevation, azimuth])
    eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    right = np.array([-np.sin(around), np.cos(around), 0])
    return np.array([right, np.cross(eye, right), eye])


class Sight:
    """Points spread evenly over some pieces, each with the number of its piece."""

    def __init__(self, pieces: Pieces) -> None:
        total = np.cumsum(pieces.sizes())
        self.rows = np.searchsorted(total, (np.arange(POINTS) + 0.5) / POINTS * total[-1])
        weights = np.random.default_rng(0).dirichlet(np.ones(pieces.dim + 1), POINTS)
        self.points = np.einsum("pk,pkg->pg", weights, pieces.points[pieces.simplices[self.rows]])

    def behind(self, points: Array, view: tuple[float, float]) -> Array:
        """How far each point is behind the nearest of ours in its pixel, in pixels."""
        size = np.linalg.norm(np.ptp(self.points, axis=0)) / PIXELS or 1
        ours, theirs = (
            _camera(*view) @ (p - self.points[0]).T / size for p in (self.points, points)
        )
        pixels = [
            (a[0] + 2 * PIXELS).astype(int) * 4 * PIXELS + (a[1] + 2 * PIXELS).astype(int)
            for a in (ours, theirs)
        ]
        nearest = np.full(16 * PIXELS**2, -np.inf)
        np.maximum.at(nearest, pixels[0], ours[2])
        return nearest.take(pixels[1], mode="clip") - theirs[2]

    def seen(self, elevation: float, azimuth: float) -> Array:
        """The piece that is nearest to the eye in each pixel that has one."""
        return self.rows[self.behind(self.points, (elevation, azimuth)) <= 1e-9]


def enclosed(pieces: Pieces) -> Array:
    """Which pieces cannot be seen from any side, as those of a cavity."""
    sight, centres = Sight(pieces), pieces.mean(pieces.points)
    return np.min([sight.behind(centres, view) for view in OTHERS], axis=0) > 1.5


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
