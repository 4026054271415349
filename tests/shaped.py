"""Meshes of every shape, and ways to judge a field on them that share no code with bbfem."""

from functools import cache
from itertools import permutations, product

import numpy as np

import bbfem

from helpers import SIDES, bernstein

FACTORS = {
    "interval": (1,),
    "triangle": (2,),
    "quadrilateral": (1, 1),
    "tetrahedron": (3,),
    "hexahedron": (1, 1, 1),
    "prism": (2, 1),
}
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
CORNERS = {
    "interval": [(0,), (1,)],
    "triangle": [(0, 0), (1, 0), (0, 1)],
    "quadrilateral": SQUARE,
    "tetrahedron": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "hexahedron": [(*xy, z) for z in (0, 1) for xy in SQUARE],
    "prism": [(*xy, z) for z in (0, 1) for xy in [(0, 0), (1, 0), (0, 1)]],
}

#: Each shape alone, triangles among quadrilaterals, and prisms beside hexahedra under tetrahedra.
KINDS = [*FACTORS, "mixed 2-D", "mixed 3-D"]
NEW_KINDS = ["quadrilateral", "hexahedron", "prism", "mixed 2-D", "mixed 3-D"]


def dim_of(kind):
    return sum(FACTORS[kind]) if kind in FACTORS else int(kind[-3])


def barycentric(shape, xi):
    """Reference points `(points, dim)` by the barycentric coordinates of each factor."""
    parts = np.split(np.asarray(xi, dtype=float), np.cumsum(FACTORS[shape])[:-1], axis=1)
    return np.hstack([np.column_stack([1 - part.sum(axis=1), part]) for part in parts])


def reference_points(shape, count=12, seed=1):
    random = np.random.default_rng(seed)
    return np.hstack([random.dirichlet(np.full(d + 1, 0.7), count) for d in FACTORS[shape]])


def cartesian(shape, points):
    return np.delete(points, np.cumsum([0, *(d + 1 for d in FACTORS[shape][:-1])]), axis=1)


@cache
def lex(shape, degree):
    each = [
        [a for a in product(range(degree, -1, -1), repeat=d + 1) if sum(a) == degree]
        for d in FACTORS[shape]
    ]
    return np.array([sum(parts, ()) for parts in product(*each)])


@cache
def symmetries(shape):
    """The orders of the corners that an affine map of the reference cell brings about."""
    corners = np.column_stack([CORNERS[shape], np.ones(len(CORNERS[shape]))])
    orders = np.array(list(permutations(range(len(corners)))))
    misfit = np.eye(len(corners)) - corners @ np.linalg.pinv(corners)
    return orders[np.abs(misfit @ corners[orders]).max(axis=(1, 2)) < 1e-9]


def _pieces(kind, cube, n):
    """The cells that fill one cube of the grid, as (shape, corners in the unit cube)."""
    dim = len(cube)
    if kind == "mixed 2-D":
        kind = "triangle" if sum(cube) % 2 else "quadrilateral"
    if kind == "mixed 3-D":
        if cube[0] == n - 1 and cube[2] > 0:
            return []  # tetrahedra cannot stand beside or on a hexahedron
        kind = "tetrahedron" if cube[2] else "hexahedron" if cube[0] == n - 1 else "prism"
    if kind == "prism":
        halves = [[(0, 0), (1, 0), (1, 1)], [(0, 0), (0, 1), (1, 1)]]
        return [(kind, [(*xy, z) for z in (0, 1) for xy in half]) for half in halves]
    if len(FACTORS[kind]) > 1:
        return [(kind, CORNERS[kind])]
    steps = np.eye(dim, dtype=int)
    return [
        (kind, np.cumsum([0 * steps[0], *steps[list(axes)]], axis=0))
        for axes in permutations(range(dim))
    ]


def shaped(kind, n=2, seed=0, jiggle=0.15, periodic=()):
    """The unit box, jiggled, with each cell turned and mirrored its own way.

    Its groups are those of `helpers.box`. "mixed 3-D" lacks the part above its hexahedra.
    `periodic` lists the axes along which it is joined up.
    """
    dim, random = dim_of(kind), np.random.default_rng(seed)
    grid = np.indices([n + 1] * dim).reshape(dim, -1).T
    numbers = random.permutation(len(grid)).reshape([n + 1] * dim)
    movable = (grid > 0) & (grid < n)
    movable[:, 0] &= 2 * grid[:, 0] != n
    shifts = random.uniform(-jiggle, jiggle, [n + 1] * dim + [dim])
    joined = numbers.copy()
    for axis in periodic:
        for array in (shifts, joined):
            array.swapaxes(0, axis)[-1] = array.swapaxes(0, axis)[0]
    points, same = np.empty(grid.shape), np.empty(len(grid), dtype=int)
    points[numbers.ravel()] = (grid + movable * shifts.reshape(-1, dim)) / n
    same[numbers.ravel()] = joined.ravel()

    found = [
        (shape, numbers[tuple((cube + np.array(corners)).T)][random.choice(symmetries(shape))])
        for cube in np.ndindex(*[n] * dim)
        for shape, corners in _pieces(kind, cube, n)
    ]
    names, cells = zip(*(found[k] for k in random.permutation(len(found))))
    plain = bbfem.Mesh(points, [list(cell) for cell in cells], shape=names)
    outer = plain.boundary_facets
    boundaries = {
        name: outer[((points[outer, axis] == value) | (outer < 0)).all(axis=1)]
        for name, (axis, value) in SIDES.items()
        if axis < dim
    }
    west = np.array([points[cell, 0].mean() < 0.5 for cell in cells])
    return bbfem.Mesh(
        points,
        np.where(plain.cells < 0, -1, same[plain.cells]),
        {name: np.where(facets < 0, -1, same[facets]) for name, facets in boundaries.items()},
        {"west": np.flatnonzero(west), "east": np.flatnonzero(~west)},
        shape=names,
        geometry=plain.control_points() if periodic else None,
    )


def bend(x):
    """A smooth map that leaves no cell straight."""
    return x + 0.08 * np.sin(2 * np.roll(x, 1, axis=0) + 1 + np.arange(len(x))[:, None])


def bent(kind, degree, n=2, **options):
    return shaped(kind, n, **options).mapped(bend, degree)


def ring_sector(kind, angle=np.pi / 2, degree=3, n=4, axes=(1,)):
    """A part of a ring between the radii 1 and 2, whose straight sides are periodic."""

    def polar(x):
        return [(1 + x[0]) * np.cos(angle * x[1]), (1 + x[0]) * np.sin(angle * x[1]), *x[2:]]

    return shaped(kind, n, jiggle=0, periodic=axes).mapped(polar, degree)


def in_each_shape(mesh, c, degree, count=12):
    """Element-wise control points, evaluated at the same random points of each cell."""
    parts = []
    for shape, cells in mesh.shapes.items():
        table = bernstein(lex(shape, degree), reference_points(shape, count))
        values = np.einsum("pb,cb...->...cp", table, c[cells, : table.shape[1]])
        parts.append(values.reshape(*values.shape[:-2], -1))
    return np.concatenate(parts, axis=-1)


def places(mesh, count=12):
    return in_each_shape(mesh, mesh.control_points(), mesh.degree, count)


def values(field, count=12):
    return in_each_shape(field.space.mesh, field.control_points(), field.space.degree, count)


def error(field, function, count=12):
    return np.abs(
        values(field, count) - np.asarray(function(places(field.space.mesh, count)))
    ).max()


def moved_error(data, function, degree, dim, box=(0.1, 0.45)):
    """The error of some data on another mesh, which fills this range along each axis."""
    low, high = np.transpose(np.broadcast_to(box, (dim, 2)))[..., None]
    other = shaped(["interval", "triangle", "tetrahedron"][dim - 1], seed=5)
    other = other.mapped(lambda x: low + (high - low) * x, 1)
    return error(bbfem.Space(other, degree).interpolate(data), function)


def shared_control_points(mesh, c, degree):
    """For each place that the vertex numbers name, the control points that cells have there."""
    found = {}
    for shape, cells in mesh.shapes.items():
        indices = lex(shape, degree)
        weights = bernstein(lex(shape, 1), indices / degree)
        corner_rows = bernstein(lex(shape, 1), barycentric(shape, CORNERS[shape])).argmax(axis=1)
        for cell in cells:
            for row, value in zip(weights[:, corner_rows].round(9), c[cell]):
                place = frozenset((v, w) for v, w in zip(mesh.cells[cell], row) if w)
                found.setdefault(place, set()).add(np.asarray(value).tobytes())
    return found
