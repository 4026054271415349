import copy
import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import bbfem
from bbfem import DataError, Space, slip

from helpers import MESHES, box
from shaped import KINDS, bent, dim_of, ring_sector, shaped

COS, SIN = np.cos(0.6), np.sin(0.6)


def turned(mesh):
    return mesh.mapped(lambda x: [COS * x[0] - SIN * x[1], SIN * x[0] + COS * x[1], *x[2:]], 1)


def nearest(bc, wanted):
    """The vector that meets the condition and is nearest to some control points."""
    A, b = bc.apply(sparse.identity(wanted.size, format="csr"), wanted.ravel())
    return bbfem.Field(bc.space, spsolve(A, b).reshape(wanted.shape))


def noise(space):
    return np.random.default_rng(0).normal(size=(space.size, space.mesh.gdim))


def nodes_on(space, where):
    return space.nodes[space.dirichlet({where: 0}).dofs].T


def mass_and_laplace(space):
    skfem = pytest.importorskip("skfem")
    from skfem.helpers import ddot, dot, grad

    basis = bbfem.hosts.skfem.basis(space, vector=True)
    mass = skfem.BilinearForm(lambda u, v, _: dot(u, v)).assemble(basis)
    return mass, skfem.BilinearForm(lambda u, v, _: ddot(grad(u), grad(v))).assemble(basis)


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_walls_along_axes_are_plain_fixed_dofs(kind):
    space, dim = Space(shaped(kind), 3), dim_of(kind)
    rollers = {
        f"{'xyz'[k]} == {side}": tuple(f"{sign} * (x + t)" if j == k else None for j in range(dim))
        for k in range(dim)
        for side, sign in [(0, -1), (1, 1)]
    }
    bc, plain = space.dirichlet(slip("x + t")).at(2), space.dirichlet(rollers, t=2)
    assert np.array_equal(bc.dofs, plain.dofs) and bc.values == pytest.approx(plain.values)
    assert bc.constraints[0].shape == (0, dim * space.size) and len(bc.constraints[1]) == 0


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("kind", KINDS[1:-1])
def test_each_side_of_a_crease_gives_its_condition(kind, continuous):
    space = Space(turned(shaped(kind)), 3, continuous=continuous)
    bc = space.dirichlet(slip("t * (1 + x * y)")).at(2)
    u = nearest(bc, noise(space))
    for where, normal in [("left", [-COS, -SIN]), ("top", [-SIN, COS])]:
        mesh = space.mesh
        corners = mesh.points[mesh.boundaries[where].clip(0)[:, :2]]
        x = (0.3 * corners[:, 0] + 0.7 * corners[:, 1]).T
        if continuous:
            assert normal @ u(x)[:2] == pytest.approx(2 + 2 * x[0] * x[1], abs=1e-11)
        assert flux(u, where) == pytest.approx(bc.flux(where), abs=1e-11)


def flux(u, where):
    normal = ", ".join(["nx", "ny", "nz"][: u.space.mesh.gdim])
    return (u.space.neumann({where: normal}) * u.coefficients).sum()


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_constant_vector_meets_the_conditions_of_its_own_normal_part(kind):
    space, dim = Space(bent(kind, 3), 3), dim_of(kind)
    bc = space.dirichlet(slip("nx + 2*ny + 3*nz"))
    (C, g), u = bc.constraints, np.tile([1.0, 2, 3][:dim], space.size)
    assert len(g) and np.abs(C @ u - g).max() < 1e-13
    assert np.abs(nearest(bc, u.reshape(-1, dim)).coefficients.ravel() - u).max() < 1e-11


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_a_problem_on_a_curved_wall_converges_at_the_full_order(degree):
    """−Δu + u = f for u = h(r) e_θ, with h = cos πr, which has no slope on either arc."""
    r, errors = "hypot(x, y)", []
    exact = bbfem.formula("-y * h / r, x * h / r", r=r, h="cos(pi * r)")
    h = "(pi^2 + 1 + 1 / r^2) * cos(pi * r) + pi * sin(pi * r) / r"
    for n in (4, 8):
        space = Space(ring_sector("triangle", degree=degree, n=n, axes=()), degree)
        mass, laplace = mass_and_laplace(space)
        f = space.project(bbfem.formula("-y * h / r, x * h / r", r=r, h=h)).coefficients.ravel()
        bc = space.dirichlet({"left, right": slip(), "top, bottom": exact})
        u = spsolve(*bc.apply(mass + laplace, mass @ f))
        errors.append(bbfem.Field(space, u.reshape(-1, 2)).error(exact, "l2"))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(degree + 1, abs=0.5)


@pytest.mark.parametrize("scale", [1, 2e11, 1e-11j])
def test_apply_is_the_system_with_multipliers_and_stays_sparse_and_symmetric(scale):
    space = Space(bbfem.read_mesh(MESHES / "pipe.msh"), 2)
    bc = space.dirichlet({"inlet": (1, 0.2, 0), "wall": slip("x"), "outlet": (None, 0, None)})
    A, b = scale * sum(mass_and_laplace(space)), scale * noise(space).ravel()
    (C, g), E = bc.constraints, sparse.identity(len(b), format="csr")[bc.dofs]
    B = sparse.vstack([C, E])
    whole = sparse.bmat([[A / scale, B.T], [B, None]], format="csc")
    wanted = spsolve(whole, np.concatenate([b / scale, g, bc.values]))[: len(b)]
    for given in (A.tocsr(), sparse.csc_array(A), A.toarray()):
        new, load = bc.apply(given, b)
        assert type(new) is type(given) and abs(new - new.T).max() < 1e-14 * abs(new).max()
        assert spsolve(sparse.csr_array(new), load) == pytest.approx(wanted, abs=1e-9)
    assert bc.apply(A, b)[0].nnz < 3 * A.nnz
    assert bc.apply(A, np.column_stack([b, b]))[1][:, 1] == pytest.approx(load)


@pytest.mark.parametrize("kind", ["triangle", "hexahedron"])
def test_the_later_entry_has_its_way_where_a_wall_meets_an_inlet(kind):
    space = Space(turned(shaped(kind)), 3)
    inflow, corner = (1.0, 0, 0.5)[: dim_of(kind)], np.array([[0.0], [0], [0.3]])[: dim_of(kind)]
    first = nearest(space.dirichlet({"bottom": slip(), "left": inflow}), noise(space))
    last = nearest(space.dirichlet({"left": inflow, "bottom": slip()}), noise(space))
    assert first(corner).ravel() == pytest.approx(inflow)
    assert last(corner).ravel() == pytest.approx([COS * COS, COS * SIN, 0.5][: len(inflow)])
    assert abs(flux(last, "bottom")) < 1e-13


def test_a_wall_that_runs_on_smoothly_is_held_in_one_direction_and_a_sharp_wedge_in_two():
    ring = Space(bbfem.read_mesh(MESHES / "annulus.msh", curved=False), 2)
    halves = ring.dirichlet(
        {"hypot(x, y) > 0.9 and x > -0.3": slip(), "hypot(x, y) > 0.9 and x < 0.3": slip()}
    )
    assert len(halves.constraints[1]) == nodes_on(ring, "outer").shape[1]
    ramp = box(2, 4, jiggle=0).mapped(lambda x: [x[0], x[1] + np.maximum(x[0] - 0.5, 0) / 9], 1)
    bc = Space(ramp, 2).dirichlet({"y == 0": (None, 0), "x >= 0.5 and y < 0.1": slip()})
    assert (len(bc.dofs), len(bc.constraints[1])) == (5, 4)
    wedge = Space(bbfem.Mesh([[0, 0], [1, 0], [1, 0.2]], [[0, 1, 2]]), 2)
    assert np.abs(nearest(wedge.dirichlet(slip()), noise(wedge)).coefficients[:3]).max() < 1e-14


def test_apply_is_as_well_conditioned_at_a_high_degree():
    space = Space(bbfem.Mesh([[0, 0], [0.8, 0.6], [-0.6, 0.8]], [[0, 1, 2]]), 20)
    bc, u = space.dirichlet(slip("nx + ny")), np.ones((space.size, 2))
    assert np.abs(nearest(bc, u).coefficients - u).max() < 1e-9
    assert np.linalg.cond(bc.apply(np.eye(u.size), u.ravel())[0]) < 100


def test_a_wall_slips_although_earlier_data_held_the_whole_boundary():
    space = Space(turned(box(2)), 2)
    a = space.dirichlet({"x < 9": (0, 0), "top": slip()})
    b = space.dirichlet({"left, right, bottom": (0, 0), "top": slip()})
    assert np.array_equal(a.dofs, b.dofs) and len(a.constraints[1]) == 5
    assert len(space.dirichlet({"top": slip(), "x < 9": (0, 0)}).constraints[1]) == 0


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
@pytest.mark.parametrize("g", ["t * x", "1j * t * x"])
def test_files_and_copies_hold_the_constraints(g, suffix, tmp_path):
    space = Space(bent("mixed 2-D", 2), 3)
    bc = space.dirichlet({"left": (1, 0), "top, right": slip(g)}, t=1)
    bbfem.save(tmp_path / f"a{suffix}", bc, order="vtk", times=[0, 2, 3])
    saved = bbfem.load(tmp_path / f"a{suffix}")
    assert np.array_equal(saved.constraint_history[1], bc.at(2).constraints[1])
    wanted = nearest(bc, noise(space)).coefficients
    for other in (saved.dirichlet, pickle.loads(pickle.dumps(bc)), copy.copy(bc)):
        assert np.array_equal(nearest(other, noise(space)).coefficients, wanted)


def test_the_file_has_the_matrix_for_other_languages(tmp_path):
    bc = Space(turned(box(2)), 2).dirichlet(slip(1))
    bbfem.save(tmp_path / "a.npz", bc)
    with np.load(tmp_path / "a.npz") as a:
        places, (C, g) = (a["constraint_rows"], a["constraint_columns"]), bc.constraints
        assert abs(sparse.coo_array((a["constraint_weights"], places), C.shape) - C).max() == 0
        assert a["format_version"] == 3 and np.array_equal(a["constraint_values"], g)


@pytest.mark.parametrize("suffix", [".vtu", ".pvd", ".gf"])
def test_a_format_without_constraints_refuses_them(suffix, tmp_path):
    with pytest.raises(DataError, match=f"a {suffix} file cannot take the .* constraints"):
        bbfem.save(tmp_path / f"a{suffix}", Space(turned(box(2)), 2).dirichlet(slip()))
    assert not list(tmp_path.iterdir())


def test_the_picture_marks_the_wall():
    bc = Space(turned(box(2)), 2).dirichlet({"left": (1, 0), "top": slip("x")})
    assert [text.get_text() for text in bbfem.plot(bc).get_legend().get_texts()] == ["slip"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.interpolate(slip()), "space.dirichlet"),
        (lambda s: s.neumann({"top": slip()}), "space.dirichlet"),
        (lambda s: s.dirichlet((slip(), 0)), "whole data"),
        (lambda s: s.dirichlet(slip((1, 2))), "is a vector"),
        (lambda s: s.dirichlet({"top": slip(), "left": 1}), "unequal count"),
        (lambda s: s.dirichlet({"at(0, 0)": slip()}), "vertices have none"),
        (lambda s: s.dirichlet(slip(), bounds=(0, 1)), "bounds cannot be kept"),
        (lambda s: s.dirichlet({"top": slip(1)}, flux={"top": 2}), "cannot be scaled"),
        (lambda s: Space(ring_sector("triangle"), 2).dirichlet(slip()), "seam that turns"),
    ],
)
def test_what_cannot_be_done_is_said(call, message):
    with pytest.raises(DataError, match=message):
        call(Space(turned(box(2)), 2))
