import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bbfem
from bbfem import DataError, Space

from helpers import MESHES, box
from shaped import KINDS, bent, dim_of, shaped

PLUG = "-nx, -ny, -nz"
#: A curl, so that its flux through any closed boundary is 0.
SOLENOIDAL = {
    2: "2 * cos(3*x + 2*y), -3 * cos(3*x + 2*y)",
    3: "2 * cos(3*x + 2*y), exp(z) - 3 * cos(3*x + 2*y), sin(2*x)",
}


def flux_by_load(bc, where):
    """∫ u·n by way of `neumann`."""
    normal = ", ".join(["nx", "ny", "nz"][: bc.space.mesh.gdim])
    return bc.space.neumann({where: normal}).ravel()[bc.dofs] @ bc.values


def on(bc, where):
    return np.isin(bc.dofs, bc.space.dirichlet({where: (0,) * bc.space.mesh.gdim}).dofs)


@pytest.mark.parametrize(
    ("name", "wall", "degree", "share"), [("pipe", "wall", 4, 0.77), ("duct", "walls", 3, 0.56)]
)
def test_a_plug_beside_a_wall_delivers_all_of_its_flow(name, wall, degree, share):
    space = Space(bbfem.read_mesh(MESHES / f"{name}.msh"), degree)
    area, data = space.neumann({"inlet": 1}).sum(), {"inlet": PLUG, wall: 0}
    assert space.dirichlet(data).flux("inlet") == pytest.approx(-share * area, rel=0.01)
    for flux, wanted in [(True, -area), ({"inlet": -2.5}, -2.5), ({1: 0.5}, 0.5)]:
        bc = space.dirichlet(data, flux=flux)
        for found in (bc.flux("inlet"), bc.flux(), flux_by_load(bc, "inlet")):
            assert found == pytest.approx(wanted, abs=1e-12)
        assert not bc.values[on(bc, wall)].any()


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_curl_has_no_net_flux_through_a_curved_boundary(kind, degree, continuous):
    space, data = Space(bent(kind, 2), degree, continuous=continuous), SOLENOIDAL[dim_of(kind)]
    assert abs(space.dirichlet(data).flux()) > 1e-9
    assert abs(space.dirichlet(data, flux=True).flux()) < 1e-12


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_order_stays(degree):
    errors = []
    for n in (8, 16):
        space, data = Space(bent("triangle", 3, n, jiggle=0), degree), SOLENOIDAL[2]
        c, bc = space.interpolate(data).coefficients.copy(), space.dirichlet(data, flux=True)
        c.reshape(-1)[bc.dofs] = bc.values
        errors.append(bbfem.Field(space, c).error(data))
    assert np.log2(errors[0] / errors[1]) > degree + 0.8


def test_a_wall_at_rest_charges_its_gain_to_the_later_entry():
    nozzle = box(2, 4).mapped(lambda x: [x[0], x[1] * (1 - x[0] / 2)], 1)
    data = {"top, bottom": 0, "left": (1, 0), "right": (2, 0)}
    bc = Space(nozzle, 3).dirichlet(data, flux=True)
    assert abs(bc.flux("top")) > 1e-3 and abs(bc.flux()) < 1e-14
    assert not bc.values[~on(bc, "left, right")].any()


@pytest.mark.parametrize(
    "rate",
    [
        "-1 - 2*t",
        lambda t: -1 - 2 * t,
        lambda x, t: -1 - 2 * t,
        np.polynomial.Polynomial([-1, -2]),
        bbfem.Table({"t": [0, 1, 2], "Q": [-1, -3, -5]}),
        bbfem.formula("-Q", Q=bbfem.Table({"t": [0, 2], "Q": [1, 5]})),
    ],
)
def test_a_rate_holds_at_every_time_and_the_other_entries_keep_theirs(rate):
    data = {"left": "y * (1 - y), y / 9", "right": "t * exp(y), 0", "top, bottom": 0}
    bc = Space(box(2), 2).dirichlet(data, flux={"left": rate})
    for t in (0, 0.7, 2):
        assert bc.at(t).flux("left") == pytest.approx(-1 - 2 * t, abs=1e-13)
        assert bc.at(t).flux("right") == pytest.approx(t * (np.e - 1), abs=1e-13)


def test_a_wall_that_slides_gets_no_suction_from_a_later_inlet():
    space = Space(bbfem.read_mesh(MESHES / "pipe.msh"), 3)
    plain, bc = (
        space.dirichlet({"wall": "0, -z, y", "inlet": "1, y, z"}, flux=f) for f in (False, True)
    )
    assert np.abs(bc.values - plain.values)[~on(bc, "inlet")].max() < 1e-3
    assert bc.flux() == pytest.approx(
        space.neumann({"wall": "y*nz - z*ny", "inlet": "nx"}).sum(), abs=1e-12
    )


def test_bounds_are_those_of_the_scaled_profile_of_the_last_such_entry():
    space, data = Space(box(2), 3), {"left": (9, 9), "x == 0": "6 * y * (1 - y), 0"}
    bc = space.dirichlet(data, flux={"left": -0.1}, bounds=(0, 0.5))
    assert bc.values == pytest.approx(space.dirichlet({"left": "0.6 * y * (1 - y), 0"}).values)


@pytest.mark.parametrize("kind", ["quadrilateral", "tetrahedron"])
def test_a_uniform_flow_stays_on_facets_that_bend_sharply(kind):
    mesh = shaped(kind, 3).mapped(
        lambda x: [x[0] * (1 + x[1] * (1 - x[1])), 1e-3 * x[1], *x[2:]], 3
    )
    space, flow = Space(mesh, 3), (1, 0, 0)[: dim_of(kind)]
    assert (
        np.abs(space.dirichlet(flow, flux=True).values - space.dirichlet(flow).values).max() < 1e-10
    )
    assert abs(space.neumann("nx").sum()) < 1e-14


def test_the_whole_profile_is_scaled():
    space = Space(box(2), 3)
    bc = space.dirichlet({"left": "y * (1 - y), y"}, flux={"x == 0": -1})
    assert bc.values == pytest.approx(space.dirichlet({"left": "6*y * (1 - y), 6*y"}).values)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(2, 5), st.floats(-1e6, 1e6), st.permutations(range(3)))
def test_the_net_flux_is_the_sum_of_the_rates_in_any_order(seed, degree, rate, order):
    entries = [("left", "1, y"), ("right", "nx, ny"), ("top, bottom", 0)]
    space = Space(bent("mixed 2-D", 2, seed=seed), degree)
    bc = space.dirichlet(dict(entries[k] for k in order), flux={"left": rate, "right": 1})
    assert bc.flux() == pytest.approx(rate + 1, abs=1e-12 * (abs(rate) + 1))


def test_rollers_an_outlet_and_a_baffle():
    mesh = shaped("quadrilateral", 4, jiggle=0)
    inner = [pair for pair in mesh.cells[:, :2] if (mesh.points[pair, 1] == 0.5).all()]
    mesh = bbfem.Mesh(
        mesh.points, mesh.cells, {**mesh.boundaries, "baffle": inner}, shape="quadrilateral"
    )
    data = {"left": (1, 0), "right": (None, 0), "top, bottom": bbfem.slip(), "baffle": 0}
    bc = Space(mesh, 3).dirichlet(data, flux=True)
    assert bc.flux("left") == pytest.approx(-1) and bc.flux("top") == 0
    with pytest.raises(DataError, match="leaves u·n free"):
        bc.flux()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"left": (0, 1)}, {"flux": {"left": 1}}, "no flux to scale"),
        ({"left": "sin(2*pi*y), 0"}, {"flux": {"left": 1}}, "no flux to scale"),
        ({"left": 0, "top": (0, 1)}, {"flux": {"left": 1}}, "no flux to scale"),
        ({"left": (None, 1)}, {"flux": {"left": 1}}, "whole vector"),
        (
            {"x == 0 and y < 0.4": (1, 0), "x < 1 and y > 0.3": 0, "bottom": 0},
            {"flux": True},
            "no control point of its own",
        ),
        ({"left": 0, "top": (1, 0)}, {"flux": True}, "put it before them"),
        ({"left": 1}, {"flux": True}, "vector of 2 components"),
        ({"left": (1, 0)}, {"flux": {"top": 1}}, "not an entry"),
        ({"left": (1, 0)}, {"flux": {"left": 1, "x == 0": 2}}, "two rates"),
        ({"left": (1, 0)}, {"flux": {"left": "y"}}, "depends on the place"),
        ({"left": (1, 0)}, {"flux": {"left": (1, 2)}}, "one number"),
        ({"left": (1, 0)}, {"flux": {"left": np.nan}}, "not finite"),
        ({"left": (1, 0)}, {"flux": 2.0}, "True, False or"),
        ({"at(0, 0)": (1, 0)}, {"flux": {"at(0, 0)": 1}}, "needs facets"),
        ({"left": (1, 0), "top": 0}, {"flux": True, "bounds": (0, 1)}, "outside the bounds"),
    ],
)
def test_what_cannot_be_done_is_said(data, options, message):
    with pytest.raises(DataError, match=message):
        Space(box(2, jiggle=0), 1).dirichlet(data, **options)
