"""Global minimization: close the gap, then isolate and polish the minimizers."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from intervalest.arithmetic.operation import SMOOTH
from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import FloatArray
from intervalest.search.bounding.contractor import Contractor
from intervalest.search.clusters import MOST_CLUSTERS, REACH_OF_TINY_BOXES, Cluster, clusters
from intervalest.search.loop import Run, Search, batch_size, queue_for
from intervalest.search.losses import SQUARES, VALUE
from intervalest.search.minima.conclusion import Conclusion, Outcome, holds, is_tight
from intervalest.search.minima.images import ExactBounds
from intervalest.search.minima.processing import MinimumProcessor, MinimumState
from intervalest.search.minima.sensitivity import undetermined_parameters
from intervalest.search.minima.singular_slabs import singular_slab_among, within_any
from intervalest.search.minima.starting_points import simplest_points, spread_points
from intervalest.search.minima.symmetry import Symmetry, symmetry_of
from intervalest.search.multistart.residuals import TapeResiduals
from intervalest.search.multistart.rounds import Multistart
from intervalest.search.newton.polishing import Polished, Polisher
from intervalest.search.newton.valleys import polish_valley
from intervalest.search.objective import Objective
from intervalest.search.queue import Batch, Snapshot, hull, joined, point_boxes
from intervalest.search.splitting import ROUND
from intervalest.search.status import Tolerance

# Batches spent on isolating minimizers that Newton's method cannot finish, as on a plateau.
_BATCHES_FOR_PLATEAUS = 16
# After this many batches, and then ever more, that many of the lowest boxes are looked at for a singular slab.
_BATCHES_FOR_A_LOOK, _SAMPLE = 128, 2000
# A symmetry is looked for after this many batches, within which most searches end.
_BATCHES_WITHOUT_SYMMETRY = 2
# Mixtures wait for this many. The search then starts over if the boxes that wait are between these shares of those that
# it has examined. More can only come from a checkpoint.
_BATCHES_WITHOUT_MIXTURES, _STILL_OPEN = 6, (0.25, 2.0)
# Boxes spent on a minimizer that Newton's method has proved unique but left wide.
_BOXES_FOR_NARROWING = 16 * ROUND
# A search gives up at a blur of up to this many times what may count as noise. A wider one marks a poor incumbent.
_LENIENCY = 1e6
# The multistart's first round comes after so many batches, and each that finds nothing delays the next by that factor.
_ROUNDS_IN_WIDE_BOUNDS, _ROUNDS_IN_NARROW_BOUNDS = (32, 1.3), (256, 2.0)
_SLOW_BOX, _SLOW_BOXES, _SHARE_OF_ROUNDS = 4e-3, 250, 0.25  # seconds for a box, on average over at least so many
_ROUNDS_BEFORE_A_LOCAL_FIT = 2  # since another solver's may take all the time that is left
_ROUNDS_AGAINST_AN_OBSTACLE = 4
_WIDE = 1e3  # a range, in units of the best point's size or of 1


class Guesses(NamedTuple):
    """Each is [start, parameter]. Of equally good minimizers, the one that they lead to is the estimate."""

    points: FloatArray | None = None
    local_fit: Callable[[Run], FloatArray] | None = None  # another solver's, which is asked if the search lasts
    report: Callable[[FloatArray, float, Run], None] | None = None  # is told of better points and their losses


NO_GUESSES = Guesses()


class NoEnclosure(Exception):
    """Floats solve the differential equations at the best point found, and intervals cannot."""

    def __init__(self, point: FloatArray) -> None:
        self.point = point


class Minimization:
    """Given the parameters' exact bounds, it makes use of the objective's symmetry."""

    processor_type: type[MinimumProcessor] = MinimumProcessor

    def __init__(
        self,
        objective: Objective,
        tolerance: Tolerance,
        run: Run,
        contractor: type[Contractor] = Contractor,
        bounds: ExactBounds | None = None,
    ) -> None:
        self.objective, self.run, self._bounds = objective, run, bounds
        self.state, self.queue = MinimumState(tolerance), queue_for(objective.tape)
        self.incumbent = self.state.incumbent
        self._search = Search(self.queue, partial(self.processor_type, objective, contractor), run, self.state)
        self._local_search = cast(MinimumProcessor, self._search.processor).local_search
        self._rounding = self._local_search.rounding
        self._least_loss = -math.inf if objective.loss == VALUE else 0.0
        self._guesses, self._anchor = NO_GUESSES, cast(FloatArray | None, None)
        self._rounds = self._quiet_rounds = 0
        self._reported, self._seconds_of_rounds = math.inf, 0.0
        self._seconds_before, self._boxes_before = run.seconds, run.boxes  # a region makes many fits in one run
        self._next_round = float(run.boxes + _ROUNDS_IN_WIDE_BOUNDS[0] * batch_size(objective.tape))
        self._boxes_for_a_look = _BATCHES_FOR_A_LOOK * max(batch_size(objective.tape), ROUND)
        self._boxes_without_mixtures = _BATCHES_WITHOUT_MIXTURES * batch_size(objective.tape)
        self._mixtures_due = float(run.boxes + self._boxes_without_mixtures)
        self._symmetry_due = float(run.boxes + _BATCHES_WITHOUT_SYMMETRY * batch_size(objective.tape))

    @cached_property
    def symmetry(self) -> Symmetry | None:
        return None if self._bounds is None else symmetry_of(self.objective, self._bounds)

    def solve(self, guesses: Guesses = NO_GUESSES) -> Outcome:
        self._start(guesses)
        return self._finish()

    def release(self) -> None:
        """Free the memory of the tests, once the search is over. Its state and its symmetry remain."""
        del self._search, self._local_search, self._rounding

    def _finish(self, *, needs_isolation: bool = True) -> Outcome:
        while True:
            self._close_gap()
            level = self.state.good_enough
            done, stopped = ([], True) if self.queue.size else self._isolate(needs_isolation)
            if not self.run.must_stop:
                self._try_lowest_boxes()
            if stopped or self.state.good_enough <= level or self._lowest(done) >= self.state.good_enough:
                break
            # A better incumbent has less noise, and the gap is open again.
            self.state.isolating = False
            self.state.settled.extend(self.state.polished.take_all())
            self.queue.push(self._take_candidates())
        conclusion = Conclusion(self.state, self._local_search, self._guesses.points, self._anchor)
        outcome = conclusion.outcome(done, [*self.queue, *self.state.settled], stopped=stopped and needs_isolation)
        if self.run.checkpoint:
            self.run.checkpoint.save(self.state.snapshot(self.queue))
        return outcome

    def _start(self, guesses: Guesses) -> None:
        objective, restored = self.objective, self.run.checkpoint and self.run.checkpoint.restored
        everything = Batch(objective.outer[None].copy(), np.array([self._least_loss]))
        start = restored or Snapshot([everything])
        if start.point is not None:
            self.incumbent.offer(start.point, start.value, self._rounding.noise(start.point))
        candidates = start.candidates
        if start.representatives and self.symmetry and start.representatives[0] == self.symmetry.name:
            candidates, self.state.symmetry, self._symmetry_due = start.representatives[1], self.symmetry, math.inf
        for batch in candidates:
            self.queue.push(batch)
        self._follow(guesses)
        if self.incumbent.point is None or not self.run.must_stop:
            parameters = len(objective.parameters)
            self._local_search.descend(spread_points(objective.inner, parameters, self.state.new_starts(), WIDTH))

    def _require_no_obstacle(self) -> None:
        """No box around such a point can be discarded, so no proof can succeed unless a better point turns up."""
        obstacle = self._local_search.obstacle
        for _ in range(_ROUNDS_AGAINST_AN_OBSTACLE):
            if obstacle.value < self.incumbent.value and not self.run.must_stop:
                self._search_far()
        if obstacle.point is not None and obstacle.value < self.incumbent.value and not self.run.must_stop:
            raise NoEnclosure(obstacle.point)

    def _go(self, more_boxes: float) -> None:
        self._require_no_obstacle()
        last_box = self.run.boxes + more_boxes
        while True:
            due = min(self._symmetry_due, self._mixtures_due)
            self._search.go(min(last_box, due) - self.run.boxes)
            if not self.queue.size or self.run.boxes < due or self.run.must_stop:
                return
            if due == self._symmetry_due:
                self._use_symmetry()
            else:
                self._use_mixtures()

    def _use_mixtures(self) -> None:
        """The splits so far were largely of amplitudes, and would multiply the work. If few paid, they are undone."""
        self.state.mixes, self._mixtures_due = True, math.inf
        has_gained_little = _STILL_OPEN[0] < self.queue.size / self._boxes_without_mixtures < _STILL_OPEN[1]
        mixer = cast(MinimumProcessor, self._search.processor).mixer
        if has_gained_little and self._may_start_over and mixer.suits(self.objective.outer[None])[0]:
            left, symmetry = self._take_candidates(), self.state.symmetry
            whole = left.as_one() if left.size else left
            self.queue.push(symmetry.representing(whole) if symmetry else whole)
            if not self._rounds and self._has_wide_bounds():  # its boxes are dear, and would put the first round off
                self._search_far()

    @property
    def _may_start_over(self) -> bool:
        """Whether the hull of the candidates can hold no minimizer that is already accounted for."""
        return not self.state.polished

    def _use_symmetry(self) -> None:
        """The boxes hold every global minimizer, and so the representatives too. From now on they hold only those."""
        self.state.symmetry, self._symmetry_due = self.symmetry, math.inf
        if self.symmetry:
            self.queue.push(self.symmetry.representing(self._take_candidates()))

    def _follow(self, guesses: Guesses) -> None:
        self._guesses = guesses
        if guesses.points is not None:
            self._local_search.descend_from_given(guesses.points)
            self._anchor = self.incumbent.point

    @cached_property
    def _multistart(self) -> Multistart:
        return Multistart(self.objective, TapeResiduals(self.objective), self.run)

    def _search_far(self) -> bool:
        """One round of the multistart. Returns whether the incumbent has gained by more than the tolerance."""
        best, level, p = self.incumbent, self.state.good_enough, len(self.objective.parameters)
        self._rounds += 1
        found = self._multistart.round(np.empty((0, p)) if best.point is None else best.point[None, :p])
        self._local_search.descend_from_given(found)
        if self._guesses.local_fit and self._rounds == _ROUNDS_BEFORE_A_LOCAL_FIT:
            self._local_search.descend_from_given(self._guesses.local_fit(self.run))
        return best.value < level

    def _search_on(self, more_boxes: float) -> None:
        """With rounds of the multistart in between, since the boxes of wide bounds take long to show a good point."""
        run, last_box = self.run, self.run.boxes + more_boxes
        self._report()
        while self.queue.size and run.boxes < last_box and not (run.must_stop or self._is_abandoned()):
            self._go(min(last_box, self._next_round, 2 * max(run.boxes, batch_size(self.objective.tape))) - run.boxes)
            self._report()
            while self.queue.size and self._are_rounds_starved():
                self._multistart_round()
            if self.queue.size and run.boxes >= self._next_round and not run.must_stop:
                if self._rounds or run.boxes >= self._pause():
                    self._multistart_round()
                else:
                    self._next_round = self._pause()

    def _are_rounds_starved(self) -> bool:
        """Rounds are due after so many boxes. Where each box takes very long, they get a share of the time instead."""
        run, is_due = self.run, self._next_round < math.inf and not self.run.must_stop
        seconds, boxes = run.seconds - self._seconds_before, run.boxes - self._boxes_before
        is_slow = seconds > _SLOW_BOX * max(boxes, _SLOW_BOXES)
        return is_due and is_slow and self._seconds_of_rounds < _SHARE_OF_ROUNDS * seconds

    def _multistart_round(self) -> None:
        started = self.run.seconds
        self._quiet_rounds = 0 if self._search_far() else self._quiet_rounds + 1
        self._seconds_of_rounds += self.run.seconds - started
        self._next_round = self.run.boxes + self._pause() * bool(self._quiet_rounds)

    def _pause(self) -> float:
        """Boxes until the next round."""
        first, delay = _ROUNDS_IN_WIDE_BOUNDS if self._has_wide_bounds() else _ROUNDS_IN_NARROW_BOUNDS
        return float(first * batch_size(self.objective.tape) * delay ** min(self._quiet_rounds, 100))

    def _report(self) -> None:
        best = self.incumbent
        if self._guesses.report and best.point is not None and best.value < self._reported:
            self._reported = best.value
            self._guesses.report(best.point, best.value, self.run)

    def _has_wide_bounds(self) -> bool:
        point, p = self.incumbent.point, len(self.objective.parameters)
        return point is None or bool((np.diff(self.objective.outer)[:, 0] > _WIDE * np.abs(point).clip(0, 1))[:p].any())

    def _is_abandoned(self) -> bool:
        """Whether the search box has ceased to matter."""
        return False

    def _try_lowest_boxes(self) -> None:
        """A descent stops short of a kink or of an edge, where the boxes have closed in on it."""
        left = [*self.queue, *self.state.settled]
        lowest = sorted(left, key=lambda batch: batch.lower.min())[:WIDTH]
        if lowest:
            boxes = np.array([batch.boxes[batch.lower.argmin()] for batch in lowest])
            self._local_search.certify(simplest_points(boxes, self.objective.inner))

    def _lowest(self, done: list[Cluster]) -> float:
        settled = (float(batch.lower.min()) for batch in self.state.settled)
        return min(self.queue.lowest, math.inf, *settled, *(each.lower for each in done))

    def _close_gap(self, more_boxes: float = math.inf) -> None:
        state, effort = self.state, self._boxes_for_a_look
        level, last_box = state.good_enough, self.run.boxes + more_boxes
        while self.queue.size and not self.run.must_stop:
            self._search_on(min(effort, last_box - self.run.boxes))
            if self.run.boxes >= last_box or self._is_abandoned():
                return
            if self.queue.size and not self.run.must_stop:
                if self._is_lost_to_cancellation():
                    return
                effort *= 1 if self._find_singular_slab() else 2
            elif not self.queue.size and state.good_enough > level > -math.inf:
                self.queue.push(self._take_candidates())  # an earlier incumbent was noisier, and settled too much
                level = state.good_enough

    def _is_lost_to_cancellation(self) -> bool:
        """Whether the gap is down to a blur that is too wide to count as noise. No more searching would close it."""
        best = self.incumbent
        if best.point is None:
            return False
        level = best.value - self._rounding.noise(best.point, _LENIENCY)
        return level <= self.queue.lowest and level < self.state.good_enough - best.noise

    def _find_singular_slab(self) -> bool:
        if self.incumbent.point is None:
            return False
        lowest = self.queue.pop(_SAMPLE)
        self.queue.push(lowest)
        boxes = lowest.boxes[~within_any(self.state.singular_slabs, lowest.boxes)]
        found = singular_slab_among(self.objective, boxes, self.incumbent.point) if len(boxes) else None
        self.state.singular_slabs += [found] if found else []
        return found is not None

    def _take_candidates(self) -> Batch:
        batches = [Batch(self.objective.outer[None][:0], np.empty(0)), *self.state.settled.take_all()]
        batches += [self.queue.pop(self.queue.size)] if self.queue.size else []
        everything = joined(batches)
        return everything.part(everything.lower <= self.incumbent.value)

    def _isolate(self, is_thorough: bool) -> tuple[list[Cluster], bool]:
        """Polish each cluster. Those that resist are searched on, for ever more boxes, and tried again.

        Returns the clusters that are done, and whether the run was stopped first.
        """
        self.state.isolating = True
        done: list[Cluster] = []
        effort, spent, exhausted = 4 * ROUND, 0, False
        allowance = max(_BATCHES_FOR_PLATEAUS * batch_size(self.objective.tape), self.run.boxes * is_thorough)
        while True:
            most, patient = max(16, effort // ROUND), spent < _BOXES_FOR_NARROWING and not exhausted
            left = self._polish(self._take_candidates(), done, most, patient=patient, last_try=exhausted)
            self.queue.push(left)
            if self.run.must_stop:
                return done, bool(left.size)
            if not left.size or exhausted or (spent >= allowance and not self._is_determined()):
                return done, False
            self._go(effort)
            spent, effort, exhausted = spent + effort, 3 * effort, not self.queue.size
            if not exhausted and spent >= self._boxes_for_a_look:
                self._find_singular_slab()

    def _is_determined(self) -> bool:
        """Then the minimizer is isolated, and the boxes along its valley die in the end, however narrow that is."""
        point, objective = self.incumbent.point, self.objective
        if objective.has_states and point is not None and self._rounding.losses(point_boxes(point)[None])[1] < SMOOTH:
            return False  # Newton's method could not finish it
        curved = objective.loss == SQUARES or objective.smooth is not None
        curved = curved or (objective.loss != VALUE and self.state.good_enough <= 0)
        return curved and point is not None and not undetermined_parameters(objective, point)

    @cached_property
    def _polisher(self) -> Polisher:
        return Polisher(self.objective)

    def _polish(self, candidates: Batch, done: list[Cluster], most: int, *, patient: bool, last_try: bool) -> Batch:
        """Returns the boxes of the clusters that are not done. Gives up after `most` failures."""
        resisting, guess = np.ones(candidates.size, dtype=bool), self._best_representative()
        for members in clusters(candidates.boxes, reach=REACH_OF_TINY_BOXES, most=MOST_CLUSTERS):
            if not most or self.run.must_stop:
                break
            lower = float(candidates.lower[members].min())
            boxes, loss = candidates.boxes[members], (lower, self.incumbent.value)
            found = self._polisher.polish(hull(boxes), guess, loss)
            if found is None and last_try and guess is not None and self._may_be_a_valley(boxes):
                found = polish_valley(self._polisher, boxes, guess, loss)
            if found is None or not all(self._is_final(each, guess, patient) for each in found):
                most -= 1
                continue
            resisting[members] = False
            self.state.polished.add(candidates.part(members))
            for box, *counts in found:
                self._local_search.certify(simplest_points(box[None], self.objective.inner))
                done.append(Cluster(box, max(lower, float(self._rounding.losses(box[None])[0][0, 0])), *counts))
        return candidates.part(resisting)

    def _best_representative(self) -> FloatArray | None:
        point, symmetry = self.incumbent.point, self.state.symmetry
        return symmetry.images.kept_image(point) if symmetry and point is not None else point

    def _may_be_a_valley(self, boxes: FloatArray) -> bool:
        objective = self.objective
        is_plain = objective.loss == SQUARES and not (objective.locals or objective.is_constrained)
        return is_plain and bool((np.diff(hull(boxes)) > 0).all()) and self._is_determined()

    def _is_final(self, polished: Polished, best: FloatArray | None, patient: bool) -> bool:
        """A box that Newton's method has left wide is better searched on; for long, if it may hold no minimizer."""
        is_worthy = polished.at_least_one or (best is not None and holds(polished.box, best))
        return polished.at_most_one and (is_tight(self.objective, polished.box) or (is_worthy and not patient))
