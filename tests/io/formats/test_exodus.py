"""Exodus files, which are written here with the netCDF library."""

import tracemalloc
from contextlib import suppress

import meshio
import netCDF4
import numpy as np
import pytest

import bbfem

from samples import (
    HALVES,
    SQUARE,
    SQUARE_3D,
    described,
    read,
    vertex_values,
    write_exodus,
)
from shaped import CORNERS, cartesian, places, reference_points


@pytest.mark.parametrize("form", ["NETCDF3_64BIT_OFFSET", "NETCDF4"])
def test_exodus_shells_blocks_and_results(form, tmp_path):
    def names(*words):
        return np.array(words, "S33").view("S1").reshape(-1, 33)

    arrays = {
        "coord": np.array([[0, 1, 1, 0], [0, 0, 1, 1], [0, 0, 1, 1.0]]),
        "connect2": np.array([[1, 3, 4]], "i4"),
        "connect1": np.array([[1, 2, 3]], "i4"),
        "eb_prop1": np.array([10, 20], "i4"),
        "eb_names": names(b"", b"upper"),
        "ss_prop1": np.array([3], "i4"),
        "elem_ss1": np.array([2, 1, 2], "i4"),
        "side_ss1": np.array([4, 3, 1], "i4"),
        "ns_prop1": np.array([3], "i4"),
        "ns_names": names("côté".encode("latin-1")),
        "node_ns1": np.array([2, 3], "i4"),
        "name_nod_var": names(b"T"),
        "vals_nod_var1": np.array([[0, 0, 0, 0], [1, 2, 3, 4.0]]),
    }
    with netCDF4.Dataset(tmp_path / "a.e", "w", format=form) as file:
        file.createDimension("num_nodes", 4)
        for name, array in arrays.items():
            axes = [file.createDimension(f"{name}_{k}", n) for k, n in enumerate(array.shape)]
            file.createVariable(name, array.dtype, axes)[:] = array
        file["connect1"].elem_type, file["connect2"].elem_type = "TRISHELL3", "tri3"
    mesh, values = vertex_values(tmp_path / "a.e", "T")
    boundaries = {"3": [[0, 1], [2, 3]], "côté": [[1, 2]]}
    assert described(mesh)[1:] == (HALVES, boundaries, {"3": [1], "10": [0], "upper": [1]})
    assert values.tolist() == [1, 2, 3, 4]


BRICK = "01 12 23 30 04 15 26 37 45 56 67 74"


@pytest.mark.parametrize(
    ("kind", "shape", "between"),
    [
        ("HEX20", "hexahedron", BRICK),
        ("HEX27", "hexahedron", BRICK + " 01234567 0123 4567 0374 1265 0154 2376"),
        ("WEDGE15", "prism", "01 12 20 03 14 25 34 45 53"),
    ],
)
def test_second_order_exodus_solid_interpolates_its_nodes(kind, shape, between, tmp_path):
    def quadratic(x):
        return x + 0.1 * x * np.roll(x, 1, axis=0) + 0.05 * x[::-1] ** 2

    corners = np.array(CORNERS[shape], float)
    nodes = np.vstack(
        [corners, *(corners[list(map(int, w))].mean(axis=0) for w in between.split())]
    )
    path = write_exodus(tmp_path / "a.exo", quadratic(nodes.T).T, kind, [range(len(nodes))])
    wanted = quadratic(cartesian(shape, reference_points(shape)).T)
    assert np.abs(places(bbfem.read_mesh(path)) - wanted).max() < 1e-14
    if kind != "WEDGE15":  # which meshio does not know. It leaves the others in Exodus's order.
        assert np.abs(places(bbfem.read_mesh(meshio.read(path))) - wanted).max() < 1e-14


@pytest.mark.parametrize(
    ("sides", "edges"),
    [
        ([(1, 3), (2, 4)], [[0, 1], [2, 3]]),
        ([(1, 3)], [[0, 1]]),
        ([(1, 1), (2, 2)], [[0, 1], [2, 3]]),
        ([(1, 1), (1, 3)], [[0, 1], [0, 2]]),
        ([(2, 3)], [[0, 3]]),
    ],
)
def test_flat_exodus_triangles_in_space_may_number_their_sides_either_way(sides, edges, tmp_path):
    path = write_exodus(tmp_path / "a.e", SQUARE_3D, "TRI3", [[0, 1, 2], [0, 2, 3]], [sides])
    assert described(bbfem.read_mesh(path))[2] == {"1": edges}


CLASSIC_FORMS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]


def plate_with_results(path, form):
    write_exodus(path, SQUARE_3D, "TRI3", HALVES, form=form)
    with netCDF4.Dataset(path, "a") as file:
        for name in ("vals_nod_var1", "vals_nod_var2"):
            file.createVariable(name, "f8", ("time_step", "num_nodes"))[:] = np.ones((3, 4))
    return path.read_bytes()


@pytest.mark.parametrize("form", CLASSIC_FORMS)
def test_file_that_is_cut_anywhere_is_refused(form, tmp_path):
    content = plate_with_results(tmp_path / "a.e", form)
    assert described(bbfem.read_mesh(tmp_path / "a.e"))[:2] == (SQUARE, HALVES)
    for length in range(len(content) - 1, 4, -7):
        with pytest.raises(bbfem.MeshError, match="truncated"):
            read(tmp_path, "b.e", content[:length])


@pytest.mark.parametrize("form", CLASSIC_FORMS)
def test_damaged_count_takes_no_memory(form, tmp_path):
    content = plate_with_results(tmp_path / "a.e", form)
    tracemalloc.start()
    for at in range(4, content.index(b"vals_nod_var2"), 4):
        with suppress(bbfem.MeshError):
            mesh = read(tmp_path, "b.e", content[:at] + b"\x0f\0\0\0" + content[at + 4 :])
            assert described(mesh)[:2] == (SQUARE, HALVES)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


WEDGE = "01 12 20 03 14 25 34 45 53"


@pytest.mark.parametrize(
    ("kind", "shape", "between"),
    [
        ("WEDGE16", "prism", WEDGE + " 012345"),
        ("WEDGE21", "prism", WEDGE + " 012345 012 345 1254 2035 0143"),
        ("WEDGE12", "prism", "01 12 20 34 45 53"),
        ("TETRA11", "tetrahedron", "01 12 20 03 13 23 0123"),
        ("TETRA15", "tetrahedron", "01 12 20 03 13 23 0123 012 123 023 013"),
        ("TETRA5", "tetrahedron", "0123"),
        ("HEX9", "hexahedron", "01234567"),
        ("QUAD5", "quadrilateral", "0123"),
    ],
)
def test_cell_with_nodes_at_its_centres_is_curved_only_if_one_is_off(
    kind, shape, between, tmp_path
):
    corners = np.array(CORNERS[shape], float)
    corners += 0.1 * corners * np.roll(corners, 1, axis=1)
    middles = [corners[list(map(int, word))].mean(axis=0) for word in between.split()]
    points, path = np.vstack([corners, middles]), tmp_path / "a.e"
    assert bbfem.read_mesh(write_exodus(path, points, kind, [range(len(points))])).degree == 1
    points[len(corners)] -= 0.05
    with pytest.warns(UserWarning, match="read as straight"):
        bbfem.read_mesh(write_exodus(path, points, kind, [range(len(points))]))
