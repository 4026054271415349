import re

import meshio
import numpy as np
import pytest

import bbfem
from bbfem.cli import main

import shaped
from helpers import MESHES, box


def side_by_side(left, right, shift=1.0):
    (name,) = left.shapes
    points = np.vstack([left.points, right.points + shift * np.eye(left.gdim)[0]])
    return bbfem.Mesh(points, np.vstack([left.cells, right.cells + len(left.points)]), shape=name)


@pytest.mark.parametrize(("n", "shift"), [(2, 1.0), (5, 1.0), (2, 0.95)])
@pytest.mark.parametrize("kind", shaped.FACTORS)
def test_blocks_that_touch_or_overlap_without_shared_points_are_told(kind, n, shift):
    mesh = side_by_side(shaped.shaped(kind), shaped.shaped(kind, n), shift)
    with pytest.warns(UserWarning, match=r"does not conform.* at \((1|0.95)\b.*--merge"):
        bbfem.Space(mesh, 1).dirichlet(0)


@pytest.mark.parametrize(
    ("points", "cells", "fault"),
    [
        (
            [[0, 0], [2, 0], [1, 1], [1, 0], [1, -1]],
            [[0, 1, 2], [0, 3, 4], [3, 1, 4]],
            "hanging nodes",
        ),
        (
            [[0, 0], [2, 0], [1, 1], [1, 2], [1, -1]],
            [[0, 1, 2], [0, 1, 3], [0, 1, 4]],
            r"overlap.*\(1, 0\)",
        ),
        ([[0, 0, 1], [2, 0, 1], [1, 1, 2], [1, 2, 3]], [[0, 1, 2], [0, 1, 3]], "overlap"),
    ],
)
def test_hanging_node_and_cells_on_one_side_of_an_edge_are_told(points, cells, fault):
    with pytest.warns(UserWarning, match="does not conform") as caught:
        bbfem.Space(bbfem.Mesh(points, cells), 1).neumann(0)
    assert any(re.search(fault, str(w.message)) for w in caught)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_vertex_that_was_moved_past_its_neighbours_is_told_by_info(dim, tmp_path, capsys):
    mesh = box(dim, 4)
    points = mesh.points.copy()
    points[np.argmin(np.abs(points - 0.5).sum(axis=1)), 0] += 0.41
    kind = ("line", "triangle", "tetra")[dim - 1]
    meshio.Mesh(np.pad(points, ((0, 0), (0, 3 - dim))), [(kind, mesh.cells)]).write(
        tmp_path / "a.vtu"
    )
    assert main(["info", str(tmp_path / "a.vtu")]) == 0
    assert "does not conform: cells overlap" in capsys.readouterr().err


def test_sound_meshes_have_no_fault():
    thin = [
        shaped.shaped(kind, 1).mapped(lambda x: x * [[1], [1], [1e-6]], 1)
        for kind in ("tetrahedron", "prism")
    ]
    apart = side_by_side(box(2), box(2), 1.001)
    fin = bbfem.Mesh(
        [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1]], [[0, 1, 2], [0, 1, 3], [0, 1, 4]]
    )
    periodic = shaped.shaped("mixed 2-D", 3, periodic=[0])
    files = map(bbfem.read_mesh, sorted(MESHES.glob("*.msh")))
    for mesh in [
        *thin,
        apart,
        fin,
        periodic,
        *files,
        *(shaped.bent(kind, 3) for kind in shaped.KINDS),
    ]:
        assert mesh.faults == []


@pytest.mark.parametrize("dim", [2, 3])
def test_part_that_lies_deep_inside_another_gets_a_warning(dim):
    outer, inner = box(dim, 8), box(dim, 1)
    points = np.vstack([outer.points, 0.45 + 0.1 * inner.points])
    mesh = bbfem.Mesh(points, np.vstack([outer.cells, inner.cells + len(outer.points)]))
    with pytest.warns(UserWarning, match="does not conform"):
        bbfem.Space(mesh, 1).dirichlet(0)


def test_two_polygons_for_one_circle_get_a_warning():
    def ring(count, radii):
        turn = np.exp(2j * np.pi * np.arange(count) / count)
        z, k = np.concatenate([r * turn for r in radii]), np.arange(count)
        after = np.roll(k, -1)
        return np.column_stack([z.real, z.imag]), np.column_stack(
            [k, after, after + count, k + count]
        )

    (a, inner), (b, outer) = ring(16, (0.3, 0.5)), ring(32, (0.5, 0.6))
    mesh = bbfem.Mesh(np.vstack([a, b]), np.vstack([inner, outer + len(a)]), shape="quadrilateral")
    with pytest.warns(UserWarning, match="does not conform"):
        bbfem.Space(mesh, 1).dirichlet(0)
