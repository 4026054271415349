"""Moving a field to points outside its mesh, and across slits."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

import bbfem

import shaped
from helpers import box, polynomial, wave

ANGLES = np.linspace(0, 2 * np.pi, 600)
CIRCLE = np.array([np.cos(ANGLES), np.sin(ANGLES)])


def disc(rings):
    counts = [1, *(5 * k + 1 for k in range(1, rings + 1))]
    points = np.concatenate(
        [k / rings * np.exp(2j * np.pi * np.arange(n) / n) for k, n in enumerate(counts)]
    )
    points = np.column_stack([points.real, points.imag])
    return bbfem.Mesh(points, Delaunay(points).simplices)


def rings(radii, count, shape="triangle"):
    turns = np.exp(2j * np.pi * np.arange(count) / count)
    points = np.outer(radii, turns).ravel()
    i, j = np.indices((len(radii) - 1, count)).reshape(2, -1)
    quads = count * (i[:, None] + [0, 0, 1, 1]) + (j[:, None] + [0, 1, 1, 0]) % count
    cells = quads if shape == "quadrilateral" else np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])
    return bbfem.Mesh(np.column_stack([points.real, points.imag]), cells, shape=shape)


def noisy(space, function):
    noise = np.random.default_rng(0).normal(0, 1e-6, space.size)
    return space.interpolate(function(space.nodes.T) + noise)


def kink(x):
    return np.abs(x[0] - 0.1)


@pytest.mark.parametrize("degree", [8, 14, 20])
def test_kink_and_noise_do_not_grow_outside_and_smooth_data_are_followed(degree):
    space = bbfem.Space(disc(3), degree)
    for field, function in [(space.interpolate(kink), kink), (noisy(space, wave), wave)]:
        share = 4 if function is kink else 20
        assert np.abs(field(CIRCLE) - function(CIRCLE)).max() < share * field.error(function)
    cubic = polynomial(2, 3)
    assert np.abs(space.interpolate(cubic)(CIRCLE) - cubic(CIRCLE)).max() < 1e-12
    assert np.abs(space.interpolate(wave)(CIRCLE) - wave(CIRCLE)).max() < (
        1e-7 if degree == 8 else 1e-10
    )


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("first", [1e-2, 1e-3, 1e-6])
@pytest.mark.parametrize("degree", [4, 8, 20])
def test_beside_thin_cells_the_nearest_value_is_the_one_to_beat(degree, first, shape):
    radii = 1 - np.append(0, np.cumsum(first * 3.0 ** np.arange(14)))
    field = noisy(bbfem.Space(rings(radii[radii > 0.3], 16, shape), degree), wave)
    middle = (np.floor(ANGLES * 8 / np.pi) + 0.5) * np.pi / 8
    normal = np.array([np.cos(middle), np.sin(middle)])
    feet = CIRCLE - normal * (np.cos(ANGLES - middle) - np.cos(np.pi / 16))
    assert np.abs(field(CIRCLE) - wave(CIRCLE)).max() < 3 * np.abs(field(feet) - wave(CIRCLE)).max()


def test_cubic_is_followed_beside_thin_cells_and_at_its_own_degree():
    cubic = polynomial(2, 3)
    for radii, degree in [([1, 0.995, 0.5], 8), ([1, 0.93, 0.5], 3)]:
        field = bbfem.Space(rings(radii, 16), degree).interpolate(cubic)
        assert np.abs(field(CIRCLE) - cubic(CIRCLE)).max() < 1e-9


def slit(n):
    """A square that is cut along y = 1/2, from x = 1/2 on."""
    square = box(2, n, jiggle=0)
    points, cells = square.points, square.cells
    on_slit = (points[:, 1] == 0.5) & (points[:, 0] > 0.5)
    is_above = points[cells, 1].mean(axis=1, keepdims=True) > 0.5
    return bbfem.Mesh(
        np.vstack([points, points]), cells + len(points) * (on_slit[cells] & is_above)
    )


@pytest.mark.parametrize("degree", [1, 3])
def test_continuous_field_keeps_the_sides_of_a_slit(degree):
    def opened(mesh):
        x, y = mesh.points.T
        above = (y > 0.5) | (np.arange(len(x)) >= len(x) // 2)
        return bbfem.Field.from_vertices(
            mesh, np.maximum(x - 0.5, 0) * np.where(y == 0.5, 2 * above - 1, 0)
        )

    coarse = opened(slit(2))
    moved = bbfem.Space(slit(4), degree).interpolate(coarse)
    x = shaped.places(moved.space.mesh)
    assert np.abs(shaped.values(moved) - coarse(x)).max() < 1e-14


def test_reach_allows_for_the_cells_of_a_coarse_target():
    fine = bbfem.Space(rings(np.linspace(0.5, 1, 40), 300), 1).interpolate("x")
    assert bbfem.Space(rings([0.5, 0.75, 1], 14), 2).interpolate(fine).error("x") < 2e-2
    with pytest.raises(bbfem.DataError, match="outside"):
        bbfem.Space(rings([0.38, 0.45, 1], 100), 1).interpolate(fine)


def test_field_may_be_asked_for_points_in_rows_by_mistake():
    field = bbfem.Space(box(2), 1).interpolate("x")
    with pytest.warns(UserWarning, match="taken as 2 point.*transpose"):
        field([[0.5, 0.2], [1, 0.7], [0, 0]])


def bent_halves(n, order, slit):
    """The unit square in two regions along a bent line, whose first half may be slit."""
    mesh = shaped.shaped("triangle", n, jiggle=0)
    points, cells = mesh.points, mesh.cells.copy()
    upper = points[cells].mean(axis=1)[:, 1] > 0.5
    doubled = np.flatnonzero((points[:, 1] == 0.5) & (points[:, 0] < 0.5) & slit)
    numbers = np.arange(len(points))
    numbers[doubled] = len(points) + np.arange(len(doubled))
    cells[upper] = numbers[cells[upper]]
    regions = {"upper": np.flatnonzero(upper), "lower": np.flatnonzero(~upper)}
    mesh = bbfem.Mesh(np.vstack([points, points[doubled]]), cells, regions=regions)
    return mesh.mapped(lambda x: np.array([x[0], x[1] + 0.1 * np.sin(3 * x[0])]), order)


@pytest.mark.parametrize(
    ("order", "slit"), [(1, True), (2, True), (4, True), (2, False), (4, False)]
)
def test_nodes_keep_their_side_of_a_curve_that_two_meshes_draw_differently(order, slit):
    data = {"upper": "max(0.5 - x, 0)", "lower": "-max(0.5 - x, 0)"}
    coarse, fine = (bbfem.Space(bent_halves(n, order, slit), 6, continuous=slit) for n in (4, 8))
    assert fine.interpolate(coarse.interpolate(data)).error(data) < 1e-13
