import numpy as np
import pytest

import bbfem

import shaped

KINDS = pytest.mark.parametrize("kind", shaped.KINDS[:-1])


def periodic(x):
    return np.sin(2 * np.pi * x[0] + 1) * np.cos(2 * np.pi * x[-1])


def torus(kind, n=3):
    return shaped.shaped(kind, n, periodic=range(shaped.dim_of(kind)))


@KINDS
def test_seam_is_no_boundary_and_has_each_dof_once(kind):
    mesh = torus(kind)
    assert len(mesh.boundary_facets) == 0
    space = bbfem.Space(mesh, 4)
    assert space.size == 12**mesh.dim
    assert space.interpolate(1).integral() == pytest.approx(1, abs=1e-14)


@KINDS
def test_periodic_data_are_met_as_on_the_open_mesh(kind):
    joined, apart = (
        bbfem.Space(m, 5).interpolate(periodic) for m in (torus(kind), shaped.shaped(kind, 3))
    )
    assert joined.error(periodic, "l2") == pytest.approx(apart.error(periodic, "l2"), rel=0.3)
    x = shaped.places(joined.space.mesh)
    assert np.abs(joined(x) - shaped.values(joined)).max() < 1e-11
    assert joined.space.project(periodic).error(periodic, "l2") < joined.error(periodic, "l2")


@pytest.mark.parametrize("method", ["interpolate", "project", "dirichlet"])
def test_data_that_differ_across_the_seam_get_a_warning(method):
    mesh = shaped.shaped("mixed 2-D", 3, periodic=[0])
    with pytest.warns(UserWarning, match=r"differ across the periodic seam, by 1 between"):
        getattr(bbfem.Space(mesh, 3), method)("x")
    getattr(bbfem.Space(mesh, 3), method)("y")
    assert bbfem.Space(mesh, 3, continuous=False).interpolate("x").error("x") < 1e-14


def test_condition_sees_each_facet_where_its_own_cell_has_it():
    space = bbfem.Space(shaped.shaped("quadrilateral", 4, jiggle=0, periodic=[0]), 1)
    for half in ("x >= 0.5", "x <= 0.5"):
        assert space.neumann({f"y == 0 and {half}": 1}).sum() == pytest.approx(0.5)
    assert space.neumann(1).sum() == pytest.approx(2)


def test_seam_may_turn():
    band = shaped.shaped("quadrilateral", 4, periodic=[1])
    sector = band.mapped(lambda x: (1 + x[0]) * np.array([np.cos(x[1]), np.sin(x[1])]), 4)
    assert len(sector.boundary_facets) == 8
    assert bbfem.Space(sector, 8).interpolate("x^2 + y^2").error("x^2 + y^2") < 1e-13
    with pytest.raises(bbfem.MeshError, match="gap"):
        band.mapped(lambda x: [x[0] * (1 + x[1]), x[1]], 2)


@KINDS
@pytest.mark.parametrize("n", [1, 2])
def test_mesh_with_under_three_cells_a_period_is_refused(kind, n):
    with pytest.raises(bbfem.MeshError, match="too coarse"):
        shaped.shaped(kind, n, periodic=[0])
