"""Whether data agree across a periodic seam. A continuous field has one value for both sides."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from bbfem._arrays import SAME_VALUE, Array
from bbfem._chunks import chunks
from bbfem._rounding import USUAL_ROUNDING
from bbfem.data.samples import Components
from bbfem.dofs.layout import Layout
from bbfem.dofs.seams import SAME_TURN, Seams
from bbfem.errors import point_text, warn
from bbfem.mesh.geometry.frames import with_gdim

from .patch_data import PatchData, SampleSite

#: Data differ if they are apart by more than this share of their range. A file with six digits
#: puts the two sides of a seam a millionth of the period off.
PERIODIC_MISMATCH = 3e-5


@dataclass(frozen=True, order=True)
class _Mismatch:
    """Two copies of a node at which the data differ."""

    #: The places of both, in units of `USUAL_ROUNDING` of the mesh, so that all ranks sort alike.
    key: tuple[float, ...]
    size: float
    places: tuple[str, str]
    #: Whether the two values are one vector, as the seam turns it.
    is_turned: bool


def warn_of_seam_jumps(
    layout: Layout,
    entries: Sequence[PatchData],
    t: float,
    results: dict[int, Array],
    shape: Components,
) -> None:
    """Warn, on all ranks alike, of each entry whose data differ between the copies of a node.

    `results` has values `(..., any)` of the entries that have some here. They only set the scale.
    """
    seams, peers = layout.seams if layout.continuous else None, layout.peers
    if seams is None:
        return
    for number, entry in enumerate(entries):
        values = results.get(number, np.zeros((*shape, 0))).reshape(prod(shape), -1)
        extent = [values.min(axis=1, initial=np.inf), values.max(axis=1, initial=-np.inf)]
        low, high = peers.whole_extent(np.array(extent))
        allowed = PERIODIC_MISMATCH * (high - low).max() + SAME_VALUE * np.abs([low, high]).max()

        dofs, rows = _samples_on_seams(entry, seams, t, len(values))
        remote_dofs, remote_rows = peers.at_shared_dofs("data on a seam", dofs, rows)
        x, f = np.split(np.concatenate([rows, remote_rows]).T, [layout.mesh.gdim])
        here = _largest_mismatch(seams, np.append(dofs, remote_dofs), x, f, allowed)
        mismatches = [each for each in peers.gather("the largest mismatch", here) if each]
        if mismatches:
            largest = max(each.size for each in mismatches)
            worst = min(m for m in mismatches if m.size >= (1 - USUAL_ROUNDING) * largest)
            _warn(entry.data.name, worst)


def _samples_on_seams(entry: PatchData, seams: Seams, t: float, width: int) -> tuple[Array, Array]:
    """For each node of each cell at a seam: its dof, and a row of its place and the data there."""
    patch, gdim = entry.patch, entry.patch.geometry.gdim
    all_dofs, samples = [np.zeros(0, dtype=np.int64)], [np.zeros((0, gdim + width))]
    for cells in patch.cell_blocks:
        at_seam = np.flatnonzero(seams.on_seam[cells.vertices].any(axis=0))
        nodes = patch.element.lattice(cells.shape)
        for rows in (at_seam[chunk] for chunk in chunks(len(at_seam), len(nodes))):
            dofs = np.asarray(patch.space_dofs(patch.positions(cells.shape, rows)))
            x = patch.geometry.map(cells[rows]).points(nodes)
            sample = entry.sample(SampleSite(cells[rows], nodes, dofs.ravel()), rows, x.copy(), t)
            with np.errstate(all="ignore"):  # projected data may be singular at a node
                values = np.broadcast_to(entry.data.evaluate(sample), (width, dofs.size))
            all_dofs.append(dofs.T.ravel())
            samples.append(np.vstack([x.reshape(gdim, -1), values]).T)
    return np.concatenate(all_dofs), np.concatenate(samples)


def _largest_mismatch(
    seams: Seams, dofs: Array, x: Array, f: Array, allowed: float
) -> _Mismatch | None:
    """Compare the values `f` at the places `x` of each dof with those at its first place."""
    rounded = np.round(x / (USUAL_ROUNDING * seams.size))
    order = np.lexsort((*rounded[::-1], dofs))
    dofs, x, f, rounded = dofs[order], x[:, order], f[:, order], rounded[:, order]
    first = np.searchsorted(dofs, dofs)
    with np.errstate(invalid="ignore"):
        sizes = np.nan_to_num(np.abs(f - f[:, first]), posinf=0).max(axis=0)
    # Data may jump between two cells that have a node in the same place. That is not the seam's.
    sizes[np.abs(rounded - rounded[:, first]).max(axis=0) <= 1] = 0
    if not sizes.max(initial=0) > allowed:
        return None
    worst = np.flatnonzero(sizes >= (1 - USUAL_ROUNDING) * sizes.max())
    keys = np.vstack([rounded[:, first[worst]], rounded[:, worst]])
    chosen = np.lexsort(keys[::-1])[0]
    a, b, gdim = first[worst[chosen]], worst[chosen], len(x)
    turned = f[:, a].copy()
    if len(f) > 1:
        turned[:gdim] = seams.turned(with_gdim(f[:, a], gdim), x[:, a], x[:, b])[: len(f)]
    places = (point_text(np.where(rounded[:, k] == 0, 0, x[:, k])) for k in (a, b))
    is_turned = bool(np.abs(turned - f[:, b]).max() <= max(allowed, SAME_TURN * sizes[b]))
    return _Mismatch(
        tuple(keys[:, chosen]), float(sizes[b]), (next(places), next(places)), is_turned
    )


def _warn(name: str, mismatch: _Mismatch) -> None:
    difference = (
        f"the values of {name} differ across the periodic seam, by {mismatch.size:.3g} between "
        f"{mismatch.places[0]} and {mismatch.places[1]}"
    )
    if mismatch.is_turned:
        warn(
            f"{difference}, because the seam turns and this vector turns with it. Shared dofs have "
            f"the same components on both sides, and cannot hold such a vector; give its radial, "
            f"angular and axial components instead, or read the mesh without periodic=True"
        )
    else:
        warn(
            f"{difference}; a continuous field cannot follow both sides, so give periodic data or "
            f"use a discontinuous space"
        )
