"""Tecplot's text files, which are written out here."""

import pytest

import bbfem

from samples import HALVES, SQUARE, described, read, vertex_values

BLOCKS = """\
TITLE     = "ZONE of a plate"
VARIABLES = "X [m]"
"Y [m]"
"material"
"T"
DATASETAUXDATA Common.Gamma="1.4"
ZONE T="Plate, N=9"
 STRANDID=0, SOLUTIONTIME=0
 Nodes=4, Elements=2, ZONETYPE=FETriangle
 DATAPACKING=BLOCK
 VARLOCATION=([3]=CELLCENTERED)
 DT=(SINGLE SINGLE LONGINT DOUBLE )
 0.0E+00 2*1.0E+00 0.0E+00
 2*0, 2*1
# the material
 0 6
 1 2 3 4
 1 2 3
 1 3 4
"""
POINTS = """\
variables = x, y, T
zone n=4, e=2, f=fepoint, et=quadrilateral
0 0 1
1 0 2
1 1 3
0 1 4
1 2 3 3
1 3 4 4
"""


@pytest.mark.parametrize(("text", "regions"), [(BLOCKS, {"6": [1]}), (POINTS, {})])
@pytest.mark.parametrize("name", ["a.dat", "a.plt"])
def test_zone_is_read_by_blocks_or_by_points(name, text, regions, tmp_path):
    assert described(read(tmp_path, name, text)) == (SQUARE, HALVES, {}, regions)
    assert vertex_values(tmp_path / name, None)[1].tolist() == [1, 2, 3, 4]


def test_third_coordinate_may_have_a_unit(tmp_path):
    mesh = read(tmp_path, "a.dat", POINTS.replace("y, T", 'y, "Z (m)"'))
    assert mesh.points[:, 2].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BLOCKS.replace("FETriangle", "FEPolygon"), "polygon"),
        (BLOCKS.replace("FETriangle", "Ordered"), "structured"),
        (BLOCKS.replace("DATAPACKING=BLOCK", ""), "DATAPACKING"),
        (BLOCKS.replace("Y [m]", "R"), "X and Y"),
        (POINTS + POINTS.partition("\n")[2], "several zones"),
        (POINTS[:-3], "truncated"),
    ],
)
def test_what_is_not_understood_is_refused(text, cause, tmp_path):
    with pytest.raises(bbfem.MeshError, match=cause):
        read(tmp_path, "a.dat", text)
