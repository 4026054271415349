"""The shape of the package: what imports what, and what is public."""

import ast
import subprocess
import sys
from importlib.util import resolve_name

import pytest

import bbfem

from helpers import ROOT

LEVELS = {
    "poly": 0,
    "mesh": 1,
    "fem": 2,
    "readers": 3,
    "results": 3,
    "hosts": 4,
    "mpi": 4,
    "cli": 5,
}


def imported(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", LEVELS)
def test_layer_imports_only_from_layers_below(layer):
    names = {name for path in (ROOT / "bbfem" / layer).glob("*.py") for name in imported(path)}
    used = {name.split(".")[1] for name in names if name.startswith("bbfem.")} & set(LEVELS)
    assert layer in used or layer == "hosts"
    assert [other for other in used - {layer} if LEVELS[other] >= LEVELS[layer]] == []


def python(script):
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True
    )
    return result.stdout + result.stderr


def test_import_loads_no_library_but_numpy():
    loaded = set(python("import sys, bbfem; print(*sys.modules)").split())
    assert "numpy" in loaded
    assert not loaded & {"matplotlib", "meshio", "scipy", "mfem", "skfem", "mpi4py", "h5py", "rich"}


@pytest.mark.parametrize(
    ("module", "call", "extra"),
    [
        ("mfem", "bbfem.hosts.mfem", "hosts"),
        ("skfem", "bbfem.hosts.skfem", "hosts"),
        ("mpi4py", "bbfem.mpi", "mpi"),
        ("h5py", "bbfem.load('tests/fixtures/results/version_1.h5')", "hdf5"),
        ("h5py", "bbfem.read_mesh('tests/fixtures/meshes/plate_groups.med')", "hdf5"),
        ("netCDF4", "bbfem.read_mesh('tests/fixtures/meshes/cube_tetra4.exo')", "hdf5"),
    ],
)
def test_absent_library_names_its_extra(module, call, extra):
    assert f'pip install ".[{extra}]"' in python(
        f"import sys, bbfem; sys.modules['{module}'] = None; {call}"
    )


def test_public_names_are_those_promised():
    field = bbfem.Space(bbfem.Mesh([0, 1], [[0, 1]]), 1).interpolate(0)

    def public(thing):
        return " ".join(name for name in dir(thing) if not name.startswith("_"))

    assert " ".join(bbfem.__all__) == (
        "DataError Dirichlet Field Mesh MeshError Space hosts load plot poly read_mesh save"
    )
    assert public(field) == "coefficients control_points error from_vertices space"
    assert public(field.space.mesh) == "boundaries boundary_facets cells dim gdim points regions"
    assert public(field.space) == (
        "cell_dofs continuous degree dirichlet indices interpolate mesh nodes project size"
    )
    assert (
        public(field.space.dirichlet(0))
        == "apply at cells control_points dofs error mask space t values"
    )
