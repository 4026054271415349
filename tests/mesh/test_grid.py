import numpy as np
import pytest

import bbfem
from bbfem import Mesh, MeshError

from shaped import FACTORS, dim_of

AXES = [[0, 0.1, 0.5, 2], [-1, 0, 3], [5, 6]]


@pytest.mark.parametrize("shape", FACTORS)
def test_a_grid_fills_its_box_and_names_its_sides(shape):
    axes = AXES[: dim_of(shape)]
    mesh, sides = Mesh.grid(*axes, shape=shape), np.array([np.ptp(a) for a in axes])
    space = bbfem.Space(mesh, 2)
    assert list(mesh.shapes) == [shape] and not mesh.faults
    assert space.interpolate(1).integral() == pytest.approx(sides.prod())
    assert all((mesh.geometry.map(b).signs() > 0).all() for b in mesh.geometry.connectivity.blocks)
    assert sum(map(len, mesh.boundaries.values())) == len(mesh.boundary_facets)
    for k, letter in enumerate("xyz"[: len(axes)]):
        for end, sign, title in [(0, -1, "min"), (-1, 1, "max")]:
            load = space.neumann({letter + title: f"n{letter}"})
            assert load.sum() == pytest.approx(sign * sides.prod() / sides[k])
            assert (space.nodes[load != 0, k] == axes[k][end]).all()


def test_the_default_is_simplices_and_x_runs_fastest():
    assert [list(Mesh.grid(*AXES[:d]).shapes) for d in (1, 2, 3)] == [
        ["interval"],
        ["triangle"],
        ["tetrahedron"],
    ]
    assert Mesh.grid([0, 1], [2, 3], shape="quadrilateral").points[:2].tolist() == [[0, 2], [1, 2]]


@pytest.mark.parametrize(
    ("axes", "shape", "cause"),
    [
        ([], None, "1 to 3 axes"),
        ([4, 4], None, "such as np.linspace"),
        ([[0, 1], [0, 1, 1]], None, "along y must increase"),
        ([[0, np.nan]], None, "finite"),
        (AXES[:2], "prism", "triangle or quadrilateral"),
    ],
)
def test_bad_grids_are_refused(axes, shape, cause):
    with pytest.raises(MeshError, match=cause):
        Mesh.grid(*axes, shape=shape)
