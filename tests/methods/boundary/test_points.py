"""Dirichlet data on points and edges."""

import numpy as np
import pytest

import bbfem

import shaped
from helpers import box


def with_sets(kind):
    """The unit cube, with its corner at 0 and its edge along x named."""
    mesh = shaped.shaped(kind, 2)
    line = np.flatnonzero((mesh.points[:, 1:] == 0).all(axis=1))
    line = line[np.argsort(mesh.points[line, 0])]
    sets = {"vertex_sets": {"pin": line[:1]}, "edge_sets": {"hinge": [line[:2], line[1:]]}}
    return bbfem.Mesh(mesh.points, mesh.cells, shape=kind, **sets)


@pytest.mark.parametrize("kind", shaped.KINDS)
def test_point_fixes_the_one_dof_there(kind):
    space, dim = bbfem.Space(shaped.shaped(kind), 3), shaped.dim_of(kind)
    bc = space.dirichlet({f"at({', '.join(['sin(0)'] * dim)})": "3 + x + t"}).at(4)
    assert (space.nodes[bc.dofs].tolist(), bc.values.tolist()) == ([[0.0] * dim], [7.0])
    assert bc.mask().sum() == len(bc.cells) and bc.error() == 0


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("kind", ["tetrahedron", "hexahedron", "prism"])
def test_edges_and_vertices_get_the_trace_of_the_interpolant(kind, continuous):
    space = bbfem.Space(with_sets(kind), 4, continuous=continuous)
    u = space.interpolate("exp(x + y)")
    for name, axes in (("hinge", slice(1, 3)), ("pin", slice(3))):
        bc = space.dirichlet({name: "exp(x + y)"})
        on = np.flatnonzero((np.abs(space.nodes[:, axes]) < 1e-14).all(axis=1))
        # In a discontinuous space, a cell that touches an edge in one vertex does not hold it.
        assert np.isin(bc.dofs, on).all() and (len(bc.dofs) == len(on) or not continuous)
        assert np.array_equal(*(np.unique(space.nodes[d].round(12), axis=0) for d in (bc.dofs, on)))
        assert np.abs(bc.values - u.coefficients[bc.dofs]).max() < 1e-14


def test_point_adds_a_component_to_a_roller_and_is_saved_and_drawn(tmp_path):
    space = bbfem.Space(with_sets("tetrahedron"), 2)
    bc = space.dirichlet({"x == 1": "1, free", "hinge": "free, 2", "at(0, 1, 1)": 0})
    assert np.bincount(bc.values.astype(int)).tolist() == [2, 25, 5]
    bbfem.save(tmp_path / "a.npz", dirichlet=bc)
    saved = bbfem.load(tmp_path / "a.npz").dirichlet
    assert np.array_equal(saved.dofs, bc.dofs)
    ax = bbfem.plot(saved)
    kinds = [type(art).__name__ for art in ax.collections]
    assert kinds[1:4] == ["Poly3DCollection", "Line3DCollection", "Path3DCollection"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["g[0] free", "g[1] free"]


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_point_alone_is_drawn(dim, tmp_path):
    bc = bbfem.Space(box(dim), 2).dirichlet({"at(0, 0, 0)": 1})
    bbfem.save(tmp_path / "a.png", dirichlet=bc)
    assert (tmp_path / "a.png").stat().st_size > 5000


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"at(0.01, 0)": 0}, r"the nearest is at\(0, 0\), 0.01 away"),
        ({"at(0)": 0}, "2 coordinates"),
        ({"at(x, 0)": 0}, "as numbers"),
        ({"at(0, 0)": "nx"}, "normal"),
        ({"left": "1, 2", "right": 1}, "'left'.*'right'|'right'.*'left'"),
    ],
)
def test_slips_are_named(data, cause):
    with pytest.raises(bbfem.DataError, match=cause):
        bbfem.Space(box(2), 2).dirichlet(data)


def test_neumann_data_need_facets():
    with pytest.raises(bbfem.DataError, match="facet"):
        bbfem.Space(box(2), 2).neumann({"at(0, 0)": 1})


def test_plain_zero_beside_vectors_is_the_zero_vector():
    space = bbfem.Space(box(2), 2)
    short, long = (space.dirichlet({"top": zero, "left": "y, 1"}) for zero in (0, (0, 0)))
    assert np.array_equal(short.dofs, long.dofs) and np.array_equal(short.values, long.values)


def test_six_digits_are_enough_to_name_a_vertex():
    space = bbfem.Space(box(2, 3, jiggle=0), 1)
    bc = space.dirichlet({"at(0.333333, 0.666667)": 0})
    assert np.abs(space.nodes[bc.dofs] - [1 / 3, 2 / 3]).max() < 1e-15
