"""Checks that run on every rank under mpiexec: `python -m mpi4py on_ranks.py CHECK FOLDER`."""

import resource
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI
from scipy.spatial import KDTree

import bbfem
from bbfem import mpi

import shaped
from helpers import MESHES, box, wave

comm = MPI.COMM_WORLD


def part_of(mesh, cells, seed=0):
    """A part as a host might hold it: shuffled points, gaps in the ids, only the names it has."""
    vertices = np.random.default_rng(seed + comm.rank).permutation(np.unique(mesh.cells[cells]))
    local = np.full(len(mesh.points), -1)
    local[vertices] = np.arange(len(vertices))
    own = {frozenset(cell) - {v} for cell in mesh.cells[cells].tolist() for v in cell}
    boundaries = {
        n: [f for f in a.tolist() if frozenset(f) in own] for n, a in mesh.boundaries.items()
    }
    regions = {name: np.flatnonzero(np.isin(cells, a)) for name, a in mesh.regions.items()}
    part = bbfem.Mesh(
        mesh.points[vertices],
        local[mesh.cells[cells]],
        {name: local[facets] for name, facets in boundaries.items() if facets},
        {name: members for name, members in regions.items() if len(members)},
    )
    return part, 12 * vertices + 10**12


def partitions(mesh):
    yield mpi.scatter(comm, mesh if comm.rank == 0 else None)
    for busy in {comm.size, max(comm.size - 1, 1)}:  # the second time, rank 0 has no cell
        owners = comm.size - 1 - np.random.default_rng(1).integers(0, busy, len(mesh.cells))
        yield part_of(mesh, np.flatnonzero(owners == comm.rank))


def check_numbering(space, serial):
    """Returns the serial dof of each local one."""
    assert space.global_size == serial.size
    owned = comm.allgather(space.global_dofs[space.owned])
    assert np.array_equal(np.concatenate(owned), np.arange(serial.size))
    distance, dofs = KDTree(serial.nodes).query(space.nodes)
    assert distance.max(initial=0) < 1e-14
    table = np.concatenate(comm.allgather(dofs[space.owned]))
    assert np.array_equal(table[space.global_dofs], dofs)
    return dofs


def check_copies(space, values):
    everyones = np.concatenate(comm.allgather(values[space.owned]))
    assert everyones[space.global_dofs].tobytes() == values.tobytes()


def scattered(bc):
    values = np.full(bc.space.size * bc.fixed.width, np.nan)
    values[bc.dofs] = bc.values
    return values.reshape(bc.space.size, bc.fixed.width)


FIELDS = [
    (wave, {}),
    ((wave, "x*t"), {"t": 2.0}),
    ({"east": 1, "west": wave}, {}),
    ("x + y > 0.8", {"bounds": (0, 1)}),
]
CONDITIONS = [
    (wave, {}),
    ({"right": 0, "left": "sin(y + t)", "x + y >= 1": 3}, {}),
    ({("left", "right", "y == 0"): "nx, ny + t", "right": (None, wave)}, {}),
    ({"at(0, 0, 0)": "1 + t, 2", "right": 0}, {}),
    ("x + y + z > 0.8 + t/4", {"bounds": (0, 1)}),
]


def compare(mesh, part, ids, degree, fields=FIELDS, conditions=CONDITIONS):
    serial, space = bbfem.Space(mesh, degree), mpi.Space(comm, part, ids, degree)
    dofs = check_numbering(space, serial)
    for data, options in fields:
        ours, theirs = (s.interpolate(data, **options) for s in (space, serial))
        assert np.abs(ours.coefficients - theirs.coefficients[dofs]).max(initial=0) < 1e-12
        check_copies(space, ours.coefficients)
        assert ours.error(data, "l2") == pytest.approx(
            theirs.error(data, "l2"), rel=1e-6, abs=1e-14
        )
    for data, options in conditions:
        ours, theirs = (scattered(s.dirichlet(data, **options).at(0.5)) for s in (space, serial))
        assert np.allclose(ours, theirs[dofs], rtol=0, atol=1e-12, equal_nan=True)
        check_copies(space, ours)


def equal_to_serial(folder):
    for dim, n, degree in [(1, 6, 3), (2, 4, 1), (2, 4, 6), (3, 2, 5)]:
        mesh = box(dim, n)
        for part, ids in partitions(mesh):
            compare(mesh, part, ids, degree)
    mesh = box(2, 4)
    for part, ids in partitions(mesh):
        broken, serial = (
            mpi.Space(comm, part, ids, 2, continuous=False),
            bbfem.Space(mesh, 2, continuous=False),
        )
        assert (broken.global_size, broken.owned.all()) == (serial.size, True)
        assert comm.allreduce(len(broken.dirichlet("nx").dofs)) == len(serial.dirichlet("nx").dofs)


def dealt(mesh, busy):
    """Cells dealt out at random, so that a rank may lack a shape, or hold one side of a seam."""
    owners = np.random.default_rng(2).integers(0, busy, len(mesh.cells))
    if busy == 2 and len(mesh.shapes) > 1:
        owners = np.isin(np.arange(len(owners)), next(iter(mesh.shapes.values()))).astype(int)
    cells = np.flatnonzero(owners == comm.rank)
    if len(cells) == 0:
        return None, None
    names = np.empty(len(mesh.cells), dtype=object)
    for name, own in mesh.shapes.items():
        names[own] = name
    size = max(len(shaped.lex(name, mesh.degree)) for name in names[cells])
    geometry = mesh.control_points()[cells, :size]
    rows = list(map(set, mesh.cells[cells].tolist()))
    boundaries = {
        name: facets[[any(set(f) - {-1} <= row for row in rows) for f in facets.tolist()]]
        for name, facets in mesh.boundaries.items()
    }
    regions = {name: np.flatnonzero(np.isin(cells, own)) for name, own in mesh.regions.items()}
    with warnings.catch_warnings(action="ignore"):  # a part need not show that it is periodic
        part = bbfem.Mesh(
            mesh.points,
            mesh.cells[cells],
            boundaries,
            regions,
            shape=list(names[cells]),
            geometry=geometry,
        )
    return part, np.random.default_rng(3).permutation(len(mesh.points))


def every_shape(folder):
    conditions = [CONDITIONS[0], ({("left", "bottom"): "nx, ny + t", "right": (None, wave)}, {})]
    for kind in shaped.KINDS[1:]:
        mesh = shaped.bent(kind, 2)
        serial = bbfem.Space(mesh, 3)
        for part, ids in [mpi.scatter(comm, mesh), dealt(mesh, comm.size), dealt(mesh, 2)]:
            compare(mesh, part, ids, 3, FIELDS[:3], conditions)
            space = mpi.Space(comm, part, ids, 3)
            dofs, data = check_numbering(space, serial), {("left", "top"): "nx * x", "top": "y"}
            assert np.abs(space.neumann(data) - serial.neumann(data)[dofs]).max(initial=0) < 1e-14
            assert space.interpolate(wave).integral("west") == pytest.approx(
                serial.interpolate(wave).integral("west"), abs=1e-14
            )
        mpi.save(folder / "a.npz", space.interpolate(wave))
        mpi.save(folder / "a.pvtu", space.interpolate(wave), vtk="lagrange")
        if comm.rank == 0:
            assert bbfem.load(folder / "a_0.npz").field.error(wave) < 0.1

    lshape = bbfem.read_mesh(MESHES / "lshape.msh")
    halves = part_of(lshape, lshape.regions[4 + comm.rank] if comm.rank < 2 else np.arange(0))
    load = mpi.Space(comm, *halves, 2, continuous=False).neumann({"interface": 1})
    assert comm.allreduce(load.sum()) == pytest.approx(1)


def periodic(folder):
    for kind in ("mixed 2-D", "hexahedron"):
        mesh = shaped.shaped(kind, 3, periodic=[0])
        serial, data = bbfem.Space(mesh, 4), "sin(2*pi*x) + y"
        for part, ids in [mpi.scatter(comm, mesh), dealt(mesh, comm.size)]:
            space = mpi.Space(comm, part, ids, 4)
            with warnings.catch_warnings(record=True, action="always") as caught:
                field = space.interpolate(data)
                assert space.global_size == serial.size
                assert field.error(data, "l2") == pytest.approx(
                    serial.interpolate(data).error(data, "l2"), rel=1e-9
                )
                area = comm.allreduce(space.neumann(1)[space.owned].sum())
                assert area == pytest.approx(2 * mesh.dim - 2)
                assert not caught
                space.interpolate("x")
                assert comm.allreduce(sum("periodic seam" in str(w.message) for w in caught))


def said(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [str(each.message) for each in caught if "taken as a periodic" not in str(each.message)]


def halves(mesh):
    """Each rank's part as a host would give it, with any seam across x on the cut."""
    nets = mesh.control_points()
    cells = np.flatnonzero((nets[:, :, 0].mean(axis=1) * comm.size).astype(int) == comm.rank)
    ids, local = np.unique(mesh.cells[cells], return_inverse=True)
    points = np.zeros((len(ids), mesh.gdim))
    points[local.reshape(len(cells), -1)] = nets[cells]
    regions = {name: np.flatnonzero(np.isin(cells, a)) for name, a in mesh.regions.items()}
    return bbfem.Mesh(points, local.reshape(len(cells), -1), regions=regions), ids


def seams_as_in_serial(folder):
    band, ring = shaped.shaped("triangle", 6, periodic=[0]), shaped.ring_sector("quadrilateral")
    square = shaped.shaped("triangle", 4)
    jobs = [
        (method, data)
        for method in ("interpolate", "project", "dirichlet")
        for data in ("x + y", "y", "x * y^3", "-y, x", "1 + 1e-6 * x + y")
    ]
    jobs += [(method, {"west": "x", "east": 3}) for method in ("interpolate", "project")]
    jobs += [(method, {"west, east": "x"}) for method in ("interpolate", "project")]
    count = 0
    for mesh in (band, ring, square):
        serial = bbfem.Space(mesh, 3)
        parts = [mpi.scatter(comm, mesh), dealt(mesh, comm.size)]
        for part, ids in parts + ([halves(mesh)] if mesh is band else []):
            with warnings.catch_warnings(action="ignore"):
                space = mpi.Space(comm, part, ids, 3)
            for method, data in jobs:
                wanted = said(partial(getattr(serial, method), data))
                assert said(partial(getattr(space, method), data)) == wanted, (method, data)
                assert not wanted or mesh is not square
                count += len(wanted)
            if mesh is ring:
                values = space.dirichlet({"x^2 + y^2 > 3.9": "(x*nx + y*ny) / 2"}).values
                assert np.abs(values - 1).max(initial=0) < 1e-4
    assert count > 50


def jumps_on_the_cut(folder):
    mesh = shaped.shaped("triangle", 4)
    serial = bbfem.Space(mesh, 3)
    wanted = serial.interpolate(bbfem.Space(mesh, 1, continuous=False).project("x < 0.5"))
    for part, ids in [mpi.scatter(comm, mesh), dealt(mesh, comm.size), halves(mesh)]:
        old = mpi.Space(comm, part, ids, 1, continuous=False).project("x < 0.5")
        space = mpi.Space(comm, part, ids, 3)
        assert said(partial(space.interpolate, old)) == []
        dofs = KDTree(serial.nodes).query(space.nodes)[1]
        assert np.abs(space.interpolate(old).coefficients - wanted.coefficients[dofs]).max() < 1e-12


def odd_contacts(folder):
    """Ranks that meet in one vertex, a flat part of a folded surface, and ranks with no mesh."""
    for points, cells in [
        ([[0, 0], [1, 0], [0, 1], [-1, 0], [-1, -2]], [[0, 1, 2], [3, 0, 4]]),
        ([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0.5, 1]], [[0, 1, 2], [3, 0, 2]]),
    ]:
        mesh = bbfem.Mesh(points, cells, {"edge": [[0, 1]]})
        part, ids = part_of(mesh, [comm.rank]) if comm.rank < 2 else (None, None)
        compare(mesh, part, ids, 3, FIELDS[:2], [({"edge": "1 + x"}, {}), (wave, {})])
    single = bbfem.Mesh([0, 1], [[0, 1]])
    compare(single, *mpi.scatter(comm, single), 2, FIELDS[:1], CONDITIONS[:1])
    rod = mpi.Space(comm, *mpi.scatter(comm, single), 2)
    gravity = rod.interpolate([0, 0, -9.8])
    assert gravity.coefficients.shape == (rod.size, 3)
    for suffix in ("npz", "mat", "h5"):
        mpi.save(folder / f"a.{suffix}", gravity, rod.dirichlet((0, 0, 0)))
        assert bbfem.load(folder / f"a_{comm.rank}.{suffix}").field.coefficients.shape == (
            rod.size,
            3,
        )


def compact_parts(folder):
    mesh = bbfem.read_mesh(MESHES / "plate.msh")
    part, ids = mpi.scatter(comm, mesh)
    assert np.array_equal(part.points, mesh.points[ids])
    assert abs(len(part.cells) - len(mesh.cells) / comm.size) < 1.5
    assert comm.allreduce(len(ids)) < 1.25 * len(mesh.points)
    assert comm.allreduce(len(part.boundaries[4])) == len(mesh.boundaries["hole"])
    assert len(part.regions["plate"]) == len(part.cells)


def errors_reach_all(folder):
    mesh = bbfem.read_mesh(MESHES / "lshape.msh")
    part, ids = mpi.scatter(comm, mesh)
    space, last = mpi.Space(comm, part, ids, 3), comm.rank == comm.size - 1

    class Local(Exception):
        pass

    def failing(x):
        if last:
            raise Local("my own trouble")
        return x[0]

    with pytest.raises(Exception, match="my own trouble"):
        space.interpolate(failing)
    field, bc = space.interpolate("x"), space.dirichlet("1 / (x + y - t + 5)")
    alternate = np.arange(len(mesh.cells))[comm.rank :: comm.size]
    sides = part_of(mesh, mesh.regions[4 + comm.rank] if comm.rank < 2 else alternate[:0])
    for call, cause in [
        (
            lambda: space.interpolate("1 / ((x - 1)^2 + (y - 1)^2)"),
            r"not finite at the point \(1, 1\)",
        ),
        (lambda: bc.at(3), "not finite"),
        (lambda: space.interpolate((0, 0) if last else 1), "components"),
        (lambda: space.dirichlet({"nowhere": 0}), "corner"),
        (lambda: space.dirichlet({"x == 0.1": 0}), "picks no facet"),
        (lambda: space.dirichlet({"outer": 0} if last else {"outer": 0, "corner": 1}), "same call"),
        (lambda: mpi.Space(comm, *sides, 2).dirichlet({"interface": "ny"}), "interior facet"),
        (lambda: mpi.Space(comm, part, ids, 2 + last), "same degree"),
        (lambda: mpi.Space(comm, part, ids[last:], 2), "vertex_ids"),
        (lambda: mpi.Space(comm, mesh, np.arange(len(mesh.points)), 2), "ghost"),
        (lambda: mpi.Space(comm, part, ids[::-1] if last else ids, 2), "same point|ghost"),
        (
            lambda: mpi.Space(comm, part, ids, 4, lattice="equispaced" if last else "concentric"),
            "same lattice",
        ),
        (lambda: space.interpolate("t", t=last * 1.0), "same time"),
        (lambda: bc.at(last * 1.0), "same time"),
        (lambda: mpi.scatter(comm, None), "rank 0"),
        (lambda: mpi.save(folder / ("absent/a.npz" if last else "a.npz"), field), "cannot write"),
        (lambda: mpi.Space(comm, *part_of(mesh, alternate), 2).interpolate(field), "in parallel"),
        (lambda: field([0, 0]), "in parallel"),
        (lambda: bc.apply(None, None), "in parallel"),
        (lambda: bbfem.plot(field), "in parallel"),
        (lambda: bbfem.save(folder / "a.npz", field), "bbfem.mpi.save"),
    ]:
        with pytest.raises((bbfem.DataError, bbfem.MeshError), match=cause):
            call()
    assert list(folder.iterdir()) == []
    assert mpi.Space(comm, part, ids, 4).interpolate(field).error("x") < 1e-14


def projections(folder):
    disc = "(x - 0.4)^2 + (y - 0.4)^2 < 0.1, 0.5 + 2 * sin(9*x) * (y - 0.5)"
    for mesh in (box(2, 6), box(3, 2)):
        serial = bbfem.Space(mesh, 3)
        free = serial.project(disc)
        for part, ids in partitions(mesh):
            space = mpi.Space(comm, part, ids, 3)
            ours, held = (space.project(disc, bounds=bounds) for bounds in (None, (0, 1)))
            gaps = ours.coefficients - free.coefficients[check_numbering(space, serial)]
            assert np.abs(gaps).max(initial=0) < 1e-11
            assert np.array_equal(held.coefficients, held.coefficients.clip(0, 1))
            assert np.abs(held.integral() - free.integral()).max() < 1e-12
            check_copies(space, ours.coefficients)
            check_copies(space, held.coefficients)


def histories(folder):
    mesh = box(3, 1)
    line = np.flatnonzero((mesh.points[:, 1:] == 0).all(axis=1))
    mesh = bbfem.Mesh(
        mesh.points, mesh.cells, vertex_sets={"pin": line[:1]}, edge_sets={"hinge": [line]}
    )
    part, ids = mpi.scatter(comm, mesh if comm.rank == 0 else None)
    data = {"hinge": "x^2 * t", "pin": 5}
    compare(mesh, part, ids, 3, [], [(data, {})])
    bc = mpi.Space(comm, part, ids, 3).dirichlet(data)
    for name in ("a.npz", "a.pvd"):
        mpi.save(folder / name, dirichlet=bc, times=[1, 2])
    assert np.array_equal(bbfem.load(folder / f"a_{comm.rank}.npz").history[1], bc.at(2).values)
    assert 'timestep="2.0" part="0" file="a_t1.pvtu"' in (folder / "a.pvd").read_text()
    assert f'"a_t1_{comm.rank}.vtu"' in (folder / "a_t1.pvtu").read_text()


def parts_load_again(folder):
    mesh = box(3, 2)
    space = mpi.Space(comm, *part_of(mesh, np.arange(48)[comm.rank :: comm.size]), 4)
    field, bc = space.interpolate(wave), space.dirichlet({"left": wave})
    mpi.save(folder / "a.h5", field, bc, order="vtk")
    saved = bbfem.load(folder / f"a_{comm.rank}.h5")
    assert np.array_equal(saved.field.control_points(), field.control_points())
    assert np.array_equal(saved.dirichlet.control_points(), bc.control_points())


def a_failed_write_replaces_nothing(folder):
    space = mpi.Space(comm, *mpi.scatter(comm, box(2, 4) if comm.rank == 0 else None), 3)
    outputs = {"a.npz": [1, 2], "a.pvd": [1, 2], "b.pvtu": None}
    for name, times in outputs.items():
        mpi.save(folder / name, space.dirichlet("t"), times=times)
    before = {file: file.read_bytes() for file in folder.iterdir()}
    comm.Barrier()

    if comm.rank == 1:  # to this rank, the disk is as good as full
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, resource.RLIM_INFINITY))
    for name, times in outputs.items():
        with pytest.raises(bbfem.DataError, match=r"cannot write .*_1\.(npz|vtu)"):
            mpi.save(folder / name, space.dirichlet("5 + t"), times=times)
    comm.Barrier()
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2]))
    if comm.allreduce(1) == comm.size and comm.rank == 0:
        print(f"passed on {comm.size} ranks")
