"""The XML meshes of legacy DOLFIN."""

import bbfem

from samples import FOLDER, described


def test_dolfin_markers_become_groups():
    mesh = bbfem.read_mesh(FOLDER / "square_markers.xml")
    assert described(mesh)[1:] == (
        [[0, 1, 2], [3, 2, 0]],
        {"4": [[0, 1]], "5": [[2, 3]]},
        {"7": [1]},
    )
