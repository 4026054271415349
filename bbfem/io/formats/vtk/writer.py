"""VTK's XML files with Bézier or Lagrange cells of any degree, which meshio cannot write."""

import base64
import re
import zlib
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import BinaryIO

import numpy as np

from bbfem._arrays import Array
from bbfem._chunks import chunks
from bbfem.cells import nodal
from bbfem.cells.element import element
from bbfem.cells.grids import convex_combinations
from bbfem.cells.shapes import HEXAHEDRON, Shape
from bbfem.dofs.layout import Layout, whole_patch
from bbfem.fem import Dirichlet, Field, Space
from bbfem.io.contents.names import writable_names
from bbfem.mesh.geometry.maps import equispaced_grid
from bbfem.mesh.topology.entities import Entities

from .cells import ANY_ORDER, BEZIER, LAGRANGE

#: VTK numbers the cells of each kind in the order of `ANY_ORDER`, from these types on.
KINDS = {"bezier": BEZIER, "lagrange": LAGRANGE}

_TYPES = {
    "f": ("Float64", "<f8"),
    "i": ("Int64", "<i8"),
    "u": ("UInt8", "u1"),
    "b": ("UInt8", "u1"),
}

#: Arrays are compressed in blocks of so many bytes, which is small enough to stay in the cache.
_BLOCK_SIZE = 2**16
_BLOCK_OF_ZEROS = zlib.compress(bytes(_BLOCK_SIZE))

# The characters that XML cannot hold, even as references.
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

_OPENING = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<VTKFile type="{}" version="{}" byte_order="LittleEndian" header_type="UInt64" '
    'compressor="vtkZLibDataCompressor">\n'
)


def write(
    path: Path, space: Space, field: Field | None, bc: Dirichlet | None, kind: str, name: str
) -> None:
    """A Bézier cell's point data are its control points, and a Lagrange cell's are its values."""
    grid, cells = _VtkPoints(space.layout, kind), space.mesh.geometry.connectivity
    connectivity, points = grid.layout.by_cell(None, "vtk"), grid.coordinates()
    sizes = np.array([shape.size(grid.layout.degree) for shape in cells.shapes])
    types = np.array([KINDS[kind] + ANY_ORDER.index(shape) for shape in cells.shapes], np.uint8)
    sections = _data_arrays(grid, field, bc, name) | {
        "Points": {"points": points},
        "Cells": {
            "connectivity": connectivity[connectivity >= 0],
            "offsets": np.cumsum(sizes[cells.shape_numbers]),
            "types": types[cells.shape_numbers],
        },
    }
    # Before version 2.1, two edges of a hexahedron were the other way round. meshio stops at 1.0.
    version = "2.2" if HEXAHEDRON in cells.shapes else "1.0"
    with path.open("wb") as file:
        sizes_text = f'NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}"'
        opening = _OPENING.format("UnstructuredGrid", version)
        file.write(f"{opening}<UnstructuredGrid>\n<Piece {sizes_text}>\n".encode())
        for section, arrays in sections.items():
            file.write(f"<{section}{_active_attribute(section, arrays)}>\n".encode())
            for title, array in arrays.items():
                file.write(f'<DataArray {_attributes(title, array)} format="binary">'.encode())
                _write_base64(file, array)
                file.write(b"</DataArray>\n")
            file.write(f"</{section}>\n".encode())
        file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def index(
    pieces: list[str], space: Space, field: Field | None, bc: Dirichlet | None, name: str
) -> str:
    """The text of a `.pvtu` file that joins the files named in `pieces`."""
    lines = [_OPENING.format("PUnstructuredGrid", "1.0") + '<PUnstructuredGrid GhostLevel="0">']
    sections = _data_arrays(_VtkPoints(space.layout, "bezier"), field, bc, name)
    for section, arrays in (sections | {"Points": {"points": np.zeros((0, 3))}}).items():
        lines.append(f"<P{section}{_active_attribute(section, arrays)}>")
        lines += [f"<PDataArray {_attributes(*item)}/>" for item in arrays.items()]
        lines.append(f"</P{section}>")
    lines += [f'<Piece Source="{quoted(piece)}"/>' for piece in pieces]
    return "\n".join([*lines, "</PUnstructuredGrid>", "</VTKFile>", ""])


class _VtkPoints:
    """VTK's points for a space. They are its dofs, unless VTK's cells need others.

    A VTK cell has one degree, of 1 or more, for its geometry and its data, and cannot be periodic.
    """

    def __init__(self, source: Layout, kind: str) -> None:
        mesh = source.mesh
        self.source = self.layout = source
        self.is_lagrange = kind == "lagrange"
        degree = max(source.degree, mesh.degree)
        continuous = source.continuous and mesh.geometry.on_seam is None
        if (degree, continuous) != (source.degree, source.continuous):
            higher = element(mesh.geometry.connectivity.shapes, degree, "equispaced")
            self.layout = Layout(mesh, whole_patch(mesh, higher, continuous))

    def coordinates(self) -> Array:
        """`(points, 3)`."""
        geometry = self.source.mesh.geometry
        points = np.zeros((self.layout.size, 3))
        self._fill(
            points[:, : geometry.gdim], geometry.degree, lambda cells: geometry.map(cells).net
        )
        return points

    def values(self, c: Array) -> Array:
        """Values on the dofs, as values on the points. A mask stays true where all of it is."""
        if self.layout is self.source and not self.is_lagrange:
            return c
        at_points, numbers = np.empty((self.layout.size, *c.shape[1:])), c.astype(float, copy=False)
        self._fill(
            at_points, self.source.degree, lambda cells: numbers[self.source.dofs_on(cells)].T
        )
        return at_points == 1 if c.dtype == bool else at_points

    def _fill(self, out: Array, degree: int, nets: Callable[[Entities], Array]) -> None:
        """`nets` gives control points `(..., basis, cells)` of this degree, chunk by chunk."""
        patch = self.layout.patch
        for block in patch.cell_blocks:
            shape, tables = block.shape, self._tables(block.shape, degree)
            for chunk in chunks(len(block), shape.size(self.layout.degree)):
                out[patch.positions(shape, chunk)] = convex_combinations(
                    tables, nets(block[chunk])
                ).T

    def _tables(self, shape: Shape, degree: int) -> list[Array]:
        if self.is_lagrange:
            return equispaced_grid(shape, self.layout.degree).tables(degree)
        return [nodal.elevation(d, degree, self.layout.degree) for d in shape.factors]


def _data_arrays(
    grid: _VtkPoints, field: Field | None, bc: Dirichlet | None, name: str
) -> dict[str, dict[str, Array]]:
    """The point and cell data: the field, the Dirichlet values and a mask for each group."""
    mesh, cells = grid.source.mesh, grid.source.mesh.geometry.connectivity
    on_points = (
        {} if field is None else {k: grid.values(c) for k, c in _real(name, field.coefficients)}
    )
    if bc is not None:
        mask = grid.values(bc.fixed.scattered(True))
        for key, c in _real("dirichlet", bc.fixed.scattered(bc.values)):
            on_points[key] = np.where(mask, grid.values(c), 0.0)
        on_points["dirichlet_mask"] = mask
    layout = grid.source if grid.source.degree == 0 else grid.layout
    boundaries, regions = (
        writable_names(groups, _NOT_IN_XML, ".vtu") for groups in (mesh.boundaries, mesh.regions)
    )
    for group, sides in zip(boundaries, cells.sides_by_group(list(mesh.boundaries.values()))):
        dofs = [layout.dofs_on(block).ravel() for _, block in cells.facet_blocks(*sides[1:])]
        inside = _indicator(layout.size, np.concatenate(dofs))
        on_points[f"boundary {group}"] = inside if layout is grid.layout else grid.values(inside)
    on_cells = {
        f"region {key}": _indicator(len(cells), rows)
        for key, rows in zip(regions, mesh.regions.values())
    }
    return {"PointData": on_points, "CellData": on_cells}


def _real(name: str, c: Array) -> list[tuple[str, Array]]:
    """VTK has no complex arrays, so each part gets its own."""
    return (
        [(f"{name}_real", c.real), (f"{name}_imag", c.imag)] if np.iscomplexobj(c) else [(name, c)]
    )


def _indicator(size: int, members: Array) -> Array:
    inside = np.zeros(size, dtype=bool)
    inside[members] = True
    return inside


def _active_attribute(section: str, arrays: dict[str, Array]) -> str:
    """The attribute by which ParaView colours with the first array at once."""
    if section != "PointData" or not arrays:
        return ""
    name, array = next(iter(arrays.items()))
    return f' {"Vectors" if array.shape[1:] == (3,) else "Scalars"}="{quoted(name)}"'


def _attributes(name: str, array: Array) -> str:
    components = array.shape[1] if array.ndim > 1 else 1
    kind = _TYPES[array.dtype.kind][0]
    return f'type="{kind}" Name="{quoted(name)}" NumberOfComponents="{components}"'


def quoted(text: str) -> str:
    """Text for an attribute. Tabs and line breaks are references, or they would become spaces."""
    text = escape(_NOT_IN_XML.sub("\ufffd", text))
    return re.sub(r"[^\S ]", lambda match: f"&#{ord(match[0])};", text)


def _write_base64(file: BinaryIO, array: Array) -> None:
    """The sizes of zlib's blocks, and then the blocks, in stretches that need no padding.

    Masks shrink a thousandfold. Other arrays would not repay the time, so zlib only wraps them.
    """
    is_mask = array.dtype == bool
    data = np.ascontiguousarray(array.view("u1") if is_mask else array, _TYPES[array.dtype.kind][1])
    data = data.reshape(-1).view(np.uint8)
    blocks = [
        _BLOCK_OF_ZEROS
        if is_mask and len(block) == _BLOCK_SIZE and not block.max()
        else zlib.compress(block.data, int(is_mask))
        for block in (
            data[start : start + _BLOCK_SIZE] for start in range(0, len(data), _BLOCK_SIZE)
        )
    ]
    sizes = [len(blocks), _BLOCK_SIZE, len(data) % _BLOCK_SIZE, *map(len, blocks)]
    file.write(base64.b64encode(np.array(sizes, dtype="<u8").data))
    pending = b""
    for block in blocks:
        pending += block
        ready = len(pending) // 3 * 3
        file.write(base64.b64encode(pending[:ready]))
        pending = pending[ready:]
    file.write(base64.b64encode(pending))
