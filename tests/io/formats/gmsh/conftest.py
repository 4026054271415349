import pytest


@pytest.fixture(autouse=True)
def _running_gmsh():
    from gmsh_helpers import gmsh, options  # skips the test where Gmsh cannot be loaded

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    options(Terminal=0, of="General")
    yield
    gmsh.finalize()
