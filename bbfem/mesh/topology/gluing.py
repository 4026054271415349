"""Seams that vertex numbers cannot describe.

A periodic mesh gives the two sides of a seam the same vertex numbers. Near the axis of a sector
that fails: a cell there may have both copies of one vertex, and two edges may have the same ends.
Such a mesh keeps its sides' own numbers, and lists the pairs of facets that are *glued* instead.
"""

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import INTERVAL

from .connectivity import Connectivity
from .keys import connected_components, number_sets, stack_padded


def glued_facets(cells: Connectivity, pairs: Array, joined: Array) -> Array:
    """The boundary facets whose vertices are paired, one by one, with those of another.

    `pairs` are rows of two points, and `joined` has the vertex that each point stands for. The
    result is `(2, facets, corners)`, padded with −1, with the corners of both in matching order.
    """
    pair_keys, sides = pairs[:, 0] * len(joined) + pairs[:, 1], []
    for shape in cells.facet_shapes:
        count = len(shape.corners)
        facets = cells.boundary_facets[(cells.boundary_facets >= 0).sum(axis=1) == count, :count]
        one, other = _same_when_joined(facets, joined)
        for symmetry in shape.symmetries:
            a, b = facets[one], facets[other][:, symmetry]
            is_paired = np.isin(a * len(joined) + b, pair_keys).all(axis=1)
            sides.append((a[is_paired], b[is_paired]))
    return np.array([stack_padded(list(side), cells.facet_width) for side in zip(*sides)])


def _same_when_joined(facets: Array, joined: Array) -> Array:
    """Every ordered pair of two facets that have the same vertices once joined, `(2, pairs)`."""
    numbers = number_sets(joined[facets])[0]
    order, pairs = np.argsort(numbers), [np.zeros((2, 0), dtype=np.int64)]
    for gap in range(1, np.bincount(numbers).max(initial=0)):
        rows = np.flatnonzero(numbers[order[gap:]] == numbers[order[:-gap]])
        pairs += [order[[rows, rows + gap]], order[[rows + gap, rows]]]
    return np.hstack(pairs)


def confused_edges(cells: Connectivity, glued: Array, joined: Array) -> bool:
    """Whether joining the vertices would collapse an edge, or unite two that are not glued."""
    ends = joined[cells.topology.entities[INTERVAL].vertices]
    twins = [np.zeros((0, 2), dtype=np.int64)]
    for sides in cells.with_glued(glued).glued_sides():
        for edge in sides[0].shape.faces.get(INTERVAL, []):
            twins.append(np.column_stack([cells.edge_numbers(s.vertices[edge].T) for s in sides]))
    distinct = connected_components(ends.shape[1], np.concatenate(twins)).max() + 1
    return bool((ends[0] == ends[1]).any() or len(number_sets(ends.T)[1]) < distinct)


def glues_all(cells: Connectivity, glued: Array, joined: Array) -> bool:
    """Whether the glued facets join all the vertices that are to be joined."""
    used, pairs = cells.used_points, glued.reshape(2, -1).T
    components = connected_components(len(joined), pairs[pairs[:, 0] >= 0])
    return len(np.unique(components[used])) == len(np.unique(joined[used]))
