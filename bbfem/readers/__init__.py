"""From a file to a `Mesh`, through meshio. Each format that needs help has a module of its own."""

from .reading import read_mesh

__all__ = ["read_mesh"]
