"""Draw the manual's pictures again, from its own examples and the demos, and make them small.

    python docs/images/draw.py [NAME ...]

bbfem must be installed. The demo for DOLFINx is left out where DOLFINx is not.
`benchmarks/chart.py` draws the chart of performance.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from PIL import Image

HERE = Path(__file__).parent
ROOT = HERE.parent.parent

#: A picture has at most so many pixels across and down, and so many colours.
SIZE, COLOURS = (960, 480), 256


def run(*words: str | Path, folder: Path) -> None:
    subprocess.run([sys.executable, *words], cwd=folder, check=True)


def run_page(page: Path, folder: Path) -> None:
    text = page.read_text("utf-8")
    for line in re.findall(r"(?m)(?:^|&& )(bbfem .*-o .*)", text.replace("\\\n", "")):
        subprocess.run(f'"{sys.executable}" -m {line}', shell=True, cwd=folder, check=True)
    run("-c", "\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", text)), folder=folder)


def main(names: list[str]) -> None:
    pages = [ROOT / "README.md", *HERE.parent.glob("*.md")]
    shown = {name for p in pages for name in re.findall(r"images/(\w+)\.png", p.read_text("utf-8"))}
    wanted = set(names) or shown - (set() if find_spec("dolfinx") else {"in_dolfinx"}) - {
        "performance"
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copytree(ROOT / "meshes", folder / "meshes")
        shutil.copy(ROOT / "meshes" / "annulus.msh", folder / "ring.msh")
        for name in sorted(wanted):
            picture, demo = folder / f"{name}.png", ROOT / "demos" / f"{name}.py"
            if demo.exists():
                run(demo, folder=folder)
            elif not picture.exists():
                run_page(next(p for p in pages if f"/{name}.png" in p.read_text("utf-8")), folder)
            image = Image.open(picture).convert("RGB")
            image.thumbnail(SIZE, Image.Resampling.LANCZOS)
            image.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(
                HERE / picture.name, optimize=True
            )


if __name__ == "__main__":
    main(sys.argv[1:])
