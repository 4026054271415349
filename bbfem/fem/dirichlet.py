"""Dirichlet data: the dofs that a boundary condition fixes, and their values."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arrays import Array, ReadOnlyArrays, frozen
from bbfem.cells.orders import Order
from bbfem.dofs.layout import FixedDofs
from bbfem.errors import DataError
from bbfem.methods.boundary.constraints import Constraints, constraints_of
from bbfem.methods.boundary.dirichlet import DirichletCondition
from bbfem.methods.boundary.flux import FreeFluxError, check_vector, flux_through, sides_of
from bbfem.methods.boundary.system import ConstrainedSparse, SparseMatrix, constrain, project
from bbfem.methods.boundary.where import Where

from .field import NumberOrArray, agreed_time

if TYPE_CHECKING:
    from .space import Space


class Dirichlet(ReadOnlyArrays):
    """A boundary condition at one time. `Space.dirichlet` makes it.

    Attributes
    ----------
    space : Space
    dofs : (fixed,) array
        Ascending positions in `field.coefficients.reshape(-1)`.
    values : (fixed,) array
        The control points that stand there.
    t : float
    """

    def __init__(
        self, space: Space, fixed: FixedDofs, t: float, condition: DirichletCondition | None = None
    ) -> None:
        self.space, self.dofs, self.values, self.t = space, fixed.dofs, fixed.values, t
        #: These serve bbfem's own modules, and may change in any release.
        self.fixed, self.condition = fixed, condition

    @cached_property
    def cells(self) -> Array:
        """The cells that have a fixed dof, ascending. A single vertex is enough."""
        return frozen(self.space.layout.cells_at(self.dofs // self.fixed.width))

    @property
    def constraints(self) -> tuple[ConstrainedSparse, Array]:
        """The pair `(C, g)` of the conditions C u = g on the flat vector u, beside `dofs`.

        Walls that `slip` and are not along an axis give them; else C has no rows. It is in CSR
        format, and each row gives u·n at one node. Its rows and the fixed dofs are independent.
        """
        return self._constraints.C.copy(), self._constraints.g

    @cached_property
    def _constraints(self) -> Constraints:
        return constraints_of(self.fixed)

    def mask(self, order: Order = "lex") -> Array:
        """Which control points of `cells` are fixed: `(len(cells), basis[, components])`."""
        return self.space.layout.by_cell(self.fixed.scattered(True), order, self.cells)

    def control_points(self, order: Order = "lex") -> Array:
        """The fixed control points of `cells`, and zero for the others. Shaped as `mask`."""
        return self.space.layout.by_cell(self.fixed.scattered(self.values), order, self.cells)

    def at(self, t: float) -> Dirichlet:
        """The same condition at another time. Only data that may change are evaluated again."""
        with self.space.layout.peers.together():
            condition, time = self._with_data("at(t)"), agreed_time(self.space.layout, t)
            return Dirichlet(self.space, condition.at(time), time, condition)

    def error(self, norm: str = "max") -> float:
        """The distance on the boundary from each entry's data to its interpolant.

        Each entry is measured alone, so a jump where two meet does not count. `norm` is as in
        `Field.error`.
        """
        with self.space.layout.peers.together():
            return self._with_data("error()").error(self.t, norm)

    def flux(self, where: Where | None = None) -> NumberOrArray:
        """The outward flux ∫ u·n of the control points, through some facets or all that hold data.

        A wall that has `constraints` counts with the integral of its g.
        """
        layout = self.space.layout
        with layout.peers.together():
            try:
                return flux_of(self, self.fixed.sides if where is None else sides_of(layout, where))
            except FreeFluxError:
                if self.fixed.slip:
                    self._with_data("the flux through a wall that slips")
                raise

    @overload
    def apply(self, A: SparseMatrix, b: ArrayLike) -> tuple[ConstrainedSparse, Array]: ...
    @overload
    def apply(self, A: ArrayLike, b: ArrayLike) -> tuple[Array, Array]: ...
    def apply(self, A: SparseMatrix | ArrayLike, b: ArrayLike) -> tuple[ConstrainedSparse, Array]:
        """A new system `(A, b)` of the same size whose solution meets the condition.

        Fixed rows and columns become those of the identity and the columns' effect moves to `b`,
        so a symmetric matrix stays symmetric. A sparse `A` comes back in CSR format, or CSC if it
        was so; a dense one stays dense. The `constraints` are imposed too, by a projection that
        is as sparse as the facets of the wall.

        For a vector, `b` may be flat or in rows, as `neumann` gives it. It comes back flat.
        """
        self.space.layout.peers.refuse("bc.apply")
        A, b = constrain(A, b, self.dofs, self.values, (self.space.size, *self.fixed.components))
        if self.fixed.slip is None:
            return A, b
        C, R, g = self._constraints.C, self._constraints.R, self._constraints.g
        on_free = C.multiply(~self.fixed.scattered(True).ravel()).tocsr()
        return project(A, b, on_free, R, g - C @ self.fixed.scattered(self.values).ravel())

    def __repr__(self) -> str:
        kind = f" of {self.fixed.components[0]} components" if self.fixed.components else ""
        kind += f" and {len(self.fixed.slip.nodes)} constraints" if self.fixed.slip else ""
        return f"<Dirichlet: {len(self.dofs)} fixed dofs{kind} at t = {self.t:g}, on {self.space}>"

    def _with_data(self, call: str) -> DirichletCondition:
        if self.condition is None:
            raise DataError(
                f"{call} needs the data, but a saved condition holds only its values at "
                f"t = {self.t:g}; call space.dirichlet again"
            )
        return self.condition

    def __copy__(self, memo: object = None) -> Dirichlet:
        return Dirichlet(self.space, self.fixed, self.t, self.condition)

    __deepcopy__ = __copy__

    def __getstate__(self) -> dict[str, Any]:
        """The data are closures, so a pickle keeps the values alone, as a file does."""
        return self.__dict__ | {"condition": None}


def flux_of(bc: Dirichlet, sides: Array) -> complex:
    """`Dirichlet.flux`, for rows (cell, facet)."""
    check_vector(bc.space.layout, bc.fixed.components, "a flux")
    of_walls, sides = bc.condition.flux_of_walls(bc.t, sides) if bc.condition else (0.0, sides)
    return sum(
        bc.space.layout.peers.gather("the flux", of_walls + flux_through(bc.fixed, *sides.T))
    )


def refuse_constraints(data: object, who: str) -> None:
    """For a host or a format that knows fixed dofs alone."""
    if isinstance(data, Dirichlet) and data.fixed.slip is not None:
        raise DataError(
            f"{who} cannot take the {len(data.fixed.slip.nodes)} constraints of a wall that slips "
            f"and is not along an axis; use bc.apply or bc.constraints, or save an array file"
        )


def refuse_complex(values: Array, who: str) -> None:
    if np.iscomplexobj(values):
        raise DataError(f"{who} is real, but the data are complex; give it each part on its own")
