"""Elements of one kind, and how their nodes are listed."""

from dataclasses import dataclass, replace

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.orders import entities_in_order, named_indices
from bbfem.cells.shapes import HEXAHEDRON, INTERVAL, PRISM, Shape
from bbfem.dofs.limits import HIGHEST_DEGREE
from bbfem.errors import MeshError

#: The order of the nodes in the second-order solids of Exodus and Nastran, which list the edges
#: between base and top before those of the top. See `ElementBlock.from_type` for the notation.
EXODUS_LISTINGS = {
    HEXAHEDRON: "01 12 23 30 04 15 26 37 45 56 67 74 01234567 0123 4567 0374 1265 0154 2376",
    PRISM: "01 12 20 03 14 25 34 45 53 0143 1254 2035",
}

#: About so many cells are measured to choose among orders of nodes. A wrong order shows in each.
CELLS_TO_COMPARE = 1000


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
    #: Whether they are the Gauss–Lobatto points of `nodal.warped_nodes` instead.
    is_warped: bool = False
    #: Why nothing but the corners can be used, if that is so. Then `degree` only tells how many
    #: nodes each edge has, and is 1 if even that is not known.
    why_corners_only: str = ""
    #: Where each row stands among the file's elements, if the file mixes them with other kinds.
    file_positions: Array | None = None

    @classmethod
    def from_node_count(cls, shape: Shape, nodes: Array, order: str = "vtk") -> "ElementBlock":
        """The block whose degree follows from how many nodes each element has."""
        count, degree = nodes.shape[1], 1
        if count < len(shape.corners):
            raise _lacks_nodes(shape)
        while shape.dim and shape.size(degree + 1) <= count:
            degree += 1
        if count == shape.size(degree):
            block = cls(shape, nodes, degree, order)
            if shape.dim and degree > HIGHEST_DEGREE[shape.dim]:
                return block.by_corners(
                    f"their order, {degree}, is above {HIGHEST_DEGREE[shape.dim]}"
                )
            if (shape, order) == (PRISM, "gmsh") and degree > 2:
                return block.by_corners("Gmsh's prisms are followed up to order 2 only")
            return block
        edge_count = len(shape.faces.get(INTERVAL, [0]))
        per_edge, left_over = divmod(count - len(shape.corners), edge_count)
        if (per_edge, left_over) == (1, 0):
            return cls(shape, nodes, 2, order)  # a serendipity cell
        edge_degree = max(degree, min(per_edge + 1, 2)) if left_over else per_edge + 1
        block = cls(shape, nodes, edge_degree, order)
        return block.by_corners(f"a {shape.name} of {count} nodes is not of one polynomial degree")

    @classmethod
    def from_type(cls, shape: Shape, nodes: Array, count: int, listing: str = "") -> "ElementBlock":
        """Elements of order 1 or 2 whose type says that they have `count` nodes.

        Unless they are in VTK's order, `listing` has a word for each node after the corners: "12"
        is the middle of the edge from corner 1 to corner 2, and "0123" that of a face. If the
        corners do not come first, it has their words too, as in "0 01 1".
        """
        if nodes.shape[1] < count:
            raise _lacks_nodes(shape)
        block = cls.from_node_count(shape, nodes)
        if nodes.shape[1] > count:
            reason = f"they list {nodes.shape[1]} nodes under a type that has {count}"
            return block.by_corners(reason)
        if block.degree > 2 and shape != INTERVAL:
            return block.by_corners(f"the order of a {shape.name}'s {count} nodes is not known")
        if not listing or block.degree != 2 or block.why_corners_only:
            return block
        words = listing.split()
        if "0" not in words:
            words = [*map(str, range(len(shape.corners))), *words]
        in_file = [set(map(int, word)) for word in words[:count]]
        in_vtk = [set(corners) for _, corners in entities_in_order("vtk", shape)]
        return replace(block, nodes=nodes[:, [in_file.index(c) for c in in_vtk if c in in_file]])

    def by_corners(self, reason: str) -> "ElementBlock":
        """The same elements, to be read as straight ones. `reason` completes "because …"."""
        return replace(self, why_corners_only=reason)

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

    @property
    def corner_weights(self) -> Array:
        """`(nodes, corners)`: each node of a straight cell, as a combination of its corners."""
        return ((self.lattice[:, None] / self.degree) ** self.shape.corners).prod(axis=2)


def least_bent(points: Array, candidates: list[ElementBlock]) -> ElementBlock:
    """Of several orders of the same elements' nodes, the one that is nearest to straight cells.

    This settles the order where programs disagree and the file does not say whose it has.
    """

    def squared_offsets(block: ElementBlock) -> float:
        sample = block.nodes[:: len(block.nodes) // CELLS_TO_COMPARE + 1]
        x = points.take(sample, axis=0, mode="clip")
        straight = block.corner_weights @ x[:, : len(block.shape.corners)]
        return float(np.square(x - straight).sum())

    usable = [block for block in candidates if not block.why_corners_only]
    return min(usable, key=squared_offsets) if len(usable) > 1 and len(points) else candidates[0]


def _lacks_nodes(shape: Shape) -> MeshError:
    return MeshError(f"the file is damaged or truncated: some of its {shape.plural} lack nodes")


def unsupported(*kinds: str) -> MeshError:
    """The error for cells of these types, which are named as the file's format names them."""
    return MeshError(
        f"it has cells of type {' and '.join(dict.fromkeys(kinds))}, which bbfem does not take; "
        f"mesh it again with its six shapes alone: intervals, triangles, quadrilaterals, "
        f"tetrahedra, hexahedra and prisms"
    )
