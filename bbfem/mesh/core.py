"""The mesh: points, cells, their geometry, and named groups of facets and cells."""

from collections.abc import Callable, Mapping
from functools import cached_property
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arguments import Coordinates
from bbfem._arrays import Array, ReadOnlyArrays, frozen
from bbfem.cells.orders import Order
from bbfem.errors import warn

from . import group_checks, placing
from .checks import conformity, inputs
from .checks.folds import fold_warnings
from .geometry.embedding import Geometry
from .grids import grid_arrays
from .groups import Groups
from .search.locator import Locator
from .topology.entities import Topology


class Mesh(ReadOnlyArrays):
    """A conforming mesh of straight or curved cells.

    The order of the points, of the cells and of each cell's vertices is kept, and any orientation
    will do. Arrays are validated, copied if they could change, and read-only.

    Parameters
    ----------
    points : (vertices, gdim) array
        Last coordinates that are zero on all cells are dropped, so a mesh in the plane z = 0 has
        `gdim` 2. Points that no cell uses are kept.
    cells : (cells, corners) array
        Vertex numbers, from 0, in the order of Gmsh and MFEM. Short rows end in −1.
    boundaries : dict, optional
        Name or number to `(facets, corners)` vertex numbers. Groups may overlap or lie inside.
    regions : dict, optional
        Name or number to cell numbers.
    shape : str or sequence of str, optional
        "interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron" or "prism", or one name
        a cell. By default the cells are simplices.
    geometry : (cells, basis, gdim) array, optional
        Each cell's Bernstein control points, of degree 1 to 10, in "lex" order. Cells that share
        vertices but place them differently make the mesh periodic.
    vertex_sets, edge_sets : dict, optional
        Name or number to point numbers; and, for solid cells, to `(edges, 2)` vertex numbers.

    Examples
    --------
    >>> Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], {"bottom": [[0, 1]]})
    <Mesh: 1 triangles, 3 points in 2-D; boundaries: bottom>
    """

    geometry: Geometry
    boundaries: Groups
    regions: Groups
    vertex_sets: Groups
    edge_sets: Groups

    def __init__(
        self,
        points: Coordinates,
        cells: ArrayLike,
        boundaries: group_checks.GroupMembers = None,
        regions: group_checks.GroupMembers = None,
        *,
        shape: inputs.ShapeNames | None = None,
        geometry: ArrayLike | None = None,
        vertex_sets: group_checks.GroupMembers = None,
        edge_sets: group_checks.GroupMembers = None,
    ) -> None:
        coordinates = inputs.checked_points(points)
        connectivity = inputs.checked_cells(cells, shape, coordinates)
        notes: list[str] = []
        self.geometry = placing.place_cells(connectivity, coordinates, geometry, notes=notes)
        self.boundaries = group_checks.checked_boundaries(
            boundaries, connectivity, len(coordinates)
        )
        self.regions = group_checks.checked_regions(regions, len(connectivity))
        self.vertex_sets = group_checks.checked_vertex_sets(
            vertex_sets, connectivity, len(coordinates)
        )
        self.edge_sets = group_checks.checked_edge_sets(edge_sets, connectivity, len(coordinates))
        for note in notes + fold_warnings(self.geometry, ", or leave out the geometry"):
            warn(note)

    @classmethod
    def grid(cls, *axes: ArrayLike, shape: str | None = None) -> "Mesh":
        """A box with these increasing coordinates along each axis.

        Its boundaries are `xmin`, `xmax`, `ymin` and so on. The cells are simplices, unless `shape`
        is "quadrilateral", "hexahedron" or "prism". Along x, points and cells run fastest.

        Examples
        --------
        >>> Mesh.grid([0, 1, 2], [0, 1])
        <Mesh: 4 triangles, 6 points in 2-D; boundaries: xmin, xmax, ymin, ymax>
        """
        points, cells, sides, name = grid_arrays(axes, shape)
        return cls(points, cells, sides, shape=name)

    @cached_property
    def points(self) -> Array:
        """The coordinates, `(vertices, gdim)`."""
        return frozen(np.ascontiguousarray(self.geometry.coordinates.T))

    @property
    def cells(self) -> Array:
        """The corners of each cell, `(cells, corners)`."""
        return self.geometry.connectivity.vertices

    @property
    def dim(self) -> int:
        """The dimension of the cells."""
        return self.geometry.connectivity.dim

    @property
    def gdim(self) -> int:
        """The number of coordinates of a point."""
        return self.geometry.gdim

    @property
    def degree(self) -> int:
        """The degree of the geometry; 1 if the cells are straight."""
        return self.geometry.degree

    @property
    def shapes(self) -> Mapping[str, Array]:
        """The name of each shape in the mesh, with the numbers of its cells."""
        blocks = self.geometry.connectivity.blocks
        return MappingProxyType({block.shape.name: block.cell_numbers for block in blocks})

    @property
    def boundary_facets(self) -> Array:
        """The facets that have exactly one cell, as `(facets, corners)` vertex numbers."""
        return self.geometry.connectivity.boundary_facets

    def control_points(self, order: Order = "lex") -> Array:
        """The geometry of each cell, `(cells, basis, gdim)`, as a Bernstein polynomial of `degree`.

        `order` is as in `Field.control_points`.
        """
        return self.geometry.control_points(order)

    def mapped(self, function: Callable[[Array], object], degree: int) -> "Mesh":
        """The mesh whose cells interpolate their images under `function(x)`. Groups are kept.

        `function` takes points `(gdim, points)` and returns their images, which may have more
        coordinates. `degree` is that of the new geometry.

        Examples
        --------
        >>> arc = Mesh([0, 1], [[0, 1]]).mapped(lambda x: [x[0], x[0] ** 2], 2)
        >>> arc.control_points().tolist()
        [[[0.0, 0.0], [0.5, 0.0], [1.0, 1.0]]]
        """
        geometry = placing.mapped(self.geometry, function, degree)
        for note in fold_warnings(geometry):
            warn(note)
        return assemble(geometry, **groups_of(self))

    def __repr__(self) -> str:
        curved = f" of degree {self.degree}" if self.degree > 1 else ""
        text = f"{self.geometry.connectivity}{curved}, {len(self.points)} points in {self.gdim}-D"
        if self.geometry.on_seam is not None:
            text += ", periodic"
        for title, groups in groups_of(self).items():
            if groups:
                text += f"; {title.replace('_', ' ')}: {', '.join(groups)}"
        return f"<Mesh: {text}>"

    # With `geometry`, these serve bbfem's upper layers. They may change in any release.

    @property
    def topology(self) -> Topology:
        return self.geometry.connectivity.topology

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.geometry)

    @cached_property
    def faults(self) -> list[str]:
        return conformity.faults(self.geometry)


#: The attributes that hold groups.
GROUPS = ("boundaries", "regions", "vertex_sets", "edge_sets")


def groups_of(mesh: Mesh) -> dict[str, Groups]:
    return {kind: getattr(mesh, kind) for kind in GROUPS}


def assemble(geometry: Geometry, **groups: Groups) -> Mesh:
    """A mesh from parts that are checked already. Any of `GROUPS` may be left out."""
    mesh = Mesh.__new__(Mesh)
    vars(mesh).update(dict.fromkeys(GROUPS, Groups({}, {})), geometry=geometry, **groups)
    return mesh
