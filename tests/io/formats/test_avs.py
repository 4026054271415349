"""AVS-UCD files, which are written out here."""

import pytest

import bbfem

from samples import HALVES, SQUARE, described, read, vertex_values

PLATE = """\
# a plate
4 4 3 1 0
010 0. 0. 0.
020 1.D0 0. 0.
030 1. 1. 0.

040 0. 1. 0.
1 0 tri 10 20 30
2 7 line 10 20
3 2 TRI 10 30 40
4 0 line 30 40
2 1 2
T, K
flow rate, m/s
40 4. 0. 8.
10 1. 0. 5.
20 2. 0. 6.
30 3. 0. 7.
1 1
quality, none
1 .5
2 .5
3 .5
4 .5
"""


@pytest.mark.parametrize("name", ["a.inp", "a.ucd", "a.avs", "a.txt"])
def test_materials_are_groups_under_any_suffix(name, tmp_path):
    assert described(read(tmp_path, name, PLATE)) == (SQUARE, HALVES, {"7": [[0, 1]]}, {"2": [1]})
    assert vertex_values(tmp_path / name, "T")[1].tolist() == [1, 2, 3, 4]
    assert vertex_values(tmp_path / name, "flow_rate")[1][:, 1].tolist() == [5, 6, 7, 8]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLATE.replace("TRI", "pyr"), "pyr .pyramid"),
        (PLATE.replace("TRI", "tri2"), "tri2 .not known"),
        (PLATE.replace("10 30 40", "10 30"), "triangle has 2 nodes"),
        (PLATE.partition("4 0 line")[0], "truncated"),
    ],
)
def test_what_is_not_understood_is_refused(text, cause, tmp_path):
    with pytest.raises(bbfem.MeshError, match=cause):
        read(tmp_path, "a.inp", text)
