"""From a user's "where" to facets of the mesh."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import EPS, Array
from ..cells.shapes import VERTEX
from ..data.formula import COMPARISONS, parse
from ..data.functions import Function
from ..data.kinds import coordinates
from ..dofs.peers import Peers
from ..errors import DataError
from ..mesh import Mesh
from ..mesh.groups import pick
from ..mesh.topology import Entities

#: In a condition, coordinates count as known to this share of the mesh's size.
RESOLUTION = 1e-7


def outer_facets(mesh: Mesh, peers: Peers) -> Array:
    """The boundary of the whole mesh, as far as this part holds it."""
    return mesh.boundary_facets[~peers.on_cut(mesh.boundary_facets)]


def facets_of(where: Any, mesh: Mesh, peers: Peers) -> Array:
    """The `(facets, corners)` vertex numbers that `where` picks, perhaps with repeats."""
    if isinstance(where, tuple | frozenset):
        if not where:
            raise DataError("an empty tuple names no boundary")
        items = where if isinstance(where, tuple) else sorted(where, key=str)
        return np.concatenate([facets_of(item, mesh, peers) for item in items])
    if callable(where):
        function = Function(where)
        if function.needs:
            raise DataError(f"as a condition, {function.name} must take x alone")
        facets = _meeting(function, mesh, outer_facets(mesh, peers))
        fault = f"{function.name} picks no facet"
    elif isinstance(where, str) and where not in mesh.boundaries and re.search("[<>=]", where):
        outer = outer_facets(mesh, peers)
        facets = _meeting(_condition(where, _resolution(mesh, outer, peers)), mesh, outer)
        fault = f"the condition {where!r} picks no facet"
    else:
        facets = pick(mesh.boundaries, where, "boundary")
        if not any(peers.gather("facets picked", len(facets))):
            raise DataError(f"the boundary {where!r} has no facets")
        return facets
    if not any(peers.gather("facets picked", len(facets))):
        spans = ", ".join(
            f"{axis} from {low:.9g} to {high:.9g}"
            for axis, low, high in zip("xyz", *_extent(mesh, peers))
        )
        raise DataError(
            f"{fault}: all vertices of a facet on the outer boundary must meet it, and the mesh "
            f"has {spans}"
        )
    return facets


def _corners(mesh: Mesh, facets: Array) -> tuple[Array, Array]:
    """The places `(gdim, points)` of the corners of outer facets, and which each facet has."""
    filled = np.where(facets < 0, facets[:, :1], facets)
    if mesh.geometry.on_seam is None:
        vertices, inverse = np.unique(filled.ravel(), return_inverse=True)
        return mesh.geometry.columns[:, vertices], inverse.reshape(facets.shape)
    # A vertex on a seam is where the facet's own cell puts it.
    rows, cells, _ = mesh.geometry.connectivity.sides(facets)
    owners = np.repeat(cells[np.argsort(rows)], facets.shape[1])
    places = mesh.geometry.centres(Entities(VERTEX, filled.reshape(1, -1), owners))
    return places, np.arange(facets.size).reshape(facets.shape)


def _meeting(condition: Callable[[Array], Array], mesh: Mesh, facets: Array) -> Array:
    """The facets whose vertices all meet the condition."""
    if len(facets) == 0:
        return facets
    x, corners = _corners(mesh, facets)
    with np.errstate(all="ignore"):
        met = condition(x)
    if met.ndim != 1 or not np.isin(met, (0, 1)).all():
        raise DataError("a condition must give True or False for each point, such as x[0] < 1e-9")
    return facets[met[corners].all(axis=1)]


def _condition(text: str, step: float) -> Callable[[Array], Array]:
    """A formula that takes two sides as equal if a `step` in x could make them so."""
    formula, *others = parse(text)
    if formula is None or others or formula.variables - set("xyz"):
        raise DataError(
            f"the condition {text!r} must be one comparison, or several joined by "
            f"'and' and 'or', in x, y and z alone"
        )

    def condition(x: Array) -> Array:
        # Row 0 of each value is at the point itself, and row k a step along axis k from it.
        shifts = step * np.eye(len(x), len(x) + 1, 1)
        shape = (len(x) + 1, x.shape[1])

        def compare(symbol: str, left: Array, right: Array) -> Array:
            gap = np.broadcast_to(left - right, shape)
            if "=" not in symbol:  # x < 1e-9 brings its own allowance
                return COMPARISONS[symbol](gap[0], 0)
            moved = np.nan_to_num(np.abs(gap[1:] - gap[0]), posinf=0).sum(axis=0)
            size = np.nan_to_num(np.broadcast_to(np.abs(left), shape)[0], posinf=0)
            gap = np.where(np.abs(gap[0]) <= moved + 8 * EPS * size, 0, gap[0])
            return COMPARISONS[symbol](gap, 0)

        met = formula(coordinates(x[:, None] + shifts[:, :, None]), compare)
        return np.broadcast_to(met, shape)[0]

    return condition


def _extent(mesh: Mesh, peers: Peers) -> tuple[Array, Array]:
    extents = np.array(peers.gather("extent", mesh.geometry.extent))
    return extents[:, 0].min(axis=0), extents[:, 1].max(axis=0)


def _resolution(mesh: Mesh, outer: Array, peers: Peers) -> float:
    """The length below which points count as one. It stays well under the shortest edge."""
    low, high = _extent(mesh, peers)
    cells = mesh.geometry.connectivity
    blocks = (
        cells.blocks
        if mesh.dim == 1
        else [b for _, b in cells.facet_blocks(*cells.sides(outer)[1:])]
    )
    own = min(mesh.geometry.map(block).shortest_edges().min(initial=np.inf) for block in blocks)
    shortest = min(peers.gather("shortest edge", own))
    rounding = 8 * EPS * np.abs([low, high]).max()
    return float(min(RESOLUTION * (high - low).max(), shortest / 100) + rounding)
