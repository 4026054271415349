"""From a file to a `Mesh`. Each format has a module of its own, and all end in `build.py`."""

from .reading import read_mesh

__all__ = ["read_mesh"]
