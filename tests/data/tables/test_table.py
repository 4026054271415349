import cProfile
import pickle

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator

import bbfem
from bbfem import DataError, Table

from helpers import MESHES, box, true_error

SLOPES = {"x": 2.0, "y": -3.0, "z": 0.5, "t": 4.0}


def linear(columns):
    return 1 + sum(SLOPES[name] * np.asarray(column) for name, column in columns.items())


def with_values(columns, seed=0):
    """The linear function at these points, in shuffled rows."""
    order = np.random.default_rng(seed).permutation(np.size(next(iter(columns.values()))))
    columns = {name: np.ravel(column)[order] for name, column in columns.items()}
    return columns | {"u": linear(columns)}


def grid(names):
    levels = [np.linspace(0, 1, 5 + k) ** 1.5 for k in range(len(names))]
    return dict(zip(names, np.meshgrid(*levels)))


def cloud(names, count=150):
    corners = np.indices([2] * len(names)).reshape(len(names), -1)
    return dict(
        zip(names, np.hstack([corners, np.random.default_rng(1).random((len(names), count))]))
    )


def at_times(columns, times=(0, 0.2, 0.5, 0.7, 1)):
    count = len(columns["x"])
    return {n: np.tile(c, len(times)) for n, c in columns.items()} | {"t": np.repeat(times, count)}


KINDS = {
    "a profile of 5 points": (1, grid("x")),
    "a profile of 5 points;": (3, grid("y")),
    "a series of 5 times": (2, grid("t")),
    "a profile of 5 points, at 6 times": (1, grid("xt")),
    "a grid of 5 x 6 points": (2, grid("xy")),
    "a grid of 5 x 6 x 7 points, at 8 times": (3, grid("xyzt")),
    "154 scattered points": (2, cloud("xy")),
    "154 scattered points, at 5 times": (2, at_times(cloud("xy"))),
    "158 scattered points, at 5 times": (3, at_times(cloud("xyz"))),
}


@pytest.mark.parametrize(
    ("kind", "method"),
    [(k, m) for k in KINDS for m in ("linear", "cubic") if m == "linear" or "158" not in k],
)
def test_linear_function_comes_back_from_every_kind(kind, method):
    dim, columns = KINDS[kind]
    table = Table(with_values(columns), method=method)

    def exact(x):
        return linear({n: c for n, c in zip("txyz", [0.3 + 0 * x[0], *x]) if n in columns})

    assert kind in repr(table)
    field = bbfem.Space(box(dim, 2), 2).interpolate(table, t=0.3)
    assert true_error(field, exact) < (1e-12 if method == "linear" else 1e-9)


@pytest.mark.parametrize("digits", [3, 6, 15])
@pytest.mark.parametrize("dim", [1, 2])
def test_points_in_a_tilted_line_or_plane_are_taken_in_it(dim, digits):
    random = np.random.default_rng(2)
    axes = np.linalg.qr(random.normal(size=(3, 3)))[0]
    local = np.linspace(0, 1, 30)[None] if dim == 1 else np.array([*cloud("xy").values()])
    x = (axes[:, :dim] @ local + 3).round(digits)
    table = Table(with_values(dict(zip("xyz", x))))
    inside = axes[:, :dim] @ random.random((dim, 200)) + 3
    assert ("on a line", "in a plane")[dim - 1] in repr(table)
    assert (
        np.abs(table(inside) - linear(dict(zip("xyz", inside)))).max() < 10.0**-digits * 5 + 1e-13
    )
    with pytest.raises(DataError, match=f"0.1 from its {('line', 'plane')[dim - 1]}"):
        table(inside + 0.1 * axes[:, 2:])


@pytest.mark.parametrize(("count", "digits"), [(50, 15), (2000, 1)])
def test_thin_body_is_not_taken_for_a_line(count, digits):
    x, y = cloud("xy", count).values()
    table = Table({"x": 1000 * x, "y": y.round(digits), "u": y.round(digits)})
    assert table([[500, 500], [0.1, 0.9]]) == pytest.approx([0.1, 0.9], abs=1e-9)


def test_lattice_with_a_gap_is_exact_on_its_own_planes():
    x = np.delete(np.indices((6, 6, 6)).reshape(3, -1) / 5, 100, axis=1)
    at = np.indices((11, 16, 11)).reshape(3, -1) / [[10], [15], [10]]
    table = Table(with_values(dict(zip("xyz", x))))
    assert table(at) == pytest.approx(linear(dict(zip("xyz", at))), abs=1e-12)


def test_random_points_reach_the_corners_of_their_square():
    x, y = np.random.default_rng(0).random((2, 5000))
    corners = [[0, 0, 1, 1], [0, 1, 0, 1]]
    assert Table(with_values({"x": x, "y": y}))(corners) == pytest.approx([1, -2, 3, 0], abs=1e-12)


def test_table_of_an_inlet_reaches_the_curved_rim():
    radius, angle = np.meshgrid([0.2, 0.35, 0.5], np.arange(20) * np.pi / 10)
    points = {"x": 0 * angle, "y": radius * np.cos(angle), "z": radius * np.sin(angle)}
    space = bbfem.Space(bbfem.read_mesh(MESHES / "pipe.msh"), 3)
    table = Table(with_values(points))
    wanted = space.dirichlet({"inlet": "1 - 3*y + z/2"}).values
    assert space.dirichlet({"inlet": table}).values == pytest.approx(wanted, abs=1e-12)
    with pytest.raises(DataError, match=r"the point \(2, .* is outside the table of u, 2 from its"):
        space.dirichlet({"outlet": table})


def test_slivers_along_a_rounded_edge_do_not_bridge_its_points():
    a, b = (each.ravel() for each in np.meshgrid(*[np.linspace(0, 1, 41)] * 2))
    turn = np.array([[np.cos(0.4), -np.sin(0.4)], [np.sin(0.4), np.cos(0.4)]])
    x, y = (turn @ [a, b]).round(5)
    edge = np.linspace(0, 1, 999)
    found = Table({"x": x, "y": y, "u": a**2})(turn @ [edge, 0 * edge])
    assert np.abs(found - edge**2).max() < 1 / 40**2


@pytest.mark.parametrize("seed", range(4))
def test_linear_values_stay_within_the_rows_up_to_the_hull(seed):
    random = np.random.default_rng(seed)
    x = np.hstack([random.random((2, 60)), [[0, 1, 1, 0], [0, 0, 1, 1]]]) * [[4], [2]]
    u = random.random(64)
    at = np.array(np.meshgrid(np.linspace(0, 4, 801), [0, 1e-4, 0.01, 0.05, 1, 1.99, 2]))
    found = Table({"x": x[0], "y": x[1], "u": u})(at)
    assert u.min() - 1e-12 <= found.min() and found.max() <= u.max() + 1e-12
    assert np.mean(np.abs(found - LinearNDInterpolator(x.T, u)(*at)) < 1e-9) > 0.9


def test_cubic_is_exact_for_cubics_on_a_grid_and_beats_linear_on_scattered_points():
    x, t = grid("xt").values()
    table = Table({"x": x, "t": t, "u": x**3 * t**2}, method="cubic")
    assert table([[0.3, 0.9]], 0.5) == pytest.approx([0.3**3 / 4, 0.9**3 / 4], abs=1e-14)
    x, y = cloud("xy", 600).values()
    at = np.random.default_rng(3).uniform(0.2, 0.8, (2, 200))
    flat, curved = (
        np.abs(Table({"x": x, "y": y, "u": np.sin(3 * x)}, method=m)(at) - np.sin(3 * at[0])).max()
        for m in ("linear", "cubic")
    )
    assert curved < flat / 5


@pytest.mark.parametrize("points", [grid("xy"), cloud("xy")], ids=["grid", "cloud"])
def test_nearest_gives_the_nearest_row(points):
    columns = with_values(points)
    at = np.random.default_rng(4).random((2, 50))
    rows = np.hypot(at[0, :, None] - columns["x"], at[1, :, None] - columns["y"]).argmin(axis=1)
    assert np.array_equal(Table(columns, method="nearest")(at), columns["u"][rows])


@pytest.mark.parametrize("points", [grid("xy"), cloud("xy")], ids=["grid", "cloud"])
def test_outside_is_an_error_unless_it_is_given_a_meaning(points):
    columns, at = with_values(points), [[0.5, 1.5], [0.5, 1.5]]
    assert Table(columns)([[1.01], [0.5]]) == pytest.approx(1.52)
    with pytest.raises(DataError, match=r"\(1.5, 1.5\) is outside.*x = 0 to 1, y = 0 to 1"):
        Table(columns)(at)
    assert Table(columns, outside=7)(at) == pytest.approx([0.5, 7])
    assert Table(columns, outside="nearest")(at) == pytest.approx([0.5, 0])


def test_time_outside_is_an_error_but_a_snapshot_holds_at_all_times():
    series = {"Time [s]": [0, 0.3], "q": [1, 2]}
    assert Table(series)([[0]], 0.1 + 0.2) == pytest.approx(2)
    with pytest.raises(DataError, match="t = 0.31 is outside .* from t = 0 to 0.3"):
        Table(series)([[0]], 0.31)
    assert [Table(series, outside=way)([[0]], 9)[0] for way in ("nearest", 0)] == [2, 0]
    assert Table({"x": [0, 1], "t": [5, 5], "u": [0, 2]})([[0.5]]) == 1


def test_table_is_data_everywhere():
    space = bbfem.Space(box(2), 2)
    table, text = Table(with_values(at_times(cloud("xy")))), "1 + 2*x - 3*y + 4*t"
    assert space.project(table, t=0.4).error(text, t=0.4) < 1e-9
    assert space.interpolate(text, t=0.4).error(table, t=0.4) < 1e-12
    assert space.interpolate((0, table)).error((0, text)) < 1e-12
    assert space.dirichlet(table).at(0.6).values == pytest.approx(
        space.dirichlet(text, t=0.6).values
    )
    assert space.neumann({"left": table}, t=1).sum() == pytest.approx(3.5)
    assert pickle.loads(pickle.dumps(table))([[0.5], [0.5]]) == pytest.approx(0.5)


def test_threads_give_the_same_bits():
    x, y, t = at_times(cloud("xy")).values()
    table = Table({"x": x, "y": y, "t": t, "u": np.sin(5 * x * y + t)})
    space = bbfem.Space(box(2, 40), 8)
    many, one = (space.interpolate(table, t=0.3, workers=n).coefficients for n in (3, 1))
    assert np.array_equal(many, one)


@pytest.mark.parametrize(
    ("points", "builder"),
    [
        (grid("xyt"), "make_interp_spline"),
        (at_times(cloud("xy")), "Scattered.__init__"),
    ],
    ids=["grid", "cloud"],
)
def test_interpolator_is_built_once_and_not_for_each_time(points, builder):
    with cProfile.Profile() as making:
        table = Table(with_values(points), method="cubic")
    with cProfile.Profile() as using:
        bbfem.Space(box(2), 2).dirichlet(table).at(0.3).at(0.6)
    made, used = (
        {getattr(call.code, "co_qualname", "") for call in profile.getstats()}
        for profile in (making, using)
    )
    assert builder in made - used
    assert "Table.__call__" in used


def test_names_tell_variables_from_values():
    columns = {"Points:0": [0, 1], "T": [1, 3], "U:1": [0, 4], "U:0": [0, 2], "p [Pa]": [8, 8]}

    def middle(**options):
        return Table(columns, **options)([[0.5]]).tolist()

    assert middle() == [[2], [2], [1], [8]]
    assert middle(values="T") == [2]
    assert middle(values="U") == [[1], [2]]
    assert middle(values=["p", "T"]) == [[8], [2]]
    assert Table({"X [m]": [0, 1], "y": [0, 6]}, values="y")([[0.5]]) == 3


def test_repeated_rows_and_last_bits_do_not_spoil_a_grid():
    columns = {"x": [0, 0.3, 0, 0.1 + 0.2, 0], "y": [0, 0, 1, 1, 1], "u": [1, 2, 3, 4, 3]}
    assert "a grid of 2 x 2 points" in repr(Table(columns))


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"x": [0, 1, 0], "u": [1, 2, 3]}, {}, "index 0 and 2: x = 0 comes twice"),
        ({"x": [0, 1], "u": [1, np.nan]}, {}, "index 1: 'u' is nan"),
        ({"x": [0, 1], "u": [1]}, {}, "equally long"),
        ({"x": [0], "u": [1]}, {}, "at least two rows"),
        ({"x": [0, 1], "u": ["a", "b"]}, {}, "the column 'u' must be real numbers"),
        ({"r": [0, 1], "T": [1, 2]}, {}, "no column is a variable"),
        ({"x": [0, 1], "y": [1, 2]}, {}, "all variables.*values='y'"),
        ({"y": [0, 1], "Y": [1, 2], "u": [1, 2]}, {}, "both stand for y"),
        ({"x": [0, 1], "speed": [1, 2]}, {"values": "sped"}, "did you mean 'speed'"),
        ({"x": [0, 1, 0], "t": [0, 0, 1], "u": [1, 2, 3]}, {}, "x = 1 has no row at t = 1"),
        ({"x": [0, 1], "u": [1, 2]}, {"method": "spline"}, "method must be one of"),
        ({"x": [0, 1], "u": [1, 2]}, {"outside": np.nan}, "outside must be"),
        (with_values(cloud("xyz")), {"method": "cubic"}, "needs a full grid, or points in one"),
        (np.ones((3, 2)), {}, "needs named columns"),
    ],
)
def test_bad_table_is_refused_with_its_cause(columns, options, cause):
    with pytest.raises(DataError, match=cause):
        Table(columns, **options)


def test_table_in_other_coordinates_than_the_mesh_is_refused():
    with pytest.raises(DataError, match="varies with z, but the points have only x and y"):
        bbfem.Space(box(2), 1).interpolate(Table(with_values(grid("xz"))))
