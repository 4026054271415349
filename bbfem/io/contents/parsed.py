"""What every reader returns: the file's points, elements and groups, not yet checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arrays import Array
from bbfem._rounding import USUAL_DIGITS, written_rounding
from bbfem.cells.shapes import INTERVAL, QUADRILATERAL, TRIANGLE, VERTEX, Shape
from bbfem.errors import MeshError
from bbfem.mesh.topology.keys import number_sets, stack_padded

from .blocks import ElementBlock
from .fields import ON_CELLS, Steps, StoredField, same_time_note
from .rows import RaggedRows, rows_by_tag

#: A distance between points is put down to rounding up to this many times that of a coordinate:
#: both points were rounded, in three coordinates each, which gives 2√3.
ROUNDING_MARGIN = 4

#: A group's name, which may be empty, and its number, if it has one.
GroupKey = tuple[str, int | None]

#: Names of groups, by (dimension, number).
GroupNames = Mapping[tuple[int, int], str]

#: Pairs of a position in `Contents.blocks` and rows: of that block, or of arrays that go with it.
BlockRows = list[tuple[int, Array | slice]]


@dataclass(frozen=True)
class CellArrays:
    """Named arrays over some elements. One of them may hold the numbers of groups."""

    #: The rows of the arrays that belong to each block.
    block_rows: BlockRows
    arrays: Mapping[str, Array]
    names: GroupNames = field(default_factory=dict)
    #: Tells these groups from those of earlier arrays that have the same numbers.
    title: str = ""
    #: Whether an array is only used when the user names it.
    on_request: bool = False


@dataclass
class Contents:
    """What a file holds. Elements of every dimension are here, and name points from 0."""

    points: Array
    blocks: list[ElementBlock] = field(default_factory=list)
    #: (dimension, name, number) to the elements.
    groups: dict[tuple[int, str, int | None], BlockRows] = field(default_factory=dict)
    #: (name, number) to point numbers. Each stands for the facets that it spans.
    node_sets: dict[GroupKey, Array] = field(default_factory=dict)
    cell_arrays: list[CellArrays] = field(default_factory=list)
    point_data: dict[str, Array] = field(default_factory=dict)
    #: For a result: its fields, apart from those in `point_data` and `cell_arrays`.
    fields: dict[str, Steps] = field(default_factory=dict)
    #: Whether reading the file as a result may show more fields than this reading has.
    may_hold_fields: bool = False
    #: The time of the fields that have none of their own, if the file gives one.
    time: float | None = None
    #: If each time has a mesh of its own: what reads each time of a field. The name None stands for
    #: all fields. These contents are then those of the last time.
    series: dict[str | None, dict[float, Callable[[], "Contents"]]] = field(default_factory=dict)
    #: What the user is warned of.
    notes: list[str] = field(default_factory=list)
    #: What only the command reports.
    remarks: list[str] = field(default_factory=list)
    #: How far the format may have rounded a coordinate, relative to the largest, where the digits
    #: of the points do not show it.
    relative_rounding: float = 0.0
    #: The cells' control points `(cells, basis, gdim)`, from a format that has no nodes for them.
    control_points: Array | None = None
    #: Rows of two points that are one on a periodic mesh.
    pairs: Array | None = None
    #: The piece that each point belongs to, in a file that is split into pieces as VTK's can be.
    pieces: Array | None = None
    #: Whether the format lists each cell's coordinates, and so gives its points no numbers.
    is_unnumbered: bool = False

    @property
    def dim(self) -> int:
        """The highest dimension of an element."""
        return max((block.dim for block in self.blocks if len(block.nodes)), default=0)

    def blocks_of(self, dim: int) -> dict[int, ElementBlock]:
        """The blocks of one dimension that are not empty, by their positions."""
        return {k: b for k, b in enumerate(self.blocks) if b.dim == dim and len(b.nodes)}

    def coordinate_rounding(self) -> float:
        """How far a point may be from where it was meant to be."""
        return max(
            written_rounding(self.points, USUAL_DIGITS),
            self.relative_rounding * np.abs(self.points).max(),
        )

    def keep_rounding(self, written: Array) -> None:
        """Note the rounding of coordinates that were converted or moved to give the points."""
        farthest = np.abs(self.points).max(initial=0)
        if np.isfinite(farthest) and farthest:
            rounding = written_rounding(written, USUAL_DIGITS)
            self.relative_rounding = max(self.relative_rounding, rounding / farthest)

    def add_field(self, name: str, steps: list[tuple[float | None, StoredField]]) -> None:
        """Add a field with its times. Those at the points must come first, to keep their names."""
        name += ON_CELLS if name in self.fields else ""
        if steps:  # the last step stays last, though its time may have come before
            self.fields[name] = {t: step for t, step in steps if t != steps[-1][0]} | dict(
                steps[-1:]
            )
        if len(dict(steps)) < len(steps):
            self.notes.append(same_time_note(name))

    def add(self, block: ElementBlock) -> int:
        """Add elements, and return their block's position."""
        self.blocks.append(block)
        return len(self.blocks) - 1

    def add_mixed(
        self, kinds: Array, nodes: RaggedRows, make_block: Callable[[int, Array], ElementBlock]
    ) -> BlockRows:
        """Add elements of mixed kinds, and keep their order. Returns the rows that each block got.

        `make_block` gets a kind and the nodes of its elements.
        """
        first, block_rows = sum(len(block.nodes) for block in self.blocks), BlockRows()
        for kind, of_kind in rows_by_tag(kinds).items():
            for count, of_count in rows_by_tag(nodes.counts[of_kind]).items():
                rows = of_kind[of_count]
                block = make_block(kind, nodes[rows].table(count))
                block_rows.append((self.add(replace(block, file_positions=first + rows)), rows))
        return block_rows

    def add_group(
        self, block: int, rows: Array | slice, name: str | None, number: int | None = None
    ) -> None:
        """Put rows of a block in a group. One without a name goes by its number."""
        if len(self.blocks[block].nodes if isinstance(rows, slice) else rows):
            key = (self.blocks[block].dim, name or "", number)
            self.groups.setdefault(key, []).append((block, rows))

    def add_tags(self, block: int, tags: Array, names: GroupNames) -> None:
        """Group a block's elements by their tags. The tag 0 stands for no group."""
        for number, rows in rows_by_tag(tags).items():
            if number:
                self.add_group(block, rows, names.get((self.blocks[block].dim, number)), number)

    def add_sides(
        self, block: int, rows: Array, corners: ArrayLike, name: str, number: int | None = None
    ) -> None:
        """Put one side of each of some rows of a block in a group.

        `corners` are the side's local corner numbers: one list for all rows, or one for each.
        """
        nodes = self.blocks[block].nodes[rows[:, None], np.asarray(corners)]
        shape = (VERTEX, INTERVAL, TRIANGLE, QUADRILATERAL)[nodes.shape[1] - 1]
        self.add_group(self.add(ElementBlock(shape, nodes)), slice(None), name, number)

    def outer_sides(self, dim: int, sides: Mapping[Shape, str]) -> dict[tuple[int, str], Array]:
        """For each block of a dimension and each side: a mask of the elements with no neighbour.

        `sides` has the corners of each shape's sides, such as "01 12 20".
        """
        facets = {
            (k, corners): block.nodes[:, list(map(int, corners))]
            for k, block in self.blocks_of(dim).items()
            for corners in sides[block.shape].split()
        }
        numbers = number_sets(stack_padded(list(facets.values())))[0]
        ends = np.cumsum([len(rows) for rows in facets.values()])
        return dict(zip(facets, np.split(np.bincount(numbers)[numbers] == 1, ends[:-1])))


def no_cells() -> MeshError:
    return MeshError("the file has no cells; it may be incomplete, or hold points only")
