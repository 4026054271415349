"""What the surface of a solid hides, and the slice that shows it."""

from dataclasses import dataclass

import numpy as np

from bbfem._arrays import Array
from bbfem.fem import Dirichlet, Field
from bbfem.mesh import Mesh
from bbfem.mesh.topology.entities import Entities

from . import canvas, sampling, slices, views
from .colours import INDISTINGUISHABLE
from .style import Colouring

#: A peak is looked for in so many cells, those with the most extreme control points, and among so
#: many simplices. That takes less time than drawing the surface.
PEAK_CELLS, PEAK_BUDGET = 2000, slices.SOLID_BUDGET // 3

#: A peak is worth a remark if it is this many times as far from the middle of the visible range as
#: that range's ends. Less may be the overshoot of an interpolant.
PEAK_FACTOR = 1.2

#: So many simplices tell which facets are enclosed: about one for each pixel of the depth buffer.
ENCLOSURE_BUDGET = 5000

#: Sides of the mesh that are equal but for rounding are ranked by these factors, so that a cube is
#: sliced across z.
TIE_BREAKERS = [1.02, 1.01, 1]


@dataclass(frozen=True)
class HiddenFeature:
    """Something inside a solid that a picture should show."""

    #: For the title of the picture that does not show it.
    remark: str
    #: The slice goes through one of these points.
    points: list[Array]
    #: The slice should meet as many as it can of these sets of entities.
    targets: list[list[Entities]]

    def best_slice(self, mesh: Mesh) -> slices.Plane:
        """The plane of constant x, y or z that meets the most targets, with the widest cut."""
        sizes = np.ptp(mesh.geometry.extent, axis=0)
        decimals = 2 - np.floor(np.log10(sizes)).astype(int)  # three digits, for the title
        planes = [
            slices.plane_of(f"{'xyz'[k]} = {round(point[k], decimals[k]) + 0.0:.12g}", mesh)
            for point in self.points
            for k in np.argsort(sizes * TIE_BREAKERS)
        ]
        return max(planes, key=lambda plane: sum(bool(plane.meeting(t)) for t in self.targets))


def hidden_feature(thing: Mesh | Field | Dirichlet, colouring: Colouring) -> HiddenFeature | None:
    """What a picture from outside would not show, if there is any."""
    mesh = thing if isinstance(thing, Mesh) else thing.space.mesh
    if mesh.dim < 3:
        return None
    if isinstance(thing, Field):
        return _hidden_peak(thing, colouring)
    if isinstance(thing, Dirichlet):
        return _hidden_dirichlet_data(thing)
    return _hidden_groups(mesh)


def _hidden_peak(field: Field, colouring: Colouring) -> HiddenFeature | None:
    """The value that is furthest beyond those that can be seen, if it is far."""
    layout, mesh, c = field.space.layout, field.space.mesh, colouring.real(field.coefficients)
    surface = sampling.tessellate_field(layout, c, sampling.surface(mesh), sampling.SPATIAL_BUDGET)
    visible = colouring.scalars(surface.values)[surface.simplices[~views.is_enclosed(surface)]]
    middle, half_range = (visible.max() + visible.min()) / 2, np.ptp(visible) / 2

    cell_deviations = layout.by_cell(np.abs(colouring.scalars(c) - middle)).max(axis=1)
    cells = np.sort(np.argsort(cell_deviations)[-PEAK_CELLS:])
    blocks = [block for _, block in mesh.geometry.connectivity.by_shape(cells)]
    interior = sampling.tessellate_field(layout, c, blocks, PEAK_BUDGET)
    values = colouring.scalars(interior.values)
    deviations = np.abs(values - middle)
    if deviations.max() <= PEAK_FACTOR * half_range + INDISTINGUISHABLE * abs(middle):
        return None
    plateau = interior.points[deviations >= (1 - INDISTINGUISHABLE) * deviations.max()]
    point = _nearest(plateau, plateau.mean(axis=0))
    return HiddenFeature(f"inside it reaches {values[deviations.argmax()]:.3g}", [point], [])


def _hidden_dirichlet_data(bc: Dirichlet) -> HiddenFeature | None:
    """Facets with data that lie behind others with data, from every side."""
    mesh = bc.space.mesh
    facets = sampling.facets_at(mesh, *bc.fixed.sides.T)
    enclosed = _enclosed(mesh, facets) if facets else []
    if not enclosed:
        return None
    return HiddenFeature("some lie inside", _central_points(mesh, enclosed), [enclosed])


def _hidden_groups(mesh: Mesh) -> HiddenFeature | None:
    """A cavity, an inner boundary, or the smallest of several regions."""
    boundaries = [
        sampling.facets_at(mesh, *sides.T) for sides in sampling.boundary_sides(mesh).values()
    ]
    named_facets = [block for blocks in boundaries for block in blocks]
    enclosed = _enclosed(mesh, [*sampling.surface(mesh), *named_facets])
    regions = [
        [block for _, block in mesh.geometry.connectivity.by_shape(cells)]
        for cells in sorted(filter(len, mesh.regions.values()), key=len)
    ]
    if not enclosed and len(regions) < 2:
        return None
    points = _central_points(mesh, enclosed) if enclosed else []
    if regions:
        points += _central_points(mesh, regions[0])
    return HiddenFeature("", points, [enclosed, *regions, *boundaries[: canvas.MOST_NAMES]])


def _enclosed(mesh: Mesh, facets: list[Entities]) -> list[Entities]:
    """Those of the facets that the others hide from every side."""
    segments = sampling.segments_for(facets, mesh.degree, ENCLOSURE_BUDGET)
    layers = [sampling.tessellate(mesh, block, segments) for block in facets]
    is_enclosed = views.is_enclosed(sampling.joined(layers))
    enclosed = []
    for block, of_block in zip(facets, np.split(is_enclosed, np.cumsum([*map(len, layers)]))):
        rows = np.flatnonzero(of_block.reshape(len(block), -1).all(axis=1))
        if len(rows):
            enclosed.append(block[rows])
    return enclosed


def _central_points(mesh: Mesh, blocks: list[Entities]) -> list[Array]:
    """The middle of the box around the entities' centres, and the centre that is nearest to it."""
    centres = np.hstack([mesh.geometry.centres(block) for block in blocks]).T
    middle = (centres.min(axis=0) + centres.max(axis=0)) / 2
    return [middle, _nearest(centres, middle)]


def _nearest(points: Array, target: Array) -> Array:
    return points[np.linalg.norm(points - target, axis=1).argmin()]
