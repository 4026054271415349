"""MFEM's spaces: what the name of a collection says, and how their dofs are numbered."""

import re
from dataclasses import dataclass

import numpy as np

from bbfem._arrays import Array
from bbfem._chunks import chunks
from bbfem.cells import nodal
from bbfem.cells.element import element
from bbfem.cells.orders import named_indices
from bbfem.cells.shapes import HEXAHEDRON, INTERVAL, VERTEX, Shape
from bbfem.dofs.patch import Patch
from bbfem.errors import DataError
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.topology.connectivity import Connectivity
from bbfem.poly.lattices import gauss_lobatto

#: MFEM's number for each shape is its place here.
GEOMETRIES = (
    "vertex",
    "interval",
    "triangle",
    "quadrilateral",
    "tetrahedron",
    "hexahedron",
    "prism",
)

# The bases, by the letter that continuous collections have and the number that others have.
_BASES = {"g": 0, "G": 1, "P": 2, "u": 3, "U": 4}
_OLD_NAMES = {"Linear": 1, "Quadratic": 2, "Cubic": 3}
LOBATTO, POSITIVE = 1, 2

#: From this degree on, the positive H1 basis of MFEM 4.10 has the inside of a prism's base
#: mirrored. A prism's base then does not conform with a top, or with a tetrahedron.
MIRRORED_FROM = 4


@dataclass(frozen=True)
class Collection:
    """A scalar H1 or L2 collection."""

    degree: int
    continuous: bool
    #: MFEM's `BasisType`.
    basis: int = POSITIVE
    #: Whether it is one of the collections of fixed degree, which are named in `_OLD_NAMES`.
    is_old: bool = False

    @classmethod
    def named(cls, name: str) -> "Collection | None":
        """The collection that MFEM calls so, or None if it is not one that bbfem reads."""
        if name in _OLD_NAMES:
            return cls(_OLD_NAMES[name], True, _BASES["U"], is_old=True)
        if match := re.fullmatch(r"H1(?:(Pos)|@([GPU]))?_\dD_P([1-9]\d?)", name):
            return cls(int(match[3]), True, POSITIVE if match[1] else _BASES[match[2] or "G"])
        if match := re.fullmatch(r"L2(?:_T([0-4]))?_\dD_P(\d\d?)", name):
            return cls(int(match[2]), False, int(match[1] or 0))
        return None

    def name(self, dim: int) -> str:
        """MFEM's name for it, in the positive or the Gauss–Lobatto basis."""
        family = "H1Pos" if self.basis == POSITIVE else "H1"
        return f"{family if self.continuous else f'L2_T{self.basis}'}_{dim}D_P{self.degree}"

    def rows(self, shape: Shape) -> Array:
        """For each of a cell's dofs in MFEM's order, its row of the lexicographic order."""
        order = "mfem" if self.basis == POSITIVE else "mfem-nodal"
        rows = shape.position(
            named_indices(order if self.continuous else "mfem-l2", shape, self.degree)
        )
        if self.is_old and (shape, self.degree) == (HEXAHEDRON, 3):
            rows[-8:] = rows[-8:][[0, 1, 3, 2, 4, 5, 7, 6]]
        return rows

    def control_points(self, cells: Connectivity, values: Array, dofs: Array) -> Array:
        """Each cell's control points `(cells, basis, ...)`, in lexicographic order.

        `values` are a grid function's, and `dofs` `(cells, basis)` each cell's in MFEM's order.
        """
        nets = np.zeros(dofs.shape + values.shape[1:])
        for block in cells.blocks:
            lex = np.argsort(self.rows(block.shape))
            for chunk in chunks(len(block), len(lex)):
                c = values[dofs[block.cell_numbers[chunk, None], lex]].T
                if self.basis != POSITIVE and self.degree > 0:
                    c = nodal.from_nodes(block.shape, self._points(), c)
                nets[block.cell_numbers[chunk], : len(lex)] = c.T
        return nets

    def values(self, cells: Connectivity, c: Array) -> Array:
        """Each cell's dofs in MFEM's order and basis, from its control points `c`."""
        entries = np.zeros(c.shape)
        for block in cells.blocks:
            rows = self.rows(block.shape)
            for chunk in chunks(len(block), len(rows)):
                nets = c[block.cell_numbers[chunk], : len(rows)]
                if self.basis != POSITIVE:
                    nets = nodal.at_nodes(block.shape, self._points(), nets.T).T
                entries[block.cell_numbers[chunk], : len(rows)] = nets[:, rows]
        return entries

    def _points(self) -> Array:
        """The nodes on an interval."""
        n = self.degree
        return {
            _BASES["g"]: (np.polynomial.legendre.leggauss(n + 1)[0] + 1) / 2,
            _BASES["G"]: gauss_lobatto(n),
            _BASES["u"]: np.arange(1, n + 2) / (n + 2),
            _BASES["U"]: np.arange(n + 1) / n,
        }[self.basis]

    def numbering(self, cells: Connectivity) -> Array:
        """The dofs that MFEM gives each cell on loading, in its order; short rows end in −1."""
        sizes = np.array([shape.size(self.degree) for shape in cells.shapes])[cells.shape_numbers]
        present = np.arange(sizes.max()) < sizes[:, None]
        dofs = np.where(present, np.cumsum(present).reshape(present.shape) - 1, -1)
        if not self.continuous:
            return dofs
        nowhere = Geometry(cells, np.zeros((cells.dim, 0)))
        patch = Patch(
            nowhere, element(cells.shapes, self.degree, "equispaced"), cells.blocks, cells.topology
        )
        for block in cells.blocks:
            rows = Collection(self.degree, True, LOBATTO).rows(block.shape)
            dofs[block.cell_numbers, : len(rows)] = patch.positions(
                block.shape, slice(0, len(block)), rows
            )
        # Within each dimension, dofs are numbered as the cells first meet them. But vertices keep
        # their order, and an edge runs from its lower vertex, as bbfem's do.
        first_met = np.unique(dofs[present], return_index=True)[1]
        dims = np.empty(patch.size, dtype=np.int8)
        for dof_block in patch.dof_blocks:
            shape = dof_block.stencil.shape
            dof_block.view(dims)[:] = shape.dim
            if shape == VERTEX:
                dof_block.view(first_met)[:] = 0
            elif shape == INTERVAL and cells.dim > 1:
                dof_block.view(first_met)[:] = dof_block.view(first_met).min(axis=1, keepdims=True)
        numbers = np.empty(patch.size, dtype=np.int64)
        numbers[np.lexsort((first_met, dims))] = np.arange(patch.size)
        return np.where(present, numbers[dofs], -1)


def gathered(dofs: Array, by_cell: Array, collection: Collection) -> Array:
    """The entries of a grid function from those of the cells, whose `dofs` are −1 if absent."""
    present = dofs >= 0
    values = np.zeros((dofs.max() + 1, *by_cell.shape[2:]))
    values[dofs[present]] = by_cell[present]
    if collection.basis == POSITIVE and not np.array_equal(values[dofs[present]], by_cell[present]):
        raise DataError(
            f"MFEM's space cannot hold this field: from degree {MIRRORED_FROM}, its positive H1 "
            f"basis does not conform where the base of a prism meets a top or a tetrahedron. Use "
            f"degree {MIRRORED_FROM - 1} or an L2 space, or load the .mesh file that bbfem saves "
            f"with the field"
        )
    return values
