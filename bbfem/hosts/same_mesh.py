"""Whether data were made for the mesh that a host has now."""

import numpy as np

from bbfem._arrays import Array
from bbfem.cells import nodal
from bbfem.errors import DataError
from bbfem.mesh.checks.inputs import SAME_PLACE, checked_nets
from bbfem.mesh.checks.seams import computing_error
from bbfem.mesh.geometry.embedding import Geometry


def refuse_moved_cells(
    geometry: Geometry, points: Array, nets: Array | None, rounding: float, advice: str
) -> None:
    """Refuse a host whose cells, which have our vertex numbers, are not where ours are.

    The host gives its `points` and, unless it has straight cells only, the control points `nets`,
    `(cells, basis, gdim)`. It may have rounded them by the share `rounding` of the largest.
    """
    connectivity = geometry.connectivity
    of_host = Geometry(connectivity, np.ascontiguousarray(points.T))
    if nets is not None:
        checked = checked_nets(nets, connectivity, points.shape[1])
        of_host = Geometry(connectivity, of_host.coordinates, *checked)
    gdim, degree = max(geometry.gdim, of_host.gdim), max(geometry.degree, of_host.degree)
    for cells in connectivity.blocks:
        expected, actual = (
            nodal.elevated(cells.shape, g.degree, degree, g.with_gdim(gdim).map(cells).net)
            for g in (geometry, of_host)
        )
        if np.array_equal(expected, actual):
            continue
        apart = np.abs(expected - actual).max(axis=(0, 1))
        sizes, largest = np.ptp(expected, axis=1).max(axis=0), np.abs(expected).max()
        of_file = np.minimum(rounding * largest, SAME_PLACE * sizes)
        is_in_place = apart <= np.maximum(computing_error(sizes, largest), of_file)
        if not is_in_place.all():
            k = np.argmin(is_in_place)
            raise DataError(
                f"the data are of a mesh with other points: cell {cells.cell_numbers[k]} is "
                f"{apart[k]:.3g} away in {advice}"
            )
