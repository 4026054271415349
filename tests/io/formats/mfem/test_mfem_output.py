"""MFEM loads the `.mesh` and `.gf` files that bbfem writes."""

import warnings

import numpy as np
import pytest

import bbfem
from bbfem.cli import main

import shaped
from helpers import FIXTURES, MESHES, box_arrays, polynomial
from mfem_helpers import RULES, Scalar, essential, mfem

FLAGS = [(1, 1, True), (1, 0, False)]


def loaded(folder, flags):
    mesh = mfem.Mesh(str(folder / "u.mesh"), *flags)
    u = mfem.GridFunction(mesh, str(folder / "u.gf"))
    u.kept = mesh
    return u


def save(folder, *things):
    for name in ("u.mesh", "u.gf"):
        bbfem.save(folder / name, *things)


def generic(kind, degree, **options):
    """A mesh that has no two edges of one length."""
    mesh = shaped.shaped(kind, **options)
    return mesh.mapped(lambda x: shaped.bend(x) + x[::-1] / 11, degree)


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize(("geometry", "degree"), [(1, 1), (2, 3), (4, 5)])
@pytest.mark.parametrize("kind", shaped.KINDS)
def test_mfem_finds_no_error_in_a_linear_function(kind, geometry, degree, continuous, tmp_path):
    mesh, p = generic(kind, geometry), polynomial(shaped.dim_of(kind), 1)
    field = bbfem.Space(mesh, degree, continuous=continuous).interpolate(p)
    save(tmp_path, field)
    for flags in FLAGS:
        u = loaded(tmp_path, flags)
        assert u.ComputeL2Error(Scalar(p), RULES) < 1e-12
        assert (
            u.kept.CheckElementOrientation(False) == u.kept.CheckBdrElementOrientation(False) == 0
        )
    again = bbfem.read_mesh(tmp_path / "u.mesh")
    assert bbfem.Space(again, degree).interpolate(p).integral() == pytest.approx(field.integral())
    assert {name: len(again.boundaries[name]) for name in mesh.boundaries} == {
        name: len(facets) for name, facets in mesh.boundaries.items()
    }
    assert np.array_equal(again.regions["west"], mesh.regions["west"])


@pytest.mark.parametrize("kind", shaped.KINDS[:-1])
@pytest.mark.filterwarnings("ignore:.*ties")
def test_periodic_mesh_is_loaded_where_it_was(kind, tmp_path):
    mesh, p = shaped.shaped(kind, 3, periodic=[0]), polynomial(shaped.dim_of(kind), 2)
    save(tmp_path, bbfem.Space(mesh, 2, continuous=False).interpolate(p))
    for flags in FLAGS[kind == "tetrahedron" :]:
        assert loaded(tmp_path, flags).ComputeL2Error(Scalar(p), RULES) < 1e-12


@pytest.mark.parametrize("kind", shaped.KINDS)
def test_essential_dofs_of_an_attribute_hold_the_dirichlet_values(kind, tmp_path):
    space = bbfem.Space(generic(kind, 2), 4)
    bc = space.dirichlet({"right": ("2 + x", 7)})
    save(tmp_path, space.interpolate((0, 0)), bc)
    u = loaded(tmp_path, FLAGS[0])
    assert u.kept.bdr_attribute_sets.GetAttributeSet("right").ToList() == [2]
    fixed = essential(u.FESpace(), 2)
    assert np.flatnonzero(u.GetDataArray()).tolist() == fixed
    assert np.array_equal(np.sort(u.GetDataArray()[fixed]), np.sort(bc.values))


@pytest.mark.parametrize(
    "name",
    [
        MESHES / "plate.msh",
        FIXTURES / "meshes" / "plate_groups.med",
        FIXTURES / "meshes" / "plate_orphan_node.msh",
    ],
)
def test_command_writes_a_pair_without_a_word_and_warns_of_a_lone_field(name, tmp_path, capsys):
    job = [
        "interpolate",
        str(name),
        "--degree",
        "3",
        "--initial",
        "1 + x - 2*y",
        "-o",
        str(tmp_path / "u.gf"),
    ]
    assert main(job) == 0
    assert "fits only the .mesh file that bbfem saves" in capsys.readouterr().err
    assert main([*job, "-o", str(tmp_path / "u.mesh")]) == 0
    assert capsys.readouterr().err == ""
    for flags in FLAGS:
        assert (
            loaded(tmp_path, flags).ComputeL2Error(Scalar(lambda x: 1 + x[0] - 2 * x[1]), RULES)
            < 1e-12
        )
    again = ["interpolate", str(tmp_path / "u.mesh"), "--degree", "1", "--initial", "0"]
    assert main([*again, "-o", str(tmp_path / "u.mesh")]) == 1
    assert "also an input" in capsys.readouterr().err


def test_field_on_cells_that_mfem_leaves_alone_fits_the_original(tmp_path):
    mfem.Mesh(str(MESHES / "plate.msh"), 1, 1).Print(str(tmp_path / "u.mesh"), 17)
    p = polynomial(2, 3)
    bbfem.save(
        tmp_path / "u.gf", bbfem.Space(bbfem.read_mesh(tmp_path / "u.mesh"), 3).interpolate(p)
    )
    assert loaded(tmp_path, FLAGS[0]).ComputeL2Error(Scalar(p), RULES) < 1e-12


def test_ties_get_a_warning_and_are_safe_without_refine(tmp_path):
    points, cells = box_arrays(3, 2)
    sheared = bbfem.Mesh(points @ [[1, 0, 0], [-1, 1, 0], [0, -1, 1]], cells)
    with pytest.warns(UserWarning, match="ties .* refine=0"):
        save(tmp_path, bbfem.Space(sheared, 3).interpolate("x"))
    assert loaded(tmp_path, (1, 0)).ComputeL2Error(Scalar(lambda x: x[0]), RULES) < 1e-12


def test_groups_keep_their_numbers_and_overlaps_are_told(tmp_path):
    plate = bbfem.read_mesh(MESHES / "plate.msh")
    save(tmp_path, bbfem.Space(plate, 1).interpolate(0))
    again = bbfem.read_mesh(tmp_path / "u.mesh")
    assert [len(again.boundaries[n]) for n in range(1, 5)] == [
        len(plate.boundaries[n]) for n in range(1, 5)
    ]

    groups = {
        1: plate.boundary_facets,
        9: plate.boundaries["hole"],
        'a "b" \\ é': plate.boundaries["hole"],
    }
    with warnings.catch_warnings(record=True, action="always") as caught:
        save(tmp_path, bbfem.Space(bbfem.Mesh(plate.points, plate.cells, groups), 1).interpolate(0))
    assert [
        "'1' overlaps others" in str(w.message) and "attributes 1 9" in str(w.message)
        for w in caught
    ] == [True]
    host = loaded(tmp_path, FLAGS[0]).kept
    assert host.bdr_attribute_sets.GetAttributeSet('a "b" \\ é').ToList() == [9]


@pytest.mark.parametrize("suffix", [".mesh", ".vtu"])
def test_mesh_alone_says_that_its_vertex_sets_are_not_saved(suffix, tmp_path):
    mesh = bbfem.Mesh([0, 1], [[0, 1]], vertex_sets={"pin": [0]})
    with pytest.warns(UserWarning, match="lacks pin"):
        bbfem.save(tmp_path / f"a{suffix}", mesh)
