"""OBJ, OFF and PLY files, which are written out here."""

import numpy as np
import pytest

import bbfem

from samples import HALVES, SQUARE, SQUARE_3D, described, read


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


FACES = [[0, 1, 2], [1, 4, 5, 2], [0, 2, 3]]


CORNERS_2D = np.vstack([SQUARE_3D, [[2, 0, 0], [2, 1, 0]]])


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


@pytest.mark.parametrize(("kind", "more"), [("TIN", ""), ("TIN Z", " 0"), ("TIN M", " 7")])
def test_wkt_has_two_or_three_coordinates(kind, more, tmp_path):
    rings = [", ".join(f"{x} {y}{more}" for x, y in np.take(SQUARE, [*c, c[0]], 0)) for c in HALVES]
    mesh = read(tmp_path, "a.wkt", f"{kind} ((({rings[0]})), ( ({rings[1]}) ))")
    assert described(mesh)[:2] == (SQUARE, HALVES)
    with pytest.raises(bbfem.MeshError, match="triangles alone"):
        read(tmp_path, "a.wkt", "POLYGON ((0 0, 1 0, 2 1, 1 2, 0 1, 0 0))")
