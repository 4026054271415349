"""What each rank checks in DOLFINx: `mpiexec -n 2 python -m mpi4py dolfinx_ranks.py FACT`."""

import gc
import sys
import warnings
from itertools import product

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from basix import LagrangeVariant
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem

import bbfem
from bbfem import DataError, MeshError
from bbfem.hosts import dolfinx as adapter

from dolfinx_helpers import (
    COMM,
    GHOSTS,
    SIZES,
    assembled,
    assert_filled,
    assert_fixed,
    bernstein,
    created,
    curved,
    ends,
    interpolated,
    located,
    outer_facets,
    shuffled,
    space_on,
    tags_of,
    vector,
)
from helpers import box, polynomial


def check_a_polynomial_has_the_coefficients_of_dolfinxs_own_interpolation():
    for dim, ghosts in product((1, 2, 3), GHOSTS):
        mesh = shuffled(dim, ghosts)
        for degree in range(1, 13) if dim < 3 or ghosts == GHOSTS[1] else (4,):
            assert_filled(space_on(mesh, degree), polynomial(dim, degree))


def check_vectors_and_tensors_are_filled():
    for dim, degree, shape in [
        (1, 12, (2,)),
        (2, 3, (1,)),
        (2, 4, (2, 2)),
        (2, 5, (3,)),
        (2, 12, (2,)),
        (3, 5, (3,)),
        (3, 12, (2,)),
    ]:
        assert_filled(space_on(shuffled(dim), degree, shape), vector(dim, degree, np.prod(shape)))


def check_transformed_dofs_are_filled_and_fixed():
    """Rounding, and so the processor, decides which of these spaces DOLFINx transforms."""
    transformed = []
    for dim in (2, 3):
        mesh, p = shuffled(dim), vector(dim, 12, 2)
        V = space_on(mesh, 12, (2,))
        transformed.append(V.element.needs_dof_transformations)
        assert_filled(V, p)
        dofs = (2 * located(V, outer_facets(mesh))[:, None] + [0, 1]).ravel()
        assert_fixed(V, adapter.space(V).dirichlet(p), dofs, p)
    assert any(transformed)


def check_dolfinx_assembles_the_right_function_at_degree_12():
    mesh = shuffled(2)
    x, y = ufl.SpatialCoordinate(mesh)
    for shape, data, exact in [
        (None, "x^7 * y^5", x**7 * y**5),
        ((2,), ("x^7 * y^5", "(x - y)^12"), ufl.as_vector([x**7 * y**5, (x - y) ** 12])),
    ]:
        u = fem.Function(space_on(mesh, 12, shape))
        adapter.assign(u, adapter.space(u.function_space).interpolate(data))
        assert assembled(ufl.inner(u - exact, u - exact) * ufl.dx) ** 0.5 < 1e-11


def check_the_fixed_dofs_are_those_of_locate_dofs_topological():
    for dim, ghosts, degree in product((1, 2, 3), GHOSTS, (1, 2, 5, 12)):
        mesh, p = shuffled(dim, ghosts), polynomial(dim, degree)
        V, tags = space_on(mesh, degree), ends(mesh)
        space = adapter.space(V, tags)
        assert_fixed(V, space.dirichlet(p), located(V, outer_facets(mesh)), p)
        assert_fixed(V, space.dirichlet({2: p}), located(V, tags.find(2)), p)
        assert_fixed(V, space.dirichlet({"x == 0": p}), located(V, tags.find(1)), p)


def check_free_components_stay_free():
    for dim, degree in [(2, 3), (2, 12), (3, 4)]:
        mesh, p = shuffled(dim), polynomial(dim, degree)
        V, tags = space_on(mesh, degree, (3,)), ends(mesh)
        bc = adapter.space(V, tags).dirichlet({1: (None, p, None), 2: (p, None, p)})
        dofs = [located(V.sub(k), tags.find(tag)) for k, tag in enumerate((2, 1, 2))]
        assert_fixed(V, bc, np.sort(np.concatenate(dofs)), lambda x, p=p: np.array([p(x)] * 3))


def check_a_vector_problem_with_rollers_solves():
    mesh = shuffled(2)
    V, (x, y) = space_on(mesh, 3, (2,)), ufl.SpatialCoordinate(mesh)
    # Each component has no flux through the sides on which it is free.
    bc = adapter.space(V).dirichlet(
        {("x == 0", "x == 1"): ("1 + x^3", None), ("y == 0", "y == 1"): (None, "y^2 - 2")}
    )
    u, v, exact = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.as_vector([1 + x**3, y**2 - 2])
    solution = LinearProblem(
        ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx,
        ufl.inner(-ufl.div(ufl.grad(exact)), v) * ufl.dx,
        bcs=adapter.dirichletbcs(V, bc),
        petsc_options={"ksp_type": "preonly", "pc_type": "lu"},
        petsc_options_prefix="rollers",
    ).solve()
    assert assembled(ufl.inner(solution - exact, solution - exact) * ufl.dx) ** 0.5 < 1e-11


def check_dirichlet_data_leave_the_other_dofs_alone():
    mesh = shuffled(2)
    V, tags = space_on(mesh, 12), ends(mesh)
    u = fem.Function(V)
    u.x.array[:] = expected = np.arange(len(u.x.array)) + 10.0 + COMM.rank
    written = adapter.assign(u, adapter.space(V, tags).dirichlet({1: "t"}).at(3))
    expected[located(V, tags.find(1))] = 3
    assert np.array_equal(written, located(V, tags.find(1)))
    assert np.abs(u.x.array - expected).max() < 1e-12


def check_tags_count_whichever_rank_gives_them():
    choices = [
        lambda entities, owned: entities,
        lambda entities, owned: entities[entities < owned],
        lambda entities, owned: entities[: None if COMM.rank == 0 else 0],
    ]
    for dim, ghosts, kept in product((2, 3), GHOSTS, choices):
        mesh, p = shuffled(dim, ghosts), polynomial(dim, 3)
        V = space_on(mesh, 3)
        tags = tags_of(mesh, dim - 1, {7: lambda x: x[1] < 0.7}, kept)  # interior facets too
        assert_fixed(V, adapter.space(V, tags).dirichlet({7: p}), located(V, tags.find(7)), p)


def check_tags_name_boundaries_and_regions():
    for dim, ghosts in product((1, 2, 3), GHOSTS):
        mesh = shuffled(dim, ghosts)
        facets = ends(mesh)
        cells = tags_of(mesh, dim, {4: lambda x: x[0] < 0.6})
        space = adapter.space(space_on(mesh, 2), facets, cells)
        assert isinstance(space, bbfem.mpi.Space) == (COMM.size > 1)
        assert (list(space.mesh.boundaries), list(space.mesh.regions)) == (["1", "2"], ["4"])
        x = ufl.SpatialCoordinate(mesh)
        expected = assembled(x[0] ** 2 * ufl.dx(4, subdomain_data=cells))
        assert expected > 0.01
        assert abs(space.interpolate("x^2").integral(4) - expected) < 1e-13
        load = space.neumann({2: 3})[getattr(space, "owned", ...)]
        assert abs(COMM.allreduce(load.sum()) - 3) < 1e-13


def bent(degree, gdim):
    """A map of this degree that folds no cell."""

    def move(x):
        rows = [*x, *[0 * x[0]] * (gdim - len(x))]
        return [row + 0.1 * polynomial(len(x), degree, k)(x) for k, row in enumerate(rows)]

    return move


def check_curved_cells_are_followed_in_every_variant():
    variants = ["equispaced", "gll_warped", "gll_isaac", "gll_centroid", "bernstein"]
    cases = [
        *product([(1, 1), (1, 3), (2, 2), (2, 3), (3, 3)], (2, 4), variants),
        *(((2, 2), degree, "gll_warped") for degree in (3, 5, 6, 7, 8, 9, 10)),
        ((2, 2), 10, "equispaced"),
        ((3, 3), 7, "gll_isaac"),
    ]
    for (dim, gdim), degree, variant in cases:
        mesh = curved(dim, degree, LagrangeVariant[variant], bent(degree, gdim))
        # On a curved cell, a polynomial in x has its own degree times the geometry's.
        power = 2 if degree < 5 and dim < 3 else 1
        V, p = space_on(mesh, power * degree), polynomial(gdim, power)
        assert_filled(V, p)
        space = adapter.space(V)
        assert (space.mesh.degree, space.mesh.gdim) == (degree, gdim)
        assert_fixed(V, space.dirichlet(p), located(V, outer_facets(mesh)), p)


def check_a_geometry_may_order_its_nodes_its_own_way():
    source, order = box(2, SIZES[2]), [2, 0, 1]
    coordinates = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,), dof_ordering=order)
    mesh = created(source.cells[:, np.argsort(order)], source.points.copy(), coordinates)
    assert_filled(space_on(mesh, 4), polynomial(2, 4))


def check_small_curved_cells_far_from_the_origin_are_taken():
    mesh = curved(2, 6, LagrangeVariant.gll_warped, bent(6, 2))
    mesh.geometry.x[:, :2] += 1e4
    assert_filled(space_on(mesh, 6), lambda x: x[0] - x[1])


def check_surfaces_and_curves_keep_their_coordinates():
    for dim, move in [
        (1, lambda x: [np.cos(x[0]), np.sin(x[0])]),
        (2, lambda x: [x[0], x[1], np.sin(3 * x[0]) * x[1]]),
        (2, lambda x: [x[0], x[1], 0 * x[0]]),
        (2, lambda x: [x[0], x[1], np.maximum(x[0] - 0.9, 0)]),  # flat on some ranks
    ]:
        mesh = shuffled(dim, move=move)
        V, p = space_on(mesh, 5), polynomial(mesh.geometry.dim, 5)
        assert_filled(V, p)
        assert_fixed(V, adapter.space(V).dirichlet(p), located(V, outer_facets(mesh)), p)


def check_ranks_without_cells_take_part():
    def all_to_the_last(comm, parts, cell_types, cells):
        count = len(cells[0]) // 3
        return dolfinx.cpp.graph.AdjacencyList_int32(np.full((count, 1), parts - 1, np.int32))

    for degree, geometry in [(3, 1), (12, 1), (4, 2)]:
        mesh = shuffled(2, partitioner=all_to_the_last)
        if geometry > 1:
            mesh = curved(2, 2, LagrangeVariant.equispaced, bent(2, 2), partitioner=all_to_the_last)
        assert (mesh.topology.index_map(2).size_local == 0) == (COMM.rank < COMM.size - 1)
        V, p = space_on(mesh, degree, (2,)), vector(2, degree // geometry, 2)
        assert_filled(V, p)
        facets = outer_facets(mesh)
        tags = dolfinx.mesh.meshtags(mesh, 1, facets, 5)
        dofs = (2 * located(V, facets)[:, None] + [0, 1]).ravel()
        space = adapter.space(V, tags, tags_of(mesh, 2, {1: lambda x: x[0] < 0.6}))
        assert_fixed(V, space.dirichlet({5: p}), dofs, p)


def check_a_submesh_is_filled_with_its_ghosts():
    for seed, dim in product(range(4), (3, 2)):
        parent = shuffled(3, seed=seed)
        parent.topology.create_entities(dim)
        entities = parent.topology.index_map(dim)
        local = np.arange(entities.size_local + entities.num_ghosts, dtype=np.int32)
        chosen = (
            local[entities.local_to_global(local) % 3 == 0] if dim == 3 else outer_facets(parent)
        )
        mesh = dolfinx.mesh.create_submesh(parent, dim, chosen)[0]
        assert_filled(space_on(mesh, 4), polynomial(3, 4))


def check_a_rank_with_ghost_cells_alone_is_filled():
    for seed, rank in product(range(3), range(COMM.size)):
        parent = shuffled(2, seed=seed)
        cells = parent.topology.index_map(2)
        owners = np.append(np.full(cells.size_local, COMM.rank), cells.owners)
        chosen = np.flatnonzero(owners == rank).astype(np.int32)
        mesh, p = dolfinx.mesh.create_submesh(parent, 2, chosen)[0], polynomial(2, 4)
        V = space_on(mesh, 4)
        assert len(V.dofmap.list) > 0
        assert_filled(V, p)
        assert_fixed(V, adapter.space(V).dirichlet(p), located(V, outer_facets(mesh)), p)


def check_single_precision_is_filled():
    mesh = shuffled(2, dtype=np.float32)
    V = space_on(mesh, 3)
    assert_filled(V, polynomial(2, 3), limit=1e-4)
    (theirs,) = adapter.dirichletbcs(V, adapter.space(V).dirichlet(1))
    assert np.array_equal(theirs.dof_indices()[0], located(V, outer_facets(mesh)))


def check_a_collapsed_part_of_a_mixed_space_is_filled():
    mesh = shuffled(2)
    for degree in (3, 12):
        parts = [bernstein(mesh, degree, (2,)), bernstein(mesh, 2)]
        W = fem.functionspace(mesh, basix.ufl.mixed_element(parts))
        assert_filled(W.sub(0).sub(1).collapse()[0], polynomial(2, degree))
        assert_filled(W.sub(1).collapse()[0], polynomial(2, 2))


def check_a_space_whose_cells_disagree_on_their_dofs_is_refused():
    mesh, p = shuffled(2), vector(2, 3, 2)
    parts = [bernstein(mesh, 3, (2,)), bernstein(mesh, 2)]
    V = fem.functionspace(mesh, basix.ufl.mixed_element(parts)).sub(0).collapse()[0]
    # DOLFINx's own interpolation goes wrong in this space.
    u, x = fem.Function(V), ufl.SpatialCoordinate(mesh)
    u.interpolate(lambda x: x[:2] ** 3)
    assert assembled((u[0] - x[0] ** 3) ** 2 * ufl.dx) ** 0.5 > 1e-4
    with pytest.raises(DataError, match="neighbouring cells disagree"):
        adapter.assign(u, adapter.space(V).interpolate(p))
    assert_filled(fem.functionspace(V.mesh, V.ufl_element()), p)


def check_a_space_outlives_its_dolfinx_mesh():
    space = adapter.space(space_on(shuffled(2), 2))
    gc.collect()
    assert abs(space.interpolate("x^2").integral() - 1 / 3) < 1e-14


def check_a_space_that_is_not_bernstein_is_refused_by_name():
    mesh = shuffled(2)
    space, good = adapter.space(space_on(mesh, 3)), bernstein(mesh, 3)
    bricks = dolfinx.mesh.create_unit_square(COMM, 3, 3, dolfinx.mesh.CellType.quadrilateral)
    bubble = basix.ufl.element("Bubble", "triangle", 3)
    reordered = bernstein(mesh, 1, dof_ordering=[2, 0, 1])
    spaces = {
        "Lagrange with the gll_warped variant": ("Lagrange", 3),
        "Lagrange with the gll_warped variant, is": ("Lagrange", 3, (2,)),
        "DG with the": ("DG", 3),
        "of N1E": ("N1curl", 3),
        "of quadrature": basix.ufl.quadrature_element("triangle", degree=3),
        "of custom": basix.ufl.enriched_element([bernstein(mesh, 1), bubble]),
        "is mixed": basix.ufl.mixed_element([good, good]),
        "symmetric": bernstein(mesh, 3, (2, 2), symmetry=True),
        "dof_ordering": reordered,
    }
    spaces = {cause: fem.functionspace(mesh, element) for cause, element in spaces.items()}
    spaces["sub-space"] = space_on(mesh, 3, (2,)).sub(1)
    spaces["not on a quadrilateral"] = fem.functionspace(bricks, ("Lagrange", 3))
    field, bc = space.interpolate(1), space.dirichlet(1)
    for cause, V in spaces.items():
        with pytest.raises(DataError, match=cause):
            adapter.space(V)
        with pytest.raises(DataError, match=cause):
            adapter.dirichletbcs(V, bc)
        u = fem.Function(space_on(mesh, 3, (2,))).sub(1) if V.component() else fem.Function(V)
        with pytest.raises(DataError, match=cause):
            adapter.assign(u, field)


def check_data_of_another_space_are_refused_and_nothing_is_written():
    mesh = shuffled(2)
    V = space_on(mesh, 3)
    space, u = adapter.space(V), fem.Function(V)

    def assert_refused(cause, other, data=1):
        with pytest.raises(DataError, match=cause):
            adapter.assign(u, other.interpolate(data))
        with pytest.raises(DataError, match=cause):
            adapter.dirichletbcs(V, other.dirichlet(data))
        assert not u.x.array.any()

    assert_refused("degree 4, but the DOLFINx space has 3", adapter.space(space_on(mesh, 4)))
    assert_refused("2 components, but the DOLFINx space has 1", space, (1, 2))
    assert_refused("discontinuous", bbfem.Space(space.mesh, 3, continuous=False))
    assert_refused("other cells", adapter.space(space_on(shuffled(2, seed=1), 3)))
    assert_refused("other cells", bbfem.Space(box(2, SIZES[2]), 3))
    assert_refused("another geometry", bbfem.Space(space.mesh.mapped(bent(2, 2), 2), 3))
    if COMM.size > 1:  # it would take the cut for boundary
        assert_refused("on all its ranks together", bbfem.Space(space.mesh, 3))
    if COMM.rank == COMM.size - 1:
        mesh.geometry.x[mesh.geometry.dofmaps[0][0, 0], 0] += 1e-8
    assert_refused("other points: cell 0 is 1e-08 away", space)


def check_complex_data_and_constraints_are_never_dropped():
    V = space_on(shuffled(2), 3, (2,))
    space, u = adapter.space(V), fem.Function(V, dtype=complex)
    adapter.assign(u, space.interpolate("1j * x^3, y"))
    assert np.allclose(u.x.array.imag, interpolated(V, lambda x: [x[0] ** 3, 0 * x[0]]))
    with pytest.raises(DataError, match="is real, but the data are complex"):
        adapter.assign(fem.Function(V), space.dirichlet("1j, 0"))
    assert adapter.dirichletbcs(V, space.dirichlet(bbfem.slip(1j)))[0].g.x.array.imag.any()
    V = space_on(shuffled(2, move=lambda x: [x[0] + x[1], x[1]]), 3, (2,))
    with pytest.raises(DataError, match="not along an axis"):
        adapter.dirichletbcs(V, adapter.space(V).dirichlet(bbfem.slip()))


def check_a_moved_node_of_a_curved_cell_is_noticed():
    mesh = curved(2, 3, LagrangeVariant.gll_warped, bent(3, 2))
    V = space_on(mesh, 3)
    field = adapter.space(V).interpolate("x")
    if COMM.rank == 0:
        mesh.geometry.x[mesh.geometry.dofmaps[0][2, -1], 1] += 1e-7
    with pytest.raises(DataError, match="other points: cell 2"):
        adapter.assign(fem.Function(V), field)


def check_bad_input_on_one_rank_is_an_error_on_all():
    mesh, is_last = shuffled(2), COMM.rank == COMM.size - 1
    V, tags = space_on(mesh, 2), ends(mesh)
    space = adapter.space(V, tags)
    field, bc = space.interpolate(1), space.dirichlet(1)
    for cause, bad in {
        "must be a dolfinx.mesh.MeshTags, not a dict": {1: [0]},
        "dimension 1, not 2": tags_of(mesh, 2, {1: lambda x: x[0] < 2}),
        "another mesh": ends(shuffled(2)),
        "local numbers": dolfinx.mesh.meshtags(mesh, 1, np.array([10**6], np.int32), 1),
    }.items():
        with pytest.raises(DataError, match=cause):
            adapter.space(V, bad if is_last else tags)
    with pytest.raises(DataError, match="Field or Dirichlet, not a numpy.ndarray"):
        adapter.assign(fem.Function(V), field.coefficients if is_last else field)
    with pytest.raises(DataError, match="what space.dirichlet returns"):
        adapter.dirichletbcs(V, field if is_last else bc)
    with pytest.raises(DataError, match="expected a dolfinx.fem.Function, not"):
        adapter.assign(V, field)
    with pytest.raises(DataError, match="expected a dolfinx.fem.FunctionSpace, not"):
        adapter.space(mesh)
    if is_last:
        first, second, _ = mesh.geometry.dofmaps[0][0]
        mesh.geometry.x[first] = mesh.geometry.x[second]
    with pytest.raises(MeshError, match="degenerate"):
        adapter.space(V)
    with pytest.raises(MeshError, match="geometry of degree 11"):
        adapter.space(space_on(curved(1, 11, LagrangeVariant.gll_warped, bent(2, 1)), 2))


if __name__ == "__main__":
    warnings.simplefilter("error", UserWarning)
    warnings.simplefilter("error", RuntimeWarning)
    globals()[f"check_{sys.argv[1]}"]()
    COMM.Barrier()
    if COMM.rank == 0:
        print(f"passed on {COMM.size} ranks")
