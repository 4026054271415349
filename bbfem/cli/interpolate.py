"""`bbfem interpolate`. All that can be checked quickly is checked before the long work starts."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bbfem._arguments import checked_time
from bbfem._chunks import thread_count
from bbfem.errors import import_extra, warn
from bbfem.fem import Dirichlet, Field, Space
from bbfem.io import saving, series
from bbfem.io.result import without_zero_third
from bbfem.mesh import Mesh
from bbfem.methods.evaluation.series import constant_series
from bbfem.methods.interpolation.limits import checked_bounds

from . import entries, info, report, sources
from .progress import progress

if TYPE_CHECKING:
    from bbfem.mpi.ranks import Communicator

Stage = Callable[[str], None]


@dataclass(frozen=True)
class _Inputs:
    """What is known of a job before its mesh is read."""

    names: entries.Names
    #: The report's lines on the files of `--let`.
    descriptions: list[str]
    outputs: list[Path]


def communicator() -> "Communicator":
    try:
        return import_extra("mpi4py.MPI", "mpi", "--mpi").COMM_WORLD
    except RuntimeError as error:  # mpi4py is there, but no MPI library
        raise ImportError("--mpi needs an MPI library; pip install mpich gives one") from error


def run(args: Namespace) -> list[str]:
    """Do the job, and return the lines of its report."""
    lists = [path for path in args.output if path.suffix.lower() == ".pvd"]
    written = args.output + [frame for path in lists for frame in series.frames(path, args.times)]
    for path in written:
        saving.check_output(path)
    inputs = _check_first(args, written)
    with progress() as stage:
        stage("reading the mesh")
        mesh, remarks = info.read(args)
        stage("numbering the dofs")
        space = Space(mesh, args.degree, continuous=not args.discontinuous, lattice=args.lattice)
        lines = _compute(args, inputs, space, -1, saving.write, stage)
    return [f"cells: {len(mesh.cells)}", *remarks, *lines, _wrote(written)]


def run_on_ranks(args: Namespace, comm: "Communicator") -> list[str]:
    """The same under MPI. Rank 0 reads the mesh, and every rank writes its part."""
    from bbfem import mpi

    ranks, written = mpi.ranks.Ranks(comm), []
    with progress(comm.rank == 0) as stage:
        with ranks.together():
            for path in args.output:
                written += mpi.files.written(path, args.times, comm.rank, comm.size)
            inputs = _check_first(args, written)
            stage("reading the mesh")
            mesh, remarks = info.read(args) if comm.rank == 0 else (None, [])
            for fault in mesh.faults if mesh and args.dirichlet else []:  # a part may not show it
                warn(fault)
        stage("numbering the dofs")
        mesh, vertex_ids = mpi.scatter(comm, mesh)
        kind = {"continuous": not args.discontinuous, "lattice": args.lattice}
        lines = _compute(
            args,
            inputs,
            mpi.Space(comm, mesh, vertex_ids, args.degree, **kind),
            1,
            mpi.files.write,
            stage,
        )
    return [
        f"cells: {comm.allreduce(len(mesh.cells))} on {comm.size} ranks",
        *remarks,
        *lines,
        _wrote(written),
    ]


def _check_first(args: Namespace, outputs: list[Path]) -> _Inputs:
    """Check formulas and numbers, and that no output replaces an input."""
    names, loaded = entries.names(args)
    if len(set(args.every_time)) > 1:
        times = ",".join(f"{t:g}" for t in sorted(set(args.every_time)))
        warn(
            f"--time is given more than once, and only the last counts; to save the Dirichlet "
            f"values at each time, write --times {times}"
        )
    for entry in args.initial + args.dirichlet + args.flux:
        entries.check_formula(entry, names)
    entries.warn_of_unused(args.let, args.initial + args.dirichlet + args.flux)
    checked_time(args.time)
    _style(args)
    checked_bounds(args.bounds)
    thread_count(args.workers)
    files = [args.mesh, args.boundaries, args.from_mesh, *sources.check_restart(args)]
    saving.check_apart(outputs, files + [file for each in loaded for file in each.files])
    return _Inputs(names, [each.description for each in loaded], outputs)


def _restart(args: Namespace, inputs: _Inputs, space: Space) -> sources.Loaded:
    def whole_mesh() -> Mesh:
        return info.read(args)[0] if space.layout.peers.is_part else space.mesh

    with space.layout.peers.together():
        restart = sources.load_restart(args, space, whole_mesh)
        saving.check_apart(inputs.outputs, restart.files)
    return restart


def _like(field: Field, bc: Dirichlet | None) -> Field:
    """A result's vector in the plane has a third component unless the Dirichlet data have none."""
    if bc is None or bc.fixed.components != (2,):
        return field
    flat = without_zero_third(field)
    return flat if all(bc.space.layout.peers.gather("flat", flat is not field)) else field


def _style(args: Namespace) -> saving.SaveOptions:
    """The options of the files, checked."""
    meshes = tuple(path for path in args.output if path.suffix.lower() == ".mesh")
    return saving.SaveOptions(
        args.order, args.vtk, args.name, series.checked_times(args.times), meshes
    )


def _compute(
    args: Namespace,
    inputs: _Inputs,
    space: Space,
    default_workers: int,
    save: Callable[..., None],
    stage: Stage,
) -> list[str]:
    """Find and save the control points. Returns the report's lines on dofs and errors."""
    options = {"t": args.time, "workers": args.workers or default_workers}
    names, restart = inputs.names, None
    initial = entries.initial(args.initial, space, names)
    if args.initial_from:
        stage("reading the result")
        restart = _restart(args, inputs, space)
    field = bc = None
    if args.dirichlet:
        stage("interpolating the Dirichlet data")
        data = entries.dirichlet(args.dirichlet, space, names)
        flux = entries.flux(args.flux, args.keep_flux, space, names)
        bc = space.dirichlet(data, flux=flux, bounds=args.bounds, **options)
    if restart is not None and isinstance(restart.data, Field):
        initial = old = _like(restart.data, bc)
        if args.outside is not None:
            initial = replace(
                constant_series(old.space.layout, old.coefficients), outside=args.outside
            )
    if initial is not None:
        stage("computing the initial field")
        method = partial(space.project, total=args.total) if args.project else space.interpolate
        field = method(initial, bounds=args.bounds, **options)
    saving.space_of(field, bc)  # they must fit each other even if nothing is written
    stage("measuring the error")
    errors = report.errors(args.check, field, initial, bc, options)

    # A .gf file comes after the .mesh file that it fits.
    style = _style(args)
    for path in sorted(args.output, key=lambda path: path not in style.meshes):
        stage("writing the files")
        is_history = path.suffix.lower() in saving.HISTORIES
        save(path, field, bc, style if is_history else replace(style, times=None))
    lines = [
        *inputs.descriptions,
        *([restart.description] if restart else []),
        *report.counts(space, field, bc),
        *(report.integrals(field, restart, args.bounds is not None) if field else []),
        *errors,
        *(report.fluxes(bc, args.dirichlet) if bc else []),
        *(report.jump(bc, args.dirichlet) if bc else []),
    ]
    if args.times:
        lines.append(f"times: {len(args.times)}, from {args.times[0]:g} to {args.times[-1]:g}")
    return lines


def _wrote(paths: list[Path]) -> str:
    names = [*map(str, paths)]
    if len(names) > 24:
        names[12:-1] = [f"{len(names) - 13} more"]
    return f"wrote: {', '.join(names) or 'nothing; name a file with -o'}"
