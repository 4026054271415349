"""Slips in a user's function are told, and its result means the same for any count of points."""

import copy
import pickle
from functools import partial

import numpy as np
import pytest

import bbfem

from helpers import box

SPACE = bbfem.Space(box(2), 3)


@pytest.mark.parametrize(
    ("function", "advice"), [(lambda t: np.sin(t), "lambda x, t"), (lambda y: 1 - y**2, r"x\[1\]")]
)
def test_parameter_named_for_one_variable_gets_a_warning(function, advice):
    with pytest.warns(UserWarning, match=f"gets all coordinates.*{advice}"):
        SPACE.dirichlet(function)
    assert SPACE.interpolate(lambda y: y[0]).error("x") < 1e-15


def wrapped(function):
    return lambda *args, **kwargs: function(*args, **kwargs)


@pytest.mark.parametrize(
    ("function", "wanted"),
    [
        (wrapped(lambda x, t=0: x[0] + t), "x + 2"),
        (wrapped(lambda x: x[0]), "x"),
        (wrapped(partial(lambda t, x: x[0] + t, 5)), "x + 5"),
        (partial(wrapped(lambda x, t: x[0] + t), t=7), "x + 7"),
    ],
)
def test_time_reaches_a_function_behind_a_wrapper(function, wanted):
    assert SPACE.interpolate(function, t=2).error(wanted) < 1e-14


def test_wrapper_that_cannot_take_the_time_gets_a_warning():
    with pytest.warns(UserWarning, match="not given the time t = 2"):
        SPACE.interpolate(lambda *args: args[0][0], t=2)


@pytest.mark.parametrize("width", [2, 3, 4])
@pytest.mark.parametrize("degree", range(1, 7))
def test_result_means_the_same_however_many_points_a_call_has(degree, width):
    space, vector = bbfem.Space(box(2, 1), degree), np.arange(1.0, width + 1)
    bc = space.dirichlet({"left": lambda x: vector})
    assert np.array_equal(bc.values, np.tile(vector, degree + 1))
    rows = space.dirichlet({"left": lambda x: np.outer(vector, x[1])})
    assert rows.values.reshape(-1, width).max(axis=0) == pytest.approx(vector)
    with pytest.raises(bbfem.DataError, match="returned shape"):
        space.dirichlet({"left": lambda x: np.outer(x[1], vector)})


def test_list_that_could_be_a_vector_or_nodal_values_gets_a_warning():
    space = bbfem.Space(bbfem.Mesh([0, 1], [[0, 1]]), 2)
    with pytest.warns(UserWarning, match="taken as the values"):
        assert space.interpolate([0, 0, -9.8]).coefficients.shape == (3,)


def test_comma_between_digits_gets_a_warning_unless_all_are_numbers():
    with pytest.warns(UserWarning, match="comma of 0,5 separates.*write 0.5"):
        SPACE.interpolate("1 - 0,5*y^2")
    for plain in ["0,5", "(1e-3,-2.5,0)", "1 - 0, 5*y", "max(0,1 - x)", "x,y"]:
        assert np.isfinite(SPACE.interpolate(plain).coefficients).all()


@pytest.mark.parametrize("again", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
def test_copied_space_cannot_be_spoilt(again):
    def shifted(x):
        x -= 0.5
        return x[0]

    original = bbfem.Space(box(2), 3)
    fields = [original.interpolate("x") for _ in range(3)]
    assert original.nodes.size and original.cell_dofs.size and original.mesh.points.size
    field, bc = again((fields[0], original.dirichlet(0)))
    space, mesh = field.space, field.space.mesh
    for _ in range(4):
        assert space.interpolate(shifted).error("x - 0.5") < 1e-15
    arrays = (
        space.nodes,
        space.cell_dofs,
        mesh.points,
        mesh.cells,
        mesh.boundaries["left"],
        field.coefficients,
        bc.values,
    )
    assert not any(array.flags.writeable for array in arrays)


def test_wrappers_that_hide_their_parameters():
    hidden = np.vectorize(lambda x: x[0], signature="(d,n)->(n)")
    assert SPACE.interpolate(hidden).error("x") < 1e-14
    with pytest.raises(bbfem.DataError, match="functools.wraps"):
        SPACE.dirichlet(lambda *a, **k: (lambda x, normal, t: normal)(*a, **k))


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy])
def test_copy_of_a_condition_keeps_its_data(copied):
    assert (copied(SPACE.dirichlet("t")).at(2).values == 2).all()
