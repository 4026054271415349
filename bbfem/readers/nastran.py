"""Nastran bulk data. meshio gets a copy with each card of the mesh on one free-field line."""

import io
import re

from meshio.nastran import _nastran

from ..errors import MeshError
from .build import absent_node
from .contents import Contents, from_meshio, not_simplices
from .source import Source, truncated

# Cards, the one that meshio knows for them, and how many of their fields are nodes.
_CARDS = {
    "CTETRA": ("CTETRA", 10),
    "CTRIA6|CPLST[NS]6": ("CTRIA6", 6),
    "CTRIA[3R]|CPLST[NS]3|CTRAX3": ("CTRIA3", 3),
    "CBAR|CBEAM|CROD": ("CROD", 2),
}
_REFUSED = r"(?m)^(?:CQUAD|CSHEAR|CHEXA|CPENTA|CPYRA|CTRIAX|CTRAX6|CPLST[NS][48])\w*"


def read(source: Source) -> Contents:
    text = source.text_with_includes(r"^ *INCLUDE +(.*)").upper().expandtabs(8)
    text = re.split(r"(?m)^ *BEGIN +BULK.*\n", re.sub(r" *\$.*", "", text), maxsplit=1)[-1]
    text, *after = re.split(r"(?m)^ *ENDDATA", text, maxsplit=1)
    if not after:
        raise truncated("it ends without ENDDATA (add that line if it is whole)")
    cards = _free_field(text)
    if refused := re.findall(_REFUSED, cards):
        raise not_simplices(*refused)
    if moved := re.search(r"(?m)^(GRID,\d+|GRDSET,),0*([1-9]\d*),", cards):
        raise MeshError(
            f"it has grid points in the coordinate system {moved[2]}; export it in the basic system"
        )
    # Coordinates are real numbers, which have a point. A decimal comma would part them in two.
    if bad := re.search(
        r"(?m)^GRID,\d+,\d*,(?!(([^,\n]*[.E][^,\n]*|0?)(,|$)){3}).*", cards + ",,,"
    ):
        raise MeshError(
            f"the card {bad[0][:60].rstrip(',')!r} needs coordinates with decimal points"
        )

    grids = "".join(re.findall(r"(?m)^GRID,.*\n", cards)).replace("\n", ",,,,\n")
    grids = re.sub(r"(?m)^GRID,([^,]*),[^,]*((,[^,]*){3}).*", r"POINT,\1,0\2", grids)
    grids = re.sub(r",(?=,|\n)", ",0", grids).replace("D", "E").replace("POINT", "GRID")
    elements = "".join(re.findall(rf"(?m)^(?:{'|'.join(_CARDS)}),.*\n", cards))
    for names, (known, nodes) in _CARDS.items():
        card = rf"(?m)^(?:{names}),([^,\n]*),([^,\n]*)((,[^,\n]*){{0,{nodes}}}).*"
        elements = re.sub(card, rf"{known},\1,0\2\3", elements)
    if not grids or not elements:
        raise MeshError("the file has no cells: it needs GRID cards and elements")
    try:
        mesh = _nastran.read_buffer(io.StringIO(f"BEGIN BULK\n{grids}{elements}ENDDATA\n"))
    except KeyError:
        raise absent_node() from None
    if len(set(mesh.points_id.tolist())) < len(mesh.points):
        raise MeshError("two of its grid points have the same number")
    contents = from_meshio(mesh)
    contents.rounding = 1e-5  # a field has eight columns
    return contents


def _free_field(text: str) -> str:
    """Each card on one line, with commas and no blanks between its fields."""
    text = re.sub(r"\n\s*\n", "\n", "\n" + text)
    # A fixed line has eight fields of 8 columns or, with a star, four of 16. Its marker is dropped.
    fixed = r"(?m)^(?![^\n]*,)"
    text = re.sub(fixed + r"(?=.{0,7}\*)(.{1,8})" + "(.{0,16})" * 4 + ".*", r"\1,\2,\3,\4,\5", text)
    fields = ",".join(rf"\{k}" for k in range(1, 10))
    text = re.sub(fixed + "(.{1,8})" + "(.{0,8})" * 8 + ".*", fields, text).replace(" ", "")
    text = re.sub(r"(?m),([+*][A-Z]\w*|[+*]\d*)(?=\n[+*,])", "", text)
    text = re.sub(r"(?m)^(([^,\n]*,){8}[^,\n]*),(?=\n[+*,])", r"\1", text)
    return re.sub(r"\n([+*][^,\n]*)?,", ",", text).replace("*,", ",")
