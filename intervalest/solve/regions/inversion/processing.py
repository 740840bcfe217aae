"""What set inversion does with one batch: classify it, set aside the boxes that meet the goal, and split the others."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import BoolArray, FloatArray, Floats, Floats2, Floats3, IntArray, Ints
from intervalest.compiler.routines import routine
from intervalest.search.loop import Processor, Run, SearchState
from intervalest.search.queue import Batch, BoxQueue, joined
from intervalest.search.splitting import split
from intervalest.solve.regions.inversion.classification import Classification, MembershipTest, difference

# Why a box does not meet the goal, if it does not. One that is too small to go on with is given up, and one that
# only protrudes has a part within the core.
MEETS, TOO_SMALL, TOO_LARGE, PROTRUDES = range(4)
# While boxes are few they are split further, since a round costs about as much as this many of them; but each into
# no more than that many pieces.
_ROUND, _MOST_PIECES = 128, 8
# Beside a highest score of 1: what a side that is too wide gets anyway, and what decides between equal scores.
_LEAST_SCORE, _TIE_BREAK = 1e-3, 1e-6


class Goal(NamedTuple):
    """An undecided box needs no more work once it is within all these limits."""

    extents: FloatArray  # of the set in each parameter, as far as is known
    precision: float  # each side, as a share of the extent
    volume: float  # the product of those shares
    core: FloatArray  # a box to lie within
    loss: float
    resolution: FloatArray  # a box whose sides are all within these need not meet the last two
    by_loss: bool  # the queue's keys are minus the upper bounds on the loss. Otherwise large boxes go first
    relative: FloatArray | None = None  # each side, as a share of its own distance from zero


class Processed(NamedTuple):
    inner: FloatArray
    boundary: Batch  # keyed by the upper bound of the loss
    pieces: Batch


@dataclass
class InversionState(SearchState):
    """What the processors of a set inversion are told, and the boxes that they have set aside."""

    goal: Goal
    test_arguments: tuple[FloatArray, ...]  # of the membership test; the search for members may improve them in place
    inner: list[FloatArray] = field(default_factory=list)
    boundary: list[Batch] = field(default_factory=list)

    def blank(self) -> "InversionState":
        return InversionState(self.goal, self.test_arguments)

    def absorb(self, other: "InversionState") -> None:
        self.inner += other.inner
        self.boundary += other.boundary

    def keep(self, processed: Processed) -> Batch:
        self.inner.append(processed.inner)
        self.boundary.append(processed.boundary)
        return processed.pieces


def processor_for(
    make_membership: Callable[..., MembershipTest], search_box: FloatArray, state: InversionState, _: BoxQueue, __: Run
) -> Processor:
    membership = make_membership(*state.test_arguments)
    return lambda batch: state.keep(process_batch(membership(batch.boxes), state.goal, search_box))


def faults_of(boxes: FloatArray, upper: FloatArray, goal: Goal) -> tuple[IntArray, FloatArray]:
    """Also the boxes' volumes, as shares of the product of the extents."""
    faults, volumes = np.empty(len(boxes), dtype=np.int64), np.empty(len(boxes))
    _find_faults(
        boxes, upper, goal.extents, goal.precision, goal.volume, goal.core, goal.loss, goal.resolution, faults, volumes
    )
    if goal.relative is not None:
        faults[_coarse_sides(boxes, goal.relative).any(axis=1)] = TOO_LARGE
    return faults, volumes


def _coarse_sides(boxes: FloatArray, relative: FloatArray) -> BoolArray:
    own = boxes[:, : len(relative)]
    return np.asarray((own[..., 1] - own[..., 0]) / relative > np.abs(own).max(axis=-1, initial=0))


def process_batch(classification: Classification, goal: Goal, search_box: FloatArray) -> Processed:
    boxes, upper, p = classification.undecided, classification.upper, len(search_box)
    faults, volumes = faults_of(boxes, upper, goal)
    keys = -(upper if goal.by_loss else volumes)
    large, protruding, done = map(np.flatnonzero, (faults == TOO_LARGE, faults == PROTRUDES, faults <= TOO_SMALL))
    own, scores = boxes.take(large, axis=0)[:, :p].copy(), classification.scores.take(large, axis=0)
    _favour_wide_sides(
        own, classification.rough[large].astype(np.int64), goal.extents, goal.precision, goal.resolution, scores
    )
    if goal.relative is not None:
        scores += _coarse_sides(own, goal.relative)
    halves, parents, smallest = split(own, own, scores, search_box, min(_ROUND, _MOST_PIECES * len(own)))
    pieces = Batch(_with_rows(halves, boxes, large[parents]), keys[large[parents]])
    done = np.concatenate([done, large[smallest]])
    boundary = Batch(boxes.take(done, axis=0), upper[done])
    if len(protruding):
        own = boxes[protruding, :p]
        within = np.clip(own, goal.core[:, :1], goal.core[:, 1:])
        slabs, parents = difference(own, within)
        boundary = joined([boundary, Batch(_with_rows(within, boxes, protruding), upper[protruding])])
        pieces = joined([pieces, Batch(_with_rows(slabs, boxes, protruding[parents]), keys[protruding[parents]])])
    return Processed(classification.inner, boundary, pieces)


def _with_rows(parameters: FloatArray, boxes: FloatArray, parents: IntArray) -> FloatArray:
    """Only parameters are ever split. Each piece inherits the boxes of the rows' own unknowns."""
    p = parameters.shape[1]
    return np.concatenate([parameters, boxes[parents, p:]], axis=1) if boxes.shape[1] > p else parameters


@routine
def _find_faults(
    boxes: Floats3,
    upper: Floats,
    extents: Floats,
    precision: float,
    volume: float,
    core: Floats2,
    loss: float,
    resolution: Floats,
    faults: Ints,
    volumes: Floats,
) -> None:
    for number in range(len(boxes)):
        size, large, tiny, protrudes, apart = 1.0, False, True, False, upper[number] > loss
        for j in range(len(extents)):
            lo, hi = boxes[number, j, 0], boxes[number, j, 1]
            size *= (hi - lo) / extents[j]
            large |= hi - lo > precision * extents[j]
            tiny &= hi - lo <= resolution[j]
            protrudes |= (lo < core[j, 0]) | (hi > core[j, 1])
            apart |= (hi <= core[j, 0] and lo < core[j, 0]) | (lo >= core[j, 1] and hi > core[j, 1])
        volumes[number] = size
        if large or size > volume:
            faults[number] = TOO_LARGE
        elif apart or protrudes:
            faults[number] = TOO_SMALL if tiny else TOO_LARGE if apart else PROTRUDES
        else:
            faults[number] = MEETS


@routine
def _favour_wide_sides(
    boxes: Floats3, rough: Ints, extents: Floats, precision: float, resolution: Floats, scores: Floats2
) -> None:
    """If a side is too wide, split that. In a rough box narrow sides stay in the running: they may be the cause."""
    for number in range(len(boxes)):
        highest, widest = 1e-300, 0.0
        for j in range(len(extents)):
            highest = max(highest, min(scores[number, j], 1e300))
            widest = max(widest, (boxes[number, j, 1] - boxes[number, j, 0]) / extents[j])
        for j in range(len(extents)):
            score = min(scores[number, j], 1e300) / highest if scores[number, j] > 0 else 0.0
            side = (boxes[number, j, 1] - boxes[number, j, 0]) / extents[j]
            if widest > precision:
                fineness = min(side / precision, 1.0)
                score = (score + _LEAST_SCORE) * fineness * fineness if rough[number] or side > precision else 0.0
            if side * extents[j] < resolution[j]:
                score *= (side * extents[j] / resolution[j]) ** 2
            scores[number, j] = score + _TIE_BREAK * side / widest
