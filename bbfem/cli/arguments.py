"""The command's flags and help."""

import argparse
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import NoReturn

import numpy as np

from bbfem import __version__
from bbfem.cells.orders import NAMES
from bbfem.data.tables.table import METHODS
from bbfem.errors import suggestion
from bbfem.io.formats.vtk import writer as vtu
from bbfem.io.saving import HISTORIES, OF_MESH, SUFFIXES
from bbfem.methods.interpolation.limits import Side
from bbfem.poly.lattices import KINDS

from .entries import SlipFlag

INFO_EXAMPLES = """\
examples:
  bbfem info meshes/plate.msh -o plate.png
  bbfem info mesh.xdmf --boundaries facets.xdmf
"""

INTERPOLATE_EXAMPLES = """\
examples:
  bbfem interpolate meshes/plate.msh --degree 8 --initial "exp(-4*(x^2 + y^2))" \\
      --dirichlet "inlet: 1 - y^2" --dirichlet "walls, hole: 0" -o plate.npz -o plate.png
  bbfem interpolate meshes/lshape.msh --degree 4 --dirichlet "x == -1: 0, free" \\
      --dirichlet "corner: -nx, -ny" --order mfem -o roller.mat
  bbfem interpolate meshes/bracket.msh --degree 3 --initial "z > 0.5" --bounds 0,1 -o step.vtu
  bbfem interpolate meshes/pipe.msh --degree 4 --dirichlet "inlet: -nx, -ny, -nz" \\
      --slip wall --flux "inlet: -2" -o pipe.npz

A FORMULA has x y z t (on a boundary also nx ny nz), pi, e, 1j, + - * / ^, comparisons, and,
or, not, where(test, a, b), min, max, and sin, exp, sqrt and the like. Commas separate components
of a vector; "free" leaves one out of Dirichlet data. WHERE is a boundary's name or number,
several with commas between, or a condition such as "x == 0".
"""

# Their values may start with a minus, which argparse would take for a flag.
_SIGNED = (
    "--initial",
    "--dirichlet",
    "--time",
    "--from-time",
    "--times",
    "--bounds",
    "--total",
    "--slip",
    "--flux",
    "--outside",
)


class _ArgumentParser(argparse.ArgumentParser):
    def flags(self) -> set[str]:
        return {flag for action in self._actions for flag in action.option_strings}

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bbfem: error: {message} (see {self.prog} --help)\n")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _ArgumentParser(
        prog="bbfem",
        description="Boundary and initial data for high-order Bernstein finite element codes.",
        epilog=INFO_EXAMPLES + INTERPOLATE_EXAMPLES.removeprefix("examples:\n"),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"bbfem {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, examples: str, suffixes: Sequence[str]) -> _ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, epilog=examples)
        sub.formatter_class = parser.formatter_class
        sub.allow_abbrev = False  # else a new flag could break a script that shortens an old one
        sub.add_argument("mesh", metavar="MESH", help="a mesh file: .msh, .inp, .exo, .xdmf, ...")
        sub.add_argument("--boundaries", metavar="FILE", help="a second file, with facet tags")
        sub.add_argument(
            "--straight", action="store_true", help="read curved cells by their corners"
        )
        sub.add_argument(
            "--periodic", action="store_true", help="join the vertices that Gmsh pairs"
        )
        sub.add_argument(
            "--merge",
            action=argparse.BooleanOptionalAction,
            help="join all points that coincide, or none (default: where they must be one)",
        )
        sub.add_argument("--from-mesh", metavar="FILE", help="the mesh of a .gf result")
        sub.add_argument("--tags", metavar="NAME", help="the cell array that holds the groups")
        sub.add_argument(
            "-o",
            "--output",
            type=Path,
            action="append",
            default=[],
            metavar="FILE",
            help=f"write {', '.join(suffixes)}; repeat it for several",
        )
        return sub

    info = command(
        "info",
        "show a mesh's sizes, extent and groups, and a result's fields",
        INFO_EXAMPLES,
        OF_MESH,
    )
    job = command(
        "interpolate", "compute control points and Dirichlet dofs", INTERPOLATE_EXAMPLES, SUFFIXES
    )
    add = job.add_argument
    add("--degree", type=int, required=True, metavar="N", help="1 to 30, or to 20 on solids")
    initial = job.add_mutually_exclusive_group().add_argument
    initial(
        "--initial",
        action="append",
        default=[],
        metavar='"[REGION:] FORMULA"',
        help="data on the cells; repeat it for several regions",
    )
    initial(
        "--initial-from",
        metavar="FILE[:NAME]",
        help="take them from a result of bbfem or another program, at its full degree",
    )
    add("--from-time", type=_time, metavar="T", help="the time in that result (default: the last)")
    add(
        "--dirichlet",
        action="append",
        default=[],
        metavar='"[WHERE:] FORMULA"',
        help="data on the boundary; repeat it, and the later wins where two meet",
    )
    add(
        "--slip",
        action="append",
        dest="dirichlet",
        type=SlipFlag,
        metavar='"WHERE[: G]"',
        help="a wall on which u.n = G (default: 0); it counts as a --dirichlet in their order",
    )
    add("--keep-flux", action="store_true", help="give each vector entry the flux of its data")
    add(
        "--flux",
        action="append",
        default=[],
        metavar='"WHERE: RATE"',
        help="scale that entry to an outward flux, which may depend on t; the others keep theirs",
    )
    add(
        "--let",
        action="append",
        default=[],
        metavar="NAME=FORMULA",
        help="a name for the formulas; NAME=@FILE[:NAME] is a table, result or raster; repeat it",
    )
    add(
        "--between",
        choices=METHODS,
        default=METHODS[0],
        metavar="METHOD",
        help=f"how tables are interpolated: {', '.join(METHODS)} (default: linear)",
    )
    add(
        "--outside",
        type=_outside,
        metavar="VALUE",
        help="what stands outside a table or a result: nearest, or a number (default: an error)",
    )
    add(
        "--order",
        choices=NAMES,
        default="lex",
        metavar="NAME",
        help=f"ordering of the basis in array files: {', '.join(NAMES)} (default: lex)",
    )
    add(
        "--vtk",
        choices=vtu.KINDS,
        default="bezier",
        help="the cells of a .vtu file: bezier is exact, lagrange suits ParaView's filters",
    )
    add("--name", default="u", metavar="NAME", help="the field's name in the files (default: u)")
    add(
        "--time",
        type=_time,
        action="append",
        default=[],
        dest="every_time",
        metavar="T",
        help="the value of t (default: the first of --times, or 0)",
    )
    add(
        "--times",
        type=_times,
        metavar="START:STOP:COUNT",
        help="also save the Dirichlet values at these times, or at a list such as 0,0.1,0.5",
    )
    add(
        "--bounds",
        type=_bounds,
        metavar="LOW,HIGH",
        help="keep control points inside; either side may be empty; semicolons part components",
    )
    add("--project", action="store_true", help="L2-project the initial data, keeping the integral")
    add("--total", type=float, metavar="SUM", help="with --project: the components sum to this")
    add(
        "--check",
        choices=("sample", "all", "none"),
        default="sample",
        help="the cells in which to measure the error (default: a sample, if the mesh is large)",
    )
    add("--discontinuous", action="store_true", help="share no control points; allows degree 0")
    add("--lattice", choices=KINDS, default=KINDS[0], help="the nodes (default: concentric)")
    add("--workers", type=int, metavar="N", help="threads (default: all cores; 1 with --mpi)")
    add("--mpi", action="store_true", help="run under mpiexec, and write one file a rank")

    words = list(argv)
    for k in reversed(range(len(words) - 1)):
        if words[k] in _SIGNED and words[k + 1].split("=")[0] not in job.flags():
            words[k : k + 2] = [f"{words[k]}={words[k + 1]}"]
    _check_spelling(words, {"info": info, "interpolate": job})
    args = parser.parse_args(words)
    if args.command == "info":
        return args
    if not (args.initial or args.initial_from or args.dirichlet):
        job.error("there are no data: give --initial, --initial-from or --dirichlet")
    if args.project and not (args.initial or args.initial_from):
        job.error("--project needs --initial or --initial-from")
    if (args.flux or args.keep_flux) and not args.dirichlet:
        job.error("--flux and --keep-flux need --dirichlet")
    if args.total is not None and not args.project:
        job.error("--total needs --project")
    if args.from_time is not None and not args.initial_from:
        job.error("--from-time needs --initial-from")
    has_files = args.initial_from or any("@" in flag for flag in args.let)
    if args.from_mesh and not has_files:
        job.error("--from-mesh needs a .gf file in --initial-from or --let")
    if args.outside is not None and not has_files:
        job.error("--outside needs --initial-from, or a table or a result in --let")
    if args.times is not None:
        if not args.dirichlet:
            job.error("--times needs --dirichlet")
        if not any(path.suffix.lower() in HISTORIES for path in args.output):
            job.error(f"--times needs an output that can hold them: {', '.join(HISTORIES)}")
    args.time = args.every_time[-1] if args.every_time else args.times[0] if args.times else 0.0
    return args


def _check_spelling(words: list[str], commands: dict[str, _ArgumentParser]) -> None:
    """Name the flag that was meant. argparse would first miss that one, or say nothing of it."""
    if not words or words[0] not in commands:
        return
    parser = commands[words[0]]
    for word in takewhile("--".__ne__, words):
        flag = word.split("=")[0]
        if re.fullmatch(r"(--|-(?![oh])|[–—])[A-Za-z][\w-]*", flag) and flag not in parser.flags():
            owners = [name for name, other in commands.items() if flag in other.flags()]
            hint = suggestion("--" + flag.lstrip("-–—"), parser.flags())
            hint = f"; it belongs to bbfem {owners[0]}" if owners else hint
            parser.error(f"unrecognized flag {flag}{hint}")


def _time(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        hint = f"; for several, write --times {text}" if re.search("[,:]", text) else ""
        raise argparse.ArgumentTypeError(f"write one number, not {text!r}{hint}") from None


def _outside(text: str) -> str | float:
    if text == "nearest":
        return text
    with suppress(ValueError):
        if np.isfinite(number := float(text)):
            return number
    raise argparse.ArgumentTypeError(f"write nearest or a finite number, not {text!r}")


def _times(text: str) -> list[float]:
    try:
        if ":" not in text:
            return [float(word) for word in text.split(",")]
        start, stop, count = text.split(":")
        if not 1 <= int(count) <= 10**7 or (int(count) == 1 and float(start) != float(stop)):
            raise ValueError
        return np.linspace(float(start), float(stop), int(count)).tolist()
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"write START:STOP:COUNT, where COUNT is the number of times with both ends, such as "
            f"0:1:11, or a list such as 0,0.1,0.5; not {text!r}"
        ) from None


def _bounds(text: str) -> tuple[Side, Side]:
    try:
        pairs = [
            [None if w.strip().lower() in ("", "none") else float(w) for w in pair.split(",")]
            for pair in text.split(";")
        ]
        low, high = zip(*pairs, strict=True)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"write LOW,HIGH, such as 0,1 or 0, not {text!r}"
        ) from None
    return low, high
