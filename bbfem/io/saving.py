"""Saving and loading, by suffix. A file appears whole or not at all."""

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Literal

from numpy.typing import ArrayLike

from bbfem import pictures
from bbfem._arrays import Array
from bbfem.cells.orders import Order
from bbfem.errors import DataError, import_extra, warn
from bbfem.fem import Dirichlet, Field, Space
from bbfem.fem.dirichlet import refuse_constraints
from bbfem.mesh import Mesh

from . import series
from .formats.arrays import containers
from .formats.arrays.parts import Part
from .formats.arrays.reader import Saved, UnreadableArrays, restore
from .formats.arrays.writer import file_arrays, name_and_history
from .formats.mfem import writer as mfem_writer
from .formats.vtk import writer as vtk_writer
from .replacement import check_writable, replacing, replacing_with

#: The name of a file.
PathLike = str | os.PathLike[str]

#: The cells of a `.vtu` file: with control points, or with values at equispaced nodes.
VtkCells = Literal["bezier", "lagrange"]

#: The suffixes of array files, of pictures, and of all that can be written.
ARRAYS = (".npz", ".mat", ".h5")
PICTURES = (".png", ".svg", ".pdf")
SUFFIXES = (*ARRAYS, ".vtu", ".pvd", *mfem_writer.SUFFIXES, *PICTURES)
#: Those that can hold many times.
HISTORIES = (*ARRAYS, ".pvd")
#: Those that can hold a mesh alone.
OF_MESH = (*PICTURES, ".vtu", ".mesh")


@dataclass(frozen=True)
class SaveOptions:
    """The options of `save`."""

    order: Order = "lex"
    vtk: str = "bezier"
    name: str = "u"
    times: Array | None = None
    #: The `.mesh` files of the same job, wherever they are.
    meshes: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        if self.vtk not in vtk_writer.KINDS:
            raise DataError(
                f"vtk must be {' or '.join(map(repr, vtk_writer.KINDS))}, not {self.vtk!r}"
            )
        name = self.name
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise DataError(f"name must be one line of text, not {name!r:.60}")
        if name in ("dirichlet", "dirichlet_mask") or name.startswith("boundary "):
            raise DataError(f"the name {name!r} is kept for another array; choose another")


def save(
    path: PathLike,
    field: Field | Dirichlet | Mesh | None = None,
    dirichlet: Dirichlet | None = None,
    *,
    order: Order = "lex",
    vtk: VtkCells = "bezier",
    name: str = "u",
    times: ArrayLike | None = None,
) -> None:
    """Write a field, Dirichlet data, both or a mesh, in the format that the suffix names.

    Parameters
    ----------
    path
        `.npz`, `.mat` or `.h5` for arrays; `.vtu` or `.pvd` for ParaView; `.gf` and `.mesh` for
        MFEM; `.png`, `.svg` or `.pdf` for a picture. If writing fails, a file that was there stays
        as it was.
    field, dirichlet
        Of one space. `save(path, bc)` writes Dirichlet data alone, and `save(path, mesh)` a mesh
        alone, as a picture, `.vtu` or `.mesh`.
    order
        The order of the basis in array files, as in `Field.control_points`.
    vtk : {"bezier", "lagrange"}
        The cells of a `.vtu` file. The first hold control points, the second values.
    name
        The field's name in the file or picture.
    times
        Increasing times at which to save the Dirichlet values too, in an array file or a `.pvd`.
    """
    check_path(path)
    options = SaveOptions(order, vtk, name, series.checked_times(times))
    if isinstance(field, Mesh) and dirichlet is None:
        write_mesh(path, field, options)
        return
    field, dirichlet = in_order(field, dirichlet)
    space_of(field, dirichlet).layout.peers.refuse("bbfem.save (use bbfem.mpi.save)")
    write(path, field, dirichlet, options)


def load(path: PathLike) -> Saved:
    """Read an array file again. The result has `.field` and `.dirichlet`; either may be None.

    It also has the field's `.name`, and the `.times` and `.history` of Dirichlet values and
    the `.constraint_history` of their constraints, if saved.
    Control points come back bit for bit. A damaged file, or one from a newer bbfem, raises
    `DataError`.
    """
    return load_part(Path(path)).saved


def load_part(file: Path) -> Part:
    """`load`, with what the file says of the MPI run that it is a part of."""
    suffix = file.suffix.lower()
    if suffix not in ARRAYS:
        raise DataError(f"{file}: load reads {', '.join(ARRAYS)}, not the suffix {suffix!r}")
    if not file.is_file():
        raise DataError(f"{file}: no such file")
    try:
        arrays = containers.READERS[suffix](file)
        return Part.of(file, restore(arrays), arrays)
    except UnreadableArrays as error:
        raise DataError(f"{file}: {error}") from None
    except ImportError:
        raise
    except Exception as error:  # each container reports damage in its own way
        raise DataError(
            f"{file}: the file is damaged or truncated ({type(error).__name__}: {error})"
        ) from error


def write(
    path: PathLike, field: Field | None, dirichlet: Dirichlet | None, options: SaveOptions
) -> None:
    """`save`, with its options checked."""
    with ExitStack() as batch:
        stage(batch, path, field, dirichlet, options)


def stage(
    batch: ExitStack,
    path: PathLike,
    field: Field | None,
    dirichlet: Dirichlet | None,
    options: SaveOptions,
    extra: Mapping[str, Array] | None = None,
) -> None:
    """Write an output that appears when `batch` closes. An array file also gets `extra` arrays."""
    space, suffix, file = space_of(field, dirichlet), check_output(path), Path(path)
    space.mesh.geometry.connectivity.indices(options.order, space.degree)  # refuses a bad order
    if options.times is not None and suffix not in HISTORIES:
        raise DataError(f"{path} holds one time only; for times use {', '.join(HISTORIES)}")
    if suffix in (".vtu", ".pvd", ".gf"):
        refuse_constraints(dirichlet, f"a {suffix} file")
    if suffix == ".pvd":
        frames = series.animation(file, dirichlet, options.times)
        stage_text(batch, path, series.collection(frames))
        for frame, step in frames.items():
            stage(batch, frame, field, step, replace(options, times=None))
        return
    steps = [] if options.times is None else series.history(dirichlet, options.times)
    with replacing_with(batch, file) as scratch:
        if suffix in ARRAYS:
            extra = name_and_history(options.name, steps) | dict(extra or {})
            arrays = file_arrays(space, field, dirichlet, options.order, extra)
            containers.WRITERS[suffix](scratch, arrays)
        elif suffix == ".vtu":
            vtk_writer.write(scratch, space, field, dirichlet, options.vtk, options.name)
        elif suffix == ".gf":
            meshes = [*options.meshes, *file.resolve().parent.glob("*.mesh")]
            mfem_writer.write_field(scratch, space, field, dirichlet, meshes)
        elif suffix == ".mesh":
            mfem_writer.write_mesh(scratch, space.mesh, space)
        else:
            things = [thing for thing in (field, dirichlet) if thing is not None]
            pictures.write(scratch, suffix[1:], things, options.name)


def stage_text(batch: ExitStack, path: PathLike, text: str) -> None:
    """Write a text file that appears when `batch` closes."""
    with replacing_with(batch, Path(path)) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_mesh(path: PathLike, mesh: Mesh, options: SaveOptions) -> None:
    """`save` of a mesh alone."""
    suffix = check_mesh_output(path)
    if options.times is not None:
        raise DataError("times are those of the Dirichlet data, and there are none")
    if suffix in PICTURES:
        with replacing(Path(path)) as scratch:
            pictures.write(scratch, suffix[1:], [mesh], options.name)
        return
    space = Space(mesh, mesh.degree)
    with replacing(Path(path)) as scratch:
        if suffix == ".vtu":
            vtk_writer.write(scratch, space, None, None, options.vtk, options.name)
        else:
            mfem_writer.write_mesh(scratch, mesh, None)
    if sets := [*mesh.edge_sets, *mesh.vertex_sets]:
        warn(f"{path} cannot hold sets of edges or vertices, and so lacks {', '.join(sets):.200}")


def check_mesh_output(path: PathLike) -> str:
    """As `check_output`, for a file that is to hold a mesh alone."""
    if Path(path).suffix.lower() not in OF_MESH:
        raise DataError(f"{path}: a mesh alone is saved as one of {', '.join(OF_MESH)}")
    return check_output(path)


def check_path(path: object) -> None:
    """Refuse a first argument of `save` that is not a path."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(
            f'the path comes first, as in save("a.npz", field), but the first argument is a '
            f"{type(path).__name__}"
        )


def in_order(*things: object) -> tuple[Field | None, Dirichlet | None]:
    """The field and the Dirichlet data among the arguments of `save`."""
    fields = [thing for thing in things if isinstance(thing, Field)]
    conditions = [thing for thing in things if isinstance(thing, Dirichlet)]
    given = [type(thing).__name__ for thing in things if thing is not None]
    if len(fields) > 1 or len(conditions) > 1 or len(fields) + len(conditions) < len(given):
        hint = "; wrap coefficients in Field(space, coefficients)" if "ndarray" in given else ""
        raise DataError(
            f"save takes a Field, a Dirichlet, one of each, or in serial a Mesh alone, not a "
            f"{' and a '.join(given)}{hint}"
        )
    return fields[0] if fields else None, conditions[0] if conditions else None


def space_of(field: Field | None, dirichlet: Dirichlet | None) -> Space:
    """The one space of what is to be saved."""
    if field is not None and dirichlet is not None:
        _check_same_space(field, dirichlet)
    if field is not None:
        return field.space
    if dirichlet is None:
        raise DataError("there is nothing to save: give a field, Dirichlet data or both")
    return dirichlet.space


def _check_same_space(field: Field, dirichlet: Dirichlet) -> None:
    a, b = field.space, dirichlet.space
    same_element = (a.degree, a.continuous) == (b.degree, b.continuous)
    if not (same_element and a.mesh.geometry.same_as(b.mesh.geometry)):
        raise DataError(f"the field and the Dirichlet data are of different spaces: {a} and {b}")
    shapes = field.coefficients.shape[1:], dirichlet.fixed.components
    if shapes[0] != shapes[1]:
        of_field, of_data = (f"{s[0]} components" if s else "scalar values" for s in shapes)
        raise DataError(
            f"the field has {of_field}, but the Dirichlet data have {of_data}; give both the same "
            f"count of components, as in 0, 0 for a vector that is zero"
        )


def check_apart(outputs: Iterable[Path], inputs: Iterable[PathLike | None]) -> None:
    """No output may replace an input."""
    for output, source in product(outputs, map(Path, filter(None, inputs))):
        if source.exists() and output.exists() and source.samefile(output):
            raise DataError(f"the output {output} is also an input; choose another name")


def check_output(path: PathLike, suffixes: tuple[str, ...] = SUFFIXES) -> str:
    """The suffix, in lower case, if it is known and the file can be written."""
    file = Path(path)
    suffix = file.suffix.lower()
    if suffix not in suffixes:
        raise DataError(f"{file}: unknown suffix {file.suffix!r}; use one of {', '.join(suffixes)}")
    if suffix == ".h5":
        import_extra("h5py", "hdf5", "writing .h5")
    check_writable(file)
    return suffix
