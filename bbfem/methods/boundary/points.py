"""The vertex that "at(x, y, z)" stands for."""

import re

import numpy as np

from bbfem._arrays import ROUNDOFF, Array, sorted_unique
from bbfem.data.formulas.parser import parse
from bbfem.dofs.peers import Peers
from bbfem.errors import DataError, point_text
from bbfem.mesh import Mesh
from bbfem.mesh.geometry import frames

#: The vertex may be this far from the point, as a share of the mesh's size; six digits will do.
NEAR_VERTEX = 2e-6


def is_point(where: str) -> bool:
    return re.fullmatch(r"\s*at\s*\(.*\)\s*", where) is not None


def vertices_at(where: str, mesh: Mesh, peers: Peers, extent: Array) -> Array:
    """The vertices at the point, on this part. There are two where a slit has doubled one."""
    formulas = parse(where.strip()[2:].strip()[1:-1])
    if not mesh.gdim <= len(formulas) <= 3 or any(f is None or f.variables for f in formulas):
        raise DataError(f"{where!r} must give the {mesh.gdim} coordinates of a point as numbers")
    point = frames.with_gdim(np.array([[f({})] for f in formulas if f]), 3)

    geometry = mesh.geometry
    vertices = geometry.connectivity.used_points
    x = geometry.coordinates[:, vertices]
    if geometry.on_seam is not None:  # a vertex on a seam is in several places
        blocks = geometry.connectivity.blocks
        vertices = np.concatenate([block.vertices.ravel() for block in blocks])
        x = np.hstack([geometry.map(block).corners.reshape(mesh.gdim, -1) for block in blocks])
    distance = frames.length(frames.with_gdim(x, 3) - point)
    nearest_here = (
        (distance.min(), tuple(x[:, distance.argmin()])) if len(distance) else (np.inf, ())
    )
    least, nearest = min(peers.gather("the nearest vertex", nearest_here))
    rounding = ROUNDOFF * np.abs(extent).max()
    if not least <= NEAR_VERTEX * np.ptp(extent, axis=0).max() + rounding:
        raise DataError(
            f"the mesh has no vertex {where.strip()}; the nearest is at{point_text(nearest)}, "
            f"{least:.3g} away"
        )
    return sorted_unique(vertices[distance <= least + rounding])
