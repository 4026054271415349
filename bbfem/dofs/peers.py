"""What a space has to ask of the rest of its mesh."""

from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

import numpy as np

from bbfem._arrays import Array

T = TypeVar("T")


class Peers:
    """The answers when this process holds the whole mesh. `bbfem.mpi` gives those for a part."""

    is_part = False

    #: The dofs that other parts hold too, ascending.
    shared: Array = np.zeros(0, dtype=np.int64)

    def together(self) -> AbstractContextManager[None]:
        """A context in which an error on one part is raised on all."""
        return nullcontext()

    def gather(self, step: str, value: T) -> list[T]:
        """The value of each part. All parts must be at the step of this name."""
        return [value]

    def from_other_parts(self, step: str, vertices: Array, values: Array) -> tuple[Array, Array]:
        """The rows of `vertices` and `values` that other parts give for entities of this one."""
        return vertices[:0], values[:0]

    def whole_extent(self, extent: Array) -> Array:
        """The least and greatest values on all parts, `(2, ...)`, from those on this one."""
        extents = np.array(self.gather("an extent", extent))
        return np.array([extents[:, 0].min(axis=0), extents[:, 1].max(axis=0)])

    def at_shared_dofs(self, step: str, dofs: Array, rows: Array) -> tuple[Array, Array]:
        """The `dofs` and `rows` that other parts give for dofs of this one. Any may repeat."""
        return dofs[:0], rows[:0]

    def on_seam(self, known: Array | None) -> Array | None:
        """Which points lie on a periodic seam, given those that are `known` on this part alone.

        None if no part has a seam.
        """
        return known

    def on_cut(self, facets: Array) -> Array:
        """Which of these facets another part has too."""
        return np.zeros(len(facets), dtype=bool)

    def sum_shared(self, values: Array) -> Array:
        """Sums over the parts, of values `(rows, shared)`."""
        return values

    def latest_shared(self, values: Array, entry_numbers: Array) -> tuple[Array, Array]:
        """For each of `(rows, shared)`: the latest entry's value on any part, and its number."""
        return values, entry_numbers

    def refuse(self, what: str) -> None:
        """Raise an error if `what`, which needs the whole mesh, cannot be done."""
