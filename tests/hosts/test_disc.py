"""Poisson's equation with u = 0 on Gmsh's curved disc, through scikit-fem and in MFEM."""

import numpy as np
import pytest

import bbfem

from mfem_helpers import Scalar, essential, mfem, positive

skfem = pytest.importorskip("skfem")
poisson = pytest.importorskip("skfem.models.poisson")
try:
    import gmsh
except (ImportError, OSError) as error:  # the wheel needs system libraries
    pytest.skip(f"gmsh cannot be loaded: {error}", allow_module_level=True)


def solution(x):
    return np.sin(np.pi * (x[0] ** 2 + x[1] ** 2))


def source(x):
    s = np.pi * (x[0] ** 2 + x[1] ** 2)
    return 4 * np.pi * (s * np.sin(s) - np.cos(s))


def write_disc(path, order, size):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
    gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(1, [1], 1)
    gmsh.model.addPhysicalGroup(2, [1], 2)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(order)
    gmsh.write(str(path))
    gmsh.finalize()


def through_bbfem(mesh, order):
    space = bbfem.Space(mesh, order)
    basis = bbfem.hosts.skfem.basis(space)
    load = skfem.LinearForm(lambda v, w: source(w.x) * v).assemble(basis)
    u = skfem.solve(*space.dirichlet(0).apply(poisson.laplace.assemble(basis), load))
    return bbfem.Field(space, u).error(solution, "l2")


def in_mfem(path, order):
    fes, u = positive(mfem.Mesh(str(path), 1, 1), order)
    f, stiffness, load = Scalar(source), mfem.BilinearForm(fes), mfem.LinearForm(fes)
    integrator, rule = (
        mfem.DiffusionIntegrator(),
        mfem.IntRules.Get(mfem.Geometry.TRIANGLE, 3 * order + 2),
    )
    integrator.SetIntRule(rule)
    stiffness.AddDomainIntegrator(integrator)
    load.AddDomainIntegrator(mfem.DomainLFIntegrator(f, rule))
    stiffness.Assemble(), load.Assemble()
    A, x, b = mfem.SparseMatrix(), mfem.Vector(), mfem.Vector()
    stiffness.FormLinearSystem(mfem.intArray(essential(fes, 1)), u, load, A, x, b)
    mfem.PCG(A, mfem.GSSmoother(A), b, x, -1, 5000, 1e-30, 0.0)
    stiffness.RecoverFEMSolution(x, load, u)
    return u.ComputeL2Error(Scalar(solution), [rule] * mfem.Geometry.NumGeom)


def errors(folder, order, size=0.1):
    """Through bbfem on curved and on straight cells, and in MFEM."""
    write_disc(folder / "disc.msh", order, size)
    meshes = [bbfem.read_mesh(folder / "disc.msh", curved=curved) for curved in (True, False)]
    return *(through_bbfem(mesh, order) for mesh in meshes), in_mfem(folder / "disc.msh", order)


@pytest.mark.parametrize("order", [2, 3, 4, 5])
def test_solver_gets_mfems_accuracy_on_the_curved_disc(order, tmp_path):
    curved, straight, theirs = errors(tmp_path, order, 0.2)
    assert curved == pytest.approx(theirs, rel=0.05)
    assert straight > 5 * curved
