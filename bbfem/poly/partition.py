"""Finding the hyperplanes of Condition (S) in a set of nodes.

A hyperplane is *full* if it holds as many nodes as determine a polynomial of the current degree on
it. Taking any full hyperplane from a set that meets (S) leaves one that meets (S) with one degree
less, so the search is greedy and never has to go back.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from math import ceil, comb

import numpy as np

from bbfem._arrays import Array

from .indices import basis_size

#: Nodes this close to a hyperplane, in barycentric coordinates, lie on it. It is some
#: thousand roundings, and far below the distance between any two nodes that can be interpolated.
ON_HYPERPLANE = 1e-12

#: Expected number of random draws that span a given full hyperplane before the search gives up.
EXPECTED_DRAWS = 200

#: Depths that agree to so many decimals are equal by symmetry, so rounding must not order them.
TIE_DECIMALS = 12


@dataclass(frozen=True)
class Hyperplane:
    """The paper's γ_j and A_j."""

    #: Control points of the affine function Γ that vanishes on it, scaled to max |G| = 1.
    g: Array
    #: Which of the nodes that the earlier hyperplanes left lie on it.
    holds: Array

    @property
    def kappa(self) -> int:
        """The coordinate to delete: the others are homogeneous coordinates on it (GcapT)."""
        return int(np.argmax(np.abs(self.g)))


def full_hyperplane(nodes: Array, degree: int) -> Hyperplane:
    """A full hyperplane, if possible with all other nodes on one side, which rounds least."""
    dim = nodes.shape[1] - 1
    full = basis_size(dim - 1, degree)
    nodes = nodes / np.abs(nodes).sum(axis=1, keepdims=True)
    best, fewest_behind = None, len(nodes)
    for g in _candidates(nodes, full):
        distance = g @ nodes.T
        on = np.abs(distance) <= ON_HYPERPLANE
        counts = on.sum(axis=1)
        if counts.max() > full:
            raise ValueError(
                f"the nodes fail Condition (S): {counts.max()} of them lie on one {_name(dim)}, "
                f"where degree {degree} has room for {full}, so the interpolant is not unique"
            )
        full_ones = np.flatnonzero(counts == full)
        if len(full_ones) == 0:
            continue
        ahead = (distance[full_ones] > ON_HYPERPLANE).sum(axis=1)
        behind = np.minimum(ahead, len(nodes) - full - ahead)
        if behind.min() >= fewest_behind:
            break  # a second look found nothing better
        best, fewest_behind = on[full_ones[np.argmin(behind)]], behind.min()
        if fewest_behind == 0:
            break
    if best is None:
        raise ValueError(
            f"the nodes fail Condition (S): at degree {degree}, no {_name(dim)} holds "
            f"{full} of the {len(nodes)} that remain (to within {ON_HYPERPLANE:g})"
        )
    return Hyperplane(affine(nodes[best]), best)


def affine(nodes: Array) -> Array:
    """Control points of the affine function that vanishes at `nodes` (BBAffine)."""
    g = np.linalg.svd(nodes, full_matrices=len(nodes) < nodes.shape[1])[2][-1]
    return g / g[np.argmax(np.abs(g))]


def _candidates(nodes: Array, full: int) -> Iterator[Array]:
    """Batches of hyperplanes to try, as unit normals `(candidates, dim + 1)`."""
    count, dim = len(nodes), nodes.shape[1] - 1

    def through(rows: Array) -> Array:
        return np.linalg.qr(nodes[rows].swapaxes(1, 2), mode="complete")[0][:, :, -1]

    # First come the hyperplanes fitted to the nodes nearest each facet, which peel the usual
    # lattices. Taking the outermost goes round the simplex, and rounds less, as Leja order does.
    nearest = np.argsort(nodes, axis=0, kind="stable")[:full]
    depth = np.take_along_axis(nodes, nearest, axis=0).max(axis=0).round(TIE_DECIMALS)
    yield np.array([affine(nodes[rows]) for rows in nearest.T[np.argsort(depth, kind="stable")]])

    batch = 1024
    draws = EXPECTED_DRAWS * comb(count, dim) / comb(full, dim)
    if comb(count, dim) <= max(draws, 4 * batch):
        subsets = np.array(list(combinations(range(count), dim)))
        yield from map(through, np.array_split(subsets, ceil(len(subsets) / (4 * batch))))
        return
    random = np.random.default_rng(0)
    for _ in range(ceil(draws / batch)):
        yield through(random.random((batch, count)).argpartition(dim, axis=1)[:, :dim])


def _name(dim: int) -> str:
    return {1: "point", 2: "line", 3: "plane"}.get(dim, "hyperplane")
