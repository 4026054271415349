"""Real `mpiexec` runs on this machine. What the ranks check is in `on_ranks.py`."""

from pathlib import Path

import numpy as np
import pytest

import bbfem

from helpers import MESHES, mpiexec


def launch(ranks, *arguments, **options):
    return mpiexec(ranks, *arguments, **options) or pytest.skip("there is no mpiexec or no mpi4py")


@pytest.mark.parametrize(
    ("check", "ranks"),
    [
        *(("equal_to_serial", ranks) for ranks in (1, 2, 3, 4)),
        ("every_shape", 3),
        ("periodic", 2),
        ("seams_as_in_serial", 2),
        ("jumps_on_the_cut", 2),
        ("projections", 3),
        ("histories", 2),
        ("odd_contacts", 3),
        ("compact_parts", 3),
        ("errors_reach_all", 2),
        ("errors_reach_all", 3),
        ("parts_load_again", 2),
        ("a_failed_write_replaces_nothing", 2),
    ],
)
def test_check_holds_on_every_rank(check, ranks, tmp_path):
    result = launch(ranks, "-m", "mpi4py", Path(__file__).with_name("on_ranks.py"), check, tmp_path)
    assert (result.returncode, result.stdout) == (0, f"passed on {ranks} ranks\n"), result.stderr


JOB = ["-m", "bbfem", "interpolate", "--mpi", MESHES / "bracket.msh", "--degree", "3"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mpi")
    data = ["--initial", "x*y*z", "--dirichlet", "bore: 1"]
    return folder, launch(4, *JOB, *data, "-o", "a&b.npz", "-o", "a&b.pvtu", cwd=folder)


def test_command_writes_one_file_a_rank_with_its_numbering(written):
    folder, result = written
    serial = bbfem.Space(bbfem.read_mesh(MESHES / "bracket.msh"), 3)
    fixed = len(serial.dirichlet({"bore": 1}).dofs)
    assert result.stdout.startswith(
        f"cells: 819 on 4 ranks\ndofs: {serial.size}\nfixed dofs: {fixed}\n"
    )
    u, boundary = np.full(serial.size, np.nan), set()
    for rank in range(4):
        with np.load(folder / f"a&b_{rank}.npz") as a:
            u[a["global_dofs"][a["cell_dofs"]]] = a["control_points"]
            boundary |= set(a["global_dofs"][a["dirichlet_dofs"]])
            assert np.array_equal(a["points"], serial.mesh.points[a["vertex_ids"]])
    assert np.abs(np.sort(u) - np.sort(serial.interpolate("x*y*z").coefficients)).max() < 1e-12
    assert len(boundary) == fixed


@pytest.mark.parametrize("topic", ["results", "boundaries"])
def test_three_ranks_agree_with_one(topic, tmp_path):
    result = launch(3, "-m", "mpi4py", Path(__file__).with_name(f"{topic}_on_ranks.py"), tmp_path)
    assert (result.returncode, result.stdout) == (0, "passed on 3 ranks\n"), result.stderr


@pytest.mark.parametrize("saved", ["a&b.npz", "a&b.pvtu:u"])
def test_what_four_ranks_saved_starts_a_run_of_three_or_one(saved, written, tmp_path):
    folder = written[0]
    result = launch(3, *JOB, "--initial-from", folder / saved, "-o", "u.npz", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    serial = bbfem.Space(bbfem.read_mesh(MESHES / "bracket.msh"), 3)
    first = serial.interpolate(bbfem.read_result(folder / "a&b.npz").field())
    assert first.error("x*y*z") < 1e-12
    assert bbfem.read_result(tmp_path / "u.npz").field().error("x*y*z") < 1e-12


def test_vtk_opens_the_pvtu(written):
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLPUnstructuredGridReader()
    reader.SetFileName(str(written[0] / "a&b.pvtu"))
    reader.Update()
    grid = reader.GetOutput()
    assert (grid.GetNumberOfCells(), grid.GetCellType(818)) == (819, 78)
    assert grid.GetPointData().GetArray("u").GetRange() == pytest.approx((0, 1.6 * 0.3))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--initial", "1 / (x - 1.6)"], "not finite"),
        (["--initial", "0", "-o", "a.png"], "not offered in parallel"),
        (["--initial", "2", "--project", "--bounds", "0,1"], "the mean of the data is 2"),
        (["--initial", "0", "--boundaries", "absent.xdmf"], "no such file"),
    ],
)
def test_command_fails_on_all_ranks_with_one_message(flags, cause, tmp_path):
    result = launch(2, *JOB, *flags, "-o", "a.npz", cwd=tmp_path)
    assert result.returncode != 0
    assert (result.stderr.count("\n"), cause in result.stderr) == (1, True)
    assert list(tmp_path.iterdir()) == []
