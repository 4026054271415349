"""Each file of a manifest is read as its entry says, or refused with the cause.

The figures in a manifest come from Gmsh and other parsers, not from bbfem or meshio. Set
BBFEM_MESHES to a folder that has any `manifest.json` of the same forms under it to try more files.
"""

import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest

import bbfem

from helpers import FIXTURES, measures, polynomial, true_error
from samples import moments

FOLDERS = [FIXTURES / "meshes", *map(Path, filter(None, [os.environ.get("BBFEM_MESHES")]))]
CASES = [
    pytest.param(manifest.parent / name, entry, id=name)
    for folder in FOLDERS
    for manifest in sorted(folder.rglob("manifest.json"))
    for name, entry in json.loads(manifest.read_text("utf-8")).items()
]


@pytest.mark.parametrize(("path", "entry"), CASES)
def test_file_behaves_as_its_entry_says(path, entry, capfd):
    before = path.read_bytes()
    has_geometry = "order" in entry or entry["expect"] == "refuse"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            mesh = bbfem.read_mesh(path, curved=has_geometry)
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
    said = " ".join(
        str(w.message).replace(str(path), "") for w in caught if w.category is UserWarning
    )
    if "warns" not in entry and "doubled points" in said:  # then it must have them
        assert len(caught) == 1
        assert len(np.unique(mesh.points[np.unique(mesh.cells)], axis=0)) < entry["vertices"]
    else:
        assert bool(said) == ("warns" in entry), said
    if has_geometry:
        check_geometry(mesh, entry, said)
    else:
        with warnings.catch_warnings(action="ignore" if said else "error", category=UserWarning):
            check_corners(mesh, entry, path)


def check_geometry(mesh, entry, said):
    """An entry with the integrals over curved cells of any shape."""
    assert {name: len(cells) for name, cells in mesh.shapes.items()} == entry["cells"]
    assert (mesh.dim, mesh.degree) == (entry["dim"], entry["order"])
    assert set(entry["tags"]) <= set(mesh.boundaries)
    for name, tag in entry["tags"].items():
        assert len(mesh.boundaries[name]) == tag["facets"]
    if "warns" in entry:
        assert any(word in said.lower() for word in entry["warns"])
        return
    wanted = [entry[key] for key in ("measure", "moment", "reference_moment")]
    # The area of a curved surface is the integral of a square root, which no rule has exactly.
    tolerance = max(entry["tolerance"], 1e-7 * (mesh.dim < mesh.gdim))
    assert moments(mesh) == pytest.approx(wanted, rel=tolerance, abs=tolerance * wanted[0])
    for name, tag in entry["tags"].items():
        if (mesh.geometry.connectivity.cell_counts(mesh.boundaries[name]) == 1).all():
            measure = bbfem.Space(mesh, 4).neumann({name: 1}).sum()
            assert measure == pytest.approx(tag["measure"], rel=max(entry["tolerance"], 1e-6))


def check_corners(mesh, entry, path):
    """An entry with the figures of straight simplices."""
    assert (mesh.dim, len(mesh.cells)) == (entry["dim"], entry["cells"])
    assert len(np.unique(mesh.cells)) == entry["vertices"]
    assert len(mesh.boundary_facets) == entry["boundary_facets"]
    assert measures(mesh.points, mesh.cells).sum() == pytest.approx(entry["measure"], rel=1e-6)
    # The shells that line a solid in Exodus are a group too, under their block's number.
    blocks = {name for name in mesh.boundaries if name.isdecimal() and path.suffix == ".exo"}
    assert set(mesh.boundaries) == set(entry["tags"]) | blocks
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
