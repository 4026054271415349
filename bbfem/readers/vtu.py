"""VTK's XML files that hold an unstructured grid."""

import codecs
import re

import meshio

from ..errors import MeshError
from .contents import Contents
from .source import Source, check_decimal_points, truncated
from .vtk import not_a_grid, whole


def read(source: Source) -> Contents:
    raw = source.path.read_bytes().removeprefix(codecs.BOM_UTF8)
    if not re.search(rb"<AppendedData\s+encoding\s*=\s*.raw", raw):
        text = xml_text(source)
        for numbers in re.findall(r"(?i)format\s*=\s*.ascii[^>]*>([^<]*)", text):
            check_decimal_points(numbers)
        raw = text.encode()
    if b"</VTKFile>" not in raw[-1000:]:
        raise truncated("it ends before </VTKFile>")
    kind = re.search(rb"<VTKFile[^>]*\stype\s*=\s*.(\w+)", raw)
    if kind and kind[1] != b"UnstructuredGrid":
        raise not_a_grid(kind[1].decode())
    pieces = re.findall(rb"<Piece[^>]*NumberOfCells\s*=\s*.\s*(\d+)", raw)
    if len(pieces) > 1:  # meshio would keep the last one's cells only
        raise MeshError("it has several pieces; merge them (in ParaView, with Clean to Grid)")
    # Versions from 2.0 differ only in the node order of higher-order hexahedra.
    raw = re.sub(rb"(<VTKFile[^>]*\sversion\s*=\s*.)2\.\d", rb"\g<1>1.0", raw, count=1)
    try:
        return whole(meshio.vtu.read(source.copy(raw)), sum(map(int, pieces)))
    except KeyError as error:
        if "BEZIER" not in str(error):
            raise
        raise MeshError(
            "it has Bézier cells, which are for viewing; to read a bbfem result again, save it "
            "as .npz, .mat or .h5"
        ) from None


def xml_text(source: Source) -> str:
    """Decoded XML, without a declaration that may name another encoding than it was saved in."""
    return re.sub(r"^\s*<\?xml[^>]*\?>", "", source.text())
