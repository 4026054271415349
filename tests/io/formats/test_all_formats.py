"""What holds for several formats alike."""

import meshio
import numpy as np
import pytest

import bbfem

from helpers import box
from samples import (
    HALVES,
    SQUARE,
    described,
    moments,
    read,
    vertex_values,
    write_exodus,
)
from shaped import CORNERS, shaped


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
        write_exodus(path, points, kinds[1], [range(len(points))], [[(1, k)] for k in numbers])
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


@pytest.mark.parametrize("name", ["a.med", "a.xdmf", "a.ply", "a.vtk", "a.e"])
def test_point_data_are_found_in_every_format_of_results(name, tmp_path):
    mesh = box(2, 2)
    points = np.pad(mesh.points, ((0, 0), (0, 1)))
    given = meshio.Mesh(points, [("triangle", mesh.cells.astype("i4"))], {"T": points[:, 0] + 1})
    given.write(tmp_path / name)
    found, values = vertex_values(tmp_path / name, None)
    assert values == pytest.approx(found.points[:, 0] + 1)
