"""Interpolation on a patch: vertices, then edges, faces and cells, each control point once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from bbfem._arrays import EPS, Array
from bbfem._chunks import map_chunks
from bbfem.data.samples import common_components
from bbfem.dofs.patch import DofBlock
from bbfem.errors import DataError, warn
from bbfem.methods.patch_data import PatchData

from .bounds import keep_within
from .limits import CheckedBounds, Limits

#: Control points so many times the size of the data leave the field about five digits.
HARMFUL_GROWTH = 1e11


@dataclass(frozen=True)
class Options:
    """The arguments of `Space.interpolate` other than the data, checked."""

    t: float = 0.0
    bounds: CheckedBounds | None = None
    threads: int = 1
    #: False for an intermediate result, whose rounding is no concern of the user's.
    warns_of_growth: bool = True


def interpolate(entry: PatchData, options: Options) -> Array:
    """The control points on a patch that is not empty: `(size,)` or `(components, size)`."""
    patch = entry.patch
    patch.start_pass()

    # The first call shows how many components there are.
    first = next((block, chunk) for block in patch.dof_blocks for chunk in block.chunks)
    first_values = entry.at_nodes(*first, options.t)
    c = np.empty((*first_values.shape[:-2], patch.size))
    components = c.reshape(-1, patch.size)
    # The control points of rough data grow by about 2^n along each axis. At low degree that is
    # harmless, and the size of the data is not looked at.
    may_grow = 2.0 ** (patch.element.degree * patch.cell_blocks[0].shape.dim) > HARMFUL_GROWTH
    data_sizes: list[Array] = []

    def fill(block: DofBlock, chunk: slice) -> None:
        stencil = block.stencil
        # At a crease, the normal on an entity's boundary is not the one that its neighbour has
        # there. So data that use it are interpolated on each entity as a whole.
        uses_own_boundary = entry.normals is not None and bool(block.boundary)
        if uses_own_boundary:
            nodes = patch.element.lattice(stencil.shape)
            values = entry.on_grid(block.entities, chunk, nodes, options.t)
        elif (block, chunk) == first:
            values = first_values
        else:
            values = entry.at_nodes(block, chunk, options.t)
        common_components([c.shape[:-1], values.shape[:-2]])
        if may_grow:
            data_sizes.append(np.abs(values).max(axis=(-2, -1)))
        with _refusing_overflow(entry.data.name):
            for f, component in zip(values.reshape(-1, *values.shape[-2:]), components):
                out = block.view(component)[chunk]
                if uses_own_boundary:
                    out[:] = patch.element.interpolate_cellwise(stencil.shape, f)[stencil.owned].T
                elif block.boundary:
                    stencil.solve(block.gather_known(f, component, chunk), out)
                else:  # vertices, and the cells of a discontinuous space
                    out[:] = patch.element.interpolate_cellwise(stencil.shape, f).T

    for block in patch.dof_blocks:
        map_chunks(partial(fill, block), block.chunks, options.threads)
    if options.bounds is not None and entry.data.is_zero and len(options.bounds) > 1:
        return np.clip(c, *np.transpose(options.bounds)[..., None])  # it fits any components
    if options.bounds is not None:
        limits = Limits.of(options.bounds, len(components))
        keep_within(limits, entry, options.t, components, options.threads)
    if may_grow and options.warns_of_growth:
        forced_by_bounds = (
            np.abs(np.clip(0, *np.transpose(options.bounds))).max() if options.bounds else 0
        )
        _warn_of_growth(c, np.max(data_sizes, axis=0, initial=forced_by_bounds))
    return c


@contextmanager
def _refusing_overflow(name: str) -> Iterator[None]:
    try:
        with np.errstate(over="raise", invalid="raise", under="ignore"):
            yield
    except FloatingPointError:
        raise DataError(
            f"{name} is too large: its control points are not finite; scale it"
        ) from None


def _warn_of_growth(c: Array, data_size: Array) -> None:
    """The field is a sum of its control points, so it has their rounding."""
    growth = np.max(np.abs(c).max(axis=-1) / np.where(data_size > 0, data_size, np.inf))
    if growth > HARMFUL_GROWTH:
        warn(
            f"the data are too rough for this degree: the control points reach {growth:.0e} "
            f"times their size, and rounding may put the field off by {EPS * growth:.0e} of it; "
            f"lower the degree, or give bounds"
        )
