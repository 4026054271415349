"""The vertices, edges and faces of a set of simplices, found by sorting one integer key each."""

from functools import reduce
from itertools import combinations

import numpy as np

from .._arrays import Array
from ..errors import MeshError
from .geometry import spans


class Topology:
    """Numbered entities of every dimension, each with its vertices in ascending order.

    `labels`, of the shape of `simplices`, say which corners are the same vertex and order the
    vertices. They default to the point numbers. Entities below the top dimension are numbered in
    lexicographic order of their vertices; the simplices keep their own order.

    Attributes
    ----------
    vertices : list, over k, of (k + 1, entities) arrays
        The point numbers of each k-dimensional entity.
    parts : list, over k and j < k, of (C(k + 1, j + 1), entities) arrays
        The j-dimensional entities of each k-dimensional one, in the order of `subsets(k, j)`.
    hosts : list, over k, of (entities,) arrays
        One simplex that has the entity.
    twist : (simplices,) array
        How each simplex's corners had to be permuted to ascend; see `twist`.
    """

    def __init__(self, simplices: Array, labels: Array | None = None) -> None:
        count, dim = len(simplices), simplices.shape[1] - 1
        corners = np.ascontiguousarray((simplices if labels is None else labels).T)
        used = np.zeros(corners.max(initial=0) + 1, dtype=bool)
        used[corners] = True
        points = np.flatnonzero(used)
        if len(points) < len(used):
            corners = (np.cumsum(used) - 1)[corners]
        if labels is not None:
            points[corners] = simplices.T
        self.twist = twist(corners)
        corners = ascending(corners)

        hosts = np.empty(len(points), dtype=np.int64)
        hosts[corners] = np.arange(count)
        self.hosts = [hosts]
        self.parts: list[list[Array]] = [[]]
        numbers = [corners]  # for each k, the k-entities of every simplex
        for k in range(1, dim):
            # An entity is its first k vertices, which are numbered already, and its last vertex.
            heads = [subsets(dim, k - 1).index(subset[:-1]) for subset in subsets(dim, k)]
            lasts = [subset[-1] for subset in subsets(dim, k)]
            found, first = number_pairs(numbers[-1][heads], corners[lasts], len(points))
            slot, host = np.divmod(first, max(count, 1))
            self.parts.append([numbers[j][_nested(dim, k, j)[:, slot], host] for j in range(k)])
            self.hosts.append(host)
            numbers.append(found)
        if dim > 0:
            self.parts.append(numbers)
            self.hosts.append(np.arange(count))
        else:
            points, self.hosts = simplices[:, 0], [np.arange(count)]
        same = np.array_equal(points, np.arange(len(points)))
        self.vertices = [points[None]] + [p[0] if same else points[p[0]] for p in self.parts[1:]]


def subsets(dim: int, k: int) -> list[tuple[int, ...]]:
    """The k-dimensional faces of a simplex, as ascending tuples of its corners."""
    return list(combinations(range(dim + 1), k + 1))


def _nested(dim: int, k: int, j: int) -> Array:
    """Entry (a, b) is the place among a simplex's j-faces of j-face a of its k-face b."""
    place = subsets(dim, j).index
    return np.array([[place(f) for f in combinations(face, j + 1)] for face in subsets(dim, k)]).T


def twist(corners: Array) -> Array:
    """A code for the order of each column of `corners`: one bit for each pair that descends."""
    code = np.zeros(corners.shape[1], dtype=np.uint8)
    for bit, (a, b) in enumerate(combinations(range(len(corners)), 2)):
        code |= (corners[a] > corners[b]).view(np.uint8) << np.uint8(bit)
    return code


def ascending(corners: Array) -> Array:
    """Each column sorted. For so few rows, exchanges of whole rows beat `np.sort` tenfold."""
    rows = list(corners)
    for a, b in combinations(range(len(rows)), 2):
        rows[a], rows[b] = np.minimum(rows[a], rows[b]), np.maximum(rows[a], rows[b])
    return np.array(rows)


def number_pairs(major: Array, minor: Array, minor_count: int) -> tuple[Array, Array]:
    """Number the distinct pairs (major, minor) in ascending order.

    Returns each pair's number, and for each number the flat position of its first pair.
    """
    key_bits = ((int(major.max(initial=0)) + 1) * minor_count).bit_length()
    if key_bits > 63:
        raise MeshError("the mesh has too many entities for one process; split it under MPI")
    keys = (major.astype(np.int64, copy=False) * minor_count + minor).ravel()
    position_bits = len(keys).bit_length()
    if key_bits + position_bits <= 63:
        # With the position in the key's low bits, a plain sort does the work of a slower argsort.
        keys <<= position_bits
        keys |= np.arange(len(keys))
        keys.sort()
        order = keys & ((1 << position_bits) - 1)
        keys >>= position_bits
    else:
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
    new = np.ones(len(keys), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=new[1:])
    np.cumsum(new, out=keys)
    keys -= 1
    numbers = np.empty_like(keys)
    numbers[order] = keys
    return numbers.reshape(major.shape), order[new]


def number_simplices(simplices: Array) -> tuple[Array, Array]:
    """Number the distinct rows, whatever the order within each. Results as in `number_pairs`."""
    corners = ascending(simplices.T)
    count = int(corners.max(initial=0)) + 1
    numbers = corners[0] if len(corners) > 1 else np.zeros_like(corners[0])
    for row in corners[1:] if len(corners) > 1 else corners:
        numbers, first = number_pairs(numbers, row, count)
    return numbers, first


def distinct(simplices: Array) -> Array:
    """The rows without their repeats, in order of first appearance."""
    return simplices[np.sort(number_simplices(simplices)[1])]


def fingerprints(corners: Array) -> Array:
    """A number for each column that is the same for the same vertices, and else almost never."""
    odd = 2 * corners + 0x2545F4914F6CDD1D
    return reduce(np.multiply, odd)  # modulo 2^64


def without(dim: int) -> Array:
    """Row k lists the corners of the facet opposite corner k."""
    return np.array(subsets(dim, dim - 1)[::-1])


def match(cells: Array, facets: Array) -> tuple[Array, Array, Array, Array]:
    """Find `facets` in `cells`, without numbering all the facets of the mesh.

    Returns, for each facet, the first row of `facets` with the same vertices; and then what
    `sides` returns.
    """
    dim = cells.shape[1] - 1
    marked = np.zeros(facets.max(initial=0) + 2, dtype=np.uint8)
    marked[facets] = 1
    marks = np.empty(cells.shape, dtype=np.uint8)
    for span in spans(len(cells)):
        marked.take(cells[span], mode="clip", out=marks[span])
    near = np.flatnonzero(reduce(np.add, marks.T) >= dim)
    marks = marks[near]
    cell, opposite = np.nonzero(reduce(np.add, marks.T)[:, None] - marks == dim)
    cell = near[cell]
    candidates = cells.take((dim + 1) * cell[:, None] + without(dim).take(opposite, axis=0))
    numbers, first = number_simplices(np.concatenate([facets, candidates]))
    same, row = np.split(first[numbers], [len(facets)])
    listed = row < len(facets)
    return same, row[listed], cell[listed], opposite[listed]


def sides(cells: Array, facets: Array) -> tuple[Array, Array, Array]:
    """For each place where one of `facets` occurs: its row, the cell, and the opposite corner."""
    return match(cells, facets)[1:]


def cell_counts(cells: Array, facets: Array) -> Array:
    """How many of `cells` have each of `facets`."""
    same, row, _, _ = match(cells, facets)
    return np.bincount(row, minlength=len(facets))[same]
