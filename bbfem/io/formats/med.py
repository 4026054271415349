"""MED, as Salome and Gmsh write it, through h5py."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import (
    HEXAHEDRON,
    INTERVAL,
    PRISM,
    QUADRILATERAL,
    TETRAHEDRON,
    TRIANGLE,
    VERTEX,
)
from bbfem.errors import MeshError, import_extra
from bbfem.io.contents.blocks import ElementBlock, unsupported
from bbfem.io.contents.fields import FieldValues, StoredField, refused
from bbfem.io.contents.parsed import Contents, no_cells
from bbfem.io.contents.rows import as_integers
from bbfem.io.contents.source import Source, damaged, decode_name

from .meshio_mesh import add_families, add_node_families

if TYPE_CHECKING:
    import h5py

_TYPES = {
    VERTEX: "PO1", INTERVAL: "SE2 SE3 SE4", TRIANGLE: "TR3 TR6 TR7", QUADRILATERAL: "QU4 QU8 QU9",
    TETRAHEDRON: "TE4 T10", HEXAHEDRON: "HE8 H20 H27", PRISM: "PE6 P15 P18",
}  # fmt: skip
_SHAPES = {kind: shape for shape, kinds in _TYPES.items() for kind in kinds.split()}
_REFUSED = {"PY5": "pyramid", "P13": "pyramid", "POG": "polygon", "POE": "polyhedron"}
_HEXAHEDRON_27_LISTING = (
    "01 12 23 30 45 56 67 74 04 15 26 37 0123 0154 1265 2376 0374 4567 01234567"
)


def read(source: Source) -> Contents:
    with import_extra("h5py", "hdf5", "reading MED").File(source.path) as file:
        meshes = list(file.get("ENS_MAA", []))
        if len(meshes) > 1:
            raise MeshError(
                f"it holds {len(meshes)} meshes ({', '.join(meshes)}); export the one that is "
                f"meant to a file of its own, with its boundaries as groups"
            )
        if not meshes:
            raise no_cells()
        mesh = file["ENS_MAA"][meshes[0]]
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        if "MAI" not in step or "COO" not in step["NOE"]:
            raise MeshError(
                "it lists no cells: it is a structured grid, or Gmsh's export of an order above 2"
            )
        contents = Contents(_table(step["NOE/COO"]))
        families = file.get(f"FAS/{meshes[0]}") or mesh.get("FAS") or {}
        groups = {kind: _groups(families.get(kind, {})) for kind in ("ELEME", "NOEUD")}
        for kind, cells in step["MAI"].items():
            if kind not in _SHAPES:
                raise unsupported(f"{kind} ({_REFUSED.get(kind, 'not known')})")
            nodes = as_integers(_table(cells["NOD"])) - 1
            block = contents.add(_block(kind, nodes))
            if "FAM" in cells:
                cell_families = _families(cells, len(nodes))
                add_families(contents, [(block, slice(None))], cell_families, groups["ELEME"])
        if "FAM" in step["NOE"]:
            add_node_families(
                contents, _families(step["NOE"], len(contents.points)), groups["NOEUD"]
            )
        contents.may_hold_fields = "CHA" in file
        if source.with_data:
            if step != mesh and len(mesh) > 1:
                raise MeshError("its mesh changes in time; save each step to a file of its own")
            _add_fields(source, file, contents, list(step["MAI"]))
    return contents


def _block(kind: str, nodes: Array) -> ElementBlock:
    count = int(kind.lstrip("EHOPQRSTU"))
    listing = _HEXAHEDRON_27_LISTING if count == 27 else ""
    return ElementBlock.from_type(_SHAPES[kind], nodes, count, listing)


def _table(data: h5py.Dataset) -> Array:
    """Rows, which the file lists column by column."""
    return data[()].reshape(-1, int(data.attrs["NBR"])).T


def _families(entities: h5py.Group, count: int) -> Array:
    """The family of each node, or of each element of one type."""
    if entities["FAM"].shape != (count,):
        raise damaged("its families do not fit its nodes or elements")
    return entities["FAM"][()]


def _groups(families: h5py.Group) -> dict[int, list[str]]:
    """The names of the groups that each family is in."""
    return {
        int(family.attrs["NUM"]): [
            decode_name(row.tobytes())
            for row in np.frombuffer(family["GRO/NOM"][()].tobytes(), "V80")
        ]
        for family in families.values()
        if "GRO/NOM" in family
    }


def _add_fields(source: Source, file: h5py.File, contents: Contents, kinds: list[str]) -> None:
    """Add the fields. `kinds` has the type of each block."""
    sizes = {kind: len(block.nodes) for kind, block in zip(kinds, contents.blocks)}
    read_step = partial(_read_step, source, sizes | {"": len(contents.points)})
    h5a = import_extra("h5py", "hdf5", "reading MED").h5a
    for name, steps in file.get("CHA", {}).items():
        # The low-level calls open no step, which counts in a file of hundreds.
        keys, time = list(steps), np.zeros(())
        is_at_points = bool(keys) and "NOE" in steps[keys[-1]]
        stored: list[tuple[float | None, StoredField]] = []
        for key in keys:
            h5a.open(steps.id, b"PDT", obj_name=key.encode()).read(time)
            stored.append((float(time), StoredField(partial(read_step, name, key), is_at_points)))
        contents.add_field(name, stored)


def _read_step(source: Source, sizes: dict[str, int], name: str, key: str) -> FieldValues:
    """A field at the nodes (NOE), on the elements (MAI.type) or at their nodes (NOE.type)."""
    source.check_unchanged()
    with import_extra("h5py", "hdf5", "reading MED").File(source.path) as file:
        step, arrays = file["CHA"][name][key], list[Array]()
        tables: dict[str, Array] = {}
        width = int(file["CHA"][name].attrs["NCO"])
        for support in ["NOE"] if "NOE" in step else step:
            kind = support[4:]
            for profile, data in step[support].items() if kind in sizes else []:
                listed = file.get(f"PROFILS/{profile}/PFL")
                members = np.arange(sizes[kind]) if listed is None else listed[()] - 1
                values = data["CO"][()].reshape(width, -1).T
                rows = sum(map(len, arrays)) + np.arange(len(values)).reshape(len(members), -1)
                if rows.shape[1] > 1 and support.startswith("MAI"):
                    return refused("given at the Gauss points of its elements").read()
                tables.setdefault(kind, np.full((sizes[kind], rows.shape[1]), -1))[members] = rows
                arrays.append(values)
    values = np.concatenate([np.zeros((0, width)), *arrays])
    if "" in tables:
        return FieldValues(values, tables[""][:, 0])
    blocks = {
        list(sizes).index(kind): _block(kind, rows)
        if rows.shape[1] > 1
        else ElementBlock(_SHAPES[kind], rows, 0)
        for kind, rows in tables.items()
    }
    return FieldValues(values, blocks=blocks)
