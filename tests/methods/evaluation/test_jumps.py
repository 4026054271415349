"""A field that jumps at the nodes of another space."""

import numpy as np
import pytest

import bbfem

import shaped

STEP = "x < 0.5"


def step_on(kind, seed=0):
    mesh = shaped.shaped(kind, 4 if shaped.dim_of(kind) < 3 else 2, seed=seed)
    return bbfem.Space(mesh, 1, continuous=False).project(STEP)


def on_interface(field):
    points = np.random.default_rng(0).random((field.space.mesh.gdim, 50)) * 0.5
    points[0] = 0.5
    return field(points)


@pytest.mark.parametrize("kind", shaped.KINDS[:-1])
@pytest.mark.parametrize("seed", [0, 1])
def test_continuous_space_on_the_same_mesh_is_midway_all_along_a_jump(kind, seed):
    old = step_on(kind, seed)
    space = bbfem.Space(old.space.mesh, 3)
    field = space.interpolate(old)
    assert np.abs(on_interface(field) - 0.5).max() < 1e-11
    bc = space.dirichlet(old)
    assert np.abs(bc.values - field.coefficients[bc.dofs]).max() < 1e-11


@pytest.mark.parametrize("kind", shaped.KINDS[:-1])
@pytest.mark.parametrize(("n", "degree"), [(2, 3), (3, 2), (1, 4)])
def test_nodes_of_another_mesh_are_midway_on_a_jump_even_inside_a_cell(kind, n, degree):
    space = bbfem.Space(shaped.shaped(kind, n, seed=3, jiggle=0), degree)
    x = space.nodes.T
    wanted = np.where(np.abs(x[0] - 0.5) < 1e-12, 0.5, x[0] < 0.5)
    moved = space.interpolate(step_on(kind))
    assert np.abs(moved.coefficients - space.interpolate(wanted).coefficients).max() < 1e-10


def test_fractions_keep_their_sum_where_three_meet():
    mesh = shaped.shaped("quadrilateral", 4, jiggle=0)
    fractions = (STEP, "x > 0.5 and y < 0.5", "x > 0.5 and y > 0.5")
    old = bbfem.Space(mesh, 0, continuous=False).project(fractions)
    for new in (mesh, shaped.shaped("triangle", 2, jiggle=0)):
        total = bbfem.Space(new, 3).interpolate(old).coefficients.sum(axis=1)
        assert np.abs(total - 1).max() < 1e-13


def test_discontinuous_space_keeps_each_side_and_is_midway_in_a_cell_that_is_cut():
    old = step_on("triangle")
    aligned = bbfem.Space(shaped.shaped("quadrilateral", 2), 3, continuous=False)
    assert aligned.interpolate(old).error(STEP) < 1e-12
    cut = bbfem.Space(shaped.shaped("quadrilateral", 3, jiggle=0), 2, continuous=False)
    assert np.abs(on_interface(cut.interpolate(old)) - 0.5).max() < 1e-12
