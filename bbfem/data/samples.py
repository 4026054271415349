"""The one form that data of every kind take inside bbfem."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import DataError, point_text

#: The shape of one value: `()` for a scalar, `(components,)` for a vector.
Components = tuple[int, ...]


@dataclass(frozen=True)
class Sample:
    """Points at which data are wanted."""

    #: `(gdim, points)`. Read-only if it is needed again.
    x: Array
    t: float
    #: The outward normal at each point, `(gdim, points)`, if the data ask for it.
    normals: Array | None = None
    #: Where the points are in their mesh. Only data that live on a mesh look at it.
    site: Any = None  # a `methods.patch_data.SampleSite`, from a layer above


@dataclass(frozen=True)
class Data:
    """Call it on a `Sample` for finite values, which may be complex."""

    name: str
    #: Returns `(points,)` or `(components, points)`.
    evaluate: Callable[[Sample], Array]
    uses_normal: bool = False
    #: The components that boundary data leave free. They evaluate to zero.
    free: tuple[int, ...] = ()
    #: The key of its entry, as messages show it.
    entry: str = ""
    #: Whether it is a literal 0, which fits any number of components.
    is_zero: bool = False
    #: Whether they are known to be the same at every time and in every call.
    is_steady: bool = False
    #: What all ranks must call together, with the time, before the data are interpolated.
    exchanges: tuple[Callable[[float], None], ...] = ()
    #: Gives the `Layout` of each field that they are made of at a time.
    spaces: Callable[[float], list[Any]] = lambda t: []
    #: Whether they are such fields and nothing more, and so polynomials on those cells.
    is_field: bool = False
    #: The value of such data outside those cells, if it is a number.
    background: float | None = None
    #: For such data on other meshes: gives at a time their integral, with the `Geometry` of each.
    integral: Callable[[float], tuple[Array, list[Any]]] | None = None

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


def common_components(shapes: Iterable[Components]) -> Components:
    """The one shape of a value that all parts of some data have."""
    first, *others = dict.fromkeys(shapes)
    if others:
        a, b = (f"{s[0]} components" if s else "scalar values" for s in (first, others[0]))
        hint = "; in 1-D, write x[0] for the coordinate" if (1,) in (first, others[0]) else ""
        raise DataError(f"the data have an unequal count of components: first {a}, then {b}{hint}")
    return first
