"""Gmsh 2.2, 4.0 and 4.1, as text or binary.

meshio parses `$Nodes` and `$Elements`. Its section parsers are called one by one, since its own
pass over the file fails on groups that are partial, overlapping, negated or partitioned.
"""

import io
import mmap
import re
from typing import Any

import numpy as np
from meshio._common import num_nodes_per_cell
from meshio.gmsh import _gmsh22, _gmsh40, _gmsh41

from .._arrays import Array, frozen
from ..errors import MeshError
from . import gmsh_sections as sections
from .build import absent_node
from .contents import Contents, check_kinds
from .gmsh_sections import Cursor, Layout
from .source import Source, check_decimal_points, compact, too_many

Names = dict[tuple[int, int], str]
Entities = dict[tuple[int, int], set[int]]

#: meshio keeps an array as long as the largest node number.
SPARSEST = 50_000_000


def read(source: Source) -> Contents:
    is_binary = re.search(rb"\$MeshFormat\s+\S+\s+1\s", source.head)
    path = source.path if is_binary else source.copy(compact(source.text()))
    with (
        _Strict(io.FileIO(path)) as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        found = sections.find_sections(data)
        layout = sections.read_layout(data[found["MeshFormat"][0]])
        names: Names = {}
        entities: Entities = {}
        for body in found.get("PhysicalNames", []):
            names |= sections.read_names(data[body])
        for title in ("Entities", "PartitionedEntities") if layout.version != "2" else ():
            for body in found.get(title, []):
                entities |= sections.read_entities(data[body], layout, title != "Entities")

        points, node_tags = _read_nodes(file, data, found["Nodes"][0], layout)
        contents = Contents(points)
        elements = found["Elements"][0]
        file.seek(elements.start)
        # One more node, beyond the last, catches what meshio would wrap around to the last.
        padded = np.append(node_tags, node_tags.max() + 1)
        try:
            if layout.version == "2" and not layout.is_ascii:
                with _Strict(
                    io.FileIO(source.copy(sections.joined_blocks(data[elements])))
                ) as copy:
                    saved_all = _read_elements_2(copy, layout, padded, contents, names)
            elif layout.version == "2":
                saved_all = _read_elements_2(file, layout, padded, contents, names)
            else:
                saved_all = _read_elements_4(file, layout, padded, contents, names, entities)
            if elements.start < file.tell() < elements.stop:
                raise sections.repeated("Elements")
        except IndexError as error:
            if "out of bounds" not in str(error):
                raise
            raise absent_node() from None
        if source.with_data:
            for body in found.get("NodeData", []):  # of several time steps, the last stays
                contents.point_data.update([sections.read_node_data(data[body], layout, node_tags)])
    _check_domain(contents, entities, saved_all)
    _note_lost_tags(contents, names, layout)
    return contents


class _Strict(io.BufferedReader):
    """meshio iterates over a file only to skip to the end of a section. Nothing may be skipped."""

    def __next__(self) -> bytes:
        line = super().__next__()
        if line.strip() and not line.strip().startswith(b"$End"):
            raise MeshError("the file is damaged: a section holds more than its header counts")
        return line


def _read_nodes(file: Any, data: Any, body: slice, layout: Layout) -> tuple[Array, Array]:
    """Points and their numbers in the file."""
    head = data[body.start : body.start + 200]
    if layout.version == "2":
        blocks, count = 0, int(head.split()[0])
    else:
        blocks, count = Cursor(head, layout).take("s", 2)
    if count == 0:
        raise MeshError("the mesh is empty: it has no nodes; generate it before saving")
    # An exact lower bound, so that meshio never leaves part of its arrays unset.
    if layout.is_ascii:
        text = data[body].decode()
        check_decimal_points(text)
        room = len(text.split()) - {"2": 1, "4.0": 2, "4.1": 4}[layout.version] - 4 * blocks
        fits = 4 * count <= room
    else:
        tag = layout.size_t if layout.version == "4.1" else 4
        headers = (4 * tag if layout.version == "4.1" else 0) + (12 + layout.size_t) * blocks
        fits = (24 + tag) * count <= body.stop - body.start - headers
    if not fits:
        raise too_many(count, "nodes")

    file.seek(body.start)
    if layout.version == "2":
        points, tags = _gmsh22._read_nodes(file, layout.is_ascii)
    elif layout.version == "4.0":
        points, tags = _gmsh40._read_nodes(file, layout.is_ascii)
    else:
        try:
            points, tags, _ = _gmsh41._read_nodes(file, layout.is_ascii, layout.size_t)
        except Exception as error:
            if "parametric" in str(error):
                raise sections.parametric() from None
            raise
        tags = tags + 1
    if not 1 <= tags.min() <= tags.max() <= SPARSEST + 10 * count:
        raise MeshError(
            f"its {count} nodes have numbers from {tags.min():.0f} to {tags.max():.0f}; they must "
            f"start at 1 or above and not be so sparse: renumber them in Gmsh"
        )
    tags = tags.astype(np.int64)
    if not (tags[1:] > tags[:-1]).all() and not np.diff(np.sort(tags)).all():
        raise MeshError("the file is damaged: two nodes have the same number")
    return points, tags


def _read_elements_2(
    file: Any, layout: Layout, node_tags: Array, contents: Contents, names: Names
) -> bool:
    """Add the elements, each of which carries its group. Returns whether some are in none."""
    blocks: list[tuple[str, Array]] = []
    _, tags = _gmsh22._read_cells(file, blocks, node_tags, layout.is_ascii)
    check_kinds(kind for kind, _ in blocks)
    physical = tags.get("gmsh:physical", {})
    taken = dict.fromkeys(physical, 0)
    for kind, nodes in blocks:
        block = contents.add_block(kind, nodes, _order(kind))
        if kind in physical:
            own = physical[kind][taken[kind] : taken[kind] + len(nodes)]
            taken[kind] += len(nodes)
            contents.add_tags(block, np.abs(own), names)
    if any(taken[kind] != len(physical[kind]) for kind in physical):
        raise MeshError("only some of its elements have tags; open it in Gmsh and save it again")
    return not physical or not all(own.all() for own in physical.values())


def _read_elements_4(
    file: Any,
    layout: Layout,
    node_tags: Array,
    contents: Contents,
    names: Names,
    entities: Entities,
) -> bool:
    """Add the elements, which have the groups of their entity. Returns whether some have none."""
    if layout.version == "4.0":
        blocks, tags = _gmsh40._read_elements(file, node_tags, None, layout.is_ascii)
    else:
        blocks, tags, _ = _gmsh41._read_elements(
            file, node_tags - 1, None, None, layout.is_ascii, layout.size_t, {}
        )
    check_kinds(cells.type for cells in blocks)
    saved_all = False
    for cells, entity in zip(blocks, tags.get("gmsh:geometrical", [])):
        block = contents.add_block(cells.type, frozen(cells.data), _order(cells.type))
        if cells.data.shape[1] != num_nodes_per_cell[cells.type]:
            raise MeshError("the file is damaged: a block of elements is incomplete")
        numbers = entities.get((cells.dim, int(entity[0])), set())
        saved_all |= not numbers
        for number in sorted(numbers):
            contents.add_group(block, slice(None), names.get((cells.dim, number)), number)
    return saved_all


def _order(kind: str) -> str:
    """meshio rearranges the nodes of a few types."""
    return "vtk" if kind in ("tetra10", "hexahedron20", "hexahedron27") else "gmsh"


def _check_domain(contents: Contents, entities: Entities, saved_all: bool) -> None:
    """Refuse the boundary of a domain that is in no physical group, and so was not saved."""
    dim = contents.dim
    if saved_all or not contents.groups or dim == 3:
        return
    if entities:
        lost = any(entity_dim > dim for entity_dim, _ in entities)
        if dim == 2:  # a surface is meant if it has a named rim, or is one name for a whole skin
            lost &= not any(group_dim == 1 for group_dim, _, _ in contents.groups)
            surfaces = [groups for (entity_dim, _), groups in entities.items() if entity_dim == 2]
            lost &= len(set().union(*surfaces)) > 1 or not all(surfaces)
    else:  # format 2.2 does not list the geometry; a true 1-D mesh is on the x axis or has ends
        has_ends = any(group_dim == 0 for group_dim, _, _ in contents.groups)
        lost = dim == 0 or (dim == 1 and not has_ends and bool(contents.points[:, 1:].any()))
    if lost:
        domain = ("Curve", "Surface", "Volume")[dim]
        raise MeshError(
            f"it holds only the boundary: Gmsh saves just the elements in physical groups, and the "
            f"domain is in none. Add a Physical {domain} and mesh in {dim + 1}-D. If the "
            f"{dim}-D mesh is what you want, save it in format 4.1 with Mesh.SaveAll = 1"
        )


def _note_lost_tags(contents: Contents, names: Names, layout: Layout) -> None:
    dim = contents.dim
    tagged = {(group_dim, number) for group_dim, _, number in contents.groups}
    lost = [name for key, name in names.items() if key not in tagged and key[0] >= dim - 1]
    cause = "the file may hold one partition only"
    if layout.version == "2" and not tagged:
        cause = "format 2.2 loses them under Mesh.SaveAll = 1, so save without it or in format 4.1"
    if lost:
        groups = ", ".join(lost)
        contents.notes.append(
            f"it names the groups {groups}, but no element has their tags; {cause}"
        )
