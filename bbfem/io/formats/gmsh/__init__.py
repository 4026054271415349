"""Gmsh's `.msh` files."""
