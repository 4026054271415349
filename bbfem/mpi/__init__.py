"""The same job on a mesh that is split over MPI ranks. Every call here is collective."""

from bbfem.errors import import_extra as _import_extra

_import_extra("mpi4py", "mpi", "bbfem.mpi")

from .files import save  # noqa: E402
from .partition import scatter  # noqa: E402
from .space import Space  # noqa: E402

__all__ = ["Space", "save", "scatter"]
