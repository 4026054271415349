"""Tables whose points are thin, nearly flat, or in another unit than the mesh."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bbfem

from helpers import box


def lattice(*counts):
    return np.indices(counts).reshape(len(counts), -1) / (np.array(counts)[:, None] - 1)


@given(
    st.integers(2, 3), st.sampled_from([1, 1e-2, 1e-3]), st.booleans(), st.sampled_from([0, 1e-3]),
    st.integers(0, 1000),
)  # fmt: skip
def test_scattered_table_returns_its_rows(dim, thickness, is_tilted, jitter, seed):
    random = np.random.default_rng(seed)
    x = lattice(*[10] * dim)
    x = x[:, random.random(x.shape[1]) > 0.1]
    x = (x + jitter * random.uniform(-1, 1, x.shape)) * np.array([1, 1, thickness][-dim:])[:, None]
    if is_tilted:
        x = np.linalg.qr(random.normal(size=(dim, dim)))[0] @ x
    u = random.random(x.shape[1])
    for method in ("linear", "nearest", "cubic")[: 5 - dim]:
        table = bbfem.Table({**dict(zip("xyz", x)), "u": u}, method=method)
        assert np.abs(table(x) - u).max() < (1e-7 if method == "cubic" else 1e-10)


@pytest.mark.parametrize("noise", [1e-12, 1e-8, 1e-6, 1e-5])
@pytest.mark.parametrize("plane", [0, 2.5])
@pytest.mark.parametrize("jitter", [0, 0.01])
def test_noise_across_an_inlet_changes_nothing(noise, plane, jitter):
    random = np.random.default_rng(0)
    y, z = lattice(15, 15) + jitter * random.uniform(-1, 1, (2, 225))
    rows = {"y": y, "z": z, "u": np.sin(3 * y) * np.cos(2 * z)}
    clean = bbfem.Table({"x": np.full(225, plane), **rows})
    noisy = bbfem.Table({"x": plane + noise * random.uniform(-1, 1, 225), **rows})
    points = np.vstack([np.full(500, plane), random.random((2, 500))])
    assert np.abs(noisy(points) - clean(points)).max() < 1e-13


@pytest.mark.parametrize(
    ("name", "length", "size", "options"),
    [
        ("x [mm]", 1000, 1, {}),
        ("x (mm)", 1200, 1, {}),
        ("X/cm", 100, 1, {}),
        ("x_mm", 200, 0.05, {}),
        ("x [m]", 1, 1000, {"outside": "nearest"}),
    ],
)
def test_unit_that_the_extents_contradict_gets_a_warning(name, length, size, options):
    table = bbfem.Table({name: [0, length], "T": [300, 400]}, **options)
    space = bbfem.Space(bbfem.Mesh([0, size], [[0, 1]]), 1)
    for data in (table, bbfem.formula("2 * T", T=table)):
        with pytest.warns(UserWarning, match="spans .* but the mesh spans .*not converted"):
            space.interpolate(data)


@pytest.mark.parametrize(
    ("name", "length"), [("x [mm]", 1), ("x [mm]", 20), ("x [m]", 1000), ("x", 1000)]
)
def test_table_that_is_merely_longer_than_the_mesh_gets_none(name, length):
    table = bbfem.Table({name: [0, length], "T": [0, length]})
    assert bbfem.Space(box(2), 1).interpolate(table).error("x") < 1e-12


def test_a_thin_body_is_kept_if_its_digits_show_it_and_else_gets_a_warning():
    random = np.random.default_rng(0)
    (x, y), z = 1000 * random.random((2, 400)), random.integers(0, 3, 400)
    table = bbfem.Table({"x": x, "y": y, "z": z, "T": 10 * z})
    assert table([[500] * 2, [500] * 2, [0.25, 1.75]]) == pytest.approx([2.5, 17.5])
    with pytest.warns(UserWarning, match="values change across it"):
        bbfem.Table({"x": x, "y": y, "z": (z := 0.01 * random.random(400)), "T": z})
