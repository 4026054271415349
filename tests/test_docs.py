"""The examples in the README, the docs and the docstrings run, and so do the demos."""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

import bbfem
from bbfem.cli import main

from helpers import MESHES, ROOT, mpiexec

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    """A page's code, but for what needs DOLFINx: `hosts/test_dolfinx.py` runs that."""
    found = re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))
    return "\n".join(block for block in found if "hosts.dolfinx" not in block)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def commands(page):
    lines = blocks(page, "sh").replace("\\\n", "")
    return re.findall(r"(?m)(?:^|&& )(?:mpiexec -n (\d) )?bbfem (.*)", lines)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(MESHES, tmp_path / "meshes")
    shutil.copytree(ROOT / "demos", tmp_path / "demos")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def on_ranks(ranks, folder, *arguments):
    return mpiexec(ranks, *arguments, cwd=folder) or pytest.skip("there is no mpiexec or no mpi4py")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") or commands(p)], ids=lambda p: p.name
)
def test_examples_run(page, folder):
    shutil.copy(MESHES / "annulus.msh", "ring.msh")  # what the tutorial meshes, as is tested below
    for ranks, line in commands(page):
        words = shlex.split(line, comments=True)
        assert (
            on_ranks(ranks, folder, "-m", "bbfem", *words).returncode if ranks else main(words)
        ) == 0
    script = blocks(page, "python")
    if "mpi4py" in script:
        result = on_ranks(2, folder, "-m", "mpi4py", "-c", script)
        assert result.returncode == 0, result.stderr
        return
    for host in re.findall(r"(?m)^(?:import|from) (mfem|skfem|basix|FIAT|vtkmodules)\b", script):
        pytest.importorskip(host)
    exec(compile(script, page.name, "exec"), {})


def type_errors(folder, scripts):
    """What mypy says of some users' scripts, one line for each error."""
    pytest.importorskip("mypy")
    for name, script in scripts.items():
        (folder / f"script_{name}.py").write_text(script, "utf-8")
    flags = ["--ignore-missing-imports", "--check-untyped-defs", "--follow-imports=silent"]
    result = subprocess.run(
        [sys.executable, "-m", "mypy", *flags, "--no-error-summary", *folder.glob("script_*.py")],
        cwd=folder,
        env=os.environ | {"MYPYPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    return [line for line in result.stdout.splitlines() if ": error:" in line] + [
        *result.stderr.splitlines()
    ]


def test_mypy_passes_the_examples_and_finds_wrong_arguments(tmp_path):
    scripts = {page.stem.replace("-", "_"): blocks(page, "python") for page in PAGES}
    slips = [
        "space.interpolate(None)",
        "space.project(space)",
        "space.dirichlet({'inlet'})",
        "space.interpolate(0).integral(region=0.5)",
        "space.dirichlet(0).apply(space, [0])",
        "bbfem.formula('a', a=space)",
        "bbfem.Table(3)",
        "bbfem.plot('plate.msh')",
    ]
    opening = "import bbfem\nspace = bbfem.Space(bbfem.Mesh([0, 1], [[0, 1]]), 1)\n"
    errors = type_errors(tmp_path, scripts | {"slips": opening + "\n".join(slips)})
    assert [line for line in errors if "script_slips" not in line] == []
    assert {int(line.split(":")[1]) for line in errors} == set(range(3, 3 + len(slips)))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    assert page.stem in ("README", "index") or f"(docs/{page.name})" in PAGES[0].read_text("utf-8")


def test_tutorial_geometry_gives_the_mesh_that_its_examples_use(folder):
    gmsh = pytest.importorskip("gmsh")
    (folder / "ring.geo").write_text(blocks(ROOT / "docs" / "tutorial.md", "text"))
    gmsh.initialize(["gmsh", "-2", "ring.geo", "-v", "0"], run=True, interruptible=False)
    gmsh.finalize()
    ours, theirs = bbfem.read_mesh("ring.msh"), bbfem.read_mesh(MESHES / "annulus.msh")
    assert (ours.degree, [*ours.boundaries]) == (theirs.degree, [*theirs.boundaries])
    areas = [bbfem.Space(mesh, 1).interpolate(1).integral() for mesh in (ours, theirs)]
    assert areas == pytest.approx([0.75 * np.pi] * 2, abs=1e-6)


def test_gallery_shows_every_demo_and_the_pictures_are_small():
    gallery = (ROOT / "docs" / "demos.md").read_text("utf-8")
    demos = {path.stem for path in (ROOT / "demos").glob("*.py")} - {"exact"}
    assert set(re.findall(r"images/(\w+)\.png", gallery)) == demos
    text = "".join(page.read_text("utf-8") for page in PAGES)
    for picture in (ROOT / "docs" / "images").glob("*.png"):
        assert picture.name in text and picture.stat().st_size < 80_000


@pytest.mark.parametrize(
    "path",
    [path for path in sorted(ROOT.glob("bbfem/**/*.py")) if ">>>" in path.read_text("utf-8")],
    ids=lambda path: path.name,
)
def test_docstring_examples_hold(path):
    result = doctest.testmod(import_module(".".join(path.relative_to(ROOT).with_suffix("").parts)))
    assert (result.failed, result.attempted > 0) == (0, True)


@pytest.mark.parametrize(
    ("name", "needs", "figure", "limit"),
    [
        ("poisson", "skfem", r"max error: (\S+)", 1e-8),
        ("convergence", "skfem", r"18 cells: L2 error (\S+);", 1e-12),
        ("heat", "skfem", r"t = 0.3: (\S+)", 2e-6),
        ("submodel", "skfem", r"fine run: (\S+)", 1e-4),
        ("pulsating_inlet", "numpy", r"of the peak: (\S+)", 1e-13),
        ("stokes", "skfem", r"degree 4: L2 error (\S+) at order [45]", 1e-8),
        ("scattering", "skfem", r"wave is (\S+)", 1e-6),
        ("bracket", "skfem", r"max error: (\S+)", 1e-4),
        ("in_mfem", "mfem", r"degree 8: L2 error (\S+);", 1e-12),
        ("elasticity", "skfem", r"push: (\S+)", 2e-2),
        ("slotted_disc", "numpy", r"Bounded.* to (\S+)", 1.0),
        ("volume_fraction", "numpy", r"bounds: .* from 0.0 to 1.0, mass error (\S+)", 1e-4),
        ("remapping", "numpy", r"projection: mass error (\S+), from 0.00 to 1.00", 1e-12),
        ("mixed", "numpy", r"max error: (\S+)", 1e-6),
        ("curved", "skfem", r"degree 4: L2 error (\S+) at order [45]", 1e-9),
        ("paper_tables", "numpy", r"(?s)Table 6.*f2 +\S+ +\S+ +(\S+)", 1e-15),
        ("lattices", "numpy", r"concentric triangle.* error (\S+)", 1e-12),
    ],
)
def test_demo_prints_a_small_error_and_saves_its_figure(name, needs, figure, limit, tmp_path):
    pytest.importorskip(needs)
    result = subprocess.run(
        [sys.executable, ROOT / "demos" / f"{name}.py"],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "Agg", "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert float(re.search(figure, result.stdout)[1]) <= limit
    assert (tmp_path / f"{name}.png").stat().st_size > 10_000
