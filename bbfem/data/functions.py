"""Calling a user's Python function, and making sense of what it returns."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from bbfem._arguments import number_array
from bbfem._arrays import Array
from bbfem.errors import DataError, warn

VECTORISE = (
    "It gets all points at once, as x of shape (gdim, points), and must return one value a point. "
    "To vectorise it, use numpy (np.sin for math.sin, np.where for if, axis=0 in sums and norms), "
    "or wrap it: lambda x: np.apply_along_axis(f, 0, x)"
)

FLATTEN = (
    "A tensor must be flattened to a vector, row by row: return np.reshape(T, (-1, x.shape[1]))"
)

# How numpy says that an array stood where one number was expected.
_SINGLE_POINT_SIGNS = ("truth value", "scalar", "with a sequence", "not aligned", "__round__")

# What a first parameter of these names is probably taken for.
_LIKELY_MEANT = {
    "t": "lambda x, t: …",
    "time": "lambda x, t: …",
    "y": "x[1] for y",
    "z": "x[2] for z",
}

#: A function that returns one number is called at so many single points, to see if it is constant.
CONSTANT_PROBES = 32

#: No vector has more components than this, so a longer axis is one of points.
MOST_COMPONENTS = 100

#: The arguments other than x that a function may take: `t` and `normal`.
Keywords = dict[str, Any]


class UserFunction:
    """A user's function of `x`, and of `t` and `normal` if it has parameters of those names."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.name = f"the function {getattr(function, '__name__', type(function).__name__)}"
        # What its first calls show. Points that are needed again are read-only, so a function that
        # writes in them gets a copy.
        self._writes_to_x = self._has_axis_of_points = False
        #: What the signature leaves unclear: the first parameter's "name", or what hides behind
        #: "keywords" (**kwargs) or "arguments" (*args).
        self._doubts: set[str] = set()
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):  # compiled functions may have no signature
            self.takes: set[str] = set()
            self.needs: set[str] = set()
            self._first_parameter = ""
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
        self._first_parameter, kinds = parameters[0].name, {p.kind for p in parameters}
        if self._first_parameter in _LIKELY_MEANT:
            self._doubts.add("name")
        if "t" not in self.takes | fixed:  # a wrapper hides what the function inside it takes
            if inspect.Parameter.VAR_KEYWORD in kinds:
                self._doubts.add("keywords")
                self.takes.add("t")
            elif inspect.Parameter.VAR_POSITIONAL in kinds:
                self._doubts.add("arguments")

    def __call__(self, x: Array, **keywords: Any) -> Array:
        """Values `(points,)` or `(components, points)`."""
        if self._has_axis_of_points or not 1 < x.shape[1] <= MOST_COMPONENTS:
            values = self.in_one_call(x, keywords)
        else:
            values = self._in_two_calls(x, keywords)
        if self._doubts:
            self._warn_of_doubts(values.shape == x.shape, keywords)
        return values

    def _in_two_calls(self, x: Array, keywords: Keywords) -> Array:
        """An axis as long as x may be one of components. Calls of two other lengths tell which."""
        cut = 1 if x.shape[1] < 5 else 2
        try:
            a, b = (
                self.in_one_call(*_restricted(rows, x, keywords))
                for rows in (slice(cut), slice(cut, None))
            )
        except DataError:
            self.in_one_call(x, keywords)  # an error about all the points is the easier to follow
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

    def in_one_call(self, x: Array, keywords: Keywords) -> Array:
        """The values from one call, whose last axis is taken to be that of the points."""
        count = x.shape[1]
        result = self._call(x, keywords)
        # A list of numbers may hold one for each point, or be a constant vector of that length.
        is_numbers = isinstance(result, list) and len(result) == count and np.ndim(result[0]) == 0
        if is_numbers and len(self._call(*_restricted(slice(1), x, keywords))) == 1:
            result = np.array(result)
        if isinstance(result, np.ndarray) and result.ndim == 1 and len(result) != count:
            may_be_vector = 1 < len(result) <= MOST_COMPONENTS
            if not may_be_vector or not self._is_constant(result, None, x, keywords):
                raise self._wrong_shape(result.shape, count)
            return np.repeat(self._numbers(result)[:, None], count, axis=1)
        if not isinstance(result, tuple | list):
            return self._at_every_point(self._numbers(result), None, x, keywords)
        if not result:
            raise DataError(f"{self.name} returned no components")
        components = enumerate([self._numbers(component) for component in result])
        return np.array([self._at_every_point(values, k, x, keywords) for k, values in components])

    def _numbers(self, result: object) -> Array:
        return number_array(result, f"the values of {self.name}", DataError)

    def _at_every_point(self, values: Array, k: int | None, x: Array, keywords: Keywords) -> Array:
        """The whole result or its component k, checked, with a constant repeated for each point."""
        count = x.shape[1]
        if values.ndim == 0:
            if np.isfinite(values) and not self._is_constant(values, k, x, keywords):
                raise DataError(
                    f"{self.name} seems written for single points: it returned one number, of "
                    f"shape (), for {count} points. {VECTORISE}"
                )
            return np.full(count, values)
        if values.shape[-1] != count or values.ndim > (2 if k is None else 1) or values.size == 0:
            raise self._wrong_shape(values.shape, count)
        return values

    def _wrong_shape(self, shape: tuple[int, ...], count: int, when: str = "") -> DataError:
        advice = "Transpose it." if len(shape) == 2 and shape[0] == count else VECTORISE
        if len(shape) > 1 and shape[-1] == count and 0 not in shape:
            advice = FLATTEN
        return DataError(
            f"{self.name} returned shape {shape} for {count} points{when}; it must return "
            f"({count},) or (components, {count}). {advice}"
        )

    def _call(self, x: Array, keywords: Keywords) -> Any:
        try:
            return self._call_with_writable_x(
                x, {name: keywords[name] for name in self.takes if name in keywords}
            )
        except (TypeError, ValueError) as error:
            if "'normal'" in str(error) and "normal" not in self.takes:
                raise DataError(
                    f"{self.name} does not show that it takes normal; wrap it with functools.wraps"
                ) from error
            if "keywords" in self._doubts and re.search("'t'|keyword|arguments", str(error)):
                self._doubts.discard("keywords")
                self.takes = self.takes - {"t"}
                return self._call(x, keywords)
            if isinstance(error, DataError) or not any(
                s in str(error) for s in _SINGLE_POINT_SIGNS
            ):
                raise
            raise DataError(
                f"{self.name} seems written for single points ({error}). {VECTORISE}"
            ) from error
        except IndexError as error:
            raise DataError(f"{self.name} failed on x of shape {x.shape}: {error}") from error

    def _call_with_writable_x(self, x: Array, keywords: Keywords) -> Any:
        if not x.flags.writeable and not self._writes_to_x:
            try:
                return self.function(x, **keywords)
            except Exception:  # if it is not for want of writing, it comes again below
                self._writes_to_x = True
        return self.function(x if x.flags.writeable else x.copy(), **keywords)

    def _is_constant(self, value: Array, k: int | None, x: Array, keywords: Keywords) -> bool:
        """One result for many points is a constant, or a sum or norm taken over all of them."""
        count = x.shape[1]
        for point in (
            np.linspace(0, count - 1, min(CONSTANT_PROBES, count)).astype(int) if count > 1 else []
        ):
            at_point = self._call(*_restricted(slice(point, point + 1), x, keywords))
            at_point = np.ravel(at_point if k is None else at_point[k])
            if not np.array_equal(at_point, value.ravel()):
                return False
        return True

    def _warn_of_doubts(self, is_like_x: bool, keywords: Keywords) -> None:
        if "name" in self._doubts and is_like_x:
            warn(
                f"{self.name} calls its parameter {self._first_parameter}, but it gets all "
                f"coordinates, as an array (gdim, points), and so it gives a vector; write "
                f"{_LIKELY_MEANT[self._first_parameter]}"
            )
        if "arguments" in self._doubts and keywords.get("t"):
            warn(
                f"{self.name} takes *args, so it is not given the time t = {keywords['t']:g}; if "
                f"it depends on the time, give it a parameter t, or wrap it with functools.wraps"
            )
            self._doubts.discard("arguments")
        self._doubts.discard("name")


def _restricted(rows: slice, x: Array, keywords: Keywords) -> tuple[Array, Keywords]:
    """The arguments of a call, cut down to some of its points."""
    return x[:, rows].copy(), {
        k: v[:, rows].copy() if np.ndim(v) else v for k, v in keywords.items()
    }
