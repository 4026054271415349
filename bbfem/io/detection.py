"""Which format a file is in: by its content first, then by its suffix."""

import re

from bbfem.errors import MeshError

from .contents.source import Source, compact, tidy, truncated
from .formats.through_meshio import OTHERS, other_format

#: The module in `formats` that reads a format, where it has another name.
MODULES = {
    **{name: f"{name}.reader" for name in ("gmsh", "abaqus", "nastran", "xdmf", "mfem")},
    **{name: f"surfaces.{name}" for name in ("stl", "obj", "ply", "off")},
    "vtk": "vtk.legacy",
    "vtu": "vtk.vtu",
    "others": "through_meshio",
}

TITLES = {
    "gmsh": "Gmsh",
    "abaqus": "Abaqus",
    "exodus": "Exodus",
    "med": "MED",
    "su2": "SU2",
    "nastran": "Nastran",
    "medit": "Medit",
    "vtk": "legacy VTK",
    "vtu": "VTU",
    "xdmf": "XDMF",
    "stl": "STL",
    "obj": "OBJ",
    "ply": "PLY",
    "off": "OFF",
    "mfem": "MFEM",
    "netgen": "Netgen",
    "dolfin": "DOLFIN XML",
}

_SUFFIXES = {
    "abaqus": ".inp",
    "exodus": ".e .exo .ex2 .exii .g .gen",
    "medit": ".meshb",
    "netgen": ".vol",
    "nastran": ".bdf .nas .fem",
    **{
        name: f".{name}"
        for name in ("med", "su2", "vtk", "vtu", "xdmf", "stl", "obj", "ply", "off")
    },
}

# How files begin. These decide whatever the suffix says.
_OPENINGS = {
    "gmsh": r"\$(MeshFormat|Comments)\n",
    "vtk": r"(?i)# vtk DataFile",
    "ply": r"ply\n",
    "mfem": r"MFEM\b",
    "vtu": r"(?s)(?=<).*?<VTKFile",
    "xdmf": r"(?s)(?=<).*?<Xdmf",
    "dolfin": r"(?s)(?=<).*?<dolfin",
    "medit": r"(?i)(#.*\n)*(MeshVersionFormatted|Dimension\s+\d\s+Vertices)",
    "netgen": r"(#.*\n)*mesh3d\n",
    "off": r"(#.*\n)*(ST)?C?N?OFF(\s|\d)",
    "su2": r"(%.*\n)*(NDIME|NZONE) *=",
    "stl": r"(?i)solid.*\nfacet\s+normal",
}

# Lines that are typical of the formats with no fixed opening.
_LINES = {
    "abaqus": r"(?im)^\*(NODE|HEADING) *(,|$)",
    "nastran": r"(?im)^(BEGIN +BULK|GRID\*?[ ,\t]+\d)",
    "obj": r"(?m)^v([ \t]+[-+.\deE]+){3}",
}

_FOREIGN = {
    r"(\$.*\n)*\*KEYWORD": "an LS-DYNA deck",
    r"\$NOD\n": "in Gmsh's format 1",
    r"(//.*\n)*mesh *= *\{": "a PyLith mesh",
    r"ISM(-V2|-MM)?\n": "a HOHQMesh mesh",
}

_WAY_OUT = "export the mesh as Gmsh (.msh), VTU, XDMF or another format that bbfem reads"


def detect(source: Source) -> str:
    """The name of the module that reads this file."""
    head, suffix = source.head, source.suffix
    by_suffix = next((name for name, all_ in _SUFFIXES.items() if suffix in all_.split()), None)
    if suffix in (".npz", ".mat") and head.startswith((b"PK", b"MATLAB")):
        raise MeshError("it is in an array format, not a mesh format; bbfem.load reads bbfem's own")
    if head.startswith(b"CDF") and head[3:4] in b"\1\2\5":
        return "exodus"
    if head[:4] in (b"\1\0\0\0", b"\0\0\0\1") and suffix in (".mesh", ".meshb"):
        return "medit"
    if head.startswith(b"\x89HDF"):
        if other_format(source):
            return "others"
        if b"ENS_MAA" in head or (by_suffix == "med" and b"num_nodes" not in head):
            return "med"
        if b"num_nodes" in head or by_suffix == "exodus":
            return "exodus"
        raise MeshError(
            "this HDF5 file is neither MED nor Exodus; if an .xdmf file describes it, read that"
        )
    if head.startswith((b"\x1f\x8b", b"PK\3\4")) or head[257:262] == b"ustar":
        raise MeshError("it is an archive, not a mesh format; unpack it first")
    if source.size == 84 + 50 * int.from_bytes(head[80:84], "little"):
        return "stl"

    text = compact(tidy(head))
    if not text.strip() and source.size == len(head):
        raise MeshError("the file is empty")
    if text.startswith("version https://git-lfs"):
        raise MeshError("it is a Git LFS pointer, not the mesh; run git lfs pull")
    for name, opening in _OPENINGS.items():
        if re.match(opening, text):
            return name
    for opening, title in _FOREIGN.items():
        if re.match(opening, text):
            raise MeshError(f"it is {title}, a format that bbfem cannot read; {_WAY_OUT}")
    for name in sorted(_LINES, key=lambda name: name != by_suffix):
        if re.search(_LINES[name], text):
            return name
    if by_suffix:
        return by_suffix
    if other_format(source):
        return "others"
    if suffix == ".mesh":
        kind = "; it looks like Netgen's neutral format" if re.match(r"\d+\n", text) else ""
        raise MeshError(
            f"it is in neither Medit's format nor MFEM's, the two of this suffix that bbfem "
            f"reads{kind}; {_WAY_OUT}"
        )
    if suffix == ".msh":
        if "$MeshFormat".startswith(text.strip()):
            raise truncated("it ends in its first line")
        kind = "; it looks like a FreeFEM mesh" if re.match(r"\d+ \d+ \d+\n", text) else ""
        raise MeshError(f"it is not a Gmsh file, which starts with $MeshFormat{kind}; {_WAY_OUT}")
    if suffix == ".geo":
        raise MeshError("it is a Gmsh geometry, not a mesh format; mesh it with gmsh -2 or gmsh -3")
    raise MeshError(
        f"neither its content nor its suffix {suffix!r} is of a known format; bbfem reads "
        f"{', '.join([*TITLES.values(), *(title for title, _ in OTHERS.values())])}"
    )


def title_of(module: str, source: Source) -> str:
    return TITLES.get(module) or OTHERS[other_format(source) or ""][0]
