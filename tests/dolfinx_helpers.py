"""DOLFINx's own meshes, spaces and answers, to hold the adapter against."""

from mpi4py import MPI  # isort: skip

import basix.ufl
import dolfinx
import numpy as np
from basix import LagrangeVariant
from dolfinx import fem
from dolfinx.mesh import GhostMode

from bbfem.hosts import dolfinx as adapter

from helpers import box, polynomial

COMM = MPI.COMM_WORLD
CELLS = [None, "interval", "triangle", "tetrahedron"]
SIZES = [None, 7, 4, 2]
GHOSTS = [GhostMode.none, GhostMode.shared_facet]


def created(cells, x, coordinates, ghosts=GhostMode.shared_facet, partitioner=None):
    rows = slice(None if COMM.rank == 0 else 0)
    partitioner = partitioner or dolfinx.mesh.create_cell_partitioner(ghosts, 2)
    return dolfinx.mesh.create_mesh(COMM, cells[rows], coordinates, x[rows], partitioner)


def shuffled(dim, ghosts=GhostMode.shared_facet, seed=0, move=None, dtype=np.float64, **options):
    """A jiggled box whose points, cells and cell vertices are in random order."""
    source = box(dim, SIZES[dim], seed)
    x = np.array(move(source.points.T)).T if move else source.points
    coordinates = basix.ufl.element("Lagrange", CELLS[dim], 1, shape=x.shape[1:], dtype=dtype)
    return created(source.cells.copy(), x.copy(), coordinates, ghosts, **options)


def curved(dim, degree, variant, move, **options):
    """The same box, with a geometry that interpolates `move`."""
    source, flat = box(dim, SIZES[dim]), basix.ufl.element("Lagrange", CELLS[dim], 1, shape=(dim,))
    serial = dolfinx.mesh.create_mesh(
        MPI.COMM_SELF, source.cells.copy(), flat, source.points.copy()
    )
    gdim = len(move(source.points.T))
    coordinates = basix.ufl.element(
        "Lagrange", CELLS[dim], degree, lagrange_variant=variant, shape=(gdim,)
    )
    nodes = fem.Function(fem.functionspace(serial, coordinates))
    nodes.interpolate(lambda x: np.array(move(x[:dim])))
    cells = nodes.function_space.dofmap.list.astype(np.int64)
    return created(cells, nodes.x.array.reshape(-1, gdim), coordinates, **options)


def bernstein(mesh, degree, shape=None, **options):
    return basix.ufl.element(
        "Lagrange",
        mesh.basix_cell(),
        degree,
        lagrange_variant=LagrangeVariant.bernstein,
        shape=shape,
        dtype=mesh.geometry.x.dtype,
        **options,
    )


def space_on(mesh, degree, shape=None):
    return fem.functionspace(mesh, bernstein(mesh, degree, shape))


def vector(dim, degree, width):
    return lambda x: np.array([polynomial(dim, degree, seed)(x) for seed in range(width)])


def interpolated(V, function):
    """DOLFINx's own coefficients, ghosts included."""
    u = fem.Function(V, dtype=V.mesh.geometry.x.dtype)
    u.interpolate(function)
    u.x.scatter_forward()
    return u.x.array


def assert_filled(V, function, limit=1e-9):
    u = fem.Function(V, dtype=V.mesh.geometry.x.dtype)
    u.x.array[:] = np.nan
    written = adapter.assign(u, adapter.space(V).interpolate(function))
    assert np.array_equal(written, np.arange(len(u.x.array)))
    apart = np.abs(u.x.array - interpolated(V, function)).max(initial=0)
    assert apart < limit, (V.ufl_element(), apart)
    before = u.x.array.copy()
    u.x.scatter_forward()
    assert np.array_equal(u.x.array, before)


def tags_of(mesh, dim, markers, kept=lambda entities, owned: entities):
    mesh.topology.create_connectivity(dim, mesh.topology.dim)
    owned = mesh.topology.index_map(dim).size_local
    found = [kept(dolfinx.mesh.locate_entities(mesh, dim, m), owned) for m in markers.values()]
    entities = np.concatenate(found)
    values = np.repeat(list(markers), [len(some) for some in found]).astype(np.int32)
    order = np.argsort(entities)
    return dolfinx.mesh.meshtags(mesh, dim, entities[order], values[order])


def ends(mesh, **options):
    markers = {1: lambda x: x[0] < 1e-9, 2: lambda x: x[0] > 1 - 1e-9}
    return tags_of(mesh, mesh.topology.dim - 1, markers, **options)


def located(V, facets):
    return np.sort(fem.locate_dofs_topological(V, V.mesh.topology.dim - 1, facets))


def cells_at_each_vertex(mesh):
    counts = dolfinx.la.vector(mesh.topology.index_map(0))
    owned = mesh.topology.index_map(1).size_local
    np.add.at(counts.array, mesh.topology.connectivity(1, 0).array[: 2 * owned], 1)
    counts.scatter_reverse(dolfinx.la.InsertMode.add)
    counts.scatter_forward()
    return counts.array.copy()


def outer_facets(mesh):
    mesh.topology.create_connectivity(mesh.topology.dim - 1, mesh.topology.dim)
    if mesh.topology.dim == 1:  # DOLFINx would count the vertices between ranks too
        return np.flatnonzero(cells_at_each_vertex(mesh) == 1).astype(np.int32)
    return dolfinx.mesh.exterior_facet_indices(mesh.topology)


def assert_fixed(V, bc, dofs, function):
    (theirs,) = adapter.dirichletbcs(V, bc)
    fixed, owned = theirs.dof_indices()
    assert np.array_equal(fixed, dofs)
    assert owned == (dofs < V.dofmap.index_map.size_local * V.dofmap.bs).sum()
    expected = interpolated(V, function)
    values = np.zeros_like(expected)
    theirs.set(values)
    assert np.abs(values - expected)[dofs].max(initial=0) < 1e-9


def assembled(form):
    exact = {"table_rtol": 0, "table_atol": 1e-15}
    return COMM.allreduce(fem.assemble_scalar(fem.form(form, form_compiler_options=exact)))
