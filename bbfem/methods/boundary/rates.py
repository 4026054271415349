"""The flow rates of `flux={where: rate}`, as functions of the time."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from bbfem._arguments import finite_array
from bbfem._arrays import SAME_VALUE, Array
from bbfem.data.formulas.names import DataLike
from bbfem.data.kinds import Target, as_data
from bbfem.data.samples import Data, Sample
from bbfem.data.tables.table import Table
from bbfem.dofs.layout import Layout
from bbfem.errors import DataError
from bbfem.mesh.topology.keys import find_rows
from bbfem.methods.patch_data import AnyDict

from .entries import DirichletData
from .where import OuterBoundary, Where, pick_entities

#: Whether the entries keep the flux of their data, or the rates that some are scaled to.
Flux: TypeAlias = "bool | Mapping[Where, DataLike] | AnyDict"

#: By the number of the entry: its rate at a time.
Rates = dict[int, Callable[[float], complex]]

#: Where a rate is asked for, to see that it is the same: as shares of the mesh's extent along each
#: axis. No symmetry of a mesh takes one of these points to another.
PROBES = np.array([[0.137, 0.521, 0.911], [0.283, 0.857, 0.443], [0.719, 0.173, 0.607]])


def given_rates(layout: Layout, data: DirichletData, flux: Flux, target: Target) -> Rates | None:
    """None if the flux is left as the interpolation gives it."""
    if not isinstance(flux, Mapping | bool | np.bool_ | None):
        raise DataError(f"flux must be True, False or {{where: rate}}, not {flux!r:.60}")
    keys = list(data) if isinstance(data, Mapping) else []
    rates: Rates | None = {} if isinstance(flux, Mapping) or flux else None
    if rates is not None and isinstance(flux, Mapping):
        boundary = OuterBoundary(layout.mesh, layout.peers)
        for where, rate in flux.items():
            number = _entry_number(where, keys, boundary)
            if number in rates:
                raise DataError(f"flux gives two rates to the entry {keys[number]!r}")
            rates[number] = _in_time(f"the rate of {_shown(where)}", rate, target)
    settings = layout.peers.gather("the rates", rates and sorted(rates))
    if any(of_rank != settings[0] for of_rank in settings):
        raise DataError("all ranks must give the same flux")
    return rates


def _shown(where: Where) -> str:
    return repr(where[0] if isinstance(where, tuple) and len(where) == 1 else where)


def _entry_number(where: Where, keys: list[Any], boundary: OuterBoundary) -> int:
    """The last entry that has the same facets, or else the one that has this key."""
    facet_dim, none = boundary.mesh.dim - 1, boundary.facets[:0]
    facets = pick_entities(where, boundary).get(facet_dim)
    for number in reversed(range(len(keys) if facets is not None else 0)):
        of_entry = pick_entities(keys[number], boundary).get(facet_dim, none)
        pairs = (facets, of_entry), (of_entry, facets)
        is_same = all((find_rows(*pair) >= 0).all() for pair in pairs)
        if all(boundary.peers.gather("the entry of a rate", is_same)):
            return number
    if where in keys:
        return keys.index(where)
    raise DataError(
        f"flux gives a rate to {_shown(where)}, which is not an entry of the data; give it its own "
        f"profile to scale" + (f". The entries are {', '.join(map(_shown, keys))}" if keys else "")
    )


def _in_time(title: str, rate: Any, target: Target) -> Callable[[float], complex]:
    if callable(rate) and not isinstance(rate, Table) and not _takes_place_and_time(rate):
        return partial(_from_function_of_time, title, rate)
    data = as_data(rate, replace(target, on_boundary=False))
    low, high = target.extent()
    x = (low + PROBES[:, : len(low)] * (high - low)).T
    return partial(_from_data, title, data, x)


def _takes_place_and_time(function: Callable[..., object]) -> bool:
    try:
        return "t" in list(inspect.signature(function).parameters)[1:]
    except (TypeError, ValueError):  # compiled functions may have no signature
        return False


def _from_function_of_time(title: str, function: Callable[..., object], t: float) -> complex:
    try:
        result = function(t)
    except (TypeError, IndexError, DataError) as error:
        raise DataError(f"{title} must be a function of t, or of (x, t): {error}") from error
    rate = finite_array(result, f"{title} at t = {t:g}", DataError, real=False)
    if rate.size != 1:
        raise DataError(f"{title} must be one number at each time, not {result!r:.60}")
    return rate.item()


def _from_data(title: str, data: Data, x: Array, t: float) -> complex:
    rates = None if data.spaces(t) else data(Sample(x.copy(), t))
    if rates is not None and rates.ndim > 1:
        raise DataError(f"{title} must be one number at each time, not a vector")
    if rates is None or np.abs(rates - rates[0]).max() > SAME_VALUE * np.abs(rates).max():
        raise DataError(f"{title} depends on the place, and may depend on t alone")
    return rates[0].item()
