"""The one door by which complex data reach the methods, which are all real.

Data show that they are complex only when they are evaluated. So a method is first tried on them as
real. At the first complex value, on any rank, it starts again with two real components for each.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from bbfem._arrays import Array, as_pairs, from_pairs
from bbfem.data.samples import Components, Data, Sample
from bbfem.dofs.peers import Peers
from bbfem.errors import DataError

from .patch_data import agreed_components

#: A dataclass that has `data`.
Entry = TypeVar("Entry", bound=Any)


class _ComplexValuesError(Exception):
    """Its argument is the name of the data that gave them."""


def real_or_complex(
    method: Callable[[list[Entry]], Array],
    entries: Sequence[Entry],
    peers: Peers,
    is_bounded: bool = False,
) -> Array:
    """The result `(..., any)` of a real method, which has a row for each component of the data."""
    try:
        with peers.together():
            return method([replace(entry, data=_real_only(entry.data)) for entry in entries])
    except _ComplexValuesError as error:
        if is_bounded:
            raise DataError(
                f"{error.args[0]} is complex, and only real data can have bounds or a total"
            ) from None
    seen: dict[Components, Data] = {}
    pairs = method([replace(entry, data=_in_pairs(entry.data, seen)) for entry in entries])
    return from_pairs(pairs, agreed_components([(d, shape) for shape, d in seen.items()], peers))


def _real_only(data: Data) -> Data:
    def evaluate(sample: Sample) -> Array:
        values = data.evaluate(sample)
        if np.iscomplexobj(values):
            raise _ComplexValuesError(data.name)
        return values

    return replace(data, evaluate=evaluate)


def _in_pairs(data: Data, seen: dict[Components, Data]) -> Data:
    """`seen` gets the shapes of the values. A plain 0 fits any components as it is."""

    def evaluate(sample: Sample) -> Array:
        values = data.evaluate(sample)
        seen.setdefault(values.shape[:-1], data)
        if len(seen) > 1:  # so that the error counts the user's components, and not ours
            agreed_components([(d, shape) for shape, d in list(seen.items())], Peers())
        return as_pairs(values)

    def integral(t: float) -> tuple[Array, list[Any]]:
        assert data.integral is not None
        values, geometries = data.integral(t)
        return as_pairs(np.reshape(values, (-1, 1))).ravel(), geometries

    if data.is_zero:
        return data
    free = tuple(2 * k + part for k in data.free for part in (0, 1))
    return replace(
        data,
        evaluate=evaluate,
        free=free,
        background=None,
        integral=integral if data.integral else None,
    )
