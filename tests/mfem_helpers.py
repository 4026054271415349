"""MFEM's meshes, spaces and errors, for the tests of the adapter and of its files."""

import numpy as np
import pytest

mfem = pytest.importorskip("mfem.ser")

RULES = [mfem.IntRules.Get(shape, 4) for shape in range(mfem.Geometry.NumGeom)]


def positive(mesh, degree, *more, family=mfem.H1_FECollection, basis=mfem.BasisType.Positive):
    collection = family(degree, mesh.Dimension(), basis)
    fes = mfem.FiniteElementSpace(mesh, collection, *more)
    fes.kept = mesh, collection
    u = mfem.GridFunction(fes)
    u.Assign(0.0)
    u.kept = fes
    return fes, u


class Scalar(mfem.PyCoefficient):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def EvalValue(self, x):
        return self.function(x[:, None])[0]


def cartesian(kind, n=2):
    if kind == "SEGMENT":
        return mfem.Mesh.MakeCartesian1D(n)
    if kind in ("TRIANGLE", "QUADRILATERAL"):
        return mfem.Mesh.MakeCartesian2D(n, n, getattr(mfem.Element, kind))
    return mfem.Mesh.MakeCartesian3D(n, n, n, getattr(mfem.Element, kind))


KINDS = ["SEGMENT", "TRIANGLE", "QUADRILATERAL", "TETRAHEDRON", "HEXAHEDRON", "WEDGE"]


def with_nodes(mesh, collection, ordering=0):
    """The mesh, bent smoothly, with its nodes in this collection."""

    class Bent(mfem.VectorPyCoefficient):
        def EvalValue(self, x):
            return x + 0.08 * np.sin(2 * np.roll(x, 1) + 1)

    fes = mfem.FiniteElementSpace(mesh, collection, mesh.SpaceDimension(), ordering)
    mesh.SetCurvature(collection.GetOrder())
    mesh.Transform(Bent(mesh.SpaceDimension()))
    mesh.SetNodalFESpace(fes)
    mesh.kept = collection, fes
    return mesh


def images(mesh, cell, xi):
    """Where MFEM puts reference points of a cell."""
    at, transformation, found = mfem.IntegrationPoint(), mesh.GetElementTransformation(cell), []
    for point in xi:
        at.Set3(*np.pad(point, (0, 3 - len(point))))
        found.append(transformation.Transform(at))
    return found


def essential(fes, attribute):
    marker = np.arange(1, fes.GetMesh().bdr_attributes.Max() + 1) == attribute
    dofs = mfem.intArray()
    fes.GetEssentialTrueDofs(mfem.intArray(marker.astype(int).tolist()), dofs)
    return sorted(dofs.ToList())
