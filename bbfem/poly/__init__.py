"""Bernstein polynomials on one interval, box or simplex.

These are the algorithms of Ainsworth and Sánchez, *Computing the Bézier Control Points of the
Lagrangian Interpolant in Arbitrary Dimension*. Nodes run along the first axis of every array, and
any further axes are components. Bad input raises `ValueError`.
"""

from .bernstein import evaluate
from .indices import multi_indices
from .interval import lagrange_bernstein, newton_bernstein
from .lattices import lattice
from .simplex import newton_bernstein_simplex
from .tensor import newton_bernstein_tensor

__all__ = [
    "evaluate",
    "lagrange_bernstein",
    "lattice",
    "multi_indices",
    "newton_bernstein",
    "newton_bernstein_simplex",
    "newton_bernstein_tensor",
]
