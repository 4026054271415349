"""Grid functions and ParaView collections that MFEM writes here, read as results."""

import pytest

import bbfem
from bbfem.cli import main

from helpers import polynomial
from mfem_helpers import KINDS, Scalar, cartesian, mfem, positive
from shaped import moved_error

BASES = mfem.BasisType


def filled(mesh, degree, function, **options):
    u = positive(mesh, degree, **options)[1]
    u.ProjectCoefficient(Scalar(function))
    return u


def paraview(folder, mesh, degree, steps):
    """`steps` has a grid function for each time."""
    collection = mfem.ParaViewDataCollection("run", mesh)
    collection.SetPrefixPath(str(folder))
    collection.SetLevelsOfDetail(degree)
    collection.SetHighOrderOutput(True)
    collection.SetDataFormat(mfem.VTKFormat_BINARY)
    for cycle, (t, u) in enumerate(steps.items()):
        collection.RegisterField("u", u)
        collection.SetCycle(cycle)
        collection.SetTime(t)
        collection.Save()
    return folder / "run" / "run.pvd"


@pytest.mark.parametrize(
    ("family", "basis"),
    [
        (mfem.H1_FECollection, BASES.GaussLobatto),
        (mfem.H1_FECollection, BASES.ClosedUniform),
        (mfem.L2_FECollection, BASES.GaussLegendre),
    ],
)
@pytest.mark.parametrize("kind", KINDS)
def test_polynomial_comes_back_on_another_mesh(kind, family, basis, tmp_path):
    mesh = cartesian(kind)
    dim, p = mesh.Dimension(), polynomial(mesh.Dimension(), 4)
    u = filled(mesh, 4, p, family=family, basis=basis)
    mesh.Print(str(tmp_path / "u.mesh"), 17)
    u.Save(str(tmp_path / "u.gf"), 17)
    for path in (tmp_path / "u.gf", paraview(tmp_path, mesh, 4, {0.0: u})):
        field = bbfem.read_result(path).field("u")
        assert field.space.degree == 4
        assert moved_error(field, p, 4, dim, (0.1, 0.9)) < 1e-10


@pytest.mark.parametrize("kind", ["QUADRILATERAL", "TRIANGLE", "HEXAHEDRON"])
def test_hanging_nodes_are_read_without_a_warning(kind, tmp_path):
    mesh = cartesian(kind)
    mesh.EnsureNCMesh(True)
    for _ in range(2):
        mesh.GeneralRefinement(mfem.intArray([0, 2]))
    dim, p = mesh.Dimension(), polynomial(mesh.Dimension(), 3)
    steps = {t: filled(mesh, 3, lambda x, t=t: t * p(x), basis=BASES.GaussLobatto) for t in (1, 3)}
    result = bbfem.read_result(paraview(tmp_path, mesh, 3, steps))
    assert result.times.tolist() == [1, 3]
    assert moved_error(result.field("u", 2), lambda x: 2 * p(x), 3, dim, (0, 1)) < 1e-10


def test_grid_function_must_fit_its_mesh(tmp_path, capsys):
    mesh = cartesian("TRIANGLE")
    filled(mesh, 2, lambda x: x[0] ** 2, basis=BASES.GaussLobatto).Save(str(tmp_path / "u.gf"), 17)
    with pytest.raises(bbfem.DataError, match="needs its mesh.*--from-mesh"):
        bbfem.read_result(tmp_path / "u.gf")
    mesh.Print(str(tmp_path / "old.mesh"))
    cartesian("TRIANGLE", 3).Print(str(tmp_path / "new.mesh"))
    with pytest.raises(bbfem.DataError, match="25 .* 49"):
        bbfem.read_result(tmp_path / "u.gf", mesh=tmp_path / "new.mesh")
    job = ["interpolate", tmp_path / "new.mesh", "--degree", "2", "-o", tmp_path / "u.npz"]
    job += ["--initial-from", tmp_path / "u.gf", "--from-mesh", tmp_path / "old.mesh"]
    assert main(list(map(str, job))) == 0
    assert "old.mesh" in capsys.readouterr().out
    assert bbfem.load(tmp_path / "u.npz").field.error("x^2") < 1e-14


@pytest.mark.parametrize(
    ("family", "name"), [(mfem.ND_FECollection, "Nédélec"), (mfem.RT_FECollection, "Raviart")]
)
def test_other_bases_are_refused_by_name(family, name, tmp_path):
    mesh, collection = cartesian("TRIANGLE"), family(2, 2)
    fes = mfem.FiniteElementSpace(mesh, collection)
    u = mfem.GridFunction(fes)
    u.Assign(1.0)
    u.Save(str(tmp_path / "e.gf"))
    mesh.Print(str(tmp_path / "e.mesh"))
    with pytest.raises(bbfem.DataError, match=name):
        bbfem.read_result(tmp_path / "e.gf").field()
