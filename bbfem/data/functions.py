"""Calling a user's Python function, and making sense of what it returns."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Array, real_array
from ..errors import DataError

VECTORISE = (
    "It gets all points at once, as x of shape (gdim, points), and must return one value a point. "
    "To vectorise it, use numpy (np.sin for math.sin, np.where for if, axis=0 in sums and norms), "
    "or wrap it: lambda x: np.apply_along_axis(f, 0, x)"
)

# How numpy says that an array stood where one number was expected.
_SINGLE_POINT_SIGNS = ("truth value", "scalar", "with a sequence", "not aligned", "__round__")

PROBES = 32


class Function:
    """A user's function of `x`, and of `t` and `normal` if it has parameters of those names."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        #: Points that are needed again are read-only. A function that writes in them gets a copy.
        self.writes = False
        self.name = f"the function {getattr(function, '__name__', type(function).__name__)}"
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):  # compiled functions may have no signature
            self.takes: set[str] = set()
            self.needs: set[str] = set()
            return
        named = [p for p in parameters[1:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        fixed = set(getattr(function, "keywords", ()))  # by functools.partial
        self.takes = {p.name for p in named} & {"t", "normal"} - fixed
        self.needs = {p.name for p in named if p.default is p.empty}
        if not parameters or self.needs - self.takes:
            raise DataError(
                f"{self.name} takes ({', '.join(p.name for p in parameters)}), but must take one "
                f"array x of shape (gdim, points), and may take t and normal: write x[0] and x[1] "
                f"for the coordinates"
            )

    def __call__(self, x: Array, **known: Any) -> Array:
        """Values `(points,)` or `(components, points)`."""
        count = x.shape[1]
        result = self._call(x, known)
        # A list of numbers may hold one for each point, or be a constant vector of that length.
        listed = isinstance(result, list) and len(result) == count and np.ndim(result[0]) == 0
        if listed and len(self._call(*_at(0, x, known))) == 1:
            result = np.array(result)
        is_vector = isinstance(result, tuple | list)
        what = f"the values of {self.name}"
        parts = [real_array(part, what, DataError) for part in (result if is_vector else [result])]
        for k, part in enumerate(parts):
            if part.ndim == 0:
                self._check_constant(part, k if is_vector else None, x, known)
                parts[k] = np.full(count, part)
            elif part.shape[-1] != count or part.ndim > 2 - is_vector or part.size == 0:
                raise DataError(
                    f"{self.name} returned shape {part.shape} for {count} points; it must return "
                    f"({count},) or (components, {count}). {VECTORISE}"
                )
        if not parts:
            raise DataError(f"{self.name} returned no components")
        return np.array(parts) if is_vector else parts[0]

    def _call(self, x: Array, known: dict[str, Any]) -> Any:
        more = {name: known[name] for name in self.takes if name in known}
        if not x.flags.writeable and not self.writes:
            try:
                return self.function(x, **more)
            except Exception:  # if it is not for want of writing, it comes again below
                self.writes = True
        try:
            return self.function(x if x.flags.writeable else x.copy(), **more)
        except (TypeError, ValueError) as error:
            if isinstance(error, DataError) or not any(
                s in str(error) for s in _SINGLE_POINT_SIGNS
            ):
                raise
            raise DataError(
                f"{self.name} seems written for single points ({error}). {VECTORISE}"
            ) from error
        except IndexError as error:
            raise DataError(f"{self.name} failed on x of shape {x.shape}: {error}") from error

    def _check_constant(self, value: Array, k: int | None, x: Array, known: dict[str, Any]) -> None:
        """One number for many points is a constant, or a sum or norm taken over all of them."""
        if x.shape[1] == 1 or not np.isfinite(value):
            return
        for point in np.linspace(0, x.shape[1] - 1, min(PROBES, x.shape[1])).astype(int):
            alone = self._call(*_at(point, x, known))
            if np.any((alone if k is None else alone[k]) != value):
                raise DataError(
                    f"{self.name} seems written for single points: it returned one number, of "
                    f"shape (), for {x.shape[1]} points. {VECTORISE}"
                )


def _at(point: int, x: Array, known: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
    """The arguments of a call, cut down to one of its points."""
    return x[:, [point]], {k: v[:, [point]] if np.ndim(v) else v for k, v in known.items()}
