import shlex
from pathlib import Path

import pytest

import bbfem
from bbfem.cli import main

from helpers import MESHES, mpiexec, true_error

JOB = ["interpolate", str(MESHES / "lshape.msh"), "--degree", "2"]
TABLE = "t;q;p\n0;0;1\n2;5,0;1\n"
NAMES = "--let 'a = b * q' --let b=-2 --let q=@flow.csv:q --time 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("flow.csv").write_text(TABLE)


def test_names_serve_initial_and_dirichlet_data():
    flags = f"{NAMES} --initial a·x² --dirichlet 'x == -1: a' -o u.npz"
    assert main(JOB + shlex.split(flags)) == 0
    saved = bbfem.load("u.npz")
    assert true_error(saved.field, lambda x: -5 * x[0] ** 2) < 1e-13
    assert saved.dirichlet.values == pytest.approx(-5)


def test_report_says_how_a_table_was_read_and_warns_of_an_unused_name(capsys):
    assert main(JOB + shlex.split("--let T=@flow.csv:q --let a=2 --initial a*t")) == 0
    out, err = capsys.readouterr()
    assert "table T: q of t = 0 to 2; a series of 2 times; linear\n" in out
    assert err == "bbfem: warning: --let gives the name T, but no formula uses it\n"


def test_table_of_several_values_is_a_vector():
    assert main(JOB + shlex.split("--let v=@flow.csv --initial 2*v --time 2 -o u.npz")) == 0
    assert bbfem.load("u.npz").field.error((10, 2)) < 1e-13


def test_names_serve_every_rank(tmp_path):
    flags = shlex.split(f"{NAMES} --initial a*x --mpi -o u.npz")
    result = mpiexec(2, "-m", "bbfem", *JOB, *flags, cwd=tmp_path) or pytest.skip("there is no MPI")
    assert result.returncode == 0, result.stderr
    errors = [bbfem.load(path).field.error("-5 * x") for path in tmp_path.glob("u*.npz")]
    assert errors == pytest.approx([0, 0], abs=1e-13)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--let a", "write --let NAME=FORMULA"),
        ("--let a=flow.csv", "--let NAME=@FILE"),
        ("--let q=@flow.csv:q --let a=q(t,x,y,z)", "calls q with 4 argument(s)"),
        ("--let a=1 --let a=2", "gives the name a twice"),
        ("--let pi=3", "built into formulas"),
        ("--let a=b --let b=a", "in a circle"),
        ("--let a=@absent.csv", "absent.csv: no such file"),
        ("--let a=@flow.csv:r", "no column 'r'"),
        ("--let a=@flow.csv:q --time 3", "t = 3 is outside the table of q"),
    ],
)
def test_bad_name_gets_one_message(flags, cause, capsys):
    assert main([*JOB, "--initial", "a", *shlex.split(flags)]) == 1
    assert cause in capsys.readouterr().err


def test_no_output_replaces_a_table(capsys):
    Path("flow.mat").write_text(TABLE)
    assert main(JOB + shlex.split("--let a=@flow.mat:q --initial a -o flow.mat")) == 1
    assert "is also an input" in capsys.readouterr().err
    assert Path("flow.mat").read_text() == TABLE
