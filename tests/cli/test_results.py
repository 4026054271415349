"""The command on results and rasters."""

from pathlib import Path

import meshio
import numpy as np
import pytest

import bbfem

from helpers import box

JOB = "interpolate meshes/lshape.msh --degree 2 -o u.npz"
OLD = box(2, 2).mapped(lambda x: 2 * x - 1, 1)


@pytest.fixture
def run(run):
    """The folder also has a run of three steps: u = t x², v = (y, t, 0) and k on the cells."""
    space = bbfem.Space(OLD, 2)
    points = np.pad(space.nodes, ((0, 0), (0, 1)))
    cells = [("triangle6", space.cell_dofs[:, [0, 3, 5, 1, 4, 2]])]
    with meshio.xdmf.TimeSeriesWriter("run.xdmf") as writer:
        writer.write_points_cells(points, cells)
        x, y, zero = points.T
        for t in (0, 1, 3):
            at_points = {"u": t * x**2, "v": np.transpose([y, t + zero, zero])}
            writer.write_data(t, at_points, {"k": [np.full(8, 7.0)]})
    return run


@pytest.mark.parametrize(
    ("flag", "t", "words"),
    [
        ("", 3, "at t = 3, the last of 3 steps"),
        ("--from-time 1", 1, "at t = 1, step 2 of 3"),
        ("--from-time 2", 2, "between the steps at 1 and 3"),
    ],
)
def test_report_names_the_step_and_the_order(run, flag, t, words):
    status, out, err = run(f"{JOB} --initial-from run.xdmf:u {flag}")
    assert (status, err) == (0, "")
    assert "u of run.xdmf, degree 2" in out and words in out
    assert bbfem.load("u.npz").field.error(f"{t} * x^2") < 1e-13


def test_report_has_both_integrals_and_the_range(run):
    out = run(f"{JOB} --initial-from run.xdmf:k --project --bounds 0,9")[1]
    assert "integral: 21; of the old field: 28\ncontrol points: 7 to 7\n" in out
    out = run(f"{JOB} --initial 'x > 0.3, x <= 0.3' --project --bounds '0,1;0,' --total 1")[1]
    assert "control points: 0 to 1, 0 to 1\n" in out
    assert "needs --project" in run(f"{JOB} --initial 0 --total 1")[2]


def test_cell_data_are_initial_data(run):
    assert run(f"{JOB} --initial-from run.xdmf:k")[0] == 0
    assert bbfem.load("u.npz").field.error(7) < 1e-13


@pytest.mark.parametrize(
    ("flags", "components"),
    [("", 3), ("--dirichlet 'x == -1: y, 3, 0'", 3), ("--dirichlet 'x == -1: y, 3'", 2)],
)
def test_zero_third_component_stays_unless_the_dirichlet_data_have_two(run, flags, components):
    assert run(f"{JOB} --initial-from run.xdmf:v {flags}")[0] == 0
    assert bbfem.load("u.npz").field.coefficients.shape[1] == components


def test_result_of_let_follows_the_time_and_takes_arguments(run):
    flags = "--let u=@run.xdmf:u --initial 'u(y, x, 1)' --dirichlet 'x == -1: u' --times 0:3:3"
    status, out, _ = run(f"{JOB} {flags}")
    assert status == 0 and "result u: u of run.xdmf, at 3 times from 0 to 3" in out
    saved = bbfem.load("u.npz")
    assert saved.history == pytest.approx(saved.times[:, None] + 0 * saved.history)


def test_info_lists_fields_and_times(run):
    status, out, _ = run("info run.xdmf")
    assert status == 0
    for line in ["u: degree 2, scalar", "v: degree 2, 2 components", "k: degree 0, on the cells"]:
        assert line in out
    assert "times: 0, 1, 3" in out


def test_table_with_axes_is_called(run):
    Path("u.csv").write_text("r,U\n0,0\n2,4\n")
    assert run(f"{JOB} --let 'U(r)=@u.csv' --initial 'U(x + 1)'")[0] == 0
    assert bbfem.load("u.npz").field.error("2*x + 2") < 1e-13


def test_variable_of_a_netcdf_raster(run):
    xarray = pytest.importorskip("xarray")
    grid = xarray.Dataset(coords={"lat": [1.0, 0, -1], "lon": [-1.0, 1]})
    grid.assign(h=grid.lat * grid.lon + grid.lat, other=grid.lat).to_netcdf("a.nc")
    assert "the file has: h, other" in run(f"{JOB} --let h=@a.nc --initial h")[2]
    assert "list them" in run(f"{JOB} --let h=@a.nc:h --initial h")[2]
    assert run(f"{JOB} --let 'h(lon, lat)=@a.nc:h' --initial 'h(x, y)'")[0] == 0
    assert bbfem.load("u.npz").field.error("x*y + y") < 1e-13


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--initial-from run.xdmf:w", "the file has: u, v, k"),
        ("--initial-from run.xdmf:u --from-time 4", "from t = 0 to 3"),
        ("--initial-from run.xdmf:u --from-mesh meshes/lshape.msh", "only a .gf"),
        ("--initial 0 --from-time 1", "--initial-from"),
        ("--let 'u(a)=@run.xdmf:u' --initial u", "list no axes"),
        ("--let u=@run.xdmf:u --initial u -o run.h5", "is also an input"),
    ],
)
def test_bad_source_gets_one_message(run, flags, cause):
    status, _, err = run(f"{JOB} {flags}")
    assert status != 0 and cause in err
    assert not Path("u.npz").exists()


@pytest.mark.parametrize("name", ["a.cdf", "a.csv"])
def test_table_is_told_by_its_content(run, name):
    Path(name).write_text("MATLAB 2020 output\nx,T\n-1,-1\n1,1\n")
    assert run(f"{JOB} --let T=@{name} --initial T")[0] == 0
