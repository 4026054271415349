"""A solver's flat vectors, and the advice for arrays of a wrong shape."""

import numpy as np
import pytest

import bbfem
from bbfem import DataError, Field

SPACE = bbfem.Space(bbfem.Mesh.grid([0, 1, 2], [0, 1]), 2)


def test_a_load_in_rows_and_a_flat_solution():
    bc, load = SPACE.dirichlet({"xmin": (1, 2)}), SPACE.neumann({"xmax": "y, 1"})
    A, b = bc.apply(np.eye(load.size), load)
    assert np.array_equal(b, bc.apply(np.eye(load.size), load.ravel())[1])
    u = Field(SPACE, np.linalg.solve(A, b), components=2)
    assert u([0, 0.3]) == pytest.approx([1, 2])
    assert np.array_equal(Field(SPACE, u.coefficients, components=2).coefficients, u.coefficients)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: Field(SPACE, np.zeros(30)), "give components=2"),
        (lambda: Field(SPACE, np.zeros(30), components=3), r"shape \(45,\)"),
        (lambda: Field(SPACE, np.zeros(30), components=2.0), "a count"),
        (lambda: SPACE.dirichlet({"xmin": 0}).apply(np.eye(30), np.zeros(30)), r"scalar.*\(0, 0\)"),
        (lambda: SPACE.interpolate(0)(SPACE.nodes), "transpose"),
        (lambda: bbfem.Table({"x": [0, 2], "u": [0, 1]})(SPACE.nodes), "transpose"),
        (lambda: SPACE.interpolate(lambda x: np.ones((3, 3, x.shape[1]))), "flatten"),
        (lambda: SPACE.interpolate(lambda x: [[x[0], x[1]], [x[1], x[0]]]), "flatten"),
        (lambda: SPACE.interpolate(np.ones((15, 2, 2))), "Flatten"),
        (lambda: SPACE.interpolate((("x", 0), (0, "y"))), "row by row"),
    ],
)
def test_the_message_says_what_to_do(call, advice):
    with pytest.raises(DataError, match=advice):
        call()
