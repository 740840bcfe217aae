"""Global minimization: close the gap, then isolate and polish the minimizers."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import BoolArray, FloatArray
from intervalest.search.clusters import MOST_CLUSTERS, clusters, hull, merged
from intervalest.search.incumbent import Hunter, Incumbent, spread_points
from intervalest.search.loop import Run, Search, batch_size, pool_for
from intervalest.search.losses import EQUAL, LARGEST, VALUE
from intervalest.search.newton import Newton, apply_newton, newton_for
from intervalest.search.objective import Objective
from intervalest.search.polishing import Polisher
from intervalest.search.pool import Batch, joined
from intervalest.search.pruning import Pruned, Pruner
from intervalest.search.sensitivity import undetermined_parameters
from intervalest.search.splitting import ROUND, split

# The gap need not go below this many widths of the enclosure of the incumbent's own loss.
_NOISE_WIDTHS = 32
# Batches spent on isolating minimizers that Newton's method cannot finish, as on a plateau.
_BATCHES_FOR_PLATEAUS = 16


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


class Minimization:
    def __init__(self, objective: Objective, tolerance: float, run: Run, pruner: type[Pruner] = Pruner) -> None:
        self.objective, self.tolerance, self.run, self.pruner = objective, tolerance, run, pruner
        self.incumbent = Incumbent()
        self.isolating = False
        self.settled: list[Batch] = []
        self.pool = pool_for(objective.tape)
        self._first = _Examiner(self)
        examiners = iter([self._first])
        self._search = Search(self.pool, lambda: next(examiners, None) or _Examiner(self), run, self._bounds)

    @property
    def good_enough(self) -> float:
        """A lower bound that closes the gap."""
        best = self.incumbent
        return best.value - max(self.tolerance * abs(best.value), self.noise) if best.point is not None else math.inf

    @property
    def noise(self) -> float:
        return _NOISE_WIDTHS * self.incumbent.noise + 1e-300

    def solve(self) -> Outcome:
        objective = self.objective
        self._first.hunter.descend(spread_points(objective.inner, len(objective.parameters), 0, WIDTH))
        self.pool.push(Batch(objective.outer[None].copy(), np.array([-math.inf if objective.loss == VALUE else 0.0])))
        self._close_gap()
        if self.pool.size:
            return self._conclude([], [*self.pool, *self.settled], stopped=True)
        return self._isolate()

    def _bounds(self) -> tuple[float, float]:
        return min(self.pool.lowest, self.good_enough), self.incumbent.value

    def _close_gap(self) -> None:
        while self.pool.size and not self.run.must_stop:
            level = self.good_enough
            self._search.go()
            if self.good_enough > level > -math.inf and not self.pool.size and self.settled:
                self.pool.push(self._take_candidates())  # an earlier incumbent was noisier, and settled too much

    def _take_candidates(self) -> Batch:
        batches = [Batch(self.objective.outer[None][:0], np.empty(0)), *self.settled]
        batches += [self.pool.pop(self.pool.size)] if self.pool.size else []
        self.settled = []
        everything = joined(batches)
        return everything.part(everything.lower <= self.incumbent.value)

    def _isolate(self) -> Outcome:
        """Polish each cluster. Those that resist are searched on, for ever more boxes, and tried again."""
        self.isolating = True
        done: list[Cluster] = []
        effort, spent, exhausted = 4 * ROUND, 0, False
        allowance = max(_BATCHES_FOR_PLATEAUS * batch_size(self.objective.tape), self.run.boxes)
        while True:
            left = self._polish(self._take_candidates(), done, most=max(16, effort // ROUND))
            if not left.size or exhausted or (spent >= allowance and not self._fits_exactly()):
                return self._conclude(done, [left], stopped=False)
            if self.run.must_stop:
                return self._conclude(done, [left], stopped=True)
            self.pool.push(left)
            self._search.go(effort)
            spent, effort, exhausted = spent + effort, 3 * effort, not self.pool.size

    def _fits_exactly(self) -> bool:
        """A minimum of zero closes the gap at once, and leaves the real work to the isolation."""
        point = self.incumbent.point
        exact = self.objective.loss != VALUE and self.good_enough <= 0
        return exact and point is not None and not undetermined_parameters(self.objective, point)

    @cached_property
    def _polisher(self) -> Polisher:
        return Polisher(self.objective)

    def _polish(self, candidates: Batch, done: list[Cluster], most: int) -> Batch:
        """Returns the boxes of the clusters that are not done. Gives up after `most` failures."""
        resisting = np.ones(candidates.size, dtype=bool)
        for members in clusters(candidates.boxes, most=MOST_CLUSTERS):
            if not most or self.run.must_stop:
                break
            lower = float(candidates.lower[members].min())
            found = self._polisher.polish(
                hull(candidates.boxes[members]), self.incumbent.point, (lower, self.incumbent.value)
            )
            if found is None or not all(each.at_most_one for each in found):
                most -= 1
                continue
            resisting[members] = False
            for box, *counts in found:
                self._first.hunter.certify(np.clip(box.mean(axis=1), *self.objective.inner.T)[None])
                done.append(Cluster(box, max(lower, self._first.hunter.least_loss(box)), *counts))
        return candidates.part(resisting)

    def _conclude(self, done: list[Cluster], left: list[Batch], stopped: bool) -> Outcome:
        best = self.incumbent
        left = [batch.part(batch.lower <= best.value) for batch in left]
        found = done + [Cluster(*each) for each in merged(left, stopped=stopped)]
        found = sorted((each for each in found if each.lower <= best.value), key=lambda each: each.box[:, 0].tolist())
        assert found or best.point is None, "a feasible point was discarded"
        lower = min((each.lower for each in found), default=math.inf)
        if len(found) == 1 and found[0].at_most_one and best.point is not None:
            found = [found[0]._replace(at_least_one=True)]  # the loss is continuous there, and higher everywhere else
        return Outcome(lower, best.value, best.point, found, not stopped and lower >= self.good_enough)


class _Examiner:
    """What one thread does with a batch."""

    def __init__(self, search: Minimization) -> None:
        self.search, self.objective = search, search.objective
        self.pruner = search.pruner(self.objective)
        self.hunter = Hunter(self.objective, self.pruner, search.incumbent, search.run)
        self.examined = self.hunts = 0
        smooth_enough = self.objective.loss != LARGEST and EQUAL not in self.objective.kinds
        # For fits the dual bound usually leaves Newton's method little to do, so it has to earn its turns.
        self.newton_rest = math.inf if not smooth_enough else 0 if self.objective.loss == VALUE else 12
        self.newton_patience = 2

    def __call__(self, batch: Batch) -> Batch:
        search, before = self.search, batch.boxes.copy()
        self.examined += batch.size
        pruned = self.pruner.prune(batch.boxes, search.incumbent.value)
        batch = Batch(batch.boxes, np.maximum(batch.lower, pruned.lower))
        self._hunt(pruned, self._holds_candidates(batch))
        alive = self._holds_candidates(batch)
        settled = alive & (self._is_resolved(batch, pruned) if search.isolating else batch.lower >= search.good_enough)
        if settled.any():
            search.settled.append(batch.part(settled))
        kept = np.flatnonzero(alive & ~settled)
        boxes = batch.boxes[kept]
        if len(kept) and (survive := self._try_newton(boxes)) is not None:
            kept, boxes = kept[survive], boxes[survive]
        wanted = min(ROUND, search.pool.chunk) - search.pool.size
        pieces, parents, smallest = split(boxes, before[kept], pruned.scores[kept], self.objective.outer, wanted)
        if len(smallest):
            search.settled.append(Batch(boxes[smallest], batch.lower[kept[smallest]]))
        return Batch(pieces, batch.lower[kept[parents]])

    def _holds_candidates(self, batch: Batch) -> BoolArray:
        """A box whose lower bound exceeds the loss at a feasible point holds no global minimizer."""
        return (batch.lower <= self.search.incumbent.value) & (batch.lower < math.inf)

    def _is_resolved(self, batch: Batch, pruned: Pruned) -> BoolArray:
        """Flat or narrow to rounding level, where splitting could not tell the parts apart."""
        lo, hi = batch.boxes[..., 0], batch.boxes[..., 1]
        narrow = (
            hi - lo
            <= 1e-13 * np.maximum(np.abs(lo), 1e-6 * self.objective.outer[:, 1] - 1e-6 * self.objective.outer[:, 0])
        ).all(axis=1)
        flat = pruned.upper <= batch.lower + 2 * self.search.noise
        return np.asarray((narrow | flat) & (batch.lower >= self.search.good_enough))

    def _hunt(self, pruned: Pruned, alive: BoolArray) -> None:
        """Descend from the best guesses if they promise to beat the incumbent; else spend a tenth of the effort."""
        if not alive.any():
            return
        best, spent = self.search.incumbent.value, self.hunter.spent
        promises = np.where(alive, pruned.promises, math.inf)
        beats = best == math.inf or promises.min() < 0.5 * best + 0.5 * self.search.good_enough
        if not (spent < self.examined + 1000 if beats else spent < 0.1 * self.examined):
            return
        order = np.argsort(promises)[: min(WIDTH, int(alive.sum()))]
        starts = pruned.guesses[order[alive[order]]]
        self.hunts += 1
        if not len(starts) or (not beats and self.hunts % 2):
            starts = spread_points(self.objective.inner, len(self.objective.parameters), self.hunts * WIDTH, WIDTH)
        self.hunter.descend(starts)

    @cached_property
    def _newton(self) -> Newton:
        return newton_for(self.objective, of_minimizers=True)

    def _try_newton(self, boxes: FloatArray) -> BoolArray | None:
        self.newton_rest -= 1
        if self.newton_rest >= 0:
            return None
        widths = boxes[..., 1] - boxes[..., 0]
        survives = apply_newton(self._newton, boxes).survives
        halved = (boxes[..., 1] - boxes[..., 0] < 0.5 * widths).any(axis=1)
        if np.mean(np.where(survives, 0.5 * halved, 1.0)) < (0.05 if self.objective.loss == VALUE else 0.25):
            self.newton_rest, self.newton_patience = self.newton_patience, min(2 * self.newton_patience, 64)
        else:
            self.newton_patience = 1
        return survives
