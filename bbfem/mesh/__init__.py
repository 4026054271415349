"""Meshes: their topology, their geometric map, point search, groups and validation."""

from .mesh import Mesh

__all__ = ["Mesh"]
