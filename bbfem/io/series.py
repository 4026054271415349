"""Dirichlet data at many times, and ParaView's list of the files of an animation."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arguments import check_increasing, finite_array
from bbfem._arrays import Array
from bbfem.errors import DataError
from bbfem.fem import Dirichlet

from .formats.vtk.writer import quoted


def checked_times(times: ArrayLike | None) -> Array | None:
    """The `times` of `save` as an increasing array, if there are any."""
    if times is None:
        return None
    values = np.atleast_1d(finite_array(times, "times", DataError))
    if values.ndim > 1 or len(values) == 0:
        raise DataError(f"times must be a list of one or more numbers, not of shape {values.shape}")
    check_increasing(values, "times", DataError)
    return values


def history(bc: Dirichlet | None, times: Array) -> list[Dirichlet]:
    """The condition at each time."""
    if bc is None:
        raise DataError("times are those of the Dirichlet data, and there are none")
    if len(set(bc.space.layout.peers.gather("the times", times.tobytes()))) > 1:
        raise DataError("all ranks must give the same times")
    steps = [bc.at(t) for t in times.tolist()]
    for step in steps:
        if step.fixed.components != bc.fixed.components:
            raise DataError(
                f"the data have another number of components at t = {step.t:g} than at t = {bc.t:g}"
            )
    return steps


def frames(path: Path, times: Array | None, suffix: str = ".vtu") -> list[Path]:
    """The files that a `.pvd` lists, beside it: `out_t0.vtu`, `out_t1.vtu`, …."""
    count = 1 if times is None else len(times)
    digits = len(str(count - 1))
    return [path.with_name(f"{path.stem}_t{k:0{digits}}{suffix}") for k in range(count)]


def animation(
    path: Path, bc: Dirichlet | None, times: Array | None, suffix: str = ".vtu"
) -> dict[Path, Dirichlet | None]:
    """Each file that a `.pvd` lists, with the condition that it shows."""
    return dict(zip(frames(path, times, suffix), [bc] if times is None else history(bc, times)))


def collection(steps: Mapping[Path, Dirichlet | None]) -> str:
    """The text of a `.pvd` file that lists the files of an `animation`."""
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<VTKFile type="Collection" version="0.1">',
        "<Collection>",
        *(
            f'<DataSet timestep="{step.t if step else 0.0!r}" part="0" file="{quoted(file.name)}"/>'
            for file, step in steps.items()
        ),
    ]
    return "\n".join([*lines, "</Collection>", "</VTKFile>", ""])
