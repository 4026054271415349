"""What every reader returns: the file's points, elements and groups, not yet judged."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import Array
from ..cells.shapes import (
    HEXAHEDRON,
    INTERVAL,
    PRISM,
    QUADRILATERAL,
    TETRAHEDRON,
    TRIANGLE,
    VERTEX,
    Shape,
)
from ..errors import MeshError

# How meshio's names of types begin.
_SHAPES = {
    "vertex": VERTEX, "line": INTERVAL, "curve": INTERVAL, "triangle": TRIANGLE,
    "quad": QUADRILATERAL, "quadrilateral": QUADRILATERAL, "tetra": TETRAHEDRON,
    "tetrahedron": TETRAHEDRON, "hexahedron": HEXAHEDRON, "wedge": PRISM,
}  # fmt: skip

#: Cell data that hold group numbers, by the names that meshers and converters give them.
TAG_ARRAYS = (
    "gmsh:physical", "medit:ref", "su2:tag", "nastran:ref", "CellEntityIds", "cell_tags",
    "facet_tags", "name_to_read", "attribute", "material", "MaterialID", "MaterialIDs",
)  # fmt: skip


@dataclass(frozen=True)
class Block:
    """Elements of one shape and degree. Each row of `nodes` starts with the corners."""

    shape: Shape
    nodes: Array
    degree: int = 1
    #: How the nodes are listed: "vtk" or "gmsh". A serendipity cell stops after its edges.
    order: str = "vtk"
    #: Whether the nodes are control points, not equispaced points of the cell.
    is_bezier: bool = False
    #: Why nothing but the corners can be used, if that is so.
    flaw: str = ""

    @classmethod
    def counted(cls, shape: Shape, nodes: Array, order: str = "vtk") -> "Block":
        """The block whose degree follows from its count of nodes."""
        count, degree = nodes.shape[1], 1
        while shape.dim and shape.size(degree + 1) <= count:
            degree += 1
        if count == shape.size(degree):
            return cls(shape, nodes, degree, order)
        if count == len(shape.corners) + len(shape.faces[INTERVAL]):
            return cls(shape, nodes, 2, order)
        block = cls(shape, nodes, max(degree, 2), order)
        return block.by_corners(f"a {shape.name} of {count} nodes is not of one polynomial degree")

    def by_corners(self, flaw: str) -> "Block":
        return replace(self, flaw=flaw)

    @property
    def dim(self) -> int:
        return self.shape.dim

    @property
    def corners(self) -> Array:
        count = len(self.shape.corners)
        return self.nodes if self.nodes.shape[1] == count else self.nodes[:, :count]


@dataclass
class Contents:
    points: Array
    blocks: list[Block] = field(default_factory=list)
    #: (dimension, name, number) to pairs of a block's position and some of its rows, or all.
    groups: dict[tuple[int, str, int | None], list[tuple[int, Array | slice]]] = field(
        default_factory=dict
    )
    #: (name, number) to point numbers. Each stands for the boundary facets that lie in it.
    node_sets: dict[tuple[str, int | None], Array] = field(default_factory=dict)
    point_data: dict[str, Array] = field(default_factory=dict)
    #: What the user should be warned of.
    notes: list[str] = field(default_factory=list)
    #: How far the format may have rounded a coordinate, relative to the largest, where the digits
    #: of the points do not show it.
    rounding: float = 0.0
    #: The cells' control points `(cells, basis, gdim)`, from a format that has no nodes for them.
    control_points: Array | None = None
    #: Rows of two points that are one on a periodic mesh.
    pairs: Array | None = None

    @property
    def dim(self) -> int:
        """The highest dimension of an element."""
        return max((block.dim for block in self.blocks if len(block.nodes)), default=0)

    def add_block(self, kind: str, nodes: Any, order: str = "vtk") -> int:
        """Add elements of a meshio type, and return their block's position."""
        check_kinds([kind])
        shape, rows = _SHAPES[_shape(kind)], np.asarray(nodes)
        if shape == VERTEX:
            rows = rows.reshape(-1, 1)
        if rows.ndim != 2 or rows.shape[1] < len(shape.corners):
            raise MeshError(f"the file is damaged or truncated: its {kind} elements lack nodes")
        return self.add(Block.counted(shape, rows, order))

    def add(self, block: Block) -> int:
        self.blocks.append(block)
        return len(self.blocks) - 1

    def add_group(
        self, block: int, rows: Array | slice, name: str | None, number: int | None = None
    ) -> None:
        """Put rows of a block in a group. One without a name goes by its number."""
        if isinstance(rows, slice) or len(rows):
            key = (self.blocks[block].dim, name or "", number)
            self.groups.setdefault(key, []).append((block, rows))

    def add_tags(self, block: int, tags: Array, names: Mapping[tuple[int, int], str]) -> None:
        """Group a block by one number an element. `names` go by (dimension, number); 0 is none."""
        for number, rows in rows_by_tag(tags).items():
            if number > 0:
                self.add_group(block, rows, names.get((self.blocks[block].dim, number)), number)

    def add_sides(
        self, block: int, rows: Array, corners: Array, name: str | None, number: int | None = None
    ) -> None:
        """Put in a group the facets that some `corners`, one row each, span in rows of a block."""
        cells = self.blocks[block]
        shape = (VERTEX, INTERVAL, TRIANGLE, QUADRILATERAL)[corners.shape[1] - 1]
        sides = self.add(Block(shape, cells.nodes[rows[:, None], corners]))
        self.add_group(sides, slice(None), name, number)


def rows_by_tag(tags: Array) -> dict[int, Array]:
    tags = np.asarray(tags).ravel().astype(np.int64)
    order = np.argsort(tags, kind="stable")
    numbers, starts = np.unique(tags[order], return_index=True)
    return dict(zip(numbers.tolist(), np.split(order, starts[1:])))


def _shape(kind: str) -> str:
    return re.sub(r"^vtk_(lagrange|quadratic)_|\d+$", "", kind.lower())


def check_kinds(kinds: Iterable[str]) -> None:
    """Refuse meshio types that are not simplices, and name them all."""
    if others := sorted(
        {kind for kind in kinds if not getattr(_SHAPES.get(_shape(kind)), "is_simplex", False)}
    ):
        raise not_simplices(*others)


def not_simplices(*kinds: str) -> MeshError:
    return MeshError(
        f"it has cells of type {' and '.join(dict.fromkeys(kinds))}, but bbfem needs intervals, "
        f"triangles or tetrahedra alone; mesh it again with linear simplices, without recombining"
    )


def tag_array(cell_data: Mapping[str, list[Array]]) -> str | None:
    """Which cell data hold the tags: the first of a known name, or else the only integers."""
    scalars = {
        name: blocks
        for name, blocks in cell_data.items()
        if all(b is not None and np.size(b) == len(b) for b in blocks)
    }
    for name in TAG_ARRAYS:
        if name in scalars and all((b == np.round(b)).all() for b in scalars[name]):
            return name
    whole = [
        name
        for name, blocks in scalars.items()
        if all(np.asarray(b).dtype.kind in "iu" for b in blocks)
        and not re.search(r"(?i)^vtk|^gmsh:|global|original|element_?id|rank|partition", name)
    ]
    return whole[0] if len(whole) == 1 else None


def tag_names(field_data: Mapping[str, Any]) -> dict[tuple[int, int], str]:
    """Names by (dimension, number), from meshio's form of Gmsh's: name to [number, dimension]."""
    pairs = {name: np.ravel(value) for name, value in field_data.items()}
    return {
        (int(pair[1]), int(pair[0])): name
        for name, pair in pairs.items()
        if pair.shape == (2,) and pair.dtype.kind in "iu"
    }


def from_meshio(mesh: Any, names: Mapping[tuple[int, int], str] | None = None) -> Contents:
    """The contents of a `meshio.Mesh`, with tags from wherever meshio puts them."""
    contents = Contents(np.asarray(mesh.points), point_data=dict(mesh.point_data))
    names = names or tag_names(mesh.field_data)
    numbers = {(dim, name): number for (dim, number), name in names.items()}
    tags = tag_array(mesh.cell_data)
    check_kinds(cells.type for cells in mesh.cells if len(cells.data))
    for k, cells in enumerate(mesh.cells):
        if len(cells.data) == 0:
            continue
        block = contents.add_block(cells.type, cells.data)
        if hasattr(mesh, "cell_tags") and "cell_tags" in mesh.cell_data:  # MED's families
            for family, rows in rows_by_tag(mesh.cell_data["cell_tags"][k]).items():
                unnamed = [str(family)] if family and not mesh.cell_tags else []
                for name in mesh.cell_tags.get(family, unnamed):
                    contents.add_group(block, rows, name)
        elif tags:
            contents.add_tags(block, mesh.cell_data[tags][k], names)
        for name, members in mesh.cell_sets.items():
            if not name.startswith("gmsh:") and k < len(members) and members[k] is not None:
                number = numbers.get((contents.blocks[block].dim, name))
                contents.add_group(block, np.asarray(members[k], dtype=np.int64), name, number)
    for name, members in mesh.point_sets.items():
        contents.node_sets[name, None] = np.asarray(members, dtype=np.int64)
    return contents
