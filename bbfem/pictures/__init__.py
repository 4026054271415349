"""Pictures of meshes, fields and Dirichlet data. matplotlib is loaded when one is drawn."""

from .figures import plot, write

__all__ = ["plot", "write"]
