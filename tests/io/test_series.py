"""Names and histories."""

from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

import bbfem

from helpers import box

SPACE = bbfem.Space(box(2), 2)
FIELD, BC = SPACE.interpolate("x, y"), SPACE.dirichlet({"left": "t * y, free", "top": "1, t^2"})
TIMES, NAME = [-1, 0.1, 2], 'Δp <"a" & $b_$>'


@pytest.mark.parametrize("times", [TIMES, [3]])
@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
def test_name_and_history_come_back(suffix, times, tmp_path):
    bbfem.save(tmp_path / f"a{suffix}", FIELD, BC, name=NAME, times=times)
    saved = bbfem.load(tmp_path / f"a{suffix}")
    assert (saved.name, saved.times.tolist(), saved.dirichlet.t) == (NAME, times, 0)
    assert np.array_equal(saved.history, [BC.at(t).values for t in times])


def test_vtk_reads_each_frame_of_the_animation(tmp_path):
    io = pytest.importorskip("vtkmodules.vtkIOXML")
    bbfem.save(tmp_path / "a&b.pvd", FIELD, BC, name=NAME, times=TIMES)
    frames = list(ElementTree.parse(tmp_path / "a&b.pvd").iter("DataSet"))
    assert [float(frame.get("timestep")) for frame in frames] == TIMES
    for frame, t in zip(frames, TIMES):
        reader = io.vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(tmp_path / frame.get("file")))
        reader.Update()
        data = reader.GetOutput().GetPointData()
        assert data.GetArray("dirichlet").GetRange(1) == pytest.approx((0, t**2))
        assert data.GetScalars().GetName() == NAME


def test_name_stays_text_in_a_picture(tmp_path):
    bbfem.save(tmp_path / "a.svg", FIELD, name=NAME)
    assert f"|{NAME}|" in [node.text for node in ElementTree.parse(tmp_path / "a.svg").iter()]


@pytest.mark.parametrize(
    ("file", "bc", "options", "cause"),
    [
        ("a.vtu", BC, {"times": TIMES}, "one time only"),
        ("a.npz", None, {"times": TIMES}, "there are none"),
        ("a.npz", BC, {"times": [0, 1, 1]}, "1 follows 1"),
        ("a.npz", BC, {"times": []}, "one or more"),
        ("a.npz", BC, {"times": [np.nan]}, "finite"),
        ("a.pvd", SPACE.dirichlet("1 / (t - 2), 0"), {"times": TIMES}, "not finite"),
        ("a.vtu", BC, {"name": "dirichlet"}, "another array"),
        ("a.vtu", BC, {"name": ""}, "one line of text"),
    ],
)
def test_refusal_leaves_no_file(file, bc, options, cause, tmp_path):
    with pytest.raises(bbfem.DataError, match=cause):
        bbfem.save(tmp_path / file, FIELD, bc, **options)
    assert list(tmp_path.iterdir()) == []


def test_groups_take_little_room_in_a_vtu_file(tmp_path):
    mesh = box(2, 40)
    groups = {f"g{k}": facet[None] for k, facet in enumerate(mesh.boundary_facets)}
    for name, boundaries in (("few", {}), ("many", groups)):
        space = bbfem.Space(bbfem.Mesh(mesh.points, mesh.cells, boundaries), 7)
        bbfem.save(tmp_path / f"{name}.vtu", space.interpolate("x"), vtk="lagrange")
    assert (tmp_path / "many.vtu").stat().st_size < 1.05 * (tmp_path / "few.vtu").stat().st_size
    data = meshio.read(tmp_path / "many.vtu").point_data
    assert [data[f"boundary {name}"].sum() for name in groups] == [8] * len(groups)


@pytest.mark.parametrize("name", ["a.npz", "a.pvd"])
def test_file_that_the_data_miss_is_not_blamed_on_the_output(name, tmp_path):
    def inflow(x, t):
        return np.loadtxt(tmp_path / "inflow.txt") if t else 0 * x[0]

    bc = bbfem.Space(box(2), 2).dirichlet(inflow)
    with pytest.raises(FileNotFoundError, match="inflow.txt"):
        bbfem.save(tmp_path / name, bc, times=[0, 1])
    assert not list(tmp_path.iterdir())
