"""The formats that meshio parses."""

import h5py
import meshio
import numpy as np
import pytest

import bbfem

from samples import HALVES, OTHER_FORMATS, SQUARE_3D, described, moments, other_sample, read
from shaped import CORNERS


@pytest.mark.parametrize("name", OTHER_FORMATS)
def test_other_formats_of_meshio_are_read(name, tmp_path):
    mesh = read(tmp_path, name, other_sample(name, tmp_path))
    assert moments(mesh)[0] == pytest.approx(6 if name.endswith("wkt") else 1)
    assert len(mesh.boundary_facets) == (0 if name.endswith("wkt") else 48)


def test_flac3d_groups_name_their_own_zones_and_faces(tmp_path):
    points = [*CORNERS["hexahedron"], (0.5, 0.5, 2)]
    text = "".join(f"G {k} {x} {y} {z}\n" for k, (x, y, z) in enumerate(points, start=1))
    text += 'Z T4 7 5 6 8 9\nZ T4 3 6 7 8 9\nZGROUP "rock" SLOT 1\n3\n'
    text += '* FACES\nF T3 1 5 6 8\nF T3 2 6 7 8\nFGROUP "base" SLOT 1\n2\n'
    _, _, boundaries, regions = described(read(tmp_path, "a.f3grid", text))
    assert (boundaries, regions) == ({"base": [[5, 6, 7]]}, {"rock": [1]})


TETRAHEDRON = meshio.Mesh(np.array(CORNERS["tetrahedron"], float), [("tetra", [[0, 1, 2, 3]])])


def test_flac3d_may_have_long_keywords_and_bare_names(tmp_path):
    text = "".join(f"GRIDPOINT {k} {x} {y} {z}\n" for k, (x, y, z) in enumerate(TETRAHEDRON.points))
    text += "ZONE T4 1 0 1 2 3\nZGROUP rock\n 1\nZGROUP 'soft clay'\n 1\n"
    assert described(read(tmp_path, "a.f3grid", text))[3] == {"rock": [0], "soft clay": [0]}
    with pytest.raises(bbfem.MeshError, match="'ELEMENT T4.* is not one of FLAC3D"):
        read(tmp_path, "a.f3grid", text + "ELEMENT T4 2 0 1 2 3\n")


def test_ugrid_text_keeps_its_digits(tmp_path):
    text = "4 1 0 1 0 0 0\n0 0 0\n1.23456789012 0 0\n0 1 0\n0 0 1\n1 2 3\n5\n1 2 3 4\n"
    points, _, boundaries, _ = described(read(tmp_path, "a.ugrid", text))
    assert (points[1], boundaries) == ([1.23456789012, 0, 0], {"5": [[0, 1, 2]]})


def test_moab_may_number_its_nodes_from_any_start(tmp_path):
    meshio.Mesh(np.eye(5, 3), [("tetra", [[0, 1, 2, 3]])]).write(tmp_path / "a.h5m")
    with h5py.File(tmp_path / "a.h5m", "r+") as file:
        file["tstt/nodes/coordinates"].attrs["start_id"] = 2
        file["tstt/elements/Tet4/connectivity"][:] = [[2, 3, 4, 5]]
    assert bbfem.read_mesh(tmp_path / "a.h5m").cells.tolist() == [[0, 1, 2, 3]]
    with h5py.File(tmp_path / "a.h5m", "r+") as file:
        file.move("tstt/elements/Tet4", "tstt/elements/Tet10")
    with pytest.raises(bbfem.MeshError, match="MOAB's cells of type Tet10"):
        bbfem.read_mesh(tmp_path / "a.h5m")


@pytest.mark.parametrize("change", ["quadrilaterals", "section", "zone"])
def test_cgns_that_meshio_would_misread_is_refused(change, tmp_path):
    TETRAHEDRON.write(tmp_path / "a.cgns")
    with h5py.File(tmp_path / "a.cgns", "r+") as file:
        if change == "quadrilaterals":
            file["Base/Zone1/GridElements/ data"] = [7, 0]
        elif change == "section":
            file.copy("Base/Zone1/GridElements", "Base/Zone1/Wall")
        else:
            file.copy("Base/Zone1", "Base/Zone2")
    with pytest.raises(bbfem.MeshError, match="CGNS is read only as meshio writes it"):
        bbfem.read_mesh(tmp_path / "a.cgns")


def test_permas_that_meshio_would_misread_is_refused(tmp_path):
    TETRAHEDRON.write(tmp_path / "a.post")
    text = (tmp_path / "a.post").read_text()
    for old, new in [("$COOR", "$COOR CYL"), ("$END", "   $ELEMENT TYPE = TRIA3\n2 1 2 3\n$END")]:
        with pytest.raises(bbfem.MeshError, match="PERMAS is read only as meshio writes it"):
            read(tmp_path, "a.dat", text.replace(old, new))
    points = [[0, 0, 0], [2, 0, 0], [0, 2, 0], [1, -0.1, 0], [1, 1, 0], [0, 1, 0]]
    meshio.Mesh(points, [("triangle6", [range(6)])]).write(tmp_path / "a.post")
    with pytest.raises(bbfem.MeshError, match="second order"):
        bbfem.read_mesh(tmp_path / "a.post")


def test_hmf_whose_cells_meshio_would_lose_is_refused(tmp_path):
    meshio.Mesh(SQUARE_3D, [("triangle", [cell]) for cell in HALVES]).write(tmp_path / "a.hmf")
    with pytest.raises(bbfem.MeshError, match="two blocks"):
        bbfem.read_mesh(tmp_path / "a.hmf")
