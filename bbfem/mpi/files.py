"""One file for each rank."""

from pathlib import Path

import numpy as np

from ..cells.orders import Order
from ..errors import DataError
from ..fem import Dirichlet, Field
from ..results import files, mfem, vtu
from .neighbours import Neighbours
from .space import Space

SUFFIXES = (*files.ARRAYS, ".vtu", ".pvtu")


def save(
    path: files.PathLike,
    field: Field | None = None,
    dirichlet: Dirichlet | None = None,
    *,
    order: Order = "lex",
    vtk: str = "bezier",
) -> None:
    """As `bbfem.save`, but each rank writes its own part: `out.npz` becomes `out_0.npz`, ….

    Array files also hold `global_dofs`, `owned`, `global_size` and `vertex_ids`. For `out.vtu` or
    `out.pvtu`, rank 0 also writes `out.pvtu`, which joins the pieces in ParaView.
    """
    write(path, field, dirichlet, files.Style(order, vtk))


def write(
    path: files.PathLike, field: Field | None, dirichlet: Dirichlet | None, style: files.Style
) -> None:
    space = files.space_of(field, dirichlet)
    peers = space.layout.peers
    if not isinstance(space, Space) or not isinstance(peers, Neighbours):
        raise DataError("bbfem.mpi.save is for a bbfem.mpi.Space; use bbfem.save")
    comm = peers.ranks.comm
    with peers.together():
        pieces, index = check_outputs(path, comm.rank, comm.size)
    with peers.together():
        numbering = {
            "global_dofs": space.global_dofs,
            "owned": space.owned,
            "global_size": np.array(space.global_size),
            "vertex_ids": peers.vertex_ids,
        }
        files.write(pieces[comm.rank], field, dirichlet, style, numbering)
    with peers.together():
        if index and comm.rank == 0:
            text = vtu.index([piece.name for piece in pieces], space, field, dirichlet)
            with files.replacing(index) as scratch:
                scratch.write_text(text, encoding="utf-8")


def check_outputs(path: files.PathLike, rank: int, size: int) -> tuple[list[Path], Path | None]:
    """The file of each rank and the `.pvtu`, if any, once this rank's are seen to be writable."""
    file = Path(path)
    if file.suffix.lower() in files.PICTURES:
        raise DataError(f"{file}: pictures are not offered in parallel; write a .pvtu for ParaView")
    if file.suffix.lower() in mfem.SUFFIXES:
        raise DataError(
            f"{file}: MFEM's files are not offered in parallel; write them from one process"
        )
    if file.suffix.lower() not in SUFFIXES:
        files.check_output(file, SUFFIXES)
    index = None if file.suffix.lower() in files.ARRAYS else file.with_suffix(".pvtu")
    pieces = [
        file.with_name(f"{file.stem}_{k}{'.vtu' if index else file.suffix}") for k in range(size)
    ]
    for own in [pieces[rank], *([index] if index and rank == 0 else [])]:
        files.check_output(own, SUFFIXES)
    return pieces, index
