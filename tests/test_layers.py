"""The shape of the package: what imports what."""

import ast
import subprocess
import sys
from importlib.util import resolve_name

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from helpers import ROOT

ROWS = [
    "_arrays errors",
    "_chunks",
    "poly",
    "cells",
    "mesh",
    "dofs data",
    "methods",
    "fem",
    "readers results",
    "mpi",
    "hosts",
    "cli",
]
LEVELS = {name: level for level, row in enumerate(ROWS) for name in row.split()}

MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "bbfem").rglob("*.py")
}


def imported(module):
    """The modules of bbfem that one imports anywhere: in functions and for type checking too."""
    path, found = MODULES[module], set()
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            names = (f"{source}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else source for name in names}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return found & set(MODULES)


def layer_of(module):
    return (module + ".").split(".")[1]


def test_every_package_has_its_row():
    assert set(map(layer_of, MODULES)) == {"", "__main__", *LEVELS}


@pytest.mark.parametrize("layer", LEVELS)
def test_layer_imports_only_from_layers_below(layer):
    own = [module for module in MODULES if layer_of(module) == layer]
    used = {layer_of(other) for module in own for other in imported(module)}
    assert layer in used or len(own) == 1
    assert "" not in used or layer == "cli"  # which shows the version
    assert [other for other in used - {layer, ""} if LEVELS[other] >= LEVELS[layer]] == []


def test_only_the_three_classes_of_fem_import_each_other_in_a_circle():
    names = np.array(sorted(MODULES))
    graph = np.array([np.isin(names, list(imported(name))) for name in names])
    labels = connected_components(graph, connection="strong")[1]
    in_circles = names[np.bincount(labels)[labels] > 1]
    assert in_circles.tolist() == ["bbfem.fem.dirichlet", "bbfem.fem.field", "bbfem.fem.space"]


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


def test_library_that_does_not_load_is_not_called_absent(tmp_path):
    (tmp_path / "h5py.py").write_text("raise ImportError('libhdf5.so is missing')")
    said = python(
        f"import sys, bbfem; sys.path.insert(0, {str(tmp_path)!r}); "
        "bbfem.load('tests/fixtures/results/version_1.h5')"
    )
    assert "needs h5py, which is installed but does not load: libhdf5.so is missing" in said
    assert "pip install" not in said


def test_absent_dolfinx_is_named_and_no_extra_is_promised():
    said = python("import sys, bbfem; sys.modules['dolfinx'] = None; bbfem.hosts.dolfinx")
    assert "ImportError: bbfem.hosts.dolfinx needs DOLFINx" in said
    assert "pip install" not in said
