"""Calling a user's Python function, and making sense of what it returns."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from bbfem._arguments import real_array
from bbfem._arrays import Array
from bbfem.errors import DataError, warn

VECTORISE = (
    "It gets all points at once, as x of shape (gdim, points), and must return one value a point. "
    "To vectorise it, use numpy (np.sin for math.sin, np.where for if, axis=0 in sums and norms), "
    "or wrap it: lambda x: np.apply_along_axis(f, 0, x)"
)

# How numpy says that an array stood where one number was expected.
_SINGLE_POINT_SIGNS = ("truth value", "scalar", "with a sequence", "not aligned", "__round__")

# What a first parameter of these names is probably taken for.
_MEANT = {"t": "lambda x, t: …", "time": "lambda x, t: …", "y": "x[1] for y", "z": "x[2] for z"}

PROBES = 32

#: No vector has more components than this, so a longer axis is one of points.
MOST_COMPONENTS = 100

Known = dict[str, Any]


class UserFunction:
    """A user's function of `x`, and of `t` and `normal` if it has parameters of those names."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.name = f"the function {getattr(function, '__name__', type(function).__name__)}"
        # What its first calls show. Points that are needed again are read-only, so a function that
        # writes in them gets a copy.
        self._writes = self._has_axis_of_points = False
        self._doubts: set[str] = set()
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):  # compiled functions may have no signature
            self.takes: set[str] = set()
            self.needs: set[str] = set()
            self._first = ""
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
        self._first, kinds = parameters[0].name, {p.kind for p in parameters}
        if self._first in _MEANT:
            self._doubts.add("name")
        if "t" not in self.takes | fixed:  # a wrapper hides what the function inside it takes
            if inspect.Parameter.VAR_KEYWORD in kinds:
                self._doubts.add("keywords")
                self.takes.add("t")
            elif inspect.Parameter.VAR_POSITIONAL in kinds:
                self._doubts.add("arguments")

    def __call__(self, x: Array, **known: Any) -> Array:
        """Values `(points,)` or `(components, points)`."""
        if self._has_axis_of_points or not 1 < x.shape[1] <= MOST_COMPONENTS:
            values = self.at_once(x, known)
        else:
            values = self._values_in_two(x, known)
        if self._doubts:
            self._voice_doubts(values.shape == x.shape, known)
        return values

    def _values_in_two(self, x: Array, known: Known) -> Array:
        """An axis as long as x may be one of components. Runs of two other lengths tell which."""
        cut = 1 if x.shape[1] < 5 else 2
        try:
            a, b = (self.at_once(*_at(rows, x, known)) for rows in (slice(cut), slice(cut, None)))
        except DataError:
            self.at_once(x, known)  # an error about all the points is the easier to follow
            raise
        if a.shape[:-1] != b.shape[:-1]:
            vector, scalars = (a, b) if a.ndim > b.ndim else (b, a)
            if not np.array_equal(vector[:, 0], scalars):
                raise self._wrong_shape(
                    scalars.shape, scalars.shape[-1], " for some points but not others"
                )
            return np.repeat(vector[:, :1], x.shape[1], axis=1)
        self._has_axis_of_points = a.ndim == 1 and x.shape[1] > 2
        return np.concatenate([a, b], axis=-1)

    def at_once(self, x: Array, known: Known) -> Array:
        """The values from one call, whose last axis is taken to be that of the points."""
        count = x.shape[1]
        result = self._call(x, known)
        # A list of numbers may hold one for each point, or be a constant vector of that length.
        listed = isinstance(result, list) and len(result) == count and np.ndim(result[0]) == 0
        if listed and len(self._call(*_at(slice(1), x, known))) == 1:
            result = np.array(result)
        if isinstance(result, np.ndarray) and result.ndim == 1 and len(result) != count:
            if not 1 < len(result) <= MOST_COMPONENTS or not self._is_constant(
                result, None, x, known
            ):
                raise self._wrong_shape(result.shape, count)
            return np.repeat(
                real_array(result, f"the values of {self.name}", DataError)[:, None], count, axis=1
            )
        is_vector = isinstance(result, tuple | list)
        what = f"the values of {self.name}"
        parts = [real_array(part, what, DataError) for part in (result if is_vector else [result])]
        for k, part in enumerate(parts):
            if part.ndim == 0:
                if np.isfinite(part) and not self._is_constant(
                    part, k if is_vector else None, x, known
                ):
                    raise DataError(
                        f"{self.name} seems written for single points: it returned one number, of "
                        f"shape (), for {count} points. {VECTORISE}"
                    )
                parts[k] = np.full(count, part)
            elif part.shape[-1] != count or part.ndim > 2 - is_vector or part.size == 0:
                raise self._wrong_shape(part.shape, count)
        if not parts:
            raise DataError(f"{self.name} returned no components")
        return np.array(parts) if is_vector else parts[0]

    def _wrong_shape(self, shape: tuple[int, ...], count: int, when: str = "") -> DataError:
        advice = "Transpose it." if len(shape) == 2 and shape[0] == count else VECTORISE
        return DataError(
            f"{self.name} returned shape {shape} for {count} points{when}; it must return "
            f"({count},) or (components, {count}). {advice}"
        )

    def _call(self, x: Array, known: Known) -> Any:
        try:
            return self._try(x, {name: known[name] for name in self.takes if name in known})
        except (TypeError, ValueError) as error:
            if "'normal'" in str(error) and "normal" not in self.takes:
                raise DataError(
                    f"{self.name} does not show that it takes normal; wrap it with functools.wraps"
                ) from error
            if "keywords" in self._doubts and re.search("'t'|keyword|arguments", str(error)):
                self._doubts.discard("keywords")
                self.takes = self.takes - {"t"}
                return self._call(x, known)
            if isinstance(error, DataError) or not any(
                s in str(error) for s in _SINGLE_POINT_SIGNS
            ):
                raise
            raise DataError(
                f"{self.name} seems written for single points ({error}). {VECTORISE}"
            ) from error
        except IndexError as error:
            raise DataError(f"{self.name} failed on x of shape {x.shape}: {error}") from error

    def _try(self, x: Array, more: Known) -> Any:
        if not x.flags.writeable and not self._writes:
            try:
                return self.function(x, **more)
            except Exception:  # if it is not for want of writing, it comes again below
                self._writes = True
        return self.function(x if x.flags.writeable else x.copy(), **more)

    def _is_constant(self, value: Array, k: int | None, x: Array, known: Known) -> bool:
        """One result for many points is a constant, or a sum or norm taken over all of them."""
        count = x.shape[1]
        for point in np.linspace(0, count - 1, min(PROBES, count)).astype(int) if count > 1 else []:
            alone = self._call(*_at(slice(point, point + 1), x, known))
            alone = np.ravel(alone if k is None else alone[k])
            if not np.array_equal(alone, value.ravel()):
                return False
        return True

    def _voice_doubts(self, is_like_x: bool, known: Known) -> None:
        if "name" in self._doubts and is_like_x:
            warn(
                f"{self.name} calls its parameter {self._first}, but it gets all coordinates, as "
                f"an array (gdim, points), and so it gives a vector; write {_MEANT[self._first]}"
            )
        if "arguments" in self._doubts and known.get("t"):
            warn(
                f"{self.name} takes *args, so it is not given the time t = {known['t']:g}; if it "
                f"depends on the time, give it a parameter t, or wrap it with functools.wraps"
            )
            self._doubts.discard("arguments")
        self._doubts.discard("name")


def _at(rows: slice, x: Array, known: Known) -> tuple[Array, Known]:
    """The arguments of a call, cut down to some of its points."""
    return x[:, rows].copy(), {k: v[:, rows].copy() if np.ndim(v) else v for k, v in known.items()}
