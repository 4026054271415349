from itertools import permutations

import numpy as np
import pytest
from recursivenodes import recursive_nodes
from recursivenodes.polynomials import proriolkoornwinderdubinervandermonde as orthogonal_basis
from scipy.special import roots_jacobi

from bbfem import poly
from bbfem.poly import lattices

SIZES = [(1, 7), (2, 3), (2, 9), (2, 30), (2, 32), (3, 4), (3, 11), (3, 17), (4, 6)]


@pytest.mark.parametrize("kind", ["concentric", "equispaced"])
@pytest.mark.parametrize(("dim", "degree"), SIZES)
def test_lattice_is_symmetric_and_conforms_on_faces(dim, degree, kind):
    alpha, nodes = poly.multi_indices(dim, degree), poly.lattice(dim, degree, kind)
    row = {tuple(a): k for k, a in enumerate(alpha)}
    for order in map(list, permutations(range(dim + 1))):
        assert (
            np.abs(nodes[[row[tuple(a)] for a in alpha[:, order]]] - nodes[:, order]).max() < 1e-15
        )
    assert np.array_equal(nodes > 0, alpha > 0)
    assert np.abs(nodes.sum(axis=1) - 1).max() < 1e-15
    assert np.array_equal(nodes[alpha[:, -1] == 0, :-1], poly.lattice(dim - 1, degree, kind))


@pytest.mark.parametrize("degree", [2, 3, 10, 30])
def test_edges_have_the_gauss_lobatto_points(degree):
    wanted = (1 + roots_jacobi(degree - 1, 1, 1)[0]) / 2
    assert np.abs(poly.lattice(1, degree)[1:-1, 1] - wanted).max() < 1e-15


@pytest.mark.parametrize(("dim", "degree"), [(2, 7), (3, 6)])
def test_recursive_nodes_are_those_of_their_author(dim, degree):
    theirs = recursive_nodes(dim, degree, domain="barycentric")
    ours = lattices.recursive_nodes(poly.multi_indices(dim, degree))
    assert np.abs(ours[:, None] - theirs).max(axis=2).min(axis=1).max() < 1e-14


@pytest.mark.parametrize(
    ("dim", "degree"), [(2, n) for n in range(3, 21)] + [(3, n) for n in range(3, 11)]
)
def test_lebesgue_constant_is_at_most_that_of_the_recursive_nodes(dim, degree):
    # One sector of a grid more than twice as fine as the one that the tuning used.
    alpha = poly.multi_indices(dim, max({2: 17, 3: 9}[dim] * degree, 79))
    grid = lattices.recursive_nodes(alpha[(np.diff(alpha) <= 0).all(axis=1)])
    on_grid = orthogonal_basis(dim, degree, 2 * grid[:, 1:] - 1)

    def lebesgue(nodes):
        on_nodes = orthogonal_basis(dim, degree, 2 * nodes[:, 1:] - 1)
        return np.abs(np.linalg.solve(on_nodes.T, on_grid.T)).sum(axis=0).max()

    theirs = lebesgue(recursive_nodes(dim, degree, domain="barycentric"))
    has_a_shell_to_tune = degree > dim + 1
    assert lebesgue(poly.lattice(dim, degree)) <= (1 if has_a_shell_to_tune else 1.05) * theirs


def test_unknown_lattice_lists_the_known():
    with pytest.raises(ValueError, match="'concentric' and 'equispaced'"):
        poly.lattice(2, 3, "fekete")


def test_lattice_of_many_dimensions_has_the_lobatto_points_on_its_edges():
    assert np.array_equal(poly.lattice(8, 2), poly.multi_indices(8, 2) / 2)
