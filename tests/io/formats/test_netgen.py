"""Netgen's files."""

import meshio
import numpy as np
import pytest

import bbfem

from samples import moments
from shaped import CORNERS, bend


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
