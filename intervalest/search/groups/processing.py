"""What a minimization with groups does with each batch of boxes. It splits the shared parameters, and seldom others."""

import numpy as np

from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import FloatArray
from intervalest.search.bounding.contractor import Contraction, Contractor, may_reach
from intervalest.search.clusters import inflated
from intervalest.search.groups.cells import CellSearch
from intervalest.search.groups.descent import GaussNewton
from intervalest.search.groups.structure import groups_of
from intervalest.search.groups.tilted import TiltedContractor
from intervalest.search.loop import Run
from intervalest.search.minima.processing import MinimumProcessor, MinimumState
from intervalest.search.minima.singular_slabs import within_any
from intervalest.search.objective import Objective
from intervalest.search.queue import Batch, BoxQueue, hull, overlap
from intervalest.search.splitting import split

# A box gets the incumbent's tilts, unless that is over so many widths away and the box's bound is above that share of
# the ceiling. Then it may hold a rival minimizer, and gets the tilts of the best point that near.
_NEIGHBOURHOOD, _RIVAL = 8.0, 0.5
# Coarse bounds only lose by tilts, so none varies over a box by more than this many bounds plus that many ceilings.
_MOST_TILT, _ANY_BOX_TILT = 4.0, 0.4
_PIECES = 16  # while boxes are few, they are split into this many


class GroupProcessor(MinimumProcessor):
    def __init__(
        self, objective: Objective, contractor: type[Contractor], state: MinimumState, queue: BoxQueue, run: Run
    ) -> None:
        super().__init__(objective, contractor, state, queue, run)
        groups = groups_of(objective)
        assert groups
        self.groups, self._descent = groups, GaussNewton(groups)
        self.work, self.last_work = 0, np.inf  # in cells times rows, since boxes differ too much in cost
        self._shared = groups.places[0, : groups.shared]
        self._contractors = [TiltedContractor(each, groups.shared) for each in groups.objectives]

    def __call__(self, batch: Batch) -> Batch:
        state, before = self.state, batch.boxes.copy()
        self.examined += batch.size
        found = self.contract(batch, state.incumbent.value)
        batch = Batch(batch.boxes, np.maximum(batch.lower, found.lower))
        if found.predicted.min() < state.incumbent.value:  # these are losses at points, which descents may not beat
            self.local_search.certify(np.clip(found.guesses[[found.predicted.argmin()]], *self.objective.inner.T))
        self._search_locally(batch, found, self._holds_candidates(batch))
        alive = self._holds_candidates(batch)
        is_done = self._is_resolved(batch, found) if state.isolating else batch.lower >= state.good_enough
        settled = alive & (is_done | within_any(state.singular_slabs, batch.boxes))
        kept, tested = np.flatnonzero(alive & ~settled), batch.boxes.copy()
        tested[:, self._shared] = before[:, self._shared]  # only if these have shrunk is a box tested again unsplit
        pieces, parents, smallest = split(
            batch.boxes[kept], tested[kept], found.scores[kept], self.objective.outer, _PIECES - self.queue.size
        )
        settled[kept[smallest]] = True
        state.settled.add(batch.part(settled))
        left = Batch(pieces, batch.lower[kept[parents]])
        return state.symmetry.reduced(left) if state.symmetry else left

    @np.errstate(all="ignore")
    def contract(self, batch: Batch, ceiling: float) -> Contraction:
        """Shrink the boxes in place, keeping each candidate whose loss is at most the ceiling."""
        groups, state, boxes, found = self.groups, self.state, batch.boxes, Contraction.blank(batch.boxes)
        span = hull(groups.parts(self.objective.outer[None])[:, 0])
        tilts = self._tilts(batch, ceiling)
        search = CellSearch(self._contractors, groups.parts(boxes), tilts, span, ceiling, self.local_search.run)
        gap = state.incumbent.noise if state.isolating else state.incumbent.value - state.good_enough
        search.refine(gap if gap < np.inf else 0.0, self.last_work - self.work)
        self.work += search.work
        lower, *parts = search.outcome(isolating=state.isolating)
        (hulls, scores, guesses), alive = map(groups.whole, parts), np.flatnonzero(may_reach(lower, ceiling))
        found.lower[:], found.scores[:], found.upper[:], found.predicted[:] = lower, scores, np.inf, np.inf
        boxes[alive] = hulls[alive]
        found.guesses[:] = np.clip(guesses, boxes[..., 0], boxes[..., 1])
        alive = alive[~search.has_gaps[alive]]  # or a close prediction would pass two minimizers off as a plateau
        if len(best := alive[np.argsort(search.estimates[alive])[:WIDTH]]):
            found.guesses[best], found.predicted[best] = self._descent.improved(found.guesses[best], boxes[best])
        return found

    def _tilts(self, batch: Batch, ceiling: float) -> FloatArray:
        """Without tilts each group would take its own corner of a box, and the bound would be short in proportion to
        the box's width. Those that cancel the groups' gradients at a minimizer make them agree on it.
        """
        boxes, best, k = batch.boxes, self.state.incumbent.point, self.groups.shared
        if best is None or not k:
            return np.zeros((len(self._contractors), batch.size, k))
        around = overlap(inflated(boxes, _NEIGHBOURHOOD), self.objective.outer)
        is_far = (np.clip(best, around[..., 0], around[..., 1]) != best).any(axis=1)
        is_rival = is_far & (batch.lower > _RIVAL * ceiling)
        around = np.concatenate([self.objective.outer[None], around[is_rival]])
        gradients = self._descent.gradients(np.clip(best, around[..., 0], around[..., 1]), around)[..., :k]
        tilts = (gradients.mean(axis=0) - gradients).clip(-1e300, 1e300)[:, is_rival * is_rival.cumsum()]
        variation = np.abs(tilts * np.diff(boxes[:, self._shared])[..., 0]).sum(axis=(0, 2))
        is_mild = variation < np.minimum(_MOST_TILT * batch.lower + _ANY_BOX_TILT * ceiling, 1e300)
        return cancelling(np.where(is_mild[:, None], tilts, 0.0))


def cancelling(tilts: FloatArray) -> FloatArray:
    """With a sum over the groups of exactly zero. They become multiples of a power of two, with bits to spare."""
    unit = np.ldexp(1.0, np.frexp(np.abs(tilts).max(axis=0))[1].clip(-900) - 30)
    rounded = np.round(tilts / unit) * unit
    rounded[0] -= rounded.sum(axis=0)
    return np.asarray(rounded)
