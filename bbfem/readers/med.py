"""MED, as Salome and Gmsh write it. meshio parses the mesh; the names of groups are read here."""

import io
from typing import Any

import meshio
import numpy as np

from ..errors import import_extra
from .contents import Contents, from_meshio, not_simplices
from .source import Source, decode_name

_SIMPLICES = ("PO1", "SE2", "SE3", "TR3", "TR6", "TE4", "T10")
_SHAPES = {"Q": "quad", "H": "hexahedron"}


def read(source: Source) -> Contents:
    h5py = import_extra("h5py", "hdf5", "reading MED")
    copy = io.BytesIO(source.path.read_bytes())
    groups: dict[int, list[str]] = {}  # of each family
    with h5py.File(copy, "r+") as file:
        paths: list[str] = []
        file.visit(paths.append)
        for path in paths:
            if path.startswith("ENS_MAA/") and path.endswith("/MAI"):
                _repair_cells(file[path])
            elif path.endswith("/GRO/NOM"):
                rows = np.frombuffer(file[path][()].tobytes(), "V80")
                number = int(file[path].parent.parent.attrs["NUM"])
                groups[number] = [decode_name(row.tobytes()) for row in rows]
        # meshio fails on families that have no group, or letters beyond ASCII in one's name.
        for path in paths:
            if path.endswith(("/ELEME", "/NOEUD")) or (path == "CHA" and not source.with_data):
                del file[path]
    mesh = meshio.med.read(copy)
    mesh.cell_tags = groups
    contents = from_meshio(mesh)
    families = mesh.point_data.get("point_tags", np.zeros(0))
    for name in dict.fromkeys(name for number in groups if number > 0 for name in groups[number]):
        numbers = [number for number, names in groups.items() if number > 0 and name in names]
        contents.node_sets[name, None] = np.flatnonzero(np.isin(families, numbers))
    return contents


def _repair_cells(blocks: Any) -> None:
    if others := [kind for kind in blocks if kind not in _SIMPLICES]:
        raise not_simplices(*(f"{kind} ({_SHAPES.get(kind[0], 'other')})" for kind in others))
    for cells in blocks.values():
        if "FAM" not in cells:  # else meshio gives this block the families of the next
            cells["FAM"] = np.zeros(cells["NOD"].attrs["NBR"], dtype=np.int32)
