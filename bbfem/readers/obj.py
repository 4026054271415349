"""Wavefront OBJ. meshio gets the vertices and faces alone; groups of faces become regions."""

import io
import re

import numpy as np
from meshio.obj import _obj

from .contents import Contents, rows_by_tag
from .source import Source, check_decimal_points, compact


def read(source: Source) -> Contents:
    text = compact(source.text(), "#").replace("\\\n", " ")
    body = "".join(re.findall(r"(?m)^[vf][ \t].*\n", text))
    check_decimal_points(body)
    body = re.sub(r"(?m)^(v([ \t]+\S+){3}).*", r"\1", body)  # weights and colours may follow
    mesh = _obj.read_buffer(io.StringIO(body))

    kinds = np.array(re.findall(r"(?m)^([vfg])(?:[ \t]|$)", text), dtype=str)
    vertices_before, group = (np.cumsum(kinds == kind)[kinds == "f"] for kind in "vg")
    names = [[], *map(str.split, re.findall(r"(?m)^g(?:[ \t](.*))?$", text))]
    contents = Contents(mesh.points)
    for cells in mesh.cells:
        block = contents.add_block(cells.type, cells.data)
    if mesh.cells:  # then there is one block, of triangles
        nodes = contents.blocks[block].nodes
        nodes += (nodes < -1) * (vertices_before[:, None] + 1)  # negative numbers count back
        for number, rows in rows_by_tag(group).items():
            for name in names[number]:
                contents.add_group(block, rows, name)
    return contents
