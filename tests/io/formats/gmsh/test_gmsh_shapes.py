"""Curved, tensor, mixed and periodic meshes that Gmsh makes here, against its own Jacobians."""

import warnings

import meshio
import numpy as np
import pytest

import bbfem
from bbfem.cli import main

from gmsh_helpers import FORMS, SHAPES, block, gmsh, options
from samples import moments, weight


def gmsh_moments(dim, order):
    total = np.zeros(3)
    for kind in gmsh.model.mesh.getElementTypes(dim):
        points, w = gmsh.model.mesh.getIntegrationPoints(
            kind, f"CompositeGauss{min(5 * order, 30)}"
        )
        _, jacobians, x = gmsh.model.mesh.getJacobians(kind, points)
        f, volume = (
            weight(x.reshape(-1, len(w), 3).transpose(2, 0, 1)),
            abs(jacobians).reshape(-1, len(w)),
        )
        total += [(volume @ w).sum(), (volume * f @ w).sum(), (f @ w).sum() / w.sum()]
    return total


def saved(path, **values):
    options(**values)
    gmsh.write(str(path))
    return path


def assert_is_the_model(mesh, shape, order, wanted, tolerance=1e-10):
    assert (list(mesh.shapes), mesh.degree) == ([shape], order)
    assert moments(mesh) == pytest.approx(wanted, rel=tolerance)


@pytest.mark.parametrize(
    ("shape", "order", "incomplete"),
    [
        *((shape, order, False) for shape in SHAPES[:3] for order in (2, 3, 6, 10)),
        *((shape, order, False) for shape in SHAPES[3:5] for order in (2, 3, 4)),
        *(("quadrilateral", order, True) for order in (2, 3, 4, 9)),
        *(("hexahedron", order, True) for order in (2, 3)),
        ("prism", 1, False),
        ("prism", 2, False),
        ("prism", 2, True),
    ],
)
def test_cells_of_any_order_are_gmshs(shape, order, incomplete, tmp_path):
    dim = block(shape, order, incomplete=incomplete)
    first, *others = (
        bbfem.read_mesh(saved(tmp_path / "m.msh", MshFileVersion=version, Binary=binary))
        for version, binary in FORMS
    )
    assert_is_the_model(first, shape, order, gmsh_moments(dim, order), 1e-9)
    assert len(first.boundaries["skin"]) == len(first.boundary_facets)
    for mesh in others:
        assert np.abs(mesh.control_points() - first.control_points()).max() < 1e-9


EXPORTS = [
    *((f"m.{suffix}", {}) for suffix in ("msh", "inp", "med", "su2", "mesh", "vtk")),
    ("m.vtk", {"Binary": 1}),
    *(("m.bdf", {"BdfFieldFormat": form}) for form in range(3)),
]


def exports(shape, order, tmp_path):
    """The files of all formats for which Gmsh writes such cells at all."""
    for name, values in EXPORTS:
        lacking = {"m.mesh": shape == "prism", "m.med": order > 2, "m.su2": shape == "interval"}
        # Gmsh's writers of these forms crash on so many nodes.
        is_too_long = values and order > 2 and shape in ("hexahedron", "prism")
        is_too_long = is_too_long or ((shape, order) == ("prism", 3) and name != "m.msh")
        if not lacking.get(name) and not is_too_long:
            yield name, saved(tmp_path / name, **{"Binary": 0, "SaveElementTagType": 2} | values)


@pytest.mark.parametrize(("order", "incomplete"), [(1, False), (2, False), (2, True), (3, False)])
@pytest.mark.parametrize("shape", SHAPES[1:])
def test_exports_keep_the_geometry_or_say_that_they_do_not(shape, order, incomplete, tmp_path):
    dim = block(shape, order, incomplete=incomplete)
    wanted = None if (shape, order) == ("prism", 3) else gmsh_moments(dim, order)
    corners = bbfem.read_mesh(saved(tmp_path / "corners.msh"), curved=False)
    for name, path in exports(shape, order, tmp_path):
        with warnings.catch_warnings(record=True, action="always") as caught:
            mesh = bbfem.read_mesh(path)
        tolerance = 1e-4 if name == "m.bdf" else 1e-9
        is_full = shape in ("hexahedron", "prism") and not incomplete
        unsound = {
            "m.msh": shape == "prism" and order > 2,
            "m.mesh": order > 2 or (order == 2 and shape in ("quadrilateral", "hexahedron")),
            "m.bdf": order > 2 or (order == 2 and is_full),
            "m.inp": order > 2 or (order == 2 and is_full and shape == "prism"),
        }.get(name, order > 2 and shape not in ("triangle", "tetrahedron"))
        assert [("their corners" in str(w.message)) for w in caught] == [True] * unsound, name
        if unsound:
            assert_is_the_model(mesh, shape, 1, moments(corners), tolerance)
        else:
            assert_is_the_model(mesh, shape, order, wanted, tolerance)
        skin = mesh.boundaries["skin" if "skin" in mesh.boundaries else 7]
        assert len(skin) == len(mesh.boundary_facets), name


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("shape", SHAPES[1:])
def test_straight_cells_of_higher_order_have_degree_1(shape, order, tmp_path):
    block(shape, order, bent=False)
    for name, path in exports(shape, order, tmp_path):
        assert bbfem.read_mesh(path).degree == 1, name


@pytest.mark.parametrize(("shape", "order"), [("triangle", 3), ("triangle", 5), ("tetrahedron", 3)])
def test_incomplete_simplices_are_read_by_their_corners(shape, order, tmp_path):
    block(shape, order, incomplete=True)
    with pytest.warns(UserWarning, match="through their corners.*incomplete"):
        assert bbfem.read_mesh(saved(tmp_path / "m.msh")).degree == 1


@pytest.mark.parametrize(("shape", "order"), [("tetrahedron", 3), *((s, 2) for s in SHAPES[1:])])
def test_meshio_mesh_and_its_files_keep_the_geometry(shape, order, tmp_path):
    wanted = gmsh_moments(block(shape, order), order)
    given = meshio.read(saved(tmp_path / "m.msh"), "gmsh")
    assert_is_the_model(bbfem.read_mesh(given), shape, order, wanted)
    if order == 2 and shape != "prism":  # meshio leaves Gmsh's order in a file of VTK's
        for name in ("m.xdmf", "m.vtu"):
            meshio.Mesh(given.points.astype(np.float32), given.cells).write(tmp_path / name)
            assert_is_the_model(bbfem.read_mesh(tmp_path / name), shape, order, wanted, 1e-6)


def test_pyramids_are_refused_in_every_export(tmp_path):
    gmsh.model.addDiscreteEntity(3, 1)
    points = [0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 0, 1, -1, 0, 0]
    gmsh.model.mesh.addNodes(3, 1, range(1, 7), points)
    gmsh.model.mesh.addElementsByType(1, 7, [], [1, 2, 3, 4, 5])
    gmsh.model.mesh.addElementsByType(1, 4, [], [1, 4, 6, 5])
    gmsh.model.addPhysicalGroup(3, [1])
    paths = [
        saved(tmp_path / f"{k}.msh", MshFileVersion=v, Binary=b) for k, (v, b) in enumerate(FORMS)
    ]
    paths += [saved(tmp_path / f"m.{s}") for s in ("inp", "med", "su2", "vtk", "bdf")]
    for path in paths:
        with pytest.raises(bbfem.MeshError, match="of type .*pyramid"):
            bbfem.read_mesh(path)


def periodic_box(dim, cells, recombine=False):
    """The unit box, periodic along every axis."""
    occ = gmsh.model.occ
    occ.addRectangle(0, 0, 0, 1, 1) if dim == 2 else occ.addBox(0, 0, 0, 1, 1, 1)
    occ.synchronize()
    sides = {
        tuple(np.round(occ.getCenterOfMass(*side), 6)[:dim]): side[1]
        for side in gmsh.model.getEntities(dim - 1)
    }
    for step in np.eye(dim):
        shift = np.eye(4)
        shift[:dim, 3] = step
        low, high = (sides[tuple(0.5 + sign * step / 2)] for sign in (-1, 1))
        gmsh.model.mesh.setPeriodic(dim - 1, [high], [low], shift.ravel())
    options(MeshSizeMin=1 / cells, MeshSizeMax=1 / cells, RecombineAll=recombine)
    gmsh.model.mesh.generate(dim)


@pytest.mark.parametrize(("dim", "recombine"), [(2, False), (2, True), (3, False)])
def test_periodic_box_has_no_boundary(dim, recombine, tmp_path):
    periodic_box(dim, 4, recombine)
    for version, binary in FORMS:
        path = saved(tmp_path / "m.msh", MshFileVersion=version, Binary=binary)
        plain, mesh = bbfem.read_mesh(path), bbfem.read_mesh(path, periodic=True)
        assert len(mesh.boundary_facets) == 0 < len(plain.boundary_facets)
        assert np.array_equal(mesh.control_points(), plain.control_points())
        places = np.unique(plain.points.round(6) % 1, axis=0)
        assert bbfem.Space(mesh, 1).size == len(places)
    given = bbfem.read_mesh(meshio.read(path, "gmsh"), periodic=True)
    assert np.array_equal(given.cells, mesh.cells)


@pytest.mark.parametrize("order", [1, 3])
def test_sector_is_joined_by_its_rotation(order, tmp_path):
    geo = gmsh.model.geo
    geo.addLine(geo.addPoint(1, 0, 0), geo.addPoint(2, 0, 0))
    (_, far), (_, sheet), *arcs = geo.revolve([(1, 1)], 0, 0, 0, 0, 0, 1, np.pi / 2)
    geo.synchronize()
    gmsh.model.mesh.setPeriodic(1, [far], [1], [0, -1, 0, 0, 1, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
    gmsh.model.addPhysicalGroup(2, [sheet])
    gmsh.model.addPhysicalGroup(1, [abs(tag) for _, tag in arcs], name="arcs")
    gmsh.model.addPhysicalGroup(1, [far, 1], name="cut")
    options(MeshSizeMax=0.4)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(order)
    for version, binary in FORMS:
        path = saved(tmp_path / "m.msh", MshFileVersion=version, Binary=binary)
        mesh = bbfem.read_mesh(path, periodic=True)
        assert (mesh.degree, len(mesh.boundary_facets)) == (order, len(mesh.boundaries["arcs"]))
        assert 2 * len(mesh.boundaries["cut"]) == len(bbfem.read_mesh(path).boundaries["cut"])
    assert moments(mesh) == pytest.approx(gmsh_moments(2, order), rel=1e-10)
    straight = bbfem.read_mesh(path, periodic=True, curved=False)
    assert (straight.degree, straight.cells.tolist()) == (1, mesh.cells.tolist())


@pytest.mark.parametrize("cells", [1, 2])
def test_periodic_mesh_that_is_too_coarse_is_refused(cells, tmp_path):
    periodic_box(2, cells)
    with pytest.raises(bbfem.MeshError, match="too coarse"):
        bbfem.read_mesh(saved(tmp_path / "m.msh"), periodic=True)


def test_info_tells_of_pairs_and_of_their_absence(tmp_path, capsys):
    periodic_box(2, 4)
    assert main(["info", str(saved(tmp_path / "m.msh"))]) == 0
    assert "--periodic joins them" in capsys.readouterr().out
    assert main(["info", str(tmp_path / "m.msh"), "--periodic"]) == 0
    assert "boundary facets: 0" in capsys.readouterr().out
    assert main(["info", str(saved(tmp_path / "m.inp")), "--periodic"]) == 1
    assert "pairs no vertices" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["m.msh", "m.med", "m.vtk"])
def test_physical_points_and_curves_of_a_solid_become_sets(name, tmp_path, capsys):
    block("hexahedron", 2)
    gmsh.model.addPhysicalGroup(0, [1], 3, "3")
    gmsh.model.addPhysicalGroup(1, [1], 4, "4")
    mesh = bbfem.read_mesh(saved(tmp_path / name))
    assert mesh.points[mesh.vertex_sets["3"]] == pytest.approx(
        gmsh.model.mesh.getNodes(0, 1)[1][None]
    )
    ends = np.unique(gmsh.model.mesh.getElements(1, 1)[2][0].reshape(-1, 3)[:, :2])
    wanted = np.sort([gmsh.model.mesh.getNode(tag)[0] for tag in ends], axis=0)
    assert np.sort(mesh.points[np.unique(mesh.edge_sets["4"])], axis=0) == pytest.approx(wanted)
    main(["info", str(tmp_path / name)])
    assert "edge sets:\n  4: 3 edges\nvertex sets:\n  3: 1 vertices" in capsys.readouterr().out
