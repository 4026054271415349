"""Gmsh 2.2, 4.0 and 4.1, as text or binary."""

import re
from dataclasses import replace

import numpy as np

from bbfem._arrays import Array, frozen
from bbfem.cells.shapes import (
    HEXAHEDRON,
    INTERVAL,
    PRISM,
    QUADRILATERAL,
    TETRAHEDRON,
    TRIANGLE,
    VERTEX,
    Shape,
)
from bbfem.errors import MeshError
from bbfem.io.contents.blocks import ElementBlock, unsupported
from bbfem.io.contents.parsed import Contents, GroupNames
from bbfem.io.contents.rows import (
    Numbering,
    RaggedRows,
    as_integers,
    positions_in_rows,
    record_starts,
    split_records,
)
from bbfem.io.contents.source import Source, damaged

from . import sections
from .fields import SECTIONS, Views
from .sections import Cursor, MshFile, PhysicalGroups

# Each shape's complete types from order 1, and its incomplete (serendipity) ones from order 2.
_TYPE_NUMBERS = {
    VERTEX: ("15", ""),
    INTERVAL: ("1 8 26 27 28 62 63 64 65 66", ""),
    TRIANGLE: ("2 9 21 23 25 42 43 44 45 46", "9 20 22 24 52 53 54 55 56"),
    QUADRILATERAL: ("3 10 36 37 38 47 48 49 50 51", "16 39 40 41 57 58 59 60 61"),
    TETRAHEDRON: ("4 11 29 30 31 71 72 73 74 75", "11 137 32 33 79 80 81 82 83"),
    HEXAHEDRON: ("5 12 92 93 94 95 96 97 98", "17 99 100 101 102 103 104 105"),
    PRISM: ("6 13 90 91 106 107 108 109 110", "18 111 112 113 114 115 116 117"),
}
_REFUSED = {
    **dict.fromkeys([7, 14, 19, *range(118, 133)], "pyramid"),
    **{34: "polygon", 35: "polyhedron", 140: "trihedron"},
}


def _types() -> dict[int, tuple[Shape, int, int]]:
    """The shape, order and count of nodes of each type."""
    types = {}
    for shape, (complete, incomplete) in _TYPE_NUMBERS.items():
        for order, word in enumerate(complete.split(), start=1):
            types[int(word)] = shape, order, shape.size(order)
        for order, word in enumerate(incomplete.split(), start=2):
            count = len(shape.corners) + (order - 1) * len(shape.faces[INTERVAL])
            types[int(word)] = shape, order, count
    return types


_TYPES = _types()


def read(source: Source) -> Contents:
    is_binary = re.search(rb"\$MeshFormat\s+\S+\s+1\s", source.head)
    # The steps of a result are passed over, not decoded, if it begins as Gmsh writes it.
    is_plain = source.with_data and re.match(rb"\$MeshFormat\r?\n", source.head)
    file = MshFile(source.mapped() if is_binary or is_plain else source.text().encode())
    names, physical_groups = sections.read_names(file), sections.read_physical_groups(file)
    points, labels = _nodes_2(file) if file.version == "2" else _nodes_4(file)
    if len(points) == 0:
        raise MeshError("the mesh is empty: it has no nodes; generate it before saving")
    contents, numbering = Contents(points), Numbering(labels)
    if file.version == "2":
        has_ungrouped, labels_by_block = _add_elements_2(file, numbering, contents, names)
    else:
        has_ungrouped, labels_by_block = _add_elements_4(
            file, numbering, contents, names, physical_groups
        )
    if "Periodic" in file.sections:
        pairs = numbering.find(sections.read_pairs(file))
        # Gmsh also pairs the nodes of entities that it did not save.
        contents.pairs = pairs[(pairs >= 0).all(axis=1)]
    contents.may_hold_fields = any(section in file.sections for section in SECTIONS)
    if source.with_data:
        Views(source, file, contents, numbering, labels_by_block).add_to(contents)
    else:  # a result may well be on a boundary alone
        _check_domain(contents, physical_groups, has_ungrouped)
        _note_empty_groups(contents, names, file)
    return contents


def _nodes_2(file: MshFile) -> tuple[Array, Array]:
    """The points of format 2, and their numbers in the file."""
    is_parametric = "Nodes" not in file.sections
    count, body = file.counted("ParametricNodes" if is_parametric else "Nodes")
    if file.is_ascii:
        rows = RaggedRows.of_lines(body)
        sections.check_count(count, len(rows), "nodes")
        if not is_parametric and (rows.counts > 4).any():
            raise damaged("a node has more than three coordinates")
        return rows.from_column(1).table(3), as_integers(rows.column(0))
    words = np.frombuffer(body, file.types["i"], len(body) // 4)
    lengths = np.full(len(words), 7)  # in words of four bytes: a number and three doubles
    if is_parametric:  # the dimension and number of an entity follow, and the place on it
        dims = np.roll(words, -7)
        lengths += 2 + 2 * np.where((dims == 1) | (dims == 2), dims, 0)
    rows = split_records(words, lengths)
    sections.check_count(count, len(rows), "nodes")
    return rows.from_column(1).table(6).view(file.types["d"]), as_integers(rows.column(0))


def _nodes_4(file: MshFile) -> tuple[Array, Array]:
    """The points of format 4, and their numbers in the file."""
    cursor = Cursor(file, "Nodes")
    blocks, count = cursor.ints("s", 4 if file.version == "4.1" else 2)[:2]
    points, labels = [np.zeros((0, 3))], [np.zeros(0, np.int64)]
    for _ in range(blocks):
        dim, _, is_parametric, size = cursor.block_header()
        width = 3 + (dim if is_parametric else 0)
        if file.version == "4.1":
            labels.append(cursor.take("s", size))
            points.append(cursor.take("d", size * width).reshape(size, width)[:, :3])
        else:
            block_labels, coordinates = cursor.labelled(size, width)
            labels.append(block_labels)
            points.append(coordinates[:, :3])
    cursor.finish()
    sections.check_count(count, sum(map(len, labels)), "nodes")
    return np.concatenate(points), np.concatenate(labels)


def _node_count(kind: int) -> int:
    if kind not in _TYPES:
        raise unsupported(_REFUSED.get(kind, f"{kind} (not known)"))
    return _TYPES[kind][2]


def _block(kind: int, nodes: Array) -> ElementBlock:
    if nodes.shape[1] != _node_count(kind):
        raise damaged(f"an element of type {kind} has {nodes.shape[1]} nodes")
    shape, order, count = _TYPES[kind]
    if count == shape.size(order) or order == 2:
        return ElementBlock.from_node_count(shape, nodes, "gmsh")
    block = ElementBlock(shape, nodes, order, "gmsh")
    if shape in (QUADRILATERAL, HEXAHEDRON):
        return block
    reason = (
        f"Gmsh's incomplete {shape.plural} are not followed; set Mesh.SecondOrderIncomplete = 0"
    )
    return replace(block, why_corners_only=reason)


def _add_elements_2(
    file: MshFile, numbering: Numbering, contents: Contents, names: GroupNames
) -> tuple[bool, dict[int, Array]]:
    """Add the elements, each of which carries its group.

    Returns whether some are in none, and the numbers of each block's elements.
    """
    count, body = file.counted("Elements")
    if file.is_ascii:
        rows = RaggedRows.of_lines(body, int)
        labels, kinds, tag_counts = rows.table(3).T
        rows = rows.from_column(3)
    else:
        kinds, tag_counts, rows = _binary_elements_2(body, file)
        labels = rows.values[rows.starts - 1]
    sections.check_count(count, len(rows), "elements")

    def make_block(kind: int, nodes: Array) -> ElementBlock:
        block = _block(kind, nodes)
        return replace(block, nodes=frozen(numbering.rows(nodes)))

    physical = np.where(tag_counts > 0, np.abs(rows.column(0)), 0)
    block_rows = contents.add_mixed(kinds, rows.from_column(tag_counts), make_block)
    for block, members in block_rows:
        contents.add_tags(block, physical[members], names)
    return not physical.all(), {block: labels[members] for block, members in block_rows}


def _binary_elements_2(body: bytes, file: MshFile) -> tuple[Array, Array, RaggedRows]:
    """Each element's type, count of tags, and tags and nodes. Gmsh gives each its own header."""
    words = np.frombuffer(body, file.types["i"], len(body) // 4).astype(np.int64)
    node_counts = np.array([_TYPES.get(kind, (0, 0, 0))[2] for kind in range(max(_TYPES) + 2)])
    widths = 1 + np.roll(words, -2) + node_counts.take(words, mode="clip")
    lengths = 3 + np.roll(words, -1) * widths
    starts = record_starts(lengths)
    is_known = np.isin(words[starts], list(_TYPES))
    if not is_known.all():
        _node_count(int(words[starts[np.argmin(is_known)]]))
    headers = RaggedRows.packed(words, lengths[starts]).table(3)
    if headers.min(initial=0) < 0:
        raise damaged("a block of elements has a negative count")
    block = np.repeat(np.arange(len(starts)), headers[:, 1])
    width = widths[starts][block]
    rows = RaggedRows(
        words, starts[block] + 4 + positions_in_rows(headers[:, 1]) * width, width - 1
    )
    return headers[block, 0], headers[block, 2], rows


def _add_elements_4(
    file: MshFile,
    numbering: Numbering,
    contents: Contents,
    names: GroupNames,
    physical_groups: PhysicalGroups,
) -> tuple[bool, dict[int, Array]]:
    """As `_add_elements_2`, for elements that have the groups of their entity."""
    cursor, has_ungrouped, labels = Cursor(file, "Elements", int), False, {}
    for _ in range(cursor.ints("s", 4 if file.version == "4.1" else 2)[0]):
        _, entity, kind, size = cursor.block_header()
        width = 1 + _node_count(kind)
        rows = cursor.take("s" if file.version == "4.1" else "i", size * width).reshape(size, width)
        block = contents.add(_block(kind, frozen(numbering.rows(rows[:, 1:]))))
        dim, labels[block] = contents.blocks[block].dim, rows[:, 0].copy()
        numbers = physical_groups.get((dim, entity), set())
        has_ungrouped |= not numbers
        for number in sorted(numbers):
            contents.add_group(block, slice(None), names.get((dim, number)), number)
    cursor.finish()
    return has_ungrouped, labels


def _check_domain(contents: Contents, physical_groups: PhysicalGroups, has_ungrouped: bool) -> None:
    """Refuse the boundary of a domain that is in no physical group, and so was not saved."""
    dim = contents.dim
    if has_ungrouped or not contents.groups or dim == 3:
        return
    if physical_groups:
        is_lost = any(entity_dim > dim for entity_dim, _ in physical_groups)
        if dim == 2:  # a surface is meant if it has a named rim, or is one name for a whole skin
            is_lost &= not any(group_dim == 1 for group_dim, _, _ in contents.groups)
            surfaces = [
                groups for (entity_dim, _), groups in physical_groups.items() if entity_dim == 2
            ]
            is_lost &= len(set().union(*surfaces)) > 1 or not all(surfaces)
    else:  # format 2.2 does not list the geometry; a true 1-D mesh is on the x axis or has ends
        has_ends = any(group_dim == 0 for group_dim, _, _ in contents.groups)
        is_lost = dim == 0 or (dim == 1 and not has_ends and bool(contents.points[:, 1:].any()))
    if is_lost:
        domain = ("Curve", "Surface", "Volume")[dim]
        raise MeshError(
            f"it holds only the boundary: Gmsh saves just the elements in physical groups, and the "
            f"domain is in none. Add a Physical {domain} and mesh in {dim + 1}-D. If the "
            f"{dim}-D mesh is what you want, save it in format 4.1 with Mesh.SaveAll = 1"
        )


def _note_empty_groups(contents: Contents, names: GroupNames, file: MshFile) -> None:
    tagged = {(dim, number) for dim, _, number in contents.groups}
    unused = ", ".join(name for key, name in names.items() if key not in tagged)
    cause = "they may be empty in the geometry, or of a dimension that was not meshed"
    if "PartitionedEntities" in file.sections:
        cause = "the file may hold one partition only"
    if file.version == "2" and not tagged:
        cause = "format 2.2 loses them under Mesh.SaveAll = 1, so save without it or in format 4.1"
    if unused:
        contents.notes.append(
            f"it names the groups {unused}, but no element has their tags; {cause}"
        )
