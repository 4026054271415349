"""What a picture shows, on which axes, and under which title."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np

from bbfem._arrays import TINY, Array, ReadOnlyArrays, real_columns, values_like
from bbfem.dofs.layout import Layout
from bbfem.errors import DataError
from bbfem.fem import Dirichlet, Field
from bbfem.mesh import Mesh
from bbfem.mesh.topology.entities import Entities
from bbfem.methods.boundary.constraints import constraints_of

from . import canvas, colours, groups, inside, sampling, slices
from .sampling import Tessellation
from .slices import Plane
from .style import Colouring, ColourOptions, Component, checked_colouring

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: What a picture can show.
Drawable = Mesh | Field | Dirichlet

#: In `for thing in (mesh, field)`, a type checker knows `thing` only by their common base class.
DrawableInLoop = Drawable | ReadOnlyArrays

#: The mesh's lines get a share of a picture's simplices, since they are thin and few. A slice needs
#: more, because it tessellates whole facets to find a line in each.
LINES_DIVISOR, SLICED_LINES_DIVISOR = 50, 3

#: In a saved picture text stays text, and the user's settings do not lay the figure out again.
SAVING_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


def plot(
    thing: DrawableInLoop,
    ax: Axes | None = None,
    *,
    slice: str | None = None,
    component: Component | None = None,
    **style: Unpack[ColourOptions],
) -> Axes:
    """Draw a mesh with its groups named, a field at its full order, or Dirichlet data.

    Parameters
    ----------
    thing : Mesh, Field or Dirichlet
        Of solid cells, the surface is drawn, from the side on which the data show best.
    ax
        By default, axes in a new pyplot figure. They are returned. A mesh in 3-D needs
        `projection="3d"`, but for a slice on which x, y or z is constant.
    slice
        The equation of a plane, such as ``"z = 0.5"``, to draw the cut with it. In 2-D that is a
        line, and a field is drawn as a curve along it.
    component
        Of a vector, the one to draw: a number from 0, or "x", "y" or "z". By default the colours
        show its length, and arrows its direction. Of complex values the real part is drawn, or
        "imag" or "abs".
    **style
        `cmap`, `vmin` and `vmax`, as in matplotlib.
    """
    thing = cast(Drawable, thing)  # `_mesh_of` refuses anything else
    mesh = _mesh_of(thing)
    plane = None if slice is None else slices.plane_of(slice, mesh)
    colouring = _colouring(thing, "u", component, style)
    if ax is not None:
        return _draw(thing, ax, plane, colouring)
    from matplotlib import pyplot

    figure = pyplot.figure(layout="constrained")
    try:
        return _draw(
            thing, figure.add_subplot(projection=_projection(mesh, plane)), plane, colouring
        )
    except DataError:
        pyplot.close(figure)
        raise


def write(path: Path, file_format: str, things: Sequence[Drawable], name: str) -> None:
    """Save the things side by side, without touching pyplot's state.

    A solid also gets a slice, if its surface hides something.
    """
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    mesh = _mesh_of(things[0])
    panels: list[tuple[Drawable, Plane | None]] = []
    for thing in things:
        panels.append((thing, None))
        if hidden := inside.hidden_feature(thing, _colouring(thing, name, None, {})):
            panels.append((thing, hidden.best_slice(mesh)))
    wide, tall = np.ptp(mesh.geometry.extent, axis=0)[:2] if mesh.gdim == 2 else (1, 0.9)
    height = np.clip(4.4 * tall / max(wide, TINY), 2, 5) + 0.9
    with matplotlib.rc_context(SAVING_SETTINGS):
        layout = ConstrainedLayoutEngine()
        figure = Figure(figsize=(6.5 * len(panels), height), dpi=150, layout=layout)
        for k, (thing, plane) in enumerate(panels, start=1):
            ax = figure.add_subplot(1, len(panels), k, projection=_projection(mesh, plane))
            _draw(thing, ax, plane, _colouring(thing, name, None, {}))
        for _ in range(2):  # the layout settles here, since savefig would draw everything for it
            layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(path, format=file_format, dpi=150)


def _mesh_of(thing: Drawable) -> Mesh:
    """The mesh of a thing, if that can be drawn."""
    if not isinstance(thing, Drawable):
        raise DataError(f"plot draws a Mesh, Field or Dirichlet, not a {type(thing).__name__}")
    if not isinstance(thing, Mesh):
        thing.space.layout.peers.refuse("plot (save a .pvtu file and open it in ParaView)")
    mesh = thing if isinstance(thing, Mesh) else thing.space.mesh
    if len(mesh.cells) == 0:
        raise DataError("the mesh is empty: there is nothing to draw")
    return mesh


def _colouring(
    thing: Drawable, name: str, component: Component | None, options: ColourOptions
) -> Colouring:
    if isinstance(thing, Field):
        c = thing.coefficients
        return checked_colouring(name, c.shape[1:], np.iscomplexobj(c), component, options)
    if isinstance(thing, Dirichlet):
        is_complex = np.iscomplexobj(thing.values)
        return checked_colouring("g", thing.fixed.components, is_complex, component, options)
    return checked_colouring(name, (), False, component, options)


def _projection(mesh: Mesh, plane: Plane | None) -> str | None:
    """The kind of axes that a picture needs, by matplotlib's name."""
    return "3d" if mesh.gdim == 3 and not (plane and plane.flat_coordinates) else None


def _draw(thing: Drawable, ax: Any, plane: Plane | None, colouring: Colouring) -> Axes:
    mesh = _mesh_of(thing)
    coordinates = _coordinates_shown(ax, mesh, plane)
    margin = 0.06 if isinstance(thing, Dirichlet) else 0.03
    canvas.set_frame(ax, mesh.geometry.extent, coordinates, margin)
    if isinstance(thing, Mesh):
        groups.draw_mesh(ax, mesh, plane, coordinates)
    elif isinstance(thing, Field):
        _draw_field(ax, thing, plane, coordinates, colouring)
    else:
        _draw_dirichlet(ax, thing, plane, coordinates, colouring)
    ax.set_title(_title(thing, plane, colouring), **canvas.PLAIN_TEXT)
    canvas.make_room(ax)
    return ax


def _coordinates_shown(ax: Any, mesh: Mesh, plane: Plane | None) -> list[int]:
    """Which of x, y and z go along the axes, if those are of a kind that can show the picture."""
    if not hasattr(ax, "add_collection"):
        raise DataError(f"ax must be one set of matplotlib axes, not {ax!r:.60}")
    fits = mesh.gdim == 3 if ax.name == "3d" else _projection(mesh, plane) is None
    if not fits:
        what = f"the slice {plane.equation!r}" if plane else f"a mesh in {mesh.gdim}-D"
        raise DataError(f"{what} needs axes with projection={_projection(mesh, plane)!r}")
    if plane and plane.flat_coordinates and ax.name != "3d":
        return plane.flat_coordinates
    return list(range(mesh.gdim))


def _title(thing: Drawable, plane: Plane | None, colouring: Colouring) -> str:
    if isinstance(thing, Mesh):
        blocks = thing.geometry.connectivity.blocks
        title = " and ".join(f"{len(block):,} {block.shape.plural}" for block in blocks)
        if thing.degree > 1:
            title += f" of degree {thing.degree}"
    elif isinstance(thing, Field):
        title = f"Field of degree {thing.space.degree}"
        if thing.space.mesh.dim == 3 and not plane:
            title += ", on the surface"
    else:
        title = f"Dirichlet data at t = {thing.t:g}" if thing.t else "Dirichlet data"
    if plane:
        return f"{title}, on the slice {plane.equation}"
    if not isinstance(thing, Mesh) and (hidden := inside.hidden_feature(thing, colouring)):
        return f"{title}\n({hidden.remark}: see a slice)"
    return title


def _layers(
    layout: Layout,
    c: Array,
    blocks: list[Entities],
    plane: Plane | None,
    coordinates: list[int],
    colouring: Colouring,
    divisor: int = 1,
) -> list[Tessellation]:
    """The field with the coefficients `c` on the entities, or on their cut with the plane.

    They get as many simplices as a whole picture does, divided by `divisor`.
    """
    blocks = plane.meeting(blocks) if plane else [*filter(len, blocks)]
    if not blocks:
        return []
    cuts_solids = plane and blocks[0].shape.dim == 3
    budget = slices.SOLID_BUDGET if cuts_solids else sampling.budget_for(layout.mesh)
    if colouring.part == "abs":  # which is no polynomial
        layer = sampling.tessellate_field(layout, real_columns(c), blocks, budget // divisor)
        layer = replace(layer, values=np.abs(values_like(c, layer.values.T)).T)
    else:
        layer = sampling.tessellate_field(layout, colouring.real(c), blocks, budget // divisor)
    return [cut.along(coordinates) for cut in plane.cut(layer)] if plane else [layer]


def _mesh_lines(
    layout: Layout, c: Array, plane: Plane | None, coordinates: list[int], colouring: Colouring
) -> list[Tessellation]:
    """The lines between the cells, with the values under them."""
    if plane:
        blocks, divisor = plane.outlining_facets(), SLICED_LINES_DIVISOR
    else:
        blocks, divisor = [sampling.drawn_edges(layout.mesh)], LINES_DIVISOR
    layers = _layers(layout, c, blocks, plane, coordinates, colouring, divisor)
    return [layer for layer in layers if layer.dim == 1]


def _draw_values(
    ax: Any, mesh: Mesh, layers: list[Tessellation], coordinates: list[int], colouring: Colouring
) -> Any:
    """Curves in 1-D, or else colours, arrows and rollers. Returns the colour scale, if any."""
    if len(coordinates) == 1:
        return colours.draw_curves(ax, layers, colouring)
    scale = colours.draw_colours(ax, layers, colouring)
    size = np.ptp(mesh.geometry.extent, axis=0)[coordinates].max()
    if colouring.component is None:
        if layers[0].values.shape[1:] in [(mesh.gdim,), (3,)] and colouring.part != "abs":
            colours.draw_arrows(ax, layers, coordinates, size)
        colours.draw_rollers(ax, layers, colouring.name, size)
    return scale


def _draw_field(
    ax: Any, field: Field, plane: Plane | None, coordinates: list[int], colouring: Colouring
) -> None:
    layout, mesh, c = field.space.layout, field.space.mesh, field.coefficients
    blocks = mesh.geometry.connectivity.blocks if plane else sampling.surface(mesh)
    layers = _layers(layout, c, blocks, plane, coordinates, colouring)
    if plane and not layers:
        raise plane.error_of_missing("the mesh")
    scale = _draw_values(ax, mesh, layers, coordinates, colouring)
    if layers[0].dim == len(coordinates) == 2:
        for lines in _mesh_lines(layout, c, plane, coordinates, colouring):
            colours.draw_mesh_lines(ax, lines, colouring, scale)


def _draw_dirichlet(
    ax: Any, bc: Dirichlet, plane: Plane | None, coordinates: list[int], colouring: Colouring
) -> None:
    layout, mesh, component = bc.space.layout, bc.space.mesh, colouring.component
    shown = [(block, free) for block, free in sampling.fixed_entities(bc) if component not in free]
    if not shown:
        raise DataError(f"there is nothing to draw: component {component} is free everywhere")
    layers, c = [], bc.fixed.scattered(bc.values)
    for block, free in shown:
        is_fixed = ~np.isin(np.arange(bc.fixed.width), free)
        on_block = c
        if free == sampling.SLIPS:  # the vector g n
            constraints = constraints_of(bc.fixed)
            on_block = (constraints.R @ constraints.g).reshape(c.shape)
        for layer in _layers(layout, on_block, [block], plane, coordinates, colouring, len(shown)):
            layers.append(replace(layer, values=layer.values * is_fixed, free=free))
    if plane and not layers:
        raise plane.error_of_missing("the Dirichlet data")
    if len(coordinates) > 1:
        for lines in _mesh_lines(layout, c, plane, coordinates, colouring):
            canvas.add_lines(
                ax, lines.corners, colors="0.72", linewidths=0.5, snap=False, zorder=1.8
            )
    _draw_values(ax, mesh, layers, coordinates, colouring)
