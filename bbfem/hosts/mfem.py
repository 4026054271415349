"""From an MFEM space with the positive (Bernstein) basis to filled grid functions."""

import re
from math import prod
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import DataError, MeshError, import_extra
from ..fem import Dirichlet, Field, Space
from ..mesh import Mesh

__all__ = ["assign", "space"]

_mfem: Any = import_extra("mfem.ser", "hosts", "bbfem.hosts.mfem")

_SIMPLICES = (
    _mfem.Geometry.POINT,
    _mfem.Geometry.SEGMENT,
    _mfem.Geometry.TRIANGLE,
    _mfem.Geometry.TETRAHEDRON,
)


def space(fes: Any) -> Space:
    """The `Space` of an MFEM `FiniteElementSpace`, H1 or L2, with `BasisType.Positive`.

    Its mesh has MFEM's cells, with their vertices as MFEM ordered them. Boundary attributes name
    its boundaries and element attributes its regions.
    """
    degree, continuous = _element(fes)
    host = fes.GetMesh()
    cells, attributes = _cells(host)
    facets, marks = _rows(host.GetBdrElementData, host.Dimension() - 1)
    boundaries = {int(mark): facets[marks == mark] for mark in np.unique(marks)}
    regions = {int(mark): np.flatnonzero(attributes == mark) for mark in np.unique(attributes)}
    return Space(Mesh(_points(host), cells, boundaries, regions), degree, continuous=continuous)


def assign(gridfunction: Any, field_or_bc: Field | Dirichlet) -> Array:
    """Write a field, or only the fixed dofs of Dirichlet data, into an MFEM `GridFunction`.

    Returns the MFEM dofs that were written, ascending. For Dirichlet data they are the essential
    dofs: pass `mfem.intArray(dofs.tolist())` to `FormLinearSystem`.
    """
    thing, fes = field_or_bc, gridfunction.FESpace()
    if isinstance(thing, Field):
        values = thing.coefficients.reshape(-1)
        positions, shape = np.arange(len(values)), thing.coefficients.shape[1:]
    elif isinstance(thing, Dirichlet):
        values, positions, shape = thing.values, thing.dofs, thing._shape
    else:
        raise DataError(f"assign takes a Field or Dirichlet, not a {type(thing).__name__}")
    width = prod(shape)
    if width != fes.GetVDim():
        raise DataError(f"the data have {width} components, but MFEM's space has {fes.GetVDim()}")
    dofs, component = _dof_map(thing.space, fes)[positions // width], positions % width
    by_nodes = fes.GetOrdering() == _mfem.Ordering.byNODES
    written = dofs + component * fes.GetNDofs() if by_nodes else dofs * width + component
    gridfunction.GetDataArray()[written] = values
    return np.sort(written)


def _element(fes: Any) -> tuple[int, bool]:
    """The degree, and whether the space is continuous."""
    if not hasattr(fes, "FEColl"):
        raise DataError(f"expected an MFEM FiniteElementSpace, not a {type(fes).__name__}")
    name = fes.FEColl().Name()
    match = re.fullmatch(rf"(H1Pos|L2_T{_mfem.BasisType.Positive})_\dD_P(\d+)", name)
    if match is None:
        raise DataError(
            f"the MFEM space {name}, with {_basis_name(name)}, is not in the Bernstein basis; "
            f"use H1_FECollection or L2_FECollection(degree, dim, mfem.BasisType.Positive)"
        )
    if fes.IsVariableOrder():
        raise DataError("the MFEM space has a variable order, but bbfem needs one degree")
    return int(match[2]), match[1] == "H1Pos"


def _basis_name(collection: str) -> str:
    """What MFEM's name of a collection says of its basis."""
    match = re.match(r"H1(?:@(\w))?_\d|L2(?:_T(\d))?_\d", collection)
    if match is None:
        return "another kind of element"
    if collection.startswith("H1"):
        number = _mfem.BasisType.GetType(match[1] or "G")
    else:
        number = int(match[2] or _mfem.BasisType.GaussLegendre)
    (attribute, *_) = (
        key for key in dir(_mfem.BasisType) if getattr(_mfem.BasisType, key) == number
    )
    return f"BasisType.{attribute} ({_mfem.BasisType.Name(number)})"


def _rows(get: Any, dim: int) -> tuple[Array, Array]:
    """The vertices and attributes of the simplices that one of MFEM's bulk getters lists."""
    vertices, attributes = _mfem.intArray(), _mfem.intArray()
    get(_SIMPLICES[dim], vertices, attributes)
    return _array(vertices).reshape(-1, dim + 1), _array(attributes)


def _array(numbers: Any) -> Array:
    return np.array(numbers.GetDataArray() if numbers.Size() else [], dtype=np.int64)


def _cells(host: Any) -> tuple[Array, Array]:
    cells, attributes = _rows(host.GetElementData, host.Dimension())
    if len(cells) != host.GetNE():
        raise MeshError(
            "the MFEM mesh has quadrilaterals, hexahedra or other cells that are no simplices"
        )
    if host.Nonconforming():
        raise MeshError("the MFEM mesh is non-conforming; bbfem needs one without hanging nodes")
    return cells, attributes


def _points(host: Any) -> Array:
    nodes, gdim = host.GetNodes(), host.SpaceDimension()
    coordinates = _mfem.Vector()
    if nodes is None:
        host.GetVertices(coordinates)
        return coordinates.GetDataArray().reshape(gdim, -1).T.copy()
    if not re.fullmatch(r"H1.*_P1|Linear", nodes.FESpace().FEColl().Name()):
        raise MeshError(
            "the MFEM mesh has curved or periodic cells, but bbfem needs straight ones; "
            "mesh.SetCurvature(1) straightens it"
        )
    columns = []
    for axis in range(1, gdim + 1):
        nodes.GetNodalValues(coordinates, axis)
        columns.append(coordinates.GetDataArray().copy())
    return np.column_stack(columns)


def _dof_map(ours: Space, fes: Any) -> Array:
    """MFEM's scalar dof for each of ours."""
    same = _element(fes) == (ours.degree, ours.continuous) and fes.GetNDofs() == ours.size
    if not same or not np.array_equal(_cells(fes.GetMesh())[0], ours.mesh.cells):
        raise DataError(
            "the data are not of this grid function's space; MFEM reorders the vertices of cells, "
            "so make the space with bbfem.hosts.mfem.space(fes)"
        )
    local = ours._by_cell(None, "mfem" if ours.continuous else "mfem-l2")
    table = fes.GetElementToDofTable()
    theirs = np.empty(ours.size, dtype=np.int64)
    theirs[local.ravel()] = _array(_mfem.intArray([table.GetJ(), local.size]))
    return theirs
