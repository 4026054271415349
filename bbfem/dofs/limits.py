"""Which spaces can be built: their degree, and the memory that they need."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from bbfem._arguments import is_whole_number
from bbfem.errors import DataError
from bbfem.mesh.topology.connectivity import Connectivity

#: By the dimension of the cells. The lattices are tuned, and the errors measured, up to these.
HIGHEST_DEGREE = {1: 30, 2: 30, 3: 20}

#: Bytes for each entry of the element-wise array (itself, its dofs and the coefficients), and for
#: each vertex, edge or face of each cell while the topology is found.
BYTES_PER_CONTROL_POINT, BYTES_PER_ENTITY = 24, 32


def checked_degree(degree: int, cells: Connectivity, continuous: bool) -> int:
    if not is_whole_number(degree):
        raise DataError(f"the degree must be a whole number, not {degree!r}")
    lowest, highest = int(continuous), HIGHEST_DEGREE[cells.dim]
    if not lowest <= degree <= highest:
        raise DataError(
            f"the degree must be from {lowest} to {highest} on {cells.shapes[-1].plural}, "
            f"not {degree}" + ("; degree 0 needs a discontinuous space" if degree == 0 else "")
        )
    return int(degree)


def check_memory(cells: Connectivity, degree: int) -> None:
    """Refuse a job that cannot fit, before any of its memory is asked for."""
    count = len(cells) * cells.size(degree)
    entities = sum(len(b) * len(faces) for b in cells.blocks for faces in b.shape.faces.values())
    needed, available = (
        count * BYTES_PER_CONTROL_POINT + entities * BYTES_PER_ENTITY,
        machine_memory(),
    )
    if needed > available:
        raise DataError(
            f"degree {degree} on {len(cells):,} cells gives {count:,} control points and "
            f"needs about {needed / 1e9:,.1f} GB of memory, but this machine allows "
            f"{available / 1e9:,.1f} GB; lower the degree, or split the mesh over machines with MPI"
        )


def machine_memory() -> float:
    """The bytes that the machine, its container and the process's limit allow, where known."""
    limits = [np.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
