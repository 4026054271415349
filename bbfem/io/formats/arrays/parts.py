"""The array files of an MPI run, `out_0.npz`, `out_1.npz`, …, as one field."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import DataError
from bbfem.mesh import Mesh, placing
from bbfem.mesh.checks import inputs
from bbfem.mesh.core import assemble
from bbfem.mesh.topology.keys import stack_padded

from .reader import Saved


@dataclass(frozen=True)
class Part:
    """What one file holds. That of a serial run owns all of its dofs."""

    path: Path
    saved: Saved
    vertex_ids: Array
    owned_count: int
    global_size: int

    @classmethod
    def of(cls, path: Path, saved: Saved, arrays: Mapping[str, Array]) -> "Part":
        if "owned" not in arrays:
            return cls(path, saved, np.zeros(0, dtype=np.int64), 0, 0)
        owned_count, size = np.count_nonzero(arrays["owned"]), arrays["global_size"].item()
        return cls(path, saved, arrays["vertex_ids"].ravel(), int(owned_count), int(size))


def part_path(path: Path, rank: int) -> Path:
    return path.with_name(f"{path.stem}_{rank}{path.suffix}")


def read_parts(path: Path, read: Callable[[Path], Part]) -> list[Part]:
    """The file of a serial run; or those of all ranks, given the name of the run or of any one.

    The ranks are counted by the dofs that they own, so the files of an older, larger run do not
    mix in. One rank's file that is not with the others is read alone.
    """
    given, whole = None, path
    if path.exists() or not part_path(path, 0).exists():
        given = read(path)
        if given.owned_count == given.global_size or not (
            stem := re.fullmatch(r"(.*)_\d+", path.stem)
        ):
            return [given]
        whole = path.with_stem(stem[1])
    parts: list[Part] = []
    while not parts or sum(part.owned_count for part in parts) < parts[0].global_size:
        file = part_path(whole, len(parts))
        if not file.exists():
            if given:
                return [given]
            raise DataError(f"the part {file} of its run is missing")
        parts.append(given if given and file == path else read(file))
    sizes = {sum(part.owned_count for part in parts), *(part.global_size for part in parts)}
    if len(sizes) > 1:
        raise DataError(f"the files {parts[0].path} to {parts[-1].path} are not of one run")
    return parts


def joined(parts: Sequence[Part]) -> tuple[Mesh, Array]:
    """The whole mesh, and the control points `(cells, basis, ...)` of the parts' field on it."""
    fields = [part.saved.field for part in parts]
    if len({(field.space.degree, field.coefficients.shape[1:]) for field in fields}) > 1:
        raise DataError("its parts hold different fields, and so are not of one run")
    filled = [k for k, field in enumerate(fields) if len(field.space.mesh.cells)]
    meshes = [fields[k].space.mesh for k in filled]
    ids = np.concatenate([parts[k].vertex_ids for k in filled])
    numbers = np.unique(ids, return_inverse=True)[1]
    points = np.empty((numbers.max() + 1, meshes[0].gdim))
    points[numbers] = np.concatenate([mesh.points for mesh in meshes])
    by_part = np.split(numbers, np.cumsum([len(mesh.points) for mesh in meshes])[:-1])
    cells = stack_padded([np.append(new, -1)[mesh.cells] for new, mesh in zip(by_part, meshes)])
    shapes = np.concatenate([_shape_names(mesh) for mesh in meshes])
    connectivity, nets = inputs.checked_cells(cells, shapes, points), None
    degree = max(mesh.degree for mesh in meshes)
    if degree > 1 or any(mesh.geometry.nets is not None for mesh in meshes):
        elevated = (m if m.degree == degree else m.mapped(lambda x: x, degree) for m in meshes)
        nets = _stacked([m.geometry.with_gdim(points.shape[1]).control_points() for m in elevated])
    elif not _are_in_place(meshes, by_part, points):  # a periodic seam runs along the cut
        nets = _stacked([mesh.control_points() for mesh in meshes])
    whole = assemble(placing.place_cells(connectivity, points, nets, rounding=1.0))
    return whole, _stacked([fields[k].control_points() for k in filled])


def _are_in_place(meshes: list[Mesh], numbers: list[Array], points: Array) -> bool:
    return all(np.array_equal(mesh.points, points[new]) for mesh, new in zip(meshes, numbers))


def _shape_names(mesh: Mesh) -> Array:
    return np.array(list(mesh.shapes))[mesh.geometry.connectivity.shape_numbers]


def _stacked(arrays: list[Array]) -> Array:
    """Element-wise arrays one after the other, with zeros at the end of short rows."""
    width = max(array.shape[1] for array in arrays)
    widths = ([(0, 0), (0, width - a.shape[1]), *[(0, 0)] * (a.ndim - 2)] for a in arrays)
    return np.concatenate([np.pad(array, padding) for array, padding in zip(arrays, widths)])
