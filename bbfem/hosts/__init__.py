"""Adapters for finite element libraries: `dolfinx`, `mfem` and `skfem`, loaded on first use."""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

# A star import loads all of these, and pip cannot install DOLFINx.
__all__ = ["mfem", "skfem"]


def __getattr__(name: str) -> _ModuleType:
    if name in (*__all__, "dolfinx"):
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
