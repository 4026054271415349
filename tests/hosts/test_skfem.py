import numpy as np
import pytest

import bbfem

import shaped
from helpers import FIXTURES, box, polynomial

skfem = pytest.importorskip("skfem")
poisson = pytest.importorskip("skfem.models.poisson")


def laplace(space, data):
    stiffness = poisson.laplace.assemble(bbfem.hosts.skfem.basis(space))
    return bbfem.Field(
        space, skfem.solve(*space.dirichlet(data).apply(stiffness, np.zeros(space.size)))
    )


@pytest.mark.parametrize(("dim", "degree"), [(1, 1), (2, 12), (3, 7)])
def test_laplace_solve_recovers_a_harmonic_polynomial(dim, degree):
    def harmonic(x):
        return (
            (x[0] + 1j * np.dot([0.6, 0.8] if dim == 3 else [1] * (dim - 1), x[1:])) ** degree
        ).real

    assert laplace(bbfem.Space(box(dim, 2), degree), harmonic).error(harmonic) < 1e-9


@pytest.mark.parametrize(("dim", "n", "degree"), [(2, 4, 1), (2, 4, 4), (3, 3, 2), (3, 2, 3)])
def test_solutions_converge_at_one_order_above_the_degree(dim, n, degree):
    u = "exp(x) * sin(y)" if dim == 2 else "exp(x) * sin(0.6*y + 0.8*z)"
    coarse, fine = (
        laplace(bbfem.Space(box(dim, k * n, jiggle=0.1), degree), u).error(u, "l2") for k in (1, 2)
    )
    assert np.log2(coarse / fine) == pytest.approx(degree + 1, abs=0.25)


@pytest.mark.parametrize(
    ("degree", "continuous"), [(1, True), (2, True), (5, True), (0, False), (3, False)]
)
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_coefficients_are_scikit_fems_vector(dim, degree, continuous):
    space, p = bbfem.Space(box(dim, 2), degree, continuous=continuous), polynomial(dim, degree)
    basis = bbfem.hosts.skfem.basis(space, vector=True)
    u = basis.interpolate(space.interpolate((p, f"x^{degree}", 0)[:dim]).coefficients.ravel())
    x = np.array(basis.global_coordinates())
    assert np.abs(np.array(u)[0].ravel() - p(x.reshape(dim, -1))).max() < 1e-13
    assert np.abs(u.grad[1:2, 0] - degree * x[0] ** (degree - 1.0)).max(initial=0) < 1e-12
    assert basis.dx.sum() == pytest.approx(1)


@pytest.mark.parametrize("dim", [2, 3])
def test_named_boundaries_and_regions_come_along(dim):
    space = bbfem.Space(box(dim, 2), 4)
    basis = bbfem.hosts.skfem.basis(space)
    assert np.array_equal(np.sort(basis.get_dofs("top").all()), space.dirichlet({"top": 0}).dofs)
    assert basis.boundary("left").dx.sum() == pytest.approx(1)
    assert skfem.Basis(basis.mesh, basis.elem, elements="west").dx.sum() == pytest.approx(0.5)


def test_unused_points_leave_no_empty_row():
    space = bbfem.Space(bbfem.read_mesh(FIXTURES / "meshes" / "plate_orphan_node.msh"), 3)
    assert laplace(space, "x*y").error("x*y") < 1e-12


ONE_SHAPE = pytest.mark.parametrize("kind", shaped.KINDS[:5])


def quartic(x):
    return ((x[0] + 1j * np.dot([0.6, 0.8] if len(x) == 3 else [1], x[1:])) ** 4).real


@pytest.mark.parametrize("kind", ["quadrilateral", "hexahedron"])
def test_harmonic_quartic_is_recovered_on_tensor_cells(kind):
    assert laplace(bbfem.Space(shaped.shaped(kind), 4), quartic).error(quartic) < 1e-9


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("geometry", [1, 3])
@ONE_SHAPE
def test_cells_and_facets_are_those_of_the_space(kind, geometry, continuous):
    space = bbfem.Space(shaped.bent(kind, geometry), 3, continuous=continuous)
    basis, c = bbfem.hosts.skfem.basis(space), space.interpolate("1 + 2*x").coefficients
    for own in (basis, basis.boundary("left"), skfem.Basis(basis.mesh, basis.elem)):
        u, x = own.interpolate(c), np.array(own.global_coordinates())
        assert np.abs(np.array(u) - 1 - 2 * x[0]).max() < 1e-11
        assert np.abs(u.grad[0] - 2).max() < 1e-10
    volume = space.interpolate(1).integral()
    assert basis.dx.sum() == pytest.approx(volume, abs=1e-13)
    flux = skfem.LinearForm(lambda v, w: w.n[0] * v).assemble(basis.boundary(intorder=8))
    assert flux @ c == pytest.approx(2 * volume, abs=1e-8)
    if continuous:
        assert np.array_equal(
            np.sort(basis.get_dofs("left").all()), space.dirichlet({"left": 0}).dofs
        )


@pytest.mark.parametrize("kind", shaped.KINDS[1:5])
def test_element_conforms_on_a_refined_mesh_and_on_the_users_own(kind):
    basis = bbfem.hosts.skfem.basis(bbfem.Space(shaped.shaped(kind, 1), 4))
    for mesh in (basis.mesh.refined(), type(basis.mesh)().refined()):
        sides = [skfem.InteriorFacetBasis(mesh, basis.elem, side=k, intorder=3) for k in (0, 1)]
        c = np.random.default_rng(0).normal(size=sides[0].N)
        here, there = (np.array(side.interpolate(c)) for side in sides)
        assert np.abs(here - there).max() < 1e-12


def test_periodic_solution_is_found():
    space = bbfem.Space(shaped.shaped("quadrilateral", 4, periodic=[0]), 8)
    u = "sin(2*pi*x) * exp(-2*pi*y)"
    assert laplace(space, u).error(u) < 1e-6


def test_what_scikit_fem_cannot_hold_is_refused():
    for kind in ("prism", "mixed 2-D"):
        with pytest.raises(bbfem.MeshError, match="one shape other than prisms"):
            bbfem.hosts.skfem.basis(bbfem.Space(shaped.shaped(kind), 2))
    basis = bbfem.hosts.skfem.basis(bbfem.Space(shaped.bent("triangle", 2), 2))
    with pytest.raises(bbfem.MeshError, match="lose the curved"):
        skfem.Basis(basis.mesh.refined(), basis.elem)
