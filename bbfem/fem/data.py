"""The one place where a user's data, of any kind, becomes a function of sample points."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from numbers import Number
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Array, frozen, real_array
from ..errors import DataError, point_text
from .formula import Formula, parse
from .functions import Function

if TYPE_CHECKING:
    from .field import Field
    from .space import Space

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Sample:
    """The same few reference points in each of a run of entities."""

    #: `(gdim, points × entities)`; the entities run fastest. Read-only if it is needed again.
    x: Array
    t: float
    #: For each entity, a cell that has it.
    cells: Array
    #: For each entity, its outward normal, `(gdim, entities)`, if the data ask for it.
    normals: Array | None = None
    #: If the points are the space's nodes: their dofs, entity after entity.
    dofs: Array | slice | None = None

    def spread(self, values: Array) -> Array:
        """Values of the entities, repeated for each of their points."""
        return np.tile(values, self.x.shape[1] // len(self.cells))


@dataclass(frozen=True)
class Data:
    """Data in their one internal form: call it on a `Sample` for finite, real values."""

    name: str
    #: Returns `(points,)` or `(components, points)`.
    evaluate: Callable[[Sample], Array]
    uses_normal: bool = False
    #: The components that Dirichlet data leave free. They evaluate to zero.
    free: tuple[int, ...] = ()

    def __call__(self, sample: Sample) -> Array:
        with np.errstate(all="ignore"):
            values = self.evaluate(sample)
            suspect = not np.isfinite(np.einsum("...i->...", values)).all()  # a quick sum
        if suspect and not np.isfinite(values).all():
            place = np.argwhere(~np.isfinite(values))[0]
            raise DataError(
                f"{self.name} is not finite at the point {point_text(sample.x[:, place[-1]])}"
                + (f" at t = {sample.t:g}" if sample.t else "")
                + f": its value is {values[tuple(place)]}"
            )
        return values


def as_data(data: Any, space: Space, *, on_boundary: bool = False) -> Data:
    """Any kind of data that `Space` documents, for use in `space`."""
    from .field import Field

    if isinstance(data, str):
        formulas = parse(data)
        if formulas == [None]:
            raise DataError("only a component of a vector can be free; leave this entry out")
        data = formulas[0] if len(formulas) == 1 else tuple(formulas)
    if isinstance(data, Formula):
        return _from_formula(data, on_boundary)
    if isinstance(data, Field):
        return _from_field(data, space)
    if callable(data):
        return _from_function(Function(data), on_boundary)
    if isinstance(data, tuple) or (isinstance(data, list) and _lists_components(data, space)):
        return _from_components(data, space, on_boundary)
    if data is None or isinstance(data, Mapping | set):
        raise DataError(
            f"data must be a number, a formula, a function, a tuple of them, a Field or an array "
            f"of values at the nodes, not {data!r:.60}"
        )
    values = real_array(data, "data", DataError)
    if values.ndim == 0:
        return Data(f"the number {values}", lambda sample: np.full(sample.x.shape[1], values))
    return _from_nodal_values(values, space)


def checked_time(t: Any) -> float:
    time = real_array(t, "the time t", DataError)
    if time.ndim or not np.isfinite(time):
        raise DataError(f"the time t must be one finite number, not {t!r:.60}")
    return float(time)


def common_shape(shapes: Iterable[Shape]) -> Shape:
    """The one shape of a value that all parts of some data have: `()` or `(components,)`."""
    first, *others = dict.fromkeys(shapes)
    if others:
        a, b = (f"{s[0]} components" if s else "scalar values" for s in (first, others[0]))
        hint = "; in 1-D, write x[0] for the coordinate" * ((1,) in (first, others[0]))
        raise DataError(f"the data have an unequal count of components: first {a}, then {b}{hint}")
    return first


def coordinates(x: Array, prefix: str = "") -> dict[str, Any]:
    """The variables of a formula. Coordinates that the mesh lacks are zero."""
    return {prefix + name: x[k] if k < len(x) else np.float64(0) for k, name in enumerate("xyz")}


def _lists_components(data: list[Any], space: Space) -> bool:
    """A list is read as a tuple, unless it looks like values at the nodes."""
    if all(isinstance(item, Number | list) for item in data):
        return len(data) <= 3 and len(data) != space.size
    return len(data) != space.size or not isinstance(data[0], np.ndarray)


def _no_normal(name: str) -> DataError:
    return DataError(f"{name} uses the normal, which only Dirichlet data on a boundary have")


def _from_formula(formula: Formula, on_boundary: bool) -> Data:
    name = f"the formula {formula.text[:60]!r}"
    uses_normal = bool(formula.variables & {"nx", "ny", "nz"})
    if uses_normal and not on_boundary:
        raise _no_normal(name)

    def evaluate(sample: Sample) -> Array:
        variables = coordinates(sample.x) | {"t": np.float64(sample.t)}
        if uses_normal and sample.normals is not None:
            variables |= coordinates(sample.spread(sample.normals), "n")
        values = formula(variables)
        return values if np.ndim(values) else np.full(sample.x.shape[1], values)

    return Data(name, evaluate, uses_normal)


def _from_function(function: Function, on_boundary: bool) -> Data:
    if "normal" in function.needs and not on_boundary:
        raise _no_normal(function.name)
    uses_normal = on_boundary and "normal" in function.takes

    def evaluate(sample: Sample) -> Array:
        if uses_normal and sample.normals is not None:
            return function(sample.x, t=sample.t, normal=sample.spread(sample.normals))
        return function(sample.x, t=sample.t)

    return Data(function.name, evaluate, uses_normal)


def _from_components(items: Iterable[Any], space: Space, on_boundary: bool) -> Data:
    parts = [None if c is None else as_data(c, space, on_boundary=on_boundary) for c in items]
    free = tuple(k for k, part in enumerate(parts) if part is None)
    if not parts:
        raise DataError("vector data need at least one component")
    if free and not on_boundary:
        raise DataError("only Dirichlet data can leave a component free; give it a value")

    def evaluate(sample: Sample) -> Array:
        values = np.zeros((len(parts), sample.x.shape[1]))
        for k, part in enumerate(parts):
            if part is not None:
                component = part(replace(sample, x=frozen(sample.x.view())))
                if component.ndim > 1:
                    raise DataError(f"component {k}, {part.name}, must be scalar, not a vector")
                values[k] = component
        return values

    return Data("the vector", evaluate, any(p.uses_normal for p in parts if p), free)


def _from_field(field: Field, space: Space) -> Data:
    source, target = field.space.mesh, space.mesh
    same_mesh = source._same_as(target)
    if not same_mesh:
        field.space._peers.refuse("moving a field to another mesh or partition")

    def evaluate(sample: Sample) -> Array:
        if same_mesh:
            return field._in_cells(sample.x, sample.spread(sample.cells))
        toward = None
        if not field.space.continuous:
            # A node on a jump takes the value from the side of its own cell.
            toward = sample.spread(target._corners(target.cells[sample.cells].T).mean(axis=1))
        return field._at(sample.x, toward)

    return Data("the field", evaluate)


def _from_nodal_values(values: Array, space: Space) -> Data:
    if values.ndim > 2 or len(values) != space.size or 0 in values.shape[1:]:
        raise DataError(
            f"an array of data must hold the values at space.nodes, of length {space.size}: shape "
            f"({space.size},) or ({space.size}, components), not {values.shape}. Give a constant "
            f"vector as a tuple, and values at the vertices through Field.from_vertices"
        )

    @cache
    def interpolant() -> Data:
        return _from_field(space._interpolate_alone(data), space)

    def evaluate(sample: Sample) -> Array:
        if sample.dofs is None:  # between the nodes, the values stand for their interpolant
            return interpolant()(sample)
        by_entity = values[sample.dofs].reshape(len(sample.cells), -1, *values.shape[1:])
        return by_entity.T.reshape(*values.shape[1:], -1)

    data = Data("the array of values", evaluate)
    return data
