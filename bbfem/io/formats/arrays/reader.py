"""From the arrays of a file back to a field and Dirichlet data."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any, TypeAlias

import numpy as np

from bbfem._arrays import Array, frozen
from bbfem.cells.element import Element, Lattice, on_face
from bbfem.cells.shapes import SIMPLICES, Shape
from bbfem.dofs.layout import FixedDofs, Layout, NormalValues, whole_patch
from bbfem.fem import Dirichlet, Field, Space
from bbfem.mesh import Mesh, group_checks, placing
from bbfem.mesh.checks import inputs
from bbfem.mesh.core import assemble
from bbfem.mesh.groups import Groups
from bbfem.mesh.topology.connectivity import Connectivity
from bbfem.poly import lattice
from bbfem.poly.lattices import KINDS

from . import schema

#: `X | MaybeNone` is an X, or None if the file has none. As in typeshed, a type checker then checks
#: each use of it as an X, and asks for no test against None from one who knows what was saved.
MaybeNone: TypeAlias = Any


class UnreadableArrays(Exception):
    """Why a file's arrays cannot be used."""


@dataclass(frozen=True)
class Saved:
    """What an array file holds. Whatever was not saved in it is None."""

    field: Field | MaybeNone
    dirichlet: Dirichlet | MaybeNone
    name: str = "u"
    #: `(times,)`, and the values of `dirichlet.dofs` at each, `(times, fixed)`.
    times: Array | MaybeNone = None
    history: Array | MaybeNone = None
    #: The g of `dirichlet.constraints` at each time, `(times, constraints)`.
    constraint_history: Array | MaybeNone = None


class _EmptyPart(Space):
    """The space of an MPI rank that had no cells."""

    def _lay_out(self, element: Element) -> Layout:
        return Layout(self.mesh, whole_patch(self.mesh, element, self.continuous))


def restore(stored: Mapping[str, Array]) -> Saved:
    """The field and Dirichlet data that a file's arrays describe."""
    arrays = _verified(stored)
    mesh = _mesh(arrays)
    cells = mesh.geometry.connectivity
    columns = _lex_columns(cells.shapes, arrays["indices"], arrays.get("index_offsets"))
    space = _space(arrays, mesh, columns)
    components = (int(arrays["components"]),) if arrays["components"] else ()
    cell_dofs = space.layout.by_cell(None)
    is_dof = cell_dofs >= 0  # and not the padding of a mixed mesh

    field = bc = history = None
    if "control_points" in arrays:
        control_points = arrays["control_points"].reshape(cell_dofs.shape + components)
        coefficients = np.empty((space.size, *components), control_points.dtype)
        coefficients[cell_dofs[is_dof]] = _in_lex_order(cells, columns, control_points)[is_dof]
        field = Field(space, coefficients)
    if "dirichlet_dofs" in arrays:
        # The file numbers the dofs as this space does, unless it is the part of an MPI rank.
        file_dofs = _in_lex_order(cells, columns, arrays["cell_dofs"])
        renumbered = np.empty(space.size, dtype=np.int64)
        renumbered[file_dofs[is_dof]] = cell_dofs[is_dof]
        bc, history = _dirichlet(arrays, space, renumbered, components)
    name, times = str(arrays.get("name", "u")), arrays.get("dirichlet_times")
    return Saved(field, bc, name, times, history, arrays.get("constraint_history"))


def _verified(stored: Mapping[str, Array]) -> dict[str, Array]:
    """The arrays with their proper types, if their version is known and their checksums hold."""
    if "format_version" not in stored:
        raise UnreadableArrays(
            "it has no format_version, so it is damaged or was not saved by bbfem"
        )
    version = np.asarray(stored["format_version"]).item()
    if version > schema.FORMAT_VERSION:
        raise UnreadableArrays(
            f"its format version {version} is newer than this bbfem reads "
            f"({schema.FORMAT_VERSION}); upgrade bbfem"
        )
    arrays: dict[str, Array] = {}
    for name, types in schema.CHECKSUMS.items():
        covered = schema.typed(stored, types)
        if schema.checksum(covered) != np.asarray(stored.get(name, 0)).item():
            raise UnreadableArrays(
                f"the file is damaged or was edited: its arrays do not match its {name}"
            )
        arrays |= covered
    return arrays


def _mesh(arrays: Mapping[str, Array]) -> Mesh:
    """The mesh as it was saved. What it was warned of then is not said again."""
    points, shapes, control_points = inputs.checked_points(arrays["points"]), None, None
    if "geometry" in arrays:
        names = arrays["shape_names"]
        shapes = names[arrays["cell_shapes"]] if len(names) > 1 else names[0]
    cells = inputs.checked_cells(arrays["cells"], shapes, points)
    if "glued_facets" in arrays:
        cells = cells.with_glued(np.array(np.hsplit(arrays["glued_facets"], 2)))
    vertex_count, gdim = points.shape
    if "geometry" in arrays:
        indices, offsets = arrays["geometry_indices"], arrays["geometry_index_offsets"]
        basis_size = cells.size(int(arrays["geometry_degree"]))
        in_file = arrays["geometry"].reshape(len(cells), basis_size, gdim)
        control_points = _in_lex_order(cells, _lex_columns(cells.shapes, indices, offsets), in_file)
    geometry = placing.place_cells(cells, points, control_points, rounding=1.0)
    boundaries, regions, vertex_sets, edge_sets = (
        _groups(arrays, kind) for kind in ("boundary", "region", "vertex_set", "edge_set")
    )
    return assemble(
        geometry.with_gdim(gdim),
        boundaries=group_checks.checked_boundaries(boundaries, cells, vertex_count),
        regions=group_checks.checked_regions(regions, len(cells)),
        vertex_sets=group_checks.checked_vertex_sets(vertex_sets, cells, vertex_count),
        edge_sets=group_checks.checked_edge_sets(edge_sets, cells, vertex_count),
    )


def _groups(arrays: Mapping[str, Array], kind: str) -> Groups:
    if f"{kind}_names" not in arrays:
        return Groups({}, {})
    names = arrays[f"{kind}_names"].tolist()
    members = np.split(arrays[f"{kind}_members"], arrays[f"{kind}_offsets"][1:-1])
    numbers = {number: names[k] for number, k in arrays[f"{kind}_numbers"].reshape(-1, 2).tolist()}
    return Groups(dict(zip(names, members)), numbers)


def _space(arrays: Mapping[str, Array], mesh: Mesh, columns: list[Array]) -> Space:
    """The space with the saved degree, continuity and interpolation nodes."""
    shapes, degree = mesh.geometry.connectivity.shapes, int(arrays["degree"])
    # The largest simplex has the nodes of all others on its faces.
    k = max(range(len(columns)), key=lambda k: shapes[k].factors[0])
    first = arrays["index_offsets"][k] if k else 0
    nodes = _lattice(shapes[k], degree, arrays["lattice"][first + columns[k]])
    space_type = Space if len(mesh.cells) else _EmptyPart
    return space_type(mesh, degree, continuous=bool(arrays["continuous"]), lattice=nodes)


def _lattice(shape: Shape, degree: int, points: Array) -> Lattice:
    """The name of the lattice that has these points, or else a function that gives them."""
    dim = shape.factors[0]
    nodes = points[:: len(points) // SIMPLICES[dim].size(degree), : dim + 1]
    named = [kind for kind in KINDS if np.array_equal(lattice(dim, degree, kind), nodes)]
    return named[0] if named else lambda dim, _: on_face(nodes, degree, dim)


def _dirichlet(
    arrays: Mapping[str, Array], space: Space, renumbered: Array, components: tuple[int, ...]
) -> tuple[Dirichlet, Array | None]:
    """The condition, and any history of its values. The file's dof i is `renumbered[i]` here."""
    width = prod(components)
    file_dofs, component = np.divmod(arrays["dirichlet_dofs"], width)
    dofs = renumbered[file_dofs] * width + component
    order = np.argsort(dofs)
    values, sides = arrays["dirichlet_values"][order], arrays["dirichlet_sides"].reshape(-1, 2)
    slip = None
    if "constraint_nodes" in arrays:
        nodes, normals = renumbered[arrays["constraint_nodes"]], arrays["constraint_normals"]
        slip = NormalValues(nodes, normals.reshape(-1, width), arrays["constraint_values"])
    fixed = FixedDofs(space.layout, frozen(dofs[order]), frozen(values), components, sides, slip)
    bc = Dirichlet(space, fixed, float(arrays["dirichlet_time"]))
    if "dirichlet_times" not in arrays:
        return bc, None
    return bc, arrays["dirichlet_history"].reshape(len(arrays["dirichlet_times"]), -1)[:, order]


def _lex_columns(shapes: tuple[Shape, ...], indices: Array, offsets: Array | None) -> list[Array]:
    """For each shape, the columns of the file that hold its basis in lexicographic order."""
    tables = [indices] if offsets is None else np.split(indices, offsets[1:-1])
    return [np.argsort(s.position(table[:, : s.width])) for s, table in zip(shapes, tables)]


def _in_lex_order(cells: Connectivity, columns: list[Array], array: Array) -> Array:
    """A file's array `(cells, basis, ...)`, with each cell's basis in lexicographic order."""
    ordered = array.copy()
    for block, of_shape in zip(cells.blocks, columns):
        ordered[block.cell_numbers, : len(of_shape)] = array[block.cell_numbers[:, None], of_shape]
    return ordered
