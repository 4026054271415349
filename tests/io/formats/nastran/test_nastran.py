"""Nastran decks, which are written out here."""

import numpy as np
import pytest

import bbfem

from samples import HALVES, SQUARE, described, read

BULK = """\
SOL 101
CEND
BEGIN BULK
$ small, large, free and tabbed fields
GRID           1              0.      0.
GRID*                  2                           10.-1             0.0*G2
*G2                  0.0
grid,3,,1.,1.D0,0.
GRID\t4\t\t0.\t+1.\t0.
CTRIA3         1       7       1       2       3    30.0     0.1
CTRIA3*                2               8               1               3
*                      4
CBAR,3,5,1,2,0.,0.,1.
ENDDATA
"""


def test_nastran_fields_of_every_width_are_read(tmp_path):
    mesh = read(tmp_path, "deck.dat", BULK)
    assert described(mesh) == (SQUARE, HALVES, {"5": [[0, 1]]}, {"7": [0], "8": [1]})
    with pytest.raises(bbfem.MeshError, match="coordinate system 4"):
        read(tmp_path, "deck.bdf", BULK.replace("grid,3,,", "grid,3,4,"))
    with pytest.raises(bbfem.MeshError, match="CPYRAM .pyramid"):
        read(tmp_path, "deck.bdf", BULK.replace("CBAR,3,5,1,2", "CPYRAM,3,5,1,2,3,4"))


@pytest.mark.parametrize(
    "card",
    [
        "CTETRA,1,1,1,2,3,4,5,6,7,8,9,10",
        "CTETRA,1,1,1,2,3,4,5,6,+A\n+A,7,8,9,10",
        "CTETRA,1,1,1,2,3,4,5,6,\n,7,8,9,10",
        "CTETRA         1       1       1       2       3       4       5       6\n"
        "               7       8       9      10",
    ],
)
def test_nastran_cards_may_continue(card, tmp_path):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    middles = corners[[[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]].mean(axis=1)
    middles[-1] *= 1.2
    grids = [f"GRID,{k},,{x},{y},{z}\n" for k, (x, y, z) in enumerate([*corners, *middles], 1)]
    mesh = read(tmp_path, "deck.bdf", f"{''.join(grids)}{card}\nENDDATA")
    assert mesh.control_points("vtk")[0, -1] == pytest.approx([0, 0.7, 0.7])
    assert mesh.cells.tolist() == [[0, 1, 2, 3]]


def test_nastran_systems_may_be_cylindrical_spherical_and_nested(tmp_path):
    deck = (
        "CORD2R,1,,1.,0.,0.,1.,0.,1.\n,1.,1.,0.\nCORD2C,2,1,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n"
        "CORD2S,3,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\nGRDSET,,2\n"
        "GRID,1,,2.,90.,0.\nGRID,2,3,2.,90.,90.\nGRID,3,0,5.,5.,0.\nCTRIA3,1,1,1,2,3\n"
    )
    assert np.abs(read(tmp_path, "a.bdf", deck).points - [[-1, 0], [0, 2], [5, 5]]).max() < 1e-14


def test_blank_nastran_node_is_the_middle_of_its_edge(tmp_path):
    grids = "GRID,1,,0.,0.\nGRID,2,,2.,0.\nGRID,3,,0.,2.\nGRID,4,,1.25,1.25\n"
    mesh = read(tmp_path, "a.bdf", grids + "CTRIA6,1,1,1,2,3,,4\n")
    assert mesh.control_points("vtk")[0, 3:].tolist() == [[1, 0], [1.5, 1.5], [0, 1]]


STRIP = "GRID,1,,0.,0.,0.\n{}GRID,11,,0.,1.,0.\n{}CQUAD4,1,7,1,2,12,11\n{}"


@pytest.mark.parametrize(
    ("grids", "cells"),
    [
        ("=,*1,=,*.5,==\n" * 3, "=,*1,=,*1,*1,*1,*1\n" * 2),
        ("=,*(1),,*(5.-1),=,=\n=(2)\n", "CQUAD4,*1,=,*1,*1,*1,*1\n=1\n"),
        (
            "=       *1      =       *.5     ==\n=2\n",
            "=(2),*1,7,*1,*1,*1,*1\nSPC,1,1,3\n=,=,*1,%\n",
        ),
    ],
)
def test_replications_are_written_out(grids, cells, tmp_path):
    points = [[x / 2, y] for y in (0, 1) for x in range(4)]
    quadrilaterals = [[k, k + 1, k + 5, k + 4] for k in range(3)]
    mesh = read(tmp_path, "a.bdf", STRIP.format(grids, grids, cells))
    assert described(mesh) == (points, quadrilaterals, {}, {"7": [0, 1, 2]})


GRIDS = "GRID,1,,0.,0.\nGRID,2,,2.,0.\nGRID,3,,0.,2.\nGRID,4,,1.,-.25\nGRID,5,,-.25,1.\n"


def test_conrod_is_a_cell_without_a_property(tmp_path):
    mesh = read(tmp_path, "a.bdf", GRIDS + "CROD,1,7,1,2\nCONROD,2,2,3,4,0.5\nCONM2,3,1,,1.\n")
    assert described(mesh)[1:] == ([[0, 1], [1, 2]], {}, {"7": [0]})


@pytest.mark.parametrize(
    "card",
    [
        "CTRIA6,1,1,1,2,3,4\n,5,0.",
        "CTRIA6,1,1,1,2,3,4,+A\n+A,5,0.",
        "CTRIA6,1,1,1,2,3,4,,,A\n+A,5,0.",
        "CTRIA6*,1,1,1,2\n*,3,4\n*,5,0.",
    ],
)
def test_fields_that_a_line_leaves_out_before_a_continuation_are_blank(card, tmp_path):
    """The 5 is then the material's coordinate system, and not a node."""
    mesh = read(tmp_path, "a.bdf", f"{GRIDS}{card}\n")
    assert mesh.control_points("vtk")[0, 3:].tolist() == [[1, -0.5], [1, 1], [0, 1]]


def test_short_line_does_not_shift_the_points_of_a_coordinate_system(tmp_path):
    system = "CORD2R,1,,0.,0.,0.,0.,0.,1.\n,1.\nCORD2R,2,,0.,0.,0.,1.\n,0.,1.\nGRDSET,,2\n"
    mesh = read(tmp_path, "a.bdf", system + GRIDS + "CTRIA3,1,1,1,2,3\n")
    assert mesh.points[:3].tolist() == [[0, 0, 0], [0, 2, 0], [0, 0, 2]]


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ("CIHEX1,2,1,1,2,3,4,5", "CIHEX1 .not known"),
        ("CTRSHL         2       1       1       2       3", "CTRSHL"),
        ("CTRIA3 2 1 1 2 3", "CTRIA32"),
        ("CGEN,TRIA3,2,1", "CGEN"),
        ("=,*1,=,%5", "replication '=,.1,=,%5'"),
        ("=(3)", "replication"),
        ("CTETRA,2,1,1,2,3,4,5,5\n,5\n=,*1,==", "replication"),
        ("CTETRA,2,1,1,2\n,3,4", "corner of a tetrahedron is missing"),
        ("CTRIA6,2,1,1,2,3,\n4,,5", "'4,,5' is neither a card nor a continuation"),
        ("CTETRA,2,1,1,2,3,4,5,5,+A\nMAT1,1,1.\n+A,5", r"continuation \+A does not follow"),
    ],
)
def test_card_that_may_make_cells_is_never_skipped(cards, cause, tmp_path):
    with pytest.raises(bbfem.MeshError, match=cause):
        read(tmp_path, "a.bdf", f"{GRIDS}CTRIA3,1,1,1,2,3\n{cards}\n")


def test_curved_beam_is_left_out_only_beside_cells_of_higher_dimension(tmp_path):
    with pytest.warns(UserWarning, match="left out the beams of type CBEND"):
        assert len(read(tmp_path, "a.bdf", GRIDS + "CTRIA3,1,1,1,2,3\nCBEND,2,1,1,2\n").cells) == 1
    with pytest.raises(bbfem.MeshError, match="CBEND"):
        read(tmp_path, "a.bdf", GRIDS + "CBAR,1,1,1,3\nCBEND,2,1,1,2\n")
