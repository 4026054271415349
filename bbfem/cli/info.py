"""`bbfem info`, and the reading that both subcommands start with."""

from argparse import Namespace
from pathlib import Path

from bbfem.errors import DataError, MeshError, warn
from bbfem.io import reading, saving
from bbfem.io.build.mesh import ReadOptions
from bbfem.io.contents.parsed import Contents
from bbfem.io.result import Result, read_result
from bbfem.io.stores import is_grid_function
from bbfem.mesh import Mesh
from bbfem.mesh.groups import Groups, label

from .progress import progress
from .sources import field_text

#: More times than this are given by their count and their range.
MOST_LISTED_TIMES = 12


def read(args: Namespace) -> tuple[Mesh, list[str]]:
    """The mesh, and the lines that say what is special about how it was read."""
    return _read(args)[:2]


def _read(args: Namespace) -> tuple[Mesh, list[str], Contents]:
    choices = ReadOptions(not args.straight, args.periodic, args.merge, args.tags)
    mesh, contents = reading.read(args.mesh, args.boundaries, choices)
    lines = []
    if mesh.degree > 1:
        lines.append(
            f"geometry: curved, of degree {mesh.degree} (--straight reads the corners alone)"
        )
    if mesh.geometry.on_seam is not None:
        lines.append(f"periodic: {mesh.geometry.on_seam.sum()} vertices lie on a seam")
    elif contents.pairs is not None and len(contents.pairs):
        lines.append(
            f"periodic: the file has {len(contents.pairs)} pairs of nodes; --periodic joins them"
        )
    return mesh, lines + contents.remarks, contents


def run(args: Namespace) -> list[str]:
    for path in args.output:
        saving.check_mesh_output(path)
    saving.check_apart(args.output, [args.mesh, args.boundaries])
    with progress() as stage:
        stage("reading the mesh")
        mesh, remarks, result = _read_with_fields(args)
        if result is not None:
            saving.check_apart(args.output, result.fields.store.files)
        outer = len(mesh.boundary_facets)
        for fault in mesh.faults:
            warn(fault)
        for path in args.output:
            stage("writing the files")
            saving.save(path, mesh)
    cells, extent = mesh.geometry.connectivity, mesh.geometry.extent
    spans = (f"{axis} {low + 0.0:g} to {high:g}" for axis, low, high in zip("xyz", *extent))
    lines = [
        f"mesh: {args.mesh}",
        f"cells: {cells} in {mesh.gdim}-D",
        *remarks,
        f"points: {len(mesh.points)}",
        f"boundary facets: {outer}",
        f"extent: {', '.join(spans)}",
        "boundaries:" if mesh.boundaries else "boundaries: none",
    ]
    for name, facets in mesh.boundaries.items():
        inner = (cells.cell_counts(facets) > 1).sum()
        note = f", {inner} of them inside the mesh" if inner else ""
        lines.append(f"  {label(mesh.boundaries, name)}: {len(facets)} facets{note}")
    lines.append("regions:" if mesh.regions else "regions: none")
    lines += _listed(mesh.regions, "cells")
    if mesh.edge_sets:
        lines += ["edge sets:", *_listed(mesh.edge_sets, "edges")]
    if mesh.vertex_sets:
        lines += ["vertex sets:", *_listed(mesh.vertex_sets, "vertices")]
    if result is not None and result.names:
        lines += _fields(result)
    return lines + ([f"wrote: {', '.join(map(str, args.output))}"] if args.output else [])


def _read_with_fields(args: Namespace) -> tuple[Mesh, list[str], Result | None]:
    """As `read`, with the file as a result if it can be one."""
    path = Path(args.mesh)
    if path.suffix.lower() in saving.ARRAYS or is_grid_function(path):
        result = read_result(path, mesh=args.from_mesh)
        return result.mesh, [], result
    try:
        mesh, remarks, contents = _read(args)
    except MeshError as error:
        if "several meshes" not in str(error):
            raise
        result = read_result(path)
        if len(result.times) < 2:
            raise
        return result.mesh, ["steps: the mesh changes in time, and the last is shown"], result
    may_hold_fields = contents.may_hold_fields or contents.point_data or contents.cell_arrays
    return mesh, remarks, read_result(path) if may_hold_fields else None


def _fields(result: Result) -> list[str]:
    lines = ["fields:"]
    for name in result.names:
        try:
            lines.append(f"  {name}: {field_text(result.field(name))}")
        except DataError as error:
            lines.append(f"  {name}: not read, since {str(error).partition('cannot be used: ')[2]}")
    times = result.times
    if len(times) > MOST_LISTED_TIMES:
        return [*lines, f"times: {len(times)}, from {times[0]:g} to {times[-1]:g}"]
    return [*lines, f"times: {', '.join(f'{time:g}' for time in times) or 'none'}"]


def _listed(groups: Groups, things: str) -> list[str]:
    return [f"  {label(groups, name)}: {len(rows)} {things}" for name, rows in groups.items()]
