from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.image import imread

import bbfem

import shaped
from helpers import MESHES, box, box_arrays


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def colour_bar(ax):
    (bar,) = ax.child_axes or [other for other in ax.figure.axes if other is not ax]
    return bar.get_ylim()


def test_field_is_drawn_between_its_vertices():
    space = bbfem.Space(box(2, 1), 4)
    ax = bbfem.plot(space.interpolate("16*x*(1 - x)*y*(1 - y)"))  # zero at every vertex
    assert colour_bar(ax) == pytest.approx((0, 1), abs=1e-3)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_aspect()) == ("x", "y", 1)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1] / 255
    column, row = ax.transData.transform((0.5, 0.25)).astype(int)
    assert pixels[row, column] == pytest.approx(pyplot.get_cmap()(0.75), abs=0.03)


def test_solid_is_drawn_on_its_surface():
    bubble = "x*(1 - x)*y*(1 - y)*z*(1 - z)"
    ax = bbfem.plot(bbfem.Space(box(3, 1), 6).interpolate(f"z + 640*{bubble}"))
    assert ax.name == "3d"
    assert colour_bar(ax) == pytest.approx((0, 1), abs=1e-9)


def test_dirichlet_data_are_drawn_on_their_part_only():
    ax = bbfem.plot(bbfem.Space(box(2), 1).dirichlet({("left", "top"): "2 + x + y"}))
    (drawn,) = [art for art in ax.collections if art.get_array() is not None]
    x, y = np.array(drawn.get_segments()).mean(axis=1).T
    assert ((x == 0) | (y == 1)).all()
    assert np.abs(drawn.get_array() - (2 + x + y)).max() < 1e-14


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_names_stay_text(dim, tmp_path):
    names, plain = ["$5 & <b> $x^", "_entrée"], box(dim, 2)
    ax = bbfem.plot(
        bbfem.Mesh(plain.points, plain.cells, dict(zip(names, plain.boundaries.values())))
    )
    with pyplot.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(tmp_path / "a.svg")
    assert set(names) <= set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())


@pytest.mark.parametrize(("dim", "gdim"), [(1, 1), (1, 2), (1, 3), (2, 2), (2, 3), (3, 3)])
@pytest.mark.parametrize(("degree", "data"), [(0, 1), (2, "x, x^2")])
def test_every_kind_of_space_gives_a_picture_that_is_not_clipped(dim, gdim, degree, data, tmp_path):
    flat = box(dim, 2)
    points = np.column_stack([flat.points, flat.points[:, [0] * (gdim - dim)] ** 2])
    space = bbfem.Space(bbfem.Mesh(points, flat.cells), degree, continuous=degree > 0)
    bbfem.save(tmp_path / "a.png", space.interpolate(data), space.dirichlet(data))
    image = imread(tmp_path / "a.png")[:, :, :3]
    assert (np.ptp(image, axis=2) > 0.2).any()
    assert min(image[[0, -1]].min(), image[:, [0, -1]].min()) == 1
    assert pyplot.get_fignums() == []


def test_vector_formats_are_written(tmp_path):
    field = bbfem.Space(bbfem.read_mesh(MESHES / "lshape.msh"), 2).interpolate("x*y")
    bbfem.save(tmp_path / "a.svg", field)
    bbfem.save(tmp_path / "a.pdf", field)
    assert "Field of degree 2" in set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_axes_must_fit_the_mesh():
    ax = pyplot.subplot()
    assert bbfem.plot(box(2), ax) is ax
    with pytest.raises(bbfem.DataError, match="projection='3d'"):
        bbfem.plot(box(3), ax)


@pytest.mark.parametrize("kind", shaped.KINDS)
def test_every_shape_is_drawn_over_the_range_of_its_data(kind):
    space = bbfem.Space(shaped.bent(kind, 2), 2)
    x = space.nodes[:, 0]
    assert bbfem.plot(space.mesh).get_legend().get_texts()[0].get_text() == "left"
    for thing in (space.interpolate("x"), space.dirichlet("x")):
        ax = bbfem.plot(thing)
        shown = colour_bar(ax) if kind != "interval" else ax.dataLim.intervaly
        assert shown == pytest.approx((x.min(), x.max()), abs=0.01)


def test_edges_are_drawn_curved():
    arc = box(2, 1).mapped(lambda x: (1 + x[0]) * np.array([np.cos(x[1]), np.sin(x[1])]), 5)
    lines = bbfem.plot(bbfem.Space(arc, 1).interpolate(0)).collections[-1].get_segments()
    radii = np.linalg.norm(lines, axis=2)
    assert (radii.shape[1] > 10, (np.abs(radii - 2) < 1e-4).all(axis=1).sum()) == (True, 1)


def test_periodic_solid_shows_its_seams():
    space = bbfem.Space(shaped.shaped("hexahedron", 3, periodic=range(3)), 1, continuous=False)
    assert colour_bar(bbfem.plot(space.interpolate("x"))) == pytest.approx((0, 1))


def test_cells_within_a_pixel_become_an_image_and_the_others_stay_triangles():
    points, cells = box_arrays(2, 260)
    graded = bbfem.Mesh(points**3, cells)
    ax = bbfem.plot(bbfem.Space(graded, 2).interpolate("x - 2*y"))
    (image,) = ax.images
    values, (left, right, bottom, top) = image.get_array(), image.get_extent()
    x, y = np.linspace(left, right, values.shape[1]), np.linspace(bottom, top, values.shape[0])
    assert np.abs(values - (x - 2 * y[:, None])).max() < 5e-3
    assert ax.collections[0].get_clim() == image.get_clim() == (-2, 1)
