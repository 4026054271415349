"""From a DOLFINx space with the Bernstein variant to filled functions and boundary conditions.

On several ranks every call is collective. bbfem works on the cells that a rank owns, and DOLFINx's
own exchange fills the ghosts. Its collective calls stand outside `Ranks.together`, and after it, so
that no rank makes one while another has failed.
"""

from math import prod
from typing import Any

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import DataError
from bbfem.fem import Dirichlet, Field, Space

try:
    import basix
    import dolfinx
except ImportError as error:
    raise ImportError(
        f"bbfem.hosts.dolfinx needs DOLFINx 0.11, which no extra of bbfem brings: install bbfem "
        f"into the environment that has DOLFINx ({error})"
    ) from error

from bbfem import mpi
from bbfem.fem.dirichlet import refuse_complex, refuse_constraints
from bbfem.mpi.ranks import Ranks

from .dolfinx_mesh import (
    check_tags,
    control_points_of,
    owned_cells,
    part_of,
    tagged_entities,
    tagged_facets,
    type_name,
)
from .same_mesh import refuse_moved_cells

__all__ = ["assign", "dirichletbcs", "space"]

_REMAKE = "make the space with bbfem.hosts.dolfinx.space(V)"


def space(V: Any, facet_tags: Any = None, cell_tags: Any = None) -> Space:
    """The `Space` of a DOLFINx `FunctionSpace` with `LagrangeVariant.bernstein`.

    Its mesh has the cells that this rank owns, straight or curved, with DOLFINx's local numbers for
    cells and vertices. On several ranks it is a `bbfem.mpi.Space`.

    Parameters
    ----------
    V : dolfinx.fem.FunctionSpace
        Scalar or blocked, on intervals, triangles or tetrahedra.
    facet_tags, cell_tags : dolfinx.mesh.MeshTags, optional
        Their values name the boundaries and the regions.
    """
    ranks = _ranks(V)
    host, dim = V.mesh, V.mesh.topology.dim
    with ranks.together():
        degree = _bernstein(V).degree
        check_tags(host, facet_tags, "facet_tags", dim - 1)
        check_tags(host, cell_tags, "cell_tags", dim)
    boundaries = tagged_facets(ranks, host, facet_tags)
    regions = tagged_entities(ranks, host, cell_tags, dim)
    with ranks.together():
        part = part_of(host, boundaries, regions)
    if host.comm.size == 1:
        return Space(part, degree)
    vertices = np.arange(len(part.points), dtype=np.int32)
    return mpi.Space(host.comm, part, host.topology.index_map(0).local_to_global(vertices), degree)


def assign(function: Any, field: Field | Dirichlet) -> Array:
    """Write a field, or only the fixed dofs of Dirichlet data, into a DOLFINx `Function`.

    Returns the positions in `function.x.array` that were written, ascending. Ghosts are among them.
    """
    if not isinstance(function, dolfinx.fem.Function):
        raise DataError(f"expected a dolfinx.fem.Function, not a {type_name(function)}")
    V = function.function_space
    ranks = _ranks(V)
    with ranks.together():
        if not isinstance(field, Field | Dirichlet):
            raise DataError(f"assign takes a Field or Dirichlet, not a {type_name(field)}")
        _check_fit(field, V)
        refuse_constraints(field, "DOLFINx")
        if not np.iscomplexobj(function.x.array):
            c = field.coefficients if isinstance(field, Field) else field.values
            refuse_complex(c, "this DOLFINx Function")
    permutation_codes = _permutation_codes(V)
    with ranks.together():
        blocks, width = _dof_map(field.space, V, permutation_codes), V.dofmap.bs

    if isinstance(field, Field):
        positions = (blocks[:, None] * width + np.arange(width)).reshape(-1)
        values = field.coefficients.reshape(-1)
    else:
        positions, values = blocks[field.dofs // width] * width + field.dofs % width, field.values
    if ranks.comm.size > 1:
        positions, values = _with_ghosts(V.dofmap.index_map, width, positions, values)
    function.x.array[positions] = values
    written = np.zeros(len(function.x.array), dtype=bool)
    written[positions] = True
    return np.flatnonzero(written).astype(np.int32)


def dirichletbcs(V: Any, bc: Dirichlet) -> list[Any]:
    """Dirichlet data as the list of `DirichletBC` that DOLFINx's solvers take as `bcs`.

    Components that the data leave free stay free.
    """
    with _ranks(V).together():
        _bernstein(V)
        if not isinstance(bc, Dirichlet):
            raise DataError(
                f"dirichletbcs takes what space.dirichlet returns, not a {type_name(bc)}"
            )
    # A function has the precision of its mesh, and is complex if the data or this build are.
    is_complex = np.result_type(dolfinx.default_scalar_type, bc.values).kind == "c"
    dtype = np.promote_types(V.mesh.geometry.x.dtype, np.complex64 if is_complex else np.float32)
    values = dolfinx.fem.Function(V, dtype=dtype)
    fixed = assign(values, bc)
    # Given as a pair, the dofs are single components rather than whole blocks.
    return [dolfinx.fem.dirichletbc(values, [fixed, fixed], V)]


def _ranks(V: Any) -> Ranks:
    if not isinstance(V, dolfinx.fem.FunctionSpace):
        raise DataError(f"expected a dolfinx.fem.FunctionSpace, not a {type_name(V)}")
    return Ranks(V.mesh.comm)


def _bernstein(V: Any) -> Any:
    """The Basix element of one component, if it is Bernstein's."""
    whole, cell = V.ufl_element(), V.mesh.topology.cell_name()
    if whole.is_mixed:
        raise DataError("the DOLFINx space is mixed; make a space of one part's element")
    if len(V.component()):
        raise DataError("the DOLFINx space is a sub-space of another; collapse() it first")
    if cell not in ("interval", "triangle", "tetrahedron"):
        raise DataError(
            f"the DOLFINx space is not in the Bernstein basis: Basix has that on intervals, "
            f"triangles and tetrahedra, but not on a {cell}"
        )
    scalar = whole.sub_elements[0] if whole.sub_elements else whole
    variant, is_lagrange = scalar.lagrange_variant, scalar.element_family == basix.ElementFamily.P
    if not is_lagrange or variant != basix.LagrangeVariant.bernstein:
        name = scalar.family_name
        if is_lagrange:
            name = f"{'DG' if scalar.discontinuous else 'Lagrange'} with the {variant.name} variant"
        raise DataError(
            f"the DOLFINx space, of {name}, is not in the Bernstein basis; use basix.ufl.element("
            f'"Lagrange", "{cell}", degree, lagrange_variant=basix.LagrangeVariant.bernstein)'
        )
    if whole.is_symmetric:
        raise DataError("the DOLFINx space holds symmetric tensors; make it without symmetry=True")
    if len(scalar.basix_element.dof_ordering):
        raise DataError("the DOLFINx element has a dof_ordering of its own; make it without one")
    return scalar.basix_element


def _check_fit(data: Field | Dirichlet, V: Any) -> None:
    """Refuse data of another degree, number of components or mesh."""
    space, degree = data.space, _bernstein(V).degree
    if space.degree != degree:
        raise DataError(f"the data have degree {space.degree}, but the DOLFINx space has {degree}")
    if not space.continuous:
        raise DataError(f"the data are discontinuous, but the DOLFINx space is not; {_REMAKE}")
    width = prod(data.coefficients.shape[1:] if isinstance(data, Field) else data.fixed.components)
    if width != V.dofmap.bs:
        raise DataError(
            f"the data have {width} components, but the DOLFINx space has {V.dofmap.bs}"
        )
    cells = owned_cells(V.mesh)
    if space.mesh.dim != V.mesh.topology.dim or not np.array_equal(space.mesh.cells, cells):
        raise DataError(
            f"the data are of a mesh with other cells; DOLFINx renumbers cells and vertices, so "
            f"{_REMAKE}"
        )
    if len(cells):
        nets, mesh = control_points_of(V.mesh, len(cells)), space.mesh
        if (
            nets.shape[1] != mesh.geometry.connectivity.size(mesh.degree)
            or nets.shape[2] < mesh.gdim
        ):
            raise DataError(
                f"the data are of a mesh with another geometry, of degree {mesh.degree} in "
                f"{mesh.gdim}-D; {_REMAKE}"
            )
        advice = f"DOLFINx's; after a mesh has moved, {_REMAKE} again"
        refuse_moved_cells(mesh.geometry, np.zeros((0, nets.shape[2])), nets, 0, advice)
    size = space.global_size if isinstance(space, mpi.Space) else space.size
    if size != V.dofmap.index_map.size_global:
        raise DataError(
            f"the data's space has {size} dofs, but the DOLFINx space has "
            f"{V.dofmap.index_map.size_global} on all its ranks together; {_REMAKE}"
        )


def _permutation_codes(V: Any) -> Array | None:
    """A code for how each cell's edges and faces are turned, unless the dofmap allows for that."""
    if not V.element.needs_dof_transformations:
        return None
    V.mesh.topology.create_entity_permutations()
    return V.mesh.topology.get_cell_permutation_info()


def _dof_map(space: Space, V: Any, permutation_codes: Array | None) -> Array:
    """DOLFINx's local block of dofs for each dof of ours."""
    local = space.layout.by_cell(None, "basix")
    if permutation_codes is not None:
        for code in np.unique(permutation_codes).tolist():
            cells = permutation_codes[: len(local)] == code
            local[cells] = local[cells][:, _permutation(_bernstein(V), code)]
    blocks, dofmap = np.empty(space.size, dtype=np.int64), V.dofmap.list[: len(local)]
    blocks[local] = dofmap
    if not np.array_equal(blocks[local], dofmap):
        raise DataError(
            "the DOLFINx space is not continuous: neighbouring cells disagree on the order of the "
            "dofs that they share, as they can after collapse() of a vector part of a mixed space; "
            "make it anew, with dolfinx.fem.functionspace(V.mesh, V.ufl_element())"
        )
    return blocks


def _permutation(bernstein: Any, turn: int) -> Array:
    """The basis function behind each entry of the dofmap, on a cell whose sides are turned so.

    Turning a side only permutes Bernstein polynomials. At high degree Basix's rounding hides that
    from DOLFINx, which then transforms coefficients instead of permuting its dofmap.
    """
    numbers = np.arange(bernstein.dim, dtype=bernstein.dtype)
    bernstein.Tt_inv_apply(numbers, 1, turn)
    return np.rint(numbers).astype(np.int64)


def _with_ghosts(
    index_map: Any, width: int, positions: Array, values: Array
) -> tuple[Array, Array]:
    """The local positions that any rank has a value for, and those values.

    The owner of a dof may have it in ghost cells alone. It then takes the mean of the others'.
    """
    sums, counts = (dolfinx.la.vector(index_map, width, values.dtype) for _ in range(2))
    for vector, local in ((sums, values), (counts, 1)):
        vector.array[positions] = local
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        vector.array[positions] = local
        vector.scatter_forward()
    known = np.flatnonzero(counts.array)
    return known, sums.array[known] / counts.array[known]
