"""The best point found so far, and the search for better ones."""

import copy
import math
import threading
from functools import cached_property
from typing import Any

import numpy as np

from intervalest.arithmetic.operation import DEFINED
from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import FloatArray
from intervalest.search.bounding.contractor import Contractor
from intervalest.search.loop import Run
from intervalest.search.losses import EQUAL
from intervalest.search.minima.descent import MERIT, MOVING, begin, descent_for, iterate
from intervalest.search.minima.many_rows import ManyRowsContractor
from intervalest.search.minima.noise import EPSILON, Rounding
from intervalest.search.minima.upper_bounds import enclose_feasible_loss
from intervalest.search.objective import Objective
from intervalest.search.queue import point_boxes

# Half-widths of the boxes in which equations are proved solvable, relative to the size of each unknown.
_RADII = np.array([0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-6])
# All starts get this many steps, and one that leads and beats the incumbent gets up to that many.
_STEPS, _STEPS_OF_A_WINNER = 24, 600
# In multiplications: the work between two looks at the clock, and what given starts get however late it is.
_WORK_AT_ONCE, _WORK_FOR_GIVEN_STARTS = 2_000_000, 20_000_000
_NEAR_EDGE = 1e-4  # relative to the size of each unknown


class Incumbent:
    """`value` is at least the loss at some point that is proved feasible, at or next to `point`."""

    def __init__(self) -> None:
        self.value = math.inf
        self.noise = 0.0  # the loss's rounding noise at the point, if that was measured
        self.point: FloatArray | None = None
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {"value": self.value, "noise": self.noise, "point": self.point}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def copy(self) -> "Incumbent":
        return copy.copy(self)

    def become(self, other: "Incumbent") -> None:
        """Even if it is worse. No search may be running."""
        self.value, self.noise, self.point = other.value, other.noise, other.point

    def adopt(self, other: "Incumbent") -> None:
        if other.point is not None:
            self.offer(other.point, other.value, other.noise)

    def offer(self, point: FloatArray, value: float, noise: float) -> None:
        with self._lock:
            if value < self.value:
                self.value, self.noise, self.point = value, noise, point.copy()


class LocalSearch:
    """One thread's local descents."""

    def __init__(
        self, objective: Objective, contractor: Contractor, incumbent: Incumbent, run: Run, *, with_noise: bool = False
    ) -> None:
        self.objective, self.contractor, self.incumbent, self.run = objective, contractor, incumbent, run
        self.descent, self.rounding = descent_for(contractor), Rounding(objective, contractor.relaxed)
        self.obstacle = Incumbent()  # the best point, by floats, at which no solution could be enclosed
        self.spent = 0  # in boxes that could have been examined instead
        self._with_noise, p = with_noise, len(objective.parameters)
        self._work_of_a_step = contractor.objective.tape.terms * max(100, p * p) + self.descent.dual.rounds * p**3 + 1
        self._steps_at_once = max(1, min(_STEPS // 2, _WORK_AT_ONCE // self._work_of_a_step))
        self._price_of_a_step = WIDTH * (2 + 2 * p if objective.has_states else 1)  # sensitivities are integrated too
        sample = contractor.of_sample if isinstance(contractor, ManyRowsContractor) else None
        self._on_sample = sample and LocalSearch(sample.objective, sample, Incumbent(), run)

    def descend(self, starts: FloatArray, widths: FloatArray | None = None, *, sure_steps: int = 0) -> None:
        """`widths` are those of the boxes that the starts stand for. No time limit cuts into the `sure_steps`."""
        descent = self.descent
        if self._on_sample:
            starts = self._best_start(self._on_sample, starts, widths, sure_steps)
            widths = None if widths is None else widths.max(axis=0, keepdims=True)
        begin(descent, starts, widths)
        for steps in range(self._steps_at_once, _STEPS_OF_A_WINNER, self._steps_at_once):
            iterate(descent, self._steps_at_once)
            self.spent += self._price_of_a_step * self._steps_at_once
            status = descent.status.tolist()
            merit, moving = min(status)
            wins = moving and merit < self.incumbent.value
            is_late = self.run.must_stop and steps >= sure_steps
            if is_late or not (wins or (steps < _STEPS and any(each[MOVING] for each in status))):
                break
        promising = np.count_nonzero(descent.status[:, MERIT] < self.incumbent.value)
        if promising:
            distinct = 1 if self._on_sample else promising  # after a sample, all lanes are alike
            points = descent.points[descent.status[:, MERIT].argsort()[:distinct]]
            self.certify(points)
            self._follow_edge(points[:1])
            if self.objective.has_states:
                self._look_for_obstacle()

    def _look_for_obstacle(self) -> None:
        merits = self.descent.status[:, MERIT]
        point, merit = self.descent.points[merits.argmin()], merits.min()
        if merit < min(self.incumbent.value, self.obstacle.value):
            _, (grade,) = self.rounding.losses(point_boxes(point)[None])
            if grade < DEFINED:
                self.obstacle.offer(point, merit, 0.0)

    def _follow_edge(self, points: FloatArray) -> None:
        """The edge of a loss's domain stops a descent, from either side. As a constraint it can be followed."""
        if not self.objective.domain or self.run.must_stop:
            return
        reach = _NEAR_EDGE * self.objective.scales(points, 1e-3)
        points = points[self.objective.may_leave_domain(np.stack([points - reach, points + reach], axis=-1))]
        if len(points):
            self._along_edge.incumbent, spent = self.incumbent, self._along_edge.spent
            self._along_edge.descend(points, self.objective.scales(points, 1))
            self.spent += self._along_edge.spent - spent

    @cached_property
    def _along_edge(self) -> "LocalSearch":
        objective = self.objective.with_domain_as_constraints()
        return LocalSearch(objective, Contractor(objective), self.incumbent, self.run, with_noise=self._with_noise)

    def _best_start(
        self, on_sample: "LocalSearch", starts: FloatArray, widths: FloatArray | None, sure_steps: int
    ) -> FloatArray:
        """With many rows only one is followed: where all lead on a sample, unless the first is better than that."""
        on_sample.incumbent.become(Incumbent())
        on_sample.descend(starts, widths, sure_steps=sure_steps)
        found = on_sample.incumbent.point
        points = np.clip([starts[0]] if found is None else [starts[0], found], *self.objective.inner.T)
        return np.asarray(points[None, self._upper_bounds(point_boxes(points)).argmin()])

    def descend_from_given(self, starts: FloatArray) -> None:
        """From [start, parameter], with the rows' own unknowns at zero. The first get some steps however late it is."""
        points = np.zeros((len(starts), len(self.objective.inner)))
        points[:, : starts.shape[1]] = starts
        points = np.clip(points[np.isfinite(points).all(axis=1)], *self.objective.inner.T)
        sure_steps = _WORK_FOR_GIVEN_STARTS // self._work_of_a_step
        for first in range(0, len(points), WIDTH):
            if first and self.run.must_stop:
                break
            some = points[first : first + WIDTH]
            self.certify(some)
            self.descend(some, self.objective.scales(some, 1), sure_steps=sure_steps)
            self._follow_edge(some)

    def certify(self, points: FloatArray) -> None:
        """Offer these points of the inner box, best first, to the incumbent."""
        if not self.objective.has_equations:
            self._offer(points, point_boxes(points))
            return
        before = self.incumbent.value
        for point in points:
            self._offer(np.tile(point, (len(_RADII), 1)), self._boxes_around(point))
            if self.incumbent.value < before or self.run.must_stop:
                break

    def is_feasible(self, point: FloatArray) -> bool:
        """Whether it is proved so; with equations, whether a point right next to it is."""
        boxes = self._boxes_around(point) if self.objective.has_equations else point_boxes(point)[None]
        return bool(self._upper_bounds(boxes).min() < math.inf)

    def _boxes_around(self, point: FloatArray) -> FloatArray:
        """Only what has equations to solve gets room, at the scale of their rounding and of what they miss by."""
        objective, (lo, hi) = self.objective, self.objective.inner.T
        p, (rounding, misses) = len(objective.parameters), self.rounding.resolution(point)
        misses = np.minimum(misses, _RADII[-2] * objective.scales(point, 1))  # farther off, a point is no solution
        with np.errstate(over="ignore"):
            sizes = np.minimum(np.maximum(np.abs(point), (rounding + misses) / EPSILON), 1e308)
        sizes[:p] *= any(term.kind == EQUAL for term in objective.shared_terms)
        sizes[p:] *= any(term.kind == EQUAL for term in objective.row_terms)
        radii = np.minimum(_RADII[:, None] * sizes, np.minimum(point - lo, hi - point))
        return np.stack([np.maximum(point - radii, lo), np.minimum(point + radii, hi)], axis=-1)

    def _upper_bounds(self, boxes: FloatArray) -> FloatArray:
        if self.contractor.objective.abreast:  # then there are no constraints
            losses, grades = self.rounding.losses(boxes)
            return np.where(grades >= DEFINED, losses[:, 1], math.inf)
        losses = np.empty((len(boxes), 1, 2))
        enclose_feasible_loss(self.contractor.relaxed, self.contractor.rows.solvability, boxes, losses)
        return losses[:, 0, 1]

    def _offer(self, points: FloatArray, boxes: FloatArray) -> None:
        upper = self._upper_bounds(boxes)
        best = upper.argmin()
        if upper[best] < self.incumbent.value:
            noise = self.rounding.noise(points[best]) if self._with_noise else 0.0
            self.incumbent.offer(points[best], float(upper[best]), noise)
