"""Elements of one kind, and how their nodes are listed."""

from dataclasses import dataclass, replace

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.orders import entities_in_order, named_indices
from bbfem.cells.shapes import HEXAHEDRON, INTERVAL, PRISM, Shape
from bbfem.errors import MeshError
from bbfem.mesh.checks.inputs import HIGHEST_GEOMETRY_DEGREE

#: Second-order solids of Exodus and Nastran, as `ElementBlock.typed` takes them.
UPRIGHT_EDGES_FIRST = {
    HEXAHEDRON: "01 12 23 30 04 15 26 37 45 56 67 74 01234567 0123 4567 0374 1265 0154 2376",
    PRISM: "01 12 20 03 14 25 34 45 53 0143 1254 2035",
}


@dataclass(frozen=True)
class ElementBlock:
    """Elements of one shape and degree. Each row of `nodes` starts with the corners."""

    shape: Shape
    nodes: Array
    degree: int = 1
    #: How the nodes are listed: "vtk" or "gmsh". A serendipity cell stops after its edges.
    order: str = "vtk"
    #: Whether the nodes are control points, not equispaced points of the cell.
    is_bezier: bool = False
    #: Why nothing but the corners can be used, if that is so. Then `degree` only tells how many
    #: nodes each edge has, and is 1 if even that is not known.
    flaw: str = ""
    #: Where each row stands among the file's elements, if the file mixes them with other kinds.
    places: Array | None = None

    @classmethod
    def counted(cls, shape: Shape, nodes: Array, order: str = "vtk") -> "ElementBlock":
        """The block whose degree follows from its count of nodes."""
        count, degree = nodes.shape[1], 1
        if count < len(shape.corners):
            raise _lacking(shape)
        while shape.dim and shape.size(degree + 1) <= count:
            degree += 1
        if count == shape.size(degree):
            block = cls(shape, nodes, degree, order)
            if degree > HIGHEST_GEOMETRY_DEGREE:
                return block.by_corners(
                    f"their order, {degree}, is above {HIGHEST_GEOMETRY_DEGREE}"
                )
            if (shape, order) == (PRISM, "gmsh") and degree > 2:
                return block.by_corners("Gmsh's prisms are followed up to order 2 only")
            return block
        edges = len(shape.faces.get(INTERVAL, [0]))
        on_each, left = divmod(count - len(shape.corners), edges)
        if (on_each, left) == (1, 0):
            return cls(shape, nodes, 2, order)
        block = cls(shape, nodes, max(degree, min(on_each + 1, 2)) if left else on_each + 1, order)
        return block.by_corners(f"a {shape.name} of {count} nodes is not of one polynomial degree")

    @classmethod
    def typed(cls, shape: Shape, nodes: Array, count: int, listing: str = "") -> "ElementBlock":
        """Elements of order 1 or 2 whose type says that they have `count` nodes.

        Unless they are in VTK's order, `listing` has the corners that each further node lies
        between. It has the corners too if those do not come first.
        """
        if nodes.shape[1] < count:
            raise _lacking(shape)
        block = cls.counted(shape, nodes)
        if nodes.shape[1] > count:
            fault = f"they list {nodes.shape[1]} nodes under a type that has {count}"
            return block.by_corners(fault)
        if block.degree > 2 and shape != INTERVAL:
            return block.by_corners(f"the order of a {shape.name}'s {count} nodes is not known")
        if not listing or block.degree != 2 or block.flaw:
            return block
        words = listing.split()
        if "0" not in words:
            words = [*map(str, range(len(shape.corners))), *words]
        theirs = [set(map(int, word)) for word in words[:count]]
        ours = [set(corners) for _, corners in entities_in_order("vtk", shape)]
        return replace(block, nodes=nodes[:, [theirs.index(c) for c in ours if c in theirs]])

    def by_corners(self, flaw: str) -> "ElementBlock":
        return replace(self, flaw=flaw)

    @property
    def dim(self) -> int:
        return self.shape.dim

    @property
    def corners(self) -> Array:
        count = len(self.shape.corners)
        return self.nodes if self.nodes.shape[1] == count else self.nodes[:, :count]

    @property
    def lattice(self) -> Array:
        """The multi-index of each node."""
        return named_indices(self.order, self.shape, self.degree)[: self.nodes.shape[1]]


def likeliest(points: Array, readings: list[ElementBlock]) -> ElementBlock:
    """Of several readings of the same elements, the one that bends them least.

    This settles the order of nodes where programs disagree and the file does not say whose it has.
    """

    def bend(block: ElementBlock) -> float:
        x = points.take(block.nodes[:: len(block.nodes) // 1000 + 1], axis=0, mode="clip")
        corners = block.shape.corners
        weights = ((block.lattice[:, None] / block.degree) ** corners).prod(axis=2)
        return float(np.square(x - weights @ x[:, : len(corners)]).sum())

    usable = [block for block in readings if not block.flaw]
    return min(usable, key=bend) if len(usable) > 1 and len(points) else readings[0]


def _lacking(shape: Shape) -> MeshError:
    return MeshError(f"the file is damaged or truncated: some of its {shape.plural} lack nodes")


def unsupported(*kinds: str) -> MeshError:
    return MeshError(
        f"it has cells of type {' and '.join(dict.fromkeys(kinds))}, which bbfem does not take; "
        f"mesh it again with its six shapes alone: intervals, triangles, quadrilaterals, "
        f"tetrahedra, hexahedra and prisms"
    )
