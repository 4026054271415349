"""The formats that meshio parses."""

import pytest

from samples import OTHER_FORMATS, described, moments, other_sample, read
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
