"""What the surface of a solid hides, and the slice that shows it."""

from dataclasses import dataclass

import numpy as np

from bbfem._arrays import Array
from bbfem.fem import Dirichlet, Field
from bbfem.mesh import Mesh
from bbfem.mesh.topology.entities import Entities

from . import sampling, slices, views
from .colours import Look

#: A peak is looked for in so many cells: those with the most extreme control points.
CELLS = 2000


@dataclass(frozen=True)
class Hidden:
    """Words for a title; places that a slice might go through; and the things it should meet."""

    remark: str
    places: list[Array]
    wanted: list[list[Entities]]

    def slice(self, mesh: Mesh) -> slices.Plane:
        """Of the planes of constant coordinate that meet the most, the one with the widest cut."""
        sizes = np.ptp(mesh.geometry.extent, axis=0)
        digits = 2 - np.floor(np.log10(sizes)).astype(int)
        planes = [
            slices.plane_of(f"{'xyz'[k]} = {round(place[k], digits[k]) + 0.0:.12g}", mesh)
            for place in self.places
            for k in np.argsort(sizes * [1.02, 1.01, 1])
        ]
        return max(planes, key=lambda plane: sum(bool(plane.meeting(b)) for b in self.wanted))


def hidden(thing: Mesh | Field | Dirichlet, look: Look) -> Hidden | None:
    """What a picture from outside would not show, if there is any."""
    mesh = thing if isinstance(thing, Mesh) else thing.space.mesh
    if mesh.dim < 3:
        return None
    if isinstance(thing, Field):
        return _peak(thing, look)
    cells = mesh.geometry.connectivity
    if isinstance(thing, Dirichlet):
        facets = [block for _, block in cells.facet_blocks(*thing.fixed.sides.T) if len(block)]
        inner = _enclosed(mesh, facets) if facets else []
        return Hidden("some lie inside", _middles(mesh, inner), [inner]) if inner else None
    boundaries = [
        [block for _, block in cells.facet_blocks(*sides[1:]) if len(block)]
        for sides in cells.sides_by_group(list(mesh.boundaries.values()))
    ]
    inner = _enclosed(mesh, [*filter(len, sampling.surface(mesh)), *sum(boundaries, [])])
    regions = [
        [block for _, block in cells.by_shape(own)]
        for own in sorted(filter(len, mesh.regions.values()), key=len)
    ]
    if not inner and len(regions) < 2:
        return None
    places = [
        place for blocks in [inner, *regions[:1]] if blocks for place in _middles(mesh, blocks)
    ]
    return Hidden("", places, [inner, *regions, *boundaries[:40]])


def _enclosed(mesh: Mesh, facets: list[Entities]) -> list[Entities]:
    """Those of the facets that others hide from every side."""
    parts = sampling.parts_for(facets, mesh.degree, 5000)
    pieces = [sampling.of_block(mesh, block, parts) for block in facets]
    masks = np.split(views.enclosed(sampling.joined(pieces)), np.cumsum([*map(len, pieces)]))
    rows = (np.flatnonzero(m.reshape(len(b), -1).all(axis=1)) for b, m in zip(facets, masks))
    return [block[own] for block, own in zip(facets, rows) if len(own)]


def _middles(mesh: Mesh, blocks: list[Entities]) -> list[Array]:
    """The middle of some entities, and the centre of the one that is nearest to it."""
    centres = np.hstack([mesh.geometry.centres(block) for block in blocks]).T
    middle = (centres.min(axis=0) + centres.max(axis=0)) / 2
    return [middle, centres[np.linalg.norm(centres - middle, axis=1).argmin()]]


def _peak(field: Field, look: Look) -> Hidden | None:
    """The value that is furthest beyond those that can be seen, if it is far."""
    layout, mesh, c = field.space.layout, field.space.mesh, field.coefficients
    surface = sampling.of_values(layout, c, sampling.surface(mesh))
    shown = look.scalars(surface.values)[surface.simplices[~views.enclosed(surface)]]
    middle, half = (shown.max() + shown.min()) / 2, np.ptp(shown) / 2
    reach = layout.by_cell(np.abs(look.scalars(c) - middle)).max(axis=1)
    extreme = mesh.geometry.connectivity.by_shape(np.sort(np.argsort(reach)[-CELLS:]))
    inside = sampling.of_values(layout, c, [block for _, block in extreme], slices.BUDGET // 3)
    values = look.scalars(inside.values)
    gaps = np.abs(values - middle)
    if gaps.max() <= 1.2 * half + 1e-9 * abs(middle):
        return None
    # On a plateau, the middle is the place to cut.
    top = inside.points[gaps >= (1 - 1e-9) * gaps.max()]
    place = top[np.linalg.norm(top - top.mean(axis=0), axis=1).argmin()]
    return Hidden(f"inside it reaches {values[gaps.argmax()]:.3g}", [place], [])
