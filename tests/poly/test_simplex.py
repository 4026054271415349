import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbfem import poly

import exact


def slanted(dim, degree, random):
    """Nodes that meet Condition (S) on hyperplanes in general position, and on no others."""
    if dim == 0 or degree == 0:
        return random.dirichlet(np.full(dim + 1, 5.0), 1)
    layers = []
    for n in range(degree + 1):
        heights = (degree - n + 0.2 + 0.6 * random.random(dim)) / (degree + 1)
        # The hyperplane cuts each edge from the last vertex at its own height.
        corners = np.column_stack([np.diag(1 - heights), heights])
        layers.append(slanted(dim - 1, n, random) @ corners)
    return np.concatenate(layers)


def errors(nodes, degree, seed=0):
    f = np.random.default_rng(seed).normal(size=(len(nodes), 2))
    solution = exact.on_simplex(nodes, f, degree)
    return [
        exact.relative_error(poly.newton_bernstein_simplex(nodes, f, refine=refine), solution)
        for refine in (False, True)
    ]


@settings(max_examples=30)
@given(
    st.sampled_from([(1, 9), (2, 1), (2, 4), (2, 9), (3, 2), (3, 5), (4, 3), (5, 2)]),
    st.integers(0, 99),
)
def test_slanted_shuffled_nodes_are_solved(size, seed):
    random = np.random.default_rng(seed)
    plain, refined = errors(random.permutation(slanted(*size, random)), size[1], seed)
    assert plain < 1e-9
    assert refined < 4e-16


@pytest.mark.parametrize(("dim", "degree"), [(2, 12), (3, 6), (4, 4)])
@pytest.mark.parametrize("kind", ["concentric", "equispaced"])
def test_lattices_are_solved_also_on_a_tilted_inner_simplex(dim, degree, kind):
    random = np.random.default_rng(2)
    nodes = random.permutation(poly.lattice(dim, degree, kind))
    tilt = 0.8 * np.eye(dim + 1) + 0.2 * random.dirichlet(np.ones(dim + 1), dim + 1)
    for points in (nodes, nodes @ tilt):
        plain, refined = errors(points, degree)
        assert plain < 1e-11
        assert refined < 4e-16


def test_lines_may_all_pass_through_a_vertex_or_lie_along_an_edge():
    lines = [
        np.outer(1 - t, [1, 0, 0]) + np.outer(t, [0, 1 - s, s])
        for s, count in [(0.0, 5), (1.0, 4), (0.5, 3), (0.25, 2), (0.8, 1)]
        for t in [np.arange(1, count + 1) / (count + 0.5)]
    ]
    plain, refined = errors(np.concatenate(lines), 4)
    assert plain < 1e-12
    assert refined < 4e-16


def test_nodes_may_lie_outside_the_simplex():
    plain, refined = errors(poly.multi_indices(2, 4) - 1.0, 4)
    assert plain < 1e-13
    assert refined < 4e-16


def test_result_does_not_depend_on_the_order_of_the_nodes():
    random = np.random.default_rng(3)
    nodes = slanted(3, 5, random)
    f, shuffle = random.normal(size=len(nodes)), random.permutation(len(nodes))
    shuffled = poly.newton_bernstein_simplex(nodes[shuffle], f[shuffle])
    assert np.array_equal(poly.newton_bernstein_simplex(nodes, f), shuffled)


def test_one_node_gives_a_constant():
    assert poly.newton_bernstein_simplex([[0.2, 0.3, 0.5]], [7]).tolist() == [7]


def changed(nodes, row, value):
    nodes = nodes.copy()
    nodes[row] = value
    return nodes


QUADRATIC = poly.lattice(2, 2)


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        (np.random.default_rng(0).dirichlet(np.ones(3), 10), r"Condition \(S\).*no line holds 4"),
        (np.random.default_rng(0).dirichlet(np.ones(4), 56), r"Condition \(S\).*no plane holds 21"),
        (changed(QUADRATIC, 5, [0.3, 0.7, 0]), r"Condition \(S\): 4 of them lie on one line"),
        (changed(QUADRATIC, 4, QUADRATIC[1]), "node 1 is repeated as node 4"),
        (changed(QUADRATIC, 4, np.nan), "finite"),
        (QUADRATIC[:5], "fits no degree"),
        (QUADRATIC[:, 1:], "barycentric"),
    ],
)
def test_bad_nodes_are_refused_with_the_reason(nodes, cause):
    with pytest.raises(ValueError, match=cause):
        poly.newton_bernstein_simplex(nodes, np.ones(len(nodes)))
