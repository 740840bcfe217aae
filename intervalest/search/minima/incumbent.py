"""The best point found so far, and the hunt for better ones."""

import math
import threading
from typing import Any

import numpy as np

from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import FloatArray
from intervalest.search.bounding.pruning import Pruner
from intervalest.search.loop import Run
from intervalest.search.losses import EQUAL
from intervalest.search.minima.descent import MERIT, MOVING, begin, descent_for, iterate
from intervalest.search.minima.upper_bounds import enclose_feasible_loss, rounding_noise
from intervalest.search.objective import Objective
from intervalest.search.pool import Snapshot, point_boxes

# Half-widths of the boxes in which equations are proved solvable, relative to the size of each unknown.
_RADII = np.array([0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-6])
# All starts get this many steps, and one that leads and beats the incumbent gets up to that many.
_STEPS, _STEPS_OF_A_WINNER = 24, 600


class Incumbent:
    """`value` is at least the loss at some point that is proved feasible, at or next to `point`."""

    def __init__(self) -> None:
        self.value = math.inf
        self.noise = 0.0  # how wide rounding makes that loss's enclosure
        self.point: FloatArray | None = None
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {"value": self.value, "noise": self.noise, "point": self.point}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def adopt(self, other: "Incumbent | Snapshot") -> None:
        if other.point is not None:
            self.offer(other.point, other.value, other.noise)

    def offer(self, point: FloatArray, value: float, noise: float) -> None:
        with self._lock:
            if value < self.value:
                self.value, self.noise, self.point = value, noise, point.copy()


def spread_points(box: FloatArray, parameters: int, first: int, count: int) -> FloatArray:
    """An even sequence that starts at the centre. Every other point is even in the logarithms of wide ranges."""
    steps = np.sqrt(np.arange(parameters) * 4 + 2.0) % 1  # irrational, since no square is 2 modulo 4
    shares = np.full((count, len(box)), 0.5)
    shares[:, :parameters] = (0.5 + np.arange(first, first + count)[:, None] * steps) % 1
    lo, hi = box.T
    points = (1 - shares) * lo + shares * hi
    nearest, farthest = np.clip(0, lo, hi)[:parameters], np.where(hi > -lo, hi, lo)[:parameters]
    least = np.maximum(np.abs(nearest) / np.abs(farthest), 1e-4 * (nearest == 0))
    points[1::2, :parameters] = farthest * least ** shares[1::2, :parameters]
    return np.asarray(np.clip(points, lo, hi))


class Hunter:
    """One thread's local descents."""

    def __init__(self, objective: Objective, pruner: Pruner, incumbent: Incumbent, run: Run) -> None:
        self.objective, self.pruner, self.incumbent, self.run = objective, pruner, incumbent, run
        self.descent = descent_for(objective)
        self.spent = 0  # in boxes that could have been examined instead
        self._steps_at_once = max(1, min(_STEPS // 2, 20_000 // max(objective.tape.terms, 1)))

    def descend(self, starts: FloatArray) -> None:
        descent = self.descent
        begin(descent, np.ascontiguousarray(starts))
        for steps in range(self._steps_at_once, _STEPS_OF_A_WINNER, self._steps_at_once):
            iterate(descent, self._steps_at_once)
            self.spent += WIDTH * self._steps_at_once
            merit, moving = descent.status[descent.status[:, MERIT].argmin()]
            wins = moving and merit < self.incumbent.value
            if self.run.must_stop or not (wins or (steps < _STEPS and descent.status[:, MOVING].any())):
                break
        hopeful = descent.status[:, MERIT] < self.incumbent.value
        if hopeful.any():
            self.certify(descent.points[hopeful][np.argsort(descent.status[hopeful, MERIT])])

    def certify(self, points: FloatArray) -> None:
        """Offer these points of the inner box, best first, to the incumbent."""
        if EQUAL not in self.objective.kinds:
            self._offer(points, point_boxes(points))
            return
        before = self.incumbent.value
        for point in points:
            self._offer(np.tile(point, (len(_RADII), 1)), self._boxes_around(point))
            if self.incumbent.value < before:
                break

    def least_loss(self, box: FloatArray) -> float:
        losses = np.empty((1, 1, 2))
        enclose_feasible_loss(self.pruner.model, self.pruner.rows.job, np.ascontiguousarray(box)[None], losses)
        return float(losses[0, 0, 0])

    def _boxes_around(self, point: FloatArray) -> FloatArray:
        """Only what has equations to solve gets room. Rows get more, since they must follow the parameters."""
        objective, (lo, hi) = self.objective, self.objective.inner.T
        p = len(objective.parameters)
        sizes = np.maximum(np.abs(point), 1e-3 * hi - 1e-3 * lo)
        sizes[:p] *= any(term.kind == EQUAL for term in objective.shared_terms)
        sizes[p:] = 1e3 * any(term.kind == EQUAL for term in objective.row_terms)
        radii = np.minimum(_RADII[:, None] * sizes, np.minimum(point - lo, hi - point))
        return np.stack([np.maximum(point - radii, lo), np.minimum(point + radii, hi)], axis=-1)

    def _offer(self, points: FloatArray, boxes: FloatArray) -> None:
        losses = np.empty((len(boxes), 1, 2))
        enclose_feasible_loss(self.pruner.model, self.pruner.rows.job, boxes, losses)
        best = losses[:, 0, 1].argmin()
        if losses[best, 0, 1] < self.incumbent.value:
            noise, at_point = np.empty(1), points[best, :, None].repeat(2, axis=1)
            rounding_noise(self.pruner.model, np.array([at_point, boxes[best]]), noise)
            self.incumbent.offer(points[best], float(losses[best, 0, 1]), float(noise[0]))
