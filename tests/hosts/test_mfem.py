import numpy as np
import pytest

import bbfem

import shaped
from helpers import MESHES, polynomial
from mfem_helpers import KINDS, RULES, Scalar, cartesian, essential, mfem, positive, with_nodes


def refined(dim):
    if dim == 1:
        return mfem.Mesh.MakeCartesian1D(5)
    mesh = mfem.Mesh(str(MESHES / ("lshape.msh", "bracket.msh")[dim - 2]), 1, 1)
    mesh.UniformRefinement() if dim == 2 else mesh.RandomRefinement(0.02, False, 0)
    return mesh


@pytest.mark.parametrize("family", [mfem.H1_FECollection, mfem.L2_FECollection])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_mfem_finds_no_error_in_a_quintic(dim, family):
    fes, u = positive(refined(dim), 5, family=family)
    p = polynomial(dim, 5)
    written = bbfem.hosts.mfem.assign(u, bbfem.hosts.mfem.space(fes).interpolate(p))
    assert np.array_equal(written, np.arange(fes.GetVSize()))
    assert u.ComputeL2Error(Scalar(p), RULES) < 1e-12


@pytest.mark.parametrize("ordering", [mfem.Ordering.byNODES, mfem.Ordering.byVDIM])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_dirichlet_dofs_are_the_essential_ones(dim, ordering):
    mesh = refined(dim)
    fes, u = positive(mesh, 4, 2, ordering)
    space = bbfem.hosts.mfem.space(fes)
    written = bbfem.hosts.mfem.assign(u, space.dirichlet({2: (None, "5 + x")}))
    marker, fixed = mfem.intArray([0, 1, 0][: mesh.bdr_attributes.Max()]), mfem.intArray()
    fes.GetEssentialTrueDofs(marker, fixed, 1)
    assert written.tolist() == sorted(fixed.ToList()) == np.flatnonzero(u.GetDataArray()).tolist()

    # For linear data, MFEM's own sampling is right too.
    scalar_fes, sampled = positive(mesh, 4)
    sampled.ProjectBdrCoefficient(Scalar(lambda x: 5 + x[0]), marker)
    second = [fes.DofToVDof(dof, 1) for dof in range(scalar_fes.GetNDofs())]
    assert np.abs(u.GetDataArray()[second] - sampled.GetDataArray()).max() < 1e-13


def test_attributes_name_regions_also_at_degree_0():
    fes, u = positive(refined(2), 0, family=mfem.L2_FECollection)
    bbfem.hosts.mfem.assign(u, bbfem.hosts.mfem.space(fes).interpolate({4: 4, "5": 5}))
    assert u.GetDataArray().tolist() == [fes.GetAttribute(k) for k in range(fes.GetNE())]


def test_mesh_that_was_moved_by_its_nodes_is_followed():
    mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
    mesh.SetCurvature(1)
    mesh.GetNodes().GetDataArray()[:] *= 3
    assert bbfem.hosts.mfem.space(positive(mesh, 2)[0]).mesh.points.max() == 3
    mesh.SetCurvature(2)
    curved = bbfem.hosts.mfem.space(positive(mesh, 2)[0]).mesh
    assert (curved.degree, curved.control_points().max()) == (2, pytest.approx(3))


@pytest.mark.parametrize(
    ("family", "basis"),
    [
        ("H1", "GaussLobatto"),
        ("H1", "ClosedUniform"),
        ("L2", "GaussLegendre"),
        ("L2", "GaussLobatto"),
    ],
)
def test_another_basis_is_refused_by_name(family, basis):
    options = {
        "family": getattr(mfem, f"{family}_FECollection"),
        "basis": getattr(mfem.BasisType, basis),
    }
    with pytest.raises(bbfem.DataError, match=f"BasisType.{basis} .*BasisType.Positive"):
        bbfem.hosts.mfem.space(positive(refined(1), 3, **options)[0])


def test_what_does_not_fit_is_refused():
    with pytest.raises(bbfem.MeshError, match="pyramids"):
        bbfem.hosts.mfem.space(
            positive(mfem.Mesh.MakeCartesian3D(1, 1, 1, mfem.Element.PYRAMID), 2)[0]
        )
    fes, u = positive(mfem.Mesh(str(MESHES / "plate.msh"), 1, 1), 3)
    with pytest.raises(bbfem.DataError, match="2 components"):
        bbfem.hosts.mfem.assign(u, bbfem.hosts.mfem.space(fes).interpolate((0, 0)))
    with pytest.raises(bbfem.DataError, match=r"mfem\.space\(fes\)"):
        bbfem.hosts.mfem.assign(
            u, bbfem.Space(bbfem.read_mesh(MESHES / "plate.msh"), 3).interpolate(0)
        )


FAMILIES = pytest.mark.parametrize("family", [mfem.H1_FECollection, mfem.L2_FECollection])


@FAMILIES
@pytest.mark.parametrize(("geometry", "degree"), [(2, 4), (3, 6)])
@pytest.mark.parametrize("kind", KINDS[:-1])
def test_mfem_finds_no_error_in_a_quadratic_on_curved_cells(kind, geometry, degree, family):
    mesh = cartesian(kind)
    fes, u = positive(
        with_nodes(mesh, mfem.H1_FECollection(geometry, mesh.Dimension())), degree, family=family
    )
    space, p = bbfem.hosts.mfem.space(fes), polynomial(mesh.Dimension(), 2)
    bbfem.hosts.mfem.assign(u, space.interpolate(p))
    assert u.ComputeL2Error(Scalar(p), RULES) < 1e-12
    if space.continuous:
        assert bbfem.hosts.mfem.assign(u, space.dirichlet({2: p})).tolist() == essential(fes, 2)


def host_of(mesh, folder, degree=1):
    """A mesh as MFEM loads it from the file that bbfem writes for a space."""
    bbfem.save(folder / "a.mesh", bbfem.Space(mesh, degree).interpolate(0))
    return mfem.Mesh(str(folder / "a.mesh"), 1, 1)


@FAMILIES
@pytest.mark.parametrize("kind", ["mixed 2-D", "prism", "mixed 3-D"])
def test_mfem_finds_no_error_in_a_quadratic_on_mixed_cells(kind, family, tmp_path):
    fes, u = positive(host_of(shaped.bent(kind, 2), tmp_path, 4), 4, family=family)
    space, p = bbfem.hosts.mfem.space(fes), polynomial(shaped.dim_of(kind), 2)
    bbfem.hosts.mfem.assign(u, space.interpolate(p))
    assert u.ComputeL2Error(Scalar(p), RULES) < 1e-12
    if space.continuous:
        assert bbfem.hosts.mfem.assign(u, space.dirichlet({1: p})).tolist() == essential(fes, 1)


def test_prisms_on_which_mfems_basis_does_not_conform_are_told():
    fes, u = positive(cartesian("WEDGE"), 3)
    bbfem.hosts.mfem.assign(u, bbfem.hosts.mfem.space(fes).interpolate("x^3"))
    assert u.ComputeL2Error(Scalar(lambda x: x[0] ** 3), RULES) < 1e-12
    fes, u = positive(cartesian("WEDGE"), 4)
    with pytest.warns(UserWarning, match="does not conform"):
        space = bbfem.hosts.mfem.space(fes)
    with pytest.raises(bbfem.DataError, match="base of a prism"):
        bbfem.hosts.mfem.assign(u, space.interpolate("x"))
    assert bbfem.hosts.mfem.assign(u, space.dirichlet({1: "x"})).tolist() == essential(fes, 1)


@pytest.mark.parametrize("kind", shaped.KINDS[:-1])
def test_periodic_space_has_mfems_size(kind, tmp_path):
    fes, u = positive(host_of(shaped.shaped(kind, 3, periodic=[0]), tmp_path), 3)
    space = bbfem.hosts.mfem.space(fes)
    bbfem.hosts.mfem.assign(u, space.interpolate("y^3 + 1"))
    assert space.size == fes.GetNDofs()
    assert u.ComputeL2Error(Scalar(lambda x: x[1:2].sum(axis=0) ** 3 + 1), RULES) < 1e-12


def test_grid_function_on_other_points_or_not_updated_is_refused():
    mesh = cartesian("TRIANGLE")
    fes, u = positive(mesh, 2)
    field = bbfem.hosts.mfem.space(fes).interpolate("x")
    larger = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE, False, 9.0, 9.0)
    for other in (larger, with_nodes(cartesian("TRIANGLE"), mfem.H1_FECollection(2, 2))):
        with pytest.raises(bbfem.DataError, match="other points"):
            bbfem.hosts.mfem.assign(positive(other, 2)[1], field)
    mesh.UniformRefinement()
    for _ in ("neither is updated", "the grid function is not"):
        with pytest.raises(bbfem.DataError, match=r"not updated.*Update\(\)"):
            bbfem.hosts.mfem.assign(u, bbfem.hosts.mfem.space(fes).interpolate("x"))
        fes.Update()


def test_complex_data_and_constraints_are_refused():
    fes, u = positive(mfem.Mesh(str(MESHES / "plate.msh"), 1, 1), 2, 2)
    space = bbfem.hosts.mfem.space(fes)
    for data, cause in [((1j, 0), "is real"), (bbfem.slip(), "cannot take the .* constraints")]:
        with pytest.raises(bbfem.DataError, match=cause):
            bbfem.hosts.mfem.assign(u, space.dirichlet(data))
