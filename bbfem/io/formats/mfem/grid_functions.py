"""MFEM's grid functions: the nodes of a `.mesh` file, and `.gf` files."""

import re
from dataclasses import dataclass

import numpy as np

from bbfem._arrays import SAME_VALUE, Array
from bbfem.cells import nodal
from bbfem.dofs import limits
from bbfem.errors import MeshError, warn
from bbfem.io.contents.source import (
    Source,
    check_decimal_points,
    compact_text,
    truncated,
)
from bbfem.mesh import Mesh
from bbfem.mesh.geometry.maps import corner_rows
from bbfem.mesh.topology.connectivity import Connectivity

from .collection import Collection
from .orientation import relisted, turned

_HEADER = re.compile(
    r"\s*FiniteElementSpace\s+FiniteElementCollection:\s*(\S+)\s+VDim:\s*([1-9]\d?)\s+Ordering:\s*([01])\s"
)


#: One reading is clearly the right one if the other is so many times as rough.
_CLEARLY_ROUGHER = 2


def counted_numbers(text: str, kind: type, count: int | None, what: str) -> Array:
    """The numbers of a section, of which there must be `count` unless that is None."""
    check_decimal_points(text)
    try:
        numbers: Array = np.array(text.split(), dtype=kind)
    except (ValueError, OverflowError) as error:
        raise MeshError(f"the file is damaged: its {what} are not all numbers ({error})") from None
    if count is not None and len(numbers) < count:
        raise truncated(f"it claims {count:,} {what}, but {len(numbers):,} follow")
    if count is not None and len(numbers) > count:
        raise MeshError(
            f"the file is damaged: it claims {count:,} {what}, but has {len(numbers):,}"
        )
    return numbers


@dataclass(frozen=True)
class GridFunction:
    """A function as MFEM stores it: its space, and its dofs in MFEM's numbering."""

    collection: Collection
    dim: int | None
    #: `(dofs, components)`.
    values: Array

    @classmethod
    def parse(cls, text: str) -> "GridFunction":
        header = _HEADER.match(text)
        if header is None:
            if text.lstrip().startswith("MFEM FiniteElementSpace"):
                raise MeshError(
                    "its space has a variable order or is periodic NURBS; bbfem needs one degree"
                )
            raise truncated(
                "its grid function lacks the header FiniteElementSpace, collection, VDim, Ordering"
            )
        collection, width = Collection.named(header[1]), int(header[2])
        if collection is None:
            family = {"ND": " (Nédélec)", "RT": " (Raviart–Thomas)"}.get(header[1][:2], "")
            raise MeshError(
                f"its grid function is in {header[1][:60]}{family}, but bbfem reads H1 and L2 "
                f"spaces with a nodal or the positive basis; project it on one of those in MFEM"
            )
        values = counted_numbers(text[header.end() :], float, None, "values")
        if len(values) % width or len(values) == 0:
            raise truncated(f"it has {len(values):,} values for {width} components")
        if not np.isfinite(values).all():
            raise MeshError("its grid function has a value that is not finite")
        dim = re.search(r"_(\d)D_", header[1])
        by_dof = values.reshape(width, -1).T if header[3] == "0" else values.reshape(-1, width)
        return cls(collection, int(dim[1]) if dim else None, by_dof)

    def control_points(self, cells: Connectivity) -> Array:
        """`(cells, basis, components)`, if the dofs are numbered as MFEM does on these cells."""
        if self.dim not in (None, cells.dim):
            raise MeshError(
                f"its grid function is for cells of dimension {self.dim}, not {cells.dim}"
            )
        dofs = self.collection.numbering(cells)
        if len(self.values) != dofs.max() + 1:
            raise MeshError(
                f"its grid function has {len(self.values):,} dofs, but its space has "
                f"{dofs.max() + 1:,} on this mesh; it is truncated, damaged or of another mesh"
            )
        return self.collection.control_points(cells, self.values, dofs)


def read_function(source: Source, mesh: Mesh) -> tuple[Collection, Array]:
    """The space of a `.gf` file, and its control points `(cells, basis, components)` on a mesh."""
    cells = mesh.geometry.connectivity
    cells.refuse_glued("MFEM")
    function = GridFunction.parse(compact_text(source.text(), "#"))
    degree = limits.checked_degree(function.collection.degree, cells, continuous=False)
    c = function.control_points(cells)

    # The file does not say whether its program let MFEM turn the cells. A wrong guess is rough.
    turn = turned(mesh.geometry)
    if turn.count:
        c_if_turned = relisted(function.control_points(turn.cells), degree, turn.cells, cells)
        if np.abs(c_if_turned - c).max() > SAME_VALUE * np.abs(c).max():
            as_listed, as_turned = (_roughness(cells, degree, each) for each in (c, c_if_turned))
            choice = "they are listed"
            if as_turned < as_listed / _CLEARLY_ROUGHER:
                c, choice = c_if_turned, "turned, which gives the smoother field"
            if not as_listed < as_turned / _CLEARLY_ROUGHER:
                warn(
                    f"{source.origin}: MFEM turns {turn.count} cells of this mesh when it loads it "
                    f"with its default flags, and the file does not say whether it did. The cells "
                    f"were taken as {choice}; to be sure, use the mesh that was saved together "
                    f"with the .gf file"
                )
    return function.collection, c


def _roughness(cells: Connectivity, degree: int, c: Array) -> float:
    """How far control points are from the linear function of the mean values at the vertices."""
    sums = np.zeros((cells.vertices.max() + 1, c.shape[2]))
    for block in cells.blocks:
        np.add.at(
            sums, block.vertices.T, c[block.cell_numbers[:, None], corner_rows(block.shape, degree)]
        )
    counts = np.bincount(cells.vertices[cells.vertices >= 0])
    means, total = sums / np.maximum(counts, 1)[:, None], 0.0
    for block in cells.blocks:
        corners = means[block.vertices[np.argsort(corner_rows(block.shape, 1))]].transpose(2, 0, 1)
        linear = nodal.elevated(block.shape, 1, degree, corners).T
        total += ((c[block.cell_numbers, : linear.shape[1]] - linear) ** 2).sum()
    return total
