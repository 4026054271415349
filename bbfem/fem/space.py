"""The space of piecewise polynomials on a mesh, and the three ways to put data into it."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array, frozen
from ..errors import DataError, MeshError
from ..mesh import Mesh
from ..mesh.groups import pick
from ..mesh.topology import Topology
from ..poly import multi_indices
from ..poly.orders import Order, ordered_indices
from . import limits, projection
from .bounds import checked_bounds
from .chunks import chunks, thread_count
from .data import Data, as_data, checked_time
from .dirichlet import Dirichlet, condition
from .element import Lattice, element
from .field import Field
from .interpolation import Piece, interpolate, interpolate_pieces, overlay
from .patch import Patch
from .peers import Peers

Limits = tuple[float | None, float | None] | None


class Space:
    """Polynomials of one degree on every cell of a mesh, in the Bernstein basis.

    Parameters
    ----------
    mesh : Mesh
    degree : int
        From 1 (0 if discontinuous) to 30, or to 20 on tetrahedra.
    continuous : bool
        Whether neighbouring cells share the control points between them.
    lattice : {"concentric", "equispaced"} or function of (dim, degree)
        The interpolation nodes, as `bbfem.poly.lattice` gives them.

    Notes
    -----
    *Data* is a number; a formula in ``x y z t``, and on a boundary ``nx ny nz``; a function of
    ``x``, of shape ``(gdim, points)``, that may also take ``t`` and ``normal``; a tuple of those
    for a vector; a `Field` on any mesh; or an array of values at `nodes`.

    Examples
    --------
    >>> space = Space(Mesh([0, 1], [[0, 1]]), 2)
    >>> space.interpolate("x^2").control_points().tolist()
    [[0.0, 0.0, 1.0]]
    >>> bc = space.dirichlet({"x == 1": 5})
    >>> bc.dofs.tolist(), bc.values.tolist()
    ([1], [5.0])
    """

    _peers = Peers()

    def __init__(
        self, mesh: Mesh, degree: int, *, continuous: bool = True, lattice: Lattice = "concentric"
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise MeshError(
                f"a Space needs a bbfem.Mesh, as read_mesh returns, not a {type(mesh).__name__}"
            )
        self.mesh, self.continuous = mesh, bool(continuous)
        self.degree = limits.checked_degree(degree, mesh.dim, self.continuous)
        if not any(self._peers.gather(len(mesh.cells))):
            raise MeshError("the mesh is empty: it has no cells")
        limits.check_memory(mesh, self.degree)
        self._element = element(mesh.dim, self.degree, lattice)
        self._patch = self._patch_of(None)

    @property
    def size(self) -> int:
        """The number of dofs of a scalar field."""
        return self._patch.size

    @cached_property
    def indices(self) -> Array:
        """The multi-indices of a cell's basis, `(basis, dim + 1)`, in "lex" order."""
        return frozen(multi_indices(self.mesh.dim, self.degree))

    @cached_property
    def cell_dofs(self) -> Array:
        """The dof of each control point of each cell, `(cells, basis)`, in "lex" order."""
        return frozen(self._by_cell(None))

    @cached_property
    def nodes(self) -> Array:
        """The interpolation node of each dof, `(size, gdim)`."""
        nodes = np.empty((self.size, self.mesh.gdim))
        for block in self._patch.blocks:
            for run in block.runs:
                x = self.mesh._physical(block.vertices[:, run], block.stencil.nodes)
                block.of(nodes)[run] = x.T
        return frozen(nodes)

    def interpolate(
        self, data: Any, *, t: float = 0.0, bounds: Limits = None, workers: int | None = None
    ) -> Field:
        """The field that takes the data's values at `nodes`.

        Parameters
        ----------
        data
            Data, or `{region: data}`. Where regions meet, the later keeps what they share.
        t : float
            The time that formulas and functions see.
        bounds : (low, high), optional
            Keep every control point, and so the whole field, inside. Either may be None. Entities
            whose interpolant leaves them are fitted to the data instead.
        workers : int, optional
            Threads to use, or -1 for all cores. The result is the same for any count.
        """
        with self._peers.together():
            options = checked_time(t), checked_bounds(bounds), thread_count(workers)
            pieces = self._pieces(data)
            results, shape = interpolate_pieces(pieces, *options, self._peers)
            cut = (slice(None), self._peers.shared)
            if pieces[0].patch is self._patch and results:
                values = results[0].reshape(-1, self.size)
                entries = np.zeros(values[cut].shape, dtype=np.int32)
            else:
                places = [np.asarray(piece.patch.dofs) for piece in pieces]
                values, entries = overlay(pieces, results, places, self.size, shape)
                entries = entries[cut]
            values[cut] = self._peers.settle(values[cut], entries)[0]
            return Field._adopt(self, values.reshape(*shape, self.size))

    def project(self, data: Any, *, t: float = 0.0, workers: int | None = None) -> Field:
        """The field nearest to the data in L2. It keeps their integral.

        Arguments are those of `interpolate`. The data are evaluated inside the cells only.
        """
        self._peers.refuse("the L2 projection")
        time, threads = checked_time(t), thread_count(workers)
        pieces = self._pieces(data, disjoint=True)
        cell = projection.nodal_cell(self._element.stencil(self.mesh.dim, whole=True))
        local = projection.project_cells(pieces, cell, time, threads)
        values = local.reshape(-1, *local.shape[-2:])
        if self.continuous:
            layout = cell, self.cell_dofs, self.mesh._measures(self.mesh.cells)
            values = np.array([projection.nearest_continuous(v, *layout) for v in values])
        return self.interpolate(values.reshape(*local.shape[:-2], -1).T, workers=workers)

    def dirichlet(
        self, data: Any, *, t: float = 0.0, bounds: Limits = None, workers: int | None = None
    ) -> Dirichlet:
        """The control points that boundary data fix.

        Parameters
        ----------
        data
            Data for the whole boundary, or `{where: data}`. *Where* is a boundary's name or number,
            a tuple of them, or a condition (``"x == 0"``, or a function of ``x``) that picks the
            boundary facets whose vertices all meet it. Where two entries meet, the later keeps the
            shared control points. None in a tuple leaves that component free.
        t, bounds, workers
            As in `interpolate`.
        """
        with self._peers.together():
            time = checked_time(t)
            return condition(self, data, checked_bounds(bounds), workers).at(time)

    def __repr__(self) -> str:
        kind = "continuous" if self.continuous else "discontinuous"
        return (
            f"<Space: {kind}, degree {self.degree}, {self.size} dofs, {len(self.mesh.cells)} cells>"
        )

    # What follows serves bbfem's own modules and is not public.

    def _labels(self, simplices: Array) -> Array | None:
        """What orders the vertices of each entity. None stands for their numbers in the mesh."""
        return None

    def _patch_of(self, cells: Array | None) -> Patch:
        """The part of the space on some cells, or on all."""
        mesh = self.mesh
        simplices = mesh.cells if cells is None else mesh.cells[cells]
        topology = None
        if self.continuous:
            labels = self._labels(simplices)
            whole = cells is None and labels is None
            topology = mesh._topology if whole else Topology(simplices, labels)
        if cells is None:
            return Patch(mesh, self._element, simplices, np.arange(len(simplices)), topology)
        patch = Patch(mesh, self._element, simplices, cells, topology)
        patch.dofs = np.empty(patch.size, dtype=np.int64)
        number = patch.numbering(self.indices)
        for run in chunks(len(cells), len(self.indices)):
            patch.dofs[number(run)] = self._lex_numbering(cells[run])
        return patch

    def _pieces(self, data: Any, disjoint: bool = False) -> list[Piece]:
        """Data on the whole mesh or by region. If `disjoint`, a cell is in its last region only."""
        if not isinstance(data, Mapping):
            return [Piece(self._patch, as_data(data, self))]
        last = np.full(len(self.mesh.cells), -1)
        members = []
        for entry, where in enumerate(data):
            for name in where if isinstance(where, tuple) else [where]:
                last[pick(self.mesh.regions, name, "region")] = entry
            members.append(np.flatnonzero(last == entry))
        bare = sum(self._peers.gather(np.count_nonzero(last < 0)))
        if bare:
            others = [name for name, cells in self.mesh.regions.items() if (last[cells] < 0).any()]
            raise DataError(
                f"the regions given leave {bare} cells without data"
                + (f"; add data for {', '.join(others)}" if others else "; they are in no region")
            )
        return [
            Piece(self._patch_of(cells[last[cells] == k] if disjoint else cells), as_data(d, self))
            for k, (cells, d) in enumerate(zip(members, data.values()))
        ]

    def _interpolate_alone(self, data: Data) -> Field:
        """The interpolant on this part, with no word to any other."""
        return Field._adopt(self, interpolate(Piece(self._patch, data), 0.0, None, 1))

    def _ordered_indices(self, order: Order) -> Array:
        try:
            return ordered_indices(order, self.mesh.dim, self.degree)
        except ValueError as error:
            raise DataError(str(error)) from None

    @cached_property
    def _lex_numbering(self) -> Callable[[slice | Array], Array]:
        return self._patch.numbering(self.indices)

    def _by_cell(
        self, values: Array | None, order: Order = "lex", cells: Array | None = None
    ) -> Array:
        """Values on the dofs (None for their numbers), as `(cells, basis, ...)` in some order."""
        number = self._patch.numbering(self._ordered_indices(order))
        shape = (len(self.mesh.cells if cells is None else cells), len(self.indices))
        like = np.zeros(0, dtype=np.int64) if values is None else values
        found = np.empty(shape + like.shape[1:], dtype=like.dtype)
        for run in chunks(*shape):
            dofs = number(run if cells is None else cells[run])
            if values is None:
                found[run] = dofs
            else:
                values.take(dofs, axis=0, out=found[run], mode="clip")  # "raise" would buffer
        return found

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_lex_numbering"}
