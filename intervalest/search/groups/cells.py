"""Branch and bound within each group, for a batch of boxes at once. A *cell* is a box of one group's parameters.

With shared parameters s, own ones p and any tilts with Σ t_g = 0, the loss is Σ (loss_g(s, p_g) + t_g·(s - origin)).
It is thus at least the sum of these terms' least values, and each of those is sought in its own few dimensions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.balls import Ball
from intervalest.arithmetic.rounding import STEP
from intervalest.compiler.memory import BoolArray, FloatArray, IntArray
from intervalest.search.bounding.contractor import Contraction, may_reach
from intervalest.search.groups.tilted import TiltedContractor
from intervalest.search.loop import Run
from intervalest.search.splitting import split

_CELLS_IN_A_ROUND = 12  # for each group: fewer would cost as much
_MOST_ROUNDS, _MOST_CELLS = 100, 400_000
# A cell whose bound may be short by this many times the room under the ceiling is split, so that the hull shrinks.
_LOOSE = 4.0
# A shared range that holds zero, is this thin and leaves a cell that hopeless is closing in on a singularity, such as a
# peak of no width. It takes all the score, and gains nothing. So for some rounds the widest own range is split.
_THIN, _HOPELESS, _ROUNDS_IF_STUCK = 1e-2, 4.0, 6
# An own range can do the same. So a group stops at this many cells over the widest shared range's share of its span,
# and that range is split.
_CROWD = 128
# Splitting a whole box along one group's parameter doubles the work on all the others, and is the last resort.
_OWN_DISCOUNT = 0.01
_SPARSE = 0.5  # cells that cover less of their hull lie around several minimizers


class Cells(NamedTuple):
    owner: IntArray  # its group times the number of boxes in the batch, plus the box that it is a part of
    boxes: FloatArray
    before: FloatArray  # they were contracted
    lower: FloatArray  # of the group's tilted loss
    predicted: FloatArray  # an estimate of that at the guess
    guesses: FloatArray
    scores: FloatArray

    def part(self, which: BoolArray | IntArray) -> "Cells":
        return Cells._make(each[which] for each in self)

    def least_of_each(self, keys: FloatArray) -> "Cells":
        order = np.lexsort([keys, self.owner])
        return self.part(order[np.diff(self.owner[order], prepend=-1) > 0])


class CellSearch:
    """Every candidate of a box whose loss is at most the ceiling lies, for each group, in one of the cells."""

    def __init__(
        self,
        contractors: Sequence[TiltedContractor],
        parts: FloatArray,
        tilts: FloatArray,
        span: FloatArray,
        ceiling: float,
        run: Run,
    ) -> None:
        """The boxes' parts and their tilts are [group, box, ...]. `span` holds every group's bounds."""
        self._contractors, self._span, self._ceiling, self._run = contractors, span, ceiling, run
        self._shape, self._shared, self.work = parts.shape[:2], tilts.shape[2], 0  # work is cells times rows
        boxes, self._tilts = np.concatenate(parts), np.concatenate(tilts)
        sides = boxes[:, : self._shared]
        self._origins = sides[..., 0].copy()
        self._shares = (np.diff(sides) / np.diff(span[: self._shared]))[..., 0]
        self._is_thin = (self._shares < _THIN) & (sides.prod(axis=2) <= 0)
        tilted = ((Ball.between(sides) - self._origins)[:, None] @ self._tilts[..., None]).ends[:, 0, 0, 0]
        self._floors = np.where(self._tilts.any(axis=1), tilted, 0.0)  # of the tilted losses, since no cost is negative
        self._add_up(self._floors)
        self._keep(self._examined(np.arange(len(boxes)), boxes, self._floors))

    def refine(self, gap: float, most_work: float = np.inf) -> None:
        """Split the own parameters, until only splitting the shared ones would help. A `gap` counts as closed."""
        for rounds in range(_MOST_ROUNDS + 1):
            cells, is_stuck = self._cells, self._are_stuck() & (rounds < _ROUNDS_IF_STUCK)
            counts = np.bincount(cells.owner, minlength=len(self._shares))
            self._is_crowded = counts * self._shares.max(axis=1, initial=0) > _CROWD
            self._is_open = (self._are_worth_splitting(gap) | is_stuck) & ~self._is_crowded[cells.owner]
            chosen = np.flatnonzero(self._is_open)
            is_spent = rounds == _MOST_ROUNDS or len(cells.owner) > _MOST_CELLS or self.work > most_work
            if not len(chosen) or is_spent or self._run.must_stop:
                return
            chosen = chosen[np.argsort(cells.owner[chosen], kind="stable")]
            boxes, wanted = cells.boxes[chosen], _CELLS_IN_A_ROUND * len(self._contractors)
            scores = np.where(
                is_stuck[chosen, None], (np.diff(boxes) / np.diff(self._span))[..., 0], cells.scores[chosen]
            )
            scores[:, : self._shared] = 0
            pieces, parents, smallest = split(boxes, cells.before[chosen], scores, self._span, wanted)
            if not len(pieces):
                return
            self._is_open[chosen[smallest]] = False
            new = self._examined(cells.owner[chosen[parents]], pieces, cells.lower[chosen[parents]])
            self._keep(Cells._make(map(np.concatenate, zip(cells.part(~self._is_open), new, strict=True))))

    def _examined(self, owner: IntArray, boxes: FloatArray, lower: FloatArray) -> Cells:
        """The owners must be in order. With the other groups' bounds added, a tilted loss is at most the whole loss."""
        before, found, others = boxes.copy(), Contraction.blank(boxes), self._others[owner]
        found.lower[:], found.predicted[:] = -np.inf, np.inf
        tilts, origins = self._tilts[owner], self._origins[owner]
        planes, floors = np.column_stack([others, tilts, origins]), _down(others + self._floors[owner])
        starts = np.searchsorted(owner, np.arange(len(self._contractors) + 1) * self._shape[1]).tolist()
        for contractor, some in zip(self._contractors, map(slice, starts, starts[1:]), strict=True):
            if some.start < some.stop and not self._run.must_stop:
                result = Contraction(*(each[some] for each in found))
                contractor.contract_tilted(boxes[some], planes[some], floors[some], self._ceiling, result)
                self.work += len(result.lower) * contractor.objective.rows
        is_alive = may_reach(found.lower, self._ceiling)
        lower = np.where(is_alive, np.maximum(lower, _down(found.lower - others)), np.inf)
        predicted = found.predicted + (tilts * (found.guesses[:, : self._shared] - origins)).sum(axis=1)
        predicted = np.where(is_alive & (predicted < np.inf), predicted, np.inf)
        return Cells(owner, boxes, before, lower, predicted, found.guesses, found.scores)

    def _keep(self, cells: Cells) -> None:
        """A cell goes if its own bound and the least that the other groups can cost add up to more than the ceiling."""
        self._add_up(self._least(cells, cells.lower))
        self._cells = cells.part(may_reach(_down(cells.lower + self._others[cells.owner]), self._ceiling))
        self._estimates = self._least(self._cells, self._cells.predicted)
        self.estimates = self._estimates.reshape(self._shape).sum(axis=0)  # of each box's least loss

    def _least(self, cells: Cells, values: FloatArray) -> FloatArray:
        least = np.full(len(self._tilts), np.inf)
        np.minimum.at(least, cells.owner, values)
        return least

    def _add_up(self, lowest: FloatArray) -> None:
        """Over all groups, and over all but each in turn. The margin is twice what rounding can add to either."""
        table = np.minimum(lowest, 1e305).reshape(self._shape)
        total = table.sum(axis=0) - (len(table) + 2) * STEP * np.abs(table).sum(axis=0)
        self._lower = np.where((lowest == np.inf).reshape(self._shape).any(axis=0), np.inf, total)
        self._others = (self._lower - table).ravel()

    def _are_worth_splitting(self, gap: float) -> BoolArray:
        """The groups' bounds may together be short by half the distance from the ceiling to the estimate."""
        cells, k, (groups, count) = self._cells, self._shared, self._shape
        distance = np.nan_to_num(np.abs(self.estimates - np.nan_to_num(self._ceiling, posinf=0)), posinf=0)
        margin, room = np.maximum(distance, gap) / (2 * groups), np.maximum(self._ceiling - self._lower, gap)
        is_low = cells.lower < self._estimates[cells.owner] - margin[cells.owner % count]
        is_loose = cells.predicted - cells.lower > _LOOSE * room[cells.owner % count]
        can_gain = cells.scores[:, k:].max(axis=1) >= cells.scores[:, :k].max(axis=1, initial=0)
        return np.asarray((is_low | is_loose) & can_gain)

    def _are_stuck(self) -> BoolArray:
        cells = self._cells
        leads = cells.scores[:, : self._shared] == cells.scores.max(axis=1, keepdims=True)
        is_hopeless = cells.predicted > _HOPELESS * self._ceiling
        return np.asarray((leads & self._is_thin[cells.owner]).any(axis=1) & is_hopeless)

    def outcome(self, *, isolating: bool) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Each box's lower bound; and by group and box the hull that is left, the branching scores and the guess.

        An own parameter scores by its whole hull only where this search has given up, or to tell minimizers apart.
        """
        cells, k, size = self._cells, self._shared, (len(self._tilts), len(self._span))
        hulls, (scores, guesses, covered) = np.tile([np.inf, -np.inf], (*size, 1)), np.zeros((3, *size))
        np.minimum.at(hulls[..., 0], cells.owner, cells.boxes[..., 0])
        np.maximum.at(hulls[..., 1], cells.owner, cells.boxes[..., 1])
        np.add.at(covered, cells.owner, np.diff(cells.boxes)[..., 0])
        is_due = (covered < _SPARSE * np.diff(hulls)[..., 0]) & isolating
        self.has_gaps = np.asarray(is_due[:, k:].reshape(*self._shape, -1).any(axis=(0, 2)))
        is_due[cells.owner[self._is_open]] = True
        lowest, best = cells.least_of_each(cells.lower), cells.least_of_each(cells.predicted)
        scores[lowest.owner], guesses[best.owner] = lowest.scores, best.guesses
        stretch = np.nan_to_num(np.diff(hulls[lowest.owner]) / np.diff(lowest.boxes), posinf=0)[..., 0]
        scores[lowest.owner, k:] *= np.where(is_due[lowest.owner], stretch, _OWN_DISCOUNT)[:, k:]
        scores[self._is_crowded, :k] = self._shares[self._is_crowded] * 1e200  # above any other score
        hulls, scores, guesses = (x.reshape(*self._shape, *x.shape[1:]) for x in (hulls, scores, guesses))
        # All groups have the same shared parameters, which therefore lie in every group's hull.
        hulls[:, :, :k, 0], hulls[:, :, :k, 1] = hulls[:, :, :k, 0].max(axis=0), hulls[:, :, :k, 1].min(axis=0)
        scores[..., :k], guesses[..., :k] = scores[..., :k].sum(axis=0), np.median(guesses[..., :k], axis=0)
        return np.where((hulls[..., 0] <= hulls[..., 1]).all(axis=(0, 2)), self._lower, np.inf), hulls, scores, guesses


def _down(values: FloatArray) -> FloatArray:
    """After one addition. Infinity stands for no candidate, and stays."""
    return np.where(values == np.inf, values, np.nextafter(values, -np.inf))
