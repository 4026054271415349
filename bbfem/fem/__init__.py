"""Spaces of piecewise polynomials in Bernstein form, their fields and their Dirichlet data."""

from .dirichlet import Dirichlet
from .field import Field
from .space import Space

__all__ = ["Dirichlet", "Field", "Space"]
