"""What the surface of a solid hides, and the slice that shows it."""

import numpy as np

from ..._arrays import Array
from ...fem import Dirichlet, Field
from ...mesh import Mesh
from . import sampling, slices
from .colours import Look

#: A peak is looked for in so many cells: those with the most extreme control points.
CELLS = 2000


def peak(field: Field, look: Look, surface: sampling.Pieces) -> tuple[float, Array] | None:
    """The value inside that is furthest beyond the surface's, and its place, if it is far."""
    layout, cells = field.space.layout, field.space.mesh.geometry.connectivity
    shown = look.scalars(surface.values)
    middle, half = (shown.max() + shown.min()) / 2, np.ptp(shown) / 2
    reach = layout.by_cell(np.abs(look.scalars(field.coefficients) - middle)).max(axis=1)
    blocks = [block for _, block in cells.by_shape(np.sort(np.argsort(reach)[-CELLS:]))]
    inside = sampling.of_values(layout, field.coefficients, blocks, slices.BUDGET // 3)
    values = look.scalars(inside.values)
    k = np.argmax(np.abs(values - middle))
    is_far = abs(values[k] - middle) > 1.2 * half + 1e-9 * abs(middle)
    return (values[k], inside.points[k]) if is_far else None


def telling_slices(thing: Mesh | Field | Dirichlet) -> list[slices.Plane]:
    """One through a field's `peak`, or through as many of a mesh's regions as may be; or none."""
    if isinstance(thing, Field) and thing.space.mesh.dim == 3:
        mesh = thing.space.mesh
        surface = sampling.of_values(thing.space.layout, thing.coefficients, sampling.surface(mesh))
        found = peak(thing, Look(""), surface)
        return _through(mesh, found[1])[:1] if found else []
    if not isinstance(thing, Mesh) or thing.dim < 3:
        return []
    regions = sorted(filter(len, thing.regions.values()), key=len)
    if len(regions) < 2:
        return []
    cells = thing.geometry.connectivity
    centres = np.hstack([thing.geometry.centres(b) for _, b in cells.by_shape(regions[0])]).T
    middle = centres[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]

    def regions_met(plane: slices.Plane) -> int:
        is_met = np.zeros(len(cells), dtype=bool)
        for block in plane.meeting(cells.blocks):
            is_met[block.cells] = True
        return sum(bool(is_met[region].any()) for region in regions)

    return [max(_through(thing, middle), key=regions_met)]


def _through(mesh: Mesh, point: Array) -> list[slices.Plane]:
    """The three planes of constant coordinate, rounded to three digits, the widest cut first."""
    sizes = np.ptp(mesh.geometry.extent, axis=0)
    places = [round(x, 2 - int(np.floor(np.log10(size)))) + 0.0 for x, size in zip(point, sizes)]
    order = np.argsort(sizes * [1.02, 1.01, 1])
    return [slices.plane_of(f"{'xyz'[k]} = {places[k]:.12g}", mesh) for k in order]
