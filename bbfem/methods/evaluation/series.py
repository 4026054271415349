"""A field that changes in time, linearly between stored steps. A `Field` has one step."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock

import numpy as np

from bbfem._arguments import Coordinates, checked_time, finite_array, transposing_advice
from bbfem._arrays import SAME_VALUE, Array
from bbfem._rounding import USUAL_ROUNDING
from bbfem.data.calls import Callee
from bbfem.data.samples import Data, Sample, common_components
from bbfem.data.tables.interpolant import Outside
from bbfem.dofs.layout import Layout, whole_patch
from bbfem.errors import DataError
from bbfem.mesh.core import assemble
from bbfem.mesh.geometry.embedding import Geometry
from bbfem.mesh.geometry.subsets import cells_near, subset

from .integrals import integral
from .transfer import Sides, Transfer
from .values import evaluate

#: A field, as its space and its coefficients.
StepField = tuple[Layout, Array]

#: So many steps stay in memory: the two around the present time, and one to go back to.
KEPT_STEPS = 3


def _are_outside(times: Array, t: Array) -> Array:
    first, last = times[[0, -1]]
    allowed = USUAL_ROUNDING * max(last - first, abs(first), abs(last))
    return np.abs(t - t.clip(first, last)) > min(allowed, np.diff(times).min() / 2)


def step_weights(times: Array, t: Array, title: str) -> tuple[Array, Array]:
    """For each of `t`, the last step that is not after it, and the share of the next one."""
    if len(times) < 2:
        return np.zeros(len(t), dtype=np.int64), np.zeros(len(t))
    (first, last), is_outside = times[[0, -1]], _are_outside(times, t)
    if is_outside.any():
        raise DataError(
            f"the time t = {t[is_outside][0]:.9g} is outside {title}, which goes from "
            f"t = {first:.9g} to {last:.9g}"
        )
    position = np.interp(t, times, np.arange(len(times)))
    nearest = position.round().astype(np.int64)
    # A time that is a stored one but for its last bits, or for single precision, needs one step.
    is_stored = np.abs(position - nearest) <= SAME_VALUE * len(times)
    with np.errstate(over="ignore"):
        is_stored |= t.astype(np.float32) == times[nearest]
    position = np.where(is_stored, nearest, position)
    return position.astype(np.int64), position % 1


@dataclass(frozen=True, repr=False)
class FieldSeries:
    """Data that follow the time through the steps of a result. `Result.data` makes them."""

    title: str
    #: Ascending. With fewer than two, the field is the same at all times.
    times: Array
    #: Gives the number of coordinates of its mesh.
    gdim: Callable[[], int]
    #: Gives a function that reads a step: whole, or only near the cells of a geometry.
    reader: Callable[[Geometry | None], Callable[[int], StepField]]
    #: What stands for points and times outside, as in a `Table`.
    outside: Outside = None

    def __repr__(self) -> str:
        span = f", at t = {self.times[0]:g} to {self.times[-1]:g}" if len(self.times) > 1 else ""
        return f"<data: {self.title}{span}>"

    def __call__(self, x: Coordinates, t: float = 0.0) -> Array:
        """The values at the points `x`, `(gdim, ...)`: `(...)`, or `(components, ...)`."""
        points = finite_array(x, "points", DataError)
        if points.ndim == 0 or not self.gdim() <= len(points) <= 3:
            raise DataError(
                f"points must have shape ({self.gdim()}, points), not {points.shape}"
                + transposing_advice(points, self.gdim())
            )
        values = self.callee().evaluate(
            points.reshape(len(points), -1), np.array([checked_time(t)])
        )
        return values.reshape(values.shape[:-1] + points.shape[1:])

    def _within_times(self, t: Array) -> tuple[Array, Array]:
        """The times to look up, and which of them get the number `outside` instead."""
        if self.outside is None or len(self.times) < 2:
            return t, np.zeros(t.shape, dtype=bool)
        return t.clip(*self.times[[0, -1]]), _are_outside(self.times, t) & (
            self.outside != "nearest"
        )

    def _at_points(self, field: StepField, x: Array) -> Array:
        if self.outside is None:
            return evaluate(*field, x, 1)
        x, lost = field[0].mesh.locator.within_reach(x, forgiving=False)
        values = evaluate(*field, x, 1)
        if self.outside != "nearest":
            values[..., lost] = self.outside
        return values

    def callee(self) -> Callee:
        steps = _Steps(self.reader(None))

        def at_points(x: Array, times: Array) -> Array:
            times, are_beyond = self._within_times(np.broadcast_to(times, x.shape[1]))
            before, share = step_weights(self.times, times, self.title)
            terms = []
            for step in np.union1d(before, before[share > 0] + 1).tolist():
                weights = np.where(before == step, 1 - share, share * (before + 1 == step))
                rows = np.flatnonzero(weights)
                steps[step][0].peers.refuse("evaluating a field at arbitrary points")
                terms.append((rows, weights[rows] * self._at_points(steps[step], x[:, rows])))
            total = np.zeros((*common_components(v.shape[:-1] for _, v in terms), x.shape[1]))
            total = total.astype(np.result_type(*(values for _, values in terms)), copy=False)
            for rows, values in terms:
                total[..., rows] += values
            total[..., are_beyond] = self.outside if are_beyond.any() else 0
            return total

        has_time = len(self.times) > 0
        labels = [*"xyz"[: self.gdim()], *["t"] * has_time]
        return Callee(labels, self.gdim() if has_time else None, at_points)

    def data_for(self, new: Layout, comes_again: bool) -> Data:
        """The series at the sample points of a space. A part keeps only the old cells near it.

        If the space's nodes will be asked for again, what was found at them is kept.
        """
        steps = _Steps(
            self.reader(new.mesh.geometry if new.peers.is_part and self.outside is None else None)
        )
        transfers: dict[Layout, Transfer] = {}
        remote: dict[int, Sides] = {}

        def terms(t: float) -> list[tuple[int, float, Transfer, Array]]:
            (before,), (share,) = step_weights(
                self.times, self._within_times(np.array([t]))[0], self.title
            )
            weighted = []
            for step, weight in [(int(before), 1 - share), (int(before) + 1, share)][
                : 1 + (share > 0)
            ]:
                old, coefficients = steps[step]
                with steps.lock:
                    if old not in transfers:
                        _make_room(transfers)
                        transfers[old] = Transfer(old, new, comes_again, self.outside)
                    weighted.append((step, weight, transfers[old], coefficients))
            return weighted

        def exchange(t: float) -> None:
            remote.clear()
            remote.update({step: way.sides_on_other_parts(c) for step, _, way, c in terms(t)})

        def at_sample(sample: Sample) -> Array:
            values = [
                w * way.values(c, sample, remote.get(step)) for step, w, way, c in terms(sample.t)
            ]
            common_components(each.shape[:-1] for each in values)
            if self._within_times(np.array([sample.t]))[1][0]:
                return np.full_like(values[0], self.outside)
            return sum(values[1:], values[0])

        def spaces(t: float) -> list[Layout]:
            """None, if the overlaps with them would leave out where only one step has values."""
            old = [way.old for _, _, way, _ in terms(t)]
            is_one_mesh = self.outside is None or old[0].mesh.geometry.same_as(
                old[-1].mesh.geometry
            )
            return old if is_one_mesh else []

        def whole_integral(t: float) -> tuple[Array, list[Geometry]]:
            read = self.reader(None) if new.peers.is_part else steps.__getitem__
            weighted = [(weight, *read(step)) for step, weight, *_ in terms(t)]
            values = [
                w * integral(old, c, np.arange(len(old.mesh.cells))) for w, old, c in weighted
            ]
            return sum(values[1:], values[0]), [old.mesh.geometry for _, old, _ in weighted]

        return Data(
            self.title,
            at_sample,
            exchanges=(exchange,),
            spaces=spaces,
            is_field=True,
            background=None if isinstance(self.outside, str) else self.outside,
            is_steady=len(self.times) < 2,
            integral=whole_integral if self.outside is None or len(self.times) < 2 else None,
        )


class _Steps:
    """The steps that were read last. Several threads may ask."""

    def __init__(self, read: Callable[[int], StepField]) -> None:
        self.read, self.lock = read, Lock()
        self.kept: dict[int, StepField] = {}

    def __getitem__(self, step: int) -> StepField:
        with self.lock:
            field = self.kept.pop(step, None)
            if field is None:
                _make_room(self.kept)
            self.kept[step] = field or self.read(step)
            return self.kept[step]


def _make_room(kept: dict) -> None:
    if len(kept) >= KEPT_STEPS:
        del kept[next(iter(kept))]


def constant_series(layout: Layout, coefficients: Array) -> FieldSeries:
    """A field as a series. One that is distributed stays as it is."""

    def reader(near: Geometry | None) -> Callable[[int], StepField]:
        field = layout, coefficients
        if near is not None and not layout.peers.is_part:
            field = _restricted(layout, coefficients, cells_near(layout.mesh.geometry, near))
        return lambda step: field

    return FieldSeries("the field", np.zeros(0), lambda: layout.mesh.gdim, reader)


def _restricted(layout: Layout, coefficients: Array, cells: Array) -> StepField:
    """A field on some of its cells."""
    if len(cells) == len(layout.mesh.cells):
        return layout, coefficients
    mesh = assemble(subset(layout.mesh.geometry, cells)[0])
    part = Layout(mesh, whole_patch(mesh, layout.element, layout.continuous))
    by_cell = layout.by_cell(coefficients, cells=cells)
    return part, part.from_cells(by_cell[:, : mesh.geometry.connectivity.size(layout.degree)])
