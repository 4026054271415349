"""From the numbers that a file has at its nodes or on its cells to a `Field` of their degree."""

import hashlib
from dataclasses import replace

import numpy as np

from bbfem._arrays import SAME_VALUE, Array
from bbfem.errors import DataError, MeshError, point_text
from bbfem.fem import Field, Space
from bbfem.io.contents import curvature
from bbfem.io.contents.blocks import ElementBlock
from bbfem.io.contents.fields import FieldValues
from bbfem.io.contents.ghosts import GHOST_BITS, drop_ghost_cells
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.tags import add_tag_groups
from bbfem.mesh import Mesh
from bbfem.mesh.core import assemble
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.geometry.subsets import cells_near, subset

from .mesh import ReadOptions, build


class ResultMesh:
    """The mesh of a step, and where the file's elements are in it.

    `members` has, for each block of the file, its rows that are in the mesh, and their cells.
    """

    def __init__(self, mesh: Mesh, members: dict[int, tuple[Array, Array]]) -> None:
        self.mesh, self.members = mesh, members
        # The steps of a field share these, and so do their searches for points.
        self._spaces: dict[tuple[int, bool], Space] = {}
        self._parts: dict[bytes, ResultMesh] = {}

    @classmethod
    def of(cls, contents: Contents, notes: list[str]) -> "ResultMesh":
        """`contents` stay as they are, since their fields go by their points and elements."""
        contents = replace(
            contents,
            blocks=list(contents.blocks),
            groups={key: list(rows) for key, rows in contents.groups.items()},
            notes=[],
            remarks=[],
        )
        for block in contents.blocks:
            notes += curvature.unknown_spacing_notes(contents.points, block)
        kept = drop_ghost_cells(contents)
        add_tag_groups(contents, None)
        built = build(contents, ReadOptions(is_result=True), notes)
        members = {k: (np.flatnonzero(kept[k]), cells) for k, cells in built.cell_numbers.items()}
        return cls(built.mesh, members)

    def near(self, geometry: Geometry) -> "ResultMesh":
        return self._on(cells_near(self.mesh.geometry, geometry))

    def _on(self, cells: Array) -> "ResultMesh":
        """The same on some of its cells, which ascend."""
        if len(cells) == len(self.mesh.cells):
            return self
        if cells.tobytes() not in self._parts:
            members = {}
            for k, (rows, numbers) in self.members.items():
                stays = np.isin(numbers, cells)
                members[k] = rows[stays], np.searchsorted(cells, numbers[stays])
            mesh = assemble(subset(self.mesh.geometry, cells)[0].with_gdim(self.mesh.gdim))
            self._parts[cells.tobytes()] = ResultMesh(mesh, members)
        return self._parts[cells.tobytes()]

    def field(self, contents: Contents, stored: FieldValues, notes: list[str]) -> Field:
        """The field on those cells that the file gives it on. Its coefficients have two axes."""
        given = self._given(contents, stored, notes)
        cells = np.concatenate([np.zeros(0, dtype=np.int64), *(numbers for _, numbers in given)])
        if len(cells) == 0:
            raise MeshError("it has no values on the cells of the mesh")
        blocks, distinct = [block for block, _ in given], np.unique(cells)
        on_cells, rows = self._on(distinct), np.searchsorted(distinct, cells)
        values = np.ascontiguousarray(stored.values.T, dtype=float)
        _check_finite(on_cells.mesh.geometry, values, blocks, rows)
        degree = max(block.degree for block in blocks)
        nets = curvature.from_nodes(values, blocks, degree)
        c = np.empty((len(distinct), *nets.shape[1:]))
        c[rows] = nets
        if stored.blocks is not None or degree < 2 or any(b.degree < degree for b in blocks):
            return on_cells.from_control_points(degree, c, c if stored.blocks is None else None)
        # Values tell whether neighbours agree, without the rounding of a conversion.
        at_nodes = np.empty(c.shape)
        at_nodes[rows] = curvature.from_nodes(
            values, [replace(b, is_bezier=True) for b in blocks], degree
        )
        return on_cells.from_control_points(degree, c, at_nodes)

    def from_control_points(self, degree: int, c: Array, witness: Array | None) -> Field:
        """The field of each cell's control points, `(cells, basis, components)`.

        It is continuous if the cells agree on `witness`, which is shaped alike, at all shared dofs.
        """
        if witness is not None and degree > 0:
            space = self._space(degree, continuous=True)
            gaps = space.layout.by_cell(space.layout.from_cells(witness)) - witness
            if np.abs(gaps).max() <= SAME_VALUE * np.abs(witness).max():
                return Field(space, space.layout.from_cells(c))
        space = self._space(degree, continuous=False)
        return Field(space, space.layout.from_cells(c))

    def _space(self, degree: int, continuous: bool) -> Space:
        if (degree, continuous) not in self._spaces:
            self._spaces[degree, continuous] = Space(self.mesh, degree, continuous=continuous)
        return self._spaces[degree, continuous]

    def _given(
        self, contents: Contents, stored: FieldValues, notes: list[str]
    ) -> list[tuple[ElementBlock, Array]]:
        """The elements that have values, with rows of them as their nodes; and their cells."""
        tables, given = [], []
        for k, (rows, cells) in self.members.items():
            block = contents.blocks[k] if stored.blocks is None else stored.blocks.get(k)
            if block is None or len(rows) == 0:
                continue
            nodes = block.nodes[rows]
            if stored.point_rows is not None:
                nodes = stored.point_rows[nodes]
            tables.append((block, nodes, cells))
        # Beside a field on a part of the mesh, a cell may have values at its corners by chance.
        has_whole_cells = any(
            b.degree > 1 and (nodes >= 0).all(axis=1).any() for b, nodes, _ in tables
        )
        for block, nodes, cells in tables:
            corners = nodes[:, : len(block.shape.corners)]
            has_values = ((nodes if has_whole_cells else corners) >= 0).all(axis=1)
            is_linear = (nodes[has_values, corners.shape[1] :] < 0).all()
            reason = block.why_corners_only
            if not reason and (nodes[has_values] < 0).any():
                reason = "the file has no values at some of their other nodes"
            if reason:
                if not is_linear:
                    notes.append(
                        f"its order is lost: on {block.shape.plural}, only the values at the "
                        f"corners are read, because {reason}"
                    )
                block, nodes = ElementBlock(block.shape, corners), corners
            if has_values.any():
                given.append((replace(block, nodes=nodes[has_values]), cells[has_values]))
        return given


def _check_finite(
    geometry: Geometry, values: Array, blocks: list[ElementBlock], cells: Array
) -> None:
    is_finite = np.asarray(np.isfinite(values).all(axis=0))
    spoilt = cells[np.concatenate([np.any(~is_finite[block.nodes], axis=1) for block in blocks])]
    if len(spoilt):
        place = geometry.centres(geometry.connectivity.by_shape(spoilt[:1])[0][1])[:, 0]
        raise DataError(
            f"it is not finite in {len(spoilt)} cell(s), such as the one at {point_text(place)}"
        )


def fingerprint(contents: Contents) -> bytes:
    """The same for steps that have the same mesh."""
    marks = [
        t.arrays[name] for t in contents.cell_arrays for name in GHOST_BITS if name in t.arrays
    ]
    digest = hashlib.sha1(
        repr([(b.shape, b.degree, b.is_bezier) for b in contents.blocks]).encode()
    )
    for array in [contents.points, *(block.nodes for block in contents.blocks), *marks]:
        digest.update(np.ascontiguousarray(array).data)
    return digest.digest()
