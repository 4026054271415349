"""The one place where a user's data, of any kind, become `Data`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import numpy as np

from .._arrays import Array, frozen, real_array
from ..errors import DataError, warn
from .formula import Formula, decimal_comma, parse
from .functions import Function
from .samples import Data, Sample


@dataclass(frozen=True)
class Target:
    """What data are wanted for. It brings the two kinds that only a space can make sense of."""

    #: The number of values in an array that has one for each node.
    size: int
    from_nodal_values: Callable[[Array], Data]
    #: Gives None for what is not a field.
    from_field: Callable[[Any], Data | None]
    on_boundary: bool = False
    #: Whether the space is one rank's part, whose size says nothing of what a list means.
    is_part: bool = False


def as_data(data: Any, target: Target) -> Data:
    """Any kind of data that `Space` documents."""
    if isinstance(data, str):
        formulas = parse(data)
        if formulas == [None]:
            raise DataError("only a component of a vector can be free; leave this entry out")
        if len(formulas) > 1 and (number := decimal_comma(data)):
            warn(
                f"in the formula {data[:60]!r}, the comma of {number} separates two components of "
                f"a vector. If it is a decimal comma, write {number.replace(',', '.')}; if not, "
                f"put a blank after it"
            )
        data = formulas[0] if len(formulas) == 1 else tuple(formulas)
    if isinstance(data, Formula):
        return _from_formula(data, target)
    if field := target.from_field(data):
        return field
    if callable(data):
        return _from_function(Function(data), target)
    if isinstance(data, tuple) or (isinstance(data, list) and _lists_components(data, target)):
        return _from_components(data, target)
    if data is None or isinstance(data, Mapping | set):
        raise DataError(
            f"data must be a number, a formula, a function, a tuple of them, a Field or an array "
            f"of values at the nodes, not {data!r:.60}"
        )
    values = real_array(data, "data", DataError)
    if values.ndim == 0:
        return Data(f"the number {values}", lambda sample: np.full(sample.x.shape[1], values))
    if values.ndim > 2 or len(values) != target.size or 0 in values.shape[1:]:
        size = target.size
        raise DataError(
            f"an array of data must hold the values at space.nodes, of length {size}: shape "
            f"({size},) or ({size}, components), not {values.shape}. Give a constant "
            f"vector as a tuple, and values at the vertices through Field.from_vertices"
        )
    return target.from_nodal_values(values)


def coordinates(x: Array, prefix: str = "") -> dict[str, Any]:
    """The variables of a formula. Coordinates that the mesh lacks are zero."""
    return {prefix + name: x[k] if k < len(x) else np.float64(0) for k, name in enumerate("xyz")}


def _lists_components(data: list[Any], target: Target) -> bool:
    """A list is read as a tuple, unless it looks like values at the nodes."""
    if not all(isinstance(item, Number | list) for item in data):
        return len(data) != target.size or not isinstance(data[0], np.ndarray)
    if len(data) > 3 or len(data) != target.size or target.is_part:
        return len(data) <= 3
    if len(data) > 1 and isinstance(data[0], Number):
        warn(
            f"the list {data} has one number for each of the {len(data)} nodes, and is taken as "
            f"the values there; give a vector as a tuple, and values at the nodes as an array"
        )
    return False


def _no_normal(name: str) -> DataError:
    return DataError(f"{name} uses the normal, which only Dirichlet data and Neumann data have")


def _from_formula(formula: Formula, target: Target) -> Data:
    name = f"the formula {formula.text[:60]!r}"
    uses_normal = bool(formula.variables & {"nx", "ny", "nz"})
    if uses_normal and not target.on_boundary:
        raise _no_normal(name)

    def evaluate(sample: Sample) -> Array:
        variables = coordinates(sample.x) | {"t": np.float64(sample.t)}
        if sample.normals is not None:
            variables |= coordinates(sample.normals, "n")
        values = formula(variables)
        return values if np.ndim(values) else np.full(sample.x.shape[1], values)

    return Data(name, evaluate, uses_normal)


def _from_function(function: Function, target: Target) -> Data:
    if "normal" in function.needs and not target.on_boundary:
        raise _no_normal(function.name)
    uses_normal = target.on_boundary and "normal" in function.takes

    def evaluate(sample: Sample) -> Array:
        if uses_normal and sample.normals is not None:
            return function(sample.x, t=sample.t, normal=sample.normals.copy())
        return function(sample.x, t=sample.t)

    return Data(function.name, evaluate, uses_normal)


def _from_components(items: Iterable[Any], target: Target) -> Data:
    parts = [None if item is None else as_data(item, target) for item in items]
    free = tuple(k for k, part in enumerate(parts) if part is None)
    if not parts:
        raise DataError("vector data need at least one component")
    if free and not target.on_boundary:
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
