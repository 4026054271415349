"""A user's `{where: data}` for the boundary, as data on facets, edges and vertices."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.shapes import SIMPLICES
from bbfem.data.formulas.names import DataLike
from bbfem.data.kinds import Target
from bbfem.data.samples import Data
from bbfem.data.slip import Slip
from bbfem.dofs.layout import Layout
from bbfem.errors import DataError, warn
from bbfem.mesh.topology.entities import Entities
from bbfem.mesh.topology.keys import number_sets, stack_padded
from bbfem.methods.patch_data import AnyDict, entry_data

from .normals import check_outer
from .where import OuterBoundary, Where, pick_entities

#: Data on the whole outer boundary, or `{where: data}`.
BoundaryData: TypeAlias = "DataLike | Mapping[Where, DataLike] | AnyDict"
DirichletData: TypeAlias = "BoundaryData | Slip | Mapping[Where, DataLike | Slip]"


@dataclass(frozen=True)
class BoundaryEntry:
    """Data on some facets, edges or vertices. Each of those has a *copy* for every cell at it."""

    #: Which of the user's entries it is. One that mixes facets, edges and vertices is several here.
    number: int
    data: Data
    #: The copies, in one block for each shape. They are all of one dimension.
    blocks: list[Entities]
    #: For each block: a number for each copy, which the copies of one entity have in common.
    entity_numbers: list[Array]
    #: For each block: which facet of its cell each copy is. None for edges or vertices.
    local_facets: list[Array] | None
    #: Whether the data are the g of `slip(g)`.
    slips: bool = False

    def with_copies(self, rows: list[Array]) -> "BoundaryEntry":
        """The entry on some rows of each block."""
        blocks = [block[kept] for block, kept in zip(self.blocks, rows)]
        numbers = [numbers[kept] for numbers, kept in zip(self.entity_numbers, rows)]
        facets = [facets[kept] for facets, kept in zip(self.local_facets or [], rows)]
        return replace(self, blocks=blocks, entity_numbers=numbers, local_facets=facets or None)

    def with_one_copy_each(self) -> "BoundaryEntry":
        return self.with_copies([np.unique(n, return_index=True)[1] for n in self.entity_numbers])

    def side_keys(self, layout: Layout) -> list[Array]:
        """For each block of facets, the `side_keys` of its copies."""
        by_block = zip(self.blocks, self.local_facets or [])
        return [side_keys(layout, block.cell_numbers, facets) for block, facets in by_block]


def steady_on_all_parts(layout: Layout, entries: list[BoundaryEntry]) -> Array:
    """Which entries need no second evaluation."""
    here = [entry.data.is_steady for entry in entries]
    return np.all(layout.peers.gather(f"{len(here)} entries", here), axis=0)


def side_keys(layout: Layout, cells: Array, facets: Array) -> Array:
    """One number for each side, which ascends with the cell and then with its facet."""
    return layout.mesh.geometry.connectivity.width * cells + facets


def boundary_entries(
    layout: Layout, data: DirichletData, target: Target, may_slip: bool = False
) -> list[BoundaryEntry]:
    """The entries in the user's order, with their keys looked up and their data checked."""
    mesh, connectivity = layout.mesh, layout.mesh.geometry.connectivity
    boundary, facet_dim = OuterBoundary(mesh, layout.peers), mesh.dim - 1
    for fault in mesh.faults:
        warn(fault)
    if isinstance(data, Mapping):
        if not data:
            raise DataError("the boundary data have no entry; give {where: data}")
        picked = [pick_entities(where, boundary) for where in data]
    else:
        picked, data = [{facet_dim: boundary.facets}], {None: data}
        if not any(layout.peers.gather("outer facets", len(boundary.facets))):
            raise DataError("the mesh is closed: it has no boundary facet to hold data")
    # One pass over the cells finds the facets of all entries.
    sides = iter(connectivity.sides_by_group([p[facet_dim] for p in picked if facet_dim in p]))
    entries = []
    for number, (by_dim, (where, value)) in enumerate(zip(picked, data.items())):
        slips = may_slip and isinstance(value, Slip)
        g = value.g if may_slip and isinstance(value, Slip) else value
        checked = entry_data(where, g, replace(target, on_boundary=True))
        for dim, vertices in by_dim.items():
            if dim == facet_dim:
                entries.append(_on_facets(layout, number, checked, slips, *next(sides)))
            elif checked.uses_normal or slips:
                raise DataError(
                    f"the data of {checked.entry} use the normal, but {SIMPLICES[dim].plural} have "
                    f"none"
                )
            else:
                rows, copies = connectivity.in_every_cell(SIMPLICES[dim], vertices)
                entries.append(BoundaryEntry(number, checked, [copies], [rows], None))
    return entries


def _on_facets(
    layout: Layout, number: int, data: Data, slips: bool, rows: Array, cells: Array, facets: Array
) -> BoundaryEntry:
    if data.uses_normal or slips:
        check_outer(layout, cells, facets)
    positions, blocks = zip(*layout.mesh.geometry.connectivity.facet_blocks(cells, facets))
    numbers, local_facets = ([array[k] for k in positions] for array in (rows, facets))
    return BoundaryEntry(number, data, list(blocks), numbers, local_facets, slips)


def shares_of_copies(
    layout: Layout, entries: list[BoundaryEntry], component: int
) -> list[list[Array]]:
    """For each block of each entry, the share of its entity that each copy holds.

    The copies of the last entry that sets this component on an entity share it equally, on all
    ranks together. All others get 0.
    """
    blocks = [(k, block) for k, entry in enumerate(entries) for block in entry.blocks]
    counts = [len(block) for _, block in blocks]
    vertices = stack_padded([block.vertices.T for _, block in blocks])
    # A copy's claim is the position of its entry, or −1 if that leaves the component free.
    claims = np.repeat([-1 if component in entries[k].data.free else k for k, _ in blocks], counts)
    remote, remote_claims = layout.peers.from_other_parts("entries on the cut", vertices, claims)
    entity = number_sets(stack_padded([vertices, remote]))[0]
    claims = np.append(claims, remote_claims)
    latest = np.zeros(len(entity), dtype=np.int64)
    np.maximum.at(latest, entity, claims)
    wins = claims == latest[entity]
    shares = wins / np.maximum(np.bincount(entity, wins), 1)[entity]
    by_block = iter(np.split(shares, np.cumsum(counts)))
    return [[next(by_block) for _ in entry.blocks] for entry in entries]
