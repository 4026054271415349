"""`bbfem interpolate`. All that can be checked quickly is checked before the long work starts."""

from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import DataError, import_extra
from ..fem import Field, Space
from ..fem.bounds import checked_bounds
from ..fem.chunks import thread_count
from ..fem.data import checked_time
from ..fem.formula import parse
from ..fem.peers import Peers
from ..readers import read_mesh
from ..readers.reading import read_point_data
from ..results import files
from .progress import progress

EVERYWHERE = "0 == 0"


def communicator() -> Any:
    try:
        return import_extra("mpi4py.MPI", "mpi", "--mpi").COMM_WORLD
    except RuntimeError as error:  # mpi4py is there, but no MPI library
        raise ImportError("--mpi needs an MPI library; pip install mpich gives one") from error


def run(args: Namespace, comm: Any) -> list[str]:
    """Do the job, in parallel if there is a communicator, and return the lines of its report."""
    if comm is not None:
        from .. import mpi
    peers = Peers() if comm is None else mpi.ranks.Ranks(comm)
    workers = args.workers if args.workers is not None else 1 if comm else -1
    options = {"t": args.time, "workers": workers}
    with progress(comm is None or comm.rank == 0) as stage:
        with peers.together():
            written = _check_first(args, workers, peers, comm)
            stage("reading the mesh")
            reads = comm is None or comm.rank == 0
            mesh: Any = read_mesh(args.mesh, boundaries=args.boundaries) if reads else None
        stage("numbering the dofs")
        kind = {"continuous": not args.discontinuous, "lattice": args.lattice}
        if comm is None:
            space = Space(mesh, args.degree, **kind)
        else:
            space = mpi.Space(comm, *mpi.scatter(comm, mesh), args.degree, **kind)
        del mesh

        initial = (
            _from_file(args.initial_from) if args.initial_from else _initial(args.initial, space)
        )
        field = bc = None
        errors = []
        if args.dirichlet:
            stage("interpolating the Dirichlet data")
            bc = space.dirichlet(_dirichlet(args.dirichlet, space), bounds=args.bounds, **options)
            errors.append(f"{bc.error():.1e} on the boundary")
        if initial is not None:
            stage(
                "projecting the initial data" if args.project else "interpolating the initial data"
            )
            if args.project:
                field = space.project(initial, **options)
            else:
                field = space.interpolate(initial, bounds=args.bounds, **options)
            stage("measuring the error")
            errors.insert(0, f"{field.error(initial, **options):.1e} in the cells")
        for path in args.output:
            stage("writing the files")
            (files.save if comm is None else mpi.save)(path, field, bc, order=args.order)

    width = ((field.coefficients.shape[1:] if field else bc._shape if bc else ()) or (1,))[0]
    fixed = 0 if bc is None else len(bc.dofs)
    if isinstance(space, Space) and comm is not None and bc is not None:
        fixed = int(space.owned[bc.dofs // width].sum())  # type: ignore[attr-defined]
    size = getattr(space, "global_size", space.size)
    return [
        f"cells: {sum(peers.gather(len(space.mesh.cells)))}"
        + (f" on {comm.size} ranks" if comm else ""),
        f"dofs: {size * width}"
        + (f" ({size} for each of {width} components)" if width > 1 else ""),
        f"fixed dofs: {sum(peers.gather(fixed))}",
        f"max error between the nodes: {', '.join(errors)}",
        f"wrote: {', '.join(written) or 'nothing; name a file with -o'}",
    ]


def _check_first(args: Namespace, workers: int, peers: Peers, comm: Any) -> list[str]:
    """Check the formulas, numbers and outputs. Returns the files that will be written."""
    for entry in args.initial + args.dirichlet:
        parse(entry.rpartition(":")[2].strip())
    checked_time(args.time), checked_bounds(args.bounds), thread_count(workers)
    if args.project or args.initial_from:
        peers.refuse("--project" if args.project else "--initial-from")
    written: list[Path] = []
    for path in args.output:
        if comm is None:
            files.check_output(path)
            written.append(Path(path))
        else:
            from ..mpi.files import check_outputs

            pieces, index = check_outputs(path, comm.rank, comm.size)
            written += pieces + ([index] if index else [])
    inputs = [
        args.mesh,
        args.boundaries,
        args.initial_from and _file_and_name(args.initial_from)[0],
    ]
    for source in map(Path, filter(None, inputs)):
        for output in written:
            if source.exists() and output.exists() and source.samefile(output):
                raise DataError(f"the output {output} is also an input; choose another name")
    return list(map(str, written))


def _where(text: str, groups: Mapping[str, Any]) -> Any:
    """A name, a condition, or a tuple of the names between commas."""
    where = text.strip()
    if where in groups or any(sign in where for sign in "<>="):
        return where
    return tuple(name.strip() for name in where.split(","))


def _dirichlet(entries: list[str], space: Space) -> Any:
    if len(entries) == 1 and ":" not in entries[0]:
        return entries[0]
    data: dict[Any, str] = {}
    for where, colon, formula in (entry.rpartition(":") for entry in entries):
        key = _where(where, space.mesh.boundaries) if colon else EVERYWHERE
        while key in data:  # the same place again, perhaps for another component
            key = (key,)
        data[key] = formula.strip()
    return data


def _initial(entries: list[str], space: Space) -> Any:
    if len(entries) <= 1 and ":" not in "".join(entries):
        return entries[0] if entries else None
    data: dict[Any, str] = {}
    for where, colon, formula in (entry.rpartition(":") for entry in entries):
        key = _where(where, space.mesh.regions)
        if not colon or key in data:
            raise DataError(
                'with several --initial, each needs a region of its own: "REGION: FORMULA"'
            )
        data[key] = formula.strip()
    return data


def _file_and_name(text: str) -> tuple[str, str | None]:
    """FILE and NAME. Both may hold colons, so the file is the first part that exists."""
    for at in [len(text), *(k for k, letter in enumerate(text) if letter == ":")]:
        if Path(text[:at]).is_file():
            return text[:at], text[at + 1 :] or None
    raise DataError(f"{text}: no such file")


def _from_file(text: str) -> Field:
    path, name = _file_and_name(text)
    if Path(path).suffix.lower() not in files.ARRAYS:
        return Field.from_vertices(*read_point_data(path, name))
    field = files.load(path).field
    if field is None or name not in (None, "u"):
        raise DataError(
            f"{path} holds {'Dirichlet data only' if field is None else 'one field, u'}"
        )
    return field
