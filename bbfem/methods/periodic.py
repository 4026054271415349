"""Whether data agree across a periodic seam. A continuous field has one value for both sides."""

import numpy as np

from bbfem._arrays import SAME_VALUE, Array
from bbfem._chunks import chunks
from bbfem._rounding import USUAL_ROUNDING
from bbfem.dofs.layout import Layout
from bbfem.errors import point_text, warn

from .patch_data import PatchData, SampleSite

#: Data differ if they are apart by more than this share of their range. A file with six digits
#: puts the two sides of a seam a millionth of the period off.
PERIODIC_MISMATCH = 3e-5


def warn_of_jumps(entry: PatchData, t: float, c: Array) -> None:
    """Evaluate the data in each cell that touches a seam, and compare them node by node."""
    patch, on_seam = entry.patch, entry.patch.geometry.on_seam
    if on_seam is None or patch.topology is None:
        return
    positions, points, values = [], [], []
    for cells in patch.cell_blocks:
        rows = np.flatnonzero(on_seam[cells.vertices].any(axis=0))
        nodes = patch.element.lattice(cells.shape)
        for chunk in chunks(len(rows), len(nodes)):
            at_nodes = patch.positions(cells.shape, rows[chunk])
            x = (
                patch.geometry.map(cells[rows[chunk]])
                .points(nodes)
                .reshape(patch.geometry.gdim, -1)
            )
            site = SampleSite(cells[rows[chunk]], nodes, patch.space_dofs(at_nodes.ravel()))
            sample = entry.sample(site, rows[chunk], x.reshape(len(x), len(nodes), -1).copy(), t)
            with np.errstate(all="ignore"):  # projected data may be singular at a node
                values.append(np.atleast_2d(entry.data.evaluate(sample)))
            positions.append(at_nodes.T.ravel())
            points.append(x)
    if not positions:
        return
    _, first, same = np.unique(np.concatenate(positions), return_index=True, return_inverse=True)
    x, f, twins = np.hstack(points), np.hstack(values), first[same]
    with np.errstate(invalid="ignore"):
        jumps = np.nan_to_num(np.abs(f - f[:, twins]), posinf=0).max(axis=0)
    jumps[np.abs(x - x[:, twins]).max(axis=0) <= USUAL_ROUNDING * np.ptp(x, axis=1).max()] = 0
    k = np.argmax(jumps)
    if _is_jump(jumps[k], c):
        _warn(
            entry.data.name,
            jumps[k],
            f"between {point_text(x[:, k])} and {point_text(x[:, twins[k]])}",
        )


def warn_of_other_ranks(layout: Layout, c: Array, differences: Array) -> None:
    """The same where a seam is the cut between two ranks: they then differ on shared dofs."""
    jumps = np.abs(differences).max(axis=0, initial=0)
    if jumps.any() and _is_jump(jumps.max(), c):
        node = layout.nodes[layout.peers.shared[np.argmax(jumps)]]
        _warn("the data", jumps.max(), f"at {point_text(node)}")


def _is_jump(jump: float, c: Array) -> bool:
    return bool(
        jump
        > PERIODIC_MISMATCH * max(np.ptp(c, axis=-1).max(), jump) + SAME_VALUE * np.abs(c).max()
    )


def _warn(name: str, jump: float, place: str) -> None:
    warn(
        f"the values of {name} differ across the periodic seam, by {jump:.3g} {place}; a "
        f"continuous field cannot follow both sides, so give periodic data or use a discontinuous "
        f"space"
    )
