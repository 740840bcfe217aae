"""Set inversion (SIVIA with contractors), in rounds whose goal tightens as the set's extent becomes known."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import BoolArray, FloatArray
from intervalest.search.loop import Run, Search, batch_size, queue_for
from intervalest.search.objective import Objective
from intervalest.search.queue import Batch, hull, joined, overlap
from intervalest.solve.regions.inversion.classification import Classification, MembershipTest, difference
from intervalest.solve.regions.inversion.conditions import is_void
from intervalest.solve.regions.inversion.members import Margins, Members, MemberSearch
from intervalest.solve.regions.inversion.processing import (
    TOO_SMALL,
    Goal,
    InversionState,
    faults_of,
    process_batch,
    processor_for,
)
from intervalest.solve.regions.inversion.store import Store
from intervalest.solve.regions.neighbours import component_labels, holders

FINE = 0.004  # the precision that gives the hull of a plane set to 1% of its width
VOLUME_GAP = 10  # times the precision: the boundary boxes' volume that is aimed at, as a share of the inner boxes'
# The goal is revised after each round: of this many times the waiting boxes, and at least that many.
_ROUND_IN_QUEUES, _SHORTEST_ROUND = 4, 256
# In a search by loss, a round is also at most this share of the search so far, or that many boxes.
_ROUND_BY_LOSS, _FIRST_ROUND_BY_LOSS = 1 / 8, 4096
# An aim that need not be met gets this many batches; that many times as many in a plane, where they achieve more.
_SPARE_BATCHES, _GENEROSITY_IN_A_PLANE = 100, 8
# A component without a member that has less than this share of the boxes may be spurious. It is split that many
# levels deep, in up to so many attempts.
_SPURIOUS, _LEVELS_FOR_SPURIOUS, _ATTEMPTS_AT_SPURIOUS = 0.1, 6, 7
# A box's allowed volume falls by a factor between these from round to round: it neither overshoots far, nor stalls.
_STEEPEST_FALL, _GENTLEST_FALL = 1 / 16, 0.9
_OF_THE_MARGIN = 0.99  # what a goal allows, so that rounding cannot take the result past the aim
_PROGRESS = 0.99  # boxes that were given up are tried again while their number falls below this share
# Along a jump or a pole some boxes never die. They are given up at this share of a fine hull's gap.
_FLOOR = 1 / 32
_THINNEST = 1e-11  # of a set's distance from zero: any finer structure is rounding noise
_SECONDS_TO_GROUP_A_BOX = 1e-6
_MANY_DECADES = 100  # as a factor; a picture's axis is logarithmic from 500 on


class Aims(NamedTuple):
    """Infinity asks for nothing."""

    sides: float = math.inf  # of the boundary boxes, as a share of the set's extent
    hull: float = math.inf  # the gap between the outer and the inner hull at each end, likewise
    loss: float = math.inf  # the gap between the bounds on the highest loss in the set
    volume: float = math.inf  # of the boundary boxes, as a share of that of the inner boxes
    faces: bool = False  # decide whether the set reaches the search box
    logarithmic: bool = False  # where the set spans many decades, its sides meet their aim on a log scale too


class Plan(NamedTuple):
    required: Sequence[Aims]  # in turn; they finish the search
    wished: Aims = Aims()  # then get a limited effort
    effort: float = 1.0  # as a multiple of the usual, in boxes


class Enclosed(NamedTuple):
    inner: FloatArray
    boundary: FloatArray
    members: Members
    loss: float  # no member has a higher one, unless it lies in or next to an inner box
    components: int
    proved_components: int  # those that are known to hold a member
    finished: bool
    out_of_memory: bool
    is_tight: bool  # the members come about as near to the outer bounds as was required
    has_volume: bool  # inner boxes were sought


def _relative_sides(outer: FloatArray, share: float) -> FloatArray | None:
    spans = [math.log(hi) - math.log(lo) if 0 < _MANY_DECADES * lo < hi else math.inf for lo, hi in outer.tolist()]
    return share * np.array(spans) if min(spans) < math.inf else None


class SetInversion:
    """`make_membership(*test_arguments)` gives a thread its test of membership. It must be picklable, for a cluster."""

    def __init__(
        self,
        objective: Objective,
        make_membership: Callable[..., MembershipTest],
        member_search: MemberSearch,
        run: Run,
        test_arguments: tuple[FloatArray, ...] = (),
    ) -> None:
        self.objective, self.member_search, self.run = objective, member_search, run
        self.p = len(objective.parameters)
        self.search_box = objective.outer[: self.p]
        self.members = Members(objective.inner[: self.p])
        self.store, self.queue = Store(objective.outer, self.p), queue_for(objective.tape)
        self._by_loss = False
        self.state = InversionState(self._goal_for(Aims(), math.inf), test_arguments)
        self._search = Search(self.queue, partial(processor_for, make_membership, self.search_box), run, self.state)

    def solve(self, plan: Plan) -> Enclosed:
        self._by_loss, is_paved = plan.required[-1].loss < math.inf, plan.required[-1].sides < math.inf
        self.queue.push(Batch(self.objective.outer[None].copy(), np.array([-math.inf])))
        finished = all(self._pursue(aims) for aims in plan.required)
        if finished:
            self._pursue(plan.wished, plan.effort * self._allowance())
        groups, proved = self._count_components(refine=finished and is_paved)
        self.run.reserved = 0.0
        self._store_queue()
        inner, boundary = self._within_true_bounds()
        loss = float(self.store.boundary.lower.max(initial=-math.inf))
        is_tight, has_volume = self._is_tight(plan.required[-1], loss), plan.wished.volume < math.inf
        standing = finished, self._is_full(), is_tight, has_volume
        return Enclosed(inner, boundary, self.members, loss, groups, proved, *standing)

    def _is_tight(self, aims: Aims, loss: float) -> bool:
        if not self.members.exist or aims.hull == math.inf:
            return True
        outer = self.store.hull
        near = (np.abs(outer - self.members.reach) <= 2 * aims.hull * np.diff(outer)).all()
        return bool(near and (aims.loss == math.inf or loss <= self.members.loss + 2 * aims.loss))

    def _allowance(self) -> float:
        spare = _SPARE_BATCHES * batch_size(self.objective.tape)
        return max(spare, self.run.boxes) * (_GENEROSITY_IN_A_PLANE if self.p <= 2 else 1)

    def _is_full(self) -> bool:
        return self.store.room <= self.queue.size

    def _pursue(self, aims: Aims, allowance: float = math.inf) -> bool:
        last_box, volume, given_up = self.run.boxes + allowance, math.inf, math.inf
        while True:
            self.state.goal = self._goal_for(aims, volume)
            if not self.queue.size:
                volume = self._volume_limit(aims.volume)
                self.state.goal = self.state.goal._replace(volume=volume)
                self._reopen(faults_of(*self.store.boundary, self.state.goal)[0] > TOO_SMALL)
                if not self.queue.size and (given_up := self._retry(given_up)) == 0:
                    return True
            if self.run.must_stop or self._is_full() or self.run.boxes >= last_box:
                return False
            if min(aims.hull, aims.loss) < math.inf:
                self.member_search.explore(self.members, self._waiting(), self._margins(aims))
                self.state.goal = self._goal_for(aims, volume)
            self._go(min(_ROUND_IN_QUEUES * self.queue.size, self._longest_round(), last_box - self.run.boxes))

    def _retry(self, before: float) -> int:
        """Reopen the boxes that were given up, for as long as they get fewer: the test may be sharper by now."""
        too_small = faults_of(*self.store.boundary, self.state.goal)[0] == TOO_SMALL
        if not (self.state.test_arguments and 0 < too_small.sum() < _PROGRESS * before):
            return 0
        boxes, upper = self.store.take(too_small)
        self.queue.push(Batch(boxes, -upper))
        return len(boxes)

    def _longest_round(self) -> float:
        """A search by loss wastes boxes wherever the search for members has yet to look."""
        return max(_ROUND_BY_LOSS * self.run.boxes, _FIRST_ROUND_BY_LOSS) if self._by_loss else math.inf

    def _go(self, boxes: float) -> None:
        self._search.go(max(min(boxes, (self.store.room - self.queue.size) / 2), _SHORTEST_ROUND))
        self._collect()

    def _collect(self) -> None:
        state = self.state
        if state.inner:
            inner = np.concatenate(state.inner)
            self.members.add_inner(inner)
            self.store.add(inner, state.boundary)
            state.inner, state.boundary = [], []
        self.run.reserved = _SECONDS_TO_GROUP_A_BOX * (self.store.size + self.queue.size)

    def _waiting(self) -> Batch:
        return joined([Batch(self.objective.outer[None][:0], np.empty(0)), *self.queue])

    def _margins(self, aims: Aims) -> Margins:
        widths = np.maximum(self.members.horizon[:, 1] - self.members.horizon[:, 0], 0)
        return Margins(widths * min(aims.hull, 1.0), aims.loss)

    def _goal_for(self, aims: Aims, volume: float) -> Goal:
        members, core = self.members, self.search_box
        outer = hull(np.array([self.store.hull, hull(self._waiting().boxes[:, : self.p])]))
        if aims.hull < math.inf:
            core = members.horizon + _OF_THE_MARGIN * self._margins(aims).sides[:, None] * [-1, 1]
        if aims.faces and aims.hull < math.inf and members.exist:
            reaches = (members.horizon - members.bounds) * [-1, 1] >= 0
            core = overlap(core, np.where(reaches, self.search_box, members.horizon / 2 + self.search_box / 2))
        loss = members.loss_horizon + _OF_THE_MARGIN * aims.loss if aims.loss < math.inf else math.inf
        resolution = _FLOOR * self._margins(Aims(hull=min(aims.hull, FINE))).sides * (aims.hull < math.inf)
        extents = np.maximum(outer[:, 1] - outer[:, 0], _THINNEST * np.abs(outer).min(axis=1).clip(1e-290, 1e290))
        relative = _relative_sides(outer, aims.sides) if aims.logarithmic else None
        return Goal(extents, aims.sides, volume, core, loss, resolution, self._by_loss, relative)

    def _volume_limit(self, aim: float) -> float:
        """Among boxes of equal volume v, those on a surface add up to a multiple of the p-th root of v."""
        if aim == math.inf:
            return aim
        inner = self.store.inner
        _, volumes = faults_of(*self.store.boundary, self.state.goal)
        boundary, allowed = volumes.sum(), aim * faults_of(inner, np.zeros(len(inner)), self.state.goal)[1].sum()
        if boundary <= allowed:
            return math.inf
        fall = min(max((allowed / boundary) ** self.p, _STEEPEST_FALL), _GENTLEST_FALL)
        return float(volumes @ volumes / boundary * fall)

    def _reopen(self, which: BoolArray) -> None:
        if which.any():
            boxes, upper = self.store.take(which)
            classification = Classification(
                boxes[:0, : self.p], boxes, np.zeros((len(boxes), self.p)), upper == -math.inf, upper
            )
            self.queue.push(self.state.keep(process_batch(classification, self.state.goal, self.search_box)))
            self._collect()

    def _store_queue(self) -> None:
        if self.queue.size:
            boxes, keys = self.queue.pop(self.queue.size)
            upper = -keys if self._by_loss else np.full(len(keys), math.inf)
            self.store.add(boxes[:0, : self.p], [Batch(boxes, upper)])

    def _count_components(self, refine: bool) -> tuple[int, int]:
        """A small group without a member was usually cut off by contraction, and vanishes when it is split."""
        last_box = self.run.boxes + self._allowance()
        for attempts_left in range(_ATTEMPTS_AT_SPURIOUS, -1, -1):
            self._store_queue()
            inner = self.store.inner
            boxes = np.concatenate([inner, self.store.boundary.boxes[:, : self.p]])
            labels = component_labels(boxes)
            sizes, proved = np.bincount(labels), np.bincount(labels[: len(inner)], minlength=labels.max(initial=-1) + 1)
            unproved = np.flatnonzero(proved[labels] == 0)
            found = holders(boxes[unproved], np.reshape(self.members.points, (-1, self.p)))
            proved[labels[unproved[found[found >= 0]]]] = 1
            spurious = ((proved == 0) & (sizes < _SPURIOUS * len(boxes)))[labels[len(inner) :]]
            if not (refine and attempts_left and spurious.any()) or self.run.must_stop or self.run.boxes > last_box:
                break
            self._split_finely(spurious, last_box)
        return len(sizes), int(np.count_nonzero(proved))

    def _split_finely(self, which: BoolArray, last_box: float) -> None:
        """These boundary boxes, and level by level what is left of them."""
        others, goal = np.count_nonzero(~which), self.state.goal
        for _ in range(_LEVELS_FOR_SPURIOUS):
            self.state.goal = goal._replace(volume=-1.0)
            self._reopen(which)
            self.state.goal = goal
            self._go(last_box - self.run.boxes)
            which = np.arange(self.store.boundary.size) >= others
            if self.queue.size or not which.any():
                break

    def _within_true_bounds(self) -> tuple[FloatArray, FloatArray]:
        """A bound that is no double was rounded outward. What an inner box has beyond it becomes boundary."""
        inner, boundary = self.store.inner, self.store.boundary.boxes[:, : self.p]
        if np.array_equal(self.members.bounds, self.search_box):
            return inner, np.ascontiguousarray(boundary)
        parts = overlap(inner, self.members.bounds)
        return parts[~is_void(parts)], np.concatenate([boundary, difference(inner, parts)[0]])
