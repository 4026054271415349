"""Geometry and topology of meshes of intervals, triangles or tetrahedra."""

from .mesh import Mesh

__all__ = ["Mesh"]
