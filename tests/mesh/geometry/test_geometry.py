import pickle

import numpy as np
import pytest

import bbfem

import shaped
from helpers import box

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


def remade(mesh, geometry):
    names = np.empty(len(mesh.cells), dtype=object)
    for name, cells in mesh.shapes.items():
        names[cells] = name
    return bbfem.Mesh(mesh.points, mesh.cells, shape=list(names), geometry=geometry)


@pytest.mark.parametrize("kind", shaped.KINDS)
def test_mapped_mesh_is_the_image_and_keeps_its_groups(kind):
    plain = shaped.shaped(kind)
    mesh = plain.mapped(lambda x: x + x[::-1] ** 3 / 9, 3)
    x = shaped.places(plain)
    assert np.abs(shaped.places(mesh) - (x + x[::-1] ** 3 / 9)).max() < 1e-14
    assert (mesh.degree, plain.degree) == (3, 1)
    assert np.array_equal(mesh.boundaries["left"], plain.boundaries["left"])
    assert np.array_equal(
        remade(mesh, mesh.control_points()).control_points(), mesh.control_points()
    )
    assert np.array_equal(pickle.loads(pickle.dumps(mesh)).control_points(), mesh.control_points())


def test_straight_cells_have_their_corners_as_control_points():
    mesh = bbfem.Mesh(SQUARE, [[0, 1, 2, 3]], shape="quadrilateral")
    assert mesh.control_points()[0].tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert mesh.control_points("mfem")[0].tolist() == SQUARE
    assert np.array_equal(box(3).control_points(), box(3).points[box(3).cells])


def test_mixed_mesh_is_padded_in_the_order_of_its_cells():
    mesh = bbfem.Mesh(
        [*SQUARE, [2, 0]], [[0, 1, 2, 3], [1, 4, 2]], shape=["quadrilateral", "triangle"]
    )
    space = bbfem.Space(mesh, 1)
    assert {name: cells.tolist() for name, cells in mesh.shapes.items()} == {
        "triangle": [1],
        "quadrilateral": [0],
    }
    assert mesh.cells.tolist() == [[0, 1, 2, 3], [1, 4, 2, -1]]
    assert space.cell_dofs.tolist() == [[0, 3, 1, 2], [1, 4, 2, -1]]
    assert space.interpolate(7).control_points()[1].tolist() == [7, 7, 7, 0]
    assert space.dirichlet(7).mask()[1].tolist() == [True, True, True, False]
    assert space.indices_of("quadrilateral", "mfem")[1].tolist() == [0, 1, 1, 0]
    for call, cause in [
        (lambda: space.indices, "indices_of"),
        (lambda: space.indices_of("prism"), "only triangle, quadrilateral"),
        (lambda: space.interpolate(0).control_points(np.eye(3)), "one shape"),
    ]:
        with pytest.raises(bbfem.DataError, match=cause):
            call()


def test_facets_of_prisms_are_padded():
    mesh = bbfem.Mesh(shaped.CORNERS["prism"], [range(6)], {"base": [[2, 1, 0]]}, shape="prism")
    assert sorted((mesh.boundary_facets >= 0).sum(axis=1)) == [3, 3, 4, 4, 4]
    assert mesh.boundaries["base"].tolist() == [[2, 1, 0, -1]]


@pytest.mark.parametrize("kind", shaped.KINDS[1:])
@pytest.mark.parametrize("width", [1e-5, 1e-2])
def test_gap_is_refused_with_the_cell(kind, width):
    mesh = shaped.bent(kind, 3)
    for rows in (slice(0, 1), slice(0, 10)):
        geometry = mesh.control_points()
        inner = np.argmin(np.abs(geometry[:, 0] - 0.55).sum(axis=1))
        geometry[inner, rows, 0] += width
        with pytest.raises(bbfem.MeshError, match=rf"gap .*cell {inner}\b"):
            remade(mesh, geometry)


def test_edge_that_bulges_the_other_way_is_a_gap():
    mesh = bbfem.Mesh(SQUARE, [[0, 1, 2], [0, 3, 2]]).mapped(lambda x: x, 2)
    geometry = mesh.control_points()
    geometry[:, 2] += [[0.1, -0.1], [-0.1, 0.1]]
    with pytest.raises(bbfem.MeshError, match="gap .* cell 0 and cell 1"):
        remade(mesh, geometry)


@pytest.mark.parametrize("kind", shaped.KINDS)
def test_folded_cell_is_named_and_mirrored_ones_are_ordinary(kind):
    mesh = shaped.bent(kind, 4, 1 + (kind[0] == "m"))
    shape, cells = next(iter(mesh.shapes.items()))
    geometry = mesh.control_points()
    geometry[cells[-1], np.argmax(shaped.lex(shape, 4).min(axis=1) > 0)] += 9
    with pytest.warns(UserWarning, match=f"cell {cells[-1]}, near .* is folded") as caught:
        assert remade(mesh, geometry).degree == 4
    assert caught[0].filename == __file__


def test_slight_fold_between_the_probes_is_found_and_a_quarter_point_is_none():
    def rod(slack):  # its Jacobian is (s − 0.4321)² + slack
        return bbfem.Mesh([0, 1], [[0, 1]]).mapped(lambda x: (x - 0.4321) ** 3 / 3 + slack * x, 3)

    with pytest.warns(UserWarning, match="folded"):
        rod(-1e-5)
    assert rod(1e-5).degree == 3
    assert bbfem.Mesh([0, 1], [[0, 1]], geometry=[[[0], [0], [1]]]).degree == 2


def test_quadrilateral_that_is_not_convex_is_folded():
    with pytest.warns(UserWarning, match="cell 0, .* not convex"):
        bbfem.Mesh([[0, 0], [1, 0], [0.4, 0.4], [0, 1]], [[0, 1, 2, 3]], shape="quadrilateral")


def test_geometry_is_followed_where_the_points_disagree():
    with pytest.warns(UserWarning, match="elsewhere than points"):
        assert remade(box(2), 2 * box(2).control_points()).points.max() == 2


@pytest.mark.parametrize(
    ("cells", "options", "cause"),
    [
        ([[0, 1, 2]], {"geometry": np.zeros((1, 5, 2))}, r"shape \(1, basis, 2\).* 3, 6, 10"),
        ([[0, 1, 2]], {"geometry": np.zeros((2, 6, 2))}, r"shape \(1, basis, 2\)"),
        ([[0, 1, 2]], {"geometry": np.full((1, 6, 2), np.nan)}, "cell 0 is not finite"),
        ([[0, 1, 2]], {"shape": "quadrilateral"}, "cell 0 has the 3 corners.* quadrilateral has 4"),
        ([[0, 1, 2, -1], [0, 1, 2, 3]], {"shape": "triangle"}, "cell 1 has the 4 corners"),
        ([[0, 1, 2, 2]], {"shape": "quadrilateral"}, "cell 0 names a vertex twice"),
        ([[0, 1, 2, 3]], {"shape": "pyramid"}, "unknown shape 'pyramid'"),
        ([[0, 1, 2]], {"shape": ["triangle"] * 2}, "one for each of the 1 cells"),
        ([[0, 1, 2], [2, 3]], {"shape": ["triangle", "interval"]}, "one dimension"),
    ],
)
def test_bad_shape_or_geometry_is_refused(cells, options, cause):
    with pytest.raises(bbfem.MeshError, match=cause):
        bbfem.Mesh(SQUARE, cells, **options)


@pytest.mark.parametrize(
    ("function", "degree", "cause"),
    [
        (np.sin, 11, "1 to 10"),
        (np.transpose, 2, "returned shape"),
        (lambda x: np.where(x > 0, x, np.nan), 2, "not finite"),
    ],
)
def test_bad_map_is_refused(function, degree, cause):
    with pytest.raises(bbfem.MeshError, match=cause):
        box(2).mapped(function, degree)
