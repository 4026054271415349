"""MFEM's `.mesh` and `.gf` files, which its C++ library and GLVis load as they are."""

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
from bbfem.mesh import Mesh
from bbfem.mesh.groups import Groups
from bbfem.mesh.topology.connectivity import Connectivity
from bbfem.mesh.topology.keys import find_rows, number_sets, stack_padded

from .collection import GEOMETRIES, LOBATTO, MIRRORED_FROM, Collection, gathered
from .orientation import Turned, relisted, turned

SUFFIXES = (".gf", ".mesh")


def turned_for(mesh: Mesh, space: Space | None) -> Turned:
    is_mirrored = space is not None and space.continuous and space.degree >= MIRRORED_FROM
    return turned(mesh.geometry, is_mirrored and PRISM in mesh.geometry.connectivity.shapes)


def write_field(
    path: Path, space: Space, field: Field | None, bc: Dirichlet | None, meshes: list[Path]
) -> None:
    """The field, with any Dirichlet values laid over it.

    `meshes` may have the cells that it fits.
    """
    c = field.coefficients if field is not None else 0.0
    if bc is not None:
        c = np.where(bc.fixed.scattered(True), bc.fixed.scattered(bc.values), c)
    ours, turn = space.mesh.geometry.connectivity, turned_for(space.mesh, space)
    by_cell = relisted(space.layout.by_cell(np.asarray(c)), space.degree, ours, turn.cells)
    with path.open("w", encoding="ascii", newline="\n") as file:
        _write_function(file, Collection(space.degree, space.continuous), turn.cells, by_cell)
    if turn.count and not any(_mark(turn.cells) in _head(mesh) for mesh in meshes):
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


def _mark(cells: Connectivity) -> str:
    crc = zlib.crc32(cells.vertices.astype("<i8").data)
    return f"# Written by bbfem; the CRC-32 of its cells is {crc:08x}"


def _head(path: Path) -> str:
    try:
        with path.open(encoding="latin-1") as file:
            return file.read(200)
    except OSError:
        return ""


def write_mesh(path: Path, mesh: Mesh, space: Space | None) -> None:
    """The cells, turned as `write_field` has them, with the groups as attributes."""
    geometry, cells = mesh.geometry, turned_for(mesh, space).cells
    kinds = np.array([GEOMETRIES.index(shape.name) for shape in cells.shapes])[cells.shape_numbers]
    attributes, sets = _attributes("region", mesh.regions, list(mesh.regions.values()), len(cells))

    listed = stack_padded([*mesh.boundaries.values(), cells.boundary_facets], cells.facet_width)
    numbers, first = number_sets(listed)
    members = np.split(
        numbers, np.cumsum([len(own) for own in mesh.boundaries.values()], dtype=int)
    )
    marks, boundary_sets = _attributes("boundary", mesh.boundaries, members[:-1], len(first))
    facets = _outward(cells, listed[first])

    has_sets = bool(sets or boundary_sets)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(
            f"MFEM mesh v1.{3 if has_sets else 0}\n\n{_mark(cells)}\n\ndimension\n{cells.dim}\n"
        )
        for title, tags, shapes, vertices, names, named_title in [
            ("elements", attributes, kinds, cells.vertices, sets, "attribute_sets"),
            (
                "boundary",
                marks,
                (facets >= 0).sum(axis=1) - 1,
                facets,
                boundary_sets,
                "bdr_attribute_sets",
            ),
        ]:
            # MFEM drops the points that no cell has.
            used = np.where(vertices < 0, -1, np.searchsorted(cells.used_points, vertices))
            file.write(f"\n{title}\n{len(tags)}\n")
            _write_rows(file, np.column_stack([tags, shapes, used]))
            if has_sets:
                file.write(f"\n{named_title}\n{len(names)}\n{''.join(names)}")
        file.write(f"\nvertices\n{len(cells.used_points)}\n")
        if mesh.degree == 1 and geometry.on_seam is None:
            file.write(f"{mesh.gdim}\n")
            _write_rows(file, mesh.points[cells.used_points])
        else:
            file.write("\nnodes\n")
            c = relisted(mesh.control_points(), mesh.degree, geometry.connectivity, cells)
            _write_function(
                file, Collection(mesh.degree, geometry.on_seam is None, LOBATTO), cells, c
            )
        file.write("\nmfem_mesh_end\n" if has_sets else "")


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
    for own in members:
        classes[own] = classes.max(initial=0) + 1 + np.unique(classes[own], return_inverse=True)[1]
    classes = np.unique(classes, return_inverse=True)[1]
    parts = {name: np.unique(classes[own]) for name, own in zip(groups, members) if len(own)}
    numbers = {name: int(name) for name in parts if name.isdecimal()}
    numbers = {name: n for n, name in groups.numbers.items() if name in parts} | numbers
    numbers = {name: n for name, n in numbers.items() if 0 < n < 2**31}

    attributes = np.zeros(classes.max(initial=-1) + 1, dtype=np.int64)
    for name in sorted(numbers, key=lambda name: len(parts[name])):  # the narrowest choose first
        free = parts[name][attributes[parts[name]] == 0]
        if len(free) and numbers[name] not in attributes:
            attributes[free[0]] = numbers[name]
    in_order = np.concatenate([*parts.values(), np.arange(len(attributes))])
    rest = in_order[np.sort(np.unique(in_order, return_index=True)[1])]
    rest = rest[attributes[rest] == 0]
    attributes[rest] = max(numbers.values(), default=0) + 1 + np.arange(len(rest))

    lines = []
    for name, own in parts.items():
        tags = sorted(attributes[own].tolist())
        text = " ".join(map(str, tags))
        if name in numbers and tags != [numbers[name]]:
            warn(
                f"the {kind} {name!r} overlaps others, and MFEM allows one attribute each; so it "
                f"has the attributes {text}, not its number {numbers[name]} alone"
            )
        if name != text:
            quoted = " ".join(name.splitlines()).replace("\\", "\\\\").replace('"', '\\"')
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
