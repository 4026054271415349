"""The views of a Gmsh file: `$NodeData`, `$ElementData` and `$ElementNodeData`."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bbfem._arrays import Array
from bbfem._rounding import USUAL_ROUNDING
from bbfem.cells.orders import named_indices
from bbfem.cells.shapes import (
    HEXAHEDRON,
    INTERVAL,
    PRISM,
    QUADRILATERAL,
    TETRAHEDRON,
    TRIANGLE,
    Shape,
)
from bbfem.io.contents.blocks import ElementBlock
from bbfem.io.contents.fields import (
    FieldValues,
    StoredField,
    on_elements,
    rows_of_members,
)
from bbfem.io.contents.parsed import Contents
from bbfem.io.contents.rows import (
    Numbering,
    RaggedRows,
    as_integers,
    parse_numbers,
    split_records,
)
from bbfem.io.contents.source import Source, damaged, decode, tidy_text

from .sections import MshFile, labelled_dtype

SECTIONS = ("NodeData", "ElementNodeData", "ElementData")

#: The tags of a section are sought in so many bytes. A name is at most 255 long.
_TAGS_SIZE = 1024

# Gmsh's number for each shape in an interpolation scheme.
_TOPOLOGIES = {2: INTERVAL, 3: TRIANGLE, 4: QUADRILATERAL, 5: TETRAHEDRON, 7: PRISM, 8: HEXAHEDRON}


@dataclass(frozen=True)
class _View:
    """One section: a field at one time, or the part of it that one partition has."""

    name: str
    scheme: str
    time: float
    step: int
    components: int
    count: int
    body: memoryview

    @classmethod
    def of(cls, body: memoryview) -> "_View":
        head, tags = bytes(body[:_TAGS_SIZE]), []
        unread = head
        for _ in ("strings", "reals", "integers"):
            length, unread = unread.split(b"\n", 1)
            *lines, unread = unread.split(b"\n", int(length))
            tags.append(lines)
        name, scheme, *_ = [decode(line).strip().strip('"') for line in [*tags[0], b"", b""]]
        step, components, count = map(int, tags[2][:3])
        time = float(tags[1][0]) if tags[1] else 0.0
        return cls(name, scheme, time, step, components, count, body[len(head) - len(unread) :])


class Views:
    """The fields of a file whose mesh is in `contents`. `labels` are its elements' numbers."""

    def __init__(
        self,
        source: Source,
        file: MshFile,
        contents: Contents,
        nodes: Numbering,
        labels: dict[int, Array],
    ) -> None:
        self.source, self.file, self.nodes = source, file, nodes
        self.blocks, self.labels = list(contents.blocks), labels

    def add_to(self, contents: Contents) -> None:
        for section in SECTIONS:
            parts: dict[str, dict[tuple[float, int], list[_View]]] = {}
            for view in map(_View.of, self.file.sections.get(section, [])):
                parts.setdefault(view.name, {}).setdefault((view.time, view.step), []).append(view)
            for name, steps in parts.items():
                contents.add_field(
                    name,
                    [
                        (
                            time,
                            StoredField(partial(self._read, section, views), section == "NodeData"),
                        )
                        for (time, _), views in steps.items()
                    ],
                )
        self.file.release()

    def _read(self, section: str, views: list[_View]) -> FieldValues:
        self.source.check_unchanged()
        if section == "ElementNodeData":
            return self._at_element_nodes(views)
        labels, values = map(np.concatenate, zip(*map(self._table, views)))
        if section == "NodeData":
            return FieldValues(values, rows_of_members(len(self.nodes), self.nodes.find(labels)))
        return on_elements(self.blocks, self._rows_by_block(labels), values)

    def _table(self, view: _View) -> tuple[Array, Array]:
        """The labels, and the values `(count, components)`."""
        if not self.file.is_ascii:
            table = np.frombuffer(view.body, labelled_dtype(self.file, view.components), view.count)
            return as_integers(table["label"]), table["values"]
        numbers = parse_numbers(bytes(view.body))
        if len(numbers) != view.count * (1 + view.components):
            raise damaged(f"{view.name!r} does not hold the {view.count:,} rows that it claims")
        table = numbers.reshape(view.count, 1 + view.components)
        return as_integers(table[:, 0]), table[:, 1:]

    def _rows_by_block(self, labels: Array) -> dict[int, Array]:
        """For each element of each block, the last of `labels` that is its own, or −1."""
        distinct, last = np.unique(labels[::-1], return_index=True)
        numbering, rows = Numbering(distinct), np.append(len(labels) - 1 - last, -1)
        return {k: rows[numbering.find(of_block)] for k, of_block in self.labels.items()}

    def _records(self, view: _View) -> tuple[Array, Array, Array]:
        """Of `$ElementNodeData`: the labels, the counts of nodes, and all values."""
        if self.file.is_ascii:
            words, per_value = parse_numbers(bytes(view.body)), 1
        else:
            words, per_value = (
                np.frombuffer(view.body, self.file.types["i"], len(view.body) // 4),
                2,
            )
        counts = np.nan_to_num(np.roll(words, -1)).clip(0, len(words)).astype(np.int64)
        records = split_records(words, 2 + per_value * view.components * counts)
        values = records.from_column(2).flat()
        values = values if self.file.is_ascii else values.view(self.file.types["d"])
        return as_integers(records.column(0)), counts[records.starts], values

    def _at_element_nodes(self, views: list[_View]) -> FieldValues:
        labels, counts, flat = map(np.concatenate, zip(*map(self._records, views)))
        records = RaggedRows.packed(np.arange(counts.sum()), counts)
        values, blocks = [flat.reshape(-1, views[0].components)], {}
        schemes = self._schemes(views[0].scheme)
        for k, rows in self._rows_by_block(labels).items():
            shape, given = self.blocks[k].shape, np.flatnonzero(rows >= 0)
            if len(given) == 0 or shape.dim == 0:
                continue
            if np.ptp(counts[rows[given]]):
                raise damaged(
                    f"the {shape.plural} of {views[0].name!r} have unequal counts of values"
                )
            table = records[rows[given]].table(counts[rows[given[0]]])
            if shape in schemes and table.shape[1] == len(schemes[shape][0]) > 1:
                degree, to_nodes = _at_lattice(shape, *schemes[shape])
                values.append((to_nodes @ values[0][table]).reshape(-1, values[0].shape[1]))
                table = sum(map(len, values[:-1])) + np.arange(len(values[-1])).reshape(
                    len(given), -1
                )
                block = ElementBlock(shape, table, degree)
            elif table.shape[1] == self.blocks[k].nodes.shape[1]:
                block = self.blocks[k]
            elif table.shape[1] == 1:
                block = ElementBlock(shape, table, 0)
            else:
                block = ElementBlock.from_node_count(shape, table, "gmsh")
            nodes = np.full((len(rows), table.shape[1]), -1)
            nodes[given] = table
            blocks[k] = replace(block, nodes=nodes)
        return FieldValues(np.concatenate(values), blocks=blocks)

    def _schemes(self, name: str) -> dict[Shape, list[Array]]:
        """An `$InterpolationScheme`: the coefficients and exponents of each shape's basis."""
        schemes: dict[Shape, list[Array]] = {}
        for body in self.file.sections.get("InterpolationScheme", []):
            title, _, text = tidy_text(bytes(body)).lstrip().partition("\n")
            numbers, at = parse_numbers(text), 1
            for _ in range(int(numbers[0]) if title.strip('"') == name else 0):
                (topology, count), at, matrices = numbers[at : at + 2].astype(int), at + 2, []
                for _ in range(count):
                    rows, columns = numbers[at : at + 2].astype(int)
                    matrices.append(
                        numbers[at + 2 : at + 2 + rows * columns].reshape(rows, columns)
                    )
                    at += 2 + rows * columns
                if topology in _TOPOLOGIES:
                    schemes[_TOPOLOGIES[topology]] = matrices[:2]
        return schemes


def _at_lattice(shape: Shape, coefficients: Array, exponents: Array) -> tuple[int, Array]:
    """The degree of a basis that is given by monomials, and its values at VTK's nodes."""
    exponents = exponents[:, : shape.dim]
    by_factor = np.split(exponents, np.cumsum(shape.factors)[:-1], axis=1)
    degree = max(int(max(part.sum(axis=1).max() for part in by_factor)), 1)
    xi = shape.cartesian(named_indices("vtk", shape, degree)) / degree
    is_interval = np.repeat(np.array(shape.factors) == 1, shape.factors)
    xi = np.where(is_interval, 2 * xi - 1, xi)  # Gmsh's intervals run from −1 to 1
    basis = (xi[:, None] ** exponents).prod(axis=2) @ coefficients.T
    # Monomials lose digits at high order. A nodal basis is known better than they give it.
    return degree, basis.round() if np.abs(basis - basis.round()).max() < USUAL_ROUNDING else basis
