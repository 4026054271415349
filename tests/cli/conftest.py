import shlex
import shutil

import pytest

from bbfem.cli import main

from helpers import MESHES


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder that has the example meshes."""
    shutil.copytree(MESHES, tmp_path / "meshes")
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
