"""The options of `plot` that say which values to show, and in which colours."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from bbfem._arguments import is_whole_number
from bbfem._arrays import Array
from bbfem.errors import DataError, suggestion
from bbfem.mesh.geometry import frames

if TYPE_CHECKING:
    from matplotlib.colors import Colormap

#: A component of a vector: its number from 0, or "x", "y" or "z". Or else one of `PARTS`.
Component = int | str

#: What can be shown of complex values, each with its label.
PARTS = {"real": "Re {}", "imag": "Im {}", "abs": "|{}|"}


class ColourOptions(TypedDict, total=False):
    """The colour map, and the values at its two ends, as in matplotlib."""

    cmap: str | Colormap | None
    vmin: float | None
    vmax: float | None


@dataclass(frozen=True)
class Colouring:
    """Which scalar is shown of the values called `name`, and in which colours."""

    name: str
    component: int | None = None
    cmap: str | Colormap | None = None
    vmin: float | None = None
    vmax: float | None = None
    #: One of `PARTS`, if the values are complex.
    part: str = ""

    def real(self, values: Array) -> Array:
        """The part of the values that is shown."""
        return getattr(np, self.part)(values) if self.part else values

    def scalars(self, values: Array) -> Array:
        """Scalar values as they are; of vectors, the chosen component or else the length."""
        if values.ndim == 1:
            return values
        return frames.length(values.T) if self.component is None else values[:, self.component]

    def label(self, is_vector: bool) -> str:
        name = self.name if self.component is None else f"{self.name}[{self.component}]"
        name = PARTS.get(self.part, "{}").format(name)
        is_length = is_vector and self.component is None and self.part != "abs"
        return f"|{name}|" if is_length else name


def checked_colouring(
    name: str,
    components: tuple[int, ...],
    is_complex: bool,
    component: Component | None,
    options: ColourOptions,
) -> Colouring:
    """The options of `plot`, for values of the shape `components`."""
    _check_options(options)
    part = "real" if is_complex else ""
    if isinstance(component, str) and component in PARTS:
        if not is_complex:
            raise DataError(f"component={component!r} is for complex values, and these are real")
        part, component = component, None
    if component is None:
        return Colouring(name, None, part=part, **options)
    if not components:
        raise DataError("only a vector has a component to draw")
    number = {"x": 0, "y": 1, "z": 2}.get(str(component), component)
    if not is_whole_number(number) or not 0 <= number < components[0]:
        raise DataError(
            f"component must be a number from 0 to {components[0] - 1}, not {component!r:.60}"
        )
    return Colouring(name, int(number), part=part, **options)


def _check_options(options: Mapping[str, object]) -> None:
    from matplotlib import colormaps

    known = list(ColourOptions.__annotations__)
    for key, value in options.items():
        if key not in known:
            raise DataError(
                f"plot has no option {key!r}{suggestion(key, [*known, 'slice', 'component'])}; "
                f"its style is {', '.join(known)}"
            )
        if key == "cmap" and isinstance(value, str) and value not in colormaps:
            raise DataError(f"matplotlib has no cmap {value!r}{suggestion(value, colormaps)}")
        if key != "cmap" and not isinstance(value, Real | None):
            raise DataError(f"{key} must be a number, not {value!r:.60}")
