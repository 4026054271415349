import numpy as np
import pytest

import bbfem
from bbfem._rounding import USUAL_DIGITS, written_rounding

from helpers import MESHES

POINTS = bbfem.read_mesh(MESHES / "annulus.msh").points


@pytest.mark.parametrize("fewest", [1, 5])
def test_the_annulus_at_five_decimals_is_off_by_half_the_fifth(fewest):
    assert written_rounding(POINTS.round(5), fewest) == pytest.approx(5e-6)


@pytest.mark.parametrize("scale", [1e-3, 0.7, 1, 35, 1e6])
@pytest.mark.parametrize(
    "write",
    [
        "{:.6g}".format,
        "{:.4e}".format,
        "{:.9f}".format,
        "{:.12g}".format,
        lambda x: f"{x:.{5 + int(x > 0)}g}",
        np.float32,
        lambda x: str(np.float32(x)),
        lambda x: f"{np.float32(x):.9g}",
    ],
)
def test_the_estimate_bounds_the_true_rounding_closely(write, scale):
    exact = scale * np.random.default_rng(0).uniform(-1, 1, (300, 2))
    written = np.vectorize(lambda x: float(write(x)))(exact)
    error = np.abs(written - exact).max()
    assert error <= 1.2 * max(written_rounding(written), 1e-15 * scale) < 25 * error


def test_round_numbers_have_the_digits_that_the_caller_knows_of():
    assert written_rounding(np.array([0, 0.5, 2]), USUAL_DIGITS) == pytest.approx(5e-6)
    assert written_rounding(np.zeros((3, 2))) == 0
