"""Solids and their sides in the formats that Gmsh does not write, and the rarer formats."""

import bz2
import gzip
import lzma

import h5py
import meshio
import netCDF4
import numpy as np
import pytest

import bbfem
from bbfem.io.contents import source
from bbfem.io.reading import read_point_data

from helpers import box
from samples import FOLDER, OTHER_FORMATS, described, moments, other_sample, read
from shaped import CORNERS, bend, cartesian, places, reference_points, shaped

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.0]])


def exodus(path, points, kind, nodes, sides=()):
    """One block, and a side set for each list of (element, side)."""
    arrays = {"coord": np.transpose(points), "connect1": np.array(nodes, "i4") + 1}
    for k, entries in enumerate(sides, start=1):
        arrays[f"elem_ss{k}"], arrays[f"side_ss{k}"] = np.array(entries, "i4").T
        arrays["ss_prop1"] = np.arange(1, k + 1, dtype="i4")
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.createDimension("num_nodes", len(points))
        file.createDimension("time_step", None)
        axes = {
            n: file.createDimension(f"n{n}", n)
            for a in arrays.values()
            for n in a.shape
            if f"n{n}" not in file.dimensions
        }
        for name, array in arrays.items():
            file.createVariable(name, array.dtype, [axes[n] for n in array.shape])[:] = array
        file["connect1"].elem_type = kind
    return path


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
    path = exodus(tmp_path / "a.exo", quadratic(nodes.T).T, kind, [range(len(nodes))])
    wanted = quadratic(cartesian(shape, reference_points(shape)).T)
    assert np.abs(places(bbfem.read_mesh(path)) - wanted).max() < 1e-14
    if kind != "WEDGE15":  # which meshio does not know. It leaves the others in Exodus's order.
        assert np.abs(places(bbfem.read_mesh(meshio.read(path))) - wanted).max() < 1e-14


# The middle of each side of the reference cell, in the order of the format's manual.
MIDDLES = {
    ("inp", "hexahedron"): [(3, 3, 0), (3, 3, 6), (3, 0, 3), (6, 3, 3), (3, 6, 3), (0, 3, 3)],
    ("exo", "hexahedron"): [(3, 0, 3), (6, 3, 3), (3, 6, 3), (0, 3, 3), (3, 3, 0), (3, 3, 6)],
    ("inp", "prism"): [(2, 2, 0), (2, 2, 6), (3, 0, 3), (3, 3, 3), (0, 3, 3)],
    ("exo", "prism"): [(3, 0, 3), (3, 3, 3), (0, 3, 3), (2, 2, 0), (2, 2, 6)],
    ("inp", "quadrilateral"): [(3, 0), (6, 3), (3, 6), (0, 3)],
    ("exo", "quadrilateral"): [(3, 0), (6, 3), (3, 6), (0, 3)],
}


@pytest.mark.parametrize(("suffix", "shape"), MIDDLES)
def test_sides_are_numbered_as_the_format_says(suffix, shape, tmp_path):
    points, middles = 6.0 * np.array(CORNERS[shape]), MIDDLES[suffix, shape]
    numbers, path = range(1, len(middles) + 1), tmp_path / f"a.{suffix}"
    kinds = {"hexahedron": ("C3D8R", "HEX"), "prism": ("C3D6", "WEDGE")}.get(
        shape, ("CPS4", "QUAD")
    )
    if suffix == "exo":
        exodus(path, points, kinds[1], [range(len(points))], [[(1, k)] for k in numbers])
    else:
        lines = ["*Node", *(", ".join(map(str, [k, *x])) for k, x in enumerate(points, start=1))]
        lines += [
            f"*Element, type={kinds[0]}",
            ", ".join(map(str, [1, *range(1, len(points) + 1)])),
        ]
        path.write_text("\n".join(lines + [f"*Surface, name={k}\n1, S{k}" for k in numbers]))
    mesh = bbfem.read_mesh(path)
    for k, middle in zip(numbers, middles):
        (facet,) = mesh.boundaries[str(k)]
        assert mesh.points[facet[facet >= 0]].mean(axis=0) == pytest.approx(middle)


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
    path = exodus(tmp_path / "a.e", SQUARE, "TRI3", [[0, 1, 2], [0, 2, 3]], [sides])
    assert described(bbfem.read_mesh(path))[2] == {"1": edges}


def test_abaqus_system_may_turn_the_nodes(tmp_path):
    deck = "*System\n1,1,0, 1,5,0\n{}*Node\n1,0,0\n2,2,0\n3,0,1\n*Element, type=S3\n1,1,2,3\n"
    flat, upright = (read(tmp_path, "a.inp", deck.format(third)) for third in ("", "1,1,7\n"))
    assert flat.points.tolist() == [[1, 1], [1, 3], [0, 1]]
    assert upright.points.tolist() == [[1, 1, 0], [1, 3, 0], [1, 1, 1]]


def test_nastran_systems_may_be_cylindrical_spherical_and_nested(tmp_path):
    deck = (
        "CORD2R,1,,1.,0.,0.,1.,0.,1.\n,1.,1.,0.\nCORD2C,2,1,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n"
        "CORD2S,3,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\nGRDSET,,2\n"
        "GRID,1,,2.,90.,0.\nGRID,2,3,2.,90.,90.\nGRID,3,0,5.,5.,0.\nCTRIA3,1,1,1,2,3\n"
    )
    assert np.abs(read(tmp_path, "a.bdf", deck).points - [[-1, 0], [0, 2], [5, 5]]).max() < 1e-14


def test_blank_nastran_node_is_the_middle_of_its_edge(tmp_path):
    grids = "GRID,1,,0.,0.\nGRID,2,,2.,0.\nGRID,3,,0.,2.\nGRID,4,,1.25,1.25\n"
    mesh = read(tmp_path, "a.bdf", grids + "CTRIA6,1,1,1,2,3,,4\n")
    assert mesh.control_points("vtk")[0, 3:].tolist() == [[1, 0], [1.5, 1.5], [0, 1]]


FACES = [[0, 1, 2], [1, 4, 5, 2], [0, 2, 3]]
CORNERS_2D = np.vstack([SQUARE, [[2, 0, 0], [2, 1, 0]]])


def surface_file(suffix, faces):
    points = "".join(f"{'v ' * (suffix == 'obj')}{x} {y} {z}\n" for x, y, z in CORNERS_2D)
    if suffix == "obj":
        return points + "".join(f"f {' '.join(str(k + 1) for k in face)}\n" for face in faces)
    body = points + "".join(f"{len(face)} {' '.join(map(str, face))}\n" for face in faces)
    if suffix == "off":
        return f"OFF\n6 {len(faces)} 0\n{body}"
    header = (
        f"ply\nformat {'ascii' if suffix == 'ply' else 'binary_big_endian'} 1.0\nelement vertex 6\n"
        f"property float x\nproperty float y\nproperty float z\nelement face {len(faces)}\n"
        "property list uchar int vertex_indices\nend_header\n"
    )
    records = [bytes([len(face)]) + np.array(face, ">i4").tobytes() for face in faces]
    packed = b"".join([CORNERS_2D.astype(">f4").tobytes(), *records])
    return header.encode() + (body.encode() if suffix == "ply" else packed)


@pytest.mark.parametrize("suffix", ["obj", "off", "ply", "binary.ply"])
def test_surface_formats_mix_triangles_and_quadrilaterals_in_order(suffix, tmp_path):
    mesh = read(tmp_path, f"a.{suffix}", surface_file(suffix, FACES))
    assert mesh.cells.tolist() == [[0, 1, 2, -1], FACES[1], [0, 2, 3, -1]]
    with pytest.raises(bbfem.MeshError, match="polygon"):
        read(tmp_path, f"a.{suffix}", surface_file(suffix, [[0, 2, 3], [0, 1, 4, 5, 2]]))


@pytest.mark.parametrize(
    "name", ["a.xdmf", "a.meshb", "a.med", "a.su2", "a.vol", "a.b8.ugrid", None]
)
def test_mixed_solids_keep_their_volume(name, tmp_path):
    mesh = shaped("mixed 3-D", jiggle=0)
    kinds = {"tetrahedron": "tetra", "hexahedron": "hexahedron", "prism": "wedge"}
    cells = [(kinds[s], mesh.cells[own, : len(CORNERS[s])]) for s, own in mesh.shapes.items()]
    given = meshio.Mesh(mesh.points, cells)
    if name:
        given.write(tmp_path / name)
    found = bbfem.read_mesh(tmp_path / name if name else given)
    assert moments(found)[0] == pytest.approx(0.75)
    assert len(found.boundary_facets) == len(mesh.boundary_facets)


@pytest.mark.parametrize("name", OTHER_FORMATS)
def test_other_formats_of_meshio_are_read(name, tmp_path):
    mesh = read(tmp_path, name, other_sample(name, tmp_path))
    assert moments(mesh)[0] == pytest.approx(6 if name.endswith("wkt") else 1)
    assert len(mesh.boundary_facets) == (0 if name.endswith("wkt") else 48)


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral", "tetrahedron"])
def test_second_order_netgen_cells_keep_their_geometry(shape, tmp_path):
    kind, edges = {
        "triangle": ("triangle6", "01 12 20"),
        "tetrahedron": ("tetra10", "01 12 20 03 13 23"),
        "quadrilateral": ("quad8", "01 12 23 30"),
    }[shape]
    corners = np.array(CORNERS[shape], float)
    nodes = np.vstack([corners, *(corners[list(map(int, e))].mean(axis=0) for e in edges.split())])
    given = meshio.Mesh(bend(nodes.T).T, [(kind, [np.arange(len(nodes))])])
    given.write(tmp_path / "a.vol")
    assert moments(bbfem.read_mesh(tmp_path / "a.vol")) == pytest.approx(
        moments(bbfem.read_mesh(given))
    )


def test_dolfin_markers_become_groups():
    mesh = bbfem.read_mesh(FOLDER / "square_markers.xml")
    assert described(mesh)[1:] == (
        [[0, 1, 2], [3, 2, 0]],
        {"4": [[0, 1]], "5": [[2, 3]]},
        {"7": [1]},
    )


def test_xdmf_arrays_may_be_slices_and_joins_and_grids_may_be_pieces(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["all"] = np.vstack([SQUARE[:3], SQUARE[[0, 2, 3]]])
    piece = """<Grid><Topology TopologyType="Triangle"><DataItem Dimensions="1 3">0 1 2</DataItem>
    </Topology><Geometry>{}</Geometry><Attribute Name="material" Center="Cell">
    <DataItem Dimensions="1">3</DataItem></Attribute><Attribute Name="speed" Center="Cell">
    <DataItem ItemType="Function" Function="SQRT($0)" Dimensions="1"/></Attribute></Grid>"""
    sliced = """<DataItem ItemType="HyperSlab" Dimensions="3 3">
    <DataItem Dimensions="3 2">3 0 1 1 3 3</DataItem>
    <DataItem Format="HDF" Dimensions="6 3">a.h5:/all</DataItem></DataItem>"""
    joined = """<DataItem ItemType="Function" Function="JOIN($0, $1, $2)" Dimensions="3 3">
    <DataItem>0 1 1</DataItem><DataItem>0 0 1</DataItem><DataItem>0 0 0</DataItem></DataItem>"""
    grids = piece.format(joined) + piece.format(sliced)
    text = f'<Xdmf><Domain><Grid GridType="Collection">{grids}</Grid></Domain></Xdmf>'
    mesh = read(tmp_path, "a.xdmf", text)
    assert described(mesh)[1:] == ([[0, 1, 2], [0, 2, 5]], {}, {"3": [0, 1]})


@pytest.mark.parametrize("name", ["a.med", "a.xdmf", "a.ply", "a.vtk", "a.e"])
def test_point_data_are_found_in_every_format_of_results(name, tmp_path):
    mesh = box(2, 2)
    points = np.pad(mesh.points, ((0, 0), (0, 1)))
    given = meshio.Mesh(points, [("triangle", mesh.cells.astype("i4"))], {"T": points[:, 0] + 1})
    given.write(tmp_path / name)
    found, values = read_point_data(tmp_path / name, None)
    assert values == pytest.approx(found.points[:, 0] + 1)


@pytest.mark.parametrize(("suffix", "packer"), [("gz", gzip), ("xz", lzma), ("bz2", bz2)])
def test_compressed_files_are_unpacked(suffix, packer, tmp_path, monkeypatch):
    for name in ("cube_41_binary.msh", "square_v1.mesh", "cube_tetra4.exo", "square.vol"):
        packed = packer.compress((FOLDER / name).read_bytes())
        wanted = described(bbfem.read_mesh(FOLDER / name))
        assert described(read(tmp_path, f"{name}.{suffix}", packed)) == wanted
    with pytest.raises(bbfem.MeshError, match="truncated"):
        read(tmp_path, f"a.vol.{suffix}", packed[:-9])
    monkeypatch.setattr(source, "LARGEST_UNPACKED", 1000)
    with pytest.raises(bbfem.MeshError, match="more than the limit"):
        read(tmp_path, f"a.vol.{suffix}", packed)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.mesh", "// a box\nmesh = {\n  dimension = 2\n}\n", "PyLith"),
        ("a.mesh", " ISM-V2\n 4 4 1 3\n", "HOHQMesh"),
        ("a.mesh", "3\n0 0 0\n1 0 0\n0 1 0\n", "Netgen's neutral"),
        ("a.mesh", "grid of my own\n", "neither Medit's"),
        ("a.vti", '<VTKFile type="ImageData"></VTKFile>', "ImageData"),
        ("a.avs", "some words\n", "cause is not known"),
    ],
)
def test_sound_file_of_another_format_is_not_called_damaged(name, text, cause, tmp_path):
    with pytest.raises(bbfem.MeshError, match=cause) as caught:
        read(tmp_path, name, text)
    assert not {"damaged", "truncated"} & set(str(caught.value).replace(":", " ").split())


def test_vtk_array_that_cannot_be_read_is_left_out(tmp_path):
    text = (FOLDER / "dialects/sheet_uv.vtk").read_text()
    spoilt = "POINT_DATA 20\nSCALARS p float\nLOOKUP_TABLE default\n1.#QNAN 2\nCELL_DATA 31"
    with pytest.warns(UserWarning, match="left out the array 'p'"):
        mesh = read(tmp_path, "a.vtk", text.replace("CELL_DATA 31", spoilt))
    assert described(mesh) == described(bbfem.read_mesh(FOLDER / "dialects/sheet_uv.vtk"))


def test_xdmf_time_series_gives_its_last_values(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mesh = box(2, 2)
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(mesh.points, [("triangle", mesh.cells)])
        for t in range(3):
            writer.write_data(t, {"T": t * mesh.points[:, 0]}, {"material": [np.arange(8) // 7]})
    found, values = read_point_data("a.xdmf", "T")
    assert np.array_equal(values, 2 * mesh.points[:, 0])
    assert described(found)[3] == {"1": [7]}


def test_flac3d_groups_name_their_own_zones_and_faces(tmp_path):
    points = [*CORNERS["hexahedron"], (0.5, 0.5, 2)]
    text = "".join(f"G {k} {x} {y} {z}\n" for k, (x, y, z) in enumerate(points, start=1))
    text += 'Z T4 7 5 6 8 9\nZ T4 3 6 7 8 9\nZGROUP "rock" SLOT 1\n3\n'
    text += '* FACES\nF T3 1 5 6 8\nF T3 2 6 7 8\nFGROUP "base" SLOT 1\n2\n'
    _, _, boundaries, regions = described(read(tmp_path, "a.f3grid", text))
    assert (boundaries, regions) == ({"base": [[5, 6, 7]]}, {"rock": [1]})
