"""The files that `--let` and `--initial-from` take data from."""

import os
import re
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bbfem._arrays import Array
from bbfem.data.formulas.names import DataLike
from bbfem.data.tables.rasters import raster_table
from bbfem.data.tables.table import Table
from bbfem.errors import DataError, import_extra, suggestion
from bbfem.fem import Field, Space
from bbfem.io import saving
from bbfem.io.formats.arrays.parts import part_path
from bbfem.io.formats.csv.reader import read_table
from bbfem.io.result import Result, read_result
from bbfem.io.stores import is_grid_function
from bbfem.mesh import Mesh
from bbfem.methods.evaluation.series import step_weights

#: A file of `--let` is a result if it has one of these suffixes or openings. Any other is a table.
_RESULT_SUFFIX = re.compile(r"\.(npz|gf|vtk|p?vt[up]|pvd|msh|xdmf|ply|avs|ucd)")
_RESULT_OPENING = re.compile(
    rb"(?i)MATLAB \d\.\d MAT-file|CDF[\1\2\5]|\x89HDF"
    rb"|\s*(<\?xml|<VTKFile|<Xdmf|\$MeshFormat|# vtk DataFile)"
)

#: Exodus files are netCDF too, and have this dimension among their first bytes.
_EXODUS_SIGN, _HEAD_SIZE = b"num_nodes", 2**16
_CLASSIC = re.compile(rb"CDF[\1\2\5]")
_RASTER_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf", ".grd")


@dataclass(frozen=True)
class Loaded:
    """Data from a file, with the files that they are read from and the report's words on them."""

    data: DataLike
    files: list[Path]
    description: str
    #: For a restart: that of each component over the whole old mesh.
    integral: tuple[float, ...] = ()


def file_and_name(text: str) -> tuple[Path, str | None]:
    """FILE and NAME. Both may hold colons, so the file is the first part that exists."""
    text = os.path.expanduser(text)
    for at in [len(text), *(k for k, letter in enumerate(text) if letter == ":")]:
        path = Path(text[:at])
        is_run = path.suffix.lower() in saving.ARRAYS and part_path(path, 0).is_file()
        if path.is_file() or is_run:
            return path, text[at + 1 :] or None
    raise DataError(f"{text}: no such file")


def _kind(path: Path) -> str:
    suffix = Path(re.sub(r"(?i)\.(gz|xz|bz2)$", "", path.name)).suffix.lower()
    if _RESULT_SUFFIX.fullmatch(suffix) or not path.is_file() or is_grid_function(path):
        return "result"
    with path.open("rb") as file:
        head = file.read(_HEAD_SIZE)
    is_netcdf = head.startswith(b"\x89HDF") and suffix in _RASTER_SUFFIXES or _CLASSIC.match(head)
    if is_netcdf and _EXODUS_SIGN not in head:
        return "raster"
    return "result" if _RESULT_OPENING.match(head) else "table"


def load_name(let_name: str, text: str, axes: list[str] | None, args: Namespace) -> Loaded:
    """What `--let NAME=@FILE[:NAME]` stands for."""
    path, name = file_and_name(text)
    kind = _kind(path)
    if kind != "result":
        table = (
            _raster(path, name, axes, args)
            if kind == "raster"
            else read_table(path, values=name, axes=axes, method=args.between, outside=args.outside)
        )
        return Loaded(table, [path], f"{kind} {let_name}: {table.interpolant}")
    if axes is not None:
        raise DataError(f"{path} is a result, whose arguments are its coordinates; list no axes")
    fields = read_result(path, mesh=args.from_mesh if is_grid_function(path) else None).fields
    name = fields.named(name)
    words = f"result {let_name}: {name} of {path}" + times_text(fields.times(name), ", at ")
    return Loaded(replace(fields.series(name), outside=args.outside), fields.store.files, words)


def _raster(path: Path, name: str | None, axes: list[str] | None, args: Namespace) -> Table:
    xarray = import_extra("xarray", "rasters", "reading a NetCDF raster")
    import_extra("netCDF4", "rasters", "reading a NetCDF raster")
    try:
        # Times stay the numbers that the file has, since units are never converted.
        with xarray.open_dataset(
            path, engine="netcdf4", decode_times=False, decode_timedelta=False, decode_coords="all"
        ) as dataset:
            names = [str(key) for key, variable in dataset.data_vars.items() if variable.ndim]
            if name is None and len(names) == 1:
                name = names[0]
            if name not in names:
                fault = (
                    f"there is no variable {name!r}{suggestion(name, names)}"
                    if name
                    else "name the variable"
                )
                raise DataError(f"{fault}; the file has: {', '.join(names) or 'none'}")
            return raster_table(dataset[name], axes, args.between, args.outside)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise DataError(f"{path}: it cannot be read as NetCDF ({error})") from None


def times_text(times: Array, lead: str) -> str:
    if len(times) > 1:
        return f"{lead}{len(times)} times from {times[0]:g} to {times[-1]:g}"
    return f"{lead}the time {times[0]:g}" if len(times) else ""


def check_restart(args: Namespace) -> list[Path]:
    """The file of `--initial-from`, if it is there and may be a result."""
    if not args.initial_from:
        return []
    path = file_and_name(args.initial_from)[0]
    if path.suffix.lower() in (".csv", ".tsv") or _kind(path) == "raster":
        raise DataError(
            f"{path} is no result of a solver; write --let u=@{args.initial_from} --initial u"
        )
    return [path]


def load_restart(args: Namespace, space: Space, whole_mesh: Callable[[], Mesh]) -> Loaded:
    """The field of `--initial-from`. Under MPI, each rank keeps the cells near its part."""
    path, name = file_and_name(args.initial_from)
    result = _restart_result(path, args.from_mesh, whole_mesh)
    fields, time = result.fields, args.from_time
    # MED's steps may also be named as meshio names them: "u[2] - 0.5".
    step = re.fullmatch(r"(.*)\[(\d+)\] - \S+", name or "")
    if (
        step
        and name not in fields.parts
        and int(step[2]) < len(fields.steps(fields.named(step[1])))
    ):
        name, time = step[1], fields.steps(step[1])[int(step[2])]
    name = fields.named(name)
    if args.outside == "nearest" and time is not None and len(times := fields.times(name)):
        time = float(np.clip(time, times[0], times[-1]))
    field = fields.at(name, time)
    integral = tuple(np.ravel(field.integral()))
    # A projection needs the whole integral, and the nearest point may be in any cell.
    if space.layout.peers.is_part and not args.project and args.outside is None:
        field = fields.at(name, time, space.mesh.geometry)
    files = fields.store.files
    words = f"{name} of {path}, {field_text(field)}{_step_text(fields.steps(name), time)}"
    if is_grid_function(path):
        words += f", on the mesh {files[1] if len(files) > 1 else args.mesh}"
    return Loaded(field, files, f"initial data: {words}", integral)


def _restart_result(path: Path, mesh: str | None, whole_mesh: Callable[[], Mesh]) -> Result:
    """A `.gf` is on `--from-mesh`; else on its stem's `.mesh` if that fits, or on the job's."""
    if mesh is not None or not is_grid_function(path):
        return read_result(path, mesh=mesh)
    try:
        return read_result(path)
    except DataError:
        return read_result(path, mesh=whole_mesh())


def field_text(field: Field) -> str:
    space, shape = field.space, field.coefficients.shape[1:]
    kind = "" if space.continuous else ", on the cells" if space.degree == 0 else ", discontinuous"
    return f"degree {space.degree}{kind}, {f'{shape[0]} components' if shape else 'scalar'}"


def _step_text(steps: list[float | None], time: float | None) -> str:
    times = np.array(sorted(each for each in steps if each is not None))
    if len(times) < 2:
        return f", at t = {times[0]:g}" if len(times) else ""
    if time is None:
        return (
            f", at t = {steps[-1]:g}, the last of {len(times)} steps (--from-time chooses another)"
        )
    (before,), (share,) = step_weights(times, np.array([time]), "")
    if share == 0:
        return f", at t = {times[before]:g}, step {before + 1} of {len(times)}"
    return f", at t = {time:g}, between the steps at {times[before]:g} and {times[before + 1]:g}"
