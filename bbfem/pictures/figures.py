"""Which pieces a picture shows, on which axes, and under which title."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bbfem._arrays import Array
from bbfem.dofs.layout import Layout
from bbfem.errors import DataError
from bbfem.fem import Dirichlet, Field
from bbfem.mesh import Mesh
from bbfem.mesh.topology.entities import Entities

from . import canvas, colours, groups, inside, sampling, slices
from .colours import Look
from .sampling import Pieces
from .slices import Plane

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Thing = Mesh | Field | Dirichlet

#: In a saved picture text stays text, and no layout of the user's settings follows ours.
SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


def plot(
    thing: Thing,
    ax: Axes | None = None,
    *,
    slice: str | None = None,
    component: int | str | None = None,
    **style: Any,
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
        show its length, and arrows its direction.
    **style
        `cmap`, `vmin` and `vmax`, as in matplotlib.
    """
    mesh = _mesh_of(thing)
    plane = None if slice is None else slices.plane_of(slice, mesh)
    look = _look(thing, "u", component, style)
    if ax is not None:
        return _draw(thing, ax, plane, look)
    from matplotlib import pyplot

    figure = pyplot.figure(layout="constrained")
    try:
        return _draw(thing, figure.add_subplot(projection=_projection(mesh, plane)), plane, look)
    except DataError:
        pyplot.close(figure)
        raise


def write(path: Path, kind: str, things: list[Thing], name: str) -> None:
    """Save the things side by side, without touching pyplot's state.

    A solid also gets a slice, if its surface hides something.
    """
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    mesh = _mesh_of(things[0])
    panels: list[tuple[Thing, Plane | None]] = []
    for thing in things:
        hidden = inside.hidden(thing, Look(name))
        panels += [(thing, None), *([(thing, hidden.slice(mesh))] if hidden else [])]
    wide, tall = np.ptp(mesh.geometry.extent, axis=0)[:2] if mesh.gdim == 2 else (1, 0.9)
    height = np.clip(4.4 * tall / max(wide, 1e-300), 2, 5) + 0.9
    with matplotlib.rc_context(SETTINGS):
        layout = ConstrainedLayoutEngine()
        figure = Figure(figsize=(6.5 * len(panels), height), dpi=150, layout=layout)
        for k, (thing, plane) in enumerate(panels, start=1):
            ax = figure.add_subplot(1, len(panels), k, projection=_projection(mesh, plane))
            _draw(thing, ax, plane, _look(thing, name, None, {}))
        for _ in range(2):  # the layout settles here, since savefig would draw everything for it
            layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(path, format=kind, dpi=150)


def _mesh_of(thing: Thing) -> Mesh:
    if not isinstance(thing, Thing):
        raise DataError(f"plot draws a Mesh, Field or Dirichlet, not a {type(thing).__name__}")
    if not isinstance(thing, Mesh):
        thing.space.layout.peers.refuse("plot (save a .pvtu file and open it in ParaView)")
    mesh = thing if isinstance(thing, Mesh) else thing.space.mesh
    if len(mesh.cells) == 0:
        raise DataError("the mesh is empty: there is nothing to draw")
    return mesh


def _look(thing: Thing, name: str, component: Any, style: dict[str, Any]) -> Look:
    if isinstance(thing, Field):
        return colours.look_of(name, thing.coefficients.shape[1:], component, style)
    if isinstance(thing, Dirichlet):
        return colours.look_of("g", thing.fixed.components, component, style)
    return colours.look_of(name, (), component, style)


def _projection(mesh: Mesh, plane: Plane | None) -> str | None:
    return "3d" if mesh.gdim == 3 and not (plane and plane.along) else None


def _draw(thing: Thing, ax: Any, plane: Plane | None, look: Look) -> Axes:
    mesh = _mesh_of(thing)
    if not hasattr(ax, "add_collection"):
        raise DataError(f"ax must be one set of matplotlib axes, not {ax!r:.60}")
    fits = mesh.gdim == 3 if ax.name == "3d" else _projection(mesh, plane) is None
    if not fits:
        what = f"the slice {plane.text!r}" if plane else f"a mesh in {mesh.gdim}-D"
        raise DataError(f"{what} needs axes with projection={_projection(mesh, plane)!r}")
    axes = plane.along if plane and plane.along and ax.name != "3d" else [*range(mesh.gdim)]
    canvas.frame(ax, mesh.geometry.extent, axes, 0.06 if isinstance(thing, Dirichlet) else 0.03)

    if isinstance(thing, Mesh):
        groups.draw(ax, mesh, plane, axes)
        blocks = mesh.geometry.connectivity.blocks
        title = " and ".join(f"{len(block):,} {block.shape.plural}" for block in blocks)
        title += f" of degree {mesh.degree}" if mesh.degree > 1 else ""
    elif isinstance(thing, Field):
        _draw_field(ax, thing, plane, axes, look)
        title = f"Field of degree {thing.space.degree}"
        title += ", on the surface" if mesh.dim == 3 and not plane else ""
    else:
        _draw_dirichlet(ax, thing, plane, axes, look)
        title = "Dirichlet data" + (f" at t = {thing.t:g}" if thing.t else "")
    if plane:
        title += f", on the slice {plane.text}"
    elif not isinstance(thing, Mesh) and (hidden := inside.hidden(thing, look)):
        title += f"\n({hidden.remark}: see a slice)"
    ax.set_title(title, **canvas.PLAIN)
    canvas.make_room(ax)
    return ax


def _sampled(
    layout: Layout,
    c: Array,
    blocks: list[Entities],
    plane: Plane | None,
    axes: list[int],
    sparser: int = 1,
) -> list[Pieces]:
    """The pieces of some entities, or of their cut. They are `sparser` than a picture allows."""
    blocks = plane.meeting(blocks) if plane else [*filter(len, blocks)]
    if not blocks:
        return []
    is_cut = plane and blocks[0].shape.dim == 3
    budget = slices.BUDGET if is_cut else sampling.PIECES[layout.mesh.gdim == 3]
    pieces = sampling.of_values(layout, c, blocks, budget // sparser)
    return [replace(p, points=p.points[:, axes]) for p in plane.cut(pieces)] if plane else [pieces]


def _mesh_lines(layout: Layout, c: Array, plane: Plane | None, axes: list[int]) -> list[Pieces]:
    """The lines between the cells, with the values under them."""
    blocks = plane.traces() if plane else [sampling.edges(layout.mesh)]
    found = _sampled(layout, c, blocks, plane, axes, 3 if plane else 50)
    return [pieces for pieces in found if pieces.dim == 1]


def _draw_values(ax: Any, mesh: Mesh, layers: list[Pieces], axes: list[int], look: Look) -> Any:
    """Returns the scale of the colours, if there are any."""
    if len(axes) == 1:
        return colours.draw_curves(ax, layers, look)
    scale = colours.draw_colours(ax, layers, look)
    size = np.ptp(mesh.geometry.extent, axis=0)[axes].max()
    if look.component is None:
        if layers[0].values.shape[1:] in [(mesh.gdim,), (3,)]:
            colours.draw_arrows(ax, layers, axes, size)
        colours.draw_rollers(ax, layers, look.name, size)
    return scale


def _draw_field(ax: Any, field: Field, plane: Plane | None, axes: list[int], look: Look) -> None:
    layout, mesh, c = field.space.layout, field.space.mesh, field.coefficients
    blocks = mesh.geometry.connectivity.blocks if plane else sampling.surface(mesh)
    layers = _sampled(layout, c, blocks, plane, axes)
    if plane and not layers:
        raise plane.misses("the mesh")
    scale = _draw_values(ax, mesh, layers, axes, look)
    if layers[0].dim == len(axes) == 2:
        for lines in _mesh_lines(layout, c, plane, axes):
            colours.draw_lines(ax, lines, look, scale)


def _draw_dirichlet(
    ax: Any, bc: Dirichlet, plane: Plane | None, axes: list[int], look: Look
) -> None:
    layout, mesh = bc.space.layout, bc.space.mesh
    held = [(block, free) for block, free in sampling.held(bc) if look.component not in free]
    if not held:
        raise DataError(f"there is nothing to draw: component {look.component} is free everywhere")
    layers, c = [], bc.fixed.scattered(bc.values)
    for block, free in held:
        for pieces in _sampled(layout, c, [block], plane, axes, len(held)):
            is_held = ~np.isin(np.arange(bc.fixed.width), free)
            layers.append(replace(pieces, values=pieces.values * is_held, free=free))
    if plane and not layers:
        raise plane.misses("the Dirichlet data")
    for lines in _mesh_lines(layout, c, plane, axes) if len(axes) > 1 else []:
        corners = lines.points[lines.simplices]
        canvas.add(ax, corners, colors="0.72", linewidths=0.5, snap=False, zorder=1.8)
    _draw_values(ax, mesh, layers, axes, look)
