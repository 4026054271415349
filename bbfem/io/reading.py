"""The way into the readers: choose a format, run it quietly, and name the file in what it says."""

from __future__ import annotations

import io
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, TypeAlias

from bbfem.errors import MeshError, warn
from bbfem.mesh import Mesh

from .build.mesh import ReadOptions, build, with_boundaries
from .contents.ghosts import drop_ghost_cells
from .contents.parsed import Contents
from .contents.source import Source, truncated
from .contents.tags import add_tag_groups, check_tag_array
from .detection import detect
from .formats.meshio_mesh import from_meshio

if TYPE_CHECKING:
    import meshio

    MeshFile: TypeAlias = str | os.PathLike[str] | meshio.Mesh

# Silencing meshio swaps streams and filters that all threads share.
_SILENCE_LOCK = threading.RLock()


def read_mesh(
    path: str | os.PathLike[str] | meshio.Mesh,
    *,
    boundaries: str | os.PathLike[str] | meshio.Mesh | None = None,
    curved: bool = True,
    merge: bool | None = None,
    periodic: bool = False,
    tags: str | None = None,
) -> Mesh:
    """Read a mesh with its geometry and its groups.

    Parameters
    ----------
    path : path or meshio.Mesh
        A file of Gmsh, Abaqus, Exodus, VTK, XDMF or another format that the manual lists, perhaps
        compressed. The file's order of points, cells and cell vertices is kept.
    boundaries : path or meshio.Mesh, optional
        A second file whose facet tags are added, as FEniCS keeps them.
    curved : bool
        Whether higher-order cells keep their geometry. If not, their corners alone are read.
    merge : bool, optional
        Whether to join points that coincide. By default they are joined where they cannot be meant
        apart: in STL, between the pieces of a file, and if no two cells share a point.
    periodic : bool
        Whether to join the vertices that a Gmsh file pairs.
    tags : str, optional
        The name of the cell array that holds the numbers of the groups.

    Raises
    ------
    MeshError
        With the file, the cause and, where there is one, the way out.
    """
    if merge not in (None, True, False):
        raise MeshError(f"merge must be True, False or None, not {merge!r:.60}")
    if not isinstance(tags, str | None):
        raise MeshError(f"tags must be the name of a cell array, not {tags!r:.60}")
    options = ReadOptions(curved, periodic, None if merge is None else bool(merge), tags)
    return read(path, boundaries, options)[0]


def read(
    path: MeshFile, boundaries: MeshFile | None, options: ReadOptions
) -> tuple[Mesh, Contents]:
    """The mesh, and all that its file holds."""
    files = []
    for file in [path] if boundaries is None else [path, boundaries]:
        with naming_file(file):
            files.append(_parse(file))
            drop_ghost_cells(files[-1])
            add_tag_groups(files[-1], options.tags)
    with naming_file(path) as notes:
        check_tag_array(options.tags, files)
        notes += files[0].notes
        built = build(files[0], options, notes)
    mesh = built.mesh
    if boundaries is not None:
        with naming_file(boundaries) as notes:
            notes += files[1].notes
            mesh = with_boundaries(mesh, files[1], built.vertices, notes)
    return mesh, files[0]


@contextmanager
def naming_file(path: MeshFile) -> Iterator[list[str]]:
    """Put the file's name before errors, and before the notes that end as warnings."""
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else "the meshio mesh"
    notes: list[str] = []
    try:
        yield notes
    except MeshError as error:
        raise MeshError(f"{name}: {error}") from error.__cause__
    for note in notes:
        warn(f"{name}: {note}")


def _parse(path: MeshFile) -> Contents:
    """What a file or a meshio mesh holds."""
    if not isinstance(path, str | os.PathLike):
        if not hasattr(path, "cell_sets"):
            raise MeshError(f"expected a path or a meshio.Mesh, not a {type(path).__name__}")
        return from_meshio(path)
    with TemporaryDirectory(prefix="bbfem-", ignore_cleanup_errors=True) as scratch:
        source = Source(Path(path), Path(scratch))
        file_format = detect(source)
        reader = file_format.reader()
        with reading_as(file_format.title):
            return reader(source)


@contextmanager
def reading_as(title: str) -> Iterator[None]:
    """However a reader of this format fails, the error is a `MeshError`."""
    try:
        with _silenced():
            yield
    except (MeshError, ImportError):
        raise
    except MemoryError as error:
        raise MeshError(
            "the file claims more data than memory can hold; a count in it may be damaged"
        ) from error
    except (Exception, SystemExit) as error:  # libraries report by whatever breaks first
        detail = f"{type(error).__name__}: {error}".strip(": ")[:160]
        if "truncated file" in detail:  # HDF5 compares the size with that in its header
            raise truncated("it is shorter than its header says") from error
        raise MeshError(
            f"it cannot be read as {title}, and the cause is not known ({detail}); if another "
            f"program opens it, export it from there as .msh or .vtu"
        ) from error


@contextmanager
def _silenced() -> Iterator[None]:
    """Drop all that other libraries print or warn of while they read."""
    sink = io.StringIO()
    with _SILENCE_LOCK, redirect_stdout(sink), redirect_stderr(sink), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
