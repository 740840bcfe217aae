"""The costs of an objective at many points at once, on a sample of its rows."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from intervalest.arithmetic.operation import DEFINED
from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.integrators import COARSE
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import Registers, registers_for
from intervalest.expression.linearity import linear_unknowns
from intervalest.search.losses import COST
from intervalest.search.objective import Objective
from intervalest.search.smooth_losses import SmoothLoss

_MOST_ROWS = 320
_POINTS_AT_ONCE = 256
# In steps of a tape at one point: what a round may spend on screening, which is some hundredths of a second.
_WORK_OF_SCREENING = 6_000_000


class Effort(NamedTuple):
    screened: int  # points in a round
    descents: int  # from the best of those


class RobustLoss(NamedTuple):
    """Of residuals [point, residual]."""

    loss: SmoothLoss
    scale: float

    @classmethod
    def of(cls, objective: Objective) -> "RobustLoss | None":
        return cls(objective.smooth, float(objective.loss_scales[0].value)) if objective.smooth else None

    def totals(self, residuals: FloatArray) -> FloatArray:
        return np.asarray(self.loss.costs(residuals, self.scale).sum(axis=1))

    def factors(self, residuals: FloatArray) -> FloatArray:
        """Times these, least squares have the loss's gradient."""
        sizes = np.abs(residuals) + 1e-9 * self.scale
        return np.asarray(np.nan_to_num(np.sqrt(self.loss.slopes(sizes, self.scale) / (2 * sizes))))


_EFFORT_WITH_STATES = Effort(288, 16)  # each point is an integration


class Residuals(Protocol):
    """Points are [point, parameter]. What is undefined is NaN."""

    linear: list[int]  # the parameters that they are jointly affine in
    robust: RobustLoss | None  # what is minimized, if not their squares
    effort: Effort

    def resample(self, random: "np.random.Generator") -> None:
        """Choose the rows for the next round."""

    def affine(self, points: FloatArray) -> FloatArray:
        """[point, residual, column]: the residuals, and their slopes by the linear parameters."""

    def linearized(self, points: FloatArray) -> FloatArray:
        """The same, with the slopes by all parameters."""


class TapeResiduals:
    """Rows' own unknowns stay at zero, so that errors in variables become an ordinary fit."""

    def __init__(self, objective: Objective) -> None:
        objective = objective.with_residuals
        self.robust, (terms, jacobian) = RobustLoss.of(objective), objective.summands
        p, own = len(objective.parameters), set(objective.locals)
        chosen = [
            k for k, term in enumerate(terms) if (objective.row_terms or term.kind == COST) and term.node not in own
        ]
        nodes = [terms[k].node for k in chosen]
        self.linear = linear_unknowns(nodes, objective.parameters) if objective.row_terms else []
        self._tapes = []
        for columns in self.linear, range(p):
            outputs = [x for k in chosen for x in (terms[k].node, *(jacobian[k][j] for j in columns))]
            outputs.insert(0, objective.graph.total(nodes))  # which carries the grade
            self._tapes.append(objective.record(outputs, []) if objective.row_terms else objective.record([], outputs))
        self._works = [registers_for(tape, COARSE) for tape in self._tapes] if self._tapes[0].rows <= _MOST_ROWS else []
        tape = self._tapes[0]
        steps = tape.slots + min(tape.rows, _MOST_ROWS) * (tape.slots - tape.first_row_result + 4 * len(self.linear))
        nonlinear = p - len(self.linear)
        screened = min(_WORK_OF_SCREENING // steps, 96 * 3**nonlinear, 4096) if nonlinear else 1
        self.effort = Effort(max(screened, 96 * bool(nonlinear), 1), min(8 + 8 * nonlinear, 40))
        if objective.has_states:
            self.effort = Effort(*map(min, self.effort, _EFFORT_WITH_STATES))

    def resample(self, random: "np.random.Generator") -> None:
        """One row from each stretch: evenly spaced ones would alias a wave."""
        if (rows := self._tapes[0].rows) > _MOST_ROWS:
            chosen = ((np.arange(_MOST_ROWS) + random.random(_MOST_ROWS)) * rows / _MOST_ROWS).astype(int)
            self._works = [registers_for(replace(x, rows=_MOST_ROWS, data=x.data[chosen]), COARSE) for x in self._tapes]

    def affine(self, points: FloatArray) -> FloatArray:
        return _table(self._works[0], points, 1 + len(self.linear))

    def linearized(self, points: FloatArray) -> FloatArray:
        return _table(self._works[1], points, 1 + points.shape[1])


def _table(work: Registers, points: FloatArray, columns: int) -> FloatArray:
    parts = []
    for first in range(0, len(points), _POINTS_AT_ONCE):
        some = points[first : first + _POINTS_AT_ONCE]
        boxes = np.zeros((len(some), work.tape.unknowns, 2))
        boxes[:, : some.shape[1]] = some[..., None]
        found = ranges(work, boxes)
        ends = (found.by_row if work.tape.rows else found.totals[:, None])[:, :, 1:]
        table = (ends[..., 0] * 0.5 + ends[..., 1] * 0.5).reshape(len(some), -1, columns)
        table[found.grade < DEFINED] = np.nan
        parts.append(table)
    return np.concatenate(parts)
