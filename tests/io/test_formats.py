"""What each format can hold beyond the fixtures. The files are written out here."""

import meshio
import netCDF4
import numpy as np
import pytest

import bbfem
from bbfem.io.reading import read_point_data

from helpers import MESHES, box
from samples import FOLDER, described, read

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
HALVES = [[0, 1, 2], [0, 2, 3]]

ASSEMBLY = """\
*Part, name=Plate
*Node
10, , 0.
20, 1.D0, 0.,
** a comment among the nodes
30, 1., 1.
40, 0., 1., 0., 0., 0., 1.
*Include, input=cells.inc
*Nset, nset=Set-1, generate
10, 20, 10
*Elset, elset=steel
5,
*End Part
*Assembly, name=Assembly
*Instance, name=Plate-1, part=Plate
2., 0., 0.
2., 0., 0., 2., 0., 1., 90.
*End Instance
*Node
10, 9., 9., 9.
*Nset, nset=handle
10, 20
*Nset, nset=Set-1, instance=Plate-1
30, 40
*Nset, nset="both, ends"
Plate-1.Set-1, SET-1
*Elset, elset=_Load_S2, internal, instance=Plate-1
5
*Surface, type=ELEMENT,
 name=Load
_Load_S2, S2
*End Assembly
"""


def test_abaqus_assembly_is_placed_and_its_sets_resolved(tmp_path):
    (tmp_path / "cells.inc").write_text("*Element, type=CPE3H\n5, 10, 20,\n30\n6, 10, 30, 40\n")
    mesh = read(tmp_path, "job.inp", ASSEMBLY)
    assert np.abs(mesh.points - [[2, 0], [2, 1], [1, 1], [1, 0]]).max() < 1e-15
    assert described(mesh)[1:] == (
        HALVES,
        {
            "Load": [[1, 2]],
            "Plate-1.Set-1": [[0, 1]],
            "Set-1": [[2, 3]],
            "both, ends": [[0, 1], [0, 3], [1, 2], [2, 3]],
        },
        {"steel": [0]},
    )


@pytest.mark.parametrize(
    ("cells", "more", "cause"),
    [
        ("*Element, type=C3D5\n5, 10, 20, 30, 40, 10\n", "", "pyramid"),
        ("*Element, type=CPS4R\n5, 10, 20, 30, 30\n", "", "collapsed"),
        ("*Element, type=U1\n5, 10, 20, 30\n", "", "U1"),
        ("*Element, type=CPS3\n5, 10, 20, 77\n", "", "missing"),
        ("*Element, type=CPS3\n5, 10, 20, 30\n", "*Instance, name=B, part=Plate\n", "ends inside"),
        ("*Element, type=CPS3\n5, 10, 20, 30\n*Elgen\n5, 2\n", "", "ELGEN"),
        ("*Include, input=cells.inc\n", "", "includes itself"),
        ("*Element, type=CPS3\n5, 10, 20, 30\n" * 2, "", "same number"),
    ],
)
def test_abaqus_models_that_would_be_misread_are_refused(cells, more, cause, tmp_path):
    (tmp_path / "cells.inc").write_text(cells)
    with pytest.raises(bbfem.MeshError, match=cause):
        read(tmp_path, "job.inp", ASSEMBLY + more)


BULK = """\
SOL 101
CEND
BEGIN BULK
$ small, large, free and tabbed fields
GRID           1              0.      0.
GRID*                  2                           10.-1             0.0*G2
*G2                  0.0
grid,3,,1.,1.D0,0.
GRID\t4\t\t0.\t+1.\t0.
CTRIA3         1       7       1       2       3    30.0     0.1
CTRIA3*                2               8               1               3
*                      4
CBAR,3,5,1,2,0.,0.,1.
ENDDATA
"""


def test_nastran_fields_of_every_width_are_read(tmp_path):
    mesh = read(tmp_path, "deck.dat", BULK)
    assert described(mesh) == (SQUARE, HALVES, {"5": [[0, 1]]}, {"7": [0], "8": [1]})
    with pytest.raises(bbfem.MeshError, match="coordinate system 4"):
        read(tmp_path, "deck.bdf", BULK.replace("grid,3,,", "grid,3,4,"))
    with pytest.raises(bbfem.MeshError, match="CPYRAM .pyramid"):
        read(tmp_path, "deck.bdf", BULK.replace("CBAR,3,5,1,2", "CPYRAM,3,5,1,2,3,4"))


@pytest.mark.parametrize(
    "card",
    [
        "CTETRA,1,1,1,2,3,4,5,6,7,8,9,10",
        "CTETRA,1,1,1,2,3,4,5,6,+A\n+A,7,8,9,10",
        "CTETRA,1,1,1,2,3,4,5,6,\n,7,8,9,10",
        "CTETRA         1       1       1       2       3       4       5       6\n"
        "               7       8       9      10",
    ],
)
def test_nastran_cards_may_continue(card, tmp_path):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    middles = corners[[[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]].mean(axis=1)
    middles[-1] *= 1.2
    grids = [f"GRID,{k},,{x},{y},{z}\n" for k, (x, y, z) in enumerate([*corners, *middles], 1)]
    mesh = read(tmp_path, "deck.bdf", f"{''.join(grids)}{card}\nENDDATA")
    assert mesh.control_points("vtk")[0, -1] == pytest.approx([0, 0.7, 0.7])
    assert mesh.cells.tolist() == [[0, 1, 2, 3]]


@pytest.mark.parametrize(
    ("name", "text", "boundaries", "regions"),
    [
        (
            "a.obj",
            "v 0 0 0 1 0 0\nv 1 0 0 1 0 0\nv 1 1 0 1 0 0\ng lower\nf -3 -2 -1\n"
            "v 0 1 0 1 0 0\ng upper all\nf 1//1 3//1 \\\n -1//1\n",
            {},
            {"lower": [0], "upper": [1], "all": [1]},
        ),
        (
            "a.off",
            "COFF 4  2 0\n0 0 0 9 9 9 9\n1 0 0 9 9 9 9\n# half\n1 1 0 9 9 9 9\n0 1 0 9 9 9 9\n"
            "3 0 1 2 255 0 0\n3 0 2 3\n",
            {},
            {},
        ),
        (
            "a.mesh",
            "MeshVersionFormatted\n1\nDimension 2\nVertices 4\n0 0 1\n1 0 1\n1 1 1\n0 1 1\n"
            "RequiredEdges\n1\n1\nEdges\n2\n1 2 4\n2 3 0\nQuadrilaterals\n0\n"
            "Triangles\n2\n1 2 3 0\n1 3 4 6\nEnd\n",
            {"4": [[0, 1]]},
            {"6": [1]},
        ),
        (
            "a.su2",
            "% grid\nNDIME = 2\nNPOIN= 4 4\n0 0 0\n1 0 1\n1 1 2\n0 1 3\nNELEM= 2\n"
            "5 0 1 2\n5 0 2 3\n"
            "NMARK= 2\nMARKER_TAG= 2\nMARKER_ELEMS= 1\n3 0 1\nMARKER_TAG= far field\n"
            "MARKER_ELEMS= 1\n3 1 2\nFFD_NBOX= 1\n",
            {"2": [[0, 1]], "far field": [[1, 2]]},
            {},
        ),
        (
            "a.ply",
            "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\n"
            "property float z\nelement face 2\nproperty list uchar int vertex_index\n"
            "property uchar red\nelement edge 1\nproperty int a\nproperty int b\nend_header\n"
            "0 0 0\n1 0 0\n1 1 0\n0 1 0\n3 0 1 2 9\n3 0 2 3 9\n0 1\n",
            {},
            {},
        ),
    ],
)
def test_dialects_are_read(name, text, boundaries, regions, tmp_path):
    assert described(read(tmp_path, name, text)) == (SQUARE, HALVES, boundaries, regions)


@pytest.mark.parametrize(("order", "form"), [("<", "little"), (">", "big")])
def test_binary_ply_may_colour_its_faces(order, form, tmp_path):
    header = (
        f"ply\nformat binary_{form}_endian 1.0\nelement vertex 4\nproperty float x\n"
        "property float y\nproperty float z\nelement face 2\n"
        "property list uchar ushort vertex_indices\nproperty uchar red\nend_header\n"
    )
    faces = np.array([(3, cell, 200) for cell in HALVES], f"u1, (3,){order}u2, u1")
    content = header.encode() + np.pad(SQUARE, ((0, 0), (0, 1))).astype(order + "f4").tobytes()
    assert described(read(tmp_path, "a.ply", content + faces.tobytes()))[:2] == (SQUARE, HALVES)
    with pytest.raises(bbfem.MeshError, match="truncated"):
        read(tmp_path, "a.ply", content + faces.tobytes()[:-3])


def tagged(mesh, with_cells=True):
    """As meshio holds a mesh: left is 1, top is 2, and the cells of west are 3."""
    facets = [mesh.boundaries["left"], mesh.boundaries["top"]]
    kinds = ("line", "triangle", "tetra")[mesh.dim - 2 :]
    cells, tags = [(kinds[0], np.concatenate(facets))], [np.repeat([1, 2], list(map(len, facets)))]
    if with_cells:
        cells.append((kinds[1], mesh.cells))
        tags.append(3 * np.isin(np.arange(len(mesh.cells)), mesh.regions["west"]))
    return meshio.Mesh(
        np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dim))), cells, cell_data={"marks": tags}
    )


def numbered(mesh):
    points, cells, boundaries, regions = described(mesh)
    return points, cells, {"1": boundaries["left"], "2": boundaries["top"]}, {"3": regions["west"]}


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.xdmf", "a.meshb", None])
@pytest.mark.parametrize("dim", [2, 3])
def test_integer_cell_data_are_tags(dim, name, tmp_path):
    mesh = box(dim, 2)
    source = tagged(mesh)
    if name:
        meshio.write(tmp_path / name, source)
    assert described(bbfem.read_mesh(tmp_path / name if name else source)) == numbered(mesh)


@pytest.mark.parametrize("name", ["plate.msh", "bracket.msh"])
def test_meshio_mesh_keeps_its_names(name):
    given = bbfem.read_mesh(meshio.read(MESHES / name, "gmsh"))
    assert described(given) == described(bbfem.read_mesh(MESHES / name))
    assert given.boundaries.numbers == bbfem.read_mesh(MESHES / name).boundaries.numbers


@pytest.mark.parametrize("renumbered", [False, True])
def test_facet_tags_may_be_in_a_second_file(renumbered, tmp_path):
    mesh = box(3, 2)
    meshio.write(tmp_path / "mesh.xdmf", meshio.Mesh(mesh.points, [("tetra", mesh.cells)]))
    facets = tagged(mesh, with_cells=False)
    if renumbered:
        facets.points, facets.cells[0].data = facets.points[::-1], 26 - facets.cells[0].data
    meshio.write(tmp_path / "facets.xdmf", facets)
    found = bbfem.read_mesh(tmp_path / "mesh.xdmf", boundaries=tmp_path / "facets.xdmf")
    assert described(found)[:3] == numbered(mesh)[:3]

    with pytest.raises(bbfem.MeshError, match="mesh.xdmf: it has no tagged triangles"):
        bbfem.read_mesh(tmp_path / "mesh.xdmf", boundaries=tmp_path / "mesh.xdmf")
    with pytest.raises(bbfem.MeshError, match="another mesh"):
        bbfem.read_mesh(MESHES / "bracket.msh", boundaries=tmp_path / "facets.xdmf")
    (tmp_path / "facets.h5").unlink()
    with pytest.raises(bbfem.MeshError, match="facets.h5, which is missing"):
        bbfem.read_mesh(tmp_path / "facets.xdmf")


MESH_GRID = """<Grid Name="mesh"><Topology TopologyType="Triangle">
<DataItem Dimensions="2 3" NumberType="Int">0 1 2 0 2 3</DataItem></Topology>
<Geometry GeometryType="XY">
<DataItem Dimensions="4 2">0 0 1 0 1 1 0 1</DataItem></Geometry></Grid>"""
TAG_GRIDS = """<Grid Name="facets"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="PolyLine"><DataItem Dimensions="2 2" NumberType="Int">0 1 2 3</DataItem>
</Topology><Attribute Name="facets" Center="Cell">
<DataItem Dimensions="2 1">4 5</DataItem></Attribute></Grid>
<Grid Name="cells"><Topology TopologyType="Triangle">
<DataItem Dimensions="1 3" NumberType="Int">3 0 2</DataItem></Topology>
<Attribute Name="cells" Center="Cell"><DataItem Dimensions="1 1" NumberType="Int">6</DataItem>
</Attribute></Grid>"""


def test_xdmf_may_hold_tags_in_grids_of_their_own(tmp_path):
    frame = (
        '<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>{}</Domain></Xdmf>'
    )
    wanted = (SQUARE, HALVES, {"4": [[0, 1]], "5": [[2, 3]]}, {"6": [1]})
    assert described(read(tmp_path, "a.xdmf", frame.format(MESH_GRID + TAG_GRIDS))) == wanted
    (tmp_path / "tags.xdmf").write_text(frame.format(TAG_GRIDS))
    split = read(tmp_path, "a.xdmf", frame.format(MESH_GRID), boundaries=tmp_path / "tags.xdmf")
    assert described(split)[:3] == wanted[:3]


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
    mesh, values = read_point_data(tmp_path / "a.e", "T")
    boundaries = {"3": [[0, 1], [2, 3]], "côté": [[1, 2]]}
    assert described(mesh)[1:] == (HALVES, boundaries, {"3": [1], "10": [0], "upper": [1]})
    assert values.tolist() == [1, 2, 3, 4]


def test_facet_that_no_cell_has_is_dropped_with_a_warning(tmp_path):
    cells = [("triangle", HALVES), ("line", [[0, 1], [1, 3]])]
    source = meshio.Mesh(SQUARE, cells, cell_sets={"side": [[], [0, 1]]})
    with pytest.warns(UserWarning, match="dropped 1 facet.* of boundary 'side'") as caught:
        assert bbfem.read_mesh(source).boundaries["side"].tolist() == [[0, 1]]
    assert caught[0].filename == __file__


def test_vtk_cells_are_read_or_refused_by_name_but_never_dropped(tmp_path):
    text = (
        "# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 5 float\n"
        "0 0 0 1 0 0 1 1 0 0 1 0 2 0 0\nCELLS 2 {}\n{}\n3 1 4 2\nCELL_TYPES 2\n{}\n5\n"
    )
    for kind, cell, cells in [
        (6, "4 0 1 3 2", [[0, 1, 3], [1, 3, 2], [1, 4, 2]]),
        (7, "4 0 1 2 3", [[0, 1, 2, 3], [1, 4, 2, -1]]),
        (8, "4 0 1 3 2", [[0, 1, 2, 3], [1, 4, 2, -1]]),
    ]:
        assert read(tmp_path, "a.vtk", text.format(9, cell, kind)).cells.tolist() == cells
    for kind, name in [(7, "polygon"), (14, "pyramid"), (42, "polyhedron"), (99, "99")]:
        with pytest.raises(bbfem.MeshError, match=name):
            read(tmp_path, "a.vtk", text.format(10, "5 0 1 4 2 3", kind))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent.msh", "no such file"),
        (".", "not a regular file"),
        ("manifest.json", "suffix '.json'"),
    ],
)
def test_what_is_no_mesh_file_is_refused(name, cause):
    with pytest.raises(bbfem.MeshError, match=cause):
        bbfem.read_mesh(FOLDER / name)
