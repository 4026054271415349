"""`bbfem info`, and the reading that both subcommands start with."""

from argparse import Namespace

from bbfem.errors import warn
from bbfem.io import reading, saving
from bbfem.io.build.mesh import ReadOptions
from bbfem.mesh import Mesh
from bbfem.mesh.groups import Groups, label

from .progress import progress


def read(args: Namespace) -> tuple[Mesh, list[str]]:
    """The mesh, and the lines that say what is special about how it was read."""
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
    return mesh, lines + contents.remarks


def run(args: Namespace) -> list[str]:
    for path in args.output:
        saving.check_mesh_output(path)
    saving.check_apart(args.output, [args.mesh, args.boundaries])
    with progress() as stage:
        stage("reading the mesh")
        mesh, remarks = read(args)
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
    return lines + ([f"wrote: {', '.join(map(str, args.output))}"] if args.output else [])


def _listed(groups: Groups, things: str) -> list[str]:
    return [f"  {label(groups, name)}: {len(rows)} {things}" for name, rows in groups.items()]
