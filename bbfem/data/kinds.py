"""The one place where a user's data, of any kind, become `Data`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Number
from typing import Any

import numpy as np

from bbfem._arguments import number_array
from bbfem._arrays import Array, frozen
from bbfem.errors import DataError, warn

from .calls import Callee, table_callee
from .foreign import from_scipy, from_sympy
from .formulas.names import Definition, NamedFormula, formula, needs, takes_no_arguments
from .formulas.parser import Formula, call_key
from .functions import UserFunction
from .samples import Data, Sample
from .slip import Slip
from .tables.rasters import is_raster, raster_table
from .tables.table import Table


@dataclass(frozen=True)
class Target:
    """The space that data are wanted for, which alone can make sense of fields and nodal values."""

    #: The number of values in an array that has one for each node.
    size: int
    from_nodal_values: Callable[[Array], Data]
    #: These two give None for what is neither a field nor a result's data. The first is told
    #: whether it is `on_boundary`.
    from_field: Callable[[object, bool], Data | None]
    field_callee: Callable[[object], Callee | None]
    #: Gives the least and greatest coordinates of the whole mesh, `(2, gdim)`.
    extent: Callable[[], Array]
    on_boundary: bool = False
    #: Whether the space is one rank's part, whose size says nothing of what a list means.
    is_part: bool = False


def as_data(data: Any, target: Target) -> Data:
    """Any kind of data that `Space` documents."""
    if isinstance(data, Slip):
        raise DataError("slip() is the whole data of an entry of space.dirichlet, and nothing else")
    if isinstance(data, str):
        data = formula(data)
    if isinstance(data, NamedFormula):
        return _from_named(data, target)
    if is_raster(data, target.size):
        return replace(_from_table(raster_table(data), target), is_steady=False)
    if isinstance(data, Table):
        return _from_table(data, target)
    if (symbolic := from_sympy(data)) is not None:
        return as_data(symbolic, target)
    if isinstance(data, Formula):
        return _from_formula(data, {}, target)
    if isinstance(data, Data):
        return data
    if interpolator := from_scipy(data):
        return interpolator
    if field := target.from_field(data, target.on_boundary):
        return field
    if callable(data):
        return _from_function(UserFunction(data), target)
    if isinstance(data, tuple) or (isinstance(data, list) and _lists_components(data, target)):
        return _from_components(data, target)
    if data is None or isinstance(data, Mapping | set):
        raise DataError(
            f"data must be a number, a formula, a function, a tuple of them, a Table, a Field, "
            f"a DataArray or an array of values at the nodes, not {data!r:.60}"
        )
    if hasattr(data, "field") and hasattr(data, "times") and hasattr(data, "names"):
        raise DataError("a Result is not data itself; give its .field(name) or .data(name)")
    if hasattr(data, "field") and hasattr(data, "dirichlet"):
        raise DataError("what load returns is not data itself; give its .field")
    values = number_array(data, "data", DataError)
    if values.ndim == 0:
        is_steady = not isinstance(data, np.ndarray)  # which its owner may change in place
        return Data(
            f"the number {values}",
            lambda sample: np.full(sample.x.shape[1], values),
            is_steady=is_steady,
        )
    if values.ndim > 2 or len(values) != target.size or 0 in values.shape[1:]:
        size = target.size
        raise DataError(
            f"an array of data must hold the values at space.nodes, of length {size}: shape "
            f"({size},) or ({size}, components), not {values.shape}. Give a constant "
            f"vector as a tuple, and values at the vertices through Field.from_vertices"
            + (
                f". Flatten a tensor to a vector, with shape ({size}, -1)"
                if values.ndim > 2
                else ""
            )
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


def _from_named(named: NamedFormula, target: Target) -> Data:
    parts = [None if p is None else _from_formula(p, named.names, target) for p in named.parts]
    return as_data(parts[0] if len(parts) == 1 else tuple(parts), target)


def _from_table(table: Table, target: Target) -> Data:
    interpolant = table.interpolant
    if interpolant.must_be_called:
        labels = ", ".join(
            variable.label for variable in interpolant.coordinates or interpolant.variables
        )
        raise DataError(
            f"{interpolant.title} has axes of its own, so a formula must call it and say what they "
            f"are, as in U({labels}) with {labels} written in x, y, z and t"
        )
    for doubt in interpolant.unit_doubts(target.extent()):
        warn(doubt)
    is_steady = all(variable.letter != "t" for variable in interpolant.variables)
    return Data("the table", lambda sample: table(sample.x, sample.t), is_steady=is_steady)


def _from_formula(main: Formula, names: Mapping[str, Any], target: Target) -> Data:
    """`names` are in an order in which they can be evaluated. Each is, once, if it is needed."""
    title = f"the formula {main.text[:60]!r}"
    needed, calls = needs(main, names)
    meanings = {n: _resolved(n, value, target) for n, value in names.items() if n in needed}
    callees = {name: _callee(name, names[name], count, target) for name, count in sorted(calls)}
    uses_normal = bool(needed & {"nx", "ny", "nz"})
    if uses_normal and not target.on_boundary:
        raise _no_normal(title)

    def evaluate(sample: Sample) -> Array:
        count = sample.x.shape[1]
        variables = coordinates(sample.x) | {"t": np.float64(sample.t)}
        if sample.normals is not None:
            variables |= coordinates(sample.normals, "n")
        for name, callee in callees.items():
            variables[call_key(name)] = partial(callee, name, sample.t, count)
        for name, value in meanings.items():
            if isinstance(value, Data):
                variables[name] = value.evaluate(replace(sample, x=frozen(sample.x.view())))
            elif isinstance(value, Definition):
                components = [_evaluate_component(part, variables) for part in value]
                variables[name] = _as_vector(components, name, count)
            else:
                variables[name] = value
        values = _evaluate_component(main, variables)
        return values if np.ndim(values) else np.full(count, values)

    nested = [value for value in meanings.values() if isinstance(value, Data)]
    if len(main.steps) == 1 and len(nested) == 1 and meanings.get(main.steps[0].word) is nested[0]:
        return replace(nested[0], name=title)
    is_steady = "t" not in needed and all(c.time_position is None for c in callees.values())
    return _made_of(nested, Data(title, evaluate, uses_normal, is_steady=is_steady))


def _made_of(parts: list[Data], whole: Data) -> Data:
    """Data that also need what their parts need."""
    uses_normal = whole.uses_normal or any(part.uses_normal for part in parts)
    exchanges = tuple(exchange for part in parts for exchange in part.exchanges)

    def spaces(t: float) -> list[Any]:
        if any(part.background is not None for part in parts):
            return []  # the whole has values beyond the overlaps, which only subdivision finds
        return [space for part in parts for space in part.spaces(t)]

    is_steady = whole.is_steady and all(part.is_steady for part in parts)
    return replace(
        whole, uses_normal=uses_normal, is_steady=is_steady, exchanges=exchanges, spaces=spaces
    )


def _callee(name: str, value: object, count: int, target: Target) -> Callee:
    """What a name stands for when it is called with so many arguments."""
    if is_raster(value, -1):
        value = raster_table(value)
    callee = (
        table_callee(value.interpolant) if isinstance(value, Table) else target.field_callee(value)
    )
    if callee is None:
        raise takes_no_arguments(name)
    callee.check_count(name, count)
    return callee


def _resolved(name: str, value: Any, target: Target) -> Definition | Data | Array:
    """What a name of a formula stands for, in a form that can be evaluated."""
    if isinstance(value, Definition):
        return value
    try:
        if isinstance(value, int | float | complex):
            return number_array(value, "a number", DataError)[()]
        data = as_data(value, target)
    except DataError as error:
        raise DataError(f"for the name {name}, {error}") from None
    if data.free:
        raise DataError(f"the name {name} cannot leave a component free; write free in the formula")
    return data


def _evaluate_component(part: Formula, variables: Mapping[str, Any]) -> Any:
    """A formula acts on each component of the names that are vectors."""
    vectors = {n: len(variables[n]) for n in sorted(part.variables) if np.ndim(variables[n]) > 1}

    def check_vectors() -> None:
        if len(set(vectors.values())) > 1:
            counts = ", ".join(f"{name} has {count}" for name, count in vectors.items())
            raise DataError(
                f"the formula {part.text[:60]!r} joins unequal vectors: {counts} components"
            )

    def call(name: str, *arguments: Any) -> Array:
        values = variables[call_key(name)](*arguments)
        if values.ndim > 1:
            vectors[name] = len(values)
            check_vectors()
        return values

    check_vectors()
    return part({**variables, **{call_key(name): partial(call, name) for name, _ in part.calls}})


def _as_vector(parts: list[Any], name: str, count: int) -> Any:
    if len(parts) == 1:
        return parts[0]
    if any(np.ndim(part) > 1 for part in parts):
        raise DataError(f"each component of the name {name} must be scalar, not a vector")
    return np.array([np.broadcast_to(part, count) for part in parts])


def _from_function(function: UserFunction, target: Target) -> Data:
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
        raise DataError(
            "only Dirichlet data and Neumann data can leave a component free; give it a value"
        )

    def evaluate(sample: Sample) -> Array:
        values = np.zeros((len(parts), sample.x.shape[1]))
        for k, part in enumerate(parts):
            if part is not None:
                component = part(replace(sample, x=frozen(sample.x.view())))
                if component.ndim > 1:
                    raise DataError(
                        f"component {k}, {part.name}, must be scalar, not a vector; list a "
                        f"tensor's entries in one tuple, row by row"
                    )
                values = values.astype(np.result_type(values, component), copy=False)
                values[k] = component
        return values

    given = [part for part in parts if part]
    integrals = [part.integral for part in given if part.integral]

    def integral(t: float) -> tuple[Array, list[Any]]:
        values, geometries = zip(*(of_part(t) for of_part in integrals))
        return np.array(values), sum(geometries, [])

    vector = Data(
        "the vector", evaluate, free=free, is_steady=True, is_field=all(p.is_field for p in given)
    )
    has_integral = len(integrals) == len(parts)
    return _made_of(given, replace(vector, integral=integral if has_integral else None))
