"""The arrays of an XDMF file: in its XML, in HDF5 files or in raw ones, and parts of those."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import MeshError, import_extra
from bbfem.io.contents.rows import as_integers, parse_numbers
from bbfem.io.contents.source import Source, damaged, truncated

# The one function that is followed: arrays as the columns of a table.
_JOIN = re.compile(r"(?i)\s*JOIN\([$\d,\s]+\)\s*$")


def type_of(element: Element, of: str, default: str = "") -> str:
    """The type of a Topology, Geometry or the like, whose attribute has two spellings."""
    return element.get(f"{of}Type", element.get("Type", default))


class DataItems:
    """Reads `DataItem` elements."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.files: dict[str, Source] = {}

    def first(self, parent: Element) -> Array:
        """The array of an element's first `DataItem`."""
        return self.array(parent.findall("DataItem")[0])

    def optional(self, parent: Element) -> Array | None:
        """An array that the mesh can do without, or None if it cannot be read."""
        try:
            return self.first(parent)
        except (ValueError, LookupError, OSError):
            return None

    def points(self, geometry: Element) -> Array:
        kind, arrays = type_of(geometry, "Geometry", "XYZ"), geometry.findall("DataItem")
        if len(arrays) > 1:
            return np.column_stack([self.array(item).ravel() for item in arrays])
        points = self.first(geometry)
        return points if points.ndim == 2 and points.shape[1] > 1 else points.reshape(-1, len(kind))

    def array(self, item: Element) -> Array:
        text, kind = (item.text or "").strip(), item.get("ItemType", item.get("Type", "Uniform"))
        shape = as_integers(parse_numbers(item.get("Dimensions", ""))).tolist()
        if kind.lower() == "hyperslab":
            selection, data = item.findall("DataItem")
            starts, steps, counts = as_integers(self.array(selection)).reshape(3, -1)
            values = self._part(data, tuple(map(slice, starts, starts + steps * counts, steps)))
        elif kind.lower() == "function" and _JOIN.match(item.get("Function", "")):
            operands = list(map(self.array, item.findall("DataItem")))
            columns = re.findall(r"\$(\d+)", item.attrib["Function"])
            values = np.column_stack([operands[int(k)].ravel() for k in columns])
        elif kind.lower() == "uniform":
            values = self._stored(item, text, shape)
        else:
            raise MeshError(f"its mesh is computed by a {kind} item, which is not followed")
        if shape and prod(shape) != values.size and item.get("Format") != "HDF":
            raise damaged(f"an array claims {prod(shape):,} numbers, but has {values.size:,}")
        return values.reshape(shape) if shape and prod(shape) == values.size else values

    def _part(self, item: Element, slices: tuple[slice, ...]) -> Array:
        """Part of an array. Of one in an HDF5 file, which may hold all times, no more is read."""
        if item.get("Format") == "HDF":
            with self._dataset((item.text or "").strip()) as dataset:
                if dataset.ndim == len(slices):
                    return dataset[slices]
        return self.array(item)[slices]

    @contextmanager
    def _dataset(self, text: str) -> Iterator[Any]:
        h5py = import_extra("h5py", "hdf5", "reading XDMF")
        name, _, path = text.rpartition(":")
        if name not in self.files:
            self.files[name] = self.source.beside(name)
        self.files[name].check_unchanged()
        with h5py.File(self.files[name].path) as file:
            if path not in file:
                raise MeshError(f"its data file {name} has no array {path}")
            yield file[path]

    def _stored(self, item: Element, text: str, shape: list[int]) -> Array:
        """An array that is given in the XML, in a raw file or in an HDF5 file."""
        kind = (item.get("NumberType") or item.get("DataType") or "").lower()
        if item.get("Format", "XML").upper() == "XML":
            # DOLFINx does not say which its numbers are.
            is_whole = kind != "float" and re.fullmatch(r"[-\d\s]*", text)
            return parse_numbers(text, int if is_whole else float)
        if item.attrib["Format"].upper() == "BINARY":
            code = {"int": "i", "uint": "u", "char": "i", "uchar": "u"}.get(kind, "f")
            size = 1 if "char" in kind else int(item.get("Precision", 4))
            order = {"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=")
            file, start = self.source.beside(text), int(item.get("Seek", 0))
            if start + size * prod(shape) > file.size:
                raise truncated(f"{text} is shorter than its arrays")
            return np.fromfile(file.path, f"{order}{code}{size}", prod(shape), offset=start)
        with self._dataset(text) as dataset:
            return dataset[()]
