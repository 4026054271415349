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
from ..errors import MeshError, suggestion
from ..mesh import Mesh
from .build import add_boundaries, build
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
) -> Mesh:
    """Read a mesh of intervals, triangles or tetrahedra with its boundaries and regions.

    Parameters
    ----------
    path : path or meshio.Mesh
        Gmsh, Abaqus, Exodus, MED, SU2, Nastran, Medit, VTK, VTU, XDMF, STL, OBJ, PLY or OFF. The
        file's order of points, cells and cell vertices is kept.
    boundaries : path or meshio.Mesh, optional
        A second file whose facet tags are added, as FEniCS keeps them.

    Raises
    ------
    MeshError
        With the file, the cause and, where there is one, the way out.
    """
    mesh, _ = _read(path, False)
    if boundaries is not None:
        with _named(boundaries) as notes:
            add_boundaries(mesh, _contents(boundaries, False), notes)
    return mesh


def read_point_data(path: str | os.PathLike[str], name: str | None) -> tuple[Mesh, Array]:
    """A result file's mesh and one array of values at its points; with no name, its only one."""
    mesh, arrays = _read(path, True)
    arrays = {key: a for key, a in arrays.items() if key == name or not _is_bookkeeping(key)}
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


def _read(path: Any, with_data: bool) -> tuple[Mesh, dict[str, Array]]:
    with _named(path, stacklevel=5) as notes:
        contents = _contents(path, with_data)
        notes += contents.notes
        return build(contents, notes), contents.point_data


@contextmanager
def _named(path: Any, stacklevel: int = 4) -> Iterator[list[str]]:
    """Put the file's name before errors, and before the notes that end as warnings."""
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else "the meshio mesh"
    notes: list[str] = []
    try:
        yield notes
    except MeshError as error:
        raise MeshError(f"{name}: {error}") from error.__cause__
    for note in notes:
        warnings.warn(f"{name}: {note}", stacklevel=stacklevel)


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
