"""Dirichlet and Neumann data: picking facets, their normals, and the linear system."""
