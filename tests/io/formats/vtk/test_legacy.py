"""Legacy VTK files, which are written out here."""

import pytest

import bbfem

from samples import FOLDER, described, read


def test_vtk_cells_are_read_or_refused_by_name_but_never_dropped(tmp_path):
    text = (
        "# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 5 float\n"
        "0 0 0 1 0 0 1 1 0 0 1 0 2 0 0\nCELLS 2 {}\n{}\n3 1 4 2\nCELL_TYPES 2\n{}\n5\n"
    )
    for kind, cell, cells in [
        (6, "4 0 1 3 2", [[0, 1, 3], [1, 3, 2], [1, 4, 2]]),
        (7, "4 0 1 2 3", [[0, 1, 2, 3], [1, 4, 2, -1]]),
        (8, "4 0 1 3 2", [[0, 1, 2, 3], [1, 4, 2, -1]]),
    ]:
        assert read(tmp_path, "a.vtk", text.format(9, cell, kind)).cells.tolist() == cells
    for kind, name in [(7, "polygon"), (14, "pyramid"), (42, "polyhedron"), (99, "99")]:
        with pytest.raises(bbfem.MeshError, match=name):
            read(tmp_path, "a.vtk", text.format(10, "5 0 1 4 2 3", kind))


def test_vtk_array_that_cannot_be_read_is_left_out(tmp_path):
    text = (FOLDER / "dialects/sheet_uv.vtk").read_text()
    spoilt = "POINT_DATA 20\nSCALARS p float\nLOOKUP_TABLE default\n1.#QNAN 2\nCELL_DATA 31"
    with pytest.warns(UserWarning, match="left out the array 'p'"):
        mesh = read(tmp_path, "a.vtk", text.replace("CELL_DATA 31", spoilt))
    assert described(mesh) == described(bbfem.read_mesh(FOLDER / "dialects/sheet_uv.vtk"))
