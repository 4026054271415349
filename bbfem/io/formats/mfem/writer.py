"""MFEM's `.mesh` and `.gf` files, which its C++ library and GLVis load as they are."""

import re
import zlib
from pathlib import Path
from typing import TextIO

import numpy as np

from bbfem._arrays import Array
from bbfem._chunks import fixed_chunks
from bbfem.cells.orders import entities_in_order
from bbfem.cells.shapes import PRISM
from bbfem.errors import warn
from bbfem.fem import Dirichlet, Field, Space
from bbfem.fem.dirichlet import refuse_complex
from bbfem.io.contents.names import writable_names
from bbfem.mesh import Mesh
from bbfem.mesh.groups import Groups
from bbfem.mesh.topology.connectivity import Connectivity
from bbfem.mesh.topology.keys import find_rows, number_sets, stack_padded

from .collection import GEOMETRIES, LOBATTO, MIRRORED_FROM, Collection, gathered
from .orientation import TurnedCells, relisted, turned

SUFFIXES = (".gf", ".mesh")

#: So many characters reach past the checksum, which is on the third line of a `.mesh` file.
_HEAD_SIZE = 200

# What a line of text cannot hold, or loses when it is read: controls, breaks and no-break spaces.
_NOT_IN_A_LINE = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\xa0\u2028\u2029\ud800-\udfff]")

#: MFEM keeps attributes in ints of 32 bits.
_LARGEST_ATTRIBUTE = 2**31 - 1


def turned_for(mesh: Mesh, space: Space | None) -> TurnedCells:
    """The mesh's cells, turned as MFEM needs them for this space."""
    mesh.geometry.connectivity.refuse_glued("MFEM")
    is_mirrored = space is not None and space.continuous and space.degree >= MIRRORED_FROM
    return turned(mesh.geometry, is_mirrored and PRISM in mesh.geometry.connectivity.shapes)


def write_field(
    path: Path, space: Space, field: Field | None, bc: Dirichlet | None, meshes: list[Path]
) -> None:
    """The field, with any Dirichlet values laid over it.

    If cells had to be turned, the user is warned, unless one of the files `meshes` has them so.
    """
    c = field.coefficients if field is not None else 0.0
    if bc is not None:
        c = np.where(bc.fixed.scattered(True), bc.fixed.scattered(bc.values), c)
    refuse_complex(np.asarray(c), "a .gf file")
    cells, turn = space.mesh.geometry.connectivity, turned_for(space.mesh, space)
    by_cell = relisted(space.layout.by_cell(np.asarray(c)), space.degree, cells, turn.cells)
    with path.open("w", encoding="ascii", newline="\n") as file:
        _write_function(file, Collection(space.degree, space.continuous), turn.cells, by_cell)
    if turn.count and not any(_checksum_comment(turn.cells) in _head(mesh) for mesh in meshes):
        warn(
            f"{turn.count} cells had to be turned the way MFEM wants them, so the .gf file fits "
            f"only the .mesh file that bbfem saves for it, not the original; save that one first "
            f"or with it"
        )
    if turn.ties:
        warn(
            f"{turn.ties} cells have ties among their longest edges. With its default refine=1, "
            f"MFEM may turn them as it loads the mesh, and the .gf file is then wrong; load the "
            f"mesh with refine=0, as in Mesh(file, 1, 0)"
        )


def _checksum_comment(cells: Connectivity) -> str:
    """The line by which a `.mesh` file is known to have these very cells."""
    crc = zlib.crc32(cells.vertices.astype("<i8").data)
    return f"# Written by bbfem; the CRC-32 of its cells is {crc:08x}"


def _head(path: Path) -> str:
    try:
        with path.open(encoding="latin-1") as file:
            return file.read(_HEAD_SIZE)
    except OSError:
        return ""


def write_mesh(path: Path, mesh: Mesh, space: Space | None) -> None:
    """The cells, turned as `write_field` has them, with the groups as attributes."""
    cells = turned_for(mesh, space).cells
    kinds = np.array([GEOMETRIES.index(shape.name) for shape in cells.shapes])[cells.shape_numbers]
    attributes, sets = _attributes("region", mesh.regions, list(mesh.regions.values()), len(cells))

    listed = stack_padded([*mesh.boundaries.values(), cells.boundary_facets], cells.facet_width)
    numbers, first = number_sets(listed)
    ends = np.cumsum([len(facets) for facets in mesh.boundaries.values()], dtype=int)
    members = np.split(numbers, ends)[:-1]
    facet_attributes, facet_sets = _attributes("boundary", mesh.boundaries, members, len(first))
    facets = _outward(cells, listed[first])
    facet_kinds = (facets >= 0).sum(axis=1) - 1

    has_sets = bool(sets or facet_sets)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f"MFEM mesh v1.{3 if has_sets else 0}\n\n{_checksum_comment(cells)}\n")
        file.write(f"\ndimension\n{cells.dim}\n")
        file.write(f"\nelements\n{len(cells)}\n")
        _write_rows(file, np.column_stack([attributes, kinds, _among_used(cells, cells.vertices)]))
        if has_sets:
            file.write(f"\nattribute_sets\n{len(sets)}\n{''.join(sets)}")
        file.write(f"\nboundary\n{len(facets)}\n")
        _write_rows(
            file, np.column_stack([facet_attributes, facet_kinds, _among_used(cells, facets)])
        )
        if has_sets:
            file.write(f"\nbdr_attribute_sets\n{len(facet_sets)}\n{''.join(facet_sets)}")
        _write_vertices(file, mesh, cells)
        if has_sets:
            file.write("\nmfem_mesh_end\n")


def _among_used(cells: Connectivity, vertices: Array) -> Array:
    """Padded rows of vertices as MFEM numbers them: it drops the points that no cell has."""
    return np.where(vertices < 0, -1, np.searchsorted(cells.used_points, vertices))


def _write_vertices(file: TextIO, mesh: Mesh, cells: Connectivity) -> None:
    """Their coordinates, or a grid function of nodes if the mesh is curved or periodic."""
    geometry = mesh.geometry
    file.write(f"\nvertices\n{len(cells.used_points)}\n")
    if mesh.degree == 1 and geometry.on_seam is None:
        file.write(f"{mesh.gdim}\n")
        _write_rows(file, mesh.points[cells.used_points])
    else:
        file.write("\nnodes\n")
        c = relisted(mesh.control_points(), mesh.degree, geometry.connectivity, cells)
        _write_function(file, Collection(mesh.degree, geometry.on_seam is None, LOBATTO), cells, c)


def _outward(cells: Connectivity, facets: Array) -> Array:
    """The facets with their corners as MFEM's cells list them."""
    rows, holders, _ = cells.sides(facets)
    faces = [
        block.vertices[corners].T
        for _, block in cells.by_shape(holders[np.unique(rows, return_index=True)[1]])
        for face, corners in entities_in_order("mfem-nodal", block.shape)
        if face.dim == cells.dim - 1
    ]
    table = stack_padded(faces, cells.facet_width)
    return table[find_rows(table, facets)]


def _attributes(
    kind: str, groups: Groups, members: list[Array], count: int
) -> tuple[Array, list[str]]:
    """One attribute for each of `count` things, and the lines of the sets that name the groups.

    Things that are in the same groups get the same attribute: a group's own number, if it can be.
    """
    classes = np.zeros(count, dtype=np.int64)
    for rows in members:
        classes[rows] = (
            classes.max(initial=0) + 1 + np.unique(classes[rows], return_inverse=True)[1]
        )
    classes = np.unique(classes, return_inverse=True)[1]
    classes_of = {
        name: np.unique(classes[rows]) for name, rows in zip(groups, members) if len(rows)
    }
    numbers = {name: int(name) for name in classes_of if name.isdecimal()}
    numbers = {name: n for n, name in groups.numbers.items() if name in classes_of} | numbers
    numbers = {name: n for name, n in numbers.items() if 0 < n <= _LARGEST_ATTRIBUTE}

    attributes = np.zeros(classes.max(initial=-1) + 1, dtype=np.int64)
    for name in sorted(
        numbers, key=lambda name: len(classes_of[name])
    ):  # the narrowest choose first
        free = classes_of[name][attributes[classes_of[name]] == 0]
        if len(free) and numbers[name] not in attributes:
            attributes[free[0]] = numbers[name]
    in_order = np.concatenate([*classes_of.values(), np.arange(len(attributes))])
    unnumbered = in_order[np.sort(np.unique(in_order, return_index=True)[1])]
    unnumbered = unnumbered[attributes[unnumbered] == 0]
    attributes[unnumbered] = max(numbers.values(), default=0) + 1 + np.arange(len(unnumbered))

    lines = []
    titles = writable_names(classes_of, _NOT_IN_A_LINE, ".mesh")
    for title, (name, rows) in zip(titles, classes_of.items()):
        tags = sorted(attributes[rows].tolist())
        text = " ".join(map(str, tags))
        if name in numbers and tags != [numbers[name]]:
            warn(
                f"the {kind} {name!r} overlaps others, and MFEM allows one attribute each; so it "
                f"has the attributes {text}, not its number {numbers[name]} alone"
            )
        if name != text:
            quoted = title.replace("\\", "\\\\").replace('"', '\\"')
            lines.append(f'"{quoted}" {len(tags)} {text}\n')
    return attributes[classes], lines


def _write_function(file: TextIO, collection: Collection, cells: Connectivity, c: Array) -> None:
    """A grid function, from control points `(cells, basis[, components])`."""
    values = gathered(collection.numbering(cells), collection.values(cells, c), collection)
    values = values.reshape(len(values), -1)
    file.write(
        f"FiniteElementSpace\nFiniteElementCollection: {collection.name(cells.dim)}\n"
        f"VDim: {values.shape[1]}\nOrdering: {int(values.shape[1] > 1)}\n\n"
    )
    _write_rows(file, values)


def _write_rows(file: TextIO, rows: Array) -> None:
    """One line a row, with all the digits of reals, and without the −1 that pads whole numbers."""
    line = " ".join(["%r"] * rows.shape[1]) + "\n"
    for span in fixed_chunks(len(rows)):
        text = line * len(rows[span]) % tuple(rows[span].ravel().tolist())
        file.write(text.replace(" -1", "") if rows.dtype.kind == "i" else text)
