"""`bc.at` keeps what cannot change, and must still be the condition made anew at that time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bbfem

from helpers import box

SPACE = bbfem.Space(box(2), 3)
STEP = bbfem.Field.from_cells(box(2, 6, seed=1), np.arange(72.0))
RAMP = bbfem.Table({"t": [0, 9], "u": [1, 5]})
DATA = [
    0,
    (1, None),
    "nx * y, 2",
    "1j, x",
    "sin(t), free",
    lambda x, t: np.emath.sqrt(t - 1) * x,
    bbfem.formula("a, 1", a="b * x", b="t"),
    bbfem.formula("u(t), u", u=RAMP),
    (STEP, RAMP),
    bbfem.formula("t * u, u", u=STEP),
]


@given(st.lists(st.sampled_from(DATA), min_size=4, max_size=4), st.permutations([0, 1.5, 3]))
def test_any_entries_at_any_times(data, times):
    entries = dict(zip(["left", "top", "x + y < 1.1", "right"], data))
    bc = SPACE.dirichlet(entries, t=times[0])
    for t in times[1:] + times[:1]:
        later, anew = bc.at(t), SPACE.dirichlet(entries, t=t)
        assert later.values.dtype == anew.values.dtype
        assert np.array_equal(later.dofs, anew.dofs) and np.array_equal(later.values, anew.values)


def test_functions_and_arrays_are_looked_at_again():
    level, values = np.array(1.0), np.ones(SPACE.size)
    bc = SPACE.dirichlet({"left": level, "top": lambda x: level + 0 * x[0], "right": values})
    level[...] = values[:] = 2
    assert bc.at(0).values == pytest.approx(2)
