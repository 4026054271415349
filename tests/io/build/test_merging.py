"""When points in the same place are joined, and what is said of it."""

import meshio
import numpy as np
import pytest

import bbfem
from bbfem.cli import main

from helpers import box
from samples import FOLDER

DIALECTS = FOLDER / "dialects"


def loose(mesh, noise=0.0):
    points = mesh.points[mesh.cells].reshape(-1, mesh.gdim)
    points = points + noise * np.random.default_rng(0).uniform(-1, 1, points.shape)
    kind = ("line", "triangle", "tetra")[mesh.dim - 1]
    cells = [(kind, np.arange(len(points)).reshape(mesh.cells.shape))]
    return meshio.Mesh(np.pad(points, ((0, 0), (0, 3 - mesh.gdim))), cells)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1e6, 0), (1, 1e4)])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_cells_that_share_no_point_are_joined_at_any_scale(dim, scale, shift):
    mesh = box(dim, 3)
    given = loose(mesh, 1e-13)
    given.points[:, :dim] = scale * given.points[:, :dim] + shift
    assert len(bbfem.read_mesh(given).boundary_facets) == len(mesh.boundary_facets)
    assert len(bbfem.read_mesh(given, merge=False).boundary_facets) == mesh.cells.size


def test_small_cells_survive_among_large_ones():
    x = np.array([0, 1e-10, 2e-10, 1e-5, 1])
    mesh = bbfem.Mesh(x, np.arange(4)[:, None] + [0, 1])
    assert bbfem.read_mesh(loose(mesh)).cells.tolist() == [[0, 1], [1, 3], [3, 5], [5, 7]]


def test_doubled_points_are_joined_only_on_request(capsys):
    path = DIALECTS / "panel_glued.msh"
    with pytest.warns(UserWarning, match="doubled points in 3 place.*--merge"):
        assert len(np.unique(bbfem.read_mesh(path).cells)) == 36
    assert len(np.unique(bbfem.read_mesh(path, merge=False).cells)) == 36
    joined = bbfem.read_mesh(path, merge=True)
    assert (len(np.unique(joined.cells)), len(joined.boundary_facets)) == (33, 20)
    assert main(["info", str(path), "--merge"]) == 0
    assert "merged: 3 points" in capsys.readouterr().out


def test_command_says_when_it_merged_and_can_be_told_not_to(capsys):
    main(["info", str(DIALECTS / "sheet_result.vtu")])
    assert "merged: 52 points" in capsys.readouterr().out
    main(["info", str(DIALECTS / "sheet_result.vtu"), "--no-merge"])
    assert "boundary facets: 72" in capsys.readouterr().out


def test_stl_is_joined_to_its_rounding(tmp_path):
    solid = box(3, 2)
    skin = loose(bbfem.Mesh(np.pi * solid.points, solid.boundary_facets), 1e-7)
    skin.write(tmp_path / "a.stl", binary=True)
    mesh = bbfem.read_mesh(tmp_path / "a.stl")
    assert (len(mesh.points), len(mesh.boundary_facets)) == (26, 0)


def test_source_of_initial_data_keeps_its_jumps(tmp_path):
    given = loose(box(2, 2))
    given.point_data["u"] = np.repeat(np.arange(8.0), 3)
    given.write(tmp_path / "a.vtu")
    field = bbfem.read_result(tmp_path / "a.vtu").field("u")
    assert field.control_points().tolist() == [[k] * 3 for k in range(8)]


def test_groups_follow_the_points_that_were_joined(tmp_path):
    given = loose(box(2, 2))
    left = np.flatnonzero(given.points[:, 0] == 0)
    given.point_sets = {"left": left, "last": [len(given.points) - 1]}
    mesh = bbfem.read_mesh(given)
    assert mesh.points[mesh.boundaries["left"], 0].tolist() == [[0, 0], [0, 0]]
    assert mesh.points[mesh.vertex_sets["last"]].tolist() == [given.points[-1, :2].tolist()]
