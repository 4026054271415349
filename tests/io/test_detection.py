"""Files in formats that are not read."""

import pytest

import bbfem

from samples import read


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.mesh", "// a box\nmesh = {\n  dimension = 2\n}\n", "PyLith"),
        ("a.mesh", " ISM-V2\n 4 4 1 3\n", "HOHQMesh"),
        ("a.mesh", "3\n0 0 0\n1 0 0\n0 1 0\n", "Netgen's neutral"),
        ("a.mesh", "grid of my own\n", "neither Medit's"),
        ("a.vti", '<VTKFile type="ImageData"></VTKFile>', "ImageData"),
        ("a.ugrid", "some words\n", "cause is not known"),
        ("a.avs", "some words\n", "five counts"),
        ("a.inp", "# steps\n1\ndata\nstep1\n3 1\n", "AVS-UCD of several steps"),
        ("a.plt", "#!TDV112\1\0\0\0", "binary Tecplot"),
        ("a.dat", "x y\n0 1\n", "not a Tecplot"),
    ],
)
def test_sound_file_of_another_format_is_not_called_damaged(name, text, cause, tmp_path):
    with pytest.raises(bbfem.MeshError, match=cause) as caught:
        read(tmp_path, name, text)
    assert not {"damaged", "truncated"} & set(str(caught.value).replace(":", " ").split())
