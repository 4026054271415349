"""Expressions of sympy and interpolators of scipy, as data. Neither library is loaded for it."""

import sys
from collections.abc import Callable
from threading import Lock
from typing import Any

import numpy as np

from bbfem._arguments import number_array
from bbfem._arrays import Array
from bbfem.errors import DataError

from .formulas.parser import Formula, Step
from .formulas.words import VARIABLES
from .samples import Data, Sample


def from_sympy(data: Any) -> Formula | tuple[Any, ...] | None:
    """The formula of an expression, the entries of a vector, or None for what is not sympy's."""
    sympy = sys.modules.get("sympy")
    if sympy is None or not isinstance(data, sympy.Basic | sympy.MatrixBase | sympy.NDimArray):
        return None
    name = f"the sympy expression {data!s:.60}"
    if isinstance(data, sympy.MatrixBase | sympy.NDimArray | sympy.Tuple):
        if sum(length > 1 for length in getattr(data, "shape", ())) > 1:
            raise DataError(f"{name} is a matrix; give its entries as one row or column")
        return tuple(sympy.flatten(data))
    if isinstance(data, sympy.Lambda):
        raise DataError(f"{name} is a Lambda; call it on the symbols x, y, z or t")
    expression = (data.as_expr() if isinstance(data, sympy.Poly) else data).doit()
    symbols = sorted(expression.free_symbols, key=str)
    unknown = [str(symbol) for symbol in symbols if str(symbol) not in VARIABLES]
    unknown += sorted(map(str, expression.atoms(sympy.core.function.AppliedUndef)))
    if unknown:
        raise DataError(
            f"{name} has {', '.join(unknown)}, but only symbols named {' '.join(VARIABLES)} have "
            f"values; replace the others with .subs(…)"
        )

    def attempt(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except (NameError, NotImplementedError, TypeError, ValueError, KeyError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise DataError(
                f"{name} cannot be evaluated on arrays ({cause}); give a function of x instead"
            ) from error

    compiled = attempt(sympy.lambdify, symbols, expression, ["scipy", "numpy"], dummify=True)

    def evaluate(*variables: Any) -> Array:
        values = attempt(compiled, *np.broadcast_arrays(*variables))
        return number_array(values, f"the values of {name}", DataError)

    steps = (*(Step(str(symbol)) for symbol in symbols), Step("sympy", evaluate, len(symbols)))
    return Formula(str(expression), steps)


def from_scipy(data: Any) -> Data | None:
    """An interpolator whose variables are the mesh's coordinates, or None for anything else."""
    if not callable(data) or not type(data).__module__.startswith("scipy.interpolate"):
        return None
    name = f"scipy's {type(data).__name__}"
    count, call = _variables_and_call(data)
    lock = Lock()  # some finish building themselves at their first call

    def evaluate(sample: Sample) -> Array:
        if len(sample.x) != count:
            ways = "lambda x: f(x[1]) if that is y, or lambda x, t: f(t) if it is the time"
            raise DataError(
                f"{name} has {count} variable(s), but the points have {len(sample.x)} "
                f"coordinate(s). Say which it takes, as in "
                f"{ways if count == 1 else 'lambda x: f(x[[1, 2]].T) for y and z'}; or give its "
                f"points and values to bbfem.Table"
            )
        try:
            with lock:
                values = call(np.array(sample.x))
        except ValueError as error:
            raise DataError(f"{name} failed on the mesh's points: {error}") from error
        values = number_array(values, f"the values of {name}", DataError)
        if values.ndim > 2 or len(values) != sample.x.shape[1]:
            raise DataError(
                f"{name} gives the shape {values.shape}, not one scalar or vector a point"
            )
        return values.T

    return Data(name, evaluate)


def _variables_and_call(f: Any) -> tuple[int, Callable[[Array], Array]]:
    """How many variables it has, and how to get `(points, ...)` from `x`, `(variables, points)`."""
    from scipy import interpolate

    if hasattr(f, "ev"):  # the bivariate splines
        return 2, lambda x: f.ev(*x)
    if isinstance(f, interpolate.RegularGridInterpolator):
        count = len(f.grid)
    elif isinstance(f, interpolate.RBFInterpolator):
        count = f.y.shape[1]
    elif isinstance(f, interpolate.NdBSpline):
        count = len(f.t)
    elif isinstance(f, interpolate.NdPPoly):
        count = len(f.x)
    elif hasattr(f, "points"):  # those of scattered points
        count = f.points.shape[1]
    else:
        return 1, lambda x: np.moveaxis(f(x[0]), getattr(f, "axis", 0), 0)
    return count, lambda x: f(x.T)
