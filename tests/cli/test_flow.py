import re

import numpy as np
import pytest

import bbfem

PIPE = 'interpolate meshes/pipe.msh --degree 3 --dirichlet "inlet: -nx, -ny, -nz"'


def fluxes(report):
    return dict(re.findall(r"^flux(?: through|,) (.*): (.*)$", report, re.M))


def test_the_report_has_each_flux_and_the_sum(run):
    line = f'{PIPE} --dirichlet "outlet: 1, 0, 0" --dirichlet "wall: 0"'
    assert float(fluxes(run(line)[1])["inlet"]) > -0.6
    kept = fluxes(run(f"{line} --keep-flux")[1])
    assert float(kept["inlet"]) == pytest.approx(-np.pi / 4, rel=1e-3) and kept["wall"] == "0"
    given = fluxes(run(f'{line} --flux "inlet: -Q * t" --flux "2: 3" --let Q=2 --time 2')[1])
    assert given == {"inlet": "-4", "outlet": "3", "wall": "0", "the sum": "-1"}
    assert fluxes(run(f'{PIPE} --dirichlet "outlet: free, 0, 0"')[1])["outlet"] == "not fixed"
    assert not fluxes(run("interpolate meshes/pipe.msh --degree 1 --dirichlet 1")[1])


def test_slip_counts_in_the_order_of_the_flags(run):
    status, out, _ = run(f'{PIPE} --slip "wall: t" --flux "inlet: -1" --times 0,2 -o a.npz')
    saved, mesh = bbfem.load("a.npz"), bbfem.read_mesh("meshes/pipe.msh")
    data = {"inlet": "-nx, -ny, -nz", "wall": bbfem.slip("t")}
    bc = bbfem.Space(mesh, 3).dirichlet(data, flux={"inlet": -1}, t=2)
    assert status == 0 and f"constraints: {len(bc.constraints[1])}\n" in out
    assert saved.history[1] == pytest.approx(bc.values) and set(saved.constraint_history[1]) == {2}
    assert run("interpolate meshes/plate.msh --degree 2 --slip walls -o a.vtu")[0] == 0


def test_complex_data(run):
    line = 'interpolate meshes/plate.msh --degree 3 --initial "exp(2j*x)" --dirichlet "inlet: 1j"'
    status, out, _ = run(f'{line} --dirichlet "walls: 1" -o a.npz -o a.vtu -o a.png')
    assert status == 0 and "entries meet: 1.4e+00" in out
    assert (
        run("interpolate meshes/plate.msh --degree 4 --initial-from a.npz --project -o b.npz")[0]
        == 0
    )
    assert bbfem.load("b.npz").field.error(bbfem.load("a.npz").field) < 1e-10
    assert run("info a.npz")[0] == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--flux -1", "WHERE: RATE"),
        ('--flux "wall: 1"', "not an entry"),
        ("--slip wall -o a.vtu", "cannot take"),
    ],
)
def test_refusals(flags, message, run):
    status, _, error = run(f"{PIPE} {flags}")
    assert status and message in error
