"""From an MFEM space with the positive (Bernstein) basis to filled grid functions."""

import re
from math import prod
from typing import Any

import numpy as np

from bbfem._arrays import Array, frozen
from bbfem._rounding import USUAL_ROUNDING
from bbfem.cells.shapes import PRISM, SHAPES
from bbfem.errors import DataError, MeshError, import_extra, warn
from bbfem.fem import Dirichlet, Field, Space
from bbfem.fem.dirichlet import refuse_complex, refuse_constraints
from bbfem.io.formats.mfem.collection import (
    GEOMETRIES,
    MIRRORED_FROM,
    POSITIVE,
    Collection,
    gathered,
)
from bbfem.mesh import Mesh, group_checks, placing
from bbfem.mesh.checks import inputs
from bbfem.mesh.checks.folds import fold_warnings
from bbfem.mesh.core import assemble
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.topology.connectivity import Connectivity
from bbfem.mesh.topology.keys import stack_padded

from .same_mesh import refuse_moved_cells

__all__ = ["assign", "space"]

#: MFEM's files often have six digits, and control points are off by a hundred times their nodes.
NODE_ROUNDING = 100 * USUAL_ROUNDING

_mfem: Any = import_extra("mfem.ser", "mfem", "bbfem.hosts.mfem")


def space(fes: Any) -> Space:
    """The `Space` of an MFEM `FiniteElementSpace`, H1 or L2, with `BasisType.Positive`.

    Its mesh has MFEM's cells, straight, curved or periodic, with their vertices as MFEM ordered
    them. Boundary attributes name its boundaries and element attributes its regions.
    """
    collection = _collection(fes)
    bernstein = Space(_mesh(fes.GetMesh()), collection.degree, continuous=collection.continuous)
    if (
        bernstein.continuous
        and bernstein.degree >= MIRRORED_FROM
        and PRISM.name in bernstein.mesh.shapes
    ):
        try:
            gathered(
                _cell_dofs_of(bernstein, fes), bernstein.layout.by_cell(None, "mfem"), collection
            )
        except DataError as error:
            warn(str(error).replace("this field", "most continuous fields"))
    return bernstein


def assign(gridfunction: Any, field_or_bc: Field | Dirichlet) -> Array:
    """Write a field, or only the fixed dofs of Dirichlet data, into an MFEM `GridFunction`.

    Returns the MFEM dofs that were written, ascending. For Dirichlet data they are the essential
    dofs: pass `mfem.intArray(dofs.tolist())` to `FormLinearSystem`.
    """
    data, fes = field_or_bc, gridfunction.FESpace()
    if isinstance(data, Field):
        c, chosen = data.coefficients, np.ones(data.coefficients.shape, dtype=bool)
    elif isinstance(data, Dirichlet):
        c, chosen = data.fixed.scattered(data.values), data.fixed.scattered(True)
    else:
        raise DataError(f"assign takes a Field or Dirichlet, not a {type(data).__name__}")
    refuse_constraints(data, "an MFEM GridFunction")
    refuse_complex(c, "an MFEM GridFunction")
    width = prod(c.shape[1:])
    if width != fes.GetVDim():
        raise DataError(f"the data have {width} components, but MFEM's space has {fes.GetVDim()}")
    if gridfunction.Size() != fes.GetVSize():
        raise _stale("grid function")
    collection, layout, dofs = _collection(fes), data.space.layout, _cell_dofs_of(data.space, fes)
    order = "mfem" if collection.continuous else "mfem-l2"
    values, written = (gathered(dofs, layout.by_cell(a, order), collection) for a in (c, chosen))
    if fes.GetOrdering() == _mfem.Ordering.byNODES:
        values, written = values.T, written.T
    positions = np.flatnonzero(written)
    gridfunction.GetDataArray()[positions] = values.reshape(-1)[positions]
    return positions


def _collection(fes: Any) -> Collection:
    if not hasattr(fes, "FEColl"):
        raise DataError(f"expected an MFEM FiniteElementSpace, not a {type(fes).__name__}")
    name = fes.FEColl().Name()
    collection = Collection.named(name)
    if collection is None or collection.basis != POSITIVE:
        raise DataError(
            f"the MFEM space {name}, with {_basis_name(name)}, is not in the Bernstein basis; "
            f"use H1_FECollection or L2_FECollection(degree, dim, mfem.BasisType.Positive)"
        )
    if fes.IsVariableOrder():
        raise DataError("the MFEM space has a variable order, but bbfem needs one degree")
    return collection


def _stale(what: str) -> DataError:
    return DataError(
        f"the MFEM {what} was not updated after its mesh changed; call fes.Update() and then "
        f"gridfunction.Update(), and make the space again with bbfem.hosts.mfem.space(fes)"
    )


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


def _array(numbers: Any) -> Array:
    return np.array(numbers.GetDataArray() if numbers.Size() else [], dtype=np.int64)


def _cell_dofs(fes: Any) -> Array:
    """Each cell's scalar dofs, in MFEM's order. Short rows end in −1."""
    table = fes.GetElementToDofTable()
    starts = _array(_mfem.intArray([table.GetI(), fes.GetNE() + 1]))
    present = np.arange(np.diff(starts).max()) < np.diff(starts)[:, None]
    dofs = np.full(present.shape, -1)
    dofs[present] = _array(_mfem.intArray([table.GetJ(), int(starts[-1])]))
    return dofs


def _elements_by_shape(get: Any, dim: int) -> list[tuple[Array, Array]]:
    """The vertices and attributes that one of MFEM's bulk getters lists, for each shape."""
    by_shape = []
    for shape in (shape for shape in SHAPES if shape.dim == dim):
        vertices, attributes = _mfem.intArray(), _mfem.intArray()
        get(GEOMETRIES.index(shape.name), vertices, attributes)
        by_shape.append((_array(vertices).reshape(-1, len(shape.corners)), _array(attributes)))
    return by_shape


def _cells(host: Any) -> Connectivity:
    if host.NURBSext:
        raise MeshError(
            "the MFEM mesh has NURBS cells; mesh.SetCurvature(order) makes them polynomial"
        )
    if host.Nonconforming():
        raise MeshError("the MFEM mesh is non-conforming; bbfem needs one without hanging nodes")
    if host.HasGeometry(_mfem.Geometry.PYRAMID):
        raise MeshError("the MFEM mesh has pyramids, which are no products of simplices")
    # The bulk getters go shape by shape. The dofs of a linear space are the vertices, cell by cell.
    linear = _mfem.H1_FECollection(1, host.Dimension())
    vertices = _cell_dofs(_mfem.FiniteElementSpace(host, linear))
    counts = (vertices >= 0).sum(axis=1)
    members = {
        s: np.flatnonzero(counts == len(s.corners)) for s in SHAPES if s.dim == host.Dimension()
    }
    return Connectivity(
        frozen(vertices), {shape: cells for shape, cells in members.items() if len(cells)}
    )


def _points_and_nets(host: Any, cells: Connectivity) -> tuple[Array, Array | None]:
    """The points and, if the mesh has nodes, each cell's control points."""
    nodes, gdim, coordinates = host.GetNodes(), host.SpaceDimension(), _mfem.Vector()
    host.GetVertices(coordinates)
    points = coordinates.GetDataArray().reshape(gdim, -1).T.copy()
    if nodes is None:
        return points, None
    fes = nodes.FESpace()
    collection = Collection.named(fes.FEColl().Name())
    if collection is None or not 1 <= collection.degree <= inputs.HIGHEST_GEOMETRY_DEGREE:
        raise MeshError(
            f"the MFEM mesh has its nodes in {fes.FEColl().Name()}; mesh.SetCurvature(order), with "
            f"an order of up to {inputs.HIGHEST_GEOMETRY_DEGREE}, puts them in a collection that "
            f"bbfem knows"
        )
    values = nodes.GetDataArray()
    values = (
        values.reshape(gdim, -1).T
        if fes.GetOrdering() == _mfem.Ordering.byNODES
        else values.reshape(-1, gdim)
    )
    return np.nan_to_num(points), collection.control_points(cells, values, _cell_dofs(fes))


def _geometry(host: Any) -> Geometry:
    cells = _cells(host)
    points, control_points = _points_and_nets(host, cells)
    return placing.place_cells(
        cells, inputs.checked_points(points), control_points, rounding=NODE_ROUNDING
    )


def _mesh(host: Any) -> Mesh:
    geometry = _geometry(host)
    cells, attributes = geometry.connectivity, np.empty(host.GetNE(), dtype=np.int64)
    marks = [
        of_shape
        for _, of_shape in _elements_by_shape(host.GetElementData, cells.dim)
        if len(of_shape)
    ]
    for block, of_shape in zip(cells.blocks, marks):
        attributes[block.cell_numbers] = of_shape
    rows, numbers = zip(*_elements_by_shape(host.GetBdrElementData, cells.dim - 1))
    facets, tags = stack_padded(list(rows)), np.concatenate(numbers)
    boundaries = {int(tag): facets[tags == tag] for tag in np.unique(tags)}
    regions = {int(tag): np.flatnonzero(attributes == tag) for tag in np.unique(attributes)}
    for note in fold_warnings(geometry):
        warn(note)
    return assemble(
        geometry,
        boundaries=group_checks.checked_boundaries(boundaries, cells, host.GetNV()),
        regions=group_checks.checked_regions(regions, len(cells)),
    )


def _cell_dofs_of(bernstein: Space, fes: Any) -> Array:
    """MFEM's dofs of each cell, once its space is seen to be ours."""
    collection, cells = _collection(fes), _cells(fes.GetMesh())
    same = collection == Collection(bernstein.degree, bernstein.continuous)
    if not same or not np.array_equal(cells.vertices, bernstein.mesh.cells):
        raise DataError(
            "the data are not of this grid function's space; MFEM reorders the vertices of cells, "
            "so make the space with bbfem.hosts.mfem.space(fes)"
        )
    if fes.GetNDofs() != bernstein.size:
        raise _stale("space")
    advice = "MFEM's; make the space again with bbfem.hosts.mfem.space(fes)"
    refuse_moved_cells(
        bernstein.mesh.geometry, *_points_and_nets(fes.GetMesh(), cells), USUAL_ROUNDING, advice
    )
    return _cell_dofs(fes)
