"""XDMF. meshio reads each array; the grids are walked here, since it allows only one.

The first grid with cells is the mesh. Later ones add tags on its facets or cells, as DOLFINx
writes them, or values at its points for later times.
"""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from meshio.xdmf.common import translate_mixed_cells, xdmf_to_meshio_type
from meshio.xdmf.main import XdmfReader

from .._arrays import Array
from ..errors import MeshError, import_extra
from .contents import Contents, rows_by_tag, tag_array, tag_names
from .source import Source, check_decimal_points
from .vtu import xml_text

_TYPES = {name.lower(): kind for name, kind in xdmf_to_meshio_type.items()}


def read(source: Source) -> Contents:
    import_extra("h5py", "hdf5", "reading XDMF")
    root = ElementTree.fromstring(xml_text(source))
    reader = XdmfReader(source.path)

    def array(element: Element) -> Array:
        item = next(element.iter("DataItem"))
        if item.attrib.setdefault("Format", "XML") == "XML" and "Reference" not in item.attrib:
            check_decimal_points(item.text or "")
            if not {"NumberType", "DataType"} & set(item.attrib) or item.get("NumberType") == "":
                whole = re.fullmatch(r"[-\d\s]*", item.text or "")  # DOLFINx does not say
                item.set("NumberType", "Int" if whole else "Float")
            item.set("Precision", "8")  # the default of 4 would round the digits that are there
        try:
            return reader._read_data_item(item, root)
        except FileNotFoundError:
            name = (item.text or "").strip().split(":")[0]
            raise MeshError(
                f"its data are in {name}, which is missing; keep the two together"
            ) from None

    contents = Contents(np.zeros((0, 3)))
    names: dict[tuple[int, int], str] = {}
    for information in root.iter("Information"):
        if "<map" in (information.text or ""):
            names = tag_names(reader.read_information(information.text))
    for grid in root.iter("Grid"):
        for geometry in grid.findall("Geometry[DataItem]"):
            points = np.column_stack([array(item) for item in geometry.findall("DataItem")])
            if points.shape[1] == 1:
                points = points.reshape(
                    -1, len(geometry.get("GeometryType", geometry.get("Type", "XYZ")))
                )
            if len(contents.points) and not np.array_equal(points, contents.points, equal_nan=True):
                raise MeshError(
                    "it holds several different meshes; write each to a file of its own"
                )
            contents.points = points
        topology = grid.find("Topology[DataItem]")
        cell_data = {}
        for attribute in grid.findall("Attribute"):
            center, name = attribute.get("Center", "Node"), attribute.get("Name", "")
            if center == "Cell" and topology is not None:
                cell_data[name] = [array(attribute)]
            elif center == "Node" and source.with_data:
                contents.point_data[name] = array(attribute)
        if topology is not None:
            tags = tag_array(cell_data)
            kind = topology.get("TopologyType", topology.get("Type", ""))
            numbers = cell_data[tags][0].ravel() if tags else None
            nodes = array(topology).astype(np.int64) - int(topology.get("BaseOffset", 0))
            _add_grid(contents, kind, nodes, numbers, names, grid.get("Name", ""))
    return contents


def _add_grid(
    contents: Contents,
    kind: str,
    nodes: Array,
    tags: Array | None,
    names: dict[tuple[int, int], str],
    title: str,
) -> None:
    if kind.lower() == "mixed":
        blocks = [(block.type, block.data) for block in translate_mixed_cells(nodes.ravel())]
    else:
        shape = _TYPES.get(kind.lower(), kind)
        width = {"line": 2, "triangle": 3, "tetra": 4}.get(shape, 1)
        blocks = [(shape, nodes.reshape(-1, width) if nodes.ndim == 1 else nodes)]
    if tags is not None and len(tags) != sum(len(rows) for _, rows in blocks):
        raise MeshError("the file is damaged: its tags and its cells differ in number")
    taken, start = {(dim, number) for dim, _, number in contents.groups}, 0
    for shape, rows in blocks:
        block = contents.add_block(shape, rows)
        if tags is not None:
            own, dim = tags[start : start + len(rows)], contents.blocks[block].dim
            for number, members in rows_by_tag(own).items():
                if (dim, number) in taken:  # a second set of tags is kept apart from the first
                    contents.add_group(block, members, f"{title} {number}")
                elif number > 0:
                    contents.add_group(block, members, names.get((dim, number)), number)
        start += len(rows)
