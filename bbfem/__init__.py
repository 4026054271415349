"""Boundary and initial data for high-order Bernstein finite element codes."""

__version__ = "0.1.0"
