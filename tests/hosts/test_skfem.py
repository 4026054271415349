import numpy as np
import pytest

import bbfem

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
