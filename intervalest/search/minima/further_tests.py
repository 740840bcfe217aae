"""The dearer tests of a minimization. Each is set up when the search has lasted a while, and has to earn its turns."""

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from intervalest.compiler.memory import FloatArray, IntArray
from intervalest.search.alphabb.contractor import AlphaContractor
from intervalest.search.bounding.contractor import may_reach
from intervalest.search.bounding.quotients import QuotientTest
from intervalest.search.bounding.second_order import SecondOrderTest
from intervalest.search.bounding.singular_faces import SingularFaceTest
from intervalest.search.losses import EQUAL, LARGEST, VALUE
from intervalest.search.newton.contraction import apply_newton, newton_for
from intervalest.search.objective import Objective
from intervalest.search.queue import Batch

_LONGEST_REST = 64  # batches
_MOST_FOR_ALPHA = 64  # unknowns; its cost is cubic in them


class Test(Protocol):
    def contract(self, boxes: FloatArray, ceiling: float) -> FloatArray:
        """Shrinks the boxes in place around their global minimizers, and returns lower bounds on the loss there."""


class NewtonTest:
    def __init__(self, objective: Objective) -> None:
        self._newton = newton_for(objective, of_minimizers=True)

    @classmethod
    def of(cls, objective: Objective) -> "NewtonTest | None":
        return cls(objective) if objective.loss != LARGEST and EQUAL not in objective.kinds else None

    def contract(self, boxes: FloatArray, ceiling: float) -> FloatArray:
        return np.where(apply_newton(self._newton, boxes).survives, -math.inf, math.inf)


class AlphaTest:
    """The underestimators of αBB see the curvature of the Lagrangian, where Newton's test sees only a constraint."""

    def __init__(self, objective: Objective) -> None:
        self._contractor = AlphaContractor(objective)

    @classmethod
    def of(cls, objective: Objective) -> "AlphaTest | None":
        return cls(objective) if objective.is_constrained and len(objective.outer) <= _MOST_FOR_ALPHA else None

    def contract(self, boxes: FloatArray, ceiling: float) -> FloatArray:
        return self._contractor.contract(boxes, ceiling).lower


class Schedule:
    """A test's yield is the share of the boxes that it discards, where halving a box counts as half.

    It skips the `first_rest` batches, in which most searches end. After a yield below `least_yield`, which stands for
    its cost beside that of the dual bound, it skips ever more.
    """

    def __init__(self, make_test: Callable[[], Test | None], first_rest: int, least_yield: float) -> None:
        self._make_test, self._least_yield = make_test, least_yield
        self._test: Test | None = None
        self._rest, self._patience = float(first_rest), 2

    def hasten(self, batches: int) -> None:
        self._rest -= batches

    def apply(self, batch: Batch, which: IntArray, ceiling: float) -> IntArray:
        """Changes these boxes and their bounds in place, and returns those that may still hold a global minimizer."""
        self._rest -= 1
        if self._rest >= 0 or not len(which):
            return which
        self._test = self._test or self._make_test()
        if self._test is None:
            self._rest = math.inf
            return which
        boxes = batch.boxes[which]
        widths = boxes[..., 1] - boxes[..., 0]
        lower = np.maximum(batch.lower[which], self._test.contract(boxes, ceiling))
        batch.boxes[which], batch.lower[which] = boxes, lower
        survives = may_reach(lower, ceiling)
        halved = (boxes[..., 1] - boxes[..., 0] < 0.5 * widths).any(axis=1)
        gain = len(which) - np.count_nonzero(survives) + 0.5 * np.count_nonzero(survives & halved)
        if gain < self._least_yield * len(which):
            self._rest, self._patience = self._patience, min(2 * self._patience, _LONGEST_REST)
        else:
            self._patience = 1
        return which[survives]


def further_tests(objective: Objective) -> list[Schedule]:
    """For a fit, the dual bound usually leaves them little to do."""
    if objective.has_states:
        return []
    alpha = Schedule(partial(AlphaTest.of, objective), first_rest=6, least_yield=0.25)
    if objective.loss == VALUE:
        return [Schedule(partial(NewtonTest.of, objective), first_rest=0, least_yield=0.05), alpha]
    return [
        Schedule(partial(QuotientTest.of, objective), first_rest=4, least_yield=0.15),
        Schedule(partial(SingularFaceTest.of, objective), first_rest=8, least_yield=0.15),
        Schedule(partial(SecondOrderTest.of, objective), first_rest=6, least_yield=0.3),
        Schedule(partial(NewtonTest.of, objective), first_rest=12 if objective.locals else 48, least_yield=0.25),
        alpha,
    ]
