"""MFEM's own `.mesh` files, versions 1.0 to 1.3, and its INLINE boxes."""

import re
from itertools import pairwise

import numpy as np

from bbfem._arrays import Array
from bbfem._rounding import USUAL_DIGITS, written_rounding
from bbfem.cells.shapes import SHAPES
from bbfem.errors import MeshError
from bbfem.io.contents import curvature
from bbfem.io.contents.blocks import ElementBlock
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import record_starts, rows_by_tag
from bbfem.io.contents.source import Source, compact_text, truncated
from bbfem.mesh.checks import inputs
from bbfem.mesh.geometry.maps import corner_rows
from bbfem.mesh.topology.connectivity import Connectivity
from bbfem.mesh.topology.keys import stack_padded

from . import inline
from .collection import GEOMETRIES
from .grid_functions import GridFunction, counted_numbers

_SHAPES = [next(shape for shape in SHAPES if shape.name == name) for name in GEOMETRIES]
_CORNERS = np.array([*(len(shape.corners) for shape in _SHAPES), 5])  # the last is a pyramid's

_HANGING = (
    "it is a non-conforming MFEM mesh, with hanging nodes; give bbfem the mesh from before it was "
    "refined locally, or refine it conformingly. A result on it is read from its ParaView output"
)
_PARALLEL = (
    "it is one rank's part of a parallel MFEM mesh; save the whole with ParMesh::PrintAsSerial, or "
    "give bbfem the serial mesh"
)
_REFUSED = {
    r"\AMFEM NURBS|FiniteElementCollection: *NURBS": (
        "it is a NURBS mesh, whose cells are rational; in MFEM, call mesh.SetCurvature(order) and "
        "save it again"
    ),
    r"\AMFEM NC |(?m:^vertex_parents$)": _HANGING,
    r"(?m)^(mfem_serial_mesh_end|communication_groups)$": _PARALLEL,
}
_KEYWORDS = (
    "dimension|elements|attribute_sets|boundary|bdr_attribute_sets|vertices|nodes|mfem_mesh_end"
)


def read(source: Source) -> Contents:
    text = re.sub(r"(?m)^#.*\n", "", compact_text(source.text()))
    for pattern, reason in _REFUSED.items():
        if re.search(pattern, text):
            raise MeshError(reason)
    title, _, body = text.partition("\n")
    if title == "MFEM INLINE mesh v1.0":
        return inline.box(body)
    if not re.fullmatch(r"MFEM mesh v1\.[0-3]", title):
        if not body:
            raise truncated("it ends in its first line")
        raise MeshError(f"bbfem reads MFEM meshes of versions 1.0 to 1.3, not {title[:60]!r}")
    stray, *names_and_bodies = re.split(rf"(?m)^({_KEYWORDS})\b", body)
    sections = dict(zip(names_and_bodies[::2], names_and_bodies[1::2]))
    needed = ["dimension", "elements", "boundary", "vertices"]
    for name in needed + (["mfem_mesh_end"] if title[-1] in "23" else []):
        if name not in sections:
            raise truncated(f"it has no section {name!r}")
    if stray.strip() or len(sections) < len(names_and_bodies) // 2:
        raise MeshError("the file is damaged: a section is repeated, or has lost its name")

    dim = int(sections["dimension"])
    contents = Contents(np.zeros((0, dim)))
    cells = _add_elements(contents, dim, sections["elements"], sections.get("attribute_sets", "0"))
    _add_elements(contents, dim - 1, sections["boundary"], sections.get("bdr_attribute_sets", "0"))
    count, *after_count = sections["vertices"].split(maxsplit=2) or [""]
    if not count.isdecimal() or not (after_count or "nodes" in sections):
        raise truncated("its vertices are missing")
    source.check_count(int(count), "vertices")
    if "nodes" in sections:
        _place_by_nodes(contents, cells, int(count), GridFunction.parse(sections["nodes"]))
    else:
        gdim = int(after_count[0])
        contents.points = counted_numbers(
            "".join(after_count[1:]), float, int(count) * gdim, "coordinates"
        ).reshape(-1, gdim)
    if cells and not contents.blocks_of(dim - 1):
        _add_whole_boundary(contents, cells)
    return contents


def _add_whole_boundary(contents: Contents, blocks: list[ElementBlock]) -> None:
    """Give the boundary the attribute 1, as MFEM does when it generates boundary elements."""
    facets = _connectivity(blocks, contents.points).boundary_facets
    for count, rows in rows_by_tag((facets >= 0).sum(axis=1)).items():
        block = contents.add(ElementBlock(_SHAPES[count - 1], facets[rows, :count]))
        contents.add_group(block, slice(None), None, 1)


def _connectivity(blocks: list[ElementBlock], points: Array) -> Connectivity:
    shapes = np.repeat([b.shape.name for b in blocks], [len(b.nodes) for b in blocks])
    return inputs.checked_cells(stack_padded([b.nodes for b in blocks]), shapes, points)


def _add_elements(contents: Contents, dim: int, text: str, sets: str) -> list[ElementBlock]:
    """Add rows of attribute, shape and vertices, with their groups. Returns the blocks."""
    numbers = counted_numbers(text, np.int64, None, "elements")
    if len(numbers) == 0 or not 0 <= 3 * numbers[0] < len(numbers):
        raise truncated("a section claims more elements than follow")
    starts = _row_starts(numbers[1:], numbers[0]) + 1
    attributes, kinds = numbers[starts], numbers[starts + 1]
    if (kinds == len(_SHAPES)).any():
        raise MeshError(
            "it has pyramids, which are no products of simplices; split them into tetrahedra"
        )
    named, blocks = _attribute_sets(sets), []
    for start, stop in pairwise([*np.flatnonzero(np.diff(kinds, prepend=-1)), len(kinds)]):
        shape = _SHAPES[kinds[start]]
        if shape.dim != dim:
            raise MeshError(
                f"the file is damaged: it has a {shape.name} among elements of dimension {dim}"
            )
        vertices = numbers[starts[start:stop, None] + 2 + np.arange(len(shape.corners))]
        blocks.append(ElementBlock(shape, vertices))
        block = contents.add(blocks[-1])
        for number, rows in rows_by_tag(attributes[start:stop]).items():
            if number > 0:
                contents.add_group(block, rows, None, number)
        for name, members in named.items():
            contents.add_group(
                block, np.flatnonzero(np.isin(attributes[start:stop], members)), name
            )
    return blocks


def _row_starts(numbers: Array, count: int) -> Array:
    """Where each row begins. A row's length depends on its shape."""
    kinds = np.append(numbers, -1)[1:]
    known = (kinds >= 0) & (kinds < len(_CORNERS))
    lengths = np.where(known, 2 + _CORNERS.take(kinds, mode="clip"), 0)
    starts = record_starts(lengths)
    if len(starts) != count or lengths[starts].sum() != len(numbers):
        raise MeshError(
            f"the file is damaged or truncated: a section does not hold the {count:,} elements "
            f"that it claims"
        )
    return starts


def _attribute_sets(text: str) -> dict[str, list[int]]:
    """The attributes under each name, from a count and lines of a name, a count and attributes."""
    count, *words = re.findall(r'"(?:[^"\\\n]|\\.)*"|\S+', text)
    sets = {}
    for _ in range(int(count)):
        if len(words) < 2 or not 0 <= int(words[1]) <= len(words) - 2:
            raise truncated("an attribute set is incomplete")
        name, size, *words = words
        name = re.sub(r"\\(.)", r"\1", name[1:-1]) if name.startswith('"') else name
        sets[name], words = list(map(int, words[: int(size)])), words[int(size) :]
    if words:
        raise MeshError("the file is damaged: it has more attribute sets than it claims")
    return sets


def _place_by_nodes(
    contents: Contents, blocks: list[ElementBlock], count: int, nodes: GridFunction
) -> None:
    """The geometry from a grid function. Each point goes where some cell has it."""
    degree = nodes.collection.degree
    highest = inputs.HIGHEST_GEOMETRY_DEGREE
    if not 1 <= degree <= highest:
        raise MeshError(f"its nodes are of order {degree}, but bbfem takes 1 to {highest}")
    if not blocks:
        raise MeshError("the file has no cells")
    contents.points = np.zeros((count, nodes.values.shape[1]))
    cells = _connectivity(blocks, contents.points)
    c = nodes.control_points(cells)
    rounding = written_rounding(nodes.values, USUAL_DIGITS)
    contents.relative_rounding = rounding / (np.abs(nodes.values).max() or 1)
    straight, is_curved = np.zeros((len(cells), cells.size(1), c.shape[2])), False
    for block in cells.blocks:
        rows = corner_rows(block.shape, degree)
        nets = c[block.cell_numbers, : block.shape.size(degree)]
        contents.points[block.vertices.T] = nets[:, rows]
        straight[block.cell_numbers, : len(rows)] = nets[:, np.sort(rows)]
        # The conversion to control points amplifies the rounding, about twofold for each degree.
        is_curved |= curvature.is_curved(block.shape, degree, nets.T, rounding * 2 ** (degree - 1))
    contents.control_points = c if is_curved else straight
