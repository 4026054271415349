"""The formats that meshio parses, with guards where it would hang or drop cells."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING

import meshio
import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError, import_extra
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.source import Source, compact_text, decode, truncated

from .meshio_mesh import from_meshio

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

#: A parser that has read at the end of a file so often is in a loop. A sound one does a few times.
_MOST_READS_AT_END = 1000

# A section of an Ansys file that lists cells by their nodes.
_CELL_LIST = re.compile(rb"\(\d*12\s*\((\w+\s+){4}[1-9]\s*\)\s*\(")


def read_ansys(source: Source) -> Contents:
    if not _CELL_LIST.search(source.path.read_bytes()):
        raise MeshError(
            "it is an Ansys Fluent mesh that lists faces and not cells, a format that bbfem cannot "
            "read; export the mesh as Gmsh (.msh), VTU or Abaqus (.inp)"
        )
    with io.BufferedReader(_GuardedFile(source.path)) as file:
        return _by_corners(meshio.ansys.read(file), "Ansys")


def read_avs(source: Source) -> Contents:
    with _guarded_text(source) as file:
        return _by_corners(meshio.avsucd.read(file), "AVS-UCD")


def read_cgns(source: Source) -> Contents:
    import_extra("h5py", "hdf5", "reading CGNS")
    return _by_corners(meshio.cgns.read(str(source.path)), "CGNS")


def read_flac3d(source: Source) -> Contents:
    is_text = "\0" not in decode(source.head)
    mesh = meshio.flac3d.read(str(_tidy_copy(source) if is_text else source.path))
    # meshio counts the members of "kind:name:slot" through all blocks, and not within each.
    mesh.cell_data.pop("cell_ids", None)
    firsts = np.cumsum([0, *map(len, mesh.cells)])
    sets: dict[str, list[Array]] = {}
    for key, blocks in mesh.cell_sets.items():
        name = key.partition(":")[2].rpartition(":")[0].strip("\"'")
        earlier = sets.get(name, [rows[:0] for rows in blocks])
        sets[name] = [np.append(old, rows - k) for old, rows, k in zip(earlier, blocks, firsts)]
    mesh.cell_sets = sets
    return _by_corners(mesh, "FLAC3D")


def read_hmf(source: Source) -> Contents:
    import_extra("h5py", "hdf5", "reading HMF")
    return _by_corners(meshio.hmf.read(str(source.path)), "HMF")


def read_kratos(source: Source) -> Contents:
    with io.BufferedReader(_GuardedFile(_tidy_copy(source))) as file:
        return _by_corners(meshio.mdpa.read(file), "Kratos")


def read_moab(source: Source) -> Contents:
    import_extra("h5py", "hdf5", "reading MOAB")
    return _by_corners(meshio.h5m.read(str(source.path)), "MOAB")


def read_permas(source: Source) -> Contents:
    if not re.search(r"(?im)^\s*\$(END|EXIT|FIN)", source.text()):
        raise truncated("it ends before $END STRUCTURE")
    with _guarded_text(source) as file:
        return _by_corners(meshio.permas.read(file), "PERMAS")


def read_tecplot(source: Source) -> Contents:
    if len(re.findall(r"(?im)^\s*ZONE\b", source.text())) > 1:
        raise MeshError("it has several zones; write each zone to a file of its own")
    with _guarded_text(source) as file:
        return _by_corners(meshio.tecplot.read(file), "Tecplot")


def read_tetgen(source: Source) -> Contents:
    """meshio gets both files without comments. It would wait for ever on an empty one."""
    folder, stem = Path(mkdtemp(dir=source.scratch)), Path(source.name).stem
    for suffix in (".node", ".ele"):
        file = source if suffix == source.suffix else source.beside(stem + suffix)
        text = compact_text(file.text(), "#")
        if not text.strip():
            raise MeshError(f"its {suffix} file is empty")
        (folder / f"mesh{suffix}").write_text(text.replace("\t", " "), "utf-8")
    contents = _by_corners(meshio.tetgen.read(str(folder / "mesh.ele")), "TetGen")
    if source.origin.with_name(stem + ".face").is_file():
        contents.remarks.append("left out: the .face file; boundaries come from the nodes' markers")
    return contents


def read_ugrid(source: Source) -> Contents:
    return _by_corners(meshio.ugrid.read(str(source.path)), "UGRID")


def _by_corners(mesh: meshio.Mesh, title: str) -> Contents:
    """The contents, with any cells of higher order marked to be read as straight ones."""
    contents = from_meshio(mesh)
    reason = f"the order of the nodes in {title} is not known"
    contents.blocks = [b.by_corners(reason) if b.degree > 1 else b for b in contents.blocks]
    return contents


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


def _tidy_copy(source: Source) -> Path:
    """A scratch file with the text in UTF-8 and with plain line ends, as meshio needs it."""
    path = Path(mkdtemp(dir=source.scratch), source.name)
    path.write_text(source.text(), "utf-8")
    return path


@contextmanager
def _guarded_text(source: Source) -> Iterator[io.TextIOWrapper]:
    with io.TextIOWrapper(io.BufferedReader(_GuardedFile(_tidy_copy(source))), "utf-8") as file:
        yield file
