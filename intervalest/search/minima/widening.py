"""Minimization within open bounds: find the best point, prove a box around it, and widen that box shell by shell.

A search of a box goes on as a search of any larger one. Whatever it has discarded held no global minimizer of the
smaller box, and so none of the larger. Only the shell between them is new.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import BoolArray, FloatArray
from intervalest.expression.folding import fold
from intervalest.expression.linearity import are_affine, places
from intervalest.search.bounding.contractor import Contractor
from intervalest.search.clusters import Cluster
from intervalest.search.loop import Run, batch_size
from intervalest.search.minima.conclusion import Outcome, holds
from intervalest.search.minima.images import ExactBounds
from intervalest.search.minima.incumbent import Incumbent
from intervalest.search.minima.minimization import Guesses, Minimization
from intervalest.search.minima.sensitivity import linearize
from intervalest.search.minima.tails import Tails, shell
from intervalest.search.objective import Objective
from intervalest.search.queue import Batch, hull, point_boxes
from intervalest.search.status import Tolerance, status_of_minimum

# Each parameter within these factors of the best point, for as long as time allows.
_FACTORS = 1.05, 2.0, 10.0 * (1 + 1e-3)
# From there, in multiples of its value, with a fixed amount of work: so many batches for one move, and for all.
_RUNGS = np.array([-1e6, -1e3, -10.0, 0.0, 1e-3, 0.1, 10.0, 1e3, 1e6])
_BATCHES_OF_A_MOVE, _BATCHES_FOR_PLACES, _BATCHES_OF_ALL_MOVES = 6, 16, 32
# Where the starts give no feasible point, boxes of these sizes are searched for one, each for so many batches.
_REACHES, _BATCHES_FOR_A_POINT = (10.0, 1e3, 1e6, 1e12), 64
# Shares of the time: the most for the first starts, and what is kept for isolating the minimizers.
_TIME_FOR_STARTS, _TIME_FOR_ISOLATING = 0.5, 0.1


class Widened(NamedTuple):
    outcome: Outcome  # holds within `proved`; without that, within all that was asked
    proved: FloatArray | None  # for the parameters, with infinite ends
    covers_all: bool


class _Proof(NamedTuple):
    box: FloatArray  # of the parameters
    settled: list[Batch]
    incumbent: Incumbent


class Widening(Minimization):
    """The objective's bounds are changed in place, since every test reads them. They end as a finite box."""

    def __init__(
        self,
        objective: Objective,
        is_open: BoolArray,
        tolerance: Tolerance,
        run: Run,
        contractor: type[Contractor],
        bounds: ExactBounds | None,
    ) -> None:
        super().__init__(objective, tolerance, run, contractor, bounds)
        self._p, self._is_open = len(is_open), is_open
        self._outer, self._inner = objective.outer[: self._p].copy(), objective.inner[: self._p].copy()
        self._proof: _Proof | None = None
        self._centre = Incumbent()

    def widened(self, guesses: Guesses) -> Widened:
        self._find_best_point(guesses)
        self._use_symmetry()
        self._turn_toward(guesses.points)
        with self._keeping(_TIME_FOR_ISOLATING):
            while self.incumbent.point is not None and not self._widen():
                pass
        if self._proof is None:
            return Widened(self._unproved(), None, False)
        self._return_to_proof()
        outcome = self._finish(needs_isolation=False)
        if outcome.status != "proved":
            return Widened(self._unproved(), None, False)
        proved = self._to_infinity(self._proof.box, outcome)
        return Widened(outcome, proved, bool((proved == self._asked).all()))

    @property
    def _may_start_over(self) -> bool:
        return self._proof is None

    @property
    def _asked(self) -> FloatArray:
        return np.where(self._is_open, [-math.inf, math.inf], self._outer)

    @property
    def _redundant(self) -> list[int]:
        return sorted(self.state.symmetry.ends.moved) if self.state.symmetry else []

    @contextmanager
    def _keeping(self, share: float) -> Iterator[None]:
        self.run.reserved = share * self.run.time_limit if self.run.time_limit < math.inf else 0.0
        try:
            yield
        finally:
            self.run.reserved = 0.0

    @contextmanager
    def _repeatably(self) -> Iterator[None]:
        """On one thread, and with no rounds of the multistart."""
        before = self.run.threads, self.run.workers, self._next_round
        self.run.threads, self.run.workers, self._next_round = 1, None, math.inf
        try:
            yield
        finally:
            self.run.threads, self.run.workers, self._next_round = before

    def _set_bounds(self, box: FloatArray) -> None:
        self.objective.outer[: self._p] = box
        self.objective.inner[: self._p] = np.clip(box, self._inner[:, :1], self._inner[:, 1:])
        maker = self._search.make_processor
        assert isinstance(maker, partial)
        self._search.make_processor = partial(maker.func, *maker.args)  # a cluster gets each new one anew

    def _find_best_point(self, guesses: Guesses) -> None:
        self._follow(guesses)
        with self._keeping(1 - _TIME_FOR_STARTS):
            while self._quiet_rounds < self._multistart.patience and not (self.run.must_stop and self._rounds):
                self._multistart_round()
        self._require_no_obstacle()
        for reach in _REACHES:
            if self.incumbent.point is None and not self.run.must_stop:
                self._set_bounds(box := self._within_asked(np.clip(0, *self._inner.T)[:, None] + [-reach, reach]))
                self._push(box[None])
                self._search.go(_BATCHES_FOR_A_POINT * batch_size(self.objective.tape))
                self._take_candidates()

    def _turn_toward(self, guessed: FloatArray | None) -> None:
        """A descent may end many turns away, and then a tenfold of that angle would span hundreds of them."""
        best, target = self.incumbent, np.zeros(self._p) if guessed is None else guessed[0]
        for j in sorted(self.state.symmetry.images.moved) if self.state.symmetry else ():
            for turn in 2 * math.pi, math.pi:
                if best.point is not None and turn < abs(best.point[j] - target[j]) < math.inf:
                    before, point = best.copy(), best.point.copy()
                    point[j] = np.clip(target[j] + math.remainder(point[j] - target[j], turn), *self._inner[j])
                    best.become(Incumbent())
                    self._local_search.certify(point[None])
                    if not best.value <= before.value + self.state.tolerance.gap(before.value, before.noise) / 2:
                        best.become(before)

    def _search_far(self) -> bool:
        """A point beyond the box counts only if it is better by more than the tolerance."""
        box, before, level = self.objective.outer[: self._p].copy(), self.incumbent.copy(), self.state.good_enough
        self._set_bounds(self._outer)
        is_better = super()._search_far() and (before.point is None or self.incumbent.value < level)
        self._set_bounds(box)
        if not is_better:
            self.incumbent.become(before)
        return is_better

    def _is_abandoned(self) -> bool:
        point = self.incumbent.point
        return point is not None and not holds(self.objective.outer, point)

    def _widen(self) -> bool:
        """False if a better point has turned up, around which it must start again."""
        self._centre = self.incumbent.copy()
        assert self._centre.point is not None
        if self._proof and not holds(self._proof.box, self._centre.point[: self._p]):
            self._proof = None
        self._anchor = self._centre.point
        centre, units = self._centre.point[: self._p], self._units(self._centre.point)
        for factor in _FACTORS:
            if not self._extend(self._around(centre, units, factor), math.inf) or self._has_moved():
                break
        if self._proof and not self._has_moved():
            with self._repeatably():
                self._climb(np.where(np.abs(centre) > units, centre, units))
        return not self._has_moved()

    def _has_moved(self) -> bool:
        before = self._centre
        return self.incumbent.value < before.value - self.state.tolerance.gap(before.value, before.noise)

    def _units(self, point: FloatArray) -> FloatArray:
        """A parameter that is smaller than its unit may as well be zero: by itself it does less than the residuals."""
        x = np.abs(point[: self._p])
        if not self.objective.row_terms:
            zeroed = point_boxes(point * (1 - np.eye(self._p)))
            is_as_good = self._rounding.losses(zeroed)[0][:, 1] <= 2 * self.incumbent.value - self.state.good_enough
            return np.where((x < 1e-8) | (is_as_good & (x < 1)), 1.0, 0.0)
        local = linearize(self.objective, point)
        with np.errstate(all="ignore"):
            slopes = np.abs(local.jacobian).max(axis=0)
            noise = max(np.abs(local.residuals).mean() / math.sqrt(len(local.jacobian)), 1e-9 * (slopes * x).max())
            units = np.where(slopes > 0, noise / slopes, 0.0)
        return np.where((units > 0) & (units < 1e6 * np.maximum(x, 1)), units, 1.0 * (x == 0))

    def _around(self, centre: FloatArray, units: FloatArray, factor: float) -> FloatArray:
        with np.errstate(over="ignore"):
            scaled = np.sort([centre / factor, centre * factor], axis=0).T
            shifted = centre[:, None] + np.outer(units, [-1, 1]) * (factor - 1)
        return self._within_asked(np.where((np.abs(centre) > units)[:, None], scaled, shifted))

    def _within_asked(self, box: FloatArray) -> FloatArray:
        """An end that comes near a bound goes all the way, so that a decimal bound is reached exactly or not at all."""
        lo = np.where(box[:, 0] <= self._inner[:, 0], self._outer[:, 0], np.minimum(box[:, 0], self._inner[:, 1]))
        hi = np.where(box[:, 1] >= self._inner[:, 1], self._outer[:, 1], np.maximum(box[:, 1], self._inner[:, 0]))
        return np.stack([lo, hi], axis=-1)

    def _climb(self, sizes: FloatArray) -> None:
        """Each side goes up its own ladder: all together for as long as that works, and then in turn.

        Redundant parameters stay, since each move of theirs would cost the whole proof again.
        """
        batch = batch_size(self.objective.tape)
        self._extend(self._with_places(), _BATCHES_FOR_PLACES * batch, admits_ties=False)
        with np.errstate(over="ignore"):
            rungs, last_box = np.sort(np.outer(sizes, _RUNGS)), self.run.boxes + _BATCHES_OF_ALL_MOVES * batch
        turns = [np.ones((self._p, 2), dtype=bool)]
        turns[0][self._redundant] = False
        while turns and self.run.boxes < last_box and not (self.run.must_stop or self._has_moved()):
            assert self._proof
            sides, box = turns.pop(0), self._proof.box
            lower = np.where(rungs < box[:, :1], rungs, -math.inf).max(axis=1)
            upper = np.where(rungs > box[:, 1:], rungs, math.inf).min(axis=1)
            ends = np.stack([lower, upper], axis=-1)
            wider = self._within_asked(np.where(sides & np.isfinite(ends), ends, box))
            sides = wider != box
            if sides.any() and self._extend(wider, _BATCHES_OF_A_MOVE * batch, admits_ties=False):
                turns.append(sides)
            elif sides.sum() > 1:
                turns += [np.arange(sides.size).reshape(sides.shape) == k for k in np.flatnonzero(sides)]

    def _with_places(self) -> FloatArray:
        assert self._proof
        box, columns = self._proof.box.copy(), places([term.node for term in self.objective.row_terms])
        for j, parameter in enumerate(self.objective.parameters):
            is_place = parameter in columns and j not in self._redundant
            if is_place and np.isfinite(ends := fold(columns[parameter])[:2]).all():
                box[j] = min(box[j, 0], ends.min()), max(box[j, 1], ends.max())
        return self._within_asked(box)

    def _extend(self, box: FloatArray, more_boxes: float, *, admits_ties: bool = True) -> bool:
        """Try to prove the minimum over this box too. Ties are minimizers in the shell, such as a width's negative."""
        proof, state = self._proof, self.state
        box = box if proof is None else hull(np.array([box, proof.box]))
        if proof and (box == proof.box).all():
            return True
        self._set_bounds(box)
        # Valleys end on the faces of the redundant parameters. If those have moved, the ends are searched anew.
        kept = proof if proof and (box == proof.box)[self._redundant].all() else None
        self._push(box[None] if kept is None else shell(kept.box, box))
        self._close_gap(more_boxes)
        is_closed = not self.queue.size and not self._is_abandoned()
        fresh, state.singular_slabs = self._take_candidates(), []
        settled = [*(kept.settled if kept else ()), fresh]
        lowest = min(float(each.lower.min(initial=math.inf)) for each in settled)
        if is_closed and lowest >= state.good_enough and (admits_ties or not self._has_ties(fresh)):
            self._proof = _Proof(box, settled, self.incumbent.copy())
            return True
        if proof and not self._has_moved():
            self.incumbent.become(proof.incumbent)
        elif self._has_moved():
            self._proof = None
        return False

    def _has_ties(self, fresh: Batch) -> bool:
        """Beyond the box that is proved. The search has not met those that are images of the best point."""
        symmetry, point = self.state.symmetry, self.incumbent.point
        if fresh.size or not (symmetry and self._proof) or point is None:
            return bool(fresh.size)
        images = symmetry.images.orbit(point_boxes(point))
        return images is None or not all(holds(self._proof.box, x[: self._p, 0]) for x in images.values())

    def _push(self, boxes: FloatArray) -> None:
        own = np.tile(self.objective.outer[self._p :], (len(boxes), 1, 1))
        batch = Batch(np.concatenate([boxes, own], axis=1), np.full(len(boxes), self._least_loss))
        self.queue.push(self.state.symmetry.representing(batch) if self.state.symmetry else batch)

    def _return_to_proof(self) -> None:
        assert self._proof
        self._set_bounds(self._proof.box)
        self.state.settled.extend(self._proof.settled)
        self._next_round = math.inf

    def _unproved(self) -> Outcome:
        point, everything = self.incumbent.point, np.vstack([self._asked, self.objective.outer[self._p :]])
        if point is not None:
            self._set_bounds(self._around(point[: self._p], self._units(point), _FACTORS[-1]))
        lower = max(self._least_loss, Tails(self.objective).lower_bounds(everything[None])[0])
        if lower == math.inf:
            return Outcome(
                status_of_minimum(lower, lower, 0.0, self.state.tolerance, stopped=False), lower, lower, None, [], []
            )
        return Outcome("unfinished", lower, self.incumbent.value, point, [Cluster(everything, lower)], [])

    def _to_infinity(self, box: FloatArray, outcome: Outcome) -> FloatArray:
        """A convex problem's minimizers within a box are global, if the box's own faces hold none of them."""
        objective, asked = self.objective, self._asked
        nodes = [term.node for term in (*objective.row_terms, *objective.shared_terms)]
        ends = hull(np.array([cluster.box[: self._p] for cluster in outcome.clusters]))
        is_inside = ((box == asked) | ((ends - box) * [1, -1] > 0)).all()
        is_convex = objective.smooth is None or objective.smooth.is_convex
        if is_inside and are_affine(nodes, sum(x.unknowns for x in objective.unknowns)) and is_convex:
            return asked
        return Tails(objective).widest(box, asked, outcome.upper, self.run)
