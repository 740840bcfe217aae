"""Global minimization: close the gap, then isolate and polish the minimizers."""

import math
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from intervalest.arithmetic.operation import DEFINED
from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import FloatArray
from intervalest.search.bounding.pruning import Pruner
from intervalest.search.clusters import MOST_CLUSTERS, REACH_OF_SLIVERS, clusters, merged
from intervalest.search.loop import Run, Search, batch_size, pool_for
from intervalest.search.losses import SQUARES, VALUE
from intervalest.search.minima.examining import MinimumExaminer, Standing
from intervalest.search.minima.incumbent import spread_points
from intervalest.search.minima.obstacles import Obstacle, grade_over, obstacle_among, within_any
from intervalest.search.minima.sensitivity import undetermined_parameters
from intervalest.search.newton.polishing import Polished, Polisher
from intervalest.search.newton.valleys import polish_valley
from intervalest.search.objective import Objective
from intervalest.search.pool import Batch, Snapshot, hull, joined
from intervalest.search.splitting import ROUND

# Batches spent on isolating minimizers that Newton's method cannot finish, as on a plateau.
_BATCHES_FOR_PLATEAUS = 16
# After this many batches, and then ever more, that many of the lowest boxes are looked at for an obstacle.
_BATCHES_FOR_A_LOOK, _SAMPLE = 128, 2000
# A relative width that no more searching would improve on. It steers the effort, and no claim rests on it.
_TIGHT = 1e-7


class Cluster(NamedTuple):
    box: FloatArray
    lower: float
    at_most_one: bool = False
    at_least_one: bool = False


class Outcome(NamedTuple):
    """The clusters hold every global minimizer. There are none if the problem is proved infeasible."""

    lower: float
    upper: float
    point: FloatArray | None
    clusters: list[Cluster]
    finished: bool
    obstacles: list[Obstacle]  # those that still hold boxes


class Minimization:
    def __init__(self, objective: Objective, tolerance: float, run: Run, pruner: type[Pruner] = Pruner) -> None:
        self.objective, self.run = objective, run
        self.standing, self.pool = Standing(tolerance), pool_for(objective.tape)
        self.incumbent = self.standing.incumbent
        self._search = Search(self.pool, partial(MinimumExaminer, objective, pruner), run, self.standing)
        self._hunter = cast(MinimumExaminer, self._search.examiner).hunter

    def solve(self) -> Outcome:
        self._start()
        self._close_gap()
        outcome = self._conclude([], stopped=True) if self.pool.size else self._isolate()
        if self.run.checkpoint:
            self.run.checkpoint.save(self.standing.snapshot(self.pool))
        return outcome

    def _start(self) -> None:
        objective, restored = self.objective, self.run.checkpoint and self.run.checkpoint.restored
        everything = Batch(objective.outer[None].copy(), np.array([-math.inf if objective.loss == VALUE else 0.0]))
        start = restored or Snapshot([everything])
        self.incumbent.adopt(start)
        for batch in start.candidates:
            self.pool.push(batch)
        parameters = len(objective.parameters)
        self._hunter.descend(spread_points(objective.inner, parameters, self.standing.new_starts(), WIDTH))

    def _close_gap(self) -> None:
        standing, effort = self.standing, _BATCHES_FOR_A_LOOK * batch_size(self.objective.tape)
        level = standing.good_enough
        while self.pool.size and not self.run.must_stop:
            self._search.go(effort)
            if self.pool.size:
                effort *= 1 if self._find_obstacle() else 2
            elif standing.good_enough > level > -math.inf:
                self.pool.push(self._take_candidates())  # an earlier incumbent was noisier, and settled too much
                level = standing.good_enough

    def _find_obstacle(self) -> bool:
        if self.incumbent.point is None:
            return False
        lowest = self.pool.pop(_SAMPLE)
        self.pool.push(lowest)
        boxes = lowest.boxes[~within_any(self.standing.obstacles, lowest.boxes)]
        found = obstacle_among(self.objective, boxes, self.incumbent.point) if len(boxes) else None
        self.standing.obstacles += [found] if found else []
        return found is not None

    def _take_candidates(self) -> Batch:
        batches = [Batch(self.objective.outer[None][:0], np.empty(0)), *self.standing.settled.take_all()]
        batches += [self.pool.pop(self.pool.size)] if self.pool.size else []
        everything = joined(batches)
        return everything.part(everything.lower <= self.incumbent.value)

    def _isolate(self) -> Outcome:
        """Polish each cluster. Those that resist are searched on, for ever more boxes, and tried again."""
        self.standing.isolating = True
        done: list[Cluster] = []
        effort, spent, exhausted = 4 * ROUND, 0, False
        allowance = max(_BATCHES_FOR_PLATEAUS * batch_size(self.objective.tape), self.run.boxes)
        while True:
            left = self._polish(self._take_candidates(), done, most=max(16, effort // ROUND), last_try=exhausted)
            self.pool.push(left)
            if not left.size or exhausted or (spent >= allowance and not self._is_determined()):
                return self._conclude(done, stopped=False)
            if self.run.must_stop:
                return self._conclude(done, stopped=True)
            self._search.go(effort)
            spent, effort, exhausted = spent + effort, 3 * effort, not self.pool.size
            if not exhausted and spent >= _BATCHES_FOR_A_LOOK * batch_size(self.objective.tape):
                self._find_obstacle()

    def _is_determined(self) -> bool:
        """Then the minimizer is isolated, and the boxes along its valley die in the end, however narrow that is."""
        point, objective = self.incumbent.point, self.objective
        curved = objective.loss == SQUARES or (objective.loss != VALUE and self.standing.good_enough <= 0)
        return curved and point is not None and not undetermined_parameters(objective, point)

    @cached_property
    def _polisher(self) -> Polisher:
        return Polisher(self.objective)

    def _polish(self, candidates: Batch, done: list[Cluster], most: int, last_try: bool) -> Batch:
        """Returns the boxes of the clusters that are not done. Gives up after `most` failures."""
        resisting = np.ones(candidates.size, dtype=bool)
        for members in clusters(candidates.boxes, reach=REACH_OF_SLIVERS, most=MOST_CLUSTERS):
            if not most or self.run.must_stop:
                break
            lower = float(candidates.lower[members].min())
            boxes, guess, loss = candidates.boxes[members], self.incumbent.point, (lower, self.incumbent.value)
            found = self._polisher.polish(hull(boxes), guess, loss)
            if found is None and last_try and guess is not None and self._may_be_a_valley(boxes):
                found = polish_valley(self._polisher, boxes, guess, loss)
            if found is None or not all(map(self._is_final, found)):
                most -= 1
                continue
            resisting[members] = False
            self.standing.polished.add(candidates.part(members))
            for box, *counts in found:
                self._hunter.certify(np.clip(box.mean(axis=1), *self.objective.inner.T)[None])
                done.append(Cluster(box, max(lower, self._hunter.least_loss(box)), *counts))
        return candidates.part(resisting)

    def _may_be_a_valley(self, boxes: FloatArray) -> bool:
        objective = self.objective
        is_plain = objective.loss == SQUARES and not (objective.locals or objective.is_constrained)
        return is_plain and bool((np.diff(hull(boxes)) > 0).all()) and self._is_determined()

    def _is_final(self, polished: Polished) -> bool:
        """A box that Newton's method has neither narrowed nor proved to hold a minimizer is better searched on."""
        (lo, hi), best = polished.box.T, self.incumbent.point
        is_tight = (hi - lo <= _TIGHT * np.maximum(np.abs(lo), 1e-3 * np.diff(self.objective.outer)[:, 0])).all()
        holds_best = best is not None and ((lo <= best) & (best <= hi)).all()
        return polished.at_most_one and bool(polished.at_least_one or is_tight or holds_best)

    def _conclude(self, done: list[Cluster], stopped: bool) -> Outcome:
        best = self.incumbent
        left = [batch.part(batch.lower <= best.value) for batch in (*self.pool, *self.standing.settled)]
        found = done + [Cluster(*each) for each in merged(left, stopped=stopped)]
        found = sorted((each for each in found if each.lower <= best.value), key=lambda each: each.box[:, 0].tolist())
        assert found or best.point is None, "a feasible point was discarded"
        lower = min((each.lower for each in found), default=math.inf)
        if len(found) == 1 and found[0].at_most_one and best.point is not None:
            found = [found[0]._replace(at_least_one=True)]  # the loss is continuous there, and higher everywhere else
        finished = not stopped and (lower >= self.standing.good_enough or self._is_down_to_rounding(lower))
        obstacles = [each for each in self.standing.obstacles if any(each.holds(part.boxes).any() for part in left)]
        return Outcome(lower, best.value, best.point, found, finished, obstacles)

    def _is_down_to_rounding(self, lower: float) -> bool:
        """Boxes too small to split keep the gap open. On a steep edge, unlike a jump, a wider box has a wider gap."""
        point, (lo, hi) = self.incumbent.point, self.objective.outer.T
        if point is None or lower == -math.inf:
            return False
        margin = 1e-6 * np.maximum(hi - lo, 1e-3 * np.abs(point))
        around = np.stack([np.maximum(point - margin, lo), np.minimum(point + margin, hi)], axis=-1)
        (highest,) = self._hunter.pruner.prune(around[None], math.inf, best_rows=False).upper
        is_small = self.incumbent.value - lower < 1e-3 * (float(highest) - lower) < math.inf
        return is_small and grade_over(self.objective, around) != DEFINED
