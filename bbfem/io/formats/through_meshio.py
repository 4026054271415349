"""The formats that meshio parses. What it would misread is mended here, or refused by name."""

from __future__ import annotations

import io
import re
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING

import meshio
import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError, import_extra
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import parse_numbers
from bbfem.io.contents.source import Source, compact_text, decode, truncated

from .meshio_mesh import from_meshio

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

#: A parser that has read at the end of a file so often is in a loop. A sound one does a few times.
_MOST_READS_AT_END = 1000

# A section of an Ansys file that lists cells by their nodes.
_CELL_LIST = re.compile(rb"\(\d*12\s*\((\w+\s+){4}[1-9]\s*\)\s*\(")

# A command of PERMAS that meshio would pass over or misread. It reads those that it writes.
_OTHER_PERMAS_COMMAND = re.compile(
    r"(?im)^(?!\$(ENTER COMPONENT.*|STRUCTURE|COOR|ELEMENT TYPE=\w+|END.*|EXIT.*|FIN)$)[ \t]*\$.*"
)

_FLAC3D_GROUP = re.compile(r"""(?m)^([ZF]GROUP)\s+["']?(.*?)["']?(?:[ \t]+SLOT[ \t]+.*)?$""")

_CGNS_TETRAHEDRON = 10
_MOAB_TYPES = {"Edge2", "Tri3", "Quad4", "Tet4", "Prism6", "Hex8"}

_WAY_OUT = "export the mesh as Gmsh (.msh), VTU or Exodus"


def read_ansys(source: Source) -> Contents:
    if not _CELL_LIST.search(source.path.read_bytes()):
        raise MeshError(
            "it is an Ansys Fluent mesh that lists faces and not cells, a format that bbfem cannot "
            "read; export the mesh as Gmsh (.msh), VTU or Abaqus (.inp)"
        )
    with io.BufferedReader(_GuardedFile(source.path)) as file:
        return from_meshio(meshio.ansys.read(file))


def read_cgns(source: Source) -> Contents:
    """meshio takes one section of one zone for tetrahedra, whatever else the file says."""
    h5py = import_extra("h5py", "hdf5", "reading CGNS")
    if source.head.startswith(b"\x89HDF"):
        with h5py.File(source.path) as file:
            paths: list[str] = []
            file.visit(paths.append)
            sections = [path for path in paths if path.endswith("/ElementConnectivity")]
            zones = [path for path in paths if path.endswith("/GridCoordinates")]
            kind = file.get("Base/Zone1/GridElements/ data", [_CGNS_TETRAHEDRON])[0]
        is_plain = sections == ["Base/Zone1/GridElements/ElementConnectivity"] and len(zones) == 1
        if is_plain and kind == _CGNS_TETRAHEDRON:
            return from_meshio(meshio.cgns.read(str(source.path)))
    raise MeshError(
        f"CGNS is read only as meshio writes it, with one list of tetrahedra; {_WAY_OUT}"
    )


def read_flac3d(source: Source) -> Contents:
    path = source.path
    if "\0" not in decode(source.head):
        path = _scratch_copy(source, _plain_flac3d(source.text()))
    mesh = meshio.flac3d.read(str(path))
    # meshio counts the members of "kind:name:slot" through all blocks, and not within each.
    mesh.cell_data.pop("cell_ids", None)
    firsts = np.cumsum([0, *map(len, mesh.cells)])
    sets: dict[str, list[Array]] = {}
    for key, blocks in mesh.cell_sets.items():
        name = key.partition(":")[2].rpartition(":")[0].strip("\"'")
        earlier = sets.get(name, [rows[:0] for rows in blocks])
        sets[name] = [np.append(old, rows - k) for old, rows, k in zip(earlier, blocks, firsts)]
    mesh.cell_sets = sets
    return from_meshio(mesh)


def _plain_flac3d(text: str) -> str:
    """The text with short keywords, and with quotes and a slot of its own for every group."""
    text = re.sub(r"(?m)^\*.*\n", "", compact_text(text))
    text = re.sub(r"(?m)^(G)RIDPOINT\b|^(Z)ONE\b|^(F)ACE\b", r"\1\2\3", text)
    if other := re.search(r"(?m)^(?!([GZF]|[ZF]GROUP)\s|\d).+", text):
        raise MeshError(f"its line {other[0]!r:.60} is not one of FLAC3D that bbfem knows")
    text = re.sub(r"(?m)^[ \t]*\d.*\n(?=\D)", r"\g<0>*\n", text)  # a star ends a group for meshio
    return _FLAC3D_GROUP.sub(lambda m: f'{m[1]} "{m[2]}" SLOT {m.start()}', text)


def read_hmf(source: Source) -> Contents:
    with import_extra("h5py", "hdf5", "reading HMF").File(source.path) as file:
        block_count = sum(name.startswith("Topology") for name in file["domain/grid"])
    mesh = meshio.hmf.read(str(source.path))
    if len(mesh.cells) < block_count:
        raise MeshError(f"meshio loses cells of an HMF file with two blocks of a type; {_WAY_OUT}")
    return from_meshio(mesh)


def read_moab(source: Source) -> Contents:
    with import_extra("h5py", "hdf5", "reading MOAB").File(source.path) as file:
        if others := sorted(set(file["tstt/elements"]) - _MOAB_TYPES):
            raise MeshError(f"MOAB's cells of type {' and '.join(others)} are not read; {_WAY_OUT}")
        first_node = int(file["tstt/nodes/coordinates"].attrs["start_id"])
        has_sets = "list" in file.get("tstt/sets", {})
    mesh = meshio.h5m.read(str(source.path))
    for cells in mesh.cells:  # meshio takes the first node to be number 1
        cells.data = cells.data.astype(np.int64) + 1 - first_node
    contents = from_meshio(mesh)
    if has_sets:
        contents.remarks.append("left out: MOAB's sets, and so all groups")
    return contents


def read_permas(source: Source) -> Contents:
    text = source.text()
    if not re.search(r"(?im)^\s*\$(END|EXIT|FIN)", text):
        raise truncated("it ends before $END STRUCTURE")
    if _OTHER_PERMAS_COMMAND.search(text) or text.upper().count("$COOR") != 1:
        raise MeshError(f"PERMAS is read only as meshio writes it; {_WAY_OUT}")
    with io.BufferedReader(_GuardedFile(_scratch_copy(source, text))) as file:
        contents = from_meshio(meshio.permas.read(io.TextIOWrapper(file, "utf-8")))
    if any(block.degree > 1 for block in contents.blocks):  # their corners do not come first
        raise MeshError(f"PERMAS's cells of second order are not read; {_WAY_OUT}")
    return contents


def read_ugrid(source: Source) -> Contents:
    if "\0" in decode(source.head):
        return from_meshio(meshio.ugrid.read(str(source.path)))
    text = source.text()
    mesh = meshio.ugrid.read(str(_scratch_copy(source, text)))
    # meshio rounds the coordinates of a text file to single precision. They follow seven counts.
    mesh.points = parse_numbers(text)[7 : 7 + mesh.points.size].reshape(-1, 3)
    return from_meshio(mesh)


def _scratch_copy(source: Source, text: str) -> Path:
    """A file of the source's name with this text, in UTF-8 as meshio needs it."""
    path = Path(mkdtemp(dir=source.scratch), source.name)
    path.write_text(text, "utf-8")
    return path


class _GuardedFile(io.FileIO):
    """A file that fails if it is read at its end again and again, as meshio does to a cut one."""

    reads_at_end = 0

    def readinto(self, buffer: WriteableBuffer) -> int:
        count = super().readinto(buffer) or 0
        if count == 0:
            self.reads_at_end += 1
        if self.reads_at_end > _MOST_READS_AT_END:
            raise truncated("it ends inside a section")
        return count
