"""`--outside`, `--between`, and names in conditions."""

from pathlib import Path

import numpy as np
import pytest

import bbfem

import shaped
from helpers import write_collection

JOB = "interpolate box.vtu --degree 1 -o a.npz"
SPACE = bbfem.Space(bbfem.Mesh.grid(np.arange(9) / 2, [0, 0.5, 1]), 1)
X, Y = SPACE.nodes.T


@pytest.fixture
def job(run):
    """Runs on the box [0, 4] × [0, 1], beside a table and a result that reach to x = 1."""
    bbfem.save("box.vtu", SPACE.mesh)
    Path("u.csv").write_text("x,u\n" + "".join(f"{x},{x**3}\n" for x in np.arange(6) / 5))
    old = bbfem.Space(bbfem.Mesh.grid(np.arange(5) / 4, [0, 1]), 3)
    for k in (0, 1):
        bbfem.save(f"{k}.vtu", old.interpolate(f"x^3 + {k} * y"))
    write_collection("u.pvd", [0, 1])

    def job(flags):
        status, _, error = run(f"{JOB} {flags}")
        assert (status, error) == (0, "")
        return bbfem.load("a.npz")

    return job


@pytest.mark.parametrize(("outside", "far"), [("nearest", 1), ("-7", -7), ("0", 0)])
@pytest.mark.parametrize(
    "flags",
    [
        "--let u=@u.csv --initial u --between cubic",
        "--let u=@u.pvd --initial u",
        '--let u=@u.pvd --initial "u(x, y)"',
        "--initial-from 0.vtu",
    ],
)
def test_what_stands_outside(flags, outside, far, job, run):
    status, _, error = run(f"{JOB} {flags}")
    assert status and "--outside" in error
    c = job(f"{flags} --outside {outside}").field.coefficients
    assert c == pytest.approx(np.where(X <= 1, X**3, far))


@pytest.mark.parametrize("formula", ["u", "u(x, y, t)"])
def test_a_time_after_the_last_step(formula, job):
    flags = f'--let u=@u.pvd --initial "{formula}" --time 5 --outside'
    assert job(f"{flags} nearest").field.coefficients == pytest.approx(X.clip(0, 1) ** 3 + Y)
    assert set(job(f"{flags} 3").field.coefficients) == {3}


def test_a_projection_onto_a_larger_domain_keeps_the_mass(job):
    u = job("--initial-from 0.vtu --project --outside 0 --discontinuous").field
    assert u.integral() == pytest.approx(0.25, abs=1e-14)
    bbfem.save("box.vtu", bbfem.Mesh.grid([-0.3, 0.7, 2], [0.4, 3]))
    u = job("--let u=@0.vtu --initial u --project --outside 1").field
    assert u.integral() == pytest.approx(0.6 * 0.25 + 2.3 * 2.6 - 0.6, abs=1e-13)


@pytest.mark.parametrize(("formula", "mass"), [("u", 1.5), ("2 * u", 3), ("u(x, y)", 1.5)])
def test_formulas_and_steps_on_two_meshes_keep_the_mass_too(formula, mass, job):
    for k in (0, 1):
        bbfem.save(
            f"{k}.vtu", bbfem.Space(bbfem.Mesh.grid([0.1, 1.1 + k], [0, 1]), 1).interpolate(1)
        )
    u = job(f'--let u=@u.pvd --initial "{formula}" --time 0.5 --project --outside 0').field
    assert u.integral() == pytest.approx(mass, rel=1e-5)


def test_outside_changes_nothing_on_skewed_cells_that_are_inside(job):
    bbfem.save("0.vtu", bbfem.Space(shaped.shaped("quadrilateral", 3), 1).interpolate(300))
    bbfem.save("box.vtu", shaped.shaped("quadrilateral", 4, seed=1))
    assert job("--initial-from 0.vtu --project --outside 0").field.error(300) < 1e-9


def test_a_raster_takes_both_flags(job):
    xarray, x = pytest.importorskip("xarray"), np.arange(6) / 5
    xarray.DataArray(x**3, {"x": x}, name="u").to_netcdf("u.nc")
    c = job("--let u=@u.nc --initial u --between cubic --outside 2").field.coefficients
    assert c == pytest.approx(np.where(X <= 1, X**3, 2))


@pytest.mark.parametrize(
    "flags",
    [
        '--let L=4 --dirichlet "x == L: 1"',
        '--let L=2 --let "d=x - 2*L" --dirichlet "d == 0, d >= L - 2: 1"',
        '--let "end=x == 4" --dirichlet "end: 1"',
        '--let "a=x == 4" --let "b=x > 5" --dirichlet "a or b: 1"',
        '--let u=@u.csv --dirichlet "u(x / 4) == 1: 1"',
        '--let L=4 --dirichlet "x == L: 1, 0" --flux "x == L: 1"',
    ],
)
def test_names_serve_in_conditions(flags, job):
    bc = job(flags).dirichlet
    assert np.array_equal(np.unique(bc.dofs // bc.fixed.width), np.flatnonzero(X == 4))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--initial x --outside 0", "--outside needs"),
        ("--let u=@u.pvd --initial u --between cubic", "--between needs"),
        ("--initial-from 0.vtu --outside nan", "finite number"),
        ('--let L=t --dirichlet "x == L: 1"', "x, y and z alone"),
        ('--let u=@u.pvd --dirichlet "u > 0: 1"', "its names must be"),
    ],
)
def test_refusals(flags, cause, job, run):
    status, _, error = run(f"{JOB} {flags}")
    assert status and cause in error
