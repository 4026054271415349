from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.image import imread
from matplotlib.quiver import Quiver
from mpl_toolkits.mplot3d.proj3d import proj_transform

import bbfem

import shaped
from helpers import MESHES, box, box_arrays


def colour_bar(ax):
    (bar,) = ax.child_axes or [other for other in ax.figure.axes if other is not ax]
    return bar.get_ylim()


def pixels_of(ax):
    """The whole figure, with row 0 at the bottom."""
    ax.figure.canvas.draw()
    return np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255


def colour_at(ax, point):
    pixels = pixels_of(ax)
    column, row = ax.transData.transform(point).astype(int)
    return pixels[row, column]


def share_near(ax, value):
    """How much of the axes has about the colour that the default map gives to a value."""
    pixels, (left, bottom, right, top) = pixels_of(ax), ax.bbox.extents.astype(int)
    gaps = np.abs(pixels[bottom:top, left:right] - pyplot.get_cmap()(value)[:3])
    return (gaps.max(axis=2) < 0.2).mean()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture(scope="module")
def pipe():
    return bbfem.Space(bbfem.read_mesh(MESHES / "pipe.msh"), 5)


def test_field_is_drawn_between_its_vertices():
    space = bbfem.Space(box(2, 1), 4)
    ax = bbfem.plot(space.interpolate("16*x*(1 - x)*y*(1 - y)"))  # zero at every vertex
    assert colour_bar(ax) == pytest.approx((0, 1), abs=1e-3)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_aspect()) == ("x", "y", 1)
    assert colour_at(ax, (0.5, 0.25)) == pytest.approx(pyplot.get_cmap()(0.75)[:3], abs=0.03)


def test_solid_is_drawn_on_its_surface():
    bubble = "x*(1 - x)*y*(1 - y)*z*(1 - z)"
    ax = bbfem.plot(bbfem.Space(box(3, 1), 6).interpolate(f"z + 640*{bubble}"))
    assert ax.name == "3d"
    assert colour_bar(ax) == pytest.approx((0, 1), abs=1e-9)
    assert "on the surface" in ax.get_title() and "inside it reaches 10.5" in ax.get_title()
    assert "inside" not in bbfem.plot(bbfem.Space(box(3, 1), 6).interpolate("z^6")).get_title()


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
    outer = np.array(lines)[(np.abs(np.linalg.norm(lines, axis=2) - 2) < 1e-4).all(axis=1)]
    assert np.linalg.norm(np.diff(outer, axis=1), axis=2).sum() == pytest.approx(2, abs=1e-3)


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


def test_saved_picture_of_a_solid_has_a_slice_through_a_hidden_peak(tmp_path):
    space = bbfem.Space(bbfem.Mesh(*box_arrays(3, 4)), 6)
    for data, slices in [("-exp(-60*((x - .5)^2 + (y - .5)^2 + (z - .25)^2))", 1), ("x", 0)]:
        bbfem.save(tmp_path / "a.svg", space.interpolate(data))
        texts = list(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
        assert texts.count("Field of degree 6, on the slice z = 0.25") == slices


@pytest.mark.parametrize("kind", ["tetrahedron", "hexahedron", "prism"])
@pytest.mark.parametrize(
    ("plane", "z"), [("z = 0.3", 0.3), ("z == 0", 0), ("2 = 2*z", 1), ("z=1/2", 0.5)]
)
def test_slice_fills_the_cut_with_the_values_there(kind, plane, z):
    u = bbfem.Space(shaped.shaped(kind, jiggle=0.15 * (z != 0.5)), 2).interpolate("x*y + z^2")
    ax = bbfem.plot(u, slice=plane)
    assert (ax.name, ax.get_xlabel(), ax.get_ylabel()) == ("rectilinear", "x", "y")
    assert plane in ax.get_title()
    assert colour_bar(ax) == pytest.approx((z**2, 1 + z**2), abs=2e-3)
    ax.collections[-1].remove()  # the mesh's lines
    pixels, x = pixels_of(ax), np.random.default_rng(0).uniform(0.02, 0.98, (500, 2))
    columns, rows = ax.transData.transform(x).astype(int).T
    gaps = np.abs(pixels[rows, columns] - pyplot.get_cmap()(x.prod(axis=1))[:, :3]).max(axis=1)
    assert gaps.max() < 0.03


def test_tilted_slice_of_curved_cells_is_drawn_in_space(pipe):
    ax = bbfem.plot(pipe.interpolate("x"), slice="x + y = 1")
    assert ax.name == "3d"
    assert colour_bar(ax) == pytest.approx((0.5, 1.5), abs=2e-3)


def test_slice_in_the_plane_of_an_inlet_shows_its_data(pipe):
    ax = bbfem.plot(pipe.dirichlet({"wall": 0, "inlet": "y + 0.5"}), slice="x = 0")
    assert colour_bar(ax) == pytest.approx((0, 1), abs=1e-3)
    assert colour_at(ax, (0.2, 0.03)) == pytest.approx(pyplot.get_cmap()(0.7)[:3], abs=0.03)


def test_slice_of_a_flat_mesh_is_a_curve():
    u = bbfem.Space(shaped.shaped("mixed 2-D"), 3).interpolate("x * y^2")
    ax = bbfem.plot(u, slice="x = 0.7")
    y, values = ax.lines[0].get_data()
    assert (ax.get_xlabel(), y.min(), y.max()) == ("y", pytest.approx(0), pytest.approx(1))
    assert np.nanmax(np.abs(values - 0.7 * y**2)) < 1e-3


@pytest.mark.parametrize("kind", shaped.KINDS[1:])
def test_everything_on_every_shape_can_be_sliced(kind):
    space = bbfem.Space(shaped.bent(kind, 2), 2)
    for thing in (space.mesh, space.interpolate("x, y"), space.dirichlet("x, free")):
        assert "on the slice x = 0.4" in bbfem.plot(thing, slice="x = 0.4").get_title()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"slice": "z = 3"}, r"misses the mesh; the mesh spans \(0, 0, 0\) to \(1, 1, 1\)"),
        *(
            ({"slice": text}, 'equation of a plane in x, y, z, such as "z = 0.5"')
            for text in ("z", 0.5, "z < 1", "z <= 1", "x*y = 0.1", "1 = 1", "z = t", "z =")
        ),
        ({"component": 2}, "from 0 to 1, not 2"),
        ({"cmpa": "magma"}, "did you mean 'cmap'"),
        ({"cmap": "viridus"}, "did you mean 'viridis'"),
        ({"vmin": "1"}, "vmin must be a number"),
        ({"vmin": 1, "vmax": 0}, "vmin must be below vmax"),
    ],
)
def test_bad_options_are_named_and_leave_no_figure(options, words):
    with pytest.raises(bbfem.DataError, match=words):
        bbfem.plot(bbfem.Space(box(3, 1), 1).interpolate("x, y"), **options)
    assert pyplot.get_fignums() == []


@pytest.mark.parametrize("end", ["inlet", "outlet"])
def test_view_faces_the_data(pipe, end):
    ax = bbfem.plot(pipe.dirichlet({end: "1 - 4*(y^2 + z^2)", "wall": 0}))
    assert np.cos(np.radians(ax.azim)) * (1 if end == "outlet" else -1) > 0.4
    assert share_near(ax, 0.9) > 0.003


def test_view_that_the_user_chose_is_kept(pipe):
    ax = pyplot.subplot(projection="3d", elev=10, azim=5)
    bbfem.plot(pipe.dirichlet({"inlet": 1, "wall": 0}), ax)
    assert (ax.elev, ax.azim) == (10, 5)


def test_walls_that_hide_the_data_are_drawn_faintly():
    points, cells = box_arrays(3, 3)
    hollow = bbfem.Mesh(points, cells[np.abs(points[cells].mean(axis=1) - 0.5).max(axis=1) > 1 / 6])
    space, inner = bbfem.Space(hollow, 1), "max(abs(x - .5), abs(y - .5), abs(z - .5)) < 0.4"
    for thing in (space.dirichlet(inner), space.interpolate(inner)):
        ax = bbfem.plot(thing)
        red, green, blue = colour_at(ax, proj_transform(0.5, 0.5, 0.5, ax.get_proj())[:2])
        assert min(red, green) > 2 * blue  # the obstacle's yellow, not the walls' violet


def test_what_a_cavity_holds_is_named_and_sliced(tmp_path):
    points, cells = box_arrays(3, 5)
    away = np.abs(points[cells].mean(axis=1) - [0.5, 0.5, 0.3]).max(axis=1)
    hollow = bbfem.Mesh(points, cells[away > 0.1])
    data = "where(max(abs(x - .5), abs(y - .5), abs(z - .3)) < 0.11, 5, z)"
    space, solid = bbfem.Space(hollow, 1), bbfem.Space(bbfem.Mesh(points, cells), 1)
    for thing, remark, slices in [
        (space.interpolate(data), "(inside it reaches 5: see a slice)", 1),
        (space.dirichlet(data), "(some lie inside: see a slice)", 1),
        (hollow, "744 tetrahedra, on the slice z = 0.3", 1),
        (solid.dirichlet(data), "Dirichlet data", 0),
        (solid.mesh, "750 tetrahedra", 0),
    ]:
        bbfem.save(tmp_path / "a.svg", thing)
        texts = list(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
        assert remark in texts and sum("on the slice" in text for text in texts) == slices


def test_arrows_on_a_slice_are_short_where_the_vector_points_out_of_it():
    ax = bbfem.plot(bbfem.Space(box(3, 1), 1).interpolate("3, 0, 4"), slice="z = 0.5")
    (arrows,) = [art for art in ax.collections if isinstance(art, Quiver)]
    full = bbfem.plot(bbfem.Space(box(2, 1), 1).interpolate("5, 0")).collections[1]
    assert pytest.approx(0.6 * full.U[0]) == arrows.U


def test_vector_has_arrows_over_its_length_or_one_component():
    u = bbfem.Space(box(2), 1).interpolate("-3*y, 4*x")
    ax = bbfem.plot(u)
    (arrows,) = [art for art in ax.collections if isinstance(art, Quiver)]
    ratios = np.concatenate([arrows.U / (-3 * arrows.Y), arrows.V / (4 * arrows.X)])
    assert ratios.min() > 0 and np.ptp(ratios) < 1e-9 and 150 < arrows.N < 300
    assert colour_bar(ax) == pytest.approx((0, 5))
    for component, shown in [(0, (-3, 0)), ("y", (0, 4))]:
        ax = bbfem.plot(u, component=component)
        assert colour_bar(ax) == pytest.approx(shown)
        assert not any(isinstance(art, Quiver) for art in ax.collections)


@pytest.mark.parametrize("dim", [2, 3])
def test_roller_is_marked_and_a_clamped_wall_is_not(dim):
    space = bbfem.Space(box(dim), 2)
    clamped = bbfem.plot(space.dirichlet({"left": (0,) * dim, "right": 0}))
    bc = space.dirichlet({"left": (0, None, 0)[:dim], "right": 0})
    rolling = bbfem.plot(bc)
    assert (clamped.get_legend(), legend_of(rolling)) == (None, ["g[1] free"])
    assert len(rolling.collections) == len(clamped.collections) + 1
    if dim == 2:
        assert (rolling.collections[-1].get_offsets()[:, 0] == 0).all()
        lines = bbfem.plot(bc, component=1).collections[-1].get_segments()
        assert (np.array(lines)[:, :, 0] == 1).all()


def test_pin_on_a_roller_is_drawn():
    bc = bbfem.Space(box(2), 2).dirichlet({"left": (0, None), "at(0, 1)": (None, 3)})
    ax = bbfem.plot(bc, component=1)
    assert ax.collections[-1].get_offsets().tolist() == [[0, 1]]


def test_style_sets_the_colours():
    u = bbfem.Space(bbfem.Mesh(*box_arrays(2, 1)), 1).interpolate("x")
    ax = bbfem.plot(u, cmap="gray", vmin=-1, vmax=3)
    assert colour_bar(ax) == (-1, 3)
    assert colour_at(ax, (0.6, 0.2)) == pytest.approx([0.4] * 3, abs=0.02)
    assert colour_bar(bbfem.plot(u, vmax=0.5)) == pytest.approx((0, 0.5))


@pytest.mark.parametrize("cmap", ["gray", "gray_r"])
def test_mesh_lines_show_on_black_and_on_white(cmap):
    u = bbfem.Space(bbfem.Mesh(*box_arrays(2, 2)), 1).interpolate(0)
    ax = bbfem.plot(u, cmap=cmap, vmin=0, vmax=1)
    across = [colour_at(ax, (x, 0.2))[0] for x in np.linspace(0.495, 0.505, 5)]
    assert np.ptp(across) > 0.1


@pytest.mark.parametrize("cells_a_side", [4, 230])
def test_mesh_shows_its_regions_and_named_points(cells_a_side):
    plain = box(2, cells_a_side, jiggle=0)
    corner = np.flatnonzero((plain.points == 1).all(axis=1))
    ax = bbfem.plot(
        bbfem.Mesh(plain.points, plain.cells, {}, plain.regions, vertex_sets={"pin": corner})
    )
    assert legend_of(ax) == ["pin", "west", "east"]
    pin, west, east = ax.get_legend().legend_handles
    assert colour_at(ax, (1, 1)) == pytest.approx(pin.get_color()[:3], abs=0.02)
    assert colour_at(ax, (0.2, 0.1)) == pytest.approx(west.get_facecolor()[:3], abs=0.02)
    assert colour_at(ax, (0.7, 0.1)) == pytest.approx(east.get_facecolor()[:3], abs=0.02)


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("stretch", [(1, 1), (20, 1), (1, 20), (3, 1, 1)])
@pytest.mark.parametrize(("count", "length"), [(2, 90), (64, 12)])
def test_legend_is_never_cut_off(layout, stretch, count, length):
    points, cells = box_arrays(len(stretch), 16 if len(stretch) == 2 else 3)
    facets = bbfem.Mesh(points, cells).boundary_facets
    groups = {f"{k:w>{length}}": facets[k : k + 1] for k in range(count)}
    figure = pyplot.figure(layout=layout)
    ax = figure.add_subplot(projection="3d" if len(stretch) == 3 else None)
    bbfem.plot(bbfem.Mesh(points * stretch, cells, groups), ax)
    figure.canvas.draw()
    corners = ax.get_legend().get_window_extent().get_points()
    assert (corners >= 0).all() and (corners <= figure.bbox.size).all()
    assert legend_of(ax)[-1] == ("and 25 more" if count == 64 else [*groups][-1])
