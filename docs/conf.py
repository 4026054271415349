"""The manual as a site: `pip install ".[docs]" && sphinx-build -W docs OUT`.

The pages are plain Markdown. What only a site needs is added here: the README as its first page, a
sidebar from the README's tables, and the docstrings of the public names.
"""

import inspect
import re
import sys
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT))

import bbfem  # noqa: E402

project, release = "bbfem", bbfem.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
napoleon_use_ivar = True
suppress_warnings = ["ref.python"]  # the type Space is in both bbfem and bbfem.mpi
autodoc_mock_imports = ["basix", "dolfinx", "mfem", "mpi4py", "skfem"]
autodoc_member_order, autodoc_typehints = "bysource", "none"
html_theme, html_title, html_math_renderer = "furo", f"bbfem {release}", "mathml"
html_show_copyright = html_show_sourcelink = False

#: The attributes that lead to bbfem's inner objects.
INNER = "geometry, topology, locator, faults, layout, fixed, condition, interpolant, fields"
MODULES = ["poly", "hosts.mfem", "hosts.skfem", "hosts.dolfinx", "mpi"]


def first_page() -> str:
    readme = (ROOT / "README.md").read_text("utf-8")
    for caption, rows in re.findall(r"(?m)^\| ([\w ]+) \| \|\n((?:\|.*\n)+)", readme):
        pages = "\n".join(dict.fromkeys(re.findall(r"\(docs/([\w-]+)\.md\)", rows)))
        readme += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{pages}\n```\n"
    return readme.replace("](docs/", "](")


def docstrings() -> str:
    def entry(kind: str, name: str) -> str:
        members = f"   :members:\n   :exclude-members: {INNER}\n" * (kind != "function")
        return f"\n## {name}\n\n```{{eval-rst}}\n.. auto{kind}:: {name}\n{members}```\n"

    kinds = {"class": inspect.isclass, "function": inspect.isfunction}
    names = [
        (kind, f"bbfem.{name}")
        for kind, is_of_kind in kinds.items()
        for name in bbfem.__all__
        if is_of_kind(getattr(bbfem, name))
    ]
    return "".join(entry(*each) for each in [*names, *(("module", f"bbfem.{m}") for m in MODULES)])


def complete(app: Sphinx, page: str, source: list[str]) -> None:
    text = first_page() if page == "index" else source[0].replace("../README.md", "index.md")
    source[0] = text + docstrings() if page == "docstrings" else text


def typeset(translator: HTML5Translator, node: nodes.Element) -> None:
    """As MathML, which browsers draw without a script or a network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    mathml = convert(node.astext(), display=display)
    translator.body.append(f"<p>{mathml}</p>" if display == "block" else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete)
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))
