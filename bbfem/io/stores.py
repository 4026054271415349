"""The fields that a result's files hold, read one step at a time.

A *store* has `steps`, the times of each field in the order of the file (None if it has none);
`files`, all that it is read from; and `mesh` and `read`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import RLock
from weakref import finalize

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import DataError, warn
from bbfem.fem import Field
from bbfem.mesh import Mesh
from bbfem.mesh.geometry.embedding import Geometry

from . import saving
from .build.field import ResultMesh, fingerprint
from .contents.curvature import with_true_spacing
from .contents.fields import ON_CELLS, FieldValues, Steps, StoredField, on_elements, same_time_note
from .contents.parsed import Contents
from .contents.source import Source
from .detection import detect
from .formats.arrays.parts import joined, read_parts
from .formats.mfem.grid_functions import read_function
from .reading import read_mesh, reading_as


@dataclass
class Reader:
    """Whoever reads many steps: the cells that they need, if not all, and their last mesh."""

    near: Geometry | None = None
    meshes: dict[bytes, ResultMesh] = field(default_factory=dict)


@dataclass(frozen=True)
class Step:
    field: Field
    #: Which components are not zero everywhere, whichever cells `field` is on.
    is_nonzero: Array


class MeshFileStore:
    """A file of a mesh format that has fields, or a list of such files."""

    def __init__(self, path: Path) -> None:
        self._scratch = TemporaryDirectory(prefix="bbfem-", ignore_cleanup_errors=True)
        # A finalizer cleans up without a warning, whenever the last step has been read.
        finalize(self, self._scratch.cleanup)
        self._source = Source(path, Path(self._scratch.name), with_data=True)
        self._format, self._lock, self._whole = detect(self._source), RLock(), Reader()
        contents = self._parse()
        self.notes, self._series = contents.notes, contents.series
        self.files = [path, *sorted(self._source.named)]
        fields = _fields_of(contents)
        self._loaded: tuple[Callable | None, Contents, dict[str, Steps]] | None
        self._loaded = self._loader(None, None), contents, fields
        self.steps: dict[str, list[float | None]] = {}
        for name in dict.fromkeys([*fields, *filter(None, self._series)]):
            times = self._series.get(name) or self._series.get(None) or fields[name]
            self.steps[name] = [contents.time if time is None else time for time in times]
        self.on_cells = {
            n for n, steps in fields.items() if not any(s.is_at_points for s in steps.values())
        }

    def _parse(self) -> Contents:
        self._source.check_unchanged()
        reader = self._format.reader()
        with reading_as(self._format.title):
            return reader(self._source)

    def _loader(self, name: str | None, time: float | None) -> Callable[[], Contents] | None:
        """What reads a field's step, by default the last; None if the file itself has it."""
        by_time = self._series.get(name) or self._series.get(None)
        return by_time[next(reversed(by_time)) if time is None else time] if by_time else None

    def _contents(self, name: str | None, time: float | None) -> tuple[Contents, dict[str, Steps]]:
        """Those that have a field at a time. Only the latest are kept."""
        load = self._loader(name, time)
        if self._loaded is None or self._loaded[0] is not load:
            self._loaded = None
            with reading_as(self._format.title):
                contents = load() if load else self._parse()
            self._loaded = load, contents, _fields_of(contents)
        return self._loaded[1:]

    def _mesh(self, contents: Contents, reader: Reader) -> ResultMesh:
        key, notes = fingerprint(contents), list[str]()
        if key not in reader.meshes:
            whole = self._whole.meshes.get(key) or ResultMesh.of(contents, notes)
            reader.meshes = {key: whole if reader.near is None else whole.near(reader.near)}
        for note in notes:
            warn(f"{self.files[0]}: {note}")
        return reader.meshes[key]

    @property
    def mesh(self) -> Mesh:
        with self._lock:
            return self._mesh(self._contents(None, None)[0], self._whole).mesh

    def read(self, name: str, time: float | None, reader: Reader) -> Step:
        with self._lock:
            contents, fields = self._contents(name, time)
            if name not in fields:
                raise DataError(f"its step at t = {time:g} lacks it")
            with reading_as(self._format.title):
                values = (fields[name].get(time) or next(reversed(fields[name].values()))).read()
            notes = [note for note in contents.notes if note == same_time_note(name)]
            built = self._mesh(contents, self._whole if reader.near is None else reader)
            field = built.field(contents, values, notes)
            if reader.near is not None:
                self._loaded = None  # a rank keeps its own cells only
        for note in dict.fromkeys(notes):
            warn(f"{self.files[0]}: in the field {name!r}, {note}")
        return Step(_as_scalar(field), np.any(np.nan_to_num(values.values), axis=0))


def _fields_of(contents: Contents) -> dict[str, Steps]:
    """All fields of some contents, with those that their reader gave as plain arrays."""
    contents.blocks = [with_true_spacing(contents.points, block) for block in contents.blocks]
    fields, blocks = dict(contents.fields), list(contents.blocks)
    for name, array in contents.point_data.items():
        values = partial(FieldValues, np.reshape(array, (len(array), -1)))
        fields.setdefault(name, {None: StoredField(values, is_at_points=True)})
    for table in contents.cell_arrays:
        if any(blocks[k].dim == contents.dim for k, _ in table.block_rows):
            for name, array in table.arrays.items():
                if name not in contents.fields and name not in contents.series:
                    on_cells = partial(on_elements, blocks, dict(table.block_rows), array)
                    key = name + ON_CELLS if name in contents.point_data else name
                    fields[key] = {None: StoredField(on_cells, is_at_points=False)}
    return fields


def _as_scalar(field: Field) -> Field:
    is_scalar = field.coefficients.shape[1] == 1
    return Field(field.space, field.coefficients[:, 0]) if is_scalar else field


class FieldStore:
    """Files that hold one field at no time."""

    def __init__(
        self, files: list[Path], mesh: Mesh, fields: dict[str, Field], notes: list[str]
    ) -> None:
        self.files, self.mesh, self._fields, self.notes = files, mesh, fields, notes
        self.steps: dict[str, list[float | None]] = {name: [None] for name in fields}
        self.on_cells: set[str] = set()

    def read(self, name: str, time: float | None, reader: Reader) -> Step:
        field = self._fields[name]
        is_nonzero = np.any(field.coefficients.reshape(field.space.size, -1), axis=0)
        if reader.near is not None:
            space = field.space
            part = ResultMesh(space.mesh, {0: (np.arange(len(space.mesh.cells)),) * 2}).near(
                reader.near
            )
            c = space.layout.by_cell(field.coefficients, cells=part.members[0][0])
            c = c[:, : part.mesh.geometry.connectivity.size(space.degree)]
            field = part.from_control_points(space.degree, c, c if space.continuous else None)
        return Step(field, is_nonzero)


Store = MeshFileStore | FieldStore


def open_store(path: Path, mesh: Mesh | Path | None) -> Store:
    """`mesh` is that of an MFEM grid function."""
    if is_grid_function(path):
        return _grid_function(path, path.with_suffix(".mesh") if mesh is None else mesh)
    if mesh is not None:
        raise DataError("it holds its own mesh; only a .gf file takes another")
    if path.suffix.lower() not in saving.ARRAYS:
        return MeshFileStore(path)
    parts = read_parts(path, saving.load_part)
    files, saved = [part.path for part in parts], parts[0].saved
    field, space = saved.field, (saved.field or saved.dirichlet).space
    if field is None:
        return FieldStore(files, space.mesh, {}, ["it holds Dirichlet data only"])
    if len(parts) > 1:
        whole, c = joined(parts)
        witness = c if space.continuous else None
        field = ResultMesh(whole, {}).from_control_points(space.degree, c, witness)
    return FieldStore(files, field.space.mesh, {saved.name: field}, [])


def is_grid_function(path: Path) -> bool:
    if path.suffix.lower() == ".gf":
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return re.match(rb"\s*(MFEM )?FiniteElementSpace", file.read(100)) is not None


def _grid_function(path: Path, mesh: Mesh | Path) -> FieldStore:
    files = [path]
    with TemporaryDirectory(prefix="bbfem-", ignore_cleanup_errors=True) as scratch:
        source = Source(path, Path(scratch))
        if not isinstance(mesh, Mesh):
            if not mesh.is_file():
                raise DataError(
                    f"a grid function needs its mesh, and there is no {mesh}; name it with "
                    f"--from-mesh (mesh=)"
                )
            files.append(mesh)
            mesh = read_mesh(mesh, merge=False)
        collection, c = read_function(source, mesh)
    witness = c if collection.continuous else None
    field = ResultMesh(mesh, {}).from_control_points(collection.degree, c, witness)
    return FieldStore(files, mesh, {Path(source.name).stem: _as_scalar(field)}, [])
