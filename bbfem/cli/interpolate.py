"""`bbfem interpolate`. All that can be checked quickly is checked before the long work starts."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bbfem._arguments import checked_time
from bbfem._chunks import thread_count
from bbfem.errors import DataError, import_extra, point_text, warn
from bbfem.fem import Dirichlet, Field, Space
from bbfem.fem.field import error_of
from bbfem.io import saving, series
from bbfem.io.result import without_zero_third
from bbfem.mesh import Mesh
from bbfem.methods.interpolation.limits import checked_bounds
from bbfem.methods.patch_data import CellData

from . import entries, info, sources
from .progress import progress

if TYPE_CHECKING:
    from bbfem.mpi.ranks import Communicator

Stage = Callable[[str], None]

#: The error is measured in about so many cells, if the mesh has more than four times as many.
SAMPLED_CELLS = 1000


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
        report = _compute(args, inputs, space, -1, saving.write, stage)
    return [f"cells: {len(mesh.cells)}", *remarks, *report, _wrote(written)]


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
        report = _compute(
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
        *report,
        _wrote(written),
    ]


def _check_first(args: Namespace, outputs: list[Path]) -> _Inputs:
    """Check formulas and numbers, and that no output replaces an input."""
    names, loaded = entries.names(args.let, args.from_mesh)
    if len(set(args.every_time)) > 1:
        times = ",".join(f"{t:g}" for t in sorted(set(args.every_time)))
        warn(
            f"--time is given more than once, and only the last counts; to save the Dirichlet "
            f"values at each time, write --times {times}"
        )
    for entry in args.initial + args.dirichlet:
        entries.check_formula(entry, names)
    entries.warn_of_unused(args.let, args.initial + args.dirichlet)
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
        bc = space.dirichlet(
            entries.dirichlet(args.dirichlet, space, names), bounds=args.bounds, **options
        )
    if restart is not None and isinstance(restart.data, Field):
        initial = _like(restart.data, bc)
    if initial is not None:
        stage("computing the initial field")
        method = partial(space.project, total=args.total) if args.project else space.interpolate
        field = method(initial, bounds=args.bounds, **options)
    saving.space_of(field, bc)  # they must fit each other even if nothing is written
    stage("measuring the error")
    errors = _errors(args.check, field, initial, bc, options)

    # A .gf file comes after the .mesh file that it fits.
    style = _style(args)
    for path in sorted(args.output, key=lambda path: path not in style.meshes):
        stage("writing the files")
        is_history = path.suffix.lower() in saving.HISTORIES
        save(path, field, bc, style if is_history else replace(style, times=None))
    report = [
        *inputs.descriptions,
        *([restart.description] if restart else []),
        *_counts(space, field, bc),
        *(_integrals(field, restart, args.bounds is not None) if field else []),
        *errors,
        *(_jump(bc, args.dirichlet) if bc else []),
    ]
    if args.times:
        report.append(f"times: {len(args.times)}, from {args.times[0]:g} to {args.times[-1]:g}")
    return report


def _integrals(field: Field, restart: sources.Loaded | None, has_bounds: bool) -> list[str]:
    def listed(values: Any) -> str:
        return ", ".join(f"{value:.13g}" for value in np.ravel(values))

    new = np.ravel(field.integral())
    old = f"; of the old field: {listed(restart.integral[: len(new)])}" if restart else ""
    lines = [f"integral: {listed(new)}{old}"]
    if has_bounds:
        c = field.coefficients.reshape(field.space.size, len(new))
        here = np.array([c.min(axis=0, initial=np.inf), c.max(axis=0, initial=-np.inf)])
        ranges = field.space.layout.peers.whole_extent(here).T
        lines.append(f"control points: {', '.join(f'{a:.13g} to {b:.13g}' for a, b in ranges)}")
    return lines


def _errors(
    check: str,
    field: Field | None,
    data: "CellData | None",
    bc: Dirichlet | None,
    options: dict[str, Any],
) -> list[str]:
    if check == "none":
        return ["max error between the nodes: not measured (--check none)"]
    errors, remarks = [], []
    if field is not None and data is not None:
        cells = sum(field.space.layout.peers.gather("cells", len(field.space.mesh.cells)))
        share = SAMPLED_CELLS / cells if check == "sample" and cells > 4 * SAMPLED_CELLS else 1.0
        errors.append(
            f"{_measured(partial(error_of, field, data, 'max', share=share, **options))} in the "
            f"cells"
        )
        if share < 1:
            remarks.append(
                f"checked: a sample of about {SAMPLED_CELLS} of the {cells} cells; --check all "
                f"takes every one"
            )
    if bc is not None:
        errors.append(f"{_measured(bc.error)} on the boundary")
    return [f"max error between the nodes: {', '.join(errors)}", *remarks]


def _measured(error: Callable[[], float]) -> str:
    """The data may fail between the nodes. That must not cost the result."""
    try:
        return f"{error():.1e}"
    except DataError as cause:
        warn(f"the error could not be measured: {cause}")
        return "not measured"


def _jump(bc: Dirichlet, flags: list[str]) -> list[str]:
    jump = bc.condition.largest_jump(bc.t) if bc.condition and len(flags) > 1 else None
    if jump is None:
        return []
    earlier, later = (
        flags[k].rpartition(":")[0].strip() or "the whole boundary"
        for k in (jump.earlier, jump.later)
    )
    return [
        f"largest jump where entries meet: {jump.size:.1e} between {earlier!r} and {later!r}, at "
        f"{point_text(jump.place)}; the later holds there"
    ]


def _counts(space: Space, field: Field | None, bc: Dirichlet | None) -> list[str]:
    """The dofs and the fixed dofs of the whole mesh. Under MPI, each is counted by its owner."""
    width = bc.fixed.width if bc else prod(field.coefficients.shape[1:]) if field else 1
    owned = getattr(space, "owned", np.ones(space.size, dtype=bool))
    here = owned.sum(), owned[bc.dofs // width].sum() if bc else 0
    size, fixed = np.sum(space.layout.peers.gather("dofs", here), axis=0)
    each = f" ({size} for each of {width} components)" if width > 1 else ""
    return [f"dofs: {size * width}{each}", f"fixed dofs: {fixed}"]


def _wrote(paths: list[Path]) -> str:
    names = [*map(str, paths)]
    if len(names) > 24:
        names[12:-1] = [f"{len(names) - 13} more"]
    return f"wrote: {', '.join(names) or 'nothing; name a file with -o'}"
