"""Meshes: their topology, their geometric map, point search, groups and validation."""

from .core import Mesh

__all__ = ["Mesh"]
