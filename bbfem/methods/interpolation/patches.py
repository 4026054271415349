"""Interpolation on a patch: vertices, then edges, faces and cells, each control point once."""

from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from bbfem._arrays import EPS, Array
from bbfem._chunks import map_chunks
from bbfem.data.samples import Components, common_components
from bbfem.dofs.layout import Layout
from bbfem.dofs.patch import DofBlock
from bbfem.dofs.peers import Peers
from bbfem.errors import DataError, warn
from bbfem.methods.patch_data import PatchData, agreed_components, broadcast
from bbfem.methods.periodic import warn_of_jumps, warn_of_other_ranks

from .bounds import Bounds, keep_within

#: Control points so many times the size of the data leave the field about six digits.
SWOLLEN = 1e11


@dataclass(frozen=True)
class Options:
    t: float = 0.0
    bounds: Bounds | None = None
    threads: int = 1
    #: Whether the result is only looked at, so that its rounding is no concern of the user's.
    is_trial: bool = False


def interpolate(piece: PatchData, options: Options) -> Array:
    """The control points of a piece that is not empty: `(size,)` or `(components, size)`."""
    patch = piece.patch
    patch.start_pass()

    # The first call shows how many components there are.
    opening = next((block, run) for block in patch.dof_blocks for run in block.chunks)
    first = piece.at_nodes(*opening, options.t)
    c = np.empty((*first.shape[:-2], patch.size))
    components = c.reshape(-1, patch.size)
    # Rough data can swell by about 2^n along each axis. At low degree, the watch is spared.
    may_swell = 2.0 ** (patch.element.degree * patch.cell_blocks[0].shape.dim) > SWOLLEN
    sizes: list[Array] = []

    def fill(block: DofBlock, run: slice) -> None:
        # Normals differ from one entity to the next at a crease, so each then goes alone.
        is_alone = piece.normals is not None and bool(block.boundary)
        if is_alone:
            values = piece.on_grid(
                block.entities, run, patch.element.lattice(block.stencil.shape), options.t
            )
        else:
            values = first if (block, run) == opening else piece.at_nodes(block, run, options.t)
        common_components([c.shape[:-1], values.shape[:-2]])
        if may_swell:
            sizes.append(np.abs(values).max(axis=(-2, -1)))
        for f, out in zip(values.reshape(-1, *values.shape[-2:]), components):
            try:
                with np.errstate(over="raise", invalid="raise", under="ignore"):
                    if block.boundary and not is_alone:
                        block.stencil.solve(block.stack(f, out, run), block.view(out)[run])
                    else:  # as vertices are, and the cells of a discontinuous space
                        whole = patch.element.interpolate_cellwise(block.stencil.shape, f)
                        block.view(out)[run] = (whole[block.stencil.owned] if is_alone else whole).T
            except FloatingPointError:
                raise DataError(
                    f"{piece.data.name} is too large: its control points are not finite; scale it"
                ) from None

    for block in patch.dof_blocks:
        map_chunks(partial(fill, block), block.chunks, options.threads)
    if options.bounds is not None:
        keep_within(options.bounds, piece, options.t, components, options.threads)
    if may_swell and not options.is_trial:
        least = abs(np.clip(0, *options.bounds)) if options.bounds else 0  # that bounds force
        _warn_of_swelling(c, np.max(sizes, axis=0, initial=least))
    return c


def _warn_of_swelling(c: Array, size: Array) -> None:
    """The field is a sum of its control points, so it has their rounding."""
    swelling = np.max(np.abs(c).max(axis=-1) / np.where(size > 0, size, np.inf))
    if swelling > SWOLLEN:
        warn(
            f"the data are too rough for this degree: the control points reach {swelling:.0e} "
            f"times their size, and rounding may put the field off by {EPS * swelling:.0e} of it; "
            f"lower the degree, or give bounds"
        )


def interpolate_pieces(
    pieces: list[PatchData], options: Options, peers: Peers
) -> tuple[dict[int, Array], Components]:
    """The control points of each piece that is not empty, and the shape of a value."""
    results = {k: interpolate(piece, options) for k, piece in enumerate(pieces) if piece.patch.size}
    shape = agreed_components([(pieces[k].data, c.shape[:-1]) for k, c in results.items()], peers)
    return {k: broadcast(c, shape, 1) for k, c in results.items()}, shape


def overlay(
    pieces: list[PatchData],
    results: dict[int, Array],
    places: list[Array],
    size: int,
    shape: Components,
) -> tuple[Array, Array]:
    """Lay each piece over those before it, at its `places` among `size` control points.

    Returns the values and the entry that set each (−1 for none), both `(components, size)`.
    """
    values = np.zeros((prod(shape), size))
    entries = np.full(values.shape, -1, dtype=np.int32)
    for entry, c in results.items():
        for k, component in enumerate(c.reshape(len(values), -1)):
            if k not in pieces[entry].data.free:
                values[k][places[entry]] = component
                entries[k][places[entry]] = entry
    return values, entries


def interpolate_field(layout: Layout, pieces: list[PatchData], options: Options) -> Array:
    """The control points `(..., size)` of pieces that cover the mesh."""
    results, shape = interpolate_pieces(pieces, options, layout.peers)
    for entry, c in results.items():
        warn_of_jumps(pieces[entry], options.t, c)
    cut = (slice(None), layout.peers.shared)
    if pieces[0].patch is layout.patch and results:
        values = results[0].reshape(-1, layout.size)
        entries = np.zeros(values[cut].shape, dtype=np.int32)
    else:
        places = [np.asarray(piece.patch.dofs) for piece in pieces]
        values, entries = overlay(pieces, results, places, layout.size, shape)
        entries = entries[cut]

    settled, winners = layout.peers.latest_shared(values[cut], entries)
    warn_of_other_ranks(layout, values, np.where(winners == entries, settled - values[cut], 0))
    values[cut] = settled
    return values.reshape(*shape, layout.size)
