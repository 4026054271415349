"""Periodic sectors that reach their axis, as Gmsh meshes them."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import bbfem

gmsh = pytest.importorskip("gmsh")


def sector(path, degrees, dim, order=2, recombine=False, along_axis=False, inner=0.0, size=0.35):
    """The sector of the unit disc or cylinder, with the groups "arc" and "sides"."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        geo, model = gmsh.model.geo, gmsh.model
        o, a, b = (geo.addPoint(x, y, 0, size) for x, y in [(0, 0), (1, 0), (c, s)])
        p, q = (
            geo.addPoint(inner * x, inner * y, 0, size) if inner else o for x, y in [(1, 0), (c, s)]
        )
        first, arc, second = geo.addLine(p, a), geo.addCircleArc(a, o, b), geo.addLine(q, b)
        loop = [first, arc, -second, *([geo.addCircleArc(q, o, p)] if inner else [])]
        base = geo.addPlaneSurface([geo.addCurveLoop(loop)])
        if dim == 3:
            top, _, first, arc, second = (tag for _, tag in geo.extrude([(2, base)], 0, 0, 1))
        geo.synchronize()
        rotation = [c, -s, 0, 0, s, c, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]
        model.mesh.setPeriodic(dim - 1, [second], [first], rotation)
        if along_axis:
            model.mesh.setPeriodic(
                2, [top], [base], (np.eye(4) + np.eye(4, k=1) * [0, 0, 0, 1]).ravel()
            )
        model.addPhysicalGroup(dim - 1, [arc], name="arc")
        model.addPhysicalGroup(dim - 1, [first, second], name="sides")
        model.addPhysicalGroup(dim, [1], name="all")
        gmsh.option.setNumber("Mesh.RecombineAll", recombine)
        model.mesh.generate(dim)
        model.mesh.setOrder(order)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return bbfem.read_mesh(path, periodic=True), bbfem.read_mesh(path)


CASES = [
    (30, 2, {}),
    (90, 2, {}),
    (90, 2, {"recombine": True}),
    (170, 2, {}),
    (30, 3, {}),
    (90, 3, {}),
    (90, 3, {"along_axis": True}),
]


@pytest.mark.parametrize(("degrees", "dim", "options"), CASES)
def test_sector_shares_just_the_dofs_of_its_sides(degrees, dim, options, tmp_path):
    mesh, plain = sector(tmp_path / "a.msh", degrees, dim, **options)
    space, apart, angle = bbfem.Space(mesh, 3), bbfem.Space(plain, 3), np.radians(degrees)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    x = apart.nodes
    is_copy = (np.abs((x[:, :2] @ turn)[:, 1]) < 1e-9) & (np.hypot(*x.T[:2]) > 1e-9)
    if options.get("along_axis"):
        is_copy |= x[:, 2] > 1 - 1e-9
    assert space.size == apart.size - is_copy.sum()
    assert np.array_equal(np.unique(space.cell_dofs[space.cell_dofs >= 0]), np.arange(space.size))
    assert KDTree(x).query(space.nodes)[0].max() < 1e-12
    assert len(mesh.boundary_facets) <= len(plain.boundary_facets) - len(plain.boundaries["sides"])
    assert space.interpolate(1).integral() == pytest.approx(angle / 2, rel=1e-4)

    rough = bbfem.Field(space, np.random.default_rng(0).random(space.size))
    side = np.array([np.linspace(0, 0.99, 40), np.zeros(40), np.linspace(0.1, 0.9, 40)])[:dim]
    assert np.abs(rough(side) - rough(np.vstack([turn @ side[:2], side[2:]]))).max() < 1e-9


@pytest.mark.parametrize(("degrees", "dim"), [(30, 2), (90, 2), (90, 3)])
def test_sector_takes_data_of_every_kind(degrees, dim, tmp_path):
    mesh, plain = sector(tmp_path / "a.msh", degrees, dim, order=1)
    space, data = bbfem.Space(mesh, 2), "x^2 + y^2 + z"
    for field in (space.interpolate(data), space.project(data), space.interpolate({"all": data})):
        assert field.error(data) < 1e-12
    bc = space.dirichlet({"arc": data})
    assert np.abs(bc.values - field.coefficients[bc.dofs]).max() < 1e-12
    assert set(bc.cells) == set(np.flatnonzero(np.isin(space.cell_dofs, bc.dofs).any(axis=1)))
    joined, apart = (bbfem.Space(m, 1).dirichlet({"arc": "x*nx + y*ny"}) for m in (mesh, plain))
    assert np.abs(joined.values - 1).max() < np.abs(apart.values - 1).max()
    at_nodes = np.hypot(*space.nodes.T[:2]) ** 2
    assert space.project(at_nodes).error("x^2 + y^2") < 1e-12
    with pytest.warns(UserWarning, match="differ across the periodic seam"):
        space.interpolate("x")
    with pytest.warns(UserWarning, match="the seam turns"):
        space.interpolate("-y, x")
    with pytest.raises(bbfem.DataError, match="interior facet"):
        space.dirichlet({"sides": "nx"})


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
def test_sector_is_saved_whole_or_refused_by_name(suffix, tmp_path):
    space = bbfem.Space(sector(tmp_path / "a.msh", 90, 2)[0], 3)
    field, bc = space.interpolate("cos(x^2 + y^2)"), space.dirichlet(1)
    for name in (f"a{suffix}", "a.vtu", "a.png"):
        bbfem.save(tmp_path / name, field, bc)
    saved = bbfem.load(tmp_path / f"a{suffix}")
    assert np.array_equal(saved.field.coefficients, field.coefficients)
    assert np.array_equal(saved.dirichlet.dofs, bc.dofs)
    with pytest.raises(bbfem.MeshError, match="MFEM needs.*near its axis"):
        bbfem.save(tmp_path / "a.mesh", field)


def test_ring_that_is_two_cells_across_is_too_coarse(tmp_path):
    with pytest.raises(bbfem.MeshError, match="too coarse"):
        sector(tmp_path / "a.msh", 30, 2, inner=0.8, size=0.3)
