"""A field of degree 0 that holds each cell's number shows which cell was found."""

import numpy as np
import pytest
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

import bbfem

import shaped
from helpers import MESHES, box, in_cells, polynomial, random_barycentric


def reshaped(dim, n, change):
    mesh = box(dim, n, jiggle=0)
    return bbfem.Mesh(change(mesh.points), mesh.cells)


def comb(dim):
    mesh = box(dim, 8)
    x = mesh.points[mesh.cells].mean(axis=1)
    return bbfem.Mesh(mesh.points, mesh.cells[(x[:, 1] < 0.2) | (x[:, 0] * 8 % 2 < 1)])


def disc(count, seed):
    angle = 2 * np.pi * (np.arange(count) / count + seed)
    inner = np.random.default_rng(count).uniform(-0.6, 0.6, (count, 2))
    points = np.vstack([np.column_stack([np.cos(angle), np.sin(angle)]), inner])
    return bbfem.Mesh(points, Delaunay(points).simplices)


TURN = Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()
AWKWARD = {
    "graded intervals": lambda: reshaped(1, 30, lambda x: x**8),
    "graded triangles": lambda: reshaped(2, 30, lambda x: x**5),
    "graded tetrahedra": lambda: reshaped(3, 7, lambda x: x**5),
    "stretched and sheared": lambda: reshaped(2, 40, lambda x: x * [1, 1e-5] @ [[1, 1], [-1, 1]]),
    "stretched and turned": lambda: reshaped(3, 6, lambda x: x * [1, 1e-4, 1e-2] @ TURN),
    "comb of triangles": lambda: comb(2),
    "comb of tetrahedra": lambda: comb(3),
    "folded surface": lambda: reshaped(
        2, 12, lambda x: np.column_stack([x[:, 0], np.sin(3 * x[:, 1]), 1e-3 * x[:, 1]])
    ),
    "bracket": lambda: bbfem.read_mesh(MESHES / "bracket.msh"),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_every_point_is_found_in_its_own_cell(name):
    mesh = AWKWARD[name]()
    numbers = np.arange(len(mesh.cells))
    field = bbfem.Field(bbfem.Space(mesh, 0, continuous=False), numbers)
    inside = 0.999 * random_barycentric(mesh.dim, 6) + 0.001 / (mesh.dim + 1)
    assert np.array_equal(field(in_cells(mesh, inside)), np.repeat(numbers, 6))


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_cubic_arrives_on_an_unrelated_mesh(dim):
    cubic = polynomial(dim, 3)
    source = bbfem.Space(box(dim, 5, seed=1), 3).interpolate(cubic)
    assert bbfem.Space(box(dim, 3, seed=2), 4).interpolate(source).error(cubic) < 1e-12


def test_points_just_outside_take_the_polynomial_of_the_nearest_cell():
    cubic = polynomial(2, 3)
    source = bbfem.Space(disc(12, 0), 3).interpolate(cubic)
    assert bbfem.Space(disc(41, 0.3), 3).interpolate(source).error(cubic) < 1e-12


@pytest.mark.parametrize("point", [(3.0, 0.25), (-0.9, 0.0), (1e300, 0.0), (0.5, 0.5, 1.0)])
def test_points_far_outside_are_refused_by_name(point):
    field = bbfem.Space(bbfem.read_mesh(MESHES / "plate.msh"), 2).interpolate("x")
    with pytest.raises(bbfem.DataError, match=r"the point \(.*\) is outside") as caught:
        field(point)
    assert f"{point[0]:.9g}" in str(caught.value)


def test_values_take_the_shape_of_the_points():
    field = bbfem.Space(box(2), 1).interpolate(("x", "y", "x + y"))
    x = np.random.default_rng(0).random((2, 4, 5))
    assert np.abs(field(x) - [x[0], x[1], x[0] + x[1]]).max() < 1e-15
    assert field([0.25, 0.5]) == pytest.approx([0.25, 0.5, 0.75])
    assert field(np.zeros((2, 0))).shape == (3, 0)
    with pytest.raises(bbfem.DataError, match="one row a coordinate"):
        field(np.zeros((7, 2)))
    with pytest.raises(bbfem.DataError, match="not finite"):
        field([np.nan, 0])


def test_mesh_with_the_same_cells_on_other_points_is_another_mesh():
    mesh = box(2)
    field = bbfem.Space(mesh, 4).interpolate("sin(3*x)")
    shrunk = bbfem.Space(bbfem.Mesh(mesh.points / 4, mesh.cells), 4)
    assert shrunk.interpolate(field).error("sin(3*x)") < 1e-3
    with pytest.raises(bbfem.DataError, match="outside"):
        bbfem.Space(bbfem.Mesh(mesh.points + 9, mesh.cells), 4).interpolate(field)


def test_jump_stays_sharp_far_from_the_origin():
    coarse, fine = (reshaped(2, n, lambda x: 5e6 + x / 100) for n in (5, 10))
    step = bbfem.Space(coarse, 0, continuous=False).interpolate("x > 5e6 + 0.004")
    c = bbfem.Space(fine, 2, continuous=False).interpolate(step).control_points()
    assert np.ptp(c, axis=1).max() == 0


@pytest.mark.parametrize("kind", ["triangle", "quadrilateral", "tetrahedron", "prism"])
def test_points_are_found_in_cells_that_bend_by_far_more_than_their_thickness(kind):
    def shell(x):
        return np.vstack([x[:-1], 1e-4 * x[-1] + (x[:-1] ** 2).sum(axis=0) / 2])

    space = bbfem.Space(shaped.shaped(kind, 3).mapped(shell, 2), 2)
    height = space.interpolate(lambda x: (x[-1] - (x[:-1] ** 2).sum(axis=0) / 2) / 1e-4)
    points = np.random.default_rng(0).uniform(0.01, 0.99, (shaped.dim_of(kind), 100))
    assert np.abs(height(shell(points)) - points[-1]).max() < 1e-10


def test_fill_stands_where_there_is_no_cell():
    u = bbfem.Space(box(2), 2).interpolate("x, y")
    found = u([[0.5, 9], [0.25, 9]], fill=np.nan)
    assert np.allclose(found, [[0.5, np.nan], [0.25, np.nan]], atol=1e-15, equal_nan=True)
    assert u([9, 9], fill=-1).tolist() == [-1, -1]


@pytest.mark.parametrize("kind", ["interval", "triangle", "mixed 3-D", "surface", "thin"])
def test_many_points_get_the_values_that_few_do(kind):
    mesh = shaped.shaped(kind if kind in shaped.KINDS else "triangle", 4)
    maps = {"surface": lambda x: [*x, x[0] * x[1]], "thin": lambda x: [x[0], 1e-3 * x[1] ** 3]}
    mesh = mesh.mapped(maps[kind], 1) if kind in maps else mesh
    u, random = bbfem.Field.from_cells(mesh, np.arange(len(mesh.cells))), np.random.default_rng(0)
    cells = random.integers(len(mesh.cells), size=20 * len(mesh.cells))
    centres = mesh.geometry.centres
    x = np.zeros((mesh.gdim, len(mesh.cells)))
    for block in mesh.geometry.connectivity.blocks:
        x[:, block.cell_numbers] = centres(block)
    far = np.full((mesh.gdim, 1), 1e300)
    assert np.array_equal(u(np.hstack([x[:, cells], far]), fill=-1), [*cells, -1])
