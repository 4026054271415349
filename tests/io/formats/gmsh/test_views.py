"""The views that Gmsh writes here, read as results."""

import numpy as np
import pytest

import bbfem

from gmsh_helpers import SHAPES, block, gmsh, options
from helpers import polynomial
from shaped import moved_error

FORMS = [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)]
INSIDE = [(0.2, 0.9), (0.3, 0.8), (0.1, 1.0)]


def elements(dim):
    """The elements' numbers, and the places of their nodes `(3, elements, nodes)`."""
    _, (tags,), (nodes,) = gmsh.model.mesh.getElements(dim)
    places = [gmsh.model.mesh.getNode(node)[0] for node in nodes]
    return tags, np.transpose(places).reshape(3, len(tags), -1)


def results(view, path):
    for version, binary in FORMS:
        options(MshFileVersion=version, Binary=binary, SaveAll=1)
        gmsh.view.write(view, str(path))
        yield bbfem.read_result(path)


@pytest.mark.parametrize("section", ["NodeData", "ElementNodeData"])
@pytest.mark.parametrize(
    ("shape", "order", "incomplete"),
    [
        *((shape, order, False) for shape in SHAPES for order in (1, 2)),
        *((shape, 4, False) for shape in SHAPES if shape != "prism"),
        *((shape, 2, True) for shape in ("quadrilateral", "hexahedron", "prism")),
    ],
)
def test_polynomial_comes_back_on_another_mesh(shape, order, incomplete, section, tmp_path):
    dim = block(shape, order, bent=False, incomplete=incomplete)
    p, view = polynomial(dim, order), gmsh.view.add("u")
    if section == "NodeData":
        tags, x, _ = gmsh.model.mesh.getNodes()
        x = x.reshape(-1, 3).T
    else:
        tags, x = elements(dim)
    gmsh.view.addHomogeneousModelData(view, 0, "", section, tags, p(x.reshape(3, -1)), 0.5, 1)
    for result in results(view, tmp_path / "u.msh"):
        assert (result.names, result.times.tolist()) == (("u",), [0.5])
        assert result.field().space.degree == order
        assert moved_error(result.field(), p, order, dim, INSIDE[:dim]) < 1e-10


def test_element_data_are_constant_on_each_cell_and_follow_the_time(tmp_path):
    tags, x = elements(block("quadrilateral", 1, bent=False))
    centres, view = x.mean(axis=2), gmsh.view.add("v")
    for step, t in enumerate([0, 2]):
        values = (1 + t) * centres.T[::-1].ravel()
        gmsh.view.addHomogeneousModelData(view, step, "", "ElementData", tags[::-1], values, t, 3)
    for result in results(view, tmp_path / "v.msh"):
        field = result.field(time=0.5)
        assert (field.space.degree, field.coefficients.shape) == (0, (3, 2))
        assert field(centres[:2] + 0.01) == pytest.approx(1.5 * centres[:2])


def test_view_has_its_own_order_by_its_interpolation_scheme(tmp_path):
    tags, corners = elements(block("triangle", 1, bent=False))
    exponents = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [2, 0, 0], [1, 1, 0], [0, 2, 0]])
    view = gmsh.view.add("u")
    # In monomials of each element's own coordinates, x² has these coefficients.
    a, (b, c) = corners[0, :, 0], (corners[0, :, 1:] - corners[0, :, :1]).T
    values = np.transpose([a * a, 2 * a * b, 2 * a * c, b * b, 2 * b * c, c * c])
    gmsh.view.addHomogeneousModelData(view, 0, "", "ElementNodeData", tags, values.ravel(), 0, 1)
    gmsh.view.setInterpolationMatrices(view, "Triangle", 6, np.eye(6).ravel(), exponents.ravel())
    for result in results(view, tmp_path / "u.msh"):
        assert moved_error(result.field(), lambda x: x[0] ** 2, 2, 2, INSIDE[:2]) < 1e-10


def test_steps_that_share_a_time_are_warned_of(tmp_path):
    block("triangle", 1)
    tags, view = gmsh.model.mesh.getNodes()[0], gmsh.view.add("u")
    for step in (0, 1):
        gmsh.view.addHomogeneousModelData(view, step, "", "NodeData", tags, step + 0 * tags)
    with pytest.warns(UserWarning, match="several steps of 'u' have one time"):
        assert set(next(results(view, tmp_path / "u.msh")).field().coefficients) == {1}


def test_view_on_a_part_of_the_mesh_keeps_its_order(tmp_path):
    block("quadrilateral", 2, bent=False)
    # The cell between these two has values at all its corners, and lacks the others.
    tags = gmsh.model.mesh.getElements(2)[2][0].reshape(3, -1)[[0, 2]].ravel()
    x, view = np.array([gmsh.model.mesh.getNode(tag)[0][0] for tag in tags]), gmsh.view.add("u")
    gmsh.view.addHomogeneousModelData(view, 0, "", "NodeData", tags, x**2)
    for result in results(view, tmp_path / "u.msh"):
        assert len(result.field().space.mesh.cells) == 2
        assert result.field().error("x^2") < 1e-10
