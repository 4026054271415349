"""`bbfem info`."""

from argparse import Namespace

from ..mesh.groups import label
from ..mesh.mesh import CELL_NAMES
from ..mesh.topology import cell_counts
from ..readers import read_mesh
from .progress import progress


def run(args: Namespace) -> list[str]:
    with progress() as stage:
        stage("reading the mesh")
        mesh = read_mesh(args.mesh, boundaries=args.boundaries)
        outer = len(mesh.boundary_facets)
    spans = (f"{axis} {low + 0.0:g} to {high:g}" for axis, low, high in zip("xyz", *mesh._extent()))
    lines = [
        f"mesh: {args.mesh}",
        f"cells: {len(mesh.cells)} {CELL_NAMES[mesh.dim]} in {mesh.gdim}-D",
        f"points: {len(mesh.points)}",
        f"boundary facets: {outer}",
        f"extent: {', '.join(spans)}",
        "boundaries:" + " none" * (not mesh.boundaries),
    ]
    for name, facets in mesh.boundaries.items():
        inner = (cell_counts(mesh.cells, facets) > 1).sum()
        note = f", {inner} of them inside the mesh" if inner else ""
        lines.append(f"  {label(mesh.boundaries, name)}: {len(facets)} facets{note}")
    lines.append("regions:" + " none" * (not mesh.regions))
    return lines + [f"  {label(mesh.regions, n)}: {len(c)} cells" for n, c in mesh.regions.items()]
