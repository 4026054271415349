"""Data on a patch of the mesh, and the points at which they are asked for.

An *entry* is one item of the user's `{region: data}` or `{where: data}`.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from bbfem._arrays import Array, Selection, sorted_unique
from bbfem.cells.grids import Grid, convex_combinations
from bbfem.cells.shapes import Shape
from bbfem.data.formulas.names import DataLike, NamedFormula
from bbfem.data.kinds import Target, as_data
from bbfem.data.samples import Components, Data, Sample, common_components
from bbfem.dofs.layout import Layout
from bbfem.dofs.patch import DofBlock, Patch
from bbfem.dofs.peers import Peers
from bbfem.errors import DataError
from bbfem.mesh.geometry import frames
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.groups import pick_group, split_names
from bbfem.mesh.topology.entities import Entities

#: A region's name or number, several names with commas between them, or a tuple of those.
Region: TypeAlias = "str | int | np.integer | tuple[str | int, ...]"

#: A dict in a variable has the type that its keys and values share, which is often just `object`.
AnyDict: TypeAlias = "Mapping[Any, object]"

#: Data on the whole mesh, or `{region: data}`.
CellData: TypeAlias = "DataLike | Mapping[Region, DataLike] | AnyDict"


@dataclass(frozen=True)
class SampleSite:
    """Where the points of a `Sample` are: they are flattened from `(grid points, entities)`."""

    entities: Entities
    grid: Grid
    #: If the points are nodes of the space: their dofs, entity after entity.
    dofs: Selection | None = None
    #: If their place in another mesh is known: its geometry, and the same for its cells.
    overlap: tuple[Geometry, Entities, Grid] | None = None


@dataclass(frozen=True)
class PatchData:
    """The data of one entry, and the patch on which they hold."""

    patch: Patch
    data: Data
    #: If the data ask for normals: their control points on the entities of each shape. If None,
    #: each facet's geometric normal is used.
    normals: Mapping[Shape, Array] | None = None

    def at_nodes(self, block: DofBlock, chunk: slice, t: float) -> Array:
        """The data at the nodes that a chunk of entities own: `(..., owned, entities)`."""
        dofs = self.patch.space_dofs(block.span(chunk))
        site = SampleSite(block.entities[chunk], block.stencil.nodes, dofs)
        return self._values(site, chunk, self.patch.nodes(block, chunk), t)

    def on_grid(self, entities: Entities, rows: Selection, grid: Grid, t: float) -> Array:
        """The data on a grid in some rows of the patch's entities: `(..., points, rows)`."""
        site = SampleSite(entities[rows], grid)
        return self._values(site, rows, self.patch.geometry.map(site.entities).points(grid), t)

    def sample(self, site: SampleSite, rows: Selection, x: Array, t: float) -> Sample:
        """What the data are called with, for the points `(gdim, points, rows)` of a site."""
        normals = None
        if self.data.uses_normal:
            normals = np.broadcast_to(self._normals(site, rows), x.shape).reshape(len(x), -1)
        return Sample(x.reshape(len(x), -1), t, normals, site)

    def _values(self, site: SampleSite, rows: Selection, x: Array, t: float) -> Array:
        values = self.data(self.sample(site, rows, x, t))
        return values.reshape(values.shape[:-1] + x.shape[1:])

    def _normals(self, site: SampleSite, rows: Selection) -> Array:
        if self.normals is None:
            return self.patch.geometry.normals(site.entities, site.grid)
        net = self.normals[site.entities.shape][:, :, rows]
        normals = convex_combinations(site.grid.tables(self.patch.element.degree), net)
        return normals / frames.length(normals)


def entry_data(where: object, value: object, target: Target) -> Data:
    """The data of one entry, which remember its key."""
    text = value.text if isinstance(value, NamedFormula) else value
    is_zero = isinstance(text, str | Real) and bool(re.fullmatch(r"\s*[-+]?0+\.?0*\s*", str(text)))
    key = where[0] if isinstance(where, tuple) and len(where) == 1 else where
    return replace(
        as_data(value, target),
        entry=repr(getattr(key, "__name__", getattr(key, "text", key))),
        is_zero=is_zero,
    )


def agreed_components(shapes: Iterable[tuple[Data, Components]], peers: Peers) -> Components:
    """The shape of a value that all entries have on all parts. A plain 0 takes any."""
    local = {shape: data.entry for data, shape in reversed(list(shapes)) if not data.is_zero}
    first_entries = {
        shape: key
        for of_part in peers.gather("components", local)
        for shape, key in reversed(of_part.items())
    }
    try:
        return common_components(first_entries) if first_entries else ()
    except DataError as error:
        first, second = list(first_entries.values())[:2]
        raise DataError(
            f"{error}, in the entries {first} and {second}" if first != second else str(error)
        ) from None


def broadcast_zero(values: Array, shape: Components, scalar_ndim: int) -> Array:
    """The values of a plain 0, repeated for each component. Other values stay as they are.

    `scalar_ndim` is the number of axes that the values have if they are scalar.
    """
    is_scalar = shape and values.ndim == scalar_ndim
    return np.broadcast_to(values, shape + values.shape) if is_scalar else values


def data_by_region(
    layout: Layout, data: CellData, target: Target, disjoint: bool = False
) -> list[PatchData]:
    """Data on the whole mesh or by region. If `disjoint`, a cell is in its last region only."""
    if not isinstance(data, Mapping):
        return [PatchData(layout.patch, entry_data(None, data, target))]
    regions, last_entry = layout.mesh.regions, np.full(len(layout.mesh.cells), -1)
    members = [region_cells(layout, where) for where in data]
    for entry, cells in enumerate(members):
        last_entry[cells] = entry
    missing = sum(layout.peers.gather("cells without data", np.count_nonzero(last_entry < 0)))
    if missing:
        others = [name for name, cells in regions.items() if (last_entry[cells] < 0).any()]
        raise DataError(
            f"the regions given leave {missing} cells without data"
            + (f"; add data for {', '.join(others)}" if others else "; they are in no region")
        )
    if disjoint and len({id(value) for value in data.values()}) == 1:
        return [PatchData(layout.patch, entry_data(*next(iter(data.items())), target))]
    if disjoint:
        members = [cells[last_entry[cells] == entry] for entry, cells in enumerate(members)]
    return [
        PatchData(layout.region(cells), entry_data(where, value, target))
        for cells, (where, value) in zip(members, data.items())
    ]


def region_cells(layout: Layout, where: Region) -> Array:
    """The cells of a region, or of a tuple of regions, ascending."""
    names = split_names(where, layout.mesh.regions)
    if not isinstance(names, tuple):
        return pick_group(layout.mesh.regions, names, "region")
    members = [pick_group(layout.mesh.regions, name, "region") for name in names]
    return sorted_unique(np.concatenate([np.zeros(0, dtype=np.int64), *members]))
