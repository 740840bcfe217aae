"""What a minimization does with each batch of boxes, and what its threads and workers share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import BoolArray
from intervalest.search.bounding.contractor import Contraction, Contractor, may_reach
from intervalest.search.bounding.jumps import PiecewiseContractor
from intervalest.search.loop import Run, SearchState, batch_size
from intervalest.search.losses import SQUARES
from intervalest.search.minima.eliminating import Eliminator
from intervalest.search.minima.further_tests import further_tests
from intervalest.search.minima.incumbent import Incumbent, LocalSearch
from intervalest.search.minima.many_rows import contractor_for
from intervalest.search.minima.mixing import Mixer
from intervalest.search.minima.opening import opening_for
from intervalest.search.minima.overflows import without_inner_overflows
from intervalest.search.minima.singular_slabs import SingularSlab, within_any
from intervalest.search.minima.starting_points import simplest_points, spread_points
from intervalest.search.minima.symmetry import Symmetry
from intervalest.search.objective import Objective
from intervalest.search.queue import Batch, BoxList, BoxQueue, Snapshot
from intervalest.search.splitting import ROUND, split
from intervalest.search.status import Tolerance

OVERFLOW = 1e307  # a loss above this may have no finite upper bound at any point
_STARTS_FOR_A_WORKER = 1000 * WIDTH
# A box is as narrow as rounding at this share of its distance from zero, or near zero of that share of the bounds.
_NARROW, _NEAR_ZERO = 1e-13, 1e-6
# Descents cost this share of the search's effort. Promising ones may cost as much as the search, and that many boxes.
_EFFORT_FOR_DESCENTS, _HEAD_START = 0.1, 1000
# The opening takes up to this share of a full batch, and stands for that many of a search's first small ones.
_OPENING, _BATCHES_OF_AN_OPENING = 0.25, 4
_BOXES_IN_A_SECOND = 1000  # at the very least


@dataclass
class MinimumState(SearchState):
    """Every global minimizer lies in the queue, on one of these two lists, or in a processor's hands."""

    allows_repeats = True

    tolerance: Tolerance
    isolating: bool = False  # the gap is closed, and boxes are split only to locate the minimizers
    incumbent: Incumbent = field(default_factory=Incumbent)
    settled: BoxList = field(default_factory=BoxList)
    polished: BoxList = field(default_factory=BoxList)
    singular_slabs: list[SingularSlab] = field(default_factory=list)  # boxes within them are settled as they are
    mixes: bool = False  # whether the search has lasted long enough to bound components by their mixtures
    starts: int = 0  # how far the sequence of starting points has been used
    symmetry: Symmetry | None = None  # with one, the boxes hold only a representative of each minimizer

    @property
    def good_enough(self) -> float:
        """A lower bound that closes the gap."""
        best = self.incumbent
        return best.value - self.tolerance.gap(best.value, best.noise) if best.point is not None else OVERFLOW

    def new_starts(self, count: int = WIDTH) -> int:
        self.starts += count
        return self.starts - count

    def blank(self) -> "MinimumState":
        copy = MinimumState(self.tolerance, self.isolating, starts=self.new_starts(_STARTS_FOR_A_WORKER))
        copy.singular_slabs, copy.symmetry, copy.mixes = list(self.singular_slabs), self.symmetry, self.mixes
        copy.incumbent.adopt(self.incumbent)
        return copy

    def absorb(self, other: "MinimumState") -> None:
        self.incumbent.adopt(other.incumbent)
        self.settled.extend(other.settled)

    def snapshot(self, queue: BoxQueue) -> Snapshot:
        best, batches = self.incumbent, [*queue, *self.settled, *self.polished]
        snapshot = Snapshot([x.part(x.lower <= best.value) for x in batches], best.point, best.value, best.noise)
        return self.symmetry.spelt_out(snapshot) if self.symmetry else snapshot

    def bounds(self, queue: BoxQueue, lent: Sequence[Batch]) -> tuple[float, float]:
        return min(queue.lowest, self.good_enough, *(float(each.lower.min()) for each in lent)), self.incumbent.value


class MinimumProcessor:
    """What one thread does with a batch."""

    def __init__(
        self, objective: Objective, contractor: type[Contractor], state: MinimumState, queue: BoxQueue, run: Run
    ) -> None:
        objective = without_inner_overflows(objective)
        self.objective, self.state, self.queue = objective, state, queue
        self.contractor = contractor_for(objective, run, contractor, lambda: state.incumbent.point)
        self.local_search = LocalSearch(objective, self.contractor, state.incumbent, run, with_noise=True)
        self.examined = self.local_searches = 0
        self._eliminator, self._further_tests = Eliminator(self.local_search), further_tests(objective)
        self.mixer = Mixer(self.local_search, self._eliminator)
        is_plain = objective.row_terms and not (objective.is_constrained or objective.has_states)
        self._may_open = is_plain and not run.boxes and type(self.contractor) in (Contractor, PiecewiseContractor)

    def __call__(self, batch: Batch) -> Batch:
        if self._may_open:
            return self._open(batch)
        state, before = self.state, batch.boxes.copy()
        self.examined += batch.size
        contracted = self.contractor.contract(batch.boxes, state.incumbent.value)
        batch = Batch(batch.boxes, np.maximum(batch.lower, contracted.lower))
        self._eliminator.apply(batch, contracted, state.good_enough)
        if state.mixes:
            self.mixer.apply(batch, contracted)
        self._search_locally(batch, contracted, self._holds_candidates(batch))
        alive = self._holds_candidates(batch)
        is_done = self._is_resolved(batch, contracted) if state.isolating else batch.lower >= state.good_enough
        settled = alive & is_done
        if state.singular_slabs:
            settled |= alive & within_any(state.singular_slabs, batch.boxes)
        if np.count_nonzero(settled):
            state.settled.add(batch.part(settled))
        kept = (alive & ~settled).nonzero()[0]
        for test in self._further_tests if self.contractor.needs_help else ():
            if not self.local_search.run.must_stop:
                kept = test.apply(batch, kept, state.incumbent.value)
        boxes = batch.boxes[kept]
        wanted = min(ROUND, self.queue.chunk) - self.queue.size
        pieces, parents, smallest = split(boxes, before[kept], contracted.scores[kept], self.objective.outer, wanted)
        if len(smallest):
            self.local_search.certify(simplest_points(boxes[smallest[:WIDTH]], self.objective.inner))
            state.settled.add(Batch(boxes[smallest], batch.lower[kept[smallest]]))
        left = Batch(pieces, batch.lower[kept[parents]])
        return state.symmetry.reduced(left) if state.symmetry else left

    def _open(self, batch: Batch) -> Batch:
        """The same in the kernel, without the further tests, for as many boxes as setting those up would cost."""
        state, run, self._may_open = self.state, self.local_search.run, False
        most = int(min(_OPENING * batch_size(self.objective.tape), run.seconds_left * _BOXES_IN_A_SECOND))
        if state.incumbent.point is None or most < max(batch.size, WIDTH) or self._eliminator.is_at_work:
            return self(batch)
        opening = opening_for(self.contractor, batch, most)
        while opening.advance(state.incumbent.value, state.good_enough, self._promising, most):
            self.local_search.descend(*opening.starts)
            if self.local_search.spent >= _HEAD_START or run.must_stop:
                break
        run.boxes, self.examined = run.boxes + opening.taken - batch.size, opening.taken
        state.settled.add(opening.settled)
        for test in self._further_tests:
            test.hasten(_BATCHES_OF_AN_OPENING)
        return state.symmetry.reduced(opening.left) if state.symmetry else opening.left

    @property
    def _promising(self) -> float:
        """A guess that predicts less than this may beat the incumbent by more than the tolerance."""
        return 0.5 * self.state.incumbent.value + 0.5 * self.state.good_enough

    def _holds_candidates(self, batch: Batch) -> BoolArray:
        """A box whose lower bound exceeds the loss at a feasible point holds no global minimizer."""
        return may_reach(batch.lower, self.state.incumbent.value)

    def _is_resolved(self, batch: Batch, contracted: Contraction) -> BoolArray:
        """Flat or narrow to rounding level, where splitting could not tell the parts apart."""
        lo, hi = batch.boxes[..., 0], batch.boxes[..., 1]
        narrow = (hi - lo <= _NARROW * self.objective.scales(lo, _NEAR_ZERO)).all(axis=1)
        # The forms are then exact to the noise. For a sum of squares that is enough: its cuts leave no more to gain.
        highest = contracted.predicted
        if self.objective.loss != SQUARES and not self.objective.smooth:
            highest = np.maximum(highest, contracted.upper)
        flat = highest <= batch.lower + 2 * self.state.incumbent.noise + 2e-300
        return np.asarray((narrow | flat) & (batch.lower >= self.state.good_enough))

    def _search_locally(self, batch: Batch, contracted: Contraction, alive: BoolArray) -> None:
        """Descend from the best guesses if they promise to beat the incumbent; otherwise only now and then."""
        if not np.count_nonzero(alive) or self.local_search.run.must_stop:
            return
        best, spent = self.state.incumbent.value, self.local_search.spent
        predicted = np.where(alive, contracted.predicted, math.inf)
        beats = best == math.inf or predicted.min() < self._promising
        dear = _HEAD_START * self.objective.has_states  # such a descent is first earned, and then made
        if not (spent < self.examined + _HEAD_START if beats else spent + dear < _EFFORT_FOR_DESCENTS * self.examined):
            return
        order = np.argsort(predicted)[: min(WIDTH, int(alive.sum()))]
        chosen = order[alive[order]]
        self.local_searches += 1
        if len(chosen) and (beats or not self.local_searches % 2):
            boxes = batch.boxes[chosen]
            self.local_search.descend(contracted.guesses[chosen], boxes[..., 1] - boxes[..., 0])
        else:
            inner, parameters = self.objective.inner, len(self.objective.parameters)
            self.local_search.descend(spread_points(inner, parameters, self.state.new_starts(), WIDTH))
