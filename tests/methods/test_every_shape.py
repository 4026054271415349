"""What holds on straight triangles holds on every shape, straight or curved."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bbfem

import shaped
from helpers import ball, polynomial, wave
from shaped import KINDS, NEW_KINDS, bent, dim_of, error

EACH = pytest.mark.parametrize("kind", KINDS)
BOTH = pytest.mark.parametrize("continuous", [True, False])


@BOTH
@pytest.mark.parametrize("kind", NEW_KINDS)
def test_polynomials_are_reproduced(kind, continuous):
    mesh = shaped.shaped(kind)
    for degree in range(1, 9):
        p = polynomial(mesh.dim, degree)
        assert error(bbfem.Space(mesh, degree, continuous=continuous).interpolate(p), p) < 5e-14


@pytest.mark.parametrize(
    ("kind", "degree"),
    [("quadrilateral", 20), ("quadrilateral", 30), ("hexahedron", 20), ("prism", 20)],
)
def test_high_degree_stays_near_rounding(kind, degree):
    assert error(bbfem.Space(shaped.shaped(kind), degree).interpolate(wave), wave) < 1e-12


@EACH
@pytest.mark.parametrize("degree", [2, 3, 6])
def test_linear_function_is_reproduced_at_the_degree_of_the_geometry(kind, degree):
    p = polynomial(dim_of(kind), 1)
    assert error(bbfem.Space(bent(kind, degree), degree).interpolate(p), p) < 1e-13


@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize("kind", KINDS[:-1])
def test_smooth_data_converge_at_one_order_above_the_degree(kind, degree):
    n = 8 if dim_of(kind) < 3 else 3
    coarse, fine = (
        bbfem.Space(bent(kind, 3, k * n, jiggle=0.05), degree).interpolate(wave).error(wave, "l2")
        for k in (1, 2)
    )
    assert np.log2(coarse / fine) == pytest.approx(degree + 1, abs=0.25)


@given(st.sampled_from(KINDS), st.integers(1, 5), st.integers(0, 99))
def test_neighbours_share_control_points_bit_for_bit(kind, degree, seed):
    mesh = bent(kind, 3, seed=seed)
    space = bbfem.Space(mesh, degree)
    field = bbfem.Field(space, np.random.default_rng(seed).normal(size=space.size))
    copies = shaped.shared_control_points(mesh, field.control_points(), degree)
    assert (len(copies), set(map(len, copies.values()))) == (space.size, {1})
    assert set(map(len, shaped.shared_control_points(mesh, mesh.control_points(), 3).values())) == {
        1
    }


@EACH
def test_each_node_is_evaluated_once_and_interpolated(kind):
    space, calls = bbfem.Space(bent(kind, 2), 4), []
    field = space.interpolate(lambda x: calls.append(x.copy()) or wave(x))
    assert sorted(map(tuple, np.hstack(calls).T)) == sorted(map(tuple, space.nodes))
    assert np.abs(field(space.nodes.T) - wave(space.nodes.T)).max() < 1e-11


@BOTH
@EACH
@pytest.mark.parametrize("degree", [1, 3])
def test_field_has_its_cells_values_at_physical_points(kind, degree, continuous):
    space = bbfem.Space(bent(kind, degree, 3), 3, continuous=continuous)
    field = bbfem.Field(space, np.random.default_rng(0).normal(size=(space.size, 2)))
    assert np.abs(field(shaped.places(space.mesh)) - shaped.values(field)).max() < 1e-11


@pytest.mark.parametrize("kind", ["interval", "triangle", "quadrilateral", "mixed 2-D"])
def test_curves_and_surfaces_in_space_are_interpolated_and_searched(kind):
    mesh = shaped.shaped(kind, 3).mapped(
        lambda x: [np.cos(3 * x[0]), np.sin(3 * x[0]), x[-1] ** 2 + x[-1]], 3
    )
    p = polynomial(3, 2)
    field, x = bbfem.Space(mesh, 6).interpolate(p), shaped.places(mesh)
    assert error(field, p) < 1e-13
    assert np.abs(field(x) - p(x)).max() < 1e-11


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("triangle", "quadrilateral"),
        ("mixed 2-D", "triangle"),
        ("hexahedron", "prism"),
        ("prism", "mixed 3-D"),
    ],
)
def test_quadratic_arrives_on_another_curved_mesh(source, target):
    p = polynomial(dim_of(source), 2)
    field = bbfem.Space(bent(source, 2, 3), 4).interpolate(p)
    assert error(bbfem.Space(bent(target, 3, seed=1), 6).interpolate(field), p) < 1e-11


@BOTH
@EACH
def test_field_is_exact_at_a_higher_degree_on_its_own_mesh(kind, continuous):
    space = bbfem.Space(bent(kind, 3), 2, continuous=continuous)
    field = bbfem.Field(space, np.random.default_rng(0).normal(size=space.size))
    higher = bbfem.Space(space.mesh, 4, continuous=continuous).interpolate(field)
    assert np.abs(shaped.values(higher) - shaped.values(field)).max() < 1e-13


@BOTH
@EACH
def test_projection_reproduces_its_space_and_leaves_an_orthogonal_error(kind, continuous):
    mesh, p = bent(kind, 2), polynomial(dim_of(kind), 2)
    assert error(bbfem.Space(mesh, 4, continuous=continuous).project(p), p) < 1e-13
    # x is in the space, so x times the projection has the integral of x times the data.
    projected = bbfem.Space(mesh, 2, continuous=continuous).project(p)
    exact = bbfem.Space(mesh, 6, continuous=False)
    assert projected.integral() == pytest.approx(exact.interpolate(p).integral(), abs=1e-14)
    x = exact.nodes[:, 0]
    moment = exact.interpolate(x * (_at_nodes(exact, projected) - p(exact.nodes.T))).integral()
    assert abs(moment) < 1e-14


def _at_nodes(space, field):
    """The values of a field at the nodes of a discontinuous space, each from its own cell."""
    found = np.empty(space.size)
    for shape, cells in space.mesh.shapes.items():
        factors = [bbfem.poly.lattice(d, space.degree) for d in shaped.FACTORS[shape]]
        nodes = np.array([np.concatenate(rows) for rows in shaped.product(*factors)])
        table = shaped.bernstein(shaped.lex(shape, field.space.degree), nodes)
        found[space.cell_dofs[cells, : len(nodes)]] = (
            field.control_points()[cells, : table.shape[1]] @ table.T
        )
    return found


@BOTH
@EACH
def test_bounded_field_stays_inside_and_is_no_worse_than_the_clipped_one(kind, continuous):
    space = bbfem.Space(bent(kind, 2), 4, continuous=continuous)
    field = space.interpolate(ball, bounds=(0, 1))
    clipped = bbfem.Field(space, space.interpolate(ball).coefficients.clip(0, 1))
    assert 0 <= field.coefficients.min() <= field.coefficients.max() <= 1
    assert field.error(ball, "l2") <= clipped.error(ball, "l2")


@BOTH
@EACH
def test_dirichlet_data_are_the_trace_of_the_interpolant(kind, continuous):
    space = bbfem.Space(bent(kind, 3), 4, continuous=continuous)
    bc, field = space.dirichlet({"left": wave}), space.interpolate(wave)
    assert np.abs(bc.values - field.coefficients[bc.dofs]).max() < 1e-13
    flat = bbfem.Space(shaped.shaped(kind), 4, continuous=continuous)
    assert np.array_equal(flat.dirichlet({"x == 0": 0}).dofs, bc.dofs)
    assert (flat.nodes[bc.dofs, 0] == 0).all()
    assert len(bc.dofs) == (flat.nodes[:, 0] == 0).sum() or not continuous


@EACH
def test_regions_keep_their_data_and_their_integrals(kind):
    space = bbfem.Space(shaped.shaped(kind), 3, continuous=False)
    field = space.interpolate({"west": (1, "x"), "east": (0, 0)})
    assert field.integral("west") == pytest.approx([1 / 2, 1 / 8], abs=1e-14)
    assert field.integral(("east", "west")) == pytest.approx(field.integral(), abs=1e-15)
    assert field.integral("east").tolist() == [0, 0]


@BOTH
@EACH
def test_neumann_load_meets_the_divergence_theorem(kind, continuous):
    space = bbfem.Space(bent(kind, 3), 3, continuous=continuous)
    volume, dim = space.interpolate(1).integral(), space.mesh.dim
    assert space.neumann("x*nx + y*ny + z*nz").sum() == pytest.approx(dim * volume, abs=1e-13)
    # The load against the control points of x is ∮ x n.
    flux = space.interpolate("x").coefficients @ space.neumann(lambda x, normal: normal)
    assert flux == pytest.approx(volume * np.eye(dim)[0], abs=1e-13)


@pytest.mark.parametrize("method", ["interpolate", "project"])
@pytest.mark.parametrize(("kind", "degree"), [("quadrilateral", 30), ("hexahedron", 18)])
def test_digits_lost_to_rough_data_are_reported(kind, degree, method):
    compute = getattr(bbfem.Space(shaped.shaped(kind, 1), degree), method)
    with pytest.warns(UserWarning, match="too rough for this degree"):
        compute((1e20, lambda x: 1.0 * (x.sum(axis=0) > 0.83)))
    assert compute((0, "sin(3*x + y)")).error((0, "sin(3*x + y)")) < 1e-10


@pytest.mark.parametrize("method", ["interpolate", "project"])
def test_rough_data_within_bounds_lose_no_digits(method):
    compute = getattr(bbfem.Space(shaped.shaped("quadrilateral", 1), 30), method)
    c = compute(lambda x: 1.0 * (x.sum(axis=0) > 0.83), bounds=(0, 1)).coefficients
    assert (c.min(), c.max()) == (0, 1)
