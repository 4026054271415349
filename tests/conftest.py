"""Settings for all tests."""

import os
import sys
from importlib.util import find_spec

import hypothesis
import matplotlib
import pytest

matplotlib.use("Agg")

# No extra brings DOLFINx. CI names this file in an environment that has it.
collect_ignore = [] if find_spec("dolfinx") else ["hosts/test_dolfinx.py"]

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40
)
hypothesis.settings.load_profile("seeded")


def pytest_terminal_summary(terminalreporter):
    if terminalreporter.stats.get("skipped") and os.environ.get("BBFEM_NO_SKIPS"):
        terminalreporter.write_line("BBFEM_NO_SKIPS is set, so the skipped tests fail the run")


def pytest_sessionfinish(session):
    """Tests of a host may skip where it is not installed, but never in CI."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("BBFEM_NO_SKIPS") and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
