"""The reference lists every public name and flag, with its signature, and nothing else."""

import ast
import inspect
import re

import pytest

import bbfem
from bbfem.cli import main

from helpers import FIXTURES, ROOT

#: What leads to bbfem's own objects. docs/architecture.md says that these are not promised.
INNER = {
    "geometry",
    "topology",
    "locator",
    "faults",
    "layout",
    "fixed",
    "condition",
    "interpolant",
    "fields",
}


def listed():
    """The names in the first column of the tables, each with its signature, or with none."""
    text = (ROOT / "docs" / "reference.md").read_text("utf-8").split("\n## ", 1)[1]
    cells = re.findall(r"(?m)^\| (`.*?`) \|", text)
    return dict(re.findall(r"`([\w.]+)(\(.*?\))?`", " ".join(cells).replace('"', "'")))


def signature(function, skip=0):
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def of_module(module):
    found = {}
    for name in module.__all__:
        thing = getattr(module, name)
        if not inspect.ismodule(thing):
            is_made_by_bbfem = name.endswith("Error") or name in ("Dirichlet", "Result")
            found[f"{module.__name__}.{name}"] = "" if is_made_by_bbfem else signature(thing)
    return found


def of_source(module, *files):
    """The same for a module whose library may be absent. The first file has its `__all__`."""
    nodes = [node for file in files for node in ast.parse(file.read_text("utf-8")).body]
    names = next(n.value for n in nodes if ast.unparse(n).startswith("__all__"))
    found = {}
    for name in ast.literal_eval(names):
        node = next(n for n in nodes if getattr(n, "name", "") == name)
        if isinstance(node, ast.ClassDef):
            node = next(n for n in node.body if getattr(n, "name", "") == "__init__")
            del node.args.args[0]
        for argument in node.args.args + node.args.kwonlyargs:
            argument.annotation = None
        found[f"{module}.{name}"] = f"({ast.unparse(node.args)})"
    return found


def of_object(title, thing, base=object):
    found = {title: signature(thing)} if callable(thing) else {}
    for name in set(dir(thing)) - set(dir(base)) - INNER:
        if not name.startswith("_"):
            member = getattr(thing, name)
            found[f"{title}.{name}"] = signature(member) if inspect.ismethod(member) else ""
    return found


def test_reference_has_every_public_name_with_its_signature():
    space = bbfem.Space(bbfem.Mesh([0, 1], [[0, 1]]), 1)
    package, ranks = ROOT / "bbfem", ROOT / "bbfem" / "mpi"
    public = of_module(bbfem) | of_module(bbfem.poly)
    public |= of_source("bbfem.mpi", *sorted(ranks.glob("*.py")))
    for host in ("mfem", "skfem", "dolfinx"):
        public |= of_source(f"bbfem.hosts.{host}", package / "hosts" / f"{host}.py")
    for title, thing in {
        "mesh": space.mesh,
        "space": space,
        "field": space.interpolate(0),
        "bc": space.dirichlet(0),
        "table": bbfem.Table({"x": [0, 1], "u": [0, 1]}),
        "result": bbfem.read_result(FIXTURES / "results" / "version_1.npz"),
        "saved": bbfem.load(FIXTURES / "results" / "version_1.npz"),
    }.items():
        public |= of_object(title, thing)
    for name in ("from_vertices", "from_cells"):
        public[f"bbfem.Field.{name}"] = public.pop(f"field.{name}")
    public["bbfem.Mesh.grid"] = public.pop("mesh.grid")
    public |= of_object("groups", space.mesh.boundaries, dict)
    of_ranks = re.findall(
        r"self\.([a-z]\w*)(?=[\w., ]* = )", (ranks / "space.py").read_text("utf-8")
    )
    public |= {f"space.{name}": "" for name in of_ranks}
    assert listed() == public


def test_command_page_has_every_flag(capsys):
    for words in (["--help"], ["info", "--help"], ["interpolate", "--help"]):
        with pytest.raises(SystemExit):
            main(words)
    flags = r"(?<![\w-])--[a-z][a-z-]*"
    page = (ROOT / "docs" / "command.md").read_text("utf-8")
    assert set(re.findall(flags, page)) == set(re.findall(flags, capsys.readouterr().out))
