"""Cells that VTK marks as ghosts, in files that are written out here."""

import meshio
import numpy as np
import pytest

import bbfem

from samples import described, read, vertex_values


def strip(first, last, **cell_data):
    """The unit squares from x = first to x = last, with each one's x + 1 as its material."""
    x, count = np.arange(first, last + 1.0), last - first
    points = np.column_stack([np.repeat(x, 2), np.tile([0, 1], len(x)), np.zeros(2 * len(x))])
    cells = 2 * np.arange(count)[:, None] + [0, 2, 3, 1]
    arrays = {"material": x[:-1].astype(int) + 1} | cell_data
    return meshio.Mesh(
        points, [("quad", cells)], {"T": points[:, 0]}, {k: [a] for k, a in arrays.items()}
    )


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.xdmf", None])
@pytest.mark.parametrize(
    ("array", "marks"), [("vtkGhostType", [1, 0, 32, 2, 8]), ("vtkGhostLevels", [2, 0, 1, 0, 1])]
)
def test_marked_cells_are_left_out_with_their_tags(array, marks, name, tmp_path):
    given = strip(0, 5, **{array: np.array(marks, np.uint8)})
    if name:
        given.write(tmp_path / name)
    mesh = bbfem.read_mesh(tmp_path / name if name else given)
    assert described(mesh)[1:] == ([[2, 4, 5, 3], [6, 8, 9, 7]], {}, {"2": [0], "4": [1]})


def test_pieces_meet_where_their_ghosts_begin(tmp_path):
    strip(0, 3, vtkGhostType=np.array([0, 0, 1], np.uint8)).write(tmp_path / "0.vtu")
    strip(1, 4, vtkGhostType=np.array([1, 0, 0], np.uint8)).write(tmp_path / "1.vtu")
    strip(4, 5).write(tmp_path / "2.vtu")
    pieces = "".join(f'<Piece Source="{k}.vtu"/>' for k in range(3))
    index = f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>{pieces}</PUnstructuredGrid>'
    mesh = read(tmp_path, "a.pvtu", index + "</VTKFile>")
    assert (len(mesh.cells), len(mesh.boundary_facets)) == (5, 12)
    assert described(mesh)[3] == {str(k + 1): [k] for k in range(5)}
    apart, values = vertex_values(tmp_path / "a.pvtu", None)
    assert len(apart.cells) == 5
    assert np.array_equal(values[apart.cells], apart.points[apart.cells, 0])


def test_hidden_point_hides_its_cells_and_a_duplicate_one_does_not(tmp_path):
    given = strip(0, 3, **{"region steel": np.array([1, 0, 1], np.uint8)})
    given.point_data["vtkGhostType"] = np.array([2, 0, 0, 0, 0, 0, 1, 1], np.uint8)
    given.write(tmp_path / "a.vtu")
    assert described(bbfem.read_mesh(tmp_path / "a.vtu"))[3] == {"2": [0], "3": [1], "steel": [1]}
