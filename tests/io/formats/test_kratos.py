"""The model parts of Kratos, which are written out here."""

import meshio
import numpy as np
import pytest

import bbfem

from samples import HALVES, SQUARE, described, read
from shaped import CORNERS, cartesian, places, reference_points

PLATE = """\
Begin ModelPartData
//  VARIABLE_NAME value
End ModelPartData
Begin Properties 1
  Begin Table TEMPERATURE VISCOSITY
  200. 2e-6
  End Table
End Properties
Begin Nodes
  7 0.0 0.0 0.0
  3 1.0 0.0 0.0
 20 1.0 1.0 0.0
 11 0.0 1.0 0.0
End Nodes
Begin Elements Element2D3N// GUI group identifier: Plate
  1 0 7 3 20
  5 2 7 20 11
End Elements
Begin Conditions WallCondition2D2N
  1 0 7 3
  5 0 20 11
End Conditions
Begin SubModelPart Parts_lower // Group lower
\tBegin SubModelPartNodes
\t7
\t3
\t20
\tEnd SubModelPartNodes
\tBegin SubModelPartElements
\t1
\tEnd SubModelPartElements
End SubModelPart
Begin SubModelPart Walls
  Begin SubModelPartConditions
  1
  5
  End SubModelPartConditions
  Begin SubModelPart left
    Begin SubModelPartNodes
    7
    11
    End SubModelPartNodes
    Begin SubModelPartConditions
    End SubModelPartConditions
  End SubModelPart
End SubModelPart
"""


def one_element(points, kind, section="Elements"):
    numbers = range(1, len(points) + 1)
    padded = np.pad(points, ((0, 0), (0, 3 - len(points[0]))))
    nodes = "".join(f"{k} {x} {y} {z}\n" for k, (x, y, z) in zip(numbers, padded))
    element = " ".join(map(str, [1, *[0] * (section != "Geometries"), *numbers]))
    return f"Begin Nodes\n{nodes}End Nodes\nBegin {section} {kind}\n{element}\nEnd {section}\n"


@pytest.mark.parametrize("name", ["a.mdpa", "a.txt"])
def test_sub_model_parts_and_properties_are_groups(name, tmp_path):
    boundaries = {"Walls": [[0, 1], [2, 3]], "Walls.left": [[0, 3]]}
    regions = {"2": [1], "Parts_lower": [0]}
    assert described(read(tmp_path, name, PLATE)) == (SQUARE, HALVES, boundaries, regions)


@pytest.mark.parametrize(
    ("section", "kind", "shape"),
    [
        ("Elements", "Element2D4N", "quadrilateral"),
        ("Elements", "Element3D4N", "tetrahedron"),
        ("Elements", "Element3D3N", "triangle"),
        ("Elements", "VMS3D", "tetrahedron"),
        ("Elements", "ShellThinElementCorotational3D4N", "quadrilateral"),
        ("Elements", "LinearElement3D4N", "tetrahedron"),
        ("Elements", "SolidShellElementSprism3D6N", "prism"),
        ("Elements", "SmallDisplacementElement3D8N", "hexahedron"),
        ("Conditions", "WallCondition3D4N", "quadrilateral"),
        ("Geometries", "Quadrilateral3D4", "quadrilateral"),
    ],
)
def test_name_of_the_type_tells_the_shape(section, kind, shape, tmp_path):
    assert list(read(tmp_path, "a.mdpa", one_element(CORNERS[shape], kind, section)).shapes) == [
        shape
    ]


BRICK = "01 12 23 30 04 15 26 37 45 56 67 74"


@pytest.mark.parametrize(
    ("kind", "shape", "between"),
    [
        ("Element2D6N", "triangle", "01 12 20"),
        ("Element3D10N", "tetrahedron", "01 12 20 03 13 23"),
        ("Element3D15N", "prism", "01 12 20 03 14 25 34 45 53"),
        ("Element3D20N", "hexahedron", BRICK),
        ("Element3D27N", "hexahedron", BRICK + " 0123 0154 1265 2376 0374 4567 01234567"),
        ("Hexahedra3D20", "hexahedron", "01 12 23 30 45 56 67 74 04 15 26 37"),  # as meshio has it
    ],
)
def test_second_order_cell_interpolates_its_nodes(kind, shape, between, tmp_path):
    def quadratic(x):
        return x + 0.1 * x * np.roll(x, 1, axis=0)

    corners = np.array(CORNERS[shape], float)
    middles = [corners[list(map(int, word))].mean(axis=0) for word in between.split()]
    mesh = read(tmp_path, "a.mdpa", one_element(quadratic(np.vstack([corners, middles]).T).T, kind))
    wanted = quadratic(cartesian(shape, reference_points(shape)).T)
    assert np.abs(places(mesh) - wanted).max() < 1e-14


def test_triangles_that_meshio_wrote_are_read(tmp_path):
    meshio.write(tmp_path / "a.mdpa", meshio.Mesh(np.array(SQUARE, float), [("triangle", HALVES)]))
    assert described(bbfem.read_mesh(tmp_path / "a.mdpa")) == (SQUARE, HALVES, {}, {})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (one_element(SQUARE, "MyElement"), "MyElement does not tell the shape"),
        (one_element([*SQUARE, [2, 2]], "Element3D5N"), "Element3D5N .pyramid"),
        (PLATE.replace("7 20 11", "7 20 12"), "missing"),
        (PLATE.partition("End Elements")[0], "truncated"),
    ],
)
def test_what_is_not_understood_is_refused(text, cause, tmp_path):
    with pytest.raises(bbfem.MeshError, match=cause):
        read(tmp_path, "a.mdpa", text)
