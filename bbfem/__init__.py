"""Boundary and initial data for high-order Bernstein finite element codes.

`read_mesh` gives a `Mesh`; a `Space` on it turns data into a `Field` or a `Dirichlet` condition;
`save`, `load` and `plot` hand those on. `read_result`, `read_table` and `formula` make data of
other runs, measurements and formulas with names. `bbfem.poly` has the algorithms on one simplex.
`bbfem.hosts` and `bbfem.mpi` load other libraries, and so are imported only on request.
"""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from types import ModuleType as _ModuleType

from . import hosts, poly
from .data.formulas.names import formula
from .data.slip import slip
from .data.tables.table import Table
from .errors import DataError, MeshError
from .fem import Dirichlet, Field, Space
from .io.formats.csv.reader import read_table
from .io.reading import read_mesh
from .io.result import Result, read_result
from .io.saving import load, save
from .mesh import Mesh
from .pictures import plot

__version__ = "0.3.0"

__all__ = [
    "DataError",
    "Dirichlet",
    "Field",
    "Mesh",
    "MeshError",
    "Result",
    "Space",
    "Table",
    "formula",
    "get_include",
    "hosts",
    "load",
    "plot",
    "poly",
    "read_mesh",
    "read_result",
    "read_table",
    "save",
    "slip",
]


def get_include() -> str:
    """The folder to give a C++ compiler for `#include <bbfem/mfem.hpp>` and the other headers."""
    return str(_Path(__file__).with_name("include"))


def __getattr__(name: str) -> _ModuleType:
    if name == "mpi":
        return _import_module(".mpi", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
