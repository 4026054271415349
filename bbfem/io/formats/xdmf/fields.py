"""The attributes of an XDMF file as fields, and the times of its grids."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.orders import named_indices
from bbfem.io.contents.blocks import ElementBlock
from bbfem.io.contents.fields import ON_CELLS, FieldValues, StoredField, on_elements, refused
from bbfem.io.contents.parsed import BlockRows
from bbfem.io.contents.rows import as_integers
from bbfem.io.contents.source import damaged

from .items import DataItems, type_of

#: An `Attribute`, with the points and the elements of its grid.
GridAttribute = tuple[Element, slice, BlockRows]


def timed_grids(root: Element, items: DataItems) -> Iterator[tuple[float | None, Element]]:
    """Each outermost grid that is no series, with its time."""
    for grid in root.iterfind("Domain/Grid"):
        children = grid.findall("Grid")
        if grid.get("CollectionType") != "Temporal" and not has_steps(grid):
            yield _time_of(grid), grid
            continue
        listed = grid.find("Time[DataItem]")
        times = np.arange(len(children), dtype=float)
        if listed is not None:
            given = items.first(listed).ravel().astype(float)
            is_range = type_of(listed, "Time").lower() == "hyperslab"
            times = given[0] + given[1] * times if is_range else given
        for default, child in zip(times.tolist(), children):
            time = _time_of(child)
            yield default if time is None else time, child


def has_steps(grid: Element) -> bool:
    """Whether the grids inside this one have different times. Pieces may each repeat one."""
    return len({time.get("Value") for time in grid.iterfind("Grid/Time")}) > 1


def field_names(grids: list[Element]) -> dict[Element, str]:
    """The name of each attribute. One on the cells gives way to one at the nodes."""
    names = {each: each.get("Name", "") for grid in grids for each in grid.iter("Attribute")}
    at_nodes = {name for each, name in names.items() if each.get("Center", "Node") == "Node"}
    return {
        each: name + ON_CELLS if each.get("Center") == "Cell" and name in at_nodes else name
        for each, name in names.items()
    }


def _time_of(grid: Element) -> float | None:
    time = grid.find(".//Time[@Value]")
    return None if time is None else float(time.attrib["Value"])


def stored_field(
    parts: list[GridAttribute], items: DataItems, blocks: list[ElementBlock], point_count: int
) -> StoredField:
    """One field, from its attribute in each piece of the mesh."""
    first = parts[0][0]
    centre, family = first.get("Center", "Node"), first.get("ElementFamily")
    if family not in (None, "CG", "DG", "Lagrange", "Discontinuous Lagrange", "P"):
        return refused(f"in the finite element family {family}")
    if family is None and centre not in ("Node", "Cell"):
        return refused(f"centred on each {centre}")

    def values_of(attribute: Element, count: int) -> Array:
        values = items.first(attribute)
        if values.size % count or count not in (len(values), values.size) and values.ndim > 1:
            raise damaged(f"an attribute of shape {values.shape} is on {count:,} nodes or cells")
        return values.reshape(count, -1)

    def at_points() -> FieldValues:
        rows, arrays = np.full(point_count, -1), []
        for attribute, points, _ in parts:
            arrays.append(values_of(attribute, points.stop - points.start))
            rows[points] = sum(map(len, arrays[:-1])) + np.arange(len(arrays[-1]))
        return FieldValues(np.concatenate(arrays), rows)

    def on_cells() -> FieldValues:
        rows, arrays = dict[int, Array](), list[Array]()
        for attribute, _, block_rows in parts:
            start = sum(map(len, arrays))
            rows |= {k: start + np.r_[members] for k, members in block_rows}
            arrays.append(values_of(attribute, max(int(np.r_[r].max()) + 1 for _, r in block_rows)))
        return on_elements(blocks, rows, np.concatenate(arrays))

    def by_dofs() -> FieldValues:
        return _finite_element_function(first, items, parts[0][2][0][0], blocks)

    read = by_dofs if family else at_points if centre == "Node" else on_cells
    return StoredField(read, is_at_points=read is not on_cells)


def _finite_element_function(
    attribute: Element, items: DataItems, position: int, blocks: list[ElementBlock]
) -> FieldValues:
    """A checkpoint of legacy DOLFIN: each cell's dofs, by components, and their values."""
    shape, degree = blocks[position].shape, int(attribute.attrib["ElementDegree"])
    dofs, vector = (items.array(item).ravel() for item in attribute.findall("DataItem")[:2])
    count, size = len(blocks[position].nodes), shape.size(degree)
    if not shape.is_simplex and degree > 0:
        return refused(f"a finite element function on {shape.plural}").read()
    if len(dofs) % (count * size):
        raise damaged(f"{len(dofs):,} dofs do not fit {count:,} cells of degree {degree}")
    by_cell = vector[as_integers(dofs)].reshape(count, -1, size).swapaxes(1, 2)
    # DOLFIN lists the nodes of a simplex as Basix does.
    in_file = np.argsort(shape.position(named_indices("basix", shape, degree)))
    columns = in_file[shape.position(named_indices("vtk", shape, degree))]
    nodes = size * np.arange(count)[:, None] + columns
    return FieldValues(
        by_cell.reshape(count * size, -1), blocks={position: ElementBlock(shape, nodes, degree)}
    )
