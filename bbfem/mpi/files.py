"""One file for each rank."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arrays import Array
from bbfem.cells.orders import Order
from bbfem.errors import DataError
from bbfem.fem import Dirichlet, Field
from bbfem.io import saving, series
from bbfem.io.formats.mfem import writer as mfem
from bbfem.io.formats.vtk import writer as vtu

from .neighbours import Neighbours
from .space import Space

SUFFIXES = (*saving.ARRAYS, ".vtu", ".pvtu", ".pvd")


def save(
    path: saving.PathLike,
    field: Field | Dirichlet | None = None,
    dirichlet: Dirichlet | None = None,
    *,
    order: Order = "lex",
    vtk: str = "bezier",
    name: str = "u",
    times: ArrayLike | None = None,
) -> None:
    """As `bbfem.save`, but each rank writes its own part: `out.npz` becomes `out_0.npz`, ….

    Array files also hold `global_dofs`, `owned`, `global_size` and `vertex_ids`. For `out.vtu` or
    `out.pvtu`, rank 0 also writes `out.pvtu`, which joins the pieces in ParaView. A `.pvd` lists
    one of those for each time.
    """
    saving.check_path(path)
    field, dirichlet = saving.in_order(field, dirichlet)
    with saving.space_of(field, dirichlet).layout.peers.together():
        style = saving.SaveOptions(order, vtk, name, series.checked_times(times))
    write(path, field, dirichlet, style)


def write(
    path: saving.PathLike,
    field: Field | None,
    dirichlet: Dirichlet | None,
    style: saving.SaveOptions,
) -> None:
    space = saving.space_of(field, dirichlet)
    peers = space.layout.peers
    if not isinstance(space, Space) or not isinstance(peers, Neighbours):
        raise DataError("bbfem.mpi.save is for a bbfem.mpi.Space; use bbfem.save")
    comm, file = peers.ranks.comm, Path(path)
    numbering = {
        "global_dofs": space.global_dofs,
        "owned": space.owned,
        "global_size": np.array(space.global_size),
        "vertex_ids": peers.vertex_ids,
    }

    # The ranks meet before the batch closes, so no file is replaced unless all are written.
    with peers.together(), ExitStack() as batch, peers.together():
        written(file, style.times, comm.rank, comm.size)
        frames = {file: dirichlet}
        if file.suffix.lower() == ".pvd":
            frames = series.animation(file, dirichlet, style.times, ".pvtu")
            style = replace(style, times=None)
            if comm.rank == 0:
                saving.stage_text(batch, file, series.collection(frames))
        for frame, bc in frames.items():
            pieces, index = check_outputs(frame, comm.rank, comm.size)
            saving.stage(batch, pieces[comm.rank], field, bc, style, numbering)
            if index and comm.rank == 0:
                text = vtu.index([piece.name for piece in pieces], space, field, bc, style.name)
                saving.stage_text(batch, index, text)


def written(path: Path, times: Array | None, rank: int, size: int) -> list[Path]:
    """All files that an output stands for, once this rank's are seen to be writable."""
    if path.suffix.lower() != ".pvd":
        pieces, index = check_outputs(path, rank, size)
        return pieces + ([index] if index else [])
    if rank == 0:
        saving.check_output(path)
    frames = series.frames(path, times, ".pvtu")
    return [path, *(file for frame in frames for file in written(frame, None, rank, size))]


def check_outputs(path: saving.PathLike, rank: int, size: int) -> tuple[list[Path], Path | None]:
    """The file of each rank and the `.pvtu`, if any, once this rank's are seen to be writable."""
    file = Path(path)
    if file.suffix.lower() in saving.PICTURES:
        raise DataError(f"{file}: pictures are not offered in parallel; write a .pvtu for ParaView")
    if file.suffix.lower() in mfem.SUFFIXES:
        raise DataError(
            f"{file}: MFEM's files are not offered in parallel; write them from one process"
        )
    if file.suffix.lower() not in SUFFIXES:
        saving.check_output(file, SUFFIXES)
    index = None if file.suffix.lower() in saving.ARRAYS else file.with_suffix(".pvtu")
    pieces = [
        file.with_name(f"{file.stem}_{k}{'.vtu' if index else file.suffix}") for k in range(size)
    ]
    for written_here in [pieces[rank], *([index] if index and rank == 0 else [])]:
        saving.check_output(written_here, SUFFIXES)
    return pieces, index
