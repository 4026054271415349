"""Integration from values alone, by subdivision and by a rule that follows a jump.

A simplex with corners on both sides of a jump is the join of two faces, A and B: every point of it
is (1 − s) a + s b. The rule takes Gauss points on A × B, finds the jump on each segment by
bisection, and takes Gauss points on either side. Where there is no jump, it is a rule all the same.
"""

from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from bbfem._arrays import Array
from bbfem._chunks import chunks
from bbfem.poly.quadrature import quadrature

from .integrand import Integrand, by_entity
from .pieces import Pieces
from .screening import INSET

#: A jump is placed to 2^−23 of its segment. Segments on which the change has shrunk to this share
#: after the first few bisections have none.
BISECTIONS, FIRST_BISECTIONS, SMOOTH_CHANGE = 22, 3, 0.4

#: By dimension, the steps in which each edge is sampled for a jump that crosses it twice. A jump
#: stands out by so many times the median, and its cap is taken to hold this share of the piece.
EDGE_STEPS, OUTLIER, CAP_SHARE = {1: 512, 2: 64, 3: 16}, 6, 0.01

#: By dimension, the order that follows a curved jump. It is cheap in low dimensions.
LEAST_ORDER = {1: 15, 2: 11, 3: 3}

#: A piece is halved at most so often, which keeps its points apart from a singular corner.
DEEPEST = 30


@dataclass(frozen=True)
class Refined:
    #: `(components, basis, entities)`.
    moments: Array
    #: For each entity, the estimated error of the pieces that the cap stopped, over the scale.
    unresolved: Array


def rule_order(integrand: Integrand) -> int:
    """φ has the space's degree in each factor, and the data may need as much again."""
    shape = integrand.entities.shape
    return max(max(len(shape.factors), 2) * integrand.degree + 1, LEAST_ORDER[shape.dim])


def cost_of_piece(dim: int, order: int) -> int:
    """About how many values the rule takes."""
    return (order // 2 + 1) ** (dim - 1) * (order + BISECTIONS) + comb(dim + 1, 2) * EDGE_STEPS[dim]


def refined(
    integrand: Integrand, pieces: Pieces, scale: Array, tolerances: Array, budget: float
) -> Refined:
    """The moments over the pieces, each halved until it agrees with its children.

    Errors are measured against each component's `scale`, and `tolerances` has one for each entity.
    Once `budget` values are used up, the rest stays as it is.
    """
    count, dim, order = len(integrand.entities), pieces.shape.dim, rule_order(integrand)
    cost = 2**dim * cost_of_piece(dim, order)
    values, hidden = _join_rule(integrand, pieces, order)
    gaps = np.abs(values - _plain_rule(integrand, pieces, order + 2)).max(axis=1) + hidden
    moments, unresolved = np.zeros((*values.shape[:2], count)), np.zeros(count)
    for depth in range(DEEPEST + 1):
        # A peak that the fixed rule has hardly seen shows its size only now.
        scale = np.maximum(scale, np.abs(values[:, 0]).sum(axis=1))
        errors = (gaps / scale[:, None]).max(axis=0)
        worst = np.flatnonzero(errors > tolerances[pieces.rows])
        worst = worst[np.argsort(-errors[worst], kind="stable")]
        # Half of what is left is kept for the children of the worst.
        worst, stopped = np.split(worst, [int(budget / cost / 2) if depth < DEEPEST else 0])
        unresolved += np.bincount(pieces.rows[stopped], errors[stopped] ** 2, count)
        parents, values[:, :, worst] = values[:, :, worst], 0
        moments += by_entity(values, pieces.rows, count)
        if len(worst) == 0:
            break
        budget, pieces = budget - cost * len(worst), pieces[worst].halved()
        # With its parent's rule, the child at the apex would have the same segments, and agree.
        values, hidden = _join_rule(integrand, pieces, order + 2 * (depth % 2 == 0))
        change = np.abs(values.reshape(*parents.shape, -1).sum(axis=3) - parents).max(axis=1)
        gaps = np.repeat(change, 2**dim, axis=1) / 2**dim + hidden
    return Refined(moments, np.sqrt(unresolved))


def _plain_rule(integrand: Integrand, pieces: Pieces, order: int) -> Array:
    points, weights = quadrature(pieces.shape.dim, order)
    moments = []
    for chunk in chunks(
        len(pieces), len(points), len(points) * pieces.shape.size(integrand.degree)
    ):
        some = pieces[chunk]
        f, grid = integrand.data_at(some, some.at(points))
        moments.append(integrand.moments(some, f, grid, np.outer(weights, some.shares()))[0])
    return np.concatenate(moments, axis=2)


def _join_rule(integrand: Integrand, pieces: Pieces, order: int) -> tuple[Array, Array]:
    """The moments `(components, basis, pieces)`, and an estimate of what they cannot have seen."""
    dim, size = pieces.shape.dim, pieces.shape.size(integrand.degree)
    cost, results, taken = cost_of_piece(dim, order), [], []
    for chunk in chunks(len(pieces), cost // 8, cost * size // 8):
        some = pieces[chunk]
        heights = mixed(_probe(integrand, some, some.at(np.eye(dim + 1))))
        ranks = np.argsort(heights, axis=0)
        lower_count = 1 + np.diff(np.sort(heights, axis=0), axis=0).argmax(axis=0)
        corners = np.take_along_axis(some.corners, ranks.T[:, :, None], axis=1)
        for a in np.unique(lower_count).tolist():
            which = np.flatnonzero(lower_count == a)
            alike = Pieces(some.shape, some.rows[which], corners[which])
            results.append((_on_segments(integrand, alike, a, order), _caps(integrand, alike, a)))
            taken.append(chunk.start + which)
    back = np.argsort(np.concatenate(taken))
    moments, hidden = (np.concatenate(parts, axis=-1)[..., back] for parts in zip(*results))
    return moments, hidden


def _on_segments(integrand: Integrand, pieces: Pieces, a: int, order: int) -> Array:
    """The moments of pieces whose first `a` corners are on one side of the jump."""
    dim, b = pieces.shape.dim, pieces.shape.dim + 1 - a
    (on_a, of_a), (on_b, of_b) = quadrature(a - 1, order), quadrature(b - 1, order)
    start = pieces.at(np.pad(np.repeat(on_a, len(on_b), axis=0), ((0, 0), (0, b))))
    way = pieces.at(np.pad(np.tile(on_b, (len(on_a), 1)), ((0, 0), (a, 0)))) - start
    jump = _bisected(integrand, pieces, start, way)
    nodes, weights = quadrature(1, order + dim - 1)
    nodes, weights = nodes[:, 1, None, None], weights[:, None, None]
    s = np.concatenate([nodes * jump, jump + nodes * (1 - jump)])
    weights = np.concatenate([weights * jump, weights * (1 - jump)])
    weights *= dim * comb(dim - 1, a - 1) * (1 - s) ** (a - 1) * s ** (b - 1)
    weights *= np.outer(np.kron(of_a, of_b), pieces.shares())
    coordinates = (start[:, None] + s * way[:, None]).reshape(len(way), -1, len(pieces))
    f, points = integrand.data_at(pieces, coordinates)
    return integrand.moments(pieces, f, points, weights.reshape(-1, len(pieces)))[0]


def _bisected(integrand: Integrand, pieces: Pieces, start: Array, way: Array) -> Array:
    """Where f changes most on each segment, `(segments, pieces)`; its middle if f is smooth."""
    low, high = (mixed(_probe(integrand, pieces, end)) for end in (start, start + way))
    jump, whole, active = np.full(low.shape, 0.5), np.abs(high - low), np.arange(len(pieces))
    s = jump.copy()
    for step in range(BISECTIONS):
        if step == FIRST_BISECTIONS:
            has_jump = np.abs(high - low) > SMOOTH_CHANGE * whole
            if len(active := np.flatnonzero(has_jump.any(axis=0))) == 0:
                return jump
            start, way, low, high, s = (a[..., active] for a in (start, way, low, high, s))
            pieces = pieces[active]
        middle = mixed(_probe(integrand, pieces, start + s * way))
        is_before = np.abs(middle - low) > np.abs(high - middle)
        low, high = np.where(is_before, low, middle), np.where(is_before, middle, high)
        s += np.where(is_before, -1, 1) / 2 ** (step + 2)
    jump[:, active] = np.where(has_jump[:, active], s.clip(INSET, 1 - INSET), 0.5)
    return jump


def _caps(integrand: Integrand, pieces: Pieces, a: int) -> Array:
    """What may lie behind jumps on the edges that no corner shows: `(components, pieces)`."""
    edges = np.array(list(combinations(range(pieces.shape.dim + 1), 2)))
    ends = np.eye(pieces.shape.dim + 1)[edges]
    points = np.linspace(ends[:, 0], ends[:, 1], EDGE_STEPS[pieces.shape.dim] + 1, axis=1)
    f = _probe(integrand, pieces, pieces.at(points.reshape(-1, points.shape[2])))
    steps = np.diff(f.reshape(len(f), len(edges), -1, len(pieces)), axis=2)
    sizes = np.sort(np.abs(steps - np.median(steps, axis=2, keepdims=True)), axis=2)
    is_crossed = ((edges[:, 0] < a) & (edges[:, 1] >= a))[:, None]
    unexpected = np.where(is_crossed, sizes[:, :, -2], sizes[:, :, -1])
    height = (unexpected - OUTLIER * sizes[:, :, sizes.shape[2] // 2]).max(axis=1).clip(0)
    measures = integrand.jacobian(pieces.rows, pieces.shape.centre)[0] * pieces.shares()
    return CAP_SHARE * height * measures


def _probe(integrand: Integrand, pieces: Pieces, coordinates: Array) -> Array:
    """f `(components, points, pieces)`, at points that are moved off the entity's facets."""
    if coordinates.min() < INSET:
        parts = pieces.shape.split(np.maximum(coordinates, INSET).T)
        coordinates = np.dstack([part / part.sum(axis=2, keepdims=True) for part in parts]).T
    return integrand.data_at(pieces, coordinates)[0].reshape(-1, *coordinates.shape[1:])


def mixed(f: Array) -> Array:
    """A sum of the components with unrelated weights, which jumps where any of them does."""
    return f[0] if len(f) == 1 else np.tensordot(1 / np.sqrt(np.arange(len(f)) + np.pi), f, 1)
