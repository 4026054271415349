"""Whether data agree across a periodic seam. A continuous field has one value for both sides."""

import numpy as np

from bbfem._arrays import Array
from bbfem._chunks import chunks
from bbfem.data.samples import Sample
from bbfem.dofs.layout import Layout
from bbfem.errors import point_text, warn

from .patch_data import PatchData, SampleSite

#: Data differ if they are apart by more than this share of their range. A file with six digits
#: puts the two sides of a seam a millionth of the period off.
NEGLIGIBLE = 3e-5


def warn_of_jumps(piece: PatchData, t: float, c: Array) -> None:
    """Evaluate the data in each top that touches a seam, and compare them node by node."""
    patch, on_seam = piece.patch, piece.patch.geometry.on_seam
    if on_seam is None or patch.topology is None:
        return
    positions, points, values = [], [], []
    for top in patch.cell_blocks:
        rows = np.flatnonzero(on_seam[top.vertices].any(axis=0))
        nodes = patch.element.lattice(top.shape)
        for run in chunks(len(rows), len(nodes)):
            own = patch.positions(top.shape, rows[run])
            x = patch.geometry.map(top[rows[run]]).points(nodes).reshape(patch.geometry.gdim, -1)
            site = SampleSite(top[rows[run]], nodes, patch.space_dofs(own.ravel()))
            normals = piece.normals_at(site, rows[run])
            sample = Sample(
                x.copy(), t, None if normals is None else normals.reshape(x.shape), site
            )
            with np.errstate(all="ignore"):  # projected data may be singular at a node
                values.append(np.atleast_2d(piece.data.evaluate(sample)))
            positions.append(own.T.ravel())
            points.append(x)
    if not positions:
        return
    _, first, same = np.unique(np.concatenate(positions), return_index=True, return_inverse=True)
    x, f, twins = np.hstack(points), np.hstack(values), first[same]
    with np.errstate(invalid="ignore"):
        jumps = np.nan_to_num(np.abs(f - f[:, twins]), posinf=0).max(axis=0)
    jumps[np.abs(x - x[:, twins]).max(axis=0) <= 1e-6 * np.ptp(x, axis=1).max()] = 0
    k = np.argmax(jumps)
    if _counts(jumps[k], c):
        _warn(
            piece.data.name,
            jumps[k],
            f"between {point_text(x[:, k])} and {point_text(x[:, twins[k]])}",
        )


def warn_of_other_ranks(layout: Layout, c: Array, differences: Array) -> None:
    """The same where a seam is the cut between two ranks: they then differ on shared dofs."""
    jumps = np.abs(differences).max(axis=0, initial=0)
    if jumps.any() and _counts(jumps.max(), c):
        node = layout.nodes[layout.peers.shared[np.argmax(jumps)]]
        _warn("the data", jumps.max(), f"at {point_text(node)}")


def _counts(jump: float, c: Array) -> bool:
    return bool(jump > NEGLIGIBLE * max(np.ptp(c, axis=-1).max(), jump) + 1e-12 * np.abs(c).max())


def _warn(name: str, jump: float, place: str) -> None:
    warn(
        f"the values of {name} differ across the periodic seam, by {jump:.3g} {place}; a "
        f"continuous field cannot follow both sides, so give periodic data or use a discontinuous "
        f"space"
    )
