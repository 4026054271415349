from math import factorial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bbfem.cells import nodal
from bbfem.cells.shapes import BY_NAME

import shaped
from helpers import bernstein

EACH = pytest.mark.parametrize("name", shaped.FACTORS)


@EACH
def test_corners_indices_and_symmetries_are_those_of_the_definition(name):
    shape = BY_NAME[name]
    assert shape.cartesian(shape.corners).tolist() == list(map(list, shaped.CORNERS[name]))
    assert np.array_equal(shape.indices(3), shaped.lex(name, 3))
    assert np.array_equal(shape.position(shaped.lex(name, 4)), np.arange(shape.size(4)))
    assert np.array_equal(shape.symmetries, shaped.symmetries(name))


@EACH
def test_faces_meet_eulers_formula_and_facet_j_is_where_coordinate_j_vanishes(name):
    shape = BY_NAME[name]
    assert sum((-1) ** face.dim * len(listed) for face, listed in shape.faces.items()) == 1
    coordinates = shaped.barycentric(name, shaped.CORNERS[name])
    assert [sorted(corners) for _, corners in shape.facets] == [
        np.flatnonzero(column == 0).tolist() for column in coordinates.T
    ]


@given(st.sampled_from(list(shaped.FACTORS)), st.randoms(use_true_random=False))
def test_orientation_lists_the_vertices_in_the_least_order(name, random):
    shape = BY_NAME[name]
    vertices = np.array(random.sample(range(99), len(shape.corners)))
    turn, listed = shape.orient(vertices[:, None])
    assert listed[:, 0].tolist() == min(vertices[shaped.symmetries(name)].tolist())
    assert np.array_equal(vertices[shape.symmetries[turn[0]]], listed[:, 0])


@EACH
def test_quadrature_gives_each_basis_function_the_same_mean(name):
    grid = BY_NAME[name].quadrature(5)
    means = grid.weights @ bernstein(shaped.lex(name, 5), grid.points)
    assert means == pytest.approx(np.full(len(means), 1 / len(means)), rel=1e-13)
    assert 1 / BY_NAME[name].volume == np.prod([factorial(d) for d in shaped.FACTORS[name]])


@EACH
def test_conversions_keep_the_polynomial(name):
    shape, indices = BY_NAME[name], shaped.lex(name, 5)
    c = np.random.default_rng(0).normal(size=(len(indices), 2))
    assert (
        np.abs(nodal.from_equispaced(shape, 5, bernstein(indices, indices / 5) @ c) - c).max()
        < 1e-11
    )
    t = np.array([0.02, 0.1, 0.35, 0.65, 0.9, 0.98])
    nodes = np.hstack([part / part.sum(axis=1, keepdims=True) for part in shape.split(t[indices])])
    assert np.abs(nodal.from_nodes(shape, t, bernstein(indices, nodes) @ c) - c).max() < 1e-11
    points = shaped.reference_points(name)
    higher = bernstein(shaped.lex(name, 7), points) @ nodal.elevated(shape, 5, 7, c)
    assert np.abs(higher - bernstein(indices, points) @ c).max() < 1e-14


@pytest.mark.parametrize("name", ["quadrilateral", "hexahedron", "prism"])
def test_serendipity_cell_holds_every_quadratic(name):
    indices = shaped.lex(name, 2)
    values = (shaped.cartesian(name, indices / 2) @ [1, 2, 3][: shaped.dim_of(name)] + 1) ** 2
    on_edges = (indices == 1).sum(axis=1) <= 2
    found = nodal.complete_serendipity(BY_NAME[name], 2, np.where(on_edges, values, 0)[:, None])
    assert np.array_equal(found[:, 0], values)
