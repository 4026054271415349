"""What becomes of node sets, vertex tags and cell arrays."""

import meshio
import numpy as np
import pytest

import bbfem
from bbfem.cli import main

from samples import FOLDER

# Nine points in rows of three, and four quadrilaterals.
POINTS = [[x, y] for y in range(3) for x in range(3)]
CELLS = [("quad", np.array([[0, 1, 4, 3]]) + [[0], [1], [3], [4]])]


def listed(groups):
    return {name: sorted(np.sort(rows).tolist()) for name, rows in groups.items()}


def test_node_set_is_boundary_facets_or_else_inner_ones_and_the_rest_is_vertices():
    sets = {"side": [0, 3, 6, 4], "fault": [1, 4, 7], "pins": [0, 8]}
    mesh = bbfem.read_mesh(meshio.Mesh(POINTS, CELLS, point_sets=sets))
    assert listed(mesh.boundaries) == {"side": [[0, 3], [3, 6]], "fault": [[1, 4], [4, 7]]}
    assert listed(mesh.vertex_sets) == {"side": [4], "pins": [0, 8]}


@pytest.mark.parametrize("name", ["node_groups", "medit:ref"])
def test_vertex_tags_are_boundaries_only_if_the_file_has_none(name, tmp_path):
    marks = {name: np.array([1, 1, 1, 0, 0, 0, 0, 0, 2])}
    path = tmp_path / ("a.mesh" if "medit" in name else "a.vtk")
    meshio.Mesh(np.array(POINTS, float), CELLS, marks, {"mat_id": [[5] * 4]}).write(path)
    mesh = bbfem.read_mesh(path)
    assert (listed(mesh.boundaries), listed(mesh.vertex_sets)) == (
        {"1": [[0, 1], [1, 2]]},
        {"2": [8]},
    )
    cells = [*CELLS, ("line", [[6, 7]])]
    meshio.Mesh(np.array(POINTS, float), cells, marks, {"mat_id": [[5] * 4, [3]]}).write(path)
    mesh = bbfem.read_mesh(path)
    assert listed(mesh.boundaries) == {"3": [[6, 7]]}
    assert listed(mesh.vertex_sets) == {"1": [0, 1, 2], "2": [8]}


def test_tags_name_the_array_where_it_is_not_clear(capsys):
    data = {"zone": [[1, 1, -2, 0]], "level": [[3, 3, 3, 4]], "heat": [[0.5, 1, 1, 1]]}
    given = meshio.Mesh(POINTS, CELLS, cell_data=data)
    with pytest.warns(UserWarning, match="'zone', 'level', so none .* --tags"):
        assert not bbfem.read_mesh(given).regions
    assert listed(bbfem.read_mesh(given, tags="zone").regions) == {"-2": [2], "1": [0, 1]}
    with pytest.raises(bbfem.MeshError, match="did you mean 'zone'.*it has: zone, level, heat"):
        bbfem.read_mesh(given, tags="zones")
    with pytest.raises(bbfem.MeshError, match="not one whole number"):
        bbfem.read_mesh(given, tags="heat")
    assert (
        main(["info", str(FOLDER / "dialects/sheet_two_integers.vtu"), "--tags=boundary_id"]) == 0
    )
    assert "  1: 3 facets\n  2: 4 facets" in capsys.readouterr().out


def test_group_of_points_outside_the_cells_is_reported(capsys):
    main(["info", str(FOLDER / "plate_orphan_node.msh")])
    assert "left out: the group 'centre'" in capsys.readouterr().out


def test_empty_group_is_not_taken_for_a_partition(tmp_path):
    text = (FOLDER / "square_41.msh").read_text()
    text = text.replace("$PhysicalNames\n5\n", '$PhysicalNames\n6\n1 99 "spare"\n')
    (tmp_path / "a.msh").write_text(text)
    with pytest.warns(UserWarning, match="spare, but no element") as caught:
        bbfem.read_mesh(tmp_path / "a.msh")
    assert "hold one partition" not in str(caught[0].message)


def test_labels_of_cells_are_not_taken_for_tags():
    cells = [("line", np.arange(200)[:, None] + [0, 1])]
    data = {"label": [np.arange(200) + 1], "zone": [np.arange(200) // 150]}
    mesh = bbfem.read_mesh(meshio.Mesh(np.arange(201.0)[:, None], cells, cell_data=data))
    assert listed(mesh.regions) == {"1": list(range(150, 200))}
