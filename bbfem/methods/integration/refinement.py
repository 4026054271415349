"""The second pass: which entities are looked at again, with what tolerance and how much work."""

from dataclasses import replace

import numpy as np

from bbfem._arrays import TINY, Array
from bbfem._chunks import fixed_chunks, map_chunks
from bbfem.dofs.peers import Peers
from bbfem.errors import DataError, point_text, warn

from .adaptive import refined
from .moments import Moments, old_meshes, over_pieces
from .pieces import Pieces

#: The aim for the error of the integral, over ∫ |f − its mean|. Errors in many cells add as random.
TOLERANCE = 1e-6

#: At degree 0 there is one moment, in which a piece more often agrees with its children by chance.
TOLERANCE_OF_MEANS = 2e-7

#: An entity is looked at again if what the rule missed there may be this share of its tolerance.
#: The tails of a peak are far smaller than the peak.
FAINTEST_TAIL = 1e-3

#: No entity's own mean may be off by more than this share of the range of the data.
LOCAL_TOLERANCE = 1e-3

#: Data that no polynomial explains to this share of their change in a cell jump there.
JUMP = 0.01

#: A component that varies by less than this share of the data's size is held to that instead.
LEAST_VARIATION = 1e-6

#: Subdivision may take so many values, and so many more for each that the fixed rule took.
MOST_VALUES, MOST_PER_FIXED = 3e7, 10

#: If the cap leaves an estimated error above this share of the integral, the user is told.
LARGE_ERROR = 1e-5

#: So many entities are subdivided together, which bounds the memory.
ENTITIES_PER_CHUNK = 512


def refine(parts: list[Moments], peers: Peers, threads: int) -> None:
    """Correct the `remainder` of the entities in which the fixed rule does not resolve the data."""
    screened = [part for part in parts if part.roughness]
    failures = [part.failure for part in parts if part.failure]
    results: list[tuple[float, Array]] = []
    if any(peers.gather("rough data", any(_is_rough(part) for part in screened))):
        scale, size, spread = _scales(screened, peers)
        work = _suspects(screened, scale, peers)
        here = (
            sum(len(rows) for _, rows in work),
            sum(p.measures.size * len(p.rule.grid) for p in parts),
        )
        count, fixed = np.sum(peers.gather("rough cells", here), axis=0)
        budget = (MOST_VALUES + MOST_PER_FIXED * fixed) / max(count, 1)

        def look_again(job: tuple[Moments, Array]) -> tuple[float, Array] | str:
            part, rows = job
            local = LOCAL_TOLERANCE * (spread / scale).max() * part.measures[rows]
            aim = TOLERANCE if part.integrand.degree else TOLERANCE_OF_MEANS
            tolerances = np.minimum(aim / np.sqrt(count), local)
            try:
                return _correct(part, rows, scale, tolerances, budget * len(rows))
            except DataError as error:
                return str(error)

        for part, _ in work:
            part.remainder = np.require(part.remainder, requirements=["C", "W"])
        for outcome in map_chunks(look_again, work, threads):
            if isinstance(outcome, str):
                failures.append(outcome)
            else:
                results.append((outcome[0] * (scale / np.maximum(size, scale)).max(), outcome[1]))
    _warn(*(sum(each, []) for each in zip(*peers.gather("estimates", (results, failures)))))


def _is_rough(part: Moments) -> bool:
    return bool(part.roughness and part.roughness[0].any()) or _has_overlaps(part)


def _has_overlaps(part: Moments) -> bool:
    return bool(old_meshes(part.integrand.entry, part.integrand.entities, part.integrand.t))


def _scales(parts: list[Moments], peers: Peers) -> tuple[Array, Array, Array]:
    """Estimates of each component's ∫ |f − its mean| (at most ∫ |f|) and ∫ |f|; and the range."""
    cells = [(p.measures, p.baseline[:, 0], p.roughness[1] / 4) for p in parts if p.roughness]

    def summed(terms: list[Array]) -> Array:
        return sum(peers.gather("a scale", sum(terms, np.zeros(1))), np.zeros(1))

    mean = summed([means @ m for m, means, _ in cells]) / summed([m.sum() for m, *_ in cells])
    size, variation = (
        summed([(np.abs(means - centre) + change) @ m for m, means, change in cells])
        for centre in (0.0, mean[:, None])
    )
    heights = [(np.abs(means - mean[:, None]) + change).max() for _, means, change in cells]
    spread = np.array(max(peers.gather("a range", max(heights, default=0))))
    return (
        np.maximum(np.minimum(size, variation), LEAST_VARIATION * size.max() + TINY),
        size,
        spread,
    )


def _suspects(parts: list[Moments], scale: Array, peers: Peers) -> list[tuple[Moments, Array]]:
    """The rough entities, with their neighbours: a jump may enter those between the points."""
    sizes = [
        (p.roughness[0] / scale[:, None]).max(axis=0) * p.measures for p in parts if p.roughness
    ]
    count = sum(peers.gather("rough cells", sum(map(np.count_nonzero, sizes))))
    least, work = FAINTEST_TAIL * TOLERANCE / np.sqrt(max(count, 1)), []
    corners = [part.integrand.entities.vertices for part in parts]
    is_near = np.zeros(1 + max((vertices.max() for vertices in corners), default=0), dtype=bool)
    for vertices, size in zip(corners, sizes):
        is_near[vertices[:, size > least]] = True
    for part, vertices in zip(parts, corners):
        rows = np.flatnonzero(is_near[vertices].any(axis=0) | _has_overlaps(part))
        work += [(part, rows[chunk]) for chunk in fixed_chunks(len(rows), ENTITIES_PER_CHUNK)]
    return work


def _correct(
    part: Moments, rows: Array, scale: Array, tolerances: Array, budget: float
) -> tuple[float, Array]:
    """Integrate some entities anew. Returns the error that is left, and where it is greatest."""
    entities, g = part.integrand.entities[rows], part.baseline[:, :, rows]
    remainder = part.remainder.reshape(-1, *part.remainder.shape[-2:])
    integrand = replace(part.integrand, entities=entities, baseline=g)
    if meshes := old_meshes(integrand.entry, entities, integrand.t):
        found = over_pieces(integrand, meshes)
        pieces, moments = found.rough, found.moments
        part.doubt[:, rows] = found.doubt
    else:
        # Less a constant alone, the weights keep each mean within the range of the data.
        integrand = replace(integrand, baseline=g[:, :1].copy())
        pieces, g[:, 0] = Pieces.of_whole(entities.shape, np.arange(len(rows))), 0
        moments = g if part.density is None else part.rule.weighted(part.density[:, rows], g)
        moments = -moments * part.measures[rows]
        if part.witnesses and len(part.witnesses[0]):
            has_one = np.isin(rows[pieces.rows], part.witnesses[0])
            points = part.witnesses[1][
                np.searchsorted(part.witnesses[0], rows[pieces.rows[has_one]])
            ]
            parts = [pieces[~has_one], pieces[has_one].with_vertex(points)]
            pieces = Pieces.joined(entities.shape, parts)
    unresolved = np.zeros(len(rows))
    if len(pieces):
        result = refined(integrand, pieces, scale, tolerances, budget)
        moments, unresolved = moments + result.moments, result.unresolved
    # Where the two agree, the fixed rule is of the higher order. A polynomial also stays exact.
    change = np.abs(moments - remainder[:, :, rows]).max(axis=1)
    change = (change / scale[:, None]).max(axis=0)
    differs = (change > tolerances + unresolved) | bool(meshes)
    unresolved = np.where(differs, unresolved, np.minimum(unresolved, change))
    if part.roughness:
        differs |= (part.roughness[0] > JUMP * part.roughness[1])[:, rows].any(axis=0)
    remainder[:, :, rows] = np.where(differs, moments, remainder[:, :, rows])
    part.doubt[:, rows] += (tolerances + unresolved) * scale[:, None] / part.measures[rows]
    place = integrand.entry.patch.geometry.centres(entities[np.argmax(unresolved, keepdims=True)])
    return float(np.linalg.norm(unresolved)), place[:, 0]


def _warn(results: list[tuple[float, Array]], failures: list[str]) -> None:
    if failures:
        warn(
            f"the integral of the data is that of a fixed rule in some cells, and is not checked "
            f"there, since they fail closer to the cells' edges: {failures[0]}"
        )
    estimate = np.linalg.norm([error for error, _ in results])
    if estimate > LARGE_ERROR:
        place = max(results, key=lambda result: result[0])[1]
        warn(
            f"the data are too rough to integrate within the cap on the work: their integral may "
            f"be off by {estimate:.0e} of its size, most of all near {point_text(place)}; refine "
            f"the mesh there, or smooth the data"
        )
