"""The tangent of a curve or the normal of a surface, also where the Jacobian vanishes.

It does so at the tip of a quarter-point element, and along a wall toward which a mesh is drawn by
a map such as y². The direction there is its limit from inside the entity.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.grids import Grid
from bbfem.cells.shapes import Shape
from bbfem.poly import newton_bernstein
from bbfem.poly.lattices import gauss_lobatto

from . import frames
from .maps import Map, jacobian_degree

#: A Jacobian counts as zero below the first share of its entity's usual one, since its direction
#: has then lost most of its digits. With rounded nodes that rises, at most to the second.
ZERO_JACOBIAN, MOST_NOISE = 1e-9, 1e-2

#: Moving each node by δ moves a tangent by up to about this multiple of δ for each degree.
NOISE_PER_DEGREE = 8


def directions_on_grid(maps: Map, grid: Grid, rounding: Callable[[], float]) -> Array:
    """The unit `frames.wedge` of the tangents, `(components, points or 1, entities)`.

    `rounding` tells how far the nodes may be off. It is only asked if a Jacobian is small.
    """
    wedges = frames.wedge(maps.tangents(grid))
    sizes = frames.length(wedges)
    with np.errstate(invalid="ignore"):
        directions = wedges / sizes
    if not maps.is_affine:
        usual = maps.volumes() / maps.shape.volume
        point, entity = np.nonzero(sizes < MOST_NOISE * usual)
        if len(point):
            directions[:, point, entity] = directions_at(
                maps[entity], grid.points[point], rounding()
            )
    return directions


def directions_at(maps: Map, coordinates: Array, rounding: float) -> Array:
    """The same at one point `(entities, width)` of each entity, as `(components, entities)`.

    Along a ray from the point into the entity, the wedge is a polynomial. Its first control point
    that is not zero has the direction that the wedge has at the start, or tends to there.
    """
    shape = maps.shape
    maps = Map(shape, maps.degree, maps.net - maps.net[:, :1])
    shares = gauss_lobatto(max(len(shape.factors) * jacobian_degree(shape, maps.degree), 1))
    ray = _generic_point(shape) - coordinates
    wedges = np.array([frames.wedge(maps.at(coordinates + s * ray)[1]) for s in shares])
    c = newton_bernstein(shares, wedges).swapaxes(0, 1)
    c[:, 0] = wedges[0]
    noise = NOISE_PER_DEGREE * maps.degree * rounding / maps.shortest_edges()
    least = np.clip(noise, ZERO_JACOBIAN, MOST_NOISE) * np.linalg.norm(wedges, axis=1).max(axis=0)
    first = c[:, np.argmax(frames.length(c) > least, axis=0), np.arange(len(coordinates))]
    return first / frames.length(first)


@cache
def _generic_point(shape: Shape) -> Array:
    """A point inside that is no node, and on no line of symmetry, where a map may be singular."""
    return shape.barycentric(1 / np.sqrt([13.0, 17.0, 23.0][: shape.dim]))
