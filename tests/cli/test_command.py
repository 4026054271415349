import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest

import bbfem
from bbfem.cli import arguments

from helpers import FIXTURES, ROOT, box, true_error

PLATE = "interpolate meshes/plate.msh --degree 3"
LSHAPE = "interpolate meshes/lshape.msh --degree 3"


def test_info_lists_sizes_extent_and_groups(run):
    status, out, err = run("info meshes/lshape.msh")
    assert (status, err) == (0, "")
    for line in [
        "166 triangles",
        "x -1 to 1, y -1 to 1",
        "interface (3): 6 facets, 6 of them inside",
        "upper (5): 106 cells",
    ]:
        assert line in out


@pytest.mark.parametrize("name", ["lshape", "mixed", "duct", "layers", "pipe"])
def test_info_saves_and_draws_the_mesh(run, name):
    status, out, err = run(f"info meshes/{name}.msh -o a.svg -o a.vtu -o a.mesh")
    assert (status, err) == (0, "") and out.endswith("wrote: a.svg, a.vtu, a.mesh\n")
    mesh = bbfem.read_mesh(f"meshes/{name}.msh")
    for again in map(bbfem.read_mesh, ["a.vtu", "a.mesh"]):
        assert again.degree == mesh.degree and set(again.boundaries) >= set(mesh.boundaries)
        ones = [bbfem.Space(each, 1).interpolate(1) for each in (mesh, again)]
        for region in mesh.regions:
            assert ones[1].integral(region) == pytest.approx(ones[0].integral(region), rel=1e-12)
    picture = Path("a.svg").read_text("utf-8")
    assert all(f">{group}<" in picture for group in [*mesh.boundaries, *mesh.regions])
    assert ("on the slice" in picture) == (name == "layers")
    assert "also an input" in run("info a.vtu -o a.vtu")[2]
    assert "a mesh alone is saved as" in run("info absent.msh -o a.npz")[2]


def test_job_is_reported_and_written(run):
    status, out, err = run(
        f"{PLATE} --initial -x^3 --dirichlet -1 --dirichlet '1, max(x, 0) == 2: -y*t' "
        f"--dirichlet 'y == 1: 7' --time -2e0 --order mfem -o a.npz -o a.png"
    )
    assert (status, err) == (0, "")
    # Euler's formula for one hole: 239 vertices, 239 + 414 edges, 414 cells; 64 boundary edges.
    assert out.startswith(f"cells: 414\ndofs: {239 + 2 * 653 + 414}\nfixed dofs: {3 * 64}\n")
    assert out.endswith("wrote: a.npz, a.png\n")
    saved = bbfem.load("a.npz")
    assert true_error(saved.field, lambda x: -(x[0] ** 3)) < 1e-13
    wanted = saved.field.space.dirichlet({(3, 4): -1, (1, 2): "2*y", "y == 1": 7})
    assert np.array_equal(saved.dirichlet.values, wanted.values)
    assert np.load("a.npz")["indices"][1].tolist() == [0, 3, 0]


def test_largest_jump_between_entries_is_reported(run):
    out = run(f"{PLATE} --dirichlet 'inlet: 1' --dirichlet 'hole: 5' --dirichlet 'walls: 0'")[1]
    assert re.search(r"entries meet: 1.0e\+00 between 'inlet' and 'walls', at \(-2, -?1\)", out)
    assert "jump" not in run(f"{PLATE} --dirichlet 0 --dirichlet 'inlet: 1 - y^2'")[1]


def test_result_is_kept_when_its_error_cannot_be_measured(run):
    status, out, err = run(f"{PLATE} --initial 'sqrt(abs(x + 2 - 1e-3) - 9.9999e-4)' -o a.npz")
    assert (status, "not measured in the cells" in out, "not finite" in err) == (0, True, True)
    assert os.path.exists("a.npz")


def test_geometry_is_reported_and_may_be_left_out(run):
    for line in (
        "info meshes/annulus.msh",
        "interpolate meshes/annulus.msh --degree 2 --initial 0",
    ):
        assert "geometry: curved, of degree 4" in run(line)[1]
        assert "geometry" not in run(f"{line} --straight")[1]


def test_reported_error_is_that_between_the_nodes(run):
    _, out, _ = run(f"{PLATE} --initial 'sin(4*x*y)' -o a.npz")
    error = true_error(bbfem.load("a.npz").field, lambda x: np.sin(4 * x[0] * x[1]), 300)
    assert float(re.search(r"nodes: (\S+)", out)[1]) == pytest.approx(error, rel=0.15)


@pytest.mark.parametrize(
    ("flags", "wanted"),
    [
        ("--initial 'x, y' --project", lambda mesh: bbfem.Space(mesh, 3).project("x, y")),
        (
            "--initial 'x > y' --bounds -0.1,",
            lambda mesh: bbfem.Space(mesh, 3).interpolate("x > y", bounds=(-0.1, None)),
        ),
        (
            "--initial 'sin(x)' --lattice equispaced --workers 1",
            lambda mesh: bbfem.Space(mesh, 3, lattice="equispaced").interpolate("sin(x)"),
        ),
        (
            "--discontinuous --initial 'lower: 1' --initial '5: x'",
            lambda mesh: bbfem.Space(mesh, 3, continuous=False).interpolate(
                {"lower": 1, "upper": "x"}
            ),
        ),
    ],
)
def test_flags_do_what_the_python_calls_do(run, flags, wanted):
    assert run(f"{LSHAPE} {flags} -o a.h5")[0] == 0
    field = bbfem.load("a.h5").field
    assert np.array_equal(field.coefficients, wanted(field.space.mesh).coefficients)


def test_one_boundary_may_be_given_once_for_each_component(run):
    assert (
        run(f"{LSHAPE} --dirichlet 'corner: 1, free' --dirichlet 'corner: free, 2' -o a.mat")[0]
        == 0
    )
    assert bbfem.load("a.mat").dirichlet.values.tolist() == [1, 2] * 37


def test_restart_takes_saved_files_and_point_data(run):
    square = box(2)
    points = np.pad(4 * square.points - 2, ((0, 0), (0, 1)))
    data = {"T": points[:, 0], "v:1": points[:, :2]}
    meshio.Mesh(points, [("triangle", square.cells)], data).write("old.vtu")
    run(f"{PLATE} --initial x*y -o old.mat")
    for source, wanted in [("old.vtu:T", "x"), ("old.vtu:v:1", "x, y"), ("old.mat", "x*y")]:
        assert (
            run(f"interpolate meshes/plate.msh --degree 4 --initial-from {source} -o a.npz")[0] == 0
        )
        assert bbfem.load("a.npz").field.error(wanted) < 1e-13
    assert "the file has: T, v:1" in run(f"{LSHAPE} --initial-from old.vtu")[2]
    assert "is outside" in run(f"{LSHAPE} --initial-from old.mat")[2]


def test_boundaries_flag_adds_a_second_file(run):
    mesh = box(2)
    meshio.Mesh(mesh.points, [("triangle", mesh.cells)]).write("mesh.xdmf")
    meshio.Mesh(
        mesh.points, [("line", mesh.boundaries["top"])], cell_data={"f": [[8, 8, 8]]}
    ).write("tags.xdmf")
    assert (
        "fixed dofs: 7"
        in run("interpolate mesh.xdmf --boundaries tags.xdmf --degree 2 --dirichlet 8:0")[1]
    )


def test_warning_is_one_plain_line(run):
    status, _, err = run(f"info {shlex.quote(str(FIXTURES / 'meshes' / 'square_saveall_22.msh'))}")
    assert status == 0
    assert re.fullmatch(r"bbfem: warning: .* no element has their tags; .*\n", err)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{PLATE} --dirichlet 'Inlet: 0'", "did you mean 'inlet'.* outlet \\(2\\), walls"),
        (f"{PLATE} --dirichlet 'x == 9: 0'", "picks no facet"),
        (f"{PLATE} --initial 'log(x)'", "not finite at the point"),
        (f"{PLATE} --initial 9^9^9", "not finite"),
        (f"{PLATE} --initial 'sin(x) + q'", "column 10: unknown name 'q'"),
        (f"{PLATE} --initial 0 --dirichlet '0, 0'", "components"),
        (f"{PLATE} --initial 0 --initial 1", "a region of its own"),
        (f"{PLATE} --initial 0 --bounds 1,0", "reversed"),
        (f"{PLATE} --initial 0 --order deal", "invalid choice"),
        (f"{PLATE} --initial", "expected one argument"),
        (PLATE, "no data"),
        (f"{PLATE} --dirichlet inlet=1", "NAME: FORMULA"),
        (f"{PLATE} --initial 'x > 0 ? 1 : 0'", "write where"),
        (f"{PLATE} --dirichlet 0 --project", "needs --initial"),
        ("interpolate meshes/plate.msh --degree 0 --initial 0", "from 1 to 30"),
        ("interpolate meshes/bracket.msh --degree 21 --initial 0", "from 1 to 20"),
        ("interpolate absent.msh --degree 2 --initial 0", "absent.msh: no such file"),
        ("interpolate meshes/plate.geo --degree 2 --initial 0", "Gmsh geometry"),
        # These are found before the mesh is even looked for.
        ("interpolate absent.msh --degree 2 --initial 0 -o a.txt", "unknown suffix"),
        ("interpolate absent.msh --degree 2 --initial 0 -o absent/a.npz", "cannot write"),
        ("interpolate absent.msh --degree 2 --initial '1 +'", "bad syntax"),
        ("interpolate old.npz --degree 2 --initial 0", "also an input"),
    ],
)
def test_bad_input_gets_one_message_and_spoils_nothing(run, tmp_path, line, cause):
    (tmp_path / "old.npz").write_text("precious")
    status, out, err = run(f"{line} -o old.npz")
    assert (status != 0, out, err.count("bbfem: error: ")) == (True, "", 1)
    assert re.search(cause, err)
    assert (tmp_path / "old.npz").read_text() == "precious"
    assert sorted(os.listdir(tmp_path)) == ["meshes", "old.npz"]


def test_examples_in_the_help_run(run):
    examples = re.findall(r"(?m)^  bbfem (\w+ meshes/.*)", run("--help")[1].replace("\\\n", ""))
    assert [run(example)[0] for example in examples] == [0] * 5
    assert arguments.INTERPOLATE_EXAMPLES in run("interpolate --help")[1]


def python(*words, **options):
    return subprocess.run([sys.executable, *words], cwd=ROOT, text=True, timeout=60, **options)


def test_module_runs_as_the_command():
    assert (
        python("-m", "bbfem", "--version", capture_output=True).stdout
        == f"bbfem {bbfem.__version__}\n"
    )


@pytest.mark.parametrize("on_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(on_terminal):
    pty = pytest.importorskip("pty")
    script = (
        "import time, bbfem.cli.progress as p\n"
        "p.PATIENCE = 0\n"
        "with p.progress() as stage: stage('interpolating'); time.sleep(0.3)"
    )
    ours, theirs = pty.openpty() if on_terminal else os.pipe()
    python("-c", script, stderr=theirs, env=os.environ | {"TERM": "xterm"}, check=True)
    os.write(theirs, b"end")
    shown = b""
    while not shown.endswith(b"end"):
        shown += os.read(ours, 2**16)
    os.close(ours), os.close(theirs)
    assert (b"interpolating" in shown) if on_terminal else (shown == b"end")


@pytest.mark.parametrize(("flag", "times"), [("-1:1:3", [-1, 0, 1]), ("0.5,2", [0.5, 2])])
def test_history_and_name_reach_the_files(run, flag, times):
    job = f"{LSHAPE} --initial t --name heat --dirichlet 'at(-1, -sqrt(1)), corner: t'"
    status, _, err = run(f"{job} --times {flag} -o a.npz -o a.pvd -o a.png --vtk lagrange")
    saved = bbfem.load("a.npz")
    assert (status, err, saved.name, saved.times.tolist()) == (0, "", "heat", times)
    assert (times == saved.history.T).all() and (saved.field.coefficients == times[0]).all()
    assert meshio.read("a_t1.vtu").point_data["heat"].max() == times[0]
    assert run(f"{LSHAPE} --initial-from a.npz:heat")[0] == 0
    assert "can hold them" in run(f"{job} --times {flag} -o b.png")[2]
    assert "START:STOP:COUNT" in run(f"{job} --times 0:1:0.1 -o b.npz")[2]


def test_projection_takes_bounds(run):
    run(f"{PLATE} --initial 'x > 0.3' --project --bounds 0,1 -o a.npz")
    u = bbfem.load("a.npz").field
    assert np.array_equal(u.coefficients, u.space.project("x > 0.3", bounds=(0, 1)).coefficients)


def test_error_is_sampled_on_a_large_mesh_and_says_so(run):
    mesh = box(2, 50)
    meshio.write_points_cells(
        "big.vtu", np.pad(mesh.points, ((0, 0), (0, 1))), [("triangle", mesh.cells)]
    )
    job = "interpolate big.vtu --degree 1 --initial x^2"
    sample, every, none = (run(f"{job} {flag}")[1] for flag in ("", "--check all", "--check none"))
    assert "a sample of about 1000 of the 5000 cells" in sample and "sample" not in every
    part, whole = (float(re.search(r"nodes: (\S+)", out)[1]) for out in (sample, every))
    assert whole / 2 < part <= whole and "not measured" in none
