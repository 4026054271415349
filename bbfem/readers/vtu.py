"""VTK's XML files that hold an unstructured grid."""

import codecs
import re
from base64 import b64encode
from typing import Literal

import meshio

from ..errors import MeshError
from .contents import Contents
from .source import Source, check_decimal_points, truncated
from .vtk import not_a_grid, whole


def read(source: Source) -> Contents:
    raw = source.path.read_bytes().removeprefix(codecs.BOM_UTF8)
    if appended := re.search(rb"<AppendedData\s+encoding\s*=\s*.raw.\s*>\s*_", raw):
        if b"</VTKFile>" in raw[-1000:]:
            raw = _as_base64(raw[: appended.start()], raw[appended.end() :])
    else:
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
    if b"vtkLZ4DataCompressor" in raw[:1000]:
        raise MeshError("its arrays are compressed with LZ4; save it with zlib, LZMA or none")
    raw = re.sub(rb"(?s)<Array\s[^>]*?(/>|>.*?</Array>)", b"", raw)  # arrays of text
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


def _as_base64(xml: bytes, data: bytes) -> bytes:
    """The file with its raw arrays encoded. meshio's own conversion can mix up their offsets."""
    size = 8 if re.search(rb"header_type\s*=\s*.UInt64", xml) else 4
    order: Literal["big", "little"] = "big" if b"BigEndian" in xml else "little"
    encoded = bytearray()

    def word(at: int) -> int:
        return int.from_bytes(data[at : at + size], order)

    def moved(match: re.Match[bytes]) -> bytes:
        start, offset = int(match[1]), len(encoded)
        if b"compressor" in xml[:1000]:  # a header with the size of each block, then the blocks
            blocks = min(start + size * (3 + word(start)), len(data))
            stop = blocks + sum(map(word, range(start + 3 * size, blocks, size)))
            encoded.extend(b64encode(data[start:blocks]) + b64encode(data[blocks:stop]))
        else:
            encoded.extend(b64encode(data[start : start + size + word(start)]))
        return b'offset="%d"' % offset

    xml = re.sub(rb'offset\s*=\s*"\s*(\d+)\s*"', moved, xml)
    return xml + b'<AppendedData encoding="base64">_' + encoded + b"</AppendedData></VTKFile>"


def xml_text(source: Source) -> str:
    """Decoded XML, without a declaration that may name another encoding than it was saved in."""
    return re.sub(r"^\s*<\?xml[^>]*\?>", "", source.text())
