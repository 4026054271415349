"""The errors that bad input raises, and the warnings that doubtful input gets."""

import importlib
import inspect
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from types import ModuleType

__all__ = ["DataError", "MeshError"]


class MeshError(ValueError):
    """A mesh, or a file that should hold one, cannot be used."""


class DataError(ValueError):
    """Data, a request made of them, or a file that should hold them, cannot be used."""


def warn(message: str) -> None:
    """A `UserWarning` that points at the user's own line, however deep in bbfem it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in (
        "bbfem",
        "contextlib",
        "functools",
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it, or why it does not load."""
    needs = f"{purpose} needs {module.split('.')[0]}"
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"{needs}, which comes with bbfem's {extra!r} extra: "
            f'run pip install ".[{extra}]" in a clone of bbfem ({error})'
        ) from error
    except ImportError as error:
        raise ImportError(f"{needs}, which is installed but does not load: {error}") from error


def suggestion(word: str, known: Iterable[str]) -> str:
    """Words that propose the known name nearest to `word`, if one is near."""
    folded = {name.casefold(): name for name in known}
    near = get_close_matches(word.strip().casefold(), folded, n=1, cutoff=0.75)
    return f" (did you mean {folded[near[0]]!r}?)" if near else ""


def point_text(x: Iterable[float]) -> str:
    """A point as messages show it."""
    return "(" + ", ".join(f"{coordinate + 0.0:.9g}" for coordinate in x) + ")"
