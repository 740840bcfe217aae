"""From what a minimization has left to its claims: the clusters, the estimate, the gap and the status."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.operation import DEFINED
from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import BoolArray, FloatArray
from intervalest.search.clusters import Cluster, inflated, merged
from intervalest.search.minima.blame import Blame, blamed_parts
from intervalest.search.minima.incumbent import Incumbent, LocalSearch
from intervalest.search.minima.processing import MinimumState
from intervalest.search.minima.singular_slabs import SingularSlab
from intervalest.search.minima.starting_points import simplest_points
from intervalest.search.newton.polishing import Polisher
from intervalest.search.objective import Objective
from intervalest.search.queue import Batch, hull, overlap, point_boxes
from intervalest.search.status import Status, status_of_minimum

# A relative width that no more searching would improve on. It steers the effort, and no claim rests on it.
_TIGHT = 1e-7
_ROOM_FOR_NEWTON = 16.0  # in widths of a box at rounding level


class Outcome(NamedTuple):
    """The clusters hold every global minimizer. The point lies in one of them, and its loss within the bounds."""

    status: Status
    lower: float
    upper: float
    point: FloatArray | None
    clusters: list[Cluster]
    singular_slabs: list[SingularSlab]  # those that still hold boxes
    blamed: tuple[Blame, ...] = ()


class Conclusion:
    """`given` are the user's starts, and `anchor` the point that they have led to."""

    def __init__(
        self, state: MinimumState, local_search: LocalSearch, given: FloatArray | None, anchor: FloatArray | None
    ) -> None:
        self.state, self.incumbent, self._given, self._anchor = state, state.incumbent, given, anchor
        self.objective, self.run = local_search.objective, local_search.run
        self._local_search, self._rounding = local_search, local_search.rounding
        self._measured: dict[bytes, tuple[float, ...] | None] = {}  # at points: the loss's two ends, and its noise

    @cached_property
    def _polisher(self) -> Polisher:
        return Polisher(self.objective)

    def outcome(self, done: list[Cluster], left: list[Batch], *, stopped: bool) -> Outcome:
        best = self.incumbent
        found = done + [Cluster(*each) for each in merged(left, stopped=stopped, ceiling=best.value)]
        found = self._with_images(_proved_if_alone([each for each in found if each.lower <= best.value], best), stopped)
        found.sort(key=lambda each: each.box[:, 0].tolist())
        assert found or best.point is None, "a feasible point was discarded"
        lower, upper, noise, point = min((each.lower for each in found), default=math.inf), best.value, 0.0, best.point
        if point is not None:
            point, found = self._estimate_among(found, point, lower)
            point = self._as_guessed(found, point, lower)
            lower, upper, noise = self._bounds_with(point, lower)
        singular_slabs = [
            each
            for each in self.state.singular_slabs
            if any((each.holds(part.boxes) & (part.lower <= upper)).any() for part in left)
        ]
        status = status_of_minimum(lower, upper, noise, self.state.tolerance, stopped=stopped)
        p, is_open = len(self.objective.parameters), status == "unfinished"
        blamed: tuple[Blame, ...] = ()
        if is_open and point is not None:
            blamed = tuple(
                blamed_parts(left, self.state.good_enough, point[:p], self.objective.scales(point, 1e-3)[:p])
            )
        moved = self.state.symmetry.moved if self.state.symmetry else set()  # of which the boxes show only one image
        return Outcome(
            status, lower, upper, point, found, singular_slabs, tuple(x for x in blamed if x.parameter not in moved)
        )

    def _with_images(self, found: list[Cluster], stopped: bool) -> list[Cluster]:
        if not (self.state.symmetry and found):
            return found
        everything = []
        for each, was_isolated in self.state.symmetry.unfolded(found, stopped=stopped):
            polished = None
            if was_isolated and not self.run.must_stop:
                box = overlap(inflated(each.box, _ROOM_FOR_NEWTON), self.objective.outer)
                polished = self._polisher.polish(box, None, (each.lower, self.incumbent.value))
            everything += [each] if polished is None else [Cluster(x, each.lower, *counts) for x, *counts in polished]
        return _proved_if_alone(everything, self.incumbent)

    def _bounds_with(self, point: FloatArray, lower: float) -> tuple[float, float, float]:
        """Bounds that hold the loss at the point too, and the noise there.

        The point may miss a constraint by a rounding error, and only so can its loss be below the minimum.
        """
        best = self.incumbent
        key = point.tobytes()
        is_proved_feasible = best.point is not None and key == best.point.tobytes() and not self.objective.has_equations
        if is_proved_feasible:
            return lower, best.value, best.noise
        if key not in self._measured:
            losses, grades = self._rounding.losses(point_boxes(point)[None])
            self._measured[key] = (*losses[0].tolist(), self._rounding.noise(point)) if grades[0] >= DEFINED else None
        if (measured := self._measured[key]) is None:
            return lower, math.inf, 0.0
        lo, hi, noise = measured
        return min(lower, lo) if self.objective.is_constrained else lower, max(best.value, hi), noise

    def _as_guessed(self, found: list[Cluster], point: FloatArray, lower: float) -> FloatArray:
        """Of the minimizers that are as good as this point, the one that the guess has led to, or else the nearest."""
        given, anchor = self._given, self._anchor
        if anchor is None or self.objective.is_constrained:
            return point
        wide = (np.clip(anchor, *each.box.T) for each in found if not is_tight(self.objective, each.box))
        tight = np.array([each.box for each in found if each.at_most_one and is_tight(self.objective, each.box)])
        trials = [x for x in wide if self._is_reached(x, anchor)][:1]
        if len(found) > 1 and len(tight):
            middles, p = simplest_points(tight, self.objective.inner), len(self.objective.parameters)
            target = anchor[:p] if given is None else np.clip(given[0], *self.objective.inner[:p].T)
            distances = np.square((middles[:, :p] - target) / np.diff(self.objective.outer[:p])[:, 0]).sum(axis=1)
            is_reached = self._is_reached(middles, anchor)
            trials += list(middles[np.lexsort([distances, ~is_reached])][:WIDTH])
        return next((x for x in trials if self.state.tolerance.is_met(*self._bounds_with(x, lower))), point)

    def _is_reached(self, points: FloatArray, anchor: FloatArray) -> BoolArray:
        """As nearly as a descent does."""
        return np.asarray((np.abs(points - anchor) <= 1e-4 * self.objective.scales(anchor, 1e-3)).all(axis=-1))

    def _estimate_among(self, found: list[Cluster], best: FloatArray, lower: float) -> tuple[FloatArray, list[Cluster]]:
        """A point within a cluster. The incumbent need not be one, since the tests keep only true minimizers.

        It gives way to a point of the nearest cluster that is as good. Failing that, the cluster grows to hold it.
        """
        objective, tolerance, value = self.objective, self.state.tolerance, self.incumbent.value
        nearest = _nearest(found, best, objective) if len(found) > 1 else 0
        box = found[nearest].box
        # Then it is located better than any descent can do, and feasible to rounding.
        is_located = found[nearest].at_most_one and is_tight(objective, box)
        middle, is_inside = simplest_points(box[None], objective.inner)[0], holds(box, best)
        was_closed = tolerance.is_met(*self._bounds_with(best, lower))
        moved = [] if is_inside else [best.clip(*box.T).clip(*objective.inner.T), middle]
        for point in [middle] * is_located + moved:
            lo, hi, noise = self._bounds_with(point, lower)
            is_as_good = tolerance.is_met(lo, hi, noise) if was_closed else hi <= value + self.incumbent.noise
            if is_as_good and holds(box, point) and (is_located or self._local_search.is_feasible(point)):
                return point, found
        if is_inside:
            return best, found
        grown = Cluster(hull(np.array([box, point_boxes(best)])), found[nearest].lower)
        return best, [*found[:nearest], grown, *found[nearest + 1 :]]


def _nearest(found: list[Cluster], point: FloatArray, objective: Objective) -> int:
    moved = np.array([point.clip(*each.box.T) for each in found])
    with np.errstate(over="ignore"):
        return int((np.abs(moved - point) / objective.scales(point, 1e-3)).max(axis=1).argmin())


def _proved_if_alone(found: list[Cluster], best: Incumbent) -> list[Cluster]:
    """The loss is continuous on a cluster with at most one minimizer. If it is nowhere else as low, there is one."""
    is_alone = best.point is not None and len(found) == 1 and found[0].at_most_one
    return [found[0]._replace(at_least_one=True)] if is_alone else found


def holds(box: FloatArray, point: FloatArray) -> bool:
    return all(((box[:, 0] <= point) & (point <= box[:, 1])).tolist())


def is_tight(objective: Objective, box: FloatArray) -> bool:
    return all((box[:, 1] - box[:, 0] <= _TIGHT * objective.scales(box[:, 0], 1e-3)).tolist())
