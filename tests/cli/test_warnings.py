"""Whose warnings the command prints as its own."""

import os
import subprocess
import sys

import pytest

from helpers import MESHES, ROOT


@pytest.mark.parametrize(
    ("warning", "is_shown"),
    [
        ("type('Old', (UserWarning, DeprecationWarning), {})('use another')", False),
        ("FutureWarning('this will change')", False),
        ("UserWarning('this is deprecated')", False),
        ("UserWarning('a font is missing')", True),
    ],
)
def test_another_librarys_warning_is_not_called_bbfems(warning, is_shown, tmp_path):
    """The library warns as it is imported, and then does not load."""
    (tmp_path / "h5py.py").write_text(f"import warnings\nwarnings.warn({warning})\nimport absent")
    job = ["interpolate", MESHES / "plate.msh", "--degree", "1", "--initial", "x", "-o", "a.h5"]
    said = subprocess.run(
        [sys.executable, "-m", "bbfem", *job],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    ).stderr
    assert "bbfem: error" in said and "bbfem: warning" not in said
    assert ("h5py.py:2" in said) == is_shown
