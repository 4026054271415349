"""Which format a file is in: by its content first, then by its suffix.

To add a format, write a module in `formats` whose `read(source)` returns `Contents`, and give it a
row in `FORMATS`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from bbfem.errors import MeshError

from .contents.parsed import Contents
from .contents.source import Source, compact_text, tidy_text, truncated
from .formats.surfaces import stl


@dataclass(frozen=True)
class Format:
    title: str
    #: The module in `formats` whose `read` reads it, or "module:function".
    module: str
    #: Separated by blanks. They decide only if the content does not.
    suffixes: str = ""
    #: A pattern for how its text begins, once indents and empty lines are gone.
    opening: str = ""
    #: A pattern for a line that gives it away, if it has no fixed opening.
    typical_line: str = ""

    def reader(self) -> Callable[[Source], Contents]:
        """Readers are imported only when they are needed, since some bring large libraries."""
        module, _, function = self.module.partition(":")
        return getattr(import_module(f".formats.{module}", __package__), function or "read")


_XML = r"(?s)(?=<).*?"
_COMMENTS = r"(#.*\n)*"

FORMATS = (
    Format("Gmsh", "gmsh.reader", "", r"\$(MeshFormat|Comments)\n"),
    Format("Abaqus", "abaqus.reader", ".inp", typical_line=r"(?i)\*(NODE|HEADING) *(,|$)"),
    Format("Exodus", "exodus", ".e .exo .ex2 .exii .g .gen"),
    Format("MED", "med", ".med"),
    Format("SU2", "su2", ".su2", r"(%.*\n)*(NDIME|NZONE) *="),
    Format("Nastran", "nastran.reader", ".bdf .nas .fem",
           typical_line=r"(?i)BEGIN +BULK|GRID\*?[ ,\t]+\d"),
    Format("Medit", "medit", ".meshb",
           rf"(?i){_COMMENTS}(MeshVersionFormatted|Dimension\s+\d\s+Vertices)"),
    Format("legacy VTK", "vtk.legacy", ".vtk", r"(?i)# vtk DataFile"),
    Format("VTU", "vtk.vtu", ".vtu .pvtu .pvd", _XML + "<VTKFile"),
    Format("XDMF", "xdmf.reader", ".xdmf", _XML + "<Xdmf"),
    Format("STL", "surfaces.stl", ".stl", r"(?i)solid.*\nfacet\s+normal"),
    Format("OBJ", "surfaces.obj", ".obj", typical_line=r"v([ \t]+[-+.\deE]+){3}"),
    Format("PLY", "surfaces.ply", ".ply", r"ply\n"),
    Format("OFF", "surfaces.off", ".off", _COMMENTS + r"(ST)?C?N?OFF(\s|\d)"),
    Format("MFEM", "mfem.reader", "", r"MFEM\b"),
    Format("Netgen", "netgen", ".vol", _COMMENTS + r"mesh3d\n"),
    Format("DOLFIN XML", "dolfin", "", _XML + "<dolfin"),
    Format("Ansys", "through_meshio:read_ansys", "", r"\(\d+[ (]"),
    Format("AVS-UCD", "avs", ".avs .ucd",
           _COMMENTS + r"\d+([ \t]+\d+){4}\n\d+([ \t]+\S+){3}\n"),
    Format("CGNS", "through_meshio:read_cgns", ".cgns"),
    Format("FLAC3D", "through_meshio:read_flac3d", ".f3grid"),
    Format("MOAB", "through_meshio:read_moab", ".h5m"),
    Format("HMF", "through_meshio:read_hmf", ".hmf"),
    Format("Kratos", "kratos", ".mdpa",
           r"(//.*\n)*Begin[ \t]+(ModelPartData|Properties|Nodes)\b"),
    Format("PERMAS", "through_meshio:read_permas", ".post .dato",
           r"(?i)(!.*\n)*\$ENTER COMPONENT"),
    Format("Tecplot", "tecplot", ".dat .tec", typical_line=r"(?i)ZONE\b.*="),
    Format("TetGen", "tetgen", ".node .ele"),
    Format("UGRID", "through_meshio:read_ugrid", ".ugrid"),
    Format("WKT", "surfaces.wkt", ".wkt"),
)  # fmt: skip
_BY_TITLE = {row.title: row for row in FORMATS}

# How the files of formats that are not read begin, and what to call such a file.
_REFUSED_OPENINGS = {
    r"(\$.*\n)*\*KEYWORD": "an LS-DYNA deck",
    r"\$NOD\n": "in Gmsh's format 1",
    r"(//.*\n)*mesh *= *\{": "a PyLith mesh",
    r"ISM(-V2|-MM)?\n": "a HOHQMesh mesh",
    _COMMENTS + r"\d+\n(data|geom|data_geom)\n": "AVS-UCD of several steps",
    r"#!TDV": "binary Tecplot",
}

_WAY_OUT = "export the mesh as Gmsh (.msh), VTU, XDMF or another format that bbfem reads"


def detect(source: Source) -> Format:
    """The format of a file, or an error that says what the file seems to be."""
    by_suffix = next((row for row in FORMATS if source.suffix in row.suffixes.split()), None)
    if binary := _binary_format(source, by_suffix):
        return binary
    text = compact_text(tidy_text(source.head))
    if not text.strip() and source.size == len(source.head):
        raise MeshError("the file is empty")
    if text.startswith("version https://git-lfs"):
        raise MeshError("it is a Git LFS pointer, not the mesh; run git lfs pull")
    for row in FORMATS:
        if row.opening and re.match(row.opening, text):
            return row
    for opening, description in _REFUSED_OPENINGS.items():
        if re.match(opening, text):
            raise MeshError(f"it is {description}, a format that bbfem cannot read; {_WAY_OUT}")
    for row in [by_suffix, *FORMATS] if by_suffix else FORMATS:
        if row.typical_line and any(map(re.compile(row.typical_line).match, text.split("\n"))):
            return row
    if by_suffix is None:
        raise _unknown_format(source.suffix, text)
    return by_suffix


def _binary_format(source: Source, by_suffix: Format | None) -> Format | None:
    """The format, if the first bytes or the size show a binary one."""
    head, suffix = source.head, source.suffix
    if suffix in (".npz", ".mat") and head.startswith((b"PK", b"MATLAB")):
        raise MeshError("it is in an array format, not a mesh format; bbfem.load reads bbfem's own")
    if head.startswith(b"CDF") and head[3:4] in b"\1\2\5":
        return _BY_TITLE["Exodus"]
    if head[:4] in (b"\1\0\0\0", b"\0\0\0\1") and suffix in (".mesh", ".meshb"):
        return _BY_TITLE["Medit"]
    if head.startswith(b"\x89HDF"):
        return _hdf5_format(head, by_suffix)
    if head.startswith((b"\x1f\x8b", b"PK\3\4")) or head[257:262] == b"ustar":
        raise MeshError("it is an archive, not a mesh format; unpack it first")
    return _BY_TITLE["STL"] if source.size == stl.binary_size(head) else None


def _hdf5_format(head: bytes, by_suffix: Format | None) -> Format:
    """MED and Exodus show a name of their own near the start, unless much comes before it."""
    if by_suffix and by_suffix.title in ("CGNS", "MOAB", "HMF"):
        return by_suffix
    if b"ENS_MAA" in head:
        return _BY_TITLE["MED"]
    if b"num_nodes" in head:
        return _BY_TITLE["Exodus"]
    if by_suffix and by_suffix.title in ("MED", "Exodus"):
        return by_suffix
    raise MeshError(
        "this HDF5 file is neither MED nor Exodus; if an .xdmf file describes it, read that"
    )


def _unknown_format(suffix: str, text: str) -> MeshError:
    """The error for a file of no format that is read. Several programs share some suffixes."""
    if suffix == ".mesh":
        hint = "; it looks like Netgen's neutral format" if re.match(r"\d+\n", text) else ""
        return MeshError(
            f"it is in neither Medit's format nor MFEM's, the two of this suffix that bbfem "
            f"reads{hint}; {_WAY_OUT}"
        )
    if suffix == ".msh":
        if "$MeshFormat".startswith(text.strip()):
            return truncated("it ends in its first line")
        hint = "; it looks like a FreeFEM mesh" if re.match(r"\d+ \d+ \d+\n", text) else ""
        return MeshError(f"it is not a Gmsh file, which starts with $MeshFormat{hint}; {_WAY_OUT}")
    if suffix == ".geo":
        return MeshError(
            "it is a Gmsh geometry, not a mesh format; mesh it with gmsh -2 or gmsh -3"
        )
    return MeshError(
        f"neither its content nor its suffix {suffix!r} is of a known format; bbfem reads "
        f"{', '.join(_BY_TITLE)}"
    )
