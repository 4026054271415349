"""The remaining formats, which meshio parses, with guards where it would hang or drop cells."""

import io
import re
from importlib import import_module
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError, import_extra
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import numbers
from bbfem.io.contents.source import Source, compact, decode, truncated

from .meshio_mesh import from_meshio
from .surfaces.stl import triangles

# A section of an Ansys file that lists cells by their nodes.
_CELL_LIST = re.compile(rb"\(\d*12\s*\((\w+\s+){4}[1-9]\s*\)\s*\(")


class _Finite(io.FileIO):
    """A file that fails if it is read at its end again and again, as meshio does to a cut one."""

    patience = 1000

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(buffer) or 0
        self.patience -= count == 0
        if self.patience < 0:
            raise truncated("it ends inside a section")
        return count


#: The formats that meshio parses: its name for each, the title and the suffixes.
OTHERS = {
    "ansys": ("Ansys", ""),
    "avsucd": ("AVS-UCD", ".avs"),
    "cgns": ("CGNS", ".cgns"),
    "flac3d": ("FLAC3D", ".f3grid"),
    "h5m": ("MOAB", ".h5m"),
    "hmf": ("HMF", ".hmf"),
    "mdpa": ("Kratos", ".mdpa"),
    "permas": ("PERMAS", ".post .dato"),
    "tecplot": ("Tecplot", ".dat .tec"),
    "tetgen": ("TetGen", ".node .ele"),
    "ugrid": ("UGRID", ".ugrid"),
    "wkt": ("WKT", ".wkt"),
}


def other_format(source: Source) -> str | None:
    """meshio's name for the format, if it is one of `OTHERS`."""
    if re.match(rb"\s*\(\d+[ (]", source.head):
        return "ansys"
    return next((name for name, (_, all_) in OTHERS.items() if source.suffix in all_.split()), None)


def read(source: Source) -> Contents:
    name = other_format(source)
    assert name is not None
    if name == "wkt":  # meshio's pattern for it takes exponential time to fail
        return _triangulated_network(source.text())
    if name == "ansys" and not _CELL_LIST.search(source.path.read_bytes()):
        raise MeshError(
            "it is an Ansys Fluent mesh that lists faces and not cells, a format that bbfem cannot "
            "read; export the mesh as Gmsh (.msh), VTU or Abaqus (.inp)"
        )
    if name in ("cgns", "h5m", "hmf"):
        import_extra("h5py", "hdf5", f"reading {OTHERS[name][0]}")
    path = _tetgen_copy(source) if name == "tetgen" else source.path
    is_text = "\0" not in decode(source.head)
    if name in ("avsucd", "mdpa", "permas", "tecplot") or (name == "flac3d" and is_text):
        text = source.text()
        if name == "tecplot" and len(re.findall(r"(?im)^\s*ZONE\b", text)) > 1:
            raise MeshError("it has several zones; write each zone to a file of its own")
        if name == "permas" and not re.search(r"(?im)^\s*\$(END|EXIT|FIN)", text):
            raise truncated("it ends before $END STRUCTURE")
        path = Path(mkdtemp(dir=source.scratch), source.name)
        path.write_text(text, "utf-8")
    parse = import_module(f"meshio.{name}").read
    with io.BufferedReader(_Finite(path)) as file:
        if name in ("ansys", "mdpa"):
            mesh = parse(file)
        elif name in ("avsucd", "permas", "tecplot"):
            mesh = parse(io.TextIOWrapper(file, "utf-8"))
        else:
            mesh = parse(str(path))
    if name == "flac3d":
        _mend_flac3d(mesh)
    contents = from_meshio(mesh)
    if name == "tetgen" and source.origin.with_name(Path(source.name).stem + ".face").is_file():
        contents.remarks.append("left out: the .face file; boundaries come from the nodes' markers")
    flaw = f"the order of the nodes in {OTHERS[name][0]} is not known"
    contents.blocks = [b.by_corners(flaw) if b.degree > 1 else b for b in contents.blocks]
    return contents


def _mend_flac3d(mesh: Any) -> None:
    """meshio counts the members of "kind:name:slot" through all blocks, and not within each."""
    mesh.cell_data.pop("cell_ids", None)
    firsts = np.cumsum([0, *map(len, mesh.cells)])
    sets: dict[str, list[Array]] = {}
    for key, blocks in mesh.cell_sets.items():
        name = key.partition(":")[2].rpartition(":")[0].strip("\"'")
        earlier = sets.get(name, [rows[:0] for rows in blocks])
        sets[name] = [np.append(old, rows - k) for old, rows, k in zip(earlier, blocks, firsts)]
    mesh.cell_sets = sets


def _tetgen_copy(source: Source) -> Path:
    """Both files without comments. meshio would wait for ever on an empty one."""
    folder = Path(mkdtemp(dir=source.scratch))
    for suffix in (".node", ".ele"):
        file = source if suffix == source.suffix else source.beside(Path(source.name).stem + suffix)
        text = compact(file.text(), "#")
        if not text.strip():
            raise MeshError(f"its {suffix} file is empty")
        (folder / f"mesh{suffix}").write_text(text.replace("\t", " "), "utf-8")
    return folder / "mesh.ele"


def _triangulated_network(text: str) -> Contents:
    """WKT's TIN, whose triangles repeat their first point."""
    rings = re.findall(r"\(\s*\(([^()]*)\)\s*\)", text)
    if text.count("(") != text.count(")") or not rings:
        raise truncated("its brackets are not closed")
    return triangles(
        numbers(" ".join(rings).replace(",", " ")).reshape(len(rings), 4, -1)[:, :3, :3]
    )
