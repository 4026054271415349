"""Abaqus input files, which are written out here."""

import numpy as np
import pytest

import bbfem

from samples import HALVES, described, read

ASSEMBLY = """\
*Part, name=Plate
*Node
10, , 0.
20, 1.D0, 0.,
** a comment among the nodes
30, 1., 1.
40, 0., 1., 0., 0., 0., 1.
*Include, input=cells.inc
*Nset, nset=Set-1, generate
10, 20, 10
*Elset, elset=steel
5,
*End Part
*Assembly, name=Assembly
*Instance, name=Plate-1, part=Plate
2., 0., 0.
2., 0., 0., 2., 0., 1., 90.
*End Instance
*Node
10, 9., 9., 9.
*Nset, nset=handle
10, 20
*Nset, nset=Set-1, instance=Plate-1
30, 40
*Nset, nset="both, ends"
Plate-1.Set-1, SET-1
*Elset, elset=_Load_S2, internal, instance=Plate-1
5
*Surface, type=ELEMENT,
 name=Load
_Load_S2, S2
*End Assembly
"""


def test_abaqus_assembly_is_placed_and_its_sets_resolved(tmp_path):
    (tmp_path / "cells.inc").write_text("*Element, type=CPE3H\n5, 10, 20,\n30\n6, 10, 30, 40\n")
    mesh = read(tmp_path, "job.inp", ASSEMBLY)
    assert np.abs(mesh.points - [[2, 0], [2, 1], [1, 1], [1, 0]]).max() < 1e-15
    assert described(mesh)[1:] == (
        HALVES,
        {
            "Load": [[1, 2]],
            "Plate-1.Set-1": [[0, 1]],
            "Set-1": [[2, 3]],
            "both, ends": [[0, 1], [0, 3], [1, 2], [2, 3]],
        },
        {"steel": [0]},
    )


@pytest.mark.parametrize(
    ("cells", "more", "cause"),
    [
        ("*Element, type=C3D5\n5, 10, 20, 30, 40, 10\n", "", "pyramid"),
        ("*Element, type=CPS4R\n5, 10, 20, 30, 30\n", "", "collapsed"),
        ("*Element, type=U1\n5, 10, 20, 30\n", "", "U1"),
        ("*Element, type=CPS3\n5, 10, 20, 77\n", "", "missing"),
        ("*Element, type=CPS3\n5, 10, 20, 30\n", "*Instance, name=B, part=Plate\n", "ends inside"),
        ("*Element, type=CPS3\n5, 10, 20, 30\n*Elgen\n5, 2\n", "", "ELGEN"),
        ("*Include, input=cells.inc\n", "", "includes itself"),
        ("*Element, type=CPS3\n5, 10, 20, 30\n" * 2, "", "same number"),
    ],
)
def test_abaqus_models_that_would_be_misread_are_refused(cells, more, cause, tmp_path):
    (tmp_path / "cells.inc").write_text(cells)
    with pytest.raises(bbfem.MeshError, match=cause):
        read(tmp_path, "job.inp", ASSEMBLY + more)


def test_abaqus_system_may_turn_the_nodes(tmp_path):
    deck = "*System\n1,1,0, 1,5,0\n{}*Node\n1,0,0\n2,2,0\n3,0,1\n*Element, type=S3\n1,1,2,3\n"
    flat, upright = (read(tmp_path, "a.inp", deck.format(third)) for third in ("", "1,1,7\n"))
    assert flat.points.tolist() == [[1, 1], [1, 3], [0, 1]]
    assert upright.points.tolist() == [[1, 1, 0], [1, 3, 0], [1, 1, 1]]


NODES = "*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n"


@pytest.mark.parametrize(
    ("kind", "nodes", "edges"),
    [
        ("S4", "1,2,3,4", {"S3": [0, 1], "S4": [1, 2], "S5": [2, 3], "S6": [0, 3], "E3": [2, 3]}),
        ("M3D4R", "1,2,3,4", {"S3": [0, 1], "S6": [0, 3], "E1": [0, 1]}),
        ("S3", "1,2,3", {"S3": [0, 1], "S4": [1, 2], "S5": [0, 2]}),
        ("CPS4", "1,2,3,4", {"S1": [0, 1], "S3": [2, 3]}),
        ("B31", "1,2", {"S6": [0], "S4": [1], "END1": [0]}),
    ],
)
def test_sides_of_shells_and_beams_are_those_of_calculix(kind, nodes, edges, tmp_path):
    faces = ["SP", "SN"] if kind == "CPS4" else ["S1", "S2", "SPOS"]
    surfaces = "".join(f"*Surface, name={side}\n1, {side}\n" for side in [*edges, *faces])
    mesh = read(tmp_path, "a.inp", f"{NODES}*Element, type={kind}\n1,{nodes}\n{surfaces}")
    boundaries = {side: [edge] for side, edge in edges.items()}
    assert described(mesh)[2:] == (boundaries, {side: [0] for side in faces})
