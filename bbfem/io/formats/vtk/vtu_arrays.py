"""The arrays of VTK's XML files: text or binary, inline or appended, plain or compressed."""

import binascii
import lzma
import re
import zlib
from xml.etree.ElementTree import Element

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError
from bbfem.io.contents.rows import parse_numbers
from bbfem.io.contents.source import Source, damaged, decode, parsed_xml, truncated, xml_text


class XmlFile:
    """One file: its XML, as `root`, and the data that are appended to it."""

    def __init__(self, source: Source) -> None:
        raw, self.appended, self.is_raw = source.path.read_bytes(), b"", False
        if not re.search(rb"<AppendedData[^>]*raw", raw):
            raw = decode(raw).encode()
        if start := re.search(rb"<AppendedData([^>]*)>\s*_", raw):
            end = raw.rfind(b"</AppendedData")
            if end < start.end():
                raise truncated("it ends before </AppendedData>")
            self.appended, self.is_raw = raw[start.end() : end], b"raw" in start[1]
            raw = raw[: start.start()] + b"</VTKFile>"
        self.root = parsed_xml(xml_text(raw), "VTKFile")
        self.order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.word = np.dtype(
            self.order + ("u8" if "64" in self.root.get("header_type", "") else "u4")
        )
        offsets = (item.get("offset", "").strip() for item in self.root.iter())
        self.offsets = [int(offset) for offset in offsets if offset.isdecimal()]

    @staticmethod
    def is_numeric(item: Element) -> bool:
        return bool(re.fullmatch(r"U?Int(8|16|32|64)|Float(32|64)", item.get("type", "")))

    def array(self, item: Element) -> Array:
        """The numbers of a `DataArray`, flat. Reals in text keep all their digits."""
        dtype, form = np.dtype(item.attrib["type"].lower()), item.get("format", "ascii").lower()
        text = " ".join([item.text or "", *(child.tail or "" for child in item)])
        if form == "ascii":
            is_real = dtype.kind == "f" or "." in text
            return parse_numbers(text) if is_real else parse_numbers(text, int).astype(dtype)
        if form == "appended":
            start = int(item.attrib["offset"])
            data = self.appended[start : min((k for k in self.offsets if k > start), default=None)]
        else:
            data = text.encode()
        data = self._unpacked(data if form == "appended" and self.is_raw else _decoded(data))
        count = len(data) // dtype.itemsize
        return np.frombuffer(data, self.order + dtype.str[1:], count).astype(dtype)

    def _words(self, data: bytes, count: int) -> list[int]:
        """The first numbers of an array's header."""
        if len(data) < count * self.word.itemsize:
            raise damaged("an array ends inside its header")
        return np.frombuffer(data, self.word, count).tolist()

    def _unpacked(self, data: bytes) -> bytes:
        """The bytes of an array, without its header and no longer compressed."""
        (count,), compressor = self._words(data, 1), self.root.get("compressor")
        if not compressor:
            return data[self.word.itemsize :][:count]
        if compressor not in _COMPRESSORS:
            raise MeshError(f"its arrays are packed by {compressor}; use zlib, LZ4, LZMA or none")
        _, size, _, *lengths = self._words(data, 3 + count)
        blocks, at = [], (3 + count) * self.word.itemsize
        for length in lengths:
            try:
                blocks.append(_COMPRESSORS[compressor](data[at : at + length], size))
            except (zlib.error, lzma.LZMAError, IndexError):
                raise damaged("a compressed array cannot be unpacked") from None
            at += length
        return b"".join(blocks)


def _decoded(text: bytes) -> bytes:
    """Base64, in which an array's header may be padded on its own."""
    try:
        return b"".join(map(binascii.a2b_base64, re.findall(rb"[^=]+=*", b"".join(text.split()))))
    except binascii.Error:
        raise damaged("an array is not valid base64") from None


def _lz4(block: bytes, size: int) -> bytes:
    """An LZ4 block: stretches of literal bytes, each followed by a copy of earlier ones."""
    out, at = bytearray(), 0

    def length(nibble: int) -> int:
        nonlocal at
        more = nibble == 15
        while more:
            nibble, more, at = nibble + block[at], block[at] == 255, at + 1
        return nibble

    while at < len(block) and len(out) < size:
        token, at = block[at], at + 1
        literals = length(token >> 4)
        out += block[at : at + literals]
        at += literals + 2
        if at <= len(block):
            distance = block[at - 2] | block[at - 1] << 8
            if not 0 < distance <= len(out):
                raise IndexError(distance)
            count = length(token & 15) + 4
            out += (
                out[len(out) - distance : len(out) - distance + count] * (count // distance + 1)
            )[:count]
    return bytes(out)


# Each takes a block, and the most bytes that it may unpack to.
_COMPRESSORS = {
    "vtkZLibDataCompressor": lambda block, size: zlib.decompressobj().decompress(block, size + 1),
    "vtkLZMADataCompressor": lambda block, size: lzma.LZMADecompressor().decompress(block, size),
    "vtkLZ4DataCompressor": _lz4,
}
