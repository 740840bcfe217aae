"""The usual minimization, with the groups' own ways to bound a box, to polish it and to find a good point."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import cast

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.expression.folding import fold
from intervalest.expression.linearity import places
from intervalest.search.bounding.contractor import Contractor
from intervalest.search.bounding.jumps import PiecewiseContractor
from intervalest.search.clusters import Cluster
from intervalest.search.groups.multistart import GroupMultistart
from intervalest.search.groups.newton import GroupPolisher
from intervalest.search.groups.processing import GroupProcessor
from intervalest.search.groups.structure import groups_of
from intervalest.search.minima.minimization import Minimization
from intervalest.search.minima.widening import Widening
from intervalest.search.newton.polishing import Polisher
from intervalest.search.objective import Objective
from intervalest.search.queue import Batch

_FACTORS = 1e3, 1e6  # with open bounds, after the tenfold
_WORK_OF_A_STAGE = 3_000_000  # for those, and at least for isolating the minimizers
# With fewer parameters than this beyond those of its largest group, a fit is quicker to search as a whole.
_FEWEST_SPARED = 3


def searches_for(objective: Objective, contractor: type[Contractor]) -> tuple[type[Minimization], type[Widening]]:
    """Within finite bounds, and within open ones. Another method's contractor gets the fit as a whole."""
    may_pay = contractor in (Contractor, PiecewiseContractor) and len(objective.parameters) > _FEWEST_SPARED
    groups = groups_of(objective) if may_pay else None
    if groups and len(objective.parameters) >= groups.places.shape[1] + _FEWEST_SPARED:
        return GroupMinimization, GroupWidening
    return Minimization, Widening


class GroupMinimization(Minimization):
    processor_type = GroupProcessor

    @property
    def _may_start_over(self) -> bool:
        return False  # its processor takes no mixtures

    @property
    def _processor(self) -> GroupProcessor:
        return cast(GroupProcessor, self._search.processor)

    @cached_property
    def _polisher(self) -> Polisher:
        return GroupPolisher(self.objective, self._processor.groups)

    @cached_property
    def _multistart(self) -> GroupMultistart:  # type: ignore[override]
        return GroupMultistart(self._processor.groups, self.objective.inner, self.run)

    @contextmanager
    def _for_work(self, more: float) -> Iterator[None]:
        """It is counted on the first thread."""
        self._processor.last_work = self._processor.work + more
        yield
        self._processor.last_work = math.inf

    def _go(self, more_boxes: float) -> None:
        """Not on a cluster: a worker's turn may end before it is through with one box, whose cells are then lost."""
        run, last_box, workers = self.run, self.run.boxes + more_boxes, self.run.workers
        step, run.workers = math.inf if self._processor.last_work == math.inf else 1, None
        try:
            while self.queue.size and run.boxes < last_box and not (run.must_stop or self._is_spent):
                super()._go(min(step, last_box - run.boxes))
        finally:
            run.workers = workers

    @property
    def _is_spent(self) -> bool:
        return self._processor.work > self._processor.last_work

    def _isolate(self, is_thorough: bool) -> tuple[list[Cluster], bool]:
        with self._for_work(max(self._processor.work, _WORK_OF_A_STAGE)):
            return super()._isolate(is_thorough)

    def _is_determined(self) -> bool:
        """Isolating must end in any case: if each group has two equally good fits, the whole has 2^groups."""
        return False


class GroupWidening(GroupMinimization, Widening):
    def _push(self, boxes: FloatArray) -> None:
        """The whole box anew. Each slab of a shell would cost as much, since it is whole in all groups but one."""
        super()._push(self.objective.outer[None].copy())

    def _has_ties(self, fresh: Batch) -> bool:
        assert self._proof
        is_beyond = ((fresh.boxes - self._proof.box) * [1, -1] < 0).any(axis=(1, 2))
        return super()._has_ties(fresh.part(np.flatnonzero(is_beyond)))

    def _climb(self, sizes: FloatArray) -> None:
        """All sides together, since each move costs a whole search."""
        point = self._centre.point
        assert point is not None
        with self._for_work(_WORK_OF_A_STAGE):
            for box in [self._with_places(), *(self._around(point, self._units(point), x) for x in _FACTORS)]:
                if not self._extend(box, math.inf, admits_ties=False) or self._has_moved():
                    break

    def _is_abandoned(self) -> bool:
        return super()._is_abandoned() or self._is_spent

    def _with_places(self) -> FloatArray:
        assert self._proof
        box = self._proof.box.copy()
        for objective, numbers in zip(self._processor.groups.objectives, self._processor.groups.places, strict=True):
            for parameter, column in places([term.node for term in objective.row_terms]).items():
                j, ends = numbers[objective.parameters.index(parameter)], fold(column)[:2]
                if np.abs(ends).max() < math.inf:
                    box[j] = min(box[j, 0], ends.min()), max(box[j, 1], ends.max())
        return self._within_asked(box)
