"""The cells that VTK marks as not being of the mesh: copies from other pieces, and hidden ones."""

from dataclasses import replace

import numpy as np

from bbfem._arrays import Array

from .parsed import Contents
from .rows import as_integers

GHOST_TYPE = "vtkGhostType"

#: For each array of marks, the bits that take a cell out. Those of `GHOST_TYPE` are for duplicate,
#: refined and hidden cells. Before VTK 6.2, any ghost level but 0 marked a duplicate.
GHOST_BITS = {GHOST_TYPE: 1 | 8 | 32, "vtkGhostLevels": 255}

# The bit of `GHOST_TYPE` by which a point hides the cells that have it.
_HIDDEN_POINT = 2


def drop_ghost_cells(contents: Contents) -> dict[int, Array]:
    """Take the marked cells out of the blocks, their groups and their arrays.

    Returns, for each block, a mask of the rows that stay.
    """
    kept = {k: np.ones(len(block.nodes), dtype=bool) for k, block in enumerate(contents.blocks)}
    for table in contents.cell_arrays:
        for name in GHOST_BITS.keys() & table.arrays.keys():
            is_ghost = as_integers(table.arrays[name]).ravel() & GHOST_BITS[name] > 0
            for k, rows in table.block_rows:
                kept[k] &= ~is_ghost[rows]
    if GHOST_TYPE in contents.point_data:
        is_hidden = as_integers(contents.point_data[GHOST_TYPE]).ravel() & _HIDDEN_POINT > 0
        for k, block in enumerate(contents.blocks):
            kept[k] &= ~is_hidden.take(block.nodes, mode="clip").any(axis=1)
    if dropped := sum(np.count_nonzero(~mask) for mask in kept.values()):
        _keep_rows(contents, kept)
        contents.remarks.append(f"left out: {dropped} cells that are marked as ghosts or hidden")
    return kept


def _keep_rows(contents: Contents, kept: dict[int, Array]) -> None:
    """`kept` has a mask for each block."""
    for k, block in enumerate(contents.blocks):
        positions = None if block.file_positions is None else block.file_positions[kept[k]]
        contents.blocks[k] = replace(block, nodes=block.nodes[kept[k]], file_positions=positions)
    groups, contents.groups = contents.groups, {}
    for (_, name, number), block_rows in groups.items():
        for k, rows in block_rows:
            contents.add_group(k, (np.cumsum(kept[k]) - 1)[rows][kept[k][rows]], name, number)
    contents.cell_arrays = [
        replace(table, block_rows=[(k, np.r_[rows][kept[k]]) for k, rows in table.block_rows])
        for table in contents.cell_arrays
    ]
