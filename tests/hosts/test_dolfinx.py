"""The real DOLFINx, always under `mpiexec`. What the ranks check is in `dolfinx_ranks.py`."""

import re
import shutil
from pathlib import Path

import pytest

from helpers import MESHES, ROOT, mpiexec

CHECKS = Path(__file__).with_name("dolfinx_ranks.py")
FACTS = re.findall(r"(?m)^def check_(\w+)", CHECKS.read_text("utf-8"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def output(ranks, *arguments, **options):
    result = mpiexec(ranks, "-m", "mpi4py", *arguments, **options)
    assert result is not None, "there is no mpiexec or no mpi4py"
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize(
    ("fact", "ranks"),
    [
        *((fact, ranks) for fact in FACTS for ranks in (1, 2)),
        ("ranks_without_cells_take_part", 3),
        ("a_submesh_is_filled_with_its_ghosts", 3),
    ],
)
def test_every_rank_finds_that(fact, ranks):
    assert output(ranks, CHECKS, fact) == f"passed on {ranks} ranks\n"


@pytest.mark.parametrize("ranks", [1, 2])
def test_its_results_come_back_on_another_mesh(ranks, tmp_path):
    script = CHECKS.with_name("dolfinx_results.py")
    assert output(ranks, script, tmp_path) == f"passed on {ranks} ranks\n"


@pytest.mark.parametrize("ranks", [1, 2])
def test_manuals_examples_run(ranks, tmp_path):
    shutil.copytree(MESHES, tmp_path / "meshes")
    scripts = {
        page.name: "\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text("utf-8")))
        for page in PAGES
    }
    scripts = {name: script for name, script in scripts.items() if "hosts.dolfinx" in script}
    assert "dolfinx.md" in scripts
    for script in scripts.values():
        output(ranks, "-c", script, cwd=tmp_path)


@pytest.mark.parametrize("ranks", [1, 2])
def test_demo_solves_poissons_equation_and_saves_its_figure(ranks, tmp_path):
    said = output(ranks, ROOT / "demos" / "in_dolfinx.py", cwd=tmp_path)
    assert float(re.search(r"degree 10: L2 error (\S+)", said)[1]) < 1e-11
    assert (tmp_path / "in_dolfinx.png").stat().st_size > 10_000
