"""The C++ headers, compiled and run. A test skips if its compiler or host is missing."""

import re
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import bbfem

import shaped
from helpers import ROOT, bernstein, wave

SHAPES = list(shaped.FACTORS)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Gives the path of a program, which it builds first."""
    if not all(map(shutil.which, ("cmake", "make", "c++"))):
        pytest.skip("there is no C++ compiler, make or CMake")
    folder, mfem = tmp_path_factory.mktemp("build"), find_spec("mfem")
    root = [f"-DMFEM_ROOT={Path(mfem.origin).parent / 'external' / 'ser'}"] if mfem else []
    report = run("cmake", "-S", Path(__file__).parent, "-B", folder, *root)

    def program(name):
        if missing := re.search(f"{name} is left out.*", report):
            pytest.skip(missing[0])
        if not (folder / name).exists():
            run("cmake", "--build", folder, "--target", name)
        return folder / name

    return program


def run(*words, given=""):
    result = subprocess.run(list(map(str, words)), input=given, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-4000:] + result.stderr[-4000:]
    return result.stdout


def both(core, shape, degree):
    """Python's nodes and field on the reference cell, and the header's nodes and control points."""
    corners = shaped.CORNERS[shape]
    mesh = bbfem.Mesh(corners, [range(len(corners))], shape=shape)
    space = bbfem.Space(mesh, degree, continuous=degree > 0)
    nodes = space.nodes[space.cell_dofs[0]]
    text = run(core, 1 + SHAPES.index(shape), degree, given=" ".join(map(str, wave(nodes.T / 2))))
    theirs, c = (np.array(line.split(), dtype=float) for line in text.splitlines())
    return nodes, space.interpolate(lambda x: wave(x / 2)), theirs.reshape(nodes.shape), c


def with_control_points(space, c):
    return bbfem.Field(space, c[np.argsort(space.cell_dofs[0])])


def test_the_core_is_safe_in_threads_and_refuses_bad_input(built):
    assert run(built("core")) == ""


@pytest.mark.parametrize(("dim", "highest"), [(1, 30), (2, 30), (3, 20)])
def test_the_header_has_the_packages_lattice(dim, highest, built):
    for degree in range(highest + 1):
        nodes = bbfem.poly.lattice(dim, degree)[:, 1:]
        text = run(built("core"), (1, 2, 4)[dim - 1], degree, given="1 " * len(nodes))
        theirs = np.array(text.splitlines()[0].split(), dtype=float)
        assert np.abs(theirs - nodes.ravel()).max() < 1e-15, degree


@pytest.mark.parametrize("shape", SHAPES)
def test_control_points_are_pythons(shape, built):
    for degree in range(13):
        nodes, field, theirs, c = both(built("core"), shape, degree)
        assert np.abs(theirs - nodes).max() < 1e-15
        assert with_control_points(field.space, c).error(field) < 2e-14
        # The rounding of the values grows a thousandfold along each factor at degree 12.
        if degree <= (12 if len(shaped.FACTORS[shape]) == 1 else 7):
            assert np.abs(c - field.control_points()[0]).max() < 1e-11


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
def test_a_smooth_field_at_degree_16(shape, built):
    _, field, _, c = both(built("core"), shape, 16)
    assert with_control_points(field.space, c).error(lambda x: wave(x / 2)) < 1e-12


@pytest.mark.parametrize("host", ["mfem", "dealii"])
def test_the_checks_in_a_host_pass(host, built):
    assert run(built(f"in_{host}")) == ""


@pytest.mark.parametrize("host", ["mfem", "dealii"])
def test_the_demos_error_falls_as_it_refines(host, built):
    errors = np.array(re.findall(r"(\S+) with bbfem", run(built(f"heat_{host}"))), dtype=float)
    assert len(errors) == 3 and (errors[:-1] > 20 * errors[1:]).all()


def test_the_order_dealii_is_that_of_its_basis(built):
    lines = run(built("in_dealii"), "basis").splitlines()
    for dim, shape in enumerate(["interval", "quadrilateral", "hexahedron"], start=1):
        indices = bbfem.Space(shaped.shaped(shape, 1), 4).indices_of(shape, "dealii")
        ours = np.prod(
            [
                bernstein(indices[:, 2 * k : 2 * k + 2], np.array([[1 - x, x]]))[0]
                for k, x in enumerate([0.1, 0.3, 0.8][:dim])
            ],
            axis=0,
        )
        assert np.array(lines[dim - 1].split(), dtype=float) == pytest.approx(ours, abs=1e-14)


def test_the_manuals_example_compiles_and_runs(built, tmp_path):
    built("core")
    page = (ROOT / "docs" / "cpp.md").read_text("utf-8")
    (tmp_path / "a.cpp").write_text(re.search(r"(?ms)^```cpp\n(#include.*?)^```", page)[1])
    run("c++", "-std=c++17", "-I", bbfem.get_include(), tmp_path / "a.cpp", "-o", tmp_path / "a")
    assert run(tmp_path / "a").split() == ["0", "1", "0", "0", "0", "0"]
