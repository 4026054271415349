"""VTK's XML files with Bézier cells, which meshio cannot write."""

import base64
import re
from html import escape
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._arrays import Array
from ..fem import Dirichlet, Field, Space
from ..fem.chunks import chunks
from ..fem.trace import side_dofs
from ..mesh.topology import sides

#: VTK_BEZIER_CURVE, VTK_BEZIER_TRIANGLE and VTK_BEZIER_TETRAHEDRON.
CELL_TYPES = {1: 75, 2: 76, 3: 78}

_TYPES = {
    "f": ("Float64", "<f8"),
    "i": ("Int64", "<i8"),
    "u": ("UInt8", "u1"),
    "b": ("UInt8", "u1"),
}

_OPENING = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<VTKFile type="{}" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
)


def write(path: Path, space: Space, field: Field | None, bc: Dirichlet | None) -> None:
    """One VTK point for each dof. A Bézier cell's point data are its control points."""
    points, connectivity = _geometry(space)
    cells, width = connectivity.shape
    sections = _data(space, field, bc) | {
        "Points": {"points": points},
        "Cells": {
            "connectivity": connectivity.ravel(),
            "offsets": width * np.arange(1, cells + 1),
            "types": np.full(cells, CELL_TYPES[space.mesh.dim], dtype=np.uint8),
        },
    }
    with path.open("wb") as file:
        piece = (
            f'<UnstructuredGrid>\n<Piece NumberOfPoints="{len(points)}" NumberOfCells="{cells}">'
        )
        file.write(f"{_OPENING.format('UnstructuredGrid')}{piece}\n".encode())
        for section, arrays in sections.items():
            file.write(f"<{section}{_active(section, arrays)}>\n".encode())
            for name, array in arrays.items():
                file.write(f'<DataArray {_attributes(name, array)} format="binary">'.encode())
                _write_base64(file, array)
                file.write(b"</DataArray>\n")
            file.write(f"</{section}>\n".encode())
        file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def index(pieces: list[str], space: Space, field: Field | None, bc: Dirichlet | None) -> str:
    """The text of a `.pvtu` file that joins the files named in `pieces`."""
    lines = [_OPENING.format("PUnstructuredGrid") + '<PUnstructuredGrid GhostLevel="0">']
    for section, arrays in (
        _data(space, field, bc) | {"Points": {"points": np.zeros((0, 3))}}
    ).items():
        lines.append(f"<P{section}{_active(section, arrays)}>")
        lines += [f"<PDataArray {_attributes(name, array)}/>" for name, array in arrays.items()]
        lines.append(f"</P{section}>")
    lines += [f'<Piece Source="{_quoted(piece)}"/>' for piece in pieces]
    return "\n".join([*lines, "</PUnstructuredGrid>", "</VTKFile>", ""])


def _geometry(space: Space) -> tuple[Array, Array]:
    """The control points of the straight cells, which are their domain points, and each cell's."""
    mesh = space.mesh
    if space.degree == 0:  # VTK has no such cell, so a linear one repeats the value
        barycentric = np.eye(mesh.dim + 1)
        connectivity = np.arange(mesh.cells.size).reshape(mesh.cells.shape)
    else:
        barycentric = space._ordered_indices("vtk") / space.degree
        connectivity = space._by_cell(None, "vtk")
    points = np.zeros((connectivity.max(initial=-1) + 1, 3))
    for run in chunks(len(connectivity), len(barycentric)):
        points[connectivity[run], : mesh.gdim] = mesh._physical(mesh.cells[run].T, barycentric).T
    return points, connectivity


def _data(space: Space, field: Field | None, bc: Dirichlet | None) -> dict[str, dict[str, Array]]:
    mesh = space.mesh
    on_dofs = {"u": field.coefficients} if field is not None else {}
    if bc is not None:
        on_dofs |= {"dirichlet": bc._scattered(bc.values), "dirichlet_mask": bc._scattered(True)}
    for name, facets in mesh.boundaries.items():
        _, cells, opposite = sides(mesh.cells, facets)
        on_dofs[f"boundary {name}"] = _indicator(space.size, side_dofs(space, cells, opposite))
    if space.degree == 0:
        on_dofs = {name: np.repeat(a, mesh.dim + 1, axis=0) for name, a in on_dofs.items()}
    on_cells = {
        f"region {name}": _indicator(len(mesh.cells), cells) for name, cells in mesh.regions.items()
    }
    return {"PointData": on_dofs, "CellData": on_cells}


def _indicator(size: int, members: Array) -> Array:
    inside = np.zeros(size, dtype=bool)
    inside[members] = True
    return inside


def _active(section: str, arrays: dict[str, Array]) -> str:
    """The attribute by which ParaView colours with the first array at once."""
    if section != "PointData":
        return ""
    name, array = next(iter(arrays.items()))
    return f' {"Vectors" if array.shape[1:] == (3,) else "Scalars"}="{name}"'


def _attributes(name: str, array: Array) -> str:
    components = array.shape[1] if array.ndim > 1 else 1
    kind = _TYPES[array.dtype.kind][0]
    return f'type="{kind}" Name="{_quoted(name)}" NumberOfComponents="{components}"'


def _quoted(text: str) -> str:
    """Text for an attribute. XML cannot hold control characters, even escaped."""
    return escape(re.sub(r"[\x00-\x1f]", " ", text))


def _write_base64(file: BinaryIO, array: Array) -> None:
    """The byte count and the bytes, encoded as one stream in pieces that need no padding."""
    data = np.ascontiguousarray(array, _TYPES[array.dtype.kind][1]).reshape(-1).view(np.uint8)
    file.write(base64.b64encode(len(data).to_bytes(8, "little") + data[:1].tobytes()))
    for start in range(1, len(data), 3 * 2**18):
        file.write(base64.b64encode(data[start : start + 3 * 2**18].data))
