"""The way into the readers: choose a format, run it quietly, and name the file in what it says."""

from __future__ import annotations

import io
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from .._arrays import Array
from ..errors import MeshError, suggestion, warn
from ..mesh import Mesh
from .build import Choices, build, vertex_numbers, with_boundaries
from .contents import Contents, from_meshio
from .formats import TITLES, detect
from .source import Source

if TYPE_CHECKING:
    import meshio

# Silencing meshio swaps streams and filters that all threads share.
_QUIET = threading.RLock()


def read_mesh(
    path: str | os.PathLike[str] | meshio.Mesh,
    *,
    boundaries: str | os.PathLike[str] | meshio.Mesh | None = None,
    curved: bool = True,
    periodic: bool = False,
) -> Mesh:
    """Read a mesh with its geometry, boundaries and regions.

    Parameters
    ----------
    path : path or meshio.Mesh
        Gmsh, Abaqus, Exodus, MED, SU2, Nastran, Medit, VTK, VTU, XDMF, STL, OBJ, PLY or OFF. The
        file's order of points, cells and cell vertices is kept.
    boundaries : path or meshio.Mesh, optional
        A second file whose facet tags are added, as FEniCS keeps them.
    curved : bool
        Whether higher-order cells keep their geometry. If not, their corners alone are read.
    periodic : bool
        Whether to join the vertices that a Gmsh file pairs.

    Raises
    ------
    MeshError
        With the file, the cause and, where there is one, the way out.
    """
    return read(path, boundaries, Choices(curved, periodic))[0]


def read(
    path: Any, boundaries: Any, choices: Choices, with_data: bool = False
) -> tuple[Mesh, Contents]:
    """The mesh, and all that its file holds."""
    with _named(path) as notes:
        contents = _contents(path, with_data)
        notes += contents.notes
        mesh = build(contents, choices, notes)
    if boundaries is not None:
        with _named(boundaries) as notes:
            joined = vertex_numbers(contents, choices)
            mesh = with_boundaries(mesh, _contents(boundaries, False), joined, notes)
    return mesh, contents


def read_point_data(path: str | os.PathLike[str], name: str | None) -> tuple[Mesh, Array]:
    """A result file's mesh and one array of values at its points; with no name, its only one."""
    mesh, contents = read(path, None, Choices(), with_data=True)
    arrays = {
        key: a for key, a in contents.point_data.items() if key == name or not _is_bookkeeping(key)
    }
    if name is None and len(arrays) == 1:
        (name,) = arrays
    if name not in arrays:
        fault = (
            f"no point data {name!r}{suggestion(name, arrays)}" if name else "name the point data"
        )
        raise MeshError(f"{path}: {fault}; the file has: {', '.join(arrays) or 'none'}")
    values = arrays[name].reshape(len(mesh.points), -1)
    return mesh, values[:, 0] if values.shape[1] == 1 else values


def _is_bookkeeping(name: str) -> bool:
    return name.startswith(("gmsh:", "medit:", "nastran:", "vtk")) or name == "point_tags"


@contextmanager
def _named(path: Any) -> Iterator[list[str]]:
    """Put the file's name before errors, and before the notes that end as warnings."""
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else "the meshio mesh"
    notes: list[str] = []
    try:
        yield notes
    except MeshError as error:
        raise MeshError(f"{name}: {error}") from error.__cause__
    for note in notes:
        warn(f"{name}: {note}")


def _contents(path: Any, with_data: bool) -> Contents:
    if not isinstance(path, str | os.PathLike):
        if not hasattr(path, "cell_sets"):
            raise MeshError(f"expected a path or a meshio.Mesh, not a {type(path).__name__}")
        return from_meshio(path)
    with TemporaryDirectory(prefix="bbfem-", ignore_cleanup_errors=True) as scratch:
        source = Source(Path(path), Path(scratch), with_data)
        module = detect(source)
        reader = import_module(f".{module}", __package__)
        try:
            with _QUIET, redirect_stderr(io.StringIO()), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return reader.read(source)
        except (MeshError, ImportError):
            raise
        except MemoryError as error:
            raise MeshError(
                "the file claims more data than memory can hold; a count in it may be damaged"
            ) from error
        except Exception as error:  # meshio reports bad input by whatever breaks first
            detail = f"{type(error).__name__}: {error}".strip(": ")[:120]
            raise MeshError(
                f"it cannot be read as {TITLES[module]}: it is damaged or truncated ({detail})"
            ) from error
