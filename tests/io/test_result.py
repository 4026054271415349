"""Results by name and time, whatever their format."""

import shutil
from itertools import product

import h5py
import meshio
import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bbfem
from bbfem import DataError

import shaped
from helpers import box, wave, write_collection
from samples import write_exodus

MESH, TIMES = box(2, 4), [0.0, 0.5, 2.0]
X, Y = MESH.points.T
POINTS, CELLS = np.pad(MESH.points, ((0, 0), (0, 1))), [("triangle", MESH.cells)]
CENTRES = MESH.points[MESH.cells].mean(axis=1).T


def at_points(t):
    return {"T": t * t + X, "vel_x": t * Y, "vel_y": -t * X, "vel_z": 0 * X}


def on_cells(t):
    return t + CENTRES[0]


def write_pvd(path):
    entries = ""
    for k, t in enumerate(TIMES):
        step = meshio.Mesh(POINTS, CELLS, at_points(t), {"k": [on_cells(t)]})
        step.write(path.with_name(f"step{k}.vtu"))
        entries += f'<DataSet timestep="{t}" file="step{k}.vtu"/>'
    path.write_text(f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>')


def write_xdmf(path):
    with meshio.xdmf.TimeSeriesWriter(path) as writer:
        writer.write_points_cells(POINTS, CELLS)
        for t in TIMES:
            writer.write_data(t, at_points(t), {"k": [on_cells(t)]})


def write_med(path):
    meshio.Mesh(POINTS, CELLS, at_points(0), {"k": [on_cells(0)]}).write(path)
    with h5py.File(path, "a") as file:
        for name, field in file["CHA"].items():
            (first,) = field
            for k, t in enumerate(TIMES[1:], start=2):
                field.copy(first, key := f"{k:020}{1:020}")
                field[key].attrs["PDT"] = t
                (support,) = field[key].values()
                (profile,) = support.values()
                profile["CO"][:] = at_points(t).get(name, on_cells(t))


def write_exo(path):
    with netCDF4.Dataset(write_exodus(path, MESH.points, "TRI3", MESH.cells), "a") as file:
        file.createDimension("letters", 33)
        file.createVariable("time_whole", "f8", ["time_step"])[:] = TIMES
        for kind, names in [("nod", list(at_points(0))), ("elem", ["k"])]:
            file.createDimension(kind, len(names))
            letters = np.array(names, "S33").view("S1").reshape(-1, 33)
            file.createVariable(f"name_{kind}_var", "S1", [kind, "letters"])[:] = letters
        for k, name in enumerate(at_points(0), start=1):
            values = [at_points(t)[name] for t in TIMES]
            file.createVariable(f"vals_nod_var{k}", "f8", ["time_step", "num_nodes"])[:] = values
        axes = ["time_step", f"n{len(MESH.cells)}"]
        file.createVariable("vals_elem_var1eb1", "f8", axes)[:] = list(map(on_cells, TIMES))


WRITERS = {"pvd": write_pvd, "xdmf": write_xdmf, "med": write_med, "e": write_exo}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=WRITERS)
def result(request, tmp_path):
    WRITERS[request.param](path := tmp_path / f"run.{request.param}")
    return bbfem.read_result(path)


def test_names_times_and_mesh(result):
    assert sorted(result.names) == ["T", "k", "vel", "vel_x", "vel_y", "vel_z"]
    assert result.times.tolist() == TIMES
    assert np.array_equal(result.mesh.control_points(), MESH.control_points())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("suffix", [*WRITERS, "vtu", "vtk", "msh", "gf", "npz"])
def test_damaged_result_gives_finite_fields_or_an_error_that_names_a_file(suffix, tmp_path, capfd):
    path, u = tmp_path / f"run.{suffix}", bbfem.Space(MESH, 2).interpolate(wave)
    if suffix in WRITERS:
        WRITERS[suffix](path)
    elif suffix in ("vtk", "msh"):
        kind = {"vtk": "vtk", "msh": "gmsh22"}[suffix]
        meshio.Mesh(POINTS, CELLS, at_points(1), {"k": [on_cells(1)]}).write(
            path, kind, binary=False
        )
    else:
        for each in [path.with_suffix(".mesh")] * (suffix == "gf") + [path]:
            bbfem.save(each, u)
    files, random = sorted(tmp_path.iterdir()), np.random.default_rng(0)
    capfd.readouterr()
    for _ in range(60):
        file = files[random.integers(len(files))]
        whole = file.read_bytes()
        at, junk = (
            random.integers(len(whole)),
            random.choice(["", "0", "-1", "\n", " ", "9" * 12, "nan"]),
        )
        file.write_bytes(
            whole[:at] + junk.encode() + whole[at + random.choice([1, len(junk), 40, len(whole)]) :]
        )
        try:
            result = bbfem.read_result(path)
            for name, t in product(result.names, [None, *result.times]):
                assert np.isfinite(result.field(name, t).coefficients).all()
        except (DataError, bbfem.MeshError) as error:
            assert any(each.name in str(error) for each in files)
        file.write_bytes(whole)
    assert capfd.readouterr() == ("", "")


def test_step_is_chosen_by_its_time(result):
    assert result.field("T").error("4 + x") < 1e-14
    assert result.field("T", 0.5).error("0.25 + x") < 1e-14
    assert result.field("T", 1.25).error("2.125 + x") < 1e-14
    assert result.field("vel", 1).error("y, -x") < 1e-14
    assert result.field("k", 1)(CENTRES) == pytest.approx(on_cells(1))


def test_recorded_run_is_boundary_data(result):
    part = shaped.shaped("quadrilateral").mapped(lambda x: 0.2 + x / 2, 1)
    space = bbfem.Space(part, 3)
    recorded, exact = space.dirichlet(result.data("vel")), space.dirichlet("t * y, -t * x")
    for t in (0, 1.7, 0.2, 2):
        assert recorded.at(t).values == pytest.approx(exact.at(t).values, abs=1e-13)
    with pytest.raises(DataError, match=r"t = 2\.1 is outside .* from t = 0 to 2"):
        recorded.at(2.1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["t"], r"no field 't'.*the file has: .*vel_x"),
        ([], "name the field; the file has"),
        (["T", -1], "from t = 0 to 2"),
        (["T", np.nan], "finite"),
        ([0], "by its name"),
    ],
)
def test_bad_choice_is_refused(result, arguments, cause):
    with pytest.raises(DataError, match=cause):
        result.field(*arguments)


def test_only_the_steps_that_are_needed_are_opened(tmp_path):
    write_pvd(tmp_path / "run.pvd")
    result = bbfem.read_result("run.pvd")
    (tmp_path / "step0.vtu").write_text("<")
    assert result.field("T", 1.25).error("2.125 + x") < 1e-14
    with pytest.raises(DataError, match="step0.vtu"):
        result.field("T", 0.25)


def test_time_that_is_no_number_and_a_moving_med_mesh_are_refused(tmp_path):
    write_pvd(path := tmp_path / "run.pvd")
    path.write_text(path.read_text().replace('"0.5"', '"nan"'))
    with pytest.raises(DataError, match="step1.vtu has the time nan"):
        bbfem.read_result(path)
    write_med(tmp_path / "run.med")
    with h5py.File("run.med", "a") as file:
        (mesh,) = file["ENS_MAA"].values()
        mesh.copy(min(mesh), f"{1:020}{1:020}")
    with pytest.raises(DataError, match="changes in time"):
        bbfem.read_result("run.med")


def test_file_that_changed_after_it_was_opened_is_refused(tmp_path):
    write_exo(tmp_path / "run.e")
    result = bbfem.read_result("run.e")
    write_exodus(tmp_path / "run.e", MESH.points, "TRI3", MESH.cells[:3])
    with pytest.raises(DataError, match="changed"):
        result.field("T")


def test_steps_on_different_meshes_are_each_evaluated_on_their_own(tmp_path):
    write_pvd(tmp_path / "run.pvd")
    steps = [bbfem.Space(box(2, n, n), 2).interpolate(f"{n} * x * y") for n in (2, 3, 5)]
    for k, field in enumerate(steps):
        bbfem.save(f"step{k}.vtu", field)
    result = bbfem.read_result("run.pvd")
    assert bbfem.Space(MESH, 2).interpolate(result.data(), t=0.25).error("2.5 * x * y") < 1e-13
    with pytest.warns(UserWarning, match="different meshes"):
        assert result.field(time=0.25).error("2.5 * x * y") < 1e-13


@pytest.mark.parametrize(
    ("names", "vector"),
    [
        ("U:0 U:1", "U"),
        ("DISPLX DISPLY", "DISPL"),
        ("u_r u_z", "u"),
        ("v.x v.y", "v"),
        ("velocityX velocityY", "velocity"),
        ("FLUXX FLUXY", "FLUX"),
    ],
)
def test_components_make_a_vector(names, vector):
    meshio.Mesh(POINTS, CELLS, dict(zip(names.split(), (X, Y)))).write("a.vtu")
    assert bbfem.read_result("a.vtu").field(vector).error("x, y") < 1e-14


def test_third_component_stays_unless_it_is_zero_on_a_plane_mesh():
    meshio.Mesh(POINTS, CELLS, {"flat": POINTS, "swirl": POINTS + 1}).write("a.vtu")
    result = bbfem.read_result("a.vtu")
    assert [result.field(name).coefficients.shape[1] for name in result.names] == [2, 3]


def test_value_that_is_not_finite_is_refused_with_its_place():
    meshio.Mesh(POINTS, CELLS, {"u": np.where(X + Y == 0, np.nan, 1)}).write("a.vtu")
    with pytest.raises(DataError, match=r"'u' cannot be used: it is not finite in 2 cell\(s\)"):
        bbfem.read_result("a.vtu").field()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    kind=st.sampled_from(shaped.KINDS),
    degrees=st.tuples(st.integers(1, 3), st.integers(0, 5)),
    jumps=st.booleans(),
    form=st.sampled_from(["lagrange", "bezier", "npz", "h5", "mat"]),
)
def test_own_files_give_any_field_back(tmp_path_factory, kind, degrees, jumps, form):
    space = bbfem.Space(
        shaped.bent(kind, degrees[0]), degrees[1], continuous=degrees[1] > 0 and not jumps
    )
    field = bbfem.Field(space, np.random.default_rng(0).normal(size=space.size))
    is_vtk = len(form) > 3
    path = tmp_path_factory.mktemp("own") / f"a.{'vtu' if is_vtk else form}"
    bbfem.save(path, field, name="ρ", **({"vtk": form} if is_vtk else {}))
    again = bbfem.read_result(path).field("ρ")
    assert np.abs(shaped.values(again) - shaped.values(field)).max() < 1e-11
    assert again.space.continuous == space.continuous


def test_lagrange_file_of_degree_6_keeps_its_accuracy():
    field = bbfem.Space(box(2, 2), 6).interpolate(wave)
    bbfem.save("a.vtu", field, vtk="lagrange")
    shutil.move("a.vtu", "no suffix")
    assert bbfem.read_result("no suffix").field().error(wave) == pytest.approx(field.error(wave))


@pytest.mark.parametrize("kind", ["mixed 2-D", "mixed 3-D", "triangle"])
def test_field_from_cells_goes_by_the_order_of_the_cells(kind):
    mesh = shaped.shaped(kind)
    values = np.arange(2.0 * len(mesh.cells)).reshape(-1, 2)
    assert np.array_equal(bbfem.Field.from_cells(mesh, values).control_points()[:, 0], values)
    with pytest.raises(DataError, match=f"{len(mesh.cells)}"):
        bbfem.Field.from_cells(mesh, values[1:])


def collection(*entries):
    """A `.pvd` of (time, part, mesh, name, formula), with a file for each."""
    lines = ""
    for k, (t, part, mesh, name, text) in enumerate(entries):
        bbfem.save(f"{k}.vtu", bbfem.Space(mesh, 2).interpolate(text), name=name)
        lines += f'<DataSet timestep="{t}" part="{part}" file="{k}.vtu"/>'
    with open("a.pvd", "w") as file:
        file.write(f'<VTKFile type="Collection"><Collection>{lines}</Collection></VTKFile>')
    return bbfem.read_result("a.pvd")


@pytest.mark.parametrize("part", [0, 1])
def test_files_of_one_time_may_have_different_fields(part):
    result = collection((0, 0, MESH, "u", "x^2"), (0, part, box(2, 3), "p", "x * y"))
    assert result.field("u").error("x^2") < 1e-14
    assert result.field("p").error("x * y") < 1e-14


def test_part_that_is_listed_again_replaces_the_earlier_one():
    result = collection((0, 0, MESH, "u", "1"), (0, 0, box(2, 3), "u", "2"))
    with pytest.warns(UserWarning, match="several steps of 'u' have one time"):
        assert result.field().error("2") < 1e-14


@pytest.mark.filterwarnings("ignore:.*several steps")
@pytest.mark.parametrize("suffix", WRITERS)
def test_last_step_of_a_restarted_run_is_the_one_written_last(suffix, tmp_path, monkeypatch):
    monkeypatch.setitem(globals(), "TIMES", [0.0, 0.5, 2.0, 0.5])
    WRITERS[suffix](path := tmp_path / f"run.{suffix}")
    assert bbfem.read_result(path).field("T").error("0.25 + x") < 1e-14


def test_rows_of_a_tensor_make_no_vector():
    meshio.Mesh(POINTS, CELLS, dict.fromkeys(["s_xx", "s_xy", "s_yx", "s_yy"], X)).write("a.vtu")
    assert len(bbfem.read_result("a.vtu").names) == 4


def test_exodus_variable_may_be_a_vector_as_meshio_writes_it():
    meshio.Mesh(POINTS, CELLS, {"u": POINTS}).write("a.e")
    assert bbfem.read_result("a.e").field().error("x, y") < 1e-14


def test_only_field_of_an_array_file_may_have_any_name():
    bbfem.save("a.npz", bbfem.Space(MESH, 1).interpolate("x"), name="region size")
    assert bbfem.read_result("a.npz").field().error("x") < 1e-14


def test_xdmf_may_have_one_name_at_the_points_and_on_the_cells():
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(POINTS, CELLS)
        writer.write_data(0, {"p": X}, {"p": [CENTRES[1]]})
    result = bbfem.read_result("a.xdmf")
    assert result.field("p").error("x") < 1e-14
    assert result.field("p (cells)")(CENTRES) == pytest.approx(CENTRES[1])


def test_pieces_of_an_xdmf_mesh_may_each_give_the_time(tmp_path):
    pieces = ""
    for shift in (0, 1):
        meshio.Mesh(POINTS + [shift, 0, 0], CELLS, {"u": X + shift}).write(
            "a.xdmf", data_format="XML"
        )
        piece = (tmp_path / "a.xdmf").read_text().split("<Domain>")[1].split("</Grid>")[0]
        pieces += f'{piece}<Time Value="3"/></Grid>'
    grid = f'<Grid GridType="Collection" CollectionType="Spatial">{pieces}</Grid>'
    (tmp_path / "a.xdmf").write_text(f"<Xdmf><Domain>{grid}</Domain></Xdmf>")
    assert bbfem.read_result("a.xdmf").field(time=3)([[0.5, 1.5], [0.5, 0.5]]) == pytest.approx(
        [0.5, 1.5]
    )


def test_steps_on_two_mixed_meshes_are_projected_onto_one_of_them(tmp_path):
    meshes = [shaped.shaped("mixed 3-D", seed=k) for k in (0, 1)]
    for k, mesh in enumerate(meshes):
        bbfem.save(f"{k}.vtu", bbfem.Space(mesh, 1).interpolate("x"))
    write_collection(tmp_path / "a.pvd", [0, 1])
    space = bbfem.Space(meshes[0], 1, continuous=False)
    assert space.project(bbfem.read_result("a.pvd").data(), t=0.3).error("x") < 1e-9
