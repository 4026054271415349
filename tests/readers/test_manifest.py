"""Each file of a manifest is read as its entry says, or refused with the cause.

The figures in a manifest come from Gmsh and other parsers, not from bbfem or meshio. Set
BBFEM_MESHES to a folder with a `manifest.json` of the same form to try more files.
"""

import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest

import bbfem

from helpers import FIXTURES, measures, polynomial, true_error

FOLDERS = [FIXTURES / "meshes", *map(Path, filter(None, [os.environ.get("BBFEM_MESHES")]))]
CASES = [
    pytest.param(folder / name, entry, id=name)
    for folder in FOLDERS
    for name, entry in json.loads((folder / "manifest.json").read_text("utf-8")).items()
]


@pytest.mark.parametrize(("path", "entry"), CASES)
def test_file_behaves_as_its_entry_says(path, entry, capfd):
    before = path.read_bytes()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            mesh = bbfem.read_mesh(path, curved=False)  # the figures are from the corners
        except bbfem.MeshError as error:
            mesh, message = None, str(error)
    assert capfd.readouterr() == ("", "")
    assert path.read_bytes() == before
    if mesh is None:
        assert entry["expect"] != "read", message
        assert path.name in message
        assert any(cause in message.replace(str(path), "").lower() for cause in entry["cause"])
        return

    assert entry["expect"] != "refuse"
    assert any(w.category is UserWarning for w in caught) == entry.get("warns", False)
    assert (mesh.dim, len(mesh.cells)) == (entry["dim"], entry["cells"])
    assert len(np.unique(mesh.cells)) == entry["vertices"]
    assert len(mesh.boundary_facets) == entry["boundary_facets"]
    assert measures(mesh.points, mesh.cells).sum() == pytest.approx(entry["measure"], rel=1e-6)
    assert set(mesh.boundaries) == set(entry["tags"])
    scale = np.ptp(mesh.points, axis=0).max()
    for name, tag in entry["tags"].items():
        facets = mesh.boundaries[name]
        centroid = np.average(mesh.points[facets].mean(axis=1), 0, measures(mesh.points, facets))
        assert len(facets) == tag["facets"]
        assert np.abs(centroid - tag["centroid"][: mesh.gdim]).max() < 1e-6 * scale

    def cubic(x):
        return polynomial(mesh.gdim, 3)(x / np.abs(mesh.points).max())

    space = bbfem.Space(mesh, 3)
    field = space.interpolate(cubic)
    assert true_error(field, cubic, count=5) < 5e-13
    for name in mesh.boundaries:
        bc = space.dirichlet({name: cubic})
        assert len(bc.dofs) > 0
        assert np.abs(bc.values - field.coefficients[bc.dofs]).max() < 1e-13
