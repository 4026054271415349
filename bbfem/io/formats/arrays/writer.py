"""From a field and Dirichlet data to the arrays of a file."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arrays import Array
from bbfem.cells.orders import Order
from bbfem.fem import Dirichlet, Field, Space
from bbfem.mesh import Mesh
from bbfem.mesh.groups import Groups

from . import schema


def file_arrays(
    space: Space,
    field: Field | None,
    bc: Dirichlet | None,
    order: Order,
    extra: Mapping[str, Array],
) -> dict[str, Array]:
    """Everything that goes into a file, with the basis in the given order."""
    mesh, cells = space.mesh, space.mesh.geometry.connectivity
    components = field.coefficients.shape[1:] if field else bc.fixed.components if bc else ()
    indices = cells.indices(order, space.degree)
    nodes = [
        space.layout.element.lattice(shape).points[shape.position(alpha)]
        for shape, alpha in indices.items()
    ]
    cell_dofs = space.layout.by_cell(None, order)
    arrays: dict[str, ArrayLike] = {
        "degree": space.degree,
        "continuous": space.continuous,
        "components": components[0] if components else 0,
        "points": mesh.points,
        "cells": mesh.cells,
        "indices": _stacked(indices.values(), -1),
        "lattice": _stacked(nodes, 0),
        "cell_dofs": cell_dofs,
        **_group_arrays("boundary", mesh.boundaries, (cells.facet_width,)),
        **_group_arrays("region", mesh.regions, ()),
        **extra,
    }

    if field is not None:
        control_points = field.coefficients.take(cell_dofs, axis=0, mode="clip")
        if cells.is_mixed:
            control_points[cell_dofs < 0] = 0
        arrays["control_points"] = control_points
    if bc is not None:
        arrays |= _dirichlet_arrays(bc, order)
    arrays["format_version"] = version = _version(mesh, arrays)
    if version > 1:
        arrays["index_offsets"] = _offsets(indices.values())
        arrays |= _geometry_arrays(mesh, order if isinstance(order, str) else "lex")
    if cells.glued is not None:
        arrays["glued_facets"] = np.hstack(list(cells.glued))
    if mesh.vertex_sets:
        arrays |= _group_arrays("vertex_set", mesh.vertex_sets, ())
    if mesh.edge_sets:
        arrays |= _group_arrays("edge_set", mesh.edge_sets, (2,))
    return _with_checksums(arrays)


def _version(mesh: Mesh, arrays: Mapping[str, ArrayLike]) -> int:
    """The oldest that can hold the arrays."""
    if "constraint_rows" in arrays or any(np.iscomplexobj(arrays.get(k, 0)) for k in schema.VALUES):
        return 3
    shapes = mesh.geometry.connectivity.shapes
    return 1 if mesh.geometry.nets is None and all(shape.is_simplex for shape in shapes) else 2


def name_and_history(name: str, steps: list[Dirichlet]) -> dict[str, Array]:
    """The arrays for a field's name, unless it is u, and for the Dirichlet data at many times."""
    arrays = {} if name == "u" else {"name": np.array(name)}
    if steps:
        arrays["dirichlet_times"] = np.array([step.t for step in steps])
        arrays["dirichlet_history"] = np.array([step.values for step in steps])
    if slips := [step.fixed.slip.values for step in steps if step.fixed.slip]:
        arrays["constraint_history"] = np.array(slips)
    return arrays


def _geometry_arrays(mesh: Mesh, order: str) -> dict[str, ArrayLike]:
    cells = mesh.geometry.connectivity
    indices = cells.indices(order, mesh.degree).values()
    return {
        "shape_names": [shape.name for shape in cells.shapes],
        "cell_shapes": cells.shape_numbers,
        "geometry_degree": mesh.degree,
        "geometry": mesh.control_points(order),
        "geometry_indices": _stacked(indices, -1),
        "geometry_index_offsets": _offsets(indices),
    }


def _dirichlet_arrays(bc: Dirichlet, order: Order) -> dict[str, ArrayLike]:
    arrays: dict[str, ArrayLike] = {
        "dirichlet_time": bc.t,
        "dirichlet_dofs": bc.dofs,
        "dirichlet_values": bc.values,
        "dirichlet_cells": bc.cells,
        "dirichlet_mask": bc.mask(order),
        "dirichlet_control_points": bc.control_points(order),
        "dirichlet_sides": bc.fixed.sides,
    }
    if slip := bc.fixed.slip:
        C = bc.constraints[0].tocoo()
        arrays |= {
            "constraint_rows": C.row,
            "constraint_columns": C.col,
            "constraint_weights": C.data,
            "constraint_values": slip.values,
            "constraint_nodes": slip.nodes,
            "constraint_normals": slip.normals,
        }
    return arrays


def _group_arrays(kind: str, groups: Groups, member_shape: tuple[int, ...]) -> dict[str, ArrayLike]:
    """The members of all groups in one array, with the names, offsets and numbers of the groups."""
    names = list(groups)
    numbers = [(number, names.index(name)) for number, name in groups.numbers.items()]
    no_members = np.zeros((0, *member_shape), dtype=np.int64)
    return {
        f"{kind}_names": names,
        f"{kind}_offsets": _offsets(groups.values()),
        f"{kind}_members": np.concatenate([no_members, *groups.values()]),
        f"{kind}_numbers": np.reshape(numbers, (-1, 2)),
    }


def _with_checksums(arrays: Mapping[str, ArrayLike]) -> dict[str, Array]:
    stored: dict[str, Array] = {}
    for name, types in schema.CHECKSUMS.items():
        if covered := schema.typed(arrays, types):
            stored |= covered
            stored[name] = np.array(schema.checksum(covered), dtype="<i8")
    return stored


def _offsets(tables: Iterable[Array]) -> Array:
    """Where each table starts when they are stacked, and where the last one ends."""
    return np.cumsum([0, *map(len, tables)])


def _stacked(tables: Iterable[Array], filler: int) -> Array:
    """The rows of all tables, with the filler at the end of those that are short."""
    tables = list(tables)
    width = max(table.shape[1] for table in tables)
    return np.vstack(
        [np.pad(t, ((0, 0), (0, width - t.shape[1])), constant_values=filler) for t in tables]
    )
