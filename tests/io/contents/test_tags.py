"""Groups from cell arrays, in the mesh's file or in a second one."""

import meshio
import numpy as np
import pytest

import bbfem

from helpers import MESHES, box
from samples import described


def tagged(mesh, with_cells=True):
    """As meshio holds a mesh: left is 1, top is 2, and the cells of west are 3."""
    facets = [mesh.boundaries["left"], mesh.boundaries["top"]]
    kinds = ("line", "triangle", "tetra")[mesh.dim - 2 :]
    cells, tags = [(kinds[0], np.concatenate(facets))], [np.repeat([1, 2], list(map(len, facets)))]
    if with_cells:
        cells.append((kinds[1], mesh.cells))
        tags.append(3 * np.isin(np.arange(len(mesh.cells)), mesh.regions["west"]))
    return meshio.Mesh(
        np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dim))), cells, cell_data={"marks": tags}
    )


def numbered(mesh):
    points, cells, boundaries, regions = described(mesh)
    return points, cells, {"1": boundaries["left"], "2": boundaries["top"]}, {"3": regions["west"]}


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.xdmf", "a.meshb", None])
@pytest.mark.parametrize("dim", [2, 3])
def test_integer_cell_data_are_tags(dim, name, tmp_path):
    mesh = box(dim, 2)
    source = tagged(mesh)
    if name:
        meshio.write(tmp_path / name, source)
    assert described(bbfem.read_mesh(tmp_path / name if name else source)) == numbered(mesh)


@pytest.mark.parametrize("renumbered", [False, True])
def test_facet_tags_may_be_in_a_second_file(renumbered, tmp_path):
    mesh = box(3, 2)
    meshio.write(tmp_path / "mesh.xdmf", meshio.Mesh(mesh.points, [("tetra", mesh.cells)]))
    facets = tagged(mesh, with_cells=False)
    if renumbered:
        facets.points, facets.cells[0].data = facets.points[::-1], 26 - facets.cells[0].data
    meshio.write(tmp_path / "facets.xdmf", facets)
    found = bbfem.read_mesh(tmp_path / "mesh.xdmf", boundaries=tmp_path / "facets.xdmf")
    assert described(found)[:3] == numbered(mesh)[:3]

    with pytest.raises(bbfem.MeshError, match="mesh.xdmf: it has no tagged triangles"):
        bbfem.read_mesh(tmp_path / "mesh.xdmf", boundaries=tmp_path / "mesh.xdmf")
    with pytest.raises(bbfem.MeshError, match="another mesh"):
        bbfem.read_mesh(MESHES / "bracket.msh", boundaries=tmp_path / "facets.xdmf")
    (tmp_path / "facets.h5").unlink()
    with pytest.raises(bbfem.MeshError, match="facets.h5, which is missing"):
        bbfem.read_mesh(tmp_path / "facets.xdmf")
