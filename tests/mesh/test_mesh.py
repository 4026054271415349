from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bbfem
from bbfem.cells.shapes import SIMPLICES
from bbfem.mesh.topology.keys import number_pairs

from helpers import box

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
HALVES = [[0, 1, 2], [3, 2, 0]]


def test_numbering_is_kept_and_arrays_are_copied():
    points = np.array([[9, 9, 0], [0, 0, 0], [1, 0, 0], [0, 1, 0]], dtype=float)
    mesh = bbfem.Mesh(points, [[3, 2, 1]], {7: [[2, 1], [1, 2]]}, {"all": [0]})
    points[:] = 0
    assert mesh.points.tolist() == [[9, 9], [0, 0], [1, 0], [0, 1]]
    assert mesh.cells.tolist() == [[3, 2, 1]]
    assert mesh.boundaries["7"].tolist() == mesh.boundaries[7].tolist() == [[2, 1]]
    arrays = mesh.points, mesh.cells, mesh.boundary_facets, mesh.boundaries[7], mesh.regions["all"]
    assert not any(array.flags.writeable for array in arrays)


@pytest.mark.parametrize(
    ("points", "cells", "gdim"),
    [
        ([0, 1], [[0, 1]], 1),
        ([[0, 0, 0], [1, 0, 0]], [[0, 1]], 1),
        ([[0, 0, 0], [0, 1, 0]], [[0, 1]], 2),
        ([[0, 0, 0], [1, 0, 0], [0, 0, 1]], [[0, 1, 2]], 3),
        ([[0, 0, 2], [1, 0, 2], [0, 1, 2]], [[0, 1, 2]], 3),
    ],
)
def test_only_last_coordinates_that_are_zero_are_dropped(points, cells, gdim):
    assert bbfem.Mesh(points, cells).gdim == gdim


@given(st.integers(1, 3), st.integers(1, 3), st.integers(0, 99))
def test_entities_are_those_found_by_listing_them(dim, n, seed):
    mesh = box(dim, n, seed)
    entities = mesh.topology.entities
    for k in range(dim):
        listed = Counter(face for cell in mesh.cells for face in combinations(sorted(cell), k + 1))
        assert list(map(tuple, entities[SIMPLICES[k]].vertices.T)) == sorted(listed)
    assert set(map(tuple, mesh.boundary_facets)) == {f for f, cells in listed.items() if cells == 1}


def test_keys_of_a_vast_mesh_do_not_overflow():
    vertices = 2 * 10**9
    major = np.array([vertices - 1, 5, vertices - 1, vertices - 1], dtype=np.int32)
    numbers, first = number_pairs(major, np.array([vertices - 1, 7, 3, vertices - 1]), vertices)
    assert (numbers.tolist(), first.tolist()) == ([2, 0, 1, 2], [1, 2, 0])
    with pytest.raises(bbfem.MeshError, match="too many"):
        number_pairs(np.array([2**40]), np.array([1]), 2**40)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e6, 0), (1, 1e7), ([1, 1e-7, 1], 0)])
def test_tiny_huge_distant_and_thin_cells_are_ordinary(dim, scale, shift):
    mesh = box(dim)
    moved = bbfem.Mesh(mesh.points * np.resize(scale, dim) + shift, mesh.cells)
    assert np.array_equal(moved.boundary_facets, mesh.boundary_facets)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[0, 0], [0.1, 0.3], [0.3, 0.9]], [[0, 1, 2]]), "cell 0 is degenerate"),
        ((np.array([[0, 0], [0.1, 0.3], [0.3, 0.9]]) + 1e6, [[0, 1, 2]]), "degenerate"),
        ((SQUARE, [[0, 1, 2], [0, 3, 3]]), "cell 1 is degenerate"),
        ((np.pad(SQUARE, ((0, 0), (0, 1))), [[0, 1, 2, 3]]), "degenerate"),
        ((SQUARE, [[0, 1, 2], [0, 2, 4]]), "cell 1 names vertex 4, which is out of range"),
        ((SQUARE, [[0, 1, -1]]), "out of range"),
        ((SQUARE, [[0, 1, 2.5]]), "whole numbers"),
        ((SQUARE, [[0, 1, 2], [2, 0, 1]]), "cell 1 is a duplicate of cell 0"),
        ((SQUARE, [[0, 1, 2, 3]]), "quadrilaterals"),
        ((SQUARE, [[0, 1, 2], [0, 1]]), "equal length"),
        (([[0, 0], [1, np.nan], [0, 1]], [[0, 1, 2]]), "point 1 .* not finite"),
        ((np.transpose(SQUARE), HALVES), "one row a point"),
        ((SQUARE, HALVES, {"cut": [[1, 3]]}), r"'cut' lists the facet \[1, 3\], which no cell has"),
        ((SQUARE, HALVES, {"cut": [[1, 1]]}), "which no cell has"),
        ((SQUARE, HALVES, {"side": [[1, 9]]}), "'side'.*out of range"),
        ((SQUARE, HALVES, {"side": [0, 1, 2]}), r"shape \(facets, 2\)"),
        ((SQUARE, HALVES, None, {"core": [2]}), "'core'.*out of range"),
    ],
)
def test_bad_arrays_are_refused_with_the_cause(arguments, cause):
    with pytest.raises(bbfem.MeshError, match=cause):
        bbfem.Mesh(*arguments)


def test_named_points_and_edges_are_checked_and_kept(tmp_path):
    cube = box(3, 1)
    edge = cube.cells[0, :2].tolist()
    mesh = bbfem.Mesh(
        cube.points, cube.cells, vertex_sets={"pin": [3, 1, 3]}, edge_sets={7: [edge, edge[::-1]]}
    )
    bbfem.save(tmp_path / "a.mat", bbfem.Space(mesh, 1).interpolate(0))
    for kept in (mesh, mesh.mapped(np.exp, 1), bbfem.load(tmp_path / "a.mat").field.space.mesh):
        assert (kept.vertex_sets["pin"].tolist(), kept.edge_sets[7].tolist()) == ([1, 3], [edge])
    for cells, sets, cause in [
        (cube.cells, {"vertex_sets": {"pin": [8]}}, "out of range"),
        (cube.cells[:1], {"vertex_sets": {"pin": range(8)}}, "which no cell has"),
        (cube.cells, {"edge_sets": {"hinge": [[2, 2]]}}, r"edge \[2, 2\], which no cell has"),
        (cube.boundary_facets, {"edge_sets": {"hinge": [edge]}}, "for solid cells"),
    ]:
        with pytest.raises(bbfem.MeshError, match=cause):
            bbfem.Mesh(cube.points, cells, **sets)


@pytest.mark.parametrize("links", [0, 200, 600, 3000])
def test_components_join_what_padded_rows_list_and_ascend_with_their_first_nodes(links):
    from bbfem.mesh.topology.keys import connected_components

    rows = np.random.default_rng(links).integers(0, 1000, (links, 3))
    rows[::2, 2] = -1
    lowest = np.arange(1000)
    for row in rows:
        joined = np.isin(lowest, lowest[row[row >= 0]])
        lowest[joined] = lowest[joined].min()
    assert np.array_equal(connected_components(1000, rows), np.unique_inverse(lowest)[1])
