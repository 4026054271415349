import numpy as np
import pytest
from scipy import sparse

import bbfem

from helpers import MESHES, box, wave


def fixed_nodes(bc):
    return bc.space.nodes[bc.dofs]


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("degree", [1, 2, 5, 10])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_data_are_the_trace_of_the_interpolant_and_seen_on_their_boundary_only(
    dim, degree, continuous
):
    space, calls = bbfem.Space(box(dim, 2), degree, continuous=continuous), []
    bc = space.dirichlet({"right": lambda x: calls.append(x.copy()) or wave(x)})
    assert set(np.hstack(calls)[0]) == {1}
    assert np.hstack(calls).shape[1] == len(bc.dofs)
    on_right = space.nodes[:, 0] == 1
    if not continuous:  # only the cells with a whole facet there
        has_facet = (space.mesh.points[space.mesh.cells, 0] == 1).sum(axis=1) == dim
        on_right &= np.repeat(has_facet, len(space.indices))
    assert np.array_equal(bc.dofs, np.flatnonzero(on_right))
    gap = np.zeros(space.size)
    gap[bc.dofs] = bc.values - space.interpolate(wave).coefficients[bc.dofs]
    assert bbfem.Field(space, gap).error(0) < 1e-14
    assert np.abs(gap).max() < 1e-15 * 2**degree


@pytest.mark.parametrize("dim", [2, 3])
def test_jump_between_entries_does_not_ring_and_the_later_wins(dim):
    bc = bbfem.Space(box(dim), 9).dirichlet({"left": 0, "top": 1})
    assert np.array_equal(bc.values, fixed_nodes(bc)[:, 1] == 1)
    assert bc.error() < 1e-14


def test_every_kind_of_where_picks_the_same_facets():
    space = bbfem.Space(bbfem.read_mesh(MESHES / "plate.msh"), 3)
    wanted = np.flatnonzero(np.abs(space.nodes[:, 0]) == 2)
    for where in [
        ("inlet", "outlet"),
        (1, "2", np.int64(1)),
        ("inlet", "x >= 2"),
        "x^2 == 4",
        "x < -2 + 1e-12 or abs(x - 2) < 1e-9",
        "x == -2 or not x < 2",
        lambda x: np.abs(x[0]) > 1.999,
    ]:
        assert np.array_equal(space.dirichlet({where: 0}).dofs, wanted)
    hole = space.dirichlet({"(x + 0.9)^2 + y^2 == 0.35^2": 0})
    assert np.array_equal(hole.dofs, space.dirichlet({"hole": 0}).dofs)
    assert np.array_equal(space.dirichlet(0).dofs, space.dirichlet({(1, 2, 3, 4): 0}).dofs)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (0.3, 0.1), (3e5, 0), (1, 1e7)])
def test_equality_allows_for_rounding_at_the_scale_of_the_mesh(scale, shift):
    unit = box(2)
    noise = np.random.default_rng(0).normal(0, 1e-12, unit.points.shape)
    space = bbfem.Space(bbfem.Mesh((unit.points + noise) * scale + shift, unit.cells), 2)
    for side, name in [(shift, "left"), (scale + shift, "right")]:
        wanted = bbfem.Space(unit, 2).dirichlet({name: 0}).dofs
        assert np.array_equal(space.dirichlet({f"x == {side!r}": 0}).dofs, wanted)


def test_interior_group_can_be_fixed_but_has_no_normal():
    mesh = bbfem.read_mesh(MESHES / "lshape.msh")
    bc = bbfem.Space(mesh, 3).dirichlet({"interface": "x"})
    assert len(bc.dofs) == 6 * 3 + 1
    assert set(fixed_nodes(bc)[:, 1]) == {0}
    assert len(bbfem.Space(mesh, 3, continuous=False).dirichlet({"interface": 1}).dofs) == 2 * 6 * 4
    with pytest.raises(bbfem.DataError, match="interior facet"):
        bc.space.dirichlet({"interface": "ny"})


@pytest.mark.parametrize("order", ["lex", "mfem"])
def test_element_wise_members_agree_with_the_dofs(order):
    space = bbfem.Space(box(3), 3)
    bc = space.dirichlet({"left": (wave, None), "top": (None, "x")})
    values, fixed = np.zeros((2, 2 * space.size))
    values[bc.dofs], fixed[bc.dofs] = bc.values, 1
    values, fixed = (
        bbfem.Field(space, a.reshape(-1, 2)).control_points(order) for a in (values, fixed)
    )
    assert np.array_equal(bc.cells, np.flatnonzero(fixed.any(axis=(1, 2))))
    assert np.array_equal(bc.mask(order), fixed[bc.cells] == 1)
    assert np.array_equal(bc.control_points(order), values[bc.cells])


def test_roller_leaves_the_other_component_to_the_other_entry():
    space = bbfem.Space(box(2), 2)
    bc = space.dirichlet({"left": (1, None), "bottom": "free, 2"})
    wanted = np.where(space.nodes == 0, [1, 2], 0).ravel()
    assert np.array_equal(bc.dofs, np.flatnonzero(wanted))
    assert np.array_equal(bc.values, wanted[bc.dofs])


def test_condition_at_another_time_is_as_if_made_then():
    space, picked = bbfem.Space(box(2), 4), []
    data = {lambda x: picked.append(1) or x[0] == 0: "sin(y + t)", "top": lambda x, t: t * x[0]}
    bc = space.dirichlet(data)
    before, later = bc.values.copy(), bc.at(0.3).at(0.7)
    assert picked == [1]
    assert later.t == 0.7
    assert np.array_equal(later.values, space.dirichlet(data, t=0.7).values)
    assert np.array_equal(bc.values, before)


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_normal_points_outward(dim, continuous):
    space = bbfem.Space(box(dim), 3, continuous=continuous)
    bc = space.dirichlet({"left": lambda x, normal: normal, "right": ("nx", "ny", "nz")[:dim]})
    wanted = np.outer(2 * space.nodes[:, 0] - 1, np.eye(dim)[0])
    assert np.abs(bc.values - wanted.ravel()[bc.dofs]).max() < 1e-14


def test_normal_at_a_shared_node_is_the_weighted_mean():
    mesh = bbfem.Mesh([[0, 0], [3, 0], [0, 4]], [[0, 2, 1]], {"legs": [[0, 1], [0, 2]]})
    bc = bbfem.Space(mesh, 1).dirichlet({"legs": "nx, ny"})
    assert bc.values == pytest.approx([-0.8, -0.6, 0, -1, -1, 0])

    corner = bbfem.Mesh(np.vstack([np.zeros(3), np.diag([1, 3, 4])]), [[0, 1, 2, 3]])
    space = bbfem.Space(corner, 2)
    values = np.zeros(3 * space.size)
    bc = space.dirichlet({("y == 0", "z == 0"): "nx, ny, nz"})
    values[bc.dofs] = bc.values
    assert bbfem.Field(space, values.reshape(-1, 3))([0.5, 0, 0]) == pytest.approx([0, -0.8, -0.6])


def test_normal_of_a_surface_lies_in_the_surface():
    mesh = bbfem.Mesh([[0, 0, 0], [1, 0, 0], [0.3, 3, 4]], [[0, 1, 2]])
    bc = bbfem.Space(mesh, 1).dirichlet({"z == 0": "nx, ny, nz"})
    assert bc.values == pytest.approx([0, -0.6, -0.8] * 2)


@pytest.mark.filterwarnings("ignore:the mesh does not conform")
def test_normals_that_cancel_are_refused():
    slit = bbfem.Mesh([[0, 0], [1, 0], [1, 0], [0, 1], [0, -1]], [[0, 1, 3], [0, 2, 4]])
    with pytest.raises(bbfem.DataError, match=r"meet at \(0, 0\) cancel"):
        bbfem.Space(slit, 2).dirichlet({"y == 0": "ny"})


def test_degree_0_takes_the_centroid_of_the_facet():
    space = bbfem.Space(bbfem.Mesh([[0, 0], [2, 0], [0, 2]], [[0, 1, 2]]), 0, continuous=False)
    assert space.dirichlet({"y == 0": "x + 10*y + ny/4"}).values.tolist() == [0.75]


def test_boundary_error_matches_a_closed_form():
    bc = bbfem.Space(box(2, 1), 1).dirichlet({"left": "y^2"})
    assert (bc.error(), bc.error("l2")) == pytest.approx((1 / 4, np.sqrt(1 / 30)))


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix, sparse.csc_array, sparse.lil_matrix])
def test_apply_keeps_symmetry_and_the_free_equations(kind):
    bc = bbfem.Space(box(2, 2), 2).dirichlet({"left": (wave, None)})
    random = np.random.default_rng(0)
    dense = random.normal(size=(50, 50))
    dense, load = dense @ dense.T + np.eye(50), random.normal(size=50)
    A, b = kind(dense), load.copy()
    new_A, new_b = bc.apply(A, b)
    assert sparse.issparse(new_A) == sparse.issparse(A)
    new_A, A = (sparse.csr_array(matrix).toarray() for matrix in (new_A, A))
    assert np.array_equal(A, dense)
    assert np.array_equal(b, load)
    assert np.array_equal(new_A, new_A.T)
    u = np.linalg.solve(new_A, new_b)
    assert np.array_equal(u[bc.dofs], bc.values)
    assert np.abs(np.delete(dense @ u - load, bc.dofs)).max() < 1e-12
    with pytest.raises(bbfem.DataError, match="50 unknowns"):
        bc.apply(dense[:9, :9], load[:9])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"inlet": 0}, "unknown boundary 'inlet'; the mesh has: left, right, bottom, top"),
        ({"LEFT": 0}, "did you mean 'left'"),
        ({7: 0}, "unknown boundary 7"),
        ({"x == 0.5": 0}, "picks no facet.* x from 0 to 1"),
        ({"x == 0 and y == 0": 0}, "picks no facet"),
        ({lambda x: x[0] > 2: 0}, "picks no facet"),
        ({lambda x: x[0] + 0.5: 0}, "True or False"),
        ({"x = 0": 0}, "compare with =="),
        ({"t > 0": 0}, "x, y and z alone"),
        ({"left": (0, 0), "top": 1}, "unequal count.* entries 'left' and 'top'"),
        ({}, "no entry"),
    ],
)
def test_bad_condition_is_refused_with_the_cause(data, cause):
    with pytest.raises(bbfem.DataError, match=cause):
        bbfem.Space(box(2), 2).dirichlet(data)


def test_closed_surface_has_no_boundary():
    solid = box(3, 1)
    with pytest.raises(bbfem.DataError, match="closed"):
        bbfem.Space(bbfem.Mesh(solid.points, solid.boundary_facets), 2).dirichlet(0)
