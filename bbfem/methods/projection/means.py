"""Small changes of the cells' means, which the integration leaves in doubt, before the solve."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np

from bbfem._arrays import ROUNDOFF, SAME_VALUE, Array
from bbfem._chunks import chunks
from bbfem._rounding import USUAL_ROUNDING
from bbfem.cells.grids import kronecker_times
from bbfem.dofs.layout import Layout
from bbfem.errors import DataError, point_text
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.geometry.frames import with_gdim
from bbfem.mesh.topology.entities import Entities
from bbfem.methods.integration.moments import DOUBT_IF_INEXACT, old_meshes
from bbfem.methods.interpolation.limits import Limits
from bbfem.methods.patch_data import PatchData
from bbfem.methods.quadrature import polynomial_rule

from .masses import NodalCells

#: Two meshes fill one domain if its measure and its moments up to the second agree to this share.
SAME_DOMAIN = 1e-11


def with_total(layout: Layout, cells: NodalCells, total: float) -> NodalCells:
    """Fractions that have their sum exactly. They must have it but for rounding."""
    misfit, size = cells.local.sum(axis=0) - total, np.abs(cells.local).sum(axis=0).max()
    excess = np.abs(misfit).max(axis=0) - cells.doubt.max(axis=0)
    if excess.max() > len(cells.local) * USUAL_ROUNDING * max(size, abs(total)):
        k = np.argmax(excess, keepdims=True)
        place = point_text(layout.mesh.geometry.centres(cells.entities[k])[:, 0])
        worst = total + misfit[np.abs(misfit[:, k]).argmax(), k[0]]
        raise DataError(
            f"the components must sum to the total {total:g}, but they sum to about {worst:.7g} "
            f"near {place}; give the last one as what the others leave"
        )
    loads = None if cells.excess is None else cells.excess - cells.excess.mean(axis=0)
    doubt = cells.doubt + np.abs(misfit).max(axis=0)
    return replace(cells, local=cells.local - misfit / len(cells.local), excess=loads, doubt=doubt)


def settled(
    layout: Layout,
    entry: PatchData,
    t: float,
    parts: list[NodalCells],
    limits: Limits,
    scale: Array,
) -> list[NodalCells]:
    """The chunks of one entry, with means that keep the old integral, and the limits if they may.

    A mean that is outside by less than its doubt, or than the rounding of `scale`, is brought in.
    """
    width, peers = len(limits.low), layout.peers
    means, doubt = (
        np.hstack([np.zeros((width, 0)), *arrays])
        for arrays in (map(_means, parts), (cells.doubt for cells in parts))
    )
    measures = np.concatenate([np.zeros(0), *(cells.measures for cells in parts)])

    def summed(here: Array) -> Array:
        return np.sum(peers.gather("a sum over the cells", here), axis=0)

    inside = limits.nearest(means)
    may_enter = np.abs(inside - means) <= doubt.max(axis=0) + SAME_VALUE * scale[:, None]
    may_enter = np.all(may_enter, axis=0) if limits.total is not None else may_enter
    wanted = np.where(may_enter, inside, means)
    is_in_doubt = bool(np.any(doubt > SAME_VALUE * scale[:, None]))
    has_overlaps = bool(parts and old_meshes(entry, parts[0].entities, t))
    if entry.data.integral and any(peers.gather("doubt", is_in_doubt and has_overlaps)):
        integral, geometries = entry.data.integral(t)
        origin, end = peers.whole_extent(layout.mesh.geometry.extent)
        frame = origin, float(np.linalg.norm(end - origin))
        ours = summed(_domain_moments(layout.mesh.geometry, [c.entities for c in parts], *frame))
        theirs = [_domain_moments(old, old.connectivity.blocks, *frame) for old in set(geometries)]
        # Rounding the coordinates moves each of the domain's sides, far from the origin the most.
        dim = layout.mesh.dim
        of_rounding = 2 * dim * frame[1] ** (dim - 1) * ROUNDOFF * np.abs([origin, end]).max()
        if np.abs(theirs - ours).max() <= SAME_DOMAIN * ours[0, 0] + of_rounding:
            lacking, start = np.ravel(integral) - summed(wanted @ measures), limits.nearest(wanted)
            reach = doubt.max(axis=0, initial=0) / DOUBT_IF_INEXACT
            if limits.total is not None:
                lacking -= lacking.mean()
            wanted = wanted + limits.moved(start, measures, lacking, reach, summed) - start
    shifts = np.split(wanted - means, np.cumsum([len(c.measures) for c in parts])[:-1], axis=1)
    return [
        replace(cells, local=cells.local + shift.reshape(*cells.local.shape[:-2], 1, -1))
        for cells, shift in zip(parts, shifts)
    ]


def _means(cells: NodalCells) -> Array:
    """`(components, cells)`."""
    local = cells.local.reshape(prod(cells.local.shape[:-2]), *cells.local.shape[-2:])
    if cells.excess is None:
        return kronecker_times([matrix[:1] for matrix in cells.reference.from_nodes], local)[:, 0]
    return (cells.mass(local) + cells.excess).sum(axis=1) / cells.measures


def _domain_moments(
    geometry: Geometry, blocks: Sequence[Entities], origin: Array, size: float
) -> Array:
    """∫ y yᵀ over some cells, where y is 1 followed by the three coordinates, scaled."""
    moments = np.zeros((4, 4))
    for block in blocks:
        grid = polynomial_rule(geometry, block.shape, 2 * geometry.degree)
        for chunk in chunks(len(block), len(grid)):
            maps = geometry.map(block[chunk])
            y = np.ones((4, len(grid), len(block[chunk])))
            y[1:] = (with_gdim(maps.points(grid), 3) - with_gdim(origin, 3)[:, None, None]) / size
            moments += np.einsum("ipc,jpc->ij", y * grid.weights[:, None] * maps.measures(grid), y)
    return moments
