"""Data on a part of the mesh, and the samples that they are asked for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from bbfem._arrays import Array, Selection, sorted_unique
from bbfem.cells.grids import Grid, convex_combinations
from bbfem.cells.shapes import Shape
from bbfem.data.formulas.names import NamedFormula
from bbfem.data.kinds import Target, as_data
from bbfem.data.samples import Components, Data, Sample, common_components
from bbfem.dofs.layout import Layout
from bbfem.dofs.patch import DofBlock, Patch
from bbfem.dofs.peers import Peers
from bbfem.errors import DataError
from bbfem.mesh.geometry import frames
from bbfem.mesh.groups import pick_group, split_names
from bbfem.mesh.topology.entities import Entities


@dataclass(frozen=True)
class SampleSite:
    """Where the points of a `Sample` are: a grid in each of some entities, which run fastest."""

    entities: Entities
    grid: Grid
    #: If the points are nodes of the space: their dofs, entity after entity.
    dofs: Selection | None = None


@dataclass(frozen=True)
class PatchData:
    """One entry of the user's data, and where it holds."""

    patch: Patch
    data: Data
    #: If the data ask for normals: their control points on the entities of each shape. Without
    #: them, each facet has its own.
    normals: Mapping[Shape, Array] | None = None

    def at_nodes(self, block: DofBlock, run: slice, t: float) -> Array:
        """The data at the nodes that a run of entities own: `(..., own, entities)`."""
        site = SampleSite(
            block.entities[run], block.stencil.nodes, self.patch.space_dofs(block.span(run))
        )
        return values_at(
            self.data, site, self.patch.nodes(block, run), t, self.normals_at(site, run)
        )

    def on_grid(self, entities: Entities, rows: Selection, grid: Grid, t: float) -> Array:
        """The data on a grid in some rows of the patch's entities: `(..., points, rows)`."""
        site = SampleSite(entities[rows], grid)
        x = self.patch.geometry.map(site.entities).points(grid)
        return values_at(self.data, site, x, t, self.normals_at(site, rows))

    def normals_at(self, site: SampleSite, rows: Selection) -> Array | None:
        if not self.data.uses_normal:
            return None
        if self.normals is None:
            return self.patch.geometry.normals(site.entities, site.grid)
        net = self.normals[site.entities.shape][:, :, rows]
        normals = convex_combinations(site.grid.tables(self.patch.element.degree), net)
        return normals / frames.length(normals)


def values_at(
    data: Data, site: SampleSite, x: Array, t: float, normals: Array | None = None
) -> Array:
    """The data at `x`, `(gdim, points, entities)`, as `(..., points, entities)`."""
    if normals is not None:
        normals = np.broadcast_to(normals, x.shape).reshape(len(x), -1)
    values = data(Sample(x.reshape(len(x), -1), t, normals, site))
    return values.reshape(values.shape[:-1] + x.shape[1:])


def entry_data(where: Any, value: Any, target: Target) -> Data:
    """The data of one entry, which remember its key."""
    text = value.text if isinstance(value, NamedFormula) else value
    is_zero = isinstance(text, str | Real) and bool(re.fullmatch(r"\s*[-+]?0+\.?0*\s*", str(text)))
    key = where[0] if isinstance(where, tuple) and len(where) == 1 else where
    return replace(
        as_data(value, target), entry=repr(getattr(key, "__name__", key)), is_zero=is_zero
    )


def agreed_components(found: list[tuple[Data, Components]], peers: Peers) -> Components:
    """The shape of a value that all entries have on all parts. A plain 0 takes any."""
    own = {shape: data.entry for data, shape in reversed(found) if not data.is_zero}
    entries = {
        shape: key
        for some in peers.gather("components", own)
        for shape, key in reversed(some.items())
    }
    try:
        return common_components(entries) if entries else ()
    except DataError as error:
        first, second = list(entries.values())[:2]
        raise DataError(
            f"{error}, in the entries {first} and {second}" if first != second else str(error)
        ) from None


def broadcast(values: Array, shape: Components, axes: int) -> Array:
    """The values of a plain 0, which have so many axes, for each component; others as they are."""
    return (
        np.broadcast_to(values, shape + values.shape) if shape and values.ndim == axes else values
    )


def data_by_region(
    layout: Layout, data: Any, target: Target, disjoint: bool = False
) -> list[PatchData]:
    """Data on the whole mesh or by region. If `disjoint`, a cell is in its last region only."""
    if not isinstance(data, Mapping):
        return [PatchData(layout.patch, entry_data(None, data, target))]
    regions, last = layout.mesh.regions, np.full(len(layout.mesh.cells), -1)
    members = [region_cells(layout, where) for where in data]
    for entry, cells in enumerate(members):
        last[cells] = entry
    bare = sum(layout.peers.gather("cells without data", np.count_nonzero(last < 0)))
    if bare:
        others = [name for name, cells in regions.items() if (last[cells] < 0).any()]
        raise DataError(
            f"the regions given leave {bare} cells without data"
            + (f"; add data for {', '.join(others)}" if others else "; they are in no region")
        )
    if disjoint:
        members = [cells[last[cells] == entry] for entry, cells in enumerate(members)]
    return [
        PatchData(layout.region(cells), entry_data(where, value, target))
        for cells, (where, value) in zip(members, data.items())
    ]


def region_cells(layout: Layout, where: Any) -> Array:
    """The cells of a region, or of a tuple of regions, ascending."""
    where = split_names(where, layout.mesh.regions)
    names = where if isinstance(where, tuple) else [where]
    parts = [pick_group(layout.mesh.regions, name, "region") for name in names]
    return (
        parts[0] if len(parts) == 1 else sorted_unique(np.concatenate([np.zeros(0, int), *parts]))
    )
