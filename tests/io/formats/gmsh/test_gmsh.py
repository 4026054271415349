"""Files that Gmsh writes here, compared with what its own API says of the model."""

import warnings
from itertools import product

import numpy as np
import pytest

import bbfem

from gmsh_helpers import gmsh
from helpers import MESHES
from samples import described, vertex_values


@pytest.fixture(autouse=True)
def _coarse(_running_gmsh):
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.6)


def model(dim, domain=True, curved=False):
    """Two boxes side by side, in groups that overlap, lie inside, lack names or share one."""
    occ = gmsh.model.occ
    for x in (0, 1):
        occ.addRectangle(x, 0, 0, 1, 1) if dim == 2 else occ.addBox(x, 0, 0, 1, 1, 1)
    if curved:
        occ.addDisk(4, 0, 0, 1, 1) if dim == 2 else occ.addCylinder(4, 0, 0, 0, 0, 1, 0.5)
    occ.removeAllDuplicates()
    occ.synchronize()
    facets = [tag for _, tag in gmsh.model.getEntities(dim - 1)]
    (inner,) = [tag for tag in facets if len(gmsh.model.getAdjacencies(dim - 1, tag)[0]) == 2]
    cells = [tag for _, tag in gmsh.model.getEntities(dim)]
    add = gmsh.model.addPhysicalGroup
    add(dim - 1, facets[:3], 1, "entrée <1>")
    add(dim - 1, [facets[2], -facets[3]], 2)
    add(dim - 1, [inner], 3, "part")
    if domain:
        add(dim, cells, 1, "part")
        add(dim, cells[:1], 9)
    gmsh.model.mesh.generate(dim)


def places(corners):
    return sorted(sorted(map(tuple, simplex)) for simplex in np.round(corners, 5) + 0.0)


def groups_by_api(dim, gdim):
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = dict(zip(tags, coordinates.reshape(-1, 3)[:, :gdim]))
    groups = {}
    for _, number in gmsh.model.getPhysicalGroups(dim):
        corners = groups.setdefault(gmsh.model.getPhysicalName(dim, number) or str(number), [])
        for entity in gmsh.model.getEntitiesForPhysicalGroup(dim, number):
            for _, elements, nodes in zip(*gmsh.model.mesh.getElements(dim, abs(entity))):
                rows = nodes.reshape(len(elements), -1)[:, : dim + 1]
                corners += [[points[node] for node in row] for row in rows]
    return {name: places(corners) for name, corners in groups.items()}


def written(path, **options):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path))
    return bbfem.read_mesh(path)


def found(mesh):
    return (
        {name: places(mesh.points[facets]) for name, facets in mesh.boundaries.items()},
        {name: places(mesh.points[mesh.cells[cells]]) for name, cells in mesh.regions.items()},
    )


FORMS = [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)]


@pytest.mark.parametrize(("order", "parts"), [(1, 0), (2, 0), (3, 3), (1, 2)])
@pytest.mark.parametrize("dim", [2, 3])
def test_groups_are_those_of_the_model(dim, order, parts, tmp_path):
    model(dim)
    gmsh.model.mesh.setOrder(order)
    wanted = groups_by_api(dim - 1, dim), groups_by_api(dim, dim)
    if parts:
        gmsh.option.setNumber("Mesh.PartitionCreateGhostCells", parts == 2)
        gmsh.model.mesh.partition(parts)
    for (version, binary), save_all in product(FORMS, (0, 1)):
        if (version, save_all) != (2.2, 1):
            mesh = written(
                tmp_path / "m.msh", MshFileVersion=version, Binary=binary, SaveAll=save_all
            )
            assert found(mesh) == wanted, (version, binary, save_all)
            assert len(mesh.cells) == len(wanted[1]["part"])
            assert mesh.boundaries[1] is mesh.boundaries["entrée <1>"]


def test_order_of_cells_and_of_their_vertices_is_the_files(tmp_path):
    model(3)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    nodes = gmsh.model.mesh.getElementsByType(4)[1].reshape(-1, 4)
    mesh = written(tmp_path / "m.msh", Binary=1)
    assert np.array_equal(mesh.points, coordinates.reshape(-1, 3))
    assert np.array_equal(tags[mesh.cells], nodes)


@pytest.mark.parametrize("dim", [2, 3])
def test_med_has_the_named_groups(dim, tmp_path):
    model(dim)
    wanted = groups_by_api(dim - 1, dim)
    boundaries, _ = found(written(tmp_path / "m.med"))
    assert boundaries["entrée <1>"] == wanted["entrée <1>"]
    assert boundaries["part"] == wanted["part"]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("m.inp", {}),
        ("m.vtk", {"Binary": 0}),
        ("m.vtk", {"Binary": 1}),
        *(("m.bdf", {"BdfFieldFormat": form, "SaveElementTagType": 2}) for form in range(3)),
    ],
)
def test_other_exports_have_the_same_cells(name, options, order, tmp_path):
    gmsh.open(str(MESHES / "lshape.geo"))
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(order)
    wanted = written(tmp_path / "m.msh")
    mesh = written(tmp_path / name, **options)
    assert np.abs(mesh.points[mesh.cells] - wanted.points[wanted.cells]).max() < 1e-3
    for number, title in wanted.boundaries.numbers.items():
        facets = mesh.boundaries[title if name == "m.inp" else number]
        assert np.array_equal(np.sort(facets), np.sort(wanted.boundaries[title]))


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("dim", [2, 3])
def test_curved_cells_keep_their_geometry(dim, order, tmp_path):
    model(dim, curved=True)
    gmsh.model.mesh.setOrder(order)
    mesh = written(tmp_path / "m.msh", Binary=1)
    (kind,), (cells,), _ = gmsh.model.mesh.getElements(dim)
    points, weights = gmsh.model.mesh.getIntegrationPoints(kind, "CompositeGauss12")
    jacobians = gmsh.model.mesh.getJacobians(kind, points)[1].reshape(len(cells), -1)
    assert mesh.degree == order
    assert bbfem.Space(mesh, 1).interpolate(1).integral() == pytest.approx(
        (jacobians @ weights).sum(), rel=1e-12
    )
    assert bbfem.read_mesh(tmp_path / "m.msh", curved=False).degree == 1


@pytest.mark.parametrize(("dim", "version"), [(2, 2.2), (2, 4.1), (3, 4.1)])
def test_domain_that_was_not_saved_is_refused(dim, version, tmp_path):
    model(dim, domain=False)
    with pytest.raises(bbfem.MeshError, match="Add a Physical " + ("Surface", "Volume")[dim - 2]):
        written(tmp_path / "m.msh", MshFileVersion=version)


@pytest.mark.parametrize(("version", "binary"), FORMS)
def test_parameters_of_nodes_change_nothing(version, binary, tmp_path):
    model(3)
    plain = written(tmp_path / "m.msh", MshFileVersion=version, Binary=binary)
    assert described(written(tmp_path / "m.msh", SaveParametric=1)) == described(plain)


@pytest.mark.parametrize(("version", "binary"), FORMS)
def test_intervals_have_points_as_boundaries(version, binary, tmp_path):
    occ = gmsh.model.occ
    occ.addLine(occ.addPoint(0, 0, 0), occ.addPoint(2, 0, 0))
    occ.synchronize()
    gmsh.model.addPhysicalGroup(0, [2], name="end")
    gmsh.model.addPhysicalGroup(1, [1], name="rod")
    gmsh.model.mesh.generate(1)
    mesh = written(tmp_path / "m.msh", MshFileVersion=version, Binary=binary)
    assert (mesh.dim, mesh.points[mesh.boundaries["end"]].tolist()) == (1, [[[2.0]]])


@pytest.mark.parametrize("binary", [0, 1])
def test_node_data_follow_their_node_numbers(binary, tmp_path):
    model(2)
    tags = gmsh.model.mesh.getNodes()[0]
    gmsh.model.mesh.renumberNodes(tags, 3 * np.random.default_rng(0).permutation(tags))
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    view = gmsh.view.add("T")
    for step in (0, 1):
        values = step * coordinates[::3]
        gmsh.view.addHomogeneousModelData(view, step, "", "NodeData", tags, values, time=step)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.view.write(view, str(tmp_path / "m.msh"))
    with warnings.catch_warnings(action="error"):
        mesh, values = vertex_values(tmp_path / "m.msh", None)
    assert np.abs(values - mesh.points[:, 0]).max() < 1e-15


def test_surface_of_a_solid_is_meant_if_its_rim_is_named(tmp_path):
    gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [1], name="side")
    gmsh.model.addPhysicalGroup(1, [1, 3], name="rims")
    gmsh.model.mesh.generate(2)
    mesh = written(tmp_path / "m.msh")
    assert (mesh.dim, len(mesh.boundaries["rims"])) == (2, len(mesh.boundary_facets))
