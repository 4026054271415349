import os

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

import bbfem
from bbfem.io.formats.arrays import containers, schema

import shaped
from helpers import (
    FIXTURES,
    MESHES,
    ROOT,
    bernstein,
    box,
    in_cells,
    random_barycentric,
    true_error,
    wave,
)

SUFFIXES = pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
NAMES = ["entrée <1> & $x$", "_壁 ", "🜂", "7"]


def job(dim=2, degree=3, data=wave, **options):
    plain = box(dim, 2)
    boundaries = dict(zip(NAMES, plain.boundaries.values()))
    space = bbfem.Space(
        bbfem.Mesh(plain.points, plain.cells, boundaries, plain.regions), degree, **options
    )
    return space.interpolate(data), space.dirichlet({NAMES[0]: data}, t=0.25)


@SUFFIXES
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dim": 1, "degree": 1},
        {"dim": 3, "data": (wave, "x")},
        {"data": (wave,)},
        {"degree": 0, "continuous": False},
        {"degree": 4, "lattice": "equispaced", "continuous": False},
        {"lattice": lambda d, n: (a := bbfem.poly.multi_indices(d, n) ** 2.0) / a.sum(1)[:, None]},
    ],
)
def test_load_restores_every_bit(options, suffix, tmp_path):
    field, bc = job(**options)
    bbfem.save(tmp_path / f"a{suffix}", field, bc, order="basix")
    saved = bbfem.load(tmp_path / f"a{suffix}")
    ours, theirs = field.space, saved.field.space
    assert saved.dirichlet.space is theirs
    assert saved.dirichlet.t == 0.25
    assert list(theirs.mesh.boundaries) == list(ours.mesh.boundaries)
    for a, b in [
        (field.coefficients, saved.field.coefficients),
        (bc.dofs, saved.dirichlet.dofs),
        (bc.control_points(), saved.dirichlet.control_points()),
        (ours.nodes, theirs.nodes),
        (ours.mesh.cells, theirs.mesh.cells),
        *zip(ours.mesh.boundaries.values(), theirs.mesh.boundaries.values()),
        *zip(ours.mesh.regions.values(), theirs.mesh.regions.values()),
    ]:
        assert (a.shape, a.dtype, a.tobytes()) == (b.shape, b.dtype, b.tobytes())
    with pytest.raises(bbfem.DataError, match="saved condition"):
        saved.dirichlet.at(1)


@SUFFIXES
def test_either_part_may_be_saved_alone(suffix, tmp_path):
    space, path = bbfem.Space(bbfem.Mesh([0, 1], [[0, 1]]), 1), tmp_path / f"a{suffix.upper()}"
    bbfem.save(path, space.interpolate("x"))
    assert (bbfem.load(path).field.coefficients.tolist(), bbfem.load(path).dirichlet) == (
        [0, 1],
        None,
    )
    bbfem.save(path, dirichlet=space.dirichlet({"x == 1": 3}))
    assert (bbfem.load(path).field, bbfem.load(path).dirichlet.values.tolist()) == (None, [3])
    assert list(tmp_path.iterdir()) == [path]


@SUFFIXES
def test_arrays_serve_a_solver_that_has_no_bbfem(suffix, tmp_path):
    field, bc = job(3, 4, "x^4 - y*z")
    path = tmp_path / f"a{suffix}"
    bbfem.save(path, field, bc, order="mfem")
    if suffix == ".mat":
        a = loadmat(path, squeeze_me=True)
    else:
        with np.load(path, allow_pickle=False) if suffix == ".npz" else h5py.File(path) as file:
            a = {name: np.array(file[name]) for name in file}
    assert (a["format_version"], a["degree"]) == (1, 4)
    assert [n.decode() if isinstance(n, bytes) else n for n in a["boundary_names"]] == NAMES
    points = random_barycentric(3)
    x, y, z = in_cells(bbfem.Mesh(a["points"], a["cells"]), points)
    values = a["control_points"] @ bernstein(a["indices"], points).T
    assert np.abs(values.ravel() - (x**4 - y * z)).max() < 1e-14
    u = np.zeros(a["cell_dofs"].max() + 1)
    u[a["dirichlet_dofs"]] = a["dirichlet_values"]
    touched = a["cell_dofs"][a["dirichlet_cells"]]
    assert np.array_equal(u[touched], a["dirichlet_control_points"])
    assert np.array_equal(np.isin(touched, a["dirichlet_dofs"]), a["dirichlet_mask"])


@SUFFIXES
def test_files_of_format_version_1_keep_opening(suffix):
    saved = bbfem.load(FIXTURES / "results" / f"version_1{suffix}")
    assert true_error(saved.field, lambda x: [x[0] ** 3, x[0] * x[1]]) < 1e-14
    mesh, nodes = saved.field.space.mesh, saved.field.space.nodes
    assert (mesh.boundaries.numbers[11], list(mesh.regions)) == ("entrée", ["domain"])
    assert np.array_equal(saved.dirichlet.dofs, 2 * np.flatnonzero(nodes[:, 0] == 0))
    assert set(saved.dirichlet.values) == {1.5}


@SUFFIXES
@pytest.mark.parametrize("periodic", [(), (0,)])
@pytest.mark.parametrize("kind", shaped.KINDS)
def test_version_2_restores_every_bit(kind, periodic, suffix, tmp_path):
    periodic = periodic if kind not in ("interval", "mixed 3-D") else ()
    mesh = shaped.shaped(kind, 3, periodic=periodic) if periodic else shaped.bent(kind, 3)
    space = bbfem.Space(mesh, 4, lattice="equispaced" if periodic else "concentric")
    field, bc = space.interpolate("y, 1"), space.dirichlet("y, free")
    bbfem.save(tmp_path / f"a{suffix}", field, bc, order="vtk")
    saved = bbfem.load(tmp_path / f"a{suffix}")
    theirs = saved.field.space
    assert repr(theirs.mesh) == repr(mesh)
    for a, b in [
        (field.coefficients, saved.field.coefficients),
        (bc.control_points(), saved.dirichlet.control_points()),
        (space.nodes, theirs.nodes),
        (mesh.control_points(), theirs.mesh.control_points()),
        (mesh.boundaries["left"], theirs.mesh.boundaries["left"]),
    ]:
        assert (a.shape, a.tobytes()) == (b.shape, b.tobytes())


def test_arrays_of_version_2_serve_a_solver_that_has_no_bbfem(tmp_path):
    space = bbfem.Space(shaped.bent("mixed 3-D", 2), 4)
    bbfem.save(
        tmp_path / "a.npz", space.interpolate("x*y - z"), space.dirichlet({"left": 1}), order="mfem"
    )
    a = dict(np.load(tmp_path / "a.npz"))
    assert (a["format_version"], a["geometry_degree"]) == (2, 2)
    for s, shape in enumerate(a["shape_names"]):
        points, cells = shaped.reference_points(shape), a["cell_shapes"] == s

        def values(name, prefix, s=s, points=points, cells=cells):
            rows = slice(*a[f"{prefix}index_offsets"][s : s + 2])
            table = bernstein(a[f"{prefix}indices"][rows, : points.shape[1]], points)
            return np.einsum("pb,cb...->...cp", table, a[name][cells, : table.shape[1]])

        x, y, z = values("geometry", "geometry_")
        assert np.abs(values("control_points", "") - (x * y - z)).max() < 1e-14
    for cell, entry in a["dirichlet_sides"]:
        indices = a["indices"][slice(*a["index_offsets"][a["cell_shapes"][cell] :][:2])]
        assert set(a["cell_dofs"][cell, np.flatnonzero(indices[:, entry] == 0)]) <= set(
            a["dirichlet_dofs"]
        )


@SUFFIXES
def test_files_of_format_version_2_keep_opening(suffix):
    saved = bbfem.load(FIXTURES / "results" / f"version_2{suffix}")
    mesh = saved.field.space.mesh
    assert (list(mesh.shapes), mesh.degree, len(mesh.boundary_facets)) == (
        ["triangle", "quadrilateral"],
        2,
        6,
    )
    assert shaped.error(saved.field, lambda x: [x[1], 2 + 0 * x[1]]) < 1e-14
    assert saved.field.integral() == pytest.approx([9 / 8, 3])
    assert (len(saved.dirichlet.dofs), set(saved.dirichlet.values)) == (9, {1.5})


@SUFFIXES
def test_files_of_format_version_3_keep_opening(suffix):
    saved = bbfem.load(FIXTURES / "results" / f"version_3{suffix}")
    assert saved.field.error("1j * x, 1j * y") < 1e-14
    C, g = saved.dirichlet.constraints  # u·n = i t / √2 on the slanting side, at t = 1
    assert C @ saved.field.coefficients.ravel() == pytest.approx(g) and len(g) == 3
    assert saved.constraint_history[1] == pytest.approx(2 * g)
    assert saved.dirichlet.dofs.tolist() == [0, 4, 8]


@SUFFIXES
def test_damage_is_refused_or_harmless(suffix, tmp_path):
    original, path = FIXTURES / "results" / f"version_1{suffix}", tmp_path / f"a{suffix}"
    whole, wanted = original.read_bytes(), bbfem.load(original)

    @given(st.randoms(use_true_random=False), st.booleans())
    def damage(random, cut):
        at = int(random.random() * len(whole))
        path.write_bytes(whole[:at] + (b"" if cut else bytes([whole[at] ^ 16]) + whole[at + 1 :]))
        try:
            saved = bbfem.load(path)
        except bbfem.DataError as error:
            assert "damaged" in str(error) or "newer" in str(error)
        else:
            assert not cut
            assert np.array_equal(saved.field.control_points(), wanted.field.control_points())
            assert np.array_equal(
                saved.dirichlet.control_points(), wanted.dirichlet.control_points()
            )

    damage()


@SUFFIXES
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": np.array(4)}, "version 4 is newer.*upgrade"),
        ({"control_points": None}, "damaged"),
        ({"degree": np.array(2)}, "checksum"),
        ({"format_version": None}, "not saved by bbfem"),
    ],
)
def test_newer_or_edited_file_is_refused(change, cause, suffix, tmp_path):
    arrays = containers.read_npz(FIXTURES / "results" / "version_1.npz") | change
    containers.WRITERS[suffix](
        tmp_path / f"a{suffix}", {k: a for k, a in arrays.items() if a is not None}
    )
    with pytest.raises(bbfem.DataError, match=cause):
        bbfem.load(tmp_path / f"a{suffix}")


def test_every_array_is_specified_in_the_docs():
    page = (ROOT / "docs" / "files.md").read_text("utf-8")
    assert [
        name
        for name in [*schema.ARRAYS, *schema.FURTHER, *schema.CHECKSUMS]
        if f"`{name}`" not in page
    ] == []


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".vtu", ".png"])
def test_write_that_fails_half_way_leaves_the_old_file(suffix, tmp_path):
    resource = pytest.importorskip("resource")
    field = bbfem.Space(bbfem.read_mesh(MESHES / "plate.msh"), 4).interpolate("sin(5*x*y)")
    path = tmp_path / f"a{suffix}"
    bbfem.save(path, field)
    path.write_text("precious")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))  # as if the disk were full
    try:
        with pytest.raises(bbfem.DataError, match="cannot write"):
            bbfem.save(path, field)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (path.read_text(), os.listdir(tmp_path)) == ("precious", [path.name])


def test_what_cannot_be_saved_is_refused(tmp_path):
    field, bc = job()
    for name, things, cause in [
        ("a.txt", [field], "unknown suffix '.txt'"),
        ("absent/a.npz", [field], "does not exist"),
        ("a.npz", [], "nothing to save"),
        ("a.npz", [job(degree=2)[0], bc], "different spaces"),
        ("a.npz", [job(data=(0, 0))[0], bc], "components"),
    ]:
        with pytest.raises(bbfem.DataError, match=cause):
            bbfem.save(tmp_path / name, *things)
    assert os.listdir(tmp_path) == []
