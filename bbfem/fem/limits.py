"""Which spaces can be built: their degree, and the memory that they need."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import DataError
from ..mesh.mesh import CELL_NAMES, Mesh
from ..poly.indices import basis_size

HIGHEST_DEGREE = {1: 30, 2: 30, 3: 20}

#: Bytes for each entry of the element-wise array (itself, its dofs and the coefficients), and for
#: each vertex, edge or face of each cell while the topology is found.
BYTES_PER_CONTROL_POINT, BYTES_PER_ENTITY = 24, 32


def checked_degree(degree: Any, dim: int, continuous: bool) -> int:
    if isinstance(degree, bool) or not isinstance(degree, int | np.integer):
        raise DataError(f"the degree must be a whole number, not {degree!r}")
    lowest = int(continuous)
    if not lowest <= degree <= HIGHEST_DEGREE[dim]:
        raise DataError(
            f"the degree must be from {lowest} to {HIGHEST_DEGREE[dim]} on {CELL_NAMES[dim]}, "
            f"not {degree}" + ("; degree 0 needs a discontinuous space" if degree == 0 else "")
        )
    return int(degree)


def check_memory(mesh: Mesh, degree: int) -> None:
    """Refuse a job that cannot fit, before any of its memory is asked for."""
    count = len(mesh.cells) * basis_size(mesh.dim, degree)
    entities = len(mesh.cells) * (2 ** (mesh.dim + 1) - 1)
    needed, there = count * BYTES_PER_CONTROL_POINT + entities * BYTES_PER_ENTITY, machine_memory()
    if needed > there:
        raise DataError(
            f"degree {degree} on {len(mesh.cells):,} cells gives {count:,} control points and "
            f"needs about {needed / 1e9:,.1f} GB of memory, but this machine allows "
            f"{there / 1e9:,.1f} GB; lower the degree, or split the mesh over machines with MPI"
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
