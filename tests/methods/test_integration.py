"""Projections and loads keep the true integral: against closed forms and MEDCoupling."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bbfem
from bbfem import DataError, Field, Space

from helpers import MESHES, box, box_arrays, polynomial, remapped, wave
from shaped import bend, dim_of, error, shaped

DISC, AREA = "(x - 0.47)^2 + (y - 0.52)^2 < 0.09", 0.09 * np.pi
SLOT = 0.015 + 0.05 * np.sqrt(0.0875) + 0.09 * np.arcsin(1 / 6)
PAIRS = [
    ("interval", "interval"),
    ("triangle", "triangle"),
    ("quadrilateral", "mixed 2-D"),
    ("tetrahedron", "tetrahedron"),
    ("prism", "hexahedron"),
]


def grid(dim, n):
    return bbfem.Mesh(*box_arrays(dim, n))


def rough(mesh, degree, seed=0):
    space = Space(mesh, degree, continuous=False)
    return Field(space, np.random.default_rng(seed).random(space.size))


def means_on(mesh):
    return Space(mesh, 0, continuous=False)


def swirled(kind, n):
    """The unit square, with curved cells inside it."""
    return shaped(kind, n).mapped(lambda x: x + 0.1 * x * (1 - x) * (1 + x[::-1]), 3)


@pytest.mark.parametrize("jiggle", [0, 0.15])
@pytest.mark.parametrize(("old", "new"), PAIRS)
def test_field_keeps_its_integral_and_a_polynomial_comes_back(old, new, jiggle):
    field = rough(shaped(old, 3, jiggle=jiggle), 1)
    space, p = Space(shaped(new, 2, 1, jiggle), 2), polynomial(dim_of(old), 2)
    bounded = space.project(field, bounds=(0, 1))
    assert bounded.integral() == pytest.approx(field.integral(), rel=1e-12)
    assert bounded.coefficients.min() >= 0 and bounded.coefficients.max() <= 1
    assert error(space.project(Space(field.space.mesh, 2).interpolate(p)), p) < 1e-10


def test_curved_cells_keep_the_integral_of_one_domain_and_a_constant_on_two():
    field, space = rough(swirled("triangle", 5), 2), Space(swirled("quadrilateral", 3), 2)
    assert space.project(field).integral() == pytest.approx(field.integral(), rel=1e-12)
    one = Space(shaped("triangle", 5).mapped(bend, 1), 1).interpolate(1)
    other = Space(shaped("triangle", 4).mapped(bend, 2), 2, continuous=False)
    assert np.abs(other.project(one, bounds=(0, 1)).coefficients - 1).max() < 1e-12


@pytest.mark.parametrize("kind", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("cell", [0, 1234, 4000])
def test_mass_in_one_small_cell_arrives(kind, cell):
    old = grid(2, 64)
    field = Field.from_cells(old, 8192.0 * (np.arange(8192) == cell))
    moved = means_on(shaped(kind, 4)).project(field, bounds=(0, None))
    assert moved.integral() == pytest.approx(1, rel=1e-12)
    assert moved(old.points[old.cells[cell]].mean(axis=0)[:, None]) > 8


@pytest.mark.parametrize("kind", ["quadrilateral", "hexahedron"])
def test_means_between_cartesian_grids_have_their_closed_form(kind):
    old, new = rough(shaped(kind, 5, jiggle=0), 0), shaped(kind, 3, jiggle=0)
    a, b = (mesh.points[mesh.cells] for mesh in (old.space.mesh, new))
    sides = np.minimum(a.max(1), b.max(1)[:, None]) - np.maximum(a.min(1), b.min(1)[:, None])
    wanted = (3 * sides.clip(0)).prod(axis=2) @ old.coefficients
    assert np.abs(means_on(new).project(old).coefficients - wanted).max() < 1e-12


@pytest.mark.parametrize("dim", [2, 3])
def test_means_are_those_of_medcoupling(dim):
    pytest.importorskip("medcoupling")
    old, new = rough(box(dim, 4, seed=2), 0), box(dim, 3)
    assert np.abs(means_on(new).project(old).coefficients - remapped(old, new)).max() < 1e-10


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 3), st.integers(0, 3), st.integers(0, 3), st.integers(0, 99))
def test_projections_between_two_meshes_are_adjoint(dim, m, n, seed):
    """(P u, v) = (u, Q v) holds for the true projections, and for no rule that misses a kink."""
    u, v = rough(box(dim, 2, seed), m, seed), rough(box(dim, 3, seed + 1), n, seed)

    def product(a, b):
        norms = (
            Field(a.space, a.coefficients + s * b.coefficients).error(0, "l2") for s in (1, -1)
        )
        return (next(norms) ** 2 - next(norms) ** 2) / 4

    assert product(v.space.project(u), v) == pytest.approx(product(u.space.project(v), u), 1e-12)


def test_rule_follows_a_field_of_high_degree_on_one_mesh():
    field = rough(box(2, 2), 24)
    assert means_on(field.space.mesh).project(field).integral() == pytest.approx(
        field.integral(), rel=1e-13
    )


def test_fields_on_two_meshes_and_formulas_of_them_are_integrated_over_the_overlaps():
    u, v, space = rough(box(2, 9, 1), 1), rough(box(2, 7, 2), 0), Space(box(2, 2), 1)
    wanted = [u.integral(), v.integral()]
    assert space.project((u, v)).integral() == pytest.approx(wanted, rel=1e-12)
    squares = space.project(bbfem.formula("u^2", u=u)).integral()
    assert squares == pytest.approx(u.error(0, "l2") ** 2, rel=1e-12)
    estimated = space.project(bbfem.formula("u + v", u=u, v=v)).integral()
    assert estimated == pytest.approx(sum(wanted), rel=1e-5)
    halves = space.project({"west": u, "east": bbfem.formula("u * (x > 2)", u=u)}).integral()
    cut = space.project(bbfem.formula("u * (x < 0.5)", u=u)).integral()
    assert halves == pytest.approx(cut, rel=1e-12)
    parts = [space.project(bbfem.formula(f"u * (x {s} 0.3)", u=u)).integral() for s in "<>"]
    assert sum(parts) == pytest.approx(wanted[0], rel=1e-6)


@pytest.mark.parametrize("degree", [0, 3])
@pytest.mark.parametrize(
    ("mesh", "data", "integral"),
    [
        (grid(2, 8), DISC, AREA),
        (swirled("mixed 2-D", 5), DISC, AREA),
        (grid(2, 16), f"({DISC}) and not (abs(x - 0.47) < 0.05 and y < 0.67)", AREA - SLOT),
        (grid(2, 4), "exp(-((x - 0.37)^2 + (y - 0.52)^2) / 0.02^2)", 4e-4 * np.pi),
        (grid(2, 4), "hypot(x - 0.43, y - 0.55) < 0.04", 0.0016 * np.pi),
        (grid(2, 4), "x < 0.251", 0.251),
        (grid(2, 2), "1 / hypot(x, y)", 2 * np.arcsinh(1)),
        (grid(1, 3), "abs(x - 0.4)", 0.26),
    ],
)
def test_rough_data_keep_their_integral(mesh, data, integral, degree):
    space = Space(mesh, degree, continuous=degree > 0)
    assert space.project(data).integral() == pytest.approx(integral, rel=1e-5)


def test_ball_keeps_its_volume_with_the_same_bits_on_threads():
    space, ball = Space(grid(3, 8), 1), "(x - 0.47)^2 + (y - 0.52)^2 + (z - 0.5)^2 < 0.09"
    one, three = (space.project(ball, bounds=(0, 1), workers=k) for k in (1, 3))
    assert one.integral() == pytest.approx(0.036 * np.pi, rel=2e-5)
    assert np.array_equal(one.coefficients, three.coefficients)


def test_loads_with_jumps():
    load = Space(grid(2, 4), 2).neumann({"y == 0": "0.31 < x < 0.37"})
    assert load.sum() == pytest.approx(0.06, rel=1e-5)
    ring = Space(bbfem.read_mesh(MESHES / "annulus.msh"), 2)
    assert ring.neumann({"outer": "nx * (x > 0.6)"}).sum() == pytest.approx(1.6, rel=1e-5)
    patch = Space(shaped("hexahedron", 3), 1).neumann({"z == 1": f"0, nz * ({DISC})"})
    assert patch.sum(axis=0) == pytest.approx([0, AREA], rel=1e-5)


def test_resolved_data_get_the_fixed_rule_and_others_can_ask_for_it():
    space = Space(box(2, 4), 3)
    fixed = space.project(wave, adaptive=False)
    assert np.array_equal(space.project(wave).coefficients, fixed.coefficients)
    assert abs(space.project(DISC, adaptive=False).integral() / AREA - 1) > 1e-4


def test_cap_and_data_that_fail_near_an_edge_are_warned_of():
    with pytest.warns(UserWarning, match=r"may be off by \d.*near \(0.16"):
        Space(grid(1, 3), 1).project("1 / x")
    with pytest.warns(UserWarning, match="is not checked there"):
        Space(grid(1, 3), 1).project("sqrt(x - 0.001)")


@pytest.mark.parametrize("bounds", [(0, 1), ((0, 0.1, 0), (0.7, 0.9, None))])
@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("kind", ["triangle", "mixed 2-D"])
def test_fractions_keep_bounds_masses_and_sum(kind, continuous, bounds):
    text = "0.7*a, 0.1 + 0.8*(1 - a)*b, 0.9 - 0.7*a - 0.8*(1 - a)*b"
    text = "a, (1 - a)*b, (1 - a)*(1 - b)" if bounds == (0, 1) else text
    data = bbfem.formula(text, a=DISC, b="x + 0.3*y < 0.61")
    space = Space(shaped(kind, 4), 3, continuous=continuous)
    field = space.project(data, bounds=bounds, total=1)
    c = field.coefficients
    assert np.abs(c.sum(axis=1) - 1).max() < 1e-12
    assert (c >= bounds[0]).all() and not (c > np.array(bounds[1], float)).any()
    assert field.integral() == pytest.approx(space.project(data).integral(), abs=1e-10)
    moved = Space(shaped("quadrilateral", 3), 2, continuous=continuous)
    again = moved.project(field, bounds=bounds, total=1)
    assert np.abs(again.coefficients.sum(axis=1) - 1).max() < 1e-12
    assert again.integral() == pytest.approx(field.integral(), abs=1e-12)


def test_mean_outside_by_rounding_is_not_refused():
    space = Space(box(2, 4), 2, continuous=False)
    assert 0 <= space.project("(x > 0.5) - 1e-17", bounds=(0, 1)).coefficients.min() < 1e-17


@pytest.mark.parametrize("method", ["interpolate", "project", "dirichlet"])
def test_each_component_has_its_own_bounds(method):
    job = getattr(Space(box(2, 4), 4), method)
    result = job("x < 0.3, 9 * (y < 0.4) - 2", bounds=((0, -2), (1, None)))
    c = result.values.reshape(-1, 2) if method == "dirichlet" else result.coefficients
    assert (c.min(axis=0) >= [0, -2]).all() and c[:, 0].max() <= 1 and c[:, 1].max() >= 7
    for scalar in ("x", 0):
        with pytest.raises(DataError, match="bounds are for 2 components, but the data are scalar"):
            job(scalar, bounds=((0, -2), 1))


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ("x, y", {"total": 1}, "must sum to the total 1, but they sum to about"),
        ("x", {"total": 1}, "scalar"),
        ("x, 1 - x", {"total": 1, "bounds": (0, 0.4)}, "no 2 components within the bounds"),
        ("x, 1 - x", {"total": np.nan}, "finite"),
        ("x, y", {"bounds": ((0, 0), (1, 1, 1))}, "unequal counts"),
        ("x, y", {"bounds": ((0, 2), 1)}, "reversed"),
    ],
)
def test_impossible_request_is_refused(data, options, cause):
    with pytest.raises(DataError, match=cause):
        Space(box(2), 2).project(data, **options)
