"""The fields of a result as its file has them. Their numbers are read only when they are needed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from bbfem._arrays import Array, Selection
from bbfem.errors import MeshError

from .blocks import ElementBlock

#: Ends the name of a field on the cells if one at the points has the same.
ON_CELLS = " (cells)"


@dataclass(frozen=True)
class FieldValues:
    """The numbers of one field at one time, and where on the elements they stand.

    By default there is a row for each of the file's points.
    """

    #: `(rows, components)`.
    values: Array
    #: For a field on some of the points only: the row of each point, or −1.
    point_rows: Array | None = None
    #: For a field that each element has for itself: by position in `Contents.blocks`, elements
    #: of its own degree whose "nodes" are rows of `values`, or −1 where it is absent.
    blocks: Mapping[int, ElementBlock] | None = None


@dataclass(frozen=True)
class StoredField:
    read: Callable[[], FieldValues]
    is_at_points: bool


#: A field at each of its times, in the order of the file; under None, if the file gives no time.
Steps = dict[float | None, StoredField]


def on_elements(
    blocks: list[ElementBlock], rows: Mapping[int, Selection], values: Array
) -> FieldValues:
    """A field of degree 0. `rows` has, for some blocks, each element's row of `values`, or −1."""
    constant = {
        k: ElementBlock(blocks[k].shape, np.r_[of_block][:, None], 0)
        for k, of_block in rows.items()
    }
    return FieldValues(values.reshape(len(values), -1), blocks=constant)


def rows_of_members(count: int, members: Array) -> Array:
    """For each of `count` things, its position among `members`, or −1. A member of −1 is none."""
    rows = np.full(count + 1, -1)
    rows[members] = np.arange(len(members))
    return rows[:-1]


def refused(kind: str) -> StoredField:
    """A field that is neither nodal nor Bernstein. `kind` completes "it is …"."""

    def read() -> NoReturn:
        raise MeshError(
            f"it is {kind}, but bbfem reads values at nodes or on cells, and Bernstein "
            f"coefficients; have its program interpolate it into a Lagrange space"
        )

    return StoredField(read, is_at_points=False)


def same_time_note(name: str) -> str:
    return f"several steps of {name!r} have one time; the last counts"
