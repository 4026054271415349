import pickle
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bbfem

from helpers import bernstein, box, box_arrays, in_cells, polynomial, true_error, wave


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("degree", range(1, 10))
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_polynomials_are_reproduced(dim, degree, continuous):
    p = polynomial(dim, degree)
    field = bbfem.Space(box(dim), degree, continuous=continuous).interpolate(p)
    assert true_error(field, p) < 1e-14


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
@pytest.mark.parametrize(("dim", "n"), [(2, 8), (3, 4)])
def test_smooth_data_converge_at_one_order_above_the_degree(dim, n, degree):
    coarse, fine = (
        bbfem.Space(box(dim, k * n, jiggle=0.1), degree).interpolate(wave).error(wave, "l2")
        for k in (1, 2)
    )
    assert np.log2(coarse / fine) == pytest.approx(degree + 1, abs=0.25)


@pytest.mark.parametrize(
    ("dim", "degree", "limit"),
    [(2, 15, 5e-14), (2, 20, 1e-13), (2, 25, 1e-12), (2, 30, 1e-11), (3, 15, 2e-13)],
)
def test_high_degree_stays_near_rounding(dim, degree, limit):
    def f(x):
        return np.sin(3 * x[0] + 2 * x[1])

    assert true_error(bbfem.Space(box(dim, 2, jiggle=0), degree).interpolate(f), f, 200) < limit


@given(st.integers(2, 3), st.integers(1, 6), st.integers(0, 99))
def test_neighbours_hold_the_same_bits_in_shared_control_points(dim, degree, seed):
    space = bbfem.Space(box(dim, 2, seed), degree)
    seen = {}
    for cell, row in zip(space.mesh.cells, space.interpolate(wave).control_points()):
        for alpha, value in zip(space.indices, row):
            place = frozenset((v, a) for v, a in zip(cell, alpha) if a)
            assert seen.setdefault(place, value) == value
    assert len(seen) == space.size


@pytest.mark.parametrize("lattice", ["concentric", "equispaced"])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_each_node_is_evaluated_once_and_interpolated(dim, lattice):
    space, calls = bbfem.Space(box(dim), 5, lattice=lattice), []
    field = space.interpolate(lambda x: calls.append(x.copy()) or wave(x))
    assert sorted(map(tuple, np.hstack(calls).T)) == sorted(map(tuple, space.nodes))
    nodes = bbfem.poly.lattice(dim, 5, lattice)
    x = in_cells(space.mesh, nodes)
    assert np.abs(space.nodes[space.cell_dofs].reshape(-1, dim).T - x).max() < 1e-15
    assert (
        np.abs((field.control_points() @ bernstein(space.indices, nodes).T).ravel() - wave(x)).max()
        < 1e-14
    )


@pytest.mark.parametrize("degree", [3, 12])
def test_constants_are_exact(degree):
    field = bbfem.Space(box(3, 2), degree).interpolate(lambda x: 0 * x[0] + 0.1)
    assert set(field.coefficients) == {0.1}


def test_surfaces_and_curves_in_space_are_interpolated():
    for dim in (1, 2):
        flat = box(dim)
        points = np.column_stack([flat.points, np.sin(3 * flat.points[:, [0] * (3 - dim)])])
        field = bbfem.Space(bbfem.Mesh(points, flat.cells), 4).interpolate(polynomial(3, 4))
        assert true_error(field, polynomial(3, 4)) < 1e-14


def test_unused_points_get_no_dof_and_no_call():
    mesh = bbfem.Mesh([[-5, -5], [0, 0], [1, 0], [0, 1]], [[1, 2, 3]])
    field = bbfem.Space(mesh, 1).interpolate("sqrt(x)")
    assert field.coefficients.tolist() == [0, 1, 0]
    assert bbfem.Field.from_vertices(mesh, [np.nan, 1, 2, 3]).coefficients.tolist() == [1, 2, 3]


def test_degree_0_takes_the_centroid():
    mesh = box(3)
    field = bbfem.Space(mesh, 0, continuous=False).interpolate("x + 2*z")
    assert np.allclose(
        field.control_points()[:, 0], mesh.points[mesh.cells].mean(axis=1) @ [1, 0, 2]
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_regions_keep_their_jump_in_a_discontinuous_space(dim):
    space = bbfem.Space(box(dim, 2), 3, continuous=False)
    data = {"west": "sqrt(0.5 - x) * 0 + 1", "east": "x^3"}
    field = space.interpolate(data)
    assert true_error(field, lambda x: np.where(x[0] < 0.5, 1, x[0] ** 3)) < 1e-14
    assert field.error(data) < 1e-14
    finer = bbfem.Space(box(dim, 4, seed=5), 3, continuous=False)
    assert finer.interpolate(field).error(data) < 1e-13


def test_later_region_keeps_the_shared_control_points():
    space = bbfem.Space(box(2, 4), 6)
    field = space.interpolate({"west": 0, "east": 1})
    assert np.array_equal(field.coefficients, space.nodes[:, 0] >= 0.5)


def test_results_have_the_same_bits_for_any_workers_and_on_every_call():
    space, threads = bbfem.Space(bbfem.Mesh(*box_arrays(2, 70)), 9), set()

    def f(x):
        threads.add(threading.get_ident())
        x += 1  # the nodes that a space keeps must not feel this
        return wave(x), x[0]

    first = space.interpolate(f).coefficients
    assert threads == {threading.get_ident()}
    for workers in (2, 3, -1, 1):
        assert np.array_equal(space.interpolate(f, workers=workers).coefficients, first)
    assert len(threads) > 1
    with pytest.raises(bbfem.DataError, match="workers"):
        space.interpolate(f, workers=0)


def test_own_order_permutes_the_control_points():
    field = bbfem.Space(box(2), 3).interpolate((wave, "x"))
    shuffle = np.random.default_rng(0).permutation(10)
    table = field.space.indices[shuffle].tolist()
    assert np.array_equal(field.control_points(table), field.control_points()[:, shuffle])
    for order, cause in [("deal", "mfem-l2"), (table[:9], "shape"), ([table[0]] * 10, "once")]:
        with pytest.raises(bbfem.DataError, match=cause):
            field.control_points(order)


def test_error_norms_match_closed_forms():
    field = bbfem.Space(bbfem.Mesh([0, 2], [[0, 1]]), 1).interpolate("x^2")
    assert field.error("x^2") == pytest.approx(1)
    assert field.error("x^2", "l2") == pytest.approx(np.sqrt(16 / 15), rel=1e-14)
    with pytest.raises(bbfem.DataError, match="'max' or 'l2'"):
        field.error(0, "h1")


def test_fields_survive_pickling():
    space = bbfem.Space(box(2), 3)
    field, bc = pickle.loads(pickle.dumps((space.interpolate("x^3"), space.dirichlet(2))))
    assert field([0.5, 0.5]) == pytest.approx(0.125)
    assert set(bc.values) == {2}


def squared(dim, degree):
    """Symmetric, with its faces on the faces, but not on straight lines inside."""
    alpha = bbfem.poly.multi_indices(dim, degree) ** 2.0
    return alpha / alpha.sum(axis=1, keepdims=True)


def lopsided(dim, degree):
    alpha = bbfem.poly.multi_indices(dim, degree) * (1 + np.arange(dim + 1))
    return alpha / alpha.sum(axis=1, keepdims=True)


def test_lattice_may_be_a_function():
    space = bbfem.Space(box(2), 3, lattice=squared)
    assert true_error(space.interpolate(polynomial(2, 3)), polynomial(2, 3)) < 1e-14
    assert np.isclose(
        space.nodes[:, 0], 0.2 * space.mesh.points[:, 0][space.mesh.points[:, 0] > 0.1].min()
    ).any()


@pytest.mark.parametrize(
    ("lattice", "cause"),
    [
        (lopsided, "not symmetric"),
        (squared, r"Condition \(S\)"),
        (lambda d, n: (bbfem.poly.multi_indices(d, n) + 1) / (n + d + 1), "conform"),
        (
            lambda d, n: bbfem.poly.lattice(d, n, "equispaced" if d == 1 else "concentric"),
            "conform",
        ),
        (lambda d, n: bbfem.poly.lattice(d, n - 1), "shape"),
        ("fekete", "unknown lattice"),
    ],
)
def test_unfit_lattice_is_refused(lattice, cause):
    with pytest.raises(bbfem.DataError, match=cause):
        bbfem.Space(box(2), 7, lattice=lattice)


@pytest.mark.parametrize(
    ("dim", "degree", "cause"),
    [(2, 0, "discontinuous"), (2, 31, "1 to 30"), (3, 21, "1 to 20"), (2, 2.0, "whole number")],
)
def test_degree_out_of_range_is_refused(dim, degree, cause):
    with pytest.raises(bbfem.DataError, match=cause):
        bbfem.Space(box(dim, 1), degree)


def test_job_beyond_the_memory_is_refused_with_an_estimate():
    resource = pytest.importorskip("resource")
    mesh, limits = bbfem.Mesh(*box_arrays(3, 42)), resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (18 * 10**9, limits[1]))  # in case the machine is vast
    try:
        with pytest.raises(bbfem.DataError, match="787,259,088 control points .* about 19.1 GB"):
            bbfem.Space(mesh, 20)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)


@pytest.mark.parametrize("scale", [1e-2, 1, 1e3])
def test_exact_jump_has_no_error_far_from_the_origin(scale):
    unit = box(2, 4)
    space = bbfem.Space(
        bbfem.Mesh(scale * unit.points + [5e5, 5e6], unit.cells, None, unit.regions),
        1,
        continuous=False,
    )
    step = space.interpolate({"west": 0, "east": 1})
    assert step.error(f"x + y - y > {5e5 + scale / 2}") < 1e-15


@pytest.mark.parametrize(("dim", "degree"), [(1, 4), (2, 4), (3, 3)])
def test_largest_error_is_seen_between_the_nodes(dim, degree):
    field = bbfem.Space(box(dim, 2), degree).interpolate(wave)
    assert field.error(wave) == pytest.approx(true_error(field, wave, 3000), rel=0.15)
