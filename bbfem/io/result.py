"""Another run's result: its fields by name and time."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from bbfem._arguments import checked_time
from bbfem._arrays import Array, frozen
from bbfem._rounding import USUAL_ROUNDING
from bbfem.errors import DataError, MeshError, suggestion, warn
from bbfem.fem import Field, Space
from bbfem.mesh import Mesh
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.methods.evaluation.series import FieldSeries, StepField, step_weights

from .contents.tags import VERTEX_TAGS
from .stores import FieldStore, Reader, Step, Store, open_store

#: The arrays that are a program's own numbering, or bbfem's masks. They are found by name only.
_BOOKKEEPING = re.compile(
    r"gmsh:|medit:|nastran:|vtk|boundary |region "
    r"|(dirichlet(_mask)?|RationalWeights|HigherOrderDegrees)$"
)

#: How the names of a vector's components end, after any of `_SEPARATORS`.
_ENDINGS = ("xyz", "XYZ", "rz", "RZ")
_SEPARATORS = "_:. -"


def read_result(
    path: str | os.PathLike[str], *, mesh: str | os.PathLike[str] | Mesh | None = None
) -> "Result":
    """Open a file that holds fields. Their values are read when they are needed.

    Parameters
    ----------
    path
        A file of VTK (also `.pvtu` and `.pvd`), Gmsh, Exodus, XDMF, MED or MFEM, or an array file
        of bbfem. Those of an MPI run go by the name that they were saved under.
    mesh : path or Mesh, optional
        The mesh of an MFEM `.gf` file; by default the `.mesh` file of the same stem.

    Raises
    ------
    DataError
        With the file, the cause and, where there is one, the way out.
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read_result needs a file's path, not {path!r:.60}")
    if not isinstance(mesh, str | os.PathLike | Mesh | None):
        raise DataError(f"mesh must be a file's path or a Mesh, not {mesh!r:.60}")
    with _naming(Path(path)):
        return Result(open_store(Path(path), mesh if isinstance(mesh, Mesh | None) else Path(mesh)))


class Result:
    """The fields in the files of a run. `read_result` makes it.

    Attributes
    ----------
    names : tuple of str
        The fields. A vector whose components the file has apart is listed beside them.
    times : (steps,) array
        The times at which any field is stored, ascending. It is empty if the file gives none.
    """

    def __init__(self, store: Store) -> None:
        #: Serves bbfem's own modules, and may change in any release.
        self.fields = Fields(store)
        self.names = tuple(self.fields.names)
        times = {time for steps in store.steps.values() for time in steps if time is not None}
        self.times = frozen(np.array(sorted(times), dtype=float))

    @property
    def mesh(self) -> Mesh:
        """The mesh of the last step."""
        with _naming(self.fields.path):
            return self.fields.store.mesh

    def field(self, name: str | None = None, time: float | None = None) -> Field:
        """A field at the degree that the file has it in.

        The name may be left out if there is one field. By default it is taken at the last step;
        between two steps it is linear in `time`, and outside them it is an error.
        """
        return without_zero_third(self.fields.at(name, time))

    def data(self, name: str | None = None) -> FieldSeries:
        """A field as data that follow `t`, linearly between the steps. Only those are read."""
        return self.fields.series(name)

    def __repr__(self) -> str:
        span = (
            f"; {len(self.times)} time(s), {self.times[0]:g} to {self.times[-1]:g}"
            if len(self.times)
            else ""
        )
        return f"<Result: {', '.join(self.names) or 'no fields'}{span}; from {self.fields.path}>"


class Fields:
    """The fields of a store by the names that users give them, and at any time."""

    def __init__(self, store: Store) -> None:
        self.store, self.path = store, store.files[0]
        listed = [n for n in store.steps if not _BOOKKEEPING.match(n) and n not in VERTEX_TAGS]
        if isinstance(store, FieldStore):
            listed = list(store.steps)
        #: The stored fields that make each name: itself, or the components of a vector.
        self.parts = {name: [name] for name in store.steps} | _vectors(listed)
        self.names = [*listed, *(name for name in self.parts if name not in store.steps)]

    def named(self, name: str | None) -> str:
        """The field that is meant. Without a name: the only one, or the only one at the points."""
        components = {part for parts in self.parts.values() if len(parts) > 1 for part in parts}
        whole = [each for each in self.names if each not in components]
        at_points = [each for each in whole if self.parts[each][0] not in self.store.on_cells]
        if name is None and len(at_points or whole) == 1:
            return (at_points or whole)[0]
        if not isinstance(name, str | None):
            raise DataError(f"a field is chosen by its name, not by {name!r:.60}")
        for spelling in [] if name is None else [name, name.rstrip(_SEPARATORS)]:
            if spelling in self.parts:
                return spelling
        fault = (
            f"there is no field {name!r}{suggestion(name, self.names)}"
            if name
            else "name the field"
        )
        remarks = "".join(
            f"; {note}" for note in self.store.notes if not self.names or repr(name) in note
        )
        raise DataError(
            f"{self.path}: {fault}; the file has: {', '.join(self.names) or 'none'}{remarks}"
        )

    def steps(self, name: str) -> list[float | None]:
        """The times of a field, in the order of the file."""
        return self.store.steps[self.parts[name][0]]

    def times(self, name: str) -> Array:
        return np.array(sorted(time for time in self.steps(name) if time is not None), dtype=float)

    def at(self, name: str | None, time: float | None, near: Geometry | None = None) -> Field:
        """`Result.field` with all components, perhaps only on the cells `near` a geometry."""
        name, reader = self.named(name), Reader(near)
        if time is None:
            return self._step(name, self.steps(name)[-1], reader).field
        t, times, title = checked_time(time), self.times(name), self._title(name)
        if len(times) == 0:
            raise DataError(f"{title} is stored for no time; leave the time out")
        if len(times) == 1 and abs(t - times[0]) > USUAL_ROUNDING * abs(times[0]):
            raise DataError(
                f"the time t = {t:.9g} is outside {title}, which has t = {times[0]:.9g} only"
            )
        (before,), (share,) = step_weights(times, np.array([t]), title)
        if share == 0:
            return self._step(name, times[before], reader).field
        ends = [self._step(name, each, reader).field for each in times[before : before + 2]]
        space, (early, late) = _in_one_space(ends, title)
        return Field(space, (1 - share) * early + share * late)

    def series(self, name: str | None) -> FieldSeries:
        name = self.named(name)
        times = self.times(name)

        def reader(near: Geometry | None) -> Callable[[int], StepField]:
            state = Reader(near)

            @cache
            def ends_flat() -> bool:
                return not self._step(name, self.steps(name)[-1], state).is_nonzero[2]

            def read(k: int) -> StepField:
                step = self._step(name, times[k] if len(times) else None, state)
                layout, c = step.field.space.layout, step.field.coefficients
                # All steps must have the same components, so the last step decides.
                if layout.mesh.gdim == 2 and c.shape[1:] == (3,) and ends_flat():
                    if step.is_nonzero[2]:
                        raise DataError(
                            f"{self._title(name)} has a third component at t = {times[k]:g}, but "
                            f"none at its last step; take each step by itself, with field()"
                        )
                    c = c[:, :2]
                return layout, c

            return read

        return FieldSeries(self._title(name), times, self._gdim, reader)

    def _gdim(self) -> int:
        with _naming(self.path):
            return self.store.mesh.gdim

    def _step(self, name: str, time: float | None, reader: Reader) -> Step:
        with _naming(self.path, f"the field {name!r} cannot be used: "):
            if any(time not in self.store.steps[part] for part in self.parts[name]):
                raise DataError(f"not all of its components are stored at t = {time}")
            steps = [self.store.read(part, time, reader) for part in self.parts[name]]
            if len(steps) == 1:
                return steps[0]
            space, columns = _in_one_space([step.field for step in steps], self._title(name))
            if columns[0].ndim > 1:
                raise DataError("its components are vectors themselves")
        return Step(
            Field(space, np.column_stack(columns)), np.hstack([s.is_nonzero for s in steps])
        )

    def _title(self, name: str) -> str:
        return f"the field {name!r} of {self.path}"


def without_zero_third(field: Field) -> Field:
    """A vector in the plane without the third component that many formats insist on."""
    c = field.coefficients
    is_flat = field.space.mesh.gdim == 2 and c.shape[1:] == (3,) and not c[:, 2].any()
    return Field(field.space, c[:, :2]) if is_flat else field


def _vectors(names: list[str]) -> dict[str, list[str]]:
    """The vectors whose components are among the names: vel of vel_x, vel_y; U of U:0, U:1."""
    vectors = {}
    for first in names:
        start, stem = first[:-1], first[:-1].rstrip(_SEPARATORS)
        endings: Iterable[object] = next((e for e in _ENDINGS if e[0] == first[-1:]), "")
        if first[-1:] == "0" and stem != start:
            endings = count()
        elif any(first[:-2] + end in names for end in ("yy", "YY", "zz", "ZZ")):  # a tensor's row
            continue
        components = list(takewhile(names.__contains__, (f"{start}{end}" for end in endings)))
        if stem and stem not in names and len(components) > 1:
            vectors[stem] = components
    return vectors


def _in_one_space(fields: list[Field], title: str) -> tuple[Space, list[Array]]:
    """The coefficients of some fields in a space that holds them all: on the mesh of the last."""
    space = fields[-1].space
    if len({field.coefficients.shape[1:] for field in fields}) > 1:
        raise DataError(f"the steps or parts of {title} have unequal counts of components")
    if all(field.space is space for field in fields):
        return space, [field.coefficients for field in fields]
    if not all(field.space.mesh.geometry.same_as(space.mesh.geometry) for field in fields):
        warn(
            f"{title} is stored on different meshes, and is interpolated on the last of them, "
            f"which loses what that cannot hold; data() evaluates each step on its own mesh"
        )
    space = Space(space.mesh, max(field.space.degree for field in fields), continuous=False)
    return space, [space.interpolate(field).coefficients for field in fields]


@contextmanager
def _naming(path: Path, lead: str = "") -> Iterator[None]:
    """Make every error of a result a `DataError` that starts with its file."""
    try:
        yield
    except (MeshError, DataError) as error:
        message = str(error).removeprefix(f"{path}: ")
        raise DataError(f"{path}: {lead}{message}") from error.__cause__
