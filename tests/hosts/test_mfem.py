import numpy as np
import pytest

import bbfem

from helpers import MESHES, polynomial

mfem = pytest.importorskip("mfem.ser")


def refined(dim):
    if dim == 1:
        return mfem.Mesh.MakeCartesian1D(5)
    mesh = mfem.Mesh(str(MESHES / ("lshape.msh", "bracket.msh")[dim - 2]), 1, 1)
    mesh.UniformRefinement() if dim == 2 else mesh.RandomRefinement(0.02, False, 0)
    return mesh


def positive(mesh, degree, *more, family=mfem.H1_FECollection, basis=mfem.BasisType.Positive):
    collection = family(degree, mesh.Dimension(), basis)
    fes = mfem.FiniteElementSpace(mesh, collection, *more)
    fes.kept = mesh, collection
    u = mfem.GridFunction(fes)
    u.Assign(0.0)
    return fes, u


class Scalar(mfem.PyCoefficient):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def EvalValue(self, x):
        return self.function(x[:, None])[0]


RULES = [mfem.IntRules.Get(shape, 4) for shape in range(mfem.Geometry.NumGeom)]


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
    marker, essential = mfem.intArray([0, 1, 0][: mesh.bdr_attributes.Max()]), mfem.intArray()
    fes.GetEssentialTrueDofs(marker, essential, 1)
    assert (
        written.tolist() == sorted(essential.ToList()) == np.flatnonzero(u.GetDataArray()).tolist()
    )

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
