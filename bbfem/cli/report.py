"""The lines in which `bbfem interpolate` says what it has found."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any

import numpy as np

from bbfem._arrays import Array
from bbfem.errors import DataError, point_text, warn
from bbfem.fem import Dirichlet, Field, Space
from bbfem.fem.dirichlet import flux_of
from bbfem.fem.field import error_of
from bbfem.methods.boundary.flux import FreeFluxError
from bbfem.methods.boundary.jumps import largest_jump
from bbfem.methods.patch_data import CellData

from . import sources

#: The error is measured in about so many cells, if the mesh has more than four times as many.
SAMPLED_CELLS = 1000


def integrals(field: Field, restart: sources.Loaded | None, has_bounds: bool) -> list[str]:
    def listed(values: Any) -> str:
        return ", ".join(f"{value:.13g}" for value in np.ravel(values))

    new = np.ravel(field.integral())
    old = f"; of the old field: {listed(restart.integral[: len(new)])}" if restart else ""
    lines = [f"integral: {listed(new)}{old}"]
    if has_bounds:
        c = field.coefficients.reshape(field.space.size, len(new))
        here = np.array([c.min(axis=0, initial=np.inf), c.max(axis=0, initial=-np.inf)])
        ranges = field.space.layout.peers.whole_extent(here).T
        lines.append(f"control points: {', '.join(f'{a:.13g} to {b:.13g}' for a, b in ranges)}")
    return lines


def errors(
    check: str,
    field: Field | None,
    data: "CellData | None",
    bc: Dirichlet | None,
    options: dict[str, Any],
) -> list[str]:
    if check == "none":
        return ["max error between the nodes: not measured (--check none)"]
    measured, remarks = [], []
    if field is not None and data is not None:
        cells = sum(field.space.layout.peers.gather("cells", len(field.space.mesh.cells)))
        share = SAMPLED_CELLS / cells if check == "sample" and cells > 4 * SAMPLED_CELLS else 1.0
        measured.append(
            f"{_measured(partial(error_of, field, data, 'max', share=share, **options))} in the "
            f"cells"
        )
        if share < 1:
            remarks.append(
                f"checked: a sample of about {SAMPLED_CELLS} of the {cells} cells; --check all "
                f"takes every one"
            )
    if bc is not None:
        measured.append(f"{_measured(bc.error)} on the boundary")
    return [f"max error between the nodes: {', '.join(measured)}", *remarks]


def _measured(error: Callable[[], float]) -> str:
    """The data may fail between the nodes. That must not cost the result."""
    try:
        return f"{error():.1e}"
    except DataError as cause:
        warn(f"the error could not be measured: {cause}")
        return "not measured"


def jump(bc: Dirichlet, flags: list[str]) -> list[str]:
    largest = largest_jump(bc.condition, bc.t) if bc.condition and len(flags) > 1 else None
    if largest is None:
        return []
    earlier, later = _where(flags[largest.earlier]), _where(flags[largest.later])
    return [
        f"largest jump where entries meet: {largest.size:.1e} between {earlier!r} and {later!r}, "
        f"at {point_text(largest.place)}; the later holds there"
    ]


def counts(space: Space, field: Field | None, bc: Dirichlet | None) -> list[str]:
    """The dofs and the fixed dofs of the whole mesh. Under MPI, each is counted by its owner."""
    width = bc.fixed.width if bc else prod(field.coefficients.shape[1:]) if field else 1
    owned = getattr(space, "owned", np.ones(space.size, dtype=bool))
    here = owned.sum(), owned[bc.dofs // width].sum() if bc else 0
    size, fixed = np.sum(space.layout.peers.gather("dofs", here), axis=0)
    each = f" ({size} for each of {width} components)" if width > 1 else ""
    constraints = [f"constraints: {len(bc.fixed.slip.nodes)}"] if bc and bc.fixed.slip else []
    return [f"dofs: {size * width}{each}", f"fixed dofs: {fixed}", *constraints]


def _where(flag: str) -> str:
    return flag.rpartition(":")[0].strip() or "the whole boundary"


def fluxes(bc: Dirichlet, flags: list[str]) -> list[str]:
    """For a velocity, the outward flux through the facets of each entry, and their sum."""
    if bc.condition is None or bc.fixed.components != (bc.space.mesh.gdim,):
        return []

    def through(sides: Array) -> str:
        try:
            with bc.space.layout.peers.together():
                return f"{flux_of(bc, sides):.13g}"
        except FreeFluxError:
            return "not fixed"

    by_entry = bc.condition.sides_by_entry()
    lines = [f"flux through {_where(flags[k])}: {through(sides)}" for k, sides in by_entry.items()]
    return [*lines, f"flux, the sum: {through(bc.fixed.sides)}"] if lines else []
