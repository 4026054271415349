"""The ways to a checked `Geometry`: from points, from control points, from nodes, from a map."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arguments import is_whole_number, real_array
from bbfem._arrays import Array, frozen, sorted_unique
from bbfem._chunks import chunks
from bbfem.cells.element import element
from bbfem.errors import MeshError, point_text

from .checks import inputs, seams
from .geometry import frames
from .geometry.embedding import Geometry
from .geometry.maps import corner_rows
from .topology.connectivity import Connectivity

#: How far a given control point may be off, relative to the largest coordinate: as far as
#: single precision puts it.
CONTROL_POINT_ROUNDING = 1e-7


def place_cells(
    cells: Connectivity,
    points: Array,
    control_points: ArrayLike | None = None,
    rounding: float = CONTROL_POINT_ROUNDING,
    notes: list[str] | None = None,
) -> Geometry:
    """The cells between `points`, or where `control_points` `(cells, basis, gdim)` put them.

    A point that is not at the corner of any of its cells is moved there, with a line in `notes`.
    """
    coordinates = points.T
    if control_points is None:
        may_be_flat = len(coordinates) > cells.dim and coordinates[-1].any()
        used = coordinates[:, cells.used_points] if may_be_flat else coordinates
        gdim = inputs.needed_axes(used, cells.dim) if len(cells) else len(coordinates)
        geometry = Geometry(cells, frozen(np.array(coordinates[:gdim], order="C")))
        inputs.check_cells(geometry)
        return geometry

    degree, nets = inputs.checked_nets(control_points, cells, len(coordinates))
    nets = np.ascontiguousarray(nets[: inputs.needed_axes(nets, cells.dim)])
    geometry = Geometry(
        cells, np.array(frames.with_gdim(coordinates, len(nets)), order="C"), degree, nets
    )
    inputs.check_cells(geometry)
    on_seam = seams.join(geometry, rounding)
    strays = _move_to_corners(geometry, rounding)
    if len(strays) and notes is not None and not on_seam.any():
        notes.append(
            f"the geometry puts {len(strays)} vertices elsewhere than points does, such as vertex "
            f"{strays[0]} at {point_text(geometry.coordinates[:, strays[0]])}; the geometry is "
            f"followed"
        )
    frozen(geometry.coordinates), frozen(nets)
    if on_seam.any():
        return replace(geometry, on_seam=frozen(on_seam))
    straight = Geometry(cells, geometry.coordinates)
    is_straight = degree == 1 and np.array_equal(
        straight.control_points(), geometry.control_points()
    )
    return straight if is_straight else geometry


def _move_to_corners(geometry: Geometry, rounding: float) -> Array:
    """Put each point at the nearest place that a cell gives it.

    Returns those that moved by more than rounding explains.
    """
    assert geometry.nets is not None
    blocks, coordinates = geometry.connectivity.blocks, geometry.coordinates
    vertices = np.concatenate([block.vertices.T.ravel() for block in blocks])
    corners = np.hstack(
        [
            geometry.nets[
                :, block.cell_numbers[:, None], corner_rows(block.shape, geometry.degree)
            ].reshape(len(coordinates), -1)
            for block in blocks
        ]
    )
    distance = frames.length(corners - coordinates[:, vertices])
    least = np.full(coordinates.shape[1], np.inf)
    np.minimum.at(least, vertices, distance)
    nearest = distance == least[vertices]
    coordinates[:, vertices[nearest]] = corners[:, nearest]
    return sorted_unique(
        vertices[nearest & (distance > 10 * rounding * np.abs(corners).max(initial=0))]
    )


def straightened(geometry: Geometry) -> Geometry:
    """The straight cells between the same corners. A periodic mesh stays periodic."""
    if geometry.degree == 1:
        return geometry
    cells = geometry.connectivity
    corners = np.zeros((len(cells), cells.size(1), geometry.gdim))
    for block in cells.blocks:
        rows = np.sort(corner_rows(block.shape, geometry.degree))
        corners[block.cell_numbers, : len(rows)] = geometry.map(block).net[:, rows].T
    return place_cells(cells, geometry.coordinates.T, corners, rounding=1.0)


def mapped(geometry: Geometry, function: Callable[[Array], object], degree: int) -> Geometry:
    """The geometry that interpolates the image of another."""
    highest = inputs.HIGHEST_GEOMETRY_DEGREE
    if not is_whole_number(degree) or not 1 <= degree <= highest:
        raise MeshError(f"the degree of a geometry must be from 1 to {highest}, not {degree!r}")
    if not callable(function):
        raise MeshError(f"mapped takes a function of x, not {function!r:.60}")
    cells = geometry.connectivity
    interpolation = element(cells.shapes, int(degree), "concentric")
    nets = np.zeros((3, len(cells), cells.size(int(degree))))
    for block in cells.blocks:
        nodes = interpolation.lattice(block.shape)
        for chunk in chunks(len(block), len(nodes)):
            x = geometry.map(block[chunk]).points(nodes)
            image = _image(function, x.reshape(len(x), -1), cells.dim)
            for net, values in zip(nets, image):
                c = interpolation.interpolate_cellwise(block.shape, values.reshape(len(nodes), -1))
                net[block.cell_numbers[chunk], : len(nodes)] = c.T
    return place_cells(cells, geometry.coordinates.T, nets.transpose(1, 2, 0))


def _image(function: Callable[[Array], object], x: Array, dim: int) -> Array:
    result = function(x.copy())
    if isinstance(result, tuple | list):  # a component may be a constant
        result = [np.full(x.shape[1], row) if np.ndim(row) == 0 else row for row in result]
    image = np.atleast_2d(real_array(result, "the images of the points", MeshError))
    if image.shape[1:] != x.shape[1:] or not dim <= len(image) <= 3:
        raise MeshError(
            f"the function returned shape {image.shape} for x of shape {x.shape}; it must return "
            f"one row for each of {dim} to 3 coordinates, and one column a point"
        )
    finite = np.isfinite(image).all(axis=0)
    if not finite.all():
        raise MeshError(
            f"the image of the point {point_text(x[:, np.argmin(finite)])} is not finite"
        )
    return image
