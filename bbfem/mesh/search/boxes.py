"""A binary tree of boxes around the cells of a mesh.

Each box is turned to the principal axes of what it holds. So thin cells that are tilted, as in a
boundary layer, have thin boxes, and a point meets few of them.
"""

from collections.abc import Iterable

import numpy as np

from bbfem._arrays import ROUNDOFF, TINY, Array


class BoxTree:
    """Boxes around `hulls`, which are points `(cells, count, gdim)` around each cell."""

    def __init__(self, hulls: Array) -> None:
        order, centres = np.arange(len(hulls)), hulls.mean(axis=1)
        starts, ends = np.array([0]), np.array([len(order)])
        while (ends - starts).max() > 1:
            order = order[_along_widest(centres[order], starts, ends)]
            middles = (starts + ends) // 2
            starts, ends = (
                np.column_stack(pair).ravel() for pair in [(starts, middles), (middles, ends)]
            )
        #: The cell in each leaf. A leaf without one has the box of its sibling.
        self.leaves, self.is_used = order[starts], ends > starts
        #: The box of a flat cell has no thickness, so rounding alone could part it from others.
        self.slack = ROUNDOFF * np.abs(hulls).max()
        points = hulls[self.leaves]
        centres = points.mean(axis=1)
        offsets = points - centres[:, None]
        spreads = offsets.swapaxes(1, 2) @ offsets / points.shape[1]
        rows = np.ascontiguousarray(points.transpose(2, 0, 1))
        del points, offsets
        #: From the leaves up: the centre, the axes as columns, and the half-widths of each box.
        self.levels: list[tuple[Array, Array, Array]] = []
        while len(centres) > 1 or not self.levels:
            axes = _principal_axes(spreads)
            offsets = rows.reshape(len(rows), len(centres), -1) - centres.T[:, :, None]
            in_axes = np.ascontiguousarray(axes.swapaxes(1, 2) @ offsets.swapaxes(0, 1))
            starts = np.arange(0, in_axes.size, in_axes.shape[2])  # quick for short rows too
            low, high = (
                end.reduceat(in_axes.ravel(), starts).reshape(centres.shape)
                for end in (np.minimum, np.maximum)
            )
            middles = centres + np.einsum("bij,bj->bi", axes, (low + high) / 2)
            self.levels.append((middles, axes, (high - low) / 2))
            if len(centres) > 1:
                apart = (centres[::2] - centres[1::2]) / 2
                spreads = (spreads[::2] + spreads[1::2]) / 2 + apart[:, :, None] * apart[:, None]
                centres = (centres[::2] + centres[1::2]) / 2

    def within(self, x: Array, radius: Array, most: int | None = None) -> tuple[Array, Array]:
        """All pairs (point, cell) in which the cell's box is within the point's radius.

        With `most`, each point follows only so many of the nearest boxes.
        """
        point: Array = np.arange(x.shape[1])
        box, rows = np.zeros_like(point), x.T.copy()
        for middles, axes, widths in reversed(self.levels):
            if len(middles) > 1:
                point, box = np.repeat(point, 2), (2 * box[:, None] + [0, 1]).ravel()
            offsets = rows.take(point, axis=0) - middles.take(box, axis=0)
            in_axes = np.einsum("pi,pij->pj", offsets, axes.take(box, axis=0))
            gaps = np.maximum(np.abs(in_axes) - widths.take(box, axis=0), 0)
            squares = np.einsum("pj,pj->p", gaps, gaps)
            keep = np.flatnonzero(squares <= radius[point] ** 2)
            if most is not None and (point[keep[most:]] == point[keep[:-most]]).any():
                keep = keep[np.lexsort((squares[keep], point[keep]))]
                keep = keep[np.arange(len(keep)) - np.searchsorted(point[keep], point[keep]) < most]
            point, box = point[keep], box[keep]
        return point[self.is_used[box]], self.leaves[box[self.is_used[box]]]

    def meeting(self, hulls: Array) -> tuple[Array, Array]:
        """All pairs (hull, cell) that no side of the cell's box parts; `(gdim, points, hulls)`."""
        hull: Array = np.arange(hulls.shape[2])
        box = np.zeros_like(hull)
        for middles, axes, widths in reversed(self.levels):
            if len(middles) > 1:
                hull, box = np.repeat(hull, 2), (2 * box[:, None] + [0, 1]).ravel()
            offsets = hulls.take(hull, axis=2) - middles.take(box, axis=0).T[:, None]
            turned = np.ascontiguousarray(axes.take(box, axis=0).T)
            in_axes = np.einsum("jih,iph->jph", turned, offsets)
            gaps = np.maximum(in_axes.min(axis=1), -in_axes.max(axis=1))
            keep = np.flatnonzero((gaps <= widths.take(box, axis=0).T + self.slack).all(axis=0))
            hull, box = hull[keep], box[keep]
        return hull[self.is_used[box]], self.leaves[box[self.is_used[box]]]


def _principal_axes(spreads: Array) -> Array:
    """The eigenvectors, as columns. In the plane, the closed form is ten times as fast."""
    if spreads.shape[1] != 2:
        return np.linalg.eigh(spreads)[1]
    angle = np.arctan2(2 * spreads[:, 0, 1], spreads[:, 0, 0] - spreads[:, 1, 1]) / 2
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2)


def _along_widest(x: Array, starts: Array, ends: Array) -> Array:
    """The order that sorts each segment of points along the axis on which it is widest."""
    low = np.minimum.reduceat(x, starts)
    widths = np.maximum.reduceat(x, starts) - low
    segment = np.repeat(np.arange(len(starts)), ends - starts)
    axis = widths.argmax(axis=1)[segment]
    share = (x[np.arange(len(x)), axis] - low[segment, axis]) / np.maximum(
        widths[segment, axis], TINY
    )
    return np.argsort(2 * segment + share)


def hulls_of(
    nets: Iterable[tuple[slice | Array, Array]], count: int, size: int, gdim: int
) -> Array:
    """The control points `(count, size, gdim)` of entities, which lie in their convex hulls.

    `nets` has pairs of some entities' positions and their nets. Short rows repeat their last point.
    """
    hulls = np.empty((count, size, gdim))
    for positions, net in nets:
        hulls[positions] = net.T[:, np.minimum(np.arange(size), net.shape[1] - 1)]
    return hulls
