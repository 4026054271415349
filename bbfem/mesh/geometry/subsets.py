"""Some of the cells of a geometry, as a geometry of their own."""

import numpy as np

from bbfem._arrays import Array
from bbfem._chunks import chunks
from bbfem.mesh.topology.connectivity import Connectivity

from .embedding import Geometry
from .frames import with_gdim


def subset(geometry: Geometry, cells: Array) -> tuple[Geometry, Array]:
    """The geometry of some cells, and the number that each of their points has in the whole."""
    whole = geometry.connectivity
    members = {b.shape: np.arange(len(cells))[positions] for positions, b in whole.by_shape(cells)}
    members = members or {whole.shapes[0]: cells}
    vertices = whole.vertices[cells, : max(len(shape.corners) for shape in members)]
    points = np.flatnonzero(np.bincount(vertices[vertices >= 0]))
    part = Connectivity(local_numbers(points, vertices), members)
    nets = geometry.nets
    if nets is not None:
        nets = nets[:, cells, : part.size(geometry.degree)].copy()
    on_seam = None if geometry.on_seam is None else geometry.on_seam[points]
    coordinates = geometry.coordinates[:, points].copy()
    return Geometry(part, coordinates, geometry.degree, nets, on_seam), points


def local_numbers(points: Array, vertices: Array) -> Array:
    """Where padded vertex numbers stand among the ascending `points`."""
    return np.where(vertices < 0, -1, np.searchsorted(points, vertices))


def cells_near(geometry: Geometry, other: Geometry) -> Array:
    """The cells that a search for points of the `other` may end in, and at least one.

    They are within a cell of either mesh of the box around it.
    """
    low, high = _cell_boxes(geometry)
    other_low, other_high = _cell_boxes(other)
    reach = np.maximum((high - low).max(axis=0), (other_high - other_low).max(initial=0))
    below = other_low.min(axis=1, initial=np.inf)[:, None] - high
    above = low - other_high.max(axis=1, initial=-np.inf)[:, None]
    gaps = np.maximum(below, above).max(axis=0)
    return np.union1d(np.flatnonzero(gaps <= reach), np.argmin(gaps))


def _cell_boxes(geometry: Geometry) -> Array:
    """The least and greatest coordinates of each cell's control points, `(2, 3, cells)`."""
    boxes = np.empty((2, 3, len(geometry.connectivity)))
    for block in geometry.connectivity.blocks:
        for chunk in chunks(len(block), block.shape.size(geometry.degree)):
            net = with_gdim(geometry.map(block[chunk]).net, 3)
            boxes[:, :, block.cell_numbers[chunk]] = net.min(axis=1), net.max(axis=1)
    return boxes
