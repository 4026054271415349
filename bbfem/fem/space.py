"""The space of piecewise polynomials on a mesh, and the ways to put data into it."""

from functools import cached_property, partial

import numpy as np

from bbfem._arguments import finite_array
from bbfem._arrays import Array, ReadOnlyArrays, frozen
from bbfem._chunks import thread_count
from bbfem.cells.element import Element, Lattice, element
from bbfem.cells.orders import Order, ordered_indices
from bbfem.dofs import limits
from bbfem.dofs.layout import Layout, whole_patch
from bbfem.errors import DataError, MeshError
from bbfem.mesh import Mesh
from bbfem.methods.boundary.dirichlet import DirichletCondition
from bbfem.methods.boundary.entries import BoundaryData, DirichletData, boundary_entries
from bbfem.methods.boundary.neumann import boundary_load
from bbfem.methods.boundary.rates import Flux, given_rates
from bbfem.methods.complex_data import real_or_complex
from bbfem.methods.interpolation.control_points import Options
from bbfem.methods.interpolation.limits import BoundsLike, checked_bounds
from bbfem.methods.interpolation.overlay import interpolate_field
from bbfem.methods.patch_data import CellData, data_by_region
from bbfem.methods.projection.conservation import project_field

from .dirichlet import Dirichlet
from .field import Field, agreed_time, computed_field, target_of


class Space(ReadOnlyArrays):
    """Polynomials of one degree on every cell of a mesh, in the Bernstein basis.

    Parameters
    ----------
    mesh : Mesh
    degree : int
        From 1 (0 if discontinuous) to 30, or to 20 on solids.
    continuous : bool
        Whether neighbouring cells share the control points between them.
    lattice : {"concentric", "equispaced"} or function of (dim, degree)
        The interpolation nodes, as `bbfem.poly.lattice` gives them.

    Notes
    -----
    *Data* is a number; a formula in ``x y z t``, and on a boundary ``nx ny nz``; a function of
    ``x``, of shape ``(gdim, points)``, that may also take ``t`` and ``normal``; a tuple of those
    for a vector; a `Table`; a `formula` with names; a `Field` on any mesh; the `data` of a
    `Result`; an `xarray.DataArray`; or an array of values at `nodes`. Values may be complex.

    Examples
    --------
    >>> space = Space(Mesh([0, 1], [[0, 1]]), 2)
    >>> space.interpolate("x^2").control_points().tolist()
    [[0.0, 0.0, 1.0]]
    >>> bc = space.dirichlet({"x == 1": 5})
    >>> bc.dofs.tolist(), bc.values.tolist()
    ([1], [5.0])
    """

    def __init__(
        self, mesh: Mesh, degree: int, *, continuous: bool = True, lattice: Lattice = "concentric"
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise MeshError(
                f"a Space needs a bbfem.Mesh, as read_mesh returns, not a {type(mesh).__name__}"
            )
        cells = mesh.geometry.connectivity
        self.mesh, self.continuous = mesh, bool(continuous)
        self.degree = limits.checked_degree(degree, cells, self.continuous)
        limits.check_memory(cells, self.degree)
        #: Serves bbfem's own modules, and may change in any release.
        self.layout = self._lay_out(element(cells.shapes, self.degree, lattice))

    def _lay_out(self, element: Element) -> Layout:
        if len(self.mesh.cells) == 0:
            raise MeshError("the mesh is empty: it has no cells")
        return Layout(self.mesh, whole_patch(self.mesh, element, self.continuous))

    @property
    def size(self) -> int:
        """The number of dofs of a scalar field."""
        return self.layout.size

    @cached_property
    def indices(self) -> Array:
        """The multi-indices of a cell's basis, one row each, in "lex" order."""
        cells = self.mesh.geometry.connectivity
        if cells.is_mixed:
            raise DataError(
                f"the mesh is mixed, with {cells}, and each shape has its own multi-indices; "
                f"use space.indices_of(shape)"
            )
        return frozen(cells.shapes[0].indices(self.degree))

    def indices_of(self, shape: str, order: Order = "lex") -> Array:
        """The multi-indices of the basis on the cells of one of `mesh.shapes`, in some order."""
        shapes = {
            cell_shape.name: cell_shape for cell_shape in self.mesh.geometry.connectivity.shapes
        }
        if not isinstance(shape, str) or shape not in shapes:
            raise DataError(f"the mesh has no cells of shape {shape!r}, only {', '.join(shapes)}")
        return ordered_indices(order, shapes[shape], self.degree).copy()

    @cached_property
    def cell_dofs(self) -> Array:
        """The dof of each control point of each cell, `(cells, basis)`, in "lex" order.

        On a mixed mesh, short rows end in −1.
        """
        return frozen(self.layout.by_cell(None))

    @property
    def nodes(self) -> Array:
        """The interpolation node of each dof, `(size, gdim)`."""
        return self.layout.nodes

    def interpolate(
        self,
        data: CellData,
        *,
        t: float = 0.0,
        bounds: BoundsLike = None,
        workers: int | None = None,
    ) -> Field:
        """The field that takes the data's values at `nodes`.

        Parameters
        ----------
        data
            Data, or `{region: data}`. Where regions meet, the later keeps what they share.
        t : float
            The time that formulas and functions see.
        bounds : (low, high), optional
            Keep every control point, and so the whole field, inside. Either may be None, or have a
            number for each component. Entities whose interpolant leaves them are fitted instead.
        workers : int, optional
            Threads to use, or -1 for all cores. The result is the same for any count.
        """
        with self.layout.peers.together():
            options = self._options(t, bounds, workers)
            entries = data_by_region(self.layout, data, target_of(self.layout))
            method = partial(interpolate_field, self.layout, options=options)
            c = real_or_complex(method, entries, self.layout.peers, options.bounds is not None)
            return computed_field(self, c)

    def project(
        self,
        data: CellData,
        *,
        t: float = 0.0,
        bounds: BoundsLike = None,
        total: float | None = None,
        adaptive: bool = True,
        workers: int | None = None,
    ) -> Field:
        """The field nearest to the data in L2. It keeps their integral.

        The data are evaluated inside the cells only. With `bounds`, every control point is inside
        and the integral is still kept, in each cell if the space is discontinuous.

        Parameters
        ----------
        data, t, bounds, workers
            As in `interpolate`.
        total : float, optional
            The components are fractions: they sum to this in the data, and at every control point.
        adaptive : bool
            Integrate a field over the overlaps of the cells, and other data by subdivision where
            they need it. If False, one fixed rule serves, which misses what is narrow.
        """
        layout = self.layout
        with layout.peers.together():
            options = self._options(t, bounds, workers)
            entries = data_by_region(layout, data, target_of(layout), disjoint=True)
            if total is not None and finite_array(total, "total", DataError).ndim:
                raise DataError(f"total must be one number, not {total!r:.60}")
            total = None if total is None else float(total)
            agreed_time(layout, t, total, bool(adaptive))
            method = partial(
                project_field, layout, options=options, total=total, adaptive=bool(adaptive)
            )
            is_bounded = options.bounds is not None or total is not None
            return computed_field(self, real_or_complex(method, entries, layout.peers, is_bounded))

    def dirichlet(
        self,
        data: DirichletData,
        *,
        t: float = 0.0,
        flux: Flux = False,
        bounds: BoundsLike = None,
        workers: int | None = None,
    ) -> Dirichlet:
        """The control points that boundary data fix.

        Parameters
        ----------
        data
            Data for the whole boundary, or `{where: data}`. *Where* is a boundary's name or number,
            a tuple of them, a named or given point (``"at(0, 1)"``), an edge set, or a condition
            (``"x == 0"``, or a function of ``x``) that picks the boundary facets whose vertices all
            meet it. Where two entries meet, the later keeps the shared control points. None in a
            tuple leaves that component free, and `slip` all directions but the normal.
        flux : bool or {where: rate}
            If True, each entry of a vector gets the flux ∫ g·n of its data. A dict also scales the
            entries that it names to an outward flux, which is a number or data in ``t``.
        t, bounds, workers
            As in `interpolate`.
        """
        with self.layout.peers.together():
            options = self._options(t, bounds, workers)
            target = target_of(self.layout)
            entries = boundary_entries(self.layout, data, target, may_slip=True)
            rates = given_rates(self.layout, data, flux, target)
            condition = DirichletCondition(self.layout, entries, options, rates)
            return Dirichlet(self, condition.at(options.t), options.t, condition)

    def neumann(self, data: BoundaryData, *, t: float = 0.0) -> Array:
        """The load ∫ g B_i of boundary data g, for each dof i. It is shaped as `coefficients`.

        `data` are as in `dirichlet`. Each facet counts once, with its own normal; where two entries
        pick it, the later counts. The basis sums to 1, so the load sums to ∫ g.

        Examples
        --------
        >>> square = Mesh([[0, 0], [2, 0], [2, 2], [0, 2]], [[0, 1, 2, 3]], shape="quadrilateral")
        >>> Space(square, 1).neumann({"y == 0": 3}).round(9).tolist()
        [3.0, 3.0, 0.0, 0.0]
        """
        with self.layout.peers.together():
            time = agreed_time(self.layout, t)
            entries = boundary_entries(self.layout, data, target_of(self.layout))
            method = partial(boundary_load, self.layout, t=time)
            return np.ascontiguousarray(real_or_complex(method, entries, self.layout.peers).T)

    def __repr__(self) -> str:
        kind = "continuous" if self.continuous else "discontinuous"
        return (
            f"<Space: {kind}, degree {self.degree}, {self.size} dofs, {len(self.mesh.cells)} cells>"
        )

    def _options(self, t: float, bounds: BoundsLike, workers: int | None) -> Options:
        checked = checked_bounds(bounds)
        return Options(agreed_time(self.layout, t, checked), checked, thread_count(workers))
