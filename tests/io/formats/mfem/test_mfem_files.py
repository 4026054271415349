"""Files that MFEM writes here, compared with what MFEM itself makes of them."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bbfem
from bbfem.cli import main

import shaped
from helpers import MESHES, polynomial
from mfem_helpers import KINDS, Scalar, cartesian, images, mfem, positive, with_nodes

COLLECTIONS = [
    "H1_{}D_P3",
    "H1_{}D_P5",
    "H1@U_{}D_P4",
    "H1Pos_{}D_P3",
    "L2_{}D_P2",
    "L2_T1_{}D_P4",
    "L2_T2_{}D_P2",
    "L2_T4_{}D_P3",
]


def distance(ours, theirs):
    wanted = [
        images(theirs, int(cell), shaped.cartesian(shape, shaped.reference_points(shape, 3)))
        for shape, cells in ours.shapes.items()
        for cell in cells
    ]
    return np.abs(shaped.places(ours, 3).T - np.concatenate(wanted)).max()


@pytest.mark.parametrize("name", [*COLLECTIONS, "Linear", "Quadratic", "Cubic"])
@pytest.mark.parametrize("kind", KINDS)
def test_geometry_is_mfems_in_every_collection(kind, name, tmp_path):
    host = cartesian(kind)
    collection = mfem.FiniteElementCollection.New(name.format(host.Dimension()))
    with_nodes(host, collection, len(name) % 2).Print(str(tmp_path / "a.mesh"), 17)
    mesh = bbfem.read_mesh(tmp_path / "a.mesh")
    assert mesh.degree == collection.GetOrder()
    assert distance(mesh, host) < 1e-12
    assert sum(map(len, mesh.boundaries.values())) == len(mesh.boundary_facets) == host.GetNBE()
    assert bbfem.read_mesh(tmp_path / "a.mesh", curved=False).degree == 1


@pytest.mark.parametrize("discontinuous", [False, True])
def test_straight_cells_with_nodes_have_degree_1(discontinuous, tmp_path):
    host = mfem.Mesh(str(MESHES / "lshape.msh"), 1, 1)
    host.SetCurvature(3, discontinuous)
    host.Print(str(tmp_path / "a.mesh"), 8)
    mesh = bbfem.read_mesh(tmp_path / "a.mesh")
    assert (mesh.degree, list(mesh.regions)) == (1, ["4", "5", "lower", "upper"])
    assert distance(mesh, host) < 1e-7


@pytest.mark.parametrize("kind", KINDS)
def test_periodic_mesh_has_mfems_dofs(kind, tmp_path):
    plain = cartesian(kind, 3)
    shifts = [mfem.Vector(row) for row in np.eye(plain.Dimension())[:2]]
    host = mfem.Mesh.MakePeriodic(plain, plain.CreatePeriodicVertexMapping(shifts))
    host.Print(str(tmp_path / "a.mesh"), 8)
    mesh = bbfem.read_mesh(tmp_path / "a.mesh")
    assert bbfem.Space(mesh, 3).size == positive(host, 3)[0].GetNDofs()
    assert distance(mesh, host) < 1e-7


@pytest.mark.parametrize(
    "counts",
    [(3, 2, 2), (1, 1, 1), (5, 7, 6), (4, 4, 9), (13, 3, 5), (2, 9, 1), (8, 8, 8), (6, 5, 5)],
)
@pytest.mark.parametrize("kind", ["segment", "tri", "quad", "tet", "hex", "wedge"])
def test_inline_box_has_mfems_cells_and_attributes(kind, counts, tmp_path):
    lines = [f"n{axis} = {n}\ns{axis} = {1 + n / 4}\n" for axis, n in zip("xyz", counts)]
    (tmp_path / "a.mesh").write_text(f"MFEM INLINE mesh v1.0\n\ntype = {kind}\n{''.join(lines)}")
    mfem.Mesh(str(tmp_path / "a.mesh"), 1, 0, False).Print(str(tmp_path / "b.mesh"), 17)
    ours, theirs = (bbfem.read_mesh(tmp_path / name) for name in ("a.mesh", "b.mesh"))
    assert np.array_equal(ours.cells, theirs.cells)
    assert np.abs(ours.points - theirs.points).max() < 1e-14
    for name, facets in theirs.boundaries.items():
        assert sorted(np.sort(ours.boundaries[name]).tolist()) == sorted(np.sort(facets).tolist())


SQUARE = """\
MFEM mesh v1.3
# a comment
dimension 2
elements 2
7 3 0 1 2 3   8 2 1 4 2
attribute_sets 1
"both \\"é\\" # " 2 7 8
boundary 1
5 1 0 1
bdr_attribute_sets 1
"floor" 1 5
vertices 5 2
0 0 1 0 1 1 0 1 2 0
mfem_mesh_end
"""


def test_sets_are_groups_and_lines_do_not_matter(tmp_path):
    (tmp_path / "a").write_text(SQUARE, "utf-16")
    mesh = bbfem.read_mesh(tmp_path / "a")
    assert mesh.cells.tolist() == [[0, 1, 2, 3], [1, 4, 2, -1]]
    assert {name: a.tolist() for name, a in mesh.regions.items()} == {
        "7": [0],
        "8": [1],
        'both "é" # ': [0, 1],
    }
    assert mesh.boundaries["floor"].tolist() == mesh.boundaries[5].tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("MFEM mesh v1.3", "MFEM NURBS mesh v1.0", "NURBS.*SetCurvature"),
        ("MFEM mesh v1.3", "MFEM NC mesh v1.0", "hanging nodes"),
        ("vertices 5", "vertex_parents\n1\n4 0 1\nvertices 5", "hanging nodes"),
        ("mfem_mesh_end", "mfem_serial_mesh_end\ncommunication_groups", "parallel.*PrintAsSerial"),
        ("8 2 1 4 2", "8 7 0 1 2 3 4", "pyramids"),
        ("v1.3", "v1.9", "1.0 to 1.3"),
        ("mfem_mesh_end", "", "truncated"),
        ("elements 2", "elements 3", "claims"),
        ("1 4 2", "1 9 2", "missing"),
        (" 2 0\n", " 2,5 0\n", "comma"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(old, new, cause, tmp_path):
    (tmp_path / "a.mesh").write_text(SQUARE.replace(old, new), "utf-8")
    with pytest.raises(bbfem.MeshError, match=cause):
        bbfem.read_mesh(tmp_path / "a.mesh")


def converted(folder, *more):
    words = ["interpolate", folder / "a.mesh", "--degree", 4, "--initial-from", folder / "a.gf"]
    return main([*map(str, words), "-o", str(folder / "a.npz"), *more])


@pytest.mark.parametrize("name", ["H1_{}D_P4", "H1Pos_{}D_P3", "L2_{}D_P4", "L2_T2_{}D_P3"])
@pytest.mark.parametrize("kind", KINDS)
def test_grid_function_is_initial_data(kind, name, tmp_path, capsys):
    host = cartesian(kind)
    collection, p = (
        mfem.FiniteElementCollection.New(name.format(host.Dimension())),
        polynomial(host.Dimension(), 3),
    )
    fes, (_, nodal) = mfem.FiniteElementSpace(host, collection), positive(host, 3, basis=1)
    u = mfem.GridFunction(fes)
    nodal.ProjectCoefficient(Scalar(p))
    u.ProjectGridFunction(nodal)
    host.Print(str(tmp_path / "a.mesh"), 17), u.Save(str(tmp_path / "a.gf"), 17)
    assert (converted(tmp_path), capsys.readouterr().err) == (0, "")
    assert bbfem.load(tmp_path / "a.npz").field.error(p) < 1e-12


@pytest.mark.parametrize("refine", [0, 1])
@pytest.mark.parametrize("family", [mfem.H1_FECollection, mfem.L2_FECollection])
def test_grid_function_fits_whether_or_not_its_program_let_mfem_turn_the_cells(
    family, refine, tmp_path, capsys
):
    mfem.Mesh(str(MESHES / "plate.msh"), 1, 0).Print(str(tmp_path / "a.mesh"), 17)
    _, u = positive(mfem.Mesh(str(tmp_path / "a.mesh"), 1, refine), 3, family=family, basis=1)
    u.ProjectCoefficient(Scalar(polynomial(2, 3)))
    u.Save(str(tmp_path / "a.gf"), 17)
    assert converted(tmp_path) == 0
    assert ("taken as turned" in capsys.readouterr().err) == bool(refine)
    assert bbfem.load(tmp_path / "a.npz").field.error(polynomial(2, 3)) < 1e-12


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["a.mesh", "a.gf"])
def test_cut_or_damaged_file_gives_a_result_or_one_message(name, tmp_path, capfd):
    field = bbfem.Space(shaped.bent("mixed 2-D", 2), 2).interpolate("x, y")
    bbfem.save(tmp_path / "a.mesh", field), bbfem.save(tmp_path / "a.gf", field)
    whole = (tmp_path / name).read_bytes()
    junk = st.sampled_from([b"", b"0", b"-1", b"\n", b" ", b"9" * 12, b"nan", b"\xff\x7f", b'"'])

    @settings(max_examples=80)
    @given(st.randoms(use_true_random=False), junk, st.sampled_from([0, 1, 2, 40, len(whole)]))
    def damage(random, inserted, removed):
        at = int(random.random() * (len(whole) - 30))
        (tmp_path / name).write_bytes(whole[:at] + inserted + whole[at + removed :])
        status, message = converted(tmp_path), capfd.readouterr().err
        assert status == 1 or removed < len(whole)
        assert status == 0 or re.search(r"bbfem: error: .*a\.(mesh|gf): ", message)

    damage()


@pytest.mark.parametrize("kind", shaped.KINDS)
def test_file_without_boundary_elements_gets_them_as_in_mfem(kind, tmp_path):
    mesh, path = shaped.shaped(kind), tmp_path / "a.mesh"
    bbfem.save(path, mesh)
    path.write_text(re.sub(r"\nboundary\n[\d\s]*", "\nboundary\n0\n", path.read_text()))
    host, again = mfem.Mesh(str(path)), bbfem.read_mesh(path)
    host.FinalizeTopology()  # which loading does by itself only for some shapes
    host.SetAttributes()
    assert list(again.boundaries.numbers) == host.bdr_attributes.ToList()
    assert len(again.boundaries["1"]) == host.GetNBE()
