"""The shape of the package: what imports what."""

import ast
import re
import subprocess
import sys
from importlib.util import resolve_name
from itertools import takewhile

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from helpers import ROOT

#: For each folder, its folders from the lowest up. Those in one row import none of each other.
#: "." stands for the modules of the folder itself.
LAYERS = {
    "bbfem": "poly < cells < mesh < dofs data < methods < fem < pictures < io < mpi < hosts < cli",
    "bbfem.mesh": "topology < geometry < search < checks < .",
    "bbfem.data": "formulas tables < .",
    "bbfem.methods": ". < interpolation integration < evaluation < projection < boundary",
    "bbfem.io": "contents < formats < build < .",
    "bbfem.io.formats": "abaqus arrays csv gmsh mfem nastran vtk < surfaces xdmf < .",
}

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


FOLDERS = {module for module, path in MODULES.items() if path.name == "__init__.py"}


def child_holding(folder, module):
    """The name of the folder inside `folder` that holds a module, or "." if there is none."""
    child = module.removeprefix(folder + ".").split(".")[0]
    return child if f"{folder}.{child}" in FOLDERS else "."


def test_every_folder_has_its_layer():
    listed = {
        f"{folder}.{child}" for folder, rows in LAYERS.items() for child in re.findall(r"\w+", rows)
    }
    assert listed == FOLDERS - {"bbfem"}


@pytest.mark.parametrize("folder", sorted(FOLDERS))
def test_folder_says_what_it_holds(folder):
    assert ast.get_docstring(ast.parse(MODULES[folder].read_text("utf-8"))).endswith(".")


@pytest.mark.parametrize("folder", sorted(FOLDERS - {"bbfem"}))
def test_folder_imports_only_from_those_below(folder):
    parent, _, name = folder.rpartition(".")
    rows = LAYERS[parent].split("<")
    # The package's own modules, such as `errors`, are below all its folders.
    levels = {".": -1} | {child: k for k, row in enumerate(rows) for child in row.split()}
    inside = [module for module in MODULES if f"{module}.".startswith(f"{folder}.")]
    used = {other for module in inside for other in imported(module)}
    siblings = {child_holding(parent, other) for other in used if other.startswith(f"{parent}.")}
    assert [other for other in siblings - {name} if levels[other] >= levels[name]] == []
    assert "bbfem" not in used or name == "cli"  # which shows the version


@pytest.mark.parametrize("folder", LAYERS)
def test_modules_of_a_folder_import_only_from_folders_below_them(folder):
    rows = LAYERS[folder].split("<")
    below = " ".join(takewhile(lambda row: "." not in row, rows)) if folder != "bbfem" else ""
    direct = [
        module
        for module in set(MODULES) - FOLDERS - {"bbfem.__main__"}
        if module.rpartition(".")[0] == folder
    ]
    used = {other for module in direct for other in imported(module)}
    children = {child_holding(folder, other) for other in used if other.startswith(f"{folder}.")}
    assert children - {"."} <= set(below.split())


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
        ("mfem", "bbfem.hosts.mfem", "mfem"),
        ("skfem", "bbfem.hosts.skfem", "skfem"),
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
