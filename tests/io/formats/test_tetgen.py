"""TetGen's files, which are written out here."""

import numpy as np
import pytest

import bbfem

from samples import read


def test_second_order_tetrahedron_has_its_edges_in_tetgens_order(tmp_path):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    middles = corners[[[2, 3], [0, 3], [0, 1], [1, 2], [1, 3], [0, 2]]].mean(axis=1)
    middles[0] *= 1.2
    rows = [f"{k} {x} {y} {z}\n" for k, (x, y, z) in enumerate([*corners, *middles], 1)]
    (tmp_path / "a.1.node").write_text("10  3  0  0\n" + "".join(rows) + "# by hand\n")
    mesh = read(tmp_path, "a.1.ele", "1  10  1\n1  1 2 3 4 5 6 7 8 9 10  -3.0\n")
    assert mesh.control_points("vtk")[0, -1] == pytest.approx([0, 0.7, 0.7])
    assert np.array_equal(mesh.control_points("vtk")[0, 4:-1], middles[[2, 3, 5, 1, 4]])
    assert list(mesh.regions) == ["-3"]


def test_plane_mesh_of_triangle_is_refused_by_name(tmp_path):
    (tmp_path / "a.node").write_text("3 2 0 0\n1 0 0\n2 1 0\n3 0 1\n")
    with pytest.raises(bbfem.MeshError, match="of Triangle"):
        read(tmp_path, "a.ele", "1 3 0\n1 1 2 3\n")
