"""A `meshio.Mesh` in place of a file."""

import meshio
import pytest

import bbfem

from helpers import MESHES
from samples import HALVES, SQUARE, described


@pytest.mark.parametrize("name", ["plate.msh", "bracket.msh"])
def test_meshio_mesh_keeps_its_names(name):
    given = bbfem.read_mesh(meshio.read(MESHES / name, "gmsh"))
    assert described(given) == described(bbfem.read_mesh(MESHES / name))
    assert given.boundaries.numbers == bbfem.read_mesh(MESHES / name).boundaries.numbers


def test_facet_that_no_cell_has_is_dropped_with_a_warning(tmp_path):
    cells = [("triangle", HALVES), ("line", [[0, 1], [1, 3]])]
    source = meshio.Mesh(SQUARE, cells, cell_sets={"side": [[], [0, 1]]})
    with pytest.warns(UserWarning, match="dropped 1 facet.* of boundary 'side'") as caught:
        assert bbfem.read_mesh(source).boundaries["side"].tolist() == [[0, 1]]
    assert caught[0].filename == __file__
